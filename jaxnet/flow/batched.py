"""Maximum flows of one graph for any capacities [batch, arcs], as functions that `jit`, `vmap` and `grad` can enter."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap

from jaxnet.flow.choice import Kernel
from jaxnet.flow.contexts import spread
from jaxnet.flow.kernels import paths, preflow
from jaxnet.flow.layouts.adjacency import Adjacency
from jaxnet.flow.shapes import snug
from jaxnet.network.graph import Graph


def flows(kernel: Kernel, capacities: jax.Array, limit: jax.Array) -> jax.Array:
    """min(maximum flow, `limit`) [batch]."""
    return _by_block(lambda block: kernel.flows(jnp.minimum(block, limit), limit), capacities, kernel.block)


def minimum_cuts(graph: Graph, general: Kernel, capacities: jax.Array) -> jax.Array:
    """Which arcs [batch, arcs] form a minimum cut. None do where the flow is unlimited."""
    assert isinstance(general.program, Adjacency)
    solve = partial(paths.cuts if general.on_cpu else preflow.cuts, jax.tree.map(jnp.asarray, general.program))

    def source_sides(block: jax.Array) -> jax.Array:
        flow, side = solve(block, jnp.full_like(block[0], jnp.inf))
        return (side & jnp.isfinite(flow)[None]).T

    return graph.crossing(_by_block(source_sides, capacities, general.block))


def with_vmap_as_batch(function: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    """A function of rows [batch, arcs], and of whatever they share, for which `vmap` only makes the batch longer.

    Where what they share is mapped too, such as the network, it is an ordinary `vmap`.
    """

    @custom_vmap
    def wrapped(rows: jax.Array, *shared: Any) -> jax.Array:
        return spread(function, (True, *jax.tree.map(lambda _: False, shared)), rows, *shared)

    @wrapped.def_vmap
    def _rule(_size: int, is_mapped: Any, rows: jax.Array, *shared: Any) -> tuple[jax.Array, bool]:
        if any(jax.tree.leaves(is_mapped[1:])):
            axes = jax.tree.map(lambda flag: 0 if flag else None, tuple(is_mapped))
            return spread(jax.vmap(function, axes), tuple(is_mapped), rows, *shared), True
        result = wrapped(rows.reshape(-1, rows.shape[-1]), *shared)
        return result.reshape(*rows.shape[:2], *result.shape[1:]), True

    return wrapped


def with_cut_gradient(
    flows_of: Callable[[jax.Array], jax.Array], cuts_of: Callable[[jax.Array], jax.Array]
) -> Callable[[jax.Array], jax.Array]:
    """The flow's derivative is 1 on the arcs of a minimum cut and 0 elsewhere. No loop is differentiated."""
    wrapped = jax.custom_jvp(flows_of)

    @wrapped.defjvp
    def _rule(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
        return wrapped(*primals), jnp.where(cuts_of(lax.stop_gradient(primals[0])), tangents[0], 0).sum(axis=-1)

    return wrapped


def _by_block(solve: Callable[[jax.Array], jax.Array], capacities: jax.Array, block: int) -> jax.Array:
    """Apply `solve`, which takes [padded arcs, block] and gives [block, ...], to the rows of `capacities`."""
    count, arcs = capacities.shape
    block = min(block, snug(count, 2))
    rows = jnp.pad(capacities, ((0, -count % block if count else block), (0, 0))).reshape(-1, block, arcs)
    results = lax.map(lambda part: solve(jnp.pad(part, ((0, snug(arcs) - arcs), (0, 0)))), rows.swapaxes(1, 2))
    return results.reshape(-1, *results.shape[2:])[:count]
