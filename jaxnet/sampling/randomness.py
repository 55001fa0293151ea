"""Where random bits come from, and how 32 of them are made to honour a probability far below 2^-32."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import threefry2x32_p
from numpy.typing import NDArray

from jaxnet.flow.shapes import HostOrDevice
from jaxnet.network.problem import Floats

KeyData = NDArray[np.uint32]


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


def random_words(key: HostOrDevice, block: jax.Array, rows: int, batch: int, extra: int) -> tuple[jax.Array, jax.Array]:
    """Uniform 32-bit words [rows, batch], and `extra` more. They depend on `key` [2] and the `block` number alone.

    This is JAX's Threefry generator, keeping both words of each call where `jax.random.bits` keeps one.
    """
    shape = (-(-(rows + -(-extra // batch)) // 2), batch)
    places = jnp.arange(shape[0] * batch, dtype=jnp.uint32).reshape(shape)
    inputs = (jnp.broadcast_to(each, shape) for each in (key[0], key[1], places, block.astype(jnp.uint32)))
    words = jnp.concatenate(threefry2x32_p.bind(*inputs))
    return words[:rows], words[rows:].ravel()[:extra]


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
