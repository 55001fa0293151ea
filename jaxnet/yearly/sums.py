"""Figures for a year, and the sums over weighted draws that they come from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxnet.network.problem import Floats, Integers
from jaxnet.results import Interval, Measure
from jaxnet.stats import intervals
from jaxnet.stats.estimates import Estimates, Side, estimates
from jaxnet.stats.failures import Unseen

NOTHING_UNSEEN = 1e-300  # the resolution of a sampler that knows that nothing can fail
_FEWEST_EFFECTIVE = 10  # failing draws; the spread of fewer says little of their error


@dataclass(frozen=True, eq=False)
class Measured:
    """Unreliabilities, or expected shortfalls in the user's amounts."""

    value: Floats  # [points]
    std_error: Floats  # [points]
    ci: Floats  # [2, points]
    interval: Interval
    method: str
    samples: int = 0
    doubt: str | None = None

    @staticmethod
    def exactly(value: Floats) -> "Measured":
        return Measured(value, np.zeros_like(value), np.stack([value, value]), "exact", "exact")

    @staticmethod
    def up_to(most: Floats) -> "Measured":
        """For want of anything better."""
        return Measured(most / 2, most / 2, np.stack([0 * most, most]), "bounds", "bounds")

    def estimates(self) -> Estimates:
        """Where these are unreliabilities."""
        bounds, ci = np.stack([0 * self.value, 0 * self.value + 1]), self.ci.clip(0, 1)
        works, fails = Side(1 - self.value, 1 - ci[::-1], bounds), Side(self.value, ci, bounds)
        return estimates(works, fails, self.std_error, [self.interval] * len(self.value))

    def fields(self, measure: Measure) -> list[dict[str, Any]]:
        """Those of an `Estimate`, or of a `ShortfallEstimate`, for each point."""
        if measure == "reliability":
            return list(map(self.estimates().fields, range(len(self.value))))
        columns = zip(self.value.tolist(), self.std_error.tolist(), self.ci.T.tolist(), strict=True)
        return [
            {"expected_shortfall": value, "std_error": error, "ci": tuple(ci), "interval": self.interval}
            for value, error, ci in columns
        ]

    def verdict(self) -> tuple[float, str | None]:
        """The largest relative error, and any doubt."""
        half = np.ptp(self.ci, axis=0) / 2
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return float(np.where(half > 0, half / self.value, 0).max()), self.doubt


class Sums:
    """Over the draws of independent parts. Norms stand for sums of squares."""

    def __init__(self, columns: int) -> None:
        self._columns, self._parts, self._draws = columns, dict[Any, Floats](), dict[Any, int]()

    def add(self, part: Any, draws: int, draw: Integers, terms: Floats, column: Integers | None = None) -> None:
        """The weighted `terms` [states, columns] of some `draws`, by their ascending `draw` [states].

        Or else `terms` [states] that count in one `column` [states] each, which is the same throughout a draw.
        """
        if len(firsts := np.flatnonzero(np.diff(draw, prepend=-1))) < len(draw):
            terms, column = np.add.reduceat(terms, firsts), None if column is None else column[firsts]
        unit = float(np.abs(terms).max(initial=0)) or 1.0
        if column is None:
            total, squares = terms.sum(axis=0), np.square(terms / unit).sum(axis=0)
        else:
            # Rows differ by more than a square can span, so each is counted in its own sum.
            total = unit = np.bincount(column, terms, self._columns)  # type: ignore[assignment]
            squares = np.bincount(column, np.square(terms / np.maximum(total[column], 1e-300)), self._columns)
        sums = self._parts.setdefault(part, np.zeros((2, self._columns)))
        sums[:] = sums[0] + total, np.hypot(sums[1], unit * np.sqrt(squares))
        self._draws[part] = self._draws.get(part, 0) + draws

    def moments(self) -> tuple[Floats, Floats]:
        """The means [columns] and their standard errors, widened for a part of few draws, as Student's are."""
        value, error = np.zeros((2, self._columns))
        for part, (total, norm) in self._parts.items():
            if draws := self._draws[part]:
                spread = np.maximum(1 - np.square(total / np.maximum(norm, 1e-300)) / draws, 0) if draws > 1 else 1
                spread *= (1 + 1.5 / draws) ** 2
                value, error = (
                    value + total / draws,
                    np.hypot(error, norm * np.sqrt(spread / draws / max(draws - 1, 1))),
                )
        return value, error

    def measured(self, method: str, samples: int, risk: float, unseen: Unseen, sizes: Floats | None = None) -> Measured:
        """`sizes` [columns] are about the shortfall of a failing state, where the terms are shortfalls."""
        value, error = self.moments()
        size = 1.0 if sizes is None else sizes
        error = np.maximum(error, unseen.resolution * size * (unseen.resolution > NOTHING_UNSEEN))
        if method == "crude" and sizes is None:
            ci = intervals.for_count(np.rint(value * samples), samples, risk)
            return Measured(value, error, ci, "guaranteed", method, samples)
        ci, doubt = intervals.around(value, error, risk), unseen.doubt
        ci[1] += unseen.unmeasured * size
        if doubt is None and (error * np.sqrt(_FEWEST_EFFECTIVE) > value)[value > 0].any():
            doubt = "the figure rests on a handful of failing draws"
        return Measured(value, np.hypot(error, unseen.unmeasured * size / 2), ci, "asymptotic", method, samples, doubt)
