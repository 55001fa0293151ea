"""The most demand that can be added to every row, once an arc is expanded, with the measure no worse than before.

The measure never falls as demand is added, so the answer is found by halving. Samples are drawn once and then judged
at every demand. A state that fails before and after alike adds nothing to the difference, nor to its error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np

from jaxnet.estimation import intervals
from jaxnet.estimation.failures import Failures, FailureSampler
from jaxnet.estimation.run import Run
from jaxnet.estimation.stopping import pilot_size, sample_enough
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Problem
from jaxnet.results import Measure
from jaxnet.yearly.budget import OutOfReach
from jaxnet.yearly.building import YearBuilder
from jaxnet.yearly.exact import ExactYear
from jaxnet.yearly.figures import worst_case
from jaxnet.yearly.flows import Flows
from jaxnet.yearly.sampler import sampler_for
from jaxnet.yearly.sums import Measured, Sums

_DIGITS = 9  # of the peak demand, to which the credit is found
_EVALUATIONS = 30  # of the measure, about, that halving down to those digits takes
_SMOOTH_HALVINGS = 9  # a sampled shortfall is nearly straight over this little of the range
_ROUNDING = 1e-11  # of the measure: no worse than before, for all that sums of floats can tell
_FLOWS_A_STATE = {"reliability": 5, "shortfall": 16}  # measured, for the credit and both ends of its interval
_MOST_AIMS = 4


@dataclass(frozen=True, eq=False)
class Found:
    """The credit and the ends of its interval, in the user's amounts. What reaches the spare demand is infinite."""

    credit: Fraction | float
    ci: tuple[Fraction | float, Fraction | float]
    before: Measured

    @property
    def samples(self) -> int:
        return self.before.samples

    def verdict(self) -> tuple[float, str | None]:
        low, high = self.ci
        return 0.0 if low == high else float(
            (high - low) / 2 / self.credit
        ) if 0 < self.credit < np.inf else np.inf, self.before.doubt


