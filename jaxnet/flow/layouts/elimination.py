"""Maximum flow as a minimum cut, by eliminating nodes: the circuits that solve narrow networks.

A cut gives each node one bit, 1 on the source's side, and costs a sum with one term an arc. Eliminating a node
takes the minimum over its bit, which leaves a table over its neighbours. Done here on symbols, once, it yields
a circuit of about 2^width gates a node.
"""

import heapq
import operator
from functools import lru_cache, reduce
from itertools import accumulate
from typing import NamedTuple

from jaxnet.flow.kernels.circuit import FIRST_ARC_WIRE, SPARE_WIRE, Circuit
from jaxnet.flow.layouts.gates import Builder, Sum
from jaxnet.flow.shapes import snug
from jaxnet.network.graph import Graph

GATES_PER_ENTRY = 2.5  # of the tables, as counted on the bundled networks
_MOST_NEIGHBOURS = 16  # a node with more would make a table too large, so its fill is not worth counting
_MOST_ENTRIES, _MOST_NODES = 200_000, 20_000  # either takes two seconds to order and to build, with no look at a clock


class _Table(NamedTuple):
    """A cost for each way to give bits to `nodes`. Bit k of an entry's index belongs to `nodes[k]`."""

    nodes: tuple[int, ...]
    entries: list[Sum]


_NO_COST = _Table((), [()])


@lru_cache(maxsize=2)
def elimination_order(graph: Graph, most_entries: float) -> list[int] | None:
    """The inner nodes in a min-fill order, or None if their tables would hold more than `most_entries`."""
    if graph.node_count > _MOST_NODES:
        return None
    terminals, most_entries = (graph.source, graph.sink), min(most_entries, _MOST_ENTRIES)
    around: dict[int, set[int]] = {node: set() for node in range(graph.node_count) if node not in terminals}
    for tail, head in zip(graph.tail.tolist(), graph.head.tolist(), strict=True):
        if tail != head and tail in around and head in around:
            around[tail].add(head)
            around[head].add(tail)

    def rating(node: int) -> tuple[int, int, int]:
        others = around[node]
        if len(others) > _MOST_NEIGHBOURS:
            return len(others) ** 2, len(others), node
        return sum(len(others) - 1 - len(others & around[other]) for other in others), len(others), node

    ratings = {node: rating(node) for node in around}
    queue, order = sorted(ratings.values()), []
    while queue:
        entry = heapq.heappop(queue)
        node = entry[-1]
        if ratings.get(node) != entry:
            continue
        del ratings[node]
        others = around.pop(node)
        most_entries -= 2 ** min(len(others), 62)
        if most_entries < 0:
            return None
        order.append(node)
        for other in others:
            around[other] |= others
            around[other] -= {node, other}
        for other in others:
            ratings[other] = rating(other)
            heapq.heappush(queue, ratings[other])
    return order


def flow_circuit(graph: Graph, order: list[int], arc: int | None = None) -> Circuit:
    """Output 0 is the maximum flow. With `arc`, output 1 is the flow with the spare input as that arc's capacity."""
    tree = _Tree(graph, order)
    outputs = [tree.sweep_up()]
    if arc is not None:
        outputs.append(tree.sweep_up(spare_arc=arc))
    return tree.builder.finish(outputs)


def side_by_side(ordered: list[tuple[Graph, list[int]]]) -> Circuit:
    """Output k is the maximum flow of the k-th graph, by its order. They all take the same capacities."""
    builder = Builder(ordered[0][0].arc_count)
    return builder.finish([_Tree(graph, order, builder).sweep_up() for graph, order in ordered])


def each_arc_circuit(graph: Graph, order: list[int]) -> Circuit:
    """Outputs 2i and 2i + 1 are the cheapest cuts with and without arc i, or the spare input where none exists."""
    tree = _Tree(graph, order)
    tree.sweep_up()
    outputs: list[Sum] = [()] * (2 * snug(graph.arc_count))
    outside = {len(order): _NO_COST}
    for bucket in reversed(range(len(order) + 1)):
        inside = tree.sum(tree.own[bucket])
        children = [tree.messages[child] for child in tree.children[bucket]]
        before = list(accumulate(children, tree.join, initial=tree.join(inside, outside.pop(bucket))))
        after = list(accumulate(reversed(children), tree.join, initial=_NO_COST))[::-1]
        for place, child in enumerate(tree.children[bucket]):
            outside[child] = tree.keep(tree.join(before[place], after[place + 1]), children[place].nodes)
        margins: dict[tuple[int, ...], _Table] = {}
        for arc, own in zip(tree.arcs[bucket], tree.own[bucket], strict=True):
            if own.nodes not in margins:
                margins[own.nodes] = tree.keep(before[-1], own.nodes)
            for output, is_cut in ((2 * arc, True), (2 * arc + 1, False)):
                costs = [margins[own.nodes].entries[at] for at, cost in enumerate(own.entries) if bool(cost) == is_cut]
                outputs[output] = reduce(tree.builder.least, costs) if costs else (SPARE_WIRE,)
    return tree.builder.finish(outputs)


