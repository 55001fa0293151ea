"""The columns and limits of one state's linear program, about a dispatch that is evened out to meet its load."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.dc.arrays import (
    Allowance,
    Circuitry,
    DcColumns,
)
from jaxnet.flow.dc.simplex import taken, total
from jaxnet.flow.kernels.loops import read, write
from jaxnet.flow.kernels.residual import ZERO
from jaxnet.flow.shapes import HostOrDevice

_TRANSFER_COST = 1e-13


class StateProgram(NamedTuple):
    """The transfers' columns come just before the slacks: first all in one direction, then all in the other."""

    columns: DcColumns
    room: jax.Array  # [columns], but for the slacks'
    offset: jax.Array  # [columns]; with a column's value, it gives the amount that is injected
    unserved: jax.Array  # [columns], the part of a load that is beyond all supply
    limit: jax.Array  # [gauges], infinite where a gauge is no flow
    gauge: jax.Array  # [rows], the spare for the balance, then the switches
    switches: jax.Array  # []
    fits: jax.Array  # []
    scale: jax.Array  # [], the most that could be served
    transfers: int  # the first of their columns


def state_program(
    allowance: Allowance,
    grid: Circuitry,
    columns: DcColumns,
    capacities: jax.Array,
    switch: jax.Array,
    count: jax.Array,
) -> StateProgram:
    gauges, most = grid.gauges, allowance.switches
    ratings, capacity = jnp.split(capacities, [len(gauges.plus)])
    is_unit, draws = columns.lowers & (columns.net < 0), columns.is_load & (columns.net > 0)
    supply = total(jnp.where(is_unit, capacity, 0.0))
    capped = jnp.where(draws & (supply > 0), jnp.minimum(capacity, 2 * supply), capacity)
    demand = total(jnp.where(draws, capped, 0.0))
    scale = jnp.where(supply > 0, jnp.minimum(supply, demand), demand)

    floor = jnp.where(columns.is_two_way, -capped, 0.0)
    flow = jnp.clip(columns.start, floor, capped)
    spare = jnp.minimum(capped - flow, demand)
    output, reserve = (total(jnp.where(is_unit, each, 0.0)) for each in (flow, spare))
    rise = jnp.where(demand - output < reserve, (demand - output) / reserve, 1.0)
    evened = jnp.where(demand >= output, jnp.minimum(flow + rise * spare, capped), flow * (demand / output))
    flow = jnp.where((columns.net != 0) & ~columns.is_load, evened, flow)

    fits, count = count <= most, jnp.where(count <= most, count, ZERO)
    switch = jnp.where(jnp.arange(len(switch), dtype=jnp.uint32) < count, switch, np.uint32(len(ratings) - 1))
    own, transfers = switch[:most], len(capacity) - allowance.columns
    plus, minus = taken(gauges.plus, own), taken(gauges.minus, own)
    transfer_room = jnp.where(taken(gauges.is_wired, own), jnp.inf, taken(ratings, own))

    def with_transfers(array: HostOrDevice, *halves: jax.Array) -> jax.Array:
        return lax.dynamic_update_slice(array, jnp.concatenate(halves), [transfers])

    def release(at: jax.Array, limit: jax.Array) -> jax.Array:
        return write(limit, read(switch, at), np.float64(np.inf))

    return StateProgram(
        columns._replace(
            plus=with_transfers(columns.plus, plus, minus),
            minus=with_transfers(columns.minus, minus, plus),
            cost=with_transfers(columns.cost, jnp.full(2 * most, _TRANSFER_COST)),
        ),
        with_transfers(jnp.where(columns.lowers, flow - floor, capped - flow), transfer_room, transfer_room),
        jnp.where(columns.lowers, -flow, 0.0),
        jnp.where(columns.is_load, capacity - capped, 0.0),
        lax.fori_loop(ZERO, count, release, jnp.where(gauges.is_wired, ratings, jnp.inf)),
        jnp.append(np.uint32(len(ratings) - 1), switch[:-1]),
        count,
        fits,
        scale,
        transfers,
    )
