"""Local search over plans, judged on all the failing states: fill up greedily, swap an arc out, trim what is idle."""

from collections.abc import Callable

import numpy as np

from jaxnet.network.problem import Integers
from jaxnet.planning.failures import Failures

_WORK = 2_500_000
_MOVE_SHARE = 0.05  # each move is charged this much of the budget on top, so that moves are few and large


class Exchange:
    def __init__(self, failures: Failures, stop: Callable[[], bool]) -> None:
        self._failures, self._stop = failures, stop
        self._work = 0.0

    def improved(self, starts: list[Integers]) -> Integers:
        """The best plan found from any of `starts`, without steps that save nothing."""
        gain = self._failures.gain
        best = max(
            (self._filled(self._trimmed(start), overhead) for start in starts for overhead in (_MOVE_SHARE, 10)),
            key=gain,
        )
        untried = np.flatnonzero(best).tolist()
        while untried and self._work < _WORK and not self._stop():
            arc = untried.pop()
            rest = best * (np.arange(len(best)) != arc)
            other = max(
                (self._filled(self._filled(rest, _MOVE_SHARE, barred), _MOVE_SHARE) for barred in (None, arc)), key=gain
            )
            if gain(other) > gain(best) * (1 + 1e-9):
                best, untried = other, np.flatnonzero(other).tolist()
        return self._trimmed(best)

    def _filled(self, plan: Integers, overhead: float, barred: int | None = None) -> Integers:
        """Add to one arc at a time, each time the amount that saves the most for its cost."""
        failures, prices, plan = self._failures, self._failures.prices, plan.copy()
        while not self._stop() and (room := prices.room(plan) * (np.arange(len(plan)) != barred)).any():
            problem, failing = failures.expanded(plan), ~failures.saved(plan)
            states, weights = np.ascontiguousarray(failures.states[failing].T), failures.weights[failing]
            thresholds = failures.each_arc.thresholds(states, problem)
            self._work += len(failures.weights) * (failures.each_arc.work + 0.01 * len(plan)) + 30 * len(plan)
            moves = []
            for arc in np.flatnonzero(room):
                top = problem.capacities[arc, -1]
                reach = min(top + room[arc] * prices.step, problem.demand)
                helped = (states[arc] == problem.top[arc]) & (thresholds[arc] <= int(reach))
                if helped.any():
                    steps, group = np.unique(
                        -((top - thresholds[arc, helped].astype(np.int64)) // prices.step), return_inverse=True
                    )
                    worth = np.cumsum(np.bincount(group, weights[helped])) / (steps * prices.shares[arc] + overhead)
                    moves.append((worth.max(), -arc, steps[worth.argmax()]))
            if not moves:
                break
            _, arc, steps = max(moves)
            plan[-arc] += steps
        return plan

    def _trimmed(self, plan: Integers) -> Integers:
        failures, plan = self._failures, plan.copy()
        saved = failures.states[failures.saved(plan)]
        for arc in np.flatnonzero(plan):
            plan[arc] = 0
            problem = failures.expanded(plan)
            lacking = problem.demand - failures.solver.flows(problem.capacities_at(saved)).min(initial=problem.demand)
            plan[arc] = -(-lacking // failures.prices.step)
        return plan
