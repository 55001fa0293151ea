"""The measure at each size of one arc.

Until another cut binds, each unit added to the arc is one unit less of shortfall, so two flows give a state's whole
curve. States that fail at one size say little of a much larger one, so a steep curve is sampled in stretches. Each
measures its own fall, and a point is that plus the first point of the next stretch. So the curve never rises.

Under DC power flow a unit may save more or less than itself, so a state is solved at each size where its loss may
differ. A branch of size 0 is out of service, which can be better than a small one, and is a study of its own.
"""

from dataclasses import dataclass

import numpy as np

from jaxnet.engine import choose, exact
from jaxnet.engine.statistic import Outcome, Statistic, least_sure
from jaxnet.engine.study import Study
from jaxnet.engine.thresholds import thresholds
from jaxnet.engine.totals import loss_of
from jaxnet.flow.evaluators.evaluator import Effects
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers
from jaxnet.network.question import about_arc
from jaxnet.network.sizes import ArcSizes
from jaxnet.results import Interval, Measure
from jaxnet.runtime.run import Run
from jaxnet.stats.estimates import Answer, Estimates, of_failure
from jaxnet.stats.figures import Figures, joined

_FALL = 15  # a fall by this factor costs more draws than a new search for cuts does
_MOST_STRETCHES = 8  # each is a study of its own, so the last takes all the points that are left
_UNBUILT_SHARE = 0.3  # of a time limit, for the one point at which a branch is out


@dataclass(frozen=True, eq=False)
class CurvePoints:
    """In the problem's units."""

    method: str
    samples: int
    figures: Figures  # [points]
    intervals: list[Interval]  # [points]
    counted: Estimates | None = None

    @staticmethod
    def of(answer: Answer, points: Integers) -> "CurvePoints":
        found = answer.at(points)
        return CurvePoints(answer.method, answer.samples, found.failing, found.intervals, found)

    @property
    def estimates(self) -> Estimates:
        """Where the figures are unreliabilities."""
        return self.counted or of_failure(self.figures, self.intervals)


def curve(sizes: ArcSizes, run: Run, measure: Measure) -> CurvePoints:
    """One point for each of `sizes`, in their order."""
    distinct, places = np.unique(sizes.sizes, return_inverse=True)
    if choose.counts_thresholds(sizes.problem, measure):
        return CurvePoints.of(thresholds(about_arc(sizes.problem, sizes.arc, distinct), distinct, run), sizes.sizes)
    sizes = ArcSizes(sizes.problem, sizes.arc, distinct)
    if len(sizes) > 1 and not distinct[0] and sizes.at(0).is_unbuilt[sizes.arc]:
        with run.share_of_time(_UNBUILT_SHARE):
            out = curve(sizes[:1], run, measure)
        parts = out, curve(sizes[1:], run, measure)
        kinds = [*out.intervals, *parts[1].intervals]
        figures = joined([each.figures for each in parts])
        return CurvePoints(*least_sure(parts), figures[places], [kinds[each] for each in places])
    stretches = (
        [(found, len(sizes))] if (found := exact.curve(sizes, run, measure)) else _stretches(sizes, run, measure)
    )
    figures = stretches[-1][0].figures
    for found, count in reversed(stretches[:-1]):
        own, end = found.figures[:count], found.figures.value[count]
        falls = Figures(own.value - end, own.std_error, own.ci - end)
        figures = joined([falls.plus(figures[:1]), figures])
    kinds = [found.interval for found, count in stretches for _ in range(count)]
    kinds = kinds if len(stretches) == 1 else ["asymptotic" if error else "exact" for error in figures.std_error]
    return CurvePoints(*least_sure(found for found, _ in stretches), figures[places], [kinds[each] for each in places])


def _stretches(sizes: ArcSizes, run: Run, measure: Measure) -> list[tuple[Outcome, int]]:
    """Each experiment, which has all the points from its first on, and how many of them are its own."""
    stretches: list[tuple[Outcome, int]] = []
    while len(sizes):
        is_last = len(stretches) == _MOST_STRETCHES - 1 or (choose.is_crude(run) and not run.settings.rel_error)
        found = _from_first(sizes, run, measure)
        stretches.append((found, len(sizes) if is_last or not found.samples or run.should_stop() else _near(found)))
        sizes = sizes[stretches[-1][1] :]
    return stretches


def _near(found: Outcome) -> int:
    """How many points are within a fall of the first."""
    return int((found.figures.value * _FALL >= found.figures.value[0]).sum())


def _at_each_size(study: Study, sizes: ArcSizes, states: Outages) -> tuple[Integers, Effects]:
    """The loss never rises with the size, so it is the same all the way between two sizes at which it is."""
    most, last = study.evaluator.shortfalls(states), len(sizes) - 1
    losses = np.repeat(loss_of(most, study.measure)[:, None], len(sizes), axis=1)

    def solve(point: int, end: int, some: Integers) -> None:
        found = study.evaluator.of(sizes.at(point)).shortfalls(states[some])
        losses[some, point:end] = np.minimum(loss_of(found, study.measure), losses[some, point])[:, None]

    solve(last, last + 1, np.flatnonzero(most))
    pending = [(0, last)]
    while pending:
        low, high = pending.pop()
        if high - low > 1 and len(some := np.flatnonzero(losses[:, low] != losses[:, high])):
            solve(middle := (low + high) // 2, high, some)
            pending += [(low, middle), (middle, high)]
    return most, losses


def _from_first(sizes: ArcSizes, run: Run, measure: Measure) -> Outcome:
    study = Study(sizes.at(0), run, measure)
    largest, is_amount = study.evaluator.of(sizes.at(-1)), measure == "shortfall"

    def effects(states: Outages) -> tuple[Integers, Effects]:
        if not study.evaluator.is_monotone:
            return _at_each_size(study, sizes, states)
        most, least, own = study.evaluator.shortfalls(states), largest.shortfalls(states), sizes.capacities(states)
        return most, loss_of(np.maximum(most[:, None] - (own - own[:, :1]), least[:, None]), measure)

    def judge(found: Outcome) -> float:
        return float(found.figures[: _near(found)].relative_errors.max())

    reach = np.full(len(sizes), float(study.problem.demand) if is_amount else 1.0)
    return study.measured(Statistic(effects, reach, is_amount, "sum" if is_amount else None, cells=len(sizes)), judge)
