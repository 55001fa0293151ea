"""The two narrow networks of a `Sandwich`: the arcs that a survey needed, and its groups of nodes, each merged.

The more states a bound is made from, the fewer it leaves open and the wider it is. Each bound takes as many as it can
while its circuit costs less than the states that it leaves open.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxnet.flow.kernels import paths
from jaxnet.flow.kernels.circuit import GATE_WORK_PER_BYTE
from jaxnet.flow.kernels.sandwich import Sandwich
from jaxnet.flow.layouts.adjacency import build_adjacency
from jaxnet.flow.layouts.elimination import GATES_PER_ENTRY, elimination_order, side_by_side
from jaxnet.flow.layouts.survey import LEAST_STATES, Pilot, Survey
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Integers

_MOST_ENTRIES = 12_000  # of one bound's tables; under a tenth of a second to build
_FEWER = 0.7  # of the states are kept after a try that came out too wide
_MOST_OPEN = 0.5  # of the states. Beyond it the bounds could not even double the speed.


class _Bound(NamedTuple):
    graph: Graph
    order: list[int]
    open_share: float


def build_sandwich(graph: Graph, pilot: Pilot, limit: int, dtype: np.dtype[Any]) -> Sandwich | None:
    """None if the states take too long to study, or if narrow networks seldom get them right."""
    survey = Survey(graph)
    survey.study(pilot, limit)
    entries_a_flow = paths.WORK_PER_ARC * graph.arc_count / (GATES_PER_ENTRY * GATE_WORK_PER_BYTE * dtype.itemsize)
    lower = _bound(partial(_thinned, survey), np.unique(survey.needed_since), survey.states, entries_a_flow)
    upper = lower and _bound(partial(_merged, survey), np.array(list(survey.groups)), survey.states, entries_a_flow)
    if lower is None or upper is None:
        return None
    circuit = side_by_side([(bound.graph, bound.order) for bound in (lower, upper)])
    return Sandwich(circuit, build_adjacency(graph), np.array(lower.open_share + upper.open_share, np.float32))


def _bound(after: Callable[[int], Graph], surprises: Integers, states: int, entries_a_flow: float) -> _Bound | None:
    """The network `after` some of the `states`. The `surprises` are those that the network before them got wrong."""
    while states >= LEAST_STATES:
        recent = np.count_nonzero((states // 2 <= surprises) & (surprises < states))
        open_share = (recent + 1) / (states - states // 2)
        if open_share > _MOST_OPEN:
            break
        graph = after(states)
        most_entries = min(open_share * entries_a_flow, _MOST_ENTRIES) + 4 * graph.node_count  # what a ladder takes
        if (order := elimination_order(graph, most_entries)) is not None:
            return _Bound(graph, order, open_share)
        states = int(states * _FEWER)
    return None


def _thinned(survey: Survey, states: int) -> Graph:
    """The arcs that the first `states` needed, and any that run beside them, since those add no width."""
    graph = survey.graph
    ends = np.stack([graph.tail, graph.head])
    pairs = ends.min(axis=0).astype(np.int64) * graph.node_count + ends.max(axis=0)
    is_kept = np.isin(pairs, pairs[survey.needed_since < states])
    return _renumbered(graph, graph.source, graph.sink, np.where(is_kept, ends, graph.source))


def _merged(survey: Survey, states: int) -> Graph:
    """One node for each group that no cut of the first `states` divides."""
    graph, group = survey.graph, survey.groups[max(since for since in survey.groups if since < states)]
    return _renumbered(graph, group[graph.source], group[graph.sink], group[np.stack([graph.tail, graph.head])])


def _renumbered(graph: Graph, source: int, sink: int, ends: Integers) -> Graph:
    """The same arcs between other `ends` [2, arcs], and no node that none of them touches. A loop carries nothing."""
    nodes, places = np.unique(np.append([source, sink], ends), return_inverse=True)
    tail, head = places[2:].astype(np.int32).reshape(2, -1)
    return Graph(len(nodes), int(places[0]), int(places[1]), tail, head, graph.undirected)
