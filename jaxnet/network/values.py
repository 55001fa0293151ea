"""Users' numbers and names as the model holds them: exact decimals, probabilities and text ids."""

import numbers
from decimal import Context, Decimal, InvalidOperation
from fractions import Fraction
from typing import SupportsFloat

from jaxnet import limits
from jaxnet.errors import InputError, shown

Number = SupportsFloat | str
"""What a caller may pass as an amount: an int, a float, a `Decimal`, a NumPy or JAX scalar, or text."""

EXACT = Context(prec=4 * (limits.DECIMAL_EXPONENT + limits.DECIMAL_DIGITS))
"""Wide enough that sums and products of two amounts within the limits are never rounded."""

ZERO, ONE = Decimal(0), Decimal(1)
UNLIMITED = Decimal("Infinity")
_LEAST, _MOST = Decimal(f"1e-{limits.DECIMAL_EXPONENT}"), Decimal(f"1e{limits.DECIMAL_EXPONENT}")
_LEAST_FLOAT, _MOST_FLOAT = float(_LEAST), float(_MOST)
_PLAIN_INTEGER = int(_MOST)


def signed(value: object, what: str) -> Decimal:
    """`value` as the decimal that the user wrote: the float 0.1 is one tenth. Never NaN."""
    if isinstance(value, Decimal):
        number = value
    elif type(value) is int:
        number = Decimal(value)
    else:
        try:
            number = Decimal(str(value))
        except (InvalidOperation, ValueError, RecursionError):
            raise InputError(f"{what} must be a number, not {shown(value)}") from None
    if number.is_nan():
        raise InputError(f"{what} is NaN, not a number")
    return number or ZERO


def decimal(value: object, what: str) -> Decimal:
    """Likewise, and never negative."""
    number = signed(value, what)
    if number < ZERO:
        raise InputError(f"{what} is negative: {shown(number)}")
    return number


def product(first: Decimal, second: Decimal, what: str) -> Decimal:
    """Of two amounts, exactly. None of something unlimited is 0."""
    first, second = amount(first, what), amount(second, what)
    return EXACT.multiply(first, second) if first and second else ZERO


def amount(value: object, what: str, *, unlimited: bool = True) -> Decimal:
    """A capacity, demand or cost."""
    if (
        type(value) is Decimal
        and value.is_finite()
        and _LEAST <= value <= _MOST
        and len(str(value)) <= limits.DECIMAL_DIGITS
    ):
        return value
    number = decimal(value, what)
    if number.is_infinite():
        if not unlimited:
            raise InputError(f"{what} must be finite")
    elif abs(number.adjusted()) > limits.DECIMAL_EXPONENT:
        edge = limits.DECIMAL_EXPONENT
        raise InputError(f"{what} {shown(number)} is outside the limits of 1e-{edge} and 1e{edge}")
    elif len(str(number)) > limits.DECIMAL_DIGITS:  # That is far quicker to ask than the number of digits.
        limits.check(
            len("".join(map(str, number.as_tuple().digits)).rstrip("0")), limits.DECIMAL_DIGITS, f"digits in {what}"
        )
    return number


def reactance(value: object, factor: Decimal = ONE, circuits: Decimal = ONE) -> float:
    """A reactance of either sign, times a tap ratio or a length, for `circuits` in parallel."""
    if type(value) is float and factor is circuits is ONE and _LEAST_FLOAT < abs(value) < _MOST_FLOAT:
        return value
    number = signed(value, "reactance")
    amount(number.copy_abs(), "reactance", unlimited=False)
    if factor is not ONE or circuits is not ONE:
        factor = amount(factor, "the factor of a reactance", unlimited=False)
        number = EXACT.divide(EXACT.multiply(number, factor), amount(circuits, "circuits", unlimited=False))
    return float(number)


def probability(value: object, what: str) -> Decimal:
    """A probability, still a decimal so that its complement is exact."""
    number = decimal(value, what)
    if number > ONE:
        raise InputError(f"{what} must be between 0 and 1, not {shown(number)}")
    return number


def chance(value: object, what: str) -> float:
    """A probability as the model holds it."""
    return value if type(value) is float and 0 < value <= 1 else float(probability(value, what))


def count(claim: str, limit: int, what: str) -> int:
    """How many of `what` a file's header claims, refused if that is past `limit`."""
    number = amount(claim, f"the number of {what}", unlimited=False)
    if number != number.to_integral_value():
        raise InputError(f"the number of {what} must be whole, not {shown(claim)}")
    limits.check(int(number), limit, what)
    return int(number)


def complement(share: Decimal) -> float:
    """One less `share`, rounded only once."""
    return float(EXACT.subtract(ONE, share))


def text(value: object, what: str) -> str:
    """Text that can be saved and printed."""
    if not isinstance(value, str):
        raise InputError(f"{what} must be text, not {shown(value)}")
    if not value.isascii() and any("\ud800" <= letter <= "\udfff" for letter in value):
        raise InputError(f"{what} holds half of a surrogate pair, which is not text")
    return str(value)


def identifier(value: object, what: str) -> str:
    """An id as text: 1, 1.0 and "1" name the same thing."""
    if type(value) is str and value.isascii() and value.strip():
        return value
    if type(value) is int and abs(value) < _PLAIN_INTEGER:
        return str(value)
    if isinstance(value, str):
        if not value.strip():
            raise InputError(f"{what} is empty")
        return text(value, what)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool | Fraction):
        number = Decimal(value) if type(value) is int else Decimal(str(value))
        if number.is_finite() and abs(number.adjusted()) <= limits.DECIMAL_EXPONENT:
            return str(int(number)) if number == number.to_integral_value() else str(number)
    raise InputError(f"{what} must be text or a number, not {shown(value)}")


def node_name(value: object) -> str:
    """A node's id as text. A tuple, such as a grid's node, is spelt alike whether Python or NumPy holds its parts."""
    return str(_native(value)) if isinstance(value, tuple) else identifier(value, "a node's name")


def _native(value: object) -> object:
    if type(value) is tuple:
        return tuple(map(_native, value))
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_native, value))
    return value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value


def plain(number: Decimal) -> int | float:
    """A decimal as results carry it: an int where it is whole, else the nearest float."""
    return int(number) if number.is_finite() and number == number.to_integral_value() else float(number)
