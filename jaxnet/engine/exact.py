"""A study's figures by the exact methods, with or without scenarios. None leaves the question to a `Study`."""

import math
from dataclasses import replace

import numpy as np

from jaxnet.engine.statistic import Outcome
from jaxnet.engine.study import can_list, unit_of
from jaxnet.exact import bounds
from jaxnet.exact import scenarios as yearly
from jaxnet.exact.each_arc import exact_rises
from jaxnet.exact.reduced import exact_measure
from jaxnet.network.problem import Integers, Problem
from jaxnet.network.question import THE_POINT, about_arc, about_network
from jaxnet.results import Measure
from jaxnet.runtime.run import Run
from jaxnet.stats.figures import Figures, between, exactly

_NOTHING = exactly(np.zeros(0))


def loss(problem: Problem, run: Run, measure: Measure) -> Outcome | None:
    """The measure alone. Under the method `exact` it may be only bounded."""
    if run.settings.method not in ("auto", "exact"):
        return None
    if problem.year is not None:
        rows = yearly.exact_rows(problem, run, measure)
        return None if rows is None else _known(*[float(rows @ problem.year.shares) / unit_of(problem, measure)] * 2)
    insists = run.settings.method == "exact"
    if (found := exact_measure(problem, measure, run, bounds.QUICK_TABLES_WORK)) and (
        not insists or found[0] == found[1]
    ):
        return _known(*found)
    if not insists or can_list(problem):
        return None
    work = math.inf if run.settings.time_limit else bounds.EXACT_WORK
    if measure == "reliability":
        return _known(*bounds.exact_answer(about_network(problem), run, work).at(THE_POINT).fails.bounds[:, 0])
    answer = bounds.exact_answer(about_arc(problem.with_bypass(), len(problem.top), None), run, work)
    mean, error = answer.mean(lambda lacking: lacking.astype(float))
    return _known(mean - error, mean + error)


def gains(problem: Problem, arcs: int, added: Integers, run: Run, measure: Measure) -> Outcome | None:
    """[arcs, points], for the first `arcs` and each of `added` [points]."""
    if problem.year is not None:
        return _of_year(yearly.exact_gains(problem, np.tile(added, (arcs, 1)), run, measure), problem, measure)
    capacities = np.minimum(problem.capacities[:arcs, -1:] + np.append(0, added), problem.demand)
    return _rises(problem, capacities, run, measure)


def birnbaum_measures(problem: Problem, arcs: int, run: Run, measure: Measure) -> Outcome | None:
    """[arcs], for the first `arcs`."""
    if problem.year is not None:
        found = _of_year(yearly.exact_birnbaum(problem, arcs, run, measure), problem, measure)
    else:
        found = _rises(problem, problem.capacities[:arcs, [0, -1]], run, measure, held=True)
    return found and replace(found, figures=found.figures[:, 0])


def shortfall_curve(problem: Problem, arc: int, points: Integers, run: Run) -> Outcome | None:
    """[points], with `arc` expanded to each. There are no scenarios."""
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
    if problem.year is not None:
        chances = yearly.exact_at_risk(problem, loads, run)
        return None if chances is None else exactly(chances)
    fed = problem.with_feeds(problem.graph.tail[loads])
    capacities = fed.capacities[:, [-1, -1]]
    capacities[-len(loads) :, 1] = 1
    found = _rises(fed, capacities, run, "shortfall")
    return None if found is None else found.figures[-len(loads) :, 0].times(problem.capacities[loads, -1] > 0)


def _rises(problem: Problem, capacities: Integers, run: Run, measure: Measure, held: bool = False) -> Outcome | None:
    if (found := exact_rises(problem, capacities, run, held, measure)) is None:
        return None
    answer, gain, left = found
    before = (
        _known(*answer.at(THE_POINT).fails.bounds[:, 0]) if measure == "reliability" else loss(problem, run, measure)
    )
    if before is None:  # the tables that gave the gains were given more work
        before = _known(*exact_measure(problem, measure, run, math.inf) or (0, problem.demand))
    method = answer.method if before.method == "exact" else before.method
    return replace(before, method=method, figures=gain, left=left, answer=answer if measure == "reliability" else None)


def _of_year(found: yearly.Rises | None, problem: Problem, measure: Measure) -> Outcome | None:
    if found is None:
        return None
    (before, gain, left), per_amount = found, 1 / unit_of(problem, measure)
    return replace(_known(*[before * per_amount] * 2), figures=gain.times(per_amount), left=left * per_amount)


def _known(low: float, high: float) -> Outcome:
    before = between(np.array(low, float), np.array(high, float))
    return (
        Outcome("exact", 0, before, "exact", low, _NOTHING)
        if low == high
        else Outcome("bounds", 0, before, "bounds", low, _NOTHING)
    )
