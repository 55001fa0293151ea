"""Failing states under the DC power flow, where losing a branch can help.

A state that fails under transport fails here too, so the samplers of transport give those states with their weights.
The rest pass the one model and fail the other. Nothing is known of where they lie, so they come from a mixture of
plain and harsher draws, and an interval always allows for one more of them.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Problem
from jaxnet.runtime.randomness import KeyData, Streams
from jaxnet.sampling.scenarios.critical import critical_scenarios
from jaxnet.sampling.scenarios.defensive import DefensiveMixture, ladder
from jaxnet.sampling.single_outages import FirstOrderCuts
from jaxnet.sampling.sparse import PlainDraws, events_of
from jaxnet.sampling.tilted import SparseSampler, Tilt
from jaxnet.stats.failures import Failures, FailureSampler, Unseen

_MOST_HITS = 4  # outages beyond a state's own; each one makes it dearer to solve
_MILDNESS = 0.75  # of a year's draws, three in four are then plain
_BY_WEIGHT, _STEEPNESS = 0.7, 20  # of the rows; others go by demand, where 5% more is drawn e times as often
_DRAWS_A_STRATIFIED = 4  # a draw from transport's strata always fails, and so tells much more than one of the mixture
_MOST_AT_ONCE = 2**16  # states


class StateMixture(Protocol):
    @property
    def work(self) -> float: ...

    def draw(self, count: int, random: np.random.Generator, /) -> Outages: ...

    def weights(self, states: Outages, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class BoundedMixture:
    """A `mixture`, and the most that one of its failing states can weigh: in all, and within each row [rows]."""

    mixture: StateMixture
    heaviest: float
    by_row: Floats
    is_plain: bool = False


@dataclass(frozen=True, eq=False)
class _Tilted:
    sampler: SparseSampler

    @property
    def work(self) -> float:
        return self.sampler.work

    def draw(self, count: int, random: np.random.Generator) -> Outages:
        return self.sampler.mixed(count, random)

    def weights(self, states: Outages) -> Floats:
        return self.sampler.weights(states)


def tilted_draws(
    evaluator: Evaluator, tilts: tuple[Tilt, ...], harsh_share: float, *, may_be_whole: bool
) -> BoundedMixture:
    """For one hour. Unless a state with no outage `may_be_whole` and count, each weighs no more than a single does."""
    problem, events = evaluator.problem, events_of(evaluator.problem)
    chances = np.bincount(events.arc, problem.probabilities[events.arc, events.level], len(problem.top)).astype(float)
    rungs = [each[events.arc] for each in ladder(chances, _MOST_HITS)[1:]] if harsh_share else []
    own = np.maximum(chances[events.arc], 1e-250)
    tilts = tuple(replace(tilt, share=tilt.share * (1 - harsh_share)) for tilt in tilts)
    tilts += tuple(Tilt(harsh_share / len(rungs), np.log1p(rung / (1 - rung) / own)) for rung in rungs)
    sampler, heaviest = SparseSampler(evaluator, tilts), 1 / (1 - sum(tilt.share for tilt in tilts))
    if rungs and not may_be_whole:  # no exponent is negative, so one more outage never makes a state heavier
        heaviest = float(sampler.weights(events.alone(np.arange(len(events)))).max())
    return BoundedMixture(_Tilted(sampler), heaviest, np.array([heaviest]), not tilts)


def yearly_draws(problem: Problem, *, by_row: bool) -> BoundedMixture:
    shares, demands = problem.shares, problem.demands
    peaks = shares * np.exp(_STEEPNESS * (demands / max(int(demands.max()), 1) - 1))
    signs = (0.25, peaks), (0.2, critical_scenarios(problem)[1]), (0.05 + by_row, np.ones(len(shares)))
    rows = _BY_WEIGHT * shares + np.sum([part * each / each.sum() for part, each in signs if each.any()], axis=0)
    mixture = DefensiveMixture(problem, PlainDraws(problem), rows, _BY_WEIGHT / rows.sum(), None, _MILDNESS, _MOST_HITS)
    within = 1 / (mixture.plain_share * mixture.rows.chances)
    return BoundedMixture(mixture, float((shares * within).max()), within)


@dataclass(eq=False)
class DcSampler:
    """A `FailureSampler`. With `transport`, its first strata are those of that sampler of that evaluator's failures.

    A control on `singles` needs the working states that have one of them, and gets them as `Failures.spared`.
    With `keeps_all`, every state is handed over, for effects that need not be 0 where a state works.
    """

    evaluator: Evaluator
    draws: BoundedMixture
    knows_tail: bool
    transport: tuple[FailureSampler, Evaluator] | None = None
    singles: FirstOrderCuts | None = None
    keeps_all: bool = False

    def __post_init__(self) -> None:
        self.work, self.chunk_size, self.failing_share = self.draws.mixture.work, _MOST_AT_ONCE, 0.0
        self.method = "crude" if self.draws.is_plain else "importance"
        self._samples = self._kept = 0
        if self.transport is not None:
            self.method, self.work = "rare", self.work + self.transport[0].work / _DRAWS_A_STRATIFIED
            self.chunk_size = min(self.chunk_size, self.transport[0].chunk_size * _DRAWS_A_STRATIFIED)

    def begin(self) -> None:
        self._samples = self._kept = 0
        if self.transport is not None:
            self.transport[0].begin()

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        keys, strata = Streams(key.tolist()), []
        if self.transport is not None:
            stratified = self.transport[0].draw(-(-samples // _DRAWS_A_STRATIFIED), keys.next())
            strata = [self._failing(each) for each in stratified]
        strata.append(self._mixed(samples, np.random.default_rng(keys.next())))
        self._samples, self._kept = self._samples + samples, self._kept + sum(len(each.weights) for each in strata)
        self.failing_share = self._kept / self._samples
        return strata

    def unseen(self) -> Unseen:
        own = self.draws.heaviest / max(self._samples, 1)
        if self.transport is None:
            return Unseen(own, knows_tail=self.knows_tail)
        known = self.transport[0].unseen()
        knows_tail = self.knows_tail and known.knows_tail
        return replace(known, resolution=float(np.hypot(known.resolution, own)), knows_tail=knows_tail, ceiling=1.0)

    def unseen_by_scenario(self) -> Unseen:
        assert self.transport is not None
        known = self.transport[0].unseen_by_scenario()  # type: ignore[attr-defined]
        own = np.hypot(known.resolution, self.draws.by_row / max(self._samples, 1))
        return replace(known, resolution=np.minimum(own, 1))

    def _failing(self, found: Failures) -> Failures:
        """Transport knows no tolerance, so one of its failures may still count as none."""
        if self.keeps_all:
            return found
        places, states = self.evaluator.failing(found.states)
        return Failures(found.draws, states, found.draw[places], found.weights[places])

    def _mixed(self, samples: int, random: np.random.Generator) -> Failures:
        mixture, spared = self.draws.mixture, None
        drawn = mixture.draw(samples, random)
        places, states = (np.arange(samples), drawn) if self.keeps_all else self.evaluator.failing(drawn)
        if self.singles is not None and not self.keeps_all:
            others = np.setdiff1d(np.flatnonzero(np.diff(self.singles.incidence(drawn).indptr)), places)
            spared = Failures(0, drawn[others], others, mixture.weights(drawn[others]))
        if self.transport is not None and len(states):
            passes = self.transport[1].shortfalls(states) == 0
            places, states = places[passes], states[passes]
        return Failures(samples, states, places, mixture.weights(states), spared=spared)
