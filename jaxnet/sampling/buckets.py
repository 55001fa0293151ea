"""Crude sampling of many networks at once: those of like size are padded to one shape, which compiles once."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from jaxnet.decomposition.rectangles import whole_space
from jaxnet.flow.choice import work_per_flow
from jaxnet.flow.kernels.circuit import FIRST_ARC_WIRE, Circuit
from jaxnet.flow.kernels.loops import read
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import roomy, words_of
from jaxnet.flow.thresholds import Judge, build_judge
from jaxnet.network.problem import Integers, Problem
from jaxnet.network.question import about_network
from jaxnet.sampling import sharding
from jaxnet.sampling.draws import Draws, build_draws
from jaxnet.sampling.randomness import KeyData, Words

_NETWORKS_A_CALL = 64

Member = tuple[Judge, Draws]


class Buckets:
    def __init__(self, problems: Iterator[Problem]) -> None:
        buckets: dict[tuple, dict[int, Member]] = defaultdict(dict)
        self.work, self._count = 0.0, 0  # the work of one sample of every network
        for place, problem in enumerate(problems):
            judge, draws = (
                build_judge(about_network(problem), least_word=np.uint16),
                build_draws(problem, whole_space(problem, 0)),
            )
            sizes = (roomy(len(judge.capacities), 64, factor=2), max(4, judge.capacities.shape[1]))
            buckets[type(judge.kernel.program), judge.demand.dtype, *sizes][place] = judge, draws
            self.work += draws.work + work_per_flow(judge.kernel, np.dtype(judge.demand.dtype))
            self._count += 1
        self._mesh = sharding.all_devices()
        self._calls = [call for bucket in buckets.values() for call in self._stacked(bucket)]

    def failures(self, samples: int, keys: KeyData) -> Integers:
        """How many of `samples` fresh states of each network [networks] fail, given `keys` [networks, 2]."""
        counts = np.zeros(self._count, np.int64)
        for places, stack in self._calls:
            with words_of(stack[0].demand.dtype):
                own_keys = np.resize(keys[places], (len(stack[0].demand), 2))
                found = count_failures(self._mesh, stack, own_keys, np.int32(len(places)), np.int32(samples))
            counts[places] = sharding.fetched(found)[: len(places)]
        return counts

    def _stacked(self, bucket: dict[int, Member]) -> Iterator[tuple[list[int], Member]]:
        kernels = [judge.kernel for judge, _ in bucket.values()]
        common = replace(kernels[0], block=min(kernel.block for kernel in kernels))
        if isinstance(common.program, Circuit):
            arcs = max(len(judge.capacities) for judge, _ in bucket.values())
            rows = max(arcs + FIRST_ARC_WIRE, *(kernel.program.rows for kernel in kernels))  # type: ignore[union-attr]
            common = replace(common, program=replace(common.program, rows=rows))
        judge, draws = next(iter(bucket.values()))
        structure = jax.tree.structure((replace(judge, kernel=common), draws))
        columns = list(zip(*map(jax.tree.leaves, bucket.values()), strict=True))
        shapes = [tuple(map(max, zip(*(leaf.shape for leaf in column), strict=True))) for column in columns]
        room, places = min(_NETWORKS_A_CALL, roomy(len(bucket), 1)), list(bucket)
        for start in range(0, len(places), room):
            leaves = [
                _stack(column[start : start + room], (room, *shape))
                for column, shape in zip(columns, shapes, strict=True)
            ]
            with words_of(np.dtype(judge.demand.dtype)):
                stack = sharding.replicated(jax.tree.unflatten(structure, leaves), self._mesh)
            yield places[start : start + room], stack


def _stack(leaves: tuple[Any, ...], shape: tuple[int, ...]) -> np.ndarray:
    stack = np.zeros(shape, leaves[0].dtype)
    for place, leaf in enumerate(leaves):
        stack[place, ...][tuple(map(slice, leaf.shape))] = leaf
    return stack


@program(static=1)
def count_failures(mesh: Mesh, stack: Member, keys: jax.Array, networks: jax.Array, samples: jax.Array) -> jax.Array:
    """The failures [networks] among `samples` states of each of the first `networks` in `stack`."""

    def of_network(inputs: tuple, network: jax.Array) -> jax.Array:
        (judge, draws), key = jax.tree.map(lambda leaf: read(leaf, network), inputs[:2])
        samples, batch = inputs[2], judge.kernel.block

        def add(block: jax.Array, failures: jax.Array) -> jax.Array:
            is_wanted = block * batch + jnp.arange(batch, dtype=jnp.int32) < samples
            return failures + (is_wanted & (judge.thresholds(draws.draw(Words(key, block), batch)[0]) > 0)).sum(
                dtype=jnp.int32
            )

        return lax.fori_loop(np.int32(0), -(-samples // batch), add, np.int32(0))

    return sharding.collect_blocks(mesh, of_network, (stack, keys, samples), networks, len(keys))
