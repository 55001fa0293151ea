"""Decimal amounts as whole numbers of one unit, so that flows are computed without rounding."""

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

MOST_UNITS = 2**60
"""Four times this still fits a signed 64-bit word."""


def largest_unit(amounts: Iterable[Decimal]) -> Fraction:
    """The largest unit of which all `amounts`, finite and not all 0, are whole multiples."""
    ratios = [amount.as_integer_ratio() for amount in amounts]
    return Fraction(math.gcd(*(top for top, _ in ratios)), math.lcm(*(bottom for _, bottom in ratios)))


def common_unit(amounts: Iterable[Decimal], largest: Decimal) -> tuple[Fraction, bool]:
    """The largest unit of which `largest`, and every amount below it, is a whole multiple.

    Where `largest` would be more than `MOST_UNITS` of it, a power of ten takes its place. The flag says so.
    """
    if not largest:
        return Fraction(1), False
    unit = largest_unit(amount for amount in {*amounts, largest} if 0 < amount <= largest)
    if Fraction(largest) <= unit * MOST_UNITS:
        return unit, False
    return Fraction(10) ** (largest.adjusted() - 17), True


def in_units(amount: Decimal, unit: Fraction, most: int, *, down: bool = False) -> int:
    """`amount` in units, at most `most`: rounded `down`, or else up."""
    if amount.is_infinite():
        return most
    top, bottom = amount.as_integer_ratio()
    top, bottom = top * unit.denominator, bottom * unit.numerator
    return min(most, top // bottom if down else -(-top // bottom))
