"""Which cuts cause failure? A failing sample is blamed on its minimum cut: of several, that nearest the sink."""

from typing import Any

import numpy as np

from jaxnet.engine.study import Study
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags, Integers
from jaxnet.results import FailingCut

_MOST_FAILURES = 20_000  # enough for shares to half a percent
_WORK_PER_FAILURE = 5  # of the host, to name a cut
_CELLS_AT_ONCE, _MOST_CELLS = 2**21, 2**25  # of the search for pockets; all of it takes about a second


def failing_cuts(study: Study, names: tuple[str, ...], most: int) -> tuple[list[FailingCut], int]:
    """The `most` frequent cuts, and the number of failing samples behind them. `names` are of the first arcs."""
    from scipy.sparse import csr_array

    problem, run, sampler = study.problem, study.run, study.source.sampler
    graph, leader = problem.graph, problem.followed(np.arange(len(problem.top)))
    among = np.flatnonzero((leader < len(names)) | (graph.head != graph.sink))
    work = study.work_of(lambda states: study.evaluator.cuts(states, among))
    share = max(sampler.failing_share, 0.005)
    samples = run.default_samples(study.in_default_work(work + share * _WORK_PER_FAILURE), int(_MOST_FAILURES / share))
    known: dict[bytes, int] = {}
    found: list[tuple[Any, ...]] = []
    draws: dict[int, int] = {}
    for _, parts in study.chunks(samples, work):
        for place, failures in enumerate(parts):
            cuts = study.evaluator.cuts(failures.states, among)[1]
            rows = np.split(cuts.indices.astype(np.int32), cuts.indptr[1:-1]) if len(failures.states) else []
            cut = np.array([known.setdefault(row.tobytes(), len(known)) for row in rows], np.int64)
            found.append((cut, np.full_like(cut, place), failures.draw + draws.get(place, 0), failures.weights))
            draws[place] = draws.get(place, 0) + failures.draws
    cut, part, draw, weights = map(np.concatenate, zip(*found, strict=True))
    if not weights.any():
        return [], 0
    if sampler.unseen().doubt is not None:
        run.warn("the samples behind the cuts may miss some that matter")
    weights = weights / weights.max() / np.array(list(draws.values()))[part]
    weights /= weights.sum()

    arcs: list[Integers] = [np.frombuffer(name, np.int32) for name in known]
    heaviest = np.argsort(-np.bincount(cut, weights), kind="stable")[: max(1, _MOST_CELLS // graph.arc_count)].tolist()
    step = max(1, _CELLS_AT_ONCE // graph.arc_count)
    for some in (heaviest[start : start + step] for start in range(0, len(heaviest), step)):
        for place, row in zip(some, _without_pockets(graph, [arcs[place] for place in some]), strict=True):
            arcs[place] = np.flatnonzero(row)
    named: dict[tuple[int, ...], int] = {}
    merged = [
        named.setdefault(tuple(sorted({*leader[each][leader[each] < len(names)].tolist()})), len(named))
        for each in arcs
    ]

    # The error of a share, which is a ratio of two sums over the same draws.
    terms = csr_array((weights, (np.unique(draw * len(draws) + part, return_inverse=True)[1], np.array(merged)[cut])))
    shares, totals = terms.sum(axis=0), terms.sum(axis=1)
    spread = terms.power(2).sum(axis=0) - 2 * shares * (totals @ terms) + shares**2 * (totals @ totals)
    errors, members = np.maximum(np.sqrt(np.maximum(spread, 0)), 1 / len(cut)), list(named)
    surest = np.lexsort((-shares, 2 * errors - shares))[:most]  # else a few heavy draws would crowd out known cuts
    return [
        FailingCut(
            arcs=tuple(names[arc] for arc in members[at]), share=float(min(shares[at], 1)), std_error=float(errors[at])
        )
        for at in sorted(surest, key=lambda at: (-shares[at], at))
    ], len(cut)


def _without_pockets(graph: Graph, cuts: list[Integers]) -> Flags:
    """The arcs [batch, arcs] of `cuts`, but none from a pocket that the cut itself parts from the source.

    All are searched at once, as one graph of many copies whose sources hang on one more node.
    """
    from scipy.sparse import coo_array, csgraph

    count, nodes = len(cuts), graph.node_count
    crossing = np.zeros((count, graph.arc_count), bool)
    crossing[np.repeat(np.arange(count), list(map(len, cuts))), np.concatenate(cuts)] = True
    state, arc = np.nonzero(~crossing & (graph.head != graph.sink))
    tails, heads, both = state * nodes + graph.tail[arc], state * nodes + graph.head[arc], graph.undirected[arc]
    root = count * nodes
    starts = np.concatenate([tails, heads[both], np.full(count, root)])
    ends = np.concatenate([heads, tails[both], np.arange(count) * nodes + graph.source])
    copies = coo_array((np.ones(len(starts)), (starts, ends)), shape=(root + 1, root + 1)).tocsr()
    reached = np.zeros(root + 1, bool)
    reached[csgraph.breadth_first_order(copies, root, return_predecessors=False)] = True
    inside = reached[:root].reshape(count, nodes)
    return crossing & (inside[:, graph.tail] | (inside[:, graph.head] & graph.undirected))
