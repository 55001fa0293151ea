"""What the rest of the network asks of each part, from the root down. One pass serves every arc.

An *objective* is a loss that falls as the flow grows. Seen from one part, with all the others at random, it is again
an objective of the same kind: weighted demands on the part's own flow, and a loss that no such flow prevents.
"""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, replace

import numpy as np

from jaxnet.exact.reduction.convolution import at_least, below, least, positive, summed
from jaxnet.exact.reduction.flows import Flows
from jaxnet.exact.reduction.parts import Kind, Part, bottom_up
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Floats, Integers
from jaxnet.runtime.budget import OutOfReachError

_STEP_WORK = 60  # of handing an objective on, before the convolutions


@dataclass(frozen=True, eq=False)
class Objective:
    """A flow's loss is `lost`, plus the weights of the demands above it: for "shortfall", times how far above.

    Any loss that does not rise with the flow is one of "reliability", with a demand at each of its steps.
    """

    demands: Histogram
    measure: str = "reliability"
    lost: float = 0.0

    def gain(self, start: Integers, end: Integers) -> Floats:
        """The fall in loss [...] as the flow rises from `start` to `end` [...]. It is a sum, never a difference."""
        values, weights = self.demands.values, self.demands.weights
        start, end = np.broadcast_arrays(start, end)
        grid = np.unique(np.append(start, end))
        gap = np.searchsorted(grid, values) - 1  # the demands in gap k are above grid[k], up to grid[k + 1]
        inside = gap >= 0
        gap, values, weights = gap[inside], values[inside], weights[inside]
        is_shortfall = self.measure == "shortfall"
        terms = weights * (values - grid[gap]) if is_shortfall else weights
        steps = np.bincount(gap, terms, len(grid))[:-1].astype(np.float64)
        if is_shortfall:
            steps = steps + np.diff(grid) * self.demands.above(grid[1:])
        first, last, found = np.searchsorted(grid, start), np.searchsorted(grid, end), np.zeros(start.shape)
        for place in np.unique(first[first != last]).tolist():
            rises = np.concatenate([-np.cumsum(steps[:place][::-1])[::-1], [0], np.cumsum(steps[place:])])
            found = np.where(first == place, rises[last], found)
        return found

    def losses(self, flows: Integers) -> Floats:
        """The loss [...] at each of `flows` [...]."""
        values = self.demands.values
        if self.measure == "reliability" or not len(values):
            return self.lost + self.demands.above(flows)
        steps = np.diff(values) * self.demands.above(values[:-1])
        at_values = np.append(np.cumsum(steps[::-1])[::-1], 0)
        place = np.minimum(np.searchsorted(values, flows), len(values) - 1)
        short = np.maximum(values[place] - flows, 0)
        return self.lost + at_values[place] + short * at_least(self.demands, values[place])

    def loss(self, flow: Histogram) -> float:
        """The mean loss."""
        return float(flow.weights @ self.losses(flow.values))

    def times(self, chance: float) -> "Objective":
        weights = self.demands.weights * chance
        return Objective(Histogram(self.demands.values, weights).only(weights > 0), self.measure, self.lost * chance)

    def through(self, without: Integers, at_most: Integers, chances: Floats) -> "Objective":
        """For a part whose flow x makes the whole min(`without` + x, `at_most`), which has `chances` [cases]."""
        demands, cap = self.demands.values[None], at_most[:, None]
        weights = np.outer(chances, self.demands.weights)
        if self.measure == "reliability":
            weights = weights * (demands <= cap)
        needed = np.maximum(np.minimum(demands, cap) - without[:, None], 0)
        return Objective(positive(needed.ravel(), weights.ravel()), self.measure, float(chances @ self.losses(at_most)))


Through = Callable[[Part, Objective, Callable[[Part], bool]], Iterator[tuple[Part, Objective]]]
"""From the objective of a core to those of the parts in it that are wanted."""


