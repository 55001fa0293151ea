"""How many samples to take: as many as asked for, or enough for a relative error.

Stopping as soon as an interval looks narrow would spoil it. So each *stage* uses fresh samples, whose number is
fixed before they are drawn, and spends a part of the alpha. The parts add up to less than the whole, so the interval
holds at whichever stage ends the run. Nearly all of the alpha goes to the stage that is planned to be the last.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

from jaxnet.network.problem import Problem
from jaxnet.runtime.run import Run
from jaxnet.stats.intervals import normal_width
from jaxnet.tuning import tuning

MOST_WORK = 120_000_000  # about two minutes: as long as a run goes on for a precision, unless it has a time limit
DECENT_ERROR = 0.02  # what methods are compared at, where no precision is asked for
_PILOT_WORK = 20_000  # of half a first stage, whose samples are thrown away and so should not be felt
FIRST_STAGE, _LARGEST_PILOT = 512, 16_384  # samples: fewer say little of a variance, and more plan no better
_BOLDEST_WORK = 32_000_000  # the most that is staked on one small pilot
_DOUBTFUL_WORK = 1_000_000  # weights that are in doubt after this much will stay so
_PILOT_SHARE, _PLANNED_SHARE = 0.02, 0.9  # of the alpha that is left; the last interval is then only 3% wider
_GROWTH = 16  # from one pilot to the next, so that all of them cost a fifteenth of the stage after them
_TAIL_WORK = 4_000_000  # the most that is spent on the samples that a heavy tail needs at the least
_ADDING_SHARE, _LEAST_ADDED = 0.5, 1.2  # the halved alpha makes up for stopping at a lucky moment


class Sampled(Protocol):
    @property
    def samples(self) -> int: ...


Stage = TypeVar("Stage", bound=Sampled)
Judge = Callable[[Stage], tuple[float, str | None]]
"""Gives an outcome's relative error, and any reason to doubt it."""


def is_large(problem: Problem) -> bool:
    return len(problem.top) > tuning().large_arcs


def is_too_late(problem: Problem, run: Run) -> bool:
    """Whether nothing more is to be begun. A small network gets a first answer even from a run that is stopped."""
    return is_large(problem) and run.should_stop()


def pilot_size(work: float) -> int:
    return 2 * max(FIRST_STAGE // 2, min(_LARGEST_PILOT // 2, int(_PILOT_WORK / work)))


def sample_enough(
    run: Run,
    sample: Callable[[int, float], Stage],
    judge: Judge[Stage],
    work: float,
    default: int,
    least_work: float = 0,
) -> Stage:
    """`sample` takes a size and a alpha."""
    if run.settings.rel_error is None:
        outcome = sample(run.settings.samples or default, run.alpha)
    else:
        outcome = _to_precision(run, sample, judge, work, run.settings.rel_error, least_work)
    run.doubt(judge(outcome)[1])
    return outcome


def add_until_precise(
    run: Run, total: Callable[[int, float], Stage], judge: Judge[Stage], work: float, wanted: float
) -> Stage:
    """For an asymptotic interval, which need not throw its stages away. `total` adds samples up to a number.

    With a heavy tail, one large term can spoil a planned stage, and each fresh one would be dearer than the last.
    """
    most = _most_samples(run, work)
    size = min(max(pilot_size(work), int(min(tuning().tail_samples, _TAIL_WORK / work))), most)
    while True:
        error, doubt = judge(outcome := total(size, run.alpha * _ADDING_SHARE))
        if error <= wanted and doubt is None:
            return outcome
        if run.should_stop() or size == most or (doubt is not None and size * work > _DOUBTFUL_WORK):
            run.stopped, run.precision_met = run.stopped or "work-limit", False
            run.doubt(doubt)
            return outcome
        size = min(most, int(size * min(max(error / wanted, _LEAST_ADDED), _GROWTH)))


def _most_samples(run: Run, work: float) -> int:
    return run.settings.samples or (10**15 if run.settings.time_limit else max(1000, int(MOST_WORK / work)))


def _to_precision(
    run: Run,
    sample: Callable[[int, float], Stage],
    judge: Judge[Stage],
    work: float,
    wanted: float,
    least_work: float,
) -> Stage:
    most = _most_samples(run, work)
    size, is_planned, left = min(max(pilot_size(work), int(least_work / work)), most), False, run.alpha
    best: Stage | None = None
    while True:
        alpha = left * (_PLANNED_SHARE if is_planned or size == most else _PILOT_SHARE)
        left -= alpha
        outcome = sample(size, alpha)
        if best is None or outcome.samples >= min(size, best.samples):
            best = outcome
        error, doubt = judge(best)
        if error <= wanted and doubt is None:
            return best
        if run.should_stop() or size == most or (doubt is not None and size * work > _DOUBTFUL_WORK):
            run.stopped, run.precision_met = run.stopped or "work-limit", False
            return best
        # The margin allows for the error of the pilot itself.
        narrowing = error / wanted * normal_width(left * _PLANNED_SHARE) / normal_width(alpha)
        needed = size * (min(narrowing, 1e12) ** 2 * (1.1 + min(error, 1)))
        is_planned = doubt is None and (needed <= _GROWTH * size or (error < 0.1 and needed * work < _BOLDEST_WORK))
        size = min(most, 2 * math.ceil((max(needed, size) if is_planned else _GROWTH * size) / 2))
