"""Sample, fit a plan, and sample again under it, until the pool resolves what the plan leaves."""

import math
from functools import partial

import numpy as np

from jaxnet.engine.study import Study
from jaxnet.network.problem import Integers
from jaxnet.planning.exchange import Exchange
from jaxnet.planning.pool import Market, Pool, PoolGatherer, Sample, pooled
from jaxnet.planning.prices import Prices
from jaxnet.planning.program import programmed_plan
from jaxnet.planning.standard import cheapest_within

_MOST_ROUNDS = 10  # each gains a hundredfold or more as a rule, and costs a second or two
_MOST_LISTED_ROUNDS = 50  # each learns the harm that one more plan does
_COARSE = 0.2  # a sample still resolves a plan that leaves this much of its loss
_FAR_BELOW, _TRUST = 0.02, 0.25  # a plan that leaves less is judged by a few hits, which can be off severalfold
_PROGRAM_SHARE = 0.3  # of the time that is left; the greedy search that follows always gives some plan
_WORK = 2_500_000  # of each search in a round, on a small network: it trades the wait against a better plan
_BUDGETS = 4  # that share this work, on the way to a standard
_SLIGHT = 0.01  # of a loss or a cost: samples do not tell plans apart that differ by less
_ROUNDING = 1e-12


class PlanSearch:
    """For plans within the budget of `prices`. Its samples serve one question after another."""

    def __init__(self, study: Study, market: Market, prices: Prices) -> None:
        self._study, self._market, self._prices, self._run = study, market, prices, study.run
        self._work, self._slight = max(_WORK, study.default_work / 2), _ROUNDING if study.is_listed else _SLIGHT
        self._samples: list[Sample] = []
        self.plan = np.zeros_like(prices.most)
        self.left = self.before = math.inf  # roughly the loss with the plan, and without
        self.is_short = True  # whether the plan is only the nearest to a standard

    def find(self, standard: float | None = None) -> Integers:
        """The best plan, or else the cheapest whose loss is within the `standard`."""
        if not self._prices.most.any():
            return self.plan
        study, samples, plan = self._study, self._samples, self.plan
        if not samples:
            self._gatherer = PoolGatherer(study, self._market, self._prices)
            samples.append(self._gatherer.sample(plan))
            self.left = self.before = samples[0].loss
        pool, left = pooled(samples) if len(samples) > 1 else samples[0].pool, self.left
        for done in range(_MOST_LISTED_ROUNDS if study.is_listed else _MOST_ROUNDS):
            self._run.report("planning", done + 1)
            if not len(pool):
                break
            finest = min(samples, key=lambda sample: sample.loss)
            # The loss of the states that no plan helps.
            beyond = max(finest.loss - finest.pool.loss(finest.plan), 0)
            fitted = partial(self._fitted, aim=None if standard is None else standard - beyond, beyond=beyond)
            last, plan = plan, fitted(pool, plan)
            left = beyond + pool.loss(plan)
            if self._run.should_stop() or (study.is_listed and self._market.is_monotone):
                break
            if done and self._is_as_good(last, beyond + pool.loss(last), plan, left, standard):
                plan, left = last, beyond + pool.loss(last)
                break
            is_resolved = self._market.is_monotone and left >= _COARSE * finest.loss and (plan >= finest.plan).all()
            if is_resolved or self._is_sampled(plan):
                # A coarse sample may by chance overrate what a rival plan leaves, so the likeliest one is sampled too.
                is_plain = study.is_listed or left >= _FAR_BELOW * self.before
                if is_plain or self._is_sampled(rival := fitted(pooled(samples, _TRUST), plan)):
                    break
                plan = rival
            samples.append(self._gatherer.sample(plan))
            pool, left = pooled(samples), samples[-1].loss
        else:  # the last plan was sampled like the others, so the best of them is known
            best = min(samples, key=lambda each: (max(each.loss, standard or 0), self._prices.spent(each.plan)))
            plan, left = best.plan, best.loss
        self.plan, self.left, self.is_short = plan, left, standard is not None and left > standard * (1 + 9 * _ROUNDING)
        return plan

    def _is_sampled(self, plan: Integers) -> bool:
        return any((plan == each.plan).all() for each in self._samples)

    def _is_as_good(self, sampled: Integers, own: float, plan: Integers, left: float, standard: float | None) -> bool:
        """Whether a `sampled` plan, which leaves its `own` loss, is too near `plan` for another sample to pay."""
        if standard is None:
            return not self._market.is_monotone and own <= left * (1 + self._slight)
        cost = self._prices.spent
        return own <= max(standard, left) and cost(sampled) - cost(plan) <= cost(plan) // int(0.5 / self._slight)

    def _fitted(self, pool: Pool, start: Integers, aim: float | None, beyond: float) -> Integers:
        if aim is None:
            return self._within_budget(pool, self._prices, [start], 0.0, True, self._work)
        fit = partial(self._within_budget, work=self._work / _BUDGETS)
        rounding = _ROUNDING * (abs(aim) + beyond)
        return cheapest_within(
            fit, pool, self._prices, start, aim + rounding, beyond, self._slight, self._run.should_stop
        )

    def _within_budget(
        self, pool: Pool, prices: Prices, starts: list[Integers], aim: float, is_thorough: bool, work: float
    ) -> Integers:
        run, market = self._run, self._market
        exchange = partial(Exchange, pool, prices, work, run.should_stop, aim)
        if not prices.most.any():
            return 0 * prices.most
        if not is_thorough:
            return exchange().greedy(starts[0])
        # For additions under cuts the integer program is exact where this would be, and quicker.
        if not (market.is_divisible and market.has_cuts) and (best := exchange().best_of_all()) is not None:
            return best
        starts = [exchange().shed(start) for start in starts]
        if min(map(pool.loss, starts)) > aim:
            with run.share_of_time(_PROGRAM_SHARE):
                if market.has_cuts:
                    starts.insert(0, programmed_plan(pool, prices, work, run, min(starts, key=pool.loss), aim))
                else:
                    starts.insert(0, exchange().pruned())
        return exchange().improved(starts)
