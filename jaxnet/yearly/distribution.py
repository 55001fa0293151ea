"""The distribution of the flow over a year: exact for few kinds of row, and else from plain draws."""

import math
from dataclasses import replace
from decimal import ROUND_DOWN, ROUND_UP, Context, Decimal
from fractions import Fraction

import numpy as np

from jaxnet.errors import InputError
from jaxnet.exact.flow_distributions import Histograms, risks_of
from jaxnet.exact.scenarios import allowed_work
from jaxnet.network.building.builder import ScenarioBuilder
from jaxnet.network.building.digits import FINE_DEMAND
from jaxnet.network.histogram import Histogram
from jaxnet.network.model import Network
from jaxnet.network.problem import Floats, Integers, demand_of
from jaxnet.results import Measure
from jaxnet.runtime.run import Run
from jaxnet.sampling.scenarios.strata import plain_work
from jaxnet.stats import intervals
from jaxnet.yearly.exact.budget import Budget, OutOfReach
from jaxnet.yearly.flows import Flows
from jaxnet.yearly.sampled.plain_draws import Choice, PlainDraws
from jaxnet.yearly.sums import Measured
from jaxnet.yearly.totals import measured

UNLIMITED_FLOW = "the flow can be unlimited, so it has no distribution; give a path of unlimited arcs a capacity"
_CHUNK_WORK = 300_000  # between two looks at the clock
_FEW_FAILURES = 400  # plain draws that fail less often leave an error above 5%
_MOST_SHARPENED = 8  # demands that get a search for cuts of their own, which takes a second or two
_NOISE = 1e-12  # of the largest flow: a shortfall below this comes from rounding


