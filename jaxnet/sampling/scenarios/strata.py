"""The strata of failure over many scenarios, in which each state is drawn together with its row.

Arcs in series and in parallel are merged first. A row that fails with everything up has a *base* shortfall, and its
states that lack no more than that are one stratum. What is left is the failure of a problem with that much less
demand: the listed cuts, and the rest. With few nodes every cut is listed and there is no rest. Otherwise it is drawn
all but plainly if failure is common, and else by tempering in each class of scenarios.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jaxnet.exact.reduction.scenarios import merged_problem
from jaxnet.flow.evaluators.choice import evaluator_for, is_large_grid
from jaxnet.flow.evaluators.evaluator import Evaluator, work_per_state
from jaxnet.network.building.weather import distinct_rows
from jaxnet.network.outages import LazyOutages, Outages
from jaxnet.network.problem import Floats, Integers
from jaxnet.network.question import THE_POINT
from jaxnet.results import Measure
from jaxnet.runtime.budget import OutOfReachError, Stop
from jaxnet.runtime.randomness import KeyData
from jaxnet.runtime.run import CHUNK_WORK, Run
from jaxnet.sampling.grids.strata import GridStrata
from jaxnet.sampling.rare.ceiling import plain_ceiling
from jaxnet.sampling.rare.strata import Strata, Stratum, up_to
from jaxnet.sampling.scenarios.critical import scenario_classes
from jaxnet.sampling.scenarios.cut_list import CutSetList
from jaxnet.sampling.scenarios.karp_luby import KarpLubyDraws
from jaxnet.sampling.scenarios.search import CutSetSearch
from jaxnet.sampling.sparse import Categorical, PlainDraws
from jaxnet.sampling.tempering.joint_chain import JointChain
from jaxnet.sampling.tempering.residual import Residual
from jaxnet.sampling.tempering.smc import TemperingSchedule
from jaxnet.stats.failures import Failures, Unseen
from jaxnet.stats.stopping import DECENT_ERROR
from jaxnet.stats.weights import effective_size

_SEARCH_SHARE = 0.6  # of the time that is left; the draws need the rest
_FEWEST_PLAIN = 64  # states that show what a flow costs
_COMMON = 0.02  # where failure is likelier, plain draws measure it whatever its cuts are, and merging gains nothing
_COMMON_ON_A_GRID = 0.05  # there, the cut sets of one outage and of two are listed instead, up to this much failure
_SHARPENING_WORK = 700_000
_PILOT_DRAWS, _PILOT_WORK = 4000, 100_000  # bound what is spent on learning each cut's share of the draws
_LEAST_SEVERITY = 0.05  # beside the worst cut's: a mild cut may be worse in other rows, and puts nodes at risk too
_EVEN = 0.5  # of the listed draws, for figures row by row: it doubles the variance of the total at worst
_BY_ROW_SHARE = 2.0  # of the samples, for the listed cuts: they may be little of the total, and all of a row's figure
_HITS_AN_ERROR = 13  # plain draws need so many, over the error, before one more is not felt
_TEMPERING_WORK, _TEMPERING_WORK_PER_ARC = 1_000_000, 4000  # about what it takes at the least, compiling included
_MOST_CLASSES = 12  # each has pilots and runs of its own
_SLIGHT, _FEWEST_RUNS = 0.03, 4  # a class with less of the failure starts with only so many runs
_LIKELY = 1e-4  # of the likeliest cut: the arcs of rarer ones have no large part in failure unless a ladder shows them
_WORTH_LISTING = 0.01  # of the failure: the cuts of what pilots find unlisted are learnt from there on
_ROW_MARGIN = 5  # the most by which unlisted failure is taken to favour a row of a class more than listed failure does


class ScenarioStrata(Strata):
    """They serve any measure, and `measure` best. With `by_row`, every row gets draws for a figure of its own."""

    def __init__(self, evaluator: Evaluator, run: Run, measure: Measure, *, by_row: bool, effort: float) -> None:
        super().__init__(evaluator.problem, run, effort)
        self._measure, self._by_row, self._random = measure, by_row, np.random.default_rng(run.next_key())
        self._is_grid = is_large_grid(self.problem)
        self._classes: list[Integers] = []  # of rows, which tempering is to measure
        self._left_out: list[int] = []  # the places of the classes that got no ladders
        self._failing, self._ceiling = plain_ceiling(evaluator, self._random, run.alpha)
        with run.share_of_time(_SEARCH_SHARE):
            may_merge = self._failing < _COMMON and not self._is_grid
            self._merged = merged_problem(self.problem, run.should_stop) if may_merge else None
            evaluator = evaluator if self._merged is None else evaluator_for(self._merged.problem)
            self.base = _base_shortfalls(evaluator, run)
            self._evaluator = (
                evaluator.of(evaluator.problem.with_less_demand(self.base)) if self.base.any() else evaluator
            )
            self._plain, self._cuts = PlainDraws(evaluator.problem), CutSetList(self._evaluator.problem, by_row=by_row)
            self._certain = float(self._cuts.shares @ (self.base > 0))
            rest = self._rest()
            self.knows_tail = self._cuts.is_complete or not run.should_stop()
        self.all = [*self._base_stratum(), *self._listed_stratum(), *rest]

    @property
    def allowances(self) -> Floats:
        """A class that is not measured may fail in all of its rows, unless the plain draws have shown less."""
        groups = {each.group.start for each in self.all if not each.is_direct}
        lacking = {*self._left_out, *groups} - {each.group.start for each in self.measured if not each.is_direct}
        return np.array([min(sum(self._cuts.shares[self._classes[place]].sum() for place in lacking), self._ceiling)])

    def ceiling(self, points: Integers) -> Floats:
        return np.full(len(points), self._ceiling)

    def restored(self, states: Outages, key: KeyData) -> Outages:
        if (merged := self._merged) is None:
            return states
        return LazyOutages(len(states), states.rows, lambda: merged.restored(states, np.random.default_rng(key)))

    def by_scenario(self) -> Unseen:
        shares, (resolution, unmeasured) = self._cuts.shares, np.zeros((2, len(self.base)))
        bounds = np.zeros(len(shares)) if self._listed is None else np.minimum(self._listed.bounds, 1)
        for rows in self._classes:
            unmeasured[rows] = 1
        for each in self.measured:
            draws = max(each.weights.draws, 1)
            if each.row_hit is not None:
                own = (each.row_hit / draws) ** (1 / each.power)
                if not each.is_direct:
                    likely = _ROW_MARGIN * (each.resolution(THE_POINT) + each.weights.mean(THE_POINT))
                    own, unmeasured[:] = np.minimum(own, likely if len(own) > _MOST_CLASSES else 1), 0
                resolution = np.hypot(resolution, own)
            elif each.kind == "listed" and self._listed is not None:
                resolution = np.hypot(resolution, bounds / np.maximum(draws * self._listed.rows.chances, 1))
            elif each.kind == "plain":
                plain_draws = draws * self._mixture.plain_share * self._mixture.rows.chances
                resolution = np.hypot(resolution, 1 / np.maximum(plain_draws, 1))
            elif each.kind == "far":
                rows, one = self._classes[each.group.start], float(each.resolution(THE_POINT)[0])
                spread = np.maximum(bounds[rows] / (bounds[rows] @ shares[rows] or 1), 1 / shares[rows].sum())
                likely = _ROW_MARGIN * (one + float(each.weights.mean(THE_POINT)[0])) * spread
                resolution[rows], unmeasured[rows] = (
                    np.hypot(resolution[rows], np.minimum(one / shares[rows], likely)),
                    0,
                )
        return Unseen(np.minimum(resolution, 1), unmeasured * np.minimum(self._ceiling / shares, 1))

    def _base_stratum(self) -> list[Stratum]:
        if not self.base.any():
            return []
        rows = Categorical(self._cuts.shares * (self.base > 0))

        def draw(count: int, key: KeyData, stop: Stop) -> Failures:
            random = np.random.default_rng(key)
            states = self._plain.within(rows.draw(count, random), random)
            kept = np.flatnonzero(self._evaluator.shortfalls(states) == 0)
            return Failures(count, states[kept], kept, np.full(len(kept), self._certain))

        typical = self._plain.within(rows.draw(_FEWEST_PLAIN, self._random), self._random)
        work = self._plain.work + work_per_state(self._evaluator, typical)
        return [self._direct("base", draw, self._certain, work)]

    def _listed_stratum(self) -> list[Stratum]:
        if (listed := self._listed) is None:
            return []

        def draw(count: int, key: KeyData, stop: Stop) -> Failures:
            return listed.draw(count, np.random.default_rng(key))

        stratum = self._direct("listed", draw, max(listed.heaviest, self._typical), listed.work)
        return [replace(stratum, least_share=_BY_ROW_SHARE) if self._by_row else stratum]

    def _direct(self, kind: Any, draw: Callable[[int, KeyData, Stop], Failures], hit: float, work: float) -> Stratum:
        work += 0 if self._merged is None else self._merged.work
        return Stratum(kind, draw, up_to(1, hit), work, min(self._cuts.most_at_once, int(CHUNK_WORK / work) + 1))

    def _settle_list(self) -> float:
        """Make the draws from the list as it now is. Returns about what they will find."""
        cuts, self._listed = self._cuts, None
        cuts.sharpen(self.effort * _SHARPENING_WORK, self.run.should_stop)
        if not cuts.entries:
            return 0.0
        emphasis = np.array([each.severity for each in cuts.entries]) ** (self._measure == "shortfall")
        first = KarpLubyDraws(cuts, self._plain, emphasis := np.maximum(emphasis / emphasis.max(), _LEAST_SEVERITY))
        count = min(int(self.effort * min(_PILOT_DRAWS, _PILOT_WORK / first.work)) + 100, cuts.most_at_once)
        emphasis = emphasis * first.own_shares(count, self._random)
        self._listed = KarpLubyDraws(cuts, self._plain, emphasis, _EVEN * self._by_row)
        weights = self._listed.draw(count, self._random).weights
        self._typical = float(weights.sum()) / effective_size(weights) if weights.any() else cuts.mass
        return float(weights.sum()) / count

    def _rest(self) -> list[Stratum]:
        """Fill the list, and find the strata of what it leaves."""
        if self._cuts.complete(self.run.should_stop):
            self._settle_list()
            return []
        if self._is_grid and self._failing - self._certain < _COMMON_ON_A_GRID:
            grid = GridStrata(self._evaluator, self.run, self._measure, effort=self.effort, by_row=self._by_row)
            if grid.all:
                self.meter, self._listed, self._classes, self.negligible = (
                    grid.meter,
                    None,
                    [np.flatnonzero(self._cuts.shares)],
                    0.0,
                )
                return grid.all
        search = CutSetSearch(self._cuts, self._evaluator, self._plain, self.run, self.effort)
        known = self._settle_list() + self._certain * (self._measure == "reliability")
        likely = known + min(search.pilot.unexplained(self._cuts).missing, self._ceiling)
        error = self.run.settings.rel_error or DECENT_ERROR
        plain_work = _HITS_AN_ERROR / error * (self._plain.work + search.flow_work + 1) / max(likely, 1e-300)
        tempering_work = _TEMPERING_WORK + _TEMPERING_WORK_PER_ARC * len(self._cuts.leader)
        is_common = max(likely, self._failing - self._certain) > _COMMON or plain_work < tempering_work
        if self._by_row and len(self.base) <= _MOST_CLASSES:
            is_common = False
        if not is_common and (strata := self._tempered(search, known)) is not None:
            return strata
        self._classes, self._left_out = [], []
        self._mixture = mixture = search.mixture(search.pilot.unexplained(self._cuts), 1.0)

        def draw(count: int, key: KeyData, stop: Stop) -> Failures:
            states = mixture.draw(count, np.random.default_rng(key))
            kept = np.flatnonzero(~self._cuts.explains(states))
            kept = kept[self._evaluator.shortfalls(states[kept]) > 0]
            return Failures(count, states[kept], kept, mixture.weights(states[kept]))

        flow_work = work_per_state(self._evaluator, mixture.draw(_FEWEST_PLAIN, self._random))
        return [self._direct("plain", draw, 1 / mixture.plain_reach, mixture.work + flow_work)]

    def _tempered(self, search: CutSetSearch, known: float) -> list[Stratum] | None:
        """Strata for each class that is not too light to matter. None if this network takes too long to sweep."""
        cuts, shares = self._cuts, self._cuts.shares
        risks = sum(map(cuts.risks, cuts.entries), np.zeros(len(shares)))
        signs = search.extremity, risks, np.ones(len(shares))
        attention = np.sum([each / each.sum() for each in signs if each.any()], axis=0)
        classes = scenario_classes(cuts.problem, attention, _MOST_CLASSES)
        if self._by_row and len(shares) <= _MOST_CLASSES:
            classes = list(np.arange(len(shares))[:, None])
        classes = [rows[shares[rows] > 0] for rows in classes if shares[rows].any()]
        classes.sort(key=lambda rows: -risks[rows].sum())
        self._classes = [rows[np.argsort(-attention[rows], kind="stable")] for rows in classes]
        found: dict[int, tuple[Residual, list[TemperingSchedule]]] = {}
        run_work, promised = self.run_work(len(classes)), 0.0
        for place, rows in enumerate(self._classes):
            self.run.report("measuring unlisted cuts", place, len(classes))
            own = float(risks[rows].sum()) / 2 if self._by_row else known
            if shares[rows].sum() > self.negligible / len(classes) * own and not self.run.should_stop():
                try:
                    found[place] = residual, ladders = self._ladders(rows, own, run_work)
                except OutOfReachError:
                    if not self.run.should_stop():
                        return None
                else:
                    promised += _FEWEST_RUNS * sum(ladder.work for ladder in ladders)
                    known = max(known, residual.share * max((ladder.total for ladder in ladders), default=0))
            if self.meter.spent + 2 * promised > self.most_work:
                return None
        self._left_out = [place for place in range(len(classes)) if place not in found]
        self._learn(search, list(found.values()), known)
        strata: list[Stratum] = []
        for place, (residual, ladders) in found.items():
            is_slight = residual.share * sum(each.total for each in ladders) < _SLIGHT * known and not self._by_row
            strata += self.far(residual, ladders, range(place, place + 1), _FEWEST_RUNS if is_slight else self.runs)
            self._classes[place] = self._classes[place][: len(self._classes[place]) * bool(ladders)]
        return strata

    def _ladders(self, rows: Integers, known: float, run_work: float) -> tuple[Residual, list[TemperingSchedule]]:
        """For one class. There are none if no row of it can fail."""
        cuts, problem = self._cuts, self._cuts.problem
        chain = JointChain(problem, self.meter, rows)
        residual = Residual(
            chain, lambda states: ~cuts.explains(chain.outages(states)), share=float(cuts.shares[rows].sum())
        )
        masses = [float(cuts.risks(entry)[rows].sum()) for entry in cuts.entries]
        likely = np.zeros(len(problem.top), bool)
        for entry, mass in zip(cuts.entries, masses, strict=True):
            likely[entry.cut.arcs] |= mass > _LIKELY * max(masses)
        if (ladders := residual.schedules(known, self.negligible, likely, run_work, self.run)) is None:
            raise OutOfReachError
        if ladders[0].total:
            return residual, ladders
        can_fail = self._evaluator.shortfalls(Outages.alike(problem, problem.support[0], rows)) > 0
        return self._ladders(rows[can_fail], known, run_work) if 0 < can_fail.sum() < len(rows) else (residual, [])

    def _learn(self, search: CutSetSearch, found: list[tuple[Residual, list[TemperingSchedule]]], known: float) -> None:
        """List the cuts of the pilots' last states, in case those that the search missed are few."""
        work, listed = self._cuts.work, list(self._cuts.entries)
        for residual, ladders in found:
            for ladder in ladders:
                states = ladder.last[residual.is_unlisted(ladder.last)]
                if residual.share * ladder.total * len(states) > _WORTH_LISTING * known * len(ladder.last):
                    search.learn_from(residual.chain.outages(states))
        if self._cuts.work > work and self._cuts.entries != listed:
            self._settle_list()


def _base_shortfalls(evaluator: Evaluator, run: Run) -> Integers:
    """Each row's [rows], with everything up. A stopped run leaves 0 in the rest, whose failure is then sampled."""
    problem = evaluator.problem
    assert problem.year is not None
    rows, kinds = distinct_rows(problem.year.columns)
    found, done, size = np.zeros(len(rows), np.int64), 0, _FEWEST_PLAIN
    while done < len(rows) and not (done and run.should_stop()):
        before = evaluator.spent
        found[done : done + size] = evaluator.shortfalls(Outages.alike(problem, problem.top, rows[done : done + size]))
        done, size = done + size, int(size * min(16, CHUNK_WORK / (evaluator.spent - before + 1))) + 1
    return found[kinds]
