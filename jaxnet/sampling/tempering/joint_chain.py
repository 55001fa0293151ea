"""The Gibbs chain on failing states that each have a scenario. A state's last column is its row.

Rows keep their weights at every power. After each sweep a state is offered another row, drawn by weight. Its arcs keep
their quantiles there, and it moves if it still fails. That is a Metropolis step, which leaves the distribution as it
is, and it lets the states gather in the rows where failure is likeliest.
"""

import numpy as np
from numpy.random import Generator

from jaxnet.network.building.builder import snapshot
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.runtime.budget import Budget
from jaxnet.sampling.sparse import Categorical
from jaxnet.sampling.tempering.chain import GibbsChain, Swept

_WORK_PER_CELL = 0.01  # measured: of laying out one level of one arc for one state
_MOST_A_CALL = 64  # states, since each brings its own tables


class JointChain(GibbsChain):
    """On the `rows` of `problem`, the first of which is typical of those that fail."""

    def __init__(self, problem: Problem, meter: Budget, rows: Integers) -> None:
        assert problem.year is not None
        self._whole, self._year, self._rows = problem, problem.year, rows
        self._choice = Categorical(problem.year.shares[rows])
        typical = snapshot(problem, int(rows[0]))
        typical.probabilities[:] = problem.probabilities  # so that every level of any row is one of the chain's
        super().__init__(typical, meter, problem.year.arcs)
        self._block = min(self._block, _MOST_A_CALL)

    def drawn(self, count: int, power: float | Floats, random: Generator) -> Integers:
        rows = self._some_rows(count, random)
        return np.column_stack([self._levels(self._rarities_in(rows), self._noise(count, power, random)), rows])

    def released(self, states: Integers, random: Generator) -> Integers:
        levels, rows = self._parted(states)
        if not self.held.any():
            return states
        fresh = self._levels(self._rarities_in(rows, is_held=False), self._noise(len(states), 1, random))
        return np.column_stack([np.where(self.held, fresh, levels), rows])

    def fails(self, states: Integers) -> Flags:
        levels, rows = self._parted(states)
        capacities = self._capacities_in(rows)
        return self._call(np.where(self.held, self.highest, levels), None, (capacities, np.zeros(capacities.shape)))[2]

    def swept(self, states: Integers, power: float | Floats, random: Generator, pace: float | Floats = 1.0) -> Swept:
        levels, rows = self._parted(states)
        rarities, noise = self._rarities_in(rows), self._noise(len(states), power, random)
        moved, ceilings, _ = self._call(levels, noise, (self._capacities_in(rows), rarities))
        swept, states = self._rated(moved, ceilings, rarities, pace), np.column_stack([moved, rows])
        if len(self._rows) > 1:
            others = self._some_rows(len(rows), random)
            if (self._year.weather[others] != self._year.weather[rows]).any():
                moved = self._levels(self._rarities_in(others), _noise_behind(moved, rarities, power, random))
            offered = np.column_stack([moved, others])
            states = np.where(self.fails(offered)[:, None], offered, states)
        return swept._replace(states=states)

    def outages(self, states: Integers) -> Outages:
        return Outages.of(self._whole, *self._parted(states))

    def _parted(self, states: Integers) -> tuple[Integers, Integers]:
        return states[:, :-1].astype(self.highest.dtype), states[:, -1]

    def _some_rows(self, count: int, random: Generator) -> Integers:
        return self._rows[random.permutation(self._choice.draw(count, random))]

    def _capacities_in(self, rows: Integers) -> Integers:
        """[batch, arcs, levels]"""
        capacities, arcs = np.tile(self._whole.capacities.astype(self._dtype), (len(rows), 1, 1)), self._year.arcs
        levels = np.arange(capacities.shape[2])
        capacities[:, arcs] = self._whole.capacity_of(arcs[:, None], levels, rows[:, None, None])
        self.meter.spent += _WORK_PER_CELL * capacities.size
        return capacities

    def _rarities_in(self, rows: Integers, *, is_held: bool = True) -> Floats:
        """[batch, arcs, levels]"""
        year, (weathers, place) = self._year, np.unique(self._year.weather[rows], return_inverse=True)
        chances = np.tile(self._whole.probabilities, (len(weathers), 1, 1))
        chances[:, year.chancy] = year.probabilities(weathers[:, None], np.arange(len(year.chancy)))
        self.meter.spent += 4 * _WORK_PER_CELL * chances.size
        return np.where(self._is_barred & is_held, np.inf, self._rarities_of(chances))[place]


def _noise_behind(levels: Integers, rarities: Floats, power: float | Floats, random: Generator) -> Floats:
    """Noise [batch, arcs] at `power`, given that it led to `levels` [batch, arcs] under `rarities`."""
    least, most = (np.take_along_axis(rarities, at[..., None], 2)[..., 0] for at in (levels, np.maximum(levels, 1) - 1))
    room = -np.expm1(-np.where(levels > 0, most - least, np.inf) * power)
    return least - np.log1p(-random.random(levels.shape) * room) / power
