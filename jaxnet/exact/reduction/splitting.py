"""What a search of a graph shows: the links that no flow can use, and the nodes at which it falls into pieces."""

from collections import defaultdict
from collections.abc import Iterable

from jaxnet.exact.reduction.parts import Link

Piece = tuple[list[Link], int, int]
"""Links, a source and a sink."""


class Classes:
    """Disjoint sets (union-find)."""

    def __init__(self) -> None:
        self._parent: dict[int, int] = {}

    def find(self, member: int) -> int:
        parent = self._parent
        while member in parent:
            above = parent[member]
            parent[member] = member = parent.get(above, above)
        return member

    def unite(self, one: int, other: int) -> None:
        one, other = self.find(one), self.find(other)
        if one != other:
            self._parent[one] = other


def contracted(piece: Piece, classes: Classes) -> Piece:
    """`piece` with each of the `classes` of nodes as one node."""
    links, source, sink = piece
    find = classes.find
    return [(find(tail), find(head), both, part) for tail, head, both, part in links], find(source), find(sink)


def reached(links: Iterable[Link], start: int, *, backward: bool = False) -> list[int]:
    """The nodes that `start` reaches, or that reach it, nearest first."""
    onward = defaultdict[int, list[int]](list)
    for tail, head, both, _ in links:
        if both or not backward:
            onward[tail].append(head)
        if both or backward:
            onward[head].append(tail)
    found, seen = [start], {start}
    for node in found:
        for other in onward[node]:
            if other not in seen:
                seen.add(other)
                found.append(other)
    return found


def on_a_way(links: list[Link], source: int, sink: int) -> list[Link]:
    """The links whose ends lie on a walk from `source` to `sink`."""
    inside = set(reached(links, source)).intersection(reached(links, sink, backward=True))
    return [link for link in links if link[0] in inside and link[1] in inside]


def side_by_side(links: list[Link], source: int, sink: int) -> list[Piece]:
    """The pieces that meet only at `source` and `sink`. Links there point from the one and to the other."""
    classes = Classes()
    for tail, head, _, _ in links:
        if tail != source and head != sink:
            classes.unite(tail, head)
    groups = defaultdict[int, list[Link]](list)
    for link in links:
        groups[classes.find(link[1] if link[0] == source else link[0])].append(link)
    return [(group, source, sink) for group in groups.values()]


def end_to_end(links: list[Link], source: int, sink: int) -> list[Piece]:
    """The blocks that every path from `source` to `sink` goes through. The others hang on one node, and are left out.

    The search is Hopcroft and Tarjan's. A block is named after the first node that the search finds below its entry.
    """
    near = defaultdict[int, list[int]](list)
    for tail, head, _, _ in links:
        near[tail].append(head)
        near[head].append(tail)
    order, low, parent = {source: 0}, {source: 0}, {source: source}
    path = [(source, iter(near[source]))]
    while path:
        node, others = path[-1]
        for other in others:
            if other not in order:
                order[other] = low[other] = len(order)
                parent[other] = node
                path.append((other, iter(near[other])))
                break
            low[node] = min(low[node], order[other])
        else:
            path.pop()
            low[parent[node]] = min(low[parent[node]], low[node])
    block: dict[int, int] = {}
    for node in order:
        block[node] = node if low[node] >= order[parent[node]] else block[parent[node]]
    members = defaultdict[int, list[Link]](list)
    for link in links:
        members[block[link[0] if order[link[0]] > order[link[1]] else link[1]]].append(link)
    pieces = []
    while sink != source:
        pieces.append((members[block[sink]], parent[block[sink]], sink))
        sink = parent[block[sink]]
    return pieces[::-1]
