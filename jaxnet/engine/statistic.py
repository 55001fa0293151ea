"""What a study is asked to measure, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from jaxnet.flow.evaluators.evaluator import Effects
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers
from jaxnet.results import Interval
from jaxnet.stats.accumulator import Accumulator
from jaxnet.stats.estimates import Answer
from jaxnet.stats.failures import Unseen
from jaxnet.stats.figures import Figures


@dataclass(frozen=True, eq=False)
class Statistic:
    """What to measure. An effect is 0 in a state that works."""

    effects: Callable[[Outages], tuple[Integers, Effects]]  # the shortfalls [states], and [states, columns]
    reach: Floats  # [columns], the most that an effect can be
    control: Literal["sum", "sole"] | None = None
    onsets: Integers | None = None  # [onsets], ascending: an effect counts at those that cover the state's shortfall
    cells: int = 0  # how many figures it makes of a state, if they are many and none is left out for being 0
    keeps: bool = False  # whether `Accumulator.difference_error` will be asked


@dataclass(frozen=True, eq=False)
class Outcome:
    """In the problem's units."""

    method: str
    samples: int
    before: Figures  # [], the unreliability or the expected shortfall
    interval: Interval
    least: float  # what `before` is for certain
    figures: Figures  # [columns], or [onsets, columns]
    means: Accumulator | None = None
    unseen: Unseen = field(default_factory=lambda: Unseen(0.0))
    floor: Floats = field(default_factory=lambda: np.zeros(0))  # [columns], what one more draw could add
    left: Floats | None = None  # for exact gains, the measure afterwards, in its own right
    answer: Answer | None = None  # an exact reliability, with the digits of both its sides

    def of_measure(self) -> float:
        """The relative error of the measure itself."""
        return float(self.before.relative_errors)

    def of_largest(self) -> float:
        """That of the largest figure. If all are 0, it is how large they may be beside the measure."""
        best = np.unravel_index(self.figures.value.argmax(), self.figures.value.shape)
        if self.figures.value[best]:
            return float(self.figures[best].relative_errors)
        half, size = float(self.figures.ci[1].max()) / 2, float(self.before.value)
        return half / size if size else np.inf if half else 0
