"""The residual graph as padded arrays.

Each arc has two *slots*, one for each way, grouped by the node they leave. Two opposite one-way arcs share theirs.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from jaxnet.flow.shapes import HostOrDevice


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
