"""From a network's nodes, supplies, demands and risks to a graph of nothing but arcs.

Arc i of the graph is component i of the network. One arc for each risk follows, then the fixed arcs that model
supplies, demands and limited nodes. A risk puts a *gate*, an unlimited arc that it can shut, in series with each thing
that it lists. Its first gate is the risk's own arc, which is the *leader* of the others: they take its level.
"""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from itertools import count

import numpy as np

from jaxnet.errors import InputError
from jaxnet.network.graph import Graph
from jaxnet.network.model import Network
from jaxnet.network.values import UNLIMITED

_Link = tuple[int, int, bool]


@dataclass(frozen=True, eq=False)
class Layout:
    graph: Graph
    fixed: list[Decimal]  # the top capacities of the arcs after the components
    supply_arcs: dict[str, int]  # by node
    demand_arcs: dict[str, int]
    leaders: dict[int, int]  # for the gates and twins that follow another arc


def lay_out(network: Network, *, twins: bool = False) -> Layout:
    """With `twins`, an undirected arc between split nodes is one arc each way, and the first leads the second."""
    supplies = {node.id: node.supply for node in network.nodes if node.supply is not None}
    demands = {node.id: node.demand for node in network.nodes if node.demand is not None}
    for terminal, stated in (("source", supplies), ("sink", demands)):
        if getattr(network, terminal) is None and not stated:
            raise InputError(f"the network names no {terminal}; give one with --{terminal} (in Python, {terminal}=)")

    fresh = count()
    risks_of_arc, risks_of_node = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    for place, risk in enumerate(network.risks):
        for listed, risks_of in ((risk.arcs, risks_of_arc), (risk.nodes, risks_of_node)):
            for name in listed:
                risks_of[name].append(place)
    gates: list[list[_Link]] = [[] for _ in network.risks]

    def gated(end: int, risks: list[int], undirected: bool = False) -> int:
        """The node from which the gates of `risks` lead to `end`."""
        for risk in risks:
            start = next(fresh)
            gates[risk].append((start, end, undirected))
            end = start
        return end

    inlet = {name: next(fresh) for name in network.node_ids}
    outlet = inlet | {node.id: next(fresh) for node in network.nodes if node.limits_flow}
    throughputs = [(inlet[node.id], outlet[node.id], False) for node in network.nodes if node.limits_flow]
    for name, risks in risks_of_node.items():
        inlet[name] = gated(inlet[name], risks)
    arrival, departure, delivery = dict(inlet), dict(outlet), dict(outlet)
    fixed: list[tuple[_Link, Decimal]] = []
    for name in (node.id for node in network.nodes if not node.through):
        if name in supplies or name == network.source:
            # What arrives may meet the node's own demand, but cannot join its supply and leave again.
            delivery[name] = next(fresh)
            arrival[name] = gated(delivery[name], risks_of_node.get(name, []))
            fixed.append(((outlet[name], delivery[name], False), UNLIMITED))
        else:
            departure[name] = next(fresh)

    links: list[_Link] = []
    twin_of: dict[int, int] = {}
    for arc in network.arcs:
        tail, head, risks = arc.tail, arc.head, risks_of_arc.get(arc.id, [])
        if arc.directed or (arrival[tail] == departure[tail] and arrival[head] == departure[head]):
            links.append((departure[tail], gated(arrival[head], risks, not arc.directed), not arc.directed))
        elif twins:
            twin_of[len(fixed)] = len(links)
            links.append((departure[tail], gated(arrival[head], risks), False))
            fixed.append(((departure[head], gated(arrival[tail], risks), False), arc.capacities[-1]))
        else:
            # Between nodes that are split in two, both directions are led through one directed arc.
            start, finish = next(fresh), next(fresh)
            links.append((start, gated(finish, risks), False))
            for end in (tail, head):
                fixed += [((departure[end], start, False), UNLIMITED), ((finish, arrival[end], False), UNLIMITED)]

    source = next(fresh) if network.source is None else inlet[network.source]
    sink = next(fresh) if network.sink is None else delivery[network.sink]
    links += throughputs
    first_risk = len(links)
    links += [own[0] if own else (source, source, False) for own in gates]
    leaders = {len(links) + twin: arc for twin, arc in twin_of.items()}
    for place, own in enumerate(gates):
        for gate in own[1:]:
            leaders[len(links) + len(fixed)] = first_risk + place
            fixed.append((gate, UNLIMITED))
    supply_arcs = dict(zip(supplies, count(len(links) + len(fixed))))
    fixed += [((source, inlet[name], False), supply) for name, supply in supplies.items()]
    demand_arcs = dict(zip(demands, count(len(links) + len(fixed))))
    fixed += [((delivery[name], sink, False), demand) for name, demand in demands.items()]
    tails, heads, undirected = np.array(links + [link for link, _ in fixed], np.int32).T
    graph = Graph(next(fresh), source, sink, tails.copy(), heads.copy(), undirected.astype(bool))
    capacities = [UNLIMITED] * len(gates) + [capacity for _, capacity in fixed]
    return Layout(graph, capacities, supply_arcs, demand_arcs, leaders)
