"""Figures of many arcs or nodes, and the measure of the network as it stands, from common failing states."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np

from jaxnet.engine.samplers import Source, source_for
from jaxnet.engine.statistic import Outcome, Statistic
from jaxnet.engine.totals import Totals, loss_of
from jaxnet.flow.evaluators.choice import evaluator_for
from jaxnet.flow.evaluators.evaluator import Evaluator, Worth, lessening, saving
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Problem
from jaxnet.results import Measure
from jaxnet.runtime.run import CHUNK_WORK, DEFAULT_WORK, GROWTH, Run
from jaxnet.sampling.plain import all_failures, is_listable
from jaxnet.sampling.single_outages import Control
from jaxnet.sampling.tilted import SparseSampler
from jaxnet.stats.failures import Failures
from jaxnet.stats.figures import between, exactly
from jaxnet.stats.stopping import add_until_precise, sample_enough

_MOST_ARCS_LISTED = 300  # up to here no evaluator leaves a trial out
_CELLS_A_CHUNK = 2**24  # bounds the memory of dense effects
_WORK_PER_CELL = 0.03  # of the host, to add up one figure
_PILOT_WORK = 30_000  # a few percent of a default run
_CONTROL_WORK = 4_000_000  # all the fatal outages of a 10,000-bus grid take about a tenth of this
_DEFAULT_WORK_PER_ARC, _MOST_DEFAULT_WORK = 1000, 15_000_000  # a large grid has many more arcs to tell apart
_MOST_WEIGHTED = 200_000  # by default; these give a few tenths of a percent


class Study:
    """An `evaluator` of the problem itself saves building one. `effort` scales the work before the first draw."""

    def __init__(
        self, problem: Problem, run: Run, measure: Measure, *, effort: float = 1.0, evaluator: Evaluator | None = None
    ) -> None:
        self.problem, self.run, self.measure, self._effort = problem, run, measure, effort
        self.worth: Worth = saving if measure == "reliability" else lessening
        self._evaluator, self.may_sample = evaluator, run.settings.method != "exact"
        self._tried = 1  # samples in the last pilot
        self.is_listed = run.settings.method in ("auto", "exact") and can_list(problem)
        self.default_work = effort * min(
            max(DEFAULT_WORK, _DEFAULT_WORK_PER_ARC * len(problem.top)), _MOST_DEFAULT_WORK
        )

    @cached_property
    def evaluator(self) -> Any:
        self.run.report("ordering", 0)
        return self._evaluator or evaluator_for(self.problem)

    @cached_property
    def source(self) -> Source:
        return source_for(self.evaluator, self.run, self.measure, self._effort)

    @property
    def is_sampled(self) -> bool:
        """Not if the states are listed, if exactness is insisted on, or if even the worst state works."""
        return self.may_sample and not self.is_listed and self._can_fail

    @cached_property
    def _can_fail(self) -> bool:
        worst = Outages.of(self.problem, self.problem.support[0][None])
        return self.problem.year is not None or bool(self.evaluator.shortfalls(worst)[0])

    def with_source(self, source: Source) -> "Study":
        other = copy(self)
        other.source, other._evaluator = source, self.evaluator
        return other

    def measured(self, look: Statistic, judge: Callable[[Outcome], float] = Outcome.of_largest) -> Outcome:
        """To the size or the precision that the run asks for. `judge` gives the relative error that is meant."""
        if self.is_listed:
            return self._listed(look)
        if not self.may_sample:
            return self._unknown(look)
        if not self.is_sampled:
            return self._exact(0.0, self._zeros(look))
        control, work = self._control(look), self.work_of(look.effects, look.cells)
        wanted = self.run.settings.rel_error
        if wanted is not None and self.measure == "shortfall" and isinstance(self.source.sampler, SparseSampler):
            total = partial(self._sampled, self._totals(look, control), work=work)
            return add_until_precise(self.run, total, judge, work, wanted)
        most = _MOST_WEIGHTED if self.source.sampler.method == "rare" else 2_000_000
        return sample_enough(
            self.run,
            lambda samples, alpha: self._sampled(self._totals(look, control), samples, alpha, work),
            lambda found: (judge(found), found.unseen.doubt),
            work,
            self.run.default_samples(self.in_default_work(work), most),
        )

    def sampled(self, look: Statistic, samples: int, work: float) -> Outcome:
        """A side experiment of a given size, whatever the run asks for."""
        return self._sampled(self._totals(look, None), samples, self.run.alpha, work)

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
            size = min(GROWTH * samples, sampler.chunk_size, min(2048, int(_PILOT_WORK / work)) - samples)
            if size < samples or self.run.should_stop():
                return work

    def chunks(self, samples: int, work: float, *, is_fresh: bool = True) -> Iterator[tuple[int, list[Failures]]]:
        """An experiment, or more of the last, in portions of so many samples. It ends early if the run does."""
        sampler = self.source.sampler
        cells = len(self.problem.top) * max(sampler.failing_share, 0.01) if hasattr(self.evaluator, "solver") else 1
        most = min(sampler.chunk_size - 1, _CELLS_A_CHUNK / cells)
        if is_fresh:
            sampler.begin()
        for size in self.run.growing_portions(samples, most, work, self._tried, lambda: self.evaluator.spent):
            yield size, sampler.draw(size, self.run.next_key())

    def _listed(self, look: Statistic) -> Outcome:
        states, chances = all_failures(self.evaluator)
        shortfalls, effects = look.effects(states)
        counts = [True] if look.onsets is None else [shortfalls <= onset for onset in look.onsets]
        effects = effects.astype(float)
        values = np.array([(chances * each) @ effects for each in counts]).reshape(self._zeros(look).shape)
        return self._exact(float(chances @ loss_of(shortfalls, self.measure)), values)

    def _zeros(self, look: Statistic) -> Floats:
        return np.zeros(len(look.reach) if look.onsets is None else (len(look.onsets), len(look.reach)))

    def _exact(self, before: float, values: Floats) -> Outcome:
        return Outcome("exact", 0, exactly(np.array(before)), "exact", before, exactly(values))

    def _unknown(self, look: Statistic) -> Outcome:
        self.run.stopped = self.run.stopped or "work-limit"
        self.run.warn(
            "no exact answer within the limits: the bounds are certain, and the estimate is only their midpoint"
        )
        most = np.array(1.0 if self.measure == "reliability" else float(self.problem.demand))
        zeros = self._zeros(look)
        return Outcome("bounds", 0, between(0 * most, most), "bounds", 0.0, between(zeros, zeros + look.reach))

    def _control(self, look: Statistic) -> Control | None:
        """Fatal events whose effects there was no work left for get a control of 0, which is as valid as any."""
        from scipy import sparse

        singles = self.source.singles
        if not singles or singles.least or look.control is None:
            return None
        states, parts, done, size, start = singles.states, [], 0, 16, self.evaluator.spent
        while done < len(states) and self.evaluator.spent - start < _CONTROL_WORK and not self.run.should_stop():
            self.run.report("trying single outages", done, len(states))
            parts.append(sparse.csr_array(look.effects(states[done : done + size])[1]))
            done += parts[-1].shape[0]
            size = int(min(4 * size, done * CHUNK_WORK / (self.evaluator.spent - start + 1))) + 1
        parts.append(sparse.csr_array((len(states) - done, len(look.reach))))
        return Control(singles, sparse.vstack(parts, format="csr", dtype=float), look.control == "sole")

    def _sampled(self, totals: Totals, samples: int, alpha: float, work: float) -> Outcome:
        """Add to `totals` until they hold so many `samples`."""
        for size, parts in self.chunks(samples - totals.samples, work, is_fresh=not totals.samples):
            totals.add(size, parts)
        return totals.measured(alpha)

    def _totals(self, look: Statistic, control: Control | None) -> Totals:
        return Totals(self.source, self.measure, float(self.problem.demand), look, control)


def unit_of(problem: Problem, measure: Measure) -> float:
    """What turns a figure in the problem's units into the user's."""
    return float(problem.unit) if measure == "shortfall" else 1.0


def can_list(problem: Problem) -> bool:
    """Whether a study of it is exact."""
    return len(problem.top) <= _MOST_ARCS_LISTED and is_listable(problem)
