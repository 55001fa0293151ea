"""Exact figures for every arc, from one exact curve each, where a network is small enough for that."""

from collections.abc import Callable

import numpy as np

from jaxnet.decomposition.histogram import Histogram
from jaxnet.estimation import exact
from jaxnet.estimation.common_samples import Figures
from jaxnet.estimation.rectangle_counts import CountedAnswer
from jaxnet.estimation.run import Run
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.question import about_arc, about_network

_AUTO_WORK = 1_500_000


def exact_rises(
    problem: Problem, capacities: Integers, run: Run, variant: Callable[[int], Problem] | None = None
) -> tuple[CountedAnswer, Figures, Floats] | None:
    """The rise in reliability from each arc's first capacity to each other one in `capacities` [arcs, 1 + points].

    Returns the answer for the network as it stands, the rises [arcs, points], and the unreliability that is left.
    `variant` gives the problem for an arc, if that is not `problem`. None means that sampling is called for.
    """
    if run.settings.method not in ("auto", "exact"):
        return None
    insists = run.settings.method == "exact"
    arcs = np.flatnonzero(capacities.max(axis=1) > capacities[:, 0]).tolist()
    work = (np.inf if run.settings.time_limit else 2 * exact.EXACT_WORK) if insists else _AUTO_WORK
    work /= len(arcs) + 1
    solve = exact.exact_answer if insists else exact.by_tables
    before = solve(about_network(problem), run, work if insists else work / 2)
    if before is None:
        return None
    _, fails, undecided = before.known.at(np.zeros(1, np.int64))
    low, width = np.zeros((2, len(capacities), capacities.shape[1] - 1))
    left, is_exact = low + fails + undecided / 2, before.method == "exact"
    for done, arc in enumerate(arcs):
        run.report("solving", done, len(arcs))
        if not is_exact:  # past the limits: a rise is at most all that fails
            width[arc] = 1 if variant else fails + undecided
            continue
        answer = solve(about_arc(variant(arc) if variant else problem, arc, capacities[arc]), run, 2 * work)
        if answer is None:
            return None
        decided, points = answer.known.decided, capacities[arc, 1:]
        beyond = Histogram(decided.values, decided.weights * (decided.values > capacities[arc, 0]))
        low[arc], width[arc] = beyond.up_to(points), answer.known.floors.up_to(points)
        left[arc], is_exact = answer.at(points).fails.value, answer.method == "exact"
    run.decomposition = None
    before = CountedAnswer("exact" if is_exact else "bounds", before.known)
    return before, Figures(low + width / 2, width / 2, np.stack([low, low + width])), left
