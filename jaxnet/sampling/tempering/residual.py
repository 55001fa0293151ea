"""Failure in which no listed cut fails, in two kinds of part that are sampled independently.

Sweeps keep the distribution of failing states as it is. So follow an unlisted failing state back, sweep by sweep:
either it was listed at most J sweeps ago, or it has been unlisted for all J. The first kind is *near*, and is met by
sweeping listed draws until they are listed again (Kac's formula). The second is *far*, and is what remains of a
ladder's states after J sweeps that drop any which become listed. The two add up without bias, whatever J is.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Floats, Integers
from jaxnet.runtime.randomness import KeyData
from jaxnet.sampling.counting.listing import Lister
from jaxnet.sampling.cut_sets.karp_luby import Listed
from jaxnet.sampling.tempering.chain import GibbsChain
from jaxnet.sampling.tempering.smc import Stop, TemperingSchedule
from jaxnet.stats.weights import WeightedThresholds

_LIGHT = 1 / 16  # starts under this share of the usual weight are thinned, being as dear to sweep as any


@dataclass(frozen=True, eq=False)
class Residual:
    """The unlisted failures whose thresholds are above `anchor`, and at most `end`.

    Cuts of a lower `rank` than the anchor's count as unlisted here. They are drawn, but seldom fail by so much.
    """

    rank: int
    anchor: int
    end: int
    solver: Solver
    chain: GibbsChain  # on all failure at the anchor
    listed: Listed
    sweeps: int  # J

    def swept(self, states: Integers, origin: Integers, random: Generator) -> tuple[Integers, Integers]:
        """Those of `states` that are unlisted after a sweep, and their entries of `origin` [batch]."""
        return self.unlisted(self.chain.swept(states, 1, random).states, origin) if len(states) else (states, origin)

    def unlisted(self, states: Integers, origin: Integers) -> tuple[Integers, Integers]:
        is_unlisted = self.listed(states) < self.rank
        self.chain.meter.spent += self.listed.work * len(states)
        return states[is_unlisted], origin[is_unlisted]

    def found(self, draws: int, draw: Integers, weights: Floats, states: Integers) -> WeightedThresholds:
        question = self.solver.question
        is_open = question.is_curve and len(states) > 0
        thresholds = self.solver.thresholds(states) if is_open else np.full(len(states), question.never)
        kept = np.flatnonzero(thresholds <= self.end)
        kept = kept[np.argsort(draw[kept], kind="stable")]
        return WeightedThresholds(draws, draw[kept], thresholds[kept], weights[kept], states[kept])


@dataclass(frozen=True, eq=False)
class Excursions:
    """A draw is one listed state and its excursion. The listed cuts' probabilities add up to about `scale`."""

    stretch: Residual
    lister: Lister
    scale: float

    def draw(self, count: int, key: KeyData, stop: Stop) -> WeightedThresholds | None:
        random, drawn = np.random.default_rng(key), self.lister.draw(count, key)
        least = _LIGHT * self.scale
        starts = (drawn.thresholds > self.stretch.anchor) & (random.random(count) * least < drawn.weights)
        states = drawn.states(starts).T
        draw: Integers = np.flatnonzero(starts)
        self.stretch.chain.meter.spent += self.lister.work * count
        if self.stretch.rank:
            is_listed = self.stretch.listed(states) >= self.stretch.rank
            states, draw = states[is_listed], draw[is_listed]
        visited = []
        for _ in range(self.stretch.sweeps):
            if stop():
                return None
            states, draw = self.stretch.swept(states, draw, random)
            visited.append((states, draw))
        states, draw = map(np.concatenate, zip(*visited, strict=True))
        return self.stretch.found(count, draw, np.maximum(drawn.weights, least)[draw], states)


@dataclass(frozen=True, eq=False)
class TemperedRuns:
    """A draw is one run of `ladder`. The states that fail in an `inner` chain are left to a later ladder."""

    stretch: Residual
    ladder: TemperingSchedule
    inner: list[GibbsChain]

    def draw(self, count: int, key: KeyData, stop: Stop) -> WeightedThresholds | None:
        random, runs = np.random.default_rng(key), []
        for _ in range(count):
            if (run := self.ladder.run(random, stop)) is None:
                return None
            runs.append(run)
        states = np.concatenate([states for states, _ in runs])
        draw: Integers = np.repeat(np.arange(count), [len(states) for states, _ in runs])
        for chain in self.inner:
            is_own = ~chain.fails(states)
            states, draw = states[is_own], draw[is_own]
        states, draw = self.stretch.unlisted(states, draw)
        for _ in range(self.stretch.sweeps):
            if stop():
                return None
            states, draw = self.stretch.swept(states, draw, random)
        return self.stretch.found(count, draw, np.array([weight for _, weight in runs])[draw], states)
