"""From a graph to a tree of parts, by its shape alone.

Links in series and in parallel are merged until none is left. What no flow can use is dropped, what remains is split
at single nodes, and each piece starts again with its own source and sink, which gives its outer links a direction.
"""

from collections import defaultdict

import numpy as np

from jaxnet.network.problem import Integers, Problem
from jaxnet.reduction.effort import Effort
from jaxnet.reduction.parts import NOTHING, PERFECT, Kind, Link, Part, core_of, joined, links_of
from jaxnet.reduction.splitting import Classes, Piece, contracted, end_to_end, on_a_way, reached, side_by_side

_LINK_WORK = 12  # one link, merged and searched once
_PASSES = 5  # each level of nested pieces goes over its links again, so this keeps the whole linear
_SPARE_WORK = 200_000  # and this lets a small network be nested as deeply as it likes
_MOST_DEPTH = 100  # well within Python's limit on recursion


def tree_of(problem: Problem, least: Integers, most: Integers, effort: Effort) -> Part:
    """A tree with the flow of `problem`, for any capacities from `least` [arcs] to `most` [arcs]."""
    owners = problem.followed(np.arange(len(problem.top)))
    least, most = least[owners], most[owners]
    is_tied = (np.bincount(owners)[owners] > 1) & (least < most)
    bits = {owner: 1 << place for place, owner in enumerate(np.unique(owners[is_tied]).tolist())}
    graph = problem.graph
    links = links_of(graph, (Part(Kind.ARC, [], owner, bits.get(owner, 0)) for owner in owners.tolist()))
    piece = [links[arc] for arc in np.flatnonzero(most > 0).tolist()], graph.source, graph.sink
    perfect = [links[arc] for arc in np.flatnonzero(least >= problem.demand).tolist()]
    if perfect:
        classes = Classes()
        for end, backward in ((graph.source, False), (graph.sink, True)):
            for node in reached(perfect, end, backward=backward):
                classes.unite(node, end)
        for tail, head, both, _ in perfect:
            if both:
                classes.unite(tail, head)
        piece = contracted(piece, classes)
    return reduced(piece, effort)


def reduced(piece: Piece, effort: Effort) -> Part:
    """The tree of `piece`. Its links' parts are not changed."""
    own = Effort(_SPARE_WORK + _PASSES * _LINK_WORK * len(piece[0]), effort.stop)
    return _reduced(*piece, own, 0)


def _reduced(links: list[Link], source: int, sink: int, effort: Effort, depth: int) -> Part:
    if source == sink:
        return PERFECT
    links = _Merger(links, source, sink).merged()
    if len(links) == 1 and links[0][:2] == (source, sink):
        return links[0][3]
    useful = on_a_way(links, source, sink)
    if not useful:
        return NOTHING
    if depth < _MOST_DEPTH and effort.affords(_LINK_WORK * len(useful)):
        kind, pieces = Kind.PARALLEL, side_by_side(useful, source, sink)
        if len(pieces) == 1:
            kind, pieces = Kind.SERIES, end_to_end(useful, source, sink)
        if len(pieces[0][0]) < len(links):
            return joined(kind, [_reduced(*piece, effort, depth + 1) for piece in pieces])
    return core_of(useful, source, sink)


class _Merger:
    """Two nodes keep at most three links between them: one in each direction, and one that is undirected."""

    def __init__(self, links: list[Link], source: int, sink: int) -> None:
        self._source, self._sink = source, sink
        self._ways: dict[tuple[int, int, bool], Part] = {}
        self._near = defaultdict[int, set[int]](set)
        self._growing: set[Part] = set()  # made here, and so free to take in more children
        for link in links:
            self._add(*link)

    def merged(self) -> list[Link]:
        near, pending = self._near, list(self._near)
        while pending:
            node = pending.pop()
            if node in near and len(near[node]) <= 2 and node != self._source and node != self._sink:
                pending += self._bridged(node)
        return [(*ends, part) for ends, part in self._ways.items()]

    def _add(self, tail: int, head: int, both: bool, part: Part) -> None:
        source, sink = self._source, self._sink
        if both and (head == source or tail == sink):
            tail, head, both = head, tail, False
        elif both and (tail == source or head == sink):
            both = False
        if tail in (head, sink) or head == source:
            return
        key = (head, tail, both) if both and head < tail else (tail, head, both)
        self._ways[key] = self._join(Kind.PARALLEL, self._ways.get(key), part)
        self._near[tail].add(head)
        self._near[head].add(tail)

    def _bridged(self, node: int) -> list[int]:
        """Put links past `node`, which has two neighbours at most, in place of those through it. Returns the two."""
        ways, ends = self._ways, list(self._near[node])
        keys = [((end, node, False), (node, end, False), (min(end, node), max(end, node), True)) for end in ends]
        found = [list(map(ways.get, three)) for three in keys]
        fresh: list[tuple[int, int, bool, Part | None, Part | None]] = []
        if len(ends) == 2:
            (one, other), ((from_one, to_one, with_one), (from_other, to_other, with_other)) = ends, found
            is_forth = (from_one or with_one) and (to_other or with_other)
            is_back = (from_other or with_other) and (to_one or with_one)
            if is_forth and is_back and (with_one or with_other):
                if from_one or to_one or from_other or to_other:
                    return []  # the two directions would differ, yet depend on each other
                fresh.append((one, other, True, with_one, with_other))
            else:
                if is_forth:
                    fresh.append((one, other, False, self._both(from_one, with_one), self._both(to_other, with_other)))
                if is_back:
                    fresh.append((other, one, False, self._both(from_other, with_other), self._both(to_one, with_one)))
        for end, three in zip(ends, keys, strict=True):
            self._near[end].discard(node)
            for key in three:
                ways.pop(key, None)
        del self._near[node]
        for tail, head, both, first, second in fresh:
            assert second is not None
            self._add(tail, head, both, self._join(Kind.SERIES, first, second))
        return ends

    def _both(self, directed: Part | None, undirected: Part | None) -> Part | None:
        return directed if undirected is None else self._join(Kind.PARALLEL, directed, undirected)

    def _join(self, kind: Kind, one: Part | None, other: Part) -> Part:
        """The shorter list of children goes into the longer, so that a long chain costs n log n at worst."""
        if one is None:
            return other
        sizes = [len(part.children) if part.kind is kind and part in self._growing else 0 for part in (one, other)]
        if sizes[0] < sizes[1]:
            one, other = other, one
        if not max(sizes):
            one = Part(kind, [one], risks=one.risks)
            self._growing.add(one)
        one.children += other.children if min(sizes) else [other]
        one.risks |= other.risks
        return one
