"""A Markov chain on the failing states of a problem, at any *power*.

At power t, an arc is at a level or below with its own chance of that raised to t. So power 1 is the network as it is,
and at power 0 everything is down. A sweep leaves the distribution of failing states at its power as it is. A sweep
at a higher power than the states came from carries them over to it, at a weight of exp(-rise in power * `rate`).
A power may also be given for each arc.
"""

from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import jax
import numpy as np
from numpy.random import Generator

from jaxnet.flow.layouts.base_flow import base_flow
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import padded, roomy, snug, words_of
from jaxnet.flow.trial import host_device
from jaxnet.network.outages import DenseOutages, Outages
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.runtime.budget import Budget, OutOfReachError
from jaxnet.sampling.tempering import gibbs

# Measured on networks of 30 to 40,000 arcs: for each arc of a state, each of its outages, each slot scanned, each call.
_WORK_PER_ARC, _WORK_PER_OUTAGE, _WORK_PER_SLOT, _WORK_PER_CALL = 0.03, 0.08, 0.004, 150
_CELLS_A_CALL = 2**16  # arcs times states; a call then takes milliseconds
_MOST_A_CALL = 256  # states: a call copies its whole block, and most calls have a quarter as many
_NARROW_DEMAND = 2**24  # up to here, a node's excess is far inside 32 bits
_BASE_PARTS = (16, 28, 32)  # thirty-seconds of the capacities that the first flow opens in turn, to leave slack


class StoppedError(OutOfReachError):
    """The run was stopped among the states of one batch."""


class Swept(NamedTuple):
    states: Integers  # [batch, arcs]
    rate: Floats  # [batch], the sum of the rarities of the ceilings
    pivotal: Floats  # [arcs], each arc's part of that sum, over all states