class FlowSpread:
    """`flows` are those that occur, in units. `method` and `samples` speak of the least sure figure so far."""

    def __init__(self, network: Network, run: Run) -> None:
        self._network, self._scenarios, self._run = network, run.settings.scenarios, run
        self._problem = problem = ScenarioBuilder(network, self._scenarios, total=self._largest()).problem()
        assert problem.year is not None
        self._shares, self._unit, flows = problem.year.shares, float(problem.unit), Flows(problem)
        self._own, self._demands = None, np.zeros(len(self._shares))
        if self._scenarios.demand is not None or self._scenarios.demands or demand_of(network) is not None:
            self._own = ScenarioBuilder(network, self._scenarios)
            self._demands = self._own.totals * float(self._own.unit / problem.unit)
        try:
            self._kinds = list(Histograms(run, flows).of(problem, Budget(allowed_work(run), run.should_stop)))
            values, weights = zip(
                *((flow.values, flow.weights * self._shares[rows].sum()) for rows, flow in self._kinds), strict=True
            )
            self._flow, self.method, self.samples = (
                Histogram.of(np.concatenate(values), np.concatenate(weights)),
                "exact",
                0,
            )
        except OutOfReach:
            if run.settings.method == "exact":
                raise InputError(
                    "the flow has no exact distribution over these scenarios; --method auto samples it"
                ) from None
            self._sample(flows)
        self._count, self.flows = self.samples, np.union1d(self._flow.values[self._flow.weights > 0], [0])

    def labels(self, flows: Integers) -> list[Decimal]:
        """Demands that `flows` just meet."""
        tidy = Context(prec=11, rounding=ROUND_DOWN)
        return sorted({tidy.divide(*(flow * self._problem.unit).as_integer_ratio()) for flow in flows.tolist()})

    def below(self, demands: list[Decimal], *, sharpened: bool = False) -> Measured:
        """The chance of a flow below each of `demands`. With `sharpened`, small ones get draws of their own."""
        problem, run, count = self._problem, self._run, self._count
        whole = math.floor if problem.demand >= FINE_DEMAND else math.ceil
        most = (problem.demand + 1) * problem.unit
        needed = np.array([whole((Fraction(each) if each < most else most) / problem.unit) for each in demands])
        value = self._flow.up_to(needed - 1)
        if not count:
            return Measured.exactly(np.minimum(value, 1))
        error = np.maximum(np.sqrt(value * (count - value) / max(count - 1, 1)), 1) / count
        can_fail, ci = needed > 0, intervals.for_count(value, count, run.alpha)
        found = Measured(value / count, error * can_fail, ci * can_fail, "guaranteed", "crude", count)
        is_vague = (
            (np.ptp(found.ci, axis=0) / 2 > run.settings.rel_error * found.value)
            if run.settings.rel_error
            else (value < _FEW_FAILURES)
        )
        vague = np.flatnonzero(is_vague & can_fail & (needed <= problem.demand))
        is_worth = sharpened and (run.settings.method != "crude" or run.settings.rel_error)
        for place in vague[np.argsort(value[vague], kind="stable")][:_MOST_SHARPENED] if is_worth else ():
            own = ScenarioBuilder(self._network, self._scenarios, total=demands[place]).problem()
            sharper = self._noted(measured(own, run, "reliability").whole)
            found.value[place], found.std_error[place], found.ci[:, place] = (
                sharper.value[0],
                sharper.std_error[0],
                sharper.ci[:, 0],
            )
            found = replace(found, interval="asymptotic") if sharper.interval == "asymptotic" else found
        if run.settings.rel_error and len(vague) > _MOST_SHARPENED * sharpened and sharpened:
            run.precision_met = False
        return found

    def mean_flow(self) -> tuple[float, float]:
        """And its standard error."""
        return self._mean(self._flow.values.astype(float) * self._unit, self._flow.weights)

    def shortfall(self, level: float) -> tuple[float, float, float, float] | None:
        """Its mean and its CVaR at `level`, each with its standard error. None without a demand."""
        if self._own is None:
            return None
        found = self._noted(measured(self._own.problem(), self._run, "shortfall").whole)
        mean = float(found.value[0]), float(found.std_error[0])
        low, high = _NOISE * self._problem.demand, float(self._demands.max())
        if self._beyond(low, "reliability")[0] <= 1 - level:
            return *mean, mean[0] / (1 - level), mean[1] / (1 - level)
        while high - low > _NOISE * high:
            middle = (low + high) / 2
            low, high = (low, middle) if self._beyond(middle, "reliability")[0] <= 1 - level else (middle, high)
        # The CVaR is the quantile plus the mean excess over it, over the tail's share (Rockafellar and Uryasev).
        excess, error = self._beyond(high, "shortfall")
        return *mean, (high + excess / (1 - level)) * self._unit, error / (1 - level) * self._unit

    def _beyond(self, shortfall: float, measure: Measure) -> tuple[float, float]:
        """The chance of lacking more than `shortfall` units, or the mean excess over that, and its standard error."""
        if self._count:
            excess = np.maximum(self._lacking.values - shortfall, 0)
            return self._mean(excess if measure == "shortfall" else np.sign(excess), self._lacking.weights)
        risks = (
            risks_of(flow, self._demands[rows] - shortfall, measure) @ self._shares[rows] for rows, flow in self._kinds
        )  # type: ignore[arg-type]
        return float(sum(risks)), 0.0

    def _mean(self, values: Floats, weights: Floats) -> tuple[float, float]:
        mean, count = float(values @ weights / weights.sum()), self._count
        return mean, math.sqrt(np.square(values - mean) @ weights / count / max(count - 1, 1)) if count else 0.0

    def _noted(self, found: Measured) -> Measured:
        if found.method != "exact":
            self.method, self.samples = found.method, max(self.samples, found.samples)
        return found

    def _sample(self, flows: Flows) -> None:
        run, problem, rows, plain = self._run, self._problem, Choice(self._shares), PlainDraws(self._problem)
        work, found = plain_work(problem, flows), []
        for size in run.portions(run.settings.samples or run.default_samples(work), int(_CHUNK_WORK / work) + 1):
            random = np.random.default_rng(run.next_key())
            states = plain.draw(rows.draw(size, random), random)
            carried = problem.demand - flows.shortfalls(problem, states)
            lacking = np.maximum(self._demands[states.rows] - carried, 0)
            found.append([Histogram.of(each, np.ones(size)) for each in (carried, np.rint(lacking * self._fineness))])
        self._flow, lacking_in_parts = (sum(each, Histogram()) for each in zip(*found, strict=True))
        self._lacking = Histogram(lacking_in_parts.values / self._fineness, lacking_in_parts.weights)  # type: ignore[arg-type]
        self.method, self.samples = "crude", round(self._flow.total)

    @property
    def _fineness(self) -> float:
        """Parts of a unit in which a shortfall is counted, since a row's own demand need not be whole."""
        return 2.0**50 / max(float(self._demands.max()), 1)

    def _largest(self) -> Decimal:
        """At least the flow of any row."""
        network, scenarios = self._network, self._scenarios
        stated = [level for component in network.components for level in component.capacities]
        stated += [amount for node in network.nodes for amount in (node.supply, node.demand) if amount]
        columns = [*scenarios.capacities.values(), *scenarios.supplies.values(), *scenarios.demands.values()]
        columns += [] if scenarios.demand is None else [scenarios.demand]
        beyond = 2 * (
            sum(float(each) for each in stated if each.is_finite()) + sum(float(each.max()) for each in columns)
        )
        problem = ScenarioBuilder(network, scenarios, total=Decimal(f"{beyond or 1:.1e}")).problem()
        flow = int(Flows(problem).solver.flows(problem.capacities[None, :, -1])[0])
        if flow == problem.demand:
            raise InputError(UNLIMITED_FLOW)
        return Context(prec=3, rounding=ROUND_UP).divide(*(flow * problem.unit).as_integer_ratio())
