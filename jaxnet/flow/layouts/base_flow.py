"""One flow that leaves slack everywhere, from which a state's own flow is a short way off.

A plain maximum flow fills some arcs and leaves others empty, so the flow of a failed arc has far to go. Here the
arcs are opened a part at a time, and each part is used to the full before the next. SciPy solves in 32 bits, so
larger amounts are sent coarsely first and finely afterwards.
"""

import numpy as np

from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags, Integers

_WHOLE = 32  # capacities are opened in thirty-seconds
_PARTS = (12, 16, 20, 24, 26, 28, 29, 30, 31, _WHOLE)  # finer toward the end, where what slack is left matters most
_NEARLY = 1 + 1e-9  # loads that were scaled and rounded up can pass their total by a little
_MOST = 2**30 - 1  # twice this fits SciPy's words


def base_flow(
    graph: Graph, capacities: Integers, demand: int, parts: tuple[int, ...] = _PARTS, last: Flags | None = None
) -> Integers:
    """The flow [arcs] on each arc, negative against an undirected one, of min(demand, maximum flow) in all.

    The `last` arcs [arcs] stay shut until all others are wholly open.
    """
    capacities = np.minimum(capacities, demand).astype(np.int64) * (graph.tail != graph.head)
    # Where every arc into the sink must end up full, holding a part of it back would only lengthen the paths.
    into_sink = graph.crossing(np.arange(graph.node_count) != graph.sink)
    is_whole = into_sink & (sum(capacities[into_sink].tolist()) <= demand * _NEARLY)
    flow, missing, pairs = np.zeros(graph.arc_count, np.int64), demand, _Pairs(graph)
    for part, is_shut in [(part, last) for part in parts] + [(_WHOLE, None)] * (last is not None):
        opened = np.where(is_whole, capacities, capacities // _WHOLE * part + capacities % _WHOLE * part // _WHOLE)
        opened, most = opened if is_shut is None else opened * ~is_shut, missing
        while most:
            coarse = -(-most // _MOST)
            room = np.append(opened - flow, opened * graph.undirected + flow)
            sent, value = pairs.maximum_flow(room // coarse, most // coarse)
            flow, missing = flow + coarse * sent, missing - coarse * value
            most = min(missing, (coarse - 1) * (graph.arc_count + 1), most // 2)  # what rounding can have left
    return flow


class _Pairs:
    """SciPy wants one entry for each pair of nodes. One more node, before the source, limits the flow."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._size = graph, graph.node_count + 1
        starts = np.concatenate([graph.tail, graph.head, [graph.node_count]]).astype(np.int64)
        keys = starts * self._size + np.concatenate([graph.head, graph.tail, [graph.source]])
        keys, self._pair = np.unique(keys, return_inverse=True)
        self._start, self._end = (each.astype(np.int32) for each in np.divmod(keys, self._size))
        self._order = np.argsort(self._pair, kind="stable")
        self._firsts = np.searchsorted(self._pair[self._order], np.arange(len(keys)))

    def maximum_flow(self, room: Integers, limit: int) -> tuple[Integers, int]:
        """The net flow [arcs] and its value, given the `room` [2 * arcs] along each arc and then against it."""
        from scipy.sparse import csgraph, csr_array

        room = np.minimum(np.append(room, limit), limit)[self._order]
        merged = np.minimum(np.add.reduceat(room, self._firsts), limit).astype(np.int32)
        matrix = csr_array((merged, (self._start, self._end)), shape=(self._size, self._size))
        found = csgraph.maximum_flow(matrix, self._graph.node_count, self._graph.sink)
        between = np.asarray(found.flow[self._start, self._end]).ravel()
        pair, before = self._pair[self._order], np.cumsum(room) - room
        taken = np.empty_like(room)
        taken[self._order] = np.clip(between[pair] - (before - before[self._firsts][pair]), 0, room)
        along, against = taken[:-1].reshape(2, -1)
        return along - against, int(found.flow_value)
