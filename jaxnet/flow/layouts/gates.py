"""Gates collected into a `Circuit`, with rows of memory given out so that spent ones are used again."""

import numpy as np

from jaxnet.flow.kernels.circuit import FIRST_ARC_WIRE, ZERO_WIRE, Circuit
from jaxnet.flow.shapes import padded, roomy, snug

Sum = tuple[int, ...]
"""Wires that are still to be added up. The empty sum is 0."""


class Builder:
    """Collects gates. A gate that exists is not made again, and one that cannot change a result is not made."""

    def __init__(self, arc_count: int) -> None:
        self._arc_count = arc_count
        self._first_gate = FIRST_ARC_WIRE + arc_count
        self._wires: dict[tuple[int, ...], int] = {}

    def shorten(self, terms: Sum, length: int) -> Sum:
        """The same sum in at most `length` wires."""
        if len(terms) <= length:
            return terms
        total, cut = terms[0], len(terms) - length + 1
        for term in terms[1:cut]:
            total = self._gate((total, term), (total, term))
        return (total, *terms[cut:])

    def least(self, left: Sum, right: Sum) -> Sum:
        """The smaller of two sums. No wire is negative, so a sum is never less than a part of it."""
        if not left or not right:
            return ()
        shared = tuple(filter(right.__contains__, left))
        if shared:
            if len(shared) == min(len(left), len(right)):
                return shared
            left, right = (tuple(wire for wire in side if wire not in shared) for side in (left, right))
        return (*shared, self._gate(self.shorten(left, 2), self.shorten(right, 2)))

    def finish(self, outputs: list[Sum]) -> Circuit:
        """The circuit of the gates that `outputs` need."""
        wanted = [(*self.shorten(terms, 1), ZERO_WIRE)[0] for terms in outputs]
        needed = {ZERO_WIRE, *wanted}
        steps = []
        for operands, wire in reversed(self._wires.items()):
            if wire in needed:
                last_read = set(operands) - needed
                needed |= last_read
                steps.append((wire, operands, last_read))

        row = {wire: wire for wire in range(self._first_gate)}
        row_count, free, gates = self._first_gate, list[int](), []
        for wire, (a, b, c, d), last_read in reversed(steps):
            free += [row[spent] for spent in last_read]
            if not free:
                free.append(row_count)
                row_count += 1
            row[wire] = free.pop()
            gates.append((row[a], row[b], row[c], row[d], row[wire]))
        arcs = snug(self._arc_count)
        return Circuit(
            gates=padded(np.array(gates, np.int32).reshape(-1, 5), roomy(len(gates), 1024)),
            gate_count=np.array(len(gates), np.int32),
            outputs=np.array([row[wire] for wire in wanted], np.int32),
            rows=arcs + roomy(row_count - arcs, max(16, arcs // 4), factor=2),
        )

    def _gate(self, left: Sum, right: Sum) -> int:
        left, right = (*left, ZERO_WIRE)[:2], (*right, ZERO_WIRE)[:2]
        return self._wires.setdefault(left + right, self._first_gate + len(self._wires))
