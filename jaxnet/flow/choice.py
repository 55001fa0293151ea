"""The choice between the kernels, by cost, and one way to call whichever was chosen.

Costs throughout jaxnet are *work*: nominal microseconds of one CPU core, computed from sizes and never read from a
clock, so that a seed fixes every choice.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet.flow.kernels import circuit, paths, preflow
from jaxnet.flow.kernels.loops import write
from jaxnet.flow.planning.adjacency import Adjacency, build_adjacency
from jaxnet.flow.planning.elimination import elimination_order, flow_circuit
from jaxnet.flow.shapes import snug
from jaxnet.network.graph import Graph

GATE_WORK_PER_BYTE = 1.2e-4
PATHS_WORK_PER_ARC = 0.07


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Kernel:
    """A graph, ready for the device."""

    program: circuit.Circuit | Adjacency
    on_cpu: bool = field(metadata={"static": True})
    block: int = field(metadata={"static": True})  # how many states to solve at once

    def flows(self, capacities: jax.Array, limit: jax.Array) -> jax.Array:
        """min(maximum flow, `limit`) [batch] for `capacities` [arcs, batch], none of which passes the limit."""
        if isinstance(self.program, circuit.Circuit):
            return circuit.run(self.program, capacities, capacities[0], limit)[0]
        return self._general(self.program, capacities, jnp.full_like(capacities[0], limit))

    def flows_before_and_after(
        self, capacities: jax.Array, arc: jax.Array, expanded: jax.Array, limit: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """The flows [batch], and whether they reach `limit` [batch] once `arc` has the `expanded` capacity [batch]."""
        if isinstance(self.program, circuit.Circuit):
            before, after = circuit.run(self.program, capacities, expanded, limit)
            return before, after >= limit
        before = self.flows(capacities, limit)
        in_doubt = (before < limit) & (before + (expanded - capacities[arc]) >= limit)
        after = self._general(self.program, write(capacities, arc, expanded), in_doubt * limit)
        return before, jnp.maximum(before, after) >= limit

    def _general(self, graph: Adjacency, capacities: jax.Array, limits: jax.Array) -> jax.Array:
        if self.on_cpu:
            return paths.values(graph, capacities, limits)
        return preflow.cuts(graph, capacities, limits)[0]


def narrow_order(graph: Graph, dtype: np.dtype[Any]) -> list[int] | None:
    """An elimination order, if its circuit would beat the general kernel and be quick to build."""
    gates_per_entry = 2.5
    break_even = PATHS_WORK_PER_ARC * graph.arc_count / (gates_per_entry * GATE_WORK_PER_BYTE * dtype.itemsize)
    return elimination_order(graph, min(break_even, 20_000 + 20 * graph.arc_count))


def choose_kernel(graph: Graph, dtype: np.dtype[Any], arc: int | None = None, backend: str | None = None) -> Kernel:
    """The cheaper kernel for words of `dtype`. `arc` is the one that `flows_before_and_after` will expand."""
    on_cpu = (backend or jax.default_backend()) == "cpu"
    order = narrow_order(graph, dtype)
    if order is None:
        return general_kernel(graph, on_cpu)
    program = flow_circuit(graph, order, arc)
    return Kernel(program, on_cpu, circuit_block(program, dtype, on_cpu))


def general_kernel(graph: Graph, on_cpu: bool) -> Kernel:
    slots = 2 * snug(graph.arc_count)
    block = _block(2**17 // slots, 8, 256) if on_cpu else _block(2**24 // slots, 8, 2**15)
    return Kernel(build_adjacency(graph), on_cpu, block)


def circuit_block(program: circuit.Circuit, dtype: np.dtype[Any], on_cpu: bool) -> int:
    """On a CPU the memory should stay in cache. On an accelerator one gate should be worth a launch."""
    column = program.rows * dtype.itemsize
    return (
        _block(2**19 // column, 256, max(256, 2048 // dtype.itemsize))
        if on_cpu
        else _block(2**28 // column, 256, 2**17)
    )


def work_per_flow(kernel: Kernel, dtype: np.dtype[Any]) -> float:
    if isinstance(kernel.program, circuit.Circuit):
        return (int(kernel.program.gate_count) + kernel.program.rows) * GATE_WORK_PER_BYTE * dtype.itemsize
    return PATHS_WORK_PER_ARC * len(kernel.program.forward)


def _block(fitting: int, least: int, most: int) -> int:
    return min(max(1 << max(fitting.bit_length() - 1, 0), least), most)
