"""Which sampler serves a problem. Choices rest on work and on a seeded pilot, never on a clock."""

from dataclasses import dataclass

import numpy as np

from jaxnet.flow.evaluators.by_circuit import CircuitEvaluator
from jaxnet.flow.evaluators.choice import is_gridlike
from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers
from jaxnet.results import Measure
from jaxnet.runtime.run import Run
from jaxnet.sampling.plain import PlainSampler
from jaxnet.sampling.rare.sampler import RareSampler
from jaxnet.sampling.reduced import reduced_sampler
from jaxnet.sampling.scenarios.strata import year_sampler
from jaxnet.sampling.single_outages import FirstOrderCuts, find_singles
from jaxnet.sampling.tilted import SparseSampler, find_tilts
from jaxnet.stats.failures import FailureSampler

_RARE_BELOW = 0.005  # there, two million plain samples no longer give the unreliability to 1%
_RARE_ON_A_GRID = 0.001  # single outages are known exactly, and a search for cuts is dear
_PILOT_WORK, _MOST_IN_A_PILOT = 100_000, 16_384  # bound what is spent on choosing a sampler
_SELDOM = 0.1  # events whose chances add up to less seldom meet, so their control cannot do harm


@dataclass(frozen=True, eq=False)
class Source:
    sampler: FailureSampler
    singles: FirstOrderCuts | None = None  # the fatal events that serve as a control
    knows_tail: bool = False  # whether seldom but large shortfalls were searched for, to the end


def source_for(evaluator: Evaluator, run: Run, measure: Measure, effort: float = 1.0) -> Source:
    """`auto` takes plain samples, or tilted ones for the shortfall, unless a pilot shows that failure is rare."""
    problem, method = evaluator.problem, run.settings.method
    run.require_key("this analysis is sampled here, which")
    if method in ("importance", "stratified") or run.settings.rounds is not None or run.settings.splits is not None:
        run.warn("rectangles serve one arc at a time; this analysis takes samples that are common to all arcs")
    if problem.year is not None:
        return Source(year_sampler(problem, run, measure, effort), knows_tail=method != "crude" and not run.stopped)
    if method != "rare":
        is_own = isinstance(evaluator, CircuitEvaluator) and evaluator.solver.question.problem is problem
        on_device = is_own and (measure == "reliability" or method == "crude")
        plain = PlainSampler(evaluator.solver) if on_device else SparseSampler(evaluator)  # type: ignore[attr-defined]
        states, samples = _pilot(plain, evaluator, run, effort)
        if method == "crude":
            return Source(plain)
        is_grid = is_gridlike(problem)
        singles = find_singles(evaluator, run) if is_grid or measure == "shortfall" else None
        share = max(plain.failing_share, singles.none_and_any[1] if singles is not None and is_grid else 0)
        if share >= (_RARE_ON_A_GRID if is_grid else _RARE_BELOW) or run.should_stop():
            if singles is None or measure == "reliability":
                return Source(plain, singles)
            shortfalls = evaluator.shortfalls(states)
            singles = _helpful(singles, states, shortfalls, samples)
            mean = max(shortfalls.sum(dtype=float) / samples, float(singles.chances @ singles.shortfalls))
            tilts = find_tilts(evaluator, singles, mean, run)
            return Source(SparseSampler(evaluator, tilts), singles, not run.should_stop())
    sampler = reduced_sampler(problem, run, lambda core: RareSampler(core, run, effort=effort))
    return Source(sampler or RareSampler(problem, run, effort=effort), knows_tail=not run.should_stop())


def _pilot(sampler: FailureSampler, evaluator: Evaluator, run: Run, effort: float) -> tuple[Outages, int]:
    """Failing states, and the samples behind them."""
    found, samples, start = list[Outages](), 0, evaluator.spent
    size = (
        int(min(_MOST_IN_A_PILOT, max(4, _PILOT_WORK / 4 / sampler.work))) if isinstance(sampler, PlainSampler) else 4
    )
    while size > samples / 4 and not (found and run.should_stop()):
        size = min(size, sampler.chunk_size)
        found.append(sampler.draw(size, run.next_key())[0].states)
        samples += size
        work = sampler.work + (evaluator.spent - start) / samples
        size = min(15 * samples, min(_MOST_IN_A_PILOT, int(_PILOT_WORK * effort / work)) - samples)
    return found[0] if len(found) == 1 else Outages.joined(found), samples


def _helpful(singles: FirstOrderCuts, states: Outages, shortfalls: Integers, samples: int) -> FirstOrderCuts:
    """Likely events in series each cost the whole demand, so their sum is a poor guess. Then only the rarest serve."""

    def spread(terms: Floats) -> float:
        return float(terms @ terms - terms.sum() ** 2 / samples)

    own = shortfalls.astype(float)
    if spread(own - singles.incidence(states) @ (singles.shortfalls - float(singles.least))) <= spread(own):
        return singles
    order = np.argsort(singles.chances, kind="stable")
    return singles[np.cumsum(singles.chances[order])[np.argsort(order)] <= _SELDOM]
