"""Gibbs sweeps that stay inside failure, one state after another: the CPU's kernel of `chain.py`.

A sweep takes each arc in turn, finds its *ceiling*, the highest level at which the state still fails, and draws its
level afresh up to there. Nearly every ceiling is known without a search, because the state keeps a cut that fails.
Only when raising an arc lifts that cut is the flow mended: from each node that is short of flow, a search runs back
to the nearest surplus. Either all are supplied and the state works, or a search has visited the sink's side of
another failing cut.

Invariant: capacities hold, and a node's excess is what enters it less what leaves. Cost: the arcs, and one or two
searches for each arc that is down in the cut. Half 2a of arc a runs along it, and half 2a + 1 against it. The opening
of `flow/kernels/paths.py` says why reads and writes are kept apart as they are.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.kernels.loops import Carry, as_one_kernel, read, write
from jaxnet.flow.shapes import HostOrDevice

_ZERO, _ONE = np.uint32(0), np.uint32(1)
_NONE = np.uint32(2**32 - 1)
# Slots that one call may scan, about a second of work. It then gives up, so that the host can be interrupted.
MOST_SCANNED = 2**28


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Ground:
    """A network with every arc at its `highest` level, and a flow in it. A node's *slots* are the halves into it."""

    first: HostOrDevice  # [nodes + 1], where each node's slots begin
    half: HostOrDevice  # [slots]
    neighbour: HostOrDevice  # [slots], the node that the half leaves
    end: HostOrDevice  # [halves], the node that each enters
    undirected: HostOrDevice  # [arcs]
    next_gate: HostOrDevice  # [arcs], the next arc that takes the same level; the last one names itself
    capacities: HostOrDevice  # [arcs, levels], or such a table for each state, end to end
    varies: HostOrDevice  # [arcs], whether the top capacity of a state may differ from that of the flow
    highest: HostOrDevice  # [arcs]
    room: HostOrDevice  # [halves], what more each can carry
    excess: HostOrDevice  # [nodes]
    sink: HostOrDevice  # []
    arc_count: HostOrDevice  # []
    offset: HostOrDevice  # [], where the tables of the state in hand begin


class _Flow(NamedTuple):
    room: jax.Array  # [halves]
    excess: jax.Array  # [nodes]
    short: jax.Array  # [2 * arcs + 2], a stack of the nodes that may be short
    shorts: jax.Array  # []


class _Search(NamedTuple):
    seen: jax.Array  # [nodes], the stamp of the last search that came by
    via: jax.Array  # [nodes], the half by which that search would send flow on
    queue: jax.Array  # [nodes + 1]
    side: jax.Array  # [nodes], equal to `cut` on the sink's side of the failing cut
    stamp: jax.Array  # []
    cut: jax.Array  # []
    scanned: jax.Array  # []


