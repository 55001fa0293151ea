"""What the pure functions are given: probabilities and a key."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet.errors import InputError
from jaxnet.flow.shapes import HostOrDevice
from jaxnet.network.model import RISK_PREFIX, Network

_SUM_TOLERANCE = 1e-4  # well above what float32 loses in a softmax over many levels


def row_names(network: Network) -> tuple[str, ...]:
    """What has a row of probabilities: the components, then the shared risks."""
    return network.component_ids + tuple(RISK_PREFIX + risk.id for risk in network.risks)


def level_probabilities(
    given: jax.typing.ArrayLike, nominal: HostOrDevice, top: HostOrDevice
) -> tuple[jax.Array, jax.Array]:
    """Probabilities [arcs, levels] whose rows sum to 1, and a factor [] for any mean taken over them.

    `given` is [arcs, levels], or else [arcs]: each arc's chance of being below its top level, which its lower
    levels share as they do in `nominal`. The factor is 1, or NaN if they are not valid. It carries the derivative in
    the rows' sums, so that the derivative in one entry is the mean with that arc held at that level.
    """
    table = jnp.asarray(given)
    table = table.astype(table.dtype if table.dtype == np.float64 else np.float32)
    if table.shape not in (nominal.shape, nominal.shape[:1]):
        raise InputError(f"probabilities need the shape {nominal.shape} or {nominal.shape[:1]}, not {table.shape}")
    levels, tops = jnp.arange(nominal.shape[1], dtype=jnp.int32)[None], top[:, None]
    if table.ndim == 1:
        lower = jnp.where(levels < tops, jnp.asarray(nominal, table.dtype), 0)
        lower = jnp.where(lower.sum(axis=1, keepdims=True) > 0, lower, (levels < tops).astype(table.dtype))
        shares = lower / jnp.where(tops > 0, lower.sum(axis=1, keepdims=True), 1)
        is_valid = ((table >= 0) & (table <= (top > 0).astype(table.dtype))).all()
        failing, factor = jnp.where(top > 0, table, 0)[:, None], jnp.ones((), table.dtype)
        table = jnp.where(levels == tops, 1 - failing, failing * shares)
    else:
        is_valid = ((table == 0) | ((table > 0) & (levels <= tops))).all()
        table = jnp.where(levels <= tops, table, 0)
        sums = table.sum(axis=1, keepdims=True)
        is_valid &= (abs(sums - 1) < _SUM_TOLERANCE).all()
        table, factor = table / sums, (1 + (sums - jax.lax.stop_gradient(sums))).prod()
    return table, factor * jnp.where(is_valid, 1, jnp.nan).astype(table.dtype)


def key_words(key: Any) -> jax.Array:
    """Two words [2] from one random key, typed or raw."""
    is_typed = jax.dtypes.issubdtype(getattr(key, "dtype", np.dtype(int)), jax.dtypes.prng_key)
    if not is_typed and (getattr(key, "dtype", None) != np.uint32 or key.shape[-1:] not in ((2,), (4,))):
        raise InputError("key must be a JAX random key; make one from a seed with jax.random.key(seed)")
    if batch := key.shape if is_typed else key.shape[:-1]:
        raise InputError(f"key must be one key, not a batch of the shape {batch}; map over the batch with jax.vmap")
    return jnp.asarray(jax.random.key_data(key) if is_typed else key)[:2]
