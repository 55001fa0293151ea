"""A problem's states as changes to its grid, and their solutions in the problem's units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from jaxnet.flow.dc.grid import DcGrid
from jaxnet.flow.dc.solver import DcSolver
from jaxnet.network.outages import Outages, mixed, runs
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.wiring import Wiring

_MOST_CHANGES = 2**21  # at once: some 100 MB
_WORK_PER_CALL, _WORK_PER_STATE, _WORK_PER_CHANGE = 1000, 0.3, 0.08  # of the host
_DIGITS = 11  # of the demand, that a shortfall keeps: the solver's rounding would else pass for a difference
_LEAST_PRICE = 1e-7  # less is rounding


@dataclass(eq=False)
class _SharedSolver:
    solver: DcSolver
    host_work: float = 0.0


_SOLVERS: WeakKeyDictionary[Wiring, _SharedSolver] = WeakKeyDictionary()

Trials = tuple[Integers, Integers]
"""For each state, one arc and the capacity that it has there [states]."""


@dataclass(frozen=True, eq=False)
class Sheds:
    """A state that works has no price, and leaves no load short."""

    shortfalls: Integers  # [states]
    prices: Any  # sparse, [states, links]
    short_loads: Any  # sparse, [states, links]

    def __getitem__(self, chosen: Integers) -> "Sheds":
        return Sheds(self.shortfalls[chosen], self.prices[chosen], self.short_loads[chosen])


class DcStates:
    """All the variants of a problem share one solver, whose base is the first of them at its largest demand."""

    def __init__(self, problem: Problem) -> None:
        assert problem.wiring is not None
        self.problem, self.wiring = problem, problem.wiring
        self._demands, wiring = problem.demands, problem.wiring
        self._is_outlet = (wiring.arc < 0) & (wiring.head > wiring.buses)
        self.link = np.full(len(problem.top), -1)  # [arcs]
        self.link[wiring.arc[wiring.arc >= 0]] = np.flatnonzero(wiring.arc >= 0)
        peak = self._demands.argmax()
        tops = problem.capacity_of(wiring.arc, problem.top[wiring.arc], np.full(len(wiring.arc), peak))
        terminal = np.where(self._is_outlet, self._demands[peak], problem.ceiling)
        self._tops = np.where(wiring.arc < 0, terminal, tops)
        if wiring not in _SOLVERS:
            ends = wiring.buses, wiring.tail, wiring.head
            grid = DcGrid(*ends, wiring.reactance, wiring.undirected, self._amounts(self._tops), wiring.names)
            _SOLVERS[wiring] = _SharedSolver(DcSolver(grid))
        self._shared, self.solver = _SOLVERS[wiring], _SOLVERS[wiring].solver
        self._step = 10 ** max(len(str(self._demands[peak])) - _DIGITS, 0)

    @property
    def spent(self) -> float:
        return self.solver.spent + self._shared.host_work

    def charge(self, work: float) -> None:
        self._shared.host_work += work

    def solved(self, states: Outages, trials: Trials | None = None) -> Sheds:
        """Equal states are solved once."""
        marks = states.marks if trials is None else states.marks + mixed(mixed(trials[0]) + mixed(~trials[1]))
        _, firsts, places = np.unique(marks, return_index=True, return_inverse=True)
        self.charge(_WORK_PER_CALL + _WORK_PER_STATE * len(states))
        step = int(_MOST_CHANGES / (1 + len(self._moved) + len(self._varying) + len(states.arc) / (len(states) or 1)))
        parts = [
            self._distinct(states[some], trials and (trials[0][some], trials[1][some]))
            for some in (firsts[start : start + step + 1] for start in range(0, max(len(firsts), 1), step + 1))
        ]
        shortfalls, prices, short_loads = zip(*parts, strict=True)
        tables = (sparse.vstack(each, format="csr") for each in (prices, short_loads))
        return Sheds(np.concatenate(shortfalls), *tables)[places]

    def negligible(self, states: Outages) -> Integers:
        """The most [states] that counts as no shortfall."""
        return self._negligible[np.zeros(len(states), np.int64) if states.rows is None else states.rows]

    @cached_property
    def _negligible(self) -> Integers:
        return self.problem.negligible

    @cached_property
    def _varying(self) -> Integers:
        """The arcs that follow a column, and are links."""
        year = self.problem.year
        return np.zeros(0, np.int64) if year is None else year.arcs[self.link[year.arcs] >= 0]

    @cached_property
    def _moved(self) -> Integers:
        """The other links whose top level is not the base's."""
        differs = (self._amounts(self._tops) != self.solver.grid.capacities) & (self.wiring.arc >= 0)
        differs[self.link[self._varying]] = False
        return np.flatnonzero(differs)

    def _amounts(self, capacities: Integers) -> Floats:
        return np.where(capacities >= max(self.problem.ceiling, 1), np.inf, capacities * float(self.problem.unit))

    def _distinct(self, states: Outages, trials: Trials | None) -> tuple[Integers, Any, Any]:
        rows = np.zeros(len(states), np.int64) if states.rows is None else states.rows
        demands, negligible = self._demands[rows], self.negligible(states)
        if not len(states):
            return demands, (none := sparse.csr_array((0, len(self._tops)))), none
        state, link, capacity = map(np.concatenate, zip(*self._changes(states, rows, trials), strict=True))
        order = np.argsort(state, kind="stable")
        starts = np.searchsorted(state[order], np.arange(len(states) + 1))
        self.charge(_WORK_PER_CHANGE * len(link))
        found = self.solver.solve(starts, link[order], self._amounts(capacity[order]))
        lacking = np.clip(demands - found.served / float(self.problem.unit), 0, demands)
        shortfalls = np.clip(np.rint(lacking / self._step).astype(np.int64) * self._step, 1, demands)
        shortfalls *= lacking > negligible
        prices = _above(found.prices, np.where(shortfalls, _LEAST_PRICE, np.inf))
        slight = negligible * float(self.problem.unit) / len(self._tops)
        return shortfalls, prices, _above(found.short_loads, np.where(shortfalls, slight, np.inf))

    def _changes(
        self, states: Outages, rows: Integers, trials: Trials | None
    ) -> list[tuple[Integers, Integers, Integers]]:
        """Parts of states, links and capacities [changes]. A later part overrides an earlier one."""
        problem, wiring, every = self.problem, self.wiring, np.arange(len(states))
        moved, arcs, outlet = self._moved, self._varying, np.flatnonzero(self._is_outlet)
        parts: list[Any] = [
            (every.repeat(len(moved)), np.tile(moved, len(every)), np.tile(self._tops[moved], len(every)))
        ]
        tops = problem.capacity_of(arcs, problem.top[arcs], rows[:, None]).reshape(len(rows), len(arcs))
        for links, own in ((self.link[arcs], tops), (outlet, self._demands[rows, None].repeat(len(outlet), 1))):
            state, place = np.nonzero(self._amounts(own) != self.solver.grid.capacities[links])
            parts.append((state, links[place], own[state, place]))
        lowered, is_link = problem.capacity_of(states.arc, states.level, rows[states.state]), self.link[states.arc] >= 0
        parts.append((states.state[is_link], self.link[states.arc[is_link]], lowered[is_link]))
        if trials is not None:
            parts.append((every, self.link[trials[0]], trials[1]))
        opened = np.flatnonzero(~is_link & (lowered == 0))
        first, last = (np.searchsorted(wiring.breaker, states.arc[opened], side) for side in ("left", "right"))
        tripped = wiring.tripped[runs(first, last - first)[1]]
        return [*parts, (states.state[opened].repeat(last - first), tripped, np.zeros(len(tripped), np.int64))]


def _above(table: Any, least: Floats) -> Any:
    """The entries of a sparse `table` [states, links] that are above their state's `least` [states]."""
    table.data *= table.data > least.repeat(np.diff(table.indptr))
    table.eliminate_zeros()
    return table
