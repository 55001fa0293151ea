"""The most demand that can be added to every row, once an arc is expanded, with the measure no worse than before.

The measure never falls as demand is added, so the answer is found by halving. Samples are drawn once and then judged
at every demand. A state that fails before and after alike adds nothing to the difference, nor to its error.
"""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from jaxnet.exact.scenarios import ExactScenarios
from jaxnet.network.building.expansion import CreditQuestion, Found, last_within
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.results import Measure
from jaxnet.runtime.run import Run
from jaxnet.sampling.scenarios.strata import YearSampler, default_samples, sampler_for
from jaxnet.stats import intervals
from jaxnet.stats.failures import Failures
from jaxnet.stats.stopping import pilot_size, sample_enough
from jaxnet.yearly.exact.budget import OutOfReach
from jaxnet.yearly.flows import Flows
from jaxnet.yearly.sums import Measured, Sums
from jaxnet.yearly.totals import worst_case

_EVALUATIONS = 30  # of the measure, about, that halving down to one step takes
_ROUNDING = 1e-11  # of the measure: no worse than before, for all that sums of floats can tell
_MARKS = 9  # a sampled shortfall is all but straight between this many demands across a pilot's interval
_FLOWS_A_STATE = {"reliability": 4, "shortfall": _MARKS + 2}  # what judging a state is charged, in sizing a run
_PILOT_RISK = 0.001  # so that the marks all but surely enclose the credit
_DEFAULT_RUNS = 4  # in default sizes: a credit is a difference, and its searches have taken as long
_MOST_AIMS = 5  # each takes a search for cuts


def find_credit(expansion: CreditQuestion, run: Run, measure: Measure) -> Found:
    exact, year = ExactScenarios(expansion.before, run, measure, _EVALUATIONS), expansion.before.year
    assert year is not None

    def mean(problem: Problem) -> float:
        run.report("solving", 0)
        if (rows := exact.rows(problem)) is None:
            raise OutOfReach
        return float(rows @ year.shares)

    try:
        before, high = mean(expansion.before), expansion.guess
        excess = cache(lambda steps: mean(expansion.after(steps)) - before * (1 + _ROUNDING))
        while high < expansion.most and excess(high) <= 0:
            high = min(4 * high, expansion.most)
        credit = last_within(excess, 0, high, is_smooth=measure == "shortfall")
        return Found(credit, credit, credit, Measured.exactly(np.array([before])))
    except OutOfReach:
        if run.settings.method != "exact":
            return _sampled(expansion, run, measure, exact.flows)
    return Found(0, 0, None, Measured.up_to(np.array([worst_case(expansion.before, run, measure) @ year.shares])))


def _sampled(expansion: CreditQuestion, run: Run, measure: Measure, flows: Flows) -> Found:
    """Pilots aim the draws after the expansion a little past the credit, so that they cover it and waste little."""
    earlier, reach = sampler_for(expansion.before, run, measure, flows), expansion.guess
    for _ in range(_MOST_AIMS):
        samplers = earlier, sampler_for(expansion.after(reach), run, measure, flows)
        work = float(np.mean([each.work + _FLOWS_A_STATE[measure] * each.judging for each in samplers]))
        comparison = _Comparison(expansion, run, measure, flows, samplers, work, _spread(0, reach, reach))
        pilot = comparison.sample(2 * pilot_size(work), _PILOT_RISK, is_pilot=True)
        if run.should_stop() or (reach == expansion.most if pilot.high is None else pilot.high > reach / 2):
            break
        reach = min(3 * reach if pilot.high is None else int(1.3 * pilot.high) + 2, expansion.most)
    reach = comparison.marks[-1]
    comparison = replace(comparison, marks=_spread(pilot.low, pilot.high or reach, reach))
    return sample_enough(
        run, comparison.sample, Found.verdict, work, _DEFAULT_RUNS * default_samples(expansion.before, run, work)
    )


