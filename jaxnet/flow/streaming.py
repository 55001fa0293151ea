"""Maximum flows for a NumPy batch of any length, by whatever its states share, a cache's worth at a time."""

import threading
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from jaxnet.flow.choice import Kernel, work_per_flow
from jaxnet.flow.kernels.loops import read, write
from jaxnet.flow.layouts.survey import Pilot
from jaxnet.flow.programs import program
from jaxnet.flow.repairer import Changes, Repairer
from jaxnet.flow.screens import better_sandwich, may_gain, survey_work
from jaxnet.flow.shapes import snug, words_of
from jaxnet.flow.solver import PathSolver
from jaxnet.flow.trial import host_device
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Floats, Problem
from jaxnet.tuning import tuning

KernelFor = Callable[[np.dtype[Any], str | None], Kernel]
"""From a type of word, and a platform or else the default one."""

_BYTES_A_CALL, _STATES_A_CALL = 2**20, 2**14  # enough to hide the dispatch, and still in cache for the kernel
_ENTRIES_A_PART = 2**16  # are converted at once
_CALLS_TO_PLACE = 16  # with more, the kernel goes to the device once and not with each
_ALIGNMENT = 64  # bytes; JAX's CPU reads such an array in place
_LEAST_WORK = 50_000  # of a batch that is worth a look at what its states share
_LEAST_SURVEY_WORK = 150_000  # less than compiling takes, and the bounds are kept for the batches that follow
_PILOT_STATES, _TRIAL_STATES = 512, 64
_ALIKE = 0.15  # how far mean capacities may lie from those that were surveyed, as a share of their sum
_REPAIR_WORK = 1_000_000  # about what compiling the repair kernel and finding a base flow take
_WORK_PER_CELL, _WORK_PER_CHANGE = 0.003, 0.15  # to find what differs from the base flow, and the least to repair it
_CELLS_A_PLAY = 2**22
_kept = threading.local()


