"""Numbered blocks of work, dealt out to every device of every process.

A block's result depends only on its number, and results are whole counts or are kept apart. So the number of
devices changes nothing but the time.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxnet.flow.kernels.loops import write
from jaxnet.tuning import tuning

_AXIS = "blocks"
_CPUS_A_DEFAULT = 4  # so a seed gives one answer on any small machine, from Python and from the command line

Block = Callable[[Any, jax.Array], Any]
"""From the shared inputs and a block's number to its result."""


def all_devices() -> Mesh:
    return Mesh(np.array(jax.devices()), (_AXIS,))


def speed() -> float:
    """How many times the work of a default run the devices at hand are given. All processes get the same answer."""
    if jax.default_backend() == "cpu":
        return max(1, jax.device_count() // _CPUS_A_DEFAULT)
    return jax.device_count() * tuning().acceleration


def share_of(sampler: object, work: float) -> float:
    """What part of a sample's `work` runs on all devices. A sampler or experiment that has any says `sharded_work`."""
    return min(1.0, getattr(sampler, "sharded_work", 0.0) / work)


def replicated(inputs: Any, mesh: Mesh) -> Any:
    """`inputs`, which every process holds alike, on every device."""
    sharding = NamedSharding(mesh, PartitionSpec())
    if jax.process_count() == 1:
        return jax.device_put(inputs, sharding)
    return jax.tree.map(lambda leaf: jax.make_array_from_callback(leaf.shape, sharding, leaf.__getitem__), inputs)


def fetched(results: Any) -> Any:
    """Replicated results as NumPy arrays. Raises if any process failed to take part."""
    return jax.tree.map(lambda leaf: np.asarray(leaf.addressable_data(0)), results)


def count_over_blocks(mesh: Mesh, bins_of: Block, inputs: Any, blocks: jax.Array, bins: int) -> jax.Array:
    """How often [bins] the first `blocks` blocks name each bin."""

    def on_device(inputs: Any, blocks: jax.Array) -> jax.Array:
        first, turns = _share(mesh, blocks)

        def add(turn: jax.Array, counts: jax.Array) -> jax.Array:
            named = bins_of(inputs, first + turn * mesh.size)
            return counts.at[named].add(1, mode="promise_in_bounds", wrap_negative_indices=False)

        return lax.psum(lax.fori_loop(np.int32(0), turns, add, jnp.zeros(bins, jnp.int32)), _AXIS)

    return _on_every_device(on_device, mesh)(inputs, blocks)


def sum_over_shares(mesh: Mesh, sum_of: Block, inputs: Any, blocks: jax.Array) -> jax.Array:
    """The sum of `sum_of` over the devices. It gets [3] a device's first block, its step and its number of blocks."""

    def on_device(inputs: Any, blocks: jax.Array) -> jax.Array:
        first, turns = _share(mesh, blocks)
        return lax.psum(sum_of(inputs, jnp.stack([first, np.int32(mesh.size), turns])), _AXIS)

    return _on_every_device(on_device, mesh)(inputs, blocks)


def collect_blocks(mesh: Mesh, result_of: Block, inputs: Any, blocks: jax.Array, room: int) -> Any:
    """The results [room, ...] of the first `blocks` blocks, followed by zeros."""

    def on_device(inputs: Any, blocks: jax.Array) -> Any:
        first, turns = _share(mesh, blocks)

        def keep(turn: jax.Array, results: Any) -> Any:
            fresh = result_of(inputs, first + turn * mesh.size)
            return jax.tree.map(lambda kept, result: write(kept, turn, result), results, fresh)

        def gathered(own: jax.Array) -> jax.Array:
            return lax.all_gather(own, _AXIS, axis=1).reshape(-1, *own.shape[1:])[:room]

        shapes = jax.eval_shape(result_of, inputs, first)
        empty = jax.tree.map(lambda one: jnp.zeros((-(-room // mesh.size), *one.shape), one.dtype), shapes)
        return jax.tree.map(gathered, lax.fori_loop(np.int32(0), turns, keep, empty))

    return _on_every_device(on_device, mesh)(inputs, blocks)


def connect() -> None:
    """Open the connections that later calls use, while the processes are still in step from joining.

    CPU processes wait only 30 s for each other at a connection's first use, and much longer at any later one.
    """
    mesh = all_devices()
    total = jax.jit(_on_every_device(lambda one: lax.psum(one, _AXIS), mesh))
    fetched(total(replicated(np.ones(1, np.int32), mesh)))
    in_any_process(False)


def in_any_process(flag: bool) -> bool:
    """Whether `flag` holds anywhere. Every process must ask at the same point of the run."""
    return bool(of_each_process(np.array(flag)).any())


def of_first_process(own: np.ndarray) -> np.ndarray:
    """What process 0 has for `own`. Every process must ask at the same point of the run."""
    return of_each_process(own)[0]


def of_each_process(own: np.ndarray) -> np.ndarray:
    """What each has [processes, ...] for `own`. It travels as bytes, which no device rounds to 32 bits."""
    if jax.process_count() == 1:
        return own[None]
    from jax.experimental import multihost_utils

    gathered = multihost_utils.process_allgather(np.frombuffer(own.tobytes(), np.uint8))
    return np.array(gathered).view(own.dtype).reshape(jax.process_count(), *own.shape)


def _share(mesh: Mesh, blocks: jax.Array) -> tuple[jax.Array, jax.Array]:
    """This device's first block, and how many it takes."""
    first = lax.axis_index(_AXIS)
    return first, (blocks - first + mesh.size - 1) // mesh.size


def _on_every_device(function: Callable[..., Any], mesh: Mesh) -> Callable[..., Any]:
    return jax.shard_map(function, mesh=mesh, in_specs=PartitionSpec(), out_specs=PartitionSpec(), check_vma=False)
