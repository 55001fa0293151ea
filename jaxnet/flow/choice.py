"""The table of kernels, the choice among them, and one way to call whichever was chosen.

Costs throughout jaxnet are *work*: nominal microseconds of one CPU core, computed from sizes and never read from a
clock, so that a seed fixes every choice.
"""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxnet.errors import InputError, shown
from jaxnet.flow import trial
from jaxnet.flow.kernels import circuit, fused, levels, lockstep, paths, preflow, sandwich, wide
from jaxnet.flow.kernels.adjacency import Adjacency
from jaxnet.flow.kernels.circuit import GATE_WORK_PER_BYTE, Circuit
from jaxnet.flow.kernels.entry import Entry, Expansion
from jaxnet.flow.kernels.levels import Levels
from jaxnet.flow.kernels.lockstep import Junctions
from jaxnet.flow.kernels.platforms import OTHER, for_platform
from jaxnet.flow.kernels.sandwich import Sandwich
from jaxnet.flow.kernels.wide import Amount
from jaxnet.flow.layouts.adjacency import build_adjacency
from jaxnet.flow.layouts.elimination import GATES_PER_ENTRY, elimination_order, flow_circuit
from jaxnet.flow.layouts.junctions import build_junctions
from jaxnet.flow.layouts.sandwich import build_sandwich
from jaxnet.flow.layouts.schedule import build_levels
from jaxnet.flow.layouts.survey import Pilot
from jaxnet.flow.shapes import roomy, words_of
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Integers
from jaxnet.tuning import tuning

PLATFORMS = ("cpu", "gpu", "tpu")
_ACCELERATORS = ("gpu", "tpu", OTHER)
_ANYWHERE = ("cpu", *_ACCELERATORS)
_WHOLE_FLOAT = 2**20  # sums of a few such are exact in float32, so a trial can ask for equal answers
_FEW_STATES = 256  # fewer would leave an accelerator's lanes idle, and compile one more shape
_MOST_EMULATED = 2048  # a block of an accelerator's size would take a CPU minutes


@dataclass(frozen=True, eq=False)
class Request:
    """What a kernel is wanted for, and the programs that can be planned for it."""

    graph: Graph
    dtype: np.dtype[Any]
    arc: int | None
    platform: str
    top: Integers | None = None  # [arcs], the usual capacities, if any are known
    demand: int | None = None  # no limit will be larger
    pilot: Pilot | None = None

    @property
    def limit(self) -> int:
        if self.demand is not None:
            return self.demand
        return _WHOLE_FLOAT if self.dtype.kind == "f" else np.iinfo(self.dtype).max // 2

    @cached_property
    def circuit(self) -> Circuit | None:
        order = narrow_order(self.graph, self.dtype, self.platform)
        return None if order is None else flow_circuit(self.graph, order, self.arc)

    def levels(self) -> Levels | None:
        return None if self.circuit is None else build_levels(self.circuit)

    def junctions(self) -> Junctions | None:
        is_whole = self.dtype.kind != "f"  # a balance would gather rounding errors
        return build_junctions(self.graph, self.top, self.limit, self.dtype) if is_whole else None

    def sandwich(self) -> Sandwich | None:
        return None if self.pilot is None else build_sandwich(self.graph, self.pilot, self.limit, self.dtype)

    def adjacency(self) -> Adjacency:
        return build_adjacency(self.graph)


class KernelOffer(NamedTuple):
    entry: Entry
    platforms: tuple[str, ...]
    reads: type  # the kind of program
    plan: Callable[[Request], Any]  # such a program, or None
    in_limbs: bool = False  # whether it works on 64-bit amounts as `Wide` ones, wherever it is not meant for a CPU


KERNELS = {
    "fused": KernelOffer(fused, ("tpu",), Circuit, lambda request: request.circuit, in_limbs=True),
    "levels": KernelOffer(levels, _ACCELERATORS, Levels, Request.levels, in_limbs=True),
    "lockstep": KernelOffer(lockstep, _ACCELERATORS, Junctions, Request.junctions, in_limbs=True),
    "circuit": KernelOffer(circuit, _ANYWHERE, Circuit, lambda request: request.circuit, in_limbs=True),
    "sandwich": KernelOffer(sandwich, ("cpu",), Sandwich, Request.sandwich),
    "preflow": KernelOffer(preflow, _ACCELERATORS, Adjacency, Request.adjacency),
    "paths": KernelOffer(paths, _ANYWHERE, Adjacency, Request.adjacency),
}
"""The best first. The first that serves the platform, takes the network and passes its trial is chosen."""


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

    @property
    def in_limbs(self) -> bool:
        """Whether it needs no 64-bit type when it is given `Wide` amounts. Any other kernel joins them."""
        return KERNELS[self.name].in_limbs and not self.on_cpu

    def words(self, dtype: np.dtype[Any]) -> AbstractContextManager[Any]:
        """The context in which to run it on amounts of `dtype`, split if it is `in_limbs`."""
        return nullcontext() if self.in_limbs else words_of(dtype)

    def narrowed(self, amounts: Any) -> Any:
        """A pytree of the host's, with no 64-bit amount if it can do without. Results go through `wide.joined`."""
        return wide.narrowed(amounts) if self.in_limbs else amounts

    def block_for(self, count: int) -> int:
        """The block for a list of `count` states. A short one is not worth padding to an accelerator's block."""
        return self.block if self.on_cpu else min(self.block, roomy(count, _FEW_STATES, factor=16))

    def flows(self, capacities: Amount, limit: Amount) -> Amount:
        """min(maximum flow, `limit`) [batch] for `capacities` [arcs, batch], none of which passes the limit."""
        return self.outputs(capacities, limit, None, 1)[0]

    def flows_before_and_after(
        self, capacities: Amount, arc: Any, expanded: Amount, limit: Amount
    ) -> tuple[Amount, jax.Array]:
        """The flows [batch], and whether they reach `limit` [batch] once `arc` has the `expanded` capacity [batch]."""
        both = self.outputs(capacities, limit, Expansion(arc, expanded), 2)
        return both[0], both[1] >= limit

    def outputs(self, capacities: Amount, limit: Amount, expansion: Expansion | None, count: int) -> Amount:
        """The first `count` outputs [count, batch] of `Entry.flows`."""

        def solve(platform: str, kernel: Kernel, *inputs: Any) -> Amount:
            name, platform = kernel.compiled_for(platform, np.dtype(inputs[0].dtype))
            offer = KERNELS[name]

            def flows(capacities: Amount, limit: Amount, expansion: Expansion | None) -> Amount:
                return offer.entry.flows(kernel.program, capacities, limit, expansion, platform)[:count]

            return (wide.on_limbs if offer.in_limbs and platform != "cpu" else wide.on_words)(flows, *inputs)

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


