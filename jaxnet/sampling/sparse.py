"""Draws on the host whose cost follows the number of outages, and not the number of arcs.

An *event* is one arc at one level below its top. Each event fires by itself, with the chance of its level given that
the arc is no lower, and an arc takes the lowest that fired. Unlikely events are scattered over the samples as Poisson
points, so a probability of any size gets its due.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem

WORK_PER_OUTAGE = 0.03  # measured: a random number, a place in a sort and a few passes
_WORK_PER_THINNING = 0.15  # likewise, with a look at the odds of its scenario
_LIKELY = 0.5  # above this, a random number for each sample is cheaper than the points


@dataclass(frozen=True, eq=False)
class Events:
    """Ordered by arc, then by level."""

    arc: Integers  # [events]
    level: Integers  # [events]
    number: Integers  # [arcs, levels], each event's place, or -1

    def __len__(self) -> int:
        return len(self.arc)

    def incidence(self, states: Outages) -> Any:
        """Which events each state has, as a sparse array [states, events]."""
        from scipy.sparse import csr_array

        entries = np.ones(len(states.arc)), self.number[states.arc, states.level], states.starts
        return csr_array(entries, shape=(len(states), len(self)))

    def of(self, chosen: Integers) -> tuple[Integers, Integers]:
        """The arcs and the levels of the `chosen` events."""
        return self.arc[chosen], self.level[chosen]

    def alone(self, chosen: Integers) -> Outages:
        """One state for each of the `chosen` events."""
        return Outages(np.arange(len(chosen) + 1), *self.of(chosen))


def events_of(problem: Problem) -> Events:
    possible = (problem.probabilities > 0) & (np.arange(problem.probabilities.shape[1]) < problem.top[:, None])
    number = np.where(possible, np.cumsum(possible).reshape(possible.shape) - 1, -1).astype(np.int32)
    arc, level = np.nonzero(possible)
    return Events(arc, level, number)


@dataclass(frozen=True, eq=False)
class SparseDraws:
    """Independent arcs whose levels have chances in proportion to `weights` [arcs, levels]."""

    events: Events
    weights: Floats

    @cached_property
    def _hazards(self) -> Floats:
        no_lower = np.cumsum(self.weights[:, ::-1], axis=1)[:, ::-1]
        own, rest = (table[self.events.arc, self.events.level] for table in (self.weights, no_lower))
        return own / np.where(rest > 0, rest, 1)

    @property
    def outages(self) -> float:
        """About how many a state has."""
        return float(self._hazards.sum())

    def draw(self, count: int, rng: np.random.Generator) -> Outages:
        state, event = fired(self._hazards, count, rng)
        arc, is_first = self.events.arc.take(event), np.ones(len(state), bool)
        is_first[1:] = (arc[1:] != arc[:-1]) | (state[1:] != state[:-1])
        starts = np.searchsorted(state[is_first], np.arange(count + 1, dtype=state.dtype))
        return Outages(starts, arc[is_first], self.events.level.take(event[is_first]))


def fired(chances: Floats, count: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
    """The states and the events [entries], in order, where each fires with its chance. An entry may come twice."""
    bits = max(len(chances) - 1, 1).bit_length()
    word = np.int32 if count << bits < 2**31 else np.int64
    likely = np.flatnonzero(chances > _LIKELY)
    points = rng.poisson(-count * np.log1p(-np.where(chances > _LIKELY, 0, chances)))
    keys: Integers = np.repeat(np.arange(len(chances), dtype=word), points)
    keys |= rng.integers(count or 1, size=len(keys), dtype=word) << bits
    if len(likely):
        state, place = np.nonzero(rng.random((count, len(likely))) < chances[likely])
        keys = np.append(keys, (state << bits | likely[place]).astype(word))
    keys.sort()
    return keys >> bits, keys & (1 << bits) - 1


class Categorical:
    """Draws indices in proportion to `weights` [options]."""

    def __init__(self, weights: Floats) -> None:
        self.chances = weights / weights.sum()
        self._running = np.cumsum(weights)

    def draw(self, count: int, rng: np.random.Generator) -> Integers:
        """Indices [count], ascending."""
        return np.searchsorted(self._running, np.sort(rng.random(count)) * self._running[-1], "right")


class PlainDraws:
    """States as they come. With scenarios, arcs fail as in the worst weather and are then thinned to their row's."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._rows = problem, Categorical(problem.shares)
        self._worst = SparseDraws(events_of(problem), problem.worst_probabilities)
        self.outages = self._worst.outages
        self.work = 0.1 + self.outages * (WORK_PER_OUTAGE if problem.year is None else _WORK_PER_THINNING)

    def draw(self, count: int, rng: np.random.Generator) -> Outages:
        """Scenarios come by their weight."""
        if self._problem.year is None:
            return self._worst.draw(count, rng)
        return self.within(self._rows.draw(count, rng), rng)

    def within(self, rows: Integers, rng: np.random.Generator) -> Outages:
        """One state in each of `rows` [states]."""
        states = self._worst.draw(len(rows), rng)
        return states if self._problem.year is None else self.thinned(replace(states, rows=rows), rng)

    def thinned(self, states: Outages, rng: np.random.Generator) -> Outages:
        """From `states` of the worst weather to those of their own scenarios. No arc's level falls."""
        problem, year, rows = self._problem, self._problem.year, states.rows
        if year is None or rows is None or not len(year.chancy):
            return states
        worst, arc, level = problem.worst_probabilities, states.arc, states.level
        spots = (worst.cumsum(axis=1) - worst)[arc, level] + rng.random(len(arc)) * worst[arc, level]
        level = np.maximum(level, levels_at(problem.chances_in(arc, rows[states.state]), spots))
        return Outages(states.starts, arc, level, rows).only(level < problem.top[arc])


def tempered(probabilities: Floats, power: float) -> Floats:
    """Probabilities [..., levels] under which each level or less has its own chance of that raised to `power`."""
    return np.diff(np.cumsum(probabilities, axis=-1) ** power, prepend=0)


def levels_at(chances: Floats, spots: Floats) -> Integers:
    """The level [entries] at each of `spots` along its `chances` [entries, levels]; past their sum, one too many."""
    levels, running = np.zeros(len(spots), np.int64), np.zeros(len(spots))
    for column in chances.T:
        running += column
        levels += running <= spots
    return levels
