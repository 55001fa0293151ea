"""Long sums and products that keep float32's digits, and whose derivatives are cheap to compile."""

from collections.abc import Callable
from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

MOST_LEVELS_UNROLLED = 8  # up to here, a term for each level fuses with its neighbours; a reduction would not
_NEARLY_NOTHING = 1e-19  # two such factors make less than float32 holds
_ROOT_OF_HALF = 0.5**0.5  # dividing by it rounds an exponent to the nearest, so that what is left lies near 1


def over_levels(table: jax.Array, is_counted: Callable[[jax.Array], jax.Array]) -> jax.Array:
    """Sums [batch, arcs] of `table` [arcs, levels], over the levels that `is_counted` flags [..., batch, arcs]."""
    levels = np.arange(table.shape[1], dtype=np.int32)[:, None, None]
    if len(levels) > MOST_LEVELS_UNROLLED:
        return jnp.where(is_counted(jnp.asarray(levels)), table.T[:, None], 0).sum(axis=0)
    terms = (jnp.where(is_counted(jnp.asarray(level[None]))[0], table[None, :, level.item()], 0) for level in levels)
    return reduce(lax.add, terms)


def at_levels(table: jax.Array, states: jax.Array) -> jax.Array:
    """The entries [batch, arcs] of `table` [arcs, levels] at `states` [batch, arcs]."""
    return over_levels(table, lambda levels: states[None] == levels)


def product(factors: jax.Array, complements: jax.Array | None = None) -> jax.Array:
    """Of `factors` [batch, arcs] over the arcs. Its derivative holds at 0 too.

    Powers of two are added up apart from the logarithms of what is left, which therefore stay small. A factor near 1
    has lost the digits of its complement, so where those are known, they take its place.
    """
    is_tiny = factors < _NEARLY_NOTHING
    usual = jnp.where(is_tiny, 1, factors)
    whole = np.dtype(f"i{usual.dtype.itemsize}")
    digits, bias = jnp.finfo(usual.dtype).nmant, jnp.finfo(usual.dtype).maxexp - 1
    power = (lax.bitcast_convert_type(lax.stop_gradient(usual) / _ROOT_OF_HALF, whole) >> digits) - bias
    excess = usual * lax.bitcast_convert_type((bias - power) << digits, usual.dtype) - 1
    if complements is not None:
        excess = jnp.where((power == 0) & ~is_tiny, -complements, excess)
    powers = power.sum(axis=1, dtype=whole)
    logs = jnp.log1p(excess).sum(axis=1)
    carried = lax.stop_gradient(jnp.rint(logs / np.log(2).item()))
    scale = (powers + carried.astype(whole) + bias).clip(0, 2 * bias) << digits
    count, tiny = is_tiny.sum(axis=1, dtype=jnp.int32), jnp.where(is_tiny, factors, 0).sum(axis=1)
    rest = jnp.exp(logs - carried * np.log(2).item()) * lax.bitcast_convert_type(scale, usual.dtype)
    return rest * jnp.where(count == 0, 1, jnp.where(count == 1, tiny, 0))


def running_sums(terms: jax.Array, reverse: bool = False) -> jax.Array:
    """Along the last axis. Compilers add them in a tree. For GPUs, JAX 0.12's `cumsum` would take a 64-bit counter."""
    by_scan = partial(lax.associative_scan, lax.add, axis=terms.ndim - 1, reverse=reverse)
    by_sum = partial(lax.cumsum, axis=terms.ndim - 1, reverse=reverse)
    return lax.platform_dependent(terms, cuda=by_scan, rocm=by_scan, default=by_sum)
