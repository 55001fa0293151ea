"""The distribution of the flow, and the tail of the shortfall.

The problem's demand is the largest flow that can occur. A state's *gap* is what its flow lacks of that, in units: the
threshold of an imaginary arc from source to sink.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from jaxnet.engine import choose
from jaxnet.engine.loss import loss
from jaxnet.engine.statistic import Outcome, least_sure
from jaxnet.engine.study import Study
from jaxnet.engine.thresholds import thresholds
from jaxnet.errors import InputError
from jaxnet.exact.flow_distributions import FlowDistributions, risks_of
from jaxnet.exact.scenarios import allowed_work
from jaxnet.flow.evaluators.choice import evaluator_for
from jaxnet.flow.evaluators.evaluator import work_per_state
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.question import about_arc
from jaxnet.results import Measure
from jaxnet.runtime.budget import Budget, OutOfReachError
from jaxnet.runtime.run import CHUNK_WORK, Run
from jaxnet.sampling.sparse import PlainDraws
from jaxnet.stats.counts import CertainBounds, CountedAnswer, Tally
from jaxnet.stats.estimates import Answer, Estimates

_FEW_FAILURES = 400  # plain draws that fail less often leave an error above 5%
_MOST_SHARPENED = 8  # demands that get a search for cuts of their own, which takes a second or two
_NOISE = 1e-12  # of the largest flow: a shortfall below this comes from rounding
_PARTS = 2**50  # of the largest demand, in which a shortfall is counted, since a row's own demand need not be whole

Mean = tuple[float, float]
"""And its standard error."""


@dataclass(frozen=True, eq=False)
class Tail:
    """Of a shortfall, in units."""

    most: float
    beyond: Callable[[float], float]  # the chance of lacking more than an amount
    excess: Callable[[float], Mean]  # the mean of what is lacked beyond an amount

    def cvar(self, level: float, mean: Mean) -> Mean:
        """The quantile plus the mean excess over it, over the tail's share (Rockafellar and Uryasev)."""
        low, high = _NOISE * self.most, self.most
        if self.beyond(low) <= 1 - level:
            return mean[0] / (1 - level), mean[1] / (1 - level)
        while high - low > _NOISE * high:
            middle = (low + high) / 2
            low, high = (low, middle) if self.beyond(middle) <= 1 - level else (middle, high)
        excess, error = self.excess(high)
        return high + excess / (1 - level), error / (1 - level)


class FlowDistribution:
    """`demand` [rows] is what the shortfall is below, in units. With scenarios, `own` is the problem of carrying it."""

    def __init__(
        self, problem: Problem, watched: Integers, run: Run, demand: Fraction | None, own: Problem | None
    ) -> None:
        self._problem, self._run, self._own, self._side = problem, run, own, list[Outcome]()
        self.answer: Answer
        self._tail: Tail | None
        if problem.year is None:
            question = about_arc(problem.with_bypass(), len(problem.top), None)
            self.answer = thresholds(question, watched, run, stratify=False)
            self._tail = None if demand is None else _tail_of(self.answer, problem.demand, problem.demand - demand)
        else:
            demands: Floats = np.zeros(len(problem.shares))
            if own is not None:
                demands += own.demands * float(own.unit / problem.unit)
            self.answer, tail = _by_kinds(problem, demands, run) or _by_plain_draws(problem, demands, run)
            self._tail = None if own is None else tail

    @property
    def least_sure(self) -> tuple[str, int]:
        """The method and the samples of the figures so far."""
        return least_sure([self.answer, *self._side])

    def at(self, gaps: Integers, *, are_asked: bool) -> Estimates:
        """The chance of a gap up to each of `gaps` [points]. Small ones that `are_asked` for get draws of their own."""
        found, run, asked = self.answer.at(gaps), self._run, self._run.settings.rel_error
        if not (are_asked and self._problem.year and self.answer.samples) or (choose.is_crude(run) and not asked):
            return found
        is_vague = (
            found.failing.relative_errors > asked if asked else found.fails.value * self.answer.samples < _FEW_FAILURES
        )
        vague = np.flatnonzero(is_vague & (gaps >= 0) & (gaps < self._problem.demand))
        for place in vague[np.argsort(found.fails.value[vague], kind="stable")][:_MOST_SHARPENED].tolist():
            self._side.append(loss(Study(self._problem.with_less_demand(gaps[[place]]), run, "reliability")))
            found.put(place, self._side[-1].estimates)
        if asked and len(vague) > _MOST_SHARPENED:
            run.precision_met = False
        return found

    def mean_flow(self) -> Mean:
        """In the user's amounts."""
        largest, unit = self._problem.demand, float(self._problem.unit)
        if self._own is not None and self.answer.samples and _takes_no_more(self._own):  # the shortfall is known better
            demand, (lacking, error) = float(self._own.demands @ self._own.shares) * float(self._own.unit), self._mean
            return max(0.0, demand - lacking * unit), error * unit
        negated, error = self.answer.mean(lambda gaps: (gaps - largest).astype(np.float64) * unit)
        return max(0.0, -negated), error

    def shortfall(self, level: float) -> tuple[float, ...] | None:
        """Its mean and its CVaR at `level`, each with its error, in the user's amounts. None without a demand."""
        if self._tail is None:
            return None
        return tuple(each * float(self._problem.unit) for each in (*self._mean, *self._tail.cvar(level, self._mean)))

    @cached_property
    def _mean(self) -> Mean:
        """The expected shortfall, in units. Over scenarios, plain draws are too coarse for it."""
        assert self._tail is not None
        if self._own is None or not self.answer.samples:
            return self._tail.excess(0.0)
        self._side.append(found := loss(Study(self._own, self._run, "shortfall")))
        figure = found.before.times(float(self._own.unit / self._problem.unit))
        return float(figure.value), float(figure.std_error)


