"""The `Market` of projects, each of which is built or not."""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from jaxnet.flow.evaluators.evaluator import sparse
from jaxnet.network.building.offer import Offer
from jaxnet.network.outages import Outages, runs
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.network.projects import exclusions
from jaxnet.planning.pool import Pool
from jaxnet.planning.prices import Prices, prices_of, with_steps
from jaxnet.planning.quantiles import Bands

_PROBLEMS_REMEMBERED = 8
_MOST_TRIED = 12  # in one look, once one of them gains, where cuts bound the gains of the rest
_ALWAYS_TRIED = 40  # projects; of more, and without cuts, what each gained last time says which to try


class ProjectMarket:
    """The items are the projects of `offer`."""

    step, is_divisible = 1, False

    def __init__(self, offer: Offer) -> None:
        self._offer, self.has_cuts, count = offer, offer.standing.wiring is None, len(offer.projects)
        kinds: dict[Fraction, int] = {}
        kind = np.array([kinds.setdefault(Fraction(each.cost), len(kinds)) for each in offer.projects])
        self.prices = prices_of(list(kinds), kind, np.ones(count, np.int64), exclusions(offer.projects))
        self.is_monotone = self.has_cuts and bool(offer.is_harmless.all())
        self._built = lru_cache(_PROBLEMS_REMEMBERED)(offer.built)
        arcs = [offer.arcs_of(project) for project in range(count)]
        owner, shape = np.repeat(np.arange(count), list(map(len, arcs))), (len(offer.standing.top), count)
        self._touches = sparse(np.ones(len(owner)), np.concatenate(arcs), owner, shape)  # [arcs, projects]
        self._layer = _layers(arcs)
        self._layers = [
            offer.built(np.flatnonzero(self._layer == each).tolist()) for each in range(self._layer.max() + 1)
        ]
        chancy = [
            (self._layer[place], offer.arc_of(each.place))
            for place, project in enumerate(offer.projects)
            for each in project.alterations
            if each.probabilities is not None
        ]
        layers, banded = np.array(chancy, np.int64).reshape(-1, 2).T
        self._bands = Bands([offer.standing, *(self._layers[each] for each in np.unique(layers))], np.unique(banded))
        self._latest = np.full(count, np.inf)  # each project's gain, as a share of the loss, when it was last tried

    def problem(self, plan: Integers) -> Problem:
        return self._built(tuple(np.flatnonzero(plan).tolist())) if plan.any() else self._offer.standing

    def held(self, states: Outages, weights: Floats, problem: Problem, *, is_exact: bool) -> tuple[Outages, Floats]:
        return self._bands.held(states, weights, problem, splits=is_exact)

    def states_in(self, held: Outages, problem: Problem) -> Outages:
        return self._bands.levels(held, problem)

    def slopes(self, pool: Pool, plan: Integers, among: Integers) -> Any:
        return self._slopes(pool.states, self._cuts(pool, plan, among)[1], among)

    def moves(
        self, pool: Pool, prices: Prices, plan: Integers, room: Integers, overhead: float
    ) -> tuple[Integers, Floats]:
        """Projects are tried in the order of a bound on their gains, until none that is left could be the best."""
        among, charges, gains = np.flatnonzero(room), prices.shares + overhead, np.zeros(len(plan))
        if self.has_cuts:
            shortfalls, hopes = self._hopes(pool, plan, among)
            bounds = pool.weights @ hopes
        else:
            shortfalls = pool.shortfalls(plan)
            is_stale = len(among) > _ALWAYS_TRIED and plan.any()
            bounds = (self._latest if is_stale else np.full(len(plan), np.inf)) * (pool.loss(plan) + 1e-300)
        losses, best = pool.losses(shortfalls), 0.0
        for tried, project in enumerate(among[np.argsort(-bounds[among] / charges[among], kind="stable")].tolist()):
            if bounds[project] / charges[project] <= best or (self.has_cuts and best and tried >= _MOST_TRIED):
                break
            some: Integers | Flags = np.ones(len(pool), bool)
            if self.is_monotone:
                some = hopes.indices[hopes.indptr[project] : hopes.indptr[project + 1]]
            gain = losses[some].sum() - pool[some].loss(with_steps(plan, project, 1))
            gains[project] = gain if gain > pool.rounding * losses[some].sum() else 0
            best, self._latest[project] = (
                max(best, gains[project] / charges[project]),
                gains[project] / (losses.sum() or 1),
            )
        return room[None], gains[None]

    def _hopes(self, pool: Pool, plan: Integers, among: Integers) -> tuple[Integers, Any]:
        """The shortfalls, and the most that each project could gain in each state: sparse by columns."""
        shortfalls, cuts = self._cuts(pool, plan, among)
        hopes = self._slopes(pool.states, cuts, among)
        # Where the plan has changed an arc already, a project can add more to it than it would alone.
        altered = (self._touches @ plan > 0).astype(float)
        hopes = (hopes + cuts.multiply(altered[None]) @ self._touches * float(shortfalls.max(initial=0))).tocoo()
        lacking = shortfalls[hopes.row].astype(float)
        worth = np.minimum(hopes.data, lacking) if pool.measure == "shortfall" else hopes.data >= lacking
        return shortfalls, sparse(worth, hopes.row, hopes.col, hopes.shape).tocsc()

    def _cuts(self, pool: Pool, plan: Integers, among: Integers) -> tuple[Integers, Any]:
        evaluator, states = pool.under(plan)
        return evaluator.cuts(states, np.unique(self._touches[:, among].tocoo().row).astype(np.int64))

    def _slopes(self, held: Outages, cuts: Any, among: Integers) -> Any:
        """What each project would add alone to the `cuts` [states, arcs], or 0 if it takes away."""
        cuts, touches, standing = cuts.tocoo(), self._touches, self._offer.standing
        counts = np.diff(touches.indptr)[cuts.col]
        state, arc = cuts.row.repeat(counts).astype(np.int64), cuts.col.repeat(counts).astype(np.int64)
        project = touches.indices[runs(touches.indptr[cuts.col], counts)[1]]
        rises = -self._capacities(held, standing, state, arc)
        for layer in np.unique(self._layer[among]).tolist():
            own = np.flatnonzero(self._layer[project] == layer)
            rises[own] += self._capacities(held, self._layers[layer], state[own], arc[own])
        slopes = sparse(rises * np.isin(project, among), state, project, (len(held), len(self._layer)))
        slopes.data = slopes.data.clip(0, standing.demand)
        return slopes

    def _capacities(self, held: Outages, problem: Problem, state: Integers, arc: Integers) -> Integers:
        """Of each `arc` [entries] in its `state`."""
        from scipy.sparse import csr_array

        states = self.states_in(held, problem)
        depths = (problem.top[states.arc] - states.level, states.arc, states.starts)
        below = csr_array(depths, shape=(len(states), len(problem.top)))[state, arc] if len(arc) else 0
        rows = None if held.rows is None else held.rows[state]
        return problem.capacity_of(arc, problem.top[arc] - below, rows).astype(np.int64)


def _layers(arcs: Iterable[Integers]) -> Integers:
    """A layer [projects] for each, such that no two projects of a layer share one of their `arcs`."""
    used, layers = dict[int, int](), []
    for own in map(np.ndarray.tolist, arcs):
        layers.append(max(used.get(arc, 0) for arc in own))
        used |= dict.fromkeys(own, layers[-1] + 1)
    return np.array(layers)
