"""One state of a grid as a linear program for HiGHS: a flow for each link, and an angle for each bus."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from jaxnet.flow.dc.grid import DcGrid
from jaxnet.network.problem import Floats

_WORK, _WORK_PER_LINK = 1500.0, 25.0
_NO_PRICE, _NO_SHORTFALL = 1e-9, 1e-11  # the second is a share of the demand
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_ATTEMPTS: tuple[tuple[str, dict], ...] = (("highs-ds", _TIGHT), ("highs-ds", {"presolve": False}), ("highs-ipm", {}))
_DEMAND = 1e3  # HiGHS's tolerances are absolute, so flows are scaled to about this total


def work(grid: DcGrid) -> float:
    return _WORK + _WORK_PER_LINK * len(grid.tail)


def solved_by_highs(grid: DcGrid, capacities: Floats) -> tuple[float, Floats]:
    """What is served at `capacities` [links], and figures [links]: what a load lacks, or another link's price."""
    links, is_load, incidence = len(grid.tail), grid.is_load, grid.incidence()
    most = min(capacities[is_load].sum(), capacities[grid.tail == grid.buses].sum())
    unit = 2.0 ** np.round(np.log2(most / _DEMAND)) if 0 < most < np.inf else 1.0
    tying = np.flatnonzero(grid.is_branch & (capacities > 0))
    sizes = np.abs(grid.reactance[tying])
    reactance = grid.reactance[tying] / (np.median(sizes[sizes > 0]) if sizes.any() else 1.0)
    drops = sparse.csr_array((reactance, (np.arange(len(tying)), tying)), shape=(len(tying), links))
    rows = sparse.block_array([[incidence.T, None], [drops, -incidence[tying]]], format="csc")
    upper = np.append(capacities / unit, np.full(grid.buses, np.inf))
    lower = np.where(np.append(grid.is_two_way, np.ones(grid.buses, bool)), -upper, 0)
    cost = np.append(-1.0 * is_load, np.zeros(grid.buses))
    for method, options in _ATTEMPTS:
        found = linprog(
            cost, A_eq=rows, b_eq=np.zeros(rows.shape[0]), bounds=np.c_[lower, upper], method=method, options=options
        )
        if found.status == 0:
            break
    else:
        raise ArithmeticError(f"HiGHS could not solve a state of the grid: {found.message}")
    gain = -(found.upper.marginals + found.lower.marginals)[:links]
    prices = np.where(grid.is_two_way, np.abs(gain), gain)
    prices[is_load | (grid.is_branch & (capacities <= 0)) | (prices < _NO_PRICE)] = 0
    lacking = np.where(is_load, capacities - found.x[:links] * unit, 0)
    lacking[lacking <= _NO_SHORTFALL * most] = 0
    return (-found.fun * unit if lacking.any() else float(capacities[is_load].sum())), prices + lacking
