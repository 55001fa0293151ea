"""Loops that touch one element or one row at a time, and run as machine code on a CPU."""

import os
from collections.abc import Callable
from functools import partial
from itertools import compress
from typing import Any

import jax
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.interpreters.partial_eval import dce_jaxpr

from jaxnet.flow.kernels.platforms import for_platform, shapes_of
from jaxnet.flow.kernels.wide import Wide, each

Carry = Any
"""What a loop hands from one turn to the next: a tuple of arrays."""


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask XLA's CPU compiler to emit `function`, loops and all, as one native routine.

    Left alone, it schedules each small operation of a loop body through its runtime, which costs more than the
    operation. No other platform sees the request, no result depends on it, and JAXNET_NATIVE_LOOPS=0 withdraws it.
    The function returns a tuple, and may not scatter, sort or communicate. XLA aborts on such a routine if a
    parameter is unused, so unread arguments are dropped, and a barrier keeps constants from being folded in.
    """
    if os.environ.get("JAXNET_NATIVE_LOOPS") == "0":
        return jax.jit(function)
    traced = jax.jit(function)

    def hinted(platform: str, *arguments: Any) -> Any:
        if platform != "cpu":
            return traced(*arguments)
        program = traced.trace(*arguments).jaxpr
        body, is_read = dce_jaxpr(program.jaxpr, [True] * len(program.out_avals))
        leaves = lax.optimization_barrier(list(compress(jax.tree.leaves(arguments), is_read)))
        first, *others = jax.jit(partial(jax.core.eval_jaxpr, body, program.consts))(*leaves)
        # The hint goes on the operation that made a value, so one result is enough to mark the call.
        return set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false"), *others

    @jax.jit
    def called(*arguments: Any) -> Any:
        return for_platform(hinted, traced.eval_shape(*shapes_of(arguments)), *arguments)

    return called


def read(array: Any, index: Any) -> Any:
    """`array[index]` for an index that is known to be in range."""
    if isinstance(array, Wide):
        return each(lambda limb: read(limb, index), array)
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def write(array: Any, index: Any, value: Any) -> Any:
    """`array` with `value` at an index that is known to be in range."""
    if isinstance(array, Wide):
        return each(lambda limb, own: write(limb, index, own), array, value)
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)
