"""Draws inside a JAX program, weighted so that means are unbiased at any probabilities, and so are their derivatives.

States come from a *proposal*: the given probabilities, held constant and mixed with a little of the uniform
distribution. A state's weight is its probability over the proposal's, a polynomial in the probabilities. So a level
of probability 1e-9, or 0, still gets its due, in the mean and in the gradient.
"""

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.errors import InputError
from jaxnet.flow.shapes import HostOrDevice
from jaxnet.sampling.randomness import Region, Words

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
    return jnp.where(levels <= tops, table, 0), jnp.where(is_valid, 1, jnp.nan).astype(table.dtype)


def proposal_for(probabilities: jax.Array, top: HostOrDevice) -> jax.Array:
    """[arcs, levels], positive on every level that exists."""
    exists = jnp.arange(probabilities.shape[1])[None] <= top[:, None]
    mixed = _REDRAWS / jnp.maximum((top > 0).sum(), 2).astype(probabilities.dtype)
    even = exists.astype(probabilities.dtype) / (top[:, None] + 1).astype(probabilities.dtype)
    return (1 - mixed) * jnp.nan_to_num(lax.stop_gradient(probabilities)).clip(0, 1) * exists + mixed * even


def words_for(key: jax.Array, samples: int, arcs: int) -> tuple[jax.Array, jax.Array]:
    """Uniform 31-bit words: one for each arc of each sample [samples, arcs], and one more a sample [samples]."""
    source = Words(jnp.resize(jax.random.key_data(key), (2,)), jnp.int32(0))
    words = source.pairs(Region.PROPOSAL, samples, arcs + 1)[0] >> 1
    return words[:, :-1], words[:, -1]


def draw(words: jax.Array, weights: jax.Array) -> tuple[jax.Array, jax.Array]:
    """An outcome for each of `words`, in proportion to `weights` [..., outcomes], and its exact chance.

    Either one list of weights serves all words, or the weights are [samples or 1, arcs, levels].
    """
    chex.assert_rank(weights, {1, 3})
    outcomes = weights.shape[-1]
    shares = weights / weights.sum(axis=-1, keepdims=True)
    counts = jnp.where(shares > 0, (shares * (0.9999 * _WHOLE - outcomes)).astype(jnp.uint32) + 1, 0)
    is_largest = jax.nn.one_hot(shares.argmax(axis=-1), outcomes, dtype=jnp.uint32)
    counts += is_largest * (np.uint32(_WHOLE) - counts.sum(axis=-1, keepdims=True, dtype=jnp.uint32))
    ends = running_sums(counts)
    if weights.ndim == 1:
        drawn = jnp.searchsorted(ends, words, side="right")
        return drawn, counts[drawn].astype(weights.dtype) / float(_WHOLE)
    drawn = (ends <= words[..., None]).sum(axis=-1)
    return drawn, at_levels(counts, drawn).astype(weights.dtype) / float(_WHOLE)


def running_sums(terms: jax.Array, reverse: bool = False) -> jax.Array:
    """Along the last axis. For GPUs, JAX 0.12 lowers its own `cumsum` with a 64-bit counter."""
    return lax.associative_scan(lax.add, terms, reverse, terms.ndim - 1)


def at_levels(table: jax.Array, states: jax.Array) -> jax.Array:
    """The entries [batch, arcs] of `table` [batch or 1, arcs, levels] at `states` [batch, arcs]."""
    chex.assert_shape(table, ({1, len(states)}, states.shape[1], None))
    is_level = states[..., None] == jnp.arange(table.shape[-1])[None, None]
    return jnp.where(is_level, table, 0).sum(axis=-1, dtype=table.dtype)


def baseline(weights: jax.Array, terms: jax.Array) -> jax.Array:
    """For each sample [batch, ...], the weighted mean of `terms` in the other half of the samples.

    It is independent of that sample, so taking it off costs no bias, and it removes most of the noise in the weights.
    """
    weights, terms = lax.stop_gradient((weights, terms))
    is_even = jnp.expand_dims(jnp.arange(len(weights)) % 2 == 0, range(1, weights.ndim))

    def mean(half: jax.Array) -> jax.Array:
        total = (half * weights).sum(axis=0, keepdims=True)
        return (half * weights * terms).sum(axis=0, keepdims=True) / jnp.where(total > 0, total, 1)

    return jnp.where(is_even, mean(~is_even), mean(is_even))
