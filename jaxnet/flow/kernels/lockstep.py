"""Maximum flow by repairing one base flow, all nodes of many states in step: an accelerator's kernel for wide networks.

A state starts from the base flow, cut back to its own capacities. Each node's *balance* is what the source offers it,
less what the sink asks of it, plus its net inflow. Nodes in deficit then pull from the nearest surplus, by
push-relabel in reverse. Whatever is asked less all deficits is a flow that can be had, and the maximum once no surplus
can reach a deficit. Invariant: a label is at most the node's residual distance from a surplus.

Every node has four slots, so a step is a few gathers of whole rows, with no scatter and no scan. A pool of *lanes*
works through the batch. After each round the finished states leave their lanes and fresh ones take them, so that
a hard state holds up one lane and not the batch. Cost: O(nodes^2) pulses at worst, and a few dozen as a rule.
A balance lies within `HEADROOM` times the limit, either way, and is kept as a two's complement.
"""

from dataclasses import dataclass
from functools import partial, reduce
from operator import or_
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.kernels.circuit import first_memory
from jaxnet.flow.kernels.entry import Expansion, before_and_after, block_between
from jaxnet.flow.kernels.paths import WORK_PER_ARC
from jaxnet.flow.kernels.wide import Amount, each, is_negative, like, minimum, rows_at, spread, stacked, total, where
from jaxnet.flow.shapes import HostOrDevice

SLOTS = 4  # a square grid needs no splitting, and few nodes of a power grid or of roads do
HEADROOM = SLOTS + 1  # each link can move a balance by up to the limit, on top of what it starts with
_LEAST_LANES = 128  # a TPU pads a shorter row to this length
_STATES_A_LANE = 16  # the last hard state of a block leaves the other lanes idle, so each should have had many
_SLOTS_A_POOL = 2**20  # enough elements that one operation is worth its launch
_SLOTS_A_TPU_POOL = 2**18  # a TPU has no launches to hide, and its compiler's time grows with the pool
_LEAST_PULSES = 8  # taking on fresh states costs about three pulses
_SWEEPS_PER_PULSE = 3  # of 2, 3 and 4, this moved the fewest bytes on grids
_SWEEPS_A_TURN = 4  # labels are written, and a GPU's host asked whether to go on, only once a turn
_REACHED = np.uint8(255)  # all bits set, so that a neighbour sees the mark through any slot


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Junctions:
    """The graph without its terminals, and with busy nodes split. Node 0 has nothing, so zeros are padding.

    Capacities are named by *row*: 0 for none, 1 for the limit, and from 2 the arcs. A *feed* is there twice: as a link,
    and as a supply at its head. A state whose `ties` to the source all carry the limit takes the supply.
    """

    neighbour: HostOrDevice  # [slots, nodes]
    back: HostOrDevice  # [slots, nodes], the neighbour's slot for the same link
    inward: HostOrDevice  # [slots, nodes], the row of the capacity from the neighbour
    supply: HostOrDevice  # [nodes], the row of the capacity from the source
    demand: HostOrDevice  # [nodes], the row of the capacity to the sink
    is_shortcut: HostOrDevice  # [nodes], whether its supply stands for a feed
    ties: HostOrDevice  # [arcs]
    feeds: HostOrDevice  # [arcs]
    inflow: Amount  # [slots, nodes], the base flow from the neighbour
    carried: Amount  # [arcs], the base flow either way
    value: Amount  # [], in the type of a balance: what a state carries at least, if all of the base flow fits it


class _Pool(NamedTuple):
    room: Amount  # [slots, nodes, lanes], the residual capacity from the neighbour
    balance: Amount  # [nodes, lanes]
    labels: jax.Array  # [nodes, lanes]
    asked: Amount  # [lanes], by the sink
    limit: Amount  # [lanes]


def flows(graph: Junctions, capacities: Amount, limit: Amount, expansion: Expansion | None, platform: str) -> Amount:
    return before_and_after(partial(values, graph), capacities, limit, expansion)


