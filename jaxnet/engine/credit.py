"""The most demand that can be added to every row, once an arc is expanded, with the measure no worse than before.

The measure never falls as demand is added, so the answer is found by halving. Samples are drawn once and then judged
at every demand. A state that fails before and after alike adds nothing to the difference, nor to its error.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from jaxnet.engine import choose
from jaxnet.engine.statistic import Outcome
from jaxnet.engine.study import Study
from jaxnet.engine.totals import loss_of
from jaxnet.exact.scenarios import ExactScenarios
from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.network.building.expansion import CreditQuestion
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Problem
from jaxnet.results import Measure
from jaxnet.runtime.budget import OutOfReachError
from jaxnet.runtime.run import CHUNK_WORK, Run
from jaxnet.stats import intervals
from jaxnet.stats.accumulator import Accumulator
from jaxnet.stats.failures import Failures
from jaxnet.stats.stopping import pilot_size, sample_enough

_EVALUATIONS = 30  # of the measure, about, that halving down to one step takes
_ROUNDING = 1e-11  # of the measure: no worse than before, for all that sums of floats can tell
_MARKS = 9  # a sampled shortfall is all but straight between this many demands across a pilot's interval
_FLOWS_A_STATE = {"reliability": 4, "shortfall": _MARKS + 2}  # what judging a state is charged, in sizing a run
_PILOT_RISK = 0.001  # so that the marks all but surely enclose the credit
_DEFAULT_RUNS = 4  # in default sizes: a credit is a difference, and its searches have taken as long
_DC_PILOT_TRUST = 30  # about how many times a pilot's samples the run itself takes
_MOST_AIMS = 5  # each takes a search for cuts
_HARMFUL = "putting this branch in service makes the measure worse, so it earns no credit"


@dataclass(frozen=True, eq=False)
class CreditInterval:
    """A credit and the ends of its interval, in steps. There may be no high end."""

    credit: int
    low: int
    high: int | None
    before: Outcome

    @property
    def samples(self) -> int:
        return self.before.samples

    def verdict(self) -> tuple[float, str | None]:
        """The relative error, and any doubt."""
        if self.high is None or (self.high > self.low and not self.credit):
            return np.inf, self.before.doubt
        return (self.high - self.low) / 2 / max(self.credit, 1), self.before.doubt


def find_credit(expansion: CreditQuestion, run: Run, measure: Measure) -> CreditInterval:
    is_monotone = expansion.before.wiring is None
    exact = ExactScenarios(expansion.before, run, choose.insists(run), measure, _EVALUATIONS) if is_monotone else None

    def mean(problem: Problem) -> float:
        run.report("solving", 0)
        if exact is None and (listed := Study(problem, run, measure)).is_listed and not run.should_stop():
            return float(listed.measured(listed.loss_alone).before.value)
        if exact is None or not choose.tries_exact(run) or (rows := exact.rows(problem)) is None:
            raise OutOfReachError
        return float(rows @ problem.shares)

    try:
        before, high = mean(expansion.before), expansion.guess
        excess = cache(lambda steps: mean(expansion.after(steps)) - before * (1 + _ROUNDING))
        if not is_monotone and excess(0) > 0:
            run.warn(_HARMFUL)
            return CreditInterval(0, 0, 0, Outcome.within(before, before))
        while high < expansion.most and excess(high) <= 0:
            high = min(4 * high, expansion.most)
        credit = last_within(excess, 0, high, is_smooth=measure == "shortfall")
        return CreditInterval(credit, credit, credit, Outcome.within(before, before))
    except OutOfReachError:
        study = Study(expansion.before, run, measure)
    return (
        _sampled(expansion, study) if study.may_sample else CreditInterval(0, 0, None, study.unknown(study.loss_alone))
    )


def _sampled(expansion: CreditQuestion, earlier: Study) -> CreditInterval:
    """Pilots aim the draws after the expansion a little past the credit, so that they cover it and waste little."""
    run, reach = earlier.run, expansion.guess
    for _ in range(_MOST_AIMS):
        studies = earlier, earlier.of(expansion.after(reach))
        works = [(each.source.sampler.work, each.work_of(each.evaluator.shortfalls)) for each in studies]
        work = float(np.mean([own + _FLOWS_A_STATE[earlier.measure] * (judged - own) for own, judged in works]))
        comparison = _Comparison(expansion, studies, work, _spread(0, reach, reach))
        pilot = comparison.sample(2 * earlier.dearness * pilot_size(work), _PILOT_RISK, is_pilot=True)
        if run.should_stop() or (reach == expansion.most if pilot.high is None else pilot.high > reach / 2):
            break
        reach = min(3 * reach if pilot.high is None else int(1.3 * pilot.high) + 2, expansion.most)
    reach = comparison.marks[-1]
    comparison = replace(comparison, marks=_spread(pilot.low, pilot.high or reach, reach))
    default = _DEFAULT_RUNS * run.default_samples(earlier.in_default_work(work))
    return sample_enough(run, comparison.sample, CreditInterval.verdict, work, default)


def _spread(low: int, high: int, reach: int) -> list[int]:
    return sorted({0, reach, *(low + (high - low) * mark // (_MARKS - 1) for mark in range(_MARKS))})


@dataclass(frozen=True, eq=False)
class _Judged:
    """Failing states of one stratum."""

    failures: Failures
    before: Floats  # [states], the measure's value
    after: Floats  # [marks, states]

    @staticmethod
    def joined(chunks: tuple["_Judged", ...]) -> "_Judged":
        before, after = (np.hstack([getattr(each, name) for each in chunks]) for name in ("before", "after"))
        return _Judged(Failures.joined([each.failures for each in chunks]), before, after)


@dataclass(frozen=True, eq=False)
class _Comparison:
    """The first of `studies` draws the failures before, and the second those that the last of `marks` adds.

    States are judged at the `marks`, in steps of demand, as they are drawn. So little is left to do after a time limit.
    """

    expansion: CreditQuestion
    studies: tuple[Study, Study]
    work: float
    marks: list[int]

    def sample(self, samples: int, alpha: float, *, is_pilot: bool = False) -> CreditInterval:
        """A pilot leaves out the margin for unmeasured failures, which is wide after so few draws."""
        strata, before = self._drawn(samples, alpha)
        unseen, reach = [each.source.sampler.unseen() for each in self.studies], self.marks[-1]
        resolution = max(max(each.resolution, each.base_resolution) for each in unseen)
        if is_pilot and self.expansion.before.wiring is not None:  # its margin for unseen states would spoil the aim
            resolution /= _DC_PILOT_TRUST
        unmeasured = sum(each.unmeasured for each in unseen) * (not is_pilot)
        # In a state that no draw has met, the addition may make up for as much as states lack.
        relief = min(max(self.expansion.added, 1), max(own.before.max(initial=0) for own in strata) or np.inf)

        @cache
        def difference(steps: int, at_least: bool = False) -> tuple[float, float]:
            """After less before, and the half-width of its interval."""
            sums, largest = Accumulator(1), 1.0 if self.studies[0].measure == "reliability" else float(relief)
            afters = self._between_marks(strata, steps, at_least)
            for place, (own, after) in enumerate(zip(strata, afters, strict=True)):
                sums.add(place, own.failures, (after - own.before)[:, None])
                largest = max(largest, float(abs(after - own.before).max(initial=0)))
            value, error = (float(each[0, 0]) for each in sums.moments[:2])
            return value, intervals.normal_width(alpha) * max(error, largest * resolution) + largest * unmeasured

        def last(sign: int) -> int:
            def excess(steps: int) -> float:
                value, width = difference(steps, sign < 0 and self.studies[0].measure == "shortfall")
                return value + sign * width

            low = max((mark for mark in self.marks if excess(mark) <= 0), default=0)
            return last_within(excess, low, min((mark for mark in self.marks if mark > low), default=reach))

        low, credit, high = map(last, (1, 0, -1))
        if not is_pilot and self.expansion.before.wiring is not None and difference(0)[0] > difference(0)[1]:
            self.studies[0].run.warn(_HARMFUL)
        doubt = before.doubt or unseen[1].doubt
        if credit == reach < self.expansion.most:
            doubt = doubt or "the draws were aimed at too little demand, and the credit is likely higher"
        return CreditInterval(
            credit, min(low, credit), max(high, credit) if high < reach else None, replace(before, doubt=doubt)
        )

    def _drawn(self, samples: int, alpha: float) -> tuple[list[_Judged], Outcome]:
        """Each stratum of both studies, and the measure before."""
        run, samplers, chunks, done = self.studies[0].run, [each.source.sampler for each in self.studies], [], 0
        evaluators, totals = list(map(self._after, self.marks)), self.studies[0].totals(self.studies[0].loss_alone)
        for sampler in samplers:
            sampler.begin()
        for size in run.portions(
            samples, min(int(CHUNK_WORK / self.work) + 1, *(each.chunk_size for each in samplers))
        ):
            earlier, later = (sampler.draw(-(-size // 2), run.next_key()) for sampler in samplers)
            totals.add(-(-size // 2), earlier)
            drawn = [(each, False) for each in earlier] + [(each, True) for each in later]
            chunks.append([self._judged(evaluators, *each) for each in drawn])
            done += size
        return [_Judged.joined(own) for own in zip(*chunks, strict=True)], replace(totals.measured(alpha), samples=done)

    def _judged(self, evaluators: list[Evaluator], failures: Failures, is_later: bool) -> _Judged:
        before = self._values(self.studies[0].evaluator, failures.states)
        kept = np.flatnonzero((before == 0) == is_later)
        states, after = failures.states[kept], np.zeros((len(evaluators), len(kept)))
        # What works at one mark works at those below, and what fails does so at those above.
        pending = [(0, len(evaluators), np.arange(len(kept)))]
        while pending:
            low, high, open_ = pending.pop()
            if low < high and len(open_):
                middle = (low + high) // 2 if self.studies[0].measure == "reliability" else high - 1
                after[middle:high, open_] = found = self._values(evaluators[middle], states[open_])
                pending += [(low, middle, open_[found > 0]), (middle + 1, high, open_[found == 0])]
        return _Judged(
            Failures(failures.draws, states, failures.draw[kept], failures.weights[kept]), before[kept], after
        )

    def _between_marks(self, strata: list[_Judged], steps: int, at_least: bool) -> list[Floats]:
        """The measure's value [states] in each stratum, with `steps` added.

        A state's shortfall is convex in the demand: at most its chord, and `at_least` what the next chords lead to.
        """
        above = int(np.searchsorted(self.marks, steps))
        if self.marks[above] == steps:
            return [own.after[above] for own in strata]
        if self.studies[0].measure == "shortfall":

            def chord(after: Floats, end: int) -> Floats:
                share = (self.marks[end] - steps) / (self.marks[end] - self.marks[end - 1])
                return after[end] * (1 - share) + after[end - 1] * share

            if not at_least:
                return [chord(own.after, above) for own in strata]
            beside = [end for end in (above - 1, above + 1) if 0 < end < len(self.marks)]
            return [
                np.max([own.after[above - 1], *(chord(own.after, end) for end in beside)], axis=0) for own in strata
            ]
        evaluator, found = self._after(steps), [own.after[above].copy() for own in strata]
        for own, values in zip(strata, found, strict=True):
            open_ = np.flatnonzero(values > own.after[above - 1])
            values[open_] = self._values(evaluator, own.failures.states[open_])
        return found

    def _after(self, steps: int) -> Evaluator:
        return self.studies[1].evaluator.of(self.expansion.after(steps))

    def _values(self, evaluator: Evaluator, states: Outages) -> Floats:
        return (
            loss_of(evaluator.shortfalls(states), self.studies[0].measure).astype(float) if len(states) else np.zeros(0)
        )


def last_within(excess: Callable[[int], float], low: int, high: int, *, is_smooth: bool = False) -> int:
    """The most steps up to `high` whose `excess` is not above 0, as that of `low` is taken to be.

    If it `is_smooth`, the last two tries point to the next, for as long as their moves keep shrinking (as in Brent's).
    """
    if excess(high) <= 0:
        return high
    earlier, last, moves = low, high, [np.inf, np.inf]
    while high - low > 1:
        middle = (low + high) // 2
        if is_smooth and (rise := excess(last) - excess(earlier)):
            crossing = last - excess(last) * (last - earlier) / rise
            if low <= crossing <= high and abs(crossing - last) < moves[-2] / 2:
                middle = min(max(int(crossing), low + 1), high - 1)
        earlier, last, moves = last, middle, [moves[-1], abs(middle - last)]
        low, high = (middle, high) if excess(middle) <= 0 else (low, middle)
    return low
