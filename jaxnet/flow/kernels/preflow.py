"""Maximum flow by push-relabel, all nodes of all states in step: an accelerator's kernel for any network.

The source starts with an excess of `limit`, so no excess is ever more than that and the word type need hold only
twice the limit. Invariant: a label is at most the node's residual distance to the sink. The kernel ends when no
node that can reach the sink has excess, so no unfinished flow is returned. Cost: O(nodes^2) pulses at worst,
each a few passes over the slots.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.kernels.adjacency import Adjacency
from jaxnet.flow.kernels.entry import Expansion, before_and_after, block_between
from jaxnet.flow.kernels.loops import Carry
from jaxnet.flow.kernels.paths import WORK_PER_ARC

_PULSES_PER_SEARCH = 8  # a search takes many sweeps, but each is much cheaper than a pulse
_SLOTS_A_BLOCK = 2**24  # the scratch memory of a block stays under a gigabyte


def flows(graph: Adjacency, capacities: jax.Array, limit: jax.Array, expansion: Expansion | None, platform: str) -> Any:
    return before_and_after(lambda *states: cuts(graph, *states)[0], capacities, limit, expansion)


def block(graph: Adjacency, dtype: np.dtype[Any], platform: str) -> int:
    return block_between(_SLOTS_A_BLOCK // (2 * len(graph.forward)), 8, 2**15)


def work(graph: Adjacency, dtype: np.dtype[Any]) -> float:
    return WORK_PER_ARC * len(graph.forward)


def cuts(graph: Adjacency, capacities: jax.Array, limits: jax.Array) -> tuple[jax.Array, jax.Array]:
    """min(maximum flow, limit) [batch] and, where under the limit, a minimum cut's source side [nodes, batch]."""
    if not jnp.issubdtype(capacities.dtype, jnp.floating):
        return _solve(graph, capacities, limits)

    # Rounding is relative to the excess that was let in. Let in less until that is near the flow itself.
    def again(carry: Carry) -> Carry:
        excess = carry[0]
        _, side = _solve(graph, jnp.minimum(capacities, excess[None]), excess)
        cut = side[graph.owner] & ~side[graph.neighbour]
        flow = jnp.where(side[graph.source], jnp.where(cut, graph.residual(capacities), 0).sum(axis=0), jnp.inf)
        loose = 4 * flow < excess
        return jnp.where(loose, jnp.where(flow > 0, 2 * flow, 1), excess), flow, side, (loose & (flow > 0)).any()

    finite = jnp.where(jnp.isfinite(capacities), capacities, 0).sum(axis=0)
    excess = jnp.minimum(2 * finite + 1, jnp.finfo(capacities.dtype).max / 4)
    start = (excess, excess, jnp.zeros((graph.node_count, len(limits)), bool), jnp.array(True))
    _, flow, side, _ = lax.while_loop(lambda carry: carry[-1], again, start)
    return jnp.minimum(flow, limits), side


def _solve(graph: Adjacency, capacities: jax.Array, limits: jax.Array) -> tuple[jax.Array, jax.Array]:
    unreached = graph.node_count
    nodes = jnp.arange(unreached, dtype=graph.sink.dtype)[:, None]
    is_sink = nodes == graph.sink
    opens_node = (graph.owner != jnp.roll(graph.owner, 1)).at[0].set(True)[:, None]
    nothing = jnp.zeros((), capacities.dtype)

    def relabel(residual: jax.Array, labels: jax.Array) -> jax.Array:
        beyond = jnp.where(residual > 0, labels[graph.neighbour] + 1, unreached)
        return jnp.where(is_sink, 0, jnp.minimum(jax.ops.segment_min(beyond, graph.owner, unreached), unreached))

    def distances(residual: jax.Array) -> jax.Array:
        far = jnp.full((unreached, len(limits)), unreached, jnp.int32)
        return lax.while_loop(
            lambda pair: (pair[0] != pair[1]).any(),
            lambda pair: (relabel(residual, pair[0]), pair[0]),
            (jnp.where(is_sink, 0, far), far),
        )[0]

    def add_within_node(left: Carry, right: Carry) -> Carry:
        return left[0] | right[0], jnp.where(right[0], right[1], jnp.minimum(left[1] + right[1], limits[None]))

    def pulse(_: int, carry: Carry) -> Carry:
        residual, excess, labels = carry
        held, height = excess[graph.owner], labels[graph.owner]
        offer = jnp.where((height > labels[graph.neighbour]) & (height < unreached), residual, nothing)
        offer = jnp.minimum(offer, held)
        offered = jnp.minimum(lax.associative_scan(add_within_node, (opens_node, offer))[1], held)
        push = jnp.minimum(offer, held - jnp.where(opens_node, nothing, jnp.roll(offered, 1, axis=0)))
        sent = jnp.zeros_like(excess).at[graph.owner].max(offered)
        residual = (residual - push).at[graph.reverse].add(push)
        return residual, (excess - sent).at[graph.neighbour].add(push), jnp.maximum(labels, relabel(residual, labels))

    def round_(carry: Carry) -> Carry:
        residual, excess, _ = lax.fori_loop(0, _PULSES_PER_SEARCH, pulse, carry)
        return residual, excess, distances(residual)

    residual = graph.residual(capacities)
    start = (residual, jnp.where(nodes == graph.source, limits[None], nothing), distances(residual))
    _, excess, labels = lax.while_loop(
        lambda carry: ((carry[1] > 0) & (carry[2] < unreached) & ~is_sink).any(), round_, start
    )
    return excess[graph.sink], labels == unreached
