"""Failing states from sparse draws, some of which lean toward the cuts that cause seldom but large shortfalls.

Where a region's units barely cover its load, a few joint outages carry most of the shortfall's variance, and a run that
has not met them yet looks precise. So the cuts are sought first, among states drawn under ever harsher odds. A *tilt*
multiplies the chance of each level by exp(rate * the capacity that the cut loses by it), at the rate that makes the
cut's mean loss its slack. Weights are those of the whole mixture, so none is above 2.
"""

from dataclasses import dataclass

import numpy as np

from jaxnet.flow.evaluators.evaluator import Effects, Evaluator
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats
from jaxnet.runtime.randomness import KeyData
from jaxnet.runtime.run import Run
from jaxnet.sampling.cut_losses import CutFinder
from jaxnet.sampling.single_outages import FirstOrderCuts
from jaxnet.sampling.sparse import WORK_PER_OUTAGE, PlainDraws, SparseDraws, events_of
from jaxnet.stats.failures import Failures, Unseen

_TEMPERINGS = (1, 0.9, 0.8, 0.7, 0.55, 0.4, 0.25, 0.12)  # powers of the odds; the last makes 1e-12 common
_TEMPERING_WORK = 150_000  # ends one tempering's search for cuts early where flows are dear
_MOST_ENTRIES = 60_000  # of one tempering's cuts, since each halving goes over them all
_MOST_TILTS = 12  # each takes a share of the draws, and adds a term to every weight
_ALIKE = 0.9  # tilts whose cosine is above this draw much the same states
_NEGLIGIBLE = 1e-5  # of the expected shortfall: a cut that adds less is not worth a tilt's share of the draws
_LEAST_SHARE, _MOST_SHARE = 0.02, 0.5  # of one tilt, and of all; the rest is plain, so no weight is above 2
_HALVINGS = 14  # of the logarithm of the rate, over 2^-10 to 2^10 times the inverse slack
_OUTAGES_A_CHUNK = 2**21  # bounds the memory of the states that are held at once


@dataclass(frozen=True, eq=False)
class Tilt:
    share: float
    exponents: Floats  # [events]


class SparseSampler:
    """A `FailureSampler`. Without `tilts` its draws are plain. It `knows_tail` if the search for them was finished."""

    def __init__(self, evaluator: Evaluator, tilts: tuple[Tilt, ...] = (), *, knows_tail: bool = False) -> None:
        self._knows_tail = knows_tail
        self._evaluator, probabilities = evaluator, evaluator.problem.probabilities
        self._events = events = events_of(evaluator.problem)
        self._shares = np.array([1 - sum(tilt.share for tilt in tilts), *(tilt.share for tilt in tilts)])
        self._exponents = np.column_stack([np.zeros(len(events)), *(tilt.exponents for tilt in tilts)])
        self._draws: list[PlainDraws | SparseDraws] = [plain := PlainDraws(evaluator.problem)]
        self._logs = np.log(self._shares)
        for place, exponents in enumerate(self._exponents.T[1:], 1):
            weights = probabilities.copy()
            weights[events.arc, events.level] *= np.exp(exponents)
            self._draws.append(SparseDraws(events, weights))
            self._logs[place] -= np.log(weights.sum(axis=1) / probabilities.sum(axis=1)).sum()
        outages = 1 + self._shares @ [draws.outages for draws in self._draws]
        self.method, self.failing_share = "importance" if tilts else "crude", 0.0
        self.work = max(WORK_PER_OUTAGE * outages * (1 + len(tilts) / 8), plain.work)  # the evaluator counts the flows
        self.chunk_size = int(min(_OUTAGES_A_CHUNK / outages, 2**17)) + 1
        self.begin()

    def begin(self) -> None:
        self._samples = self._failing = 0

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        failing, states = self._evaluator.failing(self.mixed(samples, np.random.default_rng(key)))
        self._samples, self._failing = self._samples + samples, self._failing + len(failing)
        self.failing_share = self._failing / self._samples
        return [Failures(samples, states, failing, self.weights(states))]

    def mixed(self, samples: int, rng: np.random.Generator) -> Outages:
        """States of the whole mixture, those that work too."""
        counts = rng.multinomial(samples, self._shares).tolist()
        states = Outages.joined([draws.draw(count, rng) for draws, count in zip(self._draws, counts, strict=True)])
        # Tilted states are the dear ones, and each core is dealt a run of states.
        return states[rng.permutation(samples)] if len(self._draws) > 1 else states

    def weights(self, states: Outages) -> Floats:
        if len(self._draws) == 1:
            return np.ones(len(states))
        return np.exp(-np.logaddexp.reduce(self._events.incidence(states) @ self._exponents + self._logs, axis=1))

    def states(self, samples: int, key: KeyData) -> Outages:
        """Plain states, those that work too."""
        return self._draws[0].draw(samples, np.random.default_rng(key))

    def unseen(self) -> Unseen:
        return Unseen(1 / (self._shares[0] * max(self._samples, 1)), knows_tail=self._knows_tail)

    def unseen_by_scenario(self) -> Unseen:
        return Unseen(1 / np.maximum(self._samples * self._evaluator.problem.shares, 1))


