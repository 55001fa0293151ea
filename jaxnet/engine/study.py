"""Figures of many arcs or nodes, and the measure of the network as it stands, from common failing states."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from jaxnet.engine import choose, exact
from jaxnet.engine.statistic import Outcome, Source, Statistic
from jaxnet.engine.totals import Totals, loss_of
from jaxnet.flow.evaluators.choice import evaluator_for
from jaxnet.flow.evaluators.evaluator import Effects, Evaluator, Worth, lessening, saving
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.scenario_set import TRACE
from jaxnet.results import Measure
from jaxnet.runtime.run import CHUNK_WORK, DEFAULT_WORK, GROWTH, MOST_BY_DEFAULT, Run
from jaxnet.runtime.sharding import share_of
from jaxnet.sampling.plain import EveryState, all_failures, is_listable
from jaxnet.sampling.single_outages import Control
from jaxnet.stats.failures import Failures, FailureSampler
from jaxnet.stats.figures import between, exactly
from jaxnet.stats.stopping import add_until_precise, sample_enough

_CELLS_A_CHUNK = 2**24  # bounds the memory of dense effects
_WORK_PER_CELL = 0.03  # of the host, to add up one figure
_PILOT_WORK = 30_000  # a few percent of a default run
_CONTROL_WORK = 4_000_000  # all the fatal outages of a 10,000-bus grid take about a tenth of this
_DEFAULT_WORK_PER_ARC, _MOST_DEFAULT_WORK = 1000, 15_000_000  # a large grid has many more arcs to tell apart
_CELLS_TRIED = 2**16  # scenarios times arcs, up to which the worst state is tried in each
_DRAWS_A_ROW, _MOST_ROWS_WORK = 30, 4_000_000  # by default: enough to plot every hour, within a few seconds
_USUAL_PRICE = 4  # under DC power flow, few limits of published grids save more than this for each unit
_DC_EFFORT = 4  # times the work of a default run and of its pilot, since a state is that much dearer at the least
_ENOUGH_IF_HUGE, _OFTEN = 100_000, 0.25  # by default, where the longest wait would go to a grid that fails this often
_MOST_WEIGHTED = 200_000  # by default; these give a few tenths of a percent


class Study:
    """An `evaluator` of the problem itself saves building one. `effort` scales the work before the first draw.

    With `by_row`, outcomes also have the measure in each scenario.
    """

    def __init__(
        self,
        problem: Problem,
        run: Run,
        measure: Measure,
        *,
        by_row: bool = False,
        effort: float = 1.0,
        evaluator: Evaluator | None = None,
    ) -> None:
        if by_row and problem.year is not None:
            problem = replace(problem, year=replace(problem.year, shares=np.maximum(problem.shares, TRACE)))
        self.problem, self.run, self.measure, self.by_row, self._effort = problem, run, measure, by_row, effort
        self.worth: Worth = saving if measure == "reliability" else lessening
        self._evaluator, self.may_sample = evaluator, not choose.insists(run)
        self._tried = 1  # samples in the last pilot
        self.is_listed = choose.tries_exact(run) and is_listable(problem)
        choose.refuse_unlisted(problem, run, self.is_listed)
        self.dearness = 1 if problem.wiring is None else _DC_EFFORT
        self.default_work = (
            effort
            * self.dearness
            * min(max(DEFAULT_WORK, _DEFAULT_WORK_PER_ARC * len(problem.top)), _MOST_DEFAULT_WORK)
        )

    @cached_property
    def evaluator(self) -> Evaluator:
        self.run.report("ordering", 0)
        return self._evaluator or evaluator_for(self.problem)

    @cached_property
    def source(self) -> Source:
        return choose.source_for(self.evaluator, self.run, self.measure, self.by_row, self._effort)

    @cached_property
    def everywhere(self) -> "Study":
        """The same study, whose draws also give the states that work. A signed `Statistic` is measured there."""
        if not self.is_sampled or isinstance(self.source.sampler, EveryState):
            return self
        other, source = copy(self), self.source
        other.source = replace(source, sampler=source.every or EveryState(source.sampler))
        other.everywhere = other
        return other

    @cached_property
    def _proved(self) -> Outcome | None:
        if self.source.transport is None or self.run.should_stop():
            return None
        return exact.proved(self.source.transport, self.run, self.measure)

    def reach_of(self, amounts: Integers | Floats) -> Floats:
        """The most that so much more capacity [...] is worth. Under DC power flow a unit of it can save many."""
        most = amounts if self.problem.wiring is None else (amounts > 0) * self.problem.demand
        return self.worth(most, most).astype(float)

    @property
    def is_sampled(self) -> bool:
        """Not if the states are listed, if exactness is insisted on, or if even the worst state works."""
        return self.may_sample and not self.is_listed and self._can_fail

    @cached_property
    def _can_fail(self) -> bool:
        """Where there are many scenarios, it is left to the sampler to find out."""
        problem, rows = self.problem, np.arange(len(self.problem.shares))
        if not self.evaluator.is_monotone:  # no state is known to be the worst
            return problem.demand > 0
        is_many = len(rows) > 1 and len(rows) * len(problem.top) > _CELLS_TRIED
        return is_many or bool(self.evaluator.shortfalls(Outages.alike(problem, problem.support[0], rows)).any())

    @property
    def loss_alone(self) -> Statistic:
        """For the measure and nothing else. That a sampler's states fail is known, and takes no flow."""

        def effects(states: Outages) -> tuple[Integers, Effects]:
            is_known = self.measure == "reliability" and self.evaluator.is_monotone
            shortfalls = np.ones(len(states), np.int64) if is_known else self.evaluator.shortfalls(states)
            return shortfalls, np.zeros((len(states), 1), bool)

        return Statistic(effects, np.zeros(1))

    def of(self, variant: Problem, effort: float = 1.0) -> "Study":
        """The same study of an expansion of its problem."""
        return Study(variant, self.run, self.measure, effort=effort, evaluator=self.evaluator.of(variant))

    def with_sampler(self, sampler: FailureSampler) -> "Study":
        other = copy(self)
        vars(other).pop("everywhere", None)
        other.source, other._evaluator = Source(sampler, np.zeros(len(self.problem.shares), np.int64)), self.evaluator
        return other

    def measured(self, statistic: Statistic, judge: Callable[[Outcome], float] = Outcome.of_largest) -> Outcome:
        """To the size or the precision that the run asks for. `judge` gives the relative error that is meant."""
        statistic = self._posed(statistic)
        if statistic.is_signed and self.everywhere is not self:
            return self.everywhere.measured(statistic, judge)
        if self.is_listed:
            return self._listed(statistic)
        if not self.may_sample:
            return self.unknown(statistic)
        if not self.is_sampled:
            return self._exact(0 * self.problem.shares, self._zeros(statistic))
        control, work = self._control(statistic), self.work_of(statistic.effects, statistic.cells)
        wanted, is_weighted = self.run.settings.rel_error, self.source.sampler.method == "rare"

        def verdict(found: Outcome) -> tuple[float, str | None]:
            return judge(found), found.doubt

        if wanted is not None and (is_weighted or self.measure == "shortfall"):
            total = partial(self._sampled, self.totals(statistic, control), work=work)
            return add_until_precise(self.run, total, verdict, work, wanted)
        is_huge = len(self.problem.top) * _DEFAULT_WORK_PER_ARC > _MOST_DEFAULT_WORK
        is_huge &= self.source.sampler.failing_share >= _OFTEN
        default = self.run.default_samples(
            self.in_default_work(work),
            _MOST_WEIGHTED if is_weighted else _ENOUGH_IF_HUGE if is_huge else MOST_BY_DEFAULT,
            share_of(self.source.sampler, work),
        )
        return sample_enough(
            self.run,
            lambda samples, alpha: self._sampled(self.totals(statistic, control), samples, alpha, work),
            verdict,
            work,
            max(default, self.by_row * min(_DRAWS_A_ROW * len(self.problem.shares), int(_MOST_ROWS_WORK / work))),
        )

    def sampled(self, statistic: Statistic, samples: int, work: float) -> Outcome:
        """A side experiment of a given size, whatever the run asks for."""
        statistic = self._posed(statistic)
        study = self.everywhere if statistic.is_signed else self
        return study._sampled(study.totals(statistic), samples, self.run.alpha, work)

    def _posed(self, statistic: Statistic) -> Statistic:
        if self.problem.wiring is None:
            return replace(statistic, is_signed=False)
        if not statistic.is_amount or statistic.usual is not None:
            return statistic
        return replace(statistic, reach=self.reach_of(statistic.reach), usual=_USUAL_PRICE * statistic.reach)

    def in_default_work(self, work: float) -> float:
        """The work of a sample, scaled so that `Run.default_samples` spends this study's default."""
        return work * DEFAULT_WORK / self.default_work

    def work_of(self, visit: Callable[[Outages], object], cells: int = 0) -> float:
        """The work of one sample whose failing states are handed to `visit`, by a pilot."""
        sampler, start, samples, size = self.source.sampler, self.evaluator.spent, 0, 4
        while True:
            for failures in sampler.draw(size, self.run.next_key()):
                visit(failures.states)
            samples += size
            work = (
                sampler.work + (self.evaluator.spent - start) / samples + _WORK_PER_CELL * cells * sampler.failing_share
            )
            self._tried = samples
            size = min(
                GROWTH * samples, sampler.chunk_size, min(2048, int(_PILOT_WORK * self.dearness / work)) - samples
            )
            if size < samples or self.run.should_stop():
                return work

    def chunks(self, samples: int, work: float, *, is_fresh: bool = True) -> Iterator[tuple[int, list[Failures]]]:
        """An experiment, or more of the last, in portions of so many samples. It ends early if the run does."""
        sampler = self.source.sampler
        cells = 1 if self.evaluator.repairs else len(self.problem.top) * max(sampler.failing_share, 0.01)
        most = min(sampler.chunk_size - 1, _CELLS_A_CHUNK / cells)
        if is_fresh:
            sampler.begin()
        for size in self.run.growing_portions(samples, most, work, self._tried, lambda: self.evaluator.spent):
            yield size, sampler.draw(size, self.run.next_key())

    def _listed(self, statistic: Statistic) -> Outcome:
        states, chances = all_failures(self.evaluator, keeps_all=statistic.is_signed)
        shortfalls, effects = statistic.effects(states)
        counts = [True] if statistic.onsets is None else [shortfalls <= onset for onset in statistic.onsets]
        effects = effects.astype(float)
        values = np.array([(chances * each) @ effects for each in counts]).reshape(self._zeros(statistic).shape)
        rows = np.zeros(len(states), np.int64) if states.rows is None else states.rows
        return self._exact(
            np.bincount(rows, chances * loss_of(shortfalls, self.measure), len(self.problem.shares)), values
        )

    def _zeros(self, statistic: Statistic) -> Floats:
        return np.zeros(
            len(statistic.reach) if statistic.onsets is None else (len(statistic.onsets), len(statistic.reach))
        )

    def _exact(self, losses: Any, values: Floats) -> Outcome:
        """`losses` [rows] are the scenarios' parts of the measure."""
        rows = exactly(losses / self.problem.shares) if self.by_row else None
        return replace(Outcome.within(*[float(losses.sum())] * 2), figures=exactly(values), rows=rows)

    def unknown(self, statistic: Statistic) -> Outcome:
        self.run.stopped = self.run.stopped or "work-limit"
        self.run.warn(
            "no exact answer within the limits: the bounds are certain, and the estimate is only their midpoint"
        )
        most, zeros = loss_of(self.problem.demands, self.measure).astype(float), self._zeros(statistic)
        found = Outcome.within(0.0, float(self.problem.shares @ most))
        return replace(found, figures=between(zeros, zeros + statistic.reach), rows=between(0 * most, most))

    def _control(self, statistic: Statistic) -> Control | None:
        """Fatal events whose effects there was no work left for get a control of 0, which is as valid as any."""
        from scipy import sparse

        singles = self.source.singles
        if not singles or singles.least or statistic.control is None:
            return None
        states, parts, done, size, start = singles.states, [], 0, 16, self.evaluator.spent
        while done < len(states) and self.evaluator.spent - start < _CONTROL_WORK and not self.run.should_stop():
            self.run.report("trying single outages", done, len(states))
            parts.append(sparse.csr_array(statistic.effects(states[done : done + size])[1]))
            done += parts[-1].shape[0]
            size = int(min(4 * size, done * CHUNK_WORK / (self.evaluator.spent - start + 1))) + 1
        parts.append(sparse.csr_array((len(states) - done, len(statistic.reach))))
        return Control(singles, sparse.vstack(parts, format="csr", dtype=float), statistic.control == "sole")

    def _sampled(self, totals: Totals, samples: int, alpha: float, work: float) -> Outcome:
        """Add to `totals` until they hold so many `samples`."""
        for size, parts in self.chunks(samples - totals.samples, work, is_fresh=not totals.samples):
            totals.add(size, parts)
        return totals.measured(alpha)

    def totals(self, statistic: Statistic, control: Control | None = None) -> Totals:
        return Totals(self.problem, self.source, self.measure, statistic, control, self.by_row, self._proved)


def unit_of(problem: Problem, measure: Measure) -> float:
    """What turns a figure in the problem's units into the user's."""
    return float(problem.unit) if measure == "shortfall" else 1.0
