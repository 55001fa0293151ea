"""A circuit run many gates at a time, in plain XLA: a GPU's kernel, and a TPU's where the chip is too small.

Gates that do not depend on each other share a *turn* of the loop, so the turns follow the circuit's depth and not
its size. A turn gathers whole rows and writes one slab after the last, so nothing is scattered and no row is reused.
"""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import lax

from jaxnet.flow.kernels.circuit import GATE_WORK_PER_BYTE, first_memory, gate
from jaxnet.flow.kernels.entry import Expansion, block_between
from jaxnet.flow.kernels.loops import read
from jaxnet.flow.kernels.wide import Amount, each, rows_at
from jaxnet.flow.shapes import HostOrDevice

_MEMORY_BYTES = 2**30  # a small part of any accelerator's memory
_LEAST_BLOCK = 128  # a TPU pads a shorter row to this length


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Levels:
    """The gates' rows come first in memory, turn by turn, and then a `Circuit`'s first rows. Padding is never read.

    An operand from 0 up names one of those first rows, and ~(turn * width + place) names a gate.
    """

    operands: HostOrDevice  # [turns, 4, width]
    turn_count: HostOrDevice  # []
    gate_count: HostOrDevice  # []
    width: HostOrDevice  # [], before any padding
    outputs: HostOrDevice  # [outputs], as operands


def flows(levels: Levels, capacities: Amount, limit: Amount, expansion: Expansion | None, platform: str) -> Amount:
    turns, _, width = levels.operands.shape
    inputs = first_memory(capacities, capacities[0] if expansion is None else expansion.capacity, len(capacities) + 2)
    memory = each(lambda limb: lax.pad(limb, limb.dtype.type(0), ((turns * width, 0, 0), (0, 0, 0))), inputs)

    def rows_of(operands: Any) -> jax.Array:
        turn, place = lax.div(~operands, levels.width), lax.rem(~operands, levels.width)
        return lax.select(operands < 0, turn * width + place, operands + turns * width)

    rows = rows_of(levels.operands)

    def apply(turn: jax.Array, memory: Amount) -> Amount:
        a, b, c, d = (rows_at(memory, operand) for operand in read(rows, turn))
        return each(
            lambda limb, slab: lax.dynamic_update_slice_in_dim(
                limb, slab, turn * width, 0, allow_negative_indices=False
            ),
            memory,
            gate(a, b, c, d, limit),
        )

    return rows_at(lax.fori_loop(np.int32(0), levels.turn_count, apply, memory), rows_of(levels.outputs))


def block(levels: Levels, dtype: np.dtype[Any], platform: str) -> int | None:
    turns, _, width = levels.operands.shape
    fitting = _MEMORY_BYTES // (2 * turns * width * dtype.itemsize)  # the arcs take about as many rows at most
    return block_between(fitting, _LEAST_BLOCK, 2**15) if fitting >= _LEAST_BLOCK else None


def work(levels: Levels, dtype: np.dtype[Any]) -> float:
    return (1 + int(levels.gate_count)) * GATE_WORK_PER_BYTE * dtype.itemsize
