"""What is true of a question before anything has been computed: the answer when the time runs out that early."""

import math
from typing import Any

import numpy as np

from jaxnet.network import values
from jaxnet.network.model import Network
from jaxnet.network.problem import demand_of, node_demand
from jaxnet.network.scenarios import Scenarios
from jaxnet.results import (
    CapacityPoint,
    Curve,
    Estimate,
    Importance,
    Plan,
    Ranking,
    Reliability,
    Result,
    Shortfall,
    ShortfallEstimate,
    ShortfallPoint,
    Stop,
)

FUNCTIONS = ("reliability", "shortfall", "capacity_curve", "rank", "importance", "plan")
"""Those whose result can say that nothing is known."""


def result(function: str, network: Network, keywords: dict[str, Any], stopped: Stop, stage: str) -> Result:
    """`keywords` are those of the call that did not return. No node, arc or addition is listed."""
    demand, measure = demand_of(network), keywords.get("measure", "reliability")
    run: dict[str, Any] = {
        "method": "bounds",
        "samples": 0,
        "seed": keywords["seed"],
        "demand": None if demand is None or "scenarios" in keywords else values.plain(demand),
        "confidence": keywords["confidence"],
        "model": keywords.get("model", "transport"),
        "stopped": stopped,
        "period": keywords["scenarios"].period if "scenarios" in keywords else None,
        "precision_met": None if keywords["rel_error"] is None else False,
        "warnings": (f"stopped while {stage}, before any figure was computed; the bounds say nothing",),
    }
    is_shortfall = "shortfall" in (function, measure)
    figures = (_shortfall if is_shortfall else _reliability)(network, keywords.get("scenarios"))
    if function in ("reliability", "shortfall"):
        return Shortfall(nodes=(), **figures, **run) if is_shortfall else Reliability(**figures, **run)
    run["measure"] = measure
    if function == "capacity_curve":
        capacities = (
            keywords["capacities"] or network.components[network.find_component(keywords["arc"])].capacities[-1:]
        )
        point: Any = ShortfallPoint if is_shortfall else CapacityPoint
        points = tuple(point(capacity=values.plain(each), **figures) for each in capacities)
        return Curve(arc=keywords["arc"], points=points, **run)
    run["before"] = (ShortfallEstimate if is_shortfall else Estimate)(**figures)
    if function == "rank":
        run |= {key: values.plain(keywords[key]) for key in ("add", "harden") if key in keywords}
        return Ranking(twin=keywords.get("twin") or None, projects=() if "projects" in keywords else None, **run)
    if function == "importance":
        return Importance(arcs=(), cuts=(), cut_samples=0, **run)
    nothing: dict[str, Any] = {"additions": {}, "cost": 0, "gain": 0.0, "gain_std_error": 0.0, "gain_ci": (0.0, 0.0)}
    nothing |= {
        key: None if keywords.get(key) is None else values.plain(keywords[key]) for key in ("budget", "at_most")
    }
    if keywords.get("twin") or keywords.get("projects") is not None:
        nothing |= {"projects": (), "project_costs": {}}
    return Plan(after=run["before"], met=None if nothing["at_most"] is None else False, **nothing, **run)


def _reliability(network: Network, scenarios: Scenarios | None) -> dict[str, Any]:
    ranges = dict.fromkeys(("ci", "unreliability_ci", "bounds", "unreliability_bounds"), (0.0, 1.0))
    return {"reliability": 0.5, "unreliability": 0.5, **ranges} | _midway("lole", 1.0, scenarios)


def _shortfall(network: Network, scenarios: Scenarios | None) -> dict[str, Any]:
    most = float(demand_of(network) or 0)
    if scenarios is not None:
        of_nodes = max(most, float(node_demand(network) or 0)) + sum(scenarios.demands.values(), 0 * scenarios.weights)
        most = float(np.average(of_nodes if scenarios.demand is None else scenarios.demand, weights=scenarios.weights))
    return {"expected_shortfall": most / 2, "ci": (0.0, most)} | _midway("eue", most, scenarios)


def _midway(total: str, most: float, scenarios: Scenarios | None) -> dict[str, Any]:
    figures = {"interval": "bounds", "std_error": most / 2}
    if scenarios is None:
        return figures
    weight = math.fsum(scenarios.weights)
    return figures | {"total_weight": weight, total: weight * most / 2, f"{total}_std_error": weight * most / 2}
