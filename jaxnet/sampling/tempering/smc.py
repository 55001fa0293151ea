"""Tempered sequential Monte Carlo, from a power at which failure is common up to the network as it is.

The power is the inverse temperature. A schedule of powers is a *ladder*, and each of them a *rung*.

A *run* draws states at the lowest power, keeps those that fail, and carries them up rung by rung, with one sweep and
one resampling a rung. The rungs are fixed by a pilot beforehand, so a run is unbiased, and runs are independent.

A run loses a way of failing that is outnumbered on some rung, even if it matters most in the end. So the arcs that
decide a ladder's early rungs are held up, and what fails all the same is tried on a ladder of its own, and so on.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.runtime.budget import OutOfReachError, Stop
from jaxnet.sampling.tempering.chain import GibbsChain, Swept

Path = Callable[[float], float | Floats]
"""From a rung's power to that of each arc. It never falls, and ends at 1."""

LEAST_POWER = 1e-8  # even a million arcs of chance 1e-300 are then nearly all down
_BISECTIONS, _STATES_A_BISECTION, _COMMON = 9, 16, 0.4  # find the lowest power to 4%; that many of its states fail
_RUNG_VARIANCE = 0.2  # of the weights on one rung. Twice as many rungs with half the states are about as good.
_LONGEST_STRIDE = 1.25  # from one power to the next, so that states move about while they still can
_MOST_RUNGS = 400  # beyond that, the weights are left to vary
_STATES_A_VARIANCE = 6  # with that many for each unit of the rungs' variances, runs differ by less than a factor of 2
_FEWEST_STATES, _USUAL_STATES, _MOST_STATES = 16, 64, 512  # of a run
_PILOT_CELLS = 2**17  # states times arcs, which keeps a pilot on a large network to a few seconds
_MOST_PILOT_WORK = 8_000_000  # a network that needs more could not afford the runs either
_PILOTS, _MOST_PILOTS = 4, 16  # each looks for one more kind of failure behind those before it
_SPARE_WORK = 1_000_000  # pilots beyond the usual number are for networks on which they are not felt
_DECIDING = 0.9  # the share of the early rungs' weights that the held arcs account for
_HIDDEN = 0.25  # failure is hidden if some rung shows less than this of the share that it has in the end
_SELDOM, _STATES_FOR_SELDOM = 0.05, 64  # if none of that many states fails, failure is likely rarer than that


@dataclass(frozen=True, eq=False)
class TemperingSchedule:
    """The figures other than the powers are the pilot's."""

    chain: GibbsChain
    path: Path
    powers: Floats  # [rungs], ascending to 1
    logs: Floats  # [rungs], of the chance of failure
    seen: Flags  # [arcs], those on which failure hinged on the early rungs
    deciding: Flags  # [arcs], the weightiest of them
    halfway: Integers  # [batch, arcs], the states after the early rungs
    last: Integers  # [batch, arcs]
    states: int  # of a run
    work: float  # of a run

    @property
    def total(self) -> float:
        return math.exp(self.logs[-1])

    def run(self, random: Generator, stop: Stop) -> tuple[Integers, float] | None:
        """Failing states [batch, arcs] and the weight of each, unless it is stopped."""
        states, log = _start(self.chain, self.states, self.path(self.powers[0]), random)
        for before, power in zip(self.powers[:-1], self.powers[1:], strict=True):
            if stop():
                return None
            if len(states):
                swept = _carried(self.chain, self.path, states, before, power, random)
                states, gained = _resampled(swept.states, (power - before) * swept.rate, random)
                log += gained
        return self.chain.released(states, random), math.exp(log) / self.states


def ladders_for(
    chain: GibbsChain, known: float, negligible: float, run_work: float, random: Generator, stop: Stop
) -> list[TemperingSchedule] | None:
    """Ladders whose events each hold the next one's, the first being all failure; None if stopped too soon.

    A part of failure gets none if it is under `negligible` of the whole, which is at least `known`. A run is to take
    about `run_work`.
    """
    ladders: list[TemperingSchedule] = []
    began = chain.meter.spent
    for turn in range(_MOST_PILOTS):
        is_spent = turn >= _PILOTS and chain.meter.spent - began > _SPARE_WORK
        if ladders and (is_spent or _is_rarer(chain, negligible * known, random)):
            break
        ladder = piloted(chain, run_work, random, stop)
        if ladder is None:
            return None
        known = max(known, ladder.total)
        if not ladders or (ladder.total > negligible * known and _is_hidden(ladder, ladders[-1])):
            ladders.append(ladder)
        if not ladder.deciding.any():
            break
        chain = chain.holding(chain.held | ladder.deciding)
    return ladders


def _is_rarer(chain: GibbsChain, chance: float, random: Generator) -> bool:
    """A monotone event of probability u has at least u^t at power t, so plain draws there can bound it."""
    power = min(1.0, math.log(_SELDOM) / math.log(min(max(chance, 1e-320), _SELDOM)))
    return not chain.fails(chain.drawn(_STATES_FOR_SELDOM, power, random)).any()


