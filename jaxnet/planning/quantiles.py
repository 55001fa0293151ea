"""States that serve every set of projects, though projects change probabilities.

An arc keeps its quantile whatever is built. Its quantiles are cut into *bands* wherever any project would put the end
of a level, and a state is held with each such arc's band in place of its level. So a hardened arc is simply one that
has more capacity in some bands, equal states can be merged, and a list of all states stays exact.
"""

from collections.abc import Sequence

import numpy as np

from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem

_MOST_SPLIT = 2**18  # states; from there on, a band is drawn


class Bands:
    """The `arcs` have, under any plan, the probabilities that they have in one of the `variants`."""

    def __init__(self, variants: Sequence[Problem], arcs: Integers) -> None:
        self._variants, self._arcs, self._top = variants, arcs, variants[0].top
        self._is_banded, self._rng = np.isin(np.arange(len(self._top)), arcs), np.random.default_rng(0)

    def levels(self, held: Outages, problem: Problem) -> Outages:
        """The `held` states with the levels that they have in `problem`."""
        if not len(self._arcs):
            return held
        own = np.flatnonzero(self._is_banded[held.arc])
        arc, rows = held.arc[own], None if held.rows is None else held.rows[held.state[own]]
        starts = self._starts(arc, rows)[np.arange(len(own)), held.level[own]]
        level = held.level.copy()
        level[own] = (self._ends(problem, arc, rows) <= starts[:, None]).sum(axis=1)
        kept = level < self._top[held.arc]
        return Outages(np.append(0, np.cumsum(kept))[held.starts], held.arc[kept], level[kept], held.rows)

    def held(self, states: Outages, weights: Floats, problem: Problem, *, splits: bool) -> tuple[Outages, Floats]:
        """The `states` of `problem`. One is split among the bands that it may be in, or else gets one by chance."""
        if not len(self._arcs):
            return states, weights
        states = Outages(states.starts, states.arc, states.level.astype(np.int64), states.rows)
        is_as_worst = np.all([_down(problem, self._arcs) >= _down(each, self._arcs) for each in self._variants], axis=0)
        at_once = self._arcs[is_as_worst & (problem.year is None or problem.year.chancy_place[self._arcs] < 0)]
        at_once = at_once[:0] if splits else at_once  # at their top, these are in the top band
        own = np.flatnonzero(np.isin(states.arc, at_once))
        rows = None if states.rows is None else states.rows[states.state[own]]
        states.level[own] = self._drawn(self._shares(problem, states.arc[own], states.level[own], rows))
        for arc in np.setdiff1d(self._arcs, at_once).tolist():
            level, own = np.full(len(states), self._top[arc]), states.arc == arc
            level[states.state[own]] = states.level[own]
            shares = self._shares(problem, np.full(len(states), arc), level, states.rows)
            band: Integers
            if splits and np.count_nonzero(shares) <= _MOST_SPLIT:
                origin, band = np.nonzero(shares)
                states, weights = states[origin], weights[origin] * shares[origin, band]
            else:
                band = self._drawn(shares)
            down = np.flatnonzero(band < shares.shape[1] - 1)
            states = states.overlaid(states.arc != arc, down, np.full(len(down), arc), band[down])
        return states, weights

    def _drawn(self, shares: Floats) -> Integers:
        running = shares.cumsum(axis=1)
        return (
            (running <= self._rng.random((len(shares), 1)) * running[:, -1:]).sum(axis=1).clip(0, shares.shape[1] - 1)
        )

    def _shares(self, problem: Problem, arc: Integers, level: Integers, rows: Integers | None) -> Floats:
        """The chance [entries, bands] of each band, given the `level`."""
        starts = self._starts(arc, rows)
        levels = (self._ends(problem, arc, rows)[:, None] <= starts[:, :, None]).sum(axis=2)
        widths = np.diff(starts, append=1.0).clip(0) * (np.minimum(levels, self._top[arc, None]) == level[:, None])
        widths[~widths.any(axis=1), -1] = 1  # a top level too unlikely to be told from 0
        return widths / widths.sum(axis=1, keepdims=True)

    def _starts(self, arc: Integers, rows: Integers | None) -> Floats:
        """The quantiles [entries, bands] at which the bands begin. Some bands are empty."""
        ends = [np.zeros((len(arc), 1)), *(self._ends(each, arc, rows) for each in self._variants)]
        return np.sort(np.hstack(ends), axis=1)

    def _ends(self, problem: Problem, arc: Integers, rows: Integers | None) -> Floats:
        """The quantiles [entries, levels - 1] at which the levels below the top end. The padding repeats the last."""
        chances = problem.chances_in(arc, rows)[:, : self._top[self._arcs].max()]
        return (chances * (np.arange(chances.shape[1]) < self._top[arc, None])).cumsum(axis=1)


def _down(problem: Problem, arcs: Integers) -> Floats:
    """The chance [arcs] of being below the top."""
    return (problem.probabilities[arcs] * (np.arange(problem.probabilities.shape[1]) < problem.top[arcs, None])).sum(
        axis=1
    )
