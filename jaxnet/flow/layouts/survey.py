"""Which arcs the flows of some typical states need, and which nodes their minimum cuts tell apart.

The states are solved one after another, on the host, by augmenting paths that take as few new arcs as they can.
What is known after any number of them is a network that gets all of those states right, and most others like them.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags, Integers

LEAST_STATES = 32  # fewer say too little about the states to come
_HEAD_START = 4  # states' worth of work, since the first have the most to find
_WORK_PER_VISIT, _WORK_PER_ARC, _WORK_PER_STATE = 0.5, 0.04, 20  # measured: a node searched, lists made, NumPy's calls
_NEVER, _UNSEEN = np.iinfo(np.int32).max, -1


class Pilot(NamedTuple):
    """States like those that a kernel will get, and how much work may go into studying them."""

    states: Iterable[Integers]  # capacities [arcs]
    work: float


class Survey:
    """Arc i has two *slots*: 2i leads along it, and 2i + 1 against it."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.states = graph, 0
        self.needed_since = np.full(graph.arc_count, _NEVER)  # the first state whose flow took each arc
        nodes = np.arange(graph.node_count)
        # By the state whose cut led to it, a partition [nodes] that is finer than the one before.
        self.groups = {-1: (nodes == graph.source) + 2 * (nodes == graph.sink)}
        self._stars = [np.flatnonzero(graph.crossing(side)) for side in (nodes == graph.source, nodes != graph.sink)]
        self._ends: list[int] = np.stack([graph.head, graph.tail], axis=1).ravel().tolist()
        self._is_slot = np.stack([np.ones_like(graph.undirected), graph.undirected], axis=1)
        self._exists: list[bool] = self._is_slot.ravel().tolist()
        self._is_taken, self._work = [False] * len(self._ends), 0.0
        self._around: list[list[tuple[int, int]]] = [[] for _ in nodes]
        for slot, end in enumerate(self._ends):
            self._around[self._ends[slot ^ 1]].append((slot, end))
        # A search goes on from the node that it met last, so this order steers it toward the sink.
        nearness = {node: -rank for rank, node in enumerate(self._reaching_sink([_UNSEEN] * graph.node_count))}
        for slots in self._around:
            slots.sort(key=lambda each: nearness.get(each[1], -graph.node_count))

    def study(self, pilot: Pilot, limit: int) -> None:
        """Solve states until the work is spent, or sooner if it will clearly not last for `LEAST_STATES`."""
        for capacities in pilot.states:
            allowed = pilot.work * min((self.states + _HEAD_START) / LEAST_STATES, 1)
            if not self._solve(capacities, limit, allowed):
                return
            self.states += 1

    def _solve(self, capacities: Integers, limit: int, allowed: float) -> bool:
        """Whether the state was finished before the work passed what is `allowed`."""
        room: list[int] = (capacities[:, None] * self._is_slot).ravel().tolist()
        missing = min(limit, *(sum(capacities[star].tolist()) for star in self._stars))
        self._work += _WORK_PER_STATE + _WORK_PER_ARC * len(capacities)
        while missing and self._work <= allowed:
            via = self._search(room)
            if via[self.graph.sink] == _UNSEEN:
                self._divide(via)
                return True
            missing -= self._augment(room, via, missing)
        return not missing

    def _search(self, room: list[int]) -> list[int]:
        """The slot [nodes] by which each node is reached. New arcs come last, and the roomiest of them first."""
        around, ends, is_taken, sink = self._around, self._ends, self._is_taken, self.graph.sink
        via, pending, visits = [_UNSEEN] * len(around), [self.graph.source], 0
        via[self.graph.source] = 0
        while pending:
            fresh = []
            while pending and via[sink] == _UNSEEN:
                visits += 1
                for slot, end in around[pending.pop()]:
                    if via[end] < 0 and room[slot]:
                        if is_taken[slot]:
                            via[end] = slot
                            pending.append(end)
                        else:
                            fresh.append(slot)
            if via[sink] != _UNSEEN:
                break
            for slot in sorted(fresh, key=room.__getitem__, reverse=True):
                if via[ends[slot]] < 0:
                    via[ends[slot]] = slot
                    pending.append(ends[slot])
            pending.reverse()
        self._work += _WORK_PER_VISIT * visits
        return via

    def _augment(self, room: list[int], via: list[int], most: int) -> int:
        path, node = [], self.graph.sink
        while node != self.graph.source:
            path.append(via[node])
            node = self._ends[via[node] ^ 1]
        amount = min(most, *map(room.__getitem__, path))
        for slot in path:
            room[slot] -= amount
            room[slot ^ 1] += amount
            if not self._is_taken[slot]:
                self._is_taken[slot] = self._is_taken[slot ^ 1] = True
                self.needed_since[slot // 2] = self.states
        self._work += _WORK_PER_VISIT * len(path) / 2
        return amount

    def _divide(self, via: list[int]) -> None:
        """Split the groups along the cut that a search ended at. Pockets that lead nowhere go with the source."""
        beyond = self._reaching_sink(via)
        is_beyond: Flags = np.zeros(self.graph.node_count, bool)
        is_beyond[beyond] = True
        before = next(reversed(self.groups.values()))
        after = np.unique(2 * before + is_beyond, return_inverse=True)[1]
        if after.max() > before.max():
            self.groups[self.states] = after
        self._work += _WORK_PER_STATE + _WORK_PER_VISIT * len(beyond)

    def _reaching_sink(self, via: list[int]) -> list[int]:
        """The nodes that lead to the sink past those that a search has seen, nearest first."""
        found, seen = [self.graph.sink], via.copy()
        seen[self.graph.sink] = 0
        for node in found:
            for slot, end in self._around[node]:
                if seen[end] < 0 and self._exists[slot ^ 1]:
                    seen[end] = 0
                    found.append(end)
        return found
