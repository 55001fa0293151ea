"""Exact answers for a problem with scenarios. Each function returns None where sampling is called for."""

import math
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress

import numpy as np

from jaxnet.exact.areas.risks import MOST_ARCS, by_areas, loads_at_risk
from jaxnet.exact.each_arc import objective_rises
from jaxnet.exact.flow_distributions import FlowDistributions, kinds_of_row, tables_work, without_bypass
from jaxnet.exact.reduction.needs import Objective
from jaxnet.exact.reduction.scenarios import merged_problem
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.results import Measure
from jaxnet.runtime.budget import Budget, OutOfReachError
from jaxnet.runtime.run import Run
from jaxnet.stats.figures import Figures, exactly

_AUTO_WORK = 10_000_000  # enough to rank the units of two areas with a year of loads; sampling to 1% costs as much
_ONE_PASS_WORK = 1_500_000  # of cut tables for all arcs at once, as without scenarios
_EXACT_WORK = 60_000_000  # a minute, for a user who asks for nothing else
_MERGING_WORK = 100  # measured: for each arc
_CANCELLED = 1e-12  # a difference below this share of its terms is rounding

ScenarioRises = tuple[float, Figures, Floats]
"""The measure as the network stands, its falls [arcs, points], and what is left of it [arcs, points]."""


class ExactScenarios:
    """Solves `count` variants of one problem, and gives each an equal part of the work allowed."""

    def __init__(self, problem: Problem, run: Run, insists: bool, measure: Measure, count: int = 1) -> None:
        self._run, self._measure, self._work = run, measure, allowed_work(run, insists) / count
        self._distributions = FlowDistributions(problem, run, insists)

    def rows(self, variant: Problem) -> Floats | None:
        """Each row's unreliability, or its expected shortfall in units [rows]."""
        for method in (_by_merged_areas, self._distributions.risks):
            with suppress(OutOfReachError):
                found = method(variant, self._measure, Budget(self._work, self._run.should_stop))
                return found if self._measure == "shortfall" else np.minimum(found, 1)
        return None

    def means(self, variants: Sequence[Callable[[], Problem]]) -> Floats | None:
        """The weighted means [variants]."""
        found = np.zeros(len(variants))
        for place, build in enumerate(variants):
            self._run.report("solving", place, len(variants))
            rows = self.rows(variant := build())
            if rows is None or variant.year is None:
                return None
            found[place] = rows @ variant.year.shares
        return found


def allowed_work(run: Run, insists: bool) -> float:
    """What an analysis may spend on exact answers. More, if the user `insists` on them."""
    return (math.inf if run.settings.time_limit else _EXACT_WORK) if insists else _AUTO_WORK


def _by_merged_areas(problem: Problem, measure: Measure, budget: Budget) -> Floats:
    if len(problem.top) <= MOST_ARCS and (merged := merged_problem(problem, budget.stop)) is not None:
        budget.spend(_MERGING_WORK * len(problem.top))
        problem = merged.problem
    return by_areas(problem, measure, budget)


def exact_at_risk(problem: Problem, loads: Integers, run: Run, insists: bool) -> Floats | None:
    """The chance [loads] that some maximum flow leaves each of the arcs `loads` short."""
    # These are a side figure, which sampling gives well enough in a second or two.
    work = allowed_work(run, insists) / (1 if insists else 5)
    if len(problem.top) <= MOST_ARCS and (merged := merged_problem(problem, run.should_stop)) is not None:
        problem, loads = merged.problem, len(merged.merged) + np.searchsorted(merged.kept, loads)
    try:
        return loads_at_risk(problem, loads, Budget(work, run.should_stop))
    except OutOfReachError:
        return None


def exact_gains(
    problem: Problem, additions: Integers, run: Run, insists: bool, measure: Measure
) -> ScenarioRises | None:
    """The fall in the measure from each of `additions` [arcs, points] to an arc's top level."""

    def ends(case: Problem) -> Integers:
        tops = case.capacities[: len(additions), -1:]
        return np.minimum(np.hstack([tops, tops + additions]), case.demand)

    def variant(arc: int, amount: int) -> Callable[[], Problem]:
        return lambda: problem.with_additions(np.where(np.arange(len(problem.top)) == arc, amount, 0))

    if rises := _in_one_pass(problem, run, insists, measure, ends, held=False):
        return rises
    kinds = _kinds(problem, len(additions))
    cases = sorted({(kinds[arc], amount) for arc, row in enumerate(additions.tolist()) for amount in row if amount})
    found = ExactScenarios(problem, run, insists, measure, len(cases) + 1).means(
        [lambda: problem, *(variant(*case) for case in cases)]
    )
    if found is None:
        return None
    known = dict(zip(cases, found[1:], strict=True))
    left = np.array(
        [[known.get((kinds[arc], amount), found[0]) for amount in row] for arc, row in enumerate(additions.tolist())]
    )
    return float(found[0]), _falls(found[0], left), left


