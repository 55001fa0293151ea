"""Exact answers for a problem with scenarios. Each function returns None where sampling is called for."""

import math
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from jaxnet.estimation.common_samples import Figures
from jaxnet.estimation.run import Run
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.results import Measure
from jaxnet.yearly.areas import by_areas
from jaxnet.yearly.budget import Budget, OutOfReach
from jaxnet.yearly.flows import Flows
from jaxnet.yearly.histograms import by_histograms

_AUTO_WORK = 6_000_000  # enough for three areas with a year of loads each; sampling them to 1% costs about as much
_EXACT_WORK = 60_000_000  # a minute, for a user who asks for nothing else
_CANCELLED = 1e-12  # a difference below this share of its terms is rounding

Rises = tuple[float, Figures, Floats]
"""The measure as the network stands, its falls [arcs, points], and what is left of it [arcs, points]."""


class ExactYear:
    """Solves `count` variants of one problem, and gives each an equal part of the work allowed."""

    def __init__(self, problem: Problem, run: Run, measure: Measure, count: int = 1) -> None:
        self._run, self._measure, self.flows = run, measure, Flows(problem)
        self._work = allowed_work(run) / count
        self._engines: list[Callable[[Problem, Budget], Floats]] = [
            lambda variant, budget: by_areas(variant, measure, budget),
            lambda variant, budget: by_histograms(variant, measure, budget, run, self.flows),
        ]

    def rows(self, variant: Problem) -> Floats | None:
        """Each row's unreliability, or its expected shortfall in the user's amounts [rows]."""
        for engine in self._engines if self._work else ():
            try:
                found = engine(variant, Budget(self._work, self._run.should_stop))
            except OutOfReach:
                continue
            return found * float(variant.unit) if self._measure == "shortfall" else np.minimum(found, 1)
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


def allowed_work(run: Run) -> float:
    """What an analysis may spend on exact answers."""
    if run.settings.method == "exact":
        return math.inf if run.settings.time_limit else _EXACT_WORK
    return _AUTO_WORK * (run.settings.method == "auto")


def exact_rows(problem: Problem, run: Run, measure: Measure) -> Floats | None:
    """Each row's unreliability, or its expected shortfall in the user's amounts [rows]."""
    return ExactYear(problem, run, measure).rows(problem)


def exact_gains(problem: Problem, additions: Integers, run: Run, measure: Measure) -> Rises | None:
    """The fall in the measure from each of `additions` [arcs, points] to an arc's top level."""

    def variant(arc: int, amount: int) -> Callable[[], Problem]:
        return lambda: problem.with_additions(np.where(np.arange(len(problem.top)) == arc, amount, 0))

    kinds = _kinds(problem, len(additions))
    cases = sorted({(kinds[arc], amount) for arc, row in enumerate(additions.tolist()) for amount in row if amount})
    found = ExactYear(problem, run, measure, len(cases) + 1).means(
        [lambda: problem, *(variant(*case) for case in cases)]
    )
    if found is None:
        return None
    known = dict(zip(cases, found[1:], strict=True))
    left = np.array(
        [[known.get((kinds[arc], amount), found[0]) for amount in row] for arc, row in enumerate(additions.tolist())]
    )
    return float(found[0]), _falls(found[0], left), left


def exact_birnbaum(problem: Problem, arcs: int, run: Run, measure: Measure) -> Rises | None:
    """For each of the first `arcs`, the measure with it at its lowest level less that at its top: one point."""

    def variant(arc: int, level: int) -> Callable[[], Problem]:
        def build() -> Problem:
            held = problem.with_certain_top(arc)
            held.probabilities[arc] = np.arange(problem.capacities.shape[1]) == level
            return held

        return build

    kinds = _kinds(problem, arcs)
    cases = sorted({kind for kind in kinds if problem.capacities[kind, 0] < problem.capacities[kind, -1]})
    variants = [variant(arc, level) for arc in cases for level in (0, problem.top[arc])]
    found = ExactYear(problem, run, measure, len(variants) + 1).means([lambda: problem, *variants])
    if found is None:
        return None
    known = dict(zip(cases, found[1:].reshape(-1, 2), strict=True))
    ends = np.array([known.get(kind, found[[0, 0]]) for kind in kinds])
    return float(found[0]), _falls(ends[:, :1], ends[:, 1:]), ends[:, 1:]


def _falls(before: Floats, after: Floats) -> Figures:
    falls = np.where(before - after > _CANCELLED * before, before - after, 0)
    return Figures(falls, np.zeros_like(falls), np.stack([falls, falls]))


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
