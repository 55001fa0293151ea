"""Draws inside a JAX program, weighted so that means are unbiased at any probabilities, and so are their derivatives.

States come from a *proposal*: the given probabilities, held constant and mixed with a little of the uniform
distribution. A state's weight is its probability over the proposal's, a polynomial in the probabilities. So a level
of probability 1e-9, or 0, still gets its due, in the mean and in the gradient.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.errors import InputError
from jaxnet.flow.shapes import HostOrDevice

_WHOLE = 2**31
_REDRAWS = 0.5  # how many arcs of a state, on average, take a level at random
_SUM_TOLERANCE = 1e-4


def level_probabilities(
    given: jax.typing.ArrayLike, nominal: HostOrDevice, top: HostOrDevice
) -> tuple[jax.Array, jax.Array]:
    """Probabilities [arcs, levels], and a factor [] that is 1 if they are valid and NaN if not.

    `given` is [arcs, levels], or else [arcs]: each arc's chance of being below its top level, which its lower
    levels share as they do in `nominal`.
    """
    table = jnp.asarray(given)
    table = table.astype(table.dtype if table.dtype == np.float64 else np.float32)
    if table.shape not in (nominal.shape, nominal.shape[:1]):
        raise InputError(f"probabilities need the shape {nominal.shape} or {nominal.shape[:1]}, not {table.shape}")
    levels, tops = jnp.arange(nominal.shape[1])[None], top[:, None]
    if table.ndim == 1:
        lower = jnp.where(levels < tops, nominal, 0)
        lower = jnp.where(lower.sum(axis=1, keepdims=True) > 0, lower, levels < tops).astype(table.dtype)
        shares = lower / jnp.where(tops > 0, lower.sum(axis=1, keepdims=True), 1)
        is_valid = ((table == 0) | (top > 0)).all()
        table = jnp.where(levels == tops, 1 - table[:, None] * (tops > 0), table[:, None] * shares)
    else:
        is_valid = ((table == 0) | (levels <= tops)).all()
    is_valid &= (table >= 0).all() & (abs(table.sum(axis=1) - 1) < _SUM_TOLERANCE).all()
    return table, jnp.where(is_valid, 1, jnp.nan).astype(table.dtype)


def proposal_for(probabilities: jax.Array, top: HostOrDevice) -> jax.Array:
    """[arcs, levels], positive on every level that exists."""
    exists = jnp.arange(probabilities.shape[1])[None] <= top[:, None]
    mixed = _REDRAWS / jnp.maximum((top > 0).sum(), 2).astype(probabilities.dtype)
    even = exists.astype(probabilities.dtype) / (top[:, None] + 1).astype(probabilities.dtype)
    return (1 - mixed) * jnp.nan_to_num(lax.stop_gradient(probabilities)).clip(0, 1) * exists + mixed * even


def draw(key: jax.Array, weights: jax.Array, shape: tuple[int, ...]) -> tuple[jax.Array, jax.Array]:
    """Outcomes [shape] in proportion to `weights` [outcomes] or [shape, outcomes], and the exact chance of each."""
    shares = weights / weights.sum(axis=-1, keepdims=True)
    counts = jnp.where(shares > 0, (shares * (0.9999 * _WHOLE - shares.shape[-1])).astype(jnp.uint32) + 1, 0)
    is_largest = jax.nn.one_hot(shares.argmax(axis=-1), shares.shape[-1], dtype=jnp.uint32)
    counts += is_largest * (np.uint32(_WHOLE) - counts.sum(axis=-1, keepdims=True, dtype=jnp.uint32))
    ends, words = jnp.cumsum(counts, axis=-1, dtype=jnp.uint32), jax.random.bits(key, shape, jnp.uint32) >> 1
    if weights.ndim == 1:
        outcomes = jnp.searchsorted(ends, words, side="right")
        return outcomes, counts[outcomes].astype(weights.dtype) / float(_WHOLE)
    outcomes = (ends <= words[..., None]).sum(axis=-1)
    return outcomes, at_levels(counts, outcomes).astype(weights.dtype) / float(_WHOLE)


def at_levels(table: jax.Array, states: jax.Array) -> jax.Array:
    """The entries [batch, arcs] of `table` [batch or 1, arcs, levels] at `states` [batch, arcs]."""
    is_level = states[..., None] == jnp.arange(table.shape[-1])[None, None]
    return jnp.where(is_level, table, 0).sum(axis=-1, dtype=table.dtype)


def baseline(weights: jax.Array, terms: jax.Array) -> jax.Array:
    """For each sample [batch, ...], the weighted mean of the others' `terms`. It is independent of that sample, so
    taking it off costs no bias, and it removes most of the noise in the weights."""
    weights, terms = lax.stop_gradient((weights, terms))

    def others(values: jax.Array) -> jax.Array:
        zero = jnp.zeros_like(values[:1])
        before, after = jnp.cumsum(values[:-1], axis=0), lax.cumsum(values[1:], axis=0, reverse=True)
        return jnp.concatenate([zero, before]) + jnp.concatenate([after, zero])

    total = others(weights)
    return others(weights * terms) / jnp.where(total > 0, total, 1)
