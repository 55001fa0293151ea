"""Thresholds counted by repairing one base flow: the experiment for large grids, and for plain draws on wide networks.

Under `auto` the fatal single outages are a first decomposition. A state that has one fails for certain, so only the
rectangle of the other states is sampled, and the interval stays a guaranteed one.
"""

from dataclasses import replace

import numpy as np

from jaxnet.exact.rectangles.partition import Partition, Rectangles, whole_space
from jaxnet.flow.choice import narrow_order, platform_of
from jaxnet.flow.evaluators.by_repair import RepairEvaluator
from jaxnet.flow.evaluators.choice import is_gridlike
from jaxnet.flow.kernels import paths
from jaxnet.flow.repairer import has_host
from jaxnet.flow.shapes import word_type
from jaxnet.flow.solver import Solver
from jaxnet.network.histogram import Histogram
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers
from jaxnet.network.question import Question
from jaxnet.runtime.run import GROWTH, Run
from jaxnet.sampling.counting.counter import ACCELERATION, Tally
from jaxnet.sampling.counting.rectangles import CertainBounds, CountedAnswer, CountedExperiment, no_knowledge
from jaxnet.sampling.counting.screening import screened
from jaxnet.sampling.single_outages import find_singles
from jaxnet.sampling.sparse import WORK_PER_OUTAGE, SparseDraws, events_of
from jaxnet.stats.estimates import Experiment

_MOST_ARCS_OF_A_QUICKER_CIRCUIT = 2000  # on grids the circuit wins at 700 arcs, and loses threefold at 2,900
_LEAST_ARCS_WITHOUT_STRATA = 1000  # from here on a split costs more than the samples that it saves
_PATHS_SHARE = 0.6  # augmenting paths take about this much of their nominal work where they are at their best
_RARE = 1e-3  # below this, 1% takes tens of millions of plain samples
_HOST_CORES = 8  # that a machine has for each accelerator, and on which repairs run
_COMPILING_WORK = 20_000_000  # the most that an accelerator's kernel takes to compile
_PILOT_WORK, _MOST_IN_A_PILOT = 200_000, 8192  # bound what is spent to learn the cost of a repair
_OUTAGES_A_CHUNK = 2**19  # arrays that stay in the cache


def repaired(question: Question, run: Run) -> Experiment | CountedAnswer | None:
    """For the method `crude` or `auto`. None where another kernel or another estimator does better."""
    problem, is_crude = question.problem, run.settings.method == "crude"
    arcs, is_grid = len(problem.top), is_gridlike(problem)
    if not has_host() or (is_crude and platform_of() != "cpu") or np.array_equal(*problem.support):
        return None
    if not (is_crude or is_grid or arcs >= _LEAST_ARCS_WITHOUT_STRATA):
        return None
    is_settled = is_grid and (not is_crude or arcs > _MOST_ARCS_OF_A_QUICKER_CIRCUIT)
    if not is_settled and narrow_order(problem.graph, word_type(problem.demand)) is not None:
        return None
    run.report("finding a base flow", 0)
    experiment = RepairedExperiment(question)
    if not is_crude and (certain := experiment.decompose(run)):
        return certain
    pilot = experiment.pilot(run)
    if is_crude:
        return experiment if is_grid or experiment.work < _PATHS_SHARE * paths.WORK_PER_ARC * arcs else None
    # A curve must be resolved at its far end too, but for one that lists its own steps, down to no failure at all.
    judged = question.smallest if question.points is None else question.largest
    if pilot.at(np.array([judged])).fails.value[0] < _RARE and not run.should_stop():
        return None
    run.announce(pilot.known.summary(Partition(pilot.known.decided, whole_space(problem, 0), 1), question))
    if platform_of() != "cpu":
        error = float(pilot.at(np.array([judged])).relative_errors()[0])
        asked = run.settings.rel_error and pilot.samples * min(error / run.settings.rel_error, 1e12) ** 2
        return experiment.on_accelerator(run.settings.samples or asked or 0) or experiment
    return experiment if is_grid else experiment.by_bounds(run) or experiment


class RepairedExperiment:
    def __init__(self, question: Question) -> None:
        self._question, problem, arc = question, question.problem, question.arc
        self._smallest = RepairEvaluator(problem if arc is None else problem.with_top_capacity(arc, question.smallest))
        self._largest = self._smallest.of(problem if arc is None else problem.with_top_capacity(arc, question.largest))
        self._method, self._known = "crude", no_knowledge(question)
        self._draws, self.work = SparseDraws(events_of(problem), problem.probabilities), 1.0
        self._tried = 1  # samples in the pilot

    def decompose(self, run: Run) -> CountedAnswer | None:
        """Set the fatal single outages aside. Returns the answer, if the best and the worst state agree on it."""
        question, problem = self._question, self._question.problem
        best, worst = self._thresholds(Outages.of(problem, np.stack(problem.support[::-1])))
        if best == worst:
            return CountedAnswer("exact", CertainBounds(Histogram.of(np.array([best]), np.ones(1))))
        singles = find_singles(self._largest, run)
        none, some = singles.none_and_any
        self._method, self._draws = "importance", replace(self._draws, weights=singles.spared)
        self._known = CertainBounds(_at(question.never, some), _at(best, none), int(worst))
        return None if none else CountedAnswer("bounds", replace(self._known, floors=_at(best, 5e-324)))

    def pilot(self, run: Run) -> CountedAnswer:
        """Sets `work`."""
        tally, size, start = Tally(), 4, self._smallest.spent
        while True:
            tally += self._count(size, run)
            spent = self._smallest.spent - start + WORK_PER_OUTAGE * self._draws.outages * tally.samples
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
        if samples * self.work < _COMPILING_WORK or (spared := self._spared()) is None:
            return None
        solver = Solver(self._question)
        if solver.work > ACCELERATION / _HOST_CORES * self.work:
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
        for size in run.growing_portions(samples, most, self.work, self._tried, lambda: self._smallest.spent):
            tally += self._count(size, run)
        return CountedAnswer(self._method, self._known, tally, alpha)

    def _count(self, samples: int, run: Run) -> Tally:
        thresholds = self._thresholds(self._draws.draw(samples, np.random.default_rng(run.next_key())))
        return Tally(unpaired=Histogram.of(*np.unique(thresholds, return_counts=True)))

    def _thresholds(self, states: Outages) -> Integers:
        """Until another cut binds, each unit added to the arc is one more unit of flow."""
        question, graph, shortfalls = self._question, self._question.problem.graph, self._smallest.shortfalls(states)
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
