"""The minimum cuts of failing states, as sums: a cut fails when the capacity that it loses exceeds its *slack*."""

import numpy as np

from jaxnet.flow.evaluators.evaluator import Effects, Evaluator
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Problem
from jaxnet.runtime.run import Run
from jaxnet.sampling.sparse import Events, SparseDraws

_MOST_STATES, _FEW_STATES = 512, 32  # under one set of odds; the first batch is drawn before its cost is known


class CutFinder:
    """Gives each distinct minimum cut of up to `longest` events once. `entries` counts the events of those given."""

    def __init__(self, evaluator: Evaluator, events: Events, longest: float = np.inf) -> None:
        self._evaluator, self._events, self._losses = evaluator, events, _event_losses(evaluator.problem, events)
        self._seen: set[tuple[bytes, float]] = set()
        self._longest, self.entries = longest, 0

    def __len__(self) -> int:
        return len(self._seen)

    def fresh(self, states: Outages, most_entries: int) -> tuple[Effects, Floats]:
        """What the new cuts of `states` lose by each event [cuts, events], and their slack [cuts] at top levels."""
        shortfalls, cuts = self._evaluator.cuts(states, np.flatnonzero(self._evaluator.problem.top))
        losses = (cuts @ self._losses).tocsr()
        slack = losses.multiply(self._events.incidence(states)).sum(axis=1) - shortfalls
        fresh, sizes = [], np.diff(losses.indptr)
        for state in np.flatnonzero((shortfalls > 0) & (slack >= 0) & (sizes <= self._longest)).tolist():
            arcs = cuts.indices[cuts.indptr[state] : cuts.indptr[state + 1]]
            if (name := (arcs.tobytes(), slack[state])) not in self._seen and self.entries < most_entries:
                self._seen.add(name)
                fresh.append(state)
                self.entries += int(sizes[state])
        return losses[np.array(fresh, np.int64)], slack[fresh]

    def under(self, weights: Floats, work: float, most_entries: int, run: Run) -> list[tuple[Effects, Floats]]:
        """`fresh` for some states whose levels have chances in proportion to `weights` [arcs, levels]."""
        draws, rng = SparseDraws(self._events, weights), np.random.default_rng(run.next_key())
        found, drawn, limit = [], 0, self._evaluator.spent + work
        while drawn < _MOST_STATES and self._evaluator.spent < limit and self.entries < most_entries:
            run.report("searching for cuts", len(self))
            size = max(3 * drawn, int(min(_FEW_STATES, 1 + 2**16 / (1 + draws.outages))))
            found.append(self.fresh(draws.draw(size, rng), most_entries))
            drawn += size
        return [each for each in found if len(each[1])]


def _event_losses(problem: Problem, events: Events) -> Effects:
    """What each arc loses by each event, as a sparse array [arcs, events]."""
    from scipy.sparse import csr_array

    arcs = np.arange(len(problem.top))
    loss = (problem.capacities[events.arc, -1] - problem.capacities[events.arc, events.level]).astype(float)
    own = csr_array((loss, (events.arc, np.arange(len(events)))), shape=(len(arcs), len(events)))
    return own[problem.followed(arcs)]
