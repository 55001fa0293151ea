"""The weighted failing states that a plan is fitted to.

A plan that mends the failures of one sample leaves failures that the sample is too coarse to hold. So the network is
sampled again under each plan. A state counts in the sample of the best plan that it still fails under, which sees it
most finely. The parts then add up without overlap, and the pool is unbiased for the loss of any plan. Where an
item can do harm, that holds for the plans that were sampled, and others may leave more than the pool shows.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from jaxnet.engine.study import Study
from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.planning.prices import Prices
from jaxnet.results import Measure
from jaxnet.sampling.plain import all_failures
from jaxnet.stats.failures import FailureSampler

_MOST_STATES, _MOST_ENTRIES = 100_000, 2**22  # kept from one sample, since every plan is judged on them all
_PLANS_REMEMBERED = 6  # the searches come back to the empty plan and the best few
# Of the time that is left; a search passes over the states ten times or more.
_SETTING_UP_SHARE, _SAMPLING_SHARE = 0.5, 0.2


class Market(Protocol):
    """What the search needs to know of the items that it chooses among: additions, or projects.

    A *held* state is one in a form that serves every plan.
    """

    prices: Prices  # with a budget that buys everything
    step: int  # in the problem's units: what `slopes` count
    has_cuts: bool  # whether a state lacks just what its minimum cut does
    is_monotone: bool  # whether no state is the worse for any item
    is_divisible: bool  # whether the items are additions

    def problem(self, plan: Integers) -> Problem:
        """All have the same graph, levels, unit and demand."""

    def held(self, states: Outages, weights: Floats, problem: Problem, *, is_exact: bool) -> tuple[Outages, Floats]:
        """From the `states` of one plan's `problem`. With `is_exact`, nothing is left to chance if that can be."""

    def states_in(self, held: Outages, problem: Problem) -> Outages:
        """The `held` states as those of one plan's `problem`."""

    def slopes(self, pool: "Pool", plan: Integers, among: Integers) -> Any:
        """What one step of each of the items `among` adds to a state's cut under `plan`: sparse, [states, items]."""

    def moves(
        self, pool: "Pool", prices: Prices, plan: Integers, room: Integers, overhead: float
    ) -> tuple[Integers, Floats]:
        """Steps [sizes, items] that could be added to `plan`, and their gains, of which only the best need be right.

        The best is the one that gains most for its share of the budget, with the `overhead` on top of that.
        """


@dataclass(frozen=True, eq=False)
class Pool:
    """Distinct held states that some plan might help. Weights are probabilities."""

    evaluator: Evaluator
    market: Market
    measure: Measure
    states: Outages
    weights: Floats  # [states]
    _known: dict[bytes, Integers] = field(default_factory=dict, init=False)  # shortfalls [states] of recent plans
    _losses: dict[bytes, float] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, chosen: Integers | Flags) -> "Pool":
        some = replace(self, states=self.states[chosen], weights=self.weights[chosen])
        some._known.update((name, shortfalls[chosen]) for name, shortfalls in self._known.items())
        return some

    @property
    def rounding(self) -> float:
        """Losses that differ by less, relatively, are the same. Without cuts they come from a linear program."""
        return 1e-12 if self.market.has_cuts else 1e-7

    def under(self, plan: Integers) -> tuple[Evaluator, Outages]:
        """The evaluator of a plan's problem, and the states as they are in it."""
        problem = self.market.problem(plan)
        return self.evaluator.of(problem), self.market.states_in(self.states, problem)

    def shortfalls(self, plan: Integers) -> Integers:
        if (known := self._known.pop(name := _name(plan), None)) is None:
            evaluator, states = self.under(plan)
            known = evaluator.shortfalls(states)
        self._known[name] = known
        if len(self._known) > _PLANS_REMEMBERED:
            del self._known[next(iter(self._known))]
        return self._known[name]

    def losses(self, shortfalls: Integers) -> Floats:
        """What each state [states] adds to the measure."""
        return self.weights * (shortfalls > 0 if self.measure == "reliability" else shortfalls)

    def loss(self, plan: Integers) -> float:
        if (name := _name(plan)) not in self._losses:
            self._losses[name] = float(self.losses(self.shortfalls(plan)).sum())
        return self._losses[name]

    def thinned(self, count: int, rng: np.random.Generator) -> "Pool":
        """About `count` of the states, mostly heavy ones, which stand for all."""
        if len(self) <= count:
            return self
        chances = np.minimum(count * (self.weights / self.weights.sum() + 1 / len(self)) / 2, 1)
        return replace(self, weights=self.weights / chances)[rng.random(len(self)) < chances]


