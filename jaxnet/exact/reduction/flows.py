"""The distribution of each part's flow, from the arcs up."""

from collections.abc import Callable

import numpy as np

from jaxnet.exact.reduction.convolution import least, least_of_arcs, positive, summed
from jaxnet.exact.reduction.parts import Kind, Part, bottom_up
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Problem
from jaxnet.runtime.budget import Budget, OutOfReachError

_MANY_ARCS = 8  # from here, arcs in series are quicker taken as one array
_FEW_VALUES = 64  # larger distributions seldom repeat, and are not worth keeping for that
_MOST_VALUES = 2**25  # half a gigabyte, in all the distributions that are kept


class Flows:
    """A flow is None where it is too costly, or depends on the `expanded` arc or on gates outside its part.

    It is None too above a core, unless `of` is given a way to solve those.
    """

    def __init__(self, problem: Problem, budget: Budget, expanded: int | None = None) -> None:
        self.problem, self.budget, self.expanded = problem, budget, expanded
        self._found: dict[Part, Histogram | None] = {}
        self._of_arc: dict[int, Histogram] = {}
        self._alike: dict[object, Histogram] = {}
        self._varying: set[Part] = set()
        self._values = 0

    def of(self, root: Part, solve: Callable[[Part], Histogram | None] = lambda core: None) -> Histogram | None:
        for part in bottom_up(root, self._found):
            if self.expanded is not None and any(map(self.varies, part.children)):
                self._varying.add(part)
            flow = None
            if not part.risks and part not in self._varying and (self._values < _MOST_VALUES or not part.children):
                try:
                    flow = solve(part) if part.kind is Kind.CORE else self._from_children(part)
                except OutOfReachError:
                    flow = None
            self._found[part] = flow
            self._values += 0 if flow is None else len(flow.values)
        return self.known(root)

    def known(self, part: Part) -> Histogram | None:
        """The flow of an arc, or of a part that `of` has been through."""
        if part.kind is not Kind.ARC:
            return self._found.get(part)
        return None if part.risks or part.arc == self.expanded else self._arc(part.arc)

    def has(self, part: Part) -> bool:
        """Whether `known` has a flow for `part`, without making one for each arc of a long path."""
        return not part.risks and part.arc != self.expanded if part.kind is Kind.ARC else self.known(part) is not None

    def varies(self, part: Part) -> bool:
        """Whether `part`, which `of` has been through, holds the expanded arc."""
        return part.arc == self.expanded if part.kind is Kind.ARC else part in self._varying

    def forget_failures(self, root: Part) -> None:
        """Let `of` try again where it found nothing in `root`."""
        for part in bottom_up(root):
            if self._found.get(part) is None:
                self._found.pop(part, None)

    def together(self, kind: Kind, parts: list[Part]) -> Histogram | None:
        """The flow of `parts`, which `of` has been through, in series or in parallel."""
        problem, flows = self.problem, []
        arcs = [part.arc for part in parts if part.kind is Kind.ARC and not part.risks]
        if kind is Kind.SERIES and len(arcs) >= _MANY_ARCS and self.expanded not in arcs:
            self.budget.spend(100 + 0.3 * len(arcs) * problem.capacities.shape[1])
            flows.append(least_of_arcs(problem.capacities[arcs], problem.probabilities[arcs]))
            parts = [part for part in parts if part.kind is not Kind.ARC or part.risks]
        for part in parts:
            if (flow := self.known(part)) is None:
                return None
            flows.append(flow)
        return self.combined(kind, flows)

    def combined(self, kind: Kind, flows: list[Histogram]) -> Histogram:
        """Networks repeat themselves, so small flows that are alike are combined only once."""
        demand = self.problem.demand
        if len(flows) <= 1:
            return flows[0] if flows else Histogram.at(demand if kind is Kind.SERIES else 0)
        is_small = all(len(flow.values) <= _FEW_VALUES for flow in flows)
        key = (kind, *flows)
        if key in self._alike:
            return self._alike[key]
        found = least(flows, self.budget) if kind is Kind.SERIES else summed(flows, demand, self.budget)
        if is_small and len(found.values) <= _FEW_VALUES:
            self._alike[key] = found
        return found

    def _from_children(self, part: Part) -> Histogram | None:
        if part.kind is not Kind.RISK:
            return self.together(part.kind, part.children)
        occurs, spared = map(self.known, part.children)
        if occurs is None or spared is None:
            return None
        self.budget.spend(30 + 0.1 * (len(occurs.values) + len(spared.values)))
        chance, rest = self.problem.probabilities[part.arc, :2]
        values = np.append(occurs.values, spared.values)
        return positive(values, np.append(chance * occurs.weights, rest * spared.weights))

    def _arc(self, arc: int) -> Histogram:
        if arc not in self._of_arc:
            capacities, probabilities = self.problem.capacities[arc], self.problem.probabilities[arc]
            key = capacities.tobytes(), probabilities.tobytes()
            if key not in self._alike:
                is_plain = probabilities.all() and (capacities[1:] > capacities[:-1]).all()
                self._alike[key] = (Histogram if is_plain else positive)(capacities, probabilities)
            self._of_arc[arc] = self._alike[key]
        return self._of_arc[arc]
