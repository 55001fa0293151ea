"""The tree that a network reduces to. Each *part* has two ends, and a flow between them, capped at the demand."""

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np

from jaxnet.network.graph import Graph


class Kind(Enum):
    ARC = "one arc of the problem"
    SERIES = "the least of its children's flows"
    PARALLEL = "the sum of its children's flows"
    CORE = "a graph that does not reduce, with a child for each of its arcs"
    RISK = "its first child where a shared risk occurs, and its second where it does not"


@dataclass(eq=False, slots=True)
class Part:
    """Children are independent unless they have a bit of `risks` in common."""

    kind: Kind
    children: list["Part"]
    arc: int = -1  # of an ARC or a RISK: the arc whose level it takes, which for a gate is its leader
    risks: int = 0  # a bit for each shared risk that may also have gates outside this part
    graph: Graph | None = None  # of a CORE
    whole: "Part | None" = None  # of a RISK: a CORE that is the same part without the two cases


Link = tuple[int, int, bool, Part]
"""A tail, a head, whether it is undirected, and what lies between them."""

PERFECT = Part(Kind.SERIES, [])
NOTHING = Part(Kind.PARALLEL, [])


def joined(kind: Kind, children: list[Part], graph: Graph | None = None) -> Part:
    """`children` in series or in parallel, or as the arcs of a core's `graph`."""
    if len(children) == 1 and kind is not Kind.CORE:
        return children[0]
    risks = 0
    for child in children:
        risks |= child.risks
    return Part(kind, children, risks=risks, graph=graph)


def core_of(links: list[Link], source: int, sink: int) -> Part:
    return joined(Kind.CORE, [link[3] for link in links], graph_of(links, source, sink))


def graph_of(links: list[Link], source: int, sink: int) -> Graph:
    """The graph of `links`, with the nodes numbered afresh."""
    number = {source: 0, sink: 1}
    ends = np.array([number.setdefault(node, len(number)) for link in links for node in link[:2]], np.int32)
    return Graph(len(number), 0, 1, ends[::2].copy(), ends[1::2].copy(), np.array([link[2] for link in links], bool))


def links_of(graph: Graph, parts: Iterable[Part]) -> list[Link]:
    return list(zip(graph.tail.tolist(), graph.head.tolist(), graph.undirected.tolist(), parts, strict=True))


def in_series(part: Part) -> list[Part]:
    """The parts, none of them a series, whose least flow is that of `part`."""
    found, pending = [], [part]
    while pending:
        part = pending.pop()
        if part.kind is Kind.SERIES:
            pending += reversed(part.children)
        else:
            found.append(part)
    return found


def bottom_up(root: Part, skipped: Container[Part] = ()) -> Iterator[Part]:
    """Each part but the arcs, once and after its children. A tree can be as deep as the network is large."""
    seen: set[Part] = set()
    pending = [(root, False)]
    while pending:
        part, is_ready = pending.pop()
        if is_ready:
            yield part
        elif part.kind is not Kind.ARC and part not in seen and part not in skipped:
            seen.add(part)
            pending.append((part, True))
            pending += [(child, False) for child in part.children if child.kind is not Kind.ARC]


def with_cores_replaced(root: Part, replace: Callable[[Part], Part]) -> Part:
    """A tree that shares with `root` all that did not change."""
    new: dict[Part, Part] = {}
    for part in bottom_up(root):
        changed = part
        if part.kind is Kind.CORE:
            changed = replace(part)
        elif any(child in new for child in part.children):
            changed = joined(part.kind, [new.get(child, child) for child in part.children])
        if changed is not part:
            new[part] = changed
    return new.get(root, root)
