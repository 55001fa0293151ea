"""Local search over plans, judged on the whole pool: fill up greedily, swap an item out, trim what is idle."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from jaxnet.flow.evaluators.evaluator import work_per_state
from jaxnet.network.problem import Floats, Integers
from jaxnet.planning.pool import Pool
from jaxnet.planning.prices import Prices, with_steps
from jaxnet.tuning import tuning

_MOVE_SHARE = 0.05  # each addition is charged this much of the budget on top, so that moves are few and large
_PROJECT_SHARE = 1e-6  # and each project this much, which only ranks those that are free
_WHOLE_BUDGET = 10  # with this charge, the move that gains the most is made whatever it costs
_MOVES = 8  # one look at every item may take this part of the work
_FIRST_STAGE = 64  # states, which tell what a look costs
_GLANCE = 16  # one state in so many mostly shows that an item needs all of its steps
_WORK_PER_LOOK = 500  # of the host
_MOST_LISTED = 24  # items; of more, even the pairs are too many to count on trying every plan
_GROWTHS, _GROWN_AT_ONCE = 4, 10  # each growth sees limits that the last one hid, as in series
_SHED_AT_ONCE = 8  # one item in so many


class Exchange:
    """`work` bounds the search after its first fill. It ends at a plan whose loss is within the `aim`."""

    def __init__(self, pool: Pool, prices: Prices, work: float, stop: Callable[[], bool], aim: float = 0.0) -> None:
        self._pool, self._prices, self._stop, self._work, self._aim = pool, prices, stop, work, aim
        self._end, self._looked = pool.evaluator.spent + work, 0
        self._affordable = _FIRST_STAGE
        self._overhead = _MOVE_SHARE if pool.market.is_divisible else _PROJECT_SHARE
        self._rng = np.random.default_rng(0)

    def best_of_all(self) -> Integers | None:
        """The best plan there is, if the work allows for trying them all."""
        pool, prices = self._pool, self._prices
        if np.count_nonzero(prices.most) > _MOST_LISTED or not tuning().every_plan or self._stop():
            return None
        most = int(self._work / (len(pool) * work_per_state(*pool.under(0 * prices.most)) + _WORK_PER_LOOK))
        if len(plans := list(islice(prices.every_plan(), most + 1))) > most:
            return None
        best = plans[0]
        for plan in sorted(plans, key=prices.spent):
            if pool.loss(best) <= self._aim or (best.any() and self._stop()):
                break
            is_outdone = pool.market.is_monotone and prices.room(plan).any()
            if not is_outdone and pool.loss(plan) < pool.loss(best) * (1 - pool.rounding):
                best = plan
        return self._trimmed(best)

    def greedy(self, start: Integers) -> Integers:
        """One fill from `start`."""
        return self._trimmed(self._filled(start, self._overhead))

    def improved(self, starts: list[Integers]) -> Integers:
        """The best plan found from any of `starts`, without steps that save nothing."""
        loss, small = self._pool.loss, self._overhead
        distinct = {start.tobytes(): start for start in [*starts, 0 * starts[0]]}.values()
        if (enough := next((start for start in distinct if loss(start) <= self._aim), None)) is not None:
            return self._trimmed(enough)
        found = [self._filled(0 * starts[0], small), *distinct]
        if self._stop() and not any(start.any() for start in distinct):
            return found[0]
        for start, overhead in ((start, overhead) for overhead in (small, _WHOLE_BUDGET) for start in distinct):
            if self._may_go_on and (start.any() or overhead != small) and min(map(loss, found)) > self._aim:
                found.append(self._filled(self._trimmed(start), overhead))
        least, best = min(((loss(plan), plan) for plan in found), key=lambda pair: pair[0])
        untried = np.flatnonzero(best).tolist()
        while untried and self._may_go_on and least > self._aim:
            item = untried.pop()
            rest = with_steps(best, item, 0)
            for barred in (None, item):
                other = self._filled(self._filled(rest, small, barred), small)
                if (own := loss(other)) < least * (1 - 1e-9):
                    least, best, untried = own, other, np.flatnonzero(other).tolist()
        trimmed = self._trimmed(best)
        return trimmed if (trimmed == best).all() else self._trimmed(self._filled(trimmed, small))

    def pruned(self) -> Integers:
        """A plan that has far too much of all that limits the states, once it is `shed`. It needs no minimum cut."""
        market, most = self._pool.market, self._prices.most
        plan, per_state = 0 * most, work_per_state(*self._pool.under(0 * most))
        pool = self._pool.thinned(_FIRST_STAGE + int(self._work / _MOVES**2 / per_state), self._rng)
        for _ in range(_GROWTHS):
            if self._stop() or not len(among := np.flatnonzero(most * (plan == 0))):
                break
            limiting = pool.losses(pool.shortfalls(plan)) @ (market.slopes(pool, plan, among) > 0)
            for item in among[np.argsort(-limiting[among], kind="stable")[:_GROWN_AT_ONCE]].tolist():
                if (limiting[item] or len(among) <= _GROWN_AT_ONCE) and market.prices.room(plan)[item]:
                    plan = with_steps(plan, item, most[item])
        return self.shed(plan)

    def shed(self, plan: Integers) -> Integers:
        """`plan` brought within the budget, by giving up what loses least for the money that it frees.

        Items that help only together are still there when their turn comes, which no filling can do for them.
        """
        prices, plan = self._prices, np.minimum(plan, self._prices.most)
        if prices.spent(plan) <= prices.budget:
            return plan
        per_state = work_per_state(*self._pool.under(plan)) * np.count_nonzero(plan)
        pool = self._pool.thinned(_FIRST_STAGE + int(self._work / _MOVES / per_state), self._rng)
        while (excess := prices.spent(plan) - prices.budget) > 0:
            offers = []
            for item in np.flatnonzero(plan * prices.shares).tolist():
                steps = min(-(-excess // prices.cost(item)), -(-int(plan[item]) // 2))
                is_late = self._stop() or not self._may_go_on
                rise = 0.0 if is_late else pool.loss(with_steps(plan, item, plan[item] - steps)) - pool.loss(plan)
                self._looked += not is_late
                freed = steps * prices.cost(item)
                offers.append((rise * (excess / min(freed, excess)), -freed, item, steps))
            for *_, item, steps in sorted(offers)[: len(offers) // _SHED_AT_ONCE or 1]:
                if prices.spent(plan) > prices.budget:
                    plan = with_steps(plan, item, plan[item] - steps)
        return plan

    @property
    def _may_go_on(self) -> bool:
        return self._pool.evaluator.spent + _WORK_PER_LOOK * self._looked < self._end and not self._stop()

    def _is_late(self, plan: Integers) -> bool:
        """However late it is, one move is made, so that there is some plan."""
        return bool(self._looked or plan.any()) and self._stop()

    def _filled(self, plan: Integers, overhead: float, barred: int | None = None) -> Integers:
        """Add to one item at a time, each time the amount that saves the most for its cost."""
        pool, prices, plan = self._pool, self._prices, plan.copy()
        while (room := prices.room(plan) * (np.arange(len(plan)) != barred)).any() and not self._is_late(plan):
            if self._aim and pool.loss(plan) <= self._aim:
                break
            # Few states lose all of their shortfall, so there it is not worth a pass.
            if pool.measure == "reliability" and pool.market.is_monotone:
                pool = pool[pool.shortfalls(plan) > 0]
            steps, gains = self._moves(pool, plan, room, overhead)
            worth = gains / (steps * prices.shares + overhead)
            if not (worth > 0).any():
                break
            size, item = np.unravel_index(worth.argmax(), worth.shape)
            plan[item] += steps[size, item]
        return plan

    def _moves(self, pool: Pool, plan: Integers, room: Integers, overhead: float) -> tuple[Integers, Floats]:
        """The market's. Where the pool is too dear, a part of it stands for it."""
        while True:
            some = pool.thinned(self._affordable, self._rng)
            before, self._looked = pool.evaluator.spent, self._looked + 1
            moves = pool.market.moves(some, self._prices, plan, room, overhead)
            was_first = self._affordable == _FIRST_STAGE < len(pool)
            if len(some) * 2 >= _FIRST_STAGE and pool.evaluator.spent > before:
                per_state = (pool.evaluator.spent - before) / len(some)
                self._affordable = _FIRST_STAGE + 1 + int(self._work / _MOVES / per_state)
            else:
                self._affordable += 1
            if not was_first or self._stop():
                return moves

    def _trimmed(self, plan: Integers) -> Integers:
        """Each item keeps only the steps that some state needs. The dearest go first."""
        if self._stop():
            return plan
        pool, plan, market = self._pool, plan.copy(), self._pool.market
        if pool.measure == "reliability" and market.is_monotone:
            pool = pool[pool.shortfalls(plan) == 0]
        glances = [pool[np.arange(0, len(pool), _GLANCE)]] * (len(pool) > _GLANCE * _FIRST_STAGE and market.is_monotone)
        items = np.flatnonzero(plan)
        for item in items[np.argsort(-self._prices.shares[items], kind="stable")].tolist():
            if self._stop():
                break
            needed = 0
            for some in [*glances, pool]:
                if needed < plan[item]:
                    needed = _needed(some, plan, item, needed)
            plan[item] = needed
        return plan


def _needed(pool: Pool, plan: Integers, item: int, least: int) -> int:
    """The fewest steps of `item` that leave no more loss than those of `plan`, and at least the `least`."""
    market, most = pool.market, int(plan[item])
    if market.is_divisible and market.has_cuts:
        rises = pool.shortfalls(plan) - pool.shortfalls(with_steps(plan, item, 0))
        return int(-(rises.min(initial=0) // market.step))
    steps = most - 1  # mostly all are needed
    while least < most:
        if pool.loss(with_steps(plan, item, steps)) <= pool.loss(plan) * (1 + pool.rounding):
            most = steps
        else:
            least = steps + 1
        steps = (least + most) // 2
    return most
