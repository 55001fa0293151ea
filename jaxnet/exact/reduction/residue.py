"""A part that convolution did not solve, as a problem of its own for the other methods."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np

from jaxnet.exact.reduction.flows import Flows
from jaxnet.exact.reduction.parts import Kind, Link, Part, graph_of, joined, links_of
from jaxnet.network.problem import Problem

_MOST_LEVELS = 8  # every arc is padded to the widest, and the kernels select among up to eight levels without a gather


@dataclass(frozen=True, eq=False)
class Residue:
    problem: Problem
    parts: list[Part]  # [arcs], what each arc stands for. An ARC keeps its levels, and any other has those of its flow.
    expanded: int | None


def residue_of(root: Part, flows: Flows) -> Residue:
    """`root`, merged as far as that gives no arc many levels. `flows.of` has been through its children."""
    problem = flows.problem
    links = list(_links(root, flows, max(_MOST_LEVELS, problem.capacities.shape[1])))
    parts = [link[3] for link in links]
    merged = {place: flows.known(part) for place, part in enumerate(parts) if part.kind is not Kind.ARC}
    own = np.array([part.arc if part.kind is Kind.ARC else -1 for part in parts])
    top = problem.top[own]
    top[list(merged)] = [len(flow.values) - 1 for flow in merged.values() if flow is not None]
    columns = np.arange(top.max() + 1)
    levels = np.minimum(columns, problem.top[own, None])
    capacities = problem.capacities[own[:, None], levels]
    probabilities = problem.probabilities[own[:, None], levels] * (columns == levels)
    for place, flow in merged.items():
        assert flow is not None
        capacities[place], probabilities[place] = flow.values[np.minimum(columns, top[place])], 0
        probabilities[place, : top[place] + 1] = flow.weights

    first: dict[int, int] = {}
    leader = np.array([first.setdefault(part.arc, place) if part.risks else place for place, part in enumerate(parts)])
    follows = leader != np.arange(len(parts))
    probabilities[follows] = columns == top[follows, None]
    arrays = graph_of(links, 0, 1), capacities, probabilities, top
    smaller = Problem(*arrays, problem.demand, problem.unit, problem.is_rounded, leader if follows.any() else None)
    return Residue(smaller, parts, next(iter(np.flatnonzero(own == flows.expanded).tolist()), None))


def _links(root: Part, flows: Flows, most_levels: int) -> Iterator[Link]:
    fresh = count(2)
    pending: list[Link] = [(0, 1, False, root)]
    while pending:
        tail, head, both, part = link = pending.pop()
        if part.kind is Kind.ARC or (_has_few(part, flows, most_levels) and (part is not root or not part.graph)):
            yield link
            continue
        inner: list[Link]
        if part.whole is not None:
            flows.of(part.whole)
            inner = [(tail, head, both, part.whole)]
        elif part.graph is not None:
            nodes = [tail, head, *(next(fresh) for _ in range(part.graph.node_count - 2))]
            inner = [(nodes[a], nodes[b], both or c, child) for a, b, c, child in links_of(part.graph, part.children)]
        elif part.kind is Kind.PARALLEL:
            inner = [(tail, head, both, group) for group in _grouped(part, flows, most_levels)]
        else:
            groups = _grouped(part, flows, most_levels)
            nodes = [tail, *(next(fresh) for _ in groups[1:]), head]
            inner = [(*ends, both, group) for ends, group in zip(pairwise(nodes), groups, strict=True)]
        pending += reversed(inner)


def _has_few(part: Part, flows: Flows, most_levels: int) -> bool:
    flow = flows.known(part)
    return flow is not None and len(flow.values) <= most_levels


def _grouped(part: Part, flows: Flows, most_levels: int) -> list[Part]:
    """The children of `part`, with those of like flows merged for as long as that leaves few levels."""
    known = [(flows.known(child), child) for child in part.children]
    small = [(int(flow.values[-1]), child) for flow, child in known if flow and len(flow.values) <= most_levels]
    ordered = [child for _, child in sorted(small, key=lambda pair: pair[0])]
    groups = [child for flow, child in known if not flow or len(flow.values) > most_levels]
    if part.kind is Kind.SERIES and ordered:
        flows.of(everything := joined(part.kind, ordered))
        ordered = [everything] if _has_few(everything, flows, most_levels) else ordered
    for place, child in enumerate(ordered):
        if place:
            flows.of(pair := joined(part.kind, [groups[-1], child]))
            if _has_few(pair, flows, most_levels):
                groups[-1] = pair
                continue
        groups.append(child)
    return groups
