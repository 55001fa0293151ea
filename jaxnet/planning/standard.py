"""The cheapest plan that meets a standard, by searching for the least budget that buys one."""

import math
from collections.abc import Callable

import numpy as np

from jaxnet.network.problem import Integers
from jaxnet.planning.pool import Pool
from jaxnet.planning.prices import Prices

Fit = Callable[[Pool, Prices, list[Integers], float, bool], Integers]
"""From some starts, which may cost too much, the best plan within the budget, or any whose loss is within an aim.

The last argument asks for a thorough search, and not just a rough one.
"""

_GROWTH = 3  # of the budget, until it buys enough
_ROUGHLY = 5  # rough searches bracket the cost to one part in so many
_CLOSE = 100  # a saving of less than one part in so many is not looked for


def cheapest_within(
    fit: Fit,
    pool: Pool,
    prices: Prices,
    start: Integers,
    aim: float,
    beyond: float,
    slack: float,
    stop: Callable[[], bool],
) -> Integers:
    """A plan whose loss is within the `aim`. If there is none, the cheapest that comes near the least loss.

    Near is within the share `slack` of all that is left, which includes the loss `beyond` the pool.
    """
    plans, failed = [0 * start, start], -1  # the largest budget that did not buy enough
    if pool.market.is_divisible and pool.market.is_monotone and (least := pool.loss(prices.most)) > aim:
        aim = least + slack * (least + beyond)
    budget, cost = prices.spent(start) * 9 // 8 if start.any() else _first_budget(pool, prices), prices.spent

    def meeting() -> Integers | None:
        return min((plan for plan in plans if pool.loss(plan) <= aim), key=cost, default=None)

    def nearest(budget: int) -> Integers:
        return min((plan for plan in plans if cost(plan) <= budget), key=pool.loss)

    while (best := meeting()) is None:
        if failed >= prices.budget or (stop() and failed >= 0):
            least = min(map(pool.loss, plans))
            aim, failed = least + slack * (least + beyond), -1
            continue
        tried = min(budget, prices.budget)
        plans.append(fit(pool, prices.within(tried), [nearest(tried)], aim, tried == prices.budget))
        failed, budget = tried if pool.loss(plans[-1]) > aim else failed, _GROWTH * budget + 1
    while cost(best) - failed > 1 + cost(best) // _ROUGHLY and not stop():
        budget = (failed + cost(best)) // 2
        plans.append(fit(pool, prices.within(budget), [nearest(budget)], aim, False))
        best, failed = (plans[-1], failed) if pool.loss(plans[-1]) <= aim else (best, budget)
    # That a rough search failed proves little, so the budget now falls until a thorough one does.
    failed, parts = -1, 1
    while (below := cost(best) - max(1, cost(best) // _CLOSE)) > failed and not stop():
        budget = max(min(below, cost(best) - cost(best) * parts // _CLOSE), failed + 1)
        plans.append(fit(pool, prices.within(budget), [nearest(budget), best], aim, True))
        is_enough = pool.loss(plans[-1]) <= aim
        best, failed, parts = (plans[-1], failed, 2 * parts) if is_enough else (best, budget, 1)
    return best


def _first_budget(pool: Pool, prices: Prices) -> int:
    """What it might take to save a usual state."""
    costs = sorted(prices.costs[prices.kind[prices.most > 0]])
    steps = np.median(pool.shortfalls(0 * prices.most)) / pool.market.step if pool.market.is_divisible else 1
    return costs[len(costs) // 2] * max(math.ceil(steps), 1)
