"""Failing states of a problem with scenarios, each drawn together with its row.

Failure falls into four parts: rows that fail with everything up, states in which a listed cut fails, a crowd of other
cuts in the rows where one was found, and the rest.
"""

import math

import numpy as np

from jaxnet.network.problem import Floats, Problem
from jaxnet.results import Measure
from jaxnet.runtime.randomness import KeyData
from jaxnet.runtime.run import Run
from jaxnet.sampling.scenarios.cut_list import NEGLIGIBLE, CutSetList
from jaxnet.sampling.scenarios.karp_luby import KarpLubyDraws
from jaxnet.sampling.scenarios.search import CutSetSearch, effective
from jaxnet.stats.failures import Failures, FailureSampler, Unseen
from jaxnet.yearly.flows import Flows
from jaxnet.yearly.sampled.crowd_draws import FEWEST_RUNS, Audit, audit
from jaxnet.yearly.sampled.plain_draws import Choice, PlainDraws
from jaxnet.yearly.sums import NOTHING_UNSEEN

_CHUNK_WORK = 600_000  # between two looks at the clock
_PILOT_DRAWS, _PILOT_WORK = 4000, 100_000  # bound what is spent on learning each cut's share of the draws
_ARCS_A_DEFAULT, _MOST_DEFAULTS = 700, 10  # a default run grows with the arcs, as the search does, up to tenfold
_STATES_TIMED = 64  # as many as `Flows.work_of` tries
_SEARCH_SHARE = 0.6  # of the time that is left; the draws need the rest
_AUDITED_EFFORT = 0.5  # an audit has a least cost, which dozens of side experiments cannot each afford
_LEAST_SHARE = 0.1  # of the work, for each part that there is
_CERTAIN_SPREAD = 0.02  # rows that always fail add no error to the unreliability, and only serve other figures
_LEAST_SEVERITY = 0.05  # beside the worst cut's: a mild cut may be worse in other rows, and puts nodes at risk too
_SAMPLES_A_RUN = 64  # about the states that a ladder's run gives
_ROUNDING = 1e-13  # what a sum of weights may lose, relatively
_FEWEST_EFFECTIVE = 20  # failing draws; with fewer, their spread says little of their error
_MARGIN = 3  # by this factor, the pilot's figure for what no listed cut explains may be off
_NOTABLE = 0.1  # of the rest; with more unmeasured, that margin is too much of a guess to trust


def year_sampler(problem: Problem, run: Run, measure: Measure, effort: float) -> FailureSampler:
    """The sampler that `run` asks for. Its states carry their `rows`. They serve any measure, and `measure` best."""
    return sampler_for(problem, run, measure, Flows(problem), effort=effort)


def sampler_for(
    problem: Problem, run: Run, measure: Measure, flows: Flows, *, even: float = 0.0, effort: float = 1.0
) -> "YearSampler":
    """A part `even` of the draws goes to all rows alike, for figures row by row. `effort` scales the search."""
    settings = run.settings
    run.require_key()
    if settings.method in ("importance", "stratified") or settings.rounds is not None or settings.splits is not None:
        run.warn("rectangles serve one scenario at a time; with scenarios, the draws follow the likely cuts instead")
    if settings.method == "crude":
        return PlainSampler(problem, flows)
    return CutSampler(problem, run, measure, flows, even, effort)


def default_samples(problem: Problem, run: Run, work: float) -> int:
    """For a run that was asked for no size. On a large grid, the draws get about as long as the search took."""
    return run.default_samples(work / np.clip(len(problem.top) / _ARCS_A_DEFAULT, 1, _MOST_DEFAULTS))


def plain_work(problem: Problem, flows: Flows) -> float:
    """That of drawing one row and one state as they come, and finding its shortfall."""
    assert problem.year is not None
    plain, random = PlainDraws(problem), np.random.default_rng(0)
    states = plain.draw(Choice(problem.year.shares).draw(_STATES_TIMED, random), random)
    return plain.work + flows.work_of(problem, states)


class PlainSampler:
    """Rows by their weight, and states by their probability."""

    method = "crude"
    failing_share = 0.1
    is_certain = np.zeros(1, bool)

    def __init__(self, problem: Problem, flows: Flows) -> None:
        assert problem.year is not None
        self._problem, self._flows, self._drawn = problem, flows, 0
        self._rows, self._states = Choice(problem.year.shares), PlainDraws(problem)
        self.work = plain_work(problem, flows)
        self.judging = self.work / 2  # few states fail, but those are the dear ones
        self.chunk_size = int(_CHUNK_WORK / self.work) + 1

    def begin(self) -> None:
        self._drawn = 0

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        random = np.random.default_rng(key)
        states = self._states.draw(self._rows.draw(samples, random), random)
        failing = np.flatnonzero(self._flows.shortfalls(self._problem, states))
        self._drawn += samples
        return [Failures(samples, states[failing], failing, np.ones(len(failing)))]

    def unseen(self) -> Unseen:
        return Unseen(1 / max(self._drawn, 1))

    def row_resolution(self) -> Floats:
        """What one more failing draw would add to each row's unreliability [rows]."""
        return 1 / np.maximum(self._drawn * self._rows.chances, 1)