def _name(plan: Integers) -> bytes:
    return np.flatnonzero(plan).tobytes() + plan[plan != 0].tobytes()


@dataclass(frozen=True, eq=False)
class Sample:
    """The states that fail under `plan`. `loss` counts those too that no plan can help, and the `pool` does not."""

    plan: Integers
    loss: float
    pool: Pool


class PoolGatherer:
    """Takes samples under the plans of `market`. No plan has less capacity than the problem of `study`."""

    def __init__(self, study: Study, market: Market, prices: Prices) -> None:
        self._study, self._market = study, market
        none = Outages.alike(study.problem, study.problem.top, np.zeros(0, np.int64))
        self._empty = Pool(study.evaluator, market, study.measure, none, np.zeros(0))
        self._utmost = self._empty.under(prices.most)[0] if market.is_divisible and market.is_monotone else None

    def sample(self, plan: Integers) -> Sample:
        study = self._study
        if (problem := self._market.problem(plan)) is not study.problem:
            study = study.of(problem, 0.5 if plan.any() else 1)
        if study.is_listed:
            loss, pool = self._sifted(study, *all_failures(study.evaluator))
            return Sample(plan, loss, pool)
        study.run.require_key("a plan for this many states is fitted to samples, which")
        study.may_sample = True
        if not study.is_sampled:
            return Sample(plan, 0.0, self._empty)
        with study.run.share_of_time(_SETTING_UP_SHARE):
            sampler = study.source.sampler
        with study.run.share_of_time(_SAMPLING_SHARE):
            return self._drawn(plan, study, sampler)

    def _drawn(self, plan: Integers, study: Study, sampler: FailureSampler) -> Sample:
        run = study.run
        work = study.work_of(lambda states: self._sifted(study, states, np.ones(len(states))))
        most = int(_MOST_STATES / max(sampler.failing_share, 1e-3))
        samples = run.default_samples(study.in_default_work(2 * work), most)
        found: list[tuple[int, float, Pool]] = []
        draws: dict[int, int] = {}
        for _, parts in study.chunks(min(max(run.settings.samples or 0, samples), most), work):
            for place, failures in enumerate(parts):
                found.append((place, *self._sifted(study, failures.states, failures.weights)))
                draws[place] = draws.get(place, 0) + failures.draws
            if sum(len(pool.states.arc) for *_, pool in found) > _MOST_ENTRIES:
                break
        pools = [replace(pool, weights=pool.weights / max(draws[place], 1)) for place, _, pool in found]
        return Sample(plan, sum(loss / max(draws[place], 1) for place, loss, _ in found), merged(pools))

    def _sifted(self, study: Study, states: Outages, weights: Floats) -> tuple[float, Pool]:
        """The loss in `states` under the study's plan, and those of them in which the plan can make a difference."""
        present = np.ones(len(states)) if study.measure == "reliability" else study.evaluator.shortfalls(states)
        loss, kept = float(weights @ present), weights > 0
        if self._utmost is not None and study.measure == "reliability":
            kept &= self._utmost.shortfalls(states) == 0
        elif self._utmost is not None:
            most = present if study is self._study else self._study.evaluator.shortfalls(states)
            kept &= self._utmost.shortfalls(states) < most
        held, weights = self._market.held(states[kept], weights[kept], study.problem, is_exact=study.is_listed)
        return loss, replace(self._empty, states=held, weights=weights)


def pooled(samples: list[Sample], trust: float = 1.0) -> Pool:
    """One of `samples` is of the network as it stands. All but the finest count only `trust` times their weight."""
    pools: list[Pool] = []
    ranked = sorted(samples, key=lambda sample: (not sample.plan.any(), sample.loss))
    for place, sample in enumerate(ranked):
        pool = sample.pool
        for better in ranked[:place]:
            pool = pool[pool.shortfalls(better.plan) == 0]
        pools.append(replace(pool, weights=pool.weights * trust) if place else pool)
    return merged(pools)


def merged(pools: list[Pool]) -> Pool:
    """Equal states become one. They are told apart by a 64-bit sum of mixed numbers."""
    pools = [pool for pool in pools if len(pool)] or pools[:1]
    states, weights = Outages.joined([pool.states for pool in pools]), np.concatenate([pool.weights for pool in pools])
    _, firsts, groups = np.unique(states.marks, return_index=True, return_inverse=True)
    as_drawn = np.argsort(firsts)
    return replace(
        pools[0],
        states=states[firsts[as_drawn]],
        weights=np.bincount(groups, weights, len(firsts))[as_drawn].astype(float),
    )
