"""Thresholds of states drawn from open rectangles, counted on the device.

Stratified sampling lays the rectangles end to end, cuts their mass into equal slices and makes a *pair* of
independent draws in each. That is unbiased for any number of slices, and pairs that disagree give the variance.
Importance sampling is the same with every pair drawn from the whole length, and crude sampling has one rectangle.
A long run is a series of *replicates*, each a whole experiment of bounded size.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from jaxnet.exact.rectangles.partition import Rectangles
from jaxnet.flow import trial
from jaxnet.flow.choice import needs_trial
from jaxnet.flow.kernels import wide
from jaxnet.flow.kernels.wide import Amount
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import HostOrDevice, padded, roomy
from jaxnet.flow.solver import Solver
from jaxnet.flow.thresholds import ThresholdEvaluator
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Floats, Integers
from jaxnet.network.question import Question
from jaxnet.runtime import sharding
from jaxnet.runtime.randomness import KeyData, Region, Words
from jaxnet.sampling.counting import on_chip
from jaxnet.sampling.counting.draws import Draws, build_draws, rectangle_room
from jaxnet.stats.counts import Tally
from jaxnet.tuning import tuning

_MOST_DIRECT_BINS = 2**18  # two megabytes of counts still come back faster than the thresholds themselves
_REPLICATE_WORK = 250_000  # a quarter of a second between two looks at the clock
_LEAST_BLOCKS = 16  # enough to deal out among the devices
_MOST_STATES = 2**29  # pairs are numbered and counted in 32 bits
_BLOCKS_LISTED = 64  # their thresholds take a few megabytes
_TRIAL_BLOCK, _TRIAL_PAIRS = 2048, 1500  # the least block that the chip takes, and a second one that is not full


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
        is_accelerated = not kernel.on_cpu and jax.default_backend() != "cpu"
        states = min(int(_REPLICATE_WORK * (tuning().acceleration if is_accelerated else 1) / self.work), _MOST_STATES)
        blocks = max(_LEAST_BLOCKS, states // kernel.block) if self._bins else _BLOCKS_LISTED
        self.replicate_size = kernel.block * blocks
        self._values = (
            np.arange(self._bins) if points is None else np.append(points, np.full(2, question.never, points.dtype))
        )

        self._is_on_chip = on_chip.takes(solver.judge, draws) and _passes_trial(solver, draws, self._mass)
        self._few_points = few_points(question, solver.dtype) if self._is_on_chip and len(within) == 1 else None
        self._mesh = sharding.all_devices()
        judge, points = solver.judge.narrowed((solver.judge, points if self._few_points is None else self._few_points))
        with solver.judge.words():
            self._inputs = sharding.replicated((judge, draws, points), self._mesh)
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
        question, chip = self._solver.question, self._is_on_chip
        if self._few_points is not None:
            up_to = sharding.fetched(count_on_chip(self._mesh, points, judge, draws, key, np.int32(pairs)))
            values, counts = np.append(self._few_points.astype(np.int64), question.never), _between(up_to, pairs)
            return [Histogram.of(values[side > 0], side[side > 0]) for side in counts]
        arguments = (judge, draws, self._slices[1], key, np.int32(pairs))
        with self._solver.judge.words():
            if not self._bins:
                listed = wide.joined(sharding.fetched(list_pairs(self._mesh, chip, *arguments)))
                return [Histogram.of(side[:pairs], np.ones(pairs)) for side in listed.swapaxes(0, 1).reshape(2, -1)]
            counts = sharding.fetched(count_pairs(self._mesh, chip, self._bins, points, *arguments))
        counts = counts.reshape(2, -1)[:, :-1]
        return [Histogram.of(question.snap(self._values[np.flatnonzero(side)]), side[side > 0]) for side in counts]


def few_points(question: Question, dtype: np.dtype[Any]) -> Integers | None:
    """The question's points, padded, if the chip can keep a count for each."""
    if question.points is None or len(question.points) > on_chip.MOST_POINTS:
        return None
    return padded(question.points, roomy(len(question.points), 1, factor=8), fill=question.never).astype(dtype)


def _between(up_to: Integers, pairs: int) -> Integers:
    return np.diff(up_to, prepend=0, append=pairs)