@dataclass(frozen=True)
class Batch:
    """Capacities that become words only when they are needed. A word may pass the limit."""

    given: NDArray[Any]  # [batch, first arcs]
    write: Callable[[NDArray[Any], NDArray[Any]], None]  # some rows of `given`, into an array of words
    rest: NDArray[Any]  # [other arcs], words
    limit: NDArray[Any]  # []

    def __len__(self) -> int:
        return len(self.given)

    def fill(self, rows: slice, words: NDArray[Any]) -> NDArray[Any]:
        """The first of `words` [at least rows, arcs], once they hold those `rows`."""
        given, arcs = self.given[rows], self.given.shape[1]
        words, step = words[: len(given)], max(_ENTRIES_A_PART // arcs, 1)
        for start in range(0, len(given), step):
            self.write(given[start : start + step], words[start : start + step, :arcs])
        words[:, arcs:] = self.rest
        return words

    def words(self, rows: slice) -> NDArray[Any]:
        """Those `rows` [rows, arcs], with no word above the limit."""
        shape = len(self.given[rows]), self.given.shape[1] + len(self.rest)
        return np.minimum(self.fill(rows, np.empty(shape, self.limit.dtype)), self.limit)

    def pilot(self, count: int) -> NDArray[Any]:
        """About `count` states [states, arcs] from all over the batch."""
        return self.words(slice(0, None, max(len(self) // count, 1)))


@dataclass
class _Surveyed:
    kernel: Kernel
    means: Floats  # [arcs], of the capacities that it was planned from
    work: float  # that the survey was allowed
    unlike_work: float = 0  # that the plain kernel would have spent since, on batches of other means


class BatchSolver:
    """For one graph. What it learns from one batch serves the next, and decides the speed alone."""

    def __init__(self, graph: Graph, kernel_for: KernelFor) -> None:
        self.graph, self._kernel_for = graph, kernel_for
        self._surveyed: dict[np.dtype[Any], _Surveyed] = {}

    def flows(self, batch: Batch) -> NDArray[Any]:
        """min(maximum flow, limit) [batch].

        Words of 64 bits stay on the host's CPU: a TPU has none, and most GPUs are slow at them.
        """
        dtype = batch.limit.dtype
        device = host_device() if dtype.itemsize == 8 else None
        kernel = self._kernel_for(dtype, device and device.platform)
        if kernel.on_cpu and dtype.kind != "f" and may_gain(kernel, self.graph):
            kernel = self._screened(kernel, batch)
        each = work_per_flow(kernel, dtype)
        is_worth_repairs = tuning().repairs or (len(batch) * each >= _REPAIR_WORK and kernel.name != "circuit")
        if is_worth_repairs and kernel.on_cpu and dtype.kind != "f" and len(batch):
            flows = _repaired(self.graph, batch, np.inf if tuning().repairs else each)
            if flows is not None:
                return flows
        with words_of(dtype), jax.default_device(device) if device else nullcontext():
            return _streamed(kernel, batch, self.graph.arc_count)

    def _screened(self, plain: Kernel, batch: Batch) -> Kernel:
        """A sandwich if one is better. It is planned anew for a far larger batch, or once unlike ones have paid."""
        dtype = batch.limit.dtype
        each, known = work_per_flow(plain, dtype), self._surveyed.get(dtype)
        if len(batch) * each < _LEAST_WORK:
            return plain
        work, pilot = max(survey_work(len(batch) * each), _LEAST_SURVEY_WORK), batch.pilot(_PILOT_STATES)
        means = pilot.mean(axis=0)
        if known is not None and np.abs(means - known.means).sum() > _ALIKE * known.means.sum():
            known.unlike_work += len(batch) * each
        if known is None or work > 2 * known.work or survey_work(known.unlike_work) >= known.work:
            shuffled = np.random.default_rng(0).permutation(pilot).astype(np.int64)
            found = better_sandwich(self.graph, Pilot(shuffled, work), int(batch.limit), dtype, each)
            known = self._surveyed[dtype] = _Surveyed(found or plain, means, work)
        return known.kernel


def _streamed(kernel: Kernel, batch: Batch, arcs: int) -> NDArray[Any]:
    """Two buffers take turns, so that the host fills one while the device reads the other."""
    dtype, block = batch.limit.dtype, kernel.block
    step = block * max(min(_BYTES_A_CALL // (arcs * dtype.itemsize), _STATES_A_CALL) // block, 1)
    buffers = [_buffer(turn, (step, arcs), dtype) for turn in range(1 + (len(batch) > step))]
    results: list[jax.Array] = []
    kernel = jax.device_put(kernel) if len(batch) > _CALLS_TO_PLACE * step else kernel
    for turn, start in enumerate(range(0, max(len(batch), 1), step)):
        if turn > 1:
            results[-2].block_until_ready()
        words = buffers[turn % 2]
        count = len(batch.fill(slice(start, start + step), words))
        blocks = -(-count // block)
        words[count : blocks * block] = 0
        results.append(_first_blocks(kernel, words.reshape(-1, block, arcs), np.int32(blocks), batch.limit))
    return np.concatenate([np.asarray(result).ravel() for result in results])[: len(batch)]


@program()
def _first_blocks(kernel: Kernel, blocks: jax.Array, count: jax.Array, limit: jax.Array) -> jax.Array:
    """The flows [blocks, block] of the first `count` of `blocks` [blocks, block, arcs]. All counts share a program."""
    columns, arcs = blocks.swapaxes(1, 2), blocks.shape[2]  # inside the loop, XLA would move a word at a time

    def solve(index: jax.Array, flows: jax.Array) -> jax.Array:
        capacities = jnp.pad(jnp.minimum(read(columns, index), limit), ((0, snug(arcs) - arcs), (0, 0)))
        return write(flows, index, kernel.flows(capacities, limit))

    return lax.fori_loop(np.int32(0), count, solve, jnp.zeros(blocks.shape[:2], blocks.dtype))


def _buffer(turn: int, shape: tuple[int, int], dtype: np.dtype[Any]) -> NDArray[Any]:
    """A thread keeps its small ones, since fresh pages cost more than the flows that pass through them."""
    size = shape[0] * shape[1] * dtype.itemsize
    if not hasattr(_kept, "buffers"):
        _kept.buffers = np.empty((2, _BYTES_A_CALL + _ALIGNMENT), np.uint8)
    raw = _kept.buffers[turn] if size <= _BYTES_A_CALL else np.empty(size + _ALIGNMENT, np.uint8)
    return raw[-raw.ctypes.data % _ALIGNMENT :][:size].view(dtype).reshape(shape)


def _repaired(graph: Graph, batch: Batch, rival_work: float) -> NDArray[Any] | None:
    """The flows [batch] from one at each arc's largest capacity, unless a trial takes over `rival_work` a state."""
    trial = batch.pilot(_TRIAL_STATES)
    changed = np.count_nonzero(trial != trial.max(axis=0)) / len(trial)
    if _WORK_PER_CELL * graph.arc_count + _WORK_PER_CHANGE * changed > rival_work:
        return None
    ranges = np.array([(words.min(axis=0), words.max(axis=0)) for words in _parts(graph, batch)], np.int64)
    levels = np.column_stack([ranges[:, 0].min(axis=0), ranges[:, 1].max(axis=0)])
    most = int(PathSolver(graph, int(batch.limit)).cuts(levels[None, :, 1])[0][0])
    if not most:
        return np.zeros(len(batch), trial.dtype)
    chances, top = np.full(levels.shape, 0.5), np.ones(len(levels), np.int64)
    repairer = Repairer(Problem(graph, np.minimum(levels, most), chances, top, most, Fraction(1), is_rounded=False))
    largest = levels[:, 1].astype(trial.dtype)

    def flows(words: NDArray[Any]) -> NDArray[Any]:
        cells = np.flatnonzero(words != largest)
        starts = np.searchsorted(cells, np.arange(len(words) + 1) * graph.arc_count)
        capacities = np.minimum(words.take(cells).astype(np.int64), most)
        return most - repairer.play(Changes(starts, cells % graph.arc_count, capacities)).shortfalls

    flows(trial)
    if repairer.spent / len(trial) + _WORK_PER_CELL * graph.arc_count > rival_work:
        return None
    return np.concatenate([flows(words) for words in _parts(graph, batch)]).astype(trial.dtype)


def _parts(graph: Graph, batch: Batch) -> Iterator[NDArray[Any]]:
    step = max(_CELLS_A_PLAY // graph.arc_count, 1)
    return (batch.words(slice(start, start + step)) for start in range(0, len(batch), step))
