"""The repair kernel for callers on the host: changes of any length go in, and are dealt out to the host's cores."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxnet.flow.kernels import repair
from jaxnet.flow.kernels.residual import BaseFlow
from jaxnet.flow.layouts.repairable import repairable, with_source_widened
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import padded, words_of
from jaxnet.flow.trial import host_devices
from jaxnet.network.problem import Flags, Integers, Problem

# Measured on grids of 300 to 10,000 buses.
_WORK_PER_NODE, _WORK_PER_CHANGE = 0.055, 0.05
_STEPS_A_TAPE = 8192  # with the changes below, enough that a call's fixed cost is a few percent
_LEAST_CHANGES_A_TAPE = 2**17
_AXIS = "cores"
_WORD = np.dtype(np.int64)


@dataclass(frozen=True, eq=False)
class Changes:
    """New capacities, step by step. Within a step they are set in order."""

    starts: Integers  # [steps + 1]
    arc: Integers  # [changes]
    capacity: Integers  # [changes]

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def step(self) -> Integers:
        """The step [changes] of each change."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @staticmethod
    def gathered(steps: int, parts: Sequence[tuple[Integers, Integers, Integers]]) -> "Changes":
        """From `parts` of steps, arcs and capacities [changes]. In each step, an earlier part's are set first."""
        step, arc, capacity = (np.concatenate(each) for each in zip(*parts, strict=True))
        order = np.argsort(step, kind="stable")
        return Changes(np.append(0, np.cumsum(np.bincount(step, minlength=steps))), arc[order], capacity[order])


@dataclass(frozen=True, eq=False)
class Repairs:
    shortfalls: Integers  # [steps]
    starts: Integers  # [steps + 1], into `dead`
    dead: Integers  # [listed], the nodes that could pass more flow on to the sink, if they were asked for


class Repairer:
    """Serves `problem` and its expansions. `spent` adds up the work done, as the kernel counted it."""

    def __init__(self, problem: Problem) -> None:
        self.capacities = problem.capacities[:, -1].astype(np.int64)  # [arcs]
        self.graph = with_source_widened(problem.graph, problem.capacities[:, 0] >= problem.demand)
        base, self.flow = repairable(self.graph, self.capacities, problem.demand)
        self.spent = 0.0
        self._room = max(_LEAST_CHANGES_A_TAPE, 4 * len(base.undirected))
        self._mesh = Mesh(np.array(host_devices()), (_AXIS,))
        with words_of(_WORD):
            self._base = jax.device_put(base, NamedSharding(self._mesh, PartitionSpec()))

    def play(self, changes: Changes, is_last: Flags | None = None, *, lists: bool = False) -> Repairs:
        """Each step starts from the base flow, or with `is_last` [steps] from the step before, unless that was last."""
        assert is_last is None or not lists, "only a restoring step can be the last of a tape"
        is_last = np.ones(len(changes), bool) if is_last is None else is_last
        ends, cores = np.flatnonzero(is_last) + 1, self._mesh.size
        shortfalls, counts = np.zeros((2, len(changes)), np.int64)
        listed: dict[int, Any] = {-1: np.zeros(0, np.int64)}
        edges = np.append(0, ends)[np.arange(cores + 1) * len(ends) // cores].tolist()
        begun = edges[:-1]
        while begun != edges[1:]:
            spans = [self._span(changes, ends, *span) for span in zip(begun, edges[1:], strict=True)]
            tapes = [self._tape(changes, is_last, *span, lists) for span in spans]
            with words_of(_WORD):
                results = _play(self._mesh, self._base, jax.tree.map(lambda *leaves: np.stack(leaves), *tapes))
            for core, played in enumerate(map(repair.Played._make, zip(*map(np.asarray, results), strict=True))):
                start, steps = begun[core], int(played.steps)
                shortfalls[start : start + steps] = played.shortfalls[:steps]
                if lists and steps:
                    counts[start : start + steps] = np.diff(played.dead_ends[:steps], prepend=0)
                    listed[start] = played.dead[: played.dead_ends[steps - 1]].astype(np.int64)
                begun[core] += steps
                self.spent += _WORK_PER_NODE * int(played.work)
        self.spent += _WORK_PER_CHANGE * (len(changes.arc) + len(changes))
        dead = np.concatenate([listed[start] for start in sorted(listed)])
        return Repairs(shortfalls, np.append(0, np.cumsum(counts)), dead)

    def _span(self, changes: Changes, ends: Integers, start: int, stop: int) -> tuple[int, int]:
        """The most steps from `start` toward `stop` that fit on a tape and end with a restoring."""
        if start == stop:
            return start, stop
        fitting = np.searchsorted(changes.starts, changes.starts[start] + self._room - 1, "right") - 1
        stop = int(ends[np.searchsorted(ends, min(stop, start + _STEPS_A_TAPE, int(fitting)), "right") - 1])
        assert stop > start, "a chain of steps is longer than a tape"
        return start, stop

    def _tape(self, changes: Changes, is_last: Flags, start: int, stop: int, lists: bool) -> repair.Tape:
        first, last = changes.starts[[start, stop]]
        return repair.Tape(
            starts=padded((changes.starts[start : stop + 1] - first).astype(np.uint32), _STEPS_A_TAPE + 1),
            is_last=padded(is_last[start:stop], _STEPS_A_TAPE),
            arc=padded(changes.arc[first:last].astype(np.uint32), self._room),
            capacity=padded(changes.capacity[first:last].astype(np.int64, copy=False), self._room),
            steps=np.array(stop - start, np.uint32),
            lists=np.array(lists),
        )


def has_host() -> bool:
    """Whether JAX offers the CPU. JAX_PLATFORMS may have left it out."""
    return host_devices()[0].platform == "cpu"


@program(static=1)
def _play(mesh: Mesh, base: BaseFlow, tapes: repair.Tape) -> tuple[jax.Array, ...]:
    def on_core(base: BaseFlow, tapes: repair.Tape) -> tuple[jax.Array, ...]:
        return tuple(result[None] for result in repair.play(base, jax.tree.map(lambda leaf: leaf[0], tapes)))

    each = PartitionSpec(_AXIS)
    return jax.shard_map(on_core, mesh=mesh, in_specs=(PartitionSpec(), each), out_specs=each, check_vma=False)(
        base, tapes
    )
