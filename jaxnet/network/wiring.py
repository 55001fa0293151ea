"""A network as the DC power flow sees it: buses, and the links that its arcs, supplies and demands are.

The layout puts shared risks and failing nodes in series with what they take out. That would add buses and untie
angles, so here they are *breakers*: arcs of the layout which, at a capacity of 0, set some links to 0.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxnet.errors import InputError, shown
from jaxnet.network.layout import Layout
from jaxnet.network.model import Network
from jaxnet.network.values import UNLIMITED, ZERO

_Integers = NDArray[np.integer[Any]]

LOWER_BOUND = "the model transport ignores the reactances, so this risk is a lower bound; --model dc uses them"
NO_REACTANCES = (
    "the model dc needs reactances, and no arc has one; a MATPOWER, PyPSA or pandapower file brings them, and a table "
    "or --attach gives them in a column reactance (in Python, also from_arrays(reactances=))"
)


@dataclass(frozen=True, eq=False)
class Wiring:
    """The first links are the network's arcs. As a tail, `buses` is the source; as a head, `buses + 1` is the sink."""

    buses: int
    tail: _Integers  # [links]
    head: _Integers  # [links]
    reactance: NDArray[np.float64]  # [links], NaN where the flow is free
    undirected: NDArray[np.bool_]  # [links]
    arc: _Integers  # [links], the arc of the layout that gives the capacity; -1 at the one source and the one sink
    breaker: _Integers  # [trips], ascending
    tripped: _Integers  # [trips], a link that the breaker takes out
    names: tuple[str, ...]  # [links]

    @property
    def branches(self) -> _Integers:
        """The arcs that tie angles."""
        return np.flatnonzero(~np.isnan(self.reactance))


def has_reactances(network: Network) -> bool:
    return any(arc.reactance is not None for arc in network.arcs)


def refuse_unwired(network: Network) -> None:
    """Unless the DC power flow has a meaning on `network`."""
    if not has_reactances(network):
        raise InputError(NO_REACTANCES)
    for arc in network.arcs:
        if arc.directed and arc.reactance is not None:
            raise InputError(
                f"arc {shown(arc.id)}: it has a reactance and is directed, but under the model dc such an arc carries "
                "power either way; make it undirected, or leave its reactance out"
            )
    for node in network.nodes:
        if node.capacities[-1] != UNLIMITED or not set(node.capacities) <= {ZERO, UNLIMITED}:
            raise InputError(finite_throughput(node.id))
        if not node.through:
            raise InputError(f"node {shown(node.id)}: it bars through flow, which under the model dc a bus cannot do")


def finite_throughput(node: str) -> str:
    return f"node {shown(node)}: under the model dc a node may fail, but cannot have a finite throughput; rate its arcs"


def wire(network: Network, layout: Layout) -> Wiring:
    refuse_unwired(network)
    bus = {name: place for place, name in enumerate(network.node_ids)}
    source, sink = len(bus), len(bus) + 1
    supplies = layout.supply_arcs if network.source is None else {network.source: -1}
    demands = layout.demand_arcs if network.sink is None else {network.sink: -1}
    links = [(bus[arc.tail], bus[arc.head], place) for place, arc in enumerate(network.arcs)]
    links += [(source, bus[name], arc) for name, arc in supplies.items()]
    links += [(bus[name], sink, arc) for name, arc in demands.items()]
    tail, head, arcs = np.array(links).T.copy()
    terminals = len(links) - len(network.arcs)
    reactance = np.array([arc.reactance for arc in network.arcs] + [None] * terminals, float)
    undirected = np.array([not arc.directed for arc in network.arcs] + [False] * terminals)

    at_bus = defaultdict[int, list[int]](list)
    for link, (start, end, _) in enumerate(links):
        at_bus[start].append(link)
        at_bus[end].append(link)
    link_of = {arc.id: place for place, arc in enumerate(network.arcs)}
    outs = [at_bus[bus[node.id]] for node in network.components[len(network.arcs) :]]
    outs += [
        [link_of[name] for name in risk.arcs] + [link for name in risk.nodes for link in at_bus[bus[name]]]
        for risk in network.risks
    ]
    trips = [(breaker, link) for breaker, own in enumerate(outs, len(network.arcs)) for link in sorted(set(own))]
    breaker, tripped = np.array(trips, np.int64).reshape(-1, 2).T.copy()
    return Wiring(len(bus), tail, head, reactance, undirected, arcs, breaker, tripped, (*link_of, *supplies, *demands))