@as_one_kernel
def sweep(
    shared: Ground, rarities: jax.Array, states: jax.Array, noise: jax.Array, count: jax.Array, moves: jax.Array
) -> tuple[jax.Array, ...]:
    """The new states and the ceilings [batch, arcs], whether each state fails [batch], and the slots scanned [].

    Only the first `count` of `states` [batch, arcs] are looked at, and those that fail are swept if `moves` says so.
    `rarities` [arcs, levels] are minus the logarithms of the chances of each level or less. An arc falls from its
    ceiling to the lowest level whose rarity is higher by at most its `noise` [batch, arcs]. States of different
    scenarios each have a table of rarities, as of capacities.
    """
    nodes, arcs = len(shared.excess), len(shared.highest)
    stride = np.uint32(arcs * (len(rarities) > arcs))

    def level_of(index: jax.Array, arc: jax.Array) -> jax.Array:
        return _entry(states, index, arc).astype(jnp.uint32)

    def drops(index: jax.Array, arc: jax.Array, level: jax.Array, ceiling: jax.Array) -> jax.Array:
        rarity = _entry(rarities, index * stride + arc, jnp.maximum(level, 1) - 1)
        return (level > 0) & (rarity - _entry(rarities, index * stride + arc, ceiling) <= _entry(noise, index, arc))

    def one_state(index: jax.Array, carry: Carry) -> Carry:
        search, moved, ceilings, fails = carry
        ground = replace(shared, offset=index * stride)

        def next_busy(arc: Any, end: HostOrDevice, *, or_dropping: bool) -> jax.Array:
            def is_idle(arc: jax.Array) -> jax.Array:
                highest = read(ground.highest, arc)
                stays = (arc < end) & (level_of(index, arc) == highest)
                return stays & ~(drops(index, arc, highest, highest) if or_dropping else read(ground.varies, arc))

            return lax.while_loop(is_idle, lambda arc: arc + 1, arc)

        def lower(carry: Carry) -> Carry:
            arc, flow = carry
            flow, _ = _set_level(ground, flow, search, arc, level_of(index, arc), level_of(index, arc), nothing)
            return next_busy(arc + 1, ground.arc_count, or_dropping=False), flow

        nothing, stack = jnp.zeros((), ground.room.dtype), jnp.full(2 * arcs + 2, ground.sink)
        flow = _Flow(jnp.asarray(ground.room), jnp.asarray(ground.excess), stack, jnp.asarray(_ONE))
        start = next_busy(_ZERO, ground.arc_count, or_dropping=False), flow
        flow = lax.while_loop(lambda carry: carry[0] < ground.arc_count, lower, start)[1]
        flow, search, lack = _mend(ground, flow, search, nothing)
        end, fails = jnp.where(moves & (lack > 0), ground.arc_count, _ZERO), write(fails, index, lack > 0)

        def update(carry: Carry) -> Carry:
            arc, flow, search, lack, moved, ceilings = carry
            ceiling, flow, search, lack = _ceiling(ground, flow, search, lack, arc, level_of(index, arc))
            level = lax.while_loop(lambda level: drops(index, arc, level, ceiling), lambda level: level - 1, ceiling)
            flow, lack = _set_level(ground, flow, search, arc, ceiling, level, lack)
            moved, ceilings = _with_entry(moved, index, arc, level), _with_entry(ceilings, index, arc, ceiling)
            return next_busy(arc + 1, end, or_dropping=True), flow, search, lack, moved, ceilings

        swept = (next_busy(_ZERO, end, or_dropping=True), flow, search, lack, moved, ceilings)
        _, _, search, _, moved, ceilings = lax.while_loop(lambda carry: carry[0] < end, update, swept)
        return search, moved, ceilings, fails

    unsearched = _Search(*(jnp.zeros(shape, jnp.uint32) for shape in (nodes, nodes, nodes + 1, nodes, (), (), ())))
    start = (unsearched, states, states, jnp.zeros(len(states), bool))
    search, moved, ceilings, fails = lax.fori_loop(_ZERO, count, one_state, start)
    return moved, ceilings, fails, search.scanned


def _ceiling(ground: Ground, flow: _Flow, search: _Search, lack: jax.Array, arc: jax.Array, level: jax.Array) -> Carry:
    """Raise `arc` from `level` for as long as the state fails. `lack` is what the failing cut lacks of the demand."""

    def climb(carry: Carry) -> Carry:
        level, flow, search, lack, _ = carry
        flow, left = _set_level(ground, flow, search, arc, level, level + 1, lack)
        flow, search, left = _mend(ground, flow, search, left)
        goes_on = (left > 0) & (level + 1 < read(ground.highest, arc))
        return level + (left > 0).astype(jnp.uint32), flow, search, jnp.where(left > 0, left, lack), goes_on

    start = (level, flow, search, lack, level < read(ground.highest, arc))
    return lax.while_loop(lambda carry: carry[-1], climb, start)[:4]


