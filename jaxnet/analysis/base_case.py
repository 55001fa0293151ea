"""A network's reliability or expected shortfall as it stands, in the form that results carry."""

from dataclasses import dataclass
from typing import Any, cast, get_args

import numpy as np

from jaxnet.analysis import questions
from jaxnet.engine.statistic import Outcome
from jaxnet.errors import unknown
from jaxnet.network.problem import Problem
from jaxnet.network.question import THE_POINT
from jaxnet.results import Estimate, Interval, Measure, ShortfallEstimate
from jaxnet.runtime.run import Run
from jaxnet.stats.estimates import Answer, Side, estimates
from jaxnet.stats.figures import Figures


@dataclass(frozen=True)
class BaseCase:
    estimate: Any  # an `Estimate` or a `ShortfallEstimate`
    method: str
    samples: int

    @property
    def figure(self) -> Figures:
        """The unreliability or the expected shortfall."""
        own = self.estimate
        value, ci = (
            (own.unreliability, own.unreliability_ci) if isinstance(own, Estimate) else (own.expected_shortfall, own.ci)
        )
        return Figures(np.array(value), np.array(own.std_error), np.array(ci))


def checked_measure(measure: object) -> Measure:
    if measure not in get_args(Measure):
        raise unknown("measure", str(measure), get_args(Measure))
    return cast(Measure, measure)


def of_answer(answer: Answer, run: Run) -> BaseCase:
    return BaseCase(
        Estimate(**questions.with_totals(answer.at(THE_POINT).fields(0), run)), answer.method, answer.samples
    )


def of_study(found: Outcome, problem: Problem, measure: Measure, run: Run) -> BaseCase:
    if found.answer is not None:
        return of_answer(found.answer, run)
    if measure == "shortfall":
        estimate: Any = ShortfallEstimate(
            **shortfall_fields(found.before.times(float(problem.unit)), found.interval, run)
        )
    else:
        value, ci = found.before.value.reshape(1), found.before.ci.reshape(2, 1)
        bounds = ci if found.interval == "bounds" else np.array([[found.least], [1.0]])
        sides = Side(1 - value, 1 - ci[::-1], 1 - bounds[::-1]), Side(value, ci, bounds)
        fields = estimates(*sides, found.before.std_error.reshape(1), [found.interval]).fields(0)
        estimate = Estimate(**questions.with_totals(fields, run))
    return BaseCase(estimate, found.method, found.samples)


def shortfall_fields(figure: Figures, interval: Interval, run: Run) -> dict[str, Any]:
    """The fields of a `ShortfallEstimate`, from one figure in the user's amounts."""
    fields = {"expected_shortfall": float(figure.value), "std_error": float(figure.std_error), "interval": interval}
    return questions.with_totals(fields | {"ci": tuple(figure.ci.tolist())}, run)
