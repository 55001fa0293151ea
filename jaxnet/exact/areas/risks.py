"""Exact risks, row by row, of areas that ties join in a forest.

Shared risks, and unlimited ties that can fail, are taken one combination at a time.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxnet.exact.areas.forest import Forest, forest_of
from jaxnet.exact.areas.sweep import CHUNK_CELLS, Sweep, Wanted
from jaxnet.network.building.weather import distinct_rows
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.results import Measure
from jaxnet.runtime.budget import Budget, OutOfReachError

MOST_ARCS = 4000  # sums of this many capacities fit 64 bits
_MOST_COMBINATIONS = 256  # each costs a whole solution
_MOST_KINDS = 200  # of rows that get tables of their own, which cost a millisecond or two
_FOREST_WORK = 600  # measured: of finding a small forest


def by_areas(problem: Problem, measure: Measure, budget: Budget) -> Floats:
    """Each row's unreliability, or its expected shortfall in units [rows]."""
    rows, places, cases = _cases(problem, budget)
    found = np.zeros(len(rows))
    for case, forest, chance in cases:
        found += chance * _solved(case, forest, rows, measure, budget)
    return found[places]


def loads_at_risk(problem: Problem, loads: Integers, budget: Budget) -> Floats:
    """The chance [loads], over all rows, that some maximum flow leaves each of the arcs `loads` short.

    That is when its area lacks something although every other one passes on all that it can.
    """
    assert problem.year is not None
    rows, places, cases = _cases(problem, budget)
    shares, found = np.bincount(places, problem.year.shares), np.zeros(len(loads))
    for case, forest, chance in cases:
        if any(area.is_sink for area in forest.areas.values()):
            raise OutOfReachError
        loaded = [node for node, area in forest.areas.items() if area.loads]
        for done, node in enumerate(loaded, 1):
            spent = budget.spent
            risks = shares * chance * _solved(case, forest.rooted_at(node), rows, "root", budget)
            for place in np.flatnonzero(np.isin(loads, forest.areas[node].loads)):
                found[place] += risks @ (problem.capacity_of(loads[place], np.array(0), rows) > 0)
            budget.foresee((budget.spent - spent) * (len(loaded) - done))
    return found


def _cases(problem: Problem, budget: Budget) -> tuple[Integers, Integers, Iterator[tuple[Problem, Forest, Floats]]]:
    """The distinct rows, each row's place among them, and each combination with its forest and its chance in those."""
    year = problem.year
    assert year is not None
    if len(problem.top) > MOST_ARCS:
        raise OutOfReachError
    peak = problem.demand - int(year.columns[:, -1].min())
    held, forests = _held_arcs(problem, peak), []
    for levels in itertools.product(*(np.flatnonzero(problem.probabilities[arc])[::-1].tolist() for arc in held)):
        budget.spend(_FOREST_WORK + 2 * len(problem.top))
        forests.append((levels, case := _holding(problem, held, levels), forest_of(case, peak)))
    budget.spend(len(year) * (0.3 + 0.02 * year.columns.shape[1]))
    rows, places = distinct_rows(np.column_stack([year.columns, year.weather]))

    def cases() -> Iterator[tuple[Problem, Forest, Floats]]:
        for done, (levels, case, forest) in enumerate(forests, 1):
            spent, chance = budget.spent, np.ones(len(rows))
            for arc, level in zip(held, levels, strict=True):
                chance *= problem.chances_in(np.full(len(rows), arc), rows)[:, level]
            # The case with everything up comes first, and is the dearest. It shows soon if all are out of reach.
            most = budget.most
            budget.most = min(most, spent + 4 * budget.left / len(forests)) if done == 1 else most
            yield case, forest, chance
            budget.most = most
            budget.foresee((budget.spent - spent) * (len(forests) - done) / 2)

    return rows, places, cases()


def _held_arcs(problem: Problem, peak: int) -> list[int]:
    graph, counts = problem.graph, np.count_nonzero(problem.probabilities, axis=1)
    leaders = (
        set() if problem.leader is None else set(problem.leader[problem.leader != np.arange(len(counts))].tolist())
    )
    is_inner = ~np.isin(graph.tail, [graph.source, graph.sink]) & ~np.isin(graph.head, [graph.source, graph.sink])
    wide = np.flatnonzero(is_inner & (counts > 1) & (problem.capacities[:, -1] >= peak)).tolist()
    for held in (sorted({*leaders, *wide}), sorted(leaders)):
        if math.prod(counts[held].tolist()) <= _MOST_COMBINATIONS:
            return held
    raise OutOfReachError


def _holding(problem: Problem, arcs: list[int], levels: tuple[int, ...]) -> Problem:
    probabilities, year = problem.probabilities.copy(), problem.year
    for arc, level in zip(arcs, levels, strict=True):
        probabilities[arc if problem.leader is None else problem.leader == arc] = (
            np.arange(probabilities.shape[1]) == level
        )
        year = year and year.with_fixed_odds(arc)
    return replace(problem, probabilities=probabilities, leader=None, year=year)


def _solved(problem: Problem, forest: Forest, rows: Integers, measure: Wanted, budget: Budget) -> Floats:
    assert problem.year is not None
    found, spent, done = np.zeros(len(rows)), budget.spent, 0
    groups = list(_alike(problem, rows))
    for group in groups:
        start, size = 0, min(len(group), CHUNK_CELLS // 8 // problem.year.columns.shape[1] + 1)
        while start < len(group):
            sweep = Sweep(problem, forest, rows[group[start : start + size]], budget)
            if size > 2 * sweep.most_rows:
                size = sweep.most_rows
                continue
            found[group[start : start + size]] = sweep.risks(measure)
            done, start = done + len(sweep.rows), start + size
            if len(sweep.rows) * len(groups) < len(rows) / 2 or len(groups) == 1:
                budget.foresee((budget.spent - spent) * (len(rows) / done - 1) / (1 if len(groups) == 1 else 8))
    return found


def _alike(problem: Problem, rows: Integers) -> Iterator[Integers]:
    """Places in `rows`, by weather and by what units that can fail have, if those come in few kinds."""
    year = problem.year
    assert year is not None
    failing = np.unique(year.column[np.count_nonzero(problem.probabilities[year.arcs], axis=1) > 1])
    for table in (np.column_stack([year.columns[:, failing][rows], year.weather[rows]]), year.weather[rows, None]):
        firsts, kinds = distinct_rows(table)
        if len(firsts) <= _MOST_KINDS:
            return (np.flatnonzero(kinds == kind) for kind in range(len(firsts)))
    return iter([np.arange(len(rows))])