def _spread(low: int, high: int, reach: int) -> list[int]:
    return sorted({0, reach, *(low + (high - low) * mark // (_MARKS - 1) for mark in range(_MARKS))})


@dataclass(frozen=True, eq=False)
class _Judged:
    """Failing states of one part."""

    draws: int
    states: Outages
    draw: Integers  # [states]
    weights: Floats  # [states]
    before: Floats  # [states], the measure's value
    after: Floats  # [marks, states]

    @staticmethod
    def joined(chunks: tuple["_Judged", ...]) -> "_Judged":
        firsts = np.cumsum([0, *(each.draws for each in chunks)])
        draw = np.concatenate([each.draw + first for each, first in zip(chunks, firsts, strict=False)])
        arrays = (np.hstack([getattr(each, name) for each in chunks]) for name in ("weights", "before", "after"))
        return _Judged(int(firsts[-1]), Outages.joined([each.states for each in chunks]), draw, *arrays)


@dataclass(frozen=True, eq=False)
class _Comparison:
    """The first of `samplers` draws the failures before, and the second those that the last of `marks` adds.

    States are judged at the `marks`, in steps of demand, as they are drawn. So little is left to do after a time limit.
    """

    expansion: CreditQuestion
    run: Run
    measure: Measure
    flows: Flows
    samplers: tuple[YearSampler, YearSampler]
    work: float
    marks: list[int]

    def sample(self, samples: int, alpha: float, *, is_pilot: bool = False) -> Found:
        """A pilot leaves out the margin for unmeasured failures, which is wide after so few draws."""
        parts, done = self._drawn(samples)
        blind, reach, width = [each.unseen() for each in self.samplers], self.marks[-1], intervals.normal_width(alpha)

        def summed(values: list[Floats]) -> Sums:
            sums = Sums(1)
            for place, (part, own) in enumerate(zip(parts, values, strict=True)):
                sums.add(place, part.draws, part.draw, (part.weights * own)[:, None])
            return sums

        sums, failing = (
            summed([part.before for part in parts]),
            summed([np.sign(part.before) for part in parts]).moments()[0],
        )
        size, peak = None, float(self.expansion.before.demand * self.expansion.before.unit)
        if self.measure == "shortfall":
            size = sums.moments()[0] / failing if failing[0] else np.array([peak])
        method = self.samplers[0].method
        before = sums.measured(method, parts[0].draws if method == "crude" else done, alpha, blind[0], size)

        @cache
        def difference(steps: int) -> tuple[float, float]:
            """After less before, and the half-width of its interval."""
            changes = [own - part.before for own, part in zip(self._between_marks(parts, steps), parts, strict=True)]
            value, spread = summed(changes).moments()
            largest = 1.0 if size is None else min(float(size[0]), max(np.abs(own).max(initial=0) for own in changes))
            error = max(float(spread[0]), largest * max(each.resolution for each in blind))
            return float(value[0]), width * error + largest * sum(each.unmeasured for each in blind) * (not is_pilot)

        def last(sign: int) -> int:
            def excess(steps: int) -> float:
                return difference(steps)[0] + sign * difference(steps)[1]

            low = max((mark for mark in self.marks if excess(mark) <= 0), default=0)
            return last_within(excess, low, min((mark for mark in self.marks if mark > low), default=reach))

        low, credit, high = map(last, (1, 0, -1))
        doubt = before.doubt or blind[1].doubt
        if credit == reach < self.expansion.most:
            doubt = doubt or "the draws were aimed at too little demand, and the credit is likely higher"
        before = replace(before, samples=done, doubt=doubt)
        return Found(credit, min(low, credit), max(high, credit) if high < reach else None, before)

    def _drawn(self, samples: int) -> tuple[list[_Judged], int]:
        """Each part of both samplers, and the samples taken."""
        chunks, done, problems = list[list[_Judged]](), 0, [self.expansion.after(mark) for mark in self.marks]
        most = min(int(each.chunk_size * each.work / self.work) + 1 for each in self.samplers)
        for sampler in self.samplers:
            sampler.begin()
        for size in self.run.portions(samples, most):
            chunks.append([])
            for is_later, sampler in enumerate(self.samplers):
                judge = partial(self._judged, problems, bool(is_later))
                chunks[-1] += map(judge, sampler.draw(-(-size // 2), self.run.next_key()))
            done += size
        return [_Judged.joined(own) for own in zip(*chunks, strict=True)], done

    def _judged(self, problems: list[Problem], is_later: bool, failures: Failures) -> _Judged:
        before = self._values(self.expansion.before, failures.states)
        kept = np.flatnonzero((before == 0) == is_later)
        states, after = failures.states[kept], np.zeros((len(problems), len(kept)))
        # What works at one mark works at those below, and what fails does so at those above.
        pending = [(0, len(problems), np.arange(len(kept)))]
        while pending:
            low, high, open_ = pending.pop()
            if low < high and len(open_):
                middle = (low + high) // 2 if self.measure == "reliability" else high - 1
                after[middle:high, open_] = found = self._values(problems[middle], states[open_])
                pending += [(low, middle, open_[found > 0]), (middle + 1, high, open_[found == 0])]
        return _Judged(failures.draws, states, failures.draw[kept], failures.weights[kept], before[kept], after)

    def _between_marks(self, parts: list[_Judged], steps: int) -> list[Floats]:
        """The measure's value [states] in each part, with `steps` added."""
        above = int(np.searchsorted(self.marks, steps))
        if self.marks[above] == steps:
            return [part.after[above] for part in parts]
        if self.measure == "shortfall":
            share = (self.marks[above] - steps) / (self.marks[above] - self.marks[above - 1])
            return [part.after[above] * (1 - share) + part.after[above - 1] * share for part in parts]
        problem, found = self.expansion.after(steps), [part.after[above].copy() for part in parts]
        for part, values in zip(parts, found, strict=True):
            open_ = np.flatnonzero(values > part.after[above - 1])
            values[open_] = self._values(problem, part.states[open_])
        return found

    def _values(self, problem: Problem, states: Outages) -> Floats:
        lacking = self.flows.shortfalls(problem, states).astype(float)
        return lacking * float(problem.unit) if self.measure == "shortfall" else np.sign(lacking)
