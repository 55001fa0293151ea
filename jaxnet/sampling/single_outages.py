"""What single outages tell exactly.

In a large grid most failures have one cause, such as a spur that is cut off. Each such *fatal* event is found once.
A figure of a state is then close to the sum of its fatal events' own figures. That sum is a *control*: its mean is
known, so only what it misses is left to sample. Any list of fatal events serves, so the search may end at any time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxnet.flow.evaluators.evaluator import Effects, Evaluator
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.runtime.run import Run
from jaxnet.sampling.sparse import Events, events_of

_MOST_WORK = 3_000_000  # thirty times what a 10,000-bus grid needs; on a long path each event searches everything
_FIRST_BATCH, _BATCH_WORK = 64, 200_000  # events that show the cost of one; work between two looks at the clock


@dataclass(frozen=True, eq=False)
class FirstOrderCuts:
    """Events that leave more unmet than the network does with every arc at its top level."""

    problem: Problem
    events: Events
    fatal: Integers  # [fatal], places among the events
    shortfalls: Integers  # [fatal]
    least: int  # the shortfall at top levels

    def __len__(self) -> int:
        return len(self.fatal)

    def __getitem__(self, chosen: Flags) -> "FirstOrderCuts":
        return FirstOrderCuts(self.problem, self.events, self.fatal[chosen], self.shortfalls[chosen], self.least)

    @property
    def states(self) -> Outages:
        return self.events.alone(self.fatal)

    @property
    def chances(self) -> Floats:
        """Of each fatal event [fatal]."""
        return self.problem.probabilities[self.events.arc[self.fatal], self.events.level[self.fatal]]

    @property
    def spared(self) -> Floats:
        """The probabilities [arcs, levels], with 0 at the fatal events."""
        probabilities = self.problem.probabilities.copy()
        probabilities[self.events.arc[self.fatal], self.events.level[self.fatal]] = 0
        return probabilities

    @property
    def none_and_any(self) -> tuple[float, float]:
        """The chance that a state has no fatal event, and that it has one. Each keeps its digits."""
        return float(np.exp(self._logs.sum())), float(-np.expm1(self._logs.sum())) + 0.0

    @property
    def sole_chances(self) -> Floats:
        """That each fatal event [fatal] is the only one in a state."""
        logs = self._logs
        others = np.append(0, np.cumsum(logs)[:-1]) + np.append(np.cumsum(logs[:0:-1])[::-1], 0)
        return self.chances * np.exp(others[self.events.arc[self.fatal]])

    def incidence(self, states: Outages) -> Any:
        """Which fatal events each state has, as a sparse array [states, fatal]."""
        from scipy.sparse import csr_array

        place = np.full(len(self.events), -1)
        place[self.fatal] = np.arange(len(self))
        found = place[self.events.number[states.arc, states.level]]
        starts = np.append(0, np.cumsum(found >= 0))[states.starts]
        return csr_array((np.ones(starts[-1]), found[found >= 0], starts), shape=(len(states), len(self)))

    @property
    def _logs(self) -> Floats:
        """Of each arc's chance [arcs] of no fatal level."""
        fatal = np.bincount(self.events.arc[self.fatal], self.chances, len(self.problem.top))
        with np.errstate(divide="ignore"):
            return np.where(fatal < 0.5, np.log1p(-np.minimum(fatal, 0.5)), np.log(self.spared.sum(axis=1)))


def find_singles(evaluator: Evaluator, run: Run) -> FirstOrderCuts:
    """The likeliest events are tried first. The problem has no scenarios."""
    problem, events = evaluator.problem, events_of(evaluator.problem)
    least = int(evaluator.shortfalls(Outages(np.zeros(2, np.int64), events.arc[:0], events.level[:0]))[0])
    order = np.argsort(-problem.probabilities[events.arc, events.level], kind="stable")
    shortfalls, done, size, start = np.zeros(len(events), np.int64), 0, _FIRST_BATCH, evaluator.spent
    while done < len(events) and evaluator.spent - start < _MOST_WORK and not run.should_stop():
        run.report("trying single outages", done, len(events))
        some, before = order[done : done + size], evaluator.spent
        shortfalls[some] = evaluator.shortfalls(events.alone(some))
        done, size = done + size, int(size * min(8, _BATCH_WORK / (evaluator.spent - before + 1))) + 1
    fatal = np.flatnonzero(shortfalls > least)
    return FirstOrderCuts(problem, events, fatal, shortfalls[fatal], least)


@dataclass(frozen=True, eq=False)
class Control:
    """Figures `own` [fatal, columns] of the fatal events. A state's control is the sum over those that it has.

    With `is_sole`, it is 0 unless the state has just one. That suits an addition that saves a state: a second fatal
    event undoes it.
    """

    singles: FirstOrderCuts
    own: Effects
    is_sole: bool = False

    @property
    def mean(self) -> Floats:
        return (self.singles.sole_chances if self.is_sole else self.singles.chances) @ self.own

    def of(self, incidence: Any) -> Effects:
        """The control [states, columns] of states with this `FirstOrderCuts.incidence`."""
        if self.is_sole:
            incidence = incidence.multiply((np.diff(incidence.indptr) == 1)[:, None]).tocsr()
        return incidence @ self.own
