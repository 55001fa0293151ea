"""How many samples to take: as many as asked for, or enough for a relative error.

Stopping as soon as an interval looks narrow would spoil it. So each *look* uses fresh samples, whose number is
fixed before they are drawn, and spends a part of the risk. The parts add up to less than the whole, so the interval
holds at whichever look ends the run. Nearly all of the risk goes to the look that is planned to be the last.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

from jaxnet.estimation.intervals import normal_width
from jaxnet.estimation.run import Run

MOST_WORK = 120_000_000
_PILOT_WORK = 20_000
_PILOT_SHARE, _PLANNED_SHARE = 0.02, 0.9
_GROWTH = 16


class Sampled(Protocol):
    @property
    def samples(self) -> int: ...


Outcome = TypeVar("Outcome", bound=Sampled)


def pilot_size(work: float) -> int:
    return 2 * max(256, min(8192, int(_PILOT_WORK / work)))


def sample_enough(
    run: Run,
    sample: Callable[[int, float], Outcome],
    relative_error: Callable[[Outcome], float],
    work: float,
    default: int,
) -> Outcome:
    """`sample` takes a size and a risk. With a precision to reach, the `samples` setting caps the size of a look."""
    settings = run.settings
    if settings.rel_error is None:
        return sample(settings.samples or default, run.risk)
    most = settings.samples or (10**15 if settings.time_limit else max(1000, int(MOST_WORK / work)))
    size, is_planned, left = min(pilot_size(work), most), False, run.risk
    best: Outcome | None = None
    while True:
        risk = left * (_PLANNED_SHARE if is_planned or size == most else _PILOT_SHARE)
        left -= risk
        outcome = sample(size, risk)
        if best is None or outcome.samples >= min(size, best.samples):
            best = outcome
        error = relative_error(best)
        if error <= settings.rel_error:
            return best
        if run.should_stop() or size == most:
            run.stopped, run.precision_met = run.stopped or "work-limit", False
            return best
        # The margin allows for the error of the pilot itself.
        narrowing = error / settings.rel_error * normal_width(left * _PLANNED_SHARE) / normal_width(risk)
        needed = size * (min(narrowing, 1e12) ** 2 * (1.1 + min(error, 1)))
        is_planned = needed <= _GROWTH * size or (error < 0.1 and needed * work < 100 * _PILOT_WORK * _GROWTH)
        size = min(most, 2 * math.ceil((max(needed, size) if is_planned else _GROWTH * size) / 2))
