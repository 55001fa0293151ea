"""From a graph to a tree of parts, by its shape alone.

Links in series and in parallel are merged until none is left. What no flow can use is dropped, what remains is split
at single nodes, and each piece starts again with its own source and sink, which gives its outer links a direction.
"""

import math
from collections import defaultdict
from collections.abc import Container, Iterable
from itertools import compress
from weakref import WeakKeyDictionary

import numpy as np

from jaxnet.exact.reduction.parts import NOTHING, PERFECT, Kind, Link, Part, core_of, joined, links_of
from jaxnet.exact.reduction.splitting import Classes, Piece, contracted, end_to_end, on_a_way, reached, side_by_side
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags, Integers, Problem
from jaxnet.runtime.budget import Budget, OutOfReachError

_LINK_WORK = 12  # one link, merged and searched once
_PASSES = 5  # each level of nested pieces goes over its links again, so this keeps the whole linear
_SPARE_WORK = 200_000  # and this lets a small network be nested as deeply as it likes
_MOST_DEPTH = 100  # well within Python's limit on recursion
_MOST_LINKS = 1000  # a core of more is beyond tables, and merging its fringe saves a sampler less than it costs
_MESH_DEGREE = 8  # wide links on one side of a node: more than a road or a power grid has
_WIDE = 4  # a wide link carries the demand over this

_DECLINED = WeakKeyDictionary[Graph, set[tuple[bytes, bytes, float]]]()  # one analysis asks several times


