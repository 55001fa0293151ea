"""Reliability and capacity expansion of flow networks whose links fail at random.

Names are imported when they are first used, so importing jaxnet does not import JAX, let alone configure it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxnet.version import __version__

if TYPE_CHECKING:
    from jaxnet.analysis.batch import reliability_many
    from jaxnet.analysis.curve import capacity_curve
    from jaxnet.analysis.distribution import distribution
    from jaxnet.analysis.importance import importance
    from jaxnet.analysis.info import info
    from jaxnet.analysis.plan import plan
    from jaxnet.analysis.rank import gain_curves, rank
    from jaxnet.analysis.reliability import reliability
    from jaxnet.analysis.surface import surface
    from jaxnet.bundled import example
    from jaxnet.differentiable.prepared import Evaluation, Prepared, evaluate, prepare
    from jaxnet.differentiable.shortfall import expected_shortfall, level_arrays
    from jaxnet.errors import InputError, JaxnetWarning
    from jaxnet.flow.max_flow import max_flow
    from jaxnet.formats.graphs import from_networkx, to_networkx
    from jaxnet.formats.reading import read
    from jaxnet.formats.writing import write
    from jaxnet.network.arrays import from_arrays
    from jaxnet.network.document import from_dict, to_dict
    from jaxnet.network.model import Arc, Network, Node
    from jaxnet.report.plots import plot, plot_network
    from jaxnet.results import (
        Curve,
        Distribution,
        Estimate,
        GainCurves,
        Importance,
        Info,
        Plan,
        Progress,
        Ranking,
        Reliability,
        Surface,
    )

_HOMES = {
    "analysis.batch": ["reliability_many"],
    "analysis.curve": ["capacity_curve"],
    "analysis.distribution": ["distribution"],
    "analysis.importance": ["importance"],
    "analysis.info": ["info"],
    "analysis.plan": ["plan"],
    "analysis.rank": ["gain_curves", "rank"],
    "analysis.reliability": ["reliability"],
    "analysis.surface": ["surface"],
    "bundled": ["example"],
    "differentiable.prepared": ["Evaluation", "Prepared", "evaluate", "prepare"],
    "differentiable.shortfall": ["expected_shortfall", "level_arrays"],
    "errors": ["InputError", "JaxnetWarning"],
    "flow.max_flow": ["max_flow"],
    "formats.graphs": ["from_networkx", "to_networkx"],
    "formats.reading": ["read"],
    "formats.writing": ["write"],
    "network.arrays": ["from_arrays"],
    "network.document": ["from_dict", "to_dict"],
    "network.model": ["Arc", "Network", "Node"],
    "report.plots": ["plot", "plot_network"],
    "results": [
        "Curve",
        "Distribution",
        "Estimate",
        "GainCurves",
        "Importance",
        "Info",
        "Plan",
        "Progress",
        "Ranking",
        "Reliability",
        "Surface",
    ],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = [
    "Arc",
    "Curve",
    "Distribution",
    "Estimate",
    "Evaluation",
    "GainCurves",
    "Importance",
    "Info",
    "InputError",
    "JaxnetWarning",
    "Network",
    "Node",
    "Plan",
    "Prepared",
    "Progress",
    "Ranking",
    "Reliability",
    "Surface",
    "__version__",
    "capacity_curve",
    "distribution",
    "evaluate",
    "example",
    "expected_shortfall",
    "from_arrays",
    "from_dict",
    "from_networkx",
    "gain_curves",
    "importance",
    "info",
    "level_arrays",
    "max_flow",
    "plan",
    "plot",
    "plot_network",
    "prepare",
    "rank",
    "read",
    "reliability",
    "reliability_many",
    "surface",
    "to_dict",
    "to_networkx",
    "write",
]


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'jaxnet' has no attribute {name!r}")
    return getattr(import_module(f"jaxnet.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
