"""A whole circuit in one launch: a Pallas kernel that interprets the gates for a tile of states, on a TPU.

The gates are data, as in `circuit`, which is this kernel's plain reference. Wires are rows of scratch memory.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet.flow.kernels import circuit as plain
from jaxnet.flow.kernels import tiles
from jaxnet.flow.kernels.circuit import FIRST_ARC_WIRE, SPARE_WIRE, ZERO_WIRE, Circuit
from jaxnet.flow.kernels.entry import Expansion
from jaxnet.flow.kernels.wide import Amount, each, like, spread, where

_BLOCK = 2**16  # only one tile's wires exist at a time, so this just spreads the cost of a launch

work = plain.work


def flows(circuit: Circuit, capacities: Amount, limit: Amount, expansion: Expansion | None, platform: str) -> Amount:
    (arcs, batch), outputs = capacities.shape, len(circuit.outputs)

    def fused_circuit(lanes: jax.Array, tables: Any, inputs: Any, results: Amount, wires: Amount) -> None:
        (circuit, limit), (capacities, spare) = tables, inputs
        tiles.repeat(arcs, lambda arc: tiles.store(wires, FIRST_ARC_WIRE + arc, capacities[arc]))
        run_gates(circuit, wires, spare[0], limit[0])
        tiles.repeat(outputs, lambda output: tiles.store(results, output, wires[circuit.outputs[output]]))

    spare = capacities[:1] if expansion is None else expansion.capacity[None]
    inputs = each(tiles.in_32_bits, (capacities, spare))
    results, wires = (rows_like(inputs[0], count) for count in (outputs, circuit.rows))
    return like(capacities, tiles.launch(fused_circuit, batch, (circuit, limit), inputs, results, wires))


def block(circuit: Circuit, dtype: np.dtype[Any], platform: str) -> int | None:
    limbs = max(1, dtype.itemsize // 4)
    # The arcs' rows are there three times: as wires, and twice as input.
    fits = limbs * (3 * circuit.rows + 2 * len(circuit.outputs)) <= tiles.MOST_ROWS
    return _BLOCK if fits and circuit.gates.size <= tiles.MOST_TABLE_WORDS // 2 and dtype != np.float64 else None


def rows_like(amount: Amount, count: int) -> Amount:
    """Describes `count` rows for such amounts."""
    return each(lambda limb: tiles.rows(count, np.float32 if limb.dtype.kind == "f" else np.uint32), amount)


def run_gates(circuit: Circuit, wires: Amount, spare: Amount, limit: Amount) -> None:
    """Inside a kernel, once the arcs' rows of `wires` are filled."""
    tiles.store(wires, ZERO_WIRE, each(jnp.zeros_like, spare))
    tiles.store(wires, SPARE_WIRE, spare)
    limit = spread(limit, spare.shape)

    def apply(index: jax.Array) -> None:
        a, b, c, d, written = (circuit.gates[5 * index + column] for column in range(5))
        tiles.store(wires, written, least(least(wires[a] + wires[b], wires[c] + wires[d]), limit))

    tiles.repeat(circuit.gate_count[0], apply)


def least(left: Amount, right: Amount) -> Amount:
    """A TPU's vector unit has no minimum of unsigned words."""
    return where(left < right, left, right)
