"""How does reliability change as one arc is expanded?"""

from collections.abc import Iterable
from decimal import ROUND_UP, Context, Decimal
from typing import Any, Unpack

import numpy as np

from jaxnet.analysis import base_case, questions
from jaxnet.engine.curve import default_capacities, shortfall_curve
from jaxnet.errors import InputError
from jaxnet.flow.contexts import host_analysis
from jaxnet.network import amounts, values
from jaxnet.network.building.builder import ScenarioBuilder, one_row
from jaxnet.network.model import Network
from jaxnet.network.problem import Integers, build_problem
from jaxnet.network.question import about_arc
from jaxnet.results import CapacityPoint, Curve, Measure, ShortfallPoint
from jaxnet.runtime.run import Run
from jaxnet.settings import Options
from jaxnet.yearly.curve import year_curve

_MOST_STEPS = 10_000  # more would swamp a table or a plot
_SPREAD_POINTS = 15  # the least addition is then under 1% of the peak


@host_analysis
def capacity_curve(
    network: Network,
    arc: str | int,
    capacities: Iterable[values.Number] | None = None,
    *,
    target: float | None = None,
    measure: Measure = "reliability",
    **options: Unpack[Options],
) -> Curve:
    """Reliability with `arc` expanded to each of `capacities`, all from one experiment.

    Without `capacities`, the points are those at which the curve steps up, from 0 to where it levels off. With
    `target`, the result also names the least capacity that reaches that reliability. With the `measure`
    "shortfall", the points hold the expected shortfall.

    With scenarios the steps are too many to list, so the default points are a spread of round numbers. Where the arc's
    capacity follows a column, each capacity is a nameplate, and the column grows in proportion.
    """
    network, run = questions.begin(network, options)
    position, target = network.find_component(arc), questions.checked_target(target)
    if base_case.checked_measure(measure) == "shortfall" and target is not None:
        raise InputError("a target is a reliability, so it goes with the measure reliability only")
    if run.settings.scenarios is not None:
        return _over_scenarios(network, position, capacities, target, run, measure)
    if measure == "shortfall":
        return _of_shortfall(network, position, capacities, run)
    problem = build_problem(network)
    if capacities is None:
        present = int(problem.capacities[position, -1])
        watched = np.unique([present + (problem.demand - present) * step // 16 for step in range(17)])
        answer = questions.solve(about_arc(problem, position, None), watched, run)
        points = np.union1d(thinned(answer.steps[answer.steps <= problem.demand], run), [0, present])
        labels = [amounts.from_units(point, problem.unit) for point in points]
    else:
        listed = amounts.checked(capacities, "capacities")
        points, labels = amounts.in_units(listed, problem), [values.plain(capacity) for capacity in listed]
        answer = questions.solve(about_arc(problem, position, points), np.unique(points), run)
    found = answer.at(points)
    return Curve(
        arc=network.component_ids[position],
        points=tuple(CapacityPoint(capacity=label, **found.fields(index)) for index, label in enumerate(labels)),
        target=questions.reached(target, found, labels, largest=False),
        **questions.summary(network, run, answer.method, answer.samples),
    )


def _of_shortfall(network: Network, arc: int, capacities: Iterable[values.Number] | None, run: Run) -> Curve:
    listed = [] if capacities is None else amounts.checked(capacities, "capacities")
    problem = build_problem(network, None, listed)  # a part of a unit lessens a shortfall
    questions.inspect(problem, run, arc)
    wanted = amounts.in_units(listed, problem) if listed else default_capacities(problem, arc)
    labels = [values.plain(each) for each in listed] or [amounts.from_units(each, problem.unit) for each in wanted]
    distinct, places = np.unique(wanted, return_inverse=True)
    figures, behind = shortfall_curve(problem, arc, distinct, run)
    figures, weakest = (
        figures.times(float(problem.unit)),
        max(behind, key=lambda each: (each.method == "bounds", each.samples)),
    )
    return Curve(
        arc=network.component_ids[arc],
        points=tuple(
            ShortfallPoint(capacity=label, **base_case.shortfall_fields(figures[place], behind[place].interval, run))
            for label, place in zip(labels, places.tolist(), strict=True)
        ),
        measure="shortfall",
        **questions.summary(network, run, weakest.method, weakest.samples),
    )


def _over_scenarios(
    network: Network,
    arc: int,
    capacities: Iterable[values.Number] | None,
    target: float | None,
    run: Run,
    measure: Measure,
) -> Curve:
    scenarios = run.settings.scenarios or one_row()
    plain = ScenarioBuilder(network, scenarios)
    present = questions.present_capacity(network, plain, arc, run)
    questions.inspect(plain.problem(), run, arc)
    peak = float(plain.demand * plain.unit)
    listed = _spread(present, peak) if capacities is None else amounts.checked(capacities, "capacities")
    found, labels = year_curve(network, scenarios, arc, listed, run, measure), [values.plain(each) for each in listed]
    kind = ShortfallPoint if measure == "shortfall" else CapacityPoint
    fields = zip(labels, found.fields(measure), strict=True)
    points: Any = tuple(kind(capacity=label, **questions.with_totals(own, run)) for label, own in fields)
    return Curve(
        arc=network.component_ids[arc],
        points=points,
        target=None if target is None else questions.reached(target, found.estimates(), labels, largest=False),
        measure=measure,
        **questions.summary(network, run, found.method, found.samples),
    )


def _spread(present: Decimal, peak: float) -> list[Decimal]:
    """Even steps up to the `present` capacity, then round additions that each grow by about half, up to the `peak`."""
    start = present if present < peak else values.ZERO
    rounded = Context(prec=2, rounding=ROUND_UP).create_decimal
    more = (start + rounded(repr((peak - float(start)) * 2 ** (-step / 2))) for step in range(_SPREAD_POINTS))
    return sorted({*(start * step / 10 for step in range(11)), *more})


def thinned(steps: Integers, run: Run) -> Integers:
    """At most `_MOST_STEPS` of `steps`, both ends among them."""
    if len(steps) <= _MOST_STEPS:
        return steps
    run.warn(f"only {_MOST_STEPS:,} of the {len(steps):,} steps are listed, and a target is sought among those")
    return steps[np.linspace(0, len(steps) - 1, _MOST_STEPS).round().astype(int)]
