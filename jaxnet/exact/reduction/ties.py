"""Drop what all but cannot matter, with a certain bound on the chance that it does.

If the demand can flow from one node to another, no cut that fails has the first on the source's side and the second on
the sink's. So a node that can send the demand to the sink may as well be the sink, and likewise for the source and
for two nodes that can send it to each other. Paths without a link in common are independent, so the chance that
they fall short together is a convolution. The network with its nodes *tied* is never worse than the real one.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from jaxnet.exact.reduction.convolution import below, summed
from jaxnet.exact.reduction.flows import Flows
from jaxnet.exact.reduction.merging import reduced
from jaxnet.exact.reduction.parts import PERFECT, Kind, Part, bottom_up, joined, links_of, with_cores_replaced
from jaxnet.exact.reduction.splitting import Classes, contracted, reached
from jaxnet.network.histogram import Histogram
from jaxnet.runtime.budget import Budget, OutOfReachError

_SEARCH_WORK = 600_000  # enough to tie a few hundred nodes of a mesh
_MOST_PATHS = 64  # a demand that needs more is spread over a whole grid, and no node can take it
_STAR_WORK = 20_000_000  # links times units of demand: a floor is not worth more than a tenth of a second
_PATH_WORK = 60  # of one path's flow
_STEP_WORK = 0.6  # of a search, along one link
_MOST_MISSES = 8  # in a row. Nodes are tried nearest first, so the later ones are unlikely to do better.
_NEGLIGIBLE = 1e-280  # a bound is rounded up to this where its terms may have underflowed

_Way = tuple[int, int, Histogram]
"""The node at the far end of a link, the link's number, and its flow."""


@dataclass(frozen=True, eq=False)
class Tied:
    root: Part
    dropped: float  # at least the chance that the real flow is below that of `root`


def tie(root: Part, flows: Flows, allowed: float, *, spare: bool) -> Tied:
    """`root` with ties whose bounds add up to `allowed` at most. With `spare`, they hold whichever one arc is down."""
    budget, bounds = Budget(_SEARCH_WORK, flows.budget.stop), list[float]()
    most = allowed / max(1, sum(2 * part.graph.node_count for part in bottom_up(root) if part.graph))

    def tied(core: Part) -> Part:
        ties = _Ties(core, flows, budget, most, spare)
        ties.search()
        bounds.extend(ties.bounds)
        return reduced(contracted((ties.links, 0, 1), ties.classes), budget) if ties.bounds else core

    return Tied(with_cores_replaced(root, tied), math.fsum(bounds))


def may_tie(root: Part, flows: Flows, allowed: float) -> bool:
    """A quick test, which is true wherever `tie` would find something."""
    cores = (part for part in bottom_up(root) if part.kind is Kind.CORE)
    return any(all(_Ties(core, flows, flows.budget, allowed, False).strong) for core in cores)


def relaxed(root: Part, flows: Flows) -> Histogram:
    """A flow that is never below that of `root`: each core keeps only the links at its source and at its sink."""

    def loose(part: Part) -> Part:
        return PERFECT if flows.of(part) is None else part

    def stars(core: Part) -> Part:
        assert core.graph is not None
        links = links_of(core.graph, map(loose, core.children))
        ends = ([link[3] for link in links if link[end] == end] for end in (0, 1))
        cheap = (star for star in ends if len(star) * min(flows.problem.demand, 4 ** len(star)) <= _STAR_WORK)
        return joined(Kind.SERIES, [joined(Kind.PARALLEL, star) for star in cheap])

    root = with_cores_replaced(root, stars)
    flows.of(root)
    new: dict[Part, Part] = {}
    for part in bottom_up(root):
        if flows.known(part) is None:
            new[part] = loose(joined(part.kind, [new.get(child) or loose(child) for child in part.children]))
    return flows.of(new.get(root) or loose(root)) or Histogram.at(flows.problem.demand)


