"""The caller's JAX contexts: a trace, a mesh, a guard on transfers. Host work steps out of them, and device work in."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax.sharding import NamedSharding, PartitionSpec

from jaxnet.errors import InputError

Arguments, Result = ParamSpec("Arguments"), TypeVar("Result")


def on_host(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`function`, which takes and gives no JAX array, as if it were called outside all of them."""

    @wraps(function)
    def outside(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            no_mesh = jax.set_mesh(None)
        except ValueError:  # refused under a trace, which like a mesh belongs to one thread
            with ThreadPoolExecutor(1) as thread:
                return thread.submit(outside, *arguments, **keywords).result()
        with no_mesh, jax.transfer_guard("allow"):
            return function(*arguments, **keywords)

    return outside


@contextmanager
def without_mesh_or_guard() -> Iterator[None]:
    """For host code that places arrays and runs programs of its own. Unlike `on_host`, it stays in any trace."""
    with ExitStack() as contexts, jax.transfer_guard("allow"):
        with suppress(ValueError):
            contexts.enter_context(jax.set_mesh(None))
        yield


def refuse_staged_seed(seed: Any) -> None:
    if isinstance(seed, jax.core.Tracer) or (seed is not None and is_staging()):
        raise InputError(
            "this function runs on the host; inside jit, vmap or grad use jaxnet.evaluate with a key, "
            "on what jaxnet.prepare gave outside"
        )


def is_staging() -> bool:
    """Whether operations are being traced for `jit`, `scan` or the like, and not run."""
    with jax.transfer_guard("allow"):
        return isinstance(jax.device_put(False), jax.core.Tracer)


def placed(tree: Any) -> Any:
    """Arrays of the host's on the device, or on every device of the caller's mesh. Under `jit` they stay constants."""
    mesh = jax.sharding.get_abstract_mesh()
    if is_staging() or mesh.manual_axes:
        return tree
    return jax.device_put(tree, None if mesh.empty else PartitionSpec())


def on_any_mesh(function: Callable[..., Result], *arguments: Any) -> Result:
    """`function(*arguments)`, with shardings left to the compiler. The results are replicated."""
    meshes = [
        jax.sharding.get_abstract_mesh(),
        *(jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(arguments)),
    ]
    mesh = next((mesh for mesh in meshes if mesh.explicit_axes), None)
    if mesh is None:
        return function(*arguments)
    with jax.sharding.use_abstract_mesh(mesh):
        arguments = jax.tree.map(_on_the_mesh, arguments)
        everywhere = NamedSharding(mesh, PartitionSpec())
        return jax.sharding.auto_axes(function, axes=mesh.explicit_axes, out_sharding=everywhere)(*arguments)


def _on_the_mesh(array: jax.Array) -> jax.Array:
    """JAX cannot map a gradient over a sharded axis while resharding it back to an array that has no mesh."""
    is_loose = jax.typeof(array).sharding.mesh.empty and jnp.issubdtype(array.dtype, jnp.floating)
    return array * jnp.ones((), array.dtype) if is_loose else array
