"""Estimates at many points at once, and what every method's answer offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.results import Estimate, Interval, VarianceRatios
from jaxnet.runtime.run import Run
from jaxnet.stats.figures import Figures

_ROUNDING = 1e-13  # what sums and products of probabilities may lose, relatively


@dataclass(frozen=True, eq=False)
class Side:
    """The probability of working, or that of failing."""

    value: Floats  # [points]
    ci: Floats  # [2, points]
    bounds: Floats  # [2, points]


@dataclass(frozen=True, eq=False)
class Estimates:
    works: Side
    fails: Side
    std_error: Floats  # [points]
    intervals: list[Interval]  # [points]
    ratios: Floats | None = None  # [3, points], in the order of `VarianceRatios`; NaN where unknown

    def relative_errors(self) -> Floats:
        """The interval's half-width [points] over the smaller of reliability and unreliability."""
        is_failure = self.fails.value <= self.works.value
        low, high = np.where(is_failure, self.fails.ci, self.works.ci)
        smaller = np.minimum(self.fails.value, self.works.value)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(high == low, 0, (high - low) / 2 / smaller)

    @property
    def failing(self) -> Figures:
        return Figures(self.fails.value, self.std_error, self.fails.ci)

    def put(self, point: int, other: "Estimates") -> None:
        """Take the one point of `other` in place of this one."""
        for own, side in ((self.works, other.works), (self.fails, other.fails)):
            own.value[point], own.ci[:, point], own.bounds[:, point] = side.value[0], side.ci[:, 0], side.bounds[:, 0]
        self.std_error[point], self.intervals[point] = other.std_error[0], other.intervals[0]

    def fields(self, point: int) -> dict[str, Any]:
        """The fields of an `Estimate`."""
        ratios = None
        if self.ratios is not None and self.intervals[point] != "exact":
            known = (ratio if np.isfinite(ratio) else None for ratio in self.ratios[:, point].tolist())
            ratios = VarianceRatios(**dict(zip(VarianceRatios.__annotations__, known, strict=True)))
        return {
            "reliability": float(self.works.value[point]),
            "unreliability": float(self.fails.value[point]),
            "std_error": float(self.std_error[point]),
            "ci": tuple(self.works.ci[:, point].tolist()),
            "unreliability_ci": tuple(self.fails.ci[:, point].tolist()),
            "bounds": tuple(self.works.bounds[:, point].tolist()),
            "unreliability_bounds": tuple(self.fails.bounds[:, point].tolist()),
            "interval": self.intervals[point],
            "variance_ratios": ratios,
        }

    def first(self) -> Estimate:
        return Estimate(**self.fields(0))


class Answer(Protocol):
    """What a method found out about the distribution of the threshold."""

    @property
    def method(self) -> str: ...

    @property
    def samples(self) -> int: ...

    @property
    def steps(self) -> Integers:
        """The thresholds that were seen."""

    def at(self, points: Integers) -> Estimates:
        """The probabilities of a threshold up to each of `points`, and of one above."""

    def mean(self, function: Callable[[Integers], Floats]) -> tuple[float, float]:
        """The mean of a non-decreasing function of the threshold, and its standard error."""

    def doubt(self, points: Integers) -> str | None:
        """Why the estimates at `points` should not be trusted, if there is a reason."""


class Experiment(Protocol):
    @property
    def default_samples(self) -> int:
        """The most for a run that was asked for no size."""

    @property
    def least_work(self) -> float:
        """That of the samples before which a run may not end on a precision."""

    @property
    def work(self) -> float:
        """The work of one sample."""

    def sample(self, run: Run, samples: int, alpha: float) -> Answer:
        """An answer from fresh samples, whose intervals miss with a chance of `alpha`."""


def of_failure(found: Figures, intervals: list[Interval], least: float = 0.0) -> Estimates:
    """From unreliabilities [points] that are certain to be at `least` that."""
    bounds = np.where([each == "bounds" for each in intervals], found.ci, [[least], [1.0]])
    works, fails = Side(1 - found.value, 1 - found.ci[::-1], 1 - bounds[::-1]), Side(found.value, found.ci, bounds)
    return estimates(works, fails, found.std_error, intervals)


def estimates(
    works: Side, fails: Side, std_error: Floats, intervals: list[Interval], ratios: Floats | None = None
) -> Estimates:
    """Make two sides agree: the smaller is kept in its own right, and the larger becomes its complement."""
    is_exact = np.array([interval == "exact" for interval in intervals], bool)
    is_failure = fails.value <= works.value
    value = np.clip(np.where(is_failure, fails.value, works.value), 0, 1)
    margin = np.array([[1 - _ROUNDING], [1 + _ROUNDING]])

    def ranges(own: Side, other: Side, is_smaller: Flags) -> Side:
        middle = np.where(is_smaller, value, 1 - value)
        # Each end comes from the side on which it is the smaller number.
        bounds, ci = (
            np.where(mine <= 0.5, mine * margin, np.nextafter(1 - (theirs * margin)[::-1], [[-1], [2]]))
            for mine, theirs in ((own.bounds, other.bounds), (own.ci, other.ci))
        )
        # An unbiased estimate from few samples can fall outside the bounds. It stays as it is, and they widen.
        ci = np.clip(ci, *bounds)
        bounds, ci = (
            np.stack([np.minimum(low, middle), np.maximum(high, middle)]).clip(0, 1) for low, high in (bounds, ci)
        )
        return Side(middle, np.where(is_exact, middle, ci), np.where(is_exact, middle, bounds))

    std_error = np.where(is_exact, 0, std_error)
    return Estimates(ranges(works, fails, ~is_failure), ranges(fails, works, is_failure), std_error, intervals, ratios)
