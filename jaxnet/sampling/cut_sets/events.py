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
_MOST_NODES_A_LAYER = 1024  # rounding then costs each failed arc a thousandth of the slack
_MOST_NODES = 2**19  # of one automaton, which keeps it under 20 MB; a long cut gets narrower layers
_FEWEST_NODES_A_LAYER = 128  # a coarser grid would make the event many times too large
_WORK_PER_LAYER, _WORK_PER_CELL = 60, 0.1  # measured: of building an automaton


@dataclass(frozen=True, eq=False)
class Automaton:
    start: int
    onward: Integers  # [nodes, levels], where each level of the layer's arc leads
    weights: Floats  # [nodes, levels], the probability of that level and of failure after it
    probability: float
    deficit: float = 1.0  # the mean of what the cut lacks of the demand, where it fails


@dataclass(frozen=True)
class CutEvent:
    arcs: tuple[int, ...]  # the cut's random arcs, one a layer
    automaton: Automaton


class CutEvents:
    """The shortages of a problem's cuts. Cuts of like arcs share an automaton, in `known`, even across problems."""

    def __init__(self, problem: Problem, known: dict[tuple, Automaton]) -> None:
        self._problem, self._known = problem, known
        self._best = problem.capacities_at(problem.support[1]).astype(np.int64)
        self._losses = np.where(problem.probabilities > 0, self._best[:, None] - problem.capacities, 0)
        self.work = 0.0

    def of(self, cut: Integers) -> CutEvent:
        arcs, slack, signature = self._layers(cut)
        if signature not in self._known:
            self._known[signature] = _automaton(self._losses[arcs], self._problem.probabilities[arcs], slack)
            self.work += _WORK_PER_LAYER * len(arcs) + _WORK_PER_CELL * self._known[signature].onward.size
        self.work += 30 + len(cut)
        return CutEvent(tuple(arcs), self._known[signature])

    def work_of(self, cut: Integers) -> float:
        """The most that the automaton of `cut` can cost, if it is new."""
        losses = self._losses[cut]
        layers, step = int(losses.any(axis=1).sum()), max(1, int(np.gcd.reduce(losses, axis=None)))
        slack = max(sum(self._best[cut].tolist()) - self._problem.demand, 0)
        return layers * (_WORK_PER_LAYER + _WORK_PER_CELL * losses.shape[1] * min(_widest(layers), slack // step + 1))

    def _layers(self, cut: Integers) -> tuple[list[int], int, tuple]:
        """The cut's random arcs, the loss that it can bear, and all that its automaton depends on."""
        if self._problem.leader is not None:
            # One open gate carries the whole demand, so a risk's leader stands for any number of its gates.
            cut = np.unique(self._problem.leader[cut])
        slack = sum(self._best[cut].tolist()) - self._problem.demand
        arcs = sorted(cut[self._losses[cut].any(axis=1)].tolist(), key=self._kinds.__getitem__, reverse=True)
        return arcs, slack, (slack, *(self._kinds[arc] for arc in arcs))

    @cached_property
    def _kinds(self) -> list[tuple]:
        rows = zip(self._losses.tolist(), self._problem.probabilities.tolist(), strict=True)
        return [(*losses, *chances) for losses, chances in rows]


def _widest(layers: int) -> int:
    return min(_MOST_NODES_A_LAYER, max(_FEWEST_NODES_A_LAYER, _MOST_NODES // max(layers, 1)))


def _automaton(losses: Integers, chances: Floats, slack: int, unit: int = 1) -> Automaton:
    """For the event that the sum of one of `losses` [layers, levels] from each layer exceeds `slack`, in `unit`s."""
    width = losses.shape[1]
    onward, weights = [np.repeat([[SAFE], [FAILED]], width, axis=1)], [np.zeros((2, width))]
    # Slack that the layers to come cannot use up, and what they lose on average.
    bearable = [*np.cumsum(losses.max(axis=1)[::-1].astype(object))[::-1], 0]
    expected = np.append(np.cumsum((losses * chances).sum(axis=1)[::-1])[::-1], 0)
    if not 0 <= slack < bearable[0]:
        return Automaton(
            FAILED if slack < 0 else SAFE, onward[0], weights[0], float(slack < 0), max(float(expected[0]) - slack, 1.0)
        )

    slacks, first = np.array([slack], object if slack >= 2**62 else np.int64), 2
    overshoots = []
    for layer, loss in enumerate(losses):
        left = slacks[:, None] - loss
        undecided = (left >= 0) & (left < bearable[layer + 1])
        first += len(slacks)
        slacks = np.unique(left[undecided])
        if len(slacks) > _widest(len(losses)):
            grid = slack // _widest(len(losses)) + 1
            return _automaton(-(-losses // grid), chances, slack // grid, unit * grid)
        overshoots.append(np.where(left < 0, expected[layer + 1] - left.astype(float), 0))
        onward.append(np.where(undecided, first + np.searchsorted(slacks, left), np.where(left < 0, FAILED, SAFE)))

    failure, lacking = np.zeros((2, first))
    failure[FAILED] = 1
    for leads, chance, overshoot in zip(onward[:0:-1], chances[::-1], overshoots[::-1], strict=True):
        weights.insert(1, chance * failure[leads])
        failure[first - len(leads) : first] = weights[1].sum(axis=1)
        lacking[first - len(leads) : first] = (lacking[leads] + overshoot) @ chance
        first -= len(leads)
    deficit = unit * float(lacking[2] / failure[2]) if failure[2] else 1.0
    return Automaton(2, np.concatenate(onward), np.concatenate(weights), float(failure[2]), max(deficit, 1.0))
