"""How should a budget be spent?"""

from dataclasses import replace
from fractions import Fraction
from typing import Unpack

import numpy as np

from jaxnet.analysis import base_case, questions
from jaxnet.engine import choose, exact
from jaxnet.engine.loss import loss
from jaxnet.engine.statistic import Outcome, Statistic, least_sure
from jaxnet.engine.study import Study, unit_of
from jaxnet.errors import InputError
from jaxnet.flow.contexts import host_analysis
from jaxnet.flow.evaluators.choice import is_gridlike
from jaxnet.flow.evaluators.evaluator import Effects
from jaxnet.network import amounts, values
from jaxnet.network.model import Network
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem
from jaxnet.planning.prices import prices_of
from jaxnet.planning.search import best_plan
from jaxnet.results import Measure, Plan
from jaxnet.settings import Options
from jaxnet.stats.figures import Figures, exactly

_SEARCH_SHARE = 0.7  # of a time limit; the rest is kept to evaluate the plan
_MUCH_LEFT = 0.5  # of the loss; the samples from before a plan then measure what it leaves well enough


@host_analysis
def plan(
    network: Network,
    budget: values.Number,
    *,
    step: values.Number = 1,
    measure: Measure = "reliability",
    **options: Unpack[Options],
) -> Plan:
    """Additions to arcs' top levels, in whole `step`s and within `budget`, that leave the least unreliability, or with
    `measure="shortfall"` the least expected shortfall.

    An arc's `unit_cost` and `max_addition` apply. Money that would gain nothing is not spent.
    """
    network, run = questions.begin(network, options)
    money, size = values.amount(budget, "budget", unlimited=False), values.amount(step, "step", unlimited=False)
    if not size:
        raise InputError("step must be above 0")
    if not choose.insists(run):
        run.require_key()
    problem = questions.problem_of(network, run, [size])
    questions.inspect(problem, run)
    prices, study = prices_of(network, problem, money, size), Study(problem, run, base_case.checked_measure(measure))
    with run.share_of_time(_SEARCH_SHARE):
        steps, left = best_plan(study, prices)
    study.may_sample = not choose.insists(run)
    if not steps.any():
        aim = "raise the reliability" if measure == "reliability" else "lessen the shortfall"
        run.warn(f"no additions within the budget were found to {aim}")
    before, after, gain = _evaluated(study, problem.with_additions(steps * prices.step) if steps.any() else None, left)
    run.decomposition, gain = None, gain.times(unit_of(problem, measure))
    return Plan(
        budget=values.plain(money),
        measure=measure,
        additions={
            network.component_ids[arc]: amounts.from_units(steps[arc], Fraction(size)) for arc in np.flatnonzero(steps)
        },
        cost=amounts.from_units(1, prices.spent(steps)),
        before=base_case.estimate_of(before, problem, measure, run),
        after=base_case.estimate_of(after, problem, measure, run),
        gain=float(gain.value),
        gain_std_error=float(gain.std_error),
        gain_ci=tuple(gain.ci.tolist()),
        **questions.summary(network, run, *least_sure([before, after])),
    )


def _evaluated(study: Study, expanded: Problem | None, left: float) -> tuple[Outcome, Outcome, Figures]:
    """On fresh samples. A gain that is small beside the loss is measured on common ones, and is not a difference."""
    is_late = study.run.should_stop() and study.may_sample and not study.is_listed
    before = None if is_late else _measured(study, may_sample=left < _MUCH_LEFT)
    if before is None:
        return _paired(study, expanded or study.problem)
    if expanded is None:
        return before, before, exactly(np.array(0.0))
    after = _measured(study.of(expanded), may_sample=True)
    assert after is not None
    return before, after, _difference(before, after, study.measure)


def _measured(study: Study, *, may_sample: bool) -> Outcome | None:
    if choose.counts_thresholds(study.problem, study.measure) and not is_gridlike(study.problem):
        return loss(study)
    found = exact.loss(study.problem, study.run, study.measure)
    if found is None and (may_sample or study.is_listed or not study.may_sample):
        return study.measured(study.loss_alone, Outcome.of_measure)
    return found


def _paired(study: Study, expanded: Problem) -> tuple[Outcome, Outcome, Figures]:
    problem, measure, evaluator = study.problem, study.measure, study.evaluator.of(expanded)

    def effects(states: Outages) -> tuple[Integers, Effects]:
        shortfalls = study.evaluator.shortfalls(states)
        return shortfalls, study.worth(shortfalls - evaluator.shortfalls(states), shortfalls)[:, None]

    # With scenarios the largest capacities may be at the demand already, so what was added is read off the year.
    added = (expanded.capacities[:, -1] - problem.capacities[:, -1]).sum(dtype=float)
    added = np.array([added + (expanded.year.added.sum(dtype=float) if expanded.year else 0)])
    study.default_work /= 2
    is_amount = measure == "shortfall"
    gains = Statistic(effects, study.worth(added, added).astype(float), is_amount, "sum" if is_amount else "sole")
    found = study.measured(gains, Outcome.of_measure)
    return found, replace(found, before=found.before.less(found.figures[0]), least=0.0), found.figures[0]


def _difference(before: Outcome, after: Outcome, measure: Measure) -> Figures:
    """Of two independent estimates. Near certain failure, the reliabilities hold the digits."""
    gain = before.before.less(after.before)
    if measure == "reliability" and before.before.value >= 0.5:
        value = np.maximum(after.estimates.works.value[0] - before.estimates.works.value[0], 0)
        return Figures(value, gain.std_error, np.maximum(gain.ci - gain.value + value, 0))
    return gain
