"""Shortfalls by repairing one base flow: the CPU's kernel for states that differ little from each other.

It plays a *tape* of steps. A step changes some capacities, which leaves nodes short of flow or with a surplus. From
each node that is short, a search runs back to the nearest surplus, the source's being endless, and goes on from
there until the node has enough. A search that finds too little has visited the sink's side of a minimum cut, and
those nodes are *dead* for the rest of the step. What they lack is the shortfall. A log then takes the changes back.

Invariant: capacities hold, and a node's excess is what enters it less what leaves. Cost: the changes and the nodes
searched, whatever the network's size; O(nodes * arcs^2) a step at worst. Amounts are 64-bit, up to 2^60.

Half 2a of arc a runs along it, and half 2a + 1 against it. The opening of `paths.py` says why reads and writes are
kept apart as they are.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.kernels.loops import Carry, as_one_kernel, read, write
from jaxnet.flow.shapes import HostOrDevice

ENDLESS = 2**62
_ZERO, _ONE = np.uint32(0), np.uint32(1)
_NO_STAMP = np.uint32(2**32 - 1)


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


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tape:
    starts: HostOrDevice  # [steps + 1], where each step's changes begin
    is_last: HostOrDevice  # [steps], whether the base flow is restored afterwards
    arc: HostOrDevice  # [changes]
    capacity: HostOrDevice  # [changes]
    steps: HostOrDevice  # []
    lists: HostOrDevice  # [], whether to list the dead nodes


class Played(NamedTuple):
    shortfalls: jax.Array  # [steps]
    dead: jax.Array  # [listed], the dead nodes of each step in turn
    dead_ends: jax.Array  # [steps], where each step's end
    steps: jax.Array  # [], how many were played
    work: jax.Array  # [], the nodes searched


class _Flow(NamedTuple):
    room: jax.Array  # [halves]
    excess: jax.Array  # [nodes]
    log: jax.Array  # [arcs], the arcs to restore. Once it is full, all are.
    logged: jax.Array  # []


class _Search(NamedTuple):
    seen: jax.Array  # [nodes], the stamp of the last search that came by
    via: jax.Array  # [nodes], the half by which that search would send flow on
    queue: jax.Array  # [nodes + 1]
    stamp: jax.Array  # []
    work: jax.Array  # []


@as_one_kernel
def play(base: BaseFlow, tape: Tape) -> tuple[jax.Array, ...]:
    """The fields of `Played`. Play ends early if the list of dead nodes might not hold another step's."""
    nodes, steps = len(base.excess), len(tape.is_last)
    listed = len(tape.arc) + 2 * nodes

    def step(carry: Carry) -> Carry:
        index, flow, search, short, shorts, is_open, shortfalls, dead, deaths, dead_ends, _ = carry
        bounds = read(tape.starts, index), read(tape.starts, index + 1)
        flow, short, shorts, is_open = _change(base, tape, *bounds, flow, short, shorts, is_open)
        before = deaths
        flow, search, dead, deaths = _repair(
            base, flow, search, short, shorts, is_open, _NO_STAMP - 1 - index, dead, deaths
        )
        short, shorts, shortfall = _tally(flow.excess, dead, before, deaths, short)
        is_last = read(tape.is_last, index)
        flow = _restored(base, flow, is_last & (shortfall >= 0))  # always so, but the tally must come first
        deaths = jnp.where(tape.lists, deaths, _ZERO)
        return (
            index + 1,
            flow,
            search,
            short,
            jnp.where(is_last, _ONE, shorts),
            jnp.where(is_last, base.is_sink_open, is_open),
            write(shortfalls, index, shortfall),
            dead,
            deaths,
            write(dead_ends, index, deaths),
            (deaths + np.uint32(nodes) <= listed) & (index + 1 < tape.steps),
        )

    def words(size: int) -> jax.Array:
        return jnp.zeros(size, jnp.uint32)

    start = (
        _ZERO,
        _Flow(base.room, base.excess, words(len(base.undirected)), _ZERO),
        _Search(words(nodes), words(nodes), words(nodes + 1), _ZERO, np.int64(0)),
        jnp.full(len(tape.arc) + nodes + 2, base.sink),  # the nodes that may be short; the sink always stays first
        _ONE,
        base.is_sink_open,
        jnp.zeros(steps, jnp.int64),
        words(listed),
        _ZERO,
        words(steps),
        tape.steps > 0,
    )
    done, _, search, *_, shortfalls, dead, _, dead_ends, _ = lax.while_loop(lambda carry: carry[-1], step, start)
    return shortfalls, dead, dead_ends, done, search.work


