"""The most load that a grid can serve under DC power flow, for a batch of states."""

import numpy as np
from scipy import sparse

from jaxnet.flow.dc import highs
from jaxnet.flow.dc.grid import DcGrid, DcSolution
from jaxnet.flow.dc.singular import refuse_singular
from jaxnet.network.problem import Floats, Integers


class DcSolver:
    """`spent` adds up nominal microseconds, `solved` the states, and `fallbacks` those of them that went to HiGHS."""

    def __init__(self, grid: DcGrid) -> None:
        refuse_singular(grid)
        self.grid = grid
        self.spent, self.solved, self.fallbacks = 0.0, 0, 0

    def solve(self, starts: Integers, link: Integers, capacity: Floats) -> DcSolution:
        """Each state is the base with some `link` [changes] at another `capacity`, from its `starts` [states + 1].

        Of two changes to one link in a state, the later holds.
        """
        states, links = len(starts) - 1, len(self.grid.tail)
        served = np.zeros(states)
        prices, short_loads = sparse.lil_array((states, links)), sparse.lil_array((states, links))
        for state in range(states):
            capacities, own = self.grid.capacities.astype(np.float64), slice(starts[state], starts[state + 1])
            capacities[link[own]] = capacity[own]
            served[state], prices[[state]], short_loads[[state]] = highs.solved_by_highs(self.grid, capacities)
        self.spent += states * highs.work(self.grid)
        self.solved += states
        self.fallbacks += states
        return DcSolution(served, prices.tocsr(), short_loads.tocsr())
