"""The table of kernels, the choice among them, and one way to call whichever was chosen.

Costs throughout jaxnet are *work*: nominal microseconds of one CPU core, computed from sizes and never read from a
clock, so that a seed fixes every choice.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxnet.errors import InputError, shown
from jaxnet.flow.kernels import circuit, paths, preflow
from jaxnet.flow.kernels.adjacency import Adjacency
from jaxnet.flow.kernels.circuit import GATE_WORK_PER_BYTE, Circuit
from jaxnet.flow.kernels.entry import Entry, Expansion
from jaxnet.flow.kernels.platforms import OTHER, for_platform
from jaxnet.flow.planning.adjacency import build_adjacency
from jaxnet.flow.planning.elimination import elimination_order, flow_circuit
from jaxnet.network.graph import Graph

PLATFORMS = ("cpu", "gpu", "tpu")
_ACCELERATORS = ("gpu", "tpu", OTHER)
_ANYWHERE = ("cpu", *_ACCELERATORS)
_GATES_PER_ENTRY = 2.5  # of the elimination's tables, as counted on the bundled networks


@dataclass(frozen=True, eq=False)
class Request:
    """What a kernel is wanted for, and the programs that can be planned for it."""

    graph: Graph
    dtype: np.dtype[Any]
    arc: int | None
    platform: str

    @cached_property
    def circuit(self) -> Circuit | None:
        order = narrow_order(self.graph, self.dtype)
        return None if order is None else flow_circuit(self.graph, order, self.arc)


class Offer(NamedTuple):
    entry: Entry
    platforms: tuple[str, ...]
    reads: type  # the kind of program
    plan: Callable[[Request], Any]  # such a program, or None


KERNELS = {
    "circuit": Offer(circuit, _ANYWHERE, Circuit, lambda request: request.circuit),
    "preflow": Offer(preflow, _ACCELERATORS, Adjacency, lambda request: build_adjacency(request.graph)),
    "paths": Offer(paths, _ANYWHERE, Adjacency, lambda request: build_adjacency(request.graph)),
}
"""The best first. The first that serves the platform and takes the network is chosen."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Kernel:
    """A graph, ready for the device. Compiled for another platform, it runs that one's best kernel for its program."""

    program: Any
    name: str = field(metadata={"static": True})  # in `KERNELS`
    platform: str = field(metadata={"static": True})  # the one that it was chosen for
    block: int = field(metadata={"static": True})  # how many states to solve at once
    is_forced: bool = field(default=False, metadata={"static": True})  # whether it stays so on any platform

    @property
    def on_cpu(self) -> bool:
        return self.platform == "cpu"

    def flows(self, capacities: jax.Array, limit: jax.Array) -> jax.Array:
        """min(maximum flow, `limit`) [batch] for `capacities` [arcs, batch], none of which passes the limit."""
        return self.outputs(capacities, limit, None, 1)[0]

    def flows_before_and_after(
        self, capacities: jax.Array, arc: jax.Array, expanded: jax.Array, limit: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """The flows [batch], and whether they reach `limit` [batch] once `arc` has the `expanded` capacity [batch]."""
        both = self.outputs(capacities, limit, Expansion(arc, expanded), 2)
        return both[0], both[1] >= limit

    def outputs(self, capacities: Any, limit: Any, expansion: Expansion | None, count: int) -> Any:
        """The first `count` outputs [count, batch] of `Entry.flows`."""

        def solve(platform: str, kernel: Kernel, *inputs: Any) -> Any:
            name, platform = kernel.compiled_for(platform, np.dtype(inputs[0].dtype))
            return KERNELS[name].entry.flows(kernel.program, *inputs, platform)[:count]

        shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((count, leaf.shape[1]), leaf.dtype), capacities)
        return for_platform(solve, shapes, self, capacities, limit, expansion)

    def compiled_for(self, platform: str, dtype: np.dtype[Any]) -> tuple[str, str]:
        """The name of the kernel that runs in a program for `platform`, and the platform that it is meant for."""
        if not self.is_forced and platform != self.platform:
            for name, offer in KERNELS.items():
                serves = platform in offer.platforms and isinstance(self.program, offer.reads)
                if serves and offer.entry.block(self.program, dtype, platform):
                    return name, platform
        return self.name, self.platform


def forced_platform() -> str | None:
    """The platform whose kernels JAXNET_KERNELS asks for."""
    text = os.environ.get("JAXNET_KERNELS", "")
    if text and text not in PLATFORMS:
        raise InputError(f"JAXNET_KERNELS must be cpu, gpu or tpu, not {shown(text)}")
    return text or None


def platform_of(backend: str | None = None) -> str:
    """The platform to choose kernels for: the forced one, or `backend`, or that of JAX's default devices."""
    name = forced_platform() or backend or jax.default_backend()
    return name if name in PLATFORMS else "gpu" if name in ("cuda", "rocm") else OTHER


def narrow_order(graph: Graph, dtype: np.dtype[Any]) -> list[int] | None:
    """An elimination order, if its circuit would beat the general kernel and be quick to build."""
    break_even = paths.WORK_PER_ARC * graph.arc_count / (_GATES_PER_ENTRY * GATE_WORK_PER_BYTE * dtype.itemsize)
    return elimination_order(graph, min(break_even, 20_000 + 20 * graph.arc_count))


def choose_kernel(graph: Graph, dtype: np.dtype[Any], arc: int | None = None, backend: str | None = None) -> Kernel:
    """The best kernel for words of `dtype`. `arc` is the one that `flows_before_and_after` will expand."""
    request = Request(graph, dtype, arc, platform_of(backend))
    offered = (planned(name, request) for name, offer in KERNELS.items() if request.platform in offer.platforms)
    return next(kernel for kernel in offered if kernel is not None)


def planned(name: str, request: Request) -> Kernel | None:
    """The kernel of that name, unless it declines."""
    offer = KERNELS[name]
    program = offer.plan(request)
    block = program is not None and offer.entry.block(program, request.dtype, request.platform)
    return Kernel(program, name, request.platform, block, forced_platform() is not None) if block else None


def general_kernel(graph: Graph, on_cpu: bool) -> Kernel:
    """A kernel for any graph and any type of word, whose program is an `Adjacency`."""
    name, platform = ("paths", "cpu") if on_cpu else ("preflow", OTHER)
    kernel = planned(name, Request(graph, np.dtype(np.uint32), None, platform))
    assert kernel is not None
    return kernel


def circuit_block(program: Circuit, dtype: np.dtype[Any], on_cpu: bool) -> int:
    """How many states `circuit.run` should take at once."""
    return circuit.block(program, dtype, "cpu" if on_cpu else OTHER)


def work_per_flow(kernel: Kernel, dtype: np.dtype[Any]) -> float:
    return KERNELS[kernel.name].entry.work(kernel.program, dtype)