class CutSampler:
    """`is_certain` [rows] marks the rows that fail with everything up. `judging` is the work, for one sample, of
    finding its failing states' shortfalls."""

    method = "rare"

    def __init__(self, problem: Problem, run: Run, measure: Measure, flows: Flows, even: float, effort: float) -> None:
        self._problem, self._flows, self._plain = problem, flows, PlainDraws(problem)
        self._cut_list = cut_list = CutSetList(problem, by_row=even > 0)
        with run.share_of_time(_SEARCH_SHARE):
            search, random = (
                CutSetSearch(cut_list, flows, self._plain, run, effort),
                np.random.default_rng(run.next_key()),
            )
            self._may_lack_tail = measure == "shortfall" and search.was_stopped
            self._audit = audit(search, random, run.should_stop) if effort >= _AUDITED_EFFORT else Audit()
        shares = cut_list.year.shares
        self.is_certain, self._harsh, self._crowd = cut_list.is_certain, search.harsh, self._audit.crowd
        self._is_served = self.is_certain | (self._crowd is not None and self._crowd.rows.chances > 0)
        self._known, self._certain, self._guided = float(shares @ self.is_certain), None, None
        spreads, works, judging = np.zeros(4), np.ones(4), np.zeros(4)
        if self._known:
            evenly = even * self._known / self.is_certain.sum()
            self._certain = Choice(((1 - even) * shares + evenly) * self.is_certain)
            spreads[0] = self._known * (1 if measure == "shortfall" else _CERTAIN_SPREAD * (not even))
            works[0], rows = self._plain.work + 0.3, self._certain.draw(_STATES_TIMED, random)
            judging[0] = flows.work_of(problem, self._plain.draw(rows, random))
        if cut_list.entries:
            emphasis = np.array([each.severity for each in cut_list.entries]) ** (measure == "shortfall")
            emphasis = np.maximum(emphasis / emphasis.max(), _LEAST_SEVERITY)
            first = KarpLubyDraws(cut_list, self._plain, emphasis)
            count = min(int(effort * min(_PILOT_DRAWS, _PILOT_WORK / first.work)) + 100, cut_list.most_at_once)
            self._guided = KarpLubyDraws(cut_list, self._plain, emphasis * first.own_shares(count, random), even)
            drawn = self._guided.draw(count, random)
            weights, judging[1] = drawn.weights, flows.work_of(problem, drawn.states)
            listed = float(weights.sum()) / count
            self._typical = listed * count / effective(weights) if listed else cut_list.mass
            self._known += listed
            # What an analysis measures varies from one state to the next, however even their weights are.
            spreads[1], works[1] = max(_deviation(weights, count), listed / 2), self._guided.work
        if self._crowd is not None:
            spreads[2], works[2], self._known = self._crowd.mass, self._crowd.work, self._known + self._crowd.mass
            judging[2] = _SAMPLES_A_RUN * search.flow_work
        pilot = search.pilot.unexplained(cut_list)
        pilot = pilot[~self._is_served[pilot.states.rows]]
        left, self._missing = pilot.weights, pilot.missing
        self._missing_shortfall = float(left @ pilot.shortfalls) / pilot.count
        spreads[3], works[3] = _deviation(left, pilot.count), self._harsh.work + search.flow_work
        judging[3] = flows.work_of(problem, pilot.states) * len(left) / pilot.count
        has_rest = not self._is_served.all() and bool(
            self._known or len(left) or search.can_fail(np.arange(len(shares)))
        )

        is_there = np.array([each is not None for each in (self._certain, self._guided, self._crowd)] + [has_rest])
        costs = works + judging * (measure == "shortfall")
        efforts = spreads * np.sqrt(costs)  # Neyman's allocation
        draws = (efforts / (efforts.sum() or 1) + _LEAST_SHARE + np.array([0, even, 0, 0])) * is_there / costs
        # A ladder's run counts as many samples, as it has many states.
        self._shares = draws / (draws @ [1, 1, _SAMPLES_A_RUN, 1] or 1)
        self.work, self.judging = max(float(self._shares @ works), 0.1), float(self._shares @ judging)
        self.failing_share = float(self._shares @ [1, 1, _SAMPLES_A_RUN, len(left) / pilot.count])
        self.chunk_size = min(cut_list.most_at_once, int(_CHUNK_WORK / self.work) + 1)
        self.begin()

    def begin(self) -> None:
        self._samples, self._drawn, self._left = 0, np.zeros(4, int), np.zeros(2)
        self._left_shortfall = 0.0

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        self._samples += samples
        wanted = np.maximum(np.ceil(self._shares * self._samples), (self._shares > 0) * [2, 2, FEWEST_RUNS, 2])
        random, counts = np.random.default_rng(key), (wanted.astype(int) - self._drawn).tolist()
        none = np.zeros(0, np.int64)
        parts = [Failures(0, self._plain.draw(none, random), none, np.zeros(0))] * 4
        if self._certain is not None and counts[0]:
            rows = self._certain.draw(counts[0], random)
            weights = self._cut_list.year.shares[rows] / self._certain.chances[rows]
            parts[0] = Failures(len(rows), self._plain.draw(rows, random), np.arange(len(rows)), weights)
        for place, own in ((1, self._guided), (2, self._crowd)):
            if own is not None and counts[place]:
                parts[place] = own.draw(counts[place], random)
        if counts[3]:
            states = self._harsh.draw(counts[3], random)
            kept = np.flatnonzero(~self._cut_list.explains(states) & ~self._is_served[states.rows])
            shortfalls = self._flows.shortfalls(self._problem, states[kept])
            kept = kept[shortfalls > 0]
            parts[3] = Failures(counts[3], states[kept], kept, weights := self._harsh.weights(states[kept]))
            self._left = np.array([self._left[0] + weights.sum(), np.hypot.reduce(weights, initial=self._left[1])])
            self._left_shortfall += float(weights @ shortfalls[shortfalls > 0])
        self._drawn += [part.draws for part in parts]
        return parts

    def unseen(self) -> Unseen:
        drawn = np.maximum(self._drawn, 1)
        if not self._shares[1:].any():
            return Unseen(max(_ROUNDING * self._known, NOTHING_UNSEEN))
        left, norm = (self._left / drawn[3]).tolist()
        if not self._known and not left:
            return Unseen(1 / (self._harsh.plain_reach * drawn[3]))
        resolution = (
            self._typical / drawn[1] if self._guided else norm * (norm / left) if left else self._known / drawn.sum()
        )
        # A sum of a few heavy terms is more often too low than too high. The pilot then says how much may be missing.
        # So much would have been met by the plain draws alone, if they are many.
        missing = self._missing * (self._missing * drawn[3] * self._harsh.plain_reach < _FEWEST_EFFECTIVE)
        is_measured = left >= math.sqrt(_FEWEST_EFFECTIVE) * norm and left > missing / _MARGIN
        unmet = _MARGIN / (self._harsh.plain_reach * drawn[3])  # the most that plain draws can fail to meet
        unmeasured = 0.0 if is_measured else min(_MARGIN * max(norm, missing), unmet)
        depth = (self._left_shortfall / drawn[3] + self._missing_shortfall) / (left + self._missing or 1)
        if self._crowd is not None and 2 * self._drawn[2] < FEWEST_RUNS:
            unmeasured, depth = unmeasured + _MARGIN * self._crowd.mass, 0.0
        if self._audit.is_undone:  # a crowd may be anything that the plain draws would not have met
            unmeasured, depth = min(unmeasured + unmet, 1), 0.0
        doubt = "the search for seldom but large shortfalls was cut short" if self._may_lack_tail else None
        if unmeasured > _NOTABLE * (self._known + left):
            doubt = "failures outside the likely cuts may matter, and the draws have seen few of them"
        return Unseen(resolution, unmeasured, doubt, depth)

    def row_resolution(self) -> Floats:
        """What one more failing draw would add to each row's unreliability [rows]."""
        drawn, shares = np.maximum(self._drawn, 1), self._cut_list.shares
        found = np.full(len(shares), NEGLIGIBLE * self._known if self._guided else self.unseen().resolution)
        if self._guided is not None:
            bounds, chances = np.minimum(self._guided.bounds, 1), self._guided.rows.chances
            found = np.where(bounds > 0, bounds / np.maximum(drawn[1] * chances, 1), found)
        if self._crowd is not None:
            chances = self._crowd.rows.chances
            found += np.minimum(self._crowd.mass * chances / shares, 1) / np.maximum(drawn[2] * chances, 1)
        if self._certain is not None:
            found = np.where(self.is_certain, 1 / np.maximum(drawn[0] * self._certain.chances, 1), found)
        return found


YearSampler = PlainSampler | CutSampler


def _deviation(weights: Floats, count: float) -> float:
    """Of one of `count` draws, of which those that are not 0 have `weights`."""
    return float(np.hypot.reduce(weights, initial=0)) * math.sqrt(max(1 - effective(weights) / count, 0) / count)
