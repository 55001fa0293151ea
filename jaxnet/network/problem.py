"""A network and a demand as integer arrays of fixed shape.

Axes, here and in every module that follows: `arcs`, `nodes`, `levels`, `rectangles`, `points` (the capacities
of a curve) and `batch` (states). A *state* gives each arc the index of a level.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxnet import limits
from jaxnet.errors import InputError
from jaxnet.network import leeway, units, values
from jaxnet.network.graph import Graph
from jaxnet.network.layout import lay_out
from jaxnet.network.model import Network
from jaxnet.network.scenario_set import ScenarioSet
from jaxnet.network.wiring import Wiring, wire

Integers = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_HEADROOM = 1024  # times the demand. Under DC power flow a loop can carry more than the demand, but hardly this much.
_DC_DIGITS = 13  # of the demand, in units: far more than a linear program gets right
_NEGLIGIBLE = 10**8  # under DC power flow, a shortfall of less than the demand over this is none


@dataclass(frozen=True, eq=False)
class Problem:
    """Capacities count `unit`s and are capped at the `ceiling`, which changes no answer."""

    graph: Graph
    capacities: Integers  # [arcs, levels], ascending; the padding repeats the top level
    probabilities: Floats  # [arcs, levels]; the padding is 0
    top: Integers  # [arcs], the index of each arc's top level
    demand: int
    unit: Fraction
    is_rounded: bool
    # [arcs], the arc whose level each one takes, or None where that is always its own. One that follows another is a
    # gate of a shared risk. Its `probabilities` hold it at its top level, so products over arcs count the risk once.
    leader: Integers | None = None
    year: ScenarioSet | None = None  # with one, `capacities` are the largest of any, and `probabilities` their mean
    wiring: Wiring | None = None  # with one, the model is the DC power flow, under which an outage can help

    @property
    def ceiling(self) -> int:
        """A capacity that is as good as unlimited."""
        return self.demand if self.wiring is None else self.demand * _HEADROOM

    @property
    def negligible(self) -> Integers:
        """The largest shortfall [rows] that counts as none."""
        return np.maximum(self.demands - 1, 0) // _NEGLIGIBLE * (self.wiring is not None)

    @cached_property
    def is_unbuilt(self) -> Flags:
        """The branches [arcs] that an addition would put in service, in some scenario. That can do harm."""
        found = np.zeros(len(self.top), bool)
        if self.wiring is not None:
            arcs, rows = self.wiring.branches, self._leanest_rows
            found[arcs] = self.capacity_of(arcs, self.top[arcs], rows[arcs]) == 0
        return found

    def as_transport(self, *, forgives: bool = False) -> "Problem":
        """The same states, in none of which the shortfall is larger. If it `forgives`, it is less by the negligible."""
        demand = self.demand - int(self.negligible[0]) * (forgives and self.year is None)
        year = self.year and replace(self.year, demand=demand)
        found = replace(self, capacities=np.minimum(self.capacities, demand), demand=demand, year=year, wiring=None)
        return found.with_less_demand(self.negligible) if forgives and year is not None else found

    @cached_property
    def level_type(self) -> np.dtype[Any]:
        return np.min_scalar_type(self.capacities.shape[1])

    @cached_property
    def support(self) -> tuple[Integers, Integers]:
        """The lowest and the highest state [arcs] that can occur."""
        possible = self.probabilities > 0
        highest = possible.shape[1] - 1 - possible[:, ::-1].argmax(axis=1)
        return possible.argmax(axis=1).astype(self.level_type), highest.astype(self.level_type)

    def capacities_at(self, states: Integers) -> Integers:
        """The capacities [..., arcs] of `states` [..., arcs]."""
        return self._flat_capacities.take(self.followed(states) + self._row_starts)

    def followed(self, states: Integers) -> Integers:
        """`states` [..., arcs] with each gate at the level of its leader."""
        return states if self.leader is None else states[..., self.leader]

    def capacities_in(self, rows: Integers | None, states: Integers) -> Integers:
        """The capacities [batch, arcs] of `states` [batch, arcs] in their scenarios `rows` [batch], if any."""
        capacities, year = self.capacities_at(states), self.year
        if year is not None and rows is not None:
            tops, is_top = year.tops(rows), states[:, year.arcs] >= self.top[year.arcs]
            lower = np.minimum(capacities[:, year.arcs].astype(np.int64), tops)
            capacities[:, year.arcs] = np.where(is_top, np.minimum(tops + year.added, self.ceiling), lower)
        return capacities

    def capacity_of(self, arcs: Integers, levels: Integers, rows: Integers | None = None) -> Integers:
        """The capacity [...] of each of `levels` of its arc in `arcs`, in its scenario in `rows`. They broadcast."""
        capacities, year = self.capacities[arcs, levels], self.year
        if year is None or rows is None:
            return capacities
        places = year.varying_place[arcs]
        tops = year.tops(rows, places)
        expanded = np.minimum(tops + year.added[places], self.ceiling)
        own = np.where(levels < self.top[arcs], np.minimum(capacities, tops), expanded)
        return np.where(places < 0, capacities, own)

    def chances_in(self, arcs: Integers, rows: Integers | None) -> Floats:
        """The probabilities [entries, levels] of each of `arcs` [entries], in its scenario in `rows` [entries]."""
        chances, year = self.probabilities[arcs], self.year
        if year is not None and rows is not None and len(year.chancy):
            own = np.flatnonzero(year.chancy_place[arcs] >= 0)
            chances[own] = year.probabilities(year.weather[rows[own]], year.chancy_place[arcs[own]])
        return chances

    def chance_of(self, arcs: Integers, levels: Integers, rows: Integers | None = None) -> Floats:
        """The probability [entries] of each of `levels` of its arc in `arcs`, in its scenario in `rows`."""
        return self.chances_in(arcs, rows)[np.arange(len(arcs)), levels]

    @cached_property
    def worst_probabilities(self) -> Floats:
        """Probabilities [arcs, levels] under which each level or less is as likely as in any scenario."""
        chances, year = self.probabilities.copy(), self.year
        if year is not None and len(year.chancy):
            chances[year.chancy] = year.worst_probabilities(np.arange(len(year.scales)), np.arange(len(year.chancy)))
        return chances

    @property
    def shares(self) -> Floats:
        """The weights [rows] of the scenarios, which sum to 1. Without any there is one row."""
        return np.ones(1) if self.year is None else self.year.shares

    @property
    def demands(self) -> Integers:
        """Each row's own demand [rows]."""
        year = self.year
        if year is None:
            return np.array([self.demand])
        return self.demand - year.tops(np.arange(len(year)), year.varying_place[year.bypass])

    @cached_property
    def least_capacities(self) -> Integers:
        """What each arc [arcs] has for certain, in every scenario."""
        return self.capacity_of(np.arange(len(self.top)), self.support[0].astype(np.int64), self._leanest_rows)

    @property
    def _leanest_rows(self) -> Integers:
        """For each arc [arcs], a scenario in which it has the least."""
        year, rows = self.year, np.zeros(len(self.top), np.int64)
        if year is not None:
            rows[year.arcs] = year.columns.argmin(axis=0)[year.column]
        return rows

    def level_for(self, needed: Integers) -> Integers:
        """The lowest levels [..., arcs] that offer the `needed` capacities [..., arcs], or else the top ones."""
        levels = np.zeros(needed.shape, self.level_type)
        for column in self.capacities.T[:-1]:
            levels += column < needed
        levels = np.minimum(levels, self.top.astype(self.level_type))
        if self.leader is not None:
            gates = np.flatnonzero(self.leader != np.arange(len(self.top)))
            np.maximum.at(levels.T, self.leader[gates], levels.T[gates])
        return levels

    def chance_between(self, lower: Integers, upper: Integers) -> Floats:
        """For each arc [..., arcs], the probability of a level from `lower` to `upper`, however small it is."""
        rounded, lost = self._cumulative
        starts = np.arange(len(self.top)) * rounded.shape[1]
        first, last = lower + starts, upper + starts + 1
        return np.maximum((rounded.take(last) - rounded.take(first)) + (lost.take(last) - lost.take(first)), 0)

    def with_top_capacity(self, arc: int, capacity: int) -> "Problem":
        """`arc` expanded to `capacity`: that is its top level, and it caps the others."""
        capacities = self.capacities.copy()
        capacities[arc] = np.minimum(capacities[arc], capacity)
        capacities[arc, self.top[arc] :] = capacity
        return replace(self, capacities=capacities, year=self.year and self.year.with_fixed_capacity(arc))

    def with_additions(self, additions: Integers) -> "Problem":
        """Each arc's top level raised by its amount in `additions` [arcs]."""
        is_top = np.arange(self.capacities.shape[1]) >= self.top[:, None]
        capacities = np.minimum(self.capacities + additions[:, None] * is_top, self.ceiling)
        year = self.year and replace(self.year, added=self.year.added + additions[self.year.arcs])
        return replace(self, capacities=capacities, year=year)

    def in_scenarios(self, year: ScenarioSet) -> "Problem":
        """With `year`, and with the largest capacities of any of its rows."""
        largest = year.tops(year.columns.argmax(axis=0)[year.column], np.arange(len(year.arcs)))[:, None]
        capacities, is_top = self.capacities.copy(), np.arange(self.capacities.shape[1]) >= self.top[year.arcs, None]
        tops = np.minimum(largest + year.added[:, None], self.ceiling)
        capacities[year.arcs] = np.where(is_top, tops, np.minimum(capacities[year.arcs], largest))
        return replace(self, capacities=capacities, year=year)

    def with_less_demand(self, amounts: Integers) -> "Problem":
        """Each scenario's demand lower by its amount in `amounts` [rows], and so each shortfall too. Loads stay."""
        assert self.year is not None
        columns, capacities = self.year.columns.copy(order="F"), self.capacities.copy()
        columns[:, -1] = np.minimum(columns[:, -1] + amounts, self.demand)
        capacities[self.year.bypass] = columns[:, -1].max()
        return replace(self, capacities=capacities, year=replace(self.year, columns=columns))

    def with_certain_top(self, arc: int | Integers) -> "Problem":
        """`arc`, or each of several, always at its top level."""
        probabilities = self.probabilities.copy()
        probabilities[arc] = np.arange(probabilities.shape[1]) == self.top[arc, None]
        return replace(self, probabilities=probabilities, year=self.year and self.year.with_fixed_odds(arc))

    def with_certain_lowest(self, arc: int) -> "Problem":
        """`arc` always at its lowest level, in every scenario."""
        probabilities = self.probabilities.copy()
        probabilities[arc] = np.arange(probabilities.shape[1]) == 0
        return replace(self, probabilities=probabilities, year=self.year and self.year.with_fixed_odds(arc))

    def with_bypass(self) -> "Problem":
        """One more arc, from source to sink, that never fails. What it must carry is the shortfall."""
        return self.with_feeds(np.array([self.graph.sink]))

    def with_feeds(self, nodes: Integers) -> "Problem":
        """More arcs, from the source to each of `nodes`, that never fail and have no capacity yet."""
        (arcs, levels), count = self.capacities.shape, len(nodes)
        return replace(
            self,
            graph=self.graph.with_feeds(nodes),
            capacities=np.pad(self.capacities, ((0, count), (0, 0))),
            probabilities=np.vstack([self.probabilities, np.eye(1, levels).repeat(count, axis=0)]),
            top=np.pad(self.top, (0, count)),
            leader=None if self.leader is None else np.append(self.leader, arcs + np.arange(count)),
        )

    @cached_property
    def _flat_capacities(self) -> Integers:
        return self.capacities.astype(np.min_scalar_type(self.ceiling) if self.ceiling < 2**32 else np.int64).ravel()

    @cached_property
    def _row_starts(self) -> Integers:
        return np.arange(len(self.top)) * self.capacities.shape[1]

    @cached_property
    def _cumulative(self) -> tuple[Floats, Floats]:
        """Running sums [arcs, levels + 1], and what rounding took from them (Knuth's two-sum)."""
        rounded = np.pad(np.cumsum(self.probabilities, axis=1), ((0, 0), (1, 0)))
        added = rounded[:, 1:] - rounded[:, :-1]
        lost = (rounded[:, :-1] - (rounded[:, 1:] - added)) + (self.probabilities - added)
        return rounded, np.pad(np.cumsum(lost, axis=1), ((0, 0), (1, 0)))


