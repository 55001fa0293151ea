"""One way to launch a Pallas kernel over tiles of states, on a TPU (Mosaic) and on a GPU (Triton).

A kernel sees *tables*, which are flat and which it reads one scalar at a time, and *rows* with one 32-bit element a
state. No state reads another's element. On a TPU a row is one vector register and scratch rows are on the chip. On a
GPU each thread owns one state, and scratch rows are ordinary memory that a block is sized to keep in the L2 cache.
On any other platform than the one that it is meant for, Pallas interprets the kernel.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.kernels.platforms import for_platform

TILES = {"tpu": (8, 128), "gpu": (128,)}  # of states: one vector register of a TPU, and four warps of a GPU
MOST_ROWS = 3584  # of 4 KiB: 14 of the 16 MiB that a TPU gives a kernel. Inputs and outputs count twice.
MOST_TABLE_WORDS = 3 * 2**16  # 768 KiB of a TPU's 1 MiB of scalar memory
_WARP = 32  # threads of a GPU that run in step; each takes one state
_ABSENT_GPU = "NVIDIA A100"  # the oldest kind that Triton serves, so that later ones can run what is lowered for it


def rows(count: int, dtype: Any = np.uint32) -> jax.ShapeDtypeStruct:
    """Describes `count` rows of output or of scratch."""
    return jax.ShapeDtypeStruct((max(count, 1),), dtype)


def launch(
    kernel: Callable[..., None], platform: str, batch: int, tables: Any, inputs: Any, outputs: Any, scratch: Any
) -> Any:
    """The `outputs` [rows, batch] of `kernel(lanes, tables, inputs, outputs, scratch)`, run on each tile.

    `lanes` [tile] number the tile's states, and the other four are pytrees of references. `inputs` are [rows, batch].
    """
    tile = TILES[platform]
    count = -(-batch // math.prod(tile))
    tiled = (count * tile[0], *tile[1:])

    def call(actual: str, tables: Any, inputs: Any) -> Any:
        from jax.experimental import pallas  # slow to import, and a run on a CPU never needs it

        def on_tile(tables: Any, inputs: Any, results: Any, spare: Any = None) -> None:
            lanes = pallas.program_id(0) * tile[0] + lax.broadcasted_iota(np.int32, tile, 0)
            if len(tile) > 1:
                lanes = lanes * tile[1] + lax.broadcasted_iota(np.int32, tile, 1)
            if platform == "tpu":
                tables = jax.tree.map(lambda table: table.at[0], tables)
            kernel(lanes, tables, inputs, results[0], results[1] if spare is None else spare)

        def by_tile(leaf: Any) -> Any:
            return pallas.BlockSpec((leaf.shape[0], *tile), lambda at: (0 * at, at, *[0 * at] * (len(tile) - 1)))

        if platform == "tpu":
            from jax.experimental.pallas import tpu

            tables = jax.tree.map(lambda table: table[None], tables)  # `vmap` may not cut an array's last two axes
            written, table_spec = (outputs,), pallas.BlockSpec(memory_space=tpu.SMEM)
            options: dict[str, Any] = {
                "scratch_shapes": [jax.tree.map(lambda leaf: tpu.VMEM((*leaf.shape, *tile), leaf.dtype), scratch)],
                "compiler_params": tpu.CompilerParams(dimension_semantics=("parallel",)),
            }
        else:
            from jax.experimental.pallas import triton

            written, table_spec = (outputs, scratch), pallas.BlockSpec()  # type: ignore[assignment]
            # One stage: a load must not be moved ahead of the store that it depends on.
            options = {"compiler_params": triton.CompilerParams(num_warps=tile[0] // _WARP, num_stages=1)}
        leaves, structure = jax.tree.flatten(written)

        def flat(tables: Any, inputs: Any, *others: Any) -> None:
            on_tile(tables, inputs, jax.tree.unflatten(structure, others[: len(leaves)]), *others[len(leaves) :])

        with jax.enable_x64(False), _some_gpu() if actual == platform == "gpu" else nullcontext():
            results = pallas.pallas_call(
                flat,
                out_shape=[jax.ShapeDtypeStruct((*leaf.shape, *tiled), leaf.dtype) for leaf in leaves],
                grid=(count,),
                in_specs=jax.tree.map(lambda _: table_spec, [tables]) + jax.tree.map(by_tile, [inputs]),
                out_specs=list(map(by_tile, leaves)),
                interpret=actual != platform,
                name=kernel.__name__,
                **options,
            )(tables, inputs)
        return jax.tree.unflatten(structure, results)[0]

    def in_tiles(leaf: jax.Array) -> jax.Array:
        return jnp.pad(leaf, ((0, 0), (0, math.prod(tiled) - batch))).reshape(len(leaf), *tiled)

    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((*leaf.shape, *tiled), leaf.dtype), outputs)
    results = for_platform(
        call, shapes, jax.tree.map(_as_table, tables), jax.tree.map(in_tiles, inputs), is_exportable=False
    )
    return jax.tree.map(lambda leaf: leaf.reshape(len(leaf), -1)[:, :batch], results)


def in_32_bits(array: Any) -> jax.Array:
    """Narrower whole numbers, and flags, as uint32."""
    return jnp.asarray(array, np.uint32 if array.dtype.itemsize < 4 else None)


def store(references: Any, row: Any, amount: Any) -> None:
    """Write one row, or one limb of it to each reference."""
    for reference, limb in zip(jax.tree.leaves(references), jax.tree.leaves(amount), strict=True):
        reference[row] = jnp.broadcast_to(limb, reference.shape[1:])


def repeat(count: Any, step: Callable[[jax.Array], None]) -> None:
    """A loop inside a kernel."""
    if not isinstance(count, int) or count:
        lax.fori_loop(np.int32(0), jnp.asarray(count, np.int32), lambda index, _: step(index), None)


def _some_gpu() -> AbstractContextManager[Any]:
    """JAX 0.12 lowers for Triton only if it knows the GPU. So name one, unless the caller has or names one."""
    mesh = jax.sharding.get_abstract_mesh()
    named = mesh.abstract_device
    if (jax.default_backend() if named is None else named.platform) in ("gpu", "cuda", "rocm"):
        return nullcontext()
    absent = jax.sharding.AbstractDevice(device_kind=_ABSENT_GPU, num_cores=None, platform="gpu")
    return jax.sharding.use_abstract_mesh(mesh.update(abstract_device=absent))


def _as_table(leaf: Any) -> jax.Array:
    flat = in_32_bits(leaf).ravel()
    return flat if flat.size else jnp.zeros(1, flat.dtype)
