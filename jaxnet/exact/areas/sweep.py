"""One pass over a forest of areas, from the leaves to the roots.

An area's margin is what its units give and its children pass up, less its loads. It passes that on to its parent, as
far as the ties allow either way. A deficit beyond what they can bring in is lost.
"""

import itertools
import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from typing import Literal

import numpy as np

from jaxnet.exact.areas.forest import Area, Forest
from jaxnet.exact.areas.lattice import NOTHING, Lattice, Level, Piece, atom, shared
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.results import Measure
from jaxnet.runtime.budget import Budget

CHUNK_CELLS = 2**22  # rows times steps at a time: fewer would repeat what the rows share too often
_ARC_WORK, _PAIR_WORK = 50.0, 100.0  # measured: of laying out one arc's levels, and of one sum over two pieces

Wanted = Measure | Literal["root"]
"""A measure, or the chance that the last root lacks something."""


class Sweep:
    """For some rows. With more than `most_rows`, its tables would be too large."""

    def __init__(self, problem: Problem, forest: Forest, rows: Integers, budget: Budget) -> None:
        self._problem, self._forest, self.rows, self._budget = problem, forest, rows, budget
        self._units = {arc: self._levels(arc) for area in forest.areas.values() for arc in area.units}
        step, self._on_lattice, width, is_shared = self._chosen_step()
        self._lattice = Lattice(step, budget)
        is_plain = is_shared and all(area.parent is None or not area.loads for area in forest.areas.values())
        self.most_rows = len(rows) if is_plain and len(rows) < CHUNK_CELLS else CHUNK_CELLS // width + 1

    def risks(self, measure: Wanted) -> Floats:
        lattice, tolerance, found = self._lattice, self._forest.tolerance, np.zeros(len(self.rows))
        passed = defaultdict[int | None, list[Piece]](lambda: [NOTHING])
        lost = defaultdict[int | None, Floats](lambda: np.zeros(1))
        for node, area in self._forest.areas.items():
            pairs = list(itertools.product(self._margin(area), passed[node]))
            self._budget.foresee(len(pairs) * (1 + (area.parent is not None) * 3) * _PAIR_WORK)
            found, onward = np.zeros(1) if measure == "root" else lost[node], []
            for inward, outward, chance in self._ties(area):
                low = -inward - tolerance
                for pair in pairs:
                    found = found + chance * lattice.below(*pair, low, -inward if measure == "shortfall" else None)
                    if area.parent is not None:
                        pieces = [*lattice.between(*pair, low, outward), atom(outward, lattice.above(*pair, outward))]
                        pieces += [] if measure == "reliability" else [atom(-inward, lattice.below(*pair, low))]
                        onward += [replace(piece, weight=shared(piece.weight * chance)) for piece in pieces]
            if area.parent is not None:
                passed[area.parent] = lattice.added(passed[area.parent], lattice.merged(onward))
            lost[area.parent] = lost[area.parent] + found * (1 if measure == "shortfall" else 1 - lost[area.parent])
        return found if measure == "root" else lost[None]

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
