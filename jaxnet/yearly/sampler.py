"""Failing states of a problem with scenarios, each drawn together with its row."""

import numpy as np

from jaxnet.estimation.failures import Blindness, Failures, FailureSampler
from jaxnet.estimation.run import Run
from jaxnet.network.problem import Problem
from jaxnet.sampling.randomness import KeyData
from jaxnet.yearly.draws import Choice, PlainDraws
from jaxnet.yearly.flows import Flows

_CHUNK_WORK = 300_000  # between two looks at the clock


def year_sampler(problem: Problem, run: Run) -> FailureSampler:
    """The sampler that `run` asks for. Its states carry their `rows`."""
    run.require_key()
    return PlainSampler(problem, Flows(problem))


class PlainSampler:
    """Rows by their weight, and states by their probability."""

    method = "crude"
    failing_share = 0.1

    def __init__(self, problem: Problem, flows: Flows) -> None:
        assert problem.year is not None
        self._problem, self._flows, self._drawn = problem, flows, 0
        self._rows, self._states = Choice(problem.year.shares), PlainDraws(problem)
        self.work = flows.work + self._states.work
        self.chunk_size = int(_CHUNK_WORK / self.work) + 1

    def begin(self) -> None:
        self._drawn = 0

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        random = np.random.default_rng(key)
        states = self._states.draw(self._rows.draw(samples, random), random)
        failing = np.flatnonzero(self._flows.shortfalls(self._problem, states))
        self._drawn += samples
        return [Failures(samples, states[failing], failing, np.ones(len(failing)))]

    def blindness(self) -> Blindness:
        return Blindness(1 / max(self._drawn, 1))
