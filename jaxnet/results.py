"""What the public functions return. Field names are the keys of the JSON output; docs/results.md explains them."""

import html
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas

Amount = int | float
Range = tuple[float, float]
Interval = Literal["exact", "guaranteed", "asymptotic", "bounds"]
Stage = Literal["preparing", "solving", "decomposing", "decomposed", "searching for cuts", "sampling", "planning"]
Stop = Literal["time-limit", "interrupt", "work-limit"]

_MOST_ROWS_SHOWN = 60


class Tabular:
    """A result that is also a table, in pandas and in a notebook."""

    def to_dict(self) -> dict[str, Any]:
        """Plain dicts, lists, text and numbers, as the command prints them with --json."""
        return _plain(self)

    def rows(self) -> list[dict[str, Any]]:
        """The main table. A pair such as `ci` becomes the columns `ci_low` and `ci_high`."""
        return [_flat(self)]

    def to_pandas(self) -> "pandas.DataFrame":
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas; install it with: pip install pandas") from None
        return pandas.DataFrame(self.rows())

    def _caption(self) -> str:
        return type(self).__name__

    def _repr_html_(self) -> str:
        rows = self.rows()
        lines = [_html_row("th", list(rows[0]))] if rows else []
        lines += [_html_row("td", list(row.values())) for row in rows[:_MOST_ROWS_SHOWN]]
        more = f"; first {_MOST_ROWS_SHOWN} of {len(rows):,} rows" if len(rows) > _MOST_ROWS_SHOWN else ""
        caption = f"<caption>{_html_text(self._caption() + more)}</caption>"
        return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{"".join(lines)}</table>'


@dataclass(frozen=True, kw_only=True)
class Decomposition:
    """What was certain before sampling. `bounds` hold at every capacity: they are the paper's g_L and g_U."""

    splits: int
    rectangles: int
    open_mass: float
    bounds: Range
    guaranteed_variance_ratio: float | None


@dataclass(frozen=True, kw_only=True)
class Progress:
    """What a `progress` callback receives. `decomposition` is set once, before the sampling that uses it."""

    stage: Stage
    done: int
    total: int | None = None
    decomposition: Decomposition | None = None


@dataclass(frozen=True, kw_only=True)
class Result(Tabular):
    """How an answer was reached."""

    method: str
    samples: int
    seed: int | None
    demand: Amount | None
    confidence: float
    stopped: Stop | None = None
    precision_met: bool | None = None
    trusted: bool = True
    decomposition: Decomposition | None = None
    warnings: tuple[str, ...] = ()

    def _caption(self) -> str:
        subject = "".join(f" {key} {getattr(self, key)}," for key in ("arc", "demand") if getattr(self, key, None))
        summary = f"{type(self).__name__}:{subject} method {self.method}, {self.samples:,} samples"
        return "; ".join([summary, *self.warnings])


@dataclass(frozen=True, kw_only=True)
class VarianceRatios:
    """The three ratios of the paper's Table 1, at equal sample sizes. None where a variance is unknown."""

    crude_to_importance: float | None
    importance_to_stratified: float | None
    crude_to_stratified: float | None


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One probability of carrying a demand, and of not carrying it."""

    reliability: float
    unreliability: float
    std_error: float
    ci: Range
    unreliability_ci: Range
    bounds: Range
    unreliability_bounds: Range
    interval: Interval
    variance_ratios: VarianceRatios | None = None


@dataclass(frozen=True, kw_only=True)
class Reliability(Result, Estimate):
    """The answer of `reliability`."""

    def rows(self) -> list[dict[str, Any]]:
        return [_flat(self, Estimate)]


@dataclass(frozen=True, kw_only=True)
class CapacityPoint(Estimate):
    capacity: Amount


@dataclass(frozen=True, kw_only=True)
class DemandPoint(Estimate):
    demand: Amount


@dataclass(frozen=True, kw_only=True)
class Target:
    """Where a reliability is reached: by the estimate, the interval's low end and its high end. None: nowhere."""

    reliability: float
    estimated: Amount | None
    assured: Amount | None
    possible: Amount | None


@dataclass(frozen=True, kw_only=True)
class Curve(Result):
    """The answer of `capacity_curve`. `target` holds the least capacity that reaches the reliability asked for."""

    arc: str
    points: tuple[CapacityPoint, ...]
    target: Target | None = None

    def rows(self) -> list[dict[str, Any]]:
        return [{"capacity": point.capacity} | _flat(point) for point in self.points]


@dataclass(frozen=True, kw_only=True)
class Distribution(Result):
    """The answer of `distribution`. `target` holds the largest demand carried at the reliability asked for."""

    points: tuple[DemandPoint, ...]
    mean_flow: float
    mean_flow_std_error: float
    expected_shortfall: float | None
    expected_shortfall_std_error: float | None
    cvar_level: float
    shortfall_cvar: float | None
    shortfall_cvar_std_error: float | None
    target: Target | None = None

    def rows(self) -> list[dict[str, Any]]:
        return [{"demand": point.demand} | _flat(point) for point in self.points]


