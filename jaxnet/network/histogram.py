"""Weights on whole numbers: the probabilities of flows or of thresholds, or a sampler's counts of them."""

from dataclasses import dataclass, field

import numpy as np

from jaxnet.network.problem import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Histogram:
    """Each tail is summed from its own end, so a small one is never the difference of two large ones."""

    values: Integers = field(default_factory=lambda: np.zeros(0, np.int64))  # [bins], ascending
    weights: Floats = field(default_factory=lambda: np.zeros(0))  # [bins]; whole counts are exact up to 2^53

    @staticmethod
    def of(values: Integers, weights: Floats | Integers) -> "Histogram":
        distinct, bins = np.unique(values, return_inverse=True)
        return Histogram(distinct.astype(np.int64), np.bincount(bins, weights, len(distinct)).astype(np.float64))

    @staticmethod
    def at(value: int, weight: float = 1.0) -> "Histogram":
        return Histogram(np.array([value], np.int64), np.array([weight], np.float64))

    def only(self, chosen: Flags) -> "Histogram":
        """The bins that are `chosen` [bins]."""
        return Histogram(self.values[chosen], self.weights[chosen])

    def __add__(self, other: "Histogram") -> "Histogram":
        return Histogram.of(np.append(self.values, other.values), np.append(self.weights, other.weights))

    @property
    def total(self) -> float:
        return float(self.weights.sum())

    def up_to(self, points: Integers) -> Floats:
        """The weight [points] at or below each point."""
        return np.append(0, np.cumsum(self.weights))[np.searchsorted(self.values, points, "right")]

    def above(self, points: Integers) -> Floats:
        """The weight [points] above each point."""
        return np.append(np.cumsum(self.weights[::-1])[::-1], 0)[np.searchsorted(self.values, points, "right")]
