"""A graph laid out as an `Adjacency`."""

from collections import defaultdict

import numpy as np

from jaxnet.flow.kernels.adjacency import Adjacency
from jaxnet.flow.shapes import padded, snug
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Integers


def build_adjacency(graph: Graph) -> Adjacency:
    ahead, back = _opposite_pairs(graph)
    links = len(ahead)
    arcs, slots = snug(graph.arc_count), 2 * snug(links)
    nodes = snug(graph.node_count, min(arcs, 64))
    owner, neighbour = np.append(graph.tail[ahead], graph.head[ahead]), np.append(graph.head[ahead], graph.tail[ahead])
    order = np.argsort(owner, kind="stable")
    place = np.argsort(order)
    forward = np.zeros(arcs, np.uint32)
    forward[back], forward[ahead] = place[links:], place[:links]
    return Adjacency(
        first=np.searchsorted(owner[order], np.arange(nodes + 1)).astype(np.uint32),
        owner=padded(owner[order].astype(np.uint32), slots),
        neighbour=padded(neighbour[order].astype(np.uint32), slots),
        reverse=padded(place[(order + links) % (2 * links)].astype(np.uint32), slots),
        arc=padded(np.append(ahead, back)[order].astype(np.uint32), slots),
        carries=padded(np.append(np.ones(links, bool), graph.undirected[ahead] | (ahead != back))[order], slots),
        forward=forward,
        source=np.array(graph.source, np.uint32),
        sink=np.array(graph.sink, np.uint32),
    )


def _opposite_pairs(graph: Graph) -> tuple[Integers, Integers]:
    """Each arc once: beside an opposite one-way arc if one is free, and else beside itself."""
    pairs: list[list[int]] = []
    unmatched: dict[tuple[int, int], list[list[int]]] = defaultdict(list)
    ends = zip(graph.tail.tolist(), graph.head.tolist(), graph.undirected.tolist(), strict=True)
    for arc, (tail, head, undirected) in enumerate(ends):
        if not undirected and unmatched.get((head, tail)):
            unmatched[head, tail].pop()[1] = arc
            continue
        pairs.append([arc, arc])
        if not undirected:
            unmatched[tail, head].append(pairs[-1])
    ahead, back = np.array(pairs).T
    return ahead, back
