"""Exact risks, row by row, of areas in a forest.

An area's margin is what its units give and its children pass up, less its loads. It passes that on to its parent, as
far as the ties allow either way. A deficit beyond what they can bring in is lost. Shared risks and unlimited ties that
can fail are taken one combination at a time.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.results import Measure
from jaxnet.yearly.budget import Budget, OutOfReach
from jaxnet.yearly.draws import chances_in
from jaxnet.yearly.forest import Area, Forest, forest_of
from jaxnet.yearly.lattice import NOTHING, Lattice, Level, Piece, atom, shared
from jaxnet.yearly.weather import distinct_rows

_MOST_ARCS = 4000  # sums of this many capacities fit 64 bits
_MOST_COMBINATIONS = 256  # each costs a whole solution
_MOST_KINDS = 200  # of rows that get tables of their own, which cost a millisecond or two
_CHUNK_CELLS = 2**22  # rows times steps at a time: fewer would repeat what the rows share too often
_ARC_WORK = 50.0  # measured: of laying out one arc's levels


def by_areas(problem: Problem, measure: Measure, budget: Budget) -> Floats:
    """Each row's unreliability, or its expected shortfall in units [rows]."""
    year = problem.year
    assert year is not None
    if len(problem.top) > _MOST_ARCS:
        raise OutOfReach
    peak = problem.demand - int(year.columns[:, -1].min())
    held = _held_arcs(problem, peak)
    combinations = list(itertools.product(*(np.flatnonzero(problem.probabilities[arc]).tolist() for arc in held)))
    forests = []
    for levels in combinations:
        budget.spend(600 + 2 * len(problem.top))
        forests.append((case := _holding(problem, held, levels), forest_of(case, peak)))
    budget.spend(len(year) * (0.3 + 0.02 * year.columns.shape[1]))
    rows, places = distinct_rows(np.column_stack([year.columns, year.weather]))
    found = np.zeros(len(rows))
    for done, (levels, (case, forest)) in enumerate(zip(combinations, forests, strict=True)):
        spent, chance = budget.spent, np.ones(len(rows))
        for arc, level in zip(held, levels, strict=True):
            chance *= chances_in(problem, np.full(len(rows), arc), rows)[:, level]
        found += chance * _solved(case, forest, rows, measure, budget)
        budget.foresee((budget.spent - spent) * (len(forests) - 1 - done) / 2)
    return found[places]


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
    raise OutOfReach


def _holding(problem: Problem, arcs: list[int], levels: tuple[int, ...]) -> Problem:
    probabilities, year = problem.probabilities.copy(), problem.year
    for arc, level in zip(arcs, levels, strict=True):
        probabilities[arc if problem.leader is None else problem.leader == arc] = (
            np.arange(probabilities.shape[1]) == level
        )
        year = year and year.with_fixed_odds(arc)
    return replace(problem, probabilities=probabilities, leader=None, year=year)


