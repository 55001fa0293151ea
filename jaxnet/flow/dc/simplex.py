"""A revised dual simplex on a few dense rows, which may be added at any time. Every column runs from 0 to its room.

The last columns are the rows' slacks. Only the rows in use are ever read, so nothing is cleared between programs.
The opening of `kernels/paths.py` says why reads and writes are kept apart as they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from jaxnet.flow.kernels.loops import Carry, read, write
from jaxnet.flow.kernels.residual import ZERO
from jaxnet.flow.shapes import HostOrDevice

_LEAST_PIVOT = 1e-9  # anything smaller may be a rounded 0, as a bridge's effect on itself is
_LEAST_COST = 1e-15  # so that among columns that cost nothing, the largest pivot wins
_NO_KEY = np.int64(2**63 - 1)


class Basis(NamedTuple):
    inverse: jax.Array  # [rows, rows], transposed
    basic: jax.Array  # [rows], columns
    value: jax.Array  # [rows], of the basic columns
    side: jax.Array  # [columns]: 1 at 0, -1 at its room, and 0 in the basis
    reduced: jax.Array  # [columns], costs


def folded(values: jax.Array, join: Callable[[jax.Array, jax.Array], jax.Array], lanes: int = 16) -> jax.Array:
    """`values` [k * lanes] joined down to [lanes]. XLA's CPU compiler vectorises this, but not a reduction."""
    while len(values) > lanes:
        first, *others = jnp.split(values, next(k for k in (8, 6, 4, 3, 2) if len(values) // lanes % k == 0))
        for other in others:
            first = join(first, other)
        values = first
    return values


def total(values: jax.Array) -> jax.Array:
    return folded(values, lax.add).sum()


def keyed(values: jax.Array) -> jax.Array:
    """Integers that sort as `values` [n], which are not negative, do. Their last bits give way to their places."""
    places = jnp.arange(len(values), dtype=jnp.int64)
    return lax.bitcast_convert_type(values, jnp.int64) & ~_mask(len(values)) | places


def place_of(key: jax.Array, size: int) -> jax.Array:
    return (key & _mask(size)).astype(jnp.uint32)


def _mask(size: int) -> np.int64:
    return np.int64(2 ** (size - 1).bit_length() - 1)


def taken(values: HostOrDevice, places: HostOrDevice) -> jax.Array:
    return jnp.asarray(values).at[places].get(mode="promise_in_bounds", wrap_negative_indices=False)


def entry(matrix: HostOrDevice, row: ArrayLike, column: ArrayLike) -> jax.Array:
    return lax.dynamic_slice(matrix, (row, column), (1, 1), allow_negative_indices=False)[0, 0]


def combined(matrix: jax.Array, count: jax.Array, weight: Callable[[jax.Array], jax.Array]) -> jax.Array:
    """The first `count` rows of `matrix`, each times its `weight`, added up."""
    start = jnp.zeros(matrix.shape[1], matrix.dtype)
    return lax.fori_loop(ZERO, count, lambda row, sums: sums + weight(row) * read(matrix, row), start)


def across(basis: Basis, count: jax.Array, values: HostOrDevice) -> jax.Array:
    """The weights [rows] of the first `count` rows that give the basic columns their `values` [columns]."""
    rows = len(basis.basic)
    own = jnp.where(jnp.arange(rows, dtype=jnp.uint32) < count, taken(values, basis.basic), 0.0)

    def weigh(row: jax.Array, weights: jax.Array) -> jax.Array:
        return write(weights, row, total(read(basis.inverse, row) * own))

    return lax.fori_loop(ZERO, count, weigh, jnp.zeros_like(own))


def with_row(basis: Basis, count: jax.Array, row: jax.Array, slack: jax.Array) -> Basis:
    """The basis once `row` [columns] follows the first `count`. Its slack, whose entry is -1, is basic at `slack`."""
    rows, columns = len(basis.basic), len(basis.side)
    weights, is_new = across(basis, count, row), jnp.arange(rows, dtype=jnp.uint32) == count

    def border(old: jax.Array, inverse: jax.Array) -> jax.Array:
        weight = jnp.where(old < count, read(weights, old), -1.0)
        return write(inverse, old, jnp.where(is_new, weight, jnp.where(old < count, read(inverse, old), 0.0)))

    column = np.uint32(columns - rows) + count
    return basis._replace(
        inverse=lax.fori_loop(ZERO, count + 1, border, basis.inverse),
        basic=write(basis.basic, count, column),
        value=write(basis.value, count, slack),
    )


def levels(basis: Basis, count: jax.Array, room: jax.Array) -> jax.Array:
    """The value of each column [columns], within its room."""

    def place(row: jax.Array, values: jax.Array) -> jax.Array:
        column = read(basis.basic, row)
        return write(values, column, jnp.clip(read(basis.value, row), 0.0, read(room, column)))

    return lax.fori_loop(ZERO, count, place, jnp.where(basis.side < 0, room, 0.0))


def optimised(
    basis: Basis, matrix: jax.Array, count: jax.Array, room: jax.Array, tolerance: jax.Array, left: jax.Array
) -> tuple[Basis, jax.Array]:
    """Pivot until the first `count` rows hold. Also gives what is `left` of the pivots, or 0 on failure."""
    rows, columns = matrix.shape
    row_numbers, column_numbers = jnp.arange(rows, dtype=jnp.uint32), jnp.arange(columns, dtype=jnp.uint32)

    def worst(basis: Basis) -> tuple[jax.Array, jax.Array]:
        """A row, and how far its basic column must rise to be within bounds."""
        rises = jnp.clip(basis.value, 0.0, taken(room, basis.basic)) - basis.value
        rises = jnp.where(row_numbers < count, rises, 0.0)
        row = place_of(keyed(jnp.abs(rises)).max(), rows)
        return row, read(rises, row)

    def pivot(carry: Carry) -> Carry:
        basis, left, row, rise = carry
        way, leaving = jnp.sign(rise), read(basis.basic, row)
        effects = combined(matrix, count, lambda other: entry(basis.inverse, other, row))
        helps = -way * effects * basis.side
        ratios = jnp.maximum(basis.reduced * basis.side, _LEAST_COST) / helps
        keys = jnp.where((helps > _LEAST_PIVOT) & (room > 0), keyed(ratios), _NO_KEY)
        key, shift = _flipped(keys, effects, basis.side, room, matrix, count, jnp.abs(rise) - tolerance)
        entering = jnp.minimum(place_of(key, columns), np.uint32(columns - 1))

        moved = combined(basis.inverse, count, lambda other: read(shift, other))
        along = combined(basis.inverse, count, lambda other: entry(matrix, other, entering))
        step = -(rise + read(moved, row)) / read(along, row)
        entered = jnp.where(read(basis.side, entering) < 0, read(room, entering), 0.0) + step
        multiples = (along - jnp.where(row_numbers == row, 1.0, 0.0)) / read(along, row)

        def eliminate(other: jax.Array, carry: Carry) -> Carry:
            inverse = write(carry[0], other, read(carry[0], other) - carry[1] * multiples)
            return inverse, entry(inverse, other + 1, row)

        side = jnp.where(keys < key, -basis.side, jnp.where(column_numbers == leaving, way, basis.side))
        basis = Basis(
            lax.fori_loop(ZERO, count, eliminate, (basis.inverse, entry(basis.inverse, ZERO, row)))[0],
            jnp.where(row_numbers == row, entering, basis.basic),
            jnp.where(row_numbers == row, entered, basis.value - moved - step * along),
            jnp.where(column_numbers == entering, 0.0, side),
            basis.reduced - read(basis.reduced, entering) / read(effects, entering) * effects,
        )
        return basis, jnp.where(key == _NO_KEY, ZERO, left - 1), *worst(basis)

    def is_open(carry: Carry) -> jax.Array:
        return (carry[1] > 0) & (jnp.abs(carry[3]) > tolerance)

    return lax.while_loop(is_open, pivot, (basis, left, *worst(basis)))[:2]


def _flipped(
    keys: jax.Array,
    effects: jax.Array,
    side: jax.Array,
    room: jax.Array,
    matrix: jax.Array,
    count: jax.Array,
    gap: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Send columns to their other bounds in order of their `keys`, until one can close the rest of the `gap`.

    Gives that one's key, and what the others add to the rows [rows]. Each lane of keys remembers its least.
    """
    rows, columns = matrix.shape
    lanes = 16 if columns <= 512 else 32 if columns <= 2048 else 64
    table = keys.reshape(-1, lanes)

    def reach(key: jax.Array) -> jax.Array:
        column = place_of(key, columns)
        return jnp.abs(read(effects, column)) * read(room, column)

    def flip(carry: Carry) -> Carry:
        key, gap, least, shift = carry
        column = place_of(key, columns)
        move, lane = read(side, column) * read(room, column), column % np.uint32(lanes)

        def add(row: jax.Array, shift: jax.Array) -> jax.Array:
            return write(shift, row, read(shift, row) + move * entry(matrix, row, column))

        own = lax.dynamic_index_in_dim(table, lane, 1, keepdims=False, allow_negative_indices=False)
        least = write(least, lane, jnp.where(own > key, own, _NO_KEY).min())
        return least.min(), gap - reach(key), least, lax.fori_loop(ZERO, count, add, shift)

    least = folded(keys, lax.min, lanes)
    start = least.min(), gap, least, jnp.zeros(rows, matrix.dtype)
    key, *_, shift = lax.while_loop(lambda carry: (carry[0] != _NO_KEY) & (reach(carry[0]) < carry[1]), flip, start)
    return key, shift
