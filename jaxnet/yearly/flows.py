"""The shortfall of states in their rows."""

from functools import cached_property

import numpy as np

from jaxnet.flow.repairer import has_host
from jaxnet.flow.solver import PathSolver, Solver
from jaxnet.inspection.by_repair import ByRepair
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem
from jaxnet.network.question import about_network

MOST_CELLS = 2**22  # states times arcs that are laid out at once: 32 MB
_LEAST_ARCS_REPAIRED = 700  # measured: a repair, which sets every load, is then as quick as a fresh flow
_LAYING_WORK, _REPAIR_WORK = 0.015, 0.07  # measured, for each arc of a state


class Flows:
    """Serves every problem with the graph and the demand of the first."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._repairs = problem, dict[bytes, ByRepair]()
        self._is_large = problem.graph.arc_count >= _LEAST_ARCS_REPAIRED and has_host()

    @cached_property
    def solver(self) -> Solver:
        return Solver(about_network(self._problem))

    @cached_property
    def paths(self) -> PathSolver:
        return PathSolver(self._problem.graph, self._problem.demand)

    @property
    def cut_work(self) -> float:
        return 10 + self.paths.work * (1 + min(self._problem.graph.arc_count / 1500, 4))  # paths grow longer too

    @property
    def work(self) -> float:
        """That of one state."""
        arcs = self._problem.graph.arc_count
        return _REPAIR_WORK * arcs if self._is_large else self.solver.work + _LAYING_WORK * arcs

    def shortfalls(self, problem: Problem, states: Outages) -> Integers:
        """In units [states]."""
        found, step = np.zeros(len(states), np.int64), max(1, MOST_CELLS // problem.graph.arc_count)
        if self._is_large and len(states):
            # A base flow serves any capacities, as long as the same arcs are certain to be ample.
            key = np.packbits(problem.capacities[:, 0] >= problem.demand).tobytes()
            if key not in self._repairs:
                self._repairs[key] = ByRepair(problem)
            repair = self._repairs[key].of(problem)
            return np.concatenate([repair.shortfalls(states[at : at + step]) for at in range(0, len(states), step)])
        for start in range(0, len(states), step):
            some = states[start : start + step]
            capacities = problem.capacities_in(some.rows, some.dense(problem))
            found[start : start + step] = problem.demand - self.solver.flows(capacities)
        return found
