"""A circuit's gates dealt into turns of equal width, each gate after those that it reads."""

import numpy as np

from jaxnet.flow.kernels.circuit import Circuit
from jaxnet.flow.kernels.levels import Levels
from jaxnet.flow.shapes import snug


def build_levels(circuit: Circuit) -> Levels:
    """The width is the mean number of gates at one depth, which makes at most twice as many turns as the depth."""
    gates, outputs = _without_reuse(circuit)
    depths: list[int] = []
    for operands in gates:
        depths.append(1 + max((depths[~operand] for operand in operands if operand < 0), default=0))
    width = snug(-(-len(gates) // max(depths, default=1)), 8)

    # The gates with the longest chain still to follow go first, each into the earliest turn that has room.
    heights = [0] * len(gates)
    for index in reversed(range(len(gates))):
        for operand in gates[index]:
            if operand < 0:
                heights[~operand] = max(heights[~operand], heights[index] + 1)
    places, filled = [0] * len(gates), list[int]()
    for index in sorted(range(len(gates)), key=lambda index: -heights[index]):
        turn = max((places[~operand] // width + 1 for operand in gates[index] if operand < 0), default=0)
        while turn < len(filled) and filled[turn] == width:
            turn += 1
        if turn == len(filled):
            filled.append(0)
        places[index] = turn * width + filled[turn]
        filled[turn] += 1

    def placed(operands: list[int]) -> list[int]:
        return [operand if operand >= 0 else ~places[~operand] for operand in operands]

    table = np.zeros((snug(len(filled), 8) * width, 4), np.int32)
    table[places] = np.array([placed(operands) for operands in gates], np.int32).reshape(-1, 4)
    return Levels(
        operands=np.ascontiguousarray(table.reshape(-1, width, 4).swapaxes(1, 2)),
        turn_count=np.array(len(filled), np.int32),
        gate_count=np.array(len(gates), np.int32),
        width=np.array(width, np.int32),
        outputs=np.array(placed(outputs), np.int32),
    )


def _without_reuse(circuit: Circuit) -> tuple[list[list[int]], list[int]]:
    """Each gate's operands, and the outputs: a first row by its number, and gate g as ~g."""
    holder, gates = list(range(circuit.rows)), list[list[int]]()
    for *operands, written in circuit.gates[: int(circuit.gate_count)].tolist():
        gates.append([holder[row] for row in operands])
        holder[written] = -len(gates)
    return gates, [holder[row] for row in circuit.outputs.tolist()]
