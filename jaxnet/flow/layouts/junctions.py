"""A graph and a base flow laid out for the lockstep kernel: no terminals, and at most four links a node."""

from collections import deque
from typing import Any

import numpy as np

from jaxnet.flow.kernels.circuit import FIRST_ARC_WIRE
from jaxnet.flow.kernels.circuit import SPARE_WIRE as LIMIT_ROW
from jaxnet.flow.kernels.lockstep import HEADROOM, SLOTS, Junctions
from jaxnet.flow.kernels.wide import Amount, narrowed, split
from jaxnet.flow.layouts.base_flow import base_flow
from jaxnet.flow.layouts.pools import from_source, pooled, shortcuts
from jaxnet.flow.shapes import padded, roomy, snug
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags, Integers

_SUPPLY, _DEMAND = 0, 1
_ROWS_A_TILE = 32  # a TPU stores bytes in tiles of this many rows
_SIZES_AN_OCTAVE = 8  # finer than `snug`, since every pulse pays for the padding


class _Layout:
    """Nodes and links. The *ends* 2k and 2k + 1 are link k's, and a node lists those that it holds."""

    def __init__(self, node_count: int) -> None:
        self.ends: list[deque[int]] = [deque() for _ in range(node_count + 1)]
        self.terminals = [[0, 0] for _ in self.ends]
        self.inward: list[int] = []  # for each end, the row of the capacity towards its node
        self.inflow: list[int] = []  # for each end, the base flow towards its node, which may be negative
        self.shortcuts: list[int] = []  # the nodes whose supply stands for a feed

    def add_node(self) -> int:
        self.ends.append(deque())
        self.terminals.append([0, 0])
        return len(self.ends) - 1

    def link(self, tail: int, head: int, ahead: int, back: int, flow: int) -> None:
        for node, row, inflow in ((head, ahead, flow), (tail, back, -flow)):
            self.ends[node].append(len(self.inward))
            self.inward.append(row)
            self.inflow.append(inflow)

    def attach(self, node: int, side: int, row: int, flow: int) -> int:
        """An arc from the source or to the sink, and the node that has it. A second one goes to a new node beside."""
        if self.terminals[node][side]:
            node, busy = self.add_node(), node
            self.link(node, busy, LIMIT_ROW, LIMIT_ROW, flow if side == _SUPPLY else -flow)
        self.terminals[node][side] = row
        return node

    def split_busy_nodes(self) -> None:
        """Each becomes a balanced tree. Its links carry the limit, so no cut that matters goes through them."""
        for busy, ends in enumerate(self.ends[:]):
            while len(ends) > SLOTS:
                node = self.add_node()
                self.ends[node].extend(ends.popleft() for _ in range(SLOTS - 1))
                self.link(node, busy, LIMIT_ROW, LIMIT_ROW, sum(self.inflow[end] for end in self.ends[node]))


def build_junctions(graph: Graph, top: Integers | None, most: int, dtype: np.dtype[Any]) -> Junctions:
    """For limits up to `most`, in `dtype`. Any state gets the right answer; one near `top` [arcs], sooner."""
    ties, feeds = shortcuts(graph, np.zeros(graph.arc_count, bool) if top is None else top >= most)
    direct = from_source(graph, feeds)
    flow: Integers = np.zeros(graph.arc_count, np.int64)
    if top is not None:
        flow = pooled(direct, top, base_flow(direct, top, most), most)
    layout = _lay_out(graph, flow, feeds)
    layout.split_busy_nodes()
    step = max(_ROWS_A_TILE, roomy(len(layout.ends), 1, factor=2) // _SIZES_AN_OCTAVE // 2)
    nodes = -(-len(layout.ends) // step) * step
    held = np.array([(slot, node, end) for node, ends in enumerate(layout.ends) for slot, end in enumerate(ends)], int)
    slot, node, end = held.reshape(-1, 3).T
    other = np.argsort(end)[end ^ 1]

    def by_slot(entries: Integers, dtype: type = np.int32) -> Integers:
        table: Any = np.zeros((SLOTS, nodes), dtype)
        table[slot, node] = entries
        return table

    inflow = np.array([min(max(each, 0), most) for each in layout.inflow], np.uint64)
    supply, demand = padded(np.array(layout.terminals, np.int32), nodes).T
    return Junctions(
        neighbour=by_slot(node[other]),
        back=by_slot(slot[other]),
        inward=by_slot(np.array(layout.inward, int)[end]),
        supply=supply.copy(),
        demand=demand.copy(),
        is_shortcut=np.isin(np.arange(nodes), layout.shortcuts),
        ties=padded(ties, snug(graph.arc_count)),
        feeds=padded(feeds, snug(graph.arc_count)),
        inflow=narrowed(by_slot(inflow[end], dtype.type)),
        carried=narrowed(padded(np.abs(flow).astype(dtype), snug(graph.arc_count))),
        value=_as_balance(np.array(min(_value(direct, flow), most)), most, dtype),
    )


def _lay_out(graph: Graph, flow: Integers, feeds: Flags) -> _Layout:
    layout = _Layout(graph.node_count)
    arcs = zip(graph.tail.tolist(), graph.head.tolist(), graph.undirected.tolist(), flow.tolist(), strict=True)
    for row, (tail, head, undirected, carried) in enumerate(arcs, FIRST_ARC_WIRE):
        if undirected and (head == graph.source or tail == graph.sink):
            tail, head, carried = head, tail, -carried
        if tail == head or head == graph.source or tail == graph.sink:
            continue
        if tail == graph.source and head == graph.sink:
            layout.terminals[layout.add_node()] = [row, row]
        elif tail == graph.source:
            layout.attach(head + 1, _SUPPLY, row, carried)
        elif head == graph.sink:
            layout.attach(tail + 1, _DEMAND, row, carried)
        elif feeds[row - FIRST_ARC_WIRE]:
            layout.shortcuts.append(layout.attach(head + 1, _SUPPLY, row, carried))
            layout.link(tail + 1, head + 1, row, 0, 0)
        else:
            layout.link(tail + 1, head + 1, row, row * undirected, carried)
    return layout


def _value(graph: Graph, flow: Integers) -> int:
    """What reaches the sink, less whatever a node on the way sends without having received it."""
    gained = np.zeros(graph.node_count, object)
    np.add.at(gained, graph.head, flow.astype(object))
    np.subtract.at(gained, graph.tail, flow.astype(object))
    inner = np.delete(gained, [graph.source, graph.sink])
    return max(0, gained[graph.sink] + inner[inner < 0].sum())


def _as_balance(amounts: Integers, most: int, dtype: np.dtype[Any]) -> Amount:
    bits = max((HEADROOM * most).bit_length() + 1, 8 * dtype.itemsize)
    if bits > 32:
        return split(amounts.astype(np.uint64), -(-bits // 32))
    return amounts.astype(np.min_scalar_type(2**bits - 1))
