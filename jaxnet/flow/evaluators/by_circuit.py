"""Looking into states of a narrow network. One circuit gives every arc's cheapest cut with it and without it."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxnet.flow.choice import Kernel, kernel_for
from jaxnet.flow.evaluators.evaluator import Effects, Worth, entries, sparse
from jaxnet.flow.kernels import wide
from jaxnet.flow.kernels.circuit import GATE_WORK_PER_BYTE
from jaxnet.flow.kernels.entry import Expansion
from jaxnet.flow.kernels.wide import Amount
from jaxnet.flow.layouts.elimination import each_arc_circuit
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import padded, snug, word_type
from jaxnet.flow.solver import Solver
from jaxnet.flow.thresholds import level_table, look_up
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Floats, Integers, Problem

_MOST_CELLS = 2**22  # of dense states at once
_WORK_PER_CELL, _WORK_PER_RELIEF = 0.004, 0.2  # of the host, measured


class _Circuits:
    """What the evaluators of a problem and of its expansions share."""

    def __init__(self, solver: Solver, order: list[int]) -> None:
        self.solver, self._order, self.spent = solver, order, 0.0
        # Sums are kept up to twice the demand, so that taking an arc's own capacity out again loses nothing.
        self.dtype = word_type(2 * solver.question.problem.demand)

    @cached_property
    def each_arc(self) -> tuple[Kernel, float]:
        """The circuit's kernel, and its work for a state."""
        graph = self.solver.question.problem.graph
        gates = each_arc_circuit(graph, self._order)
        work = (int(gates.gate_count) + 8 * gates.rows) * GATE_WORK_PER_BYTE * self.dtype.itemsize
        return jax.device_put(kernel_for(gates, self.dtype, snug(graph.arc_count))), work


