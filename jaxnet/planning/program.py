"""The best plan as a mixed-integer program, with cuts added as they prove necessary.

A state is saved when, for each of its cuts, the additions to the arcs that are up cover the deficit. That sees arcs in
series, which help only together. For reliability, states with the same known cuts share one variable that gives them
up. The shortfall is convex in the additions, so a group of states has one variable above all its tangents (Benders).
If there is too much, the heaviest stand for all, and the plan is a start for `exchange` more than an optimum.
"""

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from jaxnet.flow.evaluators.evaluator import sparse
from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.planning.highs import Constraint, cheapest_plan
from jaxnet.planning.pool import Pool
from jaxnet.runtime.run import Run

_Need = tuple[tuple[int, ...], int]
"""Arcs, and the steps that they must get between them."""

_MOST_ENTRIES = 6000  # HiGHS then takes about a second
_MOST_ROUNDS, _IDLE_ROUNDS = 40, 2  # each is a call of HiGHS; unproven plans that gain nothing end them sooner
_WORK_PER_ENTRY = 30  # of HiGHS, roughly
_LOOKS, _FEWEST_STATES = 8, 500  # the states are as many as can be looked into this often
_WORK_PER_STATE = 10  # of the host
_MOST_GROUPS = 300  # of states that share their tangents: each adds a variable, and up to one row a round
_CLOSE = 1e-3  # of the loss: a model that is this near the truth has no more to learn


def programmed_plan(pool: Pool, work: float, run: Run, start: Integers) -> Integers:
    """No worse than `start` on the heaviest states."""
    if run.should_stop():
        return start
    heaviest, spent = np.argsort(-pool.losses(pool.shortfalls(0 * start)), kind="stable"), pool.evaluator.spent
    _helping(pool[heaviest[:32]], start)
    per_state = (pool.evaluator.spent - spent) / min(len(pool), 32) + _WORK_PER_STATE
    pool = pool[heaviest[: max(_FEWEST_STATES, int(work / _LOOKS / per_state))]]
    model = _Coverings(pool) if pool.measure == "reliability" else _Tangents(pool)
    plan, best, least, idle, is_proven, scale = 0 * start, start, pool.loss(start), 0, True, np.inf
    for _ in range(_MOST_ROUNDS):
        shortfalls = pool.shortfalls(plan)
        idle += 1
        if (loss := float(pool.losses(shortfalls).sum())) < least:
            best, least, idle = plan, loss, 0
        is_spent = pool.evaluator.spent - spent > work or (not is_proven and idle >= _IDLE_ROUNDS)
        if not least or is_spent or run.should_stop() or not (model.learn(plan, shortfalls) or least < scale / 10):
            break
        # Losses span many orders of magnitude, so they are measured by the least one so far.
        scale = least
        rows, costs, is_whole = model.rows(scale)
        plan, is_optimal = cheapest_plan(pool.prices, rows, costs, pool.measure == "reliability", run.seconds_left)
        is_proven, spent = is_whole and is_optimal, spent - _WORK_PER_ENTRY * sum(len(row.arcs) for row in rows)
    return plan if pool.loss(plan) < least else best


def _helping(pool: Pool, plan: Integers) -> Any:
    """The arcs of each state's minimum cut that are up and can be added to, as a sparse array [states, arcs]."""
    cuts, states = pool.under(plan).cuts(pool.states, np.flatnonzero(pool.prices.most))[1], pool.states
    cuts -= cuts.multiply(sparse(np.ones(len(states.arc)), states.state, states.arc, cuts.shape))
    cuts.eliminate_zeros()
    cuts.sort_indices()
    return cuts


def _arcs_of(cuts: Any) -> list[tuple[int, ...]]:
    arcs, starts = cuts.indices.tolist(), cuts.indptr.tolist()
    return [tuple(arcs[start:stop]) for start, stop in pairwise(starts)]


