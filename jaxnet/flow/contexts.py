"""The caller's JAX contexts: a trace, a mesh, a guard on transfers. Host work steps out of them, and device work in."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax.sharding import AbstractMesh, NamedSharding, PartitionSpec

from jaxnet.errors import InputError
from jaxnet.flow.kernels.platforms import for_platform, shapes_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def on_host(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`function`, which takes and gives no traced value, as if it were called outside all of them."""

    @wraps(function)
    def outside(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            no_mesh = jax.set_mesh(None)
        except ValueError:  # refused under a trace, which like a mesh belongs to one thread
            with ThreadPoolExecutor(1) as thread:
                return thread.submit(copy_context().run, lambda: outside(*arguments, **keywords)).result()
        with no_mesh, jax.transfer_guard("allow"):
            return function(*arguments, **keywords)

    return outside


def host_analysis(analysis: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A public `analysis` `on_host`. Under `jit`, it could only draw once for all calls, so that is refused."""

    @wraps(analysis)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        is_traced = any(isinstance(each, jax.core.Tracer) for each in (*arguments, *keywords.values()))
        is_random = keywords.get("seed") is not None or keywords.get("key") is not None
        if is_traced or (is_random and is_staging()):
            raise InputError(
                f"{analysis.__name__} runs on the host; inside jit, vmap or grad use jaxnet.evaluate with a key, "
                "on what jaxnet.prepare gave outside"
            )
        return on_host(analysis)(*arguments, **keywords)

    return checked


def is_staging() -> bool:
    """Whether operations are being traced for `jit`, `scan` or the like, and not run."""
    with jax.transfer_guard("allow"):
        return isinstance(jax.device_put(False), jax.core.Tracer)


def placed(tree: Any) -> Any:
    """Arrays of the host's on the device. Under `jit` they stay constants.

    They go on the caller's mesh only if a guard would stop them later: `shard_map` cannot close over arrays there.
    """
    mesh = jax.sharding.get_abstract_mesh()
    if is_staging() or mesh.manual_axes:
        return tree
    if mesh.empty or jax.config.values["jax_transfer_guard_device_to_device"] in (None, "allow"):
        return on_host(jax.device_put)(tree)
    return jax.device_put(tree, PartitionSpec())


def on_any_mesh(function: Callable[..., Result], *arguments: Any) -> Result:
    """`function(*arguments)`, with shardings left to the compiler. The results are replicated."""
    mesh = _mesh_of(arguments)
    if not mesh.explicit_axes:
        return function(*arguments)
    with jax.sharding.use_abstract_mesh(mesh):
        arguments = jax.tree.map(_on_the_mesh, arguments)
        everywhere = NamedSharding(mesh, PartitionSpec())
        return jax.sharding.auto_axes(function, axes=mesh.explicit_axes, out_sharding=everywhere)(*arguments)


def spread(function: Callable[..., jax.Array], is_split: Any, *arguments: Any) -> jax.Array:
    """`function(*arguments)`, with the first axis of its result, and of the leaves that `is_split` flags, dealt out.

    Each device of the caller's mesh then runs the kernels whole. A compiler cannot partition them.
    """
    mesh = _mesh_of(arguments)
    devices = math.prod(mesh.shape[axis] for axis in mesh.auto_axes)
    if devices == 1:
        return function(*arguments)
    count = next(len(leaf) for leaf, flag in zip(*map(jax.tree.leaves, (arguments, is_split)), strict=True) if flag)

    def filled(leaf: jax.Array, flag: bool) -> jax.Array:
        return jnp.pad(leaf, [(0, -count % devices)] + [(0, 0)] * (leaf.ndim - 1)) if flag else leaf

    def dealt_out(_platform: str, *arguments: Any) -> jax.Array:
        split = PartitionSpec(mesh.auto_axes)
        specs = jax.tree.map(lambda flag: split if flag else PartitionSpec(), is_split)
        with jax.sharding.use_abstract_mesh(mesh):
            on_each = jax.shard_map(
                function, in_specs=specs, out_specs=split, axis_names=set(mesh.auto_axes), check_vma=False
            )
            return on_each(*jax.tree.map(filled, arguments, is_split))[:count]

    # Traced at lowering: until then, a `vmap` over a sharded axis forbids a `shard_map` over the same one.
    return for_platform(dealt_out, jax.eval_shape(function, *shapes_of(arguments)), *arguments)


def _mesh_of(arguments: Any) -> AbstractMesh:
    """The one in context, or else that of the first argument that has one. It may be empty."""
    own = jax.sharding.get_abstract_mesh()
    meshes = (own, *(jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(arguments)))
    return next((mesh for mesh in meshes if not mesh.empty), own)


def _on_the_mesh(array: jax.Array) -> jax.Array:
    """JAX cannot map a gradient over a sharded axis while resharding it back to an array that has no mesh."""
    is_loose = jax.typeof(array).sharding.mesh.empty and jnp.issubdtype(array.dtype, jnp.floating)
    return array * jnp.ones((), array.dtype) if is_loose else array
