"""A graph and its base flow, laid out for the repair kernel."""

import numpy as np

from jaxnet.flow.kernels.residual import ENDLESS, BaseFlow
from jaxnet.flow.layouts.base_flow import base_flow
from jaxnet.flow.layouts.pools import pooled
from jaxnet.flow.shapes import padded, roomy
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags, Integers

_IDLE_SHARE = 0.1  # of what the source's arcs have to spare
_LEAST_SIZE = 1024  # padding is never searched, so few sizes serve all networks


def with_source_widened(graph: Graph, is_ample: Flags) -> Graph:
    """Nodes that the source reaches over arcs that can always carry everything, `is_ample` [arcs], become the source.

    One such node often feeds thousands of units, and a search would otherwise go through all of their arcs.
    """
    joins = graph.reached(is_ample)
    if joins[graph.sink]:
        return graph
    tail, head = (np.where(joins[ends], graph.source, ends).astype(np.int32) for ends in (graph.tail, graph.head))
    return Graph(graph.node_count, graph.source, graph.sink, tail, head, graph.undirected)


def repairable(graph: Graph, capacities: Integers, demand: int) -> tuple[BaseFlow, Integers]:
    """For `capacities` [arcs], none above the demand. What each arc carries [arcs] comes second.

    The kernel starts from that flow and from pools: surpluses that the source has sent ahead, and could take back.
    """
    is_small = _small_feeds(graph, capacities, demand)
    flow = base_flow(graph, capacities, demand, last=is_small if is_small.any() else None)
    held = pooled(graph, np.where(is_small, np.abs(flow), capacities), flow, demand, evenly=True)
    nodes, arcs = roomy(graph.node_count, _LEAST_SIZE), roomy(graph.arc_count, 2 * _LEAST_SIZE)
    end = np.column_stack([graph.head, graph.tail]).ravel()
    room = np.column_stack([capacities - held, capacities * graph.undirected + held]).ravel()
    half = np.flatnonzero(np.repeat(graph.tail != graph.head, 2))
    half = half[np.argsort(end[half], kind="stable")]
    first = np.searchsorted(end[half], np.arange(nodes + 1)).astype(np.uint32)
    last = first[1:].copy()
    last[graph.sink] = first[graph.sink]
    excess = np.zeros(nodes, np.int64)
    np.add.at(excess, end, np.column_stack([held, -held]).ravel())
    excess[graph.sink] -= demand
    excess[graph.source] = ENDLESS
    base = BaseFlow(
        first=first,
        last=last,
        half=padded(half.astype(np.uint32), 2 * arcs),
        neighbour=padded(end[half ^ 1].astype(np.uint32), 2 * arcs),
        end=padded(end.astype(np.uint32), 2 * arcs),
        undirected=padded(graph.undirected, arcs),
        room=padded(room, 2 * arcs),
        excess=excess,
        source=np.array(graph.source, np.uint32),
        sink=np.array(graph.sink, np.uint32),
        is_sink_open=np.array(room[half][end[half] == graph.sink].any()),
    )
    return base, flow


def _small_feeds(graph: Graph, capacities: Integers, demand: int) -> Flags:
    """The small arcs [arcs] out of the source that the others can easily stand in for. Idle, they fail for free."""
    feeds = np.flatnonzero((graph.tail == graph.source) & (graph.head != graph.source))
    feeds = feeds[np.argsort(capacities[feeds], kind="stable")]
    totals, is_small = np.cumsum(capacities[feeds], dtype=float), np.zeros(graph.arc_count, bool)
    is_small[feeds[totals < _IDLE_SHARE * (totals[-1:] - demand)]] = True
    return is_small
