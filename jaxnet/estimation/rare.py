"""The rare-failure estimator: choose the cuts, weigh the draws, and say when the weights cannot be trusted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from jaxnet.decomposition.cuts import LikelyCuts, likely_cuts
from jaxnet.decomposition.histogram import Histogram
from jaxnet.decomposition.shortage import Automaton, Shortage
from jaxnet.estimation import intervals
from jaxnet.estimation.counted import Knowledge
from jaxnet.estimation.estimates import Estimates, Side, estimates
from jaxnet.estimation.run import Run
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.network.question import Question
from jaxnet.results import Interval
from jaxnet.sampling.listing import Lister, Samples
from jaxnet.sampling.mixture import NOMINAL_SHARE, Mixture, build_mixture

_SEARCH_WORK = 1_500_000
_MOST_ANCHORS = 16
_MOST_CUTS = 2048
_ANCHOR_RATIO = 10
_FEWEST_EFFECTIVE = 30
_MOST_LATE_SHARE = 0.005
_WEIGHT_ROUNDING = 1e-5  # weights are computed as float32 logarithms


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture, and what the search for its cuts left out. *Anchors* are the capacities at which it searched."""

    mixture: Mixture
    anchors: Integers  # [anchors], ascending
    scale: Floats  # [anchors], the sum of the listed cuts' probabilities
    left_out: Floats  # [anchors], the bounds of unopened branches and the probabilities of dropped cuts
    is_complete: Flags  # [anchors]

    def anchor_for(self, points: Integers) -> Integers:
        """The anchor [points] whose failures include each point's."""
        return np.searchsorted(self.anchors, points, "right") - 1


