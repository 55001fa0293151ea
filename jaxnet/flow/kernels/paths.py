"""Maximum flow by shortest augmenting paths, one state after another: the CPU's kernel for any network.

Invariant: a node's label is at most its residual distance to the sink. A phase sets exact labels by a search back
from the sink, then walks down them, augmenting and relabelling, until it has relabelled too often. Each phase
augments at least once, and the kernel ends only at `limit` or with a cut, so no unfinished flow is returned.
Cost: O(nodes^2 * arcs) at worst, and a few passes over the arcs as a rule. Residual capacities reach twice the
largest capacity, which the word type must hold. Floats work too, unlimited ones included.

XLA copies an array whose old value might still be read after a write. So each inner loop writes an array once
at most, and a read either feeds that write or comes after it.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.kernels.adjacency import Adjacency
from jaxnet.flow.kernels.entry import Expansion, before_and_after, block_between
from jaxnet.flow.kernels.loops import Carry, as_one_kernel, read, write

_ZERO, _ONE = np.uint32(0), np.uint32(1)
_NODES_PER_RELABEL = 3  # a search costs about as much as relabelling a third of the nodes
WORK_PER_ARC = 0.07  # measured on grids and road networks, where a flow takes a few passes over the arcs
_SLOTS_A_BLOCK = 2**17  # a block's capacities stay in a core's cache


def flows(graph: Adjacency, capacities: jax.Array, limit: jax.Array, expansion: Expansion | None, platform: str) -> Any:
    return before_and_after(partial(values, graph), capacities, limit, expansion)


def block(graph: Adjacency, dtype: np.dtype[Any], platform: str) -> int:
    return block_between(_SLOTS_A_BLOCK // (2 * len(graph.forward)), 8, 256)


def work(graph: Adjacency, dtype: np.dtype[Any]) -> float:
    return WORK_PER_ARC * len(graph.forward)


def values(graph: Adjacency, capacities: jax.Array, limits: jax.Array) -> jax.Array:
    """min(maximum flow, limit) [batch] for `capacities` [arcs, batch] and `limits` [batch]."""
    dtype = _scalar_type(capacities)
    return _values(graph, capacities.T.astype(dtype), limits.astype(dtype))[0].astype(capacities.dtype)


def between(graph: Adjacency, capacities: jax.Array, lower: jax.Array, upper: jax.Array) -> jax.Array:
    """As `values` up to `upper` [batch], given that they reach `lower` [batch]. It skips states where the two meet."""
    dtype = _scalar_type(capacities)
    return _between(graph, capacities, lower.astype(dtype), upper.astype(dtype))[0].astype(capacities.dtype)


def cuts(graph: Adjacency, capacities: jax.Array, limits: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The flows [batch] and, where they are under their limits, the source sides [nodes, batch] of minimum cuts."""
    found, sides = _cuts(graph, capacities.T, limits)
    return found, sides.T


def usage(graph: Adjacency, stages: jax.Array, limits: jax.Array) -> jax.Array:
    """What each arc carries [arcs, batch] in a flow of `limits` [batch].

    `stages` [stages, arcs, batch] are growing capacities. Each is used to the full before the next is opened.
    """
    return _usage(graph, jnp.moveaxis(stages, -1, 0), limits)[0].T


def _scalar_type(capacities: jax.Array) -> np.dtype[Any]:
    return np.dtype(np.uint32) if capacities.dtype.itemsize < 4 else capacities.dtype


@as_one_kernel
def _between(graph: Adjacency, capacities: jax.Array, lower: jax.Array, upper: jax.Array) -> tuple[jax.Array]:
    def next_open(start: Any) -> jax.Array:
        def is_closed(state: jax.Array) -> jax.Array:
            return (state < len(lower)) & (read(lower, state) >= read(upper, state))

        return lax.while_loop(is_closed, lambda state: state + 1, start)

    def solve(carry: Carry) -> Carry:
        found, state = carry
        column = lax.dynamic_index_in_dim(capacities, state, 1, keepdims=False, allow_negative_indices=False)
        flow = _maximise(graph, graph.residual(column.astype(upper.dtype)), read(upper, state))[1]
        return write(found, state, flow), next_open(state + 1)

    return (lax.while_loop(lambda carry: carry[1] < len(lower), solve, (upper, next_open(_ZERO)))[0],)


