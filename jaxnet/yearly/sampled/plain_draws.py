"""Plain draws of states in given rows. A draw costs its outages, and not its arcs."""

import numpy as np

from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Floats, Integers, Problem

_SURE = 1 - 2.0**-53  # the largest chance whose rate is finite


def chances_in(problem: Problem, arcs: Integers, rows: Integers) -> Floats:
    """The probabilities [entries, levels] of each of `arcs` [entries] in its row of `rows` [entries]."""
    chances, year = problem.probabilities[arcs], problem.year
    if year is not None and len(year.chancy):
        own = np.flatnonzero(year.chancy_place[arcs] >= 0)
        chances[own] = year.probabilities(year.weather[rows[own]], year.chancy_place[arcs[own]])
    return chances


def below_top(problem: Problem, arcs: Integers, chances: Floats) -> Floats:
    """`chances` [entries, levels] of `arcs` [entries], with 0 for the top level."""
    return chances * (np.arange(chances.shape[1]) < problem.top[arcs, None])


def worst_outage_chances(problem: Problem) -> Floats:
    """Each arc's largest chance [arcs], in any row, of being below its top level."""
    chances, year = problem.probabilities.copy(), problem.year
    if year is not None and len(year.chancy):
        worst = year.harshness.argmax(axis=0)
        chances[year.chancy] = year.probabilities(worst[year.kind], np.arange(len(year.chancy)))
    return below_top(problem, np.arange(len(chances)), chances).sum(axis=1)


def hits(chances: Floats, count: int, random: np.random.Generator) -> tuple[Integers, Integers]:
    """The states and the arcs [entries], in order, that are hit when each arc is with its chance in `chances` [arcs].

    An arc is hit where a Poisson process of the right rate has a point.
    """
    arcs = np.repeat(np.arange(len(chances)), random.poisson(-np.log1p(-np.minimum(chances, _SURE)) * count))
    keys = np.sort(random.integers(count or 1, size=len(arcs)) * len(chances) + arcs)
    return np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(chances))


def levels_at(chances: Floats, spots: Floats) -> Integers:
    """The level [entries] at each of `spots` along its `chances` [entries, levels]; past their sum, one too many."""
    return (np.cumsum(chances, axis=1) <= spots[:, None]).sum(axis=1)


def listed(state: Integers, arc: Integers, level: Integers, rows: Integers) -> Outages:
    """From entries whose `state` ascends."""
    return Outages(np.searchsorted(state, np.arange(len(rows) + 1)), arc, level, rows)


def overlaid(states: Outages, kept: Flags | slice, state: Integers, arc: Integers, level: Integers) -> Outages:
    """The `kept` entries of `states` and some more. Where both name an arc in a state, the kept one stands."""
    assert states.rows is not None
    state, arc = np.append(states.state[kept], state), np.append(states.arc[kept], arc)
    keys = state * (int(arc.max(initial=0)) + 1) + arc
    order = np.argsort(keys, kind="stable")
    order = order[np.diff(keys[order], prepend=-1) > 0]
    return listed(state[order], arc[order], np.append(states.level[kept], level)[order], states.rows)


class PlainDraws:
    """Arcs are hit at their chance in the worst weather, and a hit then stands in proportion to the row's own."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.worst = problem, worst_outage_chances(problem)
        self.work = 0.1 + 0.15 * float(self.worst.sum())

    def draw(self, rows: Integers, random: np.random.Generator) -> Outages:
        state, arc = hits(self.worst, len(rows), random)
        chances = below_top(self._problem, arc, chances_in(self._problem, arc, rows[state]))
        level = levels_at(chances, random.random(len(arc)) * self.worst[arc])
        kept = level < chances.shape[1]
        return listed(state[kept], arc[kept], level[kept], rows)


class Choice:
    """Draws indices in proportion to `weights` [options]."""

    def __init__(self, weights: Floats) -> None:
        self.chances = weights / weights.sum()
        self._running = np.cumsum(weights)

    def draw(self, count: int, random: np.random.Generator) -> Integers:
        """Indices [count], ascending."""
        return np.searchsorted(self._running, np.sort(random.random(count)) * self._running[-1], "right")
