"""The order in which cut tables take the arcs: one that keeps few nodes with arcs on both sides of the sweep."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags

_MOST_SEATS = 12  # a table then has 4,096 entries, and few such tables are ever equal
_MOST_ARCS = 20_000  # finding the order takes up to a second, and cannot be stopped
_MOST_ENTRIES = 2**21  # summed over the nodes. Two such tables are kept for every step, which is about 250 MB.
_MOST_CHOICES = 32  # of one node's neighbours that are weighed at a step, so that a hub costs no square of its degree


@dataclass(frozen=True)
class Step:
    arc: int
    is_cut: Flags  # [1, 1, seats...]
    vacated: tuple[int, ...]  # the axes of nodes whose last arc this is
    seated: tuple[int, ...]  # the axes that are still held afterwards


def plan_sweep(graph: Graph) -> Iterator[Step]:
    """The steps of the sweep with the smallest tables among a few, or none if all are too wide."""
    if graph.arc_count > _MOST_ARCS:
        return
    terminals = {graph.source, graph.sink}
    ends = list(zip(graph.tail.tolist(), graph.head.tolist(), strict=True))
    inner = [{tail, head} - terminals if tail != head else set() for tail, head in ends]
    orders = [found for start in (graph.source, graph.sink) if (found := _sweep_order(ends, inner, start))]
    if not orders or min(orders)[0] > _MOST_ENTRIES:
        return
    _, seats, order = min(orders)
    unswept = Counter(node for nodes in inner for node in nodes)
    axis_of: dict[int, int] = {}
    axes = 2 + max(seats, 1)
    for arc in order:
        for node in sorted(inner[arc] - axis_of.keys()):
            axis_of[node] = min(set(range(2, axes)) - set(axis_of.values()))
        tail_side, head_side = (
            np.array([False, True]).reshape([2 if axis == axis_of[node] else 1 for axis in range(axes)])
            if node in inner[arc]
            else np.full((1,) * axes, node == graph.source)
            for node in ends[arc]
        )
        unswept.subtract(inner[arc])
        vacated = tuple(axis_of.pop(node) for node in sorted(inner[arc]) if not unswept[node])
        is_cut = (tail_side != head_side) & (tail_side | graph.undirected[arc])
        yield Step(arc, is_cut, vacated, tuple(axis_of.values()))


def _sweep_order(ends: list[tuple[int, int]], inner: list[set[int]], start: int) -> tuple[int, int, list[int]] | None:
    """Take next the node that leaves the frontier smallest. Returns the tables' entries, the seats and the arcs."""
    arcs_at: dict[int, list[int]] = {}
    for arc, nodes in enumerate(inner):
        for node in nodes:
            arcs_at.setdefault(node, []).append(arc)
    unmet = {node: set().union(*(inner[arc] for arc in arcs)) - {node} for node, arcs in arcs_at.items()}
    seeds = [node for arc, nodes in enumerate(inner) if start in ends[arc] for node in nodes] + list(arcs_at)
    seeds.reverse()
    order = [arc for arc, nodes in enumerate(inner) if not nodes]
    frontier: list[int] = []
    met: set[int] = set()
    entries = seats = 0

    def growth(node: int) -> tuple[int, int, int, int]:
        touched = [place for place, other in enumerate(frontier) if node in unmet[other]]
        finished = sum(len(unmet[frontier[place]]) == 1 for place in touched)
        return bool(unmet[node]) - finished, -len(touched), touched[0], node

    while len(met) < len(arcs_at):
        while seeds[-1] in met:
            seeds.pop()
        choices = {new for old in frontier for new in islice(unmet[old], _MOST_CHOICES)}
        node = min(choices, key=growth) if frontier else seeds[-1]
        met.add(node)
        for other in unmet[node] | set(frontier):
            unmet[other].discard(node)
        ready = [arc for arc in arcs_at[node] if inner[arc] <= met]
        order += sorted(ready, key=lambda arc: all(unmet[other] for other in inner[arc] - {node}))
        seats, entries = max(seats, len(frontier) + 1), entries + 2 ** len(frontier)
        frontier = [other for other in (*frontier, node) if unmet[other]]
        if seats > _MOST_SEATS:
            return None
    return entries, seats, order
