"""The exact distribution of the flow, once for each kind of row. Rows that differ only in their total are one kind."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from jaxnet.exact import bounds
from jaxnet.exact.reduced import exact_flow
from jaxnet.flow.solver import Solver
from jaxnet.network.building.builder import snapshot
from jaxnet.network.building.weather import distinct_rows
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.question import about_arc, about_network
from jaxnet.results import Measure
from jaxnet.runtime.budget import Budget, OutOfReachError
from jaxnet.runtime.run import Run
from jaxnet.tuning import tuning

_KIND_WORK = 300.0  # measured: of the calls that one kind of row takes in an enumeration, however few its states
_LEAST_TABLES_WORK, _REDUCING_WORK = 10_000, 150  # measured: what reducing a network takes at least, and for each arc
_MOST_CELLS, _LAYING_WORK = 2**22, 0.015  # states times arcs that are laid out at once; the work of each
_MOST_KEPT = 64  # distributions, for the variants that follow

Found = Iterator[tuple[Integers, Histogram]]
"""Some rows, and the distribution of their flow in units. It is right up to the largest of their demands."""


def risks_of(flow: Histogram, demands: Integers | Floats, measure: Measure) -> Floats:
    """The chance [demands] that the flow is below each of `demands`, or its mean shortfall."""
    values, running = flow.values, np.append(0, np.cumsum(flow.weights))
    below = np.searchsorted(values, demands)
    if measure == "reliability":
        return running[below]
    areas = np.append([0, 0], np.cumsum(running[1:-1] * np.diff(values)))
    return areas[below] + running[below] * (demands - values[below - 1])


def kinds_of_row(problem: Problem, budget: Budget) -> list[Integers]:
    year = problem.year
    assert year is not None
    budget.spend(len(year) * (0.3 + 0.02 * year.columns.shape[1]))
    firsts, kinds = distinct_rows(np.column_stack([year.columns[:, np.unique(year.column[:-1])], year.weather]))
    budget.foresee(len(firsts) * _KIND_WORK)
    return np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])


def tables_work(problem: Problem, kinds: int, budget: Budget, insists: bool, most: float) -> float:
    """What cut tables may take for each of `kinds` of row: at `most` this much, unless the user `insists`."""
    budget.foresee(kinds * (_LEAST_TABLES_WORK + _REDUCING_WORK * len(problem.top)))
    return budget.left / kinds if insists else min(budget.left / kinds, most)


def without_bypass(problem: Problem, row: int, demand: int) -> Problem:
    """One row with this `demand`, all of which the network has to carry."""
    case = snapshot(problem, row)
    case.capacities[-1] = 0
    return replace(case, capacities=np.minimum(case.capacities, demand), demand=demand)


class FlowDistributions:
    """For variants of one problem. What they have in common is solved once."""

    def __init__(self, problem: Problem, run: Run, insists: bool) -> None:
        self._problem, self._run, self._insists = problem, run, insists
        self._known: dict[bytes, tuple[int, Histogram]] = {}

    @cached_property
    def _solver(self) -> Solver:
        return Solver(about_network(self._problem))

    def risks(self, problem: Problem, measure: Measure, budget: Budget) -> Floats:
        """Each row's unreliability, or its expected shortfall in units [rows]."""
        demands = problem.demands
        found = np.zeros(len(demands))
        for rows, flow in self.of(problem, budget):
            found[rows] = risks_of(flow, demands[rows], measure)
        return found

    def of(self, problem: Problem, budget: Budget) -> Found:
        """By enumeration where states are few, and else by the exact methods for a network without scenarios."""
        if not tuning().flow_distributions:
            raise OutOfReachError
        groups = kinds_of_row(problem, budget)
        states = math.prod(np.count_nonzero(problem.probabilities, axis=1).tolist())
        if tuning().enumeration and states * len(problem.top) <= _MOST_CELLS:
            work = len(groups) * (_KIND_WORK + states * (0.1 + self._solver.work + _LAYING_WORK * len(problem.top)))
            if work <= budget.left:
                return self._enumerated(problem, groups, budget)
        return self._by_tables(
            problem, groups, tables_work(problem, len(groups), budget, self._insists, bounds.QUICK_TABLES_WORK)
        )

    def _enumerated(self, problem: Problem, groups: list[Integers], budget: Budget) -> Found:
        random = np.flatnonzero(np.count_nonzero(problem.probabilities, axis=1) > 1)
        grids = np.meshgrid(*(np.flatnonzero(problem.probabilities[arc]) for arc in random), indexing="ij")
        states = np.tile(problem.support[1], (grids[0].size if grids else 1, 1))
        for arc, grid in zip(random, grids, strict=True):
            states[:, arc] = grid.ravel()
        step = max(1, _MOST_CELLS // 4 // max(states.size, 2000))
        for start in range(0, len(groups), step):
            budget.foresee(0)
            some = groups[start : start + step]
            cases = [without_bypass(problem, rows[0], problem.demand) for rows in some]
            flows = self._solver.flows(np.concatenate([case.capacities_at(states) for case in cases]))
            for rows, case, found in zip(some, cases, np.split(flows, len(some)), strict=True):
                yield rows, Histogram.of(found, case.probabilities[random, states[:, random]].prod(axis=1))

    def _by_tables(self, problem: Problem, groups: list[Integers], work: float) -> Found:
        demands = problem.demands
        for rows in groups:
            whole, demand = without_bypass(problem, rows[0], problem.demand), int(demands[rows].max())
            key = whole.capacities.tobytes() + whole.probabilities.tobytes()
            if self._known.get(key, (-1,))[0] < demand:
                if len(self._known) >= _MOST_KEPT:
                    self._known.clear()
                self._known[key] = demand, self._flow(whole, demand, work)
            yield rows, self._known[key][1]

    def _flow(self, case: Problem, demand: int, work: float) -> Histogram:
        # The loads' decimals do not matter here, and a coarser unit makes narrower words.
        step = int(np.gcd.reduce(case.capacities[case.capacities < demand], initial=0)) or max(demand, 1)
        coarse, run = max(-(-demand // step), 1), self._run
        case = replace(
            case, capacities=np.where(case.capacities < max(demand, 1), case.capacities // step, coarse), demand=coarse
        )
        flow = None if run.should_stop() else exact_flow(case, run, min(work, tuning().exact_work))
        if flow is None and self._insists:
            answer = bounds.exact_answer(about_arc(case, len(case.top) - 1, None), run, work)
            lacking = answer.known.decided
            flow = Histogram.of(coarse - lacking.values, lacking.weights) if answer.method == "exact" else None
        if flow is None:
            raise OutOfReachError
        return Histogram.of(np.minimum(flow.values * step, demand), flow.weights)
