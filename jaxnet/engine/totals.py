"""The running sums of a study's samples, and the figures and intervals that they give."""

from typing import Any

import numpy as np

from jaxnet.engine.samplers import Source
from jaxnet.engine.statistic import Outcome, Statistic
from jaxnet.network.problem import Integers
from jaxnet.results import Measure
from jaxnet.sampling.single_outages import Control, FirstOrderCuts
from jaxnet.stats.accumulator import Accumulator
from jaxnet.stats.failures import Failures, Unseen
from jaxnet.stats.figures import Figures


def loss_of(shortfalls: Integers, measure: Measure) -> Any:
    """What each state [states] adds to the measure."""
    return shortfalls > 0 if measure == "reliability" else shortfalls.astype(float)


class Totals:
    def __init__(
        self, source: Source, measure: Measure, demand: float, look: Statistic, control: Control | None
    ) -> None:
        self._source, self._measure, self._demand, self._look, self._control = source, measure, demand, look, control
        self._before = Accumulator(1, self._known)
        known = 0.0 if control is None else control.mean
        self._means = Accumulator(len(look.reach), known, onsets=look.onsets, keeps=look.keeps)
        self.samples, self._worst, self._overstated = 0, 0, 0.0

    def add(self, samples: int, parts: list[Failures]) -> None:
        from scipy.sparse import csr_array

        self.samples += samples
        for place, failures in enumerate(parts):
            shortfalls, effects = self._look.effects(failures.states)
            loss, self._worst = loss_of(shortfalls, self._measure), max(self._worst, int(shortfalls.max(initial=0)))
            if (singles := self._source.singles) is not None:
                incidence = singles.incidence(failures.states)
                loss = self._unexplained(loss, singles, incidence)
                self._overstated = max(self._overstated, -float(loss.min(initial=0)))
                if self._control is not None:
                    effects = csr_array(effects).astype(float) - self._control.of(incidence)
            self._before.add(place, failures, loss[:, None])
            self._means.add(place, failures, effects, shortfalls)

    def measured(self, alpha: float) -> Outcome:
        source, singles, look, before, means = self._source, self._source.singles, self._look, self._before, self._means
        unseen, step, reach, is_shortfall = source.sampler.unseen(), 1.0, 1.0, self._measure == "shortfall"
        if is_shortfall:
            # No sample bounds a shortfall that it has not met. The worst term so far, or a fatal event, stands for it.
            reach = float(self._worst or self._demand)
            typical = float(np.average(singles.shortfalls - singles.least, weights=singles.chances)) if singles else 0
            step = max(before.largest / self.samples / unseen.resolution, typical) or reach
            before.overstated = max(self._overstated, typical)
        before.is_counted &= not is_shortfall and not unseen.unmeasured
        means.is_counted &= bool(look.reach.max() <= 1)
        total = before.figures(alpha, unseen, step, min(unseen.depth or reach, reach))[0]
        least = singles.least if singles is not None and is_shortfall else self._known
        most = np.minimum(look.reach, reach)
        if not look.cells:  # likewise for effects, such as a plan's gain, that may stay far below their reach
            is_told = is_shortfall and source.knows_tail and means.largest > 0
            step = means.largest / self.samples / unseen.resolution if is_told else np.inf
        return Outcome(
            source.sampler.method,
            self.samples,
            self._with_tail(total, least, unseen, alpha) if is_shortfall else total,
            "guaranteed" if before.is_counted else "asymptotic",
            least,
            means.figures(alpha, unseen, np.minimum(most, step), most).at_most(look.reach),
            means,
            unseen,
            unseen.resolution * np.minimum(most, step),
        )

    def _with_tail(self, shortfall: Figures, least: float, unseen: Unseen, alpha: float) -> Figures:
        """Unless the large shortfalls were searched for, the states that no draw has met may lack the whole demand."""
        missed = 0.0 if self._source.knows_tail else unseen.resolution * -np.log(alpha / 2) + unseen.unmeasured
        value, (low, high) = np.maximum(shortfall.value, least), shortfall.ci
        ci = np.array([max(low, least), max(high, value + missed * self._demand)])
        return Figures(value, shortfall.std_error, ci).at_most(self._demand)

    @property
    def _known(self) -> float:
        """The mean of the control for the measure itself."""
        if (singles := self._source.singles) is None:
            return 0.0
        if self._measure == "reliability":
            return 1.0 if singles.least else singles.none_and_any[1]
        return singles.least + float(singles.chances @ (singles.shortfalls - singles.least))

    def _unexplained(self, loss: Any, singles: FirstOrderCuts, incidence: Any) -> Any:
        if self._measure == "reliability":
            return loss & (np.diff(incidence.indptr) == 0) & (not singles.least)
        return loss - singles.least - incidence @ (singles.shortfalls - singles.least).astype(float)
