"""Categorical draws of states inside rectangles, from raw random words.

Random bits cost more than flows, so four two-state arcs share one word, which draws their joint outcome; a
rectangle then overrides the arcs that it pins. Any other random arc takes a word of its own, and cutoffs that are
conditional on its range in the rectangle. Cutoffs are rounded afresh for each block.
"""

from dataclasses import dataclass
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.exact.rectangles.partition import Rectangles
from jaxnet.flow.shapes import HostOrDevice, padded, roomy, snug
from jaxnet.network.problem import Integers, Problem
from jaxnet.runtime.randomness import Cutoffs, Region, Words, cutoffs_of

GROUP, HALF = 8, 4  # arcs to a byte of outcomes, and to a word, whose 15 cutoffs are cheaper than three more words
_OUTCOME_BITS = np.arange(2**HALF)[:, None] >> np.arange(HALF) & 1
_WORK_PER_WORD = 0.005  # measured: Threefry, and the comparisons with the cutoffs


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Draws:
    """`groups` are eights of two-state arcs, and `singles` the other random arcs. Zero padding draws level 0."""

    lowest: HostOrDevice  # [arcs], the level that an outcome of 0 stands for
    row: HostOrDevice  # [arcs], the arc's group or single
    bit: HostOrDevice  # [arcs], its bit in the group's outcome, as a mask; 0 for an arc in no group
    is_single: HostOrDevice  # [arcs]
    joint: Cutoffs  # [groups, 2, 15], for each half of a group
    pinned: HostOrDevice  # [groups, rectangles]: eight bits for the arcs held up, then eight for those not held down
    conditional: Cutoffs  # [ranges, levels - 1]
    owner: HostOrDevice  # [ranges], the single that a range belongs to
    range_of: HostOrDevice  # [singles, rectangles]

    @property
    def work(self) -> float:
        """The work of one state."""
        return _WORK_PER_WORD * (len(self.pinned) + len(self.range_of) * (2 + self.conditional.whole.shape[1]) / 5)

    def draw(self, words: Words, batch: int) -> tuple[jax.Array, None]:
        """States [arcs, batch] of the first rectangle. They need no weights."""
        return self.states(words, batch, None), None

    def states(self, words: Words, batch: int, rectangle: jax.Array | None) -> jax.Array:
        """States [arcs, batch], each in its `rectangle` [batch], or else in the first."""
        groups, singles, level_type = len(self.pinned), len(self.range_of), self.lowest.dtype
        states = jnp.broadcast_to(self.lowest[:, None], (len(self.lowest), batch))
        rounding = words.one(Region.ROUNDING, 2 * groups + singles)

        def of_rectangle(table: HostOrDevice) -> jax.Array:
            return jnp.asarray(table[:, :1]) if rectangle is None else _take(table, rectangle, axis=1)

        if groups:
            joint = self.joint.rounded(rounding[: 2 * groups].reshape(groups, 2))
            drawn = words.stored(lambda: jax.vmap(_eight_bits)(*words.pairs(Region.GROUPS, groups, batch), joint))
            pinned = of_rectangle(self.pinned)
            bits = words.stored(lambda: (drawn.astype(pinned.dtype) & (pinned >> GROUP) | pinned).astype(jnp.uint8))
            states += (_take(bits, jnp.where(self.bit > 0, self.row, 0)) & self.bit[:, None] > 0).astype(level_type)
        if singles:
            cutoffs = self.conditional.rounded(rounding[2 * groups :][self.owner])
            inputs = words.one(Region.SINGLES, singles, batch), of_rectangle(self.range_of), cutoffs
            levels = words.stored(lambda: jax.vmap(_level, (0, 0, None))(*inputs).astype(level_type))
            states += _take(levels, jnp.where(self.is_single, self.row, 0)) * self.is_single[:, None].astype(level_type)
        return states


def signed(words: jax.Array, cutoffs: jax.Array) -> tuple[jax.Array, jax.Array]:
    """31-bit draws, and the last draw below each cutoff. A CPU compares signed words in one instruction."""
    return (words >> 1).astype(jnp.int32), (cutoffs - 1).astype(jnp.int32)


def _eight_bits(first: jax.Array, second: jax.Array, joint: jax.Array) -> jax.Array:
    """A group's outcomes [batch], from two words [batch] and the cutoffs [2, 15]."""
    return (_four_bits(first, joint[0]) | _four_bits(second, joint[1]) << HALF).astype(jnp.uint8)


