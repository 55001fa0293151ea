"""How likely is each demand to be carried, and how much falls short?

This is the capacity curve of an imaginary arc from source to sink, against the largest flow that can occur: a
state's threshold is then what its flow lacks of the largest. So every method serves here too.
"""

import math
from collections.abc import Iterable
from decimal import ROUND_DOWN, Context, Decimal
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from jaxnet.analysis import questions
from jaxnet.analysis.curve import thinned
from jaxnet.engine.distribution import FlowDistribution
from jaxnet.errors import InputError
from jaxnet.flow.contexts import host_analysis
from jaxnet.flow.top_flow import top_flow, top_flow_in
from jaxnet.network import amounts, values
from jaxnet.network.building.builder import ScenarioBuilder
from jaxnet.network.building.digits import FINE_DEMAND
from jaxnet.network.leeway import to_meet
from jaxnet.network.model import Network
from jaxnet.network.problem import Integers, Problem, build_problem, demand_of
from jaxnet.results import DemandPoint, Distribution
from jaxnet.runtime.run import Run
from jaxnet.settings import Options, positive_below
from jaxnet.stats.estimates import Answer

_UNLIMITED = "the flow can be unlimited, so it has no distribution; give a path of unlimited arcs a capacity"
_BY_MAXIMUM_FLOW = "distribution, which reads every demand off one maximum flow; use reliability with each demand"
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
    network, run = questions.begin(network, options, only_transport=_BY_MAXIMUM_FLOW)
    cvar_level, target = positive_below(cvar_level, "cvar_level", 1), questions.checked_target(target)
    listed = None if demands is None else amounts.checked(demands, "demands")
    problem, own = _posed(network, run)
    demand = demand_of(network) if questions.has_one_demand(run) else None
    stated = [] if demand is None else [demand]
    gaps = _gaps(problem, to_meet(network, listed or stated or _flows(problem, [problem.demand])))
    needed = None if demand is None else to_meet(network, stated, are_sums=network.demand is None)[0]
    flow = FlowDistribution(
        problem, np.unique(np.maximum(gaps, 0)), run, None if needed is None else Fraction(needed) / problem.unit, own
    )

    points = listed or sorted({*stated, *_flows_that_occur(problem, flow.answer, run)})
    found = flow.at(_gaps(problem, to_meet(network, points)), are_asked=listed is not None)
    labels, (mean_flow, flow_error) = list(map(values.plain, points)), flow.mean_flow()
    shortfall: dict[str, Any] = dict(zip(_SHORTFALL_FIELDS, flow.shortfall(cvar_level) or [None] * 4, strict=True))
    return Distribution(
        points=tuple(
            DemandPoint(demand=label, **questions.with_totals(found.fields(index), run))
            for index, label in enumerate(labels)
        ),
        mean_flow=mean_flow,
        mean_flow_std_error=flow_error,
        cvar_level=cvar_level,
        target=questions.reached(target, found, labels, largest=True),
        **shortfall,
        **questions.summary(network, run, *flow.least_sure),
    )


def _posed(network: Network, run: Run) -> tuple[Problem, Problem | None]:
    """The problem of carrying the largest flow, and with scenarios that of their own demand, if there is any."""
    scenarios = run.settings.scenarios
    largest = top_flow(network) if scenarios is None else top_flow_in(network, scenarios)
    if largest.is_infinite():
        raise InputError(_UNLIMITED)
    if not largest:
        run.warn(questions.UNREACHABLE)
    problem = (
        build_problem(network, largest)
        if scenarios is None
        else ScenarioBuilder(network, scenarios, total=largest).problem()
    )
    if problem.is_rounded:
        run.warn(questions.ROUNDED)
    has_own = scenarios is not None and (demand_of(network) is not None or not questions.has_one_demand(run))
    return problem, questions.problem_of(network, run) if has_own else None


def _flows_that_occur(problem: Problem, answer: Answer, run: Run) -> list[Decimal]:
    """Every multiple of the unit where those are few, and else the flows that were seen."""
    if problem.demand <= _MOST_UNITS_LISTED:
        return _flows(problem, range(problem.demand + 1))
    return _flows(problem, thinned(np.union1d(problem.demand - answer.steps, [0, problem.demand]), run).tolist())


def _flows(problem: Problem, counts: Iterable[int]) -> list[Decimal]:
    """Demands that so many units just meet."""
    digits = Context(prec=11, rounding=ROUND_DOWN) if _is_rounded_up(problem) else values.EXACT
    return [digits.divide(*(count * problem.unit).as_integer_ratio()) for count in counts]


def _gaps(problem: Problem, demands: list[Decimal]) -> Integers:
    """How many units [points] a flow may lack of the largest and still meet each demand; -1 where none does."""
    whole = math.floor if _is_rounded_up(problem) else math.ceil
    needed = (whole(Fraction(each) / problem.unit) if each.is_finite() else math.inf for each in demands)
    return np.array([max(problem.demand - each, -1) for each in needed], np.int64)


def _is_rounded_up(problem: Problem) -> bool:
    """Whether it has loads that were scaled in proportion, and are not whole in its unit."""
    return problem.year is not None and problem.demand >= FINE_DEMAND