def chip_agrees_with_host(solver: Solver, draws: Draws, mass: Floats) -> bool:
    """Whether the chip's thresholds, or counts, are those of states drawn by plain XLA and solved on the host."""
    question, key = solver.question, np.array([1, 2], np.uint32)
    judge = replace(solver.judge, kernel=replace(solver.judge.kernel, block=_TRIAL_BLOCK))
    slices, blocks = build_slices(mass, _TRIAL_PAIRS, True), np.arange(2, dtype=np.int32)
    by_host = replace(judge, kernel=replace(judge.kernel, name="circuit", platform="cpu"))
    with by_host.words():
        inputs = jax.device_put((by_host, draws, slices, key), trial.host_device())
        expected = np.hstack([_pair_thresholds(False, *inputs, block) for block in blocks])
    points = few_points(question, solver.dtype) if slices is None else None
    judge, narrow_points = judge.narrowed((judge, points))
    if points is None:
        found = (jax.device_get(_pair_thresholds(True, judge, draws, slices, key, block)) for block in blocks)
        return np.array_equal(np.hstack(list(map(wide.joined, found))), expected)
    counts = _count_up_to(judge, draws, key, narrow_points, np.array([0, 1, 2], np.int32), np.int32(_TRIAL_PAIRS))
    return np.array_equal(counts, (expected[:, :_TRIAL_PAIRS, None] <= points).sum(axis=1))


def _passes_trial(solver: Solver, draws: Draws, mass: Floats) -> bool:
    shapes = solver.judge, draws, few_points(solver.question, solver.dtype)
    return not needs_trial(solver.judge.kernel) or trial.passes(
        "fused sampling", shapes, lambda: chip_agrees_with_host(solver, draws, mass)
    )


def pair_thresholds(
    is_on_chip: bool, judge: ThresholdEvaluator, draws: Draws, slices: Slices | None, key: KeyData, block: jax.Array
) -> Amount:
    """The lower and the higher threshold [2, batch / 2] of each pair in one block."""
    batch, words, rectangle = judge.kernel.block, Words(key, block), None
    if slices is not None:
        rectangle = slices.rectangles(jnp.tile(pair_numbers(batch, block), 2), words.one(Region.CHOICE, batch))
    if is_on_chip:
        return on_chip.pair_thresholds(judge, draws, rectangle, key, block)
    thresholds = judge.thresholds(draws.states(words, batch, rectangle))
    first, second = thresholds[: batch // 2], thresholds[batch // 2 :]
    return wide.stacked([wide.minimum(first, second), wide.where(first < second, second, first)])


_pair_thresholds, _count_up_to = jax.jit(pair_thresholds, static_argnums=0), jax.jit(on_chip.count_up_to)


def pair_numbers(batch: int, block: jax.Array) -> jax.Array:
    return block * (batch // 2) + jnp.arange(batch // 2, dtype=jnp.int32)


@program(static=1)
def count_on_chip(
    mesh: Mesh, points: Amount, judge: ThresholdEvaluator, draws: Draws, key: KeyData, pairs: jax.Array
) -> jax.Array:
    """Counts [2, points] of the lower thresholds, and of the higher ones, that are up to each point."""

    def of_share(inputs: tuple, share: jax.Array) -> jax.Array:
        judge, draws, key, points, pairs = inputs
        return on_chip.count_up_to(judge, draws, key, points, share, pairs)

    blocks = -(-pairs // (judge.kernel.block // 2))
    return sharding.sum_over_shares(mesh, of_share, (judge, draws, key, points, pairs), blocks)


@program(static=3)
def count_pairs(
    mesh: Mesh,
    is_on_chip: bool,
    bins: int,
    points: Amount | None,
    judge: ThresholdEvaluator,
    draws: Draws,
    slices: Slices | None,
    key: KeyData,
    pairs: jax.Array,
) -> jax.Array:
    """Counts [2 * bins] of lower thresholds, then of higher ones. Each half's last bin takes the unused draws."""

    def bins_of(inputs: tuple, block: jax.Array) -> jax.Array:
        judge, draws, slices, key, points, pairs = inputs
        found = pair_thresholds(is_on_chip, judge, draws, slices, key, block)
        found = found.astype(jnp.int32) if points is None else wide.count_below(points, found)
        found = jnp.where(pair_numbers(judge.kernel.block, block)[None] < pairs, found, bins - 1)
        return (found + np.array([[0], [bins]], np.int32)).ravel()

    blocks = -(-pairs // (judge.kernel.block // 2))
    return sharding.count_over_blocks(mesh, bins_of, (judge, draws, slices, key, points, pairs), blocks, 2 * bins)


@program(static=2)
def list_pairs(
    mesh: Mesh,
    is_on_chip: bool,
    judge: ThresholdEvaluator,
    draws: Draws,
    slices: Slices | None,
    key: KeyData,
    pairs: jax.Array,
) -> jax.Array:
    """The thresholds [blocks, 2, batch / 2] themselves."""

    def listed(inputs: tuple, block: jax.Array) -> jax.Array:
        judge, draws, slices, key = inputs
        return pair_thresholds(is_on_chip, judge, draws, slices, key, block)

    blocks = -(-pairs // (judge.kernel.block // 2))
    return sharding.collect_blocks(mesh, listed, (judge, draws, slices, key), blocks, _BLOCKS_LISTED)
