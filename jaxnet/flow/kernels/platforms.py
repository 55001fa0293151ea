"""Code that depends on the platform that is compiled for, which is known only when a program is lowered.

`lax.platform_dependent` traces every branch, so a run on a CPU would pay for planning and tracing the accelerators'
kernels. Here one opaque operation stands for the code, and only the platform in use is ever traced. That also hides
the kernels' loops from `vmap` and from the checks of `shard_map`. No derivative passes through.
"""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import jax
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir
from jax.sharding import PartitionSpec

_PLATFORMS = {"cpu": "cpu", "cuda": "gpu", "rocm": "gpu", "tpu": "tpu"}
OTHER = "other"
"""Stands for any platform but "cpu", "gpu" and "tpu"."""

_operation = Primitive("jaxnet_kernel")
_operation.multiple_results = True


def for_platform(function: Callable[..., Any], shapes: Any, *arguments: Any) -> Any:
    """`function(platform, *arguments)`, whose result is a pytree like `shapes`. It may close over no traced value."""
    leaves, inputs = jax.tree.flatten(arguments)
    results, outputs = jax.tree.flatten(shapes)

    def flat(platform: str, *leaves: jax.Array) -> list[jax.Array]:
        return jax.tree.leaves(function(platform, *jax.tree.unflatten(inputs, leaves)))

    forms = tuple((tuple(result.shape), result.dtype) for result in results)
    return jax.tree.unflatten(outputs, _operation.bind(*leaves, function=flat, forms=forms))


def shapes_of(tree: Any) -> Any:
    """The shapes and types of a pytree's arrays, and nothing of where they are."""
    return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(jax.typeof(leaf).shape, jax.typeof(leaf).dtype), tree)


@_operation.def_impl
def _run(*leaves: jax.Array, **parameters: Any) -> Any:
    with jax.disable_jit(False):
        return jax.jit(lambda *leaves: _operation.bind(*leaves, **parameters))(*leaves)


@_operation.def_abstract_eval
def _result_types(*inputs: Any, function: Any, forms: tuple) -> list[Any]:
    """A result varies over each axis of a `shard_map` that any input varies over."""
    like = max(inputs, key=lambda each: len(each.sharding.mesh.axis_names))
    varying = frozenset().union(*(each.manual_axis_type.varying for each in inputs))
    return [
        jax.core.ShapedArray(
            shape,
            dtype,
            sharding=like.sharding.update(spec=PartitionSpec(*[None] * len(shape))),
            manual_axis_type=like.manual_axis_type.update(varying=varying),
        )
        for shape, dtype in forms
    ]


def _batched(leaves: list[Any], axes: list[int | None], *, function: Any, forms: tuple) -> tuple[Any, list[int]]:
    size = next(leaf.shape[axis] for leaf, axis in zip(leaves, axes, strict=True) if axis is not None)

    def mapped(platform: str, *leaves: jax.Array) -> list[jax.Array]:
        if platform != "cpu":
            return jax.vmap(lambda *leaves: function(platform, *leaves), tuple(axes))(*leaves)

        def member(index: jax.Array) -> list[jax.Array]:  # a CPU's loops are fast only while their indices are scalars
            own = (
                leaf if axis is None else lax.dynamic_index_in_dim(leaf, index, axis, keepdims=False)
                for leaf, axis in zip(leaves, axes, strict=True)
            )
            return function(platform, *own)

        return lax.map(member, lax.iota("int32", size))

    stacked = tuple(((size, *shape), dtype) for shape, dtype in forms)
    return _operation.bind(*leaves, function=mapped, forms=stacked), [0] * len(forms)


def _lowering(platform: str) -> Callable[..., Any]:
    def lower(context: Any, *operands: Any, function: Any, forms: tuple) -> Any:
        plain = [jax.core.ShapedArray(each.shape, each.dtype) for each in context.avals_in]
        # The caller may have allowed 64 bits only while it was traced.
        with jax.enable_x64(True) if any(each.dtype.itemsize == 8 for each in plain) else nullcontext():
            rule = mlir.lower_fun(lambda *leaves: function(platform, *leaves))
            return rule(context.replace(avals_in=plain), *operands)

    return lower


batching.primitive_batchers[_operation] = _batched
mlir.register_lowering(_operation, _lowering(OTHER))
for _backend, _platform in _PLATFORMS.items():
    mlir.register_lowering(_operation, _lowering(_platform), platform=_backend)
