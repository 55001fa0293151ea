"""Amounts that were computed in floats. In decimals, 0.3333333333333333 + 0.14285714285714285 is short of 1/3 + 1/7.

An amount is exactly the decimal that was written, unless it shows a float's rounding: it has 16 digits or more, and
they are a float's. Where a demand or a capacity does, a flow meets the demand if it is short by no more than adding
the capacities up in floats can explain.
"""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction
from functools import reduce

from jaxnet.network import units
from jaxnet.network.model import Network
from jaxnet.network.values import EXACT

_FLOAT_DIGITS = 15  # every decimal this short survives a float, so it is taken to be meant
_WHOLE_FLOATS = 2**53  # up to here, float64 holds every whole number
_MOST_TERMS = 9000  # which keeps the leeway under 1e-12 of the demand
_TIDY = Context(prec=10, rounding=ROUND_CEILING)  # what the leeway leaves of a round number lies just under it


def leeway(demand: Fraction, terms: int) -> Fraction:
    """Each step of a sum of `terms` floats is off by up to 2^-53 of it, and so are the decimals that print them."""
    return demand * (min(terms, _MOST_TERMS) + 2) / _WHOLE_FLOATS


def shows_rounding(amount: Decimal) -> bool:
    """Whether `amount` is a long float, as Python prints it or to 17 digits or more."""
    _, digits, exponent = amount.as_tuple()
    if len(digits) <= _FLOAT_DIGITS or len(EXACT.normalize(amount).as_tuple().digits) <= _FLOAT_DIGITS:
        return False
    if exponent == 0 or (amount < _WHOLE_FLOATS and amount == amount.to_integral_value()):
        return False
    return _is_float(amount) or Context(prec=len(digits)).create_decimal_from_float(float(amount)) == amount


def to_meet(network: Network, demands: Iterable[Decimal], *, are_sums: bool = False) -> list[Decimal]:
    """The least flow that meets each of `demands`. One that no float prints is exact, unless it is a sum of loads."""
    amounts = {level for component in network.components for level in component.capacities}
    amounts |= {amount for node in network.nodes for amount in (node.supply, node.demand) if amount is not None}
    finite = [amount for amount in amounts if amount and amount.is_finite()]
    if not finite:
        return list(demands)
    unit, smallest = units.largest_unit(finite), Fraction(min(finite))
    are_rounded, terms = any(map(shows_rounding, finite)), len(network.components) + len(network.nodes)
    loads = reduce(EXACT.add, (node.demand for node in network.nodes if node.demand), Decimal(0))

    def least(demand: Decimal) -> Decimal:
        is_sum = are_sums or demand == loads
        if not demand or not demand.is_finite() or not (is_sum or _is_float(demand)):
            return demand
        if not are_rounded and (is_sum or not (shows_rounding(demand) or is_too_fine(demand))):
            return demand
        exact = Fraction(demand)  # The loss of a whole arc is not forgiven, unless a float could not show it.
        lowest = exact - min(leeway(exact, terms), max(smallest / 2, leeway(exact, 2)))
        on_grid = EXACT.divide(*(math.ceil(lowest / unit) * unit).as_integer_ratio())
        short = Context(prec=_FLOAT_DIGITS - 3, rounding=ROUND_CEILING).divide(*lowest.as_integer_ratio())
        return min(demand, on_grid, short)

    def is_too_fine(demand: Decimal) -> bool:
        """Whether the capacities are floats, with sums that no float can tell from `demand`."""
        return unit.denominator > 1 and Fraction(demand) > unit * _WHOLE_FLOATS / 2 and all(map(_is_float, finite))

    return [least(demand) for demand in demands]


def as_float(amount: Fraction) -> float:
    """A float that prints as no less than `amount`, so that a capacity which is reported as enough is enough."""
    exact, nearest = EXACT.divide(*amount.as_integer_ratio()), float(amount)
    tidy = _TIDY.plus(exact)
    if len(exact.as_tuple().digits) > _FLOAT_DIGITS and Fraction(tidy) - amount <= leeway(amount, _MOST_TERMS):
        return float(tidy)
    return nearest if Decimal(repr(nearest)) >= exact else math.nextafter(nearest, math.inf)


def _is_float(amount: Decimal) -> bool:
    return Decimal(repr(float(amount))) == amount
