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
from operator import add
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
HEADROOM = SLOTS + 1
_LEAST_LANES = 128  # a TPU pads a shorter row to this length
_STATES_A_LANE = 8  # the last hard state of a block leaves the other lanes idle, so each should have had several
_SLOTS_A_POOL = 2**21  # enough elements that one operation is worth its launch
_LEAST_PULSES = 8
_SWEEPS_PER_PULSE = 2


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Junctions:
    """The graph without its terminals, and with busy nodes split. Node 0 has nothing, so zeros are padding.

    Capacities are named by *row*: 0 for none, 1 for the limit, and from 2 the arcs.
    """

    neighbour: HostOrDevice  # [slots, nodes]
    back: HostOrDevice  # [slots, nodes], the neighbour's slot for the same link
    inward: HostOrDevice  # [slots, nodes], the row of the capacity from the neighbour
    supply: HostOrDevice  # [nodes], the row of the capacity from the source
    demand: HostOrDevice  # [nodes], the row of the capacity to the sink
    inflow: Amount  # [slots, nodes], the base flow from the neighbour. Its type is the one that the kernel works in.
    carried: Amount  # [arcs], the base flow either way
    value: Amount  # [], what a state carries at least if it has room for all of the base flow


class _Pool(NamedTuple):
    room: Amount  # [slots, nodes, lanes], the residual capacity from the neighbour
    balance: Amount  # [nodes, lanes]
    labels: jax.Array  # [nodes, lanes]
    asked: Amount  # [lanes], by the sink
    limit: Amount  # [lanes]


def flows(graph: Junctions, capacities: Amount, limit: Amount, expansion: Expansion | None, platform: str) -> Amount:
    return before_and_after(partial(values, graph), capacities, limit, expansion)


def block(graph: Junctions, dtype: np.dtype[Any], platform: str) -> int | None:
    return _STATES_A_LANE * block_between(_SLOTS_A_POOL // graph.neighbour.size, _LEAST_LANES, 2**12)


def work(graph: Junctions, dtype: np.dtype[Any]) -> float:
    return WORK_PER_ARC * len(graph.carried)


@jax.jit
def values(graph: Junctions, capacities: Amount, limits: Amount) -> Amount:
    """min(maximum flow, limit) [batch] for `capacities` [arcs, batch] and `limits` [batch]."""
    batch = len(limits)
    lanes = min(batch, max(_LEAST_LANES, batch // _STATES_A_LANE))
    is_served = ~(like(graph.value, capacities) < graph.carried[:, None]).any(axis=0)
    is_wanted = (limits > 0) & ~(is_served & (graph.value >= like(graph.value, limits)))
    places = jnp.cumsum(is_wanted, dtype=jnp.int32)
    numbers = jnp.arange(batch, dtype=jnp.int32)
    queue = (
        jnp.full(batch + 1, batch, jnp.int32).at[jnp.where(is_wanted, places - 1, batch + 1)].set(numbers, mode="drop")
    )
    by_state = capacities.T

    def started(states: jax.Array) -> _Pool:
        """A lane with no state to take has the limit 0, so it is finished from the start."""
        known = jnp.minimum(states, batch - 1)
        chosen = rows_at(by_state, known).T, where(states < batch, rows_at(limits, known), 0)
        return _start(graph, *(like(graph.value, amount) for amount in chosen))

    def round_(carry: tuple) -> tuple:
        pool, states, is_free, taken, results = carry
        turns = taken + jnp.cumsum(is_free, dtype=jnp.int32)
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
    rows = first_memory(capacities, limits, len(capacities) + 2)
    inward, asked = rows_at(rows, graph.inward), rows_at(rows, graph.demand)
    inflow = minimum(inward, graph.inflow[..., None])
    gained = inflow - _opposite(graph, inflow)
    balance = rows_at(rows, graph.supply) - asked + _over_slots(gained)
    labels = jnp.zeros(balance.shape, np.int16 if len(balance) < np.iinfo(np.int16).max else np.int32)
    return _Pool(inward - gained, balance, labels, total(asked), limits)


def _repair(graph: Junctions, pool: _Pool) -> _Pool:
    """One round: a search, then pulses that cost about as much."""
    unreached = len(pool.labels)
    labels, sweeps = _search(graph, pool)

    def pulse(_: jax.Array, carry: tuple) -> tuple:
        room, balance, labels, around = carry
        need, pulls = where(labels < unreached, _deficit(balance), 0), []
        for slot in range(SLOTS):
            pulls.append(where(around[slot] < labels, minimum(room[slot], need), 0))
            need -= pulls[-1]
        gained = stacked(pulls) - _opposite(graph, stacked(pulls))
        room, balance = room - gained, balance + _over_slots(gained)
        nearest = jnp.where(room > 0, around, unreached - 1).min(axis=0)
        labels = jnp.where(_has_surplus(balance), 0, jnp.maximum(labels, jnp.minimum(nearest, unreached - 1) + 1))
        return room, balance, labels, rows_at(labels, graph.neighbour)

    start = (pool.room, pool.balance, labels, rows_at(labels, graph.neighbour))
    pulses = jnp.maximum(sweeps // _SWEEPS_PER_PULSE, _LEAST_PULSES)
    room, balance, labels, _ = lax.fori_loop(np.int32(0), pulses, pulse, start)
    return pool._replace(room=room, balance=balance, labels=labels)


def _search(graph: Junctions, pool: _Pool) -> tuple[jax.Array, jax.Array]:
    """The residual distances [nodes, lanes] from a surplus, or else the node count, and how many sweeps that took."""
    unreached, is_open = len(pool.labels), pool.room > 0

    def sweep(carry: tuple) -> tuple:
        labels, depth, _ = carry
        is_reached = labels < unreached
        is_fresh = ~is_reached & (is_open & rows_at(is_reached, graph.neighbour)).any(axis=0)
        return jnp.where(is_fresh, (depth + 1).astype(labels.dtype), labels), depth + 1, is_fresh.any()

    labels = jnp.where(_has_surplus(pool.balance), 0, jnp.full_like(pool.labels, unreached))
    return lax.while_loop(lambda carry: carry[2], sweep, (labels, jnp.int32(0), np.True_))[:2]


def _verdict(pool: _Pool) -> tuple[Amount, jax.Array]:
    """The flows [lanes] of the states that are finished, and which those are [lanes]."""
    deficit, limit = total(_deficit(pool.balance)), like(pool.asked, pool.limit)
    is_enough = (pool.asked >= deficit + limit) | ~(limit > 0)
    can_grow = (is_negative(pool.balance) & (pool.labels < len(pool.labels))).any(axis=0)
    return where(is_enough, limit, pool.asked - deficit), is_enough | ~can_grow


def _opposite(graph: Junctions, amount: Amount) -> Amount:
    """Each slot's `amount` [slots, nodes, lanes], as the slot at the link's other end has it."""
    flat = each(lambda limb: limb.reshape(-1, limb.shape[-1]), amount)
    return rows_at(flat, graph.back * graph.neighbour.shape[1] + graph.neighbour)


def _over_slots(amount: Amount) -> Amount:
    return reduce(add, (amount[slot] for slot in range(SLOTS)))


def _deficit(balance: Amount) -> Amount:
    return where(is_negative(balance), spread(like(balance, 0), balance.shape) - balance, 0)


def _has_surplus(balance: Amount) -> jax.Array:
    return (balance > 0) & ~is_negative(balance)


def _lanewise(flags: jax.Array, array: jax.Array) -> jax.Array:
    return lax.broadcast_in_dim(flags, array.shape, (array.ndim - 1,))
