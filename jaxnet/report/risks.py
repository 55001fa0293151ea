"""The figure by which a planner reads an estimate, where that is not a plain reliability."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxnet.results import Estimate, Range, ScenarioReliability, ScenarioShortfall, ShortfallEstimate

AnyEstimate = Estimate | ShortfallEstimate


class RiskFigure(NamedTuple):
    """A figure that is the better the lower it is. `bounds` are certain; a shortfall has none."""

    name: str
    value: float
    std_error: float
    ci: Range
    bounds: Range | None


def mean(estimate: AnyEstimate) -> RiskFigure:
    """The unreliability or the expected shortfall."""
    if isinstance(estimate, ShortfallEstimate):
        return RiskFigure("expected shortfall", estimate.expected_shortfall, estimate.std_error, estimate.ci, None)
    ranges = estimate.unreliability_ci, estimate.unreliability_bounds
    return RiskFigure("unreliability", estimate.unreliability, estimate.std_error, *ranges)


def total(estimate: AnyEstimate) -> RiskFigure:
    """With scenarios, the weighted sum over them: the LOLE or the unserved energy. Without, the mean."""
    own, weight = mean(estimate), estimate.total_weight
    if weight is None:
        return own
    name = "unserved energy" if isinstance(estimate, ShortfallEstimate) else "LOLE"
    bounds = own.bounds and scaled(own.bounds, weight)
    return RiskFigure(name, own.value * weight, own.std_error * weight, scaled(own.ci, weight), bounds)


def of_scenario(row: ScenarioReliability | ScenarioShortfall) -> RiskFigure:
    if isinstance(row, ScenarioShortfall):
        return RiskFigure("expected shortfall", row.expected_shortfall, row.std_error, row.ci, None)
    return RiskFigure("unreliability", row.unreliability, row.std_error, row.unreliability_ci, None)


def scaled(ends: Range, factor: float) -> Range:
    return ends[0] * factor, ends[1] * factor


def plain(estimates: Sequence[AnyEstimate]) -> list[Estimate]:
    """The estimates if they are reliabilities without scenarios, else none."""
    return [each for each in estimates if isinstance(each, Estimate) and each.total_weight is None]


def gain_name(before: AnyEstimate) -> str:
    """What a gain is, once it is multiplied by `gain_factor`."""
    return "gain in reliability" if plain([before]) else f"fall in {total(before).name}"


def gain_factor(before: AnyEstimate) -> float:
    return before.total_weight or 1.0
