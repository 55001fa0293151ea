"""Layers of changes under the DC power flow, where each is tried in place.

More of a limit that has no price gains nothing. Putting a branch in service can help or harm any state, even one that
works. On a large grid a state cannot try every new branch, so some are chosen at random and stand for all.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxnet.engine.layers import Layer
from jaxnet.engine.study import Study
from jaxnet.engine.totals import loss_of
from jaxnet.flow.evaluators.evaluator import Effects, sparse
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers
from jaxnet.sampling.sparse import fired

_NEW_BRANCHES_A_STATE = 48  # beside those that touch a branch which is out or at its limit
_FREE_ARCS_A_STATE = 24  # when the whole grid is short, every unit has a price


class Switching:
    def __init__(self, study: Study, stack: Sequence[Layer], columns: int) -> None:
        problem, wiring = study.problem, study.problem.wiring
        assert wiring is not None
        self._study, self._stack, self._columns, self._wiring = study, stack, columns, wiring
        self._rng, self._is_changed = np.random.default_rng(2), np.zeros(len(problem.top), bool)
        for layer in stack:
            self._is_changed[layer.arcs[layer.most.any(axis=0)]] = True
        self._switches = np.isin(np.arange(len(problem.top)), np.append(wiring.branches, wiring.breaker))
        self._new = np.flatnonzero(self._is_changed & problem.is_unbuilt)
        self._share = 1.0 if study.is_listed else min(1.0, _NEW_BRANCHES_A_STATE / max(len(self._new), 1))
        self.can_harm, self.leverage = np.zeros(columns, bool), np.ones(columns)
        for layer in stack:
            is_new = problem.is_unbuilt[layer.arcs]
            self.can_harm[layer.columns] = self._switches[layer.arcs] & (is_new | layer.restores)
            self.leverage[layer.columns[is_new]] = 1 / self._share

    def effects(self, states: Outages) -> tuple[Integers, Effects]:
        evaluator: Any = self._study.evaluator
        problem, measure, (shortfalls, prices) = evaluator.problem, self._study.measure, evaluator.prices(states)
        state, arc, scale = self._pairs(states, shortfalls, prices.tocoo())
        levels, parts = states.levels_of(problem, state, arc), []
        for layer in self._stack:
            own, column = layer.among(arc)
            rows = None if states.rows is None else states.rows[state[own]]
            rises, chances = layer.rises(arc[own], levels[own], rows)
            entry, case = np.nonzero(rises * chances)
            pair, rows = own[entry], None if rows is None else rows[entry]
            raised = problem.capacity_of(arc[pair], levels[pair], rows) + rises[entry, case]
            left = evaluator.tried(states[state[pair]], arc[pair], np.minimum(raised, problem.ceiling))
            gains = loss_of(shortfalls[state[pair]], measure).astype(float) - loss_of(left, measure)
            parts.append((gains * chances[entry, case] * scale[pair], state[pair], column[entry]))
        values, state, column = map(np.concatenate, zip(*parts, strict=True))
        return shortfalls, sparse(values, state, column, (len(states), self._columns))

    def _pairs(self, states: Outages, shortfalls: Integers, prices: Any) -> tuple[Integers, Integers, Floats]:
        """The states and the arcs [trials] to try, and for how many trials each stands."""
        arcs, is_out = len(self._switches), self._switches[states.arc]
        felt = np.union1d(prices.row.astype(np.int64) * arcs + prices.col, (states.state * arcs + states.arc)[is_out])
        sure = np.union1d(felt[self._is_changed[felt % arcs]], self._beside(felt[shortfalls[felt // arcs] > 0]))
        state, is_free = sure // arcs, ~self._switches[sure % arcs]
        free = np.bincount(state[is_free], minlength=len(states))[state] * is_free * (not self._study.is_listed)
        scale = np.maximum(free / _FREE_ARCS_A_STATE, 1)
        kept = self._rng.random(len(sure)) * scale < 1
        state, place = fired(np.full(len(self._new), self._share), len(states), self._rng)
        drawn = np.setdiff1d(state.astype(np.int64) * arcs + self._new[place], sure)
        return *np.divmod(np.append(sure[kept], drawn), arcs), np.append(
            scale[kept], np.full(len(drawn), 1 / self._share)
        )

    def _beside(self, felt: Integers) -> Integers:
        """The new branches that share a bus with a branch of `felt`. Both are as state times arcs, plus arc."""
        from scipy.sparse import csr_array

        wiring, arcs = self._wiring, len(self._switches)
        state, arc = np.divmod(felt[np.isin(felt % arcs, wiring.branches)], arcs)

        def at_buses(row: Integers, arc: Integers) -> Any:
            cells = np.tile(row, 2), np.append(wiring.tail[arc], wiring.head[arc])
            return csr_array((np.ones(2 * len(arc)), cells), shape=(int(row.max(initial=0)) + 1, wiring.buses))

        near = (at_buses(state, arc) @ at_buses(np.arange(len(self._new)), self._new).T).tocoo()
        return near.row.astype(np.int64) * arcs + self._new[near.col]