class _Tree:
    """Buckets of tables. Nodes are renamed by their place in the order, and a table goes to its first node's bucket.

    One more bucket, the last, takes the tables over no node.
    """

    def __init__(self, graph: Graph, order: list[int], builder: Builder | None = None) -> None:
        self.builder = builder or Builder(graph.arc_count)
        self._root = len(order)
        self.own: list[list[_Table]] = [[] for _ in range(self._root + 1)]
        self.arcs: list[list[int]] = [[] for _ in range(self._root + 1)]
        self.children: list[list[int]] = []
        self.messages: list[_Table] = []
        place = {node: index for index, node in enumerate(order)}
        ends = zip(graph.tail.tolist(), graph.head.tolist(), graph.undirected.tolist(), strict=True)
        for arc, (tail, head, undirected) in enumerate(ends):
            table = _arc_table(FIRST_ARC_WIRE + arc, tail, head, undirected, place, graph.source)
            self.own[self._bucket(table)].append(table)
            self.arcs[self._bucket(table)].append(arc)

    def sweep_up(self, spare_arc: int | None = None) -> Sum:
        """Eliminate every node. What is left is the cheapest cut."""
        self.children, self.messages = [[] for _ in self.own], []
        for bucket, (arcs, own) in enumerate(zip(self.arcs, self.own, strict=True)):
            if spare_arc in arcs:
                own = [_rewired(table) if arc == spare_arc else table for arc, table in zip(arcs, own, strict=True)]
            total = self.sum(own + [self.messages[child] for child in self.children[bucket]])
            self.messages.append(self.keep(total, total.nodes[1:]))
            if bucket < self._root:
                self.children[self._bucket(self.messages[-1])].append(bucket)
        return self.messages[-1].entries[0]

    def sum(self, tables: list[_Table]) -> _Table:
        """Small tables first, so that their sums are made once and shared."""
        alike: dict[tuple[int, ...], _Table] = {}
        for table in tables:
            alike[table.nodes] = self.join(alike[table.nodes], table) if table.nodes in alike else table
        return reduce(self.join, sorted(alike.values(), key=lambda table: len(table.nodes)), _NO_COST)

    def join(self, left: _Table, right: _Table) -> _Table:
        """The sum of two tables."""
        if left is _NO_COST or right is _NO_COST:
            return right if left is _NO_COST else left
        nodes = tuple(sorted({*left.nodes, *right.nodes}))
        sides, shorten = [], self.builder.shorten
        for side in (left, right):
            # An entry that is used many times is added up once, beforehand.
            length = 2 if len(side.nodes) == len(nodes) else 1
            entries = [entry if len(entry) <= length else shorten(entry, length) for entry in side.entries]
            sides.append(map(entries.__getitem__, _projection(len(nodes), tuple(map(nodes.index, side.nodes)))))
        return _Table(nodes, list(map(operator.add, *sides)))

    def keep(self, table: _Table, kept: tuple[int, ...]) -> _Table:
        """The minimum over the bits of all nodes but `kept`."""
        for node in reversed(table.nodes):
            if node not in kept:
                bit, entries = 1 << table.nodes.index(node), table.entries
                least = [self.builder.least(entries[at], entries[at | bit]) for at in range(len(entries)) if ~at & bit]
                table = _Table(tuple(other for other in table.nodes if other != node), least)
        return table

    def _bucket(self, table: _Table) -> int:
        return table.nodes[0] if table.nodes else self._root


def _arc_table(wire: int, tail: int, head: int, undirected: bool, place: dict[int, int], source: int) -> _Table:
    """What an arc adds to a cut, by the bits of those of its ends that have a `place` in the order."""
    forward: Sum = (wire,)
    backward = forward if undirected else ()
    if tail == head:
        return _Table((), [()])
    if tail in place and head in place:
        if place[tail] < place[head]:
            return _Table((place[tail], place[head]), [(), forward, backward, ()])
        return _Table((place[head], place[tail]), [(), backward, forward, ()])
    if tail in place:
        return _Table((place[tail],), [backward, ()] if head == source else [(), forward])
    if head in place:
        return _Table((place[head],), [forward, ()] if tail == source else [(), backward])
    return _Table((), [forward if tail == source else backward])


def _rewired(table: _Table) -> _Table:
    return _Table(table.nodes, [(SPARE_WIRE,) if entry else () for entry in table.entries])


@lru_cache(maxsize=4096)
def _projection(width: int, places: tuple[int, ...]) -> list[int]:
    """For each index of `width` bits, the index made of its bits at `places`."""
    indices = [0]
    for place in range(width):
        step = 1 << places.index(place) if place in places else 0
        indices += [index + step for index in indices]
    return indices
