"""Failing states of a problem with scenarios, each drawn together with its row.

Failure falls into three parts: rows that fail with everything up, states in which a listed cut fails, and the rest.
"""

import math

import numpy as np

from jaxnet.estimation.failures import Blindness, Failures, FailureSampler
from jaxnet.estimation.run import Run
from jaxnet.network.problem import Floats, Problem
from jaxnet.results import Measure
from jaxnet.sampling.randomness import KeyData
from jaxnet.yearly.catalogue import NEGLIGIBLE, Catalogue
from jaxnet.yearly.draws import Choice, PlainDraws
from jaxnet.yearly.flows import Flows
from jaxnet.yearly.guided import GuidedDraws
from jaxnet.yearly.search import Search, effective

_CHUNK_WORK = 600_000  # between two looks at the clock
_PILOT_DRAWS, _PILOT_WORK = 4000, 100_000
_LEAST_SHARE = 0.1  # of the work, for each part that there is
_FEWEST_EFFECTIVE = 20  # failing draws; with fewer, their spread says little of their error
_MARGIN = 3  # by this factor, the pilot's figure for what no listed cut explains may be off
_NOTABLE = 0.1  # of the rest; with more unmeasured, that margin is too much of a guess to trust


def year_sampler(problem: Problem, run: Run, measure: Measure = "reliability") -> FailureSampler:
    """The sampler that `run` asks for. Its states carry their `rows`. They serve any measure, and `measure` best."""
    return sampler_for(problem, run, measure, Flows(problem))


def sampler_for(
    problem: Problem, run: Run, measure: Measure, flows: Flows, even: float = 0.0
) -> "PlainSampler | CutSampler":
    """A part `even` of the draws goes to all rows alike, for figures row by row."""
    settings = run.settings
    run.require_key()
    if settings.method in ("importance", "stratified") or settings.rounds is not None or settings.splits is not None:
        run.warn("rectangles serve one scenario at a time; with scenarios, the draws follow the likely cuts instead")
    if settings.method == "crude":
        return PlainSampler(problem, flows)
    return CutSampler(problem, run, measure, flows, even)


class PlainSampler:
    """Rows by their weight, and states by their probability."""

    method = "crude"
    failing_share = 0.1
    is_certain = np.zeros(1, bool)

    def __init__(self, problem: Problem, flows: Flows) -> None:
        assert problem.year is not None
        self._problem, self._flows, self._drawn = problem, flows, 0
        self._rows, self._states = Choice(problem.year.shares), PlainDraws(problem)
        self.work = flows.work + self._states.work
        self.chunk_size = int(_CHUNK_WORK / self.work) + 1

    def begin(self) -> None:
        self._drawn = 0

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        random = np.random.default_rng(key)
        states = self._states.draw(self._rows.draw(samples, random), random)
        failing = np.flatnonzero(self._flows.shortfalls(self._problem, states))
        self._drawn += samples
        return [Failures(samples, states[failing], failing, np.ones(len(failing)))]

    def blindness(self) -> Blindness:
        return Blindness(1 / max(self._drawn, 1))

    def row_resolution(self) -> Floats:
        """What one more failing draw would add to each row's unreliability [rows]."""
        return 1 / np.maximum(self._drawn * self._rows.chances, 1)


