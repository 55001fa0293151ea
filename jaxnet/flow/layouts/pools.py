"""A start for the lockstep and repair kernels where many units feed a network: their spare is pooled.

A base flow leaves a little to spare at each unit, so a large outage must visit dozens of them in turn. A pool at a hub
meets it in one visit.
"""

from dataclasses import replace

import numpy as np

from jaxnet.flow.layouts.base_flow import base_flow
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags, Integers

_LEAST_FEEDS = 8  # fewer are pools already
_FEEDS_A_HUB = 4  # on grids, anything from 2 to 8 takes about as many rounds
_EVEN_FEEDS_A_HUB, _CANDIDATES = 2, 2  # the strongest nodes lie side by side, so even hubs are picked from more
_KEPT_BITS = 2  # a quarter of each inner arc stays free for repairs
_AT_ONCE = (32,)  # `base_flow` opens arcs in 32nds


def shortcuts(graph: Graph, is_ample: Flags) -> tuple[Flags, Flags]:
    """The ample arcs [arcs] that tie some nodes to the source, and the one-way arcs [arcs] from those to inner nodes.

    While the first carry the limit, the second might as well leave the source itself.
    """
    ties = is_ample & (graph.tail == graph.source) & (graph.head != graph.source) & (graph.head != graph.sink)
    is_tied = np.isin(np.arange(graph.node_count), graph.head[ties])
    feeds = is_tied[graph.tail] & ~graph.undirected & ~np.isin(graph.head, (graph.source, graph.sink))
    feeds &= ~is_tied[graph.head] & (np.count_nonzero(feeds) >= _LEAST_FEEDS)
    return ties & np.isin(graph.head, graph.tail[feeds]), feeds


def from_source(graph: Graph, feeds: Flags) -> Graph:
    """The graph in which the `feeds` [arcs] leave the source."""
    return replace(graph, tail=np.where(feeds, graph.source, graph.tail).astype(np.int32))


def pooled(graph: Graph, capacities: Integers, flow: Integers, most: int, *, evenly: bool = False) -> Integers:
    """`flow` [arcs] within `capacities` [arcs], plus up to `most` more from the source that ends at the hubs.

    Hubs take what comes first. `evenly`, they lie further apart and take equal shares, so that one is always near.
    """
    capacities, ends = np.minimum(capacities, most).astype(np.int64), np.stack([graph.tail, graph.head])
    feeds = np.count_nonzero((ends == graph.source).any(axis=0))
    if feeds < _LEAST_FEEDS:
        return flow
    is_inner = ~np.isin(ends, (graph.source, graph.sink)).any(axis=0)
    strength = np.bincount(ends.ravel(), np.tile(capacities * is_inner, 2), graph.node_count)
    count, stride = (feeds // _EVEN_FEEDS_A_HUB, _CANDIDATES) if evenly else (feeds // _FEEDS_A_HUB, 1)
    hubs = np.argsort(-strength, kind="stable")[: min(count * stride, np.count_nonzero(strength)) : stride]

    # The residual graph, in which only the hubs lead to the sink.
    starts, stops = ends.ravel(), ends[::-1].ravel()
    room = np.append(capacities - flow, capacities * graph.undirected + flow)
    room *= (starts != graph.sink) & (stops != graph.sink) & (stops != graph.source)
    share = most
    if evenly:
        room = np.maximum(room - np.tile(capacities * is_inner >> _KEPT_BITS, 2), 0)
        share = min(sum(room[starts == graph.source].tolist()), most) // max(len(hubs), 1)
    tails, heads = np.append(starts, hubs), np.append(stops, np.full_like(hubs, graph.sink))
    residual = replace(
        graph, tail=tails.astype(np.int32), head=heads.astype(np.int32), undirected=np.zeros(len(tails), bool)
    )
    sent = base_flow(residual, np.append(room, np.full(len(hubs), share)), most, _AT_ONCE)
    along, against = sent[: len(starts)].reshape(2, -1)
    return flow + along - against
