"""What a capacity credit compares: the year before an expansion, and the year after it with more demand."""

from decimal import Decimal
from fractions import Fraction

import numpy as np

from jaxnet.network.building.builder import ScenarioBuilder
from jaxnet.network.problem import Problem

_DIGITS = 9  # of the peak demand, to which a credit is found; each costs three or four halvings
_DC_DIGITS = 7  # a step is then more than the shortfall that counts as none


class CreditQuestion:
    """`arc` goes from the capacity `present` to `capacity`. Demand is added in steps, at `most` the builder's spare."""

    def __init__(self, builder: ScenarioBuilder, arc: int, present: Decimal, capacity: Decimal) -> None:
        self._builder, self._arc, self._capacity = builder, arc, capacity
        self.before, peak = builder.sizes(arc, [present]).at(0), int(builder.totals.max())
        digits = _DIGITS if self.before.wiring is None else _DC_DIGITS
        last_digit = Decimal(float((peak or builder.demand) * builder.unit)).adjusted() + 1 - digits
        self._step = max(int(Fraction(10) ** last_digit / builder.unit), 1)
        self.most = (builder.demand - peak) // self._step
        self.added = added = int(self.after(0).capacities[arc, -1] - self.before.capacities[arc, -1])
        # A line may grow by more than the whole demand and carry little more, so the first guess is a modest one.
        self.guess = min(min(max(added, peak // 1000), peak // 20) // self._step + 1, self.most)

    def after(self, steps: int) -> Problem:
        return self._builder.sizes(self._arc, [self._capacity], steps * self._step).at(0)

    def amount(self, steps: int | None) -> Fraction | float:
        """In the user's amounts. It is infinite if no end was found."""
        return np.inf if steps is None or steps >= self.most else steps * self._step * self._builder.unit
