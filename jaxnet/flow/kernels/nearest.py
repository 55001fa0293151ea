"""The search of the repair kernel: breadth first, from a node that is short back to the nearest surpluses."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.kernels.loops import Carry, read, write
from jaxnet.flow.kernels.residual import ENDLESS, ONE, ZERO, BaseFlow, Flow, moved, pair_of, with_pair

_BREAK_BITS = 5  # a search goes on past one broken path for every 32 nodes that starting again would visit


class Search(NamedTuple):
    seen: jax.Array  # [nodes], the stamp of the last search that came by
    via: jax.Array  # [nodes], the half by which that search would send flow on
    queue: jax.Array  # [nodes + 1]
    stamp: jax.Array  # []
    work: jax.Array  # []


def supply(
    base: BaseFlow, flow: Flow, search: Search, node: jax.Array, narrow: jax.Array, is_open: jax.Array, death: jax.Array
) -> Carry:
    """One search from `node`, over halves with more room than `narrow`, until it has enough or its tree is too broken.

    The last result is how many nodes it visited if none is left to visit and no path broke, and else 0.
    """
    stamp = search.stamp + 1

    def next_fresh(room: jax.Array, seen: jax.Array, queue: jax.Array, queued: jax.Array, cursor: Carry) -> Carry:
        """The first slot from the cursor on that brings a new node. There is none if the slot is at its end."""

        def is_stale(cursor: Carry) -> jax.Array:
            slot, stop, done = cursor
            other = read(base.neighbour, slot)
            mark, least = read(seen, other), jnp.where(other == base.source, 0, narrow)
            is_useless = (mark == stamp) | (mark == death) | (read(room, read(base.half, slot)) <= least)
            return jnp.where(slot < stop, is_useless, done < queued)

        def onward(cursor: Carry) -> Carry:
            slot, stop, done = cursor
            other, stays = read(queue, done), slot + 1 < stop
            moves = ~stays & (done < queued)
            return (
                jnp.where(moves, read(base.first, other), slot + 1),
                jnp.where(moves, read(base.last, other), stop),
                done + moves.astype(jnp.uint32),
            )

        return lax.while_loop(is_stale, onward, cursor)

    def draw_from_next_giver(carry: Carry) -> Carry:
        flow, seen, via, queue, queued, cursor, sink_waits, breaks, _, _ = carry

        def visit(carry: Carry) -> Carry:
            seen, via, queue, queued, cursor, _, _ = carry
            slot, stop, done = next_fresh(flow.room, seen, queue, queued, cursor)
            other = jnp.where(slot < stop, read(base.neighbour, slot), node)
            is_new = (slot < stop) & (other != base.source)
            return (
                write(seen, other, jnp.where(other == base.source, ZERO, stamp)),
                write(via, other, read(base.half, slot)),
                write(queue, queued, other),
                queued + is_new.astype(jnp.uint32),
                (slot + 1, stop, done),
                other,
                (slot < stop) & (read(flow.excess, other) <= 0),
            )

        start = (seen, via, queue, queued, cursor, node, np.True_)
        seen, via, queue, queued, cursor, giver, _ = lax.while_loop(lambda carry: carry[-1], visit, start)
        flow, is_broken = _augment(base, flow, via, giver, node)
        # The sink has a slot for every load, so a search passes through it only as a last resort.
        turns = (giver == node) & sink_waits & (read(seen, base.sink) == stamp)
        own = read(base.first, base.sink), read(base.first, base.sink + 1), cursor[2]
        cursor = tuple(jnp.where(turns, new, old) for new, old in zip(own, cursor, strict=True))
        is_spent = (giver == node) & ~turns
        breaks += is_broken.astype(jnp.uint32)
        goes_on = ~is_spent & (breaks <= queued >> _BREAK_BITS) & (read(flow.excess, node) < 0)
        return flow, seen, via, queue, queued, cursor, sink_waits & ~turns, breaks, is_spent & (breaks == 0), goes_on

    seen, queue = write(search.seen, node, stamp), write(search.queue, ZERO, node)
    cursor = read(base.first, node), read(base.last, node), ONE
    start = (flow, seen, search.via, queue, ONE, cursor, is_open, ZERO, np.False_, np.True_)
    flow, seen, via, queue, queued, *_, is_spent, _ = lax.while_loop(
        lambda carry: carry[-1], draw_from_next_giver, start
    )
    return (
        flow,
        Search(seen, via, queue, stamp, search.work + queued.astype(jnp.int64) + 4),
        jnp.where(is_spent, queued, ZERO),
    )


def _augment(base: BaseFlow, flow: Flow, via: jax.Array, giver: jax.Array, taker: jax.Array) -> tuple[Flow, jax.Array]:
    """Send what the tree's path takes. The tree is broken if that fills a half, other than one out of the source."""

    def narrow(carry: Carry) -> Carry:
        node, amount, inner = carry
        half = read(via, node)
        room = read(flow.room, half)
        return (
            read(base.end, half),
            jnp.minimum(amount, room),
            jnp.where(node == base.source, inner, jnp.minimum(inner, room)),
        )

    most = jnp.maximum(jnp.minimum(read(flow.excess, giver), -read(flow.excess, taker)), 0)
    _, amount, inner = lax.while_loop(lambda carry: carry[0] != taker, narrow, (giver, most, np.int64(ENDLESS)))

    def push(carry: Carry) -> Carry:
        node, room, log, logged = carry
        half = read(via, node)
        shift = jnp.where(jnp.arange(2, dtype=jnp.uint32) == half & 1, -amount, amount)
        room = with_pair(room, half >> 1, pair_of(room, half >> 1) + shift)
        return read(base.end, half), room, write(log, logged, half >> 1), logged + 1

    _, room, log, logged = lax.while_loop(
        lambda carry: carry[0] != taker, push, (jnp.where(amount > 0, giver, taker), flow.room, flow.log, flow.logged)
    )
    return Flow(room, moved(flow.excess, giver, taker, amount), log, logged), amount == inner
