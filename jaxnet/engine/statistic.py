"""What a study is asked to measure, and what it gives back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from jaxnet.flow.evaluators.evaluator import Effects, Evaluator
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers
from jaxnet.network.question import THE_POINT
from jaxnet.results import Interval
from jaxnet.sampling.single_outages import FirstOrderCuts
from jaxnet.stats.accumulator import Accumulator
from jaxnet.stats.estimates import Answer, Estimates, of_failure
from jaxnet.stats.failures import FailureSampler
from jaxnet.stats.figures import Figures, between, exactly


@dataclass(frozen=True, eq=False)
class Source:
    """Where a study's states come from, and what is known of them without a draw."""

    sampler: FailureSampler
    base: Integers  # [rows], what every state lacks at the least, as far as that was looked at
    singles: FirstOrderCuts | None = None  # the fatal events that serve as a control
    every: FailureSampler | None = None  # the same draws with the working states too, if they are not plain
    transport: Evaluator | None = None  # under DC power flow: one of the same states, which lack no more there
    steer: Callable[[Floats], None] | None = None  # tells the sampler how the measure varies in each stratum


@dataclass(frozen=True, eq=False)
class Statistic:
    """What to measure. An effect is 0 in a state that works, and is never negative, unless it `is_signed`."""

    effects: Callable[[Outages], tuple[Integers, Effects]]  # the shortfalls [states], and [states, columns]
    reach: Floats  # [columns], the most that an effect can be
    is_amount: bool = False  # whether effects are amounts of flow, and so have the tail that shortfalls have
    control: Literal["sum", "sole"] | None = None
    onsets: Integers | None = None  # [onsets], ascending: an effect counts at those that cover the state's shortfall
    cells: int = 0  # how many figures it makes of a state, if they are many and none is left out for being 0
    keeps: bool = False  # whether `Accumulator.difference_error` will be asked
    leverage: Floats | float = 1.0  # [columns], the most by which a state's effect is scaled up beyond its reach
    usual: Floats | None = None  # [columns], about the most that an effect is, where `reach` is far beyond that
    is_signed: bool = False  # whether it puts branches in or out of service, where the evaluator is not monotone


@dataclass(frozen=True, eq=False)
class Outcome:
    """In the problem's units."""

    method: str
    samples: int
    before: Figures  # [], the unreliability or the expected shortfall
    interval: Interval
    least: float  # what `before` is for certain
    figures: Figures = field(default_factory=lambda: exactly(np.zeros(0)))  # [columns], or [onsets, columns]
    rows: Figures | None = None  # [rows], `before` in each scenario
    means: Accumulator | None = None
    doubt: str | None = None
    floor: Floats = field(default_factory=lambda: np.zeros(0))  # [columns], what one more draw could add
    left: Floats | None = None  # for exact gains, the measure afterwards, in its own right
    answer: Answer | None = None  # a reliability that was counted, with the digits of both its sides

    @staticmethod
    def within(low: float, high: float) -> "Outcome":
        """Certain bounds, or an exact answer."""
        kind: Interval = "exact" if low == high else "bounds"
        return Outcome(kind, 0, between(np.array(low, float), np.array(high, float)), kind, low)

    @staticmethod
    def of(answer: Answer) -> "Outcome":
        found = answer.at(THE_POINT)
        before, least = found.failing[0], float(found.fails.bounds[0, 0])
        return Outcome(answer.method, answer.samples, before, found.intervals[0], least, answer=answer)

    @property
    def estimates(self) -> Estimates:
        """One point, where `before` is an unreliability."""
        if self.answer is not None:
            return self.answer.at(THE_POINT)
        return of_failure(self.before[None], [self.interval], self.least)

    def of_measure(self) -> float:
        """The relative error of the measure itself."""
        return float(self.before.relative_errors)

    def of_largest(self) -> float:
        """That of the largest figure. If all are 0, it is how large they may be beside the measure."""
        best = np.unravel_index(abs(self.figures.value).argmax(), self.figures.value.shape)
        if self.figures.value[best]:
            return float(self.figures[best].relative_errors)
        half, size = float(self.figures.ci[1].max()) / 2, float(self.before.value)
        return half / size if size else np.inf if half else 0


class Reported(Protocol):
    @property
    def method(self) -> str: ...

    @property
    def samples(self) -> int: ...


def least_sure(found: Iterable[Reported]) -> tuple[str, int]:
    """The method and the samples to report for a result that joins several."""
    weakest = max(
        found, key=lambda each: (each.method == "bounds", each.samples > 0, each.method == "rare", each.samples)
    )
    return weakest.method, weakest.samples
