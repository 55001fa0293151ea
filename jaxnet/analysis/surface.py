"""How does reliability depend on the demand and on one arc's capacity together?"""

from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from typing import Unpack

import numpy as np

from jaxnet import limits
from jaxnet.analysis import posing
from jaxnet.decomposition.rectangles import whole_space
from jaxnet.errors import InputError
from jaxnet.estimation import methods
from jaxnet.estimation.run import Run
from jaxnet.flow.solver import Solver
from jaxnet.network import values
from jaxnet.network.model import Network
from jaxnet.network.problem import Floats, build_problem
from jaxnet.network.question import about_arc, about_network
from jaxnet.results import Surface
from jaxnet.sampling.draws import build_draws
from jaxnet.sampling.listing import Lister
from jaxnet.settings import Options

_MOST_CELLS = 10_000_000

_Found = tuple[str, int, Floats]
"""The method, the samples, and [3, demands, capacities]: reliability, unreliability and the standard error."""


def surface(
    network: Network,
    arc: str | int,
    capacities: Iterable[values.Number],
    demands: Iterable[values.Number],
    **options: Unpack[Options],
) -> Surface:
    """Reliability at each of `demands` with `arc` expanded to each of `capacities`.

    The methods `auto` and `crude` take it all from one set of plain samples. Any other, or a `rel_error`, runs
    one capacity curve for each demand.
    """
    network, run = posing.begin(network, options)
    position = network.find_component(arc)
    across, down = posing.amounts(capacities, "capacities"), posing.amounts(demands, "demands")
    limits.check(len(across) * len(down), _MOST_CELLS, "capacities times demands")
    if max(down).is_infinite():
        raise InputError("a value in demands must be finite")
    is_plain = run.settings.method in ("auto", "crude") and run.settings.rel_error is None
    method, samples, (works, fails, error) = (_from_samples if is_plain else _from_curves)(
        network, position, across, down, run
    )
    return Surface(
        arc=network.component_ids[position],
        demands=tuple(map(values.plain, down)),
        capacities=tuple(map(values.plain, across)),
        reliability=works,
        unreliability=fails,
        std_error=error,
        **posing.summary(network, run, method, samples),
    )


def _from_curves(network: Network, arc: int, capacities: list[Decimal], demands: list[Decimal], run: Run) -> _Found:
    rows, used, samples = [], dict[str, None](), 0
    for demand in demands:
        problem = build_problem(replace(network, demand=demand))
        points = posing.in_units(capacities, problem)
        answer = methods.answer(about_arc(problem, arc, points), np.unique(points), run)
        found, used[answer.method], samples = answer.at(points), None, max(samples, answer.samples)
        rows.append([found.works.value, found.fails.value, found.std_error])
    run.decomposition = None
    return "bounds" if "bounds" in used else "+".join(used), samples, np.array(rows).swapaxes(0, 1)


def _from_samples(network: Network, arc: int, capacities: list[Decimal], demands: list[Decimal], run: Run) -> _Found:
    problem = build_problem(network, max(demands), demands)
    problem = problem.with_top_capacity(arc, problem.demand)
    posing.check_reachable(problem, run)
    needed, row = np.unique(posing.in_units(demands, problem), return_inverse=True)
    solver = Solver(about_network(problem))
    lister = Lister(solver, build_draws(problem, whole_space(problem, 0)), keep_states=True)
    work = lister.work + 2 * solver.work + 0.005 * problem.graph.arc_count + 0.02 * len(capacities)
    met, count = np.zeros((len(needed) + 1, len(capacities))), 0
    for size in run.portions(run.settings.samples or run.default_samples(work), lister.chunk_size):
        drawn = problem.capacities_at(lister.draw(size, run.next_key()).states(np.ones(size, bool)).T)
        own, with_own = drawn[:, arc].astype(np.int64), solver.flows(drawn)
        drawn[:, arc] = 0
        without = solver.flows(drawn)
        for column, capacity in enumerate(posing.in_units(capacities, problem)):
            flows = np.minimum(with_own, without + np.minimum(own, capacity))
            met[:, column] += np.bincount(np.searchsorted(needed, flows, "right"), minlength=len(met))
        count += size
    fails = np.cumsum(met, axis=0)[row]
    error = np.maximum(np.sqrt(fails * (count - fails) / max(count - 1, 1)), 1) / count
    return "crude", count, np.stack([(count - fails) / count, fails / count, error])
