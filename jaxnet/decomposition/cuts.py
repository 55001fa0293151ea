"""The cuts that are likeliest to fall below the demand, wherever they lie.

The lightest cut under Chernoff's weights comes first. The others are parted into branches, as in Lawler's k-best
search: branch j has the first j - 1 arcs of that cut and lacks the j-th. Branches are opened in the order of their
bounds, each at a tilt of its own.

A branch's bound holds for each of its cuts, not for all together, and a *crowd* of unlikely cuts can outweigh the
likeliest: twelve chains of thirty arcs have 30^12. So the search ends with a probe. With Gumbel noise taken off each
failing arc's weight, the lightest cut's bound grows by about the logarithm of the size of its crowd.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxnet.decomposition.shortage import Automaton, Shortage, Shortages
from jaxnet.decomposition.weighted import DEEPEST_LOG, Branch, WeightedCuts
from jaxnet.network.problem import Problem

_NEGLIGIBLE = 1e-5
_NEARBY_TILTS = (-5, -1, 1, 5)
_MOST_PROBES, _FEWEST_PROBES = 128, 16


@dataclass(frozen=True)
class LikelyCuts:
    shortages: list[Shortage]  # in the order found
    unexplored: float  # the sum of the unopened branches' bounds
    is_complete: bool  # whether that is negligible beside the likeliest cut
    crowding: float  # about the logarithm of how much more all cuts weigh than those found; a guide, and no bound
    work: float


def likely_cuts(problem: Problem, known: dict[tuple, Automaton], work: float, stop: Callable[[], bool]) -> LikelyCuts:
    """Search until the rest is negligible, `work` is spent or `stop` says so."""
    search = _Search(problem, known)
    root = max(search.solve([Branch(0, tilt) for tilt in range(0, len(search.weighted.tilts), 2)]))
    waiting = [root]
    while waiting and search.work < work and not stop() and _bounds(waiting) > search.negligible:
        search.work += 0.1 * len(waiting)
        children = _children_of_likeliest(waiting, 16 + len(search.found) // 2)
        # Children beyond the budget keep their parent's bound, unopened.
        affordable = 1 + int(max(work - search.work, 0) / search.weighted.work_per_cut / (1 + len(_NEARBY_TILTS)))
        for child in search.solve_at_best_tilt(children[:affordable]) + children[affordable:]:
            if child.rarity < DEEPEST_LOG:
                heapq.heappush(waiting, child)
        if children[affordable:]:
            break
    crowding = search.crowding(root.tilt, work / 4)
    return LikelyCuts(
        list(search.found), _bounds(waiting), _bounds(waiting) <= search.negligible, crowding, search.work
    )


def _bounds(branches: list[Branch]) -> float:
    return sum(math.exp(-branch.rarity) for branch in branches)


def _children_of_likeliest(waiting: list[Branch], enough: int) -> list[Branch]:
    """Take branches of like bounds off the heap `waiting`, and part them."""
    children: list[Branch] = []
    first = waiting[0].rarity
    while waiting and len(children) < enough and waiting[0].rarity <= first + 3:
        parent = heapq.heappop(waiting)
        free = tuple(arc for arc in parent.cut if arc not in parent.forced)
        for place, arc in enumerate(free):
            children.append(parent._replace(forced=parent.forced + free[:place], barred=(*parent.barred, arc)))
    return children


class _Search:
    def __init__(self, problem: Problem, known: dict[tuple, Automaton]) -> None:
        self.weighted, self._shortages = WeightedCuts(problem), Shortages(problem, known)
        self._seen: dict[tuple[int, ...], float] = {}
        self.found: dict[Shortage, None] = {}
        self.negligible, self.work = 0.0, 0.0

    def solve(self, branches: list[Branch]) -> list[Branch]:
        """Each branch with its bound and its cut, at its tilt. Cuts that can fail are kept in `found`."""
        solved = self.weighted.lightest(branches)
        self.work += 300 + len(branches) * self.weighted.work_per_cut
        for branch in solved:
            if branch.cut not in self._seen and math.exp(-branch.rarity) > self.negligible / 1000:
                shortage = self._shortage(branch.cut)
                self._seen[branch.cut] = chance = shortage.automaton.probability
                if chance > 0:
                    self.found[shortage] = None
                    self.negligible = max(self.negligible, _NEGLIGIBLE * chance)
        return solved

    def solve_at_best_tilt(self, branches: list[Branch]) -> list[Branch]:
        solved, last = self.solve(branches), len(self.weighted.tilts) - 1
        loose = [at for at, branch in enumerate(solved) if math.exp(-branch.rarity) > self.negligible / 100]
        for step in _NEARBY_TILTS if last else ():
            moved = [branches[at]._replace(tilt=min(max(branches[at].tilt + step, 0), last)) for at in loose]
            for at, other in zip(loose, self.solve(moved), strict=True):
                solved[at] = max(solved[at], other)
        return solved

    def crowding(self, tilt: int, work: float) -> float:
        """By how much, on average, the best cut under noise beats the best of those found under the same noise."""
        found = {cut: math.log(chance) for cut, chance in self._seen.items() if chance > 0}
        if not found:
            return 0.0
        probes = min(_MOST_PROBES, max(_FEWEST_PROBES, int(work / self.weighted.work_per_cut)))
        low = self.weighted.tilted(tilt)[1]
        noise = low * (np.random.default_rng(0).gumbel(size=(probes, len(low))) - np.euler_gamma)
        best_found = np.max([noise[:, cut].sum(axis=1) + log for cut, log in found.items()], axis=0)
        self.work += probes * self.weighted.work_per_cut
        excess = 0.0
        for branch, row, best in zip(
            self.weighted.lightest([Branch(0, tilt)] * probes, noise), noise, best_found, strict=True
        ):
            if branch.cut not in self._seen and -branch.rarity > best:
                chance = self._shortage(branch.cut).automaton.probability
                excess += max(0.0, math.log(chance) + row[list(branch.cut)].sum() - best) if chance else 0
        return excess / probes

    def _shortage(self, cut: tuple[int, ...]) -> Shortage:
        before = self._shortages.work
        shortage = self._shortages.of(self.weighted.original[list(cut)])
        self.work += self._shortages.work - before
        return shortage
