"""Looking into states that each have a scenario, with the repair kernel.

Setting every load of a large grid would cost far more than repairing its few outages. So the base flow serves each
load at its peak, and a state is first repaired with the loads left there. Lower loads can only shrink the short side
of the minimum cut. So a state that serves the peaks works, and in any other only the loads on that side need be set.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from jaxnet.flow.evaluators.by_repair import MOST_EXPANDED, RepairEvaluator
from jaxnet.flow.repairer import Changes, Repairer, Repairs
from jaxnet.network.outages import Outages, runs
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.network.scenario_set import ScenarioSet

_MOST_CELLS = 2**21  # states times arcs that follow a column, at once: some 100 MB of changes
_WORK_PER_CELL = 0.03  # of the host, measured
_MOST_PEAKS = 2  # times the largest demand; loads whose peaks add up to more would seldom all be served

_Part = tuple[Integers, Integers, Integers]
"""Steps, arcs and capacities [changes]."""


class ScenarioRepairEvaluator(RepairEvaluator):
    """An `Evaluator` for a problem with a `ScenarioSet`.

    The repairer has a demand of its own, which the loads at their peaks can fill. The bypass makes up the difference.
    """

    def __init__(self, problem: Problem) -> None:
        year, graph = _year_of(problem), problem.graph
        margins = year.columns[:, -1] + year.columns @ _slopes(year, graph.head[year.arcs] != graph.sink)
        base = problem.capacities_in(np.array([margins.argmin()]), problem.top[None])[0].astype(np.int64)
        self._loads, self._may_lack, demand = _loads_of(problem), False, problem.demand
        if len(self._loads):
            base[self._loads] = problem.capacities[self._loads, -1]
            lacking = problem.demand - _least_total(problem, self._loads)
            self._may_lack = lacking > 0
            base[year.bypass] = 2 * max(lacking, 0)  # twice, as floats have rounded it
            demand = sum(base[self._loads].tolist()) + int(base[year.bypass])
        is_ample = (problem.capacities[:, 0] >= problem.demand) & (year.varying_place < 0)
        ends = np.column_stack([is_ample * demand, base])  # the lowest and the top level
        super().__init__(problem, Repairer(replace(problem, capacities=ends, demand=demand, year=None)))
        self._is_ample = is_ample

    def of(self, expanded: Problem) -> "ScenarioRepairEvaluator":
        """It also serves one with less capacity or other loads, with a new base flow if it must."""
        loads, year = self._loads, _year_of(expanded)
        is_changed = (expanded.capacities[:, -1] != self.repairer.capacities) & (year.varying_place < 0)
        is_served = (
            (expanded.capacities[self._is_ample, 0] >= expanded.demand).all()
            and (year.varying_place[self._is_ample] < 0).all()
            and (expanded.capacities[loads, -1] <= self.repairer.capacities[loads]).all()
            and np.count_nonzero(is_changed) <= MOST_EXPANDED
            and (not len(loads) or self._lack_is_covered(expanded))
        )
        if not is_served:
            return ScenarioRepairEvaluator(expanded)
        other = copy(self)
        other.problem = expanded
        return other

    def _lack_is_covered(self, problem: Problem) -> bool:
        bypass = _year_of(problem).bypass
        return bool(problem.demand - _least_total(problem, self._loads) <= self.repairer.capacities[bypass] // 2)

    def _played(self, states: Outages, *, lists: bool = False) -> Repairs:
        varying = len(_year_of(self.problem).arcs) - len(self._loads)
        step = _MOST_CELLS // (max(varying, 0) + len(self._loads) // 8 + MOST_EXPANDED) + 1
        parts = [self._in_two_steps(states[at : at + step], lists) for at in range(0, max(len(states), 1), step)]
        starts = np.cumsum(np.concatenate([[0], *(np.diff(part.starts) for part in parts)]))
        shortfalls, dead = (np.concatenate([getattr(part, name) for part in parts]) for name in ("shortfalls", "dead"))
        return Repairs(shortfalls, starts, dead)

    def _in_two_steps(self, states: Outages, lists: bool) -> Repairs:
        if not len(self._loads):
            return self.repairer.play(self._changes(states), lists=lists)
        at_peak = self.repairer.play(Changes.gathered(len(states), self._but_loads(states)), lists=True)
        unsettled, graph = np.flatnonzero((at_peak.shortfalls > 0) | self._may_lack), self.repairer.graph
        some, tails = states[unsettled], graph.tail[self._loads]
        state, dead = np.repeat(np.arange(len(some)), np.diff(at_peak.starts)[unsettled]), at_peak.dead
        firsts = np.searchsorted(np.sort(tails), np.arange(graph.node_count + 1))
        counts = np.diff(firsts)[dead]
        loads = self._loads[np.argsort(tails, kind="stable")][runs(firsts[dead], counts)[1]]
        found = self.repairer.play(self._with_loads(some, state.repeat(counts), loads), lists=lists)
        shortfalls, listed = np.zeros((2, len(states)), np.int64)
        shortfalls[unsettled], listed[unsettled] = found.shortfalls, np.diff(found.starts)
        return Repairs(shortfalls, np.append(0, np.cumsum(listed)), found.dead)

    def _changes(self, states: Outages) -> Changes:
        """With every load set, since a trial can move the cut to any node."""
        state, place = np.divmod(np.arange(len(states) * len(self._loads)), max(len(self._loads), 1))
        return self._with_loads(states, state, self._loads[place])

    def _with_loads(self, states: Outages, state: Integers, loads: Integers) -> Changes:
        """Each of `loads` [entries] is set in its `state`, and the others stay at their peaks."""
        problem, base, bypass = self.problem, self.repairer.capacities, _year_of(self.problem).bypass
        assert states.rows is not None
        parts = self._but_loads(states)
        if len(self._loads):
            rows, row = np.unique(states.rows, return_inverse=True)
            into_sink = np.append(self._loads, bypass)
            totals = problem.capacity_of(into_sink, problem.top[into_sink], rows[:, None]).sum(axis=1)
            own = self._capacity(states, state, loads)
            carried = base[bypass] + totals[row] - problem.demand
            np.add.at(carried, state, base[loads] - own)
            parts += [(state, loads, own), (np.arange(len(states)), np.full(len(states), bypass), carried.clip(0))]
            self.repairer.spent += _WORK_PER_CELL * (len(rows) * len(into_sink) + 2 * len(loads))
        return Changes.gathered(len(states), parts)

    def _but_loads(self, states: Outages) -> list[_Part]:
        """The arcs whose top level is not the base flow's, and then the outages."""
        problem, base, year = self.problem, self.repairer.capacities, _year_of(self.problem)
        assert states.rows is not None
        may_differ = (problem.capacities[:, -1] != base) | (year.varying_place >= 0)
        may_differ[self._loads] = False
        may_differ[year.bypass] = not len(self._loads)
        arcs = np.flatnonzero(may_differ)
        tops = problem.capacity_of(arcs, problem.top[arcs], states.rows[:, None])
        state, place = np.nonzero(tops != base[arcs])
        lowered = problem.capacities[states.arc, states.level]
        own = np.flatnonzero(year.varying_place[states.arc] >= 0)
        lowered[own] = problem.capacity_of(states.arc[own], states.level[own], states.rows[states.state[own]])
        self.repairer.spent += _WORK_PER_CELL * (2 * tops.size + len(lowered))
        return [(state, arcs[place], tops[state, place]), self._with_gates(states.state, states.arc, lowered)]


