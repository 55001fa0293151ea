"""A flow on the device, held as the room that is left on each arc, with a log that takes it back to a base flow.

Half 2a of arc a runs along it, and half 2a + 1 against it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.kernels.loops import read, write
from jaxnet.flow.shapes import HostOrDevice

ENDLESS = 2**62  # the source's surplus: above any flow, with room left in a signed 64-bit word
ZERO: Any = np.uint32(0)
ONE: Any = np.uint32(1)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BaseFlow:
    """A node's *slots* are the halves that enter it."""

    first: HostOrDevice  # [nodes + 1], where each node's slots begin
    last: HostOrDevice  # [nodes], where they end; the sink's are left out
    half: HostOrDevice  # [slots]
    neighbour: HostOrDevice  # [slots], the node that the half leaves
    end: HostOrDevice  # [halves], the node that each enters
    undirected: HostOrDevice  # [arcs]
    room: HostOrDevice  # [halves], what more each can carry
    excess: HostOrDevice  # [nodes]
    source: HostOrDevice  # []
    sink: HostOrDevice  # []
    is_sink_open: HostOrDevice  # [], false if nothing more can enter the sink, so that no search need pass through it


class Flow(NamedTuple):
    room: jax.Array  # [halves]
    excess: jax.Array  # [nodes]
    log: jax.Array  # [arcs], the arcs to restore. Once it is full, all are.
    logged: jax.Array  # []


def pair_of(room: HostOrDevice, arc: jax.Array) -> jax.Array:
    return lax.dynamic_slice_in_dim(room, 2 * arc, 2, allow_negative_indices=False)


def with_pair(room: jax.Array, arc: jax.Array, pair: jax.Array) -> jax.Array:
    return lax.dynamic_update_slice_in_dim(room, pair, 2 * arc, 0, allow_negative_indices=False)


def moved(excess: jax.Array, giver: jax.Array, taker: jax.Array, amount: jax.Array) -> jax.Array:
    def add(turn: jax.Array, excess: jax.Array) -> jax.Array:
        node = jnp.where(turn == 0, giver, taker)
        return write(excess, node, read(excess, node) + jnp.where(turn == 0, -amount, amount))

    return lax.fori_loop(ZERO, jnp.where(amount == 0, ZERO, np.uint32(2)), add, excess)


def restored(base: BaseFlow, flow: Flow, is_wanted: jax.Array) -> Flow:
    size = np.uint32(len(flow.log))

    def arc_at(place: jax.Array) -> jax.Array:
        return jnp.where(flow.logged > size, place, read(flow.log, place))

    def restore_arc(place: jax.Array, room: jax.Array) -> jax.Array:
        return with_pair(room, arc_at(place), pair_of(base.room, arc_at(place)))

    def restore_end(place: jax.Array, excess: jax.Array) -> jax.Array:
        node = read(base.end, 2 * arc_at(place >> 1) + (place & 1))
        return write(excess, node, read(base.excess, node))

    count = jnp.where(is_wanted, jnp.minimum(flow.logged, size), ZERO)
    room = lax.fori_loop(ZERO, count, restore_arc, flow.room)
    excess = lax.fori_loop(ZERO, 2 * count, restore_end, flow.excess)
    return Flow(room, excess, flow.log, jnp.where(is_wanted, ZERO, jnp.minimum(flow.logged, size + 1)))
