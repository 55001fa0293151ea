"""A problem with scenarios in a coarser unit, rounded so that a state which works there works for certain.

Scaled loads make the unit tiny and the words wide, and a flow's cost follows the width. Capacities are rounded down.
But loads add up to the demand exactly, so that every state would then fail. So the arcs into the sink that never fail
are rounded up, and the demand rises by all that they gained, which is the most that they can have added to any flow.
"""

from dataclasses import dataclass, replace

import numpy as np

from jaxnet.network.problem import Integers, Problem

_COARSER_FOR_ROUND = 4  # a step that divides the fixed capacities keeps their ties, which is worth two bits
_CELLS_AT_ONCE = 2**20  # of scenarios times arcs, in 64 bits


@dataclass(frozen=True, eq=False)
class Coarse:
    """An arc has the lesser of its level's capacity in `problem` and its entry in `ceilings`."""

    problem: Problem  # without scenarios, and with the odds of the worst weather
    ceilings: Integers  # [rows, varying], for the arcs that follow a column
    step: int  # its unit, in those of the given problem. At 1 nothing is rounded.


def coarsened(problem: Problem, most: int) -> Coarse:
    """With a demand of at most `most`, which must be well above the number of arcs."""
    year, graph, arcs = problem.year, problem.graph, np.arange(len(problem.top))
    assert year is not None
    is_load = (graph.head == graph.sink) | (graph.undirected & (graph.tail == graph.sink))
    is_load &= ((problem.worst_probabilities > 0).argmax(axis=1) == problem.top) & (arcs != year.bypass)
    if problem.leader is not None:
        is_load &= problem.leader == arcs
    step = _step(problem, most, int(is_load.sum()))
    demand = problem.demand if step == 1 else -(-problem.demand // step) + int(is_load.sum())
    raised = is_load * (step - 1)
    unlimited = np.where(is_load, problem.demand + 1, problem.demand)  # an arc that can carry it all stays so
    capacities = np.where(
        problem.capacities < unlimited[:, None], (problem.capacities + raised[:, None]) // step, demand
    )
    fixed_gain = int((capacities[:, -1] * step - problem.capacities[:, -1])[is_load & (year.varying_place < 0)].sum())

    ceilings = np.zeros((len(year), len(year.arcs)), np.min_scalar_type(demand))
    least, at_once = np.full(len(year.arcs), problem.demand), _CELLS_AT_ONCE // len(year.arcs) + 1
    for start in range(0, len(year), at_once):
        tops = year.tops(np.arange(start, min(start + at_once, len(year))))
        least, own = np.minimum(least, tops.min(axis=0)), np.minimum(tops + year.added, problem.demand)
        rounded = np.where(own < unlimited[year.arcs], (own + raised[year.arcs]) // step, demand)
        gain = fixed_gain + (rounded * step - own)[:, is_load[year.arcs]].sum(axis=1)
        needed = np.where(own[:, -1] < problem.demand, -(-(problem.demand - own[:, -1] + gain) // step), 0)
        rounded[:, -1] = demand - needed  # the bypass carries the rest
        ceilings[start : start + at_once] = rounded

    # An addition raises the top level alone, so the ceiling no longer caps the others as their scenario does.
    lower = np.minimum(capacities[year.arcs], np.where(year.added > 0, least // step, demand)[:, None])
    is_top = np.arange(capacities.shape[1]) >= problem.top[year.arcs, None]
    capacities[year.arcs] = np.where(is_top, ceilings.max(axis=0).astype(np.int64)[:, None], lower)
    changed = {"capacities": capacities, "probabilities": problem.worst_probabilities, "unit": problem.unit * step}
    return Coarse(replace(problem, demand=demand, year=None, **changed), ceilings, step)  # type: ignore[arg-type]


def _step(problem: Problem, most: int, loads: int) -> int:
    assert problem.year is not None
    if problem.demand <= most:
        return 1
    least = -(-problem.demand // (most - loads))
    fixed = problem.capacities[problem.year.varying_place < 0]
    common = int(np.gcd.reduce(fixed[fixed < problem.demand], initial=0))
    parts = np.arange(1, min(common // least, 2**16) + 1)
    dividing = common // int(parts[common % parts == 0].max()) if len(parts) else least
    return dividing if dividing <= _COARSER_FOR_ROUND * least else least
