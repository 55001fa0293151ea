"""What tables and plots both say of a result: how it was reached, and how far to trust it."""

from collections.abc import Iterable

from jaxnet.report import digits
from jaxnet.results import Estimate, Result

RARE = 1e-3
_STOPS = {"time-limit": "at the time limit", "interrupt": "by an interrupt", "work-limit": "at the limit on work"}
_KINDS = {
    "exact": "Figures given without an error are exact.",
    "guaranteed": "Intervals are guaranteed: they hold at any number of samples.",
    "asymptotic": "Intervals are asymptotic: they rely on the normal approximation.",
    "bounds": "Intervals are bounds only: certain, and not from sampling.",
}
_SOME_BOUNDS = "Where the draws cannot be trusted, the interval is just the certain bounds."


def is_rare(estimates: Iterable[Estimate]) -> bool:
    """Whether failure is so rare somewhere that the unreliability is the figure to read."""
    return any(each.unreliability < RARE and each.unreliability_ci[1] > 0 for each in estimates)


def has_bounds(estimates: Iterable[Estimate]) -> bool:
    """Whether any inexact estimate has bounds that say more than that it is a probability."""
    return any(each.interval != "exact" and each.unreliability_bounds != (0, 1) for each in estimates)


def interval_name(result: Result) -> str:
    return "certain bounds" if result.method == "bounds" else f"{digits.percent(result.confidence)} interval"


def interval_note(estimates: Iterable[Estimate]) -> str:
    kinds = {each.interval for each in estimates}
    notes = _KINDS | {"bounds": _SOME_BOUNDS} if "asymptotic" in kinds else _KINDS
    return " ".join(note for kind, note in notes.items() if kind in kinds)


def provenance(result: Result) -> str:
    seed = "" if result.seed is None else f", seed {result.seed}"
    return f"Method {result.method}, {result.samples:,} samples{seed}."


def cautions(result: Result) -> list[str]:
    """What keeps the result from being the answer that was asked for."""
    lines = []
    if result.method == "bounds":
        lines.append("BOUNDS ONLY: there is no exact answer, and each estimate is only the midpoint of its bounds.")
    if result.stopped is not None:
        lines.append(f"STOPPED {_STOPS[result.stopped]}: this is the answer so far.")
    if result.precision_met is False:
        lines.append("PRECISION NOT MET: the error is larger than the one asked for.")
    if not result.trusted:
        lines.append("NOT TO BE TRUSTED: the estimate and its interval may be far off; see the warning.")
    return lines
