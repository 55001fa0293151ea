"""Exact gains of projects, twins and hardening. None leaves the question to a `Study`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from jaxnet.engine import choose, exact
from jaxnet.engine.layers import Layer
from jaxnet.engine.statistic import Outcome
from jaxnet.engine.totals import loss_of
from jaxnet.exact.reduced import exact_measure
from jaxnet.exact.scenarios import ExactScenarios
from jaxnet.flow.evaluators.choice import evaluator_for
from jaxnet.network.problem import Problem
from jaxnet.results import Measure
from jaxnet.runtime.run import Run
from jaxnet.sampling.plain import all_failures, is_listable
from jaxnet.stats.figures import Figures, exactly

_MOST_PASSES = 16  # one for each level of the widest arc
_MOST_ARCS_POSED = 40_000  # over all the variants: some seconds of posing and reducing
_MOST_LISTINGS = 64  # each takes up to a tenth of a second, and may compile
_TABLES_WORK = 3_000_000  # for all the variants together
_CANCELLED = 1e-12  # a difference below this share of its terms is rounding

Variants = Mapping[int, Callable[[], Problem]]
"""What poses the problem with each change, by its column."""


def in_one_pass(problem: Problem, layer: Layer, run: Run, measure: Measure) -> Outcome | None:
    """For a `layer` of the first arcs, without scenarios. Each is held at each level in turn, and grows from there."""
    arcs, levels = layer.arcs, problem.capacities.shape[1]
    if not choose.tries_cuts(problem, run) or (levels > _MOST_PASSES and not choose.insists(run)):
        return None
    found, parts = None, []
    for level in range(levels):
        rises, chances = layer.rises(arcs, np.minimum(level, problem.top[arcs]), None)
        weights, own = chances * problem.probabilities[arcs, level, None], problem.capacities[arcs, level, None]
        if found is not None and not (rises * weights).any():
            continue
        rises = rises * (rises * weights).any(axis=1, keepdims=True)
        capacities = np.minimum(np.hstack([own, own + rises]), problem.demand)
        if (step := exact.held_rises(problem, capacities, run, measure)) is None:
            return None
        found = step if found is None or step.method != "exact" else found
        parts.append(step.figures.times(weights))
    assert found is not None
    sums = (np.sum([getattr(part, name) for part in parts], axis=(0, -1)) for name in ("value", "std_error", "ci"))
    return replace(found, figures=Figures(*sums), left=None)


def is_worth_trying(problem: Problem, count: int, run: Run) -> bool:
    """Whether to solve so many variants one by one."""
    return choose.insists(run) or (choose.tries_exact(run) and count * len(problem.top) <= _MOST_ARCS_POSED)


def by_differences(
    standing: Problem,
    variants: Variants,
    count: int,
    unit: Fraction,
    run: Run,
    measure: Measure,
) -> Outcome | None:
    """[count], in `unit`s. Each of the `variants` is solved by itself, and the other columns gain nothing."""

    def solved(problem: Problem) -> float | None:
        found = _loss(problem, len(variants) + 1, run, measure)
        return found if found is None or measure == "reliability" else found * float(problem.unit / unit)

    if (before := solved(standing)) is None:
        return None
    gains = np.zeros(count)
    for done, (place, variant) in enumerate(variants.items()):
        run.report("solving", done, len(variants))
        if run.should_stop() or (after := solved(variant())) is None:
            return None
        gains[place] = before - after if abs(before - after) > _CANCELLED * before else 0
    return replace(Outcome.within(before, before), figures=exactly(gains))


def _loss(problem: Problem, count: int, run: Run, measure: Measure) -> float | None:
    """With one of `count` equal parts of the work."""
    insists = choose.insists(run)
    if choose.tries_cuts(problem, run) and problem.year is not None:
        if (rows := ExactScenarios(problem, run, insists, measure, count).rows(problem)) is not None:
            return float(rows @ problem.shares)
    elif choose.tries_cuts(problem, run) and insists:
        if (found := exact.loss(problem, run, measure)) is not None and found.method == "exact":
            return found.least
    elif choose.tries_cuts(problem, run):
        bounds = exact_measure(problem, measure, run, _TABLES_WORK / count)
        if bounds and bounds[0] == bounds[1]:
            return bounds[0]
    if not is_listable(problem) or (count > _MOST_LISTINGS and not insists):
        return None
    states, chances = all_failures(evaluator := evaluator_for(problem))
    return float(chances @ loss_of(evaluator.shortfalls(states), measure))
