"""Which cuts the rare-failure estimator draws from. *Anchors* are the capacities at which it searches for them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jaxnet.decomposition.cuts import LikelyCuts, likely_cuts
from jaxnet.decomposition.shortage import Automaton, Shortage
from jaxnet.estimation.run import Run
from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.network.question import Question
from jaxnet.sampling.mixture import CUTS_SHARE, Mixture, build_mixture

_SEARCH_WORK = 1_500_000
_MOST_ANCHORS = 64
_MOST_CANDIDATES = 4096
_MOST_CUTS = 2048
_ANCHOR_RATIO = 10
_CROWDED_ABOVE = 0.1  # the probe gives up to 0.04 where nothing is missing


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture, and what the search for its cuts left out."""

    mixture: Mixture
    anchors: Integers  # [anchors], ascending
    scale: Floats  # [anchors], the sum of the found cuts' probabilities
    left_out: Floats  # [anchors], the bounds of unopened branches and the probabilities of dropped cuts
    is_complete: Flags  # [anchors]
    crowd: Floats  # [anchors], a rough guess at the mass of a crowd of unlikely cuts, where there is a sign of one

    def anchor_for(self, points: Integers) -> Integers:
        """The anchor [points] whose failures include each point's."""
        return np.searchsorted(self.anchors, points, "right") - 1

    @property
    def weights(self) -> Floats:
        """The largest weight [anchors] of a state in which one of an anchor's cuts fails."""
        return np.minimum(self.scale * np.count_nonzero(self.scale) / CUTS_SHARE, 10)


def propose(question: Question, watched: Integers, ceiling: int, run: Run, effort: float = 1.0) -> Proposal:
    """Each anchor gets an equal share of the draws, and divides it among its cuts by their probabilities."""
    found = _search_at_anchors(question, watched, ceiling, run, effort)
    shares: dict[Shortage, float] = {}
    early: set[Shortage] = set()
    figures = []
    for anchor, cuts in sorted(found.items()):
        early.update(cuts.shortages[: len(cuts.shortages) // 2])
        ranked = sorted(cuts.shortages, key=lambda shortage: -shortage.automaton.probability)
        chances, whole = np.array([shortage.automaton.probability for shortage in ranked]), _total(cuts)
        kept = min(int((np.cumsum(chances[::-1]) > 1e-6 * whole).sum()), _MOST_CUTS // min(len(found), 4))
        for shortage in ranked[:kept]:
            shares[shortage] = shares.get(shortage, 0) + shortage.automaton.probability / whole
        left_out = cuts.unexplored + chances[kept:].sum()
        crowd = whole * np.expm1(min(cuts.crowding, 700)) if cuts.crowding > _CROWDED_ABOVE else 0.0
        figures.append((anchor, whole, left_out, cuts.is_complete and left_out <= 1e-3 * whole, crowd))
    is_early = np.array([shortage in early for shortage in shares], bool)
    mixture = build_mixture(question.problem, list(shares), np.array(list(shares.values())), is_early)
    return Proposal(mixture, *map(np.array, zip(*figures, strict=True)))


def _search_at_anchors(
    question: Question, watched: Integers, ceiling: int, run: Run, effort: float
) -> dict[int, LikelyCuts]:
    """Search at both ends of the capacities that can fail, and between anchors whose probabilities lie far apart."""
    known: dict[tuple, Automaton] = {}
    found: dict[int, LikelyCuts] = {}
    candidates = np.union1d(watched[watched < ceiling], [question.smallest]).tolist()
    if question.points is None:
        evenly = (step * max(ceiling - 1, 0) // _MOST_CANDIDATES for step in range(_MOST_CANDIDATES + 1))
        candidates = sorted({*candidates, *evenly})

    def search(place: int, work: float) -> None:
        run.report("searching for cuts", len(found))
        problem, arc = question.problem, question.arc
        expanded = problem if arc is None else problem.with_top_capacity(arc, candidates[place])
        found[place] = likely_cuts(expanded, known, effort * work, run.should_stop)

    for end in {0, len(candidates) - 1}:
        search(end, _SEARCH_WORK / min(len(candidates), 2))
    while len(found) < _MOST_ANCHORS and sum(cuts.work for cuts in found.values()) < 3 * _SEARCH_WORK:
        logs = {place: np.log(max(_total(cuts), 1e-300)) for place, cuts in sorted(found.items())}
        gap, middle = max(((logs[a] - logs[b], (a + b) // 2) for a, b in pairwise(logs) if b - a > 1), default=(0, 0))
        if gap < np.log(_ANCHOR_RATIO) or run.should_stop():
            break
        search(middle, _SEARCH_WORK / 6)
    return {candidates[place]: cuts for place, cuts in found.items()}


def _total(cuts: LikelyCuts) -> float:
    return float(sum(shortage.automaton.probability for shortage in cuts.shortages))
