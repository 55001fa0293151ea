"""Loops that touch one element or one row at a time, and run as machine code on a CPU."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask XLA's CPU compiler to emit `function`, loops and all, as one native routine.

    Left alone, it schedules each small operation of a loop body through its runtime, which costs more than the
    operation. The request is a hint: other backends ignore it, and no result depends on it. The function may not
    scatter, sort or communicate.
    """
    compiled = jax.jit(function)

    def hinted(*arguments: Any) -> Any:
        results = compiled(*arguments)
        first, *others = results
        # The hint goes on the operation that made a value, so one result is enough to mark the call.
        return set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false"), *others

    return hinted


def read(array: Any, index: Any) -> jax.Array:
    """`array[index]` for an index that is known to be in range."""
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def write(array: jax.Array, index: Any, value: Any) -> jax.Array:
    """`array` with `value` at an index that is known to be in range."""
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)
