"""Numbers with the digits that their error supports. Ranges are rounded outward, so they stay true."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from jaxnet.results import Estimate, Range

_MOST_DIGITS = 10
_SMALLEST_IN_FULL = -4  # as a power of ten
_NEAR_ONE = 1e-6


def percent(share: float) -> str:
    return f"{(Decimal(str(share)) * 100).normalize():f}%"


def measured(value: float, error: float) -> str:
    """`value` down to the second digit of `error`, or to ten digits if it is exact."""
    if not error or not math.isfinite(value):
        return f"{value:.{_MOST_DIGITS}g}"
    return _rounded(value, error, _MOST_DIGITS, ROUND_HALF_EVEN)


def standard_error(error: float) -> str:
    return measured(error, error)


def with_error(value: float, error: float) -> str:
    return measured(value, error) + (f" +/- {standard_error(error)}" if error else "")


def span(ends: Range, value: float, error: float) -> str:
    """A range about `value`. An end of another size altogether has no more digits than `value` has."""
    low, high = ends
    error = error or (high - low) / 2
    if not error:
        return f"{measured(low, 0)} to {measured(high, 0)}"
    most = min(_MOST_DIGITS, max(2, _power(value or error) - _power(error) + 2))
    return f"{_rounded(low, error, most, ROUND_FLOOR)} to {_rounded(high, error, most, ROUND_CEILING)}"


def reliability(estimate: Estimate) -> str:
    """Never a bare 1 for a network that can fail: near 1, it is written as 1 less the unreliability."""
    plain = measured(estimate.reliability, estimate.std_error)
    if estimate.unreliability > 0 and (estimate.unreliability < _NEAR_ONE or float(plain) == 1):
        return f"1 - {measured(estimate.unreliability, estimate.std_error)}"
    return plain


def _power(value: float) -> int:
    return Decimal(str(value)).adjusted()


def _rounded(value: float, error: float, most_digits: int, rounding: str) -> str:
    if value == 0 or (value == 1 and rounding != ROUND_HALF_EVEN) or not math.isfinite(value):
        return f"{value:g}"
    digits = min(max(_power(value) - _power(error) + 2, 2), most_digits)
    number = Decimal(str(value)).quantize(Decimal(1).scaleb(_power(value) - digits + 1), rounding)
    if _SMALLEST_IN_FULL <= number.adjusted() < 15:
        return f"{number:f}"
    return f"{float(number):.{digits - 1}e}"
