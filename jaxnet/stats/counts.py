"""Estimates from certain bounds on the thresholds, and from counts of those that the bounds leave open."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Floats, Integers
from jaxnet.network.question import Question
from jaxnet.results import Decomposition, Interval
from jaxnet.stats import intervals
from jaxnet.stats.estimates import Estimates, Side, estimates


@dataclass(frozen=True)
class Tally:
    """The lower and the higher threshold of each pair, and the draw left over from an odd number."""

    lower: Histogram = field(default_factory=Histogram)
    higher: Histogram = field(default_factory=Histogram)
    unpaired: Histogram = field(default_factory=Histogram)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.lower + other.lower, self.higher + other.higher, self.unpaired + other.unpaired)

    @property
    def everything(self) -> Histogram:
        return self.lower + self.higher + self.unpaired

    @property
    def samples(self) -> int:
        return int(2 * self.lower.total + self.unpaired.total)

    def disagreements(self, points: Integers) -> Floats:
        """How many pairs [points] have one state that works at a point and one that does not."""
        return self.lower.up_to(points) - self.higher.up_to(points)


@dataclass(frozen=True, eq=False)
class CertainBounds:
    """What is certain. Each open threshold is at least its value in `floors`, and at most `ceiling`."""

    decided: Histogram
    floors: Histogram = field(default_factory=Histogram)
    ceiling: int = 0

    def at(self, points: Integers) -> tuple[Floats, Floats, Floats]:
        """The mass [points] that works, that fails, and that is undecided."""
        is_open = points < self.ceiling
        works = self.decided.up_to(points) + self.floors.total * ~is_open
        return (
            works,
            self.decided.above(points) + self.floors.above(points) * is_open,
            self.floors.up_to(points) * is_open,
        )

    def summary(self, question: Question, splits: int, rectangles: int) -> Decomposition:
        works = float(self.decided.up_to(np.array(question.smallest)))
        fails = float(self.decided.above(np.array(question.largest)))
        between = (question.smallest < self.decided.values) & (self.decided.values <= question.largest)
        undecided = self.floors.total + float(self.decided.weights[between].sum())
        return Decomposition(
            splits=splits,
            rectangles=rectangles,
            open_mass=self.floors.total,
            bounds=(min(works, 1.0), min(works + undecided, 1.0)),
            guaranteed_variance_ratio=intervals.guaranteed_ratio(works, fails, undecided),
        )


@dataclass(frozen=True, eq=False)
class CountedAnswer:
    """With an empty tally, what is undecided is reported as its midpoint, give or take half."""

    method: str
    known: CertainBounds
    tally: Tally = field(default_factory=Tally)
    alpha: float = 0

    @property
    def samples(self) -> int:
        return self.tally.samples

    @property
    def steps(self) -> Integers:
        return (self.known.decided + self.tally.everything).values

    def doubt(self, points: Integers) -> None:
        return None

    def at(self, points: Integers) -> Estimates:
        works, fails, undecided = self.known.at(points)
        work_bounds, fail_bounds = np.stack([works, works + undecided]), np.stack([fails, fails + undecided])
        kind: Interval = "guaranteed" if self.samples else "bounds"
        kinds: list[Interval] = [kind if each else "exact" for each in undecided]
        if not self.samples:
            working, failing = (Side(bounds.mean(axis=0), bounds, bounds) for bounds in (work_bounds, fail_bounds))
            return estimates(working, failing, undecided / 2, kinds)

        count, mass, seen = self.samples, self.known.floors.total, self.tally.everything

        def side(tail: Callable[[Histogram, Integers], Floats], bounds: Floats) -> Side:
            sure, hits = tail(self.known.decided, points), tail(seen, points)
            value = np.where(undecided > 0, sure + mass * hits / count, bounds[0])
            return Side(value, np.clip(sure + mass * intervals.for_count(hits, count, self.alpha), *bounds), bounds)

        working, failing = side(Histogram.up_to, work_bounds), side(Histogram.above, fail_bounds)
        # Variances of one draw from the open mass, as if that were 1: without strata, and with them.
        variance = plain = seen.up_to(points) * seen.above(points) / (count * max(count - 1, 1))
        paired = np.full_like(plain, np.nan)
        if self.method == "stratified":
            variance = paired = self.tally.disagreements(points) / max(2 * self.tally.lower.total, 1)
        # Samples that show no variation do not make the answer exact: report the weight of one sample.
        std_error = np.where(variance > 0, mass * np.sqrt(variance / count), np.minimum(mass / count, undecided / 2))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            crude = working.value * failing.value / mass
            ratios = np.stack([crude / (mass * plain), plain / paired, crude / (mass * paired)])
        return estimates(working, failing, std_error, kinds, None if self.method == "crude" else ratios)

    def mean(self, function: Callable[[Integers], Floats]) -> tuple[float, float]:
        """The error takes no credit for strata, so for a stratified run it is on the high side."""
        decided, floors, seen = self.known.decided, self.known.floors, self.tally.everything
        sure, mass = float(decided.weights @ function(decided.values)), floors.total
        least = float(floors.weights @ function(floors.values))
        most = mass * float(function(np.array([self.known.ceiling]))[0])
        if not self.samples:
            return sure + (least + most) / 2, (most - least) / 2
        values, shares = function(seen.values), seen.weights / self.samples
        mean = float(shares @ values)
        error = mass * float(np.sqrt(shares @ (values - mean) ** 2 / max(self.samples - 1, 1)))
        # One more sample could have been an extreme one, so the error is at least what that would add.
        return sure + mass * mean, max(error, (most - least) / max(self.samples, 2))


def no_bounds(question: Question) -> CertainBounds:
    return CertainBounds(Histogram(), Histogram.at(question.smallest), question.never)