def _takes_no_more(problem: Problem) -> bool:
    """Whether the arcs into the sink add up to the demand in every scenario, so that no flow is ever above that."""
    year, graph = problem.year, problem.graph
    assert year is not None
    into_sink = graph.crossing(np.arange(graph.node_count) != graph.sink)
    slopes = np.bincount(year.column, year.factor * into_sink[year.arcs], year.columns.shape[1])
    fixed = problem.capacities[into_sink & (year.varying_place < 0), -1]
    is_capped = (fixed >= problem.demand).any()  # such an arc may be wider in truth
    return not is_capped and bool(
        (year.columns @ slopes + fixed.sum(dtype=float) <= problem.demand * (1 + _NOISE)).all()
    )


def _tail_of(answer: Answer, largest: int, spare: Fraction | int, part: float = 1.0) -> Tail:
    """Where a shortfall is `part` of what a threshold of `answer`, which is up to the `largest`, has beyond `spare`."""
    whole, rest = divmod(spare, 1)
    steps = np.union1d(answer.steps, [0, largest])

    def shortfalls(gaps: Integers) -> Floats:
        return np.maximum((gaps - float(whole)) - float(rest), 0) * part

    lacking, above = shortfalls(steps), np.append(1, answer.at(steps).fails.value)
    return Tail(
        float(lacking[-1]),
        lambda amount: float(above[np.searchsorted(lacking, amount, "right")]),
        lambda amount: answer.mean(lambda gaps: np.maximum(shortfalls(gaps) - amount, 0)),
    )


def _by_kinds(problem: Problem, demands: Floats, run: Run) -> tuple[Answer, Tail] | None:
    """Exactly, where there are few kinds of scenario."""
    insists, kinds = choose.insists(run), None
    with suppress(OutOfReachError):
        budget = Budget(allowed_work(run, insists) * choose.tries_exact(run), run.should_stop)
        kinds = list(FlowDistributions(problem, run, insists).of(problem, budget))
    if kinds is None and insists:
        raise InputError("the flow has no exact distribution over these scenarios; --method auto samples it")
    if kinds is None:
        return None
    flows = np.concatenate([flow.values for _, flow in kinds])
    gaps = Histogram.of(
        problem.demand - flows, np.concatenate([flow.weights * problem.shares[rows].sum() for rows, flow in kinds])
    )

    def mean(amount: float, measure: Measure) -> float:
        lower = demands - max(amount, _NOISE * problem.demand * (measure == "reliability"))
        return float(sum(risks_of(flow, lower[rows], measure) @ problem.shares[rows] for rows, flow in kinds))

    tail = Tail(
        float(demands.max()),
        lambda amount: mean(amount, "reliability"),
        lambda amount: (mean(amount, "shortfall"), 0.0),
    )
    return CountedAnswer("exact", CertainBounds(gaps.only(gaps.weights > 0))), tail


def _by_plain_draws(problem: Problem, demands: Floats, run: Run) -> tuple[Answer, Tail]:
    evaluator, plain, part = evaluator_for(problem), PlainDraws(problem), max(float(demands.max()), 1) / _PARTS
    work = plain.work + work_per_state(evaluator, plain.draw(64, np.random.default_rng(0)))
    gaps = lacking = Histogram()
    for size in run.portions(run.settings.samples or run.default_samples(work), int(CHUNK_WORK / work) + 1):
        states = plain.draw(size, np.random.default_rng(run.next_key()))
        found = evaluator.shortfalls(states)
        gaps += Histogram.of(found, np.ones(size))
        lacking += Histogram.of(
            np.rint((demands[states.rows] - (problem.demand - found)).clip(0) / part), np.ones(size)
        )

    def counted(seen: Histogram, most: int) -> CountedAnswer:
        return CountedAnswer(
            "crude", CertainBounds(Histogram(), Histogram.at(0), most), Tally(unpaired=seen), run.alpha
        )

    return counted(gaps, problem.demand), _tail_of(counted(lacking, _PARTS), _PARTS, 0, part)
