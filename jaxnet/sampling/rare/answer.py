"""What the strata of a rare failure add up to, and when that cannot be trusted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.results import Interval
from jaxnet.sampling.rare.strata import Strata, Stratum
from jaxnet.stats import intervals
from jaxnet.stats.counts import CertainBounds
from jaxnet.stats.estimates import Estimates, Side, estimates
from jaxnet.stats.weights import effective_draws, std_error_of_mean

_FEWEST_EFFECTIVE = 30  # equal draws, below which a mean is too far from normal
_DRAWS_A_RUN = 4  # what a ladder's run counts as, being itself a mean
_EVEN_RUNS = 0.3  # if a smaller share of the runs is effective, their tail is heavy, and each counts for less
_FEWEST_FREEDOMS = 2  # Student's t for fewer would only say that nothing is known, which the doubt does
_MOST_ALLOWANCE = 0.05  # of the estimate; an anchor's own is far less, but a point can be ten times as rare
_ERRORS_PASSED_OVER = 2  # so that what was taken for negligible still lies inside the interval
_WEIGHT_ROUNDING = 1e-5  # weights are computed as float32 logarithms


@dataclass(frozen=True, eq=False)
class StrataSums:
    """The measured strata at one moment."""

    strata: list[Stratum]
    anchors: Integers  # [anchors]
    allowances: Floats  # [anchors]
    least_error: float  # as a share of the estimate
    ceiling: Callable[[Integers], Floats]

    @staticmethod
    def of(strata: Strata) -> "StrataSums":
        least_error = max(_WEIGHT_ROUNDING, strata.passed_over / _ERRORS_PASSED_OVER)
        return StrataSums(strata.measured, strata.anchors, strata.allowances, least_error, strata.ceiling)

    def value(self, points: Integers) -> Floats:
        return sum((stratum.weights.mean(points) for stratum in self.strata), np.zeros(len(points)))

    def std_error(self, points: Integers) -> Floats:
        """Far beyond an anchor all draws may have missed, so no stratum's is less than what one more would add."""
        errors = [np.maximum(_widened(stratum, points), stratum.resolution(points)) for stratum in self.strata]
        return np.hypot.reduce([*errors, self.least_error * self.value(points)], axis=0)

    def allowance(self, points: Integers) -> Floats:
        """The most [points] that can fail outside all the strata."""
        return self.allowances[np.searchsorted(self.anchors, points, "right") - 1]

    def effective(self, points: Integers) -> Floats:
        """How many equal draws [points] would be as even as these."""
        norms = [np.zeros(len(points))]
        for stratum in self.strata:
            draws = max(stratum.weights.draws, 1)
            evenness = np.clip(stratum.weights.effective(points) / draws / _EVEN_RUNS, 1 / _DRAWS_A_RUN, 1)
            worth = _DRAWS_A_RUN * evenness if stratum.kind == "far" else 1
            norms.append(stratum.weights.norm(points) / draws / np.sqrt(worth))
        return effective_draws(self.value(points), np.hypot.reduce(norms, axis=0))

    def is_even(self, points: Integers) -> Flags:
        return self.effective(points) >= _FEWEST_EFFECTIVE

    def is_measured(self, points: Integers) -> Flags:
        return self.allowance(points) <= _MOST_ALLOWANCE * self.value(points)

    def doubt(self, points: Integers) -> str | None:
        if not self.is_measured(points).all():
            return "failures outside the likeliest cuts could not be measured, so the unreliability may be far higher"
        if not self.is_even(points).all():
            return (
                f"the failures that were drawn weigh as much as only {self.effective(points).min():.0f} equal samples"
            )
        return None


def _widened(stratum: Stratum, points: Integers) -> Floats:
    """The standard error [points], times Student's factor at 95% for as many draws as the stratum's terms are worth."""
    from scipy import special

    if stratum.is_direct:
        return stratum.weights.std_error(points)
    freedoms = np.maximum(stratum.weights.effective(points) - 1, _FEWEST_FREEDOMS)
    return stratum.weights.std_error(points) * special.stdtrit(freedoms, 0.975) / special.ndtri(0.975)


