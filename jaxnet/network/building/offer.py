"""A network and all of its projects as one problem, so that one state serves every set of them.

Every new arc is a *candidate*: it has no capacity until it is built, and its level is drawn with the rest. Where a
project changes an arc's probabilities, the arc keeps its quantile, and so moves to another level.

    offer = Offer(network, projects, scenarios)
    study = Study(offer.problem, run, measure)      # its failing states include those of every set
    spots = rng.random(len(states.arc))             # once, so that all sets are judged alike
    after = offer.built(chosen)
    study.evaluator.of(after).shortfalls(offer.moved(states, spots, after))
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from jaxnet.errors import located, shown
from jaxnet.network import units
from jaxnet.network.building.builder import ScenarioBuilder
from jaxnet.network.building.planned import with_new_arcs
from jaxnet.network.building.weather import with_weather
from jaxnet.network.model import Network
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Floats, Integers, Problem, build_problem
from jaxnet.network.projects import Alteration, Project, can_fail, merged, rebuilt
from jaxnet.network.scenarios import Scenarios

_ROUNDING = 1e-12  # chances that differ by less, relatively, are the same


class Offer:
    """Projects are named by their places in `projects`. All its problems share their graph, unit, demand and levels.

    The problems' arcs are the network's, then the candidates in order, then the limiting nodes. `names` has their ids.
    """

    def __init__(
        self, network: Network, projects: Sequence[Project], scenarios: Scenarios | None = None, *, is_dc: bool = False
    ) -> None:
        self.projects, added = tuple(projects), [new for each in projects for new in each.new_arcs]
        count, parts = len(network.arcs), list(network.components)
        self._count, self._added = count, len(added)
        altered = [each for project in projects for each in project.alterations]
        for each in altered:
            if each.probabilities is not None or len(each.capacities or ()) > 1:
                parts[each.place] = can_fail(parts[each.place])
        self._whole = whole = rebuilt(network, parts[:count], parts[count:], added)
        self.names = whole.component_ids
        self._firsts = count + np.cumsum([0, *(len(each.new_arcs) for each in projects)])
        amounts = {amount for each in altered for amount in each.capacities or ()}
        self._scenarios = scenarios and with_new_arcs(network, scenarios, added)
        self._builder = None
        if scenarios is None or self._scenarios is None:
            self._full = build_problem(whole, None, amounts, is_dc=is_dc)
        else:
            is_scaled = any(each.capacities and each.place in scenarios.capacities for each in altered)
            self._builder = ScenarioBuilder(
                whole, self._scenarios, amounts, spare=Decimal(0) if is_scaled else None, is_dc=is_dc
            )
            self._full = self._builder.problem()
        uncapped = self._builder.uncapped if self._builder else self._full.capacities
        self._standing = uncapped.copy()  # [arcs, levels], before any column caps them
        self._standing[count : count + len(added)] = 0
        self._uncapped = uncapped

    @cached_property
    def standing(self) -> Problem:
        """With nothing built."""
        return self.built(())

    @cached_property
    def is_harmless(self) -> Flags:
        """Whether each project [projects] leaves every arc at least as large and as reliable, in every scenario."""
        return np.array([all(map(self._is_harmless, each.alterations)) for each in self.projects], bool)

    @cached_property
    def problem(self) -> Problem:
        """The one to draw from. It is `standing` if all projects are harmless, and else has each arc at its worst."""
        harmful = (self.projects[place] for place in np.flatnonzero(~self.is_harmless))
        alterations = [each for project in harmful for each in project.alterations if not self._is_harmless(each)]
        if not alterations:
            return self.standing
        capacities, factors = self._standing.copy(), dict[int, float]()
        chances, columns = dict[int, Floats](), dict(self._columns)
        for each in alterations:
            arc, (levels, factor) = self.arc_of(each.place), self._levels(each)
            capacities[arc] = np.minimum(capacities[arc], levels)
            if factor is not None:
                factors[arc] = min(factors.get(arc, self._factor(arc)), factor)
            if each.probabilities is not None and arc in columns:
                columns[arc] = np.maximum(columns[arc], each.probabilities[0])
            elif each.probabilities is not None:
                top, own = self._full.top[arc], chances.get(arc, self._chances(arc))
                below = np.maximum(own.cumsum(), self._padded(each.probabilities).cumsum())[:top]
                chances[arc] = self._padded([*np.diff(below, prepend=0), min(own[top], each.probabilities[-1])])
                if self._is_reshaped(each):
                    capacities[arc, :top] = capacities[arc, 0]
        return self._posed(capacities, factors, chances, columns, ())

    def arc_of(self, place: int) -> int:
        """The arc of the component at `place` in the network."""
        return place + self._added * (place >= self._count)

    def arcs_of(self, project: int) -> Integers:
        """The arcs that a project alters, and then its candidates."""
        altered = [self.arc_of(each.place) for each in self.projects[project].alterations]
        return np.array([*altered, *range(*self._firsts[project : project + 2])], np.int64)

    def changes_odds(self, project: int) -> bool:
        return any(each.probabilities is not None for each in self.projects[project].alterations)

    def built(self, chosen: Iterable[int]) -> Problem:
        """With the `chosen` projects built, none of which may exclude another."""
        chosen = list(chosen)
        capacities, factors = self._standing.copy(), dict[int, float]()
        chances, columns = dict[int, Floats](), dict(self._columns)
        new = [arc for project in chosen for arc in range(*self._firsts[project : project + 2])]
        capacities[new] = self._uncapped[new]
        for each in merged(self.projects[project] for project in chosen).values():
            arc = self.arc_of(each.place)
            capacities[arc], factor = self._levels(each)
            if factor is not None:
                factors[arc] = factor
            if each.probabilities is not None:
                chances[arc] = self._padded(each.probabilities)
                columns.pop(arc, None)
        return self._posed(capacities, factors, chances, columns, new)

    def moved(self, states: Outages, spots: Floats, after: Problem) -> Outages:
        """The `states` of `problem` as states of `after`, which is one of `built`. `spots` [entries] are uniform."""
        before = self.problem
        if after.probabilities is before.probabilities:
            return states
        own = np.flatnonzero(self._may_move[states.arc])
        arc, level, rows = states.arc[own], states.level[own], states.rows
        rows = None if rows is None else rows[states.state[own]]
        levels = states.level.copy()
        levels[own] = _at_same_quantile(before, after, arc, level, rows, spots[own]).clip(level)
        kept = levels < before.top[states.arc]
        return Outages(np.append(0, np.cumsum(kept))[states.starts], states.arc[kept], levels[kept], states.rows)

    @cached_property
    def _may_move(self) -> Flags:
        """[arcs]"""
        altered = (each for project in self.projects for each in project.alterations if each.probabilities)
        return np.isin(np.arange(len(self._full.top)), [self.arc_of(each.place) for each in altered])

    @property
    def _columns(self) -> dict[int, Floats]:
        return self._scenarios.failure_probabilities if self._scenarios else {}

    def _padded(self, chances: Sequence[float]) -> Floats:
        return np.pad(np.array(chances) / sum(chances), (0, self._full.capacities.shape[1] - len(chances)))

    def _chances(self, arc: int) -> Floats:
        """The component's own [levels], which no scenario has changed."""
        component = self._whole.components[arc]
        return self._padded((can_fail(component) if self._full.top[arc] else component).probabilities)

    def _factor(self, arc: int) -> float:
        year = self._full.year
        assert year is not None
        return float(year.factor[year.varying_place[arc]])

    def _levels(self, alteration: Alteration) -> tuple[Integers, float | None]:
        """The arc's capacities [levels] afterwards, and if it follows a column, what then multiplies that."""
        arc, full, factor = self.arc_of(alteration.place), self._full, None
        levels = self._standing[arc].copy()
        if alteration.capacities is None:
            return levels, None
        *lower, top = (units.in_units(each, full.unit, full.ceiling) for each in alteration.capacities)
        levels[: len(lower)] = lower
        if self._builder and full.year and full.year.varying_place[arc] >= 0:
            with located(f"arc {shown(self.names[arc])}"):
                factor = self._builder.factor(arc, alteration.capacities[-1])
        levels[full.top[arc] :] = top
        return np.minimum(levels, top), factor

    def _is_reshaped(self, alteration: Alteration) -> bool:
        """Whether lower levels change their ratios under a factor, which can then make any of them the likelier."""
        arc, year = self.arc_of(alteration.place), self._full.year
        if year is None or year.chancy_place[arc] < 0 or alteration.probabilities is None:
            return False
        own, new = (each[: self._full.top[arc]] for each in (self._chances(arc), np.array(alteration.probabilities)))
        return not np.allclose(own * new.sum(), new * own.sum(), _ROUNDING, 0)

    def _is_harmless(self, alteration: Alteration) -> bool:
        arc, (levels, factor) = self.arc_of(alteration.place), self._levels(alteration)
        if (levels < self._standing[arc]).any() or (factor is not None and factor < self._factor(arc)):
            return False
        if alteration.probabilities is None:
            return True
        if arc in self._columns:
            return bool(alteration.probabilities[0] <= self._columns[arc].min())
        is_better = self._padded(alteration.probabilities).cumsum() <= self._chances(arc).cumsum() * (1 + _ROUNDING)
        return bool(is_better.all()) and not self._is_reshaped(alteration)

    def _posed(
        self,
        capacities: Integers,
        factors: dict[int, float],
        chances: dict[int, Floats],
        columns: dict[int, Floats],
        new: Sequence[int],
    ) -> Problem:
        """`factors`, `chances` and `columns` of failure probabilities are by arc. `new` are the candidates built."""
        problem, year = replace(self._full, capacities=capacities), self._full.year
        if (
            chances
            or columns.keys() != self._columns.keys()
            or any(columns[a] is not self._columns[a] for a in columns)
        ):
            probabilities = problem.probabilities.copy()
            for arc in () if year is None else year.chancy.tolist():
                probabilities[arc] = self._own_chances[arc]
            for arc, own in chances.items():
                probabilities[arc] = own
            problem = replace(problem, probabilities=probabilities)
            if year is not None and self._scenarios is not None:
                calm = replace(year, chancy=year.chancy[:0], base=year.base[:0], kind=year.kind[:0])
                problem = with_weather(problem, calm, replace(self._scenarios, failure_probabilities=columns))
        if (year := problem.year) is None:
            return problem
        is_unbuilt = (year.arcs >= self._count) & (year.arcs < self._count + self._added) & ~np.isin(year.arcs, new)
        factor = year.factor * ~is_unbuilt
        factor[year.varying_place[list(factors)]] = list(factors.values())
        return problem.in_scenarios(replace(year, factor=factor, added=year.added * ~is_unbuilt))

    @cached_property
    def _own_chances(self) -> dict[int, Floats]:
        """Of the arcs whose probabilities the scenarios change."""
        return {arc: self._chances(arc) for arc in (self._full.year.chancy.tolist() if self._full.year else ())}


def requantiled(states: Outages, before: Problem, after: Problem, arcs: Integers, rng: np.random.Generator) -> Outages:
    """The `states` of `before` as those of `after`, in which `arcs` may be more or less reliable."""
    state, arc = np.arange(len(states)).repeat(len(arcs)), np.tile(arcs, len(states))
    level, rows = states.levels_of(before, state, arc), None if states.rows is None else states.rows[state]
    level = _at_same_quantile(before, after, arc, level, rows, rng.random(len(arc)))
    is_low = level < after.top[arc]
    return states.overlaid(~np.isin(states.arc, arcs), state[is_low], arc[is_low], level[is_low])


def _at_same_quantile(
    before: Problem, after: Problem, arc: Integers, level: Integers, rows: Integers | None, spots: Floats
) -> Integers:
    """The levels [entries] `after` of arcs that are at `spots` within their `level`. Past the top there is one more."""
    chances, entries = before.chances_in(arc, rows), np.arange(len(arc))
    quantiles = np.pad(chances.cumsum(axis=1), ((0, 0), (1, 0)))[entries, level] + spots * chances[entries, level]
    return (after.chances_in(arc, rows).cumsum(axis=1) <= quantiles[:, None]).sum(axis=1)
