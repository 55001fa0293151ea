"""The least load shed in one state after another, in float64 and fixed shapes, with the grid as data.

A state starts from the base dispatch, evened out to meet its load. The columns of its linear program raise or lower
the free links, loads among them. Its rows are the balance, one for each *switch* (a branch lost or added, which brings
a transfer's two columns), and one for each overload that a power flow finds. A row or a power flow costs one sparse
solve, so no table of transfer factors is kept.

No answer rests on the pivots. It is *feasible* if a fresh power flow of its columns keeps every limit, and *optimal*
if it sheds nothing or if prices, worked out afresh from the rows, leave no duality gap.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.dc import simplex
from jaxnet.flow.dc.arrays import (
    CRAMPED,
    PROVEN,
    UNPROVEN,
    Allowance,
    Circuitry,
    DcColumns,
    DcTape,
    Shed,
)
from jaxnet.flow.dc.program import StateProgram, state_program
from jaxnet.flow.dc.rounds import OVERLOAD, ROW_TOLERANCE, Found, solved
from jaxnet.flow.dc.simplex import total
from jaxnet.flow.kernels.loops import Carry, as_one_kernel, read, write
from jaxnet.flow.kernels.residual import ZERO
from jaxnet.flow.shapes import snug

_GAP = 2e-9  # of what could be served at most
_ROUNDED_PRICE, _LEAST_PRICE = 1e-9, 1e-6  # the columns' nudges leave traces in the prices


def shed(allowance: Allowance, grid: Circuitry, tape: DcTape) -> Shed:
    """Ends early if the lists might not hold another state's figures."""
    return Shed(*as_one_kernel(lambda grid, tape: _shed(allowance, grid, tape))(grid, tape))


def _shed(allowance: Allowance, grid: Circuitry, tape: DcTape) -> tuple[jax.Array, ...]:
    rows, gauges, states = allowance.rows, len(grid.gauges.plus), len(tape.change_starts) - 1
    width = snug(len(grid.columns.plus) + allowance.columns)
    listed = len(tape.place) + width
    columns = DcColumns(*(jnp.pad(each, (0, width - len(each))) for each in grid.columns))

    def step(carry: Carry) -> Carry:
        index, matrix, inverse, count, served, verdicts, ends, places, figures, work = carry

        def change(at: jax.Array, capacities: jax.Array) -> jax.Array:
            place, capacity = read(tape.place, at), read(tape.capacity, at)
            return write(write(capacities, place, capacity), read(grid.twin, place), capacity)

        own = read(tape.change_starts, index), read(tape.change_starts, index + 1)
        capacities = lax.fori_loop(*own, change, jnp.pad(grid.capacities, (0, gauges + width - len(grid.capacities))))
        first = read(tape.switch_starts, index)
        switches = read(tape.switch_starts, index + 1) - first
        program = state_program(
            allowance, grid, columns, capacities, lax.dynamic_slice(tape.switch, [first], [rows]), switches
        )
        found = solved(grid, program, matrix, inverse)
        amount, verdict, count, places, figures = _checked(columns, program, found, count, places, figures)
        results = write(served, index, amount), write(verdicts, index, verdict), write(ends, index, count)
        return index + 1, found.matrix, found.basis.inverse, count, *results, places, figures, work + found.work

    def words(size: int) -> jax.Array:
        return jnp.zeros(size, jnp.uint32)

    scratch = jnp.zeros((rows, width)), jnp.zeros((rows, rows))
    results = jnp.zeros(states), words(states), words(states), words(listed), jnp.zeros(listed)
    done, _, _, _, *shown, work = lax.while_loop(
        lambda carry: (carry[0] < tape.states) & (carry[3] + np.uint32(width) <= listed),
        step,
        (ZERO, *scratch, ZERO, *results, words(3)),
    )
    return *shown, done, work


def _checked(
    columns: DcColumns, program: StateProgram, found: Found, count: jax.Array, places: jax.Array, figures: jax.Array
) -> Carry:
    """What is served and the verdict, then the `count` of figures listed and the two lists, with this state's."""
    (rows, width), gauges, level = found.matrix.shape, len(program.limit), found.level
    served = total(jnp.where(columns.is_load, -program.offset - level, 0.0))
    is_short = total(jnp.where(columns.is_load, level, 0.0)) > OVERLOAD * program.scale
    is_feasible = (found.left > 0) & (found.wanted == found.used) & jnp.isfinite(served)
    slacks = np.uint32(width - rows)

    def priced(carry: Carry) -> Carry:
        _, _, count, places, figures = carry
        duals = simplex.across(found.basis, found.used, program.columns.cost)
        costs = jnp.where(columns.is_load, 1.0, 0.0)
        reduced = costs - simplex.combined(found.matrix, found.used, lambda row: read(duals, row))
        distance = jnp.where(reduced < 0, found.room - level, level)
        distance = jnp.where(jnp.abs(reduced) < _ROUNDED_PRICE, jnp.minimum(distance, program.scale), distance)

        def residual(row: jax.Array, gap: jax.Array) -> jax.Array:
            reading = total(read(found.matrix, row) * (level + program.offset))
            return gap + jnp.abs(read(duals, row) * (reading + read(found.room, slacks + row) / 2))

        gap = lax.fori_loop(ZERO, found.used, residual, total(jnp.abs(reduced) * distance))

        column_numbers = jnp.arange(width, dtype=jnp.uint32)
        is_slack = column_numbers >= slacks
        price = jnp.where(is_slack, jnp.abs(reduced), -reduced)
        can_grow = jnp.where(column_numbers < program.transfers, ~columns.lowers | columns.is_two_way, found.room > 0)
        lack = jnp.where(level > ROW_TOLERANCE * program.scale, level + program.unserved, 0.0)
        figure = jnp.where(columns.is_load, lack, jnp.where(can_grow & (price > _LEAST_PRICE), price, 0.0))
        switches = found.gauge[1 : 1 + (slacks - program.transfers) // 2]
        place = jnp.concatenate([gauges + column_numbers[: program.transfers], switches, switches, found.gauge])

        def note(column: jax.Array, carry: Carry) -> Carry:
            count, places, figures = carry
            own = read(figure, column)
            return (
                count + (own > 0).astype(jnp.uint32),
                write(places, count, read(place, column)),
                write(figures, count, own),
            )

        return (
            False,
            gap <= _GAP * program.scale,
            *lax.fori_loop(ZERO, slacks + found.used, note, (count, places, figures)),
        )

    start = is_short & is_feasible, is_feasible, count, places, figures
    _, is_proven, *lists = lax.while_loop(lambda carry: carry[0], priced, start)
    is_cramped = ~program.fits | (found.wanted > rows)
    verdict = jnp.where(is_proven, PROVEN, jnp.where(is_cramped, CRAMPED, UNPROVEN)).astype(jnp.uint32)
    return jnp.where(is_short, served, total(jnp.where(columns.is_load, -program.offset, 0.0))), verdict, *lists
