"""Local search over plans, judged on the whole pool: fill up greedily, swap an arc out, trim what is idle."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxnet.flow.evaluators.evaluator import lessening, saving
from jaxnet.network.problem import Floats, Integers
from jaxnet.planning.pool import Pool

_MOVE_SHARE = 0.05  # each move is charged this much of the budget on top, so that moves are few and large
_WHOLE_BUDGET = 10  # with this charge, the move that gains the most is made whatever it costs
_MOVES = 8  # one look at every arc may take this part of the work
_FIRST_STAGE = 64  # states, which tell what a look costs
_GLANCE = 16  # one state in so many mostly shows that an arc needs all of its steps
_WORK_PER_LOOK = 500  # of the host
_MOST_SIZES = 64  # of additions that are compared for one arc, which bounds the table of sizes by arcs


class Exchange:
    """`work` bounds the search after its first fill."""

    def __init__(self, pool: Pool, work: float, stop: Callable[[], bool]) -> None:
        self._pool, self._stop, self._work = pool, stop, work
        self._end, self._looked = pool.evaluator.spent + work, 0
        self._affordable = _FIRST_STAGE
        self._rng = np.random.default_rng(0)

    def improved(self, starts: list[Integers]) -> Integers:
        """The best plan found from any of `starts`, without steps that save nothing."""
        loss = self._pool.loss
        distinct = {start.tobytes(): start for start in [*starts, 0 * starts[0]]}.values()
        found = [self._filled(0 * starts[0], _MOVE_SHARE), *distinct]
        if self._stop() and not any(start.any() for start in distinct):
            return found[0]
        for start, overhead in ((start, overhead) for overhead in (_MOVE_SHARE, _WHOLE_BUDGET) for start in distinct):
            if self._may_go_on and (start.any() or overhead != _MOVE_SHARE):
                found.append(self._filled(self._trimmed(start), overhead))
        least, best = min(((loss(plan), plan) for plan in found), key=lambda pair: pair[0])
        untried = np.flatnonzero(best).tolist()
        while untried and self._may_go_on:
            arc = untried.pop()
            rest = best * (np.arange(len(best)) != arc)
            for barred in (None, arc):
                other = self._filled(self._filled(rest, _MOVE_SHARE, barred), _MOVE_SHARE)
                if (own := loss(other)) < least * (1 - 1e-9):
                    least, best, untried = own, other, np.flatnonzero(other).tolist()
        trimmed = self._trimmed(best)
        return trimmed if (trimmed == best).all() else self._trimmed(self._filled(trimmed, _MOVE_SHARE))

    @property
    def _may_go_on(self) -> bool:
        return self._pool.evaluator.spent + _WORK_PER_LOOK * self._looked < self._end and not self._stop()

    def _is_late(self, plan: Integers) -> bool:
        """However late it is, one move is made, so that there is some plan."""
        return bool(self._looked or plan.any()) and self._stop()

    def _filled(self, plan: Integers, overhead: float, barred: int | None = None) -> Integers:
        """Add to one arc at a time, each time the amount that saves the most for its cost."""
        pool, prices, plan = self._pool, self._pool.prices, plan.copy()
        while (room := prices.room(plan) * (np.arange(len(plan)) != barred)).any() and not self._is_late(plan):
            if pool.measure == "reliability":  # few states lose all of their shortfall, so there it is not worth a pass
                pool = pool[pool.shortfalls(plan) > 0]
            steps, gains = self._moves(pool, plan, room, overhead)
            worth = gains / (steps * prices.shares + overhead)
            if not worth.any():
                break
            size, arc = np.unravel_index(worth.argmax(), worth.shape)
            plan[arc] += steps[size, arc]
        return plan

    def _moves(self, pool: Pool, plan: Integers, room: Integers, overhead: float) -> tuple[Integers, Floats]:
        """Additions [sizes, arcs] in steps, and their gains. Where the pool is too dear, a part of it stands for it."""
        while True:
            chances = np.minimum(self._affordable * (pool.weights / pool.weights.sum() + 1 / max(len(pool), 1)) / 2, 1)
            chosen = (self._rng.random(len(pool)) < chances) | (len(pool) <= self._affordable)
            some = replace(pool, weights=pool.weights / np.where(len(pool) > self._affordable, chances, 1))[chosen]
            before, self._looked = pool.evaluator.spent, self._looked + 1
            moves = _moves_of(some, plan, room, overhead)
            was_first = self._affordable == _FIRST_STAGE < len(pool)
            if len(some) * 2 >= _FIRST_STAGE:
                per_state = (pool.evaluator.spent - before) / len(some)
                self._affordable = _FIRST_STAGE + 1 + int(self._work / _MOVES / per_state)
            else:
                self._affordable += 1
            if not was_first or self._stop():
                return moves

    def _trimmed(self, plan: Integers) -> Integers:
        """Each arc keeps only the steps that some state needs."""
        if self._stop():
            return plan
        pool, plan = self._pool, plan.copy()
        shortfalls = pool.shortfalls(plan)
        counts = shortfalls == 0 if pool.measure == "reliability" else np.ones(len(pool), bool)
        pool, shortfalls = pool[counts], shortfalls[counts]
        for arc in np.flatnonzero(plan):
            if self._stop():
                break
            without = plan * (np.arange(len(plan)) != arc)
            for every in (_GLANCE, 1) if len(pool) > _GLANCE * _FIRST_STAGE else (1,):
                some = np.arange(0, len(pool), every)
                needed = -(-(pool[some].shortfalls(without) - shortfalls[some]).max(initial=0) // pool.prices.step)
                if needed == plan[arc]:
                    break
            plan[arc] = needed
        return plan


def _moves_of(pool: Pool, plan: Integers, room: Integers, overhead: float) -> tuple[Integers, Floats]:
    from scipy.sparse import csr_array

    evaluator, step = pool.under(plan), pool.prices.step
    if pool.measure == "shortfall":  # each further step gains no more than the one before, so one size will do
        steps = np.minimum(
            room, np.ceil(overhead / np.maximum(pool.prices.shares, 1e-18)).clip(1, 2**60).astype(np.int64)
        )
        return steps[None], (pool.weights @ evaluator.expansions(pool.states, steps * step, lessening)[1])[None]
    shortfalls, saved = evaluator.expansions(pool.states, room * step, saving)
    needed = -(-shortfalls // step)
    sizes = np.unique(np.append(needed[needed <= room.max()], room.max()))
    sizes = np.unique(sizes[np.linspace(0, len(sizes) - 1, _MOST_SIZES).round().astype(int)])
    cells = np.searchsorted(sizes, needed), np.arange(len(pool))
    by_size = csr_array((pool.weights, cells), shape=(len(sizes) + 1, len(pool))) @ csr_array(saved)
    return np.minimum(sizes[:, None], room), np.cumsum(by_size.toarray()[:-1], axis=0)
