"""Host: the cuts that the proposal for rare failures draws from.

The probabilities will move, so several searches share the list. One is at the network's own. One is where all arcs
fail alike, for the cuts of few arcs. And where a few cuts hide all others, further ones are with their arcs mended,
which is what an optimiser does first.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from jaxnet.differentiable.shortages import CELLS, Cuts, fewest_steps
from jaxnet.flow.shapes import padded, snug
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.sampling.cut_sets.search import likely_cuts
from jaxnet.tuning import tuning

_SEARCH_WORK = 1_000_000  # of all searches together: about as long as `evaluate` takes to compile
_EVEN_CHANCE = 0.01  # the search then goes on to cuts of two or three more arcs than the smallest
_MOST_CUTS = 512  # each state is checked against all of them
_MOST_LOSSES = 2**19  # cuts x arcs, which keeps that check about as dear as the draws
_LONE_CUT = 8  # the likeliest cut may take this many times the room, which is some 4,000 units side by side
_OWN_FOR_EACH_EVEN, _OWN_SHARE = 3, 0.7  # of the list and of the work: most programs stay near the own probabilities
_MOST_MENDINGS = 3  # each uncovers failures that are far rarer than those before
_MENDED = 0.99  # the share of failure whose cuts are mended


class CutListing(NamedTuple):
    """A shared risk is listed by its leader: one open gate carries the whole demand, so it stands for all of them."""

    problem: Problem
    cuts: list[Flags]  # each [arcs], the likeliest first
    chances: Floats  # [cuts]
    beyond: float  # a bound on the failures in which none of them fails
    is_complete: bool  # whether every other cut is negligible, one by one

    @property
    def chance(self) -> float:
        return float(self.chances.sum())

    def left_out(self, members: Flags) -> float:
        """A bound on the failures in which none of `members` [cuts, arcs] fails."""
        kept = {cut.tobytes() for cut in members}
        return self.beyond + float(self.chances[[cut.tobytes() not in kept for cut in self.cuts]].sum())


class CutList(NamedTuple):
    members: Flags  # [cuts, arcs]
    searches: Sequence[CutListing] = ()  # at the own probabilities, and then after each mending


def find_cuts(problems: Sequence[Problem]) -> list[CutList]:
    """For each of `problems`, which differ in amounts alone."""
    work, found, searches = _SEARCH_WORK / len(problems), [], []
    for problem in problems:
        searches.append(_with_mendings(problem, _OWN_SHARE * work))
        own, *others = (each.cuts for each in (*searches[-1], _searched(_evened(problem), (1 - _OWN_SHARE) * work)))
        turns = zip_longest(*(own[first::_OWN_FOR_EACH_EVEN] for first in range(_OWN_FOR_EACH_EVEN)), *others)
        found.append(list({cut.tobytes(): cut for cut in chain(*turns) if cut is not None}.values()))
    return list(map(CutList, _fitted(found, problems[0].top > 0), searches))


def layers_of(members: Flags, top: Integers) -> tuple[Integers, Integers]:
    """The random arcs [cuts, layers] among `members` [cuts, arcs], and how many [cuts] each cut has."""
    is_layer = members & (top > 0)
    depth = is_layer.sum(axis=1, dtype=np.int32)
    arcs = np.argsort(~is_layer, axis=1, kind="stable")[:, : depth.max(initial=0)].astype(np.int32)
    return padded(arcs, len(arcs), snug(arcs.shape[1], 8)), depth


def build_cuts(problems: Sequence[Problem], lists: Sequence[CutList], arcs: int) -> Cuts:
    """With a group for each of `problems`, over the first `arcs` arcs."""
    losses, slack, found = [], [], [each.members for each in lists]
    for problem, members in zip(problems, found, strict=True):
        best = problem.capacities[:, -1]
        losses.append(members[:, :arcs, None] * (best[:, None] - problem.capacities)[:arcs].astype(np.float32))
        slack += [float(sum(best[cut].tolist()) - problem.demand) for cut in members]
    room, group = snug(len(slack), 8), np.repeat(np.arange(len(found)), list(map(len, found)))
    return Cuts(
        *layers_of(padded(np.concatenate(found)[:, :arcs], room), problems[0].top[:arcs]),
        padded(np.concatenate(losses), room),
        padded(np.array(slack, np.float32), room),
        padded(group == np.arange(len(found))[:, None], len(found), room),
    )


def _with_mendings(problem: Problem, work: float) -> list[CutListing]:
    searches = [last := _searched(problem, work)]
    while len(searches) <= _MOST_MENDINGS and last.is_complete and last.chance:
        hiding = np.array(last.cuts)[np.cumsum(last.chances) - last.chances < _MENDED * last.chance].any(axis=0)
        certain = np.arange(problem.capacities.shape[1]) == problem.top[:, None]
        mended = replace(
            problem, probabilities=np.where(np.reshape(hiding, (-1, 1)), certain, last.problem.probabilities)
        )
        if np.equal(*mended.support).all() or not (last := _searched(mended, work / _MOST_MENDINGS)).chance:
            break
        searches.append(last)
    return searches


def _searched(problem: Problem, work: float) -> CutListing:
    found, room = likely_cuts(problem, {}, work, lambda: False), _room(len(problem.top))
    chances, sides = found.likeliest(room, problem.graph.node_count)
    cut, arc = np.nonzero(problem.graph.crossing(sides))
    members = np.zeros((len(sides), len(problem.top)), bool)
    members[cut, problem.followed(np.arange(len(problem.top)))[arc]] = True
    left_out = found.unlisted + float(chances[room:].sum())
    return CutListing(problem, list(members), chances[:room], left_out, found.is_complete)


def _evened(problem: Problem) -> Problem:
    levels, top = np.arange(problem.capacities.shape[1]), problem.top[:, None]
    chance = np.where(problem.followed(np.arange(len(top))) == np.arange(len(top)), _EVEN_CHANCE, 0)[:, None] * (
        top > 0
    )
    return replace(problem, probabilities=(levels < top) * chance / np.maximum(top, 1) + (levels == top) * (1 - chance))


def _fitted(found: list[list[Flags]], is_random: Flags) -> list[Flags]:
    """The lists' cuts in turn, as far as the device's tables have room."""
    kept: list[list[Flags]] = [[] for _ in found]
    count = layers = 0
    for turn in zip_longest(*found):
        for own, cut in zip(kept, turn, strict=True):
            if cut is not None and count < _room(len(is_random)):
                longest = max(layers, int((cut & is_random).sum()))
                if (count + 1) * longest * fewest_steps(longest) <= CELLS * (1 if count else _LONE_CUT):
                    own.append(cut)
                    count, layers = count + 1, longest
    return [np.array(own, bool).reshape(-1, len(is_random)) for own in kept]


def _room(arcs: int) -> int:
    return min(_MOST_CUTS, tuning().most_cuts, max(_MOST_LOSSES // arcs, 8))
