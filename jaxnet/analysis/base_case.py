"""Figures of the engine, in the form that results carry."""

from typing import Any, cast, get_args

from jaxnet.analysis import questions
from jaxnet.engine.statistic import Outcome
from jaxnet.errors import unknown
from jaxnet.network.problem import Problem
from jaxnet.results import Estimate, Interval, Measure, ShortfallEstimate
from jaxnet.runtime.run import Run
from jaxnet.stats.figures import Figures


def checked_measure(measure: object) -> Measure:
    if measure not in get_args(Measure):
        raise unknown("measure", str(measure), get_args(Measure))
    return cast(Measure, measure)


def estimate_of(found: Outcome, problem: Problem, measure: Measure, run: Run) -> Any:
    """The network as it stands: an `Estimate`, or a `ShortfallEstimate`."""
    if measure == "shortfall":
        return ShortfallEstimate(**shortfall_fields(found.before, found.interval, problem, run))
    return Estimate(**questions.with_totals(found.estimates.fields(0), run))


def shortfall_fields(figure: Figures, interval: Interval, problem: Problem, run: Run) -> dict[str, Any]:
    """The fields of a `ShortfallEstimate`, from one figure in the problem's units."""
    figure = figure.times(float(problem.unit))
    fields = {"expected_shortfall": float(figure.value), "std_error": float(figure.std_error), "interval": interval}
    return questions.with_totals(fields | {"ci": tuple(figure.ci.tolist())}, run)


def row_figures(found: Outcome, unit: float = 1.0) -> list[tuple[float, float, tuple[float, float]]]:
    """Each scenario's figure, its standard error and its interval."""
    assert found.rows is not None
    rows = found.rows.times(unit)
    return list(zip(rows.value.tolist(), rows.std_error.tolist(), zip(*rows.ci.tolist(), strict=True), strict=True))