def _pair(room: jax.Array, arc: jax.Array) -> jax.Array:
    return lax.dynamic_slice_in_dim(room, 2 * arc, 2, allow_negative_indices=False)


def _with_pair(room: jax.Array, arc: jax.Array, pair: jax.Array) -> jax.Array:
    return lax.dynamic_update_slice_in_dim(room, pair, 2 * arc, 0, allow_negative_indices=False)


def _moved(excess: jax.Array, giver: jax.Array, taker: jax.Array, amount: jax.Array) -> jax.Array:
    def add(turn: jax.Array, excess: jax.Array) -> jax.Array:
        node = jnp.where(turn == 0, giver, taker)
        return write(excess, node, read(excess, node) + jnp.where(turn == 0, -amount, amount))

    return lax.fori_loop(_ZERO, jnp.where(amount == 0, _ZERO, np.uint32(2)), add, excess)


def _change(
    base: BaseFlow,
    tape: Tape,
    start: jax.Array,
    stop: jax.Array,
    flow: _Flow,
    short: jax.Array,
    shorts: jax.Array,
    is_open: jax.Array,
) -> Carry:
    """Set the capacities, take off the flow that no longer fits, and note the nodes that lose by it."""

    def look(room: jax.Array, index: jax.Array) -> tuple[jax.Array, jax.Array]:
        """What the arc of a change carries, and what it still can."""
        arc, capacity = read(tape.arc, index), read(tape.capacity, index)
        along, against = read(room, 2 * arc), read(room, 2 * arc + 1)
        carried = jnp.where(read(base.undirected, arc), (against - along) >> 1, against)
        return carried, jnp.clip(carried, -capacity, capacity)

    def apply(carry: Carry) -> Carry:
        index, flow, short, shorts, is_open, carried, kept = carry
        arc, capacity = read(tape.arc, index), read(tape.capacity, index)
        head, tail = read(base.end, 2 * arc), read(base.end, 2 * arc + 1)
        back = jnp.where(read(base.undirected, arc), capacity, 0)
        room = _with_pair(flow.room, arc, jnp.where(jnp.arange(2) == 0, capacity - kept, back + kept))
        return (
            index + 1,
            _Flow(
                room,
                _moved(flow.excess, head, tail, carried - kept),
                write(flow.log, flow.logged, arc),
                flow.logged + 1,
            ),
            write(short, shorts, jnp.where(carried > 0, head, tail)),
            shorts + (carried != kept).astype(jnp.uint32),
            is_open | (head == base.sink) | (tail == base.sink),
            *look(room, index + 1),
        )

    start_from = (start, flow, short, shorts, is_open, *look(flow.room, start))
    return lax.while_loop(lambda carry: carry[0] < stop, apply, start_from)[1:5]


def _repair(
    base: BaseFlow,
    flow: _Flow,
    search: _Search,
    short: jax.Array,
    shorts: jax.Array,
    is_open: jax.Array,
    death: jax.Array,
    dead: jax.Array,
    deaths: jax.Array,
) -> Carry:
    """Supply each of the `short` nodes, last first, or add what its search visited to the `dead`."""

    def next_short(flow: _Flow, seen: jax.Array, left: jax.Array) -> jax.Array:
        def is_settled(left: jax.Array) -> jax.Array:
            node = read(short, jnp.maximum(left, 1) - 1)
            return (left > 0) & ((read(flow.excess, node) >= 0) | (read(seen, node) == death))

        return lax.while_loop(is_settled, lambda left: left - 1, left)

    def serve(carry: Carry) -> Carry:
        left, flow, search, dead, deaths = carry
        flow, search, visited = _supply(base, flow, search, read(short, left - 1), is_open, death)

        def bury(place: jax.Array, carry: Carry) -> Carry:
            node = read(search.queue, place)
            return write(carry[0], node, death), write(carry[1], deaths + place, node)

        seen, dead = lax.fori_loop(_ZERO, visited, bury, (search.seen, dead))
        return next_short(flow, seen, left), flow, search._replace(seen=seen), dead, deaths + visited

    start = (next_short(flow, search.seen, shorts), flow, search, dead, deaths)
    return lax.while_loop(lambda carry: carry[0] > 0, serve, start)[1:]


