"""Negative reactances can cancel round a loop, and then the injections no longer settle the flow."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from jaxnet.errors import InputError
from jaxnet.flow.dc.grid import DcGrid

_NUDGE, _CANCELLED = 1e-11, 1e-9  # shares of a reactance
_MOST_NAMED = 8


def refuse_singular(grid: DcGrid) -> None:
    """Raises if a flow could circle through the base state's branches with nothing to drive it.

    Inverse iteration finds the circulation that takes the least voltage, as a share of its branches' own drops.
    """
    is_up = grid.is_branch & (grid.capacities > 0)
    if not (grid.reactance[is_up] < 0).any():
        return
    incidence = grid.incidence()
    shorts = incidence[np.flatnonzero(is_up & (grid.reactance == 0))]
    count, merged = connected_components(shorts.T @ shorts, directed=False)
    links = np.flatnonzero(is_up & (grid.reactance != 0))
    ends = incidence[links] @ sparse.eye_array(count, format="csr")[merged]
    roots = np.unique(connected_components(abs(ends).T @ abs(ends), directed=False)[1], return_index=True)[1]
    ends = ends[:, np.setdiff1d(np.arange(count), roots)]
    reactance = grid.reactance[links] / np.median(np.abs(grid.reactance[links]))
    size = np.abs(reactance)
    laws = sparse.block_array([[sparse.diags_array(reactance + _NUDGE * size), ends], [ends.T, None]], format="csc")
    solve, flow = splu(laws).solve, np.random.default_rng(0).normal(size=len(links))
    for _ in range(3):
        flow /= np.sqrt(size @ flow**2) or 1.0
        flow = solve(np.append(size * flow, np.zeros(ends.shape[1])))[: len(links)]
    if np.sqrt(size @ flow**2) * _CANCELLED > 1:
        circling = links[np.abs(flow) > 1e-6 * np.abs(flow).max()]
        circling = circling[np.argsort(grid.reactance[circling] > 0, kind="stable")]
        named = [
            f"{repr(grid.names[link]) if grid.names else f'link {link}'} ({grid.reactance[link]:g})"
            for link in circling[:_MOST_NAMED]
        ]
        more = f" and {len(circling) - _MOST_NAMED} more" if len(circling) > _MOST_NAMED else ""
        raise InputError(
            f"the reactances of {', '.join(named)}{more} cancel round a loop, which makes the DC power flow singular"
        )
