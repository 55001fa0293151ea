"""One arc at several sizes: the points of a curve."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem


@dataclass(frozen=True, eq=False)
class ArcSizes:
    problem: Problem  # in which no size caps the arc's lower levels yet
    arc: int
    sizes: NDArray[Any]  # [points]: capacities in units, or for an arc that follows a column, what multiplies that

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, chosen: slice) -> "ArcSizes":
        return replace(self, sizes=self.sizes[chosen])

    def at(self, point: int) -> Problem:
        year = self.problem.year
        if year is None or year.varying_place[self.arc] < 0:
            return self.problem.with_top_capacity(self.arc, int(self.sizes[point]))
        factor = np.where(year.arcs == self.arc, self.sizes[point], year.factor)
        return self.problem.in_scenarios(replace(year, factor=factor))

    def capacities(self, states: Outages) -> Integers:
        """What the arc has [states, points] in each of `states`."""
        problem, year, tops, added = self.problem, self.problem.year, self.sizes[None], 0
        if year is not None and (place := year.varying_place[self.arc]) >= 0:
            tops = np.minimum(np.ceil(year.columns[states.rows, year.column[place], None] * tops), problem.ceiling)
            added = year.added[place]
        caps, more = np.full(len(states), problem.ceiling), np.full(len(states), added)
        own = (states.arc == self.arc) & (states.level < problem.top[self.arc])
        caps[states.state[own]], more[states.state[own]] = problem.capacities[self.arc, states.level[own]], 0
        return np.minimum(tops.astype(np.int64) + more[:, None], caps[:, None])
