"""Sample, fit a plan, and sample again under it, until the pool resolves what the plan leaves."""

import numpy as np

from jaxnet.engine.study import Study
from jaxnet.network.problem import Integers
from jaxnet.planning.exchange import Exchange
from jaxnet.planning.pool import Gatherer, Pool, Sample, pooled
from jaxnet.planning.prices import Prices
from jaxnet.planning.program import programmed_plan

_MOST_ROUNDS = 10  # each gains a hundredfold or more as a rule, and costs a second or two
_COARSE = 0.2  # a sample still resolves a plan that leaves this much of its loss
_FAR_BELOW, _TRUST = 0.02, 0.25  # a plan that leaves less is judged by a few hits, which can be off severalfold
_PROGRAM_SHARE = 0.3  # of the time that is left; the greedy search that follows always gives some plan
_WORK = 2_500_000  # of each search in a round, on a small network: it trades the wait against a better plan


def best_plan(study: Study, prices: Prices) -> tuple[Integers, float]:
    """The steps [arcs], and roughly what share of the loss they leave."""
    run, plan = study.run, np.zeros_like(prices.most)
    if not prices.most.any():
        return plan, 1.0
    gatherer, work = Gatherer(study, prices), max(_WORK, study.default_work / 2)
    samples = [gatherer.sample(plan)]
    pool, left = samples[0].pool, samples[0].loss

    def fitted(pool: Pool, start: Integers) -> Integers:
        with run.share_of_time(_PROGRAM_SHARE):
            programmed = programmed_plan(pool, work, run, start)
        return Exchange(pool, work, run.should_stop).improved([programmed, start])

    def is_sampled(plan: Integers) -> bool:
        return any((plan == each.plan).all() for each in samples)

    for done in range(_MOST_ROUNDS):
        run.report("planning", done + 1)
        if not len(pool):
            break
        plan = fitted(pool, plan)
        finest = min(samples, key=lambda sample: sample.loss)
        left = _left(pool, plan, finest)
        is_resolved = left >= _COARSE * finest.loss and (plan >= finest.plan).all()
        if study.is_listed or run.should_stop():
            break
        if is_resolved or is_sampled(plan):
            # A coarse sample may by chance overrate what a rival plan leaves, so the likeliest rival is sampled too.
            if left >= _FAR_BELOW * samples[0].loss or is_sampled(rival := fitted(pooled(samples, _TRUST), plan)):
                break
            plan = rival
        samples.append(gatherer.sample(plan))
        pool, left = pooled(samples), samples[-1].loss
    else:  # the last plan was sampled like the others, so the best of them is known
        plan, left = min(((sample.plan, sample.loss) for sample in samples), key=lambda pair: pair[1])
    return plan, left / samples[0].loss if samples[0].loss else 1.0


def _left(pool: Pool, plan: Integers, finest: Sample) -> float:
    """The loss under `plan`, with that of the states that no plan helps."""
    return max(finest.loss - finest.pool.loss(finest.plan), 0) + pool.loss(plan)
