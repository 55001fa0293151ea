"""Host: the cuts that the proposal for rare failures draws from.

The probabilities will move, so two searches share the list: one at the network's own, and one at which all arcs fail
alike. The second finds the cuts of few arcs, which come to the fore as an optimiser mends the likeliest.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np

from jaxnet.decomposition.cuts import likely_cuts
from jaxnet.differentiable.shortages import CELLS, Cuts, fewest_steps
from jaxnet.flow.shapes import padded, snug
from jaxnet.flow.solver import PathSolver
from jaxnet.network.problem import Flags, Integers, Problem

_SEARCH_WORK = 1_000_000  # of all searches together: about as long as `evaluate` takes to compile
_EVEN_CHANCE = 0.01  # the search then goes on to cuts of two or three more arcs than the smallest
_MOST_CUTS = 512  # each state is checked against all of them
_MOST_LOSSES = 2**19  # cuts x arcs, which keeps that check about as dear as the draws
_LONE_CUT = 8  # the likeliest cut may take this many times the room, which is some 4,000 units side by side
_OWN_FOR_EACH_EVEN = 3  # most programs stay near the network's own probabilities


def find_cuts(problems: Sequence[Problem]) -> list[Flags]:
    """For each of `problems`, which differ in amounts alone, the arcs [cuts, arcs] of its likeliest cuts.

    A shared risk is listed by its leader: one open gate carries the whole demand, so it stands for all of them.
    """
    work, found = _SEARCH_WORK / len(problems), []
    for problem in problems:
        own, even = _searched(problem, 0.7 * work), _searched(_evened(problem), 0.3 * work)
        turns = zip_longest(*(own[first::_OWN_FOR_EACH_EVEN] for first in range(_OWN_FOR_EACH_EVEN)), even)
        found.append(list({cut.tobytes(): cut for cut in chain(*turns) if cut is not None}.values()))
    return _fitted(found, problems[0].top > 0)


def layers_of(members: Flags, top: Integers) -> tuple[Integers, Integers]:
    """The random arcs [cuts, layers] among `members` [cuts, arcs], and how many [cuts] each cut has."""
    is_layer = members & (top > 0)
    depth = is_layer.sum(axis=1, dtype=np.int32)
    arcs = np.argsort(~is_layer, axis=1, kind="stable")[:, : depth.max(initial=0)].astype(np.int32)
    return padded(arcs, len(arcs), snug(arcs.shape[1], 8)), depth


def build_cuts(problems: Sequence[Problem], found: Sequence[Flags], arcs: int) -> Cuts:
    """With a group for each of `problems`, over the first `arcs` arcs."""
    losses, slack = [], []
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


def _searched(problem: Problem, work: float) -> list[Flags]:
    """Likeliest first. A search names only random arcs; the rest of a cut is the least that goes with those."""
    shortages = likely_cuts(problem, {}, work, lambda: False).shortages
    shortages = sorted(shortages, key=lambda shortage: -shortage.automaton.probability)
    shortages = shortages[: _room(len(problem.top))]
    if not shortages:
        return []
    lowest, highest = map(problem.capacities_at, problem.support)
    is_named = np.zeros((len(shortages), len(lowest)), bool)
    for row, shortage in zip(is_named, shortages, strict=True):
        row[list(shortage.arcs)] = True
    capacities = np.where(problem.followed(is_named), 0, np.where(lowest < highest, problem.demand, highest))
    flows, sides = PathSolver(problem.graph, problem.demand).cuts(capacities)
    cut, arc = np.nonzero(problem.graph.crossing(sides[flows < problem.demand]))
    members = np.zeros((np.count_nonzero(flows < problem.demand), len(lowest)), bool)
    members[cut, problem.followed(np.arange(len(lowest)))[arc]] = True
    return list(members)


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
