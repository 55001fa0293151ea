"""A network as the kernels see it: numbered nodes, one source, one sink, and nothing but arcs.

Arc i of the graph is component i of the network. Fixed arcs that model supplies, demands and limited nodes follow.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import count
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxnet.errors import InputError
from jaxnet.network.model import Network
from jaxnet.network.values import UNLIMITED

Sides = TypeVar("Sides", bound=Any)  # flags in NumPy or in JAX
_Link = tuple[int, int, bool]


@dataclass(frozen=True, eq=False)
class Graph:
    """Which nodes each arc joins."""

    node_count: int
    source: int
    sink: int
    tail: NDArray[np.int32]  # [arcs]
    head: NDArray[np.int32]  # [arcs]
    undirected: NDArray[np.bool_]  # [arcs]

    @property
    def arc_count(self) -> int:
        return len(self.tail)

    def with_bypass(self) -> "Graph":
        """The same graph with one more arc, straight from the source to the sink."""
        return replace(
            self,
            tail=np.append(self.tail, np.int32(self.source)),
            head=np.append(self.head, np.int32(self.sink)),
            undirected=np.append(self.undirected, False),
        )

    def crossing(self, source_side: Sides) -> Sides:
        """The arcs [..., arcs] that leave a set of nodes [..., nodes]."""
        tail_inside, head_inside = source_side[..., self.tail], source_side[..., self.head]
        return (tail_inside != head_inside) & (
            tail_inside | self.undirected.reshape((1,) * (source_side.ndim - 1) + (-1,))
        )

    def flow_bound(self, capacities: Sequence[Any]) -> Any:
        """The lesser of the sums of `capacities` [arcs] out of the source and into the sink."""
        nodes = np.arange(self.node_count)
        stars = (np.flatnonzero(self.crossing(side)).tolist() for side in (nodes == self.source, nodes != self.sink))
        return min(sum(capacities[arc] for arc in star) for star in stars)

    def reached(self, usable: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The nodes [nodes] that the source reaches over `usable` [arcs]."""
        columns = (each[usable].tolist() for each in (self.tail, self.head, self.undirected))
        onward: list[list[int]] = [[] for _ in range(self.node_count)]
        for start, end, both in zip(*columns, strict=True):
            onward[start].append(end)
            if both:
                onward[end].append(start)
        pending = [self.source]
        seen = set(pending)
        while pending:
            fresh = set(onward[pending.pop()]) - seen
            seen |= fresh
            pending.extend(fresh)
        inside = np.zeros(self.node_count, bool)
        inside[list(seen)] = True
        return inside


def lay_out(network: Network) -> tuple[Graph, list[Decimal]]:
    """The graph of `network`, and the capacities of its fixed arcs."""
    supplies = {node.id: node.supply for node in network.nodes if node.supply is not None}
    demands = {node.id: node.demand for node in network.nodes if node.demand is not None}
    for terminal, stated in (("source", supplies), ("sink", demands)):
        if getattr(network, terminal) is None and not stated:
            raise InputError(f"the network names no {terminal}; give one with --{terminal} (in Python, {terminal}=)")

    fresh = count()
    inlet = {name: next(fresh) for name in network.node_ids}
    outlet = inlet | {node.id: next(fresh) for node in network.nodes if node.limits_flow}
    arrival, departure, delivery = dict(inlet), dict(outlet), dict(outlet)
    fixed: list[tuple[_Link, Decimal]] = []
    for name in (node.id for node in network.nodes if not node.through):
        if name in supplies or name == network.source:
            # What arrives may meet the node's own demand, but cannot join its supply and leave again.
            arrival[name] = delivery[name] = next(fresh)
            fixed.append(((outlet[name], delivery[name], False), UNLIMITED))
        else:
            departure[name] = next(fresh)

    links: list[_Link] = []
    for arc in network.arcs:
        ends = (arc.tail, arc.head)
        if arc.directed or all(arrival[end] == departure[end] for end in ends):
            links.append((departure[arc.tail], arrival[arc.head], not arc.directed))
        else:
            # Between nodes that are split in two, both directions are led through one directed arc.
            start, finish = next(fresh), next(fresh)
            links.append((start, finish, False))
            for end in ends:
                fixed += [((departure[end], start, False), UNLIMITED), ((finish, arrival[end], False), UNLIMITED)]
    links += [(inlet[node.id], outlet[node.id], False) for node in network.nodes if node.limits_flow]

    source = next(fresh) if network.source is None else inlet[network.source]
    sink = next(fresh) if network.sink is None else delivery[network.sink]
    fixed += [((source, inlet[name], False), supply) for name, supply in supplies.items()]
    fixed += [((delivery[name], sink, False), demand) for name, demand in demands.items()]
    tail, head, undirected = np.array(links + [link for link, _ in fixed], np.int32).T
    graph = Graph(next(fresh), source, sink, tail.copy(), head.copy(), undirected.astype(bool))
    return graph, [capacity for _, capacity in fixed]
