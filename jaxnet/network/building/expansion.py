"""What a capacity credit compares: the year before an expansion, and the year after it with more demand."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from jaxnet.network.building.builder import ScenarioBuilder
from jaxnet.network.problem import Problem
from jaxnet.yearly.sums import Measured

_DIGITS = 9  # of the peak demand, to which a credit is found; each costs three or four halvings


class CreditQuestion:
    """`arc` goes from the capacity `present` to `capacity`. Demand is added in steps, at `most` the builder's spare."""

    def __init__(self, builder: ScenarioBuilder, arc: int, present: Decimal, capacity: Decimal) -> None:
        self._builder, self._arc, self._capacity = builder, arc, capacity
        self.before, peak = builder.expanded(builder.problem(), arc, present), int(builder.totals.max())
        last_digit = Decimal(float((peak or builder.demand) * builder.unit)).adjusted() + 1 - _DIGITS
        self._step = max(int(Fraction(10) ** last_digit / builder.unit), 1)
        self.most = (builder.demand - peak) // self._step
        added = int(self.after(0).capacities[arc, -1] - self.before.capacities[arc, -1])
        # A line may grow by more than the whole demand and carry little more, so the first guess is a modest one.
        self.guess = min(min(max(added, peak // 1000), peak // 20) // self._step + 1, self.most)

    def after(self, steps: int) -> Problem:
        return self._builder.expanded(self._builder.problem(steps * self._step), self._arc, self._capacity)

    def amount(self, steps: int | None) -> Fraction | float:
        """In the user's amounts. It is infinite if no end was found."""
        return np.inf if steps is None or steps >= self.most else steps * self._step * self._builder.unit


@dataclass(frozen=True, eq=False)
class Found:
    """A credit and the ends of its interval, in steps. There may be no high end."""

    credit: int
    low: int
    high: int | None
    before: Measured

    @property
    def samples(self) -> int:
        return self.before.samples

    def verdict(self) -> tuple[float, str | None]:
        """The relative error, and any doubt."""
        if self.high is None or (self.high > self.low and not self.credit):
            return np.inf, self.before.doubt
        return (self.high - self.low) / 2 / max(self.credit, 1), self.before.doubt


def last_within(excess: Callable[[int], float], low: int, high: int, *, is_smooth: bool = False) -> int:
    """The most steps up to `high` whose `excess` is not above 0, as that of `low` is taken to be.

    If it `is_smooth`, the last two tries point to the next, for as long as their moves keep shrinking (as in Brent's).
    """
    if excess(high) <= 0:
        return high
    earlier, last, moves = low, high, [np.inf, np.inf]
    while high - low > 1:
        middle = (low + high) // 2
        if is_smooth and (rise := excess(last) - excess(earlier)):
            crossing = last - excess(last) * (last - earlier) / rise
            if low <= crossing <= high and abs(crossing - last) < moves[-2] / 2:
                middle = min(max(int(crossing), low + 1), high - 1)
        earlier, last, moves = last, middle, [moves[-1], abs(middle - last)]
        low, high = (middle, high) if excess(middle) <= 0 else (low, middle)
    return low
