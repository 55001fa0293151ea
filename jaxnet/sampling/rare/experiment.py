"""The rare-failure estimator of thresholds. The first runs of a ladder cost too much to throw away, so none is."""

import math

import numpy as np

from jaxnet.exact.bounds import bounds_of
from jaxnet.exact.rectangles.closing import Closing
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Floats, Integers
from jaxnet.runtime.run import Run
from jaxnet.sampling.rare.allocation import Allocation
from jaxnet.sampling.rare.answer import RareAnswer, StrataSums
from jaxnet.sampling.rare.cut_strata import CutStrata
from jaxnet.sampling.rare.strata import Strata
from jaxnet.stats.counts import CertainBounds, CountedAnswer
from jaxnet.stats.failures import Failures
from jaxnet.stats.intervals import normal_width
from jaxnet.stats.stopping import FIRST_STAGE, MOST_WORK, is_too_late


class RareExperiment:
    """With a precision asked for, `samples` stands for a variance: the first draws', scaled down in proportion."""

    default_samples, least_work = 200_000, 0.0  # nearly every draw fails, so these give a few parts in a thousand

    def __init__(self, strata: Strata, known: CertainBounds, watched: Integers) -> None:
        self._known, self._watched, self._strata = known, watched[known.at(watched)[2] > 0], strata
        self._run = run = strata.run
        self._allocation = Allocation(self._strata, self._watched, run.next_key, self._report)
        self._most_samples = run.settings.samples or math.inf
        self._allocation.begin(min(FIRST_STAGE, self._most_samples))
        self._allocation.even_out()
        self._first_error, self.work = self._allocation.relative_error, self._strata.all[0].work
        if run.settings.rel_error is not None:
            self.work = max(self.work, self.work_for(self._first_error) / FIRST_STAGE)

    def so_far(self, alpha: float) -> RareAnswer | CountedAnswer:
        if not self._allocation.draws[0]:
            return CountedAnswer("bounds", self._known)
        return RareAnswer(self._known, StrataSums.of(self._strata), alpha)

    def work_for(self, error: float) -> float:
        """What a standard error of that share of the estimate would cost in all."""
        return float(self._allocation.draws_for(error) @ self._allocation.works)

    def sample(self, run: Run, samples: int, alpha: float) -> RareAnswer | CountedAnswer:
        allocation = self._allocation
        if run.settings.rel_error is not None:
            error = self._first_error * math.sqrt(FIRST_STAGE / samples)
            if (
                samples + 1
            ) * self.work > MOST_WORK:  # one large early term overstates the cost, which is counted anyway
                error = min(error, run.settings.rel_error / normal_width(alpha))
            allocation.narrow_to(error, self._most_samples)
        if run.settings.rel_error is None or samples == self._most_samples:
            allocation.take(samples, self._first_error)
        elif not StrataSums.of(self._strata).is_even(self._watched).all():
            allocation.up_to(np.append(samples, allocation.draws[1:]))
        allocation.even_out()
        return self.so_far(alpha)

    def _report(self, place: int, found: Failures, wanted: Floats) -> None:
        done = self._strata.all[0].weights.draws
        self._run.report("sampling", done, max(int(wanted[0]), done))


def by_cuts(solver: Solver, watched: Integers, run: Run) -> RareExperiment | CountedAnswer:
    known = bounds_of(Closing(solver))
    if not known.floors.total:
        return CountedAnswer("rare", known)
    if is_too_late(solver.question.problem, run):
        return CountedAnswer("bounds", known)
    return RareExperiment(CutStrata(solver, watched, known.ceiling, run), known, watched)