class CreditSearch:
    """`arc` goes from the capacity `present` to `capacity`. Demand is added in steps, as far as `builder` has spare."""

    def __init__(
        self, builder: YearBuilder, arc: int, present: Decimal, capacity: Decimal, run: Run, measure: Measure
    ) -> None:
        self._builder, self._arc, self._capacity, self._run, self._measure = builder, arc, capacity, run, measure
        self._before = builder.expanded(builder.problem(), arc, present)
        self._year, peak = self._before.year, int(builder.totals.max())
        size = float((peak or builder.demand) * builder.unit)
        self._step = max(int(Fraction(10) ** (Decimal(size).adjusted() + 1 - _DIGITS) / builder.unit), 1)
        self._most = (builder.demand - peak) // self._step
        added = int(self._after(0).capacities[arc, -1] - self._before.capacities[arc, -1])
        self._guess = min(max(added, peak // 1000) // self._step + 1, self._most)

    def found(self) -> Found:
        exact = ExactYear(self._before, self._run, self._measure, _EVALUATIONS)
        try:
            return self._exactly(exact)
        except OutOfReach:
            if self._run.settings.method != "exact":
                return self._sampled(exact.flows)
        assert self._year is not None
        most = worst_case(self._before, self._run, self._measure) @ self._year.shares
        return Found(0, (0, np.inf), Measured.up_to(np.array([most])))

    def _after(self, steps: int) -> Problem:
        return self._builder.expanded(self._builder.problem(steps * self._step), self._arc, self._capacity)

    def _amount(self, steps: float) -> Fraction | float:
        return np.inf if steps >= self._most else int(steps) * self._step * self._builder.unit

    def _exactly(self, exact: ExactYear) -> Found:
        def mean(problem: Problem) -> float:
            self._run.report("solving", 0)
            if (rows := exact.rows(problem)) is None or self._year is None:
                raise OutOfReach
            return float(rows @ self._year.shares)

        before = mean(self._before)
        excess = cache(lambda steps: mean(self._after(steps)) - before * (1 + _ROUNDING))
        high = self._guess
        while high < self._most and excess(high) <= 0:
            high = min(4 * high, self._most)
        credit = self._amount(_last_within(excess, high))
        return Found(credit, (credit, credit), Measured.exactly(np.array([before])))

    def _sampled(self, flows: Flows) -> Found:
        """Pilots aim the draws after the expansion a little past the credit, so that they cover it and waste little."""
        run, reach = self._run, self._guess
        earlier = sampler_for(self._before, run, self._measure, flows)
        for aim in range(_MOST_AIMS):
            later = sampler_for(self._after(reach), run, self._measure, flows)
            judging = _FLOWS_A_STATE[self._measure] * flows.work
            work = float(np.mean([each.work + each.failing_share * judging for each in (earlier, later)]))
            sample = _Comparison(self, flows, (earlier, later), reach, work).sample
            if aim == _MOST_AIMS - 1 or run.should_stop():
                break
            high = sample(2 * pilot_size(work), 0.001).ci[1] / (self._step * self._builder.unit)
            if reach / 2 < high < np.inf or (high == np.inf and reach == self._most):
                break
            reach = min(int(1.3 * high) + 2 if high < np.inf else 3 * reach, self._most)
        return sample_enough(run, sample, Found.verdict, work, 2 * run.default_samples(work))


@dataclass(frozen=True, eq=False)
class _Comparison:
    """The first of `samplers` draws the failures before, and the second those that `reach` steps more would add."""

    search: CreditSearch
    flows: Flows
    samplers: tuple[FailureSampler, FailureSampler]
    reach: int
    work: float

    def sample(self, samples: int, risk: float) -> Found:
        search, is_shortfall = self.search, self.search._measure == "shortfall"
        states, weights, part, draws, done = self._drawn(samples)
        unit = float(search._builder.unit)
        lacking = self.flows.shortfalls(search._before, states)
        weights = weights * ((part < len(draws) // 2) | (lacking == 0))
        before = lacking * unit if is_shortfall else (lacking > 0) * 1.0
        parts = [np.flatnonzero(part == place) for place in range(len(draws))]

        def summed(terms: np.ndarray) -> Sums:
            sums = Sums(1)
            for place, own in enumerate(parts):
                sums.add(place, draws[place], terms[own, None])
            return sums

        failing = summed(weights * (lacking > 0)).moments()[0]
        typical = (
            summed(weights * before).moments()[0] / failing if failing[0] else np.array([search._builder.demand * unit])
        )
        blind = [sampler.blindness() for sampler in self.samplers]
        found = summed(weights * before).measured(
            self.samplers[0].method,
            draws[0] if len(draws) == 2 else done,
            risk,
            blind[0],
            typical if is_shortfall else None,
        )
        size, width = float(typical[0]), intervals.normal_width(risk)
        carried, failed = np.where(weights > 0, -1, self.reach), np.full(len(states), self.reach + 1)

        @cache
        def difference(steps: int) -> tuple[float, float]:
            """After less before, and the half-width of its interval."""
            unknown = np.flatnonzero((carried < steps) & (is_shortfall | (steps < failed)))
            after = (failed <= steps) * 1.0
            found = self.flows.shortfalls(search._after(steps), states[unknown])
            after[unknown] = found * unit if is_shortfall else found > 0
            carried[unknown[found == 0]] = steps
            failed[unknown[found > 0]] = np.minimum(failed[unknown[found > 0]], steps)
            value, error = (float(each[0]) for each in summed(weights * (after - before)).moments())
            floor, unmeasured = max(each.resolution for each in blind), sum(each.unmeasured for each in blind)
            scale = min(size, float(np.abs(after - before)[weights > 0].max(initial=0)) or size)
            return value, width * max(error, floor * scale) + unmeasured * size

        halvings = _SMOOTH_HALVINGS if is_shortfall else None
        low, credit, high = (
            _last_within(lambda steps, sign=sign: np.dot(difference(steps), [1, sign]), self.reach, halvings)  # type: ignore[misc]
            for sign in (1, 0, -1)
        )
        ends = search._amount(min(low, credit)), search._amount(max(high, credit)) if high < self.reach else np.inf
        doubt = found.doubt or blind[1].doubt
        if self.reach <= credit < search._most:
            doubt = doubt or "the draws were aimed at too little demand, and the credit is likely higher"
        before_figures = Measured(found.value, found.std_error, found.ci, found.interval, found.method, done, doubt)
        return Found(search._amount(credit), ends, before_figures)

    def _drawn(self, samples: int) -> tuple[Outages, np.ndarray, np.ndarray, list[int], int]:
        """All failing states, their weights and parts [states], each part's draws, and the samples taken."""
        run, chunks, done = self.search._run, list[list[Failures]](), 0
        for sampler in self.samplers:
            sampler.begin()
        for size in run.portions(
            samples, min(int(each.chunk_size * each.work / self.work) + 1 for each in self.samplers)
        ):
            chunks.append([part for each in self.samplers for part in each.draw(-(-size // 2), run.next_key())])
            done += size
        parts = [(place, part) for chunk in chunks for place, part in enumerate(chunk)]
        draws = [sum(part.draws for part in own) for own in zip(*chunks, strict=True)]
        places = np.concatenate([np.full(len(part.weights), place) for place, part in parts])
        weights = np.concatenate([part.weights for _, part in parts])
        return Outages.joined([part.states for _, part in parts]), weights, places, draws, done


def _last_within(excess: Callable[[int], float], high: int, halvings: int | None = None) -> int:
    """The most steps, from 0 to `high`, whose `excess` is not above 0. After `halvings`, it is taken to be straight."""
    if excess(high) <= 0:
        return high
    low, done = 0, 0
    while high - low > 1:
        if halvings is not None and done >= halvings and excess(low) < 0:
            return low + int((high - low) * excess(low) / (excess(low) - excess(high)))
        middle, done = (low + high) // 2, done + 1
        low, high = (middle, high) if excess(middle) <= 0 else (low, middle)
    return low
