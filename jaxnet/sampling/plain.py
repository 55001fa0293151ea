"""Failing states without weights: drawn on the device, or else all of them, where they can be listed."""

import math
from typing import Any

import numpy as np

from jaxnet.exact.rectangles.partition import whole_space
from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.flow.solver import Solver
from jaxnet.network.outages import DenseOutages, Outages
from jaxnet.network.problem import Floats, Problem
from jaxnet.runtime.randomness import KeyData
from jaxnet.sampling.counting.draws import build_draws
from jaxnet.sampling.counting.listing import Lister
from jaxnet.stats.failures import Failures, Unseen
from jaxnet.tuning import tuning

_MOST_LISTED, _MOST_CELLS = 2**17, 2**23  # a tenth of a second by a circuit
_MOST_ARCS = 300  # up to here no evaluator leaves a trial out


class DeviceSampler:
    """A `FailureSampler` of plain states, for a problem without scenarios."""

    method = "crude"

    def __init__(self, solver: Solver) -> None:
        self._problem = problem = solver.question.problem
        self._lister = Lister(solver, build_draws(problem, whole_space(problem, 0)), keep_states=True)
        self.work, self.chunk_size, self.failing_share = self._lister.work, self._lister.chunk_size, 0.0
        self.sharded_work = solver.work
        self.begin()

    def begin(self) -> None:
        self._samples = self._failing = 0

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        drawn = self._lister.draw(samples, key)
        fails = drawn.thresholds > 0
        self._samples, self._failing = self._samples + samples, self._failing + int(fails.sum())
        self.failing_share = self._failing / self._samples
        states = DenseOutages(self._problem, drawn.states(fails).T)
        return [Failures(samples, states, np.flatnonzero(fails), np.ones(len(states)))]

    def states(self, samples: int, key: KeyData) -> Outages:
        """Those that work too."""
        return DenseOutages(self._problem, self._lister.draw(samples, key).states(np.ones(samples, bool)).T)

    def unseen(self) -> Unseen:
        return Unseen(1 / max(self._samples, 1))


class EveryState:
    """A `FailureSampler` in form only: it hands over the plain states of `sampler` that work, too."""

    method, failing_share = "crude", 1.0

    def __init__(self, sampler: Any) -> None:
        self._sampler, self.work, self.chunk_size, self._samples = sampler, sampler.work, sampler.chunk_size, 0

    def begin(self) -> None:
        self._samples = 0

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        self._samples += samples
        return [Failures(samples, self._sampler.states(samples, key), np.arange(samples), np.ones(samples))]

    def states(self, samples: int, key: KeyData) -> Outages:
        return self._sampler.states(samples, key)

    def unseen(self) -> Unseen:
        return Unseen(1 / max(self._samples, 1))


def is_listable(problem: Problem) -> bool:
    """Whether a study of it is exact, by enumeration."""
    bits = np.log2((problem.probabilities > 0).sum(axis=1)).sum() + math.log2(len(problem.shares))
    is_small = tuning().enumeration and (len(problem.top) <= _MOST_ARCS or problem.wiring is not None)
    return is_small and bool(bits <= math.log2(min(_MOST_LISTED, _MOST_CELLS / len(problem.top))))


def all_states(problem: Problem) -> tuple[Outages, Floats]:
    """Every state of a problem that `is_listable`, in every scenario, and its probability [states] within that."""
    levels = [np.flatnonzero(row) for row in problem.probabilities > 0]
    shares = problem.shares
    count = math.prod(map(len, levels)) * len(shares)
    rows = None if problem.year is None else np.arange(count) % len(shares)
    states, chances, stride = np.zeros((count, len(levels)), problem.level_type), np.ones(count), len(shares)
    for arc, possible in enumerate(levels):
        states[:, arc] = possible[np.arange(count) // stride % len(possible)]
        if len(possible) > 1:
            chances *= problem.chance_of(np.full(count, arc), states[:, arc], rows)
        stride *= len(possible)
    return Outages.of(problem, states, rows), chances


def all_failures(evaluator: Evaluator, *, keeps_all: bool = False) -> tuple[Outages, Floats]:
    """Those of `all_states` that fail, or with `keeps_all` all that occur, and their probabilities [states]."""
    listed, chances = all_states(evaluator.problem)
    chances *= np.resize(evaluator.problem.shares, len(chances))
    listed, chances = listed[chances > 0], chances[chances > 0]
    places, listed = (slice(None), listed) if keeps_all else evaluator.failing(listed)
    return listed, chances[places]
