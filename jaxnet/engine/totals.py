"""The running sums of a study's samples, and the figures that they give once the unseen is allowed for.

Every figure's error is at least what one more draw could add. For a probability that is the sampler's resolution. For
an amount it is that times a typical shortfall if the large ones were searched for, and else times the most it can be.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxnet.engine.statistic import Outcome, Source, Statistic
from jaxnet.flow.evaluators.evaluator import Effects, sparse
from jaxnet.network.problem import Integers, Problem
from jaxnet.results import Interval, Measure
from jaxnet.sampling.single_outages import Control
from jaxnet.stats.accumulator import Accumulator
from jaxnet.stats.failures import Failures, Unseen
from jaxnet.stats.figures import Figures, exactly

_CERTAIN = 1 - 1e-12  # what the weights of all scenarios add up to, at the least


def loss_of(shortfalls: Integers, measure: Measure) -> Any:
    """What each state [states] adds to the measure."""
    return shortfalls > 0 if measure == "reliability" else shortfalls.astype(float)


class Totals:
    """What is known of the measure, from the source's base and its fatal events, is taken out of each term.

    Under DC power flow it is no less than what transport has `proved`. If that is exact and there are no fatal events
    to use, each state's loss under transport is taken out instead.
    """

    def __init__(
        self,
        problem: Problem,
        source: Source,
        measure: Measure,
        statistic: Statistic,
        control: Control | None,
        by_row: bool,
        proved: Outcome | None = None,
    ) -> None:
        self._problem, self._source, self._measure = problem, source, measure
        self._statistic, self._control, self._is_amount = statistic, control, measure == "shortfall"
        self._base = loss_of(source.base, measure)
        self._least = self._known = float(problem.shares @ self._base)
        if (singles := source.singles) is not None and self._is_amount:
            self._known += float(singles.chances @ (singles.shortfalls - singles.least))
        elif singles is not None:
            self._least = self._known = max(self._known, singles.none_and_any[1])
        self._is_monotone, self._transport = problem.wiring is None, None
        if not self._is_monotone:
            self._least = max(float(problem.shares @ self._base), proved.least if proved else 0.0)
            if proved and proved.method == "exact" and not singles:
                self._known, self._transport = proved.least, source.transport
        self._before = Accumulator(1, self._known)
        self._rows = Accumulator(len(self._base), self._base.astype(float)) if by_row else None
        known = 0.0 if control is None else control.mean
        self._means = Accumulator(len(statistic.reach), known, onsets=statistic.onsets, keeps=statistic.keeps)
        self._excess: dict[int, Any] = {}  # by stratum: its draws, and the weight and sum of shortfalls over the base
        self.samples, self._overstated, self._worst = 0, 0.0, 0

    def add(self, samples: int, strata: list[Failures]) -> None:
        self.samples += samples
        for place, failures in enumerate(strata):
            self._add(place, failures, *self._statistic.effects(failures.states))
            if (spared := failures.spared) is not None and len(none := spared.draw * 0):
                nothing = sparse(none, none, none, (len(none), len(self._statistic.reach)))
                self._add(place, spared, none, nothing)

    def _add(self, place: int, failures: Failures, shortfalls: Integers, effects: Effects) -> None:
        from scipy.sparse import csr_array

        rows = np.zeros(len(shortfalls), np.int64) if failures.states.rows is None else failures.states.rows
        loss = loss_of(shortfalls, self._measure)
        loss = loss - self._base[rows] if self._is_amount else loss & ~self._base[rows]
        if self._is_amount:
            self._worst = max(self._worst, int(shortfalls.max(initial=0)))
            sums = np.array([failures.draws, failures.weights @ (loss > 0), failures.weights @ loss])
            self._excess[place] = self._excess.get(place, 0) + sums
        if (singles := self._source.singles) is not None:
            incidence = singles.incidence(failures.states)
            if self._is_amount:
                loss = loss - incidence @ (singles.shortfalls - singles.least).astype(float)
                self._overstated = max(self._overstated, -float(loss.min(initial=0)))
            else:
                has_fatal = np.diff(incidence.indptr) > 0
                loss = loss & ~has_fatal if self._is_monotone else loss.astype(float) - has_fatal
            if self._control is not None:
                effects = csr_array(effects).astype(float) - self._control.of(incidence)
        beyond = loss
        if self._transport is not None and len(shortfalls):
            lacking = np.minimum(self._transport.shortfalls(failures.states), shortfalls)
            beyond = loss_of(shortfalls, self._measure).astype(float) - loss_of(lacking, self._measure)
        self._before.add(place, failures, beyond[:, None])
        self._means.add(place, failures, effects, shortfalls)
        if self._rows is not None:
            shape = len(rows), len(self._base)
            self._rows.add(
                place, failures, sparse(loss / self._problem.shares[rows], np.arange(len(rows)), rows, shape)
            )

        if self._is_amount and self._source.steer is not None:
            self._source.steer(self._before.spreads)

    def measured(self, alpha: float) -> Outcome:
        sampler, statistic, before, means = self._source.sampler, self._statistic, self._before, self._means
        unseen, typical = sampler.unseen(), self._typical()
        before.is_counted &= sampler.method != "rare" and not self._is_amount
        before.is_counted &= self._is_monotone or not self._source.singles
        means.is_counted &= not statistic.is_signed and (self._is_monotone or self._control is None)
        means.is_counted &= (
            sampler.method != "rare" and not statistic.is_amount and bool(np.max(statistic.leverage) <= 1)
        )
        most = np.array(float(self._problem.demand) if self._is_amount else 1.0)
        overstated = unseen.resolution * max(self._overstated, typical) * (self._source.singles is not None)
        floor = self._floor(before, unseen, most, self._is_amount)
        total = self._figures(before, unseen, alpha, floor, most, self._is_amount, overstated)[0]
        total = Figures(np.maximum(total.value, self._least), total.std_error, np.maximum(total.ci, self._least))
        interval: Interval = "guaranteed" if before.is_counted else "asymptotic"
        if not total.std_error or (not self._is_amount and self._least > _CERTAIN):
            total, interval = exactly(total.value if self._is_amount or self._least <= _CERTAIN else most), "exact"

        base = np.minimum(statistic.reach, self._source.base.max()) if statistic.is_amount else statistic.reach
        floor = np.hypot(
            self._floor(means, unseen, statistic.reach, statistic.is_amount), unseen.base_resolution * base
        )
        if statistic.usual is not None and unseen.knows_tail:
            floor = np.minimum(floor, np.hypot(unseen.resolution, unseen.base_resolution) * statistic.usual)
        floor = floor * statistic.leverage
        reach = statistic.reach * statistic.leverage
        figures = self._figures(
            means, unseen, alpha, floor, reach, statistic.is_amount, least=-reach if statistic.is_signed else 0.0
        )
        rows = self._by_row(unseen, alpha, typical)
        return Outcome(
            sampler.method, self.samples, total, interval, self._least, figures, rows, means, unseen.doubt, floor
        )

    def _typical(self) -> float:
        """About what a failing state lacks beyond the base. Until one is seen, it may be the whole demand."""
        singles, sums = (
            self._source.singles,
            sum((own / own[0] for own in self._excess.values() if own[0]), np.zeros(3)),
        )
        known = float(np.average(singles.shortfalls - singles.least, weights=singles.chances)) if singles else 0.0
        return max(known, sums[2] / sums[1] if sums[1] else 0.0) or float(self._problem.demand)

    def _floor(self, sums: Accumulator, unseen: Unseen, reach: Any, is_amount: bool) -> Any:
        """What one more draw could add to each column."""
        if not (is_amount and unseen.knows_tail):
            return unseen.resolution * reach
        return np.minimum(
            unseen.resolution * reach, max(sums.largest / self.samples, unseen.resolution * self._typical())
        )

    def _figures(
        self,
        sums: Accumulator,
        unseen: Unseen,
        alpha: float,
        floor: Any,
        reach: Any,
        is_amount: bool,
        overstated: Any = np.inf,
        least: Any = 0.0,
    ) -> Figures:
        """A slight share that was bounded and not drawn is taken to lack no more than the worst state so far."""
        is_slight = is_amount and unseen.knows_tail and unseen.doubt is None and self._worst > 0
        unmeasured = unseen.unmeasured * (np.minimum(reach, self._worst) if is_slight else reach)
        found = sums.figures(alpha, floor, unmeasured, overstated, least).at_most(reach)
        return replace(found, ci=np.minimum(found.ci, np.maximum(unseen.ceiling * reach, found.value)))

    def _by_row(self, whole: Unseen, alpha: float, typical: float) -> Figures | None:
        if self._rows is None:
            return None
        unseen, self._rows.is_counted = self._source.sampler.unseen_by_scenario(), False  # type: ignore[attr-defined]
        demands, base = self._problem.demands, self._base.astype(float)
        room = (demands.astype(float) if self._is_amount else demands > 0) - base
        step = np.minimum(room, typical) if self._is_amount and whole.knows_tail else room
        found = self._rows.figures(alpha, unseen.resolution * step, unseen.unmeasured * room, 0.0).at_most(base + room)
        found = found.where(found.std_error > 0, exactly(found.value))
        return replace(found, ci=np.maximum(found.ci, base))
