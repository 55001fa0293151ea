"""Distributions of an amount in many rows at once, as *pieces* on a lattice.

Loads have decimals and units seldom do. So a piece keeps each row's decimals in an offset, and its probabilities on
the units' coarse steps. An axis of rows has length 1 wherever they all agree, and the rows then share the work.
Nothing is transformed or subtracted, so the smallest probabilities keep their digits.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from jaxnet.network.problem import Floats, Integers
from jaxnet.runtime.budget import Budget, OutOfReachError

_MOST_CELLS = 2**25  # 256 MB in one table
# Measured work: of one operation however small, of one entry read or written, and of one product in a convolution.
_CALL_WORK, _CELL_WORK, _PRODUCT_WORK = 40.0, 0.003, 1.2e-4

_CERTAIN = np.ones((1, 1))

Rows = TypeVar("Rows", bound=NDArray[Any])
Level = tuple[Integers, Floats]
"""An amount [rows] and its probability [rows]."""


@dataclass(frozen=True, eq=False)
class Piece:
    """The amount is `offset` plus j steps with a probability of `weight` times entry j of `table`."""

    offset: Integers  # [rows]
    weight: Floats  # [rows]
    table: Floats  # [rows, width]

    @property
    def width(self) -> int:
        return self.table.shape[1]


def shared(values: Rows) -> Rows:
    """`values` [rows, ...], or one of them if all are equal."""
    return values[:1] if len(values) == 1 or (values == values[:1]).all() else values  # type: ignore[return-value]


def atom(amount: Integers, chance: Floats) -> Piece:
    return Piece(amount, chance, _CERTAIN)


NOTHING = atom(np.zeros(1, np.int64), np.ones(1))


class Lattice:
    """Operations on lists of pieces, whose probabilities add up."""

    def __init__(self, step: int, budget: Budget) -> None:
        self.step, self._budget = step, budget

    def total(self, terms: list[list[Level]]) -> Piece:
        """The sum of independent `terms`, the levels of each of which are whole steps apart."""
        offset, table = NOTHING.offset, NOTHING.table
        spread = [[(shared((amount - term[0][0]) // self.step), chance) for amount, chance in term] for term in terms]
        for term in terms:
            offset = offset + term[0][0]
        for moves in sorted(
            spread, key=lambda moves: (_rows(*(each for move in moves for each in move)), moves[-1][0].max())
        ):
            rows, width = _rows(table, *(each for move in moves for each in move)), table.shape[1]
            wider = width + int(moves[-1][0].max())
            self._spend(rows * wider, len(moves) / 2)
            table, before = np.zeros((rows, wider)), table
            for shift, chance in moves:
                if len(shift) == 1:
                    table[:, shift[0] : shift[0] + width] += before * chance[:, None]
                else:
                    self._spend(rows * width)
                    sliding_window_view(table, width, 1, writeable=True)[np.arange(rows), shift] += (
                        before * chance[:, None]
                    )
        return Piece(shared(offset), NOTHING.weight, table)

    def added(self, first: list[Piece], second: list[Piece]) -> list[Piece]:
        """The sum of two independent amounts."""
        self._budget.foresee(len(first) * len(second) * _CALL_WORK)
        sums = []
        for one in first:
            for other in second:
                self._spend(_rows(one.offset, other.offset, one.weight, other.weight))
                table = self._convolved(one.table, other.table, "full")
                sums.append(Piece(one.offset + other.offset, one.weight * other.weight, table))
        return self.merged(sums)

    def merged(self, pieces: list[Piece]) -> list[Piece]:
        """The same distribution in fewer pieces, where that adds no table with an axis of rows."""
        groups = defaultdict[tuple, list[Piece]](list)
        for place, piece in enumerate(piece for piece in pieces if piece.weight.any()):
            first = int(piece.offset[0])
            if _rows(piece.weight, piece.table) == 1:
                groups["tables", first % self.step, (piece.offset - first).tobytes()].append(piece)
            else:
                groups[("atoms", piece.offset.tobytes()) if piece.width == 1 else (place,)].append(piece)
        joined = []
        for key, group in groups.items():
            if len(group) == 1:
                joined += group
            elif key[0] == "atoms":
                joined.append(
                    atom(group[0].offset, sum((each.weight * each.table[:, 0] for each in group), np.zeros(1)))
                )
            else:
                lowest = min(group, key=lambda each: each.offset[0]).offset
                starts = [int(each.offset[0] - lowest[0]) // self.step for each in group]
                width = max(start + each.width for start, each in zip(starts, group, strict=True))
                self._spend(width, len(group))
                table = np.zeros((1, width))
                for start, each in zip(starts, group, strict=True):
                    table[:, start : start + each.width] += each.weight[0] * each.table
                joined.append(Piece(lowest, NOTHING.weight, table))
        return joined

    def below(self, one: Piece, other: Piece, limit: Integers, target: Integers | None = None) -> Floats:
        """The chance [rows] that the sum of two is below `limit` [rows]; with `target`, its mean gap to that there."""
        one, other = (one, other) if one.width >= other.width else (other, one)
        offset = one.offset + other.offset
        count = -((offset - limit) // self.step)  # how many of the sum's entries are below
        self._spend(_rows(count, one.table, other.table) * other.width / 3 + one.table.size, 2 if target is None else 4)
        # Entry j of the other piece leaves count - j entries of this one below. Past either end nothing changes.
        inside = np.clip(count, 0, one.width + other.width)
        running = np.cumsum(np.pad(one.table, ((0, 0), (other.width + 1, other.width))), axis=1)

        def mean_of(sums: Floats, back: int) -> Floats:
            windows = sliding_window_view(sums[:, ::-1].copy(), other.width, 1)
            starts = one.width + other.width - inside + back
            return np.einsum("rj,rj->r", windows[np.arange(len(sums)), starts], other.table)

        found = mean_of(running, 0)
        if target is not None:
            gaps = target - offset - (inside - 1) * self.step
            found = found * gaps + mean_of(np.cumsum(running, axis=1), 1) * float(self.step)
        return found * one.weight * other.weight

    def above(self, one: Piece, other: Piece, limit: Integers) -> Floats:
        """The chance [rows] that the sum of two is above `limit` [rows]."""
        return self.below(self._negated(one), self._negated(other), -limit)

    def between(self, one: Piece, other: Piece, low: Integers, high: Integers) -> list[Piece]:
        """The part of the sum of two that is from `low` to `high` [rows]."""
        one, other = (one, other) if one.width >= other.width else (other, one)
        offset, whole = one.offset + other.offset, one.width + other.width - 1
        first = np.clip(-((offset - low) // self.step), 0, whole)
        counts = shared(np.minimum((high - offset) // self.step + 1, whole) - first)
        if (width := int(counts.max())) <= 0:
            return []
        first, rows = shared(first), _rows(first, counts, one.table)
        self._spend(rows * (width + other.width) + len(one.table) * (whole + width), 2)
        padded = np.pad(one.table, ((0, 0), (other.width - 1, other.width + width)))
        parts = sliding_window_view(padded, width + other.width - 1, 1)[np.arange(len(padded)), first]
        table = self._convolved(parts, other.table, "valid") * (np.arange(width) < counts[:, None])
        return [Piece(shared(offset + first * self.step), one.weight * other.weight, table)]

    def _negated(self, piece: Piece) -> Piece:
        return Piece(-piece.offset - (piece.width - 1) * self.step, piece.weight, piece.table[:, ::-1])

    def _convolved(self, one: Floats, other: Floats, mode: Any) -> Floats:
        if one is _CERTAIN or other is _CERTAIN:
            return other if one is _CERTAIN else one
        rows, (short, long) = _rows(one, other), sorted((one.shape[1], other.shape[1]))
        self._spend(rows * (short + long))
        if short == 1:
            return one * other
        # Rows come in the order of their loads, so that neighbours often differ only in their offsets.
        is_new = np.append(True, (one[1:] != one[:-1]).any(axis=1) if len(one) > 1 else np.zeros(rows - 1, bool))
        if len(other) > 1:
            is_new[1:] |= (other[1:] != other[:-1]).any(axis=1)
        new = np.flatnonzero(is_new).tolist()
        self._budget.spend(len(new) * (3 + short * (long if mode == "full" else long - short + 1) * _PRODUCT_WORK))
        tables = np.stack([np.convolve(one[row % len(one)], other[row % len(other)], mode) for row in new])
        return tables if len(new) in (1, rows) else tables[np.cumsum(is_new) - 1]

    def _spend(self, cells: float, passes: float = 1) -> None:
        if cells > _MOST_CELLS:
            raise OutOfReachError
        self._budget.spend(passes * (_CALL_WORK + cells * _CELL_WORK))


def _rows(*arrays: NDArray[Any]) -> int:
    return max(map(len, arrays))
