"""Where random bits come from, and how 32 of them are made to honour a probability far below 2^-32."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from jaxnet.flow.shapes import HostOrDevice
from jaxnet.network.problem import Floats

KeyData = NDArray[np.uint32]


class Region(IntEnum):
    GROUPS, SINGLES, ROUNDING, CHOICE, CUTS, PROPOSAL = range(6)

    @property
    def start(self) -> np.uint32:
        return np.uint32(self << 29)


class Streams:
    """Independent keys, one after another, all fixed by one seed or JAX key."""

    def __init__(self, entropy: list[int]) -> None:
        self._sequence = np.random.SeedSequence(entropy)

    def next(self) -> KeyData:
        """A key [2]."""
        return self.many(1)[0]

    def many(self, count: int) -> KeyData:
        """Keys [count, 2]."""
        return self._sequence.spawn(1)[0].generate_state(2 * count).astype(np.uint32).reshape(count, 2)


@dataclass(frozen=True)
class Words:
    """One block's uniform 32-bit words. They depend on `key` [2] and the block's number alone, not on the device.

    Each use takes a *region* of its own, of up to 2^29 words.
    """

    key: HostOrDevice
    block: jax.Array

    def pairs(self, region: Region, *shape: int) -> tuple[jax.Array, jax.Array]:
        """Two independent arrays [shape], for the price of one if a single operation consumes both."""
        places = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape) + region.start
        return threefry(self.key, places, self.block.astype(jnp.uint32))

    def stored(self, compute: Callable[[], jax.Array]) -> jax.Array:
        """`compute()`, written to memory once. XLA would otherwise work it out again for every element gathered."""
        traced = jax.jit(compute)
        shape = traced.eval_shape()
        return lax.cond(self.block >= 0, traced, lambda: lax.full(shape.shape, 0, shape.dtype))

    def one(self, region: Region, *shape: int) -> jax.Array:
        return self.stored(lambda: self.pairs(region, *shape)[0])


@jax.jit
def threefry(key: Any, left: jax.Array, right: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Threefry-2x32 with 20 rounds (Salmon et al. 2011), which is JAX's default generator, bit for bit.

    JAX runs the rounds as a loop over memory on a CPU, and keeps one word of the two. Unrolled, they stay in registers.
    """
    schedule = [key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA)]
    left, right = lax.add(left, schedule[0]), lax.add(right, schedule[1])
    for turn in range(1, 6):
        for distance in (13, 15, 26, 6) if turn % 2 else (17, 29, 16, 24):
            left = lax.add(left, right)
            ends = lax.shift_left(right, np.uint32(distance)), lax.shift_right_logical(right, np.uint32(32 - distance))
            right = lax.bitwise_xor(lax.bitwise_or(*ends), left)
        left = lax.add(left, schedule[turn % 3])
        right = lax.add(right, lax.add(schedule[(turn + 1) % 3], np.uint32(turn)))
    return left, right


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Cutoffs:
    """Cumulative probabilities in 63-bit fixed point. A draw's outcome is the number of cutoffs that it reaches."""

    whole: HostOrDevice  # [..., cutoffs], in units of 2^-31, so that 0 and 1 are both exact
    fraction: HostOrDevice  # [..., cutoffs], in units of 2^-63

    def rounded(self, words: jax.Array) -> jax.Array:
        """The cutoffs [..., cutoffs] for 31-bit draws, rounded up or down at random by `words` [...], without bias."""
        return (words[..., None] < self.fraction).astype(jnp.uint32) + self.whole


def cutoffs_of(weights: Floats) -> Cutoffs:
    """For outcomes in proportion to `weights` [..., cutoffs + 1]. One of weight 0 is never drawn."""
    running = np.cumsum(weights, axis=-1)
    total = running[..., -1:]
    fraction, whole = np.modf(running[..., :-1] / np.where(total > 0, total, 1) * 2.0**31)
    return Cutoffs(whole.astype(np.uint32), (fraction * 2.0**32).astype(np.uint32))
