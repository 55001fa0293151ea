"""States held by their *outages*: the arcs that are below their top level. In a large network those are few."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxnet.network.problem import Flags, Integers, Problem


@dataclass(frozen=True, eq=False)
class Outages:
    """A state lists an arc at most once, and a shared risk by its leader alone."""

    starts: Integers  # [states + 1], where each state's entries begin
    arc: Integers  # [entries]
    level: Integers  # [entries]
    rows: Integers | None = None  # [states], each state's scenario, where the problem has a year

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def state(self) -> Integers:
        """The state [entries] that each entry belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def marks(self) -> Integers:
        """A 64-bit sum of mixed numbers [states], which tells states apart."""
        entries = mixed(self.arc.astype(np.int64) << 16 | self.level.astype(np.int64))
        sums = np.diff(np.cumsum(np.append(np.uint64(0), entries))[self.starts])
        return sums if self.rows is None else sums + mixed(~self.rows.astype(np.int64))

    def __getitem__(self, chosen: Integers | Flags | slice) -> "Outages":
        starts, entries = runs(self.starts[:-1][chosen], np.diff(self.starts)[chosen])
        return Outages(starts, self.arc[entries], self.level[entries], None if self.rows is None else self.rows[chosen])

    def only(self, kept: Flags) -> "Outages":
        """The same states with only the `kept` [entries] of their outages."""
        return Outages(np.append(0, np.cumsum(kept))[self.starts], self.arc[kept], self.level[kept], self.rows)

    def dense(self, problem: Problem) -> Integers:
        """The states [states, arcs]."""
        states = np.tile(problem.top.astype(problem.level_type), (len(self), 1))
        states[self.state, self.arc] = self.level
        return states

    def levels_of(self, problem: Problem, state: Integers, arc: Integers) -> Integers:
        """The level [entries] of each `arc` in its `state`."""
        keys = np.append(self.state * len(problem.top) + self.arc, np.iinfo(np.int64).max)
        order, wanted = np.argsort(keys, kind="stable"), state.astype(np.int64) * len(problem.top) + arc
        found = order[np.searchsorted(keys, wanted, sorter=order)]
        return np.where(keys[found] == wanted, np.append(self.level, 0)[found], problem.top[arc])

    @staticmethod
    def of(problem: Problem, states: Integers, rows: Integers | None = None) -> "Outages":
        """From `states` [states, arcs]."""
        state, arc = np.nonzero(states < problem.top.astype(states.dtype))
        return Outages(np.searchsorted(state, np.arange(len(states) + 1)), arc, states[state, arc], rows)

    @staticmethod
    def listed(count: int, state: Integers, arc: Integers, level: Integers, rows: Integers | None) -> "Outages":
        """From entries in any order. Of two that name one arc in one state, the first stands."""
        keys = state.astype(np.int64) * (int(arc.max(initial=0)) + 1) + arc
        order = np.argsort(keys, kind="stable")
        order = order[np.diff(keys[order], prepend=-1) > 0]
        return Outages(np.searchsorted(state[order], np.arange(count + 1)), arc[order], level[order], rows)

    @staticmethod
    def alike(problem: Problem, state: Integers, rows: Integers) -> "Outages":
        """The one `state` [arcs] in each of `rows` [states]."""
        arcs, count = np.flatnonzero(state < problem.top), len(rows)
        entries = np.tile(arcs, count), np.tile(state[arcs], count)
        return Outages(np.arange(count + 1) * len(arcs), *entries, None if problem.year is None else rows)

    def overlaid(self, kept: Flags | slice, state: Integers, arc: Integers, level: Integers) -> "Outages":
        """The `kept` entries and some more. Where both name an arc in a state, the kept one stands."""
        pairs = (self.state, state), (self.arc, arc), (self.level, level)
        state, arc, level = (np.append(own[kept], more) for own, more in pairs)
        return Outages.listed(len(self), state, arc, level, self.rows)

    @staticmethod
    def joined(parts: Sequence["Outages"]) -> "Outages":
        """One or more `parts`, end to end."""
        starts = np.cumsum(np.concatenate([[0], *(np.diff(part.starts) for part in parts)]))
        arc, level = np.concatenate([part.arc for part in parts]), np.concatenate([part.level for part in parts])
        rows = [part.rows for part in parts if part.rows is not None]
        return Outages(starts, arc, level, np.concatenate(rows) if rows else None)


class LazyOutages(Outages):
    """`count` states whose entries are built only once they are asked for."""

    def __init__(self, count: int, rows: Integers | None, build: Callable[[], Outages]) -> None:
        vars(self).update(_count=count, rows=rows, _build=build)

    def __len__(self) -> int:
        return self._count

    def __getattr__(self, name: str) -> Any:
        if name not in ("starts", "arc", "level"):
            raise AttributeError(name)
        built = self._build()
        vars(self).update(starts=built.starts, arc=built.arc, level=built.level)
        return vars(self)[name]


class DenseOutages(LazyOutages):
    """Kept as `states` [states, arcs]. Circuits never ask for their entries."""

    def __init__(self, problem: Problem, states: Integers) -> None:
        super().__init__(len(states), None, lambda: Outages.of(problem, states))
        vars(self).update(_problem=problem, _states=states)

    def __getitem__(self, chosen: Integers | Flags | slice) -> Outages:
        return DenseOutages(self._problem, self._states[chosen])

    def dense(self, problem: Problem) -> Integers:
        return self._states

    def levels_of(self, problem: Problem, state: Integers, arc: Integers) -> Integers:
        return self._states[state, arc].astype(np.int64)


def mixed(numbers: Integers) -> Integers:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    words = numbers.astype(np.int64).view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ words >> np.uint64(shift)) * np.uint64(factor)
    return words ^ words >> np.uint64(31)


def runs(firsts: Integers, lengths: Integers) -> tuple[Integers, Integers]:
    """Runs of consecutive numbers, end to end: where each begins [runs + 1], and the numbers [sum of lengths]."""
    starts = np.append(0, np.cumsum(lengths))
    return starts, np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], lengths)