@dataclass(frozen=True, eq=False)
class RareAnswer:
    known: CertainBounds
    sums: StrataSums
    alpha: float
    method: str = "rare"

    @property
    def samples(self) -> int:
        return self.sums.strata[0].weights.draws

    @property
    def steps(self) -> Integers:
        return sum((stratum.weights.sums for stratum in self.sums.strata), self.known.decided).values

    def at(self, points: Integers) -> Estimates:
        works, fails, undecided = self.known.at(points)
        bounds, found = np.stack([fails, fails + undecided]), self.sums.value(points)
        value, std_error = np.where(undecided > 0, found, fails), self.sums.std_error(points)
        allowance = np.minimum(self.sums.allowance(points), np.maximum(bounds[1] - value, 0))
        # With few effective draws only the bounds are left, and that failure is no likelier than at a lower capacity.
        is_sound, most = self.sums.is_even(points), np.clip(self._most_at(points), *bounds)
        if (is_doubted := (undecided > 0) & ~(is_sound & self.sums.is_measured(points))).any():
            most = np.minimum(most, np.where(is_doubted, np.maximum(self.sums.ceiling(points), value), np.inf))
            allowance = np.minimum(allowance, np.where(is_doubted, np.maximum(most - value, 0), np.inf))
        ci = np.where(is_sound, np.clip(self._interval(points), *bounds), np.stack([fails, most]))
        ci[1] = np.where(is_doubted, np.maximum(np.minimum(ci[1], most), fails), ci[1])
        std_error = np.where(is_sound, std_error, np.maximum(std_error, np.minimum(value, undecided / 2)))
        std_error = np.where((found > 0) & (self.samples > 1), np.hypot(std_error, allowance / 2), (most - fails) / 2)
        kinds: list[Interval] = [
            "exact" if not open_ else "asymptotic" if sampled else "bounds"
            for open_, sampled in zip(undecided, is_sound | (most < bounds[1]), strict=True)
        ]
        working = Side(np.where(undecided > 0, 1 - value, works), 1 - ci[::-1], np.stack([works, works + undecided]))
        return estimates(working, Side(value, ci, bounds), std_error, kinds)

    def mean(self, function: Callable[[Integers], Floats]) -> tuple[float, float]:
        anchors = self.sums.anchors
        levels = function(np.append(anchors, self.known.ceiling))
        mean, errors = float(levels[0]), []
        for stratum in self.sums.strata:
            weights, draws = stratum.weights, max(stratum.weights.draws, 1)
            excess = function(weights.sums.values) - levels[0]
            total = weights.sums.weights @ excess
            if stratum.is_direct:
                error = std_error_of_mean(total, np.hypot.reduce(weights.norms * excess), draws)
            else:  # a draw has many thresholds, so the errors of the steps add up as if they moved together
                error = _widened(stratum, weights.sums.values - 1) @ np.diff(excess, prepend=0)
            mean += float(total) / draws
            errors.append(max(float(error), float((stratum.resolution(anchors) * (levels[1:] - levels[0])).max())))
        allowances = np.minimum(self.sums.allowances, sum(self.known.at(anchors)[1:]))
        return mean, float(np.hypot.reduce([*errors, float(allowances @ np.diff(levels)) / 2]))

    def doubt(self, points: Integers) -> str | None:
        return self.sums.doubt(points[self.known.at(points)[2] > 0])

    def _interval(self, points: Integers) -> Floats:
        ci = intervals.around(self.sums.value(points), self.sums.std_error(points), self.alpha)
        ci[1] += self.sums.allowance(points)
        return ci

    def _most_at(self, points: Integers) -> Floats:
        """The upper end [points] of the interval at the last anchor up to each point that has a sound one."""
        sound = self.sums.anchors[self.sums.is_even(self.sums.anchors)]
        return np.append(np.inf, self._interval(sound)[1])[np.searchsorted(sound, points, "right")]
