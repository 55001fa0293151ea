"""Bounds that close: split the heaviest open rectangles, each at the threshold of its own upper corner.

Every state of the operating part then has exactly that threshold, so each capacity gets bounds of its own.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxnet.exact.rectangles.partition import (
    Partition,
    Rectangles,
    can_split,
    difference,
    go_on,
    in_turns,
    joined,
    most_at_once,
    operating_corner,
    rectangles,
    viable_corner,
    whole_space,
)
from jaxnet.flow.solver import Solver
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Integers

_MOST_CELLS = 2**27  # two corners of a byte each, which are copied once as they grow: half a gigabyte
_MOST_RECTANGLES = 2**21  # each batch goes over all the open ones, which then costs more than its splits
_LARGEST_BATCH = 4096  # by then the cost of a call is spread thinly enough
_BATCH_WORK = 100_000  # so that limits on work and time are not overshot by much


class Closing:
    """A decomposition that can be taken further at any time.

    With `for_any_probabilities`, levels that cannot occur now stay in it, and decided rectangles are kept.
    """

    def __init__(self, solver: Solver, *, for_any_probabilities: bool = False) -> None:
        self._solver = solver
        self._problem = problem = solver.question.problem
        self._keep_all = for_any_probabilities
        root = whole_space(problem, 0)
        if for_any_probabilities:
            arcs = np.arange(len(problem.top))
            root = rectangles(
                problem, root.lower * (problem.followed(arcs) != arcs), problem.top[None].astype(problem.level_type), 0
            )
        best, self.worst_threshold = solver.thresholds(np.concatenate([root.upper, root.lower]))
        self.splits, self.work = 0, 0.0
        self._is_stuck = False
        self._settled: list[Rectangles] = [root[:0]]
        self._decided = Histogram()
        self._open = root[:0]
        self._file(replace(root, label=np.array([best])), [])

    @property
    def partition(self) -> Partition:
        return Partition(self._decided, self._open, self.splits, tuple(self._settled))

    @property
    def open_mass(self) -> float:
        return float(self._open.mass.sum())

    @property
    def is_closed(self) -> bool:
        return not len(self._open)

    @property
    def can_advance(self) -> bool:
        has_room = len(self._open) < _MOST_RECTANGLES and self._open.lower.size < _MOST_CELLS
        return has_room and not self.is_closed and not self._is_stuck

    def advance(self, most_splits: int | None = None, stop: Callable[[], bool] = go_on) -> None:
        """Split one batch. It is a small share of what is open, so the order stays close to heaviest first."""
        mass = self._open.mass
        affordable = 1 + int(_BATCH_WORK * self.splits / max(self.work, 1))
        wanted = min(max(8, len(mass) // 16, self.splits // 4), _LARGEST_BATCH, affordable)
        count = min(wanted, len(mass), most_at_once(self._problem), most_splits or wanted)
        chosen = np.zeros(len(mass), bool)
        chosen[np.argpartition(-mass, count - 1)[:count]] = True
        parents = self._open[chosen]
        operating = operating_corner(self._solver, parents.lower, parents.upper, parents.label)
        self._is_stuck = not can_split(parents.lower, operating)
        if not self._is_stuck:
            self._open = self._open[~chosen]
            self._split(parents, operating, stop)

    def _split(self, parents: Rectangles, operating: Integers, stop: Callable[[], bool]) -> None:
        solver, problem, question = self._solver, self._problem, self._solver.question
        lower, upper = parents.lower, parents.upper
        viable = viable_corner(solver, lower, operating, upper, question.largest, stop)
        failed, _ = difference(problem, lower, viable, upper, question.never)
        children, _ = difference(problem, viable, operating, upper, parents.label)
        for turn in in_turns(solver, len(children) * question.is_curve, stop):
            children.label[turn] = solver.thresholds(children.upper[turn])
        # Once stopped, a child may work at its upper corner less well than the next split would take for granted.
        self._is_stuck = stop()
        self._file(children, [rectangles(problem, operating, upper, parents.label), failed])

        arcs, flows = lower.shape[1], len(failed) + len(children) * (1 + question.is_curve)
        self.splits += len(parents)
        self.work += 900 + len(parents) * (2 * solver.paths.work + 0.3 * arcs) + flows * (solver.work + 0.008 * arcs)
        self.work += len(self._open) * (0.03 + 0.001 * arcs)

    def _file(self, fresh: Rectangles, settled: list[Rectangles]) -> None:
        # No state has a higher threshold than the lowest one, so a rectangle with that label is decided.
        is_decided = fresh.label >= self.worst_threshold
        decided = joined([fresh[is_decided], *settled])
        self._decided += decided.histogram
        self._open = joined([self._open, fresh[~is_decided & (self._keep_all | (fresh.mass > 0))]])
        if self._keep_all:
            self._settled.append(decided)
