"""One way to launch a Pallas kernel over tiles of states, on a TPU.

A kernel sees *tables*, which are flat and which it reads one scalar at a time, and *rows* with one 32-bit element a
state. No state reads another's element. A row is one vector register, and scratch rows are on the chip. On any other
platform, Pallas interprets the kernel.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.kernels.platforms import for_platform

MOST_ROWS = 3584  # of 4 KiB: 14 of the 16 MiB that a TPU gives a kernel. Inputs and outputs count twice.
MOST_TABLE_WORDS = 3 * 2**16  # 768 KiB of a TPU's 1 MiB of scalar memory
_TILE = (8, 128)  # of states: one vector register


def rows(count: int, dtype: Any = np.uint32) -> jax.ShapeDtypeStruct:
    """Describes `count` rows of output or of scratch."""
    return jax.ShapeDtypeStruct((max(count, 1),), dtype)


def launch(kernel: Callable[..., None], batch: int, tables: Any, inputs: Any, outputs: Any, scratch: Any) -> Any:
    """The `outputs` [rows, batch] of `kernel(lanes, tables, inputs, outputs, scratch)`, run on each tile.

    `lanes` [tile] number the tile's states, and the other four are pytrees of references. `inputs` are [rows, batch].
    """
    count = -(-batch // math.prod(_TILE))
    tiled = (count * _TILE[0], _TILE[1])
    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((*leaf.shape, *tiled), leaf.dtype), outputs)
    leaves, structure = jax.tree.flatten(shapes)

    def call(platform: str, tables: Any, inputs: Any) -> Any:
        from jax.experimental import pallas  # slow to import, and a run on a CPU never needs it
        from jax.experimental.pallas import tpu

        def on_tile(tables: Any, inputs: Any, *others: Any) -> None:
            sublanes = pallas.program_id(0) * _TILE[0] + lax.broadcasted_iota(np.int32, _TILE, 0)
            lanes = sublanes * _TILE[1] + lax.broadcasted_iota(np.int32, _TILE, 1)
            tables = jax.tree.map(lambda table: table.at[0], tables)
            kernel(lanes, tables, inputs, jax.tree.unflatten(structure, others[:-1]), others[-1])

        def by_tile(leaf: Any) -> Any:
            return pallas.BlockSpec((leaf.shape[0], *_TILE), lambda at: (0 * at, at, 0 * at))

        tables = jax.tree.map(lambda table: table[None], tables)  # `vmap` may not cut an array's last two axes
        table_specs = jax.tree.map(lambda _: pallas.BlockSpec(memory_space=tpu.SMEM), [tables])
        with jax.enable_x64(False):
            results = pallas.pallas_call(
                on_tile,
                out_shape=leaves,
                grid=(count,),
                in_specs=table_specs + jax.tree.map(by_tile, [inputs]),
                out_specs=list(map(by_tile, leaves)),
                scratch_shapes=[jax.tree.map(lambda leaf: tpu.VMEM((*leaf.shape, *_TILE), leaf.dtype), scratch)],
                compiler_params=tpu.CompilerParams(dimension_semantics=("parallel",)),
                interpret=platform != "tpu",
                name=kernel.__name__,
            )(tables, inputs)
        return jax.tree.unflatten(structure, results)

    def in_tiles(leaf: jax.Array) -> jax.Array:
        return jnp.pad(leaf, ((0, 0), (0, math.prod(tiled) - batch))).reshape(len(leaf), *tiled)

    results = for_platform(call, shapes, jax.tree.map(_as_table, tables), jax.tree.map(in_tiles, inputs))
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


def _as_table(leaf: Any) -> jax.Array:
    flat = in_32_bits(leaf).ravel()
    return flat if flat.size else jnp.zeros(1, flat.dtype)
