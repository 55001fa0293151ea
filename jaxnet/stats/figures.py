"""Figures of many things at once, each with its error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxnet.network.problem import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Figures:
    value: Floats  # [...]
    std_error: Floats  # [...]
    ci: Floats  # [2, ...]

    def __getitem__(self, index: Any) -> "Figures":
        return Figures(self.value[index], self.std_error[index], np.stack([end[index] for end in self.ci]))

    @property
    def transposed(self) -> "Figures":
        return Figures(self.value.T, self.std_error.T, self.ci.swapaxes(1, 2))

    @property
    def relative_errors(self) -> Floats:
        """The intervals' half-widths [...] over the values."""
        half = np.ptp(self.ci, axis=0) / 2
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(half > 0, half / abs(self.value), 0)

    def improved(self, places: Integers, fresh: "Figures") -> "Figures":
        """With the `fresh` figures [places] at those of `places` where their intervals are the narrower."""
        value, error, ci = self.value.copy(), self.std_error.copy(), self.ci.copy()
        best = fresh.where(np.ptp(fresh.ci, axis=0) < np.ptp(ci[:, places], axis=0), self[places])
        value[places], error[places], ci[:, places] = best.value, best.std_error, best.ci
        return Figures(value, error, ci)

    def times(self, factor: Floats | Flags | float) -> "Figures":
        return Figures(self.value * factor, self.std_error * factor, self.ci * factor)

    def where(self, chosen: Flags, other: "Figures") -> "Figures":
        """These figures where `chosen` [...], and the `other` ones elsewhere."""
        pairs = ((self.value, other.value), (self.std_error, other.std_error), (self.ci, other.ci))
        return Figures(*(np.where(chosen, *pair) for pair in pairs))

    def plus(self, other: "Figures") -> "Figures":
        """A sum of independent terms."""
        value, (down, up) = self.value + other.value, np.hypot(self.ci - self.value, other.ci - other.value)
        return Figures(value, np.hypot(self.std_error, other.std_error), np.stack([value - down, value + up]).clip(0))

    def less(self, other: "Figures", *, is_signed: bool = False) -> "Figures":
        """A difference that cannot be negative, unless it `is_signed`. Its errors are those of independent terms, and
        too large for terms that go together. Where an interval is certain bounds, so is the result."""
        value = self.value - other.value
        below, above = abs(self.ci - self.value), abs(other.ci - other.value)[::-1]
        are_bounds = any(np.array_equal(np.ptp(each.ci, axis=0) / 2, each.std_error) for each in (self, other))
        down, up = below + above if are_bounds else np.hypot(below, above)
        ci = np.maximum(np.stack([value - down, value + up]), least := -np.inf if is_signed else 0)
        return Figures(np.maximum(value, least), np.hypot(self.std_error, other.std_error), ci)

    def at_most(self, most: Floats | float) -> "Figures":
        """Held to what is certain. No error can be more than half of that."""
        return Figures(np.minimum(self.value, most), np.minimum(self.std_error, most / 2), np.minimum(self.ci, most))


def joined(parts: Sequence[Figures]) -> Figures:
    """End to end."""
    return Figures(
        *(np.hstack(each) for each in zip(*((part.value, part.std_error, part.ci) for part in parts), strict=True))
    )


def exactly(value: Floats) -> Figures:
    return between(value, value)


def between(low: Floats, high: Floats) -> Figures:
    """Certain bounds, as their midpoint give or take half."""
    return Figures((low + high) / 2, (high - low) / 2, np.stack([low, high]))