class _Ties:
    """The ties of one core, whose source is node 0 and whose sink is node 1."""

    def __init__(self, core: Part, flows: Flows, budget: Budget, most: float, spare: bool) -> None:
        assert core.graph is not None
        self.links, self.classes, self.bounds = links_of(core.graph, core.children), Classes(), list[float]()
        self._flows, self._budget, self._most, self._spare = flows, budget, most, spare
        self._demand = flows.problem.demand
        self._ways = [defaultdict[int, list[_Way]](list) for _ in range(2)]  # forward, and backward
        for number, (tail, head, both, part) in enumerate(self.links):
            if (flow := flows.known(part) or flows.of(part)) is not None:
                for start, end in [(tail, head), (head, tail)][: 1 + both]:
                    self._ways[0][start].append((end, number, flow))
                    self._ways[1][end].append((start, number, flow))
        # The nodes that may be able to send the demand surely enough, and those that may be able to receive it.
        self.strong = [{node for node, star in ways.items() if self._is_strong(star)} for ways in self._ways]

    def search(self) -> None:
        senders, receivers = self.strong
        try:
            for end, other, side in ((1, 0, 0), (0, 1, 1)):
                if end in self.strong[1 - side] and self.classes.find(0) != self.classes.find(1):
                    nearest = reached(self.links, end, backward=not side)
                    self._tie_to(end, [node for node in [other, *nearest[1:]] if node in self.strong[side]], side)
            self._tie_neighbours(senders & receivers)
        except OutOfReachError:
            return

    def _tie_to(self, end: int, nodes: list[int], side: int) -> None:
        goals, misses = {end}, 0
        for node in nodes:
            if self.classes.find(0) == self.classes.find(1) or misses > _MOST_MISSES:
                return
            if node not in goals:
                bound = self._bound(node, goals, side)
                misses = misses + 1 if bound > self._most else 0
                if not misses:
                    self.bounds.append(bound)
                    self.classes.unite(node, end)
                    goals.add(node)

    def _tie_neighbours(self, nodes: set[int]) -> None:
        misses, find = 0, self.classes.find
        for tail, head, _, _ in self.links:
            if find(0) == find(1) or misses > _MOST_MISSES + 4 * len(self.bounds):
                return
            if tail in nodes and head in nodes and find(tail) != find(head):
                bound = self._bound(tail, {head}, 0)
                bound += self._bound(tail, {head}, 1) if bound <= self._most else 0
                misses += bound > 2 * self._most
                if bound <= 2 * self._most:
                    self.bounds.append(bound)
                    self.classes.unite(tail, head)

    def _is_strong(self, star: list[_Way]) -> bool:
        if sum(sorted(int(flow.values[-1]) for _, _, flow in star)[-_MOST_PATHS:]) < self._demand:
            return False
        is_sure = sum(int(flow.values[0]) for _, _, flow in star) >= self._demand
        return is_sure or math.prod(float(flow.weights[0]) for _, _, flow in star) <= self._most

    def _bound(self, start: int, goals: set[int], side: int) -> float:
        """A bound on the chance that the demand cannot flow from `start` to `goals`, or back if `side` is 1.

        It is infinite unless it is small enough. Links that carry the whole demand are tried first, then narrower ones.
        """
        tops = [int(flow.values[-1]) for _, _, flow in self._ways[side][start]]
        for width in sorted({max(tops), median_low(tops), min(tops)}, reverse=True):
            paths = [self._flows.combined(Kind.SERIES, path) for path in self._paths(start, goals, side, width)]
            needed = self._demand + self._spare * max((int(path.values[-1]) for path in paths), default=0)
            if sum(int(path.values[-1]) for path in paths) >= needed:
                bound = float(below(summed(paths, needed, self._budget), np.array(needed)))
                is_sure = sum(int(path.values[0]) for path in paths) >= needed
                if (bound := bound if is_sure else max(bound, _NEGLIGIBLE)) <= self._most:
                    return bound
        return math.inf

    def _paths(self, start: int, goals: set[int], side: int, width: int) -> Iterable[list[Histogram]]:
        """Paths that share no link, over links that can carry `width`: the surest, then the surest of the rest."""
        ways, used, costs = self._ways[side], set[int](), dict[Histogram, float]()
        entries = sum(len(self._ways[1 - side][goal]) for goal in goals)
        for _ in range(min(len(ways[start]), entries, _MOST_PATHS)):
            self._budget.spend(_PATH_WORK)
            best, came, heap = {start: 0.0}, dict[int, _Way](), [(0.0, start)]
            while heap and heap[0][1] not in goals:
                distance, node = heapq.heappop(heap)
                self._budget.spend(1 + _STEP_WORK * len(ways[node]))
                for other, number, flow in ways[node] if distance == best[node] else ():
                    if flow not in costs:  # the tiny term makes a search among sure links go by their number
                        is_wide = flow.values[-1] >= width
                        costs[flow] = 1e-30 + float(below(flow, np.array(width))) if is_wide else math.inf
                    if number not in used and distance + costs[flow] < best.get(other, math.inf):
                        best[other], came[other] = distance + costs[flow], (node, number, flow)
                        heapq.heappush(heap, (best[other], other))
            if not heap:
                return
            path, node = [], heap[0][1]
            while node != start:
                node, number, flow = came[node]
                used.add(number)
                path.append(flow)
            yield path