def exact_birnbaum(problem: Problem, arcs: int, run: Run, insists: bool, measure: Measure) -> ScenarioRises | None:
    """For each of the first `arcs`, the measure with it at its lowest level less that at its top: one point."""

    def variant(arc: int, level: int) -> Callable[[], Problem]:
        def build() -> Problem:
            held = problem.with_certain_top(arc)
            held.probabilities[arc] = np.arange(problem.capacities.shape[1]) == level
            return held

        return build

    if rises := _in_one_pass(problem, run, insists, measure, lambda case: case.capacities[:arcs, [0, -1]], held=True):
        return rises
    kinds = _kinds(problem, arcs)
    cases = sorted({kind for kind in kinds if problem.capacities[kind, 0] < problem.capacities[kind, -1]})
    variants = [variant(arc, level) for arc in cases for level in (0, problem.top[arc])]
    found = ExactScenarios(problem, run, insists, measure, len(variants) + 1).means([lambda: problem, *variants])
    if found is None:
        return None
    known = dict(zip(cases, found[1:].reshape(-1, 2), strict=True))
    ends = np.array([known.get(kind, found[[0, 0]]) for kind in kinds])
    return float(found[0]), _falls(ends[:, :1], ends[:, 1:]), ends[:, 1:]


def _in_one_pass(
    problem: Problem, run: Run, insists: bool, measure: Measure, ends: Callable[[Problem], Integers], *, held: bool
) -> ScenarioRises | None:
    """For few kinds of row: all arcs at once in each kind, from the first of their `ends` [arcs, 1 + points] on."""
    year, budget = problem.year, Budget(allowed_work(run, insists) / 2, run.should_stop)
    assert year is not None
    try:
        groups = kinds_of_row(problem, budget)
        work = min(tables_work(problem, 5 * len(groups), budget, insists, _ONE_PASS_WORK / 5) * 5, _EXACT_WORK / 8)
    except OutOfReachError:
        return None
    demands = problem.demands
    before, (falls, left) = 0.0, np.zeros((2, *ends(problem)[:, 1:].shape))
    for rows in groups:
        if not len(rows := rows[(demands[rows] > 0) & (year.shares[rows] > 0)]):
            continue
        case = without_bypass(problem, rows[0], int(demands[rows].max()))
        objective = Objective(Histogram.of(demands[rows], year.shares[rows]), measure)
        found = objective_rises(case, ends(case), objective, run, work, held)
        if found is None or found.dropped or found.gain.std_error.any():
            return None
        before, falls, left = before + found.before[0], falls + found.gain.value, left + found.left
    return before, exactly(falls), left


def _falls(before: Floats, after: Floats) -> Figures:
    falls = np.where(before - after > _CANCELLED * before, before - after, 0)
    return exactly(falls)


def _kinds(problem: Problem, arcs: int) -> list[int]:
    """For each of the first `arcs`, the first one that could take its place."""
    graph, year, firsts = problem.graph, problem.year, dict[Hashable, int]()
    assert year is not None
    leaders = (
        set() if problem.leader is None else set(problem.leader[problem.leader != np.arange(len(problem.top))].tolist())
    )

    def traits(arc: int) -> Hashable:
        if year.varying_place[arc] >= 0 or arc in leaders:
            return arc
        place = year.chancy_place[arc]
        odds = (problem.probabilities[arc].tobytes(),) if place < 0 else (year.kind[place], year.base[place].tobytes())
        return (
            graph.tail[arc],
            graph.head[arc],
            graph.undirected[arc],
            problem.top[arc],
            problem.capacities[arc].tobytes(),
            odds,
        )

    return [firsts.setdefault(traits(arc), arc) for arc in range(arcs)]
