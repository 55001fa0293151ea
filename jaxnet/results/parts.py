"""The records that answers are made of."""

from dataclasses import dataclass, field
from typing import Literal

from jaxnet.results.tabular import OPTIONAL

Amount = int | float
Range = tuple[float, float]
Measure = Literal["reliability", "shortfall"]
Interval = Literal["exact", "guaranteed", "asymptotic", "bounds"]
Stop = Literal["time-limit", "interrupt", "work-limit"]
STOP_WORDS = {"time-limit": "at the time limit", "interrupt": "by an interrupt", "work-limit": "at the limit on work"}
Stage = Literal[
    "reading",
    "preparing",
    "reducing",
    "ordering",
    "compiling",
    "finding a base flow",
    "trying single outages",
    "trying pairs of outages",
    "solving",
    "decomposing",
    "decomposed",
    "searching for cuts",
    "measuring unlisted cuts",
    "sampling",
    "planning",
]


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
class VarianceRatios:
    """The three ratios of the paper's Table 1, at equal sample sizes. None where a variance is unknown."""

    crude_to_importance: float | None
    importance_to_stratified: float | None
    crude_to_stratified: float | None


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One probability of carrying a demand, and of not carrying it. With scenarios, `lole` is its weighted sum."""

    reliability: float
    unreliability: float
    std_error: float
    ci: Range
    unreliability_ci: Range
    bounds: Range
    unreliability_bounds: Range
    interval: Interval
    variance_ratios: VarianceRatios | None = None
    total_weight: float | None = field(default=None, metadata=OPTIONAL)
    lole: float | None = field(default=None, metadata=OPTIONAL)
    lole_std_error: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, kw_only=True)
class ShortfallEstimate:
    """The expected demand that is not met. With scenarios, `eue` is its weighted sum."""

    expected_shortfall: float
    std_error: float
    ci: Range
    interval: Interval
    total_weight: float | None = field(default=None, metadata=OPTIONAL)
    eue: float | None = field(default=None, metadata=OPTIONAL)
    eue_std_error: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, kw_only=True)
class CapacityPoint(Estimate):
    capacity: Amount


@dataclass(frozen=True, kw_only=True)
class ShortfallPoint(ShortfallEstimate):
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
class NodeAtRisk:
    """`at_risk` is the probability that some maximum flow leaves this node's demand unmet. See docs/dc.md too."""

    node: str
    at_risk: float
    std_error: float


@dataclass(frozen=True, kw_only=True)
class BindingBranch:
    """The `probability` that load is shed and this limit has a price. That is what one more unit of rating would
    save, and `mean_price` is its mean over those states."""

    arc: str
    probability: float
    std_error: float
    mean_price: float


@dataclass(frozen=True, kw_only=True)
class ScenarioRow:
    """Which scenario a figure belongs to. `row` counts from 1."""

    row: int
    labels: dict[str, str]
    weight: float


@dataclass(frozen=True, kw_only=True)
class ScenarioReliability(ScenarioRow):
    """As in `Estimate`, `ci` is the interval of the reliability. Both follow from the unreliability's."""

    reliability: float = field(init=False)
    unreliability: float
    std_error: float
    ci: Range = field(init=False)
    unreliability_ci: Range

    def __post_init__(self) -> None:
        low, high = self.unreliability_ci
        object.__setattr__(self, "reliability", 1 - self.unreliability)
        object.__setattr__(self, "ci", (1 - high, 1 - low))


@dataclass(frozen=True, kw_only=True)
class ScenarioShortfall(ScenarioRow):
    expected_shortfall: float
    std_error: float
    ci: Range


@dataclass(frozen=True, kw_only=True)
class ScenarioTable:
    """What was read from a table of scenarios. `columns` has what each heading was read as, and None for a label."""

    rows: int
    total_weight: float
    period: str = ""
    columns: dict[str, str | None]


@dataclass(frozen=True, kw_only=True)
class ArcGain:
    """Arcs that the samples cannot tell apart share a `rank`."""

    rank: int
    arc: str
    gain: float
    std_error: float
    ci: Range


@dataclass(frozen=True, kw_only=True)
class ProjectGain:
    """A gain below 0 is harm. A project that is free has no `gain_per_cost`."""

    rank: int
    project: str
    cost: Amount
    gain: float
    std_error: float
    ci: Range
    gain_per_cost: float | None


@dataclass(frozen=True, kw_only=True)
class ArcImportance:
    arc: str
    birnbaum: float
    std_error: float
    ci: Range


@dataclass(frozen=True, kw_only=True)
class BuiltArc:
    project: str
    is_new: bool


@dataclass(frozen=True, kw_only=True)
class FailingCut:
    """`share` is the part of all failures in which these arcs are the minimum cut."""

    arcs: tuple[str, ...]
    share: float
    std_error: float


@dataclass(frozen=True, kw_only=True)
class KernelCheck:
    """One kernel on amounts of so many `bits`. It has a speed if it `agrees`, and a `fault` if not."""

    kernel: str
    bits: int
    agrees: bool
    states_per_second: float | None
    fault: str | None