@as_one_kernel
def _values(graph: Adjacency, capacities: jax.Array, limits: jax.Array) -> tuple[jax.Array]:
    def solve(state: tuple[jax.Array, jax.Array]) -> jax.Array:
        residual, limit = graph.residual(state[0]), state[1]
        # Most minimum cuts lie at a terminal. Stopping there saves the search that would prove it.
        limit = _capacity_around(graph, graph.source, lambda slot: read(residual, slot), limit)
        limit = _capacity_around(graph, graph.sink, lambda slot: read(residual, read(graph.reverse, slot)), limit)
        return _maximise(graph, residual, limit)[1]

    return (lax.map(solve, (capacities, limits)),)


@as_one_kernel
def _cuts(graph: Adjacency, capacities: jax.Array, limits: jax.Array) -> tuple[jax.Array, jax.Array]:
    def solve(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        _, flow, labels = _maximise(graph, graph.residual(state[0]), state[1])
        return flow, labels == graph.node_count

    return lax.map(solve, (capacities, limits))


@as_one_kernel
def _usage(graph: Adjacency, stages: jax.Array, limits: jax.Array) -> tuple[jax.Array]:
    def open_stage(carry: Carry, capacities: jax.Array) -> tuple[Carry, None]:
        residual, opened, missing = carry
        residual, flow, _ = _maximise(graph, residual + graph.residual(capacities - opened), missing)
        return (residual, capacities, missing - flow), None

    def solve(state: tuple[jax.Array, jax.Array]) -> jax.Array:
        nothing = jnp.zeros_like(state[0][0])
        (residual, opened, _), _ = lax.scan(open_stage, (graph.residual(nothing), nothing, state[1]), state[0])
        spent = jnp.maximum(graph.residual(opened), residual) - residual
        backward = graph.reverse[graph.forward]
        return spent[graph.forward] + jnp.where(graph.arc[backward] == graph.arc[graph.forward], spent[backward], 0)

    return (lax.map(solve, (stages, limits)),)


def _capacity_around(graph: Adjacency, node: Any, capacity_of: Any, limit: jax.Array) -> jax.Array:
    def add(slot: jax.Array, total: jax.Array) -> jax.Array:
        return jnp.minimum(total + capacity_of(slot), limit)

    return lax.fori_loop(read(graph.first, node), read(graph.first, node + 1), add, jnp.zeros_like(limit))


def _maximise(graph: Adjacency, residual: jax.Array, limit: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The residual [slots], the flow [] and the last search's labels [nodes]."""
    unreached = graph.node_count

    def phase(carry: Carry) -> Carry:
        residual, flow, _, _ = carry
        labels = _distances(graph, residual)
        distance = read(labels, graph.source)
        residual, flow = _augment(graph, residual, jnp.minimum(labels, distance), flow, limit)
        return residual, flow, labels, (distance < unreached) & (flow < limit)

    start = (residual, jnp.zeros_like(limit), jnp.zeros(unreached, jnp.uint32), limit > 0)
    residual, flow, labels, _ = lax.while_loop(lambda carry: carry[-1], phase, start)
    return residual, flow, labels


def _distances(graph: Adjacency, residual: jax.Array) -> jax.Array:
    """Residual distances to the sink [nodes], as far out as the source. Other nodes get the node count."""
    unreached = graph.node_count

    def visit(carry: Carry) -> Carry:
        labels, queue, done, queued = carry
        node = read(queue, done)
        onward = read(labels, node) + 1

        end = read(graph.first, node + 1)

        def next_fresh(labels: jax.Array, start: jax.Array) -> jax.Array:
            def is_stale(slot: jax.Array) -> jax.Array:
                is_known = read(labels, read(graph.neighbour, slot)) < unreached
                return (slot < end) & (is_known | (read(residual, read(graph.reverse, slot)) <= 0))

            return lax.while_loop(is_stale, lambda slot: slot + 1, start)

        def enqueue(carry: Carry) -> Carry:
            labels, queue, queued, slot = carry
            other = read(graph.neighbour, slot)
            labels = write(labels, other, onward)
            return labels, write(queue, queued, other), queued + 1, next_fresh(labels, slot + 1)

        start = (labels, queue, queued, next_fresh(labels, read(graph.first, node)))
        labels, queue, queued, _ = lax.while_loop(lambda carry: carry[3] < end, enqueue, start)
        return labels, queue, done + 1, queued

    labels = write(jnp.full(unreached, unreached, jnp.uint32), graph.sink, _ZERO)
    queue = jnp.full(unreached + 1, graph.sink, jnp.uint32)
    return lax.while_loop(
        lambda carry: (carry[2] < carry[3]) & (read(carry[0], graph.source) == unreached),
        visit,
        (labels, queue, _ZERO, _ONE),
    )[0]


def _augment(
    graph: Adjacency, residual: jax.Array, labels: jax.Array, flow: jax.Array, limit: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """One phase: the residual [slots] and the flow [] after it."""
    unreached = graph.node_count

    def step(carry: Carry) -> Carry:
        residual, labels, cursor, path, depth, flow, patience = carry
        node = jnp.where(depth > 0, read(graph.neighbour, read(path, jnp.maximum(depth, 1) - 1)), graph.source)
        cursor, path, depth, node = _advance(graph, residual, labels, cursor, path, depth, node)
        label = _relabelled(graph, residual, labels, node)
        arrived = label == 0
        residual, amount, saturated = _push(graph, residual, path, jnp.where(arrived, depth, _ZERO), limit - flow)
        labels = write(labels, node, label)
        return (
            residual,
            labels,
            write(cursor, node, read(graph.first, node)),
            path,
            jnp.where(arrived, saturated, jnp.maximum(depth, 1) - 1),
            jnp.where(arrived, jnp.where(amount == limit - flow, limit, flow + amount), flow),
            jnp.where(arrived, patience, patience - 1),
        )

    def unfinished(carry: Carry) -> jax.Array:
        _, labels, _, _, _, flow, patience = carry
        return (flow < limit) & (patience > 0) & (read(labels, graph.source) < unreached)

    # Labels cut short at the source's distance are exact below it, so the first walk reaches the sink.
    patience = np.uint32(1 + unreached // _NODES_PER_RELABEL)
    start = (residual, labels, graph.first[:-1], jnp.zeros(unreached, jnp.uint32), _ZERO, flow, patience)
    residual, *_, flow, _ = lax.while_loop(unfinished, step, start)
    return residual, flow


def _advance(
    graph: Adjacency,
    residual: jax.Array,
    labels: jax.Array,
    cursor: jax.Array,
    path: jax.Array,
    depth: jax.Array,
    node: jax.Array,
) -> Carry:
    """Lengthen `path` [nodes] down the labels, to the sink or a dead end. `cursor` [nodes] skips spent slots."""

    def next_open(node: jax.Array, start: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The first slot from `start` on that leads down, and whether there is one."""
        label = read(labels, node)
        end = jnp.where(label > 0, read(graph.first, node + 1), _ZERO)

        def is_closed(slot: jax.Array) -> jax.Array:
            return (slot < end) & ((read(residual, slot) <= 0) | (read(labels, read(graph.neighbour, slot)) >= label))

        slot = lax.while_loop(is_closed, lambda slot: slot + 1, start)
        return slot, slot < end

    def follow(carry: Carry) -> Carry:
        cursor, path, depth, node, slot, _ = carry
        cursor, other = write(cursor, node, slot), read(graph.neighbour, slot)
        return cursor, write(path, depth, slot), depth + 1, other, *next_open(other, read(cursor, other))

    start = (cursor, path, depth, node, *next_open(node, read(cursor, node)))
    return lax.while_loop(lambda carry: carry[-1], follow, start)[:4]


def _relabelled(graph: Adjacency, residual: jax.Array, labels: jax.Array, node: jax.Array) -> jax.Array:
    """One more than the least label that `node` can send to. The sink keeps 0."""
    at_sink = node == graph.sink

    def lower(slot: jax.Array, least: jax.Array) -> jax.Array:
        beyond = read(labels, read(graph.neighbour, slot)) + 1
        return jnp.where(read(residual, slot) > 0, jnp.minimum(least, beyond), least)

    end = jnp.where(at_sink, _ZERO, read(graph.first, node + 1))
    return lax.fori_loop(read(graph.first, node), end, lower, jnp.where(at_sink, _ZERO, np.uint32(graph.node_count)))


def _push(
    graph: Adjacency, residual: jax.Array, path: jax.Array, length: jax.Array, most: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Send all that the first `length` slots of `path` take: the residual, the amount, and the first full slot."""

    def narrow(index: jax.Array, carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        room = read(residual, read(path, index))
        return jnp.minimum(carry[0], room), jnp.where(room < carry[0], index, carry[1])

    amount, saturated = lax.fori_loop(_ZERO, length, narrow, (most, _ZERO))

    def spend(index: jax.Array, residual: jax.Array) -> jax.Array:
        slot = read(path, index)
        return write(residual, slot, read(residual, slot) - amount)

    def credit(index: jax.Array, residual: jax.Array) -> jax.Array:
        slot = read(graph.reverse, read(path, index))
        return write(residual, slot, read(residual, slot) + amount)

    return lax.fori_loop(_ZERO, length, credit, lax.fori_loop(_ZERO, length, spend, residual)), amount, saturated