def _set_level(
    ground: Ground, flow: _Flow, search: _Search, arc: jax.Array, before: jax.Array, level: jax.Array, lack: jax.Array
) -> tuple[_Flow, jax.Array]:
    """Put `arc` and its gates at `level`, and take off the flow that no longer fits. `lack` held at level `before`."""

    def carried_by(room: jax.Array, arc: jax.Array) -> jax.Array:
        along, against = read(room, 2 * arc), read(room, 2 * arc + 1)
        return jnp.where(read(ground.undirected, arc), (against - along) >> 1, against)

    def one_gate(carry: Carry) -> Carry:
        arc, flow, lack, carried, _ = carry
        capacity, is_undirected = _entry(ground.capacities, ground.offset + arc, level), read(ground.undirected, arc)
        head, tail, following = read(ground.end, 2 * arc), read(ground.end, 2 * arc + 1), read(ground.next_gate, arc)
        kept = jnp.clip(carried, -capacity, capacity)
        pair = jnp.where(jnp.arange(2) == 0, capacity - kept, jnp.where(is_undirected, capacity, 0) + kept)
        room = lax.dynamic_update_slice_in_dim(flow.room, pair, 2 * arc, 0, allow_negative_indices=False)
        enters, leaves = read(search.side, head) == search.cut, read(search.side, tail) == search.cut
        gain = jnp.where(
            (enters != leaves) & (enters | is_undirected),
            capacity - _entry(ground.capacities, ground.offset + arc, before),
            0,
        )
        flow = _Flow(
            room,
            _handed(flow.excess, head, tail, carried - kept),
            write(flow.short, flow.shorts, jnp.where(carried > 0, head, tail)),
            flow.shorts + (carried != kept).astype(jnp.uint32),
        )
        return following, flow, jnp.maximum(lack - gain, 0), carried_by(room, following), following != arc

    return lax.while_loop(lambda carry: carry[-1], one_gate, (arc, flow, lack, carried_by(flow.room, arc), np.True_))[
        1:3
    ]


def _mend(ground: Ground, flow: _Flow, search: _Search, lack: jax.Array) -> Carry:
    """Unless the cut still has a `lack`, supply the short nodes or find a cut that has. A state that works lacks 0."""

    def still_short(flow: _Flow, lack: jax.Array) -> _Flow:
        def is_supplied(left: jax.Array) -> jax.Array:
            return (lack == 0) & (left > 0) & (read(flow.excess, read(flow.short, jnp.maximum(left, 1) - 1)) >= 0)

        return flow._replace(shorts=lax.while_loop(is_supplied, lambda left: left - 1, flow.shorts))

    def serve(carry: Carry) -> Carry:
        flow, search, _ = carry
        taker = read(flow.short, flow.shorts - 1)
        search, giver, visited = _nearest_surplus(ground, flow, search, taker)
        flow = _augment(ground, flow, search.via, jnp.where(giver == _NONE, taker, giver), taker)

        def mark(place: jax.Array, carry: Carry) -> Carry:
            node = read(search.queue, place)
            return write(carry[0], node, search.stamp), carry[1] - read(flow.excess, node)

        side, lack = lax.fori_loop(_ZERO, jnp.where(giver == _NONE, visited, _ZERO), mark, (search.side, carry[2]))
        search = search._replace(side=side, cut=jnp.where(giver == _NONE, search.stamp, search.cut))
        return still_short(flow, lack), search, lack

    def is_open(carry: Carry) -> jax.Array:
        flow, search, lack = carry
        return (lack == 0) & (flow.shorts > 0) & (search.scanned < MOST_SCANNED)

    return lax.while_loop(is_open, serve, (still_short(flow, lack), search, lack))


