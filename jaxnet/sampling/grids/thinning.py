"""Failure that holds no listed cut set, by thinning states that were drawn under harsher odds.

At the power t, an arc is at a level or below with its own chance of that raised to t. Each of its outages is then kept
with the chance that takes it back to the true odds. Most thinned states would work. So an outage without which the
state would work is always kept, and its chance goes into the weight. Outages that have nothing to do with the failure
leave the weight alone, which they would not do with a likelihood ratio. A draw costs its outages, and not the arcs.

Where any seven of ten outages will do, none is needed until three have gone. Left to chance, the first three would go
nearly always, and the seldom draws in which they stay would carry the answer. So such outages stay about as often as
they must, and the weight makes up for it.

An event that more outages cannot undo has at most its chance at the power t, raised to 1/t (Grimmett, Percolation,
theorem 2.38). So n draws leave unseen only what is about as rare as n^(-1/t).
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.sampling.grids.contingencies import CutSets
from jaxnet.sampling.grids.regions import RegionalCuts
from jaxnet.sampling.sparse import WORK_PER_OUTAGE, Categorical, SparseDraws, levels_at, tempered
from jaxnet.stats.failures import Failures

_MOST_LEANING = 0.8  # an outage that goes all the same then multiplies the weight by five at most
_PASSES = 4  # of the host over an outage, each of which costs about what drawing it does


@dataclass(frozen=True, eq=False)
class _Harsh:
    """States whose entries each have a uniform number between `low` and `high`. The true odds make a level of it."""

    states: Outages
    low: Floats  # [entries]
    high: Floats  # [entries]
    is_open: Flags  # [entries], whether it has not been thinned yet

    def __getitem__(self, chosen: Flags) -> "_Harsh":
        own = chosen[self.states.state]
        return _Harsh(self.states[chosen], self.low[own], self.high[own], self.is_open[own])

    def only(self, kept: Flags) -> "_Harsh":
        return _Harsh(self.states.only(kept), self.low[kept], self.high[kept], self.is_open[kept])


class ThinnedDraws:
    """Scenarios are drawn as `rows` says. `harsh_failures` counts the drawn states that failed before thinning.

    Failures of the `regions` are left out too. A state whose weight falls below `lightest` is dropped, or raised to
    that weight, by Russian roulette: one that needs a hundred outages would else cost a hundred flows, for nothing.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        listed: CutSets,
        rows: Categorical,
        power: float,
        regions: RegionalCuts | None = None,
        lightest: float = 0.0,
    ) -> None:
        self._regions, self._lightest = regions, lightest
        self._evaluator, self._problem, self._listed, self._rows = evaluator, evaluator.problem, listed, rows
        self.power, self._worst = power, tempered(self._problem.worst_probabilities, power)
        self._draws = SparseDraws(listed.events, self._worst)
        self.host_work, self.harsh_failures = 0.2 + _PASSES * WORK_PER_OUTAGE * self._draws.outages, 0
        self._random_arcs = np.flatnonzero(self._problem.followed(self._problem.top - self._problem.support[0]))

    def draw(self, count: int, random: Generator) -> Failures:
        harsh = self._drawn(count, random)
        state, held = self._listed.held(harsh.states)
        members = self._listed.events.arc[self._listed.members[held]]
        harsh = self._thinned(harsh, self._among(harsh.states, state.repeat(2), members.ravel()), random)
        draw, failing = self._evaluator.failing(harsh.states)
        harsh = harsh[np.isin(np.arange(count), draw)]
        self.harsh_failures += len(draw)
        weights, shortfalls = np.ones(len(draw)), np.zeros(0, np.int64)
        if len(draw):
            # Whatever lies outside a failing cut can come back up, and the cut still fails.
            cuts = self._evaluator.cuts(failing, self._random_arcs)[1].tocoo()
            leaders = self._problem.followed(np.arange(len(self._problem.top)))[cuts.col]
            harsh = self._thinned(harsh, harsh.is_open & ~self._among(harsh.states, cuts.row, leaders), random)
            shortfalls = np.array(self._evaluator.shortfalls(harsh.states))
        while harsh.is_open.any():
            harsh = self._one_more(harsh, weights, shortfalls, random)
        states, draw, weights = harsh.states[weights > 0], draw[weights > 0], weights[weights > 0]
        rows, is_kept = states.rows, self._evaluator.shortfalls(states) > 0
        is_kept[self._listed.held(states)[0]] = False
        if self._regions is not None:
            is_kept &= self._regions.failures(states) == 0
        if rows is not None:
            weights *= self._problem.shares[rows] / self._rows.chances[rows]
        return Failures(count, states[is_kept], draw[is_kept], weights[is_kept])

    def _drawn(self, count: int, random: Generator) -> _Harsh:
        states, problem = self._draws.draw(count, random), self._problem
        high = self._worst.cumsum(axis=1)[states.arc, states.level]
        harsh = _Harsh(states, high - self._worst[states.arc, states.level], high, np.ones(len(high), bool))
        if problem.year is None:
            return harsh
        # Those were the odds of the worst weather. Each number is now narrowed to a level of its own scenario's.
        states = replace(states, rows=self._rows.draw(count, random))
        own = tempered(self._chances(states, slice(None)), self.power)
        level = levels_at(own, random.uniform(harsh.low, high))
        entries, at = np.arange(len(level)), np.minimum(level, own.shape[1] - 1)
        high = own.cumsum(axis=1)[entries, at]
        harsh = _Harsh(replace(states, level=level), high - own[entries, at], high, harsh.is_open)
        return harsh.only(level < problem.top[states.arc])

    def _one_more(self, harsh: _Harsh, weights: Floats, shortfalls: Integers, random: Generator) -> _Harsh:
        """Thin one more outage of each state, taken at random. `weights` and `shortfalls` [states] are changed."""
        states, entries = harsh.states, np.flatnonzero(harsh.is_open)
        entries = entries[np.lexsort((random.random(len(entries)), states.state[entries]))]
        entries = entries[np.diff(states.state[entries], prepend=-1) > 0]
        is_chosen, state = np.zeros(len(harsh.is_open), bool), states.state[entries]
        is_chosen[entries] = True
        without = self._evaluator.shortfalls(states.only(~is_chosen)[state])
        chances, low, high = self._chances(states, entries), harsh.low.copy(), harsh.high.copy()
        below_top = (chances * (np.arange(chances.shape[1]) < self._problem.top[states.arc[entries], None])).sum(axis=1)
        edge = np.clip(below_top, low[entries], high[entries])
        own = (edge - low[entries]) / (high[entries] - low[entries])
        leaning = np.where(without > 0, np.maximum(own, self._must_stay(harsh, shortfalls)[state] * (own > 0)), 1)
        stays = random.random(len(entries)) < leaning
        weights[state] *= np.where(stays, own, 1 - own) / np.where(stays, leaning, 1 - leaning)
        high[entries[stays]], low[entries[~stays]] = edge[stays], edge[~stays]
        shortfalls[state[~stays]] = without[~stays]
        light = np.flatnonzero(weights < self._lightest)
        weights[light] = self._lightest * (random.random(len(light)) * self._lightest < weights[light])
        harsh = _Harsh(states, low, high, harsh.is_open & (weights > 0)[states.state])
        return self._thinned(harsh, is_chosen, random)

    def _must_stay(self, harsh: _Harsh, shortfalls: Integers) -> Floats:
        """The share [states] of the outages that could each go, but without all of which the state would work."""
        states, problem = harsh.states.only(harsh.is_open), self._problem
        rows = None if states.rows is None else states.rows[states.state]
        full, own = (problem.capacity_of(states.arc, level, rows) for level in (problem.top[states.arc], states.level))
        losses = np.where(full - own < shortfalls[states.state], full - own, 0).astype(float)
        total, count = (np.bincount(states.state, each, len(states)) for each in (losses, losses > 0))
        share = 1 - shortfalls / np.maximum(total, 1) + 1 / np.maximum(count, 1)
        return np.minimum(share, _MOST_LEANING) * (total >= shortfalls)

    def _thinned(self, harsh: _Harsh, chosen: Flags, random: Generator) -> _Harsh:
        """With the `chosen` [entries] at the levels that the true odds give them."""
        states, level = harsh.states, harsh.states.level.copy()
        level[chosen] = levels_at(self._chances(states, chosen), random.uniform(harsh.low[chosen], harsh.high[chosen]))
        harsh = replace(harsh, states=replace(states, level=level), is_open=harsh.is_open & ~chosen)
        return harsh.only(level < self._problem.top[states.arc])

    def _chances(self, states: Outages, chosen: Integers | Flags | slice) -> Floats:
        rows = None if states.rows is None else states.rows[states.state[chosen]]
        return self._problem.chances_in(states.arc[chosen], rows)

    def _among(self, states: Outages, state: Integers, arc: Integers) -> Flags:
        """Which entries of `states` are among the pairs of a `state` and an `arc`."""
        arcs, is_some = len(self._problem.top), np.zeros(len(states), bool)
        is_some[state] = True
        found = is_some[states.state]
        found[found] = np.isin(states.state[found] * arcs + states.arc[found], state.astype(np.int64) * arcs + arc)
        return found
