"""The kernels for callers on the host: NumPy arrays [batch, arcs] of any length go in, in blocks of one shape."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxnet.flow.choice import Kernel, general_kernel, work_per_flow
from jaxnet.flow.kernels import paths, wide
from jaxnet.flow.kernels.adjacency import Adjacency
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import padded, snug, word_type, words_of
from jaxnet.flow.thresholds import ThresholdEvaluator, build_judge
from jaxnet.flow.trial import host_device
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags, Integers
from jaxnet.network.question import Question


class PathSolver:
    """Flows arc by arc, and cuts. Augmenting paths find them, on the host's CPU wherever JAX offers it."""

    def __init__(self, graph: Graph, limit: int) -> None:
        self.graph = graph
        self._dtype = np.promote_types(word_type(limit), np.uint32)
        self._limit = np.array(limit, self._dtype)
        kernel = general_kernel(graph, on_cpu=True)
        self.work = work_per_flow(kernel, self._dtype)
        self._block = min(kernel.block, 64)
        self._adjacency = jax.device_put(kernel.program, host_device())

    def cuts(self, capacities: Integers) -> tuple[Integers, Flags]:
        """The flows [batch] and, for those under the limit, the source side [batch, nodes] of a minimum cut."""
        flows, sides = self._in_blocks(_cuts, capacities)
        return flows.astype(np.int64), sides[:, : self.graph.node_count]

    def usage(self, stages: Integers) -> Integers:
        """What each arc carries [batch, arcs] in a flow of the limit that opens `stages` [batch, stages, arcs]."""
        (carried,) = self._in_blocks(_usage, stages)
        return carried[:, : self.graph.arc_count].astype(np.int64)

    def _in_blocks(self, solve: Callable[..., Any], states: Integers) -> list[NDArray[Any]]:
        with words_of(self._dtype):
            return in_blocks(lambda part: solve(self._adjacency, part, self._limit), states, self._block, self._dtype)


class Solver:
    """Flows and thresholds for one question, by the cheapest kernel unless one is given."""

    def __init__(self, question: Question, kernel: Kernel | None = None) -> None:
        self.question = question
        self.judge = build_judge(question, kernel=kernel)
        self.dtype = np.dtype(self.judge.demand.dtype)
        self.work = work_per_flow(self.judge.kernel, self.dtype)

    @cached_property
    def paths(self) -> PathSolver:
        return PathSolver(self.question.problem.graph, self.question.problem.demand)

    def flows(self, capacities: Integers) -> Integers:
        """min(maximum flow, demand) [batch] for `capacities` [batch, arcs], none of which passes the demand."""
        uncapped = replace(self._on_device, smallest=self._on_device.demand, largest=self._on_device.demand)
        return self._solve(uncapped, capacities)[0].astype(np.int64)

    def thresholds(self, states: Integers) -> Integers:
        """The thresholds [batch] of `states` [batch, arcs]."""
        return self.question.snap(self._solve(self._on_device, self.question.problem.capacities_at(states))[1])

    @cached_property
    def _on_device(self) -> ThresholdEvaluator:
        with self.judge.words():
            return jax.device_put(self.judge.narrowed(self.judge))

    def _solve(self, judge: ThresholdEvaluator, capacities: Integers) -> list[NDArray[Any]]:
        block = judge.kernel.block_for(len(capacities))
        with self.judge.words():
            return in_blocks(lambda part: _solve(judge, judge.narrowed(part)), capacities, block, self.dtype)


def in_blocks(
    solve: Callable[[NDArray[Any]], tuple[jax.Array, ...]], states: NDArray[Any], block: int, dtype: np.dtype[Any]
) -> list[NDArray[Any]]:
    """Apply `solve` to `states` [batch, ..., arcs], padded with zeros. Each result is [batch, ...]."""
    count = len(states)
    sizes = (max(1, -(-count // block)) * block, *states.shape[1:-1], snug(states.shape[-1]))
    filled = padded(states.astype(dtype, copy=False), *sizes)
    results = [solve(filled[start : start + block]) for start in range(0, len(filled), block)]
    fetched = (map(wide.joined, wide.each(np.asarray, result)) for result in results)
    return [np.concatenate(parts)[:count] for parts in zip(*fetched, strict=True)]


@program()
def _solve(judge: ThresholdEvaluator, capacities: jax.Array) -> tuple[jax.Array, jax.Array]:
    return judge.solve(capacities.T)


@program()
def _cuts(graph: Adjacency, capacities: jax.Array, limit: jax.Array) -> tuple[jax.Array, jax.Array]:
    flows, sides = paths.cuts(graph, capacities.T, limit.repeat(len(capacities)))
    return flows, sides.T


@program()
def _usage(graph: Adjacency, stages: jax.Array, limit: jax.Array) -> tuple[jax.Array]:
    return (paths.usage(graph, stages.transpose(1, 2, 0), jnp.where(stages.any(axis=(1, 2)), limit, 0)).T,)
