"""Failing states for the analyses that look into them, where failure is too rare for plain draws."""

import numpy as np

from jaxnet.estimation.anchors import propose
from jaxnet.estimation.failures import Blindness, Failures
from jaxnet.estimation.run import Run
from jaxnet.flow.solver import Solver
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Problem
from jaxnet.network.question import THE_POINT, about_network
from jaxnet.sampling.listing import Lister
from jaxnet.sampling.randomness import KeyData


class RareSampler:
    """A `FailureSampler`. `effort` scales the work that is spent before the first draw."""

    method = "rare"
    failing_share = 1.0

    def __init__(self, problem: Problem, run: Run, *, effort: float = 1.0) -> None:
        self._problem, solver = problem, Solver(about_network(problem))
        self._proposal = propose(solver.question, THE_POINT, solver.question.never, run, effort)
        self._lister = Lister(solver, self._proposal.mixture, keep_states=True)
        self.work, self.chunk_size, self._samples = self._lister.work, self._lister.chunk_size, 0

    def begin(self) -> None:
        self._samples = 0

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        drawn = self._lister.draw(samples, key)
        fails = drawn.thresholds > 0
        self._samples += samples
        states = Outages.of(self._problem, drawn.states(fails).T)
        return [Failures(samples, states, np.flatnonzero(fails), drawn.weights[fails])]

    def blindness(self) -> Blindness:
        return Blindness(float(self._proposal.weights[0]) / max(self._samples, 1), float(self._proposal.left_out[0]))
