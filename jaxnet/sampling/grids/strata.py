"""The strata of a grid that seldom fails: states that hold a listed cut set, failures of regions, and the rest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from jaxnet.flow.evaluators.choice import evaluator_for
from jaxnet.flow.evaluators.evaluator import Evaluator, work_per_state
from jaxnet.network.building.builder import snapshot
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers
from jaxnet.results import Measure
from jaxnet.runtime.budget import Stop
from jaxnet.runtime.randomness import KeyData
from jaxnet.runtime.run import CHUNK_WORK, Run
from jaxnet.sampling.grids.contingencies import fatal_sets
from jaxnet.sampling.grids.region_search import regional_cuts
from jaxnet.sampling.grids.thinning import ThinnedDraws
from jaxnet.sampling.rare.ceiling import plain_ceiling
from jaxnet.sampling.rare.strata import Strata, Stratum, up_to
from jaxnet.sampling.scenarios.critical import critical_scenarios
from jaxnet.sampling.sparse import Categorical, PlainDraws
from jaxnet.stats.failures import Failures
from jaxnet.stats.stopping import DECENT_ERROR
from jaxnet.stats.weights import effective_size

_SEARCH_SHARE = 0.6  # of the time that is left; the draws need the rest
_POWERS = (0.9, 0.8, 0.72, 0.64, 0.57, 0.5, 0.44, 0.38, 0.32, 0.26, 0.2)  # at which thinning is tried, in turn
_PILOT_WORK, _FIRST_DRAWS = 60_000, 24  # of each; the first draws show what one costs
_MOST_FAILING = 0.3  # of the harsh states: beyond, one way of failing hides another
_FEWEST_WORK = 300_000  # of the thinned draws that every run takes
_LIGHTEST = 0.1  # of the known failure: the least weight of a thinned draw, which then adds little to the variance
_REGIONAL_WORK, _MOST_REGIONAL = 5, 8192  # of the host for a draw, and how many draws it holds at once
_FEW_HITS = 5  # a pilot with fewer says nothing of its spread
_SETS_PROFILED = 100  # the likeliest, whose chances say how the listed failure spreads over the weathers
_HOPELESS_WORK = 600_000_000  # ten minutes for a decent error: tempering by sweeps then does better
_WORK_PER_ARC_SQUARED = 10  # about what a search for cuts and its sweeps take, which suit failure that no list holds

Thresholds = Callable[[Outages], Integers]


class GridStrata(Strata):
    """For a problem that works with everything up. `thresholds` gives those of failing states, for a curve.

    `all` is empty if thinning is hopeless here. With `by_row`, every scenario gets its share of the listed draws.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        run: Run,
        measure: Measure,
        *,
        effort: float = 1.0,
        by_row: bool = False,
        thresholds: Thresholds | None = None,
    ) -> None:
        super().__init__(problem := evaluator.problem, run, effort)
        self._evaluator, self._thresholds, self._random = evaluator, thresholds, np.random.default_rng(run.next_key())
        self._ceiling, self._end = plain_ceiling(evaluator, self._random, run.alpha)[1], problem.demand + 1
        rows = problem.shares
        with run.share_of_time(_SEARCH_SHARE):
            if problem.year is not None:
                extremes, extremity = critical_scenarios(problem)
                worst = replace(snapshot(problem, int(extremes[0])), probabilities=problem.probabilities)
                evaluator, rows = evaluator_for(worst), rows + extremity / extremity.sum()
            self._sets = fatal_sets(evaluator, run)
            listed, known = self._listed(measure, by_row) if len(self._sets) else ([], 0.0)
            self._regions = None
            if problem.year is None and not run.should_stop():
                self._regions, regional = regional_cuts(evaluator, self._sets, run, self._random, effort)
                listed, known = listed + self._regional(), known + regional
            rest = self._rest(Categorical(rows), known)
            self.knows_tail, self.negligible = not run.should_stop(), 0.0
        self.all = [] if rest is None else [*listed, rest]

    @property
    def allowances(self) -> Floats:
        return np.array([0.0 if self.all[-1].is_measured else self._ceiling])

    def ceiling(self, points: Integers) -> Floats:
        return np.full(len(points), self._ceiling)

    def _listed(self, measure: Measure, by_row: bool) -> tuple[list[Stratum], float]:
        """A draw picks a row and a set, and the other arcs as they come. And about how likely a listed set is.

        A state that holds several sets could have come from any, and shares its weight between them (Karp and Luby).
        """
        problem, sets, plain = self.problem, self._sets, PlainDraws(self.problem)
        chances = sets.chances(problem)
        harms = chances * sets.shortfalls
        choice = Categorical(chances / chances.sum() + harms / harms.sum() * (1 if measure == "shortfall" else 0.1))
        risks = np.full(len(problem.shares), chances.sum())
        if problem.year is not None and len(problem.year.chancy):
            some, firsts = (
                choice.draw(_SETS_PROFILED, self._random),
                np.unique(problem.year.weather, return_index=True)[1],
            )
            own = sets[some.repeat(len(firsts))].chances(problem, np.tile(firsts, len(some))).reshape(len(some), -1)
            risks = (own / choice.chances[some, None]).mean(axis=0)[problem.year.weather] + 0.05 * risks
        known = float(risks @ problem.shares)
        rows = Categorical(risks * problem.shares / known + by_row / len(risks))

        def drawn(count: int, random: Generator) -> tuple[Outages, Floats]:
            others = plain.within(row := rows.draw(count, random), random)
            held = sets[random.permutation(choice.draw(count, random))].states(others.rows)
            states = held.overlaid(slice(None), others.state, others.arc, others.level)
            state, held_set = sets.held(states)
            own = sets[held_set].chances(problem, None if states.rows is None else row[state])
            with np.errstate(divide="ignore", over="ignore"):
                density = np.bincount(state, choice.chances[held_set] / own, count) * rows.chances[row]
            return states, problem.shares[row] / density

        def draw(count: int, key: KeyData, stop: Stop) -> Failures:
            states, weights = drawn(count, np.random.default_rng(key))
            # Without scenarios, a state that holds a fatal set needs no flow to show that it fails.
            places, states = (np.arange(count), states) if problem.year is None else self._evaluator.failing(states)
            return self._with_thresholds(Failures(count, states, places, weights[places]))

        work = 1 + 6 * plain.work + work_per_state(self._evaluator, drawn(_FIRST_DRAWS, self._random)[0])
        stratum = Stratum("listed", draw, up_to(self._end, 2 * known), work, int(CHUNK_WORK / work) + 1)
        return [replace(stratum, row_hit=2 * risks / rows.chances)], known

    def _regional(self) -> list[Stratum]:
        if (regions := self._regions) is None:
            return []
        plain = PlainDraws(self.problem)

        def draw(count: int, key: KeyData, stop: Stop) -> Failures:
            kept, states, weights = regions.draw(count, plain, np.random.default_rng(key))
            places, states = self._evaluator.failing(states)
            return self._with_thresholds(Failures(count, states, kept[places], weights[places]))

        states = regions.draw(4 * _FIRST_DRAWS, plain, self._random)[1]
        flows = work_per_state(self._evaluator, states) + 6 * plain.work
        work = _REGIONAL_WORK + flows * (len(states) + 1) / (4 * _FIRST_DRAWS)
        hit = up_to(self._end, float(regions.bounds.sum()))
        return [Stratum("regional", draw, hit, work, min(int(CHUNK_WORK / work) + 1, _MOST_REGIONAL))]

    def _rest(self, rows: Categorical, known: float) -> Stratum | None:
        """At the power that reaches a decent error for the least work, going by a pilot at each."""
        pilots: list[tuple[ThinnedDraws, float, int, Floats]] = []
        for power in _POWERS:
            self.run.report("measuring unlisted cuts", len(pilots))
            draws = ThinnedDraws(self._evaluator, self._sets, rows, power, self._regions, _LIGHTEST * known)
            start = self._evaluator.spent
            weights, count, size = np.zeros(0), 0, _FIRST_DRAWS
            while size > count / 4 and draws.harsh_failures <= 2 * _MOST_FAILING * count:
                weights, count = np.append(weights, draws.draw(size, self._random).weights), count + size
                work = draws.host_work + (self._evaluator.spent - start) / count
                size = min(15 * count, int(self.effort * _PILOT_WORK / work) - count)
            if pilots and draws.harsh_failures > _MOST_FAILING * count:
                break
            pilots.append((draws, work, count, weights))
            if self.run.should_stop() or work * _FIRST_DRAWS > _PILOT_WORK:
                break
        effective = np.array([effective_size(own) for *_, own in pilots])
        means = np.array([own.sum() / count for *_, count, own in pilots])
        rest = float(effective @ means / effective.sum()) if effective.any() else 0.0
        wanted = self.run.settings.rel_error or DECENT_ERROR
        error = max(wanted / 2 * (known + rest), 1e-300)
        hit = 1.0 if self.problem.year is None else 4.0  # half of the draws go by weight, and few to any one extreme

        def work_of(place: int) -> float:
            draws, work, count, _ = pilots[place]
            each = count / effective[place] if effective[place] >= _FEW_HITS else 0.0
            each = each or (max(count / _FEW_HITS, rest**-draws.power / 100) if rest else 0.0)
            return work * max(each * (rest / error) ** 2, hit * (2 / error) ** draws.power)

        draws, work = pilots[best := min(range(len(pilots)), key=work_of)][:2]
        arcs = len(self.problem.top)
        patience = _HOPELESS_WORK if known > rest else min(_HOPELESS_WORK, _WORK_PER_ARC_SQUARED * arcs**2)
        if work_of(best) * (wanted / DECENT_ERROR) ** 2 > patience and not self.run.should_stop():
            return None

        def draw(count: int, key: KeyData, stop: Stop) -> Failures:
            before, found = self._evaluator.spent, draws.draw(count, np.random.default_rng(key))
            self.meter.spent += draws.host_work * count + self._evaluator.spent - before
            return self._with_thresholds(found)

        fewest, row_hit = int(self.effort * _FEWEST_WORK / work) + 2, 1 / np.maximum(rows.chances, 1e-300)
        return Stratum(
            "thinned", draw, up_to(self._end, hit), work, 2**16, range(1), fewest, power=draws.power, row_hit=row_hit
        )

    def _with_thresholds(self, found: Failures) -> Failures:
        if self._thresholds is None:
            return found
        return replace(found, thresholds=self._thresholds(found.states) if len(found.draw) else found.draw)
