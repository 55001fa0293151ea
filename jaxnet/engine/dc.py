"""Where a study's states come from under the DC power flow, and what transport proves of them.

In each state the shortfall is at least that of transport. That, and nothing else, is taken for certain: a single
outage that is fatal serves as a control, but a second outage may undo it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxnet.engine.pilots import failing_pilot, helpful_singles
from jaxnet.engine.statistic import Source
from jaxnet.flow.evaluators.choice import evaluator_for, is_gridlike
from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.network.outages import Outages
from jaxnet.results import Measure
from jaxnet.runtime.run import Run
from jaxnet.sampling.beyond_transport import DcSampler, tilted_draws, yearly_draws
from jaxnet.sampling.single_outages import find_singles
from jaxnet.sampling.sparse import events_of
from jaxnet.sampling.tilted import SparseSampler, Tilt, find_tilts

_RARE = 0.005  # below this, plain draws seldom fail
_HARSH_SHARE = 0.4  # of the draws, where failure is rare


def dc_source(
    evaluator: Evaluator, run: Run, measure: Measure, by_row: bool, effort: float, rare: Callable[[Evaluator], Source]
) -> Source:
    """`rare` gives the source for rare failures or scenarios of an evaluator under transport."""
    problem = evaluator.problem
    transport = evaluator_for(problem.as_transport(forgives=measure == "reliability"))
    if problem.year is not None:
        known, draws = rare(transport), yearly_draws(problem, by_row=by_row)
        return _source(DcSampler(evaluator, draws, True, (known.sampler, transport)), known.base, transport)

    singles, plain = find_singles(evaluator, run), SparseSampler(evaluator)
    states, samples = failing_pilot(plain, evaluator, run, effort)
    is_rare = max(plain.failing_share, singles.none_and_any[1]) < _RARE and not singles.least
    base = transport.shortfalls(Outages.alike(problem, problem.top, np.zeros(1, np.int64)))
    can_fail = len(events_of(problem)) > 0
    if is_rare and can_fail and not (is_gridlike(problem) and singles) and not run.should_stop():
        draws = tilted_draws(evaluator, (), _HARSH_SHARE, may_be_whole=False)
        strata = rare(transport).sampler, transport
        return _source(DcSampler(evaluator, draws, True, strata), base, transport)

    tilts: tuple[Tilt, ...] = ()
    if measure == "shortfall":
        shortfalls = evaluator.shortfalls(states)
        singles = helpful_singles(singles, states, shortfalls, samples)
        mean = max(shortfalls.sum(dtype=float) / samples, float(singles.chances @ singles.shortfalls))
        tilts = find_tilts(transport, singles, mean, run)
    control = None if singles.least and measure == "reliability" else singles
    draws = tilted_draws(evaluator, tilts, _HARSH_SHARE * is_rare, may_be_whole=not is_rare)
    sampler = DcSampler(evaluator, draws, measure == "shortfall" and not run.should_stop(), singles=control)
    return replace(_source(sampler, base, transport), singles=control)


def _source(sampler: DcSampler, base: np.ndarray, transport: Evaluator) -> Source:
    base = base * (base > sampler.evaluator.problem.negligible)
    return Source(sampler, base, every=replace(sampler, keeps_all=True), transport=transport)
