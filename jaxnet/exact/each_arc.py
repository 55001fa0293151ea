"""Exact figures for every arc: by one pass down the tree of a reduced network, or else from one exact curve each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxnet.exact import bounds
from jaxnet.exact.cut_tables.cores import Cores
from jaxnet.exact.reduced import loss_bounds, objective_for, slight_share, solved_tree
from jaxnet.exact.reduction.needs import Objective, needs
from jaxnet.exact.reduction.reduction import ROUNDING, possible, reduction_of
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.question import THE_POINT, Question, about_arc, about_network
from jaxnet.runtime.budget import OutOfReachError
from jaxnet.runtime.run import Run
from jaxnet.stats.counts import CertainBounds, CountedAnswer
from jaxnet.stats.figures import Figures
from jaxnet.tuning import tuning

_AUTO_WORK = 1_500_000  # of cut tables: about what sampling would take, compiling included
_ARC_WORK = 120  # of reading one arc's figures off its objective
_PASS_WORK = 300  # the least that an arc costs in all, so that a pass that cannot end is not begun
_SLIGHT = 1e-4  # of the largest gain: one that is a thousand times smaller then still has its first digit

_Exact = tuple[CountedAnswer, Figures, Floats]


@dataclass(frozen=True, eq=False)
class Rises:
    before: tuple[float, float]  # certain bounds on the mean loss as the network stands
    gain: Figures  # [arcs, points], the fall in it. Its intervals are certain, and have no width where it is exact.
    left: Floats  # [arcs, points], the loss afterwards
    flow: Histogram  # as the network stands, but only as finely as the objective needs
    dropped: float  # a bound on the chance that the real flow is lower, or 0 where that is below rounding


def exact_rises(
    problem: Problem, capacities: Integers, run: Run, insists: bool, held: bool = False, measure: str = "reliability"
) -> _Exact | None:
    """The gain as each arc is expanded from its first capacity to each other one in `capacities` [arcs, 1 + points].

    If `held`, the arc is sure to have those capacities. Returns the reliability of the network as it stands, the gains
    [arcs, points] and what is left: of the unreliability, or the expected shortfall in units. None calls for sampling.
    """
    work = (np.inf if run.settings.time_limit else 2 * tuning().exact_work) if insists else _AUTO_WORK
    # Closing bounds can succeed where tables do not, so they must get their turn even under a time limit.
    found = objective_rises(
        problem, capacities, objective_for(problem, measure), run, min(work, tuning().exact_work), held
    )
    by_tree = (_reliability(problem, found), found.gain, found.left) if found else None
    if found is not None and not (insists and found.dropped):
        return by_tree
    if not tuning().arc_curves or (not insists and measure != "reliability"):
        return None
    by_curves = _by_curves(problem, capacities, run, insists, work, held, measure)
    return by_curves if by_curves and by_curves[0].method == "exact" else by_tree or by_curves


def objective_rises(
    problem: Problem, capacities: Integers, objective: Objective, run: Run, work: float, held: bool = False
) -> Rises | None:
    """`exact_rises` for any loss, in one pass. None where the cores that are left need more than `work` of tables."""
    count, (least, most) = len(capacities), possible(problem)
    least[:count] = np.minimum(least[:count], capacities.min(axis=1))
    most[:count] = np.maximum(most[:count], capacities.max(axis=1))
    if (reduction := reduction_of(problem, run.should_stop, reach=(least, most), work=work)) is None:
        return None
    cores, budget = Cores(reduction.flows, run, work, for_each_arc=True), reduction.flows.budget
    spare = bool(held or (capacities.min(axis=1) < problem.capacities[:count, -1]).any())
    # A figure can be far smaller than the loss, so cores that are small enough are solved with nothing dropped.
    if (solved := solved_tree(reduction, cores, objective, [0, ROUNDING, slight_share(run)], spare=spare)) is None:
        return None
    tied, flow = solved
    gain, left = np.zeros((2, count, capacities.shape[1] - 1))
    is_seen, wanted = np.zeros(count, bool), set(np.flatnonzero(np.ptp(capacities, axis=1)).tolist())
    try:
        budget.spend(0, to_follow=_PASS_WORK * len(wanted))
        for arc, own in needs(tied.root, objective, reduction.flows, most, wanted, cores.through(tied.root)):
            levels = np.arange(problem.top[arc] * bool(held), problem.top[arc] + 1)
            budget.spend(_ARC_WORK + 0.1 * len(levels) * capacities.shape[1] + 0.02 * len(own.demands.values))
            caps = np.where(levels < problem.top[arc], problem.capacities[arc, levels], problem.demand)
            reached = np.minimum.outer(caps, capacities[arc])
            chances = np.ones(1) if held else problem.probabilities[arc, levels]
            gain[arc] += chances @ own.gain(reached[:, :1], reached[:, 1:])
            left[arc] += chances @ own.losses(reached[:, 1:])
            is_seen[arc] = True
    except OutOfReachError:
        return None
    low, high = loss_bounds(objective, flow, tied.dropped)
    left[~is_seen] = low
    slack = tied.dropped * float(objective.losses(np.array(0))) * (capacities[:, 1:] != capacities[:, :1])
    if low < high and slack.max(initial=0) > _SLIGHT * gain.max(initial=0):
        return None
    is_felt = (low < high) | ((slack > ROUNDING * left) & (not held))
    figures = Figures(gain, slack * is_felt, np.stack([gain - np.minimum(slack, abs(gain)), gain + slack]))
    return Rises((low, high), figures, left, flow, tied.dropped * (low < high))


def _reliability(problem: Problem, found: Rises) -> CountedAnswer:
    works, never = found.flow.values == problem.demand, problem.demand + 1
    decided = Histogram.of(~works * never, found.flow.weights * (1 - found.dropped * works))
    floors = Histogram.at(0, found.dropped * float(found.flow.weights[works].sum()))
    return CountedAnswer(
        "bounds" if found.dropped else "exact", CertainBounds(decided, floors.only(floors.weights > 0), never)
    )


def _by_curves(
    problem: Problem, capacities: Integers, run: Run, insists: bool, work: float, held: bool, measure: str
) -> _Exact | None:
    """On the network as it is, by tables that need only the capacities asked about, or else by closing bounds."""
    arcs = np.flatnonzero(capacities.max(axis=1) > capacities[:, 0]).tolist()
    work /= len(arcs) + 1
    method = bounds.exact_answer if insists else bounds.by_tables
    if (before := method(about_network(problem), run, work if insists else work / 2)) is None:
        return None
    is_exact = before.method == "exact"

    def solve(question: Question) -> CountedAnswer:
        nonlocal is_exact
        if (answer := method(question, run, 2 * work)) is None:
            raise OutOfReachError
        is_exact = is_exact and answer.method == "exact"
        return answer

    def loss(variant: Problem) -> Floats:
        """Its bounds [2]."""
        if measure == "reliability":
            return solve(about_network(variant)).at(THE_POINT).fails.bounds[:, 0]
        mean, error = solve(about_arc(variant.with_bypass(), len(variant.top), None)).mean(
            lambda gaps: gaps.astype(np.float64)
        )
        return np.array([mean - error, mean + error])

    present = before.at(THE_POINT).fails.bounds[:, 0] if measure == "reliability" else loss(problem)
    ci = np.zeros((2, len(capacities), capacities.shape[1] - 1))
    left = ci[0] + present.mean()
    is_risk = np.bincount(problem.followed(np.arange(len(problem.top)))) > 1
    try:
        for done, arc in enumerate(arcs):
            run.report("solving", done, len(arcs))
            if not is_exact:  # past the limits: an addition gains at most all that is lost
                ci[1, arc] = present[1] if not held else 1 if measure == "reliability" else problem.demand
            elif measure == "reliability" and not is_risk[arc]:
                answer = solve(about_arc(problem.with_certain_top(arc) if held else problem, arc, capacities[arc]))
                decided, points = answer.known.decided, capacities[arc, 1:]
                ci[:, arc] = decided.only(decided.values > capacities[arc, 0]).up_to(points)
                ci[1, arc] += answer.known.floors.up_to(points)
                left[arc] = answer.at(points).fails.value
            else:
                ci[:, arc], left[arc] = _differences(problem, arc, capacities[arc], held, loss)
    except OutOfReachError:
        return None
    run.decomposition = None
    gain = Figures(ci.mean(axis=0), np.ptp(ci, axis=0) / 2, ci)
    return CountedAnswer("exact" if is_exact else "bounds", before.known), gain, left


def _differences(
    problem: Problem, arc: int, capacities: Integers, held: bool, loss: Callable[[Problem], Floats]
) -> tuple[Floats, Floats]:
    """Bounds on the gains [2, points] and what is left [points], where no one curve gives them."""
    found = {}
    for capacity in np.unique(capacities).tolist():
        variant = problem.with_top_capacity(arc, capacity)
        if held:  # the gates of a risk follow its level, not its capacity
            variant = variant.with_certain_top(arc) if capacity else variant.with_certain_lowest(arc)
        found[capacity] = loss(variant)
    first, *others = (found[capacity] for capacity in capacities.tolist())
    gains = np.maximum(first[None] - np.array(others)[:, ::-1], 0).T * (capacities[None, 1:] > capacities[0])
    return gains, np.mean(others, axis=1)
