"""What every method answers: the distribution of one arc's *threshold*.

A state's threshold is the least capacity, among those asked about, to which the arc must be expanded for the
state to carry the demand. Reliability at capacity c is the probability of a threshold up to c. A question about
no arc has the one capacity 0, so that a threshold is either 0 or never.
"""

from dataclasses import dataclass

import numpy as np

from jaxnet.network.problem import Integers, Problem

THE_POINT = np.zeros(1, np.int64)
"""The points of a question about no arc."""


@dataclass(frozen=True, eq=False)
class Question:
    """The expanded arc's top level is the demand here. The capacity asked about caps it."""

    problem: Problem
    arc: int | None
    points: Integers | None  # [points], ascending; None asks about every capacity up to the demand

    @property
    def smallest(self) -> int:
        return 0 if self.points is None else int(self.points[0])

    @property
    def largest(self) -> int:
        return self.problem.demand if self.points is None else int(self.points[-1])

    @property
    def never(self) -> int:
        """The threshold of a state that no capacity asked about can save."""
        return self.problem.demand + 1

    @property
    def is_curve(self) -> bool:
        return self.smallest < self.largest

    def snap(self, thresholds: Integers) -> Integers:
        """Round up to the capacities asked about."""
        thresholds = thresholds.astype(np.int64)
        if self.points is None:
            return thresholds
        return np.append(self.points, self.never)[np.searchsorted(self.points, thresholds)]

    def capacities_at(self, states: Integers, expansion: Integers | int) -> Integers:
        """The capacities [..., batch, arcs] of `states`, with the arc expanded to `expansion` [batch]."""
        capacities = self.problem.capacities_at(states)
        if self.arc is not None:
            capacities[..., self.arc] = np.minimum(capacities[..., self.arc], expansion)
        return capacities


def about_network(problem: Problem) -> Question:
    """Does the network, as it stands, carry the demand?"""
    return Question(problem, None, THE_POINT)


def about_arc(problem: Problem, arc: int, capacities: Integers | None) -> Question:
    """Does it with `arc` expanded to each of `capacities` [points], none of them above the demand?"""
    points = None if capacities is None else np.unique(capacities).astype(np.int64)
    return Question(problem.with_top_capacity(arc, problem.demand), arc, points)


def is_connected(problem: Problem, expanded: int | None = None) -> bool:
    """Whether the sink can be reached over arcs that have some capacity, or could get it. Without a demand it is."""
    usable = problem.capacities[:, -1] > 0
    if problem.year is not None:
        usable[problem.year.bypass] = False
    if expanded is not None:
        usable[expanded] = True
    return problem.demand == 0 or bool(problem.graph.reached(usable)[problem.graph.sink])