def _solved(problem: Problem, forest: Forest, rows: Integers, measure: Measure, budget: Budget) -> Floats:
    found, spent, done = np.zeros(len(rows)), budget.spent, 0
    groups = list(_alike(problem, rows))
    for group in groups:
        start, size = 0, min(len(group), _CHUNK_CELLS // 8 // problem.year.columns.shape[1] + 1)  # type: ignore[union-attr]
        while start < len(group):
            sweep = _Sweep(problem, forest, rows[group[start : start + size]], budget)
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


class _Sweep:
    """From the leaves to the roots, for some rows."""

    def __init__(self, problem: Problem, forest: Forest, rows: Integers, budget: Budget) -> None:
        self._problem, self._forest, self.rows, self._budget = problem, forest, rows, budget
        self._units = {arc: self._levels(arc) for area in forest.areas.values() for arc in area.units}
        step, self._on_lattice, width, is_shared = self._chosen_step()
        self._lattice = Lattice(step, budget)
        is_plain = is_shared and all(area.parent is None or not area.loads for area in forest.areas.values())
        self.most_rows = len(rows) if is_plain and len(rows) < _CHUNK_CELLS else _CHUNK_CELLS // width + 1

    def risks(self, measure: Measure) -> Floats:
        lattice, tolerance, found = self._lattice, self._forest.tolerance, np.zeros(len(self.rows))
        passed = defaultdict[int | None, list[Piece]](lambda: [NOTHING])
        lost = defaultdict[int | None, Floats](lambda: np.zeros(1))
        for node, area in self._forest.areas.items():
            pairs = list(itertools.product(self._margin(area), passed[node]))
            found, onward = lost[node], []
            for inward, outward, chance in self._ties(area):
                low = -inward - tolerance
                for pair in pairs:
                    found = found + chance * lattice.below(*pair, low, -inward if measure == "shortfall" else None)
                    if area.parent is not None:
                        pieces = [*lattice.between(*pair, low, outward), atom(outward, lattice.above(*pair, outward))]
                        if measure == "shortfall":
                            pieces.append(atom(-inward, lattice.below(*pair, low)))
                        onward += [replace(piece, weight=shared(piece.weight * chance)) for piece in pieces]
            if area.parent is not None:
                passed[area.parent] = lattice.added(passed[area.parent], lattice.merged(onward))
            lost[area.parent] = lost[area.parent] + found * (1 if measure == "shortfall" else 1 - lost[area.parent])
        return lost[None]

    def _levels(self, arc: int) -> list[Level]:
        problem, year = self._problem, self._problem.year
        assert year is not None
        possible, is_varying = np.flatnonzero(problem.probabilities[arc]), year.varying_place[arc] >= 0
        is_chancy = year.chancy_place[arc] >= 0
        self._budget.spend(_ARC_WORK + 0.03 * len(self.rows) * len(possible) * (int(is_varying) + int(is_chancy)))
        amounts, chances = problem.capacities[arc, possible, None], problem.probabilities[None, arc]
        if is_varying:
            amounts = problem.capacity_of(np.array(arc), possible[:, None], self.rows)
        if is_chancy:
            chances = year.probabilities(shared(year.weather[self.rows]), year.chancy_place[arc])
        return [(shared(amount), shared(chances[:, level])) for amount, level in zip(amounts, possible, strict=True)]

    def _chosen_step(self) -> tuple[int, set[int], int, bool]:
        """The step, the units on its lattice, their width in steps, and whether the rows share their table.

        A unit off the lattice multiplies the pieces by its levels. That is cheaper for a few units with odd decimals.
        """
        facts = []
        for arc, levels in self._units.items():
            gaps = [shared(amount - levels[0][0]) for amount, _ in levels]
            is_shared = all(len(each) == 1 for each in (*gaps, *(chance for _, chance in levels)))
            facts.append((arc, int(np.gcd.reduce(np.concatenate(gaps))), int(gaps[-1].max()), is_shared, len(levels)))
        powers = (Fraction(10) ** power / self._problem.unit for power in range(-6, 4))
        options = []
        for coarse in {1, *(int(power) for power in powers if power.denominator == 1)}:
            on = [fact for fact in facts if fact[1] % coarse == 0]
            step = math.gcd(*(fact[1] for fact in on)) or self._problem.demand + 1
            width = sum(fact[2] for fact in on) // step + 1
            pieces = math.prod(fact[4] for fact in facts if fact[1] % coarse)
            cost = 10 * pieces * (len(self.rows) + 2000) + width * sum(1 if fact[3] else len(self.rows) for fact in on)
            options.append((cost, coarse, step, {fact[0] for fact in on}, width, all(fact[3] for fact in on)))
        return min(options)[2:]

    def _margin(self, area: Area) -> list[Piece]:
        own = self._lattice.total([self._units[arc] for arc in area.units if arc in self._on_lattice])
        offset = own.offset - self._problem.demand * area.is_sink
        for arc in area.loads:
            offset = offset - self._levels(arc)[0][0]
        odd = [NOTHING]
        for arc in area.units:
            if arc not in self._on_lattice:
                odd = self._lattice.added(odd, [atom(*level) for level in self._units[arc]])
        return self._lattice.added([replace(own, offset=offset)], odd)

    def _ties(self, area: Area) -> list[tuple[Integers, Integers, Floats]]:
        """What the ties can bring in and take out together [rows], and the chance of that."""
        outcomes = [(NOTHING.offset, NOTHING.offset, NOTHING.weight)]
        for arc, leads_in, leads_out in area.ties:
            merged: dict[tuple[bytes, bytes], tuple[Integers, Integers, Floats]] = {}
            for (inward, outward, chance), (amount, own) in itertools.product(outcomes, self._levels(arc)):
                self._budget.spend(_ARC_WORK)
                inward, outward = shared(inward + amount * leads_in), shared(outward + amount * leads_out)
                key = inward.tobytes(), outward.tobytes()
                merged[key] = inward, outward, chance * own + (merged[key][2] if key in merged else 0)
            outcomes = list(merged.values())
        return outcomes