class CircuitEvaluator:
    """An `Evaluator` for the problem of `solver`, whose nodes are eliminated in `order`."""

    repairs, is_monotone = False, True

    def __init__(self, solver: Solver, order: list[int]) -> None:
        self.problem, self.solver, self._shared = solver.question.problem, solver, _Circuits(solver, order)

    @property
    def spent(self) -> float:
        return self._shared.spent

    def of(self, expanded: Problem) -> "CircuitEvaluator":
        other = copy(self)
        other.problem = expanded
        return other

    def shortfalls(self, states: Outages) -> Integers:
        self._shared.spent += len(states) * self.solver.work
        return np.concatenate([self.problem.demand - self.solver.flows(part) for part in self._capacities(states)])

    def failing(self, states: Outages) -> tuple[Integers, Outages]:
        places = np.flatnonzero(self.shortfalls(states))
        return places, states[places]

    def cuts(self, states: Outages, among: Integers) -> tuple[Integers, Effects]:
        self._shared.spent += len(states) * self.solver.paths.work
        flows, sides = map(np.concatenate, zip(*map(self.solver.paths.cuts, self._capacities(states)), strict=True))
        shortfalls = self.problem.demand - flows
        state, place = np.nonzero(self.problem.graph.crossing(sides)[:, among] & (shortfalls > 0)[:, None])
        return shortfalls, sparse(np.ones(len(state)), state, among[place], (len(states), len(self.problem.top)))

    def source_sides(self, states: Outages) -> Flags:
        self._shared.spent += len(states) * self.solver.paths.work
        return np.concatenate([self.solver.paths.cuts(part)[1] for part in self._capacities(states)])

    def at_risk(self, states: Outages, loads: Integers) -> tuple[Integers, Effects]:
        shortfalls, lacking = self._each_arc(states, "lacking")
        rows = None if states.rows is None else states.rows[None]
        has_demand = self.problem.capacity_of(loads[:, None], self.problem.top[loads, None], rows) > 0
        return shortfalls, ((lacking[loads] > 0) & has_demand & (shortfalls > 0)).T

    def expansions(self, states: Outages, added: Integers, worth: Worth) -> tuple[Integers, Effects]:
        shortfalls, reliefs = self._each_arc(states, "relief")
        most = np.minimum(added, self.problem.demand).astype(reliefs.dtype)
        return shortfalls, worth(np.minimum(reliefs, most[:, None]), shortfalls.astype(reliefs.dtype)).T

    def reliefs(self, states: Outages, most: Integers, worth: Worth) -> tuple[Integers, Effects, Floats]:
        """As engine/layers.py asks."""
        shortfalls, _, unlimited = self._each_arc(states, "ends")
        reliefs = shortfalls.astype(unlimited.dtype) - unlimited
        arc, state = np.nonzero(worth(reliefs, shortfalls.astype(reliefs.dtype)) * (most.max(axis=0) > 0)[:, None])
        self._shared.spent += _WORK_PER_RELIEF * len(arc)
        found = entries(reliefs[arc, state].astype(np.int64), state, arc, (len(states), len(reliefs)))
        return shortfalls, found, np.ones(len(arc))

    def restorations(self, states: Outages, worth: Worth) -> tuple[Integers, Effects]:
        shortfalls = self.shortfalls(states)
        after = [shortfalls[:0]]
        lowest = np.flatnonzero((states.level == 0) & (shortfalls[states.state] > 0))
        state, arc, step = states.state[lowest], states.arc[lowest], max(1, _MOST_CELLS // len(self.problem.top))
        for start in range(0, len(lowest), step):
            some = states[state[start : start + step]]
            level = np.where(some.arc == arc[start + some.state], self.problem.top[some.arc], some.level)
            after.append(self.shortfalls(Outages(some.starts, some.arc, level, some.rows)))
        values = worth(shortfalls[state] - np.concatenate(after), shortfalls[state])
        return shortfalls, sparse(values, state, arc, (len(states), len(self.problem.top)))

    def swings(self, states: Outages, arcs: Integers, worth: Worth) -> tuple[Integers, Effects]:
        """No risk among `arcs` may have several gates."""
        shortfalls, without, unlimited = self._each_arc(states, "ends")
        rows = None if states.rows is None else states.rows[None]
        ends = (self.problem.capacity_of(arcs[:, None], self.problem.top[arcs, None] * end, rows) for end in (0, 1))
        lowest, top = (
            np.maximum(without[arcs] - np.minimum(without[arcs], own.astype(without.dtype)), unlimited[arcs])
            for own in ends
        )
        return shortfalls, worth(lowest - top, lowest).T

    def _capacities(self, states: Outages) -> Iterator[Integers]:
        step = max(1, _MOST_CELLS // len(self.problem.top))
        self._shared.spent += _WORK_PER_CELL * len(states) * len(self.problem.top) * (1 if states.rows is None else 3)
        for start in range(0, max(len(states), 1), step):
            some = states[start : start + step]
            yield self.problem.capacities_in(some.rows, some.dense(self.problem))

    def _each_arc(self, states: Outages, wanted: str) -> list[NDArray[Any]]:
        """The shortfalls [states], and then the tables [arcs, states] that `_by_circuit` gives."""
        problem, dtype, (kernel, work) = self.problem, self._shared.dtype, self._shared.each_arc
        arcs, count, levels = len(problem.top), len(states), states.dense(problem)
        self._shared.spent += count * (work + _WORK_PER_CELL / 2 * arcs)
        own = None if states.rows is None else problem.capacities_in(states.rows, levels).T.astype(dtype)
        levels, parts = problem.followed(levels).T, []
        tables = level_table(problem.capacities).astype(dtype), padded(problem.top.astype(levels.dtype), snug(arcs))
        block = kernel.block_for(count)
        with kernel.words(dtype):
            inputs = jax.device_put(kernel.narrowed((*tables, np.array(problem.demand, dtype))))
            for at in range(0, max(count, 1), block):
                some = (
                    None if each is None else padded(each[:, at : at + block], snug(arcs), block)
                    for each in (levels, own)
                )
                parts.append(_by_circuit(wanted, kernel, *inputs, *kernel.narrowed(tuple(some))))
        shortfalls, *found = (
            np.concatenate([wide.joined(wide.each(np.asarray, part)) for part in each], axis=-1)
            for each in zip(*parts, strict=True)
        )
        return [shortfalls[:count].astype(np.int64), *(table[:arcs, :count] for table in found)]


@program(static=1)
def _by_circuit(
    wanted: str,
    kernel: Kernel,
    table: Amount,
    top: jax.Array,
    demand: Amount,
    states: jax.Array,
    own: Amount | None,
) -> tuple[Amount, ...]:
    """The shortfalls [batch] of `states` [arcs, batch], with their `own` capacities or else those in `table`. Then:

    relief: the most that expanding an arc at its top level would add to the flow;
    lacking: how much dearer than the minimum cut the cheapest one through the arc is;
    ends: the shortfalls with the arc at 0, and with it unlimited.
    """
    capacities = wide.each(lambda limb: look_up(limb, states), table) if own is None else own
    twice = demand + demand
    spare = Expansion(np.int32(0), wide.spread(twice, states.shape[1:]))  # a circuit reads only the capacity
    cheapest = kernel.outputs(capacities, twice, spare, 2 * len(states))
    with_arc, unlimited = cheapest[0::2], wide.minimum(cheapest[1::2], demand)
    flows = wide.minimum(with_arc[:1], unlimited[:1])
    if wanted == "relief":
        return demand - flows[0], wide.where(states == top[:, None], unlimited - flows, 0)
    if wanted == "lacking":
        return demand - flows[0], with_arc - flows
    return demand - flows[0], demand - wide.minimum(with_arc - capacities, unlimited), demand - unlimited
