"""Which cuts the rare-failure estimator draws from. *Anchors* are the capacities at which it searches for them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.network.question import Question
from jaxnet.runtime.run import Run
from jaxnet.sampling.cut_sets.events import Automaton, CutEvent
from jaxnet.sampling.cut_sets.karp_luby import Mixture, build_mixture
from jaxnet.sampling.cut_sets.search import LikelyCuts, likely_cuts
from jaxnet.tuning import tuning

_MOST_ANCHORS = 64  # each takes its share of the draws
_MOST_CANDIDATES = 4096  # capacities that may become anchors, where a question asks about all
_ANCHOR_RATIO = 10  # between neighbours' probabilities, so that a tenth of an anchor's draws serve any point
_MOST_CELLS = 2**14  # cuts times their length. Every state is tested against all, which should cost less than a sweep.
_FEWEST_CUTS = 32  # the mixture is padded to this many in any case
_MOST_TABLE_CELLS = 2**21  # of all automata together, which keeps the mixture's tables under 200 MB
_UNFELT = 1e-6  # the share of an anchor's cuts that is not worth a place
_LIKELY = 1e-4  # of the likeliest cut. The arcs of rarer ones have no large part in failure unless a ladder shows them.


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture, and what the search for its cuts left out."""

    mixture: Mixture
    ranks: Integers  # [cuts], the place of the last anchor that lists each
    anchors: Integers  # [anchors], ascending
    scale: Floats  # [anchors], the sum of the listed cuts' probabilities
    likeliest: Floats  # [anchors], the largest of them
    deficit: Floats  # [anchors], about what such a cut lacks of the demand when it fails
    unlisted: Floats  # [anchors], a certain bound on the chance of failing while none of the anchor's cuts does
    likely: Flags  # [anchors, arcs], the arcs of the likeliest cuts that were found, listed or not

    def anchor_for(self, points: Integers) -> Integers:
        """The anchor [points] whose failures include each point's."""
        return np.searchsorted(self.anchors, points, "right") - 1

    @property
    def weights(self) -> Floats:
        """About the largest weight [anchors] of a state in which one of an anchor's cuts fails."""
        return np.minimum(self.scale, 1) * np.count_nonzero(self.scale)


def problem_at(question: Question, capacity: int) -> Problem:
    """The problem that fails where a threshold is above `capacity`."""
    return question.problem if question.arc is None else question.problem.with_top_capacity(question.arc, capacity)


def propose(question: Question, watched: Integers, ceiling: int, run: Run, effort: float, deficits: bool) -> Proposal:
    """Each anchor gets an equal share of the draws, and divides it among its cuts by their probabilities.

    With `deficits`, half of it goes by the cuts' parts in the expected shortfall.
    """
    found = _search_at_anchors(question, watched, ceiling, run, effort, deficits)
    shares: dict[CutEvent, float] = {}
    ranks: dict[CutEvent, int] = {}
    figures = []
    for rank, (anchor, cuts) in enumerate(sorted(found.items())):
        chances = np.array([shortage.automaton.probability for shortage in cuts.shortages])
        lacks = np.array([shortage.automaton.deficit for shortage in cuts.shortages])
        own = chances / chances.sum()
        deficit = float(own @ lacks)
        own = (own + own * lacks / deficit) / 2 if deficits else own
        kept = _kept(cuts.shortages, own, len(found))
        for place, share in zip(kept.tolist(), own[kept] / own[kept].sum(), strict=True):
            shares[cuts.shortages[place]] = shares.get(cuts.shortages[place], 0) + share
            ranks[cuts.shortages[place]] = rank
        unlisted = min(1.0, cuts.unlisted + np.delete(chances, kept).sum())
        likely = np.zeros(len(question.problem.top), bool)
        for place in np.flatnonzero(chances >= _LIKELY * chances.max(initial=0)).tolist():
            likely[list(cuts.shortages[place].arcs)] = True
        figures.append((anchor, chances[kept].sum(), chances[kept].max(initial=0), deficit, unlisted, likely))
    mixture = build_mixture(question.problem, list(shares), np.array(list(shares.values())))
    return Proposal(mixture, np.array(list(ranks.values()), int), *map(np.array, zip(*figures, strict=True)))


def _kept(shortages: list[CutEvent], shares: Floats, anchors: int) -> Integers:
    """The places of the cuts with the largest `shares` [cuts], as far as there is room."""
    order = np.argsort(-shares, kind="stable")
    kept, longest, automata, table_cells = list[int](), 8, set[Automaton](), 0
    for place in order[np.cumsum(shares[order][::-1])[::-1] > _UNFELT][: tuning().most_cuts].tolist():
        automaton, length = shortages[place].automaton, max(longest, len(shortages[place].arcs))
        cells = table_cells + automaton.onward.size * (automaton not in automata)
        is_short = len(kept) < _FEWEST_CUTS or (len(kept) + 1) * length <= _MOST_CELLS / max(1, anchors / 4)
        if not kept or (is_short and cells <= _MOST_TABLE_CELLS / anchors):
            kept.append(place)
            automata.add(automaton)
            longest, table_cells = length, cells
    return np.array(kept, np.int64)


def _search_at_anchors(
    question: Question, watched: Integers, ceiling: int, run: Run, effort: float, deficits: bool
) -> dict[int, LikelyCuts]:
    """Search at both ends of the capacities that can fail, and between anchors whose probabilities lie far apart."""
    known: dict[tuple, Automaton] = {}
    found: dict[int, LikelyCuts] = {}
    candidates = np.union1d(watched[(question.smallest < watched) & (watched < ceiling)], [question.smallest]).tolist()
    if question.points is None:
        evenly = (step * max(ceiling - 1, 0) // _MOST_CANDIDATES for step in range(_MOST_CANDIDATES + 1))
        candidates = sorted({*candidates, *evenly})

    def search(place: int, work: float) -> None:
        run.report("searching for cuts", len(found))
        problem = problem_at(question, candidates[place])
        found[place] = likely_cuts(problem, known, effort * work, run.should_stop, deficits=deficits)

    for end in {0, len(candidates) - 1}:
        search(end, tuning().cut_search_work / min(len(candidates), 2))
    if question.points is None and len(watched) == 1 and watched[0] in candidates[1:-1]:
        search(candidates.index(watched[0]), tuning().cut_search_work / 2)
    while (
        len(found) < _MOST_ANCHORS and sum(cuts.work for cuts in found.values()) < 4 * effort * tuning().cut_search_work
    ):
        logs = {place: np.log(max(_total(cuts), 1e-300)) for place, cuts in sorted(found.items())}
        gap, middle = max(((logs[a] - logs[b], (a + b) // 2) for a, b in pairwise(logs) if b - a > 1), default=(0, 0))
        if gap < np.log(_ANCHOR_RATIO) or run.should_stop():
            break
        search(middle, tuning().cut_search_work / 6)
    return {candidates[place]: cuts for place, cuts in found.items()}


def _total(cuts: LikelyCuts) -> float:
    return float(sum(shortage.automaton.probability for shortage in cuts.shortages))
