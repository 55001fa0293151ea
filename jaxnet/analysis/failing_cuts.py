"""Which cuts cause failure? A failing sample is blamed on its minimum cut: of several, that nearest the sink."""

from collections import Counter

import numpy as np

from jaxnet.estimation.common_samples import CommonSamples
from jaxnet.estimation.run import Run
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Flags
from jaxnet.network.question import THE_POINT
from jaxnet.results import FailingCut
from jaxnet.sampling.listing import Samples

_MOST_FAILURES = 20_000
_MOST_CELLS = 2**21


def failing_cuts(ids: tuple[str, ...], common: CommonSamples, run: Run, most: int) -> tuple[list[FailingCut], int]:
    """The `most` frequent cuts, and the number of failing samples behind them. `ids` name the user's own arcs."""
    problem, paths = common.solver.question.problem, common.solver.paths
    sums, squares, seen = Counter[bytes](), Counter[bytes](), []

    def add(drawn: Samples) -> None:
        fails = drawn.thresholds > 0
        _, sides = paths.cuts(problem.capacities_at(drawn.states(fails).T))
        cuts = np.packbits(_without_pockets(problem.graph, sides)[:, : len(ids)], axis=1)
        seen.append(len(cuts))
        for cut, weight in zip(cuts, (drawn.weights[fails] / common.unit).tolist(), strict=True):
            sums[cut.tobytes()] += weight
            squares[cut.tobytes()] += weight * weight

    share = max(common.failing_share, 0.005)
    samples = run.default_samples(common.work + share * (2 * paths.work + 3), int(_MOST_FAILURES / share))
    at_once = int(_MOST_CELLS / problem.graph.arc_count / share)
    drawn = common.draw(samples, run.risk, add, at_once)
    if drawn.before.doubt(THE_POINT) is not None:
        run.warn("the samples behind the cuts may miss some that matter")
    total, all_squares, found = sums.total(), squares.total(), []
    for cut, weight in sums.most_common(most):
        share = weight / total
        error = np.sqrt(squares[cut] * (1 - share) ** 2 + max(all_squares - squares[cut], 0) * share**2) / total
        arcs = tuple(ids[arc] for arc in np.flatnonzero(np.unpackbits(np.frombuffer(cut, np.uint8))))
        found.append(FailingCut(arcs=arcs, share=float(share), std_error=max(float(error), 1 / sum(seen))))
    return found, sum(seen)


def _without_pockets(graph: Graph, source_sides: Flags) -> Flags:
    """The arcs [batch, arcs] out of `source_sides` [batch, nodes], but none from a pocket cut off the source.

    All states are searched at once, as one graph of many copies whose sources hang on one more node.
    """
    from scipy.sparse import coo_array, csgraph

    crossing, (count, nodes) = graph.crossing(source_sides), source_sides.shape
    state, arc = np.nonzero(~crossing & source_sides[:, graph.tail])
    tails, heads, both = state * nodes + graph.tail[arc], state * nodes + graph.head[arc], graph.undirected[arc]
    root = count * nodes
    starts = np.concatenate([tails, heads[both], np.full(count, root)])
    ends = np.concatenate([heads, tails[both], np.arange(count) * nodes + graph.source])
    copies = coo_array((np.ones(len(starts)), (starts, ends)), shape=(root + 1, root + 1)).tocsr()
    reached = np.zeros(root + 1, bool)
    reached[csgraph.breadth_first_order(copies, root, return_predecessors=False)] = True
    return crossing & graph.crossing(reached[:root].reshape(count, nodes))
