"""How much more demand does an expansion carry? Its capacity credit, or effective load-carrying capability."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Unpack

from jaxnet.analysis import base_case, questions
from jaxnet.engine.credit import find_credit
from jaxnet.errors import InputError
from jaxnet.flow.contexts import host_analysis
from jaxnet.network import values
from jaxnet.network.building.builder import ScenarioBuilder, one_row
from jaxnet.network.building.expansion import CreditQuestion
from jaxnet.network.model import Network
from jaxnet.results import Amount, Credit, Measure
from jaxnet.settings import Options

_SPARE_DEMANDS = (2, 1000)  # times the peak: how much more is allowed for at first, and before calling it unlimited


@host_analysis
def credit(
    network: Network,
    arc: str | int,
    capacity: values.Number,
    *,
    measure: Measure = "reliability",
    **options: Unpack[Options],
) -> Credit:
    """The most demand that can be added, once `arc` is expanded to `capacity`, with the `measure` no worse than before.

    The demand is added to every scenario, and nodes share it in proportion to their own. Where the arc's capacity
    follows a column of the scenarios, `capacity` is its new nameplate, and the column grows in proportion.
    """
    network, run = questions.begin(network, options)
    position, capacity = network.find_component(arc), values.amount(capacity, "capacity")
    measure, scenarios = base_case.checked_measure(measure), run.settings.scenarios or one_row()
    questions.refuse_throughput(network, position, run)
    plain = ScenarioBuilder(network, scenarios, is_dc=(is_dc := questions.is_dc(run)))
    present = questions.present_capacity(network, plain, position, run)
    if capacity < present:
        raise InputError(f"the arc has a capacity of {present} already; a credit is for a larger one, not {capacity}")
    questions.inspect(plain.problem(), run, position)
    added = capacity - present if capacity.is_finite() else values.ZERO
    for times in _SPARE_DEMANDS:
        peak = Decimal(f"{float(plain.demand * plain.unit) or 1:.2e}")
        builder = ScenarioBuilder(
            network, scenarios, [present, capacity], spare=times * (peak + min(added, times * peak)), is_dc=is_dc
        )
        expansion = CreditQuestion(builder, position, present, capacity)
        found = find_credit(expansion, run, measure)
        if found.credit < expansion.most or run.should_stop():
            break
    else:
        run.warn("no added demand makes the measure worse than it was, so the credit has no limit")
    return Credit(
        arc=network.component_ids[position],
        capacity=values.plain(capacity),
        credit=_plain(expansion.amount(found.credit)),
        ci=(float(expansion.amount(found.low)), float(expansion.amount(found.high))),
        before=base_case.estimate_of(found.before, expansion.before, measure, run),
        measure=measure,
        **questions.summary(network, run, found.before.method, found.samples),
    )


def _plain(amount: Fraction | float) -> Amount:
    return int(amount) if amount < math.inf and amount == int(amount) else float(amount)
