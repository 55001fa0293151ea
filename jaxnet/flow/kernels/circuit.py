"""Straight-line programs of one kind of gate, min(a + b, c + d, limit), and the kernel that runs them.

The program is data, so one compiled kernel serves every network of a size, and compiling takes no longer for
more gates. Each gate works on a whole batch. No value passes `limit`; the word type must hold twice that.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax import lax

from jaxnet.flow.kernels.entry import Expansion, block_between
from jaxnet.flow.kernels.loops import Carry, as_one_kernel, read, write
from jaxnet.flow.kernels.wide import Amount, each, minimum, rows_at
from jaxnet.flow.shapes import HostOrDevice

ZERO_WIRE, SPARE_WIRE, FIRST_ARC_WIRE = 0, 1, 2
GATE_WORK_PER_BYTE = 1.2e-4  # measured with the memory in cache
_CACHE_BYTES = 2**19  # on a CPU, the memory should stay in one core's cache
_LAUNCH_BYTES = 2**28  # on an accelerator, one gate should be worth a launch


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Circuit:
    """Memory starts as a row of zeros, a spare input and the arcs' capacities. Gates reuse rows that are spent."""

    gates: HostOrDevice  # [gates, 5]: the rows a, b, c and d, then the row written
    gate_count: HostOrDevice  # []; the gates after these are padding
    outputs: HostOrDevice  # [outputs], rows
    rows: int = field(metadata={"static": True})


def flows(circuit: Circuit, capacities: Amount, limit: Amount, expansion: Expansion | None, platform: str) -> Amount:
    return run(circuit, capacities, capacities[0] if expansion is None else expansion.capacity, limit)


def block(circuit: Circuit, dtype: np.dtype[Any], platform: str) -> int:
    column = circuit.rows * dtype.itemsize
    if platform == "cpu":
        return block_between(_CACHE_BYTES // column, 256, max(256, 2048 // dtype.itemsize))
    return block_between(_LAUNCH_BYTES // column, 256, 2**17)


def work(circuit: Circuit, dtype: np.dtype[Any]) -> float:
    return (int(circuit.gate_count) + circuit.rows) * GATE_WORK_PER_BYTE * dtype.itemsize


def run(circuit: Circuit, capacities: Amount, spare: Amount, limit: Amount) -> Amount:
    """The outputs [outputs, batch] for `capacities` [arcs, batch] and the `spare` input [batch], none over `limit`."""
    (memory,) = _run_gates(circuit.gates, circuit.gate_count, first_memory(capacities, spare, circuit.rows), limit)
    return rows_at(memory, circuit.outputs)


def first_memory(capacities: Amount, spare: Amount, rows: int) -> Amount:
    """The memory [rows, batch] before any gate has run."""
    margins = ((FIRST_ARC_WIRE, rows - FIRST_ARC_WIRE - len(capacities), 0), (0, 0, 0))
    return each(lambda limb, own: write(lax.pad(limb, limb.dtype.type(0), margins), SPARE_WIRE, own), capacities, spare)


def gate(a: Amount, b: Amount, c: Amount, d: Amount, limit: Amount) -> Amount:
    return minimum(minimum(a + b, c + d), limit)


@as_one_kernel
def _run_gates(gates: jax.Array, count: jax.Array, memory: Amount, limit: Amount) -> tuple[Amount]:
    """A gate's result is written in the next turn. In its own, XLA would first copy out each of the four operands."""

    def apply(index: jax.Array, carry: Carry) -> Carry:
        memory, rows = write(*carry), read(gates, index)
        a, b, c, d = (read(memory, rows[operand]) for operand in range(4))
        return memory, rows[4], gate(a, b, c, d, limit)

    return (write(*lax.fori_loop(np.int32(0), count, apply, (memory, np.int32(ZERO_WIRE), read(memory, ZERO_WIRE)))),)
