"""Series and parallel reductions that hold in every scenario, and the way back to the states of the arcs behind them.

Arcs that follow a column, the gates of shared risks and the loads stay as they are. A merged arc has the same levels in
every scenario, and its probabilities are worked out for all weathers at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, pairwise

import numpy as np

from jaxnet.exact.reduction.merging import merged_links
from jaxnet.exact.reduction.parts import Kind, Link, Part, bottom_up, links_of
from jaxnet.exact.reduction.states import picked
from jaxnet.network.graph import Graph
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.scenario_set import ScenarioSet
from jaxnet.runtime.budget import Budget, OutOfReachError, Stop
from jaxnet.tuning import tuning

LEAST_GAIN = 0.1  # with fewer of the arcs gone, the levels that merging adds cost what it saves
_MOST_LEVELS = 5  # of a merged arc, unless the network's own have more: every arc is padded to the widest
_MOST_WORK, _PAIR_WORK, _CELL_WORK = 1_500_000, 100, 0.03  # which also keeps the tables under 400 MB
_DRAW_WORK = 0.03  # measured: of one pair of levels, for one state


@dataclass(frozen=True, eq=False)
class _Merged:
    """One `arc`, or two `halves` in series or in parallel."""

    values: Integers  # [levels], ascending
    chances: Floats  # [weathers or 1, levels]
    arc: int = -1
    halves: "tuple[_Merged, _Merged] | None" = None
    level: Integers | None = None  # [pairs], its level for each pair of the halves' levels
    is_strict: bool = True  # whether it is at its top only when all of its arcs are


@dataclass(frozen=True, eq=False)
class MergedProblem:
    """`problem` has the flow of the original. Its first arcs are the `merged` ones, and the others are its `kept`."""

    problem: Problem
    merged: list[_Merged]
    kept: Integers
    original: Problem

    @property
    def work(self) -> float:
        """About that of restoring one state."""
        cells, pending = 0.0, [(each, 1.0) for each in self.merged]
        while pending:
            own, share = pending.pop()
            if own.halves is not None and own.level is not None:
                share = min(share, 1 - float(own.chances[:, -1].mean())) if own.is_strict else share
                cells, pending = cells + share * len(own.level), pending + [(half, share) for half in own.halves]
        return _DRAW_WORK * cells + 0.1 * float((1 - self.original.probabilities.max(axis=1)).sum())

    def restored(self, states: Outages, random: np.random.Generator) -> Outages:
        """States of the original arcs, each drawn given one of `states`."""
        assert states.rows is not None and self.original.year is not None
        weathers, levels, everywhere = (
            self.original.year.weather[states.rows],
            states.dense(self.problem),
            np.arange(len(states)),
        )
        own = states.arc >= len(self.merged)
        found = [(states.state[own], self.kept[states.arc[own] - len(self.merged)], states.level[own])]
        pending = [(each, everywhere, levels[:, arc]) for arc, each in enumerate(self.merged)]
        while pending:
            part, state, level = pending.pop()
            if part.is_strict:
                state, level = state[level < len(part.values) - 1], level[level < len(part.values) - 1]
            if part.halves is None or part.level is None:
                found.append((state, np.full(len(state), part.arc), level))
            elif len(state):
                first, second = (half.chances[weathers[state] % len(half.chances)] for half in part.halves)
                pair = picked(_products(first, second) * (part.level == level[:, None]), random)
                pending += zip(part.halves, (state, state), np.divmod(pair, second.shape[1]), strict=True)
        state, arc, level = map(np.concatenate, zip(*found, strict=True))
        return Outages.listed(len(states), state, arc, level, states.rows)


def merged_problem(problem: Problem, stop: Stop) -> MergedProblem | None:
    """None where it gains little, or costs too much."""
    graph, year, arcs = problem.graph, problem.year, np.arange(len(problem.top))
    if year is None or not tuning().reductions:
        return None
    leader = problem.followed(arcs)
    is_load = (graph.head == graph.sink) & (problem.top == 0)
    is_kept = (year.varying_place >= 0) | (np.bincount(leader)[leader] > 1) | is_load
    links = links_of(graph, (Part(Kind.ARC, [], arc) for arc in arcs.tolist()))
    ends = {*graph.tail[is_kept].tolist(), *graph.head[is_kept].tolist()}
    links = merged_links([links[arc] for arc in arcs[~is_kept]], graph.source, graph.sink, ends)
    if len(links) + np.count_nonzero(is_kept) > (1 - LEAST_GAIN) * len(arcs):
        return None
    try:
        merged = list(_few_levels(problem, year, links, Budget(_MOST_WORK, stop)))
    except OutOfReachError:
        return None
    if len(merged) + np.count_nonzero(is_kept) > (1 - LEAST_GAIN) * len(arcs):
        return None
    smaller = _problem_of(problem, year, merged, arcs[is_kept])
    return MergedProblem(smaller, [link[3] for link in merged], arcs[is_kept], problem)


def _few_levels(
    problem: Problem, year: ScenarioSet, links: list[Link], budget: Budget
) -> Iterator[tuple[int, int, bool, _Merged]]:
    """`links`, but those that would have too many levels are taken apart again."""
    found, most = dict[Part, _Merged | None](), max(_MOST_LEVELS, problem.capacities.shape[1])

    def flow(part: Part) -> _Merged | None:
        if part.kind is not Kind.ARC:
            return found[part]
        place, levels = year.chancy_place[part.arc], slice(problem.top[part.arc] + 1)
        budget.spend(_CELL_WORK * len(year.scales) * most * (place >= 0))
        chances = problem.probabilities[None, part.arc] if place < 0 else year.probabilities(weathers, place)
        return _Merged(problem.capacities[part.arc, levels], chances[:, levels], part.arc)

    def together(kind: Kind, flows: list[_Merged | None]) -> _Merged | None:
        if len(flows) == 1:
            return flows[0]
        first, second = together(kind, flows[: len(flows) // 2]), together(kind, flows[len(flows) // 2 :])
        if first is None or second is None:
            return None
        outer = np.minimum.outer if kind is Kind.SERIES else np.add.outer
        values, level = np.unique(np.minimum(outer(first.values, second.values), problem.demand), return_inverse=True)
        if len(values) > most:
            return None
        level = level.ravel()
        budget.spend(_PAIR_WORK + _CELL_WORK * max(len(first.chances), len(second.chances)) * len(values))
        chances = _products(first.chances, second.chances) @ np.eye(len(values))[level]
        is_strict = first.is_strict and second.is_strict and np.count_nonzero(level == len(values) - 1) == 1
        return _Merged(values, chances, -1, (first, second), level, is_strict)

    weathers, fresh = np.arange(len(year.scales)), count(problem.graph.node_count)
    for part in (part for link in links for part in bottom_up(link[3])):
        found[part] = together(part.kind, list(map(flow, part.children)))
    while links:
        tail, head, both, part = links.pop()
        if (own := flow(part)) is not None:
            yield tail, head, both, own
        elif part.kind is Kind.PARALLEL:
            links += [(tail, head, both, child) for child in part.children]
        else:
            nodes = pairwise([tail, *(next(fresh) for _ in part.children[1:]), head])
            links += [(*ends, both, child) for ends, child in zip(nodes, part.children, strict=True)]


def _products(first: Floats, second: Floats) -> Floats:
    """Of each pair of columns [rows, pairs]."""
    products = first[:, :, None] * second[:, None, :]
    return products.reshape(len(products), -1)


def _problem_of(
    problem: Problem, year: ScenarioSet, merged: list[tuple[int, int, bool, _Merged]], kept: Integers
) -> Problem:
    graph, flows = problem.graph, [link[3] for link in merged]
    tail, head, both = np.array([link[:3] for link in merged], np.int64).reshape(-1, 3).T
    ends = np.concatenate([[graph.source, graph.sink], tail, graph.tail[kept], head, graph.head[kept]])
    nodes, ends = np.unique(ends, return_inverse=True)
    tails, heads = ends[2:].astype(np.int32).reshape(2, -1)
    smaller = Graph(len(nodes), int(ends[0]), int(ends[1]), tails, heads, np.append(both > 0, graph.undirected[kept]))

    top = np.append([len(flow.values) - 1 for flow in flows], problem.top[kept]).astype(np.int64)
    old = np.append([flow.arc for flow in flows], kept).astype(np.int64)  # -1 for a merged arc
    width, place = max(int(top.max()) + 1, problem.capacities.shape[1]), np.full(len(problem.top), -1)
    place[kept] = len(flows) + np.arange(len(kept))
    more = (0, 0), (0, width - problem.capacities.shape[1])
    capacities, probabilities = np.pad(problem.capacities[old], more, "edge"), np.pad(problem.probabilities[old], more)

    # A merged arc is a kind of its own, with one term for each level.
    terms = max([2, *(len(flow.values) for flow in flows if flow.arc < 0 and len(flow.chances) > 1)])
    spare = [1] * (terms - year.base.shape[1])
    scales = list(np.insert(year.scales, spare, 0, axis=2).swapaxes(0, 1))
    base, kind = np.zeros((len(old), terms, width)), np.full(len(old), -1)
    own = np.flatnonzero((old >= 0) & (year.chancy_place[old] >= 0))
    base[own] = np.pad(np.insert(year.base[year.chancy_place[old[own]]], spare, 0, axis=1), ((0, 0), *more))
    kind[own] = year.kind[year.chancy_place[old[own]]]
    shares, kinds = np.maximum(np.bincount(year.weather, year.shares, len(year.scales)), 1e-30), dict[bytes, int]()
    for arc, flow in ((arc, flow) for arc, flow in enumerate(flows) if flow.arc < 0):
        levels = np.arange(len(flow.values))
        capacities[arc], probabilities[arc] = flow.values[np.minimum(np.arange(width), top[arc])], 0
        probabilities[arc, levels] = (shares @ flow.chances) if len(flow.chances) > 1 else flow.chances[0]
        if len(flow.chances) > 1 and top[arc]:
            term, table = np.append(levels[:-1], terms - 1), np.zeros((len(shares), terms))
            base[arc, term, levels], table[:, term] = 1, flow.chances
            kind[arc] = kinds.setdefault(table.tobytes(), len(scales))
            scales += [table] * int(kind[arc] == len(scales))
    chancy = np.flatnonzero(kind >= 0)
    used, kind = np.unique(kind[chancy], return_inverse=True)
    tables = np.array([scales[each] for each in used]).reshape(len(used), len(shares), terms).swapaxes(0, 1)
    year = replace(
        year, bypass=len(old) - 1, arcs=place[year.arcs], chancy=chancy, base=base[chancy], kind=kind, scales=tables
    )
    leader = None if problem.leader is None else np.append(np.arange(len(flows)), place[problem.leader[kept]])
    arrays = {"capacities": capacities, "probabilities": probabilities, "top": top, "leader": leader}
    return replace(problem, graph=smaller, year=year, **arrays)  # type: ignore[arg-type]
