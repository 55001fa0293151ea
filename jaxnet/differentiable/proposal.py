"""Draws inside a JAX program, weighted so that means are unbiased at any probabilities, and so are their derivatives.

States come from a *proposal*, which is held constant. A state's weight is its probability over the proposal's, a
polynomial in the probabilities. Every proposal has a *softened* part: the probabilities, mixed with a little of the
uniform distribution. So a level of probability 1e-9, or 0, still gets its due, in the mean and in the gradient.
"""

from itertools import accumulate
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.differentiable.arithmetic import MOST_LEVELS_UNROLLED, at_levels, running_sums
from jaxnet.flow.shapes import HostOrDevice
from jaxnet.runtime.randomness import Region, Words

_WHOLE = 2**31  # chances are counted in parts of this, so that their sum fits an unsigned 32-bit word
_REDRAWS = 0.5  # how many arcs of a state, on average, take a level at random; more would spread the weights


class Drawn(NamedTuple):
    """Weighted states, and a *control*: a count for each state, whose mean is known and which goes with failure."""

    states: jax.Array  # [batch, arcs]
    weights: jax.Array  # [batch, points]
    control: jax.Array  # [batch, points]
    mean: jax.Array  # [points], of the control

    def mean_of(self, values: jax.Array) -> tuple[jax.Array, jax.Array]:
        """An estimate [points] from the states' `values` [batch, points], and its standard error [points].

        The control's factor for each sample comes from the other half of the samples. It is independent of that
        sample, so it costs no bias, and it removes most of the noise in the weights.
        """
        weights, plain = lax.stop_gradient((self.weights, values))
        is_even = (jnp.arange(len(values), dtype=jnp.int32) % 2 == 0)[:, None]

        def factor(half: jax.Array) -> jax.Array:
            own = jnp.where(half & (self.control > 0), weights, 0)
            total = (own * self.control).sum(axis=0, keepdims=True)
            return (own * plain).sum(axis=0, keepdims=True) / jnp.where(total > 0, total, 1)

        factors = jnp.where(is_even, factor(~is_even), factor(is_even))
        surprises = self.weights * (values - factors * self.control)
        fixed = lax.stop_gradient(surprises)
        scale = jnp.maximum(abs(fixed).max(axis=0), jnp.finfo(fixed.dtype).tiny)  # their squares could underflow
        error = scale * (fixed / scale[None]).std(axis=0, ddof=1) / len(values) ** 0.5
        return self.mean * factors.mean(axis=0) + surprises.mean(axis=0), error


def softened(probabilities: jax.Array, top: HostOrDevice) -> jax.Array:
    """[arcs, levels], positive on every level that exists."""
    dtype = probabilities.dtype
    exists = jnp.arange(probabilities.shape[1], dtype=jnp.int32)[None] <= top[:, None]
    mixed = _REDRAWS / jnp.maximum(jnp.sum(top > 0, dtype=dtype), 2)
    return jnp.where(exists, (1 - mixed) * held(probabilities) + mixed / (top[:, None] + 1).astype(dtype), 0)


def held(probabilities: jax.Array) -> jax.Array:
    """As constants, and safe to draw from even if they are not valid."""
    return jnp.nan_to_num(lax.stop_gradient(probabilities)).clip(0, 1)


class Randomness(NamedTuple):
    """One call's random numbers. Floats lie below 1 and have 64 random bits, so those near 0 serve any probability."""

    choices: jax.Array  # [batch], words of 31 bits
    arcs: jax.Array  # [batch, arcs]
    layers: jax.Array  # [layers, batch]


def randomness(key: jax.Array, samples: int, arcs: int, layers: int) -> Randomness:
    def half(block: jax.Array) -> tuple[jax.Array, jax.Array]:
        high, low = Words(key, block).pairs(Region.PROPOSAL, -(-samples // 2), 1 + arcs + layers)
        fine = high.astype(jnp.float32) + low.astype(jnp.float32) * 2.0**-32
        return high[:, 0] >> 1, jnp.minimum(fine * 2.0**-32, 1 - 2.0**-24)

    # A loop writes its results to memory. XLA would otherwise run the generator anew for each use of a number.
    halves = lax.map(half, jnp.arange(2, dtype=jnp.int32))
    words, floats = (each.reshape(-1, *each.shape[2:])[:samples] for each in halves)
    return Randomness(words, floats[:, 1 : 1 + arcs], floats[:, 1 + arcs :].T)


def draw_levels(uniform: jax.Array, weights: jax.Array) -> jax.Array:
    """A level [...] for each of `uniform` [...], in proportion to `weights` [levels, ...]."""
    if len(weights) > MOST_LEVELS_UNROLLED:
        ends = running_sums(jnp.moveaxis(weights, 0, -1))
        return ((uniform.astype(ends.dtype) * ends[..., -1])[..., None] >= ends[..., :-1]).sum(axis=-1, dtype=jnp.int32)
    *cutoffs, total = accumulate(weights)
    target = uniform.astype(total.dtype) * total
    return sum(((target >= cutoff).astype(jnp.int32) for cutoff in cutoffs), jnp.zeros(target.shape, jnp.int32))


def draw_among(words: jax.Array, weights: jax.Array) -> tuple[jax.Array, jax.Array]:
    """An outcome for each of `words` [batch], nearly in proportion to `weights` [outcomes], and their exact chances.

    The chances [outcomes] are whole multiples of 2^-31, and positive wherever the weights are.
    """
    chex.assert_rank(weights, 1)
    shares = weights / weights.sum()
    counts = jnp.where(shares > 0, (shares * (0.9999 * _WHOLE - len(shares))).astype(jnp.uint32) + 1, 0)
    is_largest = jnp.arange(len(shares), dtype=jnp.int32) == lax.argmax(shares, 0, np.int32)
    counts += jnp.where(is_largest, np.uint32(_WHOLE) - counts.sum(dtype=jnp.uint32), 0)
    drawn = jnp.searchsorted(running_sums(counts), words, side="right").astype(jnp.int32)
    return drawn, counts.astype(weights.dtype) / float(_WHOLE)


def ratios(probabilities: jax.Array, soft: jax.Array, states: jax.Array) -> jax.Array:
    """The probability of each level of `states` [batch, arcs] over the `soft` one."""
    return at_levels(probabilities / jnp.where(soft > 0, soft, 1), states)
