"""The best plan as a mixed-integer program, with cuts added as they prove necessary.

A state is saved when, for each of its cuts, what the plan adds to it covers the deficit. That sees items in series,
which help only together, and those that do the same job. For reliability, states with the same known cuts share one
variable that gives them up. The shortfall is convex in what is added, so a group of states has one variable above all
its tangents (Benders).

If there is too much, the heaviest stand for all, and the plan is a start for `exchange` more than an optimum.
"""

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.planning.highs import Constraint, cheapest_plan
from jaxnet.planning.pool import Pool
from jaxnet.planning.prices import Prices
from jaxnet.runtime.run import Run

_Need = tuple[tuple[int, ...], tuple[int, ...], int]
"""Items, what a step of each is worth, and what they must come to between them."""

_MOST_ENTRIES = 6000  # HiGHS then takes about a second
_ENTRIES_PER_WORK = 0.0024  # and it gets fewer where the search has less than its usual work
_MOST_ROUNDS, _IDLE_ROUNDS = 40, 2  # each is a call of HiGHS; unproven plans that gain nothing end them sooner
_WORK_PER_ENTRY = 30  # of HiGHS, roughly
_LOOKS, _FEWEST_STATES = 8, 500  # the states are as many as can be looked into this often
_WORK_PER_STATE = 10  # of the host
_MOST_GROUPS = 300  # of states that share their tangents: each adds a variable, and up to one row a round
_CLOSE = 1e-3  # of the loss: a model that is this near the truth has no more to learn


def programmed_plan(pool: Pool, prices: Prices, work: float, run: Run, start: Integers, aim: float) -> Integers:
    """No worse than `start` on the heaviest states. A plan whose loss is within the `aim` is good enough."""
    if run.should_stop():
        return start
    heaviest, spent = np.argsort(-pool.losses(pool.shortfalls(0 * start)), kind="stable"), pool.evaluator.spent
    _helping(pool[heaviest[:32]], prices, start)
    per_state = (pool.evaluator.spent - spent) / min(len(pool), 32) + _WORK_PER_STATE
    count = max(_FEWEST_STATES, int(work / _LOOKS / per_state))
    pool, aim = pool[heaviest[:count]], aim if count >= len(pool) else 0
    model = (_Coverings if pool.measure == "reliability" else _Tangents)(pool, prices)
    plan, best, least, idle, is_proven, scale = 0 * start, start, pool.loss(start), 0, True, np.inf
    for _ in range(_MOST_ROUNDS):
        shortfalls = pool.shortfalls(plan)
        idle += 1
        if (loss := float(pool.losses(shortfalls).sum())) < least:
            best, least, idle = plan, loss, 0
        is_spent = pool.evaluator.spent - spent > work or (not is_proven and idle >= _IDLE_ROUNDS)
        if least <= aim or is_spent or run.should_stop() or not (model.learn(plan, shortfalls) or least < scale / 10):
            break
        # Losses span many orders of magnitude, so they are measured by the least one so far.
        scale = least
        rows, costs, is_whole = model.rows(scale, min(_MOST_ENTRIES, int(work * _ENTRIES_PER_WORK)))
        plan, is_optimal = cheapest_plan(prices, rows, costs, pool.measure == "reliability", run.seconds_left)
        is_proven, spent = is_whole and is_optimal, spent - _WORK_PER_ENTRY * sum(len(row.items) for row in rows)
    return plan if pool.loss(plan) < least else best


def _helping(pool: Pool, prices: Prices, plan: Integers) -> Any:
    """The `Market.slopes` of the items that can be bought."""
    cuts = pool.market.slopes(pool, plan, np.flatnonzero(prices.most))
    cuts.eliminate_zeros()
    cuts.sort_indices()
    return cuts


def _by_state(cuts: Any, entries: Integers) -> list[tuple[int, ...]]:
    listed = entries.tolist()
    return [tuple(listed[start:stop]) for start, stop in pairwise(cuts.indptr.tolist())]


