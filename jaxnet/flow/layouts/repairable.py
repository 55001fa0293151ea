"""A graph and its base flow, laid out for the repair kernel."""

import numpy as np

from jaxnet.flow.kernels.residual import ENDLESS, BaseFlow
from jaxnet.flow.layouts.base_flow import base_flow
from jaxnet.flow.shapes import padded, roomy
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags, Integers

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
    """For `capacities` [arcs], none above the demand. What each arc carries [arcs] comes second."""
    flow = base_flow(graph, capacities, demand)
    nodes, arcs = roomy(graph.node_count, _LEAST_SIZE), roomy(graph.arc_count, 2 * _LEAST_SIZE)
    end = np.column_stack([graph.head, graph.tail]).ravel()
    room = np.column_stack([capacities - flow, capacities * graph.undirected + flow]).ravel()
    half = np.flatnonzero(np.repeat(graph.tail != graph.head, 2))
    half = half[np.argsort(end[half], kind="stable")]
    first = np.searchsorted(end[half], np.arange(nodes + 1)).astype(np.uint32)
    last = first[1:].copy()
    last[graph.sink] = first[graph.sink]
    excess = np.zeros(nodes, np.int64)
    excess[graph.sink] = flow[graph.head == graph.sink].sum() - flow[graph.tail == graph.sink].sum() - demand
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
