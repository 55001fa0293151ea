"""What jaxnet is measured against: a loop over OR-Tools, Dinic's algorithm in Numba, and draws in NumPy."""

import numba
import numpy as np
from ortools.graph.python import max_flow

from jaxnet.network.graph import Graph
from jaxnet.network.problem import Floats, Integers, Problem


def numpy_draws(problem: Problem, count: int, rng: np.random.Generator) -> Integers:
    """Capacities [count, arcs]. Arcs that never fail take no random numbers."""
    capacities = np.tile(problem.capacities[:, -1], (count, 1))
    random = np.flatnonzero(problem.top > 0)
    uniforms: Floats = rng.random((count, len(random)), np.float32)
    levels = np.zeros(uniforms.shape, np.uint8)
    for cutoff in np.cumsum(problem.probabilities[random], axis=1).T[:-1]:
        levels += uniforms >= cutoff
    capacities[:, random] = problem.capacities[random, levels]
    return capacities


class OrTools:
    """The graph is built once, and each state only resets the capacities."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._solver = graph, max_flow.SimpleMaxFlow()
        tails = np.append(graph.tail, graph.head[graph.undirected])
        heads = np.append(graph.head, graph.tail[graph.undirected])
        self._arcs = self._solver.add_arcs_with_capacity(tails, heads, np.ones(len(tails), np.int64))

    def arranged(self, capacities: Integers) -> Integers:
        return np.ascontiguousarray(np.hstack([capacities, capacities[:, self._graph.undirected]]), np.int64)

    def flows(self, arranged: Integers) -> Integers:
        solver, arcs, source, sink = self._solver, self._arcs, self._graph.source, self._graph.sink
        flows = []
        for row in arranged:
            solver.set_arcs_capacity(arcs, row)
            solver.solve(source, sink)
            flows.append(solver.optimal_flow())
        return np.array(flows)


class Dinic:
    """Adjacency in flat arrays, a search that stops at the sink, current-arc pointers and no allocation a state."""

    def __init__(self, graph: Graph) -> None:
        self._graph, count = graph, graph.arc_count
        owner = np.append(graph.tail, graph.head)
        self._order = np.argsort(owner, kind="stable")
        first = np.searchsorted(owner[self._order], np.arange(graph.node_count + 1))
        reverse = np.argsort(self._order)[(self._order + count) % (2 * count)]
        self._arrays = [
            each.astype(np.uint32) for each in (first, np.append(graph.head, graph.tail)[self._order], reverse)
        ]

    def arranged(self, capacities: Integers) -> Integers:
        slots = np.hstack([capacities, capacities * self._graph.undirected])[:, self._order]
        return np.ascontiguousarray(slots, np.int32 if slots.max() < 2**30 else np.int64)

    def flows(self, arranged: Integers, enough: int = 2**62) -> Integers:
        """It stops at the first path that brings a state's flow to `enough`, or beyond."""
        return _dinic(arranged, *self._arrays, self._graph.source, self._graph.sink, enough)


@numba.njit
def _dinic(
    states: Integers, first: Integers, head: Integers, reverse: Integers, source: int, sink: int, enough: int
) -> Integers:
    nodes = len(first) - 1
    flows, residual = np.zeros(len(states), np.int64), states[0].copy()
    level, queue, cursor, path = np.empty(nodes, np.int32), np.empty(nodes, np.uint32), first.copy(), first.copy()
    for state in range(len(states)):
        for slot in range(len(residual)):
            residual[slot] = states[state, slot]
        while flows[state] < enough:
            level[:] = -1
            level[sink], queue[0], done, queued = 0, sink, 0, 1
            while done < queued and level[source] < 0:
                at = queue[done]
                done += 1
                for slot in range(first[at], first[at + 1]):
                    if level[head[slot]] < 0 and residual[reverse[slot]] > 0:
                        level[head[slot]], queue[queued] = level[at] + 1, head[slot]
                        queued += 1
            if level[source] < 0:
                break
            for index in range(queued):
                cursor[queue[index]] = first[queue[index]]
            node, depth = source, 0
            while depth >= 0:
                if node == sink:
                    amount, depth_after = residual[path[0]], 0
                    for index in range(1, depth):
                        if residual[path[index]] < amount:
                            amount, depth_after = residual[path[index]], index
                    for index in range(depth):
                        residual[path[index]] -= amount
                        residual[reverse[path[index]]] += amount
                    flows[state] += amount
                    depth = depth_after if flows[state] < enough else -1
                else:
                    slot, end = np.int64(cursor[node]), first[node + 1]
                    while slot < end and (residual[slot] == 0 or level[head[slot]] != level[node] - 1):
                        slot += 1
                    cursor[node] = slot
                    if slot < end:
                        path[depth] = slot
                        depth += 1
                    else:
                        level[node] = -1
                        depth -= 1
                node = np.int64(head[path[depth - 1]]) if depth > 0 else source
    return flows