def _year_of(problem: Problem) -> ScenarioSet:
    assert problem.year is not None
    return problem.year


def _slopes(year: ScenarioSet, counted: Flags) -> Floats:
    """What the `counted` [varying] of the arcs that follow a column have together, for each unit of it [columns]."""
    return np.bincount(year.column, year.factor * counted, year.columns.shape[1]).astype(float)


def _loads_of(problem: Problem) -> Integers:
    """The arcs into the sink but the bypass, if they never fail and their peaks could be served together."""
    graph, year = problem.graph, _year_of(problem)
    arcs = np.flatnonzero(graph.crossing(np.arange(graph.node_count) != graph.sink))
    arcs = arcs[arcs != year.bypass]
    are_firm = (graph.head[arcs] == graph.sink).all() and not problem.top[arcs].any()
    peaks, peak = sum(problem.capacities[arcs, -1].tolist()), problem.demand - year.columns[:, -1].min()
    return arcs if are_firm and (year.varying_place[arcs] >= 0).any() and peaks <= _MOST_PEAKS * peak else arcs[:0]


def _least_total(problem: Problem, loads: Integers) -> int:
    """The least that the `loads` and the bypass add up to in any row. Within rounding of the demand, it is that."""
    year = _year_of(problem)
    is_counted = np.isin(year.arcs, np.append(loads, year.bypass))
    fixed = sum(problem.capacities[loads[year.varying_place[loads] < 0], -1].tolist())
    least = int((year.columns @ _slopes(year, is_counted)).min()) + fixed + sum(year.added[is_counted].tolist())
    return problem.demand if least >= problem.demand * (1 - 2.0**-46) else least