def block(graph: Junctions, dtype: np.dtype[Any], platform: str) -> int | None:
    slots = _SLOTS_A_TPU_POOL if platform == "tpu" else _SLOTS_A_POOL
    return _STATES_A_LANE * block_between(slots // graph.neighbour.size, _LEAST_LANES, 2**12)


def work(graph: Junctions, dtype: np.dtype[Any]) -> float:
    return WORK_PER_ARC * len(graph.carried)


@jax.jit
def values(graph: Junctions, capacities: Amount, limits: Amount) -> Amount:
    """min(maximum flow, limit) [batch] for `capacities` [arcs, batch] and `limits` [batch]."""
    batch = len(limits)
    lanes = min(batch, max(_LEAST_LANES, batch // _STATES_A_LANE))
    is_served = ~(capacities < graph.carried[:, None]).any(axis=0) & _is_tied(graph, capacities, limits)
    is_wanted = (limits > 0) & ~(is_served & (graph.value >= like(graph.value, limits)))
    places = _running_count(is_wanted)
    numbers = jnp.arange(batch, dtype=jnp.int32)
    queue = (
        jnp.full(batch + 1, batch, jnp.int32).at[jnp.where(is_wanted, places - 1, batch + 1)].set(numbers, mode="drop")
    )
    by_state = capacities.T

    def started(states: jax.Array) -> _Pool:
        """A lane with no state to take has the limit 0, so it is finished from the start."""
        known = jnp.minimum(states, batch - 1)
        return _start(graph, rows_at(by_state, known).T, where(states < batch, rows_at(limits, known), 0))

    def round_(carry: tuple) -> tuple:
        pool, states, is_free, taken, results = carry
        turns = taken + _running_count(is_free)
        states = jnp.where(is_free, queue[jnp.minimum(turns - 1, batch)], states)
        pool = each(lambda fresh, old: jnp.where(_lanewise(is_free, old), fresh, old), started(states), pool)
        pool = _repair(graph, pool)
        found, is_free = _verdict(pool)
        results = each(lambda limb, own: limb.at[states].set(own, mode="drop"), results, like(limits, found))
        return pool, states, is_free, turns[-1], results

    idle = jnp.full(lanes, batch, jnp.int32)
    empty = each(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), jax.eval_shape(started, idle))
    start = (empty, idle, jnp.ones(lanes, bool), np.int32(0), limits)
    return lax.while_loop(lambda carry: (carry[3] < places[-1]) | ~carry[2].all(), round_, start)[-1]


def _start(graph: Junctions, capacities: Amount, limits: Amount) -> _Pool:
    is_tied, count = _is_tied(graph, capacities, limits)[None], len(capacities) + 2
    rows = first_memory(capacities, limits, count)
    links = first_memory(where(~(graph.feeds[:, None] & is_tied), capacities, 0), limits, count)
    inward, asked = rows_at(links, graph.inward), rows_at(rows, graph.demand)
    offered = where(~graph.is_shortcut[:, None] | is_tied, rows_at(rows, graph.supply), 0)
    balance = like(graph.value, offered) - like(graph.value, asked)
    room, balance = _pulled(graph, inward, balance, minimum(inward, like(inward, graph.inflow)[..., None]))
    labels = jnp.zeros(balance.shape, np.int16 if len(balance) < np.iinfo(np.int16).max else np.int32)
    # Most minimum cuts lie at a terminal. Stopping there saves the search that would prove it.
    offered, asked = total(offered), total(asked)
    return _Pool(room, balance, labels, asked, minimum(minimum(offered, asked), like(asked, limits)))


def _is_tied(graph: Junctions, capacities: Amount, limits: Amount) -> jax.Array:
    """Whether [batch] no cut below the limit parts the feeds' tails from the source."""
    return ~(graph.ties[:, None] & (capacities < limits[None])).any(axis=0)


def _pulled(graph: Junctions, room: Amount, balance: Amount, pulls: Amount) -> tuple[Amount, Amount]:
    """The room and the balance once each slot has taken in its `pulls` [slots, nodes, lanes]."""
    flat = each(lambda limb: limb.reshape(-1, limb.shape[-1]), pulls)
    given = rows_at(flat, graph.back * graph.neighbour.shape[1] + graph.neighbour)
    for slot in range(SLOTS):
        balance += like(balance, pulls[slot]) - like(balance, given[slot])
    return room - pulls + given, balance


def _repair(graph: Junctions, pool: _Pool) -> _Pool:
    """One round: a search, then pulses that cost about as much."""
    unreached = len(pool.labels)
    labels, sweeps = _search(graph, pool)

    def pulse(_: jax.Array, carry: tuple) -> tuple:
        room, balance, labels = carry
        around, need, pulls = rows_at(labels, graph.neighbour), where(labels < unreached, _deficit(balance), 0), []
        for slot in range(SLOTS):
            pulls.append(where(around[slot] < labels, minimum(like(need, room[slot]), need), 0))
            need -= pulls[-1]
        room, balance = _pulled(graph, room, balance, like(room, stacked(pulls)))
        nearest = reduce(jnp.minimum, (jnp.where(room[slot] > 0, around[slot], unreached) for slot in range(SLOTS)))
        return room, balance, jnp.where(_has_surplus(balance), 0, jnp.minimum(nearest + 1, unreached))

    pulses = jnp.maximum(sweeps // _SWEEPS_PER_PULSE, _LEAST_PULSES)
    room, balance, labels = lax.fori_loop(np.int32(0), pulses, pulse, (pool.room, pool.balance, labels))
    return pool._replace(room=room, balance=balance, labels=labels)


def _search(graph: Junctions, pool: _Pool) -> tuple[jax.Array, jax.Array]:
    """The residual distances [nodes, lanes] from a surplus, or else the node count, and how many sweeps that took."""
    bits = [np.uint8(1 << slot) for slot in range(SLOTS)]
    open_slots = reduce(or_, (jnp.where(pool.room[slot] > 0, bit, np.uint8(0)) for slot, bit in enumerate(bits)))

    def sweeps(carry: tuple) -> tuple:
        """A node's mark has all bits set once it is reached. Its label counts the sweeps before that."""
        marks, labels, count, _ = carry
        for _ in range(_SWEEPS_A_TURN):
            labels, last, around = labels + (marks == 0).astype(labels.dtype), marks, rows_at(marks, graph.neighbour)
            entered = reduce(or_, (around[slot] & bit for slot, bit in enumerate(bits))) & open_slots
            # Without the barrier, XLA would fuse the sweeps and gather for each of four neighbours in turn.
            marks = lax.optimization_barrier(jnp.where(entered > 0, _REACHED, marks))
        return marks, labels, count + _SWEEPS_A_TURN, (marks != last).any()

    start = jnp.where(_has_surplus(pool.balance), _REACHED, np.uint8(0)), jnp.zeros_like(pool.labels)
    marks, labels, count, _ = lax.while_loop(lambda carry: carry[-1], sweeps, (*start, jnp.int32(0), np.True_))
    return jnp.where(marks == 0, len(labels), labels), count


def _verdict(pool: _Pool) -> tuple[Amount, jax.Array]:
    """The flows [lanes] of the states that are finished, and which those are [lanes]."""
    deficit = total(_deficit(pool.balance))
    asked, limit = like(deficit, pool.asked), like(deficit, pool.limit)
    is_enough = (asked >= deficit + limit) | ~(limit > 0)
    can_grow = (is_negative(pool.balance) & (pool.labels < len(pool.labels))).any(axis=0)
    return where(is_enough, limit, asked - deficit), is_enough | ~can_grow


def _deficit(balance: Amount) -> Amount:
    return where(is_negative(balance), spread(like(balance, 0), balance.shape) - balance, 0)


def _has_surplus(balance: Amount) -> jax.Array:
    return (balance > 0) & ~is_negative(balance)


def _running_count(flags: jax.Array) -> jax.Array:
    """XLA adds these windows in a tree. Exported for a GPU, JAX 0.12's `cumsum` is a loop over the elements."""
    return lax.reduce_window(flags.astype(jnp.int32), np.int32(0), lax.add, flags.shape, (1,), [(len(flags) - 1, 0)])


def _lanewise(flags: jax.Array, array: jax.Array) -> jax.Array:
    return lax.broadcast_in_dim(flags, array.shape, (array.ndim - 1,))
