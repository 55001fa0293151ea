"""A grid's angles from its injections: one sparse factorisation, laid out as a list of steps for the kernel.

The unknowns are the buses' angles, then the flows of *stiff* branches, whose reactance is too small to divide by.
The last is the ground, which is always 0. Each island has a *tie* to the ground, which carries its imbalance.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.sparse.linalg import splu

from jaxnet.flow.dc.grid import DcGrid
from jaxnet.network.problem import Floats, Integers

_STIFF = 1e-3  # of the unit of reactance, which is itself at least this share of the largest
_RESIDUAL = 1e-11  # of the injections' total
Steps = tuple[Integers, Integers, Floats]
"""In order, `values[target] += factor * values[origin]`, as targets, origins and factors [steps]."""


@dataclass(frozen=True, eq=False)
class GridEquations:
    """The gauges are the branches of the grid, then the ties. One reads `weight * (value[plus] - value[minus])`.

    That is the flow of a *wired* gauge, which is part of the factorisation. The others are the branches that are out
    in the base state, and those that would close a loop of zero reactances. Such a branch is served, as the loss of a
    wired one is, by a *transfer* into `plus` and out of `minus`, with the reading held at `own` times the transfer.
    """

    link: Integers  # [gauges], -1 for a tie
    is_wired: np.ndarray  # [gauges]
    plus: Integers  # [gauges]
    minus: Integers  # [gauges]
    weight: Floats  # [gauges]
    own: Floats  # [gauges]
    island: Integers  # [buses], numbered as the ties are
    matrix: sparse.csc_array  # [unknowns, unknowns], symmetric, without the ground

    @property
    def ground(self) -> int:
        return int(self.matrix.shape[0])

    def readings(self) -> sparse.csr_array:
        """[gauges, unknowns]"""
        ends = sparse.eye_array(self.ground + 1, self.ground, format="csr")
        return sparse.diags_array(self.weight) @ (ends[self.plus] - ends[self.minus])


def equations_of(grid: DcGrid) -> GridEquations:
    link = np.flatnonzero(grid.is_branch)
    tail, head, reactance = grid.tail[link], grid.head[link], grid.reactance[link]
    sizes = np.abs(reactance[reactance != 0])
    reactance = reactance / (max(np.median(sizes), _STIFF * sizes.max()) if len(sizes) else 1.0)
    is_wired = grid.capacities[link] > 0
    shorts = np.flatnonzero(is_wired & (reactance == 0))
    is_wired[shorts] = False
    is_wired[shorts[_spanning(grid.buses, tail[shorts], head[shorts])]] = True
    is_stiff = is_wired & (np.abs(reactance) < _STIFF)
    is_plain = is_wired & ~is_stiff
    ground = grid.buses + int(is_stiff.sum())

    incidence = grid.incidence()[link]
    joined = abs(incidence[np.flatnonzero(is_wired)])
    joined = joined.T @ joined
    islands, island = connected_components(joined, directed=False)
    by_degree = np.argsort(-joined.diagonal(), kind="stable")
    roots = by_degree[np.unique(island[by_degree], return_index=True)[1]]

    weight = np.where(is_wired, 1 / np.where(is_plain, reactance, 1), 1 / (1 + np.abs(reactance)))
    plain, stiff = incidence[np.flatnonzero(is_plain)], incidence[np.flatnonzero(is_stiff)]
    ties = sparse.diags_array(np.bincount(roots, minlength=grid.buses).astype(np.float64))
    susceptances = plain.T @ sparse.diags_array(weight[is_plain]) @ plain + ties
    drops = sparse.diags_array(-reactance[is_stiff])
    return GridEquations(
        link=np.append(link, np.full(islands, -1)),
        is_wired=np.append(is_wired, np.ones(islands, bool)),
        plus=np.append(np.where(is_stiff, grid.buses + np.cumsum(is_stiff) - 1, tail), roots),
        minus=np.append(np.where(is_stiff, ground, head), np.full(islands, ground)),
        weight=np.append(weight, np.ones(islands)),
        own=np.append(np.where(is_wired, is_plain, -reactance * weight), np.ones(islands)),
        island=island,
        matrix=sparse.block_array([[susceptances, stiff.T], [stiff, drops]], format="csc"),
    )


def _spanning(buses: int, tail: Integers, head: Integers) -> Integers:
    """The places of edges that form a spanning forest."""
    pairs, first = np.unique(np.minimum(tail, head) * buses + np.maximum(tail, head), return_index=True)
    edges = sparse.csr_matrix((first + 1.0, np.divmod(pairs, buses)), shape=(buses, buses))
    return minimum_spanning_tree(edges).data.astype(np.int64) - 1


class Factors:
    """A solve takes the `forward` steps, then sets `values = values[order] * scale`, then takes the `backward` ones.

    Raises ArithmeticError where rounding would spoil the flows, so that the kernel may trust them.
    """

    def __init__(self, equations: GridEquations) -> None:
        try:
            lu = splu(equations.matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
        except RuntimeError as error:
            raise ArithmeticError("the susceptances have no inverse") from error
        self.solve = lu.solve
        injections = np.random.default_rng(0).random(equations.ground) - 0.5
        residual = np.abs(equations.matrix @ lu.solve(injections) - injections).max()
        if not residual <= _RESIDUAL * np.abs(injections).sum():
            raise ArithmeticError("the susceptances are too ill-conditioned")
        row, column, pivots = np.argsort(lu.perm_r), np.argsort(lu.perm_c), lu.U.diagonal()
        self.order: Integers = row[lu.perm_c]
        self.scale: Floats = 1 / pivots[lu.perm_c]
        self.forward = _steps(sparse.tril(lu.L, -1, "coo"), row, 1)
        self.backward = _steps(sparse.triu(sparse.diags_array(1 / pivots) @ lu.U, 1, "coo"), column, -1)


def _steps(triangle: sparse.coo_array, label: Integers, direction: int) -> Steps:
    """Substitution through a strict triangle, level by level, so that a step seldom waits for the one before."""
    triangle.eliminate_zeros()
    order = np.argsort(direction * triangle.col, kind="stable")
    target, origin, factor = triangle.row[order], triangle.col[order], -triangle.data[order]
    ready, levels = [0] * len(label), []
    for to, source in zip(target.tolist(), origin.tolist(), strict=True):
        ready[to] = max(ready[to], ready[source]) + 1
        levels.append(ready[to])
    order = np.argsort(levels, kind="stable")
    return label[target[order]], label[origin[order]], factor[order]
