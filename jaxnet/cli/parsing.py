"""The text of an option as the value that the library takes. A refusal names the flag."""

import math
from decimal import Decimal
from typing import get_args

from jaxnet import limits
from jaxnet.cli.options import AnalysisOptions
from jaxnet.errors import InputError, shown, unknown
from jaxnet.network import values
from jaxnet.results import Measure
from jaxnet.settings import RANGES, Options, Settings, positive_below, whole_number


def effort(shared: AnalysisOptions) -> Options:
    """The library's options for method and effort, checked."""
    options: Options = {
        "model": "transport" if shared.model is None else shared.model,
        "method": shared.method,
        "seed": whole(shared.seed, "--seed", *RANGES["seed"]),
        "samples": None if shared.samples is None else whole(shared.samples, "--samples", *RANGES["samples"]),
        "rounds": None if shared.rounds is None else whole(shared.rounds, "--rounds", *RANGES["rounds"]),
        "splits": None if shared.splits is None else whole(shared.splits, "--splits", *RANGES["splits"]),
        "rel_error": None if shared.rel_error is None else positive(shared.rel_error, "--rel-error"),
        "time_limit": None if shared.time_limit is None else positive(shared.time_limit, "--time-limit", math.inf),
        "confidence": positive(shared.confidence, "--confidence"),
    }
    Settings(**options)
    return options


def whole(text: str, flag: str, least: int, most: int) -> int:
    number = values.decimal(text, flag)
    is_whole = number <= most and number == number.to_integral_value()
    return whole_number(int(number) if is_whole else text, flag, least, most)


def positive(text: str, flag: str, below: float = 1) -> float:
    return positive_below(float(values.decimal(text, flag)), flag, below)


def target(text: str | None) -> float | None:
    """A reliability to reach. One that a float would take for certainty is refused."""
    if text is None:
        return None
    number = values.probability(text, "--target")
    if number < 1 and float(number) == 1:
        raise InputError(f"--target {shown(number)} is too near 1 to tell from it; read the unreliability instead")
    return 1.0 if number == 1 else positive(text, "--target")


def measure(text: str | None) -> dict[str, str]:
    """The keyword, if the option was given."""
    if text is not None and text not in get_args(Measure):
        raise unknown("measure", text, get_args(Measure))
    return {} if text is None else {"measure": text}


def each(is_asked: bool, shared: AnalysisOptions) -> dict[str, bool]:
    """The keyword, if the option was given."""
    if is_asked and not shared.scenarios:
        raise InputError("--each gives one result for each scenario, so it needs --scenarios")
    return {"each": True} if is_asked else {}


def points(text: str | None, flag: str) -> list[Decimal] | None:
    """`A:B` with both ends, `A:B:STEP`, or a list with commas."""
    if text is None:
        return None
    if ":" not in text:
        parts = text.split(",")
        limits.check(len(parts), limits.CAPACITY_POINTS, f"points in {flag}")
        return [values.amount(part, f"a value in {flag}") for part in parts]
    parts = text.split(":")
    if len(parts) > 3 or "," in text:
        raise InputError(f"{flag} takes A:B, A:B:STEP or a list such as 1,2.5,4, not {shown(text)}")
    first, last, step = (values.amount(part, f"a value in {flag}", unlimited=False) for part in (*parts, "1")[:3])
    if not step:
        raise InputError(f"the step of {flag} must be above 0")
    if last < first:
        raise InputError(f"{flag} {shown(text)} ends below its start")
    count = int(values.EXACT.divide_int(values.EXACT.subtract(last, first), step)) + 1
    limits.check(count, limits.CAPACITY_POINTS, f"points in {flag}")
    return [values.EXACT.fma(index, step, first) for index in range(count)]


def scenario_columns(pairs: list[str] | None) -> dict[str, list[str]]:
    mapping: dict[str, list[str]] = {}
    for pair in pairs or ():
        key, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f"--scenario-column takes KEY=NAME, as in demand=Load, not {shown(pair)}")
        mapping.setdefault(key.strip(), []).append(name)
    return mapping


def columns(pairs: list[str] | None) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in pairs or ():
        key, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f"--column takes KEY=NAME, as in capacity=Rating, not {shown(pair)}")
        if mapping.setdefault(key.strip(), name) != name:
            raise InputError(f"--column names two columns for {shown(key)}")
    return mapping
