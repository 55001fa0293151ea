"""Draws on the host whose cost follows the number of outages, and not the number of arcs.

An *event* is one arc at one level below its top. Each event fires by itself, with the chance of its level given that
the arc is no lower, and an arc takes the lowest that fired. Unlikely events are scattered over the samples as Poisson
points, so a probability of any size gets its due.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem

WORK_PER_OUTAGE = 0.03  # measured: a random number, a place in a sort and a few passes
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

    def alone(self, chosen: Integers) -> Outages:
        """One state for each of the `chosen` events."""
        return Outages(np.arange(len(chosen) + 1), self.arc[chosen], self.level[chosen])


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
        hazards, bits = self._hazards, max(len(self.events) - 1, 1).bit_length()
        word = np.int32 if count << bits < 2**31 else np.int64
        likely = np.flatnonzero(hazards > _LIKELY)
        points = rng.poisson(-count * np.log1p(-np.where(hazards > _LIKELY, 0, hazards)))
        keys: Integers = np.repeat(np.arange(len(hazards), dtype=word), points)
        keys |= rng.integers(count, size=len(keys), dtype=word) << bits
        if len(likely):
            state, place = np.nonzero(rng.random((count, len(likely))) < hazards[likely])
            keys = np.append(keys, (state << bits | likely[place]).astype(word))
        keys.sort()
        state, event = keys >> bits, keys & (1 << bits) - 1
        arc, is_first = self.events.arc.take(event), np.ones(len(keys), bool)
        is_first[1:] = (arc[1:] != arc[:-1]) | (state[1:] != state[:-1])
        starts = np.searchsorted(state[is_first], np.arange(count + 1, dtype=word))
        return Outages(starts, arc[is_first], self.events.level.take(event[is_first]))
