"""Every arc's threshold in one pass: the least capacity of that arc, the others unchanged, that carries the demand."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet.flow.choice import GATE_WORK_PER_BYTE, circuit_block, narrow_order
from jaxnet.flow.kernels import circuit
from jaxnet.flow.planning.elimination import each_arc_circuit
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import padded, word_type, words_of
from jaxnet.flow.solver import Solver
from jaxnet.flow.thresholds import level_table, look_up
from jaxnet.network.problem import Flags, Integers, Problem

_MOST_CELLS = 2**22
_DETOURS = 3
_CHUNK_WORK = 500_000


class EachArc:
    """Narrow networks take one circuit. Wide ones take one more flow for each arc that might matter."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._problem = problem = solver.question.problem
        self._dtype = word_type(2 * problem.demand)
        self._circuit = None
        order = narrow_order(problem.graph, self._dtype)
        if order is None:
            self.work = 8 * solver.paths.work
            return
        gates = each_arc_circuit(problem.graph, order)
        self.work = (int(gates.gate_count) + 8 * gates.rows) * GATE_WORK_PER_BYTE * self._dtype.itemsize
        self._block = circuit_block(gates, self._dtype, solver.judge.kernel.on_cpu)
        self._circuit = jax.device_put(gates)

    def most_at_once(self, share: float) -> int:
        """How many samples to take between two looks at the clock, when this `share` of them is looked into."""
        return int(_CHUNK_WORK / (self.work * max(share, 0.01))) + 1

    def thresholds(self, states: Integers, expanded: Problem | None = None) -> Integers:
        """The thresholds [arcs, batch] of `states` [arcs, batch]. One above the demand means that none is enough.

        `expanded` is the solver's problem with other capacities.
        """
        problem, (arcs, count) = expanded or self._problem, states.shape
        if self._circuit is None:
            return self._by_flows(problem.capacities_at(states.T).astype(np.int64)).T
        states = problem.followed(states.T).T
        table = level_table(problem.capacities).astype(self._dtype)
        with words_of(self._dtype):
            solve = partial(_by_circuit, self._circuit, *jax.device_put((table, np.array(problem.demand, self._dtype))))
            parts = [
                solve(padded(states[:, at : at + self._block], len(table), self._block))
                for at in range(0, max(count, 1), self._block)
            ]
        return np.concatenate([np.asarray(part)[:arcs] for part in parts], axis=1)[:, :count]

    def _by_flows(self, capacities: Integers) -> Integers:
        demand, solver = self._problem.demand, self._solver
        flows, sides = solver.paths.cuts(capacities)
        failing = flows < demand
        thresholds = np.where(failing[:, None], demand + 1, np.zeros_like(capacities))
        # Only an arc of the minimum cut can save a state, and only one that every flow uses can fail it.
        in_doubt = self._problem.graph.crossing(sides)
        in_doubt[~failing] = self._hard_to_avoid(capacities[~failing])
        pairs, step = np.argwhere(in_doubt), max(1, _MOST_CELLS // capacities.shape[1])
        for start in range(0, len(pairs), step):
            state, arc = pairs[start : start + step].T
            changed = capacities[state]
            changed[np.arange(len(arc)), arc] = demand * failing[state]
            flow = solver.flows(changed)
            saving = np.where(flow == demand, capacities[state, arc] + demand - flows[state], demand + 1)
            thresholds[state, arc] = np.where(failing[state], saving, demand - flow)
        return thresholds

    def _hard_to_avoid(self, capacities: Integers) -> Flags:
        used = np.zeros(capacities.shape, bool)
        for detour in range(1 + _DETOURS):
            carrying = self._solver.paths.usage(np.stack([capacities * ~used, capacities], axis=1)) > 0
            used = carrying & used if detour else carrying
        return used


@program()
def _by_circuit(gates: circuit.Circuit, table: jax.Array, demand: jax.Array, states: jax.Array) -> jax.Array:
    capacities = look_up(table, states)
    # Sums are kept up to twice the demand, so that taking an arc's own capacity out again loses nothing.
    cheapest = circuit.run(gates, capacities, jnp.full_like(capacities[0], 2 * demand), 2 * demand)
    with_arc, without_arc = cheapest[0::2], cheapest[1::2]
    return jnp.where(without_arc >= demand, demand - jnp.minimum(with_arc - capacities, demand), demand + 1)
