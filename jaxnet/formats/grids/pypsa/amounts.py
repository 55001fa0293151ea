"""Products and sums of time series that stay the decimals they would be on paper, so that a tie stays a tie."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from jaxnet import limits
from jaxnet.network import values
from jaxnet.network.problem import Floats

_DIGITS = 14  # of the 16 that a float has. The errors of a sum of many terms stay below the last.
_LEAST = 10.0**-limits.DECIMAL_EXPONENT


def product(first: Floats, second: Floats) -> Floats:
    """Each is [snapshots] or [1]."""
    plain = first * second
    is_exact = (np.abs(first) == 1) | (np.abs(second) == 1)
    return plain if is_exact.all() else np.where(is_exact, plain, _rounded(plain, np.abs(plain)))


def total(terms: Sequence[Floats]) -> Floats:
    """Each is [snapshots] or [1]."""
    if len(terms) == 1:
        return terms[0]
    return _rounded(sum(terms, np.zeros(1)), sum(map(np.abs, terms), np.zeros(1)))


def at(amounts: Floats, snapshot: int) -> Decimal:
    """The shortest decimal that prints the value of one snapshot."""
    number = float(amounts[snapshot if len(amounts) > 1 else 0])
    return values.ZERO if abs(number) < _LEAST else Decimal(repr(number).removesuffix(".0"))


def _rounded(amounts: Floats, sizes: Floats) -> Floats:
    scales = 10.0 ** np.maximum(_DIGITS - 1 - np.floor(np.log10(np.clip(sizes, _LEAST, 1e300))), 0)
    return np.where(sizes < _LEAST, 0, np.rint(amounts * scales) / scales)
