"""The shortfalls and the minimum cuts of states in their rows: by repair in a large network, else by fresh flows."""

from functools import cached_property

import numpy as np

from jaxnet.flow.evaluators.by_repair_in_scenarios import ScenarioRepairEvaluator
from jaxnet.flow.evaluators.choice import has_few_outages
from jaxnet.flow.repairer import has_host
from jaxnet.flow.solver import PathSolver, Solver
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Integers, Problem
from jaxnet.network.question import about_network

MOST_CELLS = 2**22  # states times arcs that are laid out at once: 32 MB
_LEAST_ARCS_REPAIRED = 700  # measured: a repair is then as quick as a fresh flow, even with many outages
_LAYING_WORK = 0.015  # measured, for each arc of a state
_STATES_TRIED, _TRIAL_PARTS, _TRIAL_WORK = 64, 8, 100_000  # to learn what a repair costs, in a tenth of a second


class Flows:
    """Serves every problem with the graph and the demand of the first. `spent` adds up the work of `shortfalls`."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.spent = problem, 0.0
        self._repair: ScenarioRepairEvaluator | None = None
        self.is_repaired = has_host() and (len(problem.top) >= _LEAST_ARCS_REPAIRED or has_few_outages(problem))

    @cached_property
    def solver(self) -> Solver:
        return Solver(about_network(self._problem))

    @cached_property
    def paths(self) -> PathSolver:
        return PathSolver(self._problem.graph, self._problem.demand)

    @property
    def fresh_work(self) -> float:
        """That of one state's flow from nothing."""
        return self.solver.work + _LAYING_WORK * len(self._problem.top)

    @property
    def cut_work(self) -> float:
        """That of one cut by `paths`."""
        return 10 + self.paths.work * (1 + min(self._problem.graph.arc_count / 1500, 4))  # paths grow longer too

    @property
    def side_work(self) -> float:
        """That of one of `source_sides`."""
        return 2 * _LAYING_WORK * len(self._problem.top) if self.is_repaired else self.cut_work

    def work_of(self, problem: Problem, states: Outages) -> float:
        """That of the shortfall of one state like these. A repair costs what is broken, so some are tried."""
        if not self.is_repaired:
            return self.fresh_work
        spent, tried, some = self.spent, 0, states[:: len(states) // _STATES_TRIED + 1]
        for part in (some[start::_TRIAL_PARTS] for start in range(_TRIAL_PARTS)):
            if self.spent - spent < _TRIAL_WORK:
                tried += len(self.shortfalls(problem, part))
        return 1 + (self.spent - spent) / max(tried, 1)

    def shortfalls(self, problem: Problem, states: Outages) -> Integers:
        """In units [states]."""
        if self.is_repaired and len(states):
            spent = (repair := self._repair_of(problem)).spent
            found = repair.shortfalls(states)
            self.spent += repair.spent - spent
            return found
        self.spent += len(states) and len(states) * self.fresh_work
        found, step = np.zeros(len(states), np.int64), max(1, MOST_CELLS // problem.graph.arc_count)
        for start in range(0, len(states), step):
            some = states[start : start + step]
            capacities = problem.capacities_in(some.rows, some.dense(problem))
            found[start : start + step] = problem.demand - self.solver.flows(capacities)
        return found

    def source_sides(self, problem: Problem, states: Outages) -> Flags:
        """Of a minimum cut [states, nodes] of each of the failing `states`."""
        if not len(states):
            return np.zeros((0, problem.graph.node_count), bool)
        if self.is_repaired:
            return self._repair_of(problem).source_sides(states)
        return self.paths.cuts(problem.capacities_in(states.rows, states.dense(problem)))[1]

    def _repair_of(self, problem: Problem) -> ScenarioRepairEvaluator:
        if self._repair is None or self._repair.problem is not problem:
            self._repair = ScenarioRepairEvaluator(problem) if self._repair is None else self._repair.of(problem)
        return self._repair
