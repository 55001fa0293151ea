"""Categorical draws of states inside rectangles, from raw random words.

Random bits cost more than flows, so four two-state arcs share one word, which draws their joint outcome; a
rectangle then overrides the arcs that it pins. Any other random arc takes a word of its own, and cutoffs that are
conditional on its range in the rectangle. Cutoffs are rounded afresh for each block.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.decomposition.rectangles import Rectangles
from jaxnet.flow.shapes import HostOrDevice, padded, roomy, snug
from jaxnet.network.problem import Integers, Problem
from jaxnet.sampling.randomness import Cutoffs, cutoffs_of, random_words

_GROUP = 4
_OUTCOME_BITS = np.arange(2**_GROUP)[:, None] >> np.arange(_GROUP) & 1
_WORK_PER_WORD = 0.005


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Draws:
    """`groups` are fours of two-state arcs, and `singles` the other random arcs. Zero padding draws level 0."""

    lowest: HostOrDevice  # [arcs], the level that an outcome of 0 stands for
    row: HostOrDevice  # [arcs], the arc's group or single
    shift: HostOrDevice  # [arcs], its bit in the group's outcome
    is_grouped: HostOrDevice  # [arcs]
    is_single: HostOrDevice  # [arcs]
    joint: Cutoffs  # [groups, 15]
    pinned: HostOrDevice  # [groups, rectangles]: four bits for the arcs held up, then four for those not held down
    conditional: Cutoffs  # [ranges, levels - 1]
    owner: HostOrDevice  # [ranges], the single that a range belongs to
    range_of: HostOrDevice  # [singles, rectangles]

    @property
    def word_counts(self) -> tuple[int, int]:
        """How many words each state takes, and how many more each block."""
        return (len(self.pinned) + len(self.range_of),) * 2

    @property
    def work(self) -> float:
        """The work of one state."""
        return _WORK_PER_WORD * (len(self.pinned) + len(self.range_of) * (1 + self.conditional.whole.shape[1] / 4))

    def draw(self, key: HostOrDevice, block: jax.Array, batch: int) -> tuple[jax.Array, None]:
        """States [arcs, batch] of the first rectangle. They need no weights."""
        rows, extra = self.word_counts
        return self.states(*random_words(key, block, rows, batch, extra), None), None

    def states(self, words: jax.Array, rounding: jax.Array, rectangle: jax.Array | None) -> jax.Array:
        """States [arcs, batch], each in its `rectangle` [batch], from the words that `word_counts` asks for."""
        groups, level_type = len(self.pinned), self.lowest.dtype
        states = jnp.broadcast_to(self.lowest[:, None], (len(self.lowest), words.shape[1]))

        def of_rectangle(table: HostOrDevice) -> jax.Array:
            return jnp.asarray(table[:, :1]) if rectangle is None else _take(table, rectangle, axis=1)

        if groups:
            outcome = jax.vmap(_reached)(words[:groups] >> 1, self.joint.rounded(rounding[:groups]))
            pinned = of_rectangle(self.pinned)
            outcome = lax.optimization_barrier((outcome.astype(jnp.uint8) & (pinned >> _GROUP)) | pinned)
            bits = _take(outcome, self.row * self.is_grouped) >> self.shift[:, None] & self.is_grouped[:, None]
            states += bits.astype(level_type)
        if len(self.range_of):
            cutoffs = self.conditional.rounded(rounding[groups:][self.owner])
            ranges = of_rectangle(self.range_of)
            outcome = jax.vmap(_reached, (0, 0, None))(words[groups:] >> 1, ranges, cutoffs)
            outcome = lax.optimization_barrier(outcome.astype(level_type))
            states += _take(outcome, self.row * self.is_single) * self.is_single[:, None].astype(level_type)
        return states


def _reached(words: jax.Array, cutoffs_or_ranges: jax.Array, table: jax.Array | None = None) -> jax.Array:
    """How many cutoffs each of `words` [batch] reaches: the same [cutoffs], or its own row [batch] of `table`."""
    columns = cutoffs_or_ranges if table is None else table.T

    def count(total: jax.Array, column: jax.Array) -> tuple[jax.Array, None]:
        return total + (words >= (column if table is None else _take(column, cutoffs_or_ranges))), None

    return lax.scan(count, jnp.zeros(words.shape, jnp.int32), columns, unroll=15)[0]


def _take(table: HostOrDevice, indices: HostOrDevice, axis: int = 0) -> jax.Array:
    where = (slice(None),) * axis + (indices,)
    return jnp.asarray(table).at[where].get(mode="promise_in_bounds", wrap_negative_indices=False)


def rectangle_room(count: int) -> int:
    return 1 if count == 1 else roomy(count, 4096, factor=8)


def build_draws(problem: Problem, within: Rectangles) -> Draws:
    lowest, highest = problem.support
    span = highest - lowest
    grouped, singles = np.flatnonzero(span == 1), np.flatnonzero(span > 1)
    row, shift = np.zeros(len(span), np.int32), np.zeros(len(span), np.uint8)
    row[grouped], shift[grouped] = np.divmod(np.arange(len(grouped)), _GROUP)
    row[singles] = np.arange(len(singles))
    arcs, columns = snug(len(span)), rectangle_room(len(within))
    joint, pinned = _grouped_tables(problem, within, grouped)
    conditional, owner, range_of = _single_tables(problem, within, singles)
    return Draws(
        lowest=padded(lowest, arcs),
        row=padded(row, arcs),
        shift=padded(shift, arcs),
        is_grouped=padded(span == 1, arcs),
        is_single=padded(span > 1, arcs),
        joint=joint,
        pinned=padded(pinned, len(pinned), columns),
        conditional=conditional,
        owner=owner,
        range_of=padded(range_of, len(range_of), columns),
    )


def _grouped_tables(problem: Problem, within: Rectangles, arcs: Integers) -> tuple[Cutoffs, Integers]:
    groups = 2 * -(-max(len(arcs), 32) // (2 * _GROUP)) if len(arcs) else 0
    lowest = problem.support[0][arcs]
    chances = np.stack([problem.probabilities[arcs, lowest + up] for up in (0, 1)], axis=1)
    chances = padded(chances, groups * _GROUP, fill=(0, 1)).reshape(groups, _GROUP, 2)
    joint = chances[:, np.arange(_GROUP), _OUTCOME_BITS].prod(axis=-1)
    bits = [
        padded((corner[:, arcs] > lowest).T, groups * _GROUP).reshape(groups, _GROUP, len(within))
        for corner in (within.lower, within.upper)
    ]
    pinned = np.zeros((groups, len(within)), np.uint8)
    for place, bit in enumerate(np.concatenate(bits, axis=1).swapaxes(0, 1)):
        pinned |= bit.view(np.uint8) << place
    return cutoffs_of(joint), pinned


def _single_tables(problem: Problem, within: Rectangles, arcs: Integers) -> tuple[Cutoffs, Integers, Integers]:
    width = problem.capacities.shape[1]
    singles = snug(len(arcs), 8) if len(arcs) else 0
    codes = (np.arange(len(arcs)) * width + within.lower[:, arcs]) * width + within.upper[:, arcs]
    distinct, range_of = np.unique(codes.T, return_inverse=True)
    owner, lower, upper = np.unravel_index(distinct, (len(arcs), width, width))
    levels = problem.support[0][arcs[owner], None] + np.arange(roomy(width, 4, factor=2))
    inside = (lower[:, None] <= levels) & (levels <= upper[:, None])
    weights = np.where(inside, problem.probabilities[arcs[owner, None], np.minimum(levels, width - 1)], 0)
    ranges = singles if len(within) == 1 else roomy(len(distinct), 16 * singles) if singles else 0
    range_of = range_of.reshape(len(arcs), len(within)).astype(np.int32)
    return cutoffs_of(padded(weights, ranges)), padded(owner.astype(np.int32), ranges), padded(range_of, singles)
