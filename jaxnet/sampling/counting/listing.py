"""Samples that come back one by one, for estimators that weigh them or look further into the states."""

from dataclasses import dataclass

import jax
import numpy as np
from jax.sharding import Mesh

from jaxnet.flow.kernels.wide import joined
from jaxnet.flow.programs import program
from jaxnet.flow.solver import Solver
from jaxnet.flow.thresholds import ThresholdEvaluator
from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.runtime import sharding
from jaxnet.runtime.randomness import KeyData, Words
from jaxnet.sampling.counting.draws import Draws
from jaxnet.sampling.cut_sets.karp_luby import Mixture

_CHUNK_WORK = 200_000  # a fifth of a second between two looks at the clock


@dataclass(frozen=True, eq=False)
class Samples:
    """Independent draws. Weighted by `weights`, they are unbiased for the network's own distribution."""

    thresholds: Integers  # [batch]
    weights: Floats  # [batch]
    blocks: Integers | None  # [blocks, arcs, batch of a block], the states, if they were kept

    def __len__(self) -> int:
        return len(self.thresholds)

    def states(self, chosen: Flags) -> Integers:
        """The states [arcs, chosen] of the `chosen` [batch] samples."""
        assert self.blocks is not None
        size = self.blocks.shape[2]
        picks = (np.flatnonzero(chosen[start : start + size]) for start in range(0, len(chosen), size))
        return np.concatenate(
            [block.take(pick, axis=1) for block, pick in zip(self.blocks, picks, strict=False)], axis=1
        )


class Lister:
    """Draws chunks of samples from `source`, on all devices."""

    def __init__(self, solver: Solver, source: Draws | Mixture, *, keep_states: bool) -> None:
        self._solver, self._keep_states = solver, keep_states
        arcs, self._block = len(solver.judge.capacities), solver.judge.kernel.block
        self.work = 0.05 + solver.work + source.work + 0.0005 * arcs * keep_states
        self._room = max(4, min(64, 2**24 // (arcs * self._block)))
        self.chunk_size = self._block * max(4, min(self._room, int(_CHUNK_WORK / self.work) // self._block))
        self._mesh = sharding.all_devices()
        with solver.judge.words():
            self._inputs = sharding.replicated((solver.judge.narrowed(solver.judge), source), self._mesh)

    def draw(self, count: int, key: KeyData) -> Samples:
        """`count` samples, at most `chunk_size`."""
        question, blocks = self._solver.question, np.int32(-(-count // self._block))
        with self._solver.judge.words():
            listed = list_samples(self._mesh, self._room, self._keep_states, *self._inputs, key, blocks)
        thresholds, logs, states = sharding.fetched(listed)
        weights = np.ones(count) if logs is None else np.exp(logs.ravel()[:count].astype(np.float64))
        kept = None if states is None else states[:, : question.problem.graph.arc_count]
        return Samples(question.snap(joined(thresholds).ravel()[:count]), weights, kept)


@program(static=3)
def list_samples(
    mesh: Mesh,
    room: int,
    keep_states: bool,
    judge: ThresholdEvaluator,
    source: Draws | Mixture,
    key: KeyData,
    blocks: jax.Array,
) -> tuple:
    def listed(inputs: tuple[ThresholdEvaluator, Draws | Mixture, KeyData], block: jax.Array) -> tuple:
        judge, source, key = inputs
        states, logs = source.draw(Words(key, block), judge.kernel.block)
        return judge.thresholds(states), logs, states if keep_states else None

    return sharding.collect_blocks(mesh, listed, (judge, source, key), blocks, room)