def tree_of(problem: Problem, least: Integers, most: Integers, budget: Budget) -> Part:
    """A tree with the flow of `problem`, for any capacities from `least` [arcs] to `most` [arcs].

    It is too costly where a large core is left, unless there is a sign of a mesh that ties could take out of it.
    """
    owners = problem.followed(np.arange(len(problem.top)))
    least, most = least[owners], most[owners]
    graph, can_carry, is_perfect = problem.graph, most > 0, least >= problem.demand
    most_links = math.inf if _has_mesh(graph, most >= problem.demand // _WIDE) else _MOST_LINKS
    declined, shape = _DECLINED.setdefault(graph, set()), (can_carry.tobytes(), is_perfect.tobytes(), most_links)
    if shape in declined:
        raise OutOfReachError
    is_tied = (np.bincount(owners)[owners] > 1) & (least < most)
    bits = {owner: 1 << place for place, owner in enumerate(np.unique(owners[is_tied]).tolist())}
    links = links_of(graph, (Part(Kind.ARC, [], owner, bits.get(owner, 0)) for owner in owners.tolist()))
    piece = list(compress(links, can_carry.tolist())), graph.source, graph.sink
    if is_perfect.any():
        piece = contracted(piece, _joined_by(list(compress(links, is_perfect.tolist())), graph))
    try:
        return reduced(piece, budget, most_links)
    except OutOfReachError:
        declined.add(shape)
        raise


def _has_mesh(graph: Graph, is_wide: Flags) -> bool:
    def count(ends: Integers, chosen: Flags) -> Integers:
        return np.bincount(ends[chosen], minlength=graph.node_count)

    leaving = count(graph.tail, is_wide) + count(graph.head, is_wide & graph.undirected)
    arriving = count(graph.head, is_wide) + count(graph.tail, is_wide & graph.undirected)
    return bool(np.delete(np.maximum(leaving, arriving), [graph.source, graph.sink]).max(initial=0) >= _MESH_DEGREE)


def _joined_by(perfect: list[Link], graph: Graph) -> Classes:
    """The nodes that no failing cut can part, for the `perfect` links between them always carry the demand."""
    classes = Classes()
    for end, backward in ((graph.source, False), (graph.sink, True)):
        for node in reached(perfect, end, backward=backward):
            classes.unite(node, end)
    for tail, head, both, _ in perfect:
        if both:
            classes.unite(tail, head)
    return classes


def reduced(piece: Piece, budget: Budget, most_links: float = math.inf) -> Part:
    """The tree of `piece`. Its links' parts are not changed."""
    own = Budget(_SPARE_WORK + _PASSES * _LINK_WORK * len(piece[0]), budget.stop)
    return _reduced(*piece, own, most_links, 0)


def _reduced(links: list[Link], source: int, sink: int, budget: Budget, most_links: float, depth: int) -> Part:
    if source == sink:
        return PERFECT
    links = _Merger(links, source, sink).merged()
    if len(links) == 1 and links[0][:2] == (source, sink):
        return links[0][3]
    useful = on_a_way(links, source, sink)
    if not useful:
        return NOTHING
    if depth < _MOST_DEPTH and budget.affords(_LINK_WORK * len(useful)):
        kind, pieces = Kind.PARALLEL, side_by_side(useful, source, sink)
        if len(pieces) == 1:
            kind, pieces = Kind.SERIES, end_to_end(useful, source, sink)
        if max(len(piece[0]) for piece in pieces) > max(most_links, 0.9 * len(links)):
            raise OutOfReachError
        if len(pieces[0][0]) < len(links):
            return joined(kind, [_reduced(*piece, budget, most_links, depth + 1) for piece in pieces])
    return core_of(useful, source, sink)


def merged_links(links: list[Link], source: int, sink: int, kept: Container[int]) -> list[Link]:
    """`links` with those in series and in parallel merged, and dead ends dropped. The `kept` nodes all stay."""
    return _Merger(links, source, sink).merged(kept)


class _Merger:
    """Two nodes share one list of three links at most: from the lower to the higher, back, and undirected."""

    def __init__(self, links: list[Link], source: int, sink: int) -> None:
        self._source, self._sink = source, sink
        self._near = defaultdict[int, dict[int, list[Part | None]]](dict)
        self._growing: set[Part] = set()  # made here, and so free to take in more children
        for link in links:
            self._add(*link)

    def merged(self, kept: Container[int] = ()) -> list[Link]:
        near, pending = self._near, list(self._near)
        while pending:
            node = pending.pop()
            if (
                node in near
                and len(near[node]) <= 2
                and node != self._source
                and node != self._sink
                and node not in kept
            ):
                pending += self._bridged(node)
        return [
            (high, low, False, part) if way == 1 else (low, high, way == 2, part)
            for low, others in near.items()
            for high, ways in others.items()
            if low < high
            for way, part in enumerate(ways)
            if part is not None
        ]

    def _add(self, tail: int, head: int, both: bool, part: Part) -> None:
        source, sink = self._source, self._sink
        if both and (head == source or tail == sink):
            tail, head, both = head, tail, False
        elif both and (tail == source or head == sink):
            both = False
        if tail in (head, sink) or head == source:
            return
        ways, way = self._near[tail].get(head), 2 if both else tail > head
        if ways is None:
            ways = self._near[tail][head] = self._near[head][tail] = [None, None, None]
        ways[way] = part if ways[way] is None else self._join(Kind.PARALLEL, ways[way], part)

    def _bridged(self, node: int) -> Iterable[int]:
        """Put links past `node`, which has two neighbours at most, in place of those through it. Returns the two."""
        near, ends = self._near, self._near[node]
        if len(ends) == 2:
            (one, first), (other, second) = ends.items()
            from_one, to_one, with_one = first[one > node], first[one < node], first[2]
            from_other, to_other, with_other = second[other > node], second[other < node], second[2]
            is_forth = (from_one or with_one) and (to_other or with_other)
            is_back = (from_other or with_other) and (to_one or with_one)
            if is_forth and is_back and (with_one or with_other):
                if from_one or to_one or from_other or to_other:
                    return ()  # the two directions would differ, yet depend on each other
                self._chain(one, other, True, with_one, with_other)
            else:
                if is_forth:
                    self._chain(one, other, False, self._both(from_one, with_one), self._both(to_other, with_other))
                if is_back:
                    self._chain(other, one, False, self._both(from_other, with_other), self._both(to_one, with_one))
        for end in near.pop(node):
            del near[end][node]
        return ends

    def _chain(self, tail: int, head: int, both: bool, first: Part | None, second: Part | None) -> None:
        assert second is not None
        self._add(tail, head, both, self._join(Kind.SERIES, first, second))

    def _both(self, directed: Part | None, undirected: Part | None) -> Part | None:
        return directed if undirected is None else self._join(Kind.PARALLEL, directed, undirected)

    def _join(self, kind: Kind, one: Part | None, other: Part) -> Part:
        """The shorter list of children goes into the longer, so that a long chain costs n log n at worst."""
        if one is None:
            return other
        longer = len(one.children) if one.kind is kind and one in self._growing else 0
        shorter = len(other.children) if other.kind is kind and other in self._growing else 0
        if longer < shorter:
            one, other, longer, shorter = other, one, shorter, longer
        if not longer:
            one = Part(kind, [one], risks=one.risks)
            self._growing.add(one)
        one.children += other.children if shorter else [other]
        one.risks |= other.risks
        return one
