"""The programs of a whole stack of networks, planned at once: each step is one NumPy operation over all of them.

Circuits come from eliminating nodes, as in `elimination`. Step k takes the k-th node of every network. A *table* holds
a wire for each way to put the nodes of its *scope* on the two sides of a cut, where 1 is the source's side.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxnet.flow.kernels.adjacency import Adjacency
from jaxnet.flow.kernels.circuit import FIRST_ARC_WIRE, ZERO_WIRE, Circuit
from jaxnet.many.stack import MOST_NODES, Stack, bits
from jaxnet.network.outages import runs
from jaxnet.network.problem import Integers

_ONE = np.uint64(1)
_WIRE_BITS = 20  # more than any circuit here has; two wires and a network make one sort key


class Orders(NamedTuple):
    place: Integers  # [networks, nodes], each node's step, or -1 for a terminal and for a node without arcs
    entries: Integers  # [networks], of all the tables that the steps make


@dataclass(frozen=True, eq=False)
class Circuits:
    """The gates of all networks, end to end. Rows for passing sums count back from the end of memory."""

    starts: Integers  # [networks + 1]
    gates: Integers  # [gates, 5]
    output: Integers  # [networks]
    rows: Integers  # [networks]

    def of(self, networks: Integers, rows: int, gates: int) -> Circuit:
        """The circuits of `networks` [batch] as one, with a first axis, and with room for `rows` and `gates`."""
        counts = np.diff(self.starts)[networks]
        table = np.zeros((len(networks), gates, 5), np.int32)
        table[np.arange(gates) < counts[:, None]] = self.gates[runs(self.starts[networks], counts)[1]] % rows
        return Circuit(table, counts.astype(np.int32), (self.output[networks, None] % rows).astype(np.int32), rows)


def adjacencies(stack: Stack) -> Adjacency:
    """The residual graphs, with a first axis of networks. Loops, and so the padding, belong to no node."""
    arcs, each = stack.tail.shape[1], np.arange(len(stack))[:, None]
    owner, neighbour = np.hstack([stack.tail, stack.head]), np.hstack([stack.head, stack.tail])
    is_loop = owner == neighbour
    key = np.where(is_loop, MOST_NODES, owner)
    order = np.argsort(key, axis=1, kind="stable")
    slot = np.argsort(order, axis=1)
    counts = np.bincount((each * (MOST_NODES + 1) + key).ravel(), minlength=len(stack) * (MOST_NODES + 1))
    degrees = counts.reshape(len(stack), -1)
    return Adjacency(
        first=(np.cumsum(degrees, axis=1) - degrees).astype(np.uint32),
        owner=(owner * ~is_loop)[each, order].astype(np.uint32),
        neighbour=(neighbour * ~is_loop)[each, order].astype(np.uint32),
        reverse=slot[each, (order + arcs) % (2 * arcs)].astype(np.uint32),
        arc=(order % arcs).astype(np.uint32),
        carries=(np.hstack([np.ones_like(stack.undirected), stack.undirected]) & ~is_loop)[each, order],
        forward=slot[:, :arcs].astype(np.uint32),
        source=stack.source.astype(np.uint32),
        sink=stack.sink.astype(np.uint32),
    )


def elimination_orders(stack: Stack) -> Orders:
    """The node with the fewest neighbours goes first."""
    each, nodes = np.arange(len(stack)), np.arange(max(stack.tail.max(), stack.head.max()) + 1)
    around, inner = np.zeros((len(stack), len(nodes)), np.uint64), ~(bits(stack.source) | bits(stack.sink))
    for here, there in ((stack.tail, stack.head), (stack.head, stack.tail)):
        np.bitwise_or.at(around, (each[:, None], here), bits(there) * (here != there))
    is_left = (around > 0) & (bits(nodes) & inner[:, None] > 0)
    around &= inner[:, None]
    place, entries = np.full(around.shape, -1), np.zeros(len(stack), np.int64)
    for step in range(is_left.sum(axis=1).max()):
        node = np.where(is_left, np.bitwise_count(around), MOST_NODES).argmin(axis=1)
        is_taken = is_left[each, node]
        others = around[each, node] * is_taken
        place[each[is_taken], node[is_taken]], is_left[each, node] = step, False
        entries += 2 ** np.minimum(np.bitwise_count(others), 40, dtype=np.int64)
        joined = (around | others[:, None]) & ~bits(nodes) & ~bits(node)[:, None]
        around = np.where(bits(nodes) & others[:, None] > 0, joined, around)
    return Orders(place, entries)


class _StackedTables(NamedTuple):
    network: Integers  # [tables]
    scope: Integers  # [tables], a set of steps
    start: Integers  # [tables], in the pool of wires; bit i of an entry's index is the scope's i-th node


def circuits(stack: Stack, place: Integers) -> Circuits:
    """For the orders `place` [networks, nodes]. The output is the maximum flow."""
    gates = _Gates(len(stack), FIRST_ARC_WIRE + stack.tail.shape[1])
    tables, pool = _arc_tables(stack, place)
    for step in range(place.max() + 1):
        is_due = tables.scope >> np.uint64(step) & _ONE > 0
        due, kept = (_StackedTables(*(column[chosen] for column in tables)) for chosen in (is_due, ~is_due))
        scope, starts, network, first, second = _summed(due, pool, gates)
        least = gates.least(network[::2], first[::2], second[::2], first[1::2], second[1::2])
        made = np.flatnonzero(scope)
        fresh = _StackedTables(made, scope[made] & (scope[made] - _ONE), len(pool) + starts[made] // 2)
        tables, pool = _StackedTables(*map(np.concatenate, zip(kept, fresh, strict=True))), np.append(pool, least)
        gates.forget_sums()
    _, _, network, first, second = _summed(tables, pool, gates)
    output = np.full(len(stack), ZERO_WIRE)
    output[network] = gates.sum(network, first, second)
    return gates.finish(output)


def _arc_tables(stack: Stack, place: Integers) -> tuple[_StackedTables, Integers]:
    network, arc = np.nonzero(stack.tail != stack.head)
    tail, head = stack.tail[network, arc], stack.head[network, arc]
    at_tail, at_head = place[network, tail], place[network, head]

    def side(node: Integers, own: Integers, other: Integers) -> Integers:
        bit = np.arange(4) >> ((other >= 0) & (other < own))[:, None] & 1
        return np.where(own[:, None] < 0, (node == stack.source[network])[:, None], bit)

    tail_side, head_side = side(tail, at_tail, at_head), side(head, at_head, at_tail)
    is_cut = (tail_side > head_side) | ((tail_side < head_side) & stack.undirected[network, arc, None])
    scope = bits(np.maximum(at_tail, 0)) * (at_tail >= 0) | bits(np.maximum(at_head, 0)) * (at_head >= 0)
    wires = np.where(is_cut, FIRST_ARC_WIRE + arc[:, None], ZERO_WIRE)
    return _StackedTables(network, scope, 4 * np.arange(len(arc))), wires.ravel()


def _summed(tables: _StackedTables, pool: Integers, gates: "_Gates") -> tuple[Integers, ...]:
    """Each network's `tables` added up, small ones first, but for the last addition.

    Returns the scopes [networks] and where their entries start [networks + 1], then for each entry its network and the
    two wires that are still to be added.
    """
    order = np.lexsort((tables.scope, np.bitwise_count(tables.scope), tables.network))
    tables = _StackedTables(*(column[order] for column in tables))
    scope, sizes = np.zeros(gates.networks, np.uint64), np.zeros(gates.networks, np.int64)
    np.bitwise_or.at(scope, tables.network, tables.scope)
    sizes[tables.network] = 1 << np.bitwise_count(scope[tables.network]).astype(np.int64)
    starts, index = runs(np.zeros_like(sizes), sizes)
    network = np.repeat(np.arange(gates.networks), sizes)
    first, second = np.full((2, len(index)), ZERO_WIRE)
    turns = np.arange(len(order)) - np.searchsorted(tables.network, tables.network)
    for turn in range(turns.max(initial=-1) + 1):
        owners, own, start = (column[turns == turn] for column in tables)
        entries = runs(starts[owners], sizes[owners])[1]
        whole, looked_up = index[entries], np.repeat(start, sizes[owners])
        for bit in range(np.bitwise_count(own).max()):
            lowest = own & ~(own - _ONE)
            shift = np.where(own > 0, np.bitwise_count(scope[owners] & (lowest - _ONE)), 62).astype(np.int64)
            looked_up += (whole >> np.repeat(shift, sizes[owners]) & 1) << bit
            own = own ^ lowest
        wires = pool[looked_up]
        entries, wires = entries[wires != ZERO_WIRE], wires[wires != ZERO_WIRE]
        first[entries], second[entries] = gates.sum(network[entries], first[entries], second[entries]), wires
    return scope, starts, network, first, second


class _Gates:
    """Collects the gates of all networks. Arguments are [gates], in the order of their networks."""

    def __init__(self, networks: int, first_row: int) -> None:
        self.networks = networks
        self._kept, self._sums, self._most_sums = np.full(networks, first_row), *np.zeros((2, networks), np.int64)
        self._made: list[Integers] = [np.zeros((6, 0), np.int32)]

    def sum(self, network: Integers, left: Integers, right: Integers) -> Integers:
        """Wires that hold until `forget_sums`. Equal sums share a gate."""
        wires, needed = np.where(left == ZERO_WIRE, right, left), (left != ZERO_WIRE) & (right != ZERO_WIRE)
        network, left, right, mask = network[needed], left[needed], right[needed], 2**_WIRE_BITS - 1
        keys = (network << _WIRE_BITS | left & mask) << _WIRE_BITS | right & mask
        _, firsts, shared = np.unique(keys, return_index=True, return_inverse=True)
        network, left, right = network[firsts], left[firsts], right[firsts]
        rows = -1 - self._taken(self._sums, network)
        self._made.append(np.array([network, left, right, left, right, rows], np.int32))
        wires[needed] = rows[shared]
        return wires

    def least(self, network: Integers, a: Integers, b: Integers, c: Integers, d: Integers) -> Integers:
        """Wires that hold min(a + b, c + d) for good. Where `b` is zero, so is `a`; and likewise `d` and `c`."""
        wires, needed = np.full(len(network), ZERO_WIRE), (b != ZERO_WIRE) & (d != ZERO_WIRE)
        wires[needed] = self._taken(self._kept, network[needed])
        self._made.append(np.array([column[needed] for column in (network, a, b, c, d, wires)], np.int32))
        return wires

    def forget_sums(self) -> None:
        self._most_sums, self._sums = np.maximum(self._most_sums, self._sums), np.zeros_like(self._sums)

    def finish(self, output: Integers) -> Circuits:
        self.forget_sums()
        made = np.hstack(self._made)
        order = np.argsort(made[0], kind="stable")
        starts = np.searchsorted(made[0, order], np.arange(self.networks + 1))
        return Circuits(starts, made[1:].T[order], output, self._kept + self._most_sums)

    def _taken(self, counters: Integers, network: Integers) -> Integers:
        """The next numbers [gates] from `counters` [networks], which move on."""
        counts = np.bincount(network, minlength=self.networks)
        counters += counts
        return runs(counters - counts, counts)[1]