class _WithArrays(Result):
    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.to_dict() == other.to_dict()


@dataclass(frozen=True, kw_only=True, eq=False)
class Surface(_WithArrays):
    """The answer of `surface`. Each array is [demands, capacities]."""

    arc: str
    demands: tuple[Amount, ...]
    capacities: tuple[Amount, ...]
    reliability: NDArray[np.float64]
    unreliability: NDArray[np.float64]
    std_error: NDArray[np.float64]
    unreliability_ci_low: NDArray[np.float64]
    unreliability_ci_high: NDArray[np.float64]

    def rows(self) -> list[dict[str, Any]]:
        return _grid_rows(self, {"demand": self.demands, "capacity": self.capacities})


@dataclass(frozen=True, kw_only=True)
class ArcGain:
    """Arcs that the samples cannot tell apart share a `rank`."""

    rank: int
    arc: str
    gain: float
    std_error: float
    ci: Range


@dataclass(frozen=True, kw_only=True)
class Ranking(Result):
    """The answer of `rank`, best first."""

    add: Amount
    before: Estimate
    arcs: tuple[ArcGain, ...]

    def rows(self) -> list[dict[str, Any]]:
        return [_flat(arc) for arc in self.arcs]


@dataclass(frozen=True, kw_only=True, eq=False)
class GainCurves(_WithArrays):
    """The answer of `gain_curves`. Each array is [arcs, additions]; `std_error` belongs to the reliability."""

    arcs: tuple[str, ...]
    additions: tuple[Amount, ...]
    before: Estimate
    gain: NDArray[np.float64]
    gain_std_error: NDArray[np.float64]
    reliability: NDArray[np.float64]
    unreliability: NDArray[np.float64]
    std_error: NDArray[np.float64]

    def rows(self) -> list[dict[str, Any]]:
        return _grid_rows(self, {"arc": self.arcs, "addition": self.additions})


@dataclass(frozen=True, kw_only=True)
class ArcImportance:
    arc: str
    birnbaum: float
    std_error: float
    ci: Range


@dataclass(frozen=True, kw_only=True)
class FailingCut:
    """`share` is the part of all failures in which these arcs are the minimum cut."""

    arcs: tuple[str, ...]
    share: float
    std_error: float


@dataclass(frozen=True, kw_only=True)
class Importance(Result):
    """The answer of `importance`, most important first. The cuts come from `cut_samples` failing states."""

    before: Estimate
    arcs: tuple[ArcImportance, ...]
    cuts: tuple[FailingCut, ...]
    cut_samples: int

    def rows(self) -> list[dict[str, Any]]:
        return [_flat(arc) for arc in self.arcs]


@dataclass(frozen=True, kw_only=True)
class Plan(Result):
    """The answer of `plan`. `before`, `after` and `gain` come from samples that did not choose the additions."""

    budget: Amount
    additions: dict[str, Amount]
    cost: Amount
    before: Estimate
    after: Estimate
    gain: float
    gain_std_error: float

    def rows(self) -> list[dict[str, Any]]:
        return [{"arc": arc, "addition": amount} for arc, amount in self.additions.items()]


@dataclass(frozen=True, kw_only=True)
class Info(Tabular):
    """The answer of `info`. `max_flow` is at top levels: None without terminals, and infinite if nothing limits it."""

    name: str
    about: str
    nodes: int
    arcs: int
    random_arcs: int
    undirected_arcs: int
    limited_nodes: int
    source: str | None
    sink: str | None
    demand: Amount | None
    max_flow: Amount | None
    warnings: tuple[str, ...] = ()

    def rows(self) -> list[dict[str, Any]]:
        return [{key: value for key, value in self.to_dict().items() if key != "warnings"}]


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return "inf" if value == np.inf else float(value)  # JSON has no infinity; network files spell it so too
    return value


def _flat(record: Any, kind: type | None = None) -> dict[str, Any]:
    row = {}
    for each in fields(kind or record):
        value = getattr(record, each.name)
        if isinstance(value, tuple):
            row[f"{each.name}_low"], row[f"{each.name}_high"] = value
        elif each.name != "variance_ratios":
            row[each.name] = value
    return row


def _grid_rows(result: Any, axes: dict[str, tuple[Any, ...]]) -> list[dict[str, Any]]:
    arrays = {name: value for name, value in vars(result).items() if isinstance(value, np.ndarray)}
    return [
        {name: labels[place] for (name, labels), place in zip(axes.items(), cell, strict=True)}
        | {name: float(array[cell]) for name, array in arrays.items()}
        for cell in np.ndindex(*map(len, axes.values()))
    ]


def _html_text(text: str) -> str:
    return html.escape(text).replace("$", "<span>$</span>")  # a dollar sign alone in its element starts no formula


def _html_row(tag: str, cells: list[Any]) -> str:
    texts = (f"{cell:.7g}" if isinstance(cell, float) else str(cell) for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{_html_text(text)}</{tag}>" for text in texts) + "</tr>"
