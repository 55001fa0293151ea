"""The shortfall of states in their rows."""

from functools import cached_property

import numpy as np

from jaxnet.flow.solver import PathSolver, Solver
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem
from jaxnet.network.question import about_network

MOST_CELLS = 2**22  # states times arcs that are laid out at once: 32 MB


class Flows:
    """Serves every problem with the graph and the demand of the first."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def solver(self) -> Solver:
        return Solver(about_network(self._problem))

    @cached_property
    def paths(self) -> PathSolver:
        return PathSolver(self._problem.graph, self._problem.demand)

    @property
    def cut_work(self) -> float:
        return 10 + self.paths.work

    @property
    def work(self) -> float:
        """That of one state."""
        return self.solver.work + 0.015 * self._problem.graph.arc_count

    def shortfalls(self, problem: Problem, states: Outages) -> Integers:
        """In units [states]."""
        found, step = np.zeros(len(states), np.int64), max(1, MOST_CELLS // problem.graph.arc_count)
        for start in range(0, len(states), step):
            some = states[start : start + step]
            capacities = problem.capacities_in(some.rows, some.dense(problem))
            found[start : start + step] = problem.demand - self.solver.flows(capacities)
        return found
