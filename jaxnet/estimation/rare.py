"""The rare-failure estimator: weigh the draws, and say when the weights cannot be trusted."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from jaxnet.decomposition.histogram import Histogram
from jaxnet.estimation import intervals
from jaxnet.estimation.anchors import Proposal, propose
from jaxnet.estimation.estimates import Estimates, Side, estimates
from jaxnet.estimation.rectangle_counts import Knowledge
from jaxnet.estimation.run import Run
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Floats, Integers
from jaxnet.results import Interval
from jaxnet.sampling.listing import Lister, Samples
from jaxnet.sampling.mixture import NOMINAL_SHARE

_FEWEST_EFFECTIVE = 30
_MOST_LATE_SHARE = 0.005
_SURELY_SEEN = 100  # the nominal draws measure any mass that they hit this often
_WEIGHT_ROUNDING = 1e-5  # weights are computed as float32 logarithms


@dataclass(frozen=True, eq=False)
class Weights:
    """Sums over samples, by threshold. Weights span too wide a range to be squared, so norms stand for squares."""

    samples: int = 0
    sums: Histogram = field(default_factory=Histogram)
    norms: Floats = field(default_factory=lambda: np.zeros(0))  # [bins of `sums`], roots of sums of squares
    late: Histogram = field(default_factory=Histogram)  # of the samples in which no early cut fails

    def with_samples(self, drawn: Samples) -> "Weights":
        values, bins = np.unique(np.append(self.sums.values, drawn.thresholds), return_inverse=True)
        sums = np.bincount(bins, np.append(self.sums.weights, drawn.weights)).astype(np.float64)
        shares = np.append(self.norms, drawn.weights) / np.where(sums > 0, sums, 1)[bins]
        norms = sums * np.sqrt(np.bincount(bins, shares**2))
        late = self.late + Histogram.of(drawn.thresholds[~drawn.is_early], drawn.weights[~drawn.is_early])
        return Weights(self.samples + len(drawn), Histogram(values, sums), norms, late)

    def norm_above(self, points: Integers) -> Floats:
        tails = np.append(np.hypot.accumulate(self.norms[::-1])[::-1], 0)
        return tails[np.searchsorted(self.sums.values, points, "right")]


def effective_samples(total: Floats, norm: Floats) -> Floats:
    """How many equal terms would have this sum and this norm."""
    return (total / np.where(norm > 0, norm, np.inf)) ** 2


def std_error_of_mean(total: Floats, norm: Floats, samples: int) -> Floats:
    spread = np.maximum(1 - effective_samples(total, norm) / samples, 0)
    return norm * np.sqrt(spread / (samples * max(samples - 1, 1)))


@dataclass(frozen=True, eq=False)
class RareAnswer:
    known: Knowledge
    proposal: Proposal
    weights: Weights
    risk: float
    method: str = "rare"

    @property
    def samples(self) -> int:
        return self.weights.samples

    @property
    def steps(self) -> Integers:
        return (self.known.decided + self.weights.sums).values

    def at(self, points: Integers) -> Estimates:
        works, fails, undecided = self.known.at(points)
        bounds = np.stack([fails, fails + undecided])
        total, norm = self.weights.sums.above(points), self.weights.norm_above(points)
        value = np.where(undecided > 0, total / self.samples, fails)
        std_error = np.hypot(std_error_of_mean(total, norm, self.samples), _WEIGHT_ROUNDING * value)
        # Far beyond an anchor, its draws may all have missed, and those of the next see only a part of the failures.
        std_error = np.maximum(std_error, self.resolution(points))
        ci = intervals.around(value, std_error, self.risk)
        ci[1] += self.allowance(points)
        # With few effective samples, or with failures that no draw reaches, only the bounds are left.
        is_sound = (effective_samples(total, norm) >= _FEWEST_EFFECTIVE) & ~self._is_crowded(points)
        ci = np.where(is_sound, np.clip(ci, *bounds), bounds)
        std_error = np.where((total > 0) & (self.samples > 1), std_error, undecided / 2)
        kinds: list[Interval] = [
            "exact" if not open_ else "asymptotic" if sound else "bounds"
            for open_, sound in zip(undecided, is_sound, strict=True)
        ]
        working = Side(np.where(undecided > 0, 1 - value, works), 1 - ci[::-1], np.stack([works, works + undecided]))
        return estimates(working, Side(value, ci, bounds), std_error, kinds)

    def resolution(self, points: Integers) -> Floats:
        """What one more failing draw would add [points]."""
        return self.proposal.weights[self.proposal.anchor_for(points)] / self.samples

    def allowance(self, points: Integers) -> Floats:
        """For the cuts that are not listed [points]: their bounds, or else as much again as the late ones added."""
        anchor = self.proposal.anchor_for(points)
        unseen = np.minimum(self.weights.late.above(points), 10 / NOMINAL_SHARE) / self.samples
        return np.where(self.proposal.is_complete[anchor], self.proposal.left_out[anchor], unseen)

    def mean(self, function: Callable[[Integers], Floats]) -> tuple[float, float]:
        anchors, sums = self.proposal.anchors, self.weights.sums
        least = float(function(anchors[:1])[0])
        excess = function(sums.values) - least
        total = sums.weights @ excess
        error = std_error_of_mean(total, np.hypot.reduce(self.weights.norms * excess), self.samples)
        unseen = self.resolution(anchors) * (function(np.append(anchors[1:], self.known.ceiling)) - least)
        return least + float(total) / self.samples, max(float(error), float(unseen.max()))

    def doubt(self, points: Integers) -> str | None:
        points = points[self.known.at(points)[2] > 0]
        late, total = self.weights.late.above(points), self.weights.sums.above(points)
        if self._is_crowded(points).any():
            return (
                "a great many unlikely cuts seem to add up, and the draws miss them; the unreliability is likely higher"
            )
        effective = effective_samples(total, self.weights.norm_above(points)).min(initial=np.inf)
        if effective < _FEWEST_EFFECTIVE:
            return f"the failures that were drawn weigh as much as only {effective:.0f} equal samples"
        is_growing = (late > _MOST_LATE_SHARE * total) & (NOMINAL_SHARE * late < _SURELY_SEEN)
        if (is_growing & ~self.proposal.is_complete[self.proposal.anchor_for(points)]).any():
            return "the search ended while it was still finding cuts that matter, so the unreliability may be higher"
        return None

    def _is_crowded(self, points: Integers) -> np.ndarray:
        is_seen = NOMINAL_SHARE * self.weights.sums.above(points) >= _SURELY_SEEN
        return (self.proposal.crowd[self.proposal.anchor_for(points)] > 0) & ~is_seen


class RareExperiment:
    def __init__(self, solver: Solver, known: Knowledge, watched: Integers, run: Run) -> None:
        self._known = known
        self._proposal = propose(solver.question, watched, known.ceiling, run)
        self._lister = Lister(solver, self._proposal.mixture, keep_states=False)
        self.work = self._lister.work + 0.2

    def sample(self, run: Run, samples: int, risk: float) -> RareAnswer:
        weights = Weights()
        for size in run.portions(samples, self._lister.chunk_size):
            weights = weights.with_samples(self._lister.draw(size, run.next_key()))
        return RareAnswer(self._known, self._proposal, weights, risk)
