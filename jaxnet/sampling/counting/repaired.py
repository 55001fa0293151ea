"""Thresholds counted by repairing one base flow: the experiment for large grids, and for plain draws on wide networks.

Under `auto` the fatal single outages are a first decomposition. A state that has one fails for certain, so only the
rectangle of the other states is sampled, and the interval stays a guaranteed one.
"""

from dataclasses import replace

import numpy as np

from jaxnet.exact.rectangles.partition import Partition, Rectangles, whole_space
from jaxnet.flow.evaluators.by_repair import RepairEvaluator
from jaxnet.flow.solver import Solver
from jaxnet.network.histogram import Histogram
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers
from jaxnet.network.question import Question
from jaxnet.runtime.run import GROWTH, MOST_BY_DEFAULT, Run
from jaxnet.sampling.counting.rectangles import CountedExperiment
from jaxnet.sampling.counting.screening import screened
from jaxnet.sampling.single_outages import find_singles
from jaxnet.sampling.sparse import WORK_PER_OUTAGE, SparseDraws, events_of
from jaxnet.stats.counts import CertainBounds, CountedAnswer, Tally, no_bounds
from jaxnet.tuning import tuning

_HOST_CORES = 8  # that a machine has for each accelerator, and on which repairs run
_PILOT_WORK, _MOST_IN_A_PILOT = 200_000, 8192  # bound what is spent to learn the cost of a repair
_OUTAGES_A_CHUNK = 2**19  # arrays that stay in the cache


class RepairedExperiment:
    default_samples, least_work = MOST_BY_DEFAULT, 1_000_000.0  # with fewer hits than that gives, an error says little

    def __init__(self, question: Question) -> None:
        self._question, problem, arc = question, question.problem, question.arc
        self.smallest = RepairEvaluator(problem if arc is None else problem.with_top_capacity(arc, question.smallest))
        self._largest = self.smallest.of(problem if arc is None else problem.with_top_capacity(arc, question.largest))
        self._method, self._known = "crude", no_bounds(question)
        self._draws, self.work = SparseDraws(events_of(problem), problem.probabilities), 1.0
        self._tried = 1  # samples in the pilot

    def decompose(self, run: Run) -> CountedAnswer | None:
        """Set the fatal single outages aside. Returns the answer, if the best and the worst state agree on it."""
        question, problem = self._question, self._question.problem
        best, worst = self.thresholds(Outages.of(problem, np.stack(problem.support[::-1])))
        if best == worst:
            return CountedAnswer("exact", CertainBounds(Histogram.of(np.array([best]), np.ones(1))))
        singles = find_singles(self._largest, run)
        none, some = singles.none_and_any
        self._method, self._draws = "importance", replace(self._draws, weights=singles.spared)
        self._known = CertainBounds(_at(question.never, some), _at(best, none), int(worst))
        return None if none else CountedAnswer("bounds", replace(self._known, floors=_at(best, 5e-324)))

    def pilot(self, run: Run) -> CountedAnswer:
        """Sets `work`."""
        tally, size, start = Tally(), 4, self.smallest.spent
        while True:
            tally += self._count(size, run)
            spent = self.smallest.spent - start + WORK_PER_OUTAGE * self._draws.outages * tally.samples
            self.work, self._tried = spent / tally.samples, tally.samples
            size = min(GROWTH * tally.samples, _MOST_IN_A_PILOT - tally.samples, int((_PILOT_WORK - spent) / self.work))
            if size < tally.samples / 4 or run.should_stop():
                return CountedAnswer(self._method, self._known, tally, run.alpha)

    def by_bounds(self, run: Run) -> CountedExperiment | None:
        """The same draws for a sandwich kernel, if it is quicker."""
        spared = self._spared()
        solver = spared and screened(Solver(self._question), spared, run, self.work)
        return self._counted(solver, spared) if solver and spared else None

    def on_accelerator(self, samples: float) -> CountedExperiment | None:
        """The same draws for an accelerator's kernel, if `samples` are worth its compiling, and it may be quicker."""
        if samples * self.work < tuning().compiling_work or (spared := self._spared()) is None:
            return None
        solver = Solver(self._question)
        if solver.work > tuning().acceleration / _HOST_CORES * self.work:
            return None
        experiment = self._counted(solver, spared)
        experiment.work = min(experiment.work, self.work)  # so the limit on work allows it no fewer samples
        return experiment

    def _counted(self, solver: Solver, spared: Rectangles) -> CountedExperiment:
        return CountedExperiment(self._method, solver, Partition(Histogram(), spared, 1), self._known)

    def _spared(self) -> Rectangles | None:
        """The states with no fatal event, if those events are each arc's lowest levels."""
        problem, is_drawn = self._question.problem, self._draws.weights > 0
        if (np.maximum.accumulate(is_drawn, axis=1) & (problem.probabilities > 0) & ~is_drawn).any():
            return None
        return replace(whole_space(problem, 0), lower=is_drawn.argmax(axis=1).astype(problem.level_type)[None])

    def sample(self, run: Run, samples: int, alpha: float) -> CountedAnswer:
        tally, most = Tally(), _OUTAGES_A_CHUNK / (1 + self._draws.outages)
        for size in run.growing_portions(samples, most, self.work, self._tried, lambda: self.smallest.spent):
            tally += self._count(size, run)
        return CountedAnswer(self._method, self._known, tally, alpha)

    def _count(self, samples: int, run: Run) -> Tally:
        thresholds = self.thresholds(self._draws.draw(samples, np.random.default_rng(run.next_key())))
        return Tally(unpaired=Histogram.of(*np.unique(thresholds, return_counts=True)))

    def thresholds(self, states: Outages) -> Integers:
        """Until another cut binds, each unit added to the arc is one more unit of flow."""
        question, graph, shortfalls = self._question, self._question.problem.graph, self.smallest.shortfalls(states)
        is_saved = shortfalls <= question.largest - question.smallest
        arc = question.arc
        is_bypass = arc is not None and (graph.tail[arc], graph.head[arc], question.problem.top[arc]) == (
            graph.source,
            graph.sink,
            0,
        )
        if not is_bypass and len(in_doubt := np.flatnonzero(is_saved & (shortfalls > 0))):
            is_saved[in_doubt] = self._largest.shortfalls(states[in_doubt]) == 0
        return question.snap(np.where(is_saved, question.smallest + shortfalls, question.never))


def _at(threshold: int, mass: float) -> Histogram:
    weights: Floats = np.array([mass])
    return Histogram(np.array([threshold], np.int64), weights)