def node_demand(network: Network) -> Decimal | None:
    """The sum of the nodes' demands, if any has one."""
    at_nodes = [node.demand for node in network.nodes if node.demand is not None]
    return reduce(values.EXACT.add, at_nodes) if at_nodes else None


def demand_of(network: Network) -> Decimal | None:
    return node_demand(network) if network.demand is None else network.demand


def build_problem(
    network: Network, demand: Decimal | None = None, amounts: Iterable[Decimal] = (), *, is_dc: bool = False
) -> Problem:
    """The problem of carrying `demand`, or the network's own. `amounts` are whole numbers of its unit too.

    If it `is_dc`, flows are not whole in any unit, and the unit is a very fine power of ten.
    """
    layout = lay_out(network)
    if demand is None:
        if (stated := demand_of(network)) is None:
            raise InputError("the network states no demand; give one with --demand (in Python, demand=)")
        (demand,) = leeway.to_meet(network, [stated], are_sums=network.demand is None)
    levels = [component.capacities for component in network.components] + [(capacity,) for capacity in layout.fixed]
    chances = [component.probabilities for component in network.components] + [(1.0,)] * len(layout.fixed)
    gates = dict.fromkeys(layout.leaders, 0.0)
    gates |= {arc: risk.probability for arc, risk in enumerate(network.risks, len(network.components))}
    for gate, chance in gates.items():
        levels[gate], chances[gate] = (
            (values.ZERO, values.UNLIMITED),
            (chance, values.complement(Decimal(repr(chance)))),
        )
    leader = np.array([layout.leaders.get(arc, arc) for arc in range(len(levels))]) if layout.leaders else None
    width = max(map(len, levels))
    limits.check(len(levels) * width, limits.ARC_LEVELS, "arcs times levels")

    distinct = {capacity for row in levels for capacity in row}
    unit, is_rounded = units.common_unit([*distinct, *amounts], demand)
    if is_dc:
        unit, is_rounded = Fraction(10) ** (demand.adjusted() + 1 - _DC_DIGITS), False
    # Where there is rounding, capacities go up and the demand down, so that those which meet it exactly still do.
    whole_demand = units.in_units(demand, unit, units.MOST_UNITS, down=True)
    ceiling = whole_demand * (_HEADROOM if is_dc else 1)
    whole = {capacity: units.in_units(capacity, unit, ceiling) for capacity in distinct}
    capacities = np.array([[whole[each] for each in row + row[-1:] * (width - len(row))] for row in levels], np.int64)
    probabilities = np.array([row + (0.0,) * (width - len(row)) for row in chances])
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    top = np.array([len(row) - 1 for row in levels])
    wiring = wire(network, layout) if is_dc else None
    return Problem(layout.graph, capacities, probabilities, top, whole_demand, unit, is_rounded, leader, None, wiring)
