"""Sampling many networks at once. Those of like size are padded to one shape, which compiles once.

Each arc of a state takes one random word, and cutoffs that are conditional on the arc's *range* of levels in the
state's rectangle. Crude sampling has only the range of all levels.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from jaxnet.flow.choice import Kernel, kernel_for
from jaxnet.flow.kernels import paths
from jaxnet.flow.kernels.adjacency import Adjacency
from jaxnet.flow.kernels.circuit import GATE_WORK_PER_BYTE, Circuit
from jaxnet.flow.kernels.loops import read
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import HostOrDevice, padded, word_type
from jaxnet.flow.thresholds import look_up
from jaxnet.many.closing import StackClosing
from jaxnet.many.layouts import adjacencies, circuits, elimination_orders
from jaxnet.many.stack import Stack
from jaxnet.network.outages import runs
from jaxnet.network.problem import Integers
from jaxnet.runtime import sharding
from jaxnet.runtime.randomness import Cutoffs, Region, Streams, Words, cutoffs_of

PIECE = 1024  # states in rectangles go to the device in pieces of one network, of about 0.1 ms
_MEMBERS_A_CALL = 64  # hides the dispatch, and keeps a call's circuits in cache
_MOST_ENTRIES = 2048  # beyond this, planning a circuit costs more than some thousand flows by the general kernel
_ROW_ROOMS = (512, 2048, 8192, 2**16)  # each compiles once, and memory that is not used is still cleared
_GATES_A_ROW = 2  # is usual, since sums share their rows
_DRAW_WORK_PER_ARC = 0.002  # half a call of the generator, and a comparison


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Members:
    """What one call samples. Every array has a first axis of members, and a network may be several of them."""

    kernel: Kernel
    capacities: HostOrDevice  # [members, arcs, levels]
    demand: HostOrDevice  # [members]
    cutoffs: Cutoffs  # [members, arcs, ranges, levels - 1]
    ranges: HostOrDevice | None  # [members, states, arcs]
    key: HostOrDevice  # [members, 2]
    samples: HostOrDevice  # [members]
    margin: HostOrDevice | None = None  # [members], if any of them was rounded
    leader: HostOrDevice | None = None  # [members, arcs], if any arc follows another


class Bucket:
    """A stack, ready to be sampled. `work` [networks] is that of one state.

    The counts of a network are void once it `is_in_doubt` [networks]: a flow fell within its margin.
    """

    def __init__(self, stack: Stack) -> None:
        self._stack, self._dtype = stack, word_type(int(stack.demand.max()))
        arcs, (place, entries) = stack.tail.shape[1], elimination_orders(stack)
        self._leader = np.arange(arcs, dtype=np.int32) - stack.behind.astype(np.int32) if stack.behind.any() else None
        self.is_in_doubt = np.zeros(len(stack), bool)
        is_narrow = entries <= _MOST_ENTRIES
        self._rows = np.zeros(len(stack), np.int64)  # 0 for a network that takes the general kernel
        flow_work = np.full(len(stack), paths.WORK_PER_ARC * arcs)
        if is_narrow.any():
            self._circuits, self._circuit_of = circuits(stack[is_narrow], place[is_narrow]), np.cumsum(is_narrow) - 1
            gates = np.diff(self._circuits.starts)
            needed = np.maximum(self._circuits.rows, -(-gates // _GATES_A_ROW))
            self._rows[is_narrow] = np.take((*_ROW_ROOMS, 0), np.searchsorted(_ROW_ROOMS, needed))
            flow_work[is_narrow] = (gates + self._rows[is_narrow]) * GATE_WORK_PER_BYTE * self._dtype.itemsize
        self.work = flow_work + _DRAW_WORK_PER_ARC * arcs * (stack.capacities.shape[2] - 1)

    def failures(self, samples: int, streams: Streams) -> Integers:
        """How many [networks] of `samples` fresh states of each network fail."""
        networks, cutoffs = np.arange(len(self._stack)), cutoffs_of(self._stack.probabilities[:, :, None])
        return self._count(networks, np.full(len(networks), samples), cutoffs, lambda _: None, streams)

    def failures_within(self, closing: StackClosing, samples: Integers, streams: Streams) -> Integers:
        """The same for `samples` [networks] states from each network's open rectangles."""
        stack, rng = self._stack, np.random.default_rng(streams.next())
        levels, (highest, lowest) = np.arange(stack.capacities.shape[2]), np.tril_indices(stack.capacities.shape[2])
        cutoffs = cutoffs_of(
            stack.probabilities[:, :, None] * ((lowest[:, None] <= levels) & (levels <= highest[:, None]))
        )
        order = np.argsort(closing.owner, kind="stable")
        owner = closing.owner[order]
        ends = np.cumsum(closing.mass[order] / closing.open_mass[owner])
        first, last = np.searchsorted(owner, np.arange(len(stack))), np.cumsum(closing.open_count) - 1
        before = np.append(0, ends)[first]

        def ranges(members: Integers) -> Integers:
            targets = before[members, None] + rng.random((len(members), PIECE))
            chosen = order[np.minimum(np.searchsorted(ends, targets, "right"), last[members, None])]
            lower, upper = closing.lower.take(chosen, axis=0), closing.upper.take(chosen, axis=0)
            return (upper * (upper + 1) >> 1) + lower

        pieces = -(-samples // PIECE)
        networks, piece = np.repeat(np.arange(len(stack)), pieces), runs(np.zeros_like(pieces), pieces)[1]
        return self._count(networks, np.minimum(samples[networks] - PIECE * piece, PIECE), cutoffs, ranges, streams)

    def _count(
        self,
        networks: Integers,
        samples: Integers,
        cutoffs: Cutoffs,
        ranges: Callable[[Integers], Integers | None],
        streams: Streams,
    ) -> Integers:
        """By network, from members that each take `samples` [members] states of one of `networks` [members]."""
        counts, mesh = np.zeros(len(self._stack), np.int64), sharding.all_devices()
        for rows in np.unique(self._rows[networks]).tolist():
            alike = np.flatnonzero(self._rows[networks] == rows)
            for start in range(0, len(alike), _MEMBERS_A_CALL):
                chosen = alike[start : start + _MEMBERS_A_CALL]
                own = np.resize(networks[chosen], _MEMBERS_A_CALL)
                members = Members(
                    self._kernel(own, rows),
                    self._stack.capacities[own].astype(self._dtype),
                    self._stack.demand[own].astype(self._dtype),
                    Cutoffs(cutoffs.whole[own], cutoffs.fraction[own]),
                    ranges(own),
                    streams.many(_MEMBERS_A_CALL),
                    padded(samples[chosen].astype(np.int32), _MEMBERS_A_CALL),
                    self._stack.margin[own].astype(self._dtype) if self._stack.margin.any() else None,
                    None if self._leader is None else self._leader[own],
                )
                failures, sure = sharding.fetched(count_failures(mesh, sharding.replicated(members, mesh))).T
                np.add.at(counts, own, failures)
                self.is_in_doubt[own[sure < failures]] = True
        return counts

    def _kernel(self, networks: Integers, rows: int) -> Kernel:
        """The best one that reads what can be planned for a stack. Its program has a first axis of `networks`."""
        plan: Circuit | Adjacency = (
            self._circuits.of(self._circuit_of[networks], rows, _GATES_A_ROW * rows)
            if rows
            else adjacencies(self._stack[networks])
        )
        kernel = kernel_for(plan, self._dtype, self._stack.tail.shape[1], is_stacked=True)
        return replace(kernel, block=min(kernel.block, PIECE))


@program(static=1)
def count_failures(mesh: Mesh, members: Members) -> jax.Array:
    """`_failures` [members, 2] over all blocks. A CPU takes the members in turn, and an accelerator in step."""
    size = len(members.demand)
    together = 1 if members.kernel.on_cpu else size // math.gcd(size, mesh.size)
    groups = jax.tree.map(lambda leaf: leaf.reshape(-1, together, *leaf.shape[1:]), members)

    def of_group(groups: Members, group: jax.Array) -> jax.Array:
        own = jax.tree.map(lambda leaf: read(leaf, group), groups)

        def add(block: jax.Array, failures: jax.Array) -> jax.Array:
            if together == 1:
                return failures + _failures(jax.tree.map(lambda leaf: leaf[0], own), block)[None]
            return failures + jax.vmap(_failures, (0, None))(own, block)

        blocks = -(-own.samples.max() // members.kernel.block)
        return lax.fori_loop(np.int32(0), blocks, add, jnp.zeros((together, 2), jnp.int32))

    counts = sharding.collect_blocks(mesh, of_group, groups, jnp.int32(size // together), size // together)
    return counts.reshape(size, 2)


def _failures(member: Members, block: jax.Array) -> jax.Array:
    """How many of one member's states in one block fail, and how many by more than the margin [2]."""
    words, batch, arcs = Words(member.key, block), member.kernel.block, len(member.capacities)
    cutoffs = member.cutoffs.rounded(words.one(Region.ROUNDING, arcs, 1))
    ranges = jnp.zeros((arcs, batch), jnp.uint8)
    if (listed := member.ranges) is not None:
        ranges = words.stored(lambda: lax.dynamic_slice_in_dim(listed, block * batch, batch).T)

    def levels(draws: jax.Array, half: slice) -> jax.Array:
        reached = (draws >> 1 >= look_up(cutoffs[half, :, each], ranges[half]) for each in range(cutoffs.shape[2]))
        return reduce(lax.add, (each.astype(jnp.uint8) for each in reached))

    def two_arcs_a_byte() -> jax.Array:
        """The generator makes two words at once, but only for a single operation that consumes both."""
        first, second = words.pairs(Region.SINGLES, arcs // 2, batch)
        return levels(first, slice(arcs // 2)) | levels(second, slice(arcs // 2, None)) << 4

    packed, demand = words.stored(two_arcs_a_byte), jnp.asarray(member.demand)
    states = jnp.concatenate([packed & 15, packed >> 4])
    states = states if member.leader is None else states[member.leader]
    flows = member.kernel.flows(look_up(member.capacities, states), demand)
    is_wanted = block * batch + jnp.arange(batch, dtype=jnp.int32) < member.samples
    limits = jnp.stack([demand, demand if member.margin is None else demand - member.margin])
    return (is_wanted[None] & (flows[None] < limits[:, None])).sum(axis=1, dtype=jnp.int32)
