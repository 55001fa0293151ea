"""One state solved in rounds: add rows, pivot until they hold, and look for an overload in a fresh power flow."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.dc import simplex
from jaxnet.flow.dc.arrays import (
    STEPS_A_TURN,
    Circuitry,
    Substitution,
)
from jaxnet.flow.dc.program import StateProgram
from jaxnet.flow.dc.simplex import Basis, entry, taken, total
from jaxnet.flow.kernels.loops import read, write
from jaxnet.flow.kernels.residual import ONE, ZERO

# Shares of what could be served at most. The engine takes a shortfall of 1e-8 for none.
ROW_TOLERANCE, OVERLOAD = 1e-11, 1e-10
_PIVOTS_A_ROW = 16


class Found(NamedTuple):
    basis: Basis
    matrix: jax.Array  # [rows, columns]
    gauge: jax.Array  # [rows]
    room: jax.Array  # [columns]
    level: jax.Array  # [columns]
    used: jax.Array  # [], of the rows
    wanted: jax.Array  # [], more than `used` while the answer is not feasible
    left: jax.Array  # [], of the pivots
    work: jax.Array  # [3]


def _stepped(steps: Substitution, part: int, values: jax.Array, origins: jax.Array | None = None) -> jax.Array:
    """`values` after one of the three lists of steps, which read from `origins` if those are given."""

    def take(turn: jax.Array, values: jax.Array) -> jax.Array:
        for at in range(STEPS_A_TURN):
            target, origin, factor = (entry(each, turn, np.uint32(at)) for each in steps[:3])
            values = _added(values, target, factor * read(values if origins is None else origins, origin))
        return values

    return lax.fori_loop(steps.ends[part - 1] if part else ZERO, steps.ends[part], take, values)


@jax.jit
def _angles(steps: Substitution, injections: jax.Array) -> jax.Array:
    return _stepped(steps, 2, taken(_stepped(steps, 1, injections), steps.order) * steps.scale)


def _added(values: jax.Array, place: jax.Array, amount: jax.Array) -> jax.Array:
    return write(values, place, read(values, place) + amount)


def solved(grid: Circuitry, program: StateProgram, matrix: jax.Array, inverse: jax.Array) -> Found:
    gauges, steps, columns = grid.gauges, grid.substitution, program.columns
    (rows, width), unknowns = matrix.shape, len(steps.order)
    slacks, column_numbers = np.uint32(width - rows), jnp.arange(width, dtype=jnp.uint32)
    forth, back = np.uint32(program.transfers), np.uint32((program.transfers + slacks) // 2)

    def add_row(found: Found) -> Found:
        count, gauge = found.used, read(found.gauge, found.used)
        weight, is_switch = read(gauges.weight, gauge), count <= program.switches
        probe = _added(write(jnp.zeros(unknowns), read(gauges.plus, gauge), weight), read(gauges.minus, gauge), -weight)
        angles = _angles(steps, probe)
        own = jnp.where(is_switch, read(gauges.own, gauge), 0.0)
        row = taken(angles, columns.plus) - taken(angles, columns.minus)
        row = _added(
            _added(row, forth + jnp.where(is_switch, count - 1, ZERO), -own),
            back + jnp.where(is_switch, count - 1, ZERO),
            own,
        )
        row = jnp.where(column_numbers < slacks, row, jnp.where(column_numbers == slacks + count, -1.0, 0.0))
        limit = jnp.where(is_switch, 0.0, read(program.limit, gauge))
        reading = total(jnp.where(column_numbers < slacks, row * (found.level + program.offset), 0.0))
        return found._replace(
            basis=simplex.with_row(found.basis, count, row, reading + limit),
            matrix=write(found.matrix, count, row),
            room=write(found.room, slacks + count, 2 * limit),
            used=count + 1,
        )

    def overload(level: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        """In a power flow: the gauge that is furthest over its limit, how far, and the most that a switch is off."""

        def transfer(at: jax.Array) -> jax.Array:
            return read(level, forth + at) - read(level, back + at)

        def inject_transfer(half: jax.Array, values: jax.Array) -> jax.Array:
            at, is_back = half >> 1, half & 1 == 1
            end = read(columns.plus, jnp.where(is_back, back, forth) + at)
            return _added(values, end, jnp.where(is_back, -transfer(at), transfer(at)))

        injections = _stepped(steps, 0, jnp.zeros(unknowns), level + program.offset)
        angles = _angles(steps, lax.fori_loop(ZERO, 2 * program.switches, inject_transfer, injections))
        readings = gauges.weight * (taken(angles, gauges.plus) - taken(angles, gauges.minus))
        excess = jnp.abs(jnp.maximum(jnp.abs(readings) - program.limit, 0.0))
        worst = simplex.place_of(simplex.folded(simplex.keyed(excess), lax.max).max(), len(excess))

        def breach(at: jax.Array, most: jax.Array) -> jax.Array:
            gauge = read(program.gauge, at + 1)
            return jnp.maximum(most, jnp.abs(read(readings, gauge) - read(gauges.own, gauge) * transfer(at)))

        return worst, read(excess, worst), lax.fori_loop(ZERO, program.switches, breach, np.float64(0))

    def round_of_rows(found: Found) -> Found:
        before = found
        found = lax.while_loop(lambda found: found.used < found.wanted, add_row, found)
        tolerance = ROW_TOLERANCE * program.scale
        basis, left = simplex.optimised(found.basis, found.matrix, found.used, found.room, tolerance, found.left)
        level = simplex.levels(basis, found.used, found.room)
        worst, excess, breach = overload(level)
        is_within = excess <= OVERLOAD * program.scale
        pivots = jnp.where(left > 0, before.left - left, found.used)
        return found._replace(
            basis=basis,
            gauge=jnp.where(jnp.arange(rows, dtype=jnp.uint32) == found.used, worst, found.gauge),
            level=level,
            wanted=jnp.where(is_within, found.used, found.used + 1),
            left=jnp.where(is_within & ~(breach <= OVERLOAD * program.scale), ZERO, left),
            work=found.work + jnp.stack([found.used - before.used + 1, pivots, pivots * found.used]),
        )

    side = jnp.where(column_numbers < slacks, 1.0, 0.0)
    empty = Basis(inverse, jnp.zeros(rows, jnp.uint32), jnp.zeros(rows), side, jnp.asarray(columns.cost))
    balance = jnp.where(column_numbers == slacks, -1.0, columns.net)
    start = Found(
        simplex.with_row(empty, jnp.zeros((), jnp.uint32), balance, total(program.offset * columns.net)),
        write(matrix, ZERO, balance),
        program.gauge,
        program.room,
        jnp.zeros(width),
        jnp.asarray(ONE),
        program.switches + 1,
        jnp.where(program.fits, np.uint32(_PIVOTS_A_ROW * rows), ZERO),
        jnp.zeros(3, jnp.uint32),
    )

    def is_open(found: Found) -> jax.Array:
        return ((found.wanted > found.used) | (found.work[0] == 0)) & (found.wanted <= rows) & (found.left > 0)

    return lax.while_loop(is_open, round_of_rows, start)
