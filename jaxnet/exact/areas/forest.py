"""A problem as *areas* that ties join in a forest, if it is one.

An area is a set of nodes between which flow is never held up. Arcs from the source are its units. Either the arcs into
the sink never fail and add up to the demand, and are its loads; or the sink is an area too, which has the only load.
"""

import itertools
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from jaxnet.network.building.digits import FINE_DEMAND
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags, Integers, Problem
from jaxnet.runtime.budget import OutOfReachError

_ROUNDING = 3  # the most units by which one load is rounded up


@dataclass(eq=False)
class Area:
    units: list[int] = field(default_factory=list)
    loads: list[int] = field(default_factory=list)
    is_sink: bool = False
    parent: int | None = None
    ties: list[tuple[int, bool, bool]] = field(default_factory=list)  # to the parent: the arc, leads in, leads out


@dataclass(frozen=True, eq=False)
class Forest:
    areas: dict[int, Area]  # each after its children
    tolerance: int  # a deficit of this many units comes from rounding, and is none

    def rooted_at(self, node: int) -> "Forest":
        """The same with `node` as the last root."""
        path = [node]
        while (parent := self.areas[path[-1]].parent) is not None:
            path.append(parent)
        areas = {other: area for other, area in self.areas.items() if other not in path}
        for parent, child in reversed(list(itertools.pairwise(path))):
            ties = [(arc, leads_out, leads_in) for arc, leads_in, leads_out in self.areas[parent].ties]
            areas[child] = replace(self.areas[child], parent=parent, ties=ties)
        return Forest(areas | {node: replace(self.areas[node], parent=None, ties=[])}, self.tolerance)


def forest_of(problem: Problem, peak: int) -> Forest:
    """Raises `OutOfReachError` if ties form a ring. No row demands more than `peak`, and no arc follows another."""
    graph, most = problem.graph, problem.capacities_at(problem.support[1]).astype(np.int64)
    tail, head, both, live = _contracted(graph, problem.least_capacities, most, peak)
    into_sink = np.flatnonzero(live & (head == graph.sink))
    areas, links = defaultdict[int, Area](Area), defaultdict[int, dict[int, list[int]]](dict)
    tolerance = _tolerance(problem, into_sink, tail[into_sink] == graph.source)
    if tolerance is None:
        areas[graph.sink].is_sink = True
    for arc, start, end in zip(
        *(each.tolist() for each in (np.flatnonzero(live), tail[live], head[live])), strict=True
    ):
        if end == graph.sink and tolerance is not None:
            if start != graph.source:
                areas[start].loads.append(arc)
        elif start == graph.source:
            areas[end].units.append(arc)
        else:
            links[end][start] = links[start].setdefault(end, [])
            links[start][end].append(arc)

    order: dict[int, Area] = {}
    nodes = {node: areas[node] for node in [*areas, *links]}
    # A root with a load and many ties leaves the most work that all rows can share.
    for root in sorted(nodes, key=lambda node: (not (nodes[node].loads or nodes[node].is_sink), -len(links[node]))):
        pending = [] if root in order else [root]
        while pending:
            node = pending.pop()
            order[node] = nodes[node]
            for other, arcs in links[node].items():
                if other == nodes[node].parent:
                    continue
                if other in order or nodes[other].parent is not None:
                    raise OutOfReachError
                nodes[other].parent = node
                nodes[other].ties = [
                    (arc, both[arc] or head[arc] == other, both[arc] or tail[arc] == other) for arc in arcs
                ]
                pending.append(other)
    return Forest(dict(reversed(order.items())), tolerance or 0)


def _tolerance(problem: Problem, arcs: Integers, is_direct: Flags) -> int | None:
    """By how much the `arcs` into the sink may pass the demand, if they are certain and add up to it in every row."""
    year, (lowest, highest) = problem.year, problem.support
    assert year is not None
    places, levels = year.varying_place[arcs], lowest[arcs].astype(np.int64)
    if is_direct.all() or (levels != highest[arcs]).any() or (levels != problem.top[arcs])[places >= 0].any():
        return None
    own = places[places >= 0]
    fixed = sum(problem.capacities[arcs, levels][places < 0].tolist()) + sum(year.added[own].tolist())
    sums = year.columns @ np.bincount(year.column[own], year.factor[own], year.columns.shape[1])
    surplus, tolerance = sums + float(fixed - problem.demand), _ROUNDING * len(arcs) * (problem.demand >= FINE_DEMAND)
    return 2 * tolerance if (np.abs(surplus) <= tolerance).all() else None


def _contracted(graph: Graph, least: Integers, most: Integers, demand: int) -> tuple[Integers, Integers, Flags, Flags]:
    """Join the ends of arcs that some minimum cut always leaves out.

    Returns each arc's new tail and head, whether it still leads both ways, and whether it still counts.
    """
    tail, head, both = graph.tail.astype(np.int64), graph.head.astype(np.int64), graph.undirected

    def at_nodes(ends: Integers, others: Integers, amounts: Integers | Flags) -> np.ndarray:
        sums = np.bincount(ends, amounts * live, graph.node_count)
        return sums + np.bincount(others, amounts * (live & both), graph.node_count)

    while True:
        turned = both & ((head == graph.source) | (tail == graph.sink))
        tail, head = np.where(turned, head, tail), np.where(turned, tail, head)
        both = both & (tail != graph.source) & (head != graph.sink)
        live = (most > 0) & (tail != head) & (head != graph.source) & (tail != graph.sink)
        is_enough = least >= np.minimum(at_nodes(tail, head, most)[head], demand)
        wide = live & (head != graph.sink) & (tail != graph.source) & (least >= demand)
        rules = (
            live & (tail == graph.source) & (head != graph.sink) & is_enough,
            wide & (both | np.isin(_pairs(graph, head, tail), _pairs(graph, tail, head)[wide])),
            wide & (at_nodes(head, tail, live)[head] == 1),
            wide & (at_nodes(tail, head, live)[tail] == 1),
        )
        joining = next((rule for rule in rules if rule.any()), None)  # two rules at once might undo each other's reason
        if joining is None:
            return tail, head, both, live
        names = np.arange(graph.node_count)
        for start, end in zip(tail[joining].tolist(), head[joining].tolist(), strict=True):
            names[names == names[end]] = names[start]
        tail, head = names[tail], names[head]


def _pairs(graph: Graph, first: Integers, second: Integers) -> Integers:
    return first * graph.node_count + second
