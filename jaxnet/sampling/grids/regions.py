"""Failure of a region by three outages or more, drawn from a list of its cuts.

Thinning finds such failures with weights near the root of their chance, which is slow where they are some percent of
the whole. But they gather in few cuts. With each loss rounded up to a step of the slack, a convolution gives the chance
that a cut fails, and guides draws given that it does. All cuts go through it at once, since a grid has thousands of
short ones. A draw counts if its cut truly fails, and shares its weight between all that do (Karp and Luby). Any list
serves, since thinning measures whatever it leaves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from jaxnet.flow.evaluators.evaluator import Effects
from jaxnet.network.outages import Outages, runs
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.sampling.grids.contingencies import CutSets
from jaxnet.sampling.sparse import Categorical, PlainDraws, levels_at

_STEPS = 64  # half a dozen outages then overstate their loss by a twentieth of the slack


@dataclass(frozen=True, eq=False)
class _Guide:
    """An entry is one arc of one cut. Each cut has a row of `tails` for each of its entries, and one after them."""

    starts: Integers  # [cuts + 1], where each cut's entries begin
    arc: Integers  # [entries]
    keys: Integers  # [entries + 1], of the cut and the arc, ascending; the last matches nothing
    losses: Floats  # [entries, levels]
    steps: Integers  # [entries, levels]
    goals: Integers  # [cuts], the steps at which each fails
    tails: Floats  # [entries + cuts, steps + 1], the chance that the arcs from here on lose so many steps or more


@dataclass(frozen=True, eq=False)
class RegionalCuts:
    """Their failure without any of the `listed` sets. The problem has no scenarios."""

    problem: Problem
    listed: CutSets
    losses: Effects  # [cuts, events], in CSR form
    slack: Floats  # [cuts]

    def __len__(self) -> int:
        return len(self.slack)

    def __getitem__(self, chosen: Integers) -> "RegionalCuts":
        return RegionalCuts(self.problem, self.listed, self.losses[chosen], self.slack[chosen])

    def tightened(self) -> "RegionalCuts":
        """The same failures, with no arc wider than what its cut must carry. Beside a wide arc, rounding is coarse."""
        losses, lost = self.losses.copy(), self.losses.tocoo()
        keys, entry = self._entries(lost)
        cut, widths = keys // len(self.problem.top), np.zeros(len(keys))
        np.maximum.at(widths, entry, lost.data)
        carried = np.bincount(cut, widths, len(self)) - self.slack
        spare = np.maximum(widths - carried[cut], 0)
        losses.data = np.maximum(lost.data - spare[entry], 0)
        losses.eliminate_zeros()
        slack = np.maximum(self.slack - np.bincount(cut, spare, len(self)), 0)  # only rounding could take it below
        return RegionalCuts(self.problem, self.listed, losses, slack)

    @cached_property
    def bounds(self) -> Floats:
        """At least the chance [cuts] that each fails."""
        return self._guide.tails[self._guide.starts[:-1] + np.arange(len(self)), self._guide.goals]

    def failures(self, states: Outages) -> Integers:
        """How many of the cuts each state [states] fails."""
        lost = (self.listed.events.incidence(states) @ self._by_event).tocoo()
        return np.bincount(lost.row[lost.data > self.slack[lost.col]], minlength=len(states))

    def within(self, cut: Integers, random: Generator) -> tuple[Integers, Outages]:
        """Draws the arcs of each `cut` [draws]. Gives the places and outages of those that count."""
        guide, problem, sizes = self._guide, self.problem, np.diff(self._guide.starts)[cut]
        starts, entries = runs(guide.starts[cut], sizes)
        level, left = np.zeros(len(entries), np.int64), guide.goals[cut]
        for turn in range(sizes.max(initial=0)):
            draws = np.flatnonzero(sizes > turn)
            entry = guide.starts[cut[draws]] + turn
            onward = np.maximum(left[draws, None] - guide.steps[entry], 0)
            chances = problem.probabilities[guide.arc[entry]] * guide.tails[(entry + cut[draws] + 1)[:, None], onward]
            own = levels_at(chances, random.random(len(draws)) * chances.sum(axis=1))
            level[starts[draws] + turn] = own = np.minimum(own, problem.top[guide.arc[entry]])
            left[draws] = onward[np.arange(len(draws)), own]
        states = Outages(starts, guide.arc[entries], level)
        is_kept = np.bincount(states.state, guide.losses[entries, level], len(cut)) > self.slack[cut]
        states = states.only(level < problem.top[states.arc])
        is_kept[self.listed.held(states)[0]] = False
        return np.flatnonzero(is_kept), states[is_kept]

    def draw(self, count: int, plain: PlainDraws, random: Generator) -> tuple[Integers, Outages, Floats]:
        """Whole states: the places, the outages and the weights of those draws that count."""
        cut = random.permutation(Categorical(self.bounds).draw(count, random))
        kept, own = self.within(cut, random)
        others, known = plain.draw(len(kept), random), self._guide.keys
        keys = cut[kept][others.state] * len(self.problem.top) + others.arc
        others = others.only(known[np.searchsorted(known[:-1], keys)] != keys)
        states = own.overlaid(slice(None), others.state, others.arc, others.level)
        failures = self.failures(states)
        failures[self.listed.held(states)[0]] = 0
        return kept[failures > 0], states[failures > 0], self.bounds.sum() / failures[failures > 0]

    @cached_property
    def _by_event(self) -> Effects:
        return self.losses.T.tocsr()

    def _entries(self, lost: Effects) -> tuple[Integers, Integers]:
        """The keys [entries] of each cut and arc, ascending, and the entry of each of the losses in COO form."""
        keys = lost.row.astype(np.int64) * len(self.problem.top) + self.listed.events.arc[lost.col]
        return np.unique(keys, return_inverse=True)

    @cached_property
    def _guide(self) -> _Guide:
        problem, events, lost = self.problem, self.listed.events, self.losses.tocoo()
        keys, entry = self._entries(lost)
        cut, arc = np.divmod(keys, len(problem.top))
        losses = np.zeros((len(arc), problem.probabilities.shape[1]))
        losses[entry, events.level[lost.col]] = lost.data
        units = np.zeros(len(self), np.int64)
        np.gcd.at(units, lost.row, lost.data.astype(np.int64))
        needed = self.slack // np.maximum(units, 1) + 1  # where these are few enough, nothing is rounded
        goals = np.minimum(needed, _STEPS).astype(np.int64)
        steps = np.ceil(losses / np.maximum(units, 1)[cut, None] * (goals / needed)[cut, None])
        steps = np.minimum(steps, goals[cut, None] - (losses <= self.slack[cut, None])).astype(np.int64)
        starts, tails = np.searchsorted(cut, np.arange(len(self) + 1)), np.zeros((len(arc) + len(self), _STEPS + 1))
        tails[starts[1:] + np.arange(len(self)), 0] = 1
        for turn in range(np.diff(starts).max(initial=0)):
            entry = (starts[1:] - 1 - turn)[np.diff(starts) > turn]
            row = entry + cut[entry]
            for level, chances in enumerate(problem.probabilities[arc[entry]].T):
                onward = np.maximum(np.arange(_STEPS + 1) - steps[entry, level, None], 0)
                tails[row] += chances[:, None] * tails[row[:, None] + 1, onward]
        return _Guide(starts, arc, np.append(keys, -1), losses, steps, goals, tails)