def _is_hidden(inner: TemperingSchedule, outer: TemperingSchedule) -> bool:
    shares = inner.logs - np.interp(inner.powers, outer.powers, outer.logs)
    return bool(shares.min() < shares[-1] + math.log(_HIDDEN) or shares[-1] > -math.log(_HIDDEN))


def piloted(
    chain: GibbsChain, run_work: float, random: Generator, stop: Stop, path: Path = float
) -> TemperingSchedule | None:
    """One run that chooses its rungs as it goes."""
    count = min(_USUAL_STATES, max(_FEWEST_STATES, _PILOT_CELLS // len(chain.held)))
    power, began = _lowest_power(chain, path, random, stop), chain.meter.spent
    states, log = _start(chain, count, path(power), random)
    while not len(states) and power > LEAST_POWER and not stop():
        power /= _LONGEST_STRIDE
        states, log = _start(chain, count, path(power), random)
    powers, logs, variance, pivotal, visited = [power], [log], 0.0, [], [states]
    rates = chain.swept(states, path(power), random).rate if len(states) else np.zeros(0)
    while power < 1 and len(states):
        if chain.meter.spent - began > _MOST_PILOT_WORK:
            raise OutOfReachError
        if stop():
            return None
        rise = _rise(rates, power, _MOST_RUNGS - len(powers))
        power = 1.0 if rise == 1 - power else power + rise
        states, rates, arcs = _carried(chain, path, states, powers[-1], power, random)
        states, gained = _resampled(states, rise * rates, random)
        variance += _variance(rise * rates)
        pivotal.append(rise * arcs)
        powers.append(power)
        visited.append(states)
        logs.append(logs[-1] + gained)
    if stop():
        return None
    # A way of failing that only the later rungs happened upon is not to count as seen.
    early = max(1, int(np.count_nonzero(np.array(logs) > logs[-1] / 2)))
    weights = sum(pivotal[:early], np.zeros(len(chain.held)))
    work = (chain.meter.spent - began) / count
    size = max(_FEWEST_STATES, min(_USUAL_STATES, run_work / work), min(_STATES_A_VARIANCE * variance, _MOST_STATES))
    found = weights > 0, _heaviest(weights), visited[early - 1], states
    return TemperingSchedule(chain, path, np.array(powers), np.array(logs), *found, int(size), int(size) * work)


def _carried(chain: GibbsChain, path: Path, states: Integers, before: float, power: float, random: Generator) -> Swept:
    return chain.swept(states, path(power), random, (path(power) - path(before)) / (power - before))


def _lowest_power(chain: GibbsChain, path: Path, random: Generator, stop: Stop) -> float:
    """About the highest power at which failure is common."""

    def is_common(power: float) -> bool:
        return bool(chain.fails(chain.drawn(_STATES_A_BISECTION, path(power), random)).mean() >= _COMMON)

    low, high = (1.0, 1.0) if is_common(1) else (LEAST_POWER, 1.0)
    for _ in range(_BISECTIONS):
        if low < high and not stop():
            middle = math.sqrt(low * high)
            low, high = (middle, high) if is_common(middle) else (low, middle)
    return low


def _start(chain: GibbsChain, count: int, power: float | Floats, random: Generator) -> tuple[Integers, float]:
    """`count` failing states, or none, and the log of the share that failed."""
    states = chain.drawn(count, power, random)
    failing = states[chain.fails(states)]
    if not len(failing):
        return failing, -math.inf
    return _resampled(failing, np.zeros(len(failing)), random, count)[0], math.log(len(failing) / count)


def _resampled(states: Integers, costs: Floats, random: Generator, count: int = 0) -> tuple[Integers, float]:
    """States picked systematically by their weights exp(-`costs`), and the log of the mean weight."""
    count, running = count or len(states), np.cumsum(np.exp(costs.min() - costs))
    picks = np.searchsorted(running[:-1], (random.random() + np.arange(count)) * (running[-1] / count), "right")
    return states[picks], math.log(running[-1] / len(states)) - float(costs.min())


def _rise(rates: Floats, power: float, rungs_left: int) -> float:
    rise, least = min((_LONGEST_STRIDE - 1) * power, 1 - power), power * (power ** (-1 / max(rungs_left, 1)) - 1)
    while 0.8 * rise > least and _variance(rise * rates) > _RUNG_VARIANCE:
        rise *= 0.8
    return rise


def _variance(costs: Floats) -> float:
    """The relative variance of the weights exp(-`costs`)."""
    weights = np.exp(costs.min() - costs)
    return float(weights.var() / weights.mean() ** 2)


def _heaviest(weights: Floats) -> Flags:
    order = np.argsort(-weights, kind="stable")
    chosen = np.zeros(len(weights), bool)
    chosen[order] = np.cumsum(weights[order]) - weights[order] < _DECIDING * weights.sum()
    return chosen
