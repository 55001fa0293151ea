"""An upper confidence bound on a rare failure, for a run that could not measure it.

Take the best of k independent states at the power 1/k, arc by arc: it is a state of the network as it is, and it fails
only if all k do. So the unreliability is at most the k-th power of that at the power 1/k, which plain draws can bound.
The work is fixed, and so the bound is the same however much time the run had.
"""

from functools import cached_property

import numpy as np

from jaxnet.flow.evaluators.evaluator import Evaluator, work_per_state
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Floats, Integers
from jaxnet.runtime.run import Run
from jaxnet.sampling.sparse import PlainDraws, SparseDraws, events_of, tempered
from jaxnet.stats import intervals
from jaxnet.stats.stopping import is_large

_PLAIN_WORK, _FEWEST_PLAIN, _MOST_PLAIN = 60_000, 64, 8192
_COPIES = (1, 2, 3, 4, 6, 8)
_WORK, _FEWEST, _MOST = 30_000, 16, 1024  # for each number of copies; few draws bound little, and more add little


class TemperedCeiling:
    """Its draws wait until it is asked, but on a large network there might then be no time left for them."""

    def __init__(self, solver: Solver, run: Run) -> None:
        self._solver, self._alpha, self._key = solver, run.alpha, run.next_key()
        if is_large(solver.question.problem):
            self._thresholds = [] if run.should_stop() else self._thresholds

    def at(self, points: Integers) -> Floats:
        """The bound [points] on the chance of a threshold above each point."""
        bounds = np.ones(len(points))
        for copies, found in zip(_COPIES, self._thresholds, strict=False):
            hits = len(found) - np.searchsorted(found, points, "right").astype(float)
            bounds = np.minimum(bounds, intervals.for_count(hits, len(found), self._alpha / len(_COPIES))[1] ** copies)
        return bounds

    @cached_property
    def _thresholds(self) -> list[Integers]:
        """Ascending [draws], for each number of copies until most states fail at every capacity."""
        question, random, found = self._solver.question, np.random.default_rng(self._key), list[Integers]()
        problem, events = question.problem, events_of(question.problem)
        count = int(np.clip(_WORK / (self._solver.work + 0.02 * len(problem.top)), _FEWEST, _MOST))
        for copies in _COPIES:
            states = SparseDraws(events, tempered(problem.probabilities, 1 / copies)).draw(count, random).dense(problem)
            found.append(np.sort(self._solver.thresholds(states)))
            if found[-1][count // 2] > question.largest:
                break
        return found


def plain_ceiling(evaluator: Evaluator, random: np.random.Generator, alpha: float) -> tuple[float, float]:
    """The share of some plain draws that fail, and the top of its interval. It serves scenarios too."""
    plain = PlainDraws(evaluator.problem)
    work = plain.work + work_per_state(evaluator, plain.draw(_FEWEST_PLAIN, random))
    count = int(np.clip(_PLAIN_WORK / work, _FEWEST_PLAIN, _MOST_PLAIN))
    hits = int(np.count_nonzero(evaluator.shortfalls(plain.draw(count, random))))
    return hits / count, float(intervals.for_count(np.array(float(hits)), count, alpha / 10)[1])
