"""Exact answers by a distribution over cut tables.

Sweep the arcs in an order that keeps the *frontier*, the nodes with arcs on both sides of the sweep, small. A
*table* holds the cheapest cut through the swept arcs for each way to put the frontier's nodes on the source's
side or the sink's. Each arc multiplies the tables by its levels, and equal tables are merged. This wins where the
network is narrow and has few distinct capacities.

Tables are arrays [tables, variants, 2, ..., 2]. A curve has two variants, for the smallest and the largest
expansion. Each further axis is a seat that one frontier node holds at a time, and has length 1 while empty.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jaxnet.decomposition.histogram import Histogram
from jaxnet.flow.shapes import word_type
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.network.question import Question

_MOST_SEATS = 12
_MOST_ARCS = 20_000
_MOST_BYTES = 2**28
_MOST_TABLES = 2**21


@dataclass(frozen=True)
class _Step:
    arc: int
    is_cut: Flags  # [1, 1, seats...]
    vacated: tuple[int, ...]  # the axes of nodes whose last arc this is
    seated: tuple[int, ...]  # the axes that are still held afterwards


class CutTables:
    """A sweep that can be taken further at any time. `result` is set when it is through."""

    def __init__(self, question: Question) -> None:
        self._question = question
        self.result: Histogram | None = None
        self.work = 0.0
        self.outlook = 0.0  # a guess at the work in all, from that of the last arc
        self.can_advance = True
        self._sweep = self._run()

    def advance(self) -> None:
        """Take one arc, or give up for want of memory."""
        work = next(self._sweep, None)
        self.can_advance = work is not None
        self.work += work or 0

    def _run(self) -> Iterator[float]:
        question = self._question
        problem, demand = question.problem, question.problem.demand
        steps = _plan(problem.graph)
        if not steps or problem.leader is not None:
            return
        self.outlook = 300.0 * len(steps)
        yield 60.0 * len(steps)
        dtype, axes = word_type(demand), steps[0].is_cut.ndim
        expansions = [question.smallest, question.largest][: 1 + question.is_curve]
        costs, chances = [], []
        for step in steps:
            possible = problem.probabilities[step.arc] > 0
            caps = expansions if step.arc == question.arc else [demand]
            levels = np.minimum.outer(problem.capacities[step.arc, possible], caps).astype(dtype)
            costs.append(levels.reshape(levels.shape + (1,) * (axes - 2)) * step.is_cut)
            chances.append(problem.probabilities[step.arc, possible])
        least, most = (_still_to_come(steps, [cost[end][None] for cost in costs], demand) for end in (0, -1))
        sways = _sways(steps, costs, demand)
        yield 100.0 * len(steps)

        tables, mass = np.zeros((1, len(expansions)) + (1,) * (axes - 2), dtype), np.ones(1)
        settled, inner = Histogram(), tuple(range(2, axes))
        for index, step in enumerate(steps):
            count = len(tables) * len(chances[index])
            size = count * np.prod(np.broadcast_shapes(tables.shape[1:], costs[index].shape[1:])) * dtype.itemsize
            if size > _MOST_BYTES or count > _MOST_TABLES:
                return
            tables = tables[:, None] + costs[index][None]
            tables, mass = tables.reshape(count, *tables.shape[2:]), np.outer(mass, chances[index]).ravel()
            for axis in step.vacated:
                tables = np.minimum(tables.take([0], axis), tables.take([-1], axis))
            # Forget what cannot matter, so that more tables are equal: cost beyond the demand, and the extra cost
            # of a side for a node that could change sides more cheaply.
            tables = np.minimum(tables, demand - least[index])
            for axis in step.seated:
                tables = np.minimum(tables, np.flip(tables, axis) + sways[index][axis])
            worst, best = (_least_entry(tables + rest[index], len(inner)) for rest in (least, most))
            done = (worst[:, 0] >= demand) | (best[:, -1] < demand) | (index == len(steps) - 1)
            flows = np.minimum(worst[done].astype(np.int64), demand)
            thresholds = np.where(flows[:, -1] == demand, question.smallest + demand - flows[:, 0], question.never)
            settled += Histogram.of(question.snap(thresholds), mass[done])
            if done.all():
                self.result = settled
                return
            tables, mass = _merged(tables[~done], mass[~done])
            work = 150 + 0.5 * count + 0.03 * float(size)
            self.outlook = self.work + work * (1 + (len(steps) - index) / 4)
            yield work


def _least_entry(tables: Integers, seats: int) -> Integers:
    return tables.reshape(*tables.shape[:-seats], -1).min(axis=-1)


def _merged(tables: Integers, mass: Floats) -> tuple[Integers, Floats]:
    rows = np.ascontiguousarray(tables).reshape(len(tables), -1)
    keys = rows.view(f"V{rows[0].nbytes}").ravel()
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    return tables[firsts], np.bincount(groups, mass).astype(np.float64)


def _still_to_come(steps: list[_Step], costs: list[Integers], demand: int) -> list[Integers]:
    """After each step, the table of the arcs that are not swept yet."""
    rests = [np.zeros((1,) * costs[0].ndim, costs[0].dtype)]
    for before, cost in zip(steps[-2::-1], costs[:0:-1], strict=True):
        unseated = tuple(set(range(2, cost.ndim)) - set(before.seated))
        rests.append(np.minimum(rests[-1] + cost, demand).min(axis=unseated, keepdims=True))
    return rests[::-1]


def _sways(steps: list[_Step], costs: list[Integers], demand: int) -> list[dict[int, Integers]]:
    """After each step and for each seat, the most that the unswept arcs can add when its node leaves a side [2]."""
    sways: list[dict[int, Integers]] = [{}]
    for before, cost in zip(steps[-2::-1], costs[:0:-1], strict=True):
        sways.append({})
        for axis in before.seated:
            here, there = cost[-1:], np.flip(cost[-1:], axis)
            others = tuple(set(range(cost.ndim)) - {axis})
            rise = (there - np.minimum(here, there)).max(axis=others, keepdims=True)
            sways[-1][axis] = np.minimum(sways[-2].get(axis, 0) + rise, demand)
    return sways[::-1]


def _plan(graph: Graph) -> list[_Step]:
    """The sweep with the smallest tables among a few, or none if all are too wide."""
    if graph.arc_count > _MOST_ARCS:
        return []
    terminals = {graph.source, graph.sink}
    ends = list(zip(graph.tail.tolist(), graph.head.tolist(), strict=True))
    inner = [{tail, head} - terminals if tail != head else set() for tail, head in ends]
    orders = [found for start in (graph.source, graph.sink) if (found := _sweep_order(ends, inner, start))]
    if not orders:
        return []
    _, seats, order = min(orders)
    unswept = Counter(node for nodes in inner for node in nodes)
    axis_of: dict[int, int] = {}
    steps, axes = [], 2 + max(seats, 1)
    for arc in order:
        for node in sorted(inner[arc] - axis_of.keys()):
            axis_of[node] = min(set(range(2, axes)) - set(axis_of.values()))
        tail_side, head_side = (
            np.array([False, True]).reshape([2 if axis == axis_of[node] else 1 for axis in range(axes)])
            if node in inner[arc]
            else np.full((1,) * axes, node == graph.source)
            for node in ends[arc]
        )
        unswept.subtract(inner[arc])
        vacated = tuple(axis_of.pop(node) for node in sorted(inner[arc]) if not unswept[node])
        is_cut = (tail_side != head_side) & (tail_side | graph.undirected[arc])
        steps.append(_Step(arc, is_cut, vacated, tuple(axis_of.values())))
    return steps


def _sweep_order(ends: list[tuple[int, int]], inner: list[set[int]], start: int) -> tuple[int, int, list[int]] | None:
    """Take next the node that leaves the frontier smallest. Returns the tables' entries, the seats and the arcs."""
    arcs_at: dict[int, list[int]] = {}
    for arc, nodes in enumerate(inner):
        for node in nodes:
            arcs_at.setdefault(node, []).append(arc)
    unmet = {node: set().union(*(inner[arc] for arc in arcs)) - {node} for node, arcs in arcs_at.items()}
    seeds = [node for arc, nodes in enumerate(inner) if start in ends[arc] for node in nodes] + list(arcs_at)
    seeds.reverse()
    order = [arc for arc, nodes in enumerate(inner) if not nodes]
    frontier: list[int] = []
    met: set[int] = set()
    entries = seats = 0

    def growth(node: int) -> tuple[int, int, int, int]:
        touched = [place for place, other in enumerate(frontier) if node in unmet[other]]
        finished = sum(len(unmet[frontier[place]]) == 1 for place in touched)
        return bool(unmet[node]) - finished, -len(touched), touched[0], node

    while len(met) < len(arcs_at):
        while seeds[-1] in met:
            seeds.pop()
        node = min({new for old in frontier for new in unmet[old]}, key=growth) if frontier else seeds[-1]
        met.add(node)
        for other in unmet[node] | set(frontier):
            unmet[other].discard(node)
        ready = [arc for arc in arcs_at[node] if inner[arc] <= met]
        order += sorted(ready, key=lambda arc: all(unmet[other] for other in inner[arc] - {node}))
        seats, entries = max(seats, len(frontier) + 1), entries + 2 ** len(frontier)
        frontier = [other for other in (*frontier, node) if unmet[other]]
        if seats > _MOST_SEATS:
            return None
    return entries, seats, order