def propose(question: Question, watched: Integers, ceiling: int, run: Run) -> Proposal:
    """Search at both ends of the capacities that can fail, and between anchors whose probabilities lie far apart."""
    known: dict[tuple, Automaton] = {}
    found: dict[int, LikelyCuts] = {}

    def search(capacity: int, work: float) -> None:
        run.report("searching for cuts", len(found))
        problem = (
            question.problem if question.arc is None else question.problem.with_top_capacity(question.arc, capacity)
        )
        found[capacity] = likely_cuts(problem, known, work, run.should_stop)

    def total(capacity: int) -> float:
        return sum(shortage.automaton.probability for shortage in found[capacity].shortages)

    candidates = np.union1d(watched[watched < ceiling], [question.smallest]).tolist()
    if question.points is None:
        candidates = sorted({*candidates, *(step * max(ceiling - 1, 0) // 64 for step in range(65))})
    for end in {candidates[0], candidates[-1]}:
        search(end, _SEARCH_WORK / min(len(candidates), 2))
    while len(found) < _MOST_ANCHORS and not run.should_stop():
        places = sorted(map(candidates.index, found))
        gaps = [
            (total(candidates[a]) / max(total(candidates[b]), 1e-300), a, b) for a, b in pairwise(places) if b - a > 1
        ]
        if not gaps or max(gaps)[0] < _ANCHOR_RATIO:
            break
        search(candidates[sum(max(gaps)[1:]) // 2], _SEARCH_WORK / 6)

    anchors = sorted(found)
    shares: dict[Shortage, float] = {}
    early: set[Shortage] = set()
    left_out, is_complete = [], []
    for anchor in anchors:
        cuts, whole = found[anchor], total(anchor)
        early.update(cuts.shortages[: len(cuts.shortages) // 2])
        ranked = sorted(cuts.shortages, key=lambda shortage: -shortage.automaton.probability)
        chances = np.array([shortage.automaton.probability for shortage in ranked])
        needed = int((np.cumsum(chances[::-1]) > 1e-6 * whole).sum())
        kept = min(needed, _MOST_CUTS // min(len(anchors), 4))
        for shortage in ranked[:kept]:
            shares[shortage] = shares.get(shortage, 0) + shortage.automaton.probability / whole
        left_out.append(cuts.unexplored + chances[kept:].sum())
        is_complete.append(cuts.is_complete and left_out[-1] <= 1e-3 * whole)
    is_early = np.array([shortage in early for shortage in shares], bool)
    mixture = build_mixture(question.problem, list(shares), np.array(list(shares.values())), is_early)
    return Proposal(mixture, *map(np.array, (anchors, list(map(total, anchors)), left_out, is_complete)))


@dataclass(frozen=True, eq=False)
class Weights:
    """Sums over samples, by threshold. Squares are of weights over `unit`, so that they do not underflow."""

    unit: float
    samples: int = 0
    sums: Histogram = field(default_factory=Histogram)
    squares: Histogram = field(default_factory=Histogram)
    late: Histogram = field(default_factory=Histogram)  # of the samples in which no early cut fails

    def with_samples(self, drawn: Samples) -> "Weights":
        return Weights(
            self.unit,
            self.samples + len(drawn),
            self.sums + Histogram.of(drawn.thresholds, drawn.weights),
            self.squares + Histogram.of(drawn.thresholds, (drawn.weights / self.unit) ** 2),
            self.late + Histogram.of(drawn.thresholds, drawn.weights * ~drawn.is_early),
        )

    def std_error(self, total: Floats, squares: Floats) -> Floats:
        """Of the mean of weighted terms with this `total`, whose `squares` are in squared `unit`s."""
        spread = np.maximum(squares - (total / self.unit) ** 2 / self.samples, 0)
        return self.unit * np.sqrt(spread / (self.samples * max(self.samples - 1, 1)))


def no_weights(proposal: Proposal) -> Weights:
    return Weights(max(float(np.sqrt(proposal.scale.min())), 1e-150))


@dataclass(frozen=True, eq=False)
class RareAnswer:
    known: Knowledge
    proposal: Proposal
    weights: Weights
    risk: float
    method: str = "rare"

    @property
    def samples(self) -> int:
        return self.weights.samples

    @property
    def steps(self) -> Integers:
        return (self.known.decided + self.weights.sums).values

    def at(self, points: Integers) -> Estimates:
        works, fails, undecided = self.known.at(points)
        bounds = np.stack([fails, fails + undecided])
        total = self.weights.sums.above(points)
        value = np.where(undecided > 0, total / self.samples, fails)
        std_error = np.hypot(
            self.weights.std_error(total, self.weights.squares.above(points)), _WEIGHT_ROUNDING * value
        )
        ci = intervals.around(value, std_error, self.risk)
        ci[1] += self.allowance(points)
        # With few effective samples the normal interval means nothing, and only the bounds are left.
        is_sound = self._effective(points) >= _FEWEST_EFFECTIVE
        ci = np.where(is_sound, np.clip(ci, *bounds), bounds)
        std_error = np.where((total > 0) & (self.samples > 1), std_error, undecided / 2)
        kinds: list[Interval] = [
            "exact" if not open_ else "asymptotic" if sound else "bounds"
            for open_, sound in zip(undecided, is_sound, strict=True)
        ]
        working = Side(np.where(undecided > 0, 1 - value, works), 1 - ci[::-1], np.stack([works, works + undecided]))
        return estimates(working, Side(value, ci, bounds), std_error, kinds)

    def allowance(self, points: Integers) -> Floats:
        """For the cuts that are not listed [points]: their bounds, or else as much again as the late ones added."""
        anchor = self.proposal.anchor_for(points)
        late = self.weights.late.above(points) / self.samples
        unseen = np.minimum(late, 1 / (NOMINAL_SHARE * self.samples) * 10)  # the nominal draws find anything larger
        return np.where(self.proposal.is_complete[anchor], self.proposal.left_out[anchor], unseen)

    def mean(self, function: Callable[[Integers], Floats]) -> tuple[float, float]:
        least = float(function(self.proposal.anchors[:1])[0])
        sums, squares = self.weights.sums, self.weights.squares
        excess = function(sums.values) - least
        total = sums.weights @ excess
        return least + float(total) / self.samples, float(self.weights.std_error(total, squares.weights @ excess**2))

    def doubt(self, points: Integers) -> str | None:
        points = points[self.known.at(points)[2] > 0]
        if not len(points):
            return None
        effective = self._effective(points).min()
        if effective < _FEWEST_EFFECTIVE:
            return f"the failures that were drawn weigh as much as only {effective:.0f} equal samples"
        late, total = self.weights.late.above(points), self.weights.sums.above(points)
        is_growing = (late > _MOST_LATE_SHARE * total) & (NOMINAL_SHARE * late < 100)
        if (is_growing & ~self.proposal.is_complete[self.proposal.anchor_for(points)]).any():
            return "the search ended while it was still finding cuts that matter, so the unreliability may be higher"
        return None

    def _effective(self, points: Integers) -> Floats:
        squares = self.weights.squares.above(points)
        return (self.weights.sums.above(points) / self.weights.unit) ** 2 / np.where(squares > 0, squares, np.inf)


class RareExperiment:
    def __init__(self, solver: Solver, known: Knowledge, watched: Integers, run: Run) -> None:
        self._known = known
        self._proposal = propose(solver.question, watched, known.ceiling, run)
        self._lister = Lister(solver, self._proposal.mixture, keep_states=False)
        self.work = self._lister.work + 0.2

    def sample(self, run: Run, samples: int, risk: float) -> RareAnswer:
        weights = no_weights(self._proposal)
        for size in run.portions(samples, self._lister.chunk_size):
            weights = weights.with_samples(self._lister.draw(size, run.next_key()))
        return RareAnswer(self._known, self._proposal, weights, risk)
