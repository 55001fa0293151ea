"""The rare-failure estimator: how many draws each of its parts gets.

A part's draws are all kept from one look to the next. The first looks of a ladder cost too much to throw away.
"""

import math

import numpy as np

from jaxnet.exact.rectangles.closing import Closing
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Floats, Integers
from jaxnet.runtime.run import DEFAULT_WORK, Run
from jaxnet.sampling.counting.rectangles import CertainBounds, CountedAnswer, knowledge_of
from jaxnet.sampling.rare.answer import RareAnswer, StrataSums
from jaxnet.sampling.rare.parts import RareParts, draws_for
from jaxnet.stats.stopping import FIRST_LOOK, MOST_WORK, is_too_late

_UNLISTED_WORK = 3  # given a number of samples, the other parts may take this many times their work
_SWEEP_WORK = 30  # or that of as many usual sweeps, up to a default run's, where the list is short and cheap
_FINE_SPREAD = 0.5  # and they need not do better than samples with this relative spread would
_EVENING_WORK = 15_000_000  # up to here, parts with uneven terms are doubled before they are doubted
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 4  # of a part, before the errors are looked at again


class RareExperiment:
    """With a precision asked for, `samples` stands for a variance: the first draws', scaled down in proportion."""

    def __init__(self, solver: Solver, known: CertainBounds, watched: Integers, run: Run) -> None:
        self._known, self._watched = known, watched[known.at(watched)[2] > 0]
        self._parts = parts = RareParts(solver, watched, known.ceiling, run)
        self._most_samples = run.settings.samples or math.inf
        first = min(FIRST_LOOK, self._most_samples)
        self._draw_up_to(np.array([first, *(part.fewest for part in parts.all[1:])]), run)
        self._even_out(run)
        self._first_error = float(self._relative_errors().max(initial=0))
        self.work = parts.all[0].work
        if run.settings.rel_error is not None:
            self.work = max(self.work, self.work_for(self._first_error) / FIRST_LOOK)

    def so_far(self, alpha: float) -> RareAnswer | CountedAnswer:
        if not self._draws[0]:
            return CountedAnswer("bounds", self._known)
        return RareAnswer(self._known, StrataSums.of(self._parts), alpha)

    def work_for(self, error: float) -> float:
        """What a standard error of that share of the estimate would cost in all."""
        return float(self._draws_for(error) @ self._works)

    def sample(self, run: Run, samples: int, alpha: float) -> RareAnswer | CountedAnswer:
        if run.settings.rel_error is not None:
            self._narrow_to(self._first_error * math.sqrt(FIRST_LOOK / samples), run)
        if run.settings.rel_error is None or samples == self._most_samples:
            wanted = self._draws_for(self._first_error)
            room = _UNLISTED_WORK * max(samples * self._works[0], min(samples * _SWEEP_WORK, DEFAULT_WORK))
            wanted /= max(wanted[0] / samples, wanted[1:] @ self._works[1:] / room, 1e-9)
            wanted = np.minimum(wanted, self._draws_for(_FINE_SPREAD / math.sqrt(samples)))
            self._draw_up_to(np.append(samples, wanted[1:]), run)
        elif not StrataSums.of(self._parts).is_even(self._watched).all():
            self._draw_up_to(np.append(samples, self._draws[1:]), run)
        self._even_out(run)
        return self.so_far(alpha)

    @property
    def _draws(self) -> Floats:
        return np.array([part.weights.draws for part in self._parts.all], float)

    @property
    def _works(self) -> Floats:
        return np.array([part.work * (not part.is_abandoned) for part in self._parts.all])

    def _scales(self) -> Floats:
        """The smaller [watched] of reliability and unreliability, or its error if that is more."""
        sums = StrataSums.of(self._parts)
        value = sums.value(self._watched)
        return np.maximum(np.maximum(np.minimum(value, 1 - value), sums.std_error(self._watched)), 1e-300)

    def _relative_errors(self) -> Floats:
        return StrataSums.of(self._parts).std_error(self._watched) / self._scales()

    def _draws_for(self, error: float) -> Floats:
        return draws_for(self._parts.all, self._watched, np.maximum(error * self._scales(), 1e-320))

    def _narrow_to(self, error: float, run: Run) -> None:
        most = math.inf if run.settings.time_limit else MOST_WORK
        while self._relative_errors().max(initial=0) > error and not run.should_stop():
            draws, wanted = self._draws, self._draws_for(error)
            # The parts that are furthest behind grow, even if their plain errors say that they need not.
            behind = wanted / np.maximum(draws, 1)
            wanted = draws * np.clip(behind * max(1, _LEAST_GROWTH / max(behind.max(), 1e-9)), 1, _MOST_GROWTH)
            wanted[0] = min(wanted[0], self._most_samples)
            room = (most - float(draws @ self._works)) / max(float((wanted - draws) @ self._works), 1)
            self._draw_up_to(draws + (wanted - draws) * min(room, 1), run)
            if room <= 1 or np.array_equal(draws, self._draws):
                break

    def _even_out(self, run: Run) -> None:
        """Double the ladders' runs while a few of them decide the estimate at a watched point."""
        while self._draws[1:] @ self._works[1:] < _EVENING_WORK / 2 and not run.should_stop():
            points, draws = self._watched[~StrataSums.of(self._parts).is_even(self._watched)], self._draws
            norms = [part.weights.norm(points) / max(part.weights.draws, 1) for part in self._parts.all]
            uneven = [place for place in set(np.argmax(norms, axis=0).tolist()) if place]
            self._draw_up_to(draws * (1 + np.isin(np.arange(len(draws)), uneven)), run)
            if np.array_equal(draws, self._draws):
                break

    def _draw_up_to(self, wanted: Floats, run: Run) -> None:
        """The parts advance together, so that a run that is stopped has its share of each."""
        parts, wanted = self._parts, np.ceil(np.maximum(wanted, 1))
        while not (self._draws[0] and run.should_stop()):
            done = np.where([part.is_abandoned for part in parts.all], 1, self._draws / wanted)
            run.report("sampling", int(self._draws[0]), int(max(wanted[0], self._draws[0])))
            if done.min() >= 1:
                break
            place = int(done.argmin())
            count = min(parts.all[place].chunk_size, int(wanted[place] - self._draws[place]))
            if parts.draw(place, count, run.next_key()) is None and run.should_stop():
                break


def by_cuts(solver: Solver, watched: Integers, run: Run) -> RareExperiment | CountedAnswer:
    known = knowledge_of(Closing(solver))
    if not known.floors.total:
        return CountedAnswer("rare", known)
    if is_too_late(solver.question.problem, run):
        return CountedAnswer("bounds", known)
    return RareExperiment(solver, known, watched, run)
