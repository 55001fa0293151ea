"""A plan that meets a standard with room for the error of its evaluation.

A plan that is fitted to the very standard would as often as not be found just above it. So each one is checked on
samples of its own, and the search aims lower by what the check finds lacking. None of those samples is reported.
"""

from collections.abc import Callable

from jaxnet.engine.study import Study, unit_of
from jaxnet.network.problem import Integers
from jaxnet.planning.evaluation import sampled
from jaxnet.planning.prices import Prices
from jaxnet.planning.search import PlanSearch

ROUNDING = 1e-10  # a figure that is 0.001 on paper meets a standard of 0.001
_MOST_CHECKS = 4
_MARGIN = 1.8  # upper arms of an interval: one for the evaluation's own, and the rest for how far two estimates differ
_CHECK_SHARE = 0.25  # of an evaluation's work
_CLOSER_LOOK = 8  # times the samples of a check, for a plan that is too near the standard to tell
_WORTH_RAISING = 1.005  # an aim


def assured_plan(
    search: PlanSearch, study: Study, prices: Prices, under: Callable[[Integers], Study], standard: float
) -> tuple[Integers, int | None]:
    """The plan, and the samples for its evaluation if the usual ones will not do.

    `standard` is a mean in the user's units, and `under` gives the study of a plan.
    """
    run, unit = study.run, unit_of(study.problem, study.measure)
    is_size_open = run.settings.samples is None and run.settings.rel_error is None
    aim, samples, assured, checked = standard / unit, None, list[Integers](), set[bytes]()

    def highest(plan: Integers) -> tuple[float, float, int]:
        """The estimate, what an evaluation's interval is unlikely to exceed, and the samples."""
        checking = under(plan)
        usual, checking.default_work = checking.default_work, checking.default_work * _CHECK_SHARE
        (found, problem), checking.default_work = sampled(checking, samples), usual
        figure = found.before.times(unit_of(problem, study.measure))
        return float(figure.value), float(figure.value + _MARGIN * (figure.ci[1] - figure.value)), found.samples

    for _ in range(_MOST_CHECKS):
        search.find(aim)
        if study.is_listed or search.is_short or search.plan.tobytes() in checked or run.should_stop():
            break
        checked.add(search.plan.tobytes())
        value, high, used = highest(search.plan)
        if is_size_open and samples is None and used and abs(value - standard) < high - value:
            samples = _CLOSER_LOOK * used
            value, high, _ = highest(search.plan)
        if is_met := high <= standard * (1 + ROUNDING):
            assured.append(search.plan)
        fitting = search.left * standard / high if high else 0
        if not fitting or (is_met and (fitting < aim * _WORTH_RAISING or not search.plan.any())):
            break
        aim = fitting
    return min(assured, key=prices.spent, default=search.plan), samples
