"""How should a budget be spent?"""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Unpack

import numpy as np

from jaxnet.analysis import questions
from jaxnet.errors import InputError
from jaxnet.estimation import methods
from jaxnet.network import amounts, units, values
from jaxnet.network.model import Network
from jaxnet.network.problem import Problem, build_problem
from jaxnet.network.question import THE_POINT, about_network
from jaxnet.planning.exchange import Exchange
from jaxnet.planning.failures import Prices, gather_failures
from jaxnet.planning.program import programmed_plan
from jaxnet.results import Plan
from jaxnet.settings import Options


def plan(network: Network, budget: values.Number, *, step: values.Number = 1, **options: Unpack[Options]) -> Plan:
    """Additions to arcs' top levels, in whole `step`s and within `budget`, that raise reliability the most.

    An arc's `unit_cost` and `max_addition` apply. Money that would gain nothing is not spent.
    """
    network, run = questions.begin(network, options)
    money, size = values.amount(budget, "budget", unlimited=False), values.amount(step, "step", unlimited=False)
    if not size:
        raise InputError("step must be above 0")
    if run.settings.method != "exact":
        run.require_key()
    problem = build_problem(network, amounts=[size])
    questions.inspect(problem, run)
    prices = _prices(network, problem, money, size)
    failures = gather_failures(problem, prices, run)
    steps = np.zeros_like(prices.most)
    if len(failures.weights):
        run.report("planning", 0)
        starts = [programmed_plan(failures, run.should_stop), steps]
        steps = Exchange(failures, run.should_stop).improved(starts)

    answers = [methods.answer(about_network(problem), THE_POINT, run)]
    if steps.any():
        answers.append(methods.answer(about_network(failures.expanded(steps)), THE_POINT, run))
    else:
        run.warn("no additions within the budget were found to raise the reliability")
    before, after = (answer.at(THE_POINT).first() for answer in (answers[0], answers[-1]))
    run.decomposition = None
    return Plan(
        budget=values.plain(money),
        additions={
            network.component_ids[arc]: amounts.from_units(steps[arc], Fraction(size)) for arc in np.flatnonzero(steps)
        },
        cost=amounts.from_units(1, prices.spent(steps)),
        before=before,
        after=after,
        gain=before.unreliability - after.unreliability
        if before.unreliability < 0.5
        else after.reliability - before.reliability,
        gain_std_error=math.hypot(before.std_error, after.std_error) if steps.any() else 0.0,
        **questions.summary(network, run, *questions.least_sure(answers)),
    )


def _prices(network: Network, problem: Problem, budget: Decimal, size: Decimal) -> Prices:
    step = max(1, units.in_units(size, problem.unit, problem.demand))
    cost, most = [Fraction(0)] * len(problem.top), np.zeros(len(problem.top), np.int64)
    for arc, component in enumerate(network.components):
        cost[arc] = Fraction(component.unit_cost) * Fraction(size)
        caps = [-((int(problem.capacities[arc, -1]) - problem.demand) // step)]
        caps += [Fraction(component.max_addition) // Fraction(size)] if component.max_addition.is_finite() else []
        most[arc] = min(caps + ([Fraction(budget) // cost[arc]] if cost[arc] else []))
    return Prices(Fraction(budget), step, cost, most)
