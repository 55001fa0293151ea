"""The options that every analysis shares, checked once."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from threading import Event
from typing import Any, TypedDict

from jaxnet import limits
from jaxnet.errors import InputError, shown, unknown
from jaxnet.network.scenarios import Headings
from jaxnet.network.values import Number
from jaxnet.results import Progress

METHODS = ("auto", "crude", "importance", "stratified", "exact", "rare")
MODELS = ("transport", "dc")
# A seed is 64 bits. The tops of `rounds` and `splits` only refuse the absurd.
RANGES = {"seed": (0, 2**64 - 1), "samples": (1, limits.SAMPLES), "rounds": (0, 10**6), "splits": (0, 10**12)}
NO_SCENARIOS = "--scenario-column (in Python, scenario_columns=) names a column of --scenarios, and so needs them"


class Options(TypedDict, total=False):
    """Keyword arguments of every analysis. docs/python.md describes them."""

    source: str | int | None
    sink: str | int | None
    demand: Number | None
    scenarios: Any
    scenario_columns: Headings | None
    key: Any
    seed: int | None
    model: str
    method: str
    samples: int | None
    rounds: int | None
    splits: int | None
    rel_error: float | None
    time_limit: float | None
    confidence: float
    progress: Callable[[Progress], None] | None
    interrupt: Event | None


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`Options` with their defaults. Building one refuses a bad value."""

    source: str | int | None = None
    sink: str | int | None = None
    demand: Number | None = None
    scenarios: Any = None  # paths, a mapping of columns or a DataFrame; checked when they are read
    scenario_columns: Headings | None = None
    key: Any = None
    seed: int | None = None
    model: str = "transport"
    method: str = "auto"
    samples: int | None = None
    rounds: int | None = None
    splits: int | None = None
    rel_error: float | None = None
    time_limit: float | None = None
    confidence: float = 0.95
    progress: Callable[[Progress], None] | None = None
    interrupt: Event | None = None

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise unknown("model", str(self.model), MODELS)
        if self.method not in METHODS:
            raise unknown("method", str(self.method), METHODS)
        if self.key is not None and self.seed is not None:
            raise InputError("give a key or a seed, not both")
        if self.scenario_columns and self.scenarios is None:
            raise InputError(NO_SCENARIOS)
        if isinstance(self.key, numbers.Integral):
            object.__setattr__(self, "seed", self.key)
            object.__setattr__(self, "key", None)
        for name, (least, most) in RANGES.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(getattr(self, name), name, least, most))
        for name, above in (("rel_error", 1), ("time_limit", math.inf), ("confidence", 1)):
            if name == "confidence" or getattr(self, name) is not None:
                object.__setattr__(self, name, positive_below(getattr(self, name), name, above))


def settings_from(options: Options) -> Settings:
    for name in options:
        if name not in Options.__annotations__:
            raise unknown("option", name, Options.__annotations__)
    return Settings(**options)


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    if not _is_number(value) or not least <= value <= most or value % 1:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {shown(value)}")
    return int(value)


def positive_below(value: Any, name: str, above: float) -> float:
    if not _is_number(value) or not 0 < float(value) < above:
        allowed = "a positive number" if above == math.inf else f"above 0 and below {above}"
        raise InputError(f"{name} must be {allowed}, not {shown(value)}")
    return float(value)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
