"""Decimal amounts as whole numbers of one unit, so that flows are computed without rounding."""

import math
import warnings
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

from jaxnet.errors import JaxnetWarning

MOST_UNITS = 2**60
"""Four times this still fits a signed 64-bit word."""


def common_unit(amounts: Iterable[Decimal], largest: Decimal) -> Fraction:
    """The largest unit of which `largest`, and every amount below it, is a whole multiple.

    Where `largest` would be more than `MOST_UNITS` of it, a power of ten takes its place, with a warning.
    """
    ratios = [amount.as_integer_ratio() for amount in {*amounts, largest} if 0 < amount <= largest]
    if not ratios:
        return Fraction(1)
    unit = Fraction(math.gcd(*(top for top, _ in ratios)), math.lcm(*(bottom for _, bottom in ratios)))
    if Fraction(largest) <= unit * MOST_UNITS:
        return unit
    exponent = largest.adjusted() - 17
    message = f"capacities were rounded to multiples of 1e{exponent}, the 18th digit of the flow"
    warnings.warn(message, JaxnetWarning, stacklevel=2)
    return Fraction(10) ** exponent


def in_units(amount: Decimal, unit: Fraction, most: int, *, down: bool = False) -> int:
    """`amount` in units, at most `most`: rounded `down`, or else up."""
    if amount.is_infinite():
        return most
    top, bottom = amount.as_integer_ratio()
    top, bottom = top * unit.denominator, bottom * unit.numerator
    return min(most, top // bottom if down else -(-top // bottom))