class GibbsChain:
    """`meter` adds up the work done, as the kernel counted it. On a large network, its `stop` can end a batch early."""

    def __init__(self, problem: Problem, meter: Budget, varies: Integers | None = None) -> None:
        self.problem, self.meter, self.highest = problem, meter, problem.support[1]
        self.held = np.zeros(len(problem.top), bool)  # [arcs], those that stay at their highest level
        self._dtype = np.dtype(np.int32 if problem.demand < _NARROW_DEMAND else np.int64)
        self._width = snug(len(problem.top))
        self._block = min(_MOST_A_CALL, max(1, _CELLS_A_CALL // roomy(self._width, 1, factor=2)))
        with words_of(self._dtype):
            self._ground = jax.device_put(_ground(problem, self._dtype, varies), host_device())
        self._own_rarities = self._rarities_of(problem.probabilities)
        self._hold()

    def holding(self, held: Flags) -> Self:
        """The chain on the states that fail although the `held` [arcs] are at their highest levels."""
        other = copy(self)
        other.held = held
        other._hold()
        return other

    def drawn(self, count: int, power: float | Floats, random: Generator) -> Integers:
        """Independent states [count, arcs] at `power`, failing or not."""
        return self._levels(self._rarities, self._noise(count, power, random))

    def released(self, states: Integers, random: Generator) -> Integers:
        """`states` [batch, arcs] with the held arcs drawn as they are in the network."""
        if not self.held.any():
            return states
        return np.where(self.held, self._levels(self._own_rarities, self._noise(len(states), 1, random)), states)

    def fails(self, states: Integers) -> Flags:
        """Whether each of `states` [batch, arcs] fails once the held arcs are raised."""
        return self._call(np.where(self.held, self.highest, states), None, None)[2]

    def swept(self, states: Integers, power: float | Floats, random: Generator, pace: float | Floats = 1.0) -> Swept:
        """One sweep of `states` [batch, arcs], which must fail. Each arc's power rose `pace` [arcs] times the rise."""
        moved, ceilings, _ = self._call(states, self._noise(len(states), power, random), None)
        return self._rated(moved, ceilings, self._rarities, pace)

    def outages(self, states: Integers) -> Outages:
        return DenseOutages(self.problem, states)

    def _rarities_of(self, probabilities: Floats) -> Floats:
        """Minus the logarithm [..., arcs, levels] of the chance of each level or less."""
        with np.errstate(divide="ignore"):
            rarities = np.maximum(-np.log(np.cumsum(probabilities, axis=-1)), 0)
        return np.where(np.arange(rarities.shape[-1]) < self.highest[:, None], rarities, 0)

    def _hold(self) -> None:
        self._is_barred = self.held[:, None] & (np.arange(self._own_rarities.shape[1]) < self.highest[:, None])
        self._rarities = np.where(self._is_barred, np.inf, self._own_rarities)
        table = padded(self._rarities.astype(np.float32), self._width, self._ground.capacities.shape[1])
        self._table = jax.device_put(table, host_device())

    def _noise(self, count: int, power: float | Floats, random: Generator) -> np.ndarray:
        return random.standard_exponential((count, len(self.held)), np.float32) / np.asarray(power, np.float32)

    def _levels(self, rarities: Floats, noise: np.ndarray) -> Integers:
        """The lowest levels [batch, arcs] whose `rarities` [..., arcs, levels] are within the `noise` [batch, arcs]."""
        states, rarities = np.tile(self.highest, (len(noise), 1)), _for_each(rarities, len(noise))
        state, arc = np.nonzero(states)
        while len(state):
            drops = rarities[state, arc, states[state, arc] - 1] <= noise[state, arc]
            states[state[drops], arc[drops]] -= 1
            drops &= states[state, arc] > 0
            state, arc = state[drops], arc[drops]
        self.meter.spent += 2 * _WORK_PER_ARC * states.size
        return states

    def _rated(self, moved: Integers, ceilings: Integers, rarities: Floats, pace: float | Floats) -> Swept:
        state, arc = np.divmod(np.flatnonzero(ceilings < self.highest), len(self.held))
        own = _for_each(rarities, len(moved))[state, arc, ceilings[state, arc]]
        own *= np.broadcast_to(pace, self.held.shape)[arc]
        rate, pivotal = np.bincount(state, own, len(moved)), np.bincount(arc, own, len(self.held))
        return Swept(moved, rate.astype(np.float64), pivotal.astype(np.float64))

    def _call(
        self, states: Integers, noise: np.ndarray | None, tables: tuple[Integers, Floats] | None
    ) -> tuple[Integers, Integers, Flags]:
        """Without `noise` nothing moves. `tables` are the states' own capacities and rarities [batch, arcs, levels]."""
        (count, arcs), ground, rarities, results = states.shape, self._ground, self._table, []
        for start in range(0, max(count, 1), self._block):
            if start and self.meter.stop():
                raise StoppedError
            some, shape = slice(start, start + self._block), (self._block, self._width)
            if tables is not None:
                levels = ground.capacities.shape[1]
                capacities, rarities = (
                    padded(table[some].astype(dtype, copy=False), *shape, levels).reshape(-1, levels)
                    for table, dtype in zip(tables, (self._dtype, np.dtype(np.float32)), strict=True)
                )
                ground = replace(ground, capacities=capacities)
            inputs = (
                padded(states[some], *shape),
                np.zeros(shape, np.float32) if noise is None else padded(noise[some], *shape),
            )
            size = np.uint32(min(count - start, self._block))
            with words_of(self._dtype):
                *found, scanned = map(np.asarray, _sweep(ground, rarities, *inputs, size, np.bool_(noise is not None)))
            if scanned >= gibbs.MOST_SCANNED:
                raise OutOfReachError
            self.meter.spent += _WORK_PER_CALL + _WORK_PER_SLOT * int(scanned)
            results.append(found)
        self.meter.spent += _WORK_PER_ARC * states.size + _WORK_PER_OUTAGE * np.count_nonzero(states < self.highest)
        moved, ceilings, fails = (np.concatenate(each)[:count] for each in zip(*results, strict=True))
        return moved[:, :arcs], ceilings[:, :arcs], fails


def _for_each(table: Floats, count: int) -> Floats:
    return np.broadcast_to(table, (count, *table.shape[-2:]))


def _ground(problem: Problem, dtype: np.dtype, varies: Integers | None) -> gibbs.Ground:
    graph, highest = problem.graph, problem.support[1]
    arcs = snug(graph.arc_count)
    nodes = snug(graph.node_count, arcs if arcs < 1024 else 64)  # small networks share one program
    capacities = problem.capacities_at(highest).astype(np.int64)
    flow = base_flow(graph, capacities, problem.demand, _BASE_PARTS)
    sent = sum(flow[graph.tail == graph.source].tolist()) - sum(flow[graph.head == graph.source].tolist())
    excess = np.zeros(nodes, dtype)
    excess[[graph.source, graph.sink]] = problem.demand - sent, sent - problem.demand
    end = np.stack([graph.head, graph.tail], axis=1).ravel().astype(np.uint32)
    half = np.argsort(end, kind="stable").astype(np.uint32)

    next_gate = np.arange(arcs, dtype=np.uint32)
    leader = problem.followed(np.arange(graph.arc_count))
    order = np.lexsort((leader != np.arange(graph.arc_count), leader))
    is_followed = leader[order[:-1]] == leader[order[1:]]
    next_gate[order[:-1][is_followed]] = order[1:][is_followed]
    return gibbs.Ground(
        first=np.searchsorted(end[half], np.arange(nodes + 1)).astype(np.uint32),
        half=padded(half, 2 * arcs),
        neighbour=padded(end[half ^ 1], 2 * arcs),
        end=padded(end, 2 * arcs),
        undirected=padded(graph.undirected, arcs),
        next_gate=next_gate,
        capacities=padded(problem.capacities.astype(dtype), arcs, roomy(problem.capacities.shape[1], 4)),
        varies=np.isin(np.arange(arcs), [] if varies is None else varies),
        highest=padded(highest.astype(np.uint32), arcs),
        room=padded(
            np.stack([capacities - flow, capacities * graph.undirected + flow], axis=1).ravel().astype(dtype), 2 * arcs
        ),
        excess=excess,
        sink=np.array(graph.sink, np.uint32),
        arc_count=np.array(graph.arc_count, np.uint32),
        offset=np.zeros((), np.uint32),
    )


@program()
def _sweep(ground: gibbs.Ground, *inputs: jax.Array) -> tuple[jax.Array, ...]:
    return gibbs.sweep(ground, *inputs)