@jax.jit
def _four_bits(words: jax.Array, cutoffs: jax.Array) -> jax.Array:
    draws, below = signed(words, cutoffs)
    passed = (lax.gt(draws, lax.index_in_dim(below, index, keepdims=False)) for index in range(len(below)))
    return reduce(lax.add, (lax.convert_element_type(each, np.int32) for each in passed))


def _level(words: jax.Array, ranges: jax.Array, cutoffs: jax.Array) -> jax.Array:
    """A single's outcomes [batch], each by its own row [batch or 1] of `cutoffs` [ranges, 2^k - 1]."""
    draws, below = signed(words, cutoffs)
    if len(ranges) > 1:  # each cutoff is then gathered, so a search by halves reads as few as it can
        starts, passed = ranges.astype(jnp.int32) * below.shape[1], jnp.zeros_like(draws)
        for bit in reversed(range(below.shape[1].bit_length())):
            passed += (draws > _take(below.ravel(), starts + passed + (2**bit - 1))).astype(jnp.int32) << bit
        return passed

    def count(total: jax.Array, column: jax.Array) -> tuple[jax.Array, None]:
        return total + (draws > _take(column, ranges)).astype(jnp.int32), None

    return lax.scan(count, jnp.zeros(words.shape, jnp.int32), below.T, unroll=15)[0]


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
    row[grouped], shift[grouped] = np.divmod(np.arange(len(grouped)), GROUP)
    row[singles] = np.arange(len(singles))
    arcs, columns = snug(len(span)), rectangle_room(len(within))
    joint, pinned = _grouped_tables(problem, within, grouped)
    conditional, owner, range_of = _single_tables(problem, within, singles)
    return Draws(
        lowest=padded(lowest, arcs),
        row=padded(row, arcs),
        bit=padded((span == 1).astype(np.uint8) << shift, arcs),
        is_single=padded(span > 1, arcs),
        joint=joint,
        pinned=padded(pinned, len(pinned), columns),
        conditional=conditional,
        owner=owner,
        range_of=padded(range_of, len(range_of), columns),
    )


def _grouped_tables(problem: Problem, within: Rectangles, arcs: Integers) -> tuple[Cutoffs, Integers]:
    groups = 4 * -(-len(arcs) // (4 * GROUP)) if len(arcs) else 0
    lowest = problem.support[0][arcs]
    chances = np.stack([problem.probabilities[arcs, lowest + up] for up in (0, 1)], axis=1)
    chances = padded(chances, groups * GROUP, fill=(0, 1)).reshape(groups, 2, HALF, 2)
    joint = chances[:, :, np.arange(HALF), _OUTCOME_BITS].prod(axis=-1)
    held_up, free = (
        np.packbits(corner.take(arcs, axis=1) > lowest, axis=1, bitorder="little")
        for corner in (within.lower, within.upper)
    )
    pinned = padded((held_up | free.astype(np.uint16) << GROUP).T, groups)
    return cutoffs_of(joint), pinned


def _single_tables(problem: Problem, within: Rectangles, arcs: Integers) -> tuple[Cutoffs, Integers, Integers]:
    width = problem.capacities.shape[1]
    singles = min(snug(len(arcs), 8), 8 * -(-len(arcs) // 8))
    lowers, uppers = (np.ascontiguousarray(corner.take(arcs, axis=1).T) for corner in (within.lower, within.upper))
    distinct, range_of = np.zeros(0, np.int64), np.zeros(lowers.shape, np.int32)
    for single, (least, most) in enumerate(zip(lowers, uppers, strict=True)):
        own, places = _numbered(least.astype(np.int64) * width + most, width**2)
        range_of[single] = len(distinct) + places
        distinct = np.append(distinct, single * width**2 + own)
    owner, lower, upper = np.unravel_index(distinct, (len(arcs), width, width))
    levels = problem.support[0][arcs[owner], None] + np.arange(roomy(width, 4, factor=2))
    inside = (lower[:, None] <= levels) & (levels <= upper[:, None])
    weights = np.where(inside, problem.probabilities[arcs[owner, None], np.minimum(levels, width - 1)], 0)
    ranges = singles if len(within) == 1 else roomy(len(distinct), 16 * singles) if singles else 0
    range_of = range_of.astype(np.uint16 if ranges <= 2**16 else np.int32)
    return cutoffs_of(padded(weights, ranges)), padded(owner.astype(np.int32), ranges), padded(range_of, singles)


def _numbered(codes: Integers, bound: int) -> tuple[Integers, Integers]:
    """The distinct `codes` [rectangles], all under `bound`, and each one's place among them. Counting beats sorting."""
    if bound > len(codes):
        return np.unique(codes, return_inverse=True)
    occurs = np.bincount(codes) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1).take(codes)