class _Coverings:
    def __init__(self, pool: Pool) -> None:
        self._pool, self._needs = pool, [frozenset[_Need]()] * len(pool)

    def learn(self, plan: Integers, shortfalls: Integers) -> bool:
        """Add a need to each state that `plan` was wrongly thought to save. Returns whether there was one."""
        is_met = {kind: all(plan[list(arcs)].sum() >= steps for arcs, steps in kind) for kind in set(self._needs)}
        mistaken: Flags = (shortfalls > 0) & np.array([is_met[kind] for kind in self._needs], bool)
        helping = _helping(self._pool[mistaken], plan)
        steps = helping.astype(np.int64) @ plan - -shortfalls[mistaken] // self._pool.prices.step
        for state, need in zip(
            np.flatnonzero(mistaken), zip(_arcs_of(helping), steps.tolist(), strict=True), strict=True
        ):
            self._needs[state] |= {need}
        return bool(mistaken.any())

    def rows(self, scale: float) -> tuple[list[Constraint], Floats, bool]:
        """The rows, the cost of giving up each kind of state, and whether all kinds are there."""
        kinds, shares = Counter[frozenset[_Need]](), self._pool.prices.shares
        for kind, weight in zip(self._needs, self._pool.weights.tolist(), strict=True):
            kinds[kind] += weight  # type: ignore[assignment]
        rows, costs, entries, is_whole = list[Constraint](), list[float](), 0, True
        for kind, weight in kinds.most_common():
            if not kind or any(steps * shares[list(arcs)].min(initial=2) > 1 + 1e-9 for arcs, steps in kind):
                continue
            if entries > _MOST_ENTRIES:
                is_whole = False
                break
            rows += [
                Constraint(np.array(arcs), np.full(len(arcs), 1 / steps), len(costs), 1.0)
                for arcs, steps in sorted(kind)
            ]
            entries += sum(len(arcs) + 1 for arcs, _ in kind)
            costs.append(min(weight / scale, 2))  # more than the best plan leaves in all: it must be saved
        return rows, np.array(costs), is_whole


class _Tangents:
    def __init__(self, pool: Pool) -> None:
        from scipy.sparse import csr_array

        self._pool, self._rows = pool, list[tuple[int, float, Integers, Floats]]()
        names: dict[tuple[int, ...], int] = {}
        group = np.arange(len(pool))
        if len(pool) > _MOST_GROUPS:  # by first cut; the states come heaviest first
            group = np.array(
                [names.setdefault(arcs, len(names)) for arcs in _arcs_of(_helping(pool, 0 * pool.prices.most))]
            )
        self._groups = csr_array((pool.weights, (group % _MOST_GROUPS, np.arange(len(pool)))))

    def learn(self, plan: Integers, shortfalls: Integers) -> bool:
        """Add a tangent for each group whose loss under `plan` was underrated. Returns whether there was one."""
        losses, believed = self._groups @ shortfalls.astype(float), np.zeros(self._groups.shape[0])
        for group, height, arcs, slopes in self._rows:
            believed[group] = max(believed[group], height - slopes @ plan[arcs])
        underrated = np.flatnonzero(losses - believed > _CLOSE * losses.sum() / len(losses))
        slopes = (self._groups @ _helping(self._pool, plan) * float(self._pool.prices.step)).tocsr()
        for group in underrated.tolist():
            own = slice(*slopes.indptr[group : group + 2])
            arcs, falls = slopes.indices[own], slopes.data[own]
            self._rows.append((group, losses[group] + falls @ plan[arcs], arcs, falls))
        return bool(len(underrated))

    def rows(self, scale: float) -> tuple[list[Constraint], Floats, bool]:
        """As for `_Coverings`. Steps are whole, so no slope need be steeper than the tangent is high."""
        rows = [
            Constraint(arcs, np.minimum(falls / height, 1), group, scale / height)
            for group, height, arcs, falls in self._rows
        ]
        fitting = int(np.searchsorted(np.cumsum([len(row.arcs) + 1 for row in rows]), 4 * _MOST_ENTRIES, "right"))
        return rows[:fitting], np.ones(self._groups.shape[0]), fitting == len(rows)