def find_tilts(evaluator: Evaluator, singles: FirstOrderCuts, mean: float, run: Run) -> tuple[Tilt, ...]:
    """For a problem whose expected shortfall is roughly `mean`. Fatal events are left to their control."""
    from scipy import sparse

    events = singles.events
    found = [
        each
        for power in _TEMPERINGS
        if not run.should_stop()
        for each in CutFinder(evaluator, events).under(singles.spared**power, _TEMPERING_WORK, _MOST_ENTRIES, run)
    ]
    if not found or not len(events):
        return ()
    chances = singles.spared[events.arc, events.level]
    losses = sparse.vstack([cuts for cuts, _ in found]).multiply(chances > 0).tocsr()
    losses.eliminate_zeros()
    slack = np.concatenate([slack for _, slack in found]) + 0.5
    rate, added = _saddle_points(losses, chances, slack)
    chosen: dict[int, Floats] = {}
    directions: list[Floats] = []
    for cut in np.argsort(-added / np.maximum(rate, 1e-300), kind="stable").tolist():  # by second moment
        if added[cut] > _NEGLIGIBLE * mean and len(chosen) < _MOST_TILTS:
            exponents = np.minimum(rate[cut] * np.minimum(losses[[cut]].toarray()[0], 2 * slack[cut]), 600)
            direction = np.sqrt(chances) * np.expm1(exponents / 2)
            direction /= np.linalg.norm(direction)
            if all(direction @ other < _ALIKE for other in directions):
                chosen[cut], directions = exponents, [*directions, direction]
    # The terms of a tilt vary by a few times its cut's part of the mean, and the plain ones by no more than the mean.
    shares = np.maximum(3 * added[list(chosen)] / (3 * added[list(chosen)].sum() + mean), _LEAST_SHARE)
    shares *= _MOST_SHARE / max(shares.sum(), _MOST_SHARE)
    return tuple(map(Tilt, shares.tolist(), chosen.values()))


def _saddle_points(losses: Effects, chances: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """Each cut's rate [cuts], and roughly what it adds to the expected shortfall: 0 if it fails often, or never."""
    from scipy import special

    cut = np.repeat(np.arange(len(slack)), np.diff(losses.indptr))
    loss, chance = np.minimum(losses.data / slack[cut], 2), np.minimum(chances[losses.indices], 1 - 1e-12)
    odds, low, high = special.logit(chance), np.full(len(slack), -10.0), np.full(len(slack), 10.0)
    for _ in range(_HALVINGS):
        rate = np.exp2((low + high) / 2)
        tilted = special.expit(odds + rate[cut] * loss)
        is_short = np.bincount(cut, tilted * loss, len(slack)) < 1
        low, high = np.where(is_short, (low + high) / 2, low), np.where(is_short, high, (low + high) / 2)
    bound = np.bincount(cut, np.logaddexp(np.log1p(-chance), np.log(chance) + rate[cut] * loss), len(slack)) - rate
    spread = np.sqrt(np.bincount(cut, tilted * (1 - tilted) * loss**2, len(slack)))
    failure = np.exp(np.minimum(bound, 0)) / (1 + 2.5 * rate * spread)
    excess = slack * np.maximum(1 / rate, np.minimum(spread, 1) / 2)
    return rate / slack, failure * excess * (low > -10) * (high < 10) * (failure < 0.1)
