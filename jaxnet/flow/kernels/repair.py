"""Shortfalls by repairing one base flow: the CPU's kernel for states that differ little from each other.

It plays a *tape* of steps. A step changes some capacities, which leaves nodes short of flow or with a surplus. From
each node that is short, a search runs back to the nearest surplus, the source's being endless, and goes on from
there until the node has enough. A search that finds too little has visited the sink's side of a minimum cut, and
those nodes are *dead* for the rest of the step. What they lack is the shortfall. A log then takes the changes back.

Invariant: capacities hold, and a node's excess is what enters it less what leaves. Cost: the changes and the nodes
searched, whatever the network's size; O(nodes * arcs^2) a step at worst. Amounts are 64-bit, up to 2^60.

The opening of `paths.py` says why reads and writes are kept apart as they are.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.kernels.loops import Carry, as_one_kernel, read, write
from jaxnet.flow.kernels.nearest import Search, supply
from jaxnet.flow.kernels.residual import ONE, ZERO, BaseFlow, Flow, moved, restored, with_pair
from jaxnet.flow.shapes import HostOrDevice

_NARROW_BITS = 2  # a quarter; on stressed grids this searches a fourth fewer nodes than taking any room does
_NO_STAMP = np.uint32(2**32 - 1)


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
        flow = restored(base, flow, is_last & (shortfall >= 0))  # always so, but the tally must come first
        deaths = jnp.where(tape.lists, deaths, ZERO)
        return (
            index + 1,
            flow,
            search,
            short,
            jnp.where(is_last, ONE, shorts),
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
        ZERO,
        Flow(jnp.asarray(base.room), jnp.asarray(base.excess), words(len(base.undirected)), ZERO),
        Search(words(nodes), words(nodes), words(nodes + 1), ZERO, jnp.zeros((), jnp.int64)),
        jnp.full(len(tape.arc) + nodes + 2, base.sink),  # the nodes that may be short; the sink always stays first
        ONE,
        base.is_sink_open,
        jnp.zeros(steps, jnp.int64),
        words(listed),
        ZERO,
        words(steps),
        tape.steps > 0,
    )
    done, _, search, *_, shortfalls, dead, _, dead_ends, _ = lax.while_loop(lambda carry: carry[-1], step, start)
    return shortfalls, dead, dead_ends, done, search.work


def _change(
    base: BaseFlow,
    tape: Tape,
    start: jax.Array,
    stop: jax.Array,
    flow: Flow,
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
        room = with_pair(flow.room, arc, jnp.where(jnp.arange(2) == 0, capacity - kept, back + kept))
        return (
            index + 1,
            Flow(
                room,
                moved(flow.excess, head, tail, carried - kept),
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
    flow: Flow,
    search: Search,
    short: jax.Array,
    shorts: jax.Array,
    is_open: jax.Array,
    death: jax.Array,
    dead: jax.Array,
    deaths: jax.Array,
) -> Carry:
    """Supply each of the `short` nodes, last first, or add what its search visited to the `dead`.

    A node is first searched for over halves that are wide for its need. Only when those give out do all count.
    """

    def next_short(flow: Flow, seen: jax.Array, left: jax.Array) -> jax.Array:
        def is_settled(left: jax.Array) -> jax.Array:
            node = read(short, jnp.maximum(left, 1) - 1)
            return (left > 0) & ((read(flow.excess, node) >= 0) | (read(seen, node) == death))

        return lax.while_loop(is_settled, lambda left: left - 1, left)

    def too_narrow(flow: Flow, left: jax.Array) -> jax.Array:
        return -read(flow.excess, read(short, jnp.maximum(left, 1) - 1)) >> _NARROW_BITS

    def serve(carry: Carry) -> Carry:
        left, narrow, flow, search, dead, deaths = carry
        flow, search, visited = supply(base, flow, search, read(short, left - 1), narrow, is_open, death)

        def bury(place: jax.Array, carry: Carry) -> Carry:
            node = read(search.queue, place)
            return write(carry[0], node, death), write(carry[1], deaths + place, node)

        died = jnp.where(narrow > 0, ZERO, visited)
        seen, dead = lax.fori_loop(ZERO, died, bury, (search.seen, dead))
        following = next_short(flow, seen, left)
        narrow = jnp.where((following == left) & ((visited > 0) | (narrow == 0)), 0, too_narrow(flow, following))
        return following, narrow, flow, search._replace(seen=seen), dead, deaths + died

    first = next_short(flow, search.seen, shorts)
    start = (first, too_narrow(flow, first), flow, search, dead, deaths)
    return lax.while_loop(lambda carry: carry[0] > 0, serve, start)[2:]


def _tally(excess: jax.Array, dead: jax.Array, start: jax.Array, stop: jax.Array, short: jax.Array) -> Carry:
    """The nodes that are still short, after the sink, and what they lack."""

    def add(place: jax.Array, carry: Carry) -> Carry:
        short, shorts, total = carry
        node = read(dead, place)
        lack = -read(excess, node)
        return write(short, shorts, node), shorts + (lack > 0).astype(jnp.uint32), total + lack

    return lax.fori_loop(start, stop, add, (short, ONE, np.int64(0)))
