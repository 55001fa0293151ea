"""Sums of weighted draws by threshold, with their errors."""

from dataclasses import dataclass, field

import numpy as np

from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Floats, Integers
from jaxnet.stats.failures import Failures


@dataclass(frozen=True, eq=False)
class Weights:
    """A draw's *term* at a point is the weight of its states whose thresholds are above it.

    Weights span too wide a range to be squared, so norms stand for squares.
    """

    draws: int = 0
    sums: Histogram = field(default_factory=Histogram)
    norms: Floats = field(default_factory=lambda: np.zeros(0))  # [bins], roots of what each adds to the terms' squares

    def with_draws(self, found: Failures) -> "Weights":
        thresholds, weights, roots = _steps(found)
        values, bins = np.unique(np.append(self.sums.values, thresholds), return_inverse=True)
        sums = np.bincount(bins, np.append(self.sums.weights, weights)).astype(np.float64)
        roots, largest = np.append(self.norms, roots), np.full(len(values), 1e-320)
        np.maximum.at(largest, bins, roots)
        norms = largest * np.sqrt(np.bincount(bins, (roots / largest[bins]) ** 2))
        return Weights(self.draws + found.draws, Histogram(values, sums), norms)

    def mean(self, points: Integers) -> Floats:
        return self.sums.above(points) / max(self.draws, 1)

    def norm(self, points: Integers) -> Floats:
        """The root [points] of the sum of the terms' squares."""
        tails = np.append(np.hypot.accumulate(self.norms[::-1])[::-1], 0)
        return tails[np.searchsorted(self.sums.values, points, "right")]

    def effective(self, points: Integers) -> Floats:
        return effective_draws(self.sums.above(points), self.norm(points))

    def std_error(self, points: Integers) -> Floats:
        return std_error_of_mean(self.sums.above(points), self.norm(points), max(self.draws, 1))


def effective_draws(total: Floats, norm: Floats) -> Floats:
    """How many equal terms would have this sum and this norm."""
    return (total / np.where(norm > 0, norm, np.inf)) ** 2


def effective_size(weights: Floats) -> float:
    """The same for the terms `weights` [draws]."""
    return float(effective_draws(np.asarray(weights.sum()), np.hypot.reduce(weights, initial=0)))


def std_error_of_mean(total: Floats, norm: Floats, draws: int) -> Floats:
    spread = np.maximum(1 - effective_draws(total, norm) / draws, 0)
    return norm * np.sqrt(spread / (draws * max(draws - 1, 1)))


def _steps(found: Failures) -> tuple[Integers, Floats, Floats]:
    """Each state's threshold and weight, and the root of what it adds to the square of its draw's term."""
    thresholds = np.ones(len(found.draw), np.int64) if found.thresholds is None else found.thresholds
    if (np.diff(found.draw) > 0).all():
        return thresholds, found.weights, found.weights
    order = np.lexsort((-thresholds, found.draw))
    weights, firsts = found.weights[order], np.flatnonzero(np.diff(found.draw, prepend=-1))
    terms = np.concatenate([np.cumsum(own) for own in np.split(weights, firsts[1:])])
    return thresholds[order], weights, np.sqrt(weights) * np.sqrt(2 * terms - weights)
