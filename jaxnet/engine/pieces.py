"""One answer from those of independent pieces in series: the network works where every piece does."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jaxnet.exact.reduced import Split
from jaxnet.exact.reduction.reduction import ROUNDING
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Floats, Integers
from jaxnet.network.question import Question
from jaxnet.results import Decomposition, Interval
from jaxnet.runtime.run import Run
from jaxnet.runtime.sharding import share_of
from jaxnet.stats import intervals
from jaxnet.stats.counts import CertainBounds, CountedAnswer
from jaxnet.stats.estimates import Answer, Estimates, Experiment, Side, estimates

_KINDS: list[Interval] = ["exact", "bounds", "guaranteed", "asymptotic"]  # the whole has the last that a piece has
_UNFELT = 1e-3  # a piece whose certain bounds are this share of the answer apart cannot spoil it


def is_whole(split: Split, question: Question) -> bool:
    """Whether the one piece of `split` has the very thresholds of `question`."""
    is_alone = len(split.pieces) == 1 and not split.dropped and split.settled.values[-1] <= question.smallest
    return is_alone and (split.pieces[0].arc is None) == (question.arc is None)


def points_of(piece: Question, points: Integers) -> Integers:
    """A piece without the expanded arc is the same at every point."""
    return np.zeros_like(points) if piece.arc is None else points


def combined(method: str, split: Split, answers: list[Answer]) -> Answer:
    """From `answers` to the pieces of `split`. `method` names it if no piece has anything to say."""
    settled = CertainBounds(split.settled)
    is_exact = not split.dropped or split.dropped <= ROUNDING * float(split.settled.above(np.array(split.ceiling - 1)))
    if not answers and is_exact:
        return CountedAnswer(method, settled)
    ranks = {"exact": 0, "rare": 2, "bounds": 3}
    method = max((each.method for each in answers), key=lambda name: ranks.get(name, 1), default=method)
    found = PiecesAnswer(method, split, answers)
    if method == "exact" and set(found.at(np.array([max(split.ceiling - 1, 0)])).intervals) != {"exact"}:
        return replace(found, method="bounds")
    return found


@dataclass(frozen=True, eq=False)
class PiecesAnswer:
    """The intervals hold wherever those of all the pieces do. The product of unbiased estimates is unbiased."""

    method: str
    split: Split
    answers: list[Answer]

    @property
    def samples(self) -> int:
        return min((each.samples for each in self.answers if each.samples), default=0)

    @property
    def steps(self) -> Integers:
        steps = np.unique(np.concatenate([self.split.settled.values, *(each.steps for each in self.answers)]))
        return steps[steps >= self.split.settled.values[0]]

    def at(self, points: Integers) -> Estimates:
        settled, found = self.split.settled, self._pieces_at(points)
        works, fails = (_certain(tail(points)) for tail in (settled.up_to, settled.above))
        error, kinds = np.zeros(len(points)), np.zeros(len(points), int)
        for piece in found:
            error = np.hypot(error * piece.works.value, works.value * piece.std_error)
            kinds = np.maximum(kinds, [_KINDS.index(kind) for kind in piece.intervals])
            works, fails = _both(works, fails, piece.works, piece.fails)
        # What was dropped fails no likelier for the rest working (Harris's inequality), so it counts as one more piece.
        dropped = self.split.dropped * (points < self.split.ceiling)
        dropped = np.outer([0, 1], dropped * (dropped > ROUNDING * fails.bounds[0])).astype(np.float64)
        kinds, error = np.maximum(kinds, dropped[1] > 0), error + works.value * dropped[1] / 2
        works, fails = _both(works, fails, _between(1.0 - dropped[::-1]), _between(dropped))
        kinds *= works.bounds[1] > 0
        return estimates(works, fails, error, [_KINDS[kind] for kind in kinds], _ratios(found, works, fails))

    def mean(self, function: Callable[[Integers], Floats]) -> tuple[float, float]:
        """Each piece's error is that of its own mean of the function, averaged over the other pieces."""
        settled, ends = self.split.settled, function(np.array([0, self.split.ceiling]))
        means = [
            answer.mean(_averaged(function, replace(self, split=self._without(place), answers=others)._thresholds()))
            for place, answer in enumerate(self.answers)
            for others in [self.answers[:place] + self.answers[place + 1 :]]
        ]
        mean = means[0][0] if means else float(settled.weights @ function(settled.values))
        sampled = np.array([each.samples > 0 for each in self.answers], bool)
        errors, dropped = np.array([error for _, error in means]), self.split.dropped * float(ends[1] - ends[0]) / 2
        dropped *= dropped > ROUNDING * abs(mean)
        return mean + dropped, float(np.hypot.reduce(errors[sampled], initial=0) + errors[~sampled].sum() + dropped)

    def doubt(self, points: Integers) -> str | None:
        least = self.at(points).fails.bounds[0]
        for piece, answer, found in zip(self.split.pieces, self.answers, self._pieces_at(points), strict=True):
            felt = points[np.ptp(found.fails.bounds, axis=0) > _UNFELT * least]
            if len(felt) and (reason := answer.doubt(np.unique(points_of(piece, felt)))):
                return reason
        return None

    def _pieces_at(self, points: Integers) -> list[Estimates]:
        return [each.at(points_of(piece, points)) for piece, each in zip(self.split.pieces, self.answers, strict=True)]

    def _without(self, place: int) -> Split:
        return replace(self.split, pieces=self.split.pieces[:place] + self.split.pieces[place + 1 :], dropped=0.0)

    def _thresholds(self) -> Histogram:
        """The estimated distribution. Each weight is a step of the smaller tail."""
        if not self.answers:
            return self.split.settled
        known = [each.known for each in self.answers if isinstance(each, CountedAnswer)]
        midpoints = [np.append(each.floors.values, each.ceiling) for each in known]  # where bounds alone step
        steps = np.unique(np.concatenate([self.steps, [self.split.ceiling], *midpoints]))
        found = self.at(np.minimum(steps, self.split.pieces[0].problem.demand))
        works, fails = np.append(found.works.value[:-1], 1), np.append(found.fails.value[:-1], 0)
        before = np.append(1, fails[:-1])
        return Histogram(steps, np.where(before < 0.5, before - fails, np.diff(works, prepend=0)).clip(0))


