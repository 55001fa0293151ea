"""Projects of several arcs, and those that make an arc worse: each is built, and solved in the study's own states.

An arc whose probabilities change keeps its quantile. Under transport the study has only the states that fail, so the
harm that a project does to those that work is found in the failing states of the network as built.
"""

from functools import lru_cache

import numpy as np

from jaxnet.engine.statistic import Outcome, Statistic
from jaxnet.engine.study import Study
from jaxnet.engine.totals import loss_of
from jaxnet.flow.evaluators.choice import evaluator_for
from jaxnet.flow.evaluators.evaluator import Effects, Evaluator, sparse
from jaxnet.network.building.offer import Offer, requantiled
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.stats.figures import Figures

_CELLS_KEPT = 2**23  # of the problems as built, so that each is posed once where memory allows
_LEAST_EFFORT = 0.1  # of the usual, for each of many projects that can do harm


class AsBuilt:
    """For some `projects` of an offer. The `harmful` ones are those whose harm is measured apart from their help."""

    def __init__(self, offer: Offer, study: Study, projects: list[int]) -> None:
        self._offer, self._study, self.projects = offer, study, projects
        self._is_dc, self._rng = study.problem.wiring is not None, np.random.default_rng(1)
        self.harmful = [] if self._is_dc else [each for each in projects if not offer.is_harmless[each]]
        self._arcs = {project: offer.arcs_of(project) for project in projects}
        self._evaluator = lru_cache(_CELLS_KEPT // study.problem.capacities.size + 1)(self._evaluator_of)

    def reach(self, columns: int) -> Floats:
        """[columns]. A project can save no more than all its arcs can carry."""
        problem, most = self._study.problem, np.zeros(columns)
        for project, arcs in self._arcs.items():
            most[project] = min(self._offer.built([project]).capacities[arcs, -1].sum(dtype=float), problem.demand)
            most[project] = problem.demand if self._is_dc else most[project]
        most[columns - len(self.harmful) :] = [self._most_harm(project) for project in self.harmful]
        return self._study.reach_of(most)

    def effects(self, states: Outages, columns: int) -> tuple[Integers, Effects]:
        """A project that only adds can help just the states in whose minimum cut it has an arc."""
        evaluator, measure, cuts = self._study.evaluator, self._study.measure, None
        if self._is_dc:
            shortfalls = evaluator.shortfalls(states)
        else:
            shortfalls, cuts = evaluator.cuts(states, np.unique(np.concatenate(list(self._arcs.values()))))
            cuts = cuts.tocsc()
        apart = dict(zip(self.harmful, range(columns - len(self.harmful), columns), strict=True))
        parts = [(np.zeros(0), np.zeros(0, np.int64), np.zeros(0, np.int64))]
        for project, arcs in self._arcs.items():
            own = np.arange(len(states))
            if cuts is not None and project not in apart:
                own = np.unique(np.concatenate([cuts.indices[slice(*cuts.indptr[arc : arc + 2])] for arc in arcs]))
            if not len(own):
                continue
            after = self._evaluator(project)
            left = after.shortfalls(self._moved(states[own], project, self._study.problem, after.problem))
            gains = loss_of(shortfalls[own], measure).astype(float) - loss_of(left, measure)
            place = np.where(gains < 0, apart.get(project, project), project)
            parts.append((abs(gains) if project in apart else gains, own, place))
        values, state, column = map(np.concatenate, zip(*parts, strict=True))
        return shortfalls, sparse(values, state, column, (len(states), columns))

    def less_harm(self, found: Figures, count: int) -> Figures:
        """The gains [count]. Help and harm are seldom in one state, so their errors are added in full."""
        value, error, ci = (each.copy() for each in (found.value, found.std_error, found.ci))
        for column, project in enumerate(self.harmful, count):
            harm = found[column].plus(self._harm_to_working(project).figures[0])
            value[project] -= harm.value
            error[project] += harm.std_error
            ci[:, project] -= harm.ci[::-1]
        return Figures(value, error, ci)[:count]

    def _harm_to_working(self, project: int) -> Outcome:
        before, after = self._study, self._evaluator(project)
        effort = max(1 / len(self.harmful), _LEAST_EFFORT)
        study = Study(after.problem, before.run, before.measure, effort=effort, evaluator=after)
        study.is_listed &= not self._offer.changes_odds(project)

        def effects(states: Outages) -> tuple[Integers, Effects]:
            shortfalls = after.shortfalls(states)
            worked = before.evaluator.shortfalls(self._moved(states, project, after.problem, before.problem)) == 0
            return shortfalls, (loss_of(shortfalls, study.measure) * worked)[:, None]

        reach = study.reach_of(np.array([self._most_harm(project)]))
        return study.measured(Statistic(effects, reach, study.measure == "shortfall"), Outcome.of_measure)

    def _most_harm(self, project: int) -> float:
        problem = self._study.problem
        return min(float(problem.capacities[self._arcs[project], -1].sum(dtype=float)), problem.demand)

    def _moved(self, states: Outages, project: int, before: Problem, after: Problem) -> Outages:
        if not self._offer.changes_odds(project):
            return states
        return requantiled(states, before, after, self._arcs[project], self._rng)

    def _evaluator_of(self, project: int) -> Evaluator:
        after = self._offer.built([project])
        return evaluator_for(after) if project in self.harmful else self._study.evaluator.of(after)
