"""How does reliability depend on the demand and on one arc's capacity together?"""

from collections.abc import Iterable
from decimal import Decimal
from typing import Unpack

import numpy as np

from jaxnet import limits
from jaxnet.analysis import questions
from jaxnet.engine import choose
from jaxnet.engine.curve import curve
from jaxnet.engine.statistic import least_sure
from jaxnet.errors import InputError
from jaxnet.exact.rectangles.partition import whole_space
from jaxnet.flow.contexts import host_analysis
from jaxnet.flow.solver import Solver
from jaxnet.network import amounts, values
from jaxnet.network.leeway import to_meet
from jaxnet.network.model import Network, aimed
from jaxnet.network.problem import Floats, build_problem
from jaxnet.network.question import about_network
from jaxnet.results import Surface
from jaxnet.runtime.run import Run
from jaxnet.sampling.counting.draws import build_draws
from jaxnet.sampling.counting.listing import Lister
from jaxnet.settings import Options
from jaxnet.stats import intervals

_BY_MAXIMUM_FLOW = "surface, which reads every demand off one maximum flow; use a capacity curve with each demand"
_FEW_FAILURES = 100  # with fewer, plain samples leave an error above 10%

_Found = tuple[str, int, Floats]
"""The method, the samples, and [5, demands, capacities]: the arrays of a `Surface`, in its order."""


@host_analysis
def surface(
    network: Network,
    arc: str | int,
    capacities: Iterable[values.Number],
    demands: Iterable[values.Number],
    **options: Unpack[Options],
) -> Surface:
    """Reliability at each of `demands` with `arc` expanded to each of `capacities`.

    `crude` takes it all from one set of plain samples, and so does `auto` unless those hardly ever fail. Any other
    method, or a `rel_error`, runs one capacity curve for each demand. So do scenarios, which must then leave the
    demand alone.
    """
    network, run = questions.begin(network, options, only_transport=_BY_MAXIMUM_FLOW)
    position = network.find_component(arc)
    across, down = amounts.checked(capacities, "capacities"), amounts.checked(demands, "demands")
    limits.check(len(across) * len(down), limits.RESULT_CELLS, "capacities times demands")
    if max(down).is_infinite():
        raise InputError("a value in demands must be finite")
    if not questions.has_one_demand(run):
        raise InputError("surface sets the demand itself, so its scenarios cannot; curve takes scenarios that do")
    sampled = (
        _from_samples(network, position, across, to_meet(network, down), run)
        if choose.shares_plain_samples(run)
        else None
    )
    method, samples, (works, fails, error, low, high) = sampled or _from_curves(network, position, across, down, run)
    return Surface(
        arc=network.component_ids[position],
        demands=tuple(map(values.plain, down)),
        capacities=tuple(map(values.plain, across)),
        reliability=works,
        unreliability=fails,
        std_error=error,
        unreliability_ci_low=low,
        unreliability_ci_high=high,
        **questions.summary(network, run, method, samples),
    )


def _from_curves(network: Network, arc: int, capacities: list[Decimal], demands: list[Decimal], run: Run) -> _Found:
    curves = []
    for demand in demands:
        sizes = questions.sizes_of(aimed(network, demand=demand), run, arc, capacities, "reliability")
        questions.inspect(sizes.problem, run, arc)
        curves.append(curve(sizes, run, "reliability"))
    run.decomposition, found = None, [each.estimates for each in curves]
    rows = [[each.works.value, each.fails.value, each.std_error, *each.fails.ci] for each in found]
    return *least_sure(curves), np.array(rows).swapaxes(0, 1)


def _from_samples(
    network: Network, arc: int, capacities: list[Decimal], demands: list[Decimal], run: Run
) -> _Found | None:
    problem = build_problem(network, max(demands), demands)
    problem = problem.with_top_capacity(arc, problem.demand)
    questions.inspect(problem, run)
    needed, row = np.unique(amounts.in_units(demands, problem), return_inverse=True)
    solver = Solver(about_network(problem))
    lister = Lister(solver, build_draws(problem, whole_space(problem, 0)), keep_states=True)
    work = lister.work + 2 * solver.work + 0.005 * problem.graph.arc_count + 0.02 * len(capacities)
    met, count = np.zeros((len(needed) + 1, len(capacities))), 0
    for size in run.portions(run.settings.samples or run.default_samples(work), lister.chunk_size):
        drawn = problem.capacities_at(lister.draw(size, run.next_key()).states(np.ones(size, bool)).T)
        own, with_own = drawn[:, arc].astype(np.int64), solver.flows(drawn)
        drawn[:, arc] = 0
        without = solver.flows(drawn)
        for column, capacity in enumerate(amounts.in_units(capacities, problem)):
            flows = np.minimum(with_own, without + np.minimum(own, capacity))
            met[:, column] += np.bincount(np.searchsorted(needed, flows, "right"), minlength=len(met))
        count += size
    fails = np.cumsum(met, axis=0)[row]
    if not choose.is_crude(run) and fails.max() < _FEW_FAILURES and not run.should_stop():
        return None
    error = np.maximum(np.sqrt(fails * (count - fails) / max(count - 1, 1)), 1) / count
    return (
        "crude",
        count,
        np.stack([(count - fails) / count, fails / count, error, *intervals.for_count(fails, count, run.alpha)]),
    )
