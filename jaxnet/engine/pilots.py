"""Small samples that come before a study, and decide how it draws. They enter no figure."""

import numpy as np

from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers
from jaxnet.runtime.run import Run
from jaxnet.sampling.plain import DeviceSampler
from jaxnet.sampling.single_outages import FirstOrderCuts
from jaxnet.stats.failures import FailureSampler

_PILOT_WORK, _MOST_IN_A_PILOT = 100_000, 16_384  # bound what is spent on choosing a sampler
_SELDOM = 0.1  # events whose chances add up to less seldom meet, so their control cannot do harm


def failing_pilot(sampler: FailureSampler, evaluator: Evaluator, run: Run, effort: float) -> tuple[Outages, int]:
    """Failing states, and the samples behind them."""
    found, samples, start = list[Outages](), 0, evaluator.spent
    size = (
        int(min(_MOST_IN_A_PILOT, max(4, _PILOT_WORK / 4 / sampler.work))) if isinstance(sampler, DeviceSampler) else 4
    )
    while size > samples / 4 and not (found and run.should_stop()):
        size = min(size, sampler.chunk_size)
        found.append(sampler.draw(size, run.next_key())[0].states)
        samples += size
        work = sampler.work + (evaluator.spent - start) / samples
        size = min(15 * samples, min(_MOST_IN_A_PILOT, int(_PILOT_WORK * effort / work)) - samples)
    return found[0] if len(found) == 1 else Outages.joined(found), samples


def helpful_singles(singles: FirstOrderCuts, states: Outages, shortfalls: Integers, samples: int) -> FirstOrderCuts:
    """Likely events in series each cost the whole demand, so their sum is a poor guess. Then only the rarest serve."""

    def spread(terms: Floats) -> float:
        return float(terms @ terms - terms.sum() ** 2 / samples)

    own = shortfalls.astype(float)
    if spread(own - singles.incidence(states) @ (singles.shortfalls - float(singles.least))) <= spread(own):
        return singles
    order = np.argsort(singles.chances, kind="stable")
    return singles[np.cumsum(singles.chances[order])[np.argsort(order)] <= _SELDOM]