def needs(
    root: Part, objective: Objective, flows: Flows, most: Integers, wanted: Container[int | None], through: Through
) -> Iterator[tuple[int, Objective]]:
    """The objective of each `wanted` arc in `root`, for capacities up to `most` [arcs].

    An arc under a RISK comes once for each case, and its objective is the sum. `flows.of` has been through `root`.
    """
    holds = dict[Part, bool]()
    demand, tops = flows.problem.demand, dict[Part, int]()

    def top(part: Part) -> int:
        if part.kind is Kind.ARC:
            return int(most[part.arc])
        for inner in bottom_up(part, tops):
            tops[inner] = top_of(inner.kind, inner.children)
        return tops[part]

    def top_of(kind: Kind, parts: list[Part]) -> int:
        if kind is Kind.SERIES:
            return min(map(top, parts), default=demand)
        return min(sum(map(top, parts)), demand)

    def is_wanted(part: Part) -> bool:
        if part.kind is Kind.ARC:
            return part.arc in wanted
        for inner in bottom_up(part, holds):
            holds[inner] = inner.arc in wanted or any(map(is_wanted, inner.children))
        return holds[part]

    pending = [(Kind.SERIES, [root], objective)] * is_wanted(root)
    while pending:
        kind, parts, objective = pending.pop()
        flows.budget.spend(_STEP_WORK + len(parts) + 0.02 * len(objective.demands.values))
        if len(parts) > 1:
            cut = len(parts) // 2 if is_wanted(parts[-1]) else sum(map(is_wanted, parts))
            for own, others in ((parts[:cut], parts[cut:]), (parts[cut:], parts[:cut])):
                if is_wanted(own[0]):
                    pending.append((kind, own, _up_to(_beside(objective, kind, others, flows), top_of(kind, own))))
            continue
        part = parts[0]
        if part.kind is Kind.ARC:
            yield part.arc, objective
        elif part.kind is Kind.CORE:
            pending += [(Kind.SERIES, [inner], own) for inner, own in through(part, objective, is_wanted)]
        elif part.kind is Kind.RISK:
            chances = flows.problem.probabilities[part.arc, :2].tolist()
            cases = zip(part.children, chances, strict=True)
            pending += [(kind, [case], objective.times(chance)) for case, chance in cases if is_wanted(case)]
            if part.arc in wanted:
                occurs, spared = (_known(case, flows) for case in part.children)
                yield part.arc, of_risk(objective, occurs, spared, demand)
        elif part.children:
            pending.append((part.kind, sorted(part.children, key=is_wanted, reverse=True), objective))


def of_risk(objective: Objective, occurs: Histogram, spared: Histogram, demand: int) -> Objective:
    """The objective of a risk's own arc, from the flows of a part that holds all its gates."""
    own = replace(objective, lost=0.0)
    rise = max(own.loss(occurs) - own.loss(spared), 0) / (1 if objective.measure == "reliability" else demand)
    return Objective(Histogram.at(demand, rise), objective.measure, objective.loss(spared))


def _known(part: Part, flows: Flows) -> Histogram:
    if (flow := flows.known(part)) is None:
        raise OutOfReachError
    return flow


def _beside(objective: Objective, kind: Kind, others: list[Part], flows: Flows) -> Objective:
    """The objective of what stands in series or in parallel with `others`."""
    demands, budget = objective.demands, flows.budget
    if not len(demands.values):
        return objective
    if kind is Kind.PARALLEL:
        cap = int(demands.values[-1])
        spare = Histogram(cap - demands.values[::-1], demands.weights[::-1])
        spare = summed([spare, *(_known(part, flows) for part in others)], cap, budget)
        return replace(objective, demands=Histogram(cap - spare.values[::-1], spare.weights[::-1]))
    if (flow := flows.together(kind, others)) is None:
        raise OutOfReachError
    if objective.measure == "shortfall":
        return Objective(least([demands, flow], budget), objective.measure, objective.loss(flow))
    weights = demands.weights * at_least(flow, demands.values)
    lost = objective.lost + float(demands.weights @ below(flow, demands.values))
    return Objective(Histogram(demands.values, weights).only(weights > 0), objective.measure, lost)


def _up_to(objective: Objective, top: int) -> Objective:
    """The same objective for flows that are at most `top`, with no demand above that."""
    demands = objective.demands
    if not len(demands.values) or demands.values[-1] <= top:
        return objective
    within = demands.only(demands.values <= top)
    if objective.measure == "shortfall":
        within += Histogram.at(top, float(demands.above(np.array(top))))
    return Objective(within, objective.measure, float(objective.losses(np.array(top))))