class CutSampler:
    """`is_certain` [rows] marks the rows that fail with everything up. Listed cuts have at most `bounds` [rows]."""

    method = "rare"

    def __init__(self, problem: Problem, run: Run, measure: Measure, flows: Flows, even: float) -> None:
        self._problem, self._flows, self._plain = problem, flows, PlainDraws(problem)
        self._catalogue = catalogue = Catalogue(problem, by_row=even > 0)
        search = Search(catalogue, flows, self._plain, run)
        self.is_certain, self._harsh, self._guided = catalogue.is_certain, search.harsh, None
        self._certain_share = float(catalogue.year.shares[self.is_certain].sum())
        evenly = even * self._certain_share / max(self.is_certain.sum(), 1)
        self._certain = (
            Choice(((1 - even) * catalogue.year.shares + evenly) * self.is_certain) if self._certain_share else None
        )
        self.bounds, self._listed, spread = np.zeros(len(self.is_certain)), 0.0, 0.0
        if catalogue.entries:
            random, severities = (
                np.random.default_rng(run.next_key()),
                np.array([each.severity for each in catalogue.entries]),
            )
            emphasis = severities ** (measure == "shortfall")
            self._guided = GuidedDraws(catalogue, self._plain, emphasis)
            count = min(_PILOT_DRAWS, catalogue.most_at_once, int(_PILOT_WORK / self._guided.work) + 100)
            self._guided = GuidedDraws(catalogue, self._plain, emphasis * self._guided.own_shares(count, random), even)
            weights = self._guided.draw(count, random).weights
            self.bounds, self._listed = self._guided.bounds, float(weights.sum()) / count
            self._typical = _typical(weights) or catalogue.mass
            spread = max(_deviation(weights, count), self._listed / 2)
        pilot = search.pilot.unexplained(catalogue)
        left, self._missing = pilot.weights, pilot.missing
        self.is_complete = bool(self.is_certain.all()) or not (catalogue.entries or search.can_fail())

        works = np.array(
            [self._plain.work + 0.3, self._guided.work if self._guided else 1, self._harsh.work + flows.work]
        )
        spreads = np.array(
            [self._certain_share * (0.02 + (measure == "shortfall")), spread, _deviation(left, pilot.count)]
        )
        is_there = np.array([self._certain is not None, self._guided is not None, not self.is_complete])
        efforts = spreads * np.sqrt(works)  # Neyman's allocation
        efforts = (efforts / (efforts.sum() or 1) + _LEAST_SHARE) * is_there
        self._shares = efforts / works / ((efforts / works).sum() or 1)
        self.work = max(float(self._shares @ works), 0.1)
        self.failing_share = float(self._shares[:2].sum() + self._shares[2] * len(left) / pilot.count)
        self.chunk_size = min(catalogue.most_at_once, int(_CHUNK_WORK / self.work) + 1)
        self.begin()

    def begin(self) -> None:
        self._drawn, self._left = np.zeros(3), list[Floats]()

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        random, counts = np.random.default_rng(key), np.ceil(self._shares * samples).astype(int).tolist()
        self._drawn += counts
        rows = self._certain.draw(counts[0], random) if self._certain else np.zeros(0, np.int64)
        weights = self._catalogue.year.shares[rows] / (self._certain.chances[rows] if self._certain else 1)
        certain = Failures(len(rows), self._plain.draw(rows, random), np.arange(len(rows)), weights)
        nothing = Failures(0, certain.states[:0], certain.draw[:0], certain.weights[:0])
        listed = self._guided.draw(counts[1], random) if self._guided else nothing
        if not counts[2]:
            return [certain, listed, nothing]
        states = self._harsh.draw(counts[2], random)
        kept = np.flatnonzero(~self._catalogue.explains(states))
        kept = kept[self._flows.shortfalls(self._problem, states[kept]) > 0]
        weights = self._harsh.weights(states[kept])
        self._left.append(_summed_up(weights))
        return [certain, listed, Failures(counts[2], states[kept], kept, weights)]

    def blindness(self) -> Blindness:
        if self.is_complete:
            return Blindness(0.0)
        drawn = np.maximum(self._drawn, 1)
        total, norm = np.reshape(self._left, (-1, 2)).T
        left, norm = float(total.sum() / drawn[2]), float(np.hypot.reduce(norm, initial=0) / drawn[2])
        known = self._listed + self._certain_share
        if not known and not left:
            return Blindness(1 / (self._harsh.plain_share * drawn[2]))
        resolution = self._typical / drawn[1] if self._guided else 0.0
        resolution = resolution or (norm * (norm / left) if left else min(self._certain_share, 1) / drawn.sum())
        # A sum of a few heavy terms is more often too low than too high. The pilot then says how much may be missing.
        is_measured = left >= math.sqrt(_FEWEST_EFFECTIVE) * norm and left > self._missing / _MARGIN
        unmeasured = 0.0 if is_measured else _MARGIN * max(left, self._missing)
        doubt = "failures outside the likely cuts matter, and the draws have seen few of them"
        return Blindness(resolution, unmeasured, doubt if unmeasured > _NOTABLE * known else None)

    def row_resolution(self) -> Floats:
        """What one more failing draw would add to each row's unreliability [rows]."""
        drawn, shares = np.maximum(self._drawn, 1), self._catalogue.shares
        found = np.where(self.bounds > 0, 0, shares @ self.bounds * NEGLIGIBLE) + (
            0 if self._guided else self.blindness().resolution
        )
        if self._guided:
            found += np.minimum(self.bounds, 1) / np.maximum(drawn[1] * self._guided.rows.chances, 1)
        if self._certain:
            found = np.where(self.is_certain, 1 / np.maximum(drawn[0] * self._certain.chances, 1), found)
        return found


def _summed_up(weights: Floats) -> Floats:
    """The sum and the norm [2]."""
    return np.array([weights.sum(), np.hypot.reduce(weights, initial=0)])


def _typical(weights: Floats) -> float:
    return float(weights.sum()) / effective(weights) if weights.any() else 0.0


def _deviation(weights: Floats, count: float) -> float:
    """Of one of `count` draws, of which those that are not 0 have `weights`."""
    return _summed_up(weights)[1] * math.sqrt(max(1 - effective(weights) / count, 0) / count)
