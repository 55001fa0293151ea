"""The residual graph as padded arrays. Each arc has two *slots*, one for each way, grouped by the node they leave."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet.flow.shapes import HostOrDevice, padded, snug
from jaxnet.network.graph import Graph


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Adjacency:
    """Padding is zeros throughout, and belongs to no node."""

    first: HostOrDevice  # [nodes + 1], where each node's slots begin
    owner: HostOrDevice  # [slots], the node that a slot leaves
    neighbour: HostOrDevice  # [slots], the node that it enters
    reverse: HostOrDevice  # [slots], the slot that undoes it
    arc: HostOrDevice  # [slots]
    carries: HostOrDevice  # [slots], false against the direction of a directed arc
    forward: HostOrDevice  # [arcs], the slot from tail to head
    source: HostOrDevice  # []
    sink: HostOrDevice  # []

    @property
    def node_count(self) -> int:
        return len(self.first) - 1

    def residual(self, capacities: jax.Array) -> jax.Array:
        """Residual capacities [slots, ...] before any flow, from `capacities` [arcs, ...]."""
        carries = jnp.expand_dims(self.carries, range(1, capacities.ndim))
        rows = capacities.at[self.arc].get(mode="promise_in_bounds", wrap_negative_indices=False)
        return jnp.where(carries, rows, jnp.zeros((), capacities.dtype))


def build_adjacency(graph: Graph) -> Adjacency:
    count = graph.arc_count
    arcs = snug(count)
    nodes = snug(graph.node_count, min(arcs, 64))
    owner, neighbour = np.concatenate([graph.tail, graph.head]), np.concatenate([graph.head, graph.tail])
    order = np.argsort(owner, kind="stable")
    place = np.argsort(order).astype(np.int32)
    return Adjacency(
        first=np.searchsorted(owner[order], np.arange(nodes + 1)).astype(np.int32),
        owner=padded(owner[order], 2 * arcs),
        neighbour=padded(neighbour[order], 2 * arcs),
        reverse=padded(place[(order + count) % (2 * count)], 2 * arcs),
        arc=padded((order % count).astype(np.int32), 2 * arcs),
        carries=padded((order < count) | graph.undirected[order % count], 2 * arcs),
        forward=padded(place[:count], arcs),
        source=np.array(graph.source, np.int32),
        sink=np.array(graph.sink, np.int32),
    )
