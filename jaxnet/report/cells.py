"""Estimates as the columns of a table, each a list of texts under its heading."""

from collections.abc import Sequence

from jaxnet.report import digits, risks, wording
from jaxnet.report.risks import AnyEstimate, RiskFigure
from jaxnet.results import Estimate, Result

Columns = dict[str, list[str]]


def of_estimates(result: Result, estimates: Sequence[AnyEstimate]) -> Columns:
    """With scenarios, the sum over them has the error, and the mean stands beside it."""
    if plain := risks.plain(estimates):
        return of_reliabilities(result, plain)
    columns = of_risks(result, [risks.total(each) for each in estimates], [each.interval for each in estimates])
    if estimates[0].total_weight is not None:
        means = [risks.mean(each) for each in estimates]
        columns[means[0].name] = [digits.measured(each.value, each.std_error) for each in means]
    return columns


def of_risks(result: Result, figures: Sequence[RiskFigure], kinds: Sequence[str]) -> Columns:
    columns = {figures[0].name: [digits.measured(each.value, each.std_error) for each in figures]}
    if all(kind == "exact" for kind in kinds):
        return columns
    pairs = list(zip(figures, kinds, strict=True))
    if result.method != "bounds":
        columns["std error"] = [_error(each.std_error, kind) for each, kind in pairs]
    columns[wording.interval_name(result)] = [
        "" if kind == "exact" else digits.span(each.ci, each.value, each.std_error) for each, kind in pairs
    ]
    return columns


def of_reliabilities(result: Result, estimates: Sequence[Estimate], *, with_both: bool = False) -> Columns:
    is_rare, is_exact = wording.is_rare(estimates), all(each.interval == "exact" for each in estimates)
    columns = {"reliability": [digits.reliability(each) for each in estimates]}
    if is_rare or is_exact or with_both:
        columns["unreliability"] = [digits.measured(each.unreliability, each.std_error) for each in estimates]
    if is_exact:
        return columns

    def spans(key: str) -> list[str]:
        side, key = ("unreliability", f"unreliability_{key}") if is_rare else ("reliability", key)
        return [
            "" if each.interval == "exact" else digits.span(getattr(each, key), getattr(each, side), each.std_error)
            for each in estimates
        ]

    of = " (unrel.)" if is_rare else " (rel.)" if with_both else ""
    if result.method != "bounds":
        columns["std error"] = [_error(each.std_error, each.interval) for each in estimates]
        columns[wording.interval_name(result) + of] = spans("ci")
    if result.method == "bounds" or wording.has_bounds(estimates):
        columns[f"certain bounds{of}"] = spans("bounds")
    return columns


def _error(error: float, interval: str) -> str:
    return interval if interval in ("exact", "bounds") else digits.standard_error(error)
