"""The `Market` of additions to arcs' top levels, in whole steps."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from jaxnet.flow.evaluators.evaluator import lessening, saving, sparse
from jaxnet.network import units
from jaxnet.network.model import Network
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.planning.pool import Pool
from jaxnet.planning.prices import Prices, prices_of

_MOST_SIZES = 64  # of additions that are compared for one arc, which bounds the table of sizes by arcs
_SIZES_TRIED = 4  # where each takes a pass over the states


class AdditionMarket:
    """The items are the arcs of `problem`, and a step is `size`. Only the network's components can be added to."""

    is_divisible = True

    def __init__(self, network: Network, problem: Problem, size: Decimal) -> None:
        self._problem, self.has_cuts = problem, problem.wiring is None
        self.step, count = max(1, units.in_units(size, problem.unit, problem.ceiling)), len(network.components)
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
        most[:count] = np.minimum(
            np.array(allowed, np.int64)[kind], -((present[:count] - problem.ceiling) // self.step)
        )
        costs = [Fraction(cost) * Fraction(size) for cost, _ in kinds]
        self.prices = prices_of(costs, np.pad(kind, (0, len(most) - count)), most)
        self.is_monotone = not most[problem.is_unbuilt].any()

    def problem(self, plan: Integers) -> Problem:
        return self._problem.with_additions(plan * self.step) if plan.any() else self._problem

    def held(self, states: Outages, weights: Floats, problem: Problem, *, is_exact: bool) -> tuple[Outages, Floats]:
        return states, weights

    def states_in(self, held: Outages, problem: Problem) -> Outages:
        return held

    def slopes(self, pool: Pool, plan: Integers, among: Integers) -> Any:
        cuts, states = pool.under(plan)[0].cuts(pool.states, among)[1], pool.states
        return cuts - cuts.multiply(sparse(np.ones(len(states.arc)), states.state, states.arc, cuts.shape))

    def moves(
        self, pool: Pool, prices: Prices, plan: Integers, room: Integers, overhead: float
    ) -> tuple[Integers, Floats]:
        from scipy.sparse import csr_array

        (evaluator, states), step = pool.under(plan), self.step
        if pool.measure == "shortfall":  # each further step gains no more than the one before, so one size will do
            steps = np.minimum(
                room, np.ceil(overhead / np.maximum(prices.shares, 1e-18)).clip(1, 2**60).astype(np.int64)
            )
            return steps[None], (pool.weights @ evaluator.expansions(states, steps * step, lessening)[1])[None]
        if not self.has_cuts:  # the shortfall does not tell how much an arc needs
            sizes = np.unique(np.geomspace(1, room.max(), _SIZES_TRIED).round().astype(np.int64))
            steps = np.minimum(sizes[:, None], room)
            return steps, np.array(
                [pool.weights @ evaluator.expansions(states, each * step, saving)[1] for each in steps]
            )
        shortfalls, saved = evaluator.expansions(states, room * step, saving)
        needed = -(-shortfalls // step)
        sizes = np.unique(np.append(needed[needed <= room.max()], room.max()))
        sizes = np.unique(sizes[np.linspace(0, len(sizes) - 1, _MOST_SIZES).round().astype(int)])
        cells = np.searchsorted(sizes, needed), np.arange(len(pool))
        by_size = csr_array((pool.weights, cells), shape=(len(sizes) + 1, len(pool))) @ csr_array(saved)
        return np.minimum(sizes[:, None], room), np.cumsum(by_size.toarray()[:-1], axis=0)
