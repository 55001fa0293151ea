"""A grid as the kernel's arrays, and a batch of states as its changes and switches."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from jaxnet.flow.dc.arrays import FIRST, STEPS_A_TURN, Circuitry, DcColumns, Gauges, Substitution
from jaxnet.flow.dc.dispatch import slack_dispatch
from jaxnet.flow.dc.factors import Factors, Steps, equations_of
from jaxnet.flow.dc.grid import DcGrid
from jaxnet.flow.shapes import padded, roomy, snug
from jaxnet.network.problem import Floats, Integers

_LEAST = 128  # of gauges and of unknowns; all small grids share one compiled program
_LEAST_COLUMNS, _LEAST_TURNS = 256, 512
_NUDGE = 1e-10  # the least cost of moving a unit, which breaks ties in favour of short moves


@dataclass(frozen=True, eq=False)
class DcBatch:
    change_starts: Integers  # [states + 1]
    place: Integers  # [changes]
    capacity: Floats  # [changes]
    switch_starts: Integers  # [states + 1]
    switch: Integers  # [switches], the gauges that are not as they are wired


class DcLayout:
    """A link's capacity has its *place* among the gauges, or else among the columns that follow them."""

    def __init__(self, grid: DcGrid) -> None:
        self.grid, self.equations = grid, (equations := equations_of(grid))
        factors = Factors(equations)
        unknowns, gauges = snug(equations.ground + 1, _LEAST), snug(len(equations.link) + 1, _LEAST)
        lowered = np.flatnonzero(~grid.is_branch)
        raised = lowered[~grid.is_load[lowered]]
        link, sign = np.append(lowered, raised), np.repeat([-1.0, 1.0], [len(lowered), len(raised)])
        columns = snug(len(link) + FIRST.columns, _LEAST_COLUMNS) - FIRST.columns

        self.link_at = np.append(padded(equations.link, gauges, fill=-1), padded(link, columns, fill=-1))  # [places]
        self.place = np.zeros(len(grid.tail), np.int64)  # [links]
        self.place[grid.is_branch] = np.flatnonzero(equations.link >= 0)
        self.place[lowered] = gauges + np.arange(len(lowered))
        twin = np.arange(gauges + columns)
        twin[self.place[raised]] = gauges + len(lowered) + np.arange(len(raised))

        injections = (sparse.diags_array(-sign) @ grid.incidence()[link]).tocoo()
        by_bus = np.argsort(injections.data, kind="stable")
        lists = (injections.col[by_bus], injections.row[by_bus], injections.data[by_bus]), factors.forward
        steps = _joined(*lists, factors.backward)
        tail, head = (np.where(end[link] < grid.buses, end[link], equations.ground) for end in (grid.tail, grid.head))
        is_load = grid.is_load[link]
        start = np.where(is_load, np.inf, slack_dispatch(grid, equations, factors)[link])
        nudges = _NUDGE * (1 + np.random.default_rng(0).random(len(link)))

        def indices(array: Integers, size: int) -> Integers:
            return padded(array.astype(np.uint32), size, fill=equations.ground)

        self.arrays = Circuitry(
            capacities=np.where(self.link_at >= 0, grid.capacities[self.link_at], 0.0),
            twin=twin.astype(np.uint32),
            gauges=Gauges(
                indices(equations.plus, gauges),
                indices(equations.minus, gauges),
                *(padded(each, gauges) for each in (equations.weight, equations.own, equations.is_wired)),
            ),
            columns=DcColumns(
                plus=indices(np.where(sign > 0, head, tail), columns),
                minus=indices(np.where(sign > 0, tail, head), columns),
                lowers=padded(sign < 0, columns),
                is_load=padded(is_load, columns),
                is_two_way=padded(grid.is_two_way[link], columns),
                net=padded(injections.sum(axis=1), columns),
                start=padded(start, columns),
                cost=padded(is_load + nudges, columns),
            ),
            substitution=Substitution(*steps, indices(factors.order, unknowns), padded(factors.scale, unknowns)),
        )
        self.solve_size = STEPS_A_TURN * int(steps[-1][-1]) + unknowns + gauges

    def batch(self, starts: Integers, link: Integers, capacity: Floats) -> DcBatch:
        """The states that `DcSolver.solve` is given."""
        equations, states, count = self.equations, len(starts) - 1, len(self.equations.link)
        place = self.place[link]
        own = np.flatnonzero(place < count)[::-1]  # reversed, since the last change to a branch holds
        keys, last = np.unique((np.searchsorted(starts, own, "right") - 1) * count + place[own], return_index=True)
        is_switched = (capacity[own[last]] > 0) != equations.is_wired[keys % count]
        standing = np.flatnonzero(~equations.is_wired & (self.grid.capacities[equations.link] > 0))
        unchanged = np.setdiff1d((np.arange(states)[:, None] * count + standing).ravel(), keys, assume_unique=True)
        state, switch = np.divmod(np.append(keys[is_switched], unchanged), count)
        # A new branch between two islands needs their angles to shift against each other, so their ties are cut.
        ends = equations.island[
            np.stack([self.grid.tail[equations.link[switch]], self.grid.head[equations.link[switch]]])
        ]
        ties = (state * count + np.count_nonzero(equations.link >= 0) + ends)[:, ends[0] != ends[1]]
        state, switch = np.divmod(np.union1d(state * count + switch, ties), count)
        return DcBatch(starts, place, capacity, np.searchsorted(state, np.arange(states + 1)), switch)


def _joined(*lists: Steps) -> tuple[Integers, Integers, Floats, Integers]:
    """Lists of steps as one [turns, steps], and the turn at which each ends. Idle steps fill their last turns."""
    turns = [-(-len(each[0]) // STEPS_A_TURN) for each in lists]

    def column(field: int, dtype: type) -> np.ndarray:
        parts = [padded(each[field], count * STEPS_A_TURN) for each, count in zip(lists, turns, strict=True)]
        return padded(np.concatenate(parts).astype(dtype).reshape(-1, STEPS_A_TURN), roomy(sum(turns), _LEAST_TURNS))

    return column(0, np.uint32), column(1, np.uint32), column(2, np.float64), np.cumsum(turns).astype(np.uint32)
