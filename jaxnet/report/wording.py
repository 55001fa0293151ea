"""What tables and plots both say of a result: how it was reached, and how far to trust it."""

import math
from collections.abc import Iterable, Sequence

from jaxnet.report import digits
from jaxnet.report.risks import AnyEstimate, mean, total
from jaxnet.results import Credit, Decomposition, Estimate, Plan, Result
from jaxnet.results.parts import STOP_WORDS

RARE = 1e-3
_KINDS = {
    "exact": "Figures given without an error are exact.",
    "guaranteed": "Intervals are guaranteed: they hold at any number of samples.",
    "asymptotic": "Intervals are asymptotic: they rely on the normal approximation.",
    "bounds": "Intervals are bounds only: certain, and not from sampling. Each estimate is their midpoint.",
}
_SOME_BOUNDS = "Where the draws cannot be trusted, the interval is just the certain bounds."


def is_rare(estimates: Iterable[Estimate]) -> bool:
    """Whether failure is so rare somewhere that the unreliability is the figure to read."""
    return any(each.unreliability < RARE and each.unreliability_ci[1] > 0 for each in estimates)


def has_bounds(estimates: Iterable[AnyEstimate]) -> bool:
    """Whether any inexact estimate has bounds that say more than that it is a probability."""
    return any(each.interval != "exact" and mean(each).bounds not in (None, (0, 1)) for each in estimates)


def interval_name(result: Result) -> str:
    return "certain bounds" if result.method == "bounds" else f"{digits.percent(result.confidence)} interval"


def setting(result: Result, estimate: AnyEstimate) -> str:
    """What the figures are for."""
    return f"at demand {result.demand}" if estimate.total_weight is None else "over the scenarios"


def few(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def interval_note(estimates: Iterable[AnyEstimate]) -> str:
    kinds = {each.interval for each in estimates}
    notes = _KINDS | {"bounds": _SOME_BOUNDS} if "asymptotic" in kinds else _KINDS
    return " ".join(note for kind, note in notes.items() if kind in kinds)


def provenance(result: Result) -> str:
    seed = "" if result.seed is None else f", seed {result.seed}"
    method = f"Method {result.method}, {result.samples:,} samples{seed}."
    if result.model == "transport":
        return method
    return f"DC power flow. {method}" + f" States left to HiGHS: {result.fallbacks or 0:,}." * bool(result.fallbacks)


def decomposition_line(found: Decomposition) -> str:
    low, high = found.bounds
    lower, _, upper = digits.span(found.bounds, high, (high - low) / 100).partition(" to ")
    ratio = found.guaranteed_variance_ratio
    gain = "" if ratio is None else f"; guaranteed variance ratio to crude sampling R* = {ratio:.4g}"
    splits = "1 split" if found.splits == 1 else f"{found.splits:,} splits"
    return f"After {splits}: reliability from g_L = {lower} to g_U = {upper}{gain}"


def credit(result: Credit) -> tuple[str, str]:
    """The figure, with the digits that its interval supports, and that interval unless it is a point."""
    low, high = result.ci
    if low == high:
        return digits.measured(result.credit, 0), ""
    error = (high - low) / 4 if math.isfinite(high - low) else abs(result.credit) or 1
    return digits.measured(result.credit, error), digits.span(result.ci, result.credit, error)


def goal(result: Plan) -> str:
    """What a plan was made for."""
    if result.at_most is None:
        return f"a budget of {result.budget}"
    return f"{total(result.after).name} of at most {result.at_most}"


def verdict(result: Plan) -> str:
    """Whether a plan meets its standard."""
    assert result.at_most is not None
    if result.met:
        return "met"
    return "NOT MET" if total(result.after).ci[0] > result.at_most else "NOT ASSURED: the interval straddles it"


def cautions(result: Result) -> list[str]:
    """What keeps the result from being the answer that was asked for."""
    lines = []
    if result.method == "bounds" and result.stopped is not None:
        lines.append("BOUNDS ONLY: there is no exact answer, and each estimate is only the midpoint of its bounds.")
    if result.stopped is not None:
        lines.append(f"STOPPED {STOP_WORDS[result.stopped]}: this is the answer so far.")
    if result.precision_met is False:
        lines.append("PRECISION NOT MET: the error is larger than the one asked for.")
    if not result.trusted:
        lines.append("NOT TO BE TRUSTED: the estimate and its interval may be far off; see the warning.")
    return lines
