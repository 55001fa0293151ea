"""Columns of floats as whole numbers of one unit. A float stands for the shortest decimal that prints it."""

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

import numpy as np

from jaxnet.network.problem import Floats

MOST_UNITS = 2**50
"""Below this, a float times a float's worth of units is within 0.4 of the true count."""

FINE_DEMAND = MOST_UNITS // 20
"""With fewer units than this in its demand, no amount of a problem was rounded."""

_MOST_DECIMALS = 22  # powers of ten up to here are exact floats
_GLANCE = 64  # values that settle the number of decimals before the whole column is tried


def unit_of(column: Floats) -> Fraction | None:
    """The largest amount of which all of `column` [rows] are multiples: 0 if all are 0, None for too many digits."""
    glance, largest = column[:: len(column) // _GLANCE + 1], float(column.max(initial=0))
    for decimals in range(_MOST_DECIMALS + 1):
        scale = 10.0**decimals
        if largest * scale > MOST_UNITS:
            break
        if all(np.array_equal(np.rint(part * scale) / scale, part) for part in (glance, column)):
            return Fraction(int(np.gcd.reduce(np.rint(column * scale).astype(np.int64), initial=0)), 10**decimals)
    return None


def shared_unit(amounts: Iterable[Fraction]) -> Fraction:
    """The largest amount of which all are multiples, or 0."""
    ratios = {amount.as_integer_ratio() for amount in amounts}
    return Fraction(math.gcd(*(top for top, _ in ratios)), math.lcm(*(bottom for _, bottom in ratios)))


def finest(unit: Fraction, largest: float) -> Fraction:
    """The least of `unit` times a power of ten that counts `largest` in no more than `MOST_UNITS`."""
    return unit * Fraction(10) ** (Decimal(math.ceil(Fraction(largest) / unit * 10**400 / MOST_UNITS)).adjusted() - 399)


def counted(column: Floats, unit: Fraction, *, is_whole: bool, down: bool = False) -> Floats:
    """`column` [rows] in units. Unless it `is_whole`, the unit is a power of ten, and values go `down` or else up."""
    scale = float(1 / unit)
    counts = column * scale
    nearest = np.rint(counts)
    if is_whole:
        return nearest
    return np.where(nearest / scale == column, nearest, np.floor(counts) if down else np.ceil(counts))
