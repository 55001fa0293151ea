"""How likely is each demand to be carried, and how much falls short?

This is the capacity curve of an imaginary arc from source to sink, against the largest flow that can occur: a
state's threshold is then what its flow lacks of the largest. So every method serves here too.
"""

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from jaxnet.analysis import questions
from jaxnet.analysis.curve import thinned
from jaxnet.engine import thresholds
from jaxnet.errors import InputError
from jaxnet.flow.contexts import host_analysis
from jaxnet.flow.top_flow import top_flow
from jaxnet.network import amounts, values
from jaxnet.network.leeway import to_meet
from jaxnet.network.model import Network
from jaxnet.network.problem import Floats, Integers, Problem, build_problem, demand_of
from jaxnet.network.question import about_arc
from jaxnet.results import DemandPoint, Distribution
from jaxnet.runtime.run import Run
from jaxnet.settings import Options, positive_below
from jaxnet.stats.estimates import Answer
from jaxnet.yearly.distribution import UNLIMITED_FLOW, FlowSpread

_MOST_UNITS_LISTED = 500  # a table of this many lines can still be read
_SHORTFALL_FIELDS = (
    "expected_shortfall",
    "expected_shortfall_std_error",
    "shortfall_cvar",
    "shortfall_cvar_std_error",
)


@host_analysis
def distribution(
    network: Network,
    demands: Iterable[values.Number] | None = None,
    *,
    cvar_level: float = 0.95,
    target: float | None = None,
    **options: Unpack[Options],
) -> Distribution:
    """Reliability at each of `demands`, the mean flow, and the shortfall below the network's demand.

    Without `demands`, the points include every flow that occurs. With `target`, the result names the largest demand
    that is carried with that reliability.

    With scenarios, the flow is that of a scenario drawn by its weight, and the shortfall is below that one's demand.
    """
    network, run = questions.begin(network, options)
    cvar_level, target = positive_below(cvar_level, "cvar_level", 1), questions.checked_target(target)
    listed = None if demands is None else amounts.checked(demands, "demands")
    if run.settings.scenarios is not None:
        return _over_scenarios(network, listed, cvar_level, target, run)
    largest, demand = top_flow(network), demand_of(network)
    if largest.is_infinite():
        raise InputError(UNLIMITED_FLOW)
    if not largest:
        run.warn(questions.UNREACHABLE)
    problem = build_problem(network, largest).with_bypass()
    if problem.is_rounded:
        run.warn(questions.ROUNDED)
    stated = [] if demand is None else [demand]
    watched = np.unique(np.maximum(_gaps(problem, to_meet(network, listed or stated or [largest])), 0))
    answer = thresholds.answer(about_arc(problem, problem.graph.arc_count - 1, None), watched, run, stratify=False)

    if listed is None:
        listed = sorted({*stated, *_flows_that_occur(problem, answer, run)})
    found, labels = answer.at(_gaps(problem, to_meet(network, listed))), [values.plain(each) for each in listed]
    unit = float(problem.unit)
    negated_flow, flow_error = answer.mean(lambda thresholds: (thresholds - problem.demand).astype(np.float64) * unit)
    return Distribution(
        points=tuple(DemandPoint(demand=label, **found.fields(index)) for index, label in enumerate(labels)),
        mean_flow=max(0.0, -negated_flow),
        mean_flow_std_error=flow_error,
        cvar_level=cvar_level,
        target=questions.reached(target, found, labels, largest=True),
        **_shortfall(
            answer, problem, demand and to_meet(network, stated, are_sums=network.demand is None)[0], cvar_level
        ),
        **questions.summary(network, run, answer.method, answer.samples),
    )


def _over_scenarios(
    network: Network, listed: list[Decimal] | None, level: float, target: float | None, run: Run
) -> Distribution:
    spread = FlowSpread(network, run)
    if listed is None:
        listed = spread.labels(thinned(spread.flows, run))
        found = spread.below(listed)
    else:
        found = spread.below(listed, sharpened=True)
    labels, (mean_flow, flow_error) = [values.plain(each) for each in listed], spread.mean_flow()
    fields = zip(labels, found.fields("reliability"), strict=True)
    shortfall: dict[str, Any] = dict(zip(_SHORTFALL_FIELDS, spread.shortfall(level) or [None] * 4, strict=True))
    return Distribution(
        points=tuple(DemandPoint(demand=label, **questions.with_totals(own, run)) for label, own in fields),
        mean_flow=mean_flow,
        mean_flow_std_error=flow_error,
        cvar_level=level,
        target=questions.reached(target, found.estimates(), labels, largest=True),
        **shortfall,
        **questions.summary(network, run, spread.method, spread.samples),
    )


def _flows_that_occur(problem: Problem, answer: Answer, run: Run) -> list[Decimal]:
    """Every multiple of the unit where those are few, and else the flows that were seen."""
    seen = thinned(np.union1d(problem.demand - answer.steps, [0, problem.demand]), run).tolist()
    flows = range(problem.demand + 1) if problem.demand <= _MOST_UNITS_LISTED else seen
    return [values.EXACT.divide(*(flow * problem.unit).as_integer_ratio()) for flow in flows]


def _gaps(problem: Problem, demands: list[Decimal]) -> Integers:
    """How many units [points] a flow may lack of the largest and still meet each demand; -1 where none does."""
    needed = (math.ceil(Fraction(each) / problem.unit) if each.is_finite() else math.inf for each in demands)
    return np.array([max(problem.demand - each, -1) for each in needed], np.int64)


def _shortfall(answer: Answer, problem: Problem, demand: Decimal | None, level: float) -> dict[str, Any]:
    if demand is None:
        return dict.fromkeys(_SHORTFALL_FIELDS)
    spare, part = divmod(problem.demand - Fraction(demand) / problem.unit, 1)

    def shortfall(thresholds: Integers) -> Floats:
        return np.maximum((thresholds - float(spare)) - float(part), 0) * float(problem.unit)

    # The CVaR is the quantile plus the mean excess over it, over the tail's share (Rockafellar and Uryasev).
    steps = np.union1d(answer.steps, [0, problem.demand])
    quantile = float(shortfall(steps[answer.at(steps).fails.value <= 1 - level][0]))
    excess, error = answer.mean(lambda thresholds: np.maximum(shortfall(thresholds) - quantile, 0))
    return dict(
        zip(
            _SHORTFALL_FIELDS,
            (*answer.mean(shortfall), quantile + excess / (1 - level), error / (1 - level)),
            strict=True,
        )
    )
