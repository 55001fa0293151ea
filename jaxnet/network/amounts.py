"""Lists of capacities, additions or demands, between the user's decimals and a problem's units."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from itertools import islice

import numpy as np

from jaxnet import limits
from jaxnet.errors import InputError, shown
from jaxnet.network import leeway, units, values
from jaxnet.network.problem import Integers, Problem


def checked(given: Iterable[values.Number], what: str) -> list[Decimal]:
    """The user's list of capacities, additions or demands."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{what} must be a list of numbers, not {shown(given)}")
    listed = list(islice(np.asarray(given) if hasattr(given, "shape") else given, limits.CAPACITY_POINTS + 1))
    if len(listed) > limits.CAPACITY_POINTS:
        raise InputError(f"{what} has more points than the limit of {limits.CAPACITY_POINTS:,}")
    if not listed:
        raise InputError(f"{what} is empty")
    return [values.amount(each, f"a value in {what}") for each in listed]


def in_units(listed: Iterable[Decimal], problem: Problem) -> Integers:
    """Capacities [points] in units. The demand is whole, so a part of a unit never helps to meet it.

    A capacity that shows a float's rounding, such as 0.3 - 0.1, gets the leeway that a demand does.
    """
    unit, most = problem.unit, problem.ceiling
    more = leeway.leeway(problem.demand * unit, len(problem.top))
    counts = (
        min((Fraction(each) + min(more, Fraction(each))) // unit, most)
        if leeway.shows_rounding(each)
        else units.in_units(each, unit, most, down=True)
        for each in listed
    )
    return np.fromiter(counts, np.int64)


def from_units(count: int, unit: Fraction) -> int | float:
    amount = int(count) * unit
    return int(amount) if amount.denominator == 1 else leeway.as_float(amount)
