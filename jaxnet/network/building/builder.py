"""From a network and its scenarios to one problem with a `ScenarioSet`, in a unit that loses no decimal."""

import math
from collections.abc import Iterable
from dataclasses import replace
from decimal import ROUND_UP, Context, Decimal
from fractions import Fraction

import numpy as np

from jaxnet.errors import InputError
from jaxnet.network import units, values
from jaxnet.network.building import digits
from jaxnet.network.building.columns import ArcColumn, columns_of, completed
from jaxnet.network.building.weather import with_weather
from jaxnet.network.model import Network
from jaxnet.network.problem import Floats, Integers, Problem, build_problem, demand_of, node_demand
from jaxnet.network.scenario_set import ScenarioSet
from jaxnet.network.scenarios import Scenarios
from jaxnet.network.sizes import ArcSizes

_LIFT = 1 + 2.0**-50  # more than a few products of floats lose, so that a rounded share is never below the true one


class ScenarioBuilder:
    """Builds a problem, and variants of it that have the same graph, unit and demand.

    `amounts` are whole numbers of the unit too. With `spare`, up to that much demand can be added to every row, and
    an arc's column can be scaled. With `total`, that is every row's demand, and no load is scaled to it.
    """

    def __init__(
        self,
        network: Network,
        scenarios: Scenarios,
        amounts: Iterable[Decimal] = (),
        *,
        spare: Decimal | None = None,
        total: Decimal | None = None,
        is_dc: bool = False,
    ) -> None:
        network, scenarios = completed(network, scenarios)
        self._network, self._scenarios, self._spare, self._rows = network, scenarios, spare, len(scenarios.weights)
        self._columns = columns_of(network, scenarios, scales_loads=scenarios.demand is not None or spare is not None)
        self._loads = [place for place, column in enumerate(self._columns) if column.is_load]
        follows_nodes = bool(scenarios.demands) and network.demand in (None, node_demand(network))
        self._is_summed = scenarios.demand is None and total is None and follows_nodes
        stated = demand_of(network) if total is None else total
        if scenarios.demand is not None and total is None:
            self._total = ArcColumn([], [], scenarios.demand)
        elif stated is None:
            raise InputError("the network states no demand; give one with --demand, or a column demand of scenarios")
        else:
            self._total = ArcColumn([], [], None, values.ZERO if self._is_summed else stated)
        summed = sum((self._floats(self._columns[place]) for place in self._loads), np.zeros(self._rows))
        totals = summed if self._is_summed else self._floats(self._total)
        peak = (float(totals.max()) + float(spare or 0)) * (1 + 1e-12)
        base = build_problem(network, Context(prec=2, rounding=ROUND_UP).create_decimal(repr(peak)), is_dc=is_dc)
        self._firm = {arc: firm for arc in scenarios.capacities if (firm := network.components[arc].firm_addition)}
        self.unit, self._is_whole = self._chosen_unit(base, peak, [*amounts, *self._firm.values()])
        if is_dc:  # flows take any value, so the unit is fine. If it can, it keeps the loads whole, and a tie a tie.
            self._is_whole &= self.unit >= base.unit
            tenths = len(str(self.unit // base.unit)) - 1
            self.unit = self.unit / 10**tenths if self._is_whole else base.unit

        self._counts = np.empty((self._rows, len(self._columns) + 1), order="F")
        for place, column in enumerate(self._columns):
            self._counts[:, place] = self._counted(column)
        if self._is_summed:
            self.totals = sum(self._counted(self._columns[place], down=True) for place in self._loads) + 0 * totals
        else:
            self.totals = self._counted(self._total, down=True)
        self.demand = int(self.totals.max()) + math.ceil(Fraction(spare or 0) / self.unit)
        if scenarios.demand is not None and self._loads:
            self._scale_loads(self._counts, self._counted(ArcColumn([], [], scenarios.demand)))
        self._base = self._with_year(base)

    def problem(self, extra: int = 0) -> Problem:
        """The problem with `extra` units of demand in every row. Loads share them in proportion."""
        year, counts = self._base.year, self._counts
        assert year is not None
        if extra:
            counts = counts.copy(order="F")
            if self._loads:
                self._scale_loads(counts, self.totals + extra, at_least=True)
        counts[:, -1] = self.demand - self.totals - extra
        return self._base.in_scenarios(replace(year, columns=counts))

    def nameplate(self, arc: int) -> Decimal:
        return nameplate_of(self._network, self._scenarios, arc)

    @property
    def uncapped(self) -> Integers:
        """The capacities [arcs, levels] before any column caps them."""
        return self._base.capacities

    def sizes(self, arc: int, capacities: list[Decimal], extra: int = 0) -> ArcSizes:
        """`arc` at each of `capacities`, with `extra` demand. Its column, if it has one, grows with its nameplate."""
        problem = self.problem(extra)
        assert problem.year is not None
        if problem.year.varying_place[arc] < 0:
            tops = [units.in_units(each, self.unit, problem.ceiling, down=True) for each in capacities]
            return ArcSizes(problem, arc, np.array(tops))
        factors = [self.factor(arc, each) for each in capacities]
        return ArcSizes(replace(problem, capacities=self._base.capacities), arc, np.array(factors))

    def factor(self, arc: int, capacity: Decimal) -> float:
        """What multiplies the column of `arc` at this nameplate."""
        nameplate = self.nameplate(arc)
        return (
            float(self._base.ceiling)
            if capacity.is_infinite()
            else _at_least(Fraction(capacity) / Fraction(nameplate or 1))
        )

    def _floats(self, column: ArcColumn) -> Floats:
        return np.full(self._rows, float(column.constant)) if column.amounts is None else column.amounts

    def _counted(self, column: ArcColumn, *, down: bool = False) -> Floats:
        if column.amounts is None:
            return np.full(self._rows, float(units.in_units(column.constant, self.unit, 2**200, down=down)))
        with np.errstate(over="ignore"):
            return np.minimum(digits.counted(column.amounts, self.unit, is_whole=self._is_whole, down=down), 2.0**200)

    def _chosen_unit(self, base: Problem, peak: float, amounts: list[Decimal]) -> tuple[Fraction, bool]:
        """The largest unit that makes everything whole, or else a very fine one. The flag is for the columns."""
        if not peak:
            return Fraction(1), False
        levels = base.capacities.copy()
        for column in self._columns:
            levels[column.arcs, base.top[column.arcs][0] :] = 0
        own = int(np.gcd.reduce(levels[levels <= float(Fraction(peak) / base.unit)], initial=0)) * base.unit
        parts = [own, *(Fraction(amount) for amount in amounts if amount <= peak)]
        shares, columns = [], [*self._columns, self._total]
        if self._scenarios.demand is not None:
            columns.append(ArcColumn([], [], self._scenarios.demand))
        for column in columns:
            if column.amounts is None:
                unit: Fraction | None = Fraction(column.constant)
            else:
                is_capped = len(column.arcs) == 1 and not column.is_load
                unit = digits.unit_of(column.amounts[column.amounts <= peak] if is_capped else column.amounts)
            if unit is None:
                return digits.finest(Fraction(1), peak), False
            parts.append(unit)
            shares.append(digits.shared_unit(column.shares))
        unit = digits.shared_unit(parts)
        if Fraction(peak) > unit * digits.MOST_UNITS or not unit:
            return digits.finest(Fraction(1), peak), False
        is_scaled = self._scenarios.demand is not None and bool(self._loads)
        pieces = [part * share for part, share in zip(parts[-len(shares) :], shares, strict=True)]
        exact = digits.shared_unit([unit, *pieces, *([parts[-1] * shares[self._loads[0]]] if is_scaled else [])])
        if self._spare is not None or (is_scaled and len(self._loads) > 1) or peak > exact * digits.MOST_UNITS:
            return digits.finest(unit, peak), True
        return exact, True

    def _scale_loads(self, counts: Floats, totals: Floats, *, at_least: bool = False) -> None:
        """Make the loads in `counts` [rows, columns] add up to `totals` [rows], or `at_least` to them."""
        loads = counts[:, self._loads]
        sums = loads.sum(axis=1)
        totals = np.maximum(totals, sums) if at_least else totals
        if len(self._loads) == 1:
            counts[:, self._loads[0]] = totals
            return
        # Where a row has no load to scale, the loads share its demand as they do over the whole year.
        usual = loads.sum(axis=0)
        loads[sums == 0] = usual if usual.any() else 1
        counts[:, self._loads] = loads * (totals / loads.sum(axis=1) * _LIFT)[:, None]

    def _with_year(self, base: Problem) -> Problem:
        distinct, places = np.unique(base.capacities, return_inverse=True)
        scale, ceiling = base.unit / self.unit, replace(base, demand=self.demand).ceiling
        whole = np.array([min(math.ceil(each * scale), ceiling) for each in distinct.tolist()], np.int64)
        capacities = whole[places].reshape(base.capacities.shape)
        problem = replace(base, capacities=capacities, demand=self.demand, unit=self.unit).with_bypass()
        bypass = problem.graph.arc_count - 1
        entries = [(bypass, len(self._columns), 1.0)]
        for place, column in enumerate(self._columns):
            entries += [(arc, place, _at_least(share)) for arc, share in zip(column.arcs, column.shares, strict=True)]
        arcs, column_of, factor = map(np.array, zip(*sorted(entries), strict=True))
        none, weights, added = np.zeros(0, np.int64), self._scenarios.weights, np.zeros(len(arcs), np.int64)
        for arc, firm in self._firm.items():
            added[arcs.searchsorted(arc)] = units.in_units(firm, self.unit, ceiling)
        year = ScenarioSet(
            shares=weights / weights.sum(),
            demand=ceiling,
            bypass=bypass,
            arcs=arcs,
            columns=self._counts,
            column=column_of,
            factor=factor,
            added=added,
            chancy=none,
            base=np.zeros((0, 2, base.capacities.shape[1])),
            kind=none,
            scales=np.zeros((1, 0, 2)),
            weather=np.zeros(self._rows, np.int64),
        )
        return with_weather(problem, self._with_whole_shares(year), self._scenarios)

    def _with_whole_shares(self, year: ScenarioSet) -> ScenarioSet:
        """Where a column's shares are whole in every row, it counts their common part, and nothing is rounded."""
        factor = year.factor.copy()
        for place, column in enumerate(self._columns):
            parts = digits.shared_unit(column.shares).denominator
            is_whole = self._spare is None and 1 < parts < digits.MOST_UNITS
            if is_whole and not np.fmod(self._counts[:, place], parts).any():
                self._counts[:, place] /= parts
                factor[year.varying_place[column.arcs]] = [float(share * parts) for share in column.shares]
        return replace(year, factor=factor)


def nameplate_of(network: Network, scenarios: Scenarios, arc: int) -> Decimal:
    """The capacity at which `arc` is as the scenarios have it: its own, or for want of one its column's peak."""
    if (rating := scenarios.nameplates.get(arc)) == 0:
        raise InputError("the arc's profile is a share of a rating of 0, and cannot be scaled; give it a small one")
    if rating is not None:
        return rating
    own, column = network.components[arc], scenarios.capacities.get(arc)
    if column is None:
        return own.capacities[-1]
    return own.nameplate if 0 < own.nameplate < values.UNLIMITED else Decimal(repr(float(column.max())))


def one_row() -> Scenarios:
    """The network as it stands."""
    return Scenarios(np.ones(1))


def snapshot(problem: Problem, row: int) -> Problem:
    """One row as a problem without scenarios."""
    year, (arcs, levels) = problem.year, problem.capacities.shape
    assert year is not None
    capacities = problem.capacity_of(np.arange(arcs)[:, None], np.arange(levels), np.array(row))
    probabilities = problem.probabilities.copy()
    probabilities[year.chancy] = year.probabilities(year.weather[row], np.arange(len(year.chancy)))
    return replace(problem, capacities=capacities, probabilities=probabilities, year=None)


def _at_least(share: Fraction) -> float:
    nearest = float(min(share, Fraction(2**200)))
    return nearest if share.denominator == 1 else nearest * _LIFT
