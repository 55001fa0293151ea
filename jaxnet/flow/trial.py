"""Before an accelerator's kernel is trusted, it is compared with the host's answer on a small batch."""

import warnings
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxnet.errors import KernelWarning
from jaxnet.flow.kernels import paths, wide
from jaxnet.flow.kernels.circuit import Circuit
from jaxnet.flow.kernels.entry import Expansion
from jaxnet.flow.layouts.adjacency import build_adjacency
from jaxnet.flow.shapes import padded, snug, words_of
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Integers

_STATES = 64  # few enough that the host takes under a second on 10,000 nodes
_LONGEST_REASON = 200  # letters; a compiler's message can hold the whole program
_verdicts: dict[Hashable, bool] = {}


def passes(name: str, inputs: Any, agrees: Callable[[], bool]) -> bool:
    """Whether the kernel `agrees` with the host. It is asked once for `inputs` of these shapes, and a failure warns."""
    leaves, structure = jax.tree.flatten(inputs)
    case = name, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    if case not in _verdicts:
        fault = fault_of(agrees)
        _verdicts[case] = fault is None
        if fault is not None:
            message = f"the {name} kernel {fault} on this device, so a plain XLA kernel takes over; see `jaxnet check`"
            warnings.warn(message, KernelWarning, stacklevel=2)
    return _verdicts[case]


def fault_of(agrees: Callable[[], bool]) -> str | None:
    """What is wrong, if anything. A thread of its own keeps the trial clear of the caller's trace, mesh and guards."""

    def unguarded() -> bool:
        with jax.transfer_guard("allow"):
            return agrees()

    with ThreadPoolExecutor(1) as thread:
        try:
            return None if thread.submit(unguarded).result() else "differs from the host's answer"
        except Exception as error:  # compilers fail in many ways
            return f"fails ({type(error).__name__}: {' '.join(str(error).split())[:_LONGEST_REASON]})"


def host_devices() -> list[jax.Device]:
    """This process's CPUs, wherever JAX offers them."""
    try:
        return jax.local_devices(backend="cpu")
    except RuntimeError:  # JAX_PLATFORMS left the CPU out
        return jax.local_devices()[:1]


def host_device() -> Any:
    return host_devices()[0]


def agrees_on_graph(kernel: Any, graph: Graph, top: Integers | None, limit: Any, arc: int | None) -> bool:
    """Whether a `Kernel` finds the flows that augmenting paths do on the host, also once `arc` is expanded."""
    states, expansion = [_states(graph, top, limit)], None
    if arc is not None:
        expansion = Expansion(np.int32(arc), np.full(_STATES, limit))
        states.append(states[0].copy())
        states[1][arc] = limit
    found = _found(_outputs, kernel, (states[0], limit, expansion), len(states))
    with words_of(limit.dtype):
        adjacency, limits = jax.device_put((build_adjacency(graph), np.full(_STATES, limit)), host_device())
        expected = [np.asarray(_paths(adjacency, each, limits)) for each in states]
    return np.array_equal(found[0], expected[0]) and np.array_equal(found[-1] < limit, expected[-1] < limit)


def agrees_on_program(kernel: Any, program: Any, dtype: np.dtype[Any], arcs: int, is_stacked: bool) -> bool:
    """Whether a `Kernel` finds every output that the host's own does for `program`, which reads `arcs` rows."""
    name, count = ("circuit", program.outputs.shape[-1]) if isinstance(program, Circuit) else ("paths", 1)
    limit = np.array(np.iinfo(dtype).max // 2, dtype)
    states = np.random.default_rng(0).integers(limit // 4, size=(arcs, _STATES), dtype=dtype)
    solve = jax.vmap(_outputs, (0, None, None, None, None)) if is_stacked else _outputs
    by_host = replace(kernel, program=program, name=name, platform="cpu", block=_STATES, is_forced=True)
    with words_of(dtype):
        expected = solve(*jax.device_put((by_host, states, limit), host_device()), None, count)
    return np.array_equal(_found(solve, kernel, (states, limit, None), count), expected)


def _found(solve: Callable[..., Any], kernel: Any, inputs: tuple, count: int) -> np.ndarray:
    with kernel.words(inputs[0].dtype):
        return wide.joined(jax.device_get(solve(kernel, *kernel.narrowed(inputs), count)))


def _states(graph: Graph, top: Any, limit: Any) -> np.ndarray:
    """Capacities [padded arcs, states] up to `top` [arcs], if given: from nearly all whole to half of them cut."""
    random = np.random.default_rng(0)
    top = random.uniform(0, float(limit) / 4 + 2, graph.arc_count) if top is None else top
    chances = np.geomspace(0.5 / graph.arc_count, 0.5, _STATES)
    shares = np.where(random.random((graph.arc_count, _STATES)) < chances, random.random(_STATES).round(1), 1)
    states = np.minimum(np.floor(top[:, None] * shares).astype(limit.dtype), limit)
    return padded(states, snug(graph.arc_count))


_outputs = jax.jit(lambda kernel, *inputs: kernel.outputs(*inputs), static_argnums=4)
_paths = jax.jit(paths.values)
