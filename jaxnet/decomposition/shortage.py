"""The event that one cut's capacity falls below the demand: its probability, and how to draw states inside it.

Going through the cut's random arcs in turn, all that matters of those behind is how much more loss the cut can
bear. Those amounts are the nodes of a layered automaton, which ends in `FAILED` or `SAFE`. Where they are too many,
losses are rounded up to a grid, and the event becomes somewhat larger than the cut's failure.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxnet.network.problem import Floats, Integers, Problem

SAFE, FAILED = 0, 1
_MOST_NODES_A_LAYER = 1024


@dataclass(frozen=True, eq=False)
class Automaton:
    start: int
    onward: Integers  # [nodes, levels], where each level of the layer's arc leads
    weights: Floats  # [nodes, levels], the probability of that level and of failure after it
    probability: float


@dataclass(frozen=True)
class Shortage:
    arcs: tuple[int, ...]  # the cut's random arcs, one a layer
    automaton: Automaton


class Shortages:
    """The shortages of a problem's cuts. Cuts of like arcs share an automaton, in `known`, even across problems."""

    def __init__(self, problem: Problem, known: dict[tuple, Automaton]) -> None:
        self._problem, self._known = problem, known
        self._best = problem.capacities_at(problem.support[1]).astype(np.int64)
        self._losses = np.where(problem.probabilities > 0, self._best[:, None] - problem.capacities, 0)
        self.work = 0.0

    def of(self, cut: Integers) -> Shortage:
        slack = sum(self._best[cut].tolist()) - self._problem.demand
        arcs = sorted(cut[self._losses[cut].any(axis=1)].tolist(), key=self._kinds.__getitem__, reverse=True)
        signature = (slack, *(self._kinds[arc] for arc in arcs))
        if signature not in self._known:
            self._known[signature] = _automaton(self._losses[arcs], self._problem.probabilities[arcs], slack)
            self.work += 60 * len(arcs) + 0.1 * self._known[signature].onward.size
        self.work += 30 + len(cut)
        return Shortage(tuple(arcs), self._known[signature])

    @cached_property
    def _kinds(self) -> list[tuple]:
        rows = zip(self._losses.tolist(), self._problem.probabilities.tolist(), strict=True)
        return [(*losses, *chances) for losses, chances in rows]


def _automaton(losses: Integers, chances: Floats, slack: int) -> Automaton:
    """For the event that the sum of one of `losses` [layers, levels] from each layer exceeds `slack`."""
    width = losses.shape[1]
    onward, weights = [np.repeat([[SAFE], [FAILED]], width, axis=1)], [np.zeros((2, width))]
    bearable = [
        *np.cumsum(losses.max(axis=1)[::-1].astype(object))[::-1],
        0,
    ]  # slack that the layers to come cannot use up
    if not 0 <= slack < bearable[0]:
        return Automaton(FAILED if slack < 0 else SAFE, onward[0], weights[0], float(slack < 0))

    slacks, first = np.array([slack], object if slack >= 2**62 else np.int64), 2
    for layer, loss in enumerate(losses):
        left = slacks[:, None] - loss
        undecided = (left >= 0) & (left < bearable[layer + 1])
        first += len(slacks)
        slacks = np.unique(left[undecided])
        if len(slacks) > _MOST_NODES_A_LAYER:
            grid = slack // _MOST_NODES_A_LAYER + 1
            return _automaton(-(-losses // grid), chances, slack // grid)
        onward.append(np.where(undecided, first + np.searchsorted(slacks, left), np.where(left < 0, FAILED, SAFE)))

    failure = np.zeros(first)
    failure[FAILED] = 1
    for leads, chance in zip(onward[:0:-1], chances[::-1], strict=True):
        weights.insert(1, chance * failure[leads])
        failure[first - len(leads) : first] = weights[1].sum(axis=1)
        first -= len(leads)
    return Automaton(2, np.concatenate(onward), np.concatenate(weights), float(failure[2]))
