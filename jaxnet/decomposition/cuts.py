"""The cuts that are likeliest to fall below the demand, wherever they lie.

For any tilt t > 0, Chernoff's bound on a cut's failure is exp(t (demand - 1) - the sum of its arcs' weights), where
an arc weighs -log E[exp(-t capacity)]. So one minimum cut under those weights bounds all cuts at once, and finds the
likeliest. The other cuts are parted into branches, as in Lawler's k-best search: branch j has the first j - 1 arcs
of that cut and lacks the j-th. Branches are opened in the order of their bounds, each at a tilt of its own.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxnet.decomposition.shortage import Automaton, Shortage, Shortages
from jaxnet.flow.solver import PathSolver
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Floats, Integers, Problem

_NEGLIGIBLE = 1e-5
_UNCUTTABLE = 2**30
_DEEPEST_LOG = 750.0  # exp(-750) is 0 in float64
_TILT_RATIO = 1.2
_NEARBY_TILTS = (-5, -1, 1, 5)
_MOST_CELLS = 2**22


@dataclass(frozen=True)
class LikelyCuts:
    shortages: list[Shortage]  # in the order found
    unexplored: float  # the sum of the unopened branches' bounds
    is_complete: bool  # whether that is negligible beside the likeliest cut


class _Branch(NamedTuple):
    rarity: float  # minus the logarithm of the bound
    tilt: int
    forced: tuple[int, ...]
    barred: tuple[int, ...]
    cut: tuple[int, ...]


def likely_cuts(problem: Problem, known: dict[tuple, Automaton], work: float, stop: Callable[[], bool]) -> LikelyCuts:
    """Search until the rest is negligible, `work` is spent or `stop` says so."""
    search = _Search(problem, known)
    tilts = len(search.tilts)
    roots = search.solve([_Branch(0, tilt, (), (), ()) for tilt in range(0, tilts, 2)])
    waiting = [max(roots)]
    while waiting and search.work < work and not stop():
        if sum(math.exp(-branch.rarity) for branch in waiting) <= search.negligible:
            break
        search.work += 0.1 * len(waiting)
        children: list[_Branch] = []
        while waiting and len(children) < 16 + len(search.found) // 2:
            parent = heapq.heappop(waiting)
            free = tuple(arc for arc in parent.cut if arc not in parent.forced)
            children += [
                parent._replace(forced=parent.forced + free[:place], barred=(*parent.barred, arc))
                for place, arc in enumerate(free)
            ]
            if not waiting or waiting[0].rarity > parent.rarity + 3:
                break
        # Children beyond the budget keep their parent's bound, unopened.
        affordable = 1 + int(max(work - search.work, 0) / search.work_per_branch / (1 + len(_NEARBY_TILTS)))
        solved = search.solve(children[:affordable])
        loose = [at for at, child in enumerate(solved) if math.exp(-child.rarity) > search.negligible / 100]
        for step in _NEARBY_TILTS if tilts > 1 else ():
            moved = [children[at]._replace(tilt=min(max(children[at].tilt + step, 0), tilts - 1)) for at in loose]
            for at, other in zip(loose, search.solve(moved), strict=True):
                solved[at] = max(solved[at], other)
        for child in solved + children[affordable:]:
            if child.rarity < _DEEPEST_LOG:
                heapq.heappush(waiting, child)
        if children[affordable:]:
            break
    unexplored = sum(math.exp(-branch.rarity) for branch in waiting)
    return LikelyCuts(list(search.found), unexplored, unexplored <= search.negligible)


class _Search:
    """Works on one-way copies of the arcs, and two more arcs a node that can tie it to the source or the sink."""

    def __init__(self, problem: Problem, known: dict[tuple, Automaton]) -> None:
        graph = problem.graph
        usable = problem.capacities_at(problem.support[1]) > 0
        ahead, back = np.flatnonzero(usable), np.flatnonzero(usable & graph.undirected)
        self._original = np.concatenate([ahead, back])
        nodes = np.arange(graph.node_count, dtype=np.int32)
        tail = np.concatenate([graph.tail[ahead], graph.head[back], np.full_like(nodes, graph.source), nodes])
        head = np.concatenate([graph.head[ahead], graph.tail[back], nodes, np.full_like(nodes, graph.sink)])
        self._graph = Graph(graph.node_count, graph.source, graph.sink, tail, head, np.zeros(len(tail), bool))
        self._solver = PathSolver(self._graph, _UNCUTTABLE)

        self.tilts = _tilts(problem)
        self._offsets = self.tilts * (problem.demand - 1)
        self._scales = _UNCUTTABLE / (self._offsets + _DEEPEST_LOG)
        self._problem, self._weights = problem, dict[int, Integers]()
        self._shortages, self._seen = Shortages(problem, known), set[tuple[int, ...]]()
        self.found: dict[Shortage, None] = {}
        self.negligible, self.work = 0.0, 0.0
        self.work_per_branch = 30 + self._solver.work

    def solve(self, branches: list[_Branch]) -> list[_Branch]:
        """Each branch with its bound and its cut, at its tilt. Cuts that can fail are kept in `found`."""
        step = max(1, _MOST_CELLS // self._graph.arc_count)
        return [done for at in range(0, len(branches), step) for done in self._solve_some(branches[at : at + step])]

    def _solve_some(self, branches: list[_Branch]) -> list[_Branch]:
        graph, copies = self._graph, len(self._original)
        weights = np.zeros((len(branches), graph.arc_count), np.uint32)
        for row, branch in zip(weights, branches, strict=True):
            row[:copies] = self._weights_at(branch.tilt)
            forced = list(branch.forced)
            row[list(branch.barred)] = _UNCUTTABLE
            row[copies + graph.tail[forced]] = row[copies + graph.node_count + graph.head[forced]] = _UNCUTTABLE
        flows, sides = self._solver.cuts(weights)
        self.work += 300 + len(branches) * self.work_per_branch
        solved = []
        for branch, flow, crossing in zip(branches, flows, graph.crossing(sides)[:, :copies], strict=True):
            if flow >= _UNCUTTABLE:
                solved.append(branch._replace(rarity=math.inf))
                continue
            rarity = flow / self._scales[branch.tilt] - self._offsets[branch.tilt]
            cut = tuple(np.flatnonzero(crossing).tolist())
            solved.append(branch._replace(rarity=max(float(rarity), -100.0), cut=cut))
            if cut not in self._seen and math.exp(-solved[-1].rarity) > self.negligible / 1000:
                self._keep(cut)
        return solved

    def _keep(self, cut: tuple[int, ...]) -> None:
        self._seen.add(cut)
        before = self._shortages.work
        shortage = self._shortages.of(self._original[list(cut)])
        self.work += self._shortages.work - before
        if shortage.automaton.probability > 0:
            self.found[shortage] = None
            self.negligible = max(self.negligible, _NEGLIGIBLE * shortage.automaton.probability)

    def _weights_at(self, index: int) -> Integers:
        """Rounded down, which keeps the bounds true."""
        if index not in self._weights:
            problem, tilt = self._problem, self.tilts[index]
            least = problem.capacities_at(problem.support[0]).astype(np.int64)
            above = np.maximum(problem.capacities - least[:, None], 0)
            weights = tilt * least - np.log((problem.probabilities * np.exp(-tilt * above)).sum(axis=1))
            self._weights[index] = np.clip(weights * self._scales[index], 0, _UNCUTTABLE).astype(np.uint32)[
                self._original
            ]
        return self._weights[index]


def _tilts(problem: Problem) -> Floats:
    """From a tilt that hardly tells the levels apart to one that sees only the lowest."""
    if problem.demand <= 1:
        return np.array([_DEEPEST_LOG])
    least, most = 0.5 / problem.demand, min(_DEEPEST_LOG, 1e6 / problem.demand)
    return np.geomspace(least, most, 1 + math.ceil(math.log(most / least, _TILT_RATIO)))
