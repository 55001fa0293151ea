"""Looking into states with the repair kernel. Only arcs of the minimum cut can help, and each is tried in place."""

from copy import copy
from typing import Any

import numpy as np

from jaxnet.flow.evaluators.evaluator import Effects, Worth, entries, sparse
from jaxnet.flow.repairer import Changes, Repairer, Repairs
from jaxnet.network.outages import Outages, runs
from jaxnet.network.problem import Flags, Floats, Integers, Problem

_TRIALS_A_CHAIN = 512  # the state is solved anew after this many, so that a chain fits on a tape
_NODES_A_STATE = 100_000  # what the trials of one state may search: as much as some dozens of plain states of a grid
_FEWEST_TRIALS = 4  # that a state is allowed however dear they are, which bounds how many each stands for
MOST_EXPANDED = 100  # arcs; every state pays for each, so past this a base flow of its own is cheaper
_WORK_PER_CELL, _WORK_PER_TRIAL = 0.006, 0.25  # of the host, measured


class RepairEvaluator:
    """An `Evaluator` for a problem without scenarios."""

    repairs = is_monotone = True
    _latest: tuple[Problem, Outages, Repairs] | None = None

    def __init__(self, problem: Problem, repairer: Repairer | None = None) -> None:
        from scipy.sparse import csr_array

        self.problem, self.repairer = problem, repairer or Repairer(problem)
        self._rng = np.random.default_rng(0)
        graph, arcs = self.repairer.graph, np.arange(problem.graph.arc_count)
        self._leader = problem.followed(arcs)
        self._gates = np.argsort(self._leader, kind="stable")  # by leader
        self._gate_starts = np.searchsorted(self._leader[self._gates], np.arange(len(arcs) + 1))
        ends = np.append(graph.head, graph.tail), np.tile(arcs, 2)
        self._enters = csr_array((np.repeat([1, -1], len(arcs)), ends), shape=(graph.node_count, len(arcs)))

    @property
    def spent(self) -> float:
        return self.repairer.spent

    def of(self, expanded: Problem) -> "RepairEvaluator":
        if np.count_nonzero(expanded.capacities[:, -1] != self.problem.capacities[:, -1]) > MOST_EXPANDED:
            return RepairEvaluator(expanded)
        other = copy(self)
        other.problem = expanded
        return other

    def shortfalls(self, states: Outages) -> Integers:
        return (self._recalled(states) or self._played(states)).shortfalls

    def failing(self, states: Outages) -> tuple[Integers, Outages]:
        """What was found out about them is kept for the look that follows, which would else solve them again."""
        played = self._played(states, lists=True)
        places = np.flatnonzero(played.shortfalls)
        starts, listed = runs(played.starts[places], np.diff(played.starts)[places])
        failing = states[places]
        self._latest = self.problem, failing, Repairs(played.shortfalls[places], starts, played.dead[listed])
        return places, failing

    def cuts(self, states: Outages, among: Integers) -> tuple[Integers, Effects]:
        played = self._looked_into(states)
        state, arc = self._crossing(played, among)
        return played.shortfalls, sparse(np.ones(len(arc)), state, arc, self._shape(states))

    def source_sides(self, states: Outages) -> Flags:
        played, graph = self._looked_into(states), self.repairer.graph
        sides = np.tile(np.arange(graph.node_count) != graph.sink, (len(states), 1))
        sides[np.repeat(np.arange(len(states)), np.diff(played.starts)), played.dead] = False
        return sides

    def at_risk(self, states: Outages, loads: Integers) -> tuple[Integers, Effects]:
        graph, played = self.repairer.graph, self._looked_into(states)
        column = np.full(graph.node_count, -1)
        column[graph.tail[loads]] = np.arange(len(loads))
        state, place = np.repeat(np.arange(len(states)), np.diff(played.starts)), column[played.dead]
        state, place = state[place >= 0], place[place >= 0]
        has_demand = self._capacity(states, state, loads[place]) > 0
        return played.shortfalls, sparse(has_demand, state, place, (len(states), len(loads)))

    def expansions(self, states: Outages, added: Integers, worth: Worth) -> tuple[Integers, Effects]:
        played = self._looked_into(states)
        state, arc = self._crossing(played, np.flatnonzero(added))
        is_hopeful = worth(np.minimum(added[arc], played.shortfalls[state]), played.shortfalls[state]) > 0
        is_hopeful &= ~_is_among(self._keys(state, arc), self._keys(states.state, states.arc))
        state, arc, scale = self._affordable(played, state[is_hopeful], arc[is_hopeful])
        own = self._capacity(states, state, arc)
        after = self._tried(states, state, arc, own, np.minimum(own + added[arc], self.problem.demand))
        return self._valued(states, played.shortfalls, state, arc, after, worth, scale)

    def reliefs(self, states: Outages, most: Integers, worth: Worth) -> tuple[Integers, Effects, Floats]:
        """As engine/layers.py asks."""
        played, problem = self._looked_into(states), self.problem
        state, arc = self._crossing(played, np.flatnonzero(most.any(axis=0)))
        rise = most[(states.levels_of(problem, state, arc) == problem.top[arc]).astype(np.int64), arc]
        is_hopeful = worth(np.minimum(rise, played.shortfalls[state]), played.shortfalls[state]) > 0
        state, arc, scale = self._affordable(played, state[is_hopeful], arc[is_hopeful])
        level, rows = states.levels_of(problem, state, arc), None if states.rows is None else states.rows[state]
        own, rise = problem.capacity_of(arc, level, rows), most[(level == problem.top[arc]).astype(np.int64), arc]
        after = self._tried(states, state, arc, own, np.minimum(own + rise, problem.demand))
        return played.shortfalls, entries(played.shortfalls[state] - after, state, arc, self._shape(states)), scale

    def restorations(self, states: Outages, worth: Worth) -> tuple[Integers, Effects]:
        played = self._looked_into(states)
        state, arc = self._crossing(played, np.flatnonzero(self.problem.top))
        lowest = np.flatnonzero(states.level == 0)
        lowest = lowest[_is_among(self._keys(states.state[lowest], states.arc[lowest]), self._keys(state, arc))]
        state, arc, scale = self._affordable(played, states.state[lowest], states.arc[lowest])
        ends = (self._capacity(states, state, arc, at_top=at_top) for at_top in (False, True))
        after = self._tried(states, state, arc, *ends)
        return self._valued(states, played.shortfalls, state, arc, after, worth, scale)

    def swings(self, states: Outages, arcs: Integers, worth: Worth) -> tuple[Integers, Effects]:
        problem = self.problem
        state, place = np.divmod(np.arange(len(states) * len(arcs)), len(arcs))
        arc, shortfalls = arcs[place], self.shortfalls(states)
        level = states.dense(problem)[state, arc]
        ends = []
        for end in (np.zeros_like(arc), problem.top[arc]):
            moves = level != end
            rows = None if states.rows is None else states.rows[state[moves]]
            own, other = (problem.capacity_of(arc[moves], at[moves], rows) for at in (level, end))
            ends.append(shortfalls[state])
            ends[-1][moves] = self._tried(states, state[moves], arc[moves], own, other)
        return shortfalls, sparse(worth(ends[0] - ends[1], ends[0]), state, place, (len(states), len(arcs)))

    def _recalled(self, states: Outages) -> Repairs | None:
        latest = self._latest
        return latest[2] if latest and latest[0] is self.problem and latest[1] is states else None

    def _looked_into(self, states: Outages) -> Repairs:
        return self._recalled(states) or self._played(states, lists=True)

    def _played(self, states: Outages, *, lists: bool = False) -> Repairs:
        return self.repairer.play(self._changes(states), lists=lists)

    def _changes(self, states: Outages) -> Changes:
        """What tells each state from the base flow's own."""
        problem, base = self.problem, self.repairer.capacities
        capacity = problem.capacities.take(states.arc * problem.capacities.shape[1] + states.level)
        expanded = np.flatnonzero(problem.capacities[:, -1] != base)
        if problem.leader is None and not len(expanded):
            return Changes(states.starts, states.arc, capacity)
        state, place = np.divmod(np.arange(len(states) * len(expanded)), max(len(expanded), 1))
        raised = state, expanded[place], problem.capacities[expanded[place], -1]
        return Changes.gathered(len(states), [raised, self._with_gates(states.state, states.arc, capacity)])

    def _with_gates(self, step: Integers, arc: Integers, capacity: Integers) -> tuple[Integers, Integers, Integers]:
        if self.problem.leader is None:
            return step, arc, capacity
        counts = np.diff(self._gate_starts)[arc]
        return step.repeat(counts), self._gates[runs(self._gate_starts[arc], counts)[1]], capacity.repeat(counts)

    def _capacity(self, states: Outages, state: Integers, arc: Integers, *, at_top: bool = True) -> Integers:
        """The top or else the lowest capacity [entries] of each `arc`, in the scenario of its `state`."""
        rows = None if states.rows is None else states.rows[state]
        return self.problem.capacity_of(arc, self.problem.top[arc] * at_top, rows)

    def _crossing(self, played: Repairs, among: Integers) -> tuple[Integers, Integers]:
        """The state and the arc [entries] of each of `among` that enters the dead nodes and the sink."""
        from scipy.sparse import csr_array

        graph, count = self.repairer.graph, len(played.shortfalls)
        state, failing = np.repeat(np.arange(count), np.diff(played.starts)), np.flatnonzero(played.shortfalls)
        inner = played.dead != graph.sink
        cells = np.append(state[inner], failing), np.append(played.dead[inner], np.full_like(failing, graph.sink))
        sides = csr_array((np.ones(len(cells[0]), np.int64), cells), shape=(count, graph.node_count))
        net = (sides @ self._enters[:, among]).tocoo()
        self.repairer.spent += 10 * _WORK_PER_CELL * (len(played.dead) + net.nnz)
        crosses = (net.data > 0) | ((net.data < 0) & graph.undirected[among[net.col]])
        return net.row[crosses].astype(np.int64), among[net.col[crosses]]

    def _affordable(self, played: Repairs, state: Integers, arc: Integers) -> tuple[Integers, Integers, Floats]:
        """A trial can search all the dead nodes. Where a state's would search too many, some stand for all."""
        allowed = np.maximum(_NODES_A_STATE / (1 + np.diff(played.starts)), _FEWEST_TRIALS)
        scale = np.maximum(np.bincount(state, minlength=len(allowed)) / allowed, 1)[state]
        kept = self._rng.random(len(state)) * scale < 1
        return state[kept], arc[kept], scale[kept]

    def _tried(self, states: Outages, state: Integers, arc: Integers, own: Integers, other: Integers) -> Integers:
        """The shortfall [trials] of each `state` with its `arc` at the `other` capacity. States ascend.

        A chain of steps sets the state and its first trial, and then takes each trial back as it makes the next.
        """
        trials = np.arange(len(state))
        opens = (trials - np.searchsorted(state, state)) % _TRIALS_A_CHAIN == 0
        follows, first = np.flatnonzero(~opens), self._changes(states[state[opens]])
        parts = [
            (trials[opens][first.step], first.arc, first.capacity),
            self._with_gates(follows, arc[follows - 1], own[follows - 1]),
            self._with_gates(trials, arc, other),
        ]
        self.repairer.spent += _WORK_PER_TRIAL * len(trials)
        return self.repairer.play(Changes.gathered(len(trials), parts), np.roll(opens, -1)).shortfalls

    def _valued(
        self,
        states: Outages,
        shortfalls: Integers,
        state: Integers,
        arc: Integers,
        after: Any,
        worth: Worth,
        scale: Any,
    ) -> tuple[Integers, Effects]:
        values = worth(shortfalls[state] - after, shortfalls[state]) * scale
        return shortfalls, sparse(values, state, arc, self._shape(states))

    def _keys(self, state: Integers, arc: Integers) -> Integers:
        return state * len(self._leader) + self._leader[arc]

    def _shape(self, states: Outages) -> tuple[int, int]:
        return len(states), len(self._leader)


def _is_among(keys: Integers, others: Integers) -> Flags:
    """As `np.isin`, which hashes all `others` first, and takes longer over that than their repairs did."""
    others = np.append(np.sort(others), -1)
    return others[np.searchsorted(others[:-1], keys)] == keys
