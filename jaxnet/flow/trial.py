"""Before an accelerator's kernel is trusted, it is compared with the host's answer on a small batch."""

import warnings
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxnet.errors import JaxnetWarning
from jaxnet.flow.kernels import paths
from jaxnet.flow.planning.adjacency import build_adjacency
from jaxnet.flow.shapes import padded, snug, words_of
from jaxnet.network.graph import Graph

_LONGEST_REASON = 200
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
            warnings.warn(message, JaxnetWarning, stacklevel=2)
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


def host_device() -> Any:
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS left the CPU out
        return jax.local_devices()[0]


def trial_states(graph: Graph, top: Any, limit: Any, count: int) -> np.ndarray:
    """Capacities [padded arcs, count] up to `top` [arcs], if given: from nearly all whole to half of them cut."""
    random = np.random.default_rng(0)
    top = random.uniform(0, float(limit) / 4 + 2, graph.arc_count) if top is None else top
    chances = np.geomspace(0.5 / graph.arc_count, 0.5, count)
    shares = np.where(random.random((graph.arc_count, count)) < chances, random.random(count).round(1), 1)
    states = np.minimum(np.floor(top[:, None] * shares).astype(limit.dtype), limit)
    return padded(states, snug(graph.arc_count))


def host_flows(graph: Graph, capacities: np.ndarray, limit: Any) -> np.ndarray:
    """min(maximum flow, `limit`) [batch] for `capacities` [padded arcs, batch], by augmenting paths on the CPU."""
    with words_of(capacities.dtype):
        inputs = build_adjacency(graph), capacities, np.full(capacities.shape[1], limit)
        return np.asarray(_paths(*jax.device_put(inputs, host_device())))


_paths = jax.jit(paths.values)
