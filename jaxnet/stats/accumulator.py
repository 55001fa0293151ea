"""Means of many figures over weighted failing states, with their errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxnet.flow.evaluators.evaluator import Effects
from jaxnet.network.problem import Floats, Integers
from jaxnet.stats import intervals
from jaxnet.stats.failures import Failures
from jaxnet.stats.figures import Figures

_CELLS_KEPT = 2**23  # of the first draws, which show how two columns go together
_ROUNDING = 1e-12  # what a control's sums may lose, relatively


@dataclass
class _Sums:
    """Weights can be too small to square, so terms are counted in a `unit`, the largest weight so far."""

    powers: Floats  # [3, onsets, columns], sums over draws of the terms, their squares and their cubes
    draws: int = 0
    unit: float = 1e-300


class Accumulator:
    """Adds up chunks of `Failures`. Each figure is `known` [columns] plus the mean of its terms.

    With ascending `onsets`, a state's effects count at those that cover its shortfall: figures are [onsets, columns].
    """

    def __init__(
        self, columns: int, known: Floats | float = 0.0, *, onsets: Integers | None = None, keeps: bool = False
    ) -> None:
        self._shape, self._known, self._onsets = (1 if onsets is None else len(onsets), columns), known, onsets
        self._parts: list[_Sums] = []
        self._kept: list[tuple[int, Effects]] = []
        self._room = _CELLS_KEPT * keeps
        self.is_counted = True  # whether every term is 0 or 1, as far as has been seen
        self.largest = 0.0  # the largest weighted term

    def add(self, place: int, failures: Failures, effects: Effects, shortfalls: Integers | None = None) -> None:
        """The `effects` [states, columns] of stratum `place`, and the `shortfalls` [states] if there are onsets."""
        from scipy.sparse import csr_array

        self._parts += [_Sums(np.zeros((3, *self._shape))) for _ in range(len(self._parts), place + 1)]
        part, count = self._parts[place], len(failures.weights)
        part.draws += failures.draws
        self.is_counted &= place == 0
        if not count:
            return
        onset = None if self._onsets is None else np.searchsorted(self._onsets, shortfalls)  # type: ignore[arg-type]
        unit = max(part.unit, float(failures.weights.max()))
        part.powers *= (part.unit / unit) ** np.arange(1, 4)[:, None, None]
        part.unit, weights = unit, failures.weights / unit
        is_simple = bool((np.diff(failures.draw) > 0).all())
        is_plain = is_simple and unit == 1 and weights.min() == 1
        if is_plain and onset is None and isinstance(effects, np.ndarray) and effects.dtype == bool:
            part.powers += [np.count_nonzero(column) for column in effects.T]  # much the quickest way, so worth a case
            self._keep(place, effects, float(effects.any()))
            return
        effects = csr_array(effects).astype(float)
        effects.eliminate_zeros()
        self.is_counted &= is_plain and bool((effects.data == 1).all())
        if onset is not None and is_simple:
            for power in range(3):
                by_onset = csr_array((weights ** (power + 1), (onset, np.arange(count))), (self._shape[0] + 1, count))
                part.powers[power] += np.cumsum((by_onset @ effects.power(power + 1)).toarray(), axis=0)[:-1]
            return
        draw = np.unique(failures.draw, return_inverse=True)[1]
        for step in range(self._shape[0]):
            counted = weights if onset is None else weights * (onset <= step)
            terms = csr_array((counted, (draw, np.arange(count)))) @ effects
            for power in range(3):
                part.powers[power, step] += np.bincount(terms.indices, terms.data ** (power + 1), self._shape[1])
        self._keep(place, terms, float(abs(terms.data).max(initial=0)) * unit)

    def figures(
        self, alpha: float, floor: Any, unmeasured: Any = 0.0, overstated: Any = np.inf, least: Any = 0.0
    ) -> Figures:
        """`floor` [columns] is what one more draw could add, and `unmeasured` [columns] bounds what none can reach.

        A control can also overstate a state. One more draw could take off the `floor`, or `overstated` if that is less.
        No figure is below the `least` [columns]. Where that is negative, so may a term be.
        """
        from scipy import special

        value, error, skew, freedom = self.moments
        size, hits = np.maximum(error, 1e-300), intervals.normal_width(alpha) ** 2
        if self.is_counted and not np.any(unmeasured):
            ci = self._known + intervals.for_count(self._parts[0].powers[0], self._parts[0].draws, alpha)
        else:
            # Wilson's interval for a count, carried over to any terms: it leans the way that they are skewed.
            width = -special.stdtrit(freedom, alpha / 2)
            lean, half = width**2 * skew / 2, width * size * np.hypot(1, width * skew / size / 2) * (error > 0)
            # However even the terms are, one more draw could also find nothing.
            missed = sum(abs(part.powers[0]) * (part.unit / part.draws**2) for part in self._parts if part.draws)
            may_be_less: Any = (self._known > 0) | (least < 0)
            below = hits * np.maximum(np.minimum(floor, overstated) * may_be_less, missed)
            below = np.maximum(intervals.below_few_hits(error, skew, width), np.maximum(half - lean, below))
            below = below + unmeasured * (least < 0)
            ci = value + np.stack([-below, np.maximum(lean + half, hits * floor) + unmeasured])
        error, value = np.hypot(np.maximum(error, floor), unmeasured / 2), np.maximum(value, least)
        margin = _ROUNDING * np.abs(self._known)
        ci = np.stack([np.clip(ci[0] - margin, least, value), np.maximum(ci[1] + margin, value)])
        return Figures(value, error, ci)[0 if self._onsets is None else slice(None)]

    def difference_error(self, one: int, other: int) -> float:
        """The standard error of the difference of two columns. How alike they are is read off the kept draws."""
        errors = []
        for part, kept in zip(self._parts, self._columns, strict=True):
            if part.draws > 1 and kept is not None:
                sums, squares = part.powers[:2, 0][:, [one, other]]
                spread = squares.sum() - 2 * np.sqrt(squares.prod()) * _cosine(kept, one, other)
                spread = max(spread - (sums[0] - sums[1]) ** 2 / part.draws, 0)
                errors.append(part.unit * np.sqrt(spread / (part.draws * (part.draws - 1))))
        return float(np.hypot.reduce([0.0, *errors]))

    @property
    def spreads(self) -> Floats:
        """The standard deviation [strata] of one draw's term in the first column, over that column's figure."""
        sums = [(part.unit, *part.powers[:2, 0, 0] / max(part.draws, 1)) for part in self._parts]
        value = float(np.ravel(self._known)[0]) + sum(unit * mean for unit, mean, _ in sums)
        return np.array([unit * np.sqrt(max(square - mean**2, 0)) / max(value, 1e-300) for unit, mean, square in sums])

    @property
    def kept_share(self) -> float:
        """About what part of the draws `difference_error` has seen."""
        return _CELLS_KEPT / (_CELLS_KEPT - min(self._room, 0))

    def _keep(self, place: int, terms: Effects, largest: float) -> None:
        self.largest = max(self.largest, largest)
        if self._room > 0:
            self._kept.append((place, terms))
        self._room -= terms.size

    @cached_property
    def _columns(self) -> list[Any]:
        from scipy import sparse

        kept = (
            [sparse.csc_array(terms) for own, terms in self._kept if own == place] for place in range(len(self._parts))
        )
        return [sparse.vstack(each, format="csc", dtype=float) if each else None for each in kept]

    @property
    def moments(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The value, its standard error, the third moment over the second, and the degrees of freedom."""
        value, (variance, third, doubt) = self._known + np.zeros(self._shape), np.zeros((3, *self._shape))
        unit = max((part.unit / part.draws for part in self._parts if part.draws), default=1.0)
        for part in (part for part in self._parts if part.draws):
            (total, squares, cubes), count, ratio = part.powers, part.draws, part.unit / part.draws / unit
            mean = total / count
            value = value + part.unit * mean
            # One draw says nothing of its own spread, so it counts as wholly uncertain.
            own = np.maximum(squares - total * mean, 0) * count / (count - 1) if count > 1 else squares
            variance += own * ratio**2
            third += (cubes - 3 * mean * squares + 2 * mean**2 * total) * ratio**3
            doubt += (own * ratio**2) ** 2 / max(count - 1, 1)
        some = variance > 1e-140
        freedom = np.where(some, variance**2 / np.where(some, doubt, 1), 1e9)
        return value, unit * np.sqrt(variance), unit * third / np.where(some, variance, np.inf), np.maximum(freedom, 1)


def _cosine(terms: Any, one: int, other: int) -> float:
    """Between two columns of a sparse array in CSC form."""
    first, second = (slice(*terms.indptr[column : column + 2]) for column in (one, other))
    _, here, there = np.intersect1d(terms.indices[first], terms.indices[second], True, return_indices=True)
    norms = np.linalg.norm(terms.data[first]) * np.linalg.norm(terms.data[second])
    return float(terms.data[first][here] @ terms.data[second][there] / norms) if norms else 0.0
