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

from jaxnet.flow.shapes import HostOrDevice
from jaxnet.sampling.randomness import Region, Words

_WHOLE = 2**31
_REDRAWS = 0.5  # how many arcs of a state, on average, take a level at random; more would spread the weights
_MOST_LEVELS_UNROLLED = 8  # beyond this, a scan compiles faster than a sum for each level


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


def uniforms(key: jax.Array, use: int, *shape: int) -> jax.Array:
    """Float32 [shape] below 1, of 64 random bits each, so that those near 0 are fine enough for any probability."""
    high, low = (each.astype(jnp.float32) for each in Words(key, jnp.int32(use)).pairs(Region.PROPOSAL, *shape))
    return jnp.minimum((high + low * 2.0**-32) * 2.0**-32, 1 - 2.0**-24)


def draw_levels(uniform: jax.Array, weights: jax.Array) -> jax.Array:
    """A level [...] for each of `uniform` [...], in proportion to `weights` [..., levels]."""
    if weights.shape[-1] > _MOST_LEVELS_UNROLLED:
        ends = running_sums(weights)
        return ((uniform.astype(ends.dtype) * ends[..., -1])[..., None] >= ends[..., :-1]).sum(axis=-1, dtype=jnp.int32)
    *cutoffs, total = accumulate(weights[..., level] for level in range(weights.shape[-1]))
    target = uniform.astype(total.dtype) * total
    return sum(((target >= cutoff).astype(jnp.int32) for cutoff in cutoffs), jnp.zeros(target.shape, jnp.int32))


def draw_among(key: jax.Array, use: int, samples: int, weights: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Outcomes [samples] nearly in proportion to `weights` [outcomes], and the exact chance [outcomes] of each.

    The chances are whole multiples of 2^-31, and positive wherever the weights are.
    """
    chex.assert_rank(weights, 1)
    shares = weights / weights.sum()
    counts = jnp.where(shares > 0, (shares * (0.9999 * _WHOLE - len(shares))).astype(jnp.uint32) + 1, 0)
    is_largest = jnp.arange(len(shares), dtype=jnp.int32) == lax.argmax(shares, 0, np.int32)
    counts += jnp.where(is_largest, np.uint32(_WHOLE) - counts.sum(dtype=jnp.uint32), 0)
    words = Words(key, jnp.int32(use)).pairs(Region.PROPOSAL, samples)[0] >> 1
    ends, drawn = running_sums(counts), jnp.zeros(samples, jnp.int32)
    for bit in reversed(range((len(shares) - 1).bit_length())):
        further = jnp.minimum(drawn + (1 << bit), len(shares) - 1)
        drawn = jnp.where(ends[further - 1] <= words, further, drawn)
    return drawn, counts.astype(weights.dtype) / float(_WHOLE)


def running_sums(terms: jax.Array, reverse: bool = False) -> jax.Array:
    """Along the last axis, in a tree, so that rounding grows only with the logarithm of their number."""
    return lax.associative_scan(lax.add, terms, reverse, terms.ndim - 1)


def at_levels(table: jax.Array, states: jax.Array) -> jax.Array:
    """The entries [batch, arcs] of `table` [batch or 1, arcs, levels] at `states` [batch, arcs]."""
    chex.assert_shape(table, ({1, len(states)}, states.shape[1], None))
    is_level = states[..., None] == jnp.arange(table.shape[-1], dtype=states.dtype)[None, None]
    return jnp.where(is_level, table, 0).sum(axis=-1, dtype=table.dtype)
