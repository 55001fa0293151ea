"""Looking into states under the DC power flow.

The least load shed is convex in the capacities of free arcs and in ratings above 0, and never rises with them. So more
of a limit that has no price gains nothing. Putting a branch in or out of service can do anything, and is always tried.
"""

from collections import deque
from collections.abc import Callable
from functools import cached_property

import numpy as np

from jaxnet.flow.dc.states import DcStates, Sheds
from jaxnet.flow.evaluators.evaluator import Effects, Evaluator, Worth, sparse
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Floats, Integers, Problem

_RECALLED = 8  # batches of failing states: a sample has one for each of its strata
_TRIALS_A_STATE = 12  # of free arcs, and as many of branches; when the whole grid is short, every unit has a price
_MOST_ARCS_ALL_TRIED, _MOST_RANDOM_ALL_TRIED = 300, 20  # up to either, the states may be listed for an exact answer
_SLACK = 1.001  # a price is a float, and must not rule out an addition that just suffices


class DcEvaluator:
    """An `Evaluator` for a problem with a `Wiring`. `for_transport` gives one for a problem without."""

    repairs, is_monotone = True, False

    def __init__(self, problem: Problem, for_transport: Callable[[Problem], Evaluator]) -> None:
        self.problem, self._for_transport, self._states = problem, for_transport, DcStates(problem)
        self._recent: deque[tuple[Outages, Sheds]] = deque(maxlen=_RECALLED)
        self._rng, arcs = np.random.default_rng(0), np.arange(len(problem.top))
        self._is_branch = np.isin(arcs, self._states.wiring.branches)
        self._may_harm = self._is_branch | np.isin(arcs, self._states.wiring.breaker)

    @property
    def spent(self) -> float:
        return self._states.spent

    @property
    def fallbacks(self) -> int:
        """How many states of this problem and its variants were left to HiGHS."""
        return self._states.solver.fallbacks

    def of(self, expanded: Problem) -> "DcEvaluator":
        return DcEvaluator(expanded, self._for_transport)

    def shortfalls(self, states: Outages) -> Integers:
        return self._solved(states).shortfalls

    def failing(self, states: Outages) -> tuple[Integers, Outages]:
        """What was found out about them is kept for the look that follows."""
        sheds = self._solved(states)
        places = np.flatnonzero(sheds.shortfalls)
        self._recent.append((failing := states[places], sheds[places]))
        return places, failing

    def prices(self, states: Outages) -> tuple[Integers, Effects]:
        """What one more unit of each arc's capacity would save: sparse, [states, arcs]."""
        sheds = self._solved(states)
        return sheds.shortfalls, self._by_arc(sheds.prices)

    def cuts(self, states: Outages, among: Integers) -> tuple[Integers, Effects]:
        """Where no cut explains the shortfall, the arcs with a price and the outages that add to it stand for one."""
        sheds = self._solved(states)
        cut, (lacking, found) = self._by_transport(states, sheds, lambda some: self._transport.cuts(some, among))
        is_cut = self._is_cut(states, sheds, cut, lacking)
        rest = np.setdiff1d(cut, cut[is_cut])
        causes = self._by_arc(sheds[rest].prices) + (self.restorations(states[rest], lambda relief, _: relief)[1] > 0)
        found, causes = found[is_cut].tocoo(), causes.tocoo()
        state, arc = np.append(cut[is_cut][found.row], rest[causes.row]), np.append(found.col, causes.col)
        return sheds.shortfalls, sparse(np.isin(arc, among), state, arc, self._shape(states))

    def source_sides(self, states: Outages) -> Flags:
        raise TypeError("under the DC power flow a state can fail without a cut")

    def at_risk(self, states: Outages, loads: Integers) -> tuple[Integers, Effects]:
        """Where a cut explains the shortfall, every load behind it. Elsewhere, those that the optimum sheds."""
        from scipy.sparse import coo_array

        sheds = self._solved(states)
        cut, (lacking, found) = self._by_transport(states, sheds, lambda some: self._transport.at_risk(some, loads))
        is_cut = self._is_cut(states, sheds, cut, lacking)
        rest = np.setdiff1d(cut, cut[is_cut])
        found, shed = coo_array(found[is_cut]), sheds.short_loads[rest][:, self._states.link[loads]].tocoo()
        state, place = np.append(cut[is_cut][found.row], rest[shed.row]), np.append(found.col, shed.col)
        return sheds.shortfalls, sparse(np.append(found.data, shed.data) > 0, state, place, (len(states), len(loads)))

    def expansions(self, states: Outages, added: Integers, worth: Worth) -> tuple[Integers, Effects]:
        problem, (shortfalls, prices) = self.problem, self.prices(states)
        prices = prices.tocoo()
        state, arc = prices.row.astype(np.int64), prices.col.astype(np.int64)
        most = np.minimum(prices.data * added[arc] * _SLACK + self._states.negligible(states)[state], shortfalls[state])
        hope = worth(most, shortfalls[state]) * (added[arc] > 0)
        state, arc, scale = self._affordable(state[hope > 0], arc[hope > 0], hope[hope > 0].astype(float))
        unbuilt = np.flatnonzero(problem.is_unbuilt & (added > 0))
        each, new = np.arange(len(states)).repeat(len(unbuilt)), np.tile(unbuilt, len(states))
        is_out = self._top(states, each, new) == 0
        state, arc = np.append(state, each[is_out]), np.append(arc, new[is_out])
        scale = np.append(scale, np.ones(is_out.sum()))
        at_top = ~np.isin(state * len(added) + arc, states.state * len(added) + states.arc)
        state, arc, scale = state[at_top], arc[at_top], scale[at_top]
        raised = np.minimum(self._top(states, state, arc) + added[arc], problem.ceiling)
        after = self._states.solved(states[state], (arc, raised)).shortfalls
        return shortfalls, sparse(_gain(shortfalls[state], after, worth) * scale, state, arc, self._shape(states))

    def restorations(self, states: Outages, worth: Worth) -> tuple[Integers, Effects]:
        shortfalls, prices = self.prices(states)
        state, arc = states.state[states.level == 0], states.arc[states.level == 0]
        is_hopeful = self._may_harm[arc] | _has(prices, state, arc)
        state, arc, scale = self._affordable(state[is_hopeful], arc[is_hopeful], np.ones(is_hopeful.sum()))
        after = self._with_levels(states[state], arc, self.problem.top[arc])
        return shortfalls, sparse(_gain(shortfalls[state], after, worth) * scale, state, arc, self._shape(states))

    def swings(self, states: Outages, arcs: Integers, worth: Worth) -> tuple[Integers, Effects]:
        shortfalls, (state, place) = self.shortfalls(states), np.divmod(np.arange(len(states) * len(arcs)), len(arcs))
        arc, ends = arcs[place], []
        level = states.dense(self.problem)[state, arc]
        for end in (np.zeros_like(arc), self.problem.top[arc]):
            moves = level != end
            ends.append(shortfalls[state])
            ends[-1][moves] = self._with_levels(states[state[moves]], arc[moves], end[moves])
        return shortfalls, sparse(_gain(ends[0], ends[1], worth), state, place, (len(states), len(arcs)))

    def tried(self, states: Outages, arc: Integers, capacity: Integers) -> Integers:
        """The shortfall [states] of each with its `arc` [states] raised to its `capacity`. A node is put back whole."""
        is_node, found = self._states.link[arc] < 0, np.zeros(len(states), np.int64)
        found[is_node] = self._with_levels(states[is_node], arc[is_node], self.problem.top[arc[is_node]])
        found[~is_node] = self._states.solved(states[~is_node], (arc[~is_node], capacity[~is_node])).shortfalls
        return found

    @cached_property
    def _transport(self) -> Evaluator:
        return self._for_transport(self.problem.as_transport())

    def _by_transport(
        self, states: Outages, sheds: Sheds, look: Callable[[Outages], tuple[Integers, Effects]]
    ) -> tuple[Integers, tuple[Integers, Effects]]:
        """The places [failing] of those that fail, and what the `look` finds in them."""
        from scipy.sparse import csr_array

        failing, start = np.flatnonzero(sheds.shortfalls), self._transport.spent
        lacking, found = look(states[failing])
        self._states.charge(self._transport.spent - start)
        return failing, (lacking, csr_array(found))

    def _is_cut(self, states: Outages, sheds: Sheds, failing: Integers, lacking: Integers) -> Flags:
        """Whether [failing] the state lacks no more than it is `lacking` under transport."""
        return (lacking > 0) & (sheds.shortfalls[failing] - lacking <= self._states.negligible(states)[failing])

    def _solved(self, states: Outages) -> Sheds:
        return next((sheds for own, sheds in self._recent if own is states), None) or self._states.solved(states)

    def _with_levels(self, states: Outages, arc: Integers, level: Integers) -> Integers:
        """The shortfall [states] of each with its `arc` [states] at its `level`."""
        is_low = level < self.problem.top[arc]
        changed = states.overlaid(states.arc != arc[states.state], np.flatnonzero(is_low), arc[is_low], level[is_low])
        return self._states.solved(changed).shortfalls

    def _top(self, states: Outages, state: Integers, arc: Integers) -> Integers:
        return self.problem.capacity_of(arc, self.problem.top[arc], None if states.rows is None else states.rows[state])

    def _affordable(self, state: Integers, arc: Integers, hope: Floats) -> tuple[Integers, Integers, Floats]:
        """Where a state of a large grid has many trials, some stand for all: by the most that each can `hope` for."""
        random = np.count_nonzero((self.problem.probabilities > 0).sum(axis=1) > 1)
        if len(self.problem.top) <= _MOST_ARCS_ALL_TRIED or random <= _MOST_RANDOM_ALL_TRIED:
            return state, arc, np.ones(len(state))
        kind = 2 * state + self._may_harm[arc]
        is_crowded = np.bincount(kind)[kind] > _TRIALS_A_STATE
        scale = np.maximum(np.bincount(kind, hope)[kind] / hope / _TRIALS_A_STATE * is_crowded, 1)
        kept = self._rng.random(len(state)) * scale < 1
        return state[kept], arc[kept], scale[kept]

    def _by_arc(self, table: Effects) -> Effects:
        entries = table.tocoo()
        arc = self._states.wiring.arc[entries.col]
        return sparse(entries.data * (arc >= 0), entries.row, arc, (table.shape[0], len(self.problem.top)))

    def _shape(self, states: Outages) -> tuple[int, int]:
        return len(states), len(self.problem.top)


def _gain(before: Integers, after: Integers, worth: Worth) -> Floats:
    """The worth of going from one shortfall to another, which may be the larger."""
    return worth(before, before).astype(float) - worth(after, after)


def _has(table: Effects, state: Integers, arc: Integers) -> Flags:
    entries, arcs = table.tocoo(), table.shape[1]
    return np.isin(state * arcs + arc, entries.row.astype(np.int64) * arcs + entries.col)
