"""Thresholds of states drawn from open rectangles, counted on the device.

Stratified sampling lays the rectangles end to end, cuts their mass into equal slices and makes a *pair* of
independent draws in each. That is unbiased for any number of slices, and pairs that disagree give the variance.
Importance sampling is the same with every pair drawn from the whole length, and crude sampling has one rectangle.
A long run is a series of *replicates*, each a whole experiment of bounded size.
"""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from jaxnet.decomposition.histogram import Histogram
from jaxnet.decomposition.rectangles import Rectangles
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import HostOrDevice, padded, roomy, words_of
from jaxnet.flow.solver import Solver
from jaxnet.flow.thresholds import Judge
from jaxnet.network.problem import Floats, Integers
from jaxnet.sampling import sharding
from jaxnet.sampling.draws import Draws, build_draws, rectangle_room
from jaxnet.sampling.randomness import KeyData, Region, Words

_MOST_DIRECT_BINS = 2**18
_REPLICATE_WORK = 250_000
_BLOCKS_LISTED = 64


@dataclass(frozen=True)
class Tally:
    """The lower and the higher threshold of each pair, and the draw left over from an odd number."""

    lower: Histogram = field(default_factory=Histogram)
    higher: Histogram = field(default_factory=Histogram)
    unpaired: Histogram = field(default_factory=Histogram)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.lower + other.lower, self.higher + other.higher, self.unpaired + other.unpaired)

    @property
    def everything(self) -> Histogram:
        return self.lower + self.higher + self.unpaired

    @property
    def samples(self) -> int:
        return int(2 * self.lower.total + self.unpaired.total)

    def disagreements(self, points: Integers) -> Floats:
        """How many pairs [points] have one state that works at a point and one that does not."""
        return self.lower.up_to(points) - self.higher.up_to(points)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Slices:
    """Where each rectangle ends, counted in slices. The last one, like the padding, never ends."""

    whole: HostOrDevice  # [rectangles]
    fraction: HostOrDevice  # [rectangles], in units of 2^-32
    stride: HostOrDevice  # [], 1 where each pair has a slice of its own and 0 where all share one

    def rectangles(self, pairs: jax.Array, words: jax.Array) -> jax.Array:
        """The rectangles [batch] at the fractions `words` [batch] of the slices of `pairs` [batch]."""
        slices = pairs * self.stride
        # A block's slices are neighbours, so the search starts from the few rectangles that they touch.
        first, last = jnp.searchsorted(self.whole, jnp.stack([slices[0], slices[-1] + 1])).astype(jnp.int32)

        def halve(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            found, step = carry
            probe = jnp.minimum(found + (step - 1), last)
            whole, fraction = (jnp.asarray(ends).at[probe].get(mode="clip") for ends in (self.whole, self.fraction))
            passed = (whole < slices) | ((whole == slices) & (fraction <= words))
            return jnp.where(passed, found + step, found), step // 2

        step = (np.int32(1) << (32 - lax.clz(last - first))) // 2
        return lax.while_loop(lambda carry: carry[1] > 0, halve, (jnp.full_like(pairs, first), step))[0]


def build_slices(mass: Floats, pairs: int, stratified: bool) -> Slices | None:
    if len(mass) == 1:
        return None
    running = np.cumsum(mass)
    fraction, whole = np.modf(running[:-1] / running[-1] * (pairs if stratified else 1))
    size = rectangle_room(len(mass))
    return Slices(
        padded(whole.astype(np.int32), size, fill=np.iinfo(np.int32).max),
        padded((fraction * 2.0**32).astype(np.uint32), size),
        np.array(stratified, np.int32),
    )


class Counter:
    """Runs replicates over `within`, on all devices."""

    def __init__(self, solver: Solver, within: Rectangles, stratified: bool) -> None:
        self._solver, self._stratified = solver, stratified
        question, kernel = solver.question, solver.judge.kernel
        within = within[np.argsort(within.label, kind="stable")]
        self._mass = within.mass
        draws = build_draws(question.problem, within)
        self.work = 0.01 + solver.work + draws.work * (1 if len(within) == 1 else 1.3)

        # Small thresholds are their own bins. Large ones are sorted among the points, or else listed one by one.
        self._bins, points = 0, None
        if question.never < _MOST_DIRECT_BINS:
            self._bins = roomy(question.never + 2, 256, factor=8)
        elif question.points is not None:
            self._bins = roomy(len(question.points) + 2, 4, factor=16)
            points = padded(question.points, self._bins - 2, fill=question.never).astype(solver.dtype)
        blocks = max(16 if kernel.on_cpu else 256, int(_REPLICATE_WORK / self.work) // kernel.block)
        self.replicate_size = kernel.block * (blocks if self._bins else _BLOCKS_LISTED)
        self._mesh = sharding.all_devices()
        with words_of(solver.dtype):
            self._inputs = sharding.replicated((solver.judge, draws, points), self._mesh)
        self._values = (
            np.arange(self._bins) if points is None else np.append(points, np.full(2, question.never, points.dtype))
        )
        self._slices: tuple[int, Slices | None] = (0, None)

    def count(self, samples: int, key: KeyData) -> Tally:
        """One replicate of `samples` draws: an even number up to `replicate_size`, or 1."""
        lower, higher = self._count_pairs(max(1, samples // 2), key)
        if samples > 1:
            return Tally(lower, higher)
        return Tally(unpaired=higher if key[1] & 1 else lower)  # either of a pair, by a fair coin

    def _count_pairs(self, pairs: int, key: KeyData) -> list[Histogram]:
        if self._slices[0] != pairs:
            self._slices = pairs, sharding.replicated(build_slices(self._mass, pairs, self._stratified), self._mesh)
        judge, draws, points = self._inputs
        arguments = (judge, draws, self._slices[1], key, np.int32(pairs))
        snap = self._solver.question.snap
        with words_of(self._solver.dtype):
            if not self._bins:
                listed = sharding.fetched(list_pairs(self._mesh, *arguments)).swapaxes(0, 1).reshape(2, -1)
                return [Histogram.of(side[:pairs], np.ones(pairs)) for side in listed]
            counts = sharding.fetched(count_pairs(self._mesh, self._bins, points, *arguments)).reshape(2, -1)[:, :-1]
        return [Histogram.of(snap(self._values[np.flatnonzero(side)]), side[side > 0]) for side in counts]


def pair_thresholds(judge: Judge, draws: Draws, slices: Slices | None, key: KeyData, block: jax.Array) -> jax.Array:
    """The lower and the higher threshold [2, batch / 2] of each pair in one block."""
    batch, words, rectangle = judge.kernel.block, Words(key, block), None
    if slices is not None:
        rectangle = slices.rectangles(jnp.tile(pair_numbers(batch, block), 2), words.one(Region.CHOICE, batch))
    first, second = judge.thresholds(draws.states(words, batch, rectangle)).reshape(2, -1)
    return jnp.stack([jnp.minimum(first, second), jnp.maximum(first, second)])


def pair_numbers(batch: int, block: jax.Array) -> jax.Array:
    return block * (batch // 2) + jnp.arange(batch // 2, dtype=jnp.int32)


@program(static=2)
def count_pairs(
    mesh: Mesh,
    bins: int,
    points: jax.Array | None,
    judge: Judge,
    draws: Draws,
    slices: Slices | None,
    key: KeyData,
    pairs: jax.Array,
) -> jax.Array:
    """Counts [2 * bins] of lower thresholds, then of higher ones. Each half's last bin takes the unused draws."""

    def bins_of(inputs: tuple, block: jax.Array) -> jax.Array:
        judge, draws, slices, key, points, pairs = inputs
        found = pair_thresholds(judge, draws, slices, key, block)
        found = (found if points is None else jnp.searchsorted(points, found)).astype(jnp.int32)
        found = jnp.where(pair_numbers(judge.kernel.block, block)[None] < pairs, found, bins - 1)
        return (found + np.array([[0], [bins]], np.int32)).ravel()

    blocks = -(-pairs // (judge.kernel.block // 2))
    return sharding.count_over_blocks(mesh, bins_of, (judge, draws, slices, key, points, pairs), blocks, 2 * bins)


@program(static=1)
def list_pairs(
    mesh: Mesh, judge: Judge, draws: Draws, slices: Slices | None, key: KeyData, pairs: jax.Array
) -> jax.Array:
    """The thresholds [blocks, 2, batch / 2] themselves."""

    def listed(inputs: tuple, block: jax.Array) -> jax.Array:
        judge, draws, slices, key = inputs
        return pair_thresholds(judge, draws, slices, key, block)

    blocks = -(-pairs // (judge.kernel.block // 2))
    return sharding.collect_blocks(mesh, listed, (judge, draws, slices, key), blocks, _BLOCKS_LISTED)
