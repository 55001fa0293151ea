"""Cuts under Chernoff's weights.

For any tilt t > 0, a cut fails with probability at most exp(t (demand - 1) - the sum of its arcs' weights), where
an arc weighs -log E[exp(-t capacity)]. So one minimum cut under those weights bounds each cut, and finds the likeliest.

A cut pays for a shared risk once, however many of its gates it crosses, and no weights on arcs can say that. With the
risk's weight *shared* among its gates, a cut pays at most the right price, so the bounds hold. With the whole weight on
each gate they do not, but the lightest cuts are then truly likely.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxnet.flow.solver import PathSolver
from jaxnet.network.graph import Graph
from jaxnet.network.problem import Floats, Integers, Problem

DEEPEST_LOG = 750.0  # exp(-750) is 0 in float64
_UNCUTTABLE = 2**30  # twice this fits the kernel's words
_TILT_RATIO = 1.2  # near its best tilt a bound changes little, so finer steps would gain nothing
_MOST_CELLS = 2**22  # weights held at once


class Branch(NamedTuple):
    """The cuts that have all of the `forced` copies of arcs and none of the `barred` ones, and the lightest such."""

    rarity: float  # minus the logarithm of the bound on each of them
    tilt: int  # an index into the tilts
    forced: tuple[int, ...] = ()
    barred: tuple[int, ...] = ()
    cut: tuple[int, ...] = ()
    occurred: tuple[int, ...] = ()  # the leaders of the risks that are paid for, whose gates cost nothing more
    is_shared: bool = True
    side: bytes = b""  # the source's side of the cut, as packed bits


class WeightedCuts:
    """Works on one-way *copies* of the arcs, and two more arcs a node that can tie it to the source or the sink."""

    def __init__(self, problem: Problem) -> None:
        graph = problem.graph
        usable = problem.capacities_at(problem.support[1]) > 0
        ahead, back = np.flatnonzero(usable), np.flatnonzero(usable & graph.undirected)
        self.original = np.concatenate([ahead, back])  # [copies]
        nodes = np.arange(graph.node_count, dtype=np.int32)
        tail = np.concatenate([graph.tail[ahead], graph.head[back], np.full_like(nodes, graph.source), nodes])
        head = np.concatenate([graph.head[ahead], graph.tail[back], nodes, np.full_like(nodes, graph.sink)])
        self._graph = Graph(graph.node_count, graph.source, graph.sink, tail, head, np.zeros(len(tail), bool))
        self._solver = PathSolver(self._graph, _UNCUTTABLE)
        self.work_per_cut = 30 + self._solver.work
        self.tilts = _tilts(problem.demand)
        self._problem, self._tilted = problem, dict[int, Floats]()
        leader = problem.followed(np.arange(graph.arc_count))
        self._gates = np.bincount(leader)[leader][self.original]  # [copies], how many arcs take the same level
        self.risk = np.where(self._gates > 1, leader[self.original], -1)  # [copies], the leader, for a gate
        with np.errstate(divide="ignore"):
            self.prices = -np.log(problem.probabilities[:, 0])  # [arcs], the weight of each leader's risk

    def lightest(self, branches: Sequence[Branch]) -> list[Branch]:
        """Each branch with its bound and its cut."""
        step, solved = max(1, _MOST_CELLS // self._graph.arc_count), []
        for start in range(0, len(branches), step):
            solved += self._solve(branches[start : start + step])
        return solved

    def _solve(self, branches: Sequence[Branch]) -> list[Branch]:
        graph, copies = self._graph, len(self.original)
        offsets = self.tilts[[branch.tilt for branch in branches]] * (self._problem.demand - 1)
        scales = _UNCUTTABLE / (offsets + DEEPEST_LOG)
        weights = np.stack([self.weights(branch) for branch in branches])
        whole: Integers = np.zeros((len(branches), graph.arc_count), np.uint32)
        whole[:, :copies] = np.clip(weights * scales[:, None], 0, _UNCUTTABLE)  # rounded down, so bounds stay true
        for row, branch in zip(whole, branches, strict=True):
            forced = list(branch.forced)
            row[list(branch.barred)] = _UNCUTTABLE
            row[copies + graph.tail[forced]] = row[copies + graph.node_count + graph.head[forced]] = _UNCUTTABLE
        flows, sides = self._solver.cuts(whole)
        paid = np.array([sum(self.prices[risk] for risk in branch.occurred) for branch in branches])
        rarities = np.where(flows < _UNCUTTABLE, np.maximum(flows / scales - offsets, -100) + paid, np.inf).tolist()
        crossings, packed = graph.crossing(sides)[:, :copies], np.packbits(sides, axis=1)
        return [
            branch._replace(rarity=rarity, cut=tuple(np.flatnonzero(crossing).tolist()), side=side.tobytes())
            for branch, rarity, crossing, side in zip(branches, rarities, crossings, packed, strict=True)
        ]

    def weights(self, branch: Branch) -> Floats:
        """Each copy's weight [copies]."""
        problem = self._problem
        if branch.tilt not in self._tilted:
            rate, least = self.tilts[branch.tilt], problem.capacities[np.arange(len(problem.top)), problem.support[0]]
            terms = problem.probabilities * np.exp(-rate * np.maximum(problem.capacities - least[:, None], 0))
            self._tilted[branch.tilt] = (rate * least - np.log(terms.sum(axis=1)))[self.original]
        if problem.leader is None:
            return self._tilted[branch.tilt]
        prices = self.prices[self.risk] / (self._gates if branch.is_shared else 1)
        prices[np.isin(self.risk, branch.occurred)] = 0
        return np.where(self.risk < 0, self._tilted[branch.tilt], prices)


def _tilts(demand: int) -> Floats:
    """From a tilt that hardly tells the levels apart to one that sees only the lowest."""
    if demand <= 1:
        return np.array([DEEPEST_LOG])
    least, most = 0.5 / demand, min(DEEPEST_LOG, 1e6 / demand)
    return np.geomspace(least, most, 1 + math.ceil(math.log(most / least, _TILT_RATIO)))