def _supply(
    base: BaseFlow, flow: _Flow, search: _Search, node: jax.Array, is_open: jax.Array, death: jax.Array
) -> Carry:
    """One search from `node`, until it has enough or its tree is broken. If nothing is left to visit, how many were."""
    stamp = search.stamp + 1

    def next_fresh(room: jax.Array, seen: jax.Array, queue: jax.Array, queued: jax.Array, cursor: Carry) -> Carry:
        """The first slot from the cursor on that brings a new node. There is none if the slot is at its end."""

        def is_stale(cursor: Carry) -> jax.Array:
            slot, stop, done = cursor
            mark = read(seen, read(base.neighbour, slot))
            is_useless = (mark == stamp) | (mark == death) | (read(room, read(base.half, slot)) <= 0)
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
        flow, seen, via, queue, queued, cursor, sink_waits, _, _ = carry

        def visit(carry: Carry) -> Carry:
            seen, via, queue, queued, cursor, _, _ = carry
            slot, stop, done = next_fresh(flow.room, seen, queue, queued, cursor)
            other = jnp.where(slot < stop, read(base.neighbour, slot), node)
            is_new = (slot < stop) & (other != base.source)
            return (
                write(seen, other, jnp.where(other == base.source, _ZERO, stamp)),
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
        goes_on = ~is_spent & ~is_broken & (read(flow.excess, node) < 0)
        return flow, seen, via, queue, queued, cursor, sink_waits & ~turns, is_spent, goes_on

    seen, queue = write(search.seen, node, stamp), write(search.queue, _ZERO, node)
    cursor = read(base.first, node), read(base.last, node), _ONE
    start = (flow, seen, search.via, queue, _ONE, cursor, is_open, np.False_, np.True_)
    flow, seen, via, queue, queued, *_, is_spent, _ = lax.while_loop(
        lambda carry: carry[-1], draw_from_next_giver, start
    )
    return (
        flow,
        _Search(seen, via, queue, stamp, search.work + queued.astype(jnp.int64) + 4),
        jnp.where(is_spent, queued, _ZERO),
    )


def _augment(
    base: BaseFlow, flow: _Flow, via: jax.Array, giver: jax.Array, taker: jax.Array
) -> tuple[_Flow, jax.Array]:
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
        room = _with_pair(room, half >> 1, _pair(room, half >> 1) + shift)
        return read(base.end, half), room, write(log, logged, half >> 1), logged + 1

    _, room, log, logged = lax.while_loop(
        lambda carry: carry[0] != taker, push, (giver, flow.room, flow.log, flow.logged)
    )
    return _Flow(room, _moved(flow.excess, giver, taker, amount), log, logged), amount == inner


def _tally(excess: jax.Array, dead: jax.Array, start: jax.Array, stop: jax.Array, short: jax.Array) -> Carry:
    """The nodes that are still short, after the sink, and what they lack."""

    def add(place: jax.Array, carry: Carry) -> Carry:
        short, shorts, total = carry
        node = read(dead, place)
        lack = -read(excess, node)
        return write(short, shorts, node), shorts + (lack > 0).astype(jnp.uint32), total + lack

    return lax.fori_loop(start, stop, add, (short, _ONE, np.int64(0)))


def _restored(base: BaseFlow, flow: _Flow, is_wanted: jax.Array) -> _Flow:
    size = np.uint32(len(flow.log))

    def arc_at(place: jax.Array) -> jax.Array:
        return jnp.where(flow.logged > size, place, read(flow.log, place))

    def restore_arc(place: jax.Array, room: jax.Array) -> jax.Array:
        return _with_pair(room, arc_at(place), _pair(base.room, arc_at(place)))

    def restore_end(place: jax.Array, excess: jax.Array) -> jax.Array:
        node = read(base.end, 2 * arc_at(place >> 1) + (place & 1))
        return write(excess, node, read(base.excess, node))

    count = jnp.where(is_wanted, jnp.minimum(flow.logged, size), _ZERO)
    room = lax.fori_loop(_ZERO, count, restore_arc, flow.room)
    excess = lax.fori_loop(_ZERO, 2 * count, restore_end, flow.excess)
    return _Flow(room, excess, flow.log, jnp.where(is_wanted, _ZERO, jnp.minimum(flow.logged, size + 1)))