class PiecesExperiment:
    """As many samples of each piece that needs any, and an equal share of the alpha."""

    def __init__(self, method: str, split: Split, prepared: list[Experiment | CountedAnswer]) -> None:
        self._method, self._split, self._prepared = method, split, prepared
        self._sampled = [each for each in prepared if not isinstance(each, CountedAnswer)]
        self.work = sum(each.work for each in self._sampled)
        self.sharded_work = sum(each.work * share_of(each, each.work) for each in self._sampled)
        self.default_samples, self.least_work = min(each.default_samples for each in self._sampled), 0.0

    def sample(self, run: Run, samples: int, alpha: float) -> Answer:
        share = alpha / len(self._sampled)
        answers = [
            each if isinstance(each, CountedAnswer) else each.sample(run, samples, share) for each in self._prepared
        ]
        return combined(self._method, self._split, answers)


def decomposition_of(
    question: Question, split: Split, prepared: list[Experiment | CountedAnswer], announced: list[Decomposition | None]
) -> Decomposition | None:
    """What is certain of the whole, if each piece was either solved or `announced` a decomposition."""
    solved = [each if isinstance(each, CountedAnswer) else None for each in prepared]
    pieces = [each for each in announced if each is not None]
    if not pieces or any(one is other for one, other in zip(solved, announced, strict=True)):
        return None
    closed = [place for place, each in enumerate(announced) if each is None]
    rest = replace(split, pieces=[split.pieces[place] for place in closed])
    known = PiecesAnswer("exact", rest, [each for place in closed if (each := solved[place])])
    ends = known.at(np.array([question.smallest, question.largest]))
    low, high = float(ends.works.bounds[0, 0]), float(ends.works.bounds[1, 1])
    fails, open_mass = float(ends.fails.bounds[0, 1]), 0.0
    for piece in pieces:
        fails += high * (1 - piece.bounds[1])
        low, high = low * piece.bounds[0], high * piece.bounds[1]
        open_mass += (1 - open_mass) * piece.open_mass
    return Decomposition(
        splits=sum(piece.splits for piece in pieces),
        rectangles=sum(piece.rectangles for piece in pieces),
        open_mass=open_mass,
        bounds=(min(low, 1.0), min(high, 1.0)),
        guaranteed_variance_ratio=intervals.guaranteed_ratio(low, fails, max(high - low, open_mass * high)),
    )


def _certain(value: Floats) -> Side:
    return _between(np.stack([value, value]))


def _between(bounds: Floats) -> Side:
    return Side(bounds.mean(axis=0), bounds, bounds)


def _both(works: Side, fails: Side, also_works: Side, also_fails: Side) -> tuple[Side, Side]:
    """Two in series. Where the first fails least it works most, so its two ranges are read from opposite ends."""
    working = Side(works.value * also_works.value, works.ci * also_works.ci, works.bounds * also_works.bounds)
    ci, bounds = fails.ci + works.ci[::-1] * also_fails.ci, fails.bounds + works.bounds[::-1] * also_fails.bounds
    return working, Side(fails.value + works.value * also_fails.value, ci, bounds)


def _ratios(found: list[Estimates], works: Side, fails: Side) -> Floats | None:
    """Those of the one piece that was sampled, against crude sampling of the whole."""
    if len(found) != 1 or (piece := found[0]).ratios is None:
        return None
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scale = fails.value / piece.fails.value * piece.works.value / works.value
        return piece.ratios * np.stack([scale, np.ones_like(scale), scale])


def _averaged(function: Callable[[Integers], Floats], others: Histogram) -> Callable[[Integers], Floats]:
    """The mean of `function` at the larger of a threshold and one from `others`."""
    terms = Histogram(others.values, others.weights * function(others.values))
    return lambda thresholds: function(thresholds) * others.up_to(thresholds) + terms.above(thresholds)
