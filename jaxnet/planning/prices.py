"""What may be bought. A *plan* [items] counts the steps of each *item*: additions to an arc, or 1 for a project."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxnet.network import units
from jaxnet.network.problem import Floats, Integers


@dataclass(frozen=True, eq=False)
class Prices:
    """Money is exact, and counts `grain`s. Items that cost the same share an entry of `costs`."""

    grain: Fraction
    budget: int
    costs: NDArray[np.object_]  # [kinds], of one step, as Python's integers
    kind: Integers  # [items]
    most: Integers  # [items], the steps that are allowed, affordable and of any use
    rivals: Any  # sparse [groups, items]: a plan has at most one item of a group

    def cost(self, item: int) -> int:
        return self.costs[self.kind[item]]

    def spent(self, plan: Integers) -> int:
        return sum(self.cost(item) * int(plan[item]) for item in np.flatnonzero(plan).tolist())

    def within(self, budget: int) -> "Prices":
        """With a smaller budget."""
        smaller = replace(self, budget=budget)
        return replace(smaller, most=smaller.room(0 * self.most))

    def within_amount(self, budget: Decimal) -> "Prices":
        return self.within(min(Fraction(budget) // self.grain, self.budget))

    def room(self, plan: Integers) -> Integers:
        """How many more steps [items] each item could take, were it the only one to take any."""
        left, is_free = self.budget - self.spent(plan), self.costs == 0
        affordable = np.where(is_free, units.MOST_UNITS, np.minimum(left // (self.costs + is_free), units.MOST_UNITS))
        room = np.minimum(self.most - plan, affordable.astype(np.int64)[self.kind])
        return room * (self.rivals.T @ (self.rivals @ plan) == 0) if self.rivals.nnz else room

    def every_plan(self) -> Iterator[Integers]:
        """All that are allowed, each before those that add to it."""
        waiting = [(0 * self.most, 0)]
        while waiting:
            plan, first = waiting.pop()
            yield plan
            for item in (first + np.flatnonzero(self.room(plan)[first:])).tolist():
                waiting.append((with_steps(plan, item, plan[item] + 1), item))

    @cached_property
    def shares(self) -> Floats:
        """The part of the budget [items] that one step takes."""
        shares = np.minimum(self.costs, 2 * self.budget) / self.budget if self.budget else self.costs > 0
        return shares.astype(float)[self.kind]


def prices_of(costs: Sequence[Fraction], kind: Integers, most: Integers, groups: Sequence[list[int]] = ()) -> Prices:
    """With a budget that buys everything. `costs` [kinds] are those of one step."""
    from scipy.sparse import csr_array

    whole = math.lcm(*(cost.denominator for cost in costs))
    counts = np.array([int(cost * whole) for cost in costs], object)
    common = math.gcd(*counts) or 1
    members, starts = np.array([item for group in groups for item in group], int), np.cumsum([0, *map(len, groups)])
    rivals = csr_array((np.ones(len(members), np.int64), members, starts), shape=(len(groups), len(most)))
    prices = Prices(Fraction(common, whole), 0, counts // common, kind, most, rivals)
    return replace(prices, budget=prices.spent(most))


def with_steps(plan: Integers, item: int, steps: Any) -> Integers:
    other = plan.copy()
    other[item] = steps
    return other
