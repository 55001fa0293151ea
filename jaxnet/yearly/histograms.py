"""The exact distribution of the flow, once for each kind of row. Rows that differ only in their total are one kind."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxnet.decomposition.histogram import Histogram
from jaxnet.estimation import exact
from jaxnet.estimation.run import Run
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.question import about_arc
from jaxnet.results import Measure
from jaxnet.yearly.budget import Budget, OutOfReach
from jaxnet.yearly.building import snapshot
from jaxnet.yearly.flows import MOST_CELLS, Flows
from jaxnet.yearly.weather import distinct_rows

_LEAST_TABLES_WORK = 10_000  # planning a sweep takes about this much, so that less would be spent in vain
_KIND_WORK = 300.0  # measured: of the calls that one kind of row takes, however few its states

_Found = Iterator[tuple[Integers, Histogram]]
"""Some rows, and the distribution of their flow in units. It is right up to the largest of their demands."""


def by_histograms(problem: Problem, measure: Measure, budget: Budget, run: Run, flows: Flows) -> Floats:
    """Each row's unreliability, or its expected shortfall in units [rows]."""
    demands = own_demands(problem)
    found = np.zeros(len(demands))
    for rows, histogram in flow_histograms(problem, budget, run, flows):
        values, running = histogram.values, np.append(0, np.cumsum(histogram.weights))
        below = np.searchsorted(values, demands[rows])
        found[rows] = running[below]
        if measure == "shortfall":
            areas = np.append([0, 0], np.cumsum(running[1:-1] * np.diff(values)))
            found[rows] = areas[below] + running[below] * (demands[rows] - values[below - 1])
    return found


def own_demands(problem: Problem) -> Integers:
    """Each row's demand [rows], in units."""
    year = problem.year
    assert year is not None
    return problem.demand - year.tops(np.arange(len(year)), year.varying_place[year.bypass])


def flow_histograms(problem: Problem, budget: Budget, run: Run, flows: Flows) -> _Found:
    """By enumeration where states are few, and else by the exact methods for a network without scenarios."""
    year = problem.year
    assert year is not None
    budget.spend(len(year) * (0.3 + 0.02 * year.columns.shape[1]))
    firsts, kinds = distinct_rows(np.column_stack([year.columns[:, np.unique(year.column[:-1])], year.weather]))
    budget.foresee(len(firsts) * _KIND_WORK)
    groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    states = math.prod(np.count_nonzero(problem.probabilities, axis=1).tolist())
    if states * len(problem.top) <= MOST_CELLS:
        work = len(groups) * (_KIND_WORK + states * (0.1 + flows.work))
        if work <= budget.left:
            budget.spend(work)
            return _enumerated(problem, groups, budget, flows)
    budget.foresee(len(groups) * _LEAST_TABLES_WORK)
    return _by_tables(problem, groups, budget, run)


def _enumerated(problem: Problem, groups: list[Integers], budget: Budget, flows: Flows) -> _Found:
    random = np.flatnonzero(np.count_nonzero(problem.probabilities, axis=1) > 1)
    grids = np.meshgrid(*(np.flatnonzero(problem.probabilities[arc]) for arc in random), indexing="ij")
    states = np.tile(problem.support[1], (grids[0].size if grids else 1, 1))
    for arc, grid in zip(random, grids, strict=True):
        states[:, arc] = grid.ravel()
    step = max(1, MOST_CELLS // 4 // states.size)
    for start in range(0, len(groups), step):
        budget.foresee(0)
        some = groups[start : start + step]
        cases = [snapshot(problem, rows[0]) for rows in some]
        capacities = np.concatenate([case.capacities_at(states) for case in cases])
        capacities[:, -1] = 0
        for rows, case, found in zip(some, cases, np.split(flows.solver.flows(capacities), len(some)), strict=True):
            yield rows, Histogram.of(found, case.probabilities[random, states[:, random]].prod(axis=1))


def _by_tables(problem: Problem, groups: list[Integers], budget: Budget, run: Run) -> _Found:
    demands, insists = own_demands(problem), run.settings.method == "exact"
    work = budget.left / len(groups) if insists else min(budget.left / len(groups), exact.QUICK_TABLES_WORK)
    for rows in groups:
        case, demand = snapshot(problem, rows[0]), int(demands[rows].max())
        case.capacities[-1] = 0
        # The loads' decimals do not matter here, and a coarser unit makes narrower words.
        step = int(np.gcd.reduce(case.capacities[case.capacities < demand], initial=0)) or max(demand, 1)
        coarse = -(-demand // step)
        capacities = np.where(case.capacities < demand, case.capacities // step, coarse)
        question = about_arc(replace(case, capacities=capacities, demand=coarse), len(capacities) - 1, None)
        answer = (exact.exact_answer if insists else exact.by_tables)(question, run, work)
        if answer is None or answer.method != "exact":
            raise OutOfReach
        lacking = answer.known.decided
        yield rows, Histogram.of(np.minimum((coarse - lacking.values) * step, demand), lacking.weights)
