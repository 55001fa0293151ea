"""A network as the kernels see it: numbered nodes, one source, one sink, and nothing but arcs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Sides = TypeVar("Sides", bound=Any)  # flags in NumPy or in JAX


@dataclass(frozen=True, eq=False)
class Graph:
    """Which nodes each arc joins."""

    node_count: int
    source: int
    sink: int
    tail: NDArray[np.int32]  # [arcs]
    head: NDArray[np.int32]  # [arcs]
    undirected: NDArray[np.bool_]  # [arcs]

    @property
    def arc_count(self) -> int:
        return len(self.tail)

    def with_feeds(self, nodes: NDArray[Any]) -> "Graph":
        """The same graph with more arcs, straight from the source to each of `nodes`."""
        return replace(
            self,
            tail=np.pad(self.tail, (0, len(nodes)), constant_values=self.source),
            head=np.append(self.head, nodes).astype(np.int32),
            undirected=np.pad(self.undirected, (0, len(nodes))),
        )

    def crossing(self, source_side: Sides) -> Sides:
        """The arcs [..., arcs] that leave a set of nodes [..., nodes]."""
        tail_inside, head_inside = source_side[..., self.tail], source_side[..., self.head]
        return (tail_inside != head_inside) & (
            tail_inside | self.undirected.reshape((1,) * (source_side.ndim - 1) + (-1,))
        )

    def flow_bound(self, capacities: Sequence[Any]) -> Any:
        """The lesser of the sums of `capacities` [arcs] out of the source and into the sink."""
        nodes = np.arange(self.node_count)
        stars = (np.flatnonzero(self.crossing(side)).tolist() for side in (nodes == self.source, nodes != self.sink))
        return min(sum(capacities[arc] for arc in star) for star in stars)

    def reached(self, usable: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The nodes [nodes] that the source reaches over `usable` [arcs]."""
        columns = (each[usable].tolist() for each in (self.tail, self.head, self.undirected))
        onward: list[list[int]] = [[] for _ in range(self.node_count)]
        for start, end, both in zip(*columns, strict=True):
            onward[start].append(end)
            if both:
                onward[end].append(start)
        pending = [self.source]
        seen = set(pending)
        while pending:
            fresh = set(onward[pending.pop()]) - seen
            seen |= fresh
            pending.extend(fresh)
        inside = np.zeros(self.node_count, bool)
        inside[list(seen)] = True
        return inside
