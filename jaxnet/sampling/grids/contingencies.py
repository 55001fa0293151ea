"""The N-1 and N-2 contingencies that are fatal: the minimal cut sets of one outage and of two.

Pairs are found by group testing. An outage never helps, so a state that works with two blocks of arcs out clears every
pair between them, and one that fails is halved. With n arcs and about as many fatal pairs, that sets some n^1.5 arcs
in all, where trying every pair would set n^2.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.network.outages import Outages, runs
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.runtime.run import CHUNK_WORK, Run
from jaxnet.sampling.single_outages import find_singles
from jaxnet.sampling.sparse import Events, events_of

_BLOCK = 0.4  # times the root of the arcs: clearing blocks then costs as much as halving the failing ones
_WORK_PER_OUTAGE, _OUTAGES = 1.0, 10  # about, on published grids; the outages are so many times n^1.5
_PATIENCE = 6  # times that; a grid with far more fatal pairs than arcs leaves the rest of them to be sampled
_MOST_PAIRS = 200_000  # every state is checked against them


@dataclass(frozen=True, eq=False)
class CutSets:
    """Sets of one event or two. A set of one names its event twice."""

    events: Events
    members: Integers  # [sets, 2], places among the events
    shortfalls: Integers  # [sets]

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, chosen: Integers | Flags) -> "CutSets":
        return CutSets(self.events, self.members[chosen], self.shortfalls[chosen])

    def states(self, rows: Integers | None = None) -> Outages:
        """Each set by itself."""
        members = self.members.ravel()
        return Outages.listed(len(self), np.arange(len(members)) // 2, *self.events.of(members), rows)

    def chances(self, problem: Problem, rows: Integers | None = None) -> Floats:
        """Of each set [sets], in its scenario in `rows` [sets], or else at the mean odds."""
        first, second = (problem.chance_of(*self.events.of(members), rows) for members in self.members.T)
        return np.where(self.members[:, 0] == self.members[:, 1], first, first * second)

    def held(self, states: Outages) -> tuple[Integers, Integers]:
        """The state and the set [entries], for each set that one of `states` holds whole."""
        counts = (self.events.incidence(states) @ self._membership).tocoo()
        return counts.row[counts.data == 2], counts.col[counts.data == 2]

    @cached_property
    def _membership(self) -> Any:
        from scipy.sparse import csr_array

        entries = np.ones(self.members.size), (self.members.ravel(), np.arange(self.members.size) // 2)
        return csr_array(entries, shape=(len(self.events), len(self)))


def search_work(problem: Problem) -> float:
    """About what `fatal_sets` takes."""
    return _WORK_PER_OUTAGE * _OUTAGES * np.count_nonzero(problem.support[0] < problem.top) ** 1.5


def fatal_sets(evaluator: Evaluator, run: Run) -> CutSets:
    """For a problem without scenarios that works with everything up. Any list serves, so it may end at any time.

    An analysis that studies several variants of one network searches once, and keeps the pairs that are still fatal.
    """
    problem, singles, events = evaluator.problem, find_singles(evaluator, run), events_of(evaluator.problem)
    is_open = problem.support[0] < problem.top
    is_open[events.arc[singles.fatal]] = False
    if (arcs := run.kept.get(key := ("fatal pairs", problem.graph))) is None:
        arcs = run.kept[key] = fatal_pairs(evaluator, np.flatnonzero(is_open), run)
    first, second = (events.number[ends] for ends in arcs.T)  # [pairs, levels]
    members = np.stack(np.broadcast_arrays(first[:, :, None], second[:, None, :]), axis=-1).reshape(-1, 2)
    members = members[(members >= 0).all(axis=1) & ~np.isin(members, singles.fatal).any(axis=1)]
    shortfalls = evaluator.shortfalls(CutSets(events, members, members[:, 0]).states())
    members = np.vstack([singles.fatal[:, None].repeat(2, axis=1), members[shortfalls > 0]])
    return CutSets(events, members, np.append(singles.shortfalls, shortfalls[shortfalls > 0]))


def fatal_pairs(evaluator: Evaluator, arcs: Integers, run: Run) -> Integers:
    """The pairs [pairs, 2] of `arcs` that are fatal at their lowest levels. None of `arcs` is so by itself."""
    lowest, arcs = evaluator.problem.support[0], np.random.default_rng(0).permutation(arcs)
    limit = evaluator.spent + _PATIENCE * search_work(evaluator.problem) + CHUNK_WORK

    def fails(spans: Integers) -> Flags:
        """Whether each state [states] does, with the arcs of two `spans` [states, 2, first and count] out."""
        starts, places = runs(*spans.reshape(-1, 2).T)
        return evaluator.shortfalls(Outages(starts[::2], arcs[places], lowest[arcs[places]])) > 0

    edges = np.append(np.arange(0, len(arcs), max(1, int(_BLOCK * math.sqrt(len(arcs))))), len(arcs))
    blocks, unsure = np.zeros((0, 2), np.int64), np.column_stack([edges[:-1], np.diff(edges)])
    while len(unsure) and not run.should_stop():
        is_fatal = fails(np.stack([unsure, 0 * unsure], axis=1)) & (unsure[:, 1] > 1)
        blocks, unsure = np.vstack([blocks, unsure[~is_fatal]]), np.vstack(_halves(unsure[is_fatal]))

    pending = blocks[np.column_stack(np.triu_indices(len(blocks), 1))]
    found: list[Integers] = [np.zeros((0, 2), np.int64)]
    total, size, count = len(pending), 64, 0
    while len(pending) and evaluator.spent < limit and count < _MOST_PAIRS and not run.should_stop():
        run.report("trying pairs of outages", max(total - len(pending), 0), total)
        some, pending, before = pending[-size:], pending[:-size], evaluator.spent
        tried, failing = len(some), some[fails(some)]
        size = int(min(4 * size, tried * CHUNK_WORK / (evaluator.spent - before + 1))) + 1
        is_pair = (failing[:, :, 1] == 1).all(axis=1)
        found.append(arcs[failing[is_pair, :, 0]])
        failing, count = failing[~is_pair], count + int(is_pair.sum())
        failing = np.where((failing[:, 0, 1] < failing[:, 1, 1])[:, None, None], failing[:, ::-1], failing)
        pending = np.vstack([pending, *(np.stack([half, failing[:, 1]], axis=1) for half in _halves(failing[:, 0]))])
    return np.sort(np.vstack(found), axis=1)


def _halves(spans: Integers) -> tuple[Integers, Integers]:
    first, count = spans.T
    return np.column_stack([first, count // 2]), np.column_stack([first + count // 2, count - count // 2])
