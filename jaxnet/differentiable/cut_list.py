"""Host: the cuts that the proposal for rare failures draws from.

The probabilities will move, so two searches share the list: one at the network's own, and one at which all arcs fail
alike. The second finds the cuts of few arcs, which come to the fore as an optimiser mends the likeliest.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from jaxnet.decomposition.cuts import likely_cuts
from jaxnet.differentiable.shortages import CELLS, Cuts, fewest_steps
from jaxnet.estimation.rare_sampler import RareSampler
from jaxnet.estimation.run import Run
from jaxnet.flow.shapes import padded, snug
from jaxnet.flow.solver import PathSolver
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.settings import Settings

_SEARCH_WORK = 1_000_000  # of all searches together: about as long as `evaluate` takes to compile
_EVEN_CHANCE = 0.01  # the search then goes on to cuts of two or three more arcs than the smallest
_MOST_CUTS = 512  # each state is checked against all of them
_MOST_LOSSES = 2**19  # cuts x arcs, which keeps that check about as dear as the draws
_LONE_CUT = 8  # the likeliest cut may take this many times the room, which is some 4,000 units side by side
_OWN_FOR_EACH_EVEN, _OWN_SHARE = 3, 0.7  # of the list and of the work: most programs stay near the own probabilities
_SLIGHT = 1e-3  # a share of the failures that is below the error of the usual samples
_AUDIT_EFFORT, _AUDIT_SAMPLES = 0.25, 2048  # a few seconds, for a figure that need only be right within a factor of 2


class CutList(NamedTuple):
    """A shared risk is listed by its leader: one open gate carries the whole demand, so it stands for all of them."""

    members: Flags  # [cuts, arcs]
    chance: float = 0.0  # the sum of their probabilities of failing
    left_out: float = 0.0  # a bound on the failures in which none of them fails


def find_cuts(problems: Sequence[Problem]) -> list[CutList]:
    """For each of `problems`, which differ in amounts alone."""
    work, found, searches = _SEARCH_WORK / len(problems), [], []
    for problem in problems:
        searches.append(_searched(problem, _OWN_SHARE * work))
        own, even = searches[-1][0], _searched(_evened(problem), (1 - _OWN_SHARE) * work)[0]
        turns = zip_longest(*(own[first::_OWN_FOR_EACH_EVEN] for first in range(_OWN_FOR_EACH_EVEN)), even)
        found.append(list({cut.tobytes(): cut for cut in chain(*turns) if cut is not None}.values()))
    lists = []
    for members, (own, chances, left_out) in zip(_fitted(found, problems[0].top > 0), searches, strict=True):
        kept = {cut.tobytes() for cut in members}
        is_kept = np.array([cut.tobytes() in kept for cut in own], bool)
        lists.append(CutList(members, float(chances[is_kept].sum()), left_out + float(chances[~is_kept].sum())))
    return lists


def unlisted_share(problem: Problem, listed: CutList) -> float:
    """The failures in which no listed cut fails, over those in which one does. It is measured, unless it is bounded."""
    if listed.left_out <= _SLIGHT * listed.chance or not listed.chance:
        return 0.0
    run = Run(Settings(seed=0))  # this sets an error bar, and no estimate, so the caller need not bring a key
    sampler = RareSampler(problem, run, effort=_AUDIT_EFFORT)
    sampler.begin()
    inside = outside = 0.0
    for part in sampler.draw(min(_AUDIT_SAMPLES, sampler.chunk_size), run.next_key()):
        lacking = problem.demand - problem.capacities_at(part.states.dense(problem)).astype(float) @ listed.members.T
        is_listed = (lacking > 0).any(axis=1)
        inside += part.weights[is_listed].sum() / max(part.draws, 1)
        outside += part.weights[~is_listed].sum() / max(part.draws, 1)
    return float(outside / max(inside, listed.chance / len(listed.members)))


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


def _searched(problem: Problem, work: float) -> tuple[list[Flags], Floats, float]:
    """Cuts, the likeliest first, their probabilities [cuts], and a bound on the failures outside them.

    A search names only random arcs. The rest of a cut is the least that goes with those.
    """
    found, room = likely_cuts(problem, {}, work, lambda: False), _room(len(problem.top))
    shortages = sorted(found.shortages, key=lambda shortage: -shortage.automaton.probability)
    chances = np.array([shortage.automaton.probability for shortage in shortages])
    shortages, chances, left_out = shortages[:room], chances[:room], found.unlisted + float(chances[room:].sum())
    if not shortages:
        return [], chances, left_out
    lowest, highest = map(problem.capacities_at, problem.support)
    is_named = np.zeros((len(shortages), len(lowest)), bool)
    for row, shortage in zip(is_named, shortages, strict=True):
        row[list(shortage.arcs)] = True
    capacities = np.where(problem.followed(is_named), 0, np.where(lowest < highest, problem.demand, highest))
    flows, sides = PathSolver(problem.graph, problem.demand).cuts(capacities)
    cut, arc = np.nonzero(problem.graph.crossing(sides[flows < problem.demand]))
    members = np.zeros((np.count_nonzero(flows < problem.demand), len(lowest)), bool)
    members[cut, problem.followed(np.arange(len(lowest)))[arc]] = True
    return list(members), chances[flows < problem.demand], left_out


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
    return min(_MOST_CUTS, max(_MOST_LOSSES // arcs, 8))