def narrow_order(graph: Graph, dtype: np.dtype[Any], platform: str = "cpu") -> list[int] | None:
    """An elimination order, if its circuit would beat the general kernel and be quick to build.

    On an accelerator a general kernel moves as many bytes as hundreds of gates an arc do, so only building counts.
    """
    if not tuning().circuits:
        return None
    quick_to_build = 20_000 + 20 * graph.arc_count  # entries; about a tenth of a second, or the time to read the file
    break_even = paths.WORK_PER_ARC * graph.arc_count / (GATES_PER_ENTRY * GATE_WORK_PER_BYTE * dtype.itemsize)
    return elimination_order(graph, min(break_even, quick_to_build) if platform == "cpu" else quick_to_build)


def choose_kernel(
    graph: Graph,
    dtype: np.dtype[Any],
    arc: int | None = None,
    backend: str | None = None,
    top: Integers | None = None,
    demand: int | None = None,
) -> Kernel:
    """The best kernel for words of `dtype`. `arc` is the one that `flows_before_and_after` will expand.

    With the usual capacities `top` [arcs] and a `demand` that no limit will pass, some kernels do better.
    """
    request = Request(graph, dtype, arc, platform_of(backend), top, demand)
    offered = (planned(name, request) for name, offer in KERNELS.items() if request.platform in offer.platforms)
    kernel = next(kernel for kernel in offered if kernel is not None and _is_trusted(kernel, request))
    return replace(kernel, block=emulated(kernel.block, kernel.platform, backend))


def kernel_for(program: Circuit | Adjacency, dtype: np.dtype[Any], arcs: int, is_stacked: bool = False) -> Kernel:
    """The best kernel for a program of the caller's own, which reads `arcs` rows of capacities.

    The arrays of a stacked one have a first axis of networks, and the caller maps the kernel over it.
    """
    platform = platform_of()
    for name, offer in KERNELS.items():
        is_scheduled = offer.reads is Levels and isinstance(program, Circuit) and not is_stacked
        if platform in offer.platforms and (is_scheduled or isinstance(program, offer.reads)):
            own = build_levels(program) if is_scheduled else program  # type: ignore[arg-type]
            if block := offer.entry.block(wide.each(lambda leaf: leaf[0], own) if is_stacked else own, dtype, platform):
                kernel = Kernel(own, name, platform, emulated(block, platform), forced_platform() is not None)
                agrees = partial(trial.agrees_on_program, kernel, program, dtype, arcs, is_stacked)
                if not needs_trial(kernel) or trial.passes(name, (kernel, np.zeros(arcs, dtype)), agrees):
                    return kernel
    raise AssertionError("`circuit` and `paths` take every program")


def planned(name: str, request: Request) -> Kernel | None:
    """The kernel of that name, unless it declines."""
    offer = KERNELS[name]
    program = offer.plan(request)
    block = program is not None and offer.entry.block(program, request.dtype, request.platform)
    return Kernel(program, name, request.platform, block, forced_platform() is not None) if block else None


def needs_trial(kernel: Kernel) -> bool:
    """Whether it is an accelerator's, and about to run here. The host's own two are the last resort."""
    return not kernel.on_cpu and kernel.name not in ("circuit", "paths") and kernel.platform == platform_of()


def _is_trusted(kernel: Kernel, request: Request) -> bool:
    shapes = kernel, np.zeros(1 + (request.arc is not None), request.dtype)
    limit = np.array(request.limit, request.dtype)
    agrees = partial(trial.agrees_on_graph, kernel, request.graph, request.top, limit, request.arc)
    return not needs_trial(kernel) or trial.passes(kernel.name, shapes, agrees)


def emulated(block: int, platform: str, backend: str | None = None) -> int:
    """The `block`, or a smaller one where a CPU runs the kernels of another `platform`."""
    return min(block, _MOST_EMULATED) if platform != "cpu" == (backend or jax.default_backend()) else block


def general_kernel(graph: Graph, on_cpu: bool) -> Kernel:
    """A kernel for any graph and any type of word, whose program is an `Adjacency`."""
    name, platform = ("paths", "cpu") if on_cpu else ("preflow", OTHER)
    kernel = planned(name, Request(graph, np.dtype(np.uint32), None, platform))
    assert kernel is not None
    return kernel


def work_per_flow(kernel: Kernel, dtype: np.dtype[Any]) -> float:
    return KERNELS[kernel.name].entry.work(kernel.program, dtype)
