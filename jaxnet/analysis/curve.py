"""How does reliability change as one arc is expanded?"""

from collections.abc import Iterable
from decimal import ROUND_UP, Context, Decimal
from typing import Any, Unpack

import numpy as np

from jaxnet.analysis import base_case, questions
from jaxnet.engine import choose
from jaxnet.engine.curve import CurvePoints, curve
from jaxnet.engine.thresholds import thresholds
from jaxnet.errors import InputError
from jaxnet.flow.contexts import host_analysis
from jaxnet.network import amounts, values
from jaxnet.network.building.builder import ScenarioBuilder
from jaxnet.network.model import Network
from jaxnet.network.problem import Integers, Problem
from jaxnet.network.question import about_arc
from jaxnet.results import Amount, CapacityPoint, Curve, Measure, ShortfallPoint
from jaxnet.runtime.run import Run
from jaxnet.settings import Options

_MOST_STEPS = 10_000  # more would swamp a table or a plot
_EVEN_STEPS = 20  # more would give a finer curve, but each point is one more figure for every state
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
    problem = questions.problem_of(network, run)
    questions.inspect(problem, run, position)
    if capacities is None and choose.counts_thresholds(problem, measure):
        found, labels = _at_every_step(problem, position, run)
    else:
        default = _default_capacities(network, problem, position, run)
        listed = default if capacities is None else amounts.checked(capacities, "capacities")
        sizes = questions.sizes_of(network, run, position, listed, measure)
        found, labels, problem = curve(sizes, run, measure), list(map(values.plain, listed)), sizes.problem
    points: Any
    if measure == "shortfall":
        fields = (
            base_case.shortfall_fields(found.figures[at], kind, problem, run) for at, kind in enumerate(found.intervals)
        )
        points = [ShortfallPoint(capacity=label, **own) for label, own in zip(labels, fields, strict=True)]
    else:
        estimates = found.estimates
        fields = (questions.with_totals(estimates.fields(at), run) for at in range(len(labels)))
        points = [CapacityPoint(capacity=label, **own) for label, own in zip(labels, fields, strict=True)]
    return Curve(
        arc=network.component_ids[position],
        points=tuple(points),
        target=None if target is None else questions.reached(target, found.estimates, labels, largest=False),
        measure=measure,
        **questions.summary(network, run, found.method, found.samples),
    )


def _at_every_step(problem: Problem, arc: int, run: Run) -> tuple[CurvePoints, list[Amount]]:
    present = int(problem.capacities[arc, -1])
    watched = np.unique([present + (problem.demand - present) * step // 16 for step in range(17)])
    answer = thresholds(about_arc(problem, arc, None), watched, run)
    points = np.union1d(thinned(answer.steps[answer.steps <= problem.demand], run), [0, present])
    return CurvePoints.of(answer, points), [amounts.from_units(point, problem.unit) for point in points]


def _default_capacities(network: Network, problem: Problem, arc: int, run: Run) -> list[Decimal]:
    """Even steps up to twice the present capacity, and then as much as could ever be of use. Scenarios get a spread."""
    if run.settings.scenarios is not None:
        present = questions.present_capacity(network, ScenarioBuilder(network, run.settings.scenarios), arc, run)
        return _spread(present, float(problem.demand * problem.unit))
    own = min(int(problem.capacities[arc, -1]), problem.demand)
    end = min(2 * own, problem.demand) or problem.demand
    counts = sorted({*(end * step // _EVEN_STEPS for step in range(_EVEN_STEPS + 1)), own, problem.demand})
    return [values.EXACT.divide(*(count * problem.unit).as_integer_ratio()) for count in counts]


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
