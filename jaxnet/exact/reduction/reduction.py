"""A problem as a tree of independent parts, with as much dropped as a given loss can spare."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxnet.exact.reduction.convolution import MOST_SLOTS
from jaxnet.exact.reduction.flows import Flows
from jaxnet.exact.reduction.merging import tree_of
from jaxnet.exact.reduction.needs import Objective
from jaxnet.exact.reduction.parts import Part
from jaxnet.exact.reduction.risks import independent
from jaxnet.exact.reduction.ties import Tied, may_tie, relaxed, tie
from jaxnet.network.problem import Integers, Problem
from jaxnet.runtime.budget import Budget, OutOfReachError
from jaxnet.tuning import tuning

ROUNDING = 1e-14
"""A share of a probability that a few hundred sums and products of floats lose anyway."""

_CONVOLUTION_WORK = 5_000_000  # some 200 units whose capacities have five digits; no sampler does as well in that time
_WORK_AN_ARC = 100  # on top of that, since every arc is merged once
_CASES_WORK = 500_000  # about ten thousand copies of parts, for the cases of shared risks
_HOPES = (1e-6, 1e-12)  # a first floor under the loss can be far too low, and bolder ties may show a better one
_COARSE_STEPS = 2**13  # rounding a hundred capacities up to these moves a floor by one power of ten or so


def reduction_of(
    problem: Problem,
    stop: Callable[[], bool],
    *,
    expanded: int | None = None,
    reach: tuple[Integers, Integers] | None = None,
    work: float = 0,
) -> "Reduction | None":
    """None for a large network that does not reduce. `work` is for convolutions, if more than they get anyway.

    `reach` gives the least and the most capacity [arcs] that will be asked about, if not those that can occur. The
    `expanded` arc can have any.
    """
    if not tuning().reductions:
        return None
    least, most = reach or possible(problem)
    if expanded is not None:
        least[expanded], most[expanded] = 0, problem.demand
    budget = Budget(max(work, _CONVOLUTION_WORK + _WORK_AN_ARC * len(most)), stop)
    try:
        return Reduction(tree_of(problem, least, most, budget), Flows(problem, budget, expanded), most)
    except OutOfReachError:
        return None


class Reduction:
    def __init__(self, root: Part, flows: Flows, most: Integers) -> None:
        self._root, self.flows, self.most = root, flows, most
        self._work, self._stop = flows.budget.left, flows.budget.stop
        self._untied: Tied | None = None

    def within(self, share: float, objective: Objective, expansion: int = 0, *, spare: bool = False) -> Tied:
        """A tree whose mean loss is short of the real one by at most `share` of it, at that `expansion` or a lower one.

        With `spare`, what is dropped stays a bound whichever one arc is held down. The tree without ties is always the
        same object.
        """
        root, flows = self._root, self.flows
        worst = float(objective.losses(np.array(0)))
        if share * worst > 0 and may_tie(root, flows, share):
            bounding = self._bounding(expansion)

            def allowed(tree: Part) -> float:
                return share * objective.loss(relaxed(tree, bounding)) / worst

            surely = allowed(root)
            for hope in (*_HOPES, 0):
                tied = tie(root, flows, max(surely, hope * share), spare=spare)
                if tied.dropped <= surely or tied.dropped <= (surely := max(surely, allowed(tied.root))):
                    break
            if tied.root is not root:
                return self._independent(tied)
        self._untied = self._untied or self._independent(Tied(root, 0.0))
        return self._untied

    def _bounding(self, expansion: int) -> Flows:
        """Flows that are no lower than the real ones at `expansion`, and whose sums cannot explode."""
        problem, expanded = self.flows.problem, self.flows.expanded
        if expanded is not None:
            problem = problem.with_top_capacity(expanded, expansion)
        if problem.demand > MOST_SLOTS:
            step = problem.demand // _COARSE_STEPS
            problem = replace(problem, capacities=np.minimum(-(-problem.capacities // step) * step, problem.demand))
        return self.flows if problem is self.flows.problem else Flows(problem, Budget(self._work, self._stop))

    def _independent(self, tied: Tied) -> Tied:
        return Tied(
            independent(tied.root, Budget(_CASES_WORK + _WORK_AN_ARC * len(self.most), self._stop)), tied.dropped
        )


def possible(problem: Problem) -> tuple[Integers, Integers]:
    """The least and the most capacity [arcs] that can occur."""
    arcs = np.arange(len(problem.top))
    lowest, highest = problem.support
    return problem.capacities[arcs, lowest], problem.capacities[arcs, highest]
