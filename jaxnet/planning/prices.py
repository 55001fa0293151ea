"""What additions cost. A *plan* [arcs] counts the steps added to each arc."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np

from jaxnet.network import units
from jaxnet.network.model import Network
from jaxnet.network.problem import Floats, Integers, Problem


@dataclass(frozen=True, eq=False)
class Prices:
    """Money is exact. Arcs that cost the same share an entry of `costs`, so that it is worked out once."""

    budget: Fraction
    step: int  # in the problem's units
    costs: list[Fraction]  # [kinds], of one step
    kind: Integers  # [arcs]
    most: Integers  # [arcs], the steps that are allowed, affordable and of any use

    def cost(self, arc: int) -> Fraction:
        return self.costs[self.kind[arc]]

    def spent(self, plan: Integers) -> Fraction:
        return sum((self.cost(arc) * int(plan[arc]) for arc in np.flatnonzero(plan).tolist()), Fraction(0))

    def room(self, plan: Integers) -> Integers:
        """How many more steps [arcs] each arc could take, were it the only one to take any."""
        left = self.budget - self.spent(plan)
        affordable = [min(left // cost, units.MOST_UNITS) if cost else units.MOST_UNITS for cost in self.costs]
        return np.minimum(self.most - plan, np.array(affordable, np.int64)[self.kind])

    @cached_property
    def shares(self) -> Floats:
        """The part of the budget [arcs] that one step takes."""
        shares = (min(cost / self.budget, Fraction(2)) if self.budget else cost > 0 for cost in self.costs)
        return np.array(list(map(float, shares)))[self.kind]


def prices_of(network: Network, problem: Problem, budget: Decimal, size: Decimal) -> Prices:
    """For steps of `size`. Only the network's components can be added to."""
    step, count = max(1, units.in_units(size, problem.unit, problem.demand)), len(network.components)
    kinds: dict[tuple[Decimal, Decimal], int] = {}
    kind = [kinds.setdefault((each.unit_cost, each.max_addition), len(kinds)) for each in network.components]
    allowed = [
        min(Fraction(most) // Fraction(size), units.MOST_UNITS) if most.is_finite() else units.MOST_UNITS
        for _, most in kinds
    ]
    present = problem.capacities[:, -1].copy()
    if problem.year is not None:
        present[problem.year.arcs] = 0  # in some scenario it may have none
    most = np.zeros(len(present), np.int64)
    most[:count] = np.minimum(np.array(allowed, np.int64)[kind], -((present[:count] - problem.demand) // step))
    costs = [Fraction(cost) * Fraction(size) for cost, _ in kinds]
    unlimited = Prices(Fraction(budget), step, costs, np.pad(kind, (0, len(most) - count)), most)
    return Prices(unlimited.budget, step, costs, unlimited.kind, unlimited.room(np.zeros_like(most)))
