"""One class for each public question."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxnet.network.model import Network
from jaxnet.results.parts import (
    Amount,
    ArcGain,
    ArcImportance,
    BindingBranch,
    BuiltArc,
    CapacityPoint,
    Decomposition,
    DemandPoint,
    Estimate,
    FailingCut,
    KernelCheck,
    Measure,
    NodeAtRisk,
    ProjectGain,
    Range,
    ScenarioReliability,
    ScenarioRow,
    ScenarioShortfall,
    ScenarioTable,
    ShortfallEstimate,
    ShortfallPoint,
    Stop,
    Target,
)
from jaxnet.results.tabular import OPTIONAL, UNLISTED, Tabular, flat, grid_rows

_AS_ROWS = OPTIONAL | {"key": "rows"}  # `rows` cannot be the field's name, since it is a method


@dataclass(frozen=True, kw_only=True)
class Result(Tabular):
    """How an answer was reached. With scenarios, `period` says what a LOLE or an unserved energy covers."""

    method: str
    samples: int
    seed: int | None
    demand: Amount | None
    confidence: float
    model: str = "transport"
    fallbacks: int | None = field(default=None, metadata=OPTIONAL)
    stopped: Stop | None = None
    precision_met: bool | None = None
    trusted: bool = True
    period: str | None = field(default=None, metadata=OPTIONAL)
    decomposition: Decomposition | None = None
    warnings: tuple[str, ...] = ()

    def _caption(self) -> str:
        subject = "".join(f" {key} {getattr(self, key)}," for key in ("arc", "demand") if getattr(self, key, None))
        summary = f"{type(self).__name__}:{subject} method {self.method}, {self.samples:,} samples"
        return "; ".join([summary, *self.warnings])


@dataclass(frozen=True, kw_only=True)
class Reliability(Result, Estimate):
    """The answer of `reliability`. `each` has one result a scenario; its key in the JSON is `rows`."""

    each: tuple[ScenarioReliability, ...] | None = field(default=None, repr=False, metadata=_AS_ROWS)

    def rows(self) -> list[dict[str, Any]]:
        return [flat(self, Estimate)] if self.each is None else _scenario_rows(self.each)


@dataclass(frozen=True, kw_only=True)
class Shortfall(Result, ShortfallEstimate):
    """The answer of `shortfall`. `nodes` are worst first. `each` is as in `Reliability`.

    Under DC power flow, `binding` has the branches whose limits cause shedding, the most frequent first.
    """

    nodes: tuple[NodeAtRisk, ...]
    binding: tuple[BindingBranch, ...] | None = field(default=None, metadata=OPTIONAL)
    each: tuple[ScenarioShortfall, ...] | None = field(default=None, repr=False, metadata=_AS_ROWS)

    def rows(self) -> list[dict[str, Any]]:
        if self.each is not None:
            return _scenario_rows(self.each)
        return [{"node": one.node, "at_risk": one.at_risk, "at_risk_std_error": one.std_error} for one in self.nodes]

    def _caption(self) -> str:
        return f"{super()._caption()}; expected shortfall {self.expected_shortfall:.7g} ± {self.std_error:.2g}"


@dataclass(frozen=True, kw_only=True)
class Curve(Result):
    """The answer of `capacity_curve`. `target` holds the least capacity that reaches the reliability asked for."""

    arc: str
    points: tuple[CapacityPoint, ...] | tuple[ShortfallPoint, ...]
    target: Target | None = None
    measure: Measure = "reliability"

    def rows(self) -> list[dict[str, Any]]:
        return [{"capacity": point.capacity} | flat(point) for point in self.points]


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
        return [{"demand": point.demand} | flat(point) for point in self.points]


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
        return grid_rows(self, {"demand": self.demands, "capacity": self.capacities})


@dataclass(frozen=True, kw_only=True)
class Ranking(Result):
    """The answer of `rank`, best first. It has one of `add`, `twin`, `harden` and `projects`."""

    add: Amount | None = field(default=None, metadata=OPTIONAL)
    twin: bool | None = field(default=None, metadata=OPTIONAL)
    harden: Amount | None = field(default=None, metadata=OPTIONAL)
    before: Estimate | ShortfallEstimate
    arcs: tuple[ArcGain, ...] = ()
    projects: tuple[ProjectGain, ...] | None = field(default=None, metadata=OPTIONAL)
    measure: Measure = "reliability"

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_dict().items() if key != "arcs" or self.projects is None}

    def rows(self) -> list[dict[str, Any]]:
        return [flat(each) for each in self.projects or self.arcs]


@dataclass(frozen=True, kw_only=True, eq=False)
class GainCurves(_WithArrays):
    """The answer of `gain_curves`. Each array is [arcs, additions]; `std_error` belongs to the reliability."""

    arcs: tuple[str, ...]
    additions: tuple[Amount, ...]
    before: Estimate | ShortfallEstimate
    gain: NDArray[np.float64]
    gain_std_error: NDArray[np.float64]
    reliability: NDArray[np.float64]
    unreliability: NDArray[np.float64]
    std_error: NDArray[np.float64]
    measure: Measure = "reliability"

    def rows(self) -> list[dict[str, Any]]:
        return grid_rows(self, {"arc": self.arcs, "addition": self.additions})


@dataclass(frozen=True, kw_only=True)
class Importance(Result):
    """The answer of `importance`, most important first. The cuts come from `cut_samples` failing states."""

    before: Estimate | ShortfallEstimate
    arcs: tuple[ArcImportance, ...]
    cuts: tuple[FailingCut, ...]
    cut_samples: int
    measure: Measure = "reliability"

    def rows(self) -> list[dict[str, Any]]:
        return [flat(arc) for arc in self.arcs]


@dataclass(frozen=True, kw_only=True)
class Plan(Result):
    """The answer of `plan`. `before`, `after` and `gain` come from samples that did not choose the plan.

    It has a `budget`, or else the standard `at_most`, which is `met` if the whole interval of `after` meets it.
    `network` is the network as planned, and `built` has the project behind each of its arcs that is new or altered.
    """

    budget: Amount | None
    at_most: Amount | None = field(default=None, metadata=OPTIONAL)
    met: bool | None = field(default=None, metadata=OPTIONAL)
    additions: dict[str, Amount]
    projects: tuple[str, ...] | None = field(default=None, metadata=OPTIONAL)
    project_costs: dict[str, Amount] | None = field(default=None, metadata=OPTIONAL)
    cost: Amount
    before: Estimate | ShortfallEstimate
    after: Estimate | ShortfallEstimate
    gain: float
    gain_std_error: float
    gain_ci: Range | None = field(default=None, metadata=OPTIONAL)
    measure: Measure = "reliability"
    network: Network | None = field(default=None, repr=False, compare=False, metadata=UNLISTED)
    built: dict[str, BuiltArc] = field(default_factory=dict, repr=False, compare=False, metadata=UNLISTED)

    def rows(self) -> list[dict[str, Any]]:
        if self.project_costs is not None:
            return [{"project": name, "project_cost": cost} for name, cost in self.project_costs.items()]
        return [{"arc": arc, "addition": amount} for arc, amount in self.additions.items()]


@dataclass(frozen=True, kw_only=True)
class Credit(Result):
    """The answer of `credit`: the demand that can be added, once `arc` has `capacity`, at the risk of `before`."""

    arc: str
    capacity: Amount
    credit: Amount
    ci: Range
    before: Estimate | ShortfallEstimate
    measure: Measure = "reliability"

    def rows(self) -> list[dict[str, Any]]:
        low, high = self.ci
        return [{"arc": self.arc, "capacity": self.capacity, "credit": self.credit, "ci_low": low, "ci_high": high}]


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
    columns: dict[str, str | None] = field(default_factory=dict, hash=False)  # None: passed over
    scenarios: ScenarioTable | None = field(default=None, hash=False, metadata=OPTIONAL)

    def rows(self) -> list[dict[str, Any]]:
        return [
            {key: value for key, value in self.to_dict().items() if key not in ("warnings", "columns", "scenarios")}
        ]


@dataclass(frozen=True, kw_only=True)
class Check(Tabular):
    """The answer of `check`. The `kernels` are those meant for `platform`, which JAXNET_KERNELS may have forced."""

    passed: bool
    jax_version: str
    backend: str
    devices: tuple[str, ...]  # the kind of each, in all processes
    platform: str
    kernels: tuple[KernelCheck, ...]

    def rows(self) -> list[dict[str, Any]]:
        return list(map(flat, self.kernels))


def _scenario_rows(each: tuple[ScenarioRow, ...]) -> list[dict[str, Any]]:
    """Each label is a column of its own. One that is named like a figure becomes `label_NAME`."""
    rows = []
    for scenario in each:
        figures = flat(scenario)
        labels = {f"label_{name}" if name in figures else name: text for name, text in figures.pop("labels").items()}
        rows.append({"row": scenario.row} | labels | figures)
    return rows
