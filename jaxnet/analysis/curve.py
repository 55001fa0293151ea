"""How does reliability change as one arc is expanded?"""

from collections.abc import Iterable
from typing import Unpack

import numpy as np

from jaxnet.analysis import questions
from jaxnet.estimation.run import Run
from jaxnet.network import amounts, values
from jaxnet.network.model import Network
from jaxnet.network.problem import Integers, build_problem
from jaxnet.network.question import about_arc
from jaxnet.results import CapacityPoint, Curve
from jaxnet.settings import Options

_MOST_STEPS = 10_000


def capacity_curve(
    network: Network,
    arc: str | int,
    capacities: Iterable[values.Number] | None = None,
    *,
    target: float | None = None,
    **options: Unpack[Options],
) -> Curve:
    """Reliability with `arc` expanded to each of `capacities`, all from one experiment.

    Without `capacities`, the points are those at which the curve steps up, from 0 to where it levels off. With
    `target`, the result also names the least capacity that reaches that reliability.
    """
    network, run = questions.begin(network, options)
    position, target = network.find_component(arc), questions.checked_target(target)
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


def thinned(steps: Integers, run: Run) -> Integers:
    """At most `_MOST_STEPS` of `steps`, both ends among them."""
    if len(steps) <= _MOST_STEPS:
        return steps
    run.warn(f"only {_MOST_STEPS:,} of the {len(steps):,} steps are listed, and a target is sought among those")
    return steps[np.linspace(0, len(steps) - 1, _MOST_STEPS).round().astype(int)]