class _Coverings:
    def __init__(self, pool: Pool, prices: Prices) -> None:
        self._pool, self._prices, self._needs = pool, prices, [frozenset[_Need]()] * len(pool)

    def learn(self, plan: Integers, shortfalls: Integers) -> bool:
        """Add a need to each state that `plan` was wrongly thought to save. Returns whether there was one."""
        is_met = {
            kind: all(plan[list(items)] @ np.array(worths, float) >= needed for items, worths, needed in kind)
            for kind in set(self._needs)
        }
        mistaken: Flags = (shortfalls > 0) & np.array([is_met[kind] for kind in self._needs], bool)
        helping = _helping(self._pool[mistaken], self._prices, plan).astype(np.int64)
        needed = helping @ plan - -shortfalls[mistaken] // self._pool.market.step
        worths = np.minimum(helping.data, needed.repeat(np.diff(helping.indptr)))
        needs = zip(_by_state(helping, helping.indices), _by_state(helping, worths), needed.tolist(), strict=True)
        for state, need in zip(np.flatnonzero(mistaken), needs, strict=True):
            self._needs[state] |= {need}
        return bool(mistaken.any())

    def rows(self, scale: float, most: int) -> tuple[list[Constraint], Floats, bool]:
        """The rows, the cost of giving up each kind of state, and whether all fit into the `most` entries."""
        kinds, shares = Counter[frozenset[_Need]](), self._prices.shares
        for kind, weight in zip(self._needs, self._pool.weights.tolist(), strict=True):
            kinds[kind] += weight  # type: ignore[assignment]
        rows, costs, entries, is_whole = list[Constraint](), list[float](), 0, True
        for kind, weight in kinds.most_common():
            if not kind or any(
                needed * (shares[list(items)] / worths).min(initial=2) > 1 + 1e-9 for items, worths, needed in kind
            ):
                continue
            if entries > most:
                is_whole = False
                break
            rows += [
                Constraint(np.array(items), np.array(worths) / needed, len(costs), 1.0)
                for items, worths, needed in sorted(kind)
            ]
            entries += sum(len(items) + 1 for items, *_ in kind)
            costs.append(min(weight / scale, 2))  # more than the best plan leaves in all: it must be saved
        return rows, np.array(costs), is_whole


class _Tangents:
    def __init__(self, pool: Pool, prices: Prices) -> None:
        from scipy.sparse import csr_array

        self._pool, self._prices, self._rows = pool, prices, list[tuple[int, float, Integers, Floats]]()
        names: dict[tuple[int, ...], int] = {}
        group = np.arange(len(pool))
        if len(pool) > _MOST_GROUPS:  # by first cut; the states come heaviest first
            cuts = _helping(pool, prices, 0 * prices.most)
            group = np.array([names.setdefault(items, len(names)) for items in _by_state(cuts, cuts.indices)])
        self._groups = csr_array((pool.weights, (group % _MOST_GROUPS, np.arange(len(pool)))))

    def learn(self, plan: Integers, shortfalls: Integers) -> bool:
        """Add a tangent for each group whose loss under `plan` was underrated. Returns whether there was one."""
        losses, believed = self._groups @ shortfalls.astype(float), np.zeros(self._groups.shape[0])
        for group, height, items, slopes in self._rows:
            believed[group] = max(believed[group], height - slopes @ plan[items])
        underrated = np.flatnonzero(losses - believed > _CLOSE * losses.sum() / len(losses))
        slopes = (self._groups @ _helping(self._pool, self._prices, plan) * float(self._pool.market.step)).tocsr()
        for group in underrated.tolist():
            own = slice(*slopes.indptr[group : group + 2])
            items, falls = slopes.indices[own], slopes.data[own]
            self._rows.append((group, losses[group] + falls @ plan[items], items, falls))
        return bool(len(underrated))

    def rows(self, scale: float, most: int) -> tuple[list[Constraint], Floats, bool]:
        """As for `_Coverings`. Steps are whole, so no slope need be steeper than the tangent is high."""
        rows = [
            Constraint(items, np.minimum(falls / height, 1), group, scale / height)
            for group, height, items, falls in self._rows
        ]
        fitting = int(np.searchsorted(np.cumsum([len(row.items) + 1 for row in rows]), 4 * most, "right"))
        return rows[:fitting], np.ones(self._groups.shape[0]), fitting == len(rows)
