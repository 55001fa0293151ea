"""Failure in which no listed cut fails, in two kinds of part that are sampled independently.

Sweeps keep the distribution of failing states as it is. So follow an unlisted failing state back, sweep by sweep:
either it was listed at most J sweeps ago, or it has been unlisted for all J. The first kind is *near*, and is met by
sweeping listed draws until they are listed again (Kac's formula). The second is *far*, and is what remains of a
ladder's states after J sweeps that drop any which become listed. The two add up without bias, whatever J is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.runtime.budget import Stop
from jaxnet.runtime.randomness import KeyData
from jaxnet.runtime.run import Run
from jaxnet.sampling.counting.listing import Lister
from jaxnet.sampling.tempering.chain import GibbsChain
from jaxnet.sampling.tempering.easing import with_eased
from jaxnet.sampling.tempering.smc import TemperingSchedule, ladders_for
from jaxnet.stats.failures import Failures

_LIGHT = 1 / 16  # starts under this share of the usual weight are thinned, being as dear to sweep as any


@dataclass(frozen=True, eq=False)
class Residual:
    """The failures of `chain` that are unlisted. With `thresholds`, only those whose threshold is at most `end`."""

    chain: GibbsChain
    is_unlisted: Callable[[Integers], Flags]
    sweeps: int = 0  # J
    thresholds: Callable[[Integers], Integers] | None = None
    end: int = 1
    share: float = 1.0  # the weight of the chain's scenarios

    def schedules(
        self, known: float, negligible: float, likely: Flags, run_work: float, run: Run
    ) -> list[TemperingSchedule] | None:
        """The ladders that measure it, each run of which is to take about `run_work`. None if the run stops first.

        All failure is at least `known`, and a part under `negligible` of it gets no ladder of its own. `likely` [arcs]
        are those of the likeliest cuts.
        """
        random, known = np.random.default_rng(run.next_key()), known / self.share
        if not (ladders := ladders_for(self.chain, known, negligible, run_work, random, run.should_stop)):
            return None
        least = negligible * max(known, *(ladder.total for ladder in ladders))
        return with_eased(ladders, likely, self.is_unlisted, least, run_work, random, run.should_stop)

    def swept(self, states: Integers, origin: Integers, random: Generator) -> tuple[Integers, Integers]:
        """Those of `states` that are unlisted after a sweep, and their entries of `origin` [batch]."""
        return self.unlisted(self.chain.swept(states, 1, random).states, origin) if len(states) else (states, origin)

    def unlisted(self, states: Integers, origin: Integers) -> tuple[Integers, Integers]:
        is_unlisted = self.is_unlisted(states)
        return states[is_unlisted], origin[is_unlisted]

    def found(self, draws: int, draw: Integers, weights: Floats, states: Integers) -> Failures:
        thresholds = self.thresholds(states) if self.thresholds and len(states) else np.full(len(states), self.end)
        kept = np.flatnonzero(thresholds <= self.end)
        kept = kept[np.argsort(draw[kept], kind="stable")]
        states, weights = states[kept], self.share * weights[kept]
        return Failures(draws, self.chain.outages(states), draw[kept], weights, thresholds[kept])


@dataclass(frozen=True, eq=False)
class Excursions:
    """A draw is one listed state above `anchor`, and its excursion. The cuts' probabilities add up to about `scale`."""

    residual: Residual
    lister: Lister
    scale: float
    anchor: int
    has_unlisted: bool  # whether `lister` also draws from cuts that count as unlisted here

    def draw(self, count: int, key: KeyData, stop: Stop) -> Failures | None:
        random, drawn = np.random.default_rng(key), self.lister.draw(count, key)
        least = _LIGHT * self.scale
        starts = (drawn.thresholds > self.anchor) & (random.random(count) * least < drawn.weights)
        states = drawn.states(starts).T
        draw: Integers = np.flatnonzero(starts)
        self.residual.chain.meter.spent += self.lister.work * count
        if self.has_unlisted:
            is_listed = ~self.residual.is_unlisted(states)
            states, draw = states[is_listed], draw[is_listed]
        visited = []
        for _ in range(self.residual.sweeps):
            if stop():
                return None
            states, draw = self.residual.swept(states, draw, random)
            visited.append((states, draw))
        states, draw = map(np.concatenate, zip(*visited, strict=True))
        return self.residual.found(count, draw, np.maximum(drawn.weights, least)[draw], states)


@dataclass(frozen=True, eq=False)
class TemperedRuns:
    """A draw is one run of `ladder`. The states that fail in an `inner` chain are left to a later ladder."""

    residual: Residual
    ladder: TemperingSchedule
    inner: list[GibbsChain]

    def draw(self, count: int, key: KeyData, stop: Stop) -> Failures | None:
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
        states, draw = self.residual.unlisted(states, draw)
        for _ in range(self.residual.sweeps):
            if stop():
                return None
            states, draw = self.residual.swept(states, draw, random)
        return self.residual.found(count, draw, np.array([weight for _, weight in runs])[draw], states)