def _nearest_surplus(ground: Ground, flow: _Flow, search: _Search, taker: jax.Array) -> Carry:
    """The search, the nearest node with a surplus that can reach `taker` if there is one, and the nodes visited."""
    stamp = search.stamp + 1

    def visit(carry: Carry) -> Carry:
        seen, via, queue, done, queued, giver, scanned, node = carry
        begin, end = read(ground.first, node), read(ground.first, node + 1)

        def next_fresh(seen: jax.Array, start: jax.Array) -> jax.Array:
            def is_stale(slot: jax.Array) -> jax.Array:
                is_known = read(seen, read(ground.neighbour, slot)) == stamp
                return (slot < end) & (is_known | (read(flow.room, read(ground.half, slot)) <= 0))

            return lax.while_loop(is_stale, lambda slot: slot + 1, start)

        def enqueue(carry: Carry) -> Carry:
            seen, via, queue, queued, _, slot = carry
            other = read(ground.neighbour, slot)
            seen, gives = write(seen, other, stamp), read(flow.excess, other) > 0
            via, queue = write(via, other, read(ground.half, slot)), write(queue, queued, other)
            onward = next_fresh(seen, jnp.where(gives, end, slot + 1))
            return seen, via, queue, queued + 1, jnp.where(gives, other, _NONE), onward

        start = (seen, via, queue, queued, giver, next_fresh(seen, begin))
        seen, via, queue, queued, giver, _ = lax.while_loop(lambda carry: carry[-1] < end, enqueue, start)
        return seen, via, queue, done + 1, queued, giver, scanned + (end - begin) + 4, read(queue, done + 1)

    start = (write(search.seen, taker, stamp), search.via, write(search.queue, _ZERO, taker), _ZERO, _ONE, _NONE)
    seen, via, queue, _, queued, giver, scanned, _ = lax.while_loop(
        lambda carry: (carry[3] < carry[4]) & (carry[5] == _NONE), visit, (*start, search.scanned, taker)
    )
    return search._replace(seen=seen, via=via, queue=queue, stamp=stamp, scanned=scanned), giver, queued


def _augment(ground: Ground, flow: _Flow, via: jax.Array, giver: jax.Array, taker: jax.Array) -> _Flow:
    """Send all that `giver` has, `taker` needs and the path between them takes."""

    def narrow(carry: Carry) -> Carry:
        half = read(via, carry[0])
        return read(ground.end, half), jnp.minimum(carry[1], read(flow.room, half))

    most = jnp.maximum(jnp.minimum(read(flow.excess, giver), -read(flow.excess, taker)), 0)
    amount = lax.while_loop(lambda carry: carry[0] != taker, narrow, (giver, most))[1]

    def push(carry: Carry) -> Carry:
        half = read(via, carry[0])
        along = half & ~_ONE
        pair = lax.dynamic_slice_in_dim(carry[1], along, 2, allow_negative_indices=False)
        pair += jnp.where(jnp.arange(2, dtype=jnp.uint32) == half & 1, -amount, amount)
        room = lax.dynamic_update_slice_in_dim(carry[1], pair, along, 0, allow_negative_indices=False)
        return read(ground.end, half), room

    room = lax.while_loop(lambda carry: carry[0] != taker, push, (giver, flow.room))[1]
    return flow._replace(room=room, excess=_handed(flow.excess, giver, taker, amount))


def _handed(excess: jax.Array, giver: jax.Array, taker: jax.Array, amount: jax.Array) -> jax.Array:
    def add(turn: jax.Array, excess: jax.Array) -> jax.Array:
        node = jnp.where(turn == 0, giver, taker)
        return write(excess, node, read(excess, node) + jnp.where(turn == 0, -amount, amount))

    return lax.fori_loop(_ZERO, jnp.where(amount == 0, _ZERO, np.uint32(2)), add, excess)


def _entry(table: HostOrDevice, row: jax.Array, column: jax.Array) -> jax.Array:
    return lax.dynamic_slice(table, (row, column), (1, 1), allow_negative_indices=False)[0, 0]


def _with_entry(table: jax.Array, row: jax.Array, column: jax.Array, value: jax.Array) -> jax.Array:
    entry = value.astype(table.dtype)[None, None]
    return lax.dynamic_update_slice(table, entry, (row, column), allow_negative_indices=False)
