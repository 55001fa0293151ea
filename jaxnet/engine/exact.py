"""A study's figures by the exact methods, with or without scenarios. None leaves the question to a `Study`."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from jaxnet.engine import choose
from jaxnet.engine.statistic import Outcome
from jaxnet.exact import bounds, scenarios
from jaxnet.exact.each_arc import exact_rises
from jaxnet.exact.rectangles.closing import Closing
from jaxnet.exact.reduced import exact_measure
from jaxnet.exact.scenarios import ExactScenarios
from jaxnet.flow.evaluators.choice import is_gridlike
from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Integers, Problem
from jaxnet.network.question import THE_POINT, about_arc, about_network
from jaxnet.network.sizes import ArcSizes
from jaxnet.results import Measure
from jaxnet.runtime.run import Run
from jaxnet.sampling.plain import is_listable
from jaxnet.sampling.single_outages import find_singles
from jaxnet.stats.counts import CountedAnswer
from jaxnet.stats.figures import Figures, between, exactly
from jaxnet.stats.stopping import is_large
from jaxnet.tuning import tuning

_PROVING_WORK = 300_000  # about what `auto` spends on rectangles in a default run


def loss(problem: Problem, run: Run, measure: Measure) -> Outcome | None:
    """The measure alone. Under the method `exact` it may be only bounded."""
    insists = choose.insists(run)
    if not choose.tries_cuts(problem, run):
        return None
    if problem.year is not None:
        if (rows := ExactScenarios(problem, run, insists, measure).rows(problem)) is None:
            return None
        return replace(Outcome.within(*[float((rows * problem.shares).sum())] * 2), rows=exactly(rows))
    found = exact_measure(problem, measure, run, bounds.QUICK_TABLES_WORK)
    if found and (not insists or found[0] == found[1]):
        return Outcome.within(*found)
    if not insists or is_listable(problem):
        return None
    work = math.inf if run.settings.time_limit else tuning().exact_work
    if measure == "reliability":
        return Outcome.within(*bounds.exact_answer(about_network(problem), run, work).at(THE_POINT).fails.bounds[:, 0])
    answer = bounds.exact_answer(about_arc(problem.with_bypass(), len(problem.top), None), run, work)
    mean, error = answer.mean(lambda lacking: lacking.astype(float))
    return Outcome.within(mean - error, mean + error)


def proved(transport: Evaluator, run: Run, measure: Measure) -> Outcome | None:
    """Certain bounds on the measure of a problem under transport, or its exact value, for a little work."""
    problem = transport.problem
    found = loss(problem, run, measure)
    if found is not None or measure != "reliability" or problem.year is not None:
        return found
    if is_gridlike(problem) or is_large(problem):
        singles = find_singles(transport, run)
        return Outcome.within(1.0 if singles.least else singles.none_and_any[1], 1.0)
    bounds.close(closing := Closing(Solver(about_network(problem))), run, _PROVING_WORK)
    low, high = CountedAnswer("bounds", bounds.bounds_of(closing)).at(THE_POINT).fails.bounds[:, 0]
    return Outcome.within(*[(low + high) / 2] * 2) if closing.is_closed else Outcome.within(low, high)


def gains(problem: Problem, arcs: int, added: Integers, run: Run, measure: Measure) -> Outcome | None:
    """[arcs, points], for the first `arcs` and each of `added` [points]."""
    if problem.year is not None and choose.tries_cuts(problem, run):
        return _of_rows(scenarios.exact_gains(problem, np.tile(added, (arcs, 1)), run, choose.insists(run), measure))
    capacities = np.minimum(problem.capacities[:arcs, -1:] + np.append(0, added), problem.demand)
    return _rises(problem, capacities, run, measure)


def birnbaum_measures(problem: Problem, arcs: int, run: Run, measure: Measure) -> Outcome | None:
    """[arcs], for the first `arcs`."""
    if problem.year is not None and choose.tries_cuts(problem, run):
        found = _of_rows(scenarios.exact_birnbaum(problem, arcs, run, choose.insists(run), measure))
    else:
        found = _rises(problem, problem.capacities[:arcs, [0, -1]], run, measure, held=True)
    return found and replace(found, figures=found.figures[:, 0])


def held_rises(problem: Problem, capacities: Integers, run: Run, measure: Measure) -> Outcome | None:
    """[arcs, points], as each of the first arcs goes for certain from the first of `capacities` to each other one."""
    return _rises(problem, capacities, run, measure, held=True)


def curve(sizes: ArcSizes, run: Run, measure: Measure) -> Outcome | None:
    """[points], for ascending `sizes`. Without scenarios the measure is the shortfall, as the other is counted."""
    problem, arc, points = sizes.problem, sizes.arc, sizes.sizes
    if problem.year is not None and choose.tries_cuts(problem, run):
        solver = ExactScenarios(sizes.at(0), run, choose.insists(run), measure, len(sizes))
        if (means := solver.means([partial(sizes.at, point) for point in range(len(sizes))])) is None:
            return None
        return replace(Outcome.within(means[0], means[0]), figures=exactly(np.minimum.accumulate(means)))
    if not choose.tries_cuts(problem, run):
        return None
    capacities = np.repeat(problem.capacities[: arc + 1, -1:], len(points) + 1, axis=1)
    capacities[arc] = np.append(points[0], points)
    # At the largest capacity none of the arc's lower levels is capped yet.
    found = _rises(problem.with_top_capacity(arc, int(points[-1])), capacities, run, "shortfall")
    if found is None or found.left is None:
        return None
    if found.method == "exact":
        return replace(found, figures=exactly(found.left[arc]))
    if (first := loss(problem.with_top_capacity(arc, int(points[0])), run, "shortfall")) is None:
        return None
    low, high = first.before.ci[:, None] - found.figures.ci[::-1, arc]
    return replace(found, figures=between(np.maximum(low, 0), high))


def at_risk(problem: Problem, loads: Integers | None, run: Run) -> Figures | None:
    """[loads]. A node is at risk in just those states in which one free unit of supply there would be used."""
    if loads is None or (len(loads) == 1 and (problem.year or problem.capacities[loads[0], -1] == problem.demand)):
        found = loss(problem, run, "reliability")
        return None if found is None else found.before[None]
    if problem.year is not None and choose.tries_cuts(problem, run):
        chances = scenarios.exact_at_risk(problem, loads, run, choose.insists(run))
        return None if chances is None else exactly(chances)
    fed = problem.with_feeds(problem.graph.tail[loads])
    capacities = fed.capacities[:, [-1, -1]]
    capacities[-len(loads) :, 1] = 1
    found = _rises(fed, capacities, run, "shortfall")
    return None if found is None else found.figures[-len(loads) :, 0].times(problem.capacities[loads, -1] > 0)


def _rises(problem: Problem, capacities: Integers, run: Run, measure: Measure, held: bool = False) -> Outcome | None:
    if not choose.tries_cuts(problem, run) or not (
        found := exact_rises(problem, capacities, run, choose.insists(run), held, measure)
    ):
        return None
    answer, gain, left = found
    before = (
        Outcome.within(*answer.at(THE_POINT).fails.bounds[:, 0])
        if measure == "reliability"
        else loss(problem, run, measure)
    )
    if before is None:  # the tables that gave the gains were given more work
        before = Outcome.within(*exact_measure(problem, measure, run, math.inf) or (0, problem.demand))
    method = answer.method if before.method == "exact" else before.method
    return replace(before, method=method, figures=gain, left=left, answer=answer if measure == "reliability" else None)


def _of_rows(found: scenarios.ScenarioRises | None) -> Outcome | None:
    return None if found is None else replace(Outcome.within(found[0], found[0]), figures=found[1], left=found[2])
