"""How should a budget be spent?"""

from dataclasses import replace
from fractions import Fraction
from typing import Unpack

import numpy as np

from jaxnet.analysis import base_case, questions
from jaxnet.analysis.base_case import BaseCase
from jaxnet.engine import exact, thresholds
from jaxnet.engine.statistic import Outcome, Statistic
from jaxnet.engine.study import Study, unit_of
from jaxnet.errors import InputError
from jaxnet.flow.contexts import host_analysis
from jaxnet.flow.evaluators.choice import is_gridlike
from jaxnet.flow.evaluators.evaluator import Effects
from jaxnet.network import amounts, values
from jaxnet.network.model import Network
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem
from jaxnet.network.question import THE_POINT, about_network
from jaxnet.planning.prices import prices_of
from jaxnet.planning.search import best_plan
from jaxnet.results import Estimate, Measure, Plan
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
    if run.settings.method != "exact":
        run.require_key()
    problem = questions.problem_of(network, run, [size])
    questions.inspect(problem, run)
    prices, study = prices_of(network, problem, money, size), Study(problem, run, base_case.checked_measure(measure))
    with run.share_of_time(_SEARCH_SHARE):
        steps, left = best_plan(study, prices)
    study.may_sample = run.settings.method != "exact"
    if not steps.any():
        aim = "raise the reliability" if measure == "reliability" else "lessen the shortfall"
        run.warn(f"no additions within the budget were found to {aim}")
    before, after, gain = _evaluated(study, problem.with_additions(steps * prices.step) if steps.any() else None, left)
    run.decomposition = None
    return Plan(
        budget=values.plain(money),
        measure=measure,
        additions={
            network.component_ids[arc]: amounts.from_units(steps[arc], Fraction(size)) for arc in np.flatnonzero(steps)
        },
        cost=amounts.from_units(1, prices.spent(steps)),
        before=before.estimate,
        after=after.estimate,
        gain=float(gain.value),
        gain_std_error=float(gain.std_error),
        gain_ci=tuple(gain.ci.tolist()),
        **questions.summary(network, run, *questions.least_sure([before, after])),  # type: ignore[list-item]
    )


def _evaluated(study: Study, expanded: Problem | None, left: float) -> tuple[BaseCase, BaseCase, Figures]:
    """On fresh samples. A gain that is small beside the loss is measured on common ones, and is not a difference."""
    problem, run = study.problem, study.run
    has_rectangles = study.measure == "reliability" and problem.year is None and not is_gridlike(problem)
    is_late = run.should_stop() and study.may_sample and not study.is_listed
    before = None if is_late else _standing(study, problem, has_rectangles, may_sample=left < _MUCH_LEFT)
    if before is None:
        return _paired(study, expanded or problem)
    if expanded is None:
        return before, before, exactly(np.array(0.0))
    after = _standing(study, expanded, has_rectangles, may_sample=True)
    assert after is not None
    return before, after, _difference(before, after)


def _standing(study: Study, problem: Problem, has_rectangles: bool, *, may_sample: bool) -> BaseCase | None:
    run, measure = study.run, study.measure
    if has_rectangles:
        return base_case.of_answer(thresholds.answer(about_network(problem), THE_POINT, run), run)
    if (found := exact.loss(problem, run, measure)) is None:
        if not (may_sample or study.is_listed or not study.may_sample):
            return None
        own = study if problem is study.problem else Study(problem, run, measure, evaluator=study.evaluator.of(problem))
        nothing = Statistic(
            lambda states: (own.evaluator.shortfalls(states), np.zeros((len(states), 1), bool)), np.zeros(1)
        )
        found = own.measured(nothing, Outcome.of_measure)
    return base_case.of_study(found, problem, measure, run)


def _paired(study: Study, expanded: Problem) -> tuple[BaseCase, BaseCase, Figures]:
    problem, measure, evaluator = study.problem, study.measure, study.evaluator.of(expanded)

    def effects(states: Outages) -> tuple[Integers, Effects]:
        shortfalls = study.evaluator.shortfalls(states)
        return shortfalls, study.worth(shortfalls - evaluator.shortfalls(states), shortfalls)[:, None]

    # With scenarios the largest capacities may be at the demand already, so what was added is read off the year.
    added = (expanded.capacities[:, -1] - problem.capacities[:, -1]).sum(dtype=float)
    added = np.array([added + (expanded.year.added.sum(dtype=float) if expanded.year else 0)])
    study.default_work /= 2
    look = Statistic(
        effects, study.worth(added, added).astype(float), control="sole" if measure == "reliability" else "sum"
    )
    found = study.measured(look, Outcome.of_measure)
    before, gain = found.before, found.figures[0]
    after = replace(found, before=before.less(gain), least=0.0)
    both = (base_case.of_study(each, problem, measure, study.run) for each in (found, after))
    return next(both), next(both), gain.times(unit_of(problem, measure))


def _difference(before: BaseCase, after: BaseCase) -> Figures:
    """Of two independent estimates. Near certain failure, the reliabilities hold the digits."""
    gain = before.figure.less(after.figure)
    if isinstance(before.estimate, Estimate) and before.figure.value >= 0.5:
        value = np.array(max(after.estimate.reliability - before.estimate.reliability, 0))
        return Figures(value, gain.std_error, np.maximum(gain.ci - gain.value + value, 0))
    return gain
