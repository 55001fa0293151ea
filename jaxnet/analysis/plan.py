"""How should a budget be spent, and what is the cheapest way to meet a standard?"""

import os
from decimal import Decimal
from typing import Any, Unpack

from jaxnet.analysis import base_case, questions
from jaxnet.analysis.schemes import AdditionScheme, ProjectScheme, Scheme
from jaxnet.engine import choose
from jaxnet.engine.statistic import least_sure
from jaxnet.engine.study import unit_of
from jaxnet.flow.contexts import host_analysis
from jaxnet.formats.writing import write
from jaxnet.network import amounts, values
from jaxnet.network.model import Network
from jaxnet.network.projects import twins
from jaxnet.planning.assurance import ROUNDING, assured_plan
from jaxnet.planning.goal import check_items, checked_goal
from jaxnet.planning.search import PlanSearch
from jaxnet.results import Estimate, Measure, Plan, ShortfallEstimate
from jaxnet.runtime.run import Run
from jaxnet.settings import Options

_SEARCH_SHARE = 0.7  # of a time limit; the rest is kept to evaluate the plan
_MUCH_LEFT = 0.5  # of the loss; the samples from before a plan then measure what it leaves well enough


@host_analysis
def plan(
    network: Network,
    budget: values.Number | None = None,
    *,
    step: values.Number = 1,
    projects: Any = None,
    twin: bool = False,
    at_most: values.Number | None = None,
    save: str | os.PathLike[str] | None = None,
    measure: Measure = "reliability",
    **options: Unpack[Options],
) -> Plan:
    """The plan within `budget` that leaves the least unreliability, or with `measure="shortfall"` the least shortfall.

    With `at_most` in place of a budget, the cheapest plan that brings the figure down to that. With scenarios, the
    standard is for the LOLE or the unserved energy.

    A plan is a set of `projects` (a path, a list of mappings or a DataFrame), or with `twin` a set of twins at a cost
    of 1 each. Else it is made of additions to arcs' top levels in whole `step`s, where an arc's `unit_cost` and
    `max_addition` apply. Money that would gain nothing is not spent. `save` is a JSON file for the network as planned.
    """
    network, run = questions.begin(network, options)
    measure, scenarios = base_case.checked_measure(measure), run.settings.scenarios
    goal = checked_goal(budget, at_most, is_probability=scenarios is None and measure == "reliability")
    check_items(size := values.amount(step, "step", unlimited=False), projects, twin)
    if not choose.insists(run):
        run.require_key()
    scheme: Scheme
    if twin or projects is not None:
        listed = twins(network) if twin else questions.projects_of(projects, network, run)
        scheme = ProjectScheme(network, listed, run, measure)
    else:
        scheme = AdditionScheme(network, size, run, measure)
    study, prices, samples = scheme.study, scheme.market.prices, None
    prices = prices if goal.budget is None else prices.within_amount(goal.budget)
    standard, unit = (
        float(goal.at_most or 0) / (scenarios.total_weight if scenarios else 1),
        unit_of(study.problem, measure),
    )
    questions.inspect(scheme.market.problem(0 * prices.most), run)
    search = PlanSearch(study, scheme.market, prices)
    with run.share_of_time(_SEARCH_SHARE):
        if goal.at_most is None:
            steps = search.find()
        else:
            steps, samples = assured_plan(search, study, prices, scheme.under, standard)
    study.may_sample = not choose.insists(run)
    comparison = scheme.comparison(steps)
    is_gain_small = goal.at_most is None and search.left >= _MUCH_LEFT * search.before
    *found, gain = comparison.figures(is_gain_small=is_gain_small, samples_after=samples)
    before, after = (base_case.estimate_of(*each, measure, run) for each in found)
    if goal.at_most is None and not steps.any():
        aim = "raise the reliability" if measure == "reliability" else "lessen the shortfall"
        run.warn(f"no {scheme.noun} within the budget were found to {aim}")
    run.decomposition = None
    result = Plan(
        budget=None if goal.budget is None else values.plain(goal.budget),
        at_most=None if goal.at_most is None else values.plain(goal.at_most),
        met=None
        if goal.at_most is None
        else _is_met(after, goal.at_most, search.left * unit > standard, scheme.noun, run),
        measure=measure,
        **scheme.fields(steps),
        cost=amounts.from_units(prices.spent(steps), prices.grain),
        before=before,
        after=after,
        gain=float(gain.value),
        gain_std_error=float(gain.std_error),
        gain_ci=tuple(gain.ci.tolist()),
        **questions.summary(network, run, *least_sure([each.outcome for each in found])),
    )
    if save is not None and result.network is not None:
        write(result.network, save)
    return result


def _is_met(after: Estimate | ShortfallEstimate, standard: Decimal, is_short: bool, noun: str, run: Run) -> bool:
    """Whether the whole interval meets it. If not, a warning says why. The search `is_short` if it found no way."""
    ends = after.unreliability_ci if isinstance(after, Estimate) else after.ci
    low, high = (end * (after.total_weight or 1) / (1 + ROUNDING) for end in ends)
    if high <= standard:
        return True
    if low <= standard:
        advice = "; more samples or a smaller rel-error would narrow it" * (after.interval != "bounds")
        run.warn(f"the interval of what the plan leaves, {low:.4g} to {high:.4g}, straddles the standard{advice}")
    if is_short and run.stopped is None:
        run.warn(f"nothing on offer was found to meet the standard of {standard}; these {noun} come nearest")
    elif low > standard:
        run.warn(f"on fresh samples the plan does not meet the standard of {standard}")
    return False
