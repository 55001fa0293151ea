"""A year's unreliability or expected shortfall as one arc is expanded.

A failing state takes two flows, however many capacities there are: until another cut binds, each unit added to the arc
is one more unit of flow. Draws that are aimed at one capacity seldom fail at a much larger one, so a steep curve is
drawn in stretches. Each measures its own fall, and a point is the sum of the falls beyond it.
"""

from dataclasses import dataclass
from decimal import Decimal
from functools import partial

import numpy as np

from jaxnet.exact.scenarios import ExactScenarios
from jaxnet.network.building.builder import ScenarioBuilder
from jaxnet.network.model import Network
from jaxnet.network.problem import Floats, Problem
from jaxnet.network.scenarios import Scenarios
from jaxnet.results import Measure
from jaxnet.runtime.run import Run
from jaxnet.sampling.scenarios.strata import YearSampler, default_samples, sampler_for
from jaxnet.stats.failures import Unseen
from jaxnet.stats.stopping import pilot_size, sample_enough
from jaxnet.yearly.flows import MOST_CELLS, Flows
from jaxnet.yearly.sums import Measured, Sums
from jaxnet.yearly.totals import worst_case

_STEEP = 30  # a fall by this factor costs more draws than a new search for cuts does
_MOST_STRETCHES = 6  # each takes a search for cuts, so the last takes all the capacities that are left


@dataclass(frozen=True, eq=False)
class _Stretch:
    first: int
    problem: Problem
    sampler: YearSampler


def year_curve(
    network: Network, scenarios: Scenarios, arc: int, capacities: list[Decimal], run: Run, measure: Measure
) -> Measured:
    """One point for each of `capacities`."""
    builder = ScenarioBuilder(network, scenarios, capacities, spare=Decimal(0) if arc in scenarios.capacities else None)
    ascending, problem = sorted(set(capacities)), builder.problem()
    assert problem.year is not None
    exact = ExactScenarios(problem, run, measure, len(ascending))
    means = exact.means([partial(builder.expanded, problem, arc, each) for each in ascending])
    if means is not None:
        found = Measured.exactly(np.minimum.accumulate(means))
    elif run.settings.method == "exact":
        found = Measured.up_to(np.full(len(ascending), worst_case(problem, run, measure) @ problem.year.shares))
    else:
        found = _Sampled(builder, arc, ascending, run, measure, exact.flows).curve()
    places = np.searchsorted(np.array(ascending, object), np.array(capacities, object))
    return Measured(
        found.value[places], found.std_error[places], found.ci[:, places], found.interval, found.method, found.samples
    )


class _Sampled:
    def __init__(
        self, builder: ScenarioBuilder, arc: int, capacities: list[Decimal], run: Run, measure: Measure, flows: Flows
    ) -> None:
        self._builder, self._arc, self._capacities, self._run = builder, arc, capacities, run
        self._measure, self._flows, self._stretches = measure, flows, list[_Stretch]()
        base = builder.problem()
        self._largest, first = builder.expanded(base, arc, capacities[-1]), 0
        while True:
            problem = builder.expanded(base, arc, capacities[first])
            self._stretches.append(stretch := _Stretch(first, problem, sampler_for(problem, run, measure, flows)))
            if run.settings.method == "crude" or len(self._stretches) == _MOST_STRETCHES or run.should_stop():
                return
            pilot = Sums(len(capacities) + 1)
            self._add(
                pilot,
                stretch,
                None,
                min(pilot_size(stretch.sampler.work + stretch.sampler.judging), stretch.sampler.chunk_size),
            )
            values = pilot.moments()[0][first:-1]
            if not (is_far := values < values[0] / _STEEP).any():
                return
            first += int(is_far.argmax())

    def curve(self) -> Measured:
        samplers, points = [each.sampler for each in self._stretches], 0.02 * len(self._capacities)
        work = float(np.mean([each.work + 2 * each.judging + each.failing_share * points for each in samplers]))
        default = default_samples(self._largest, self._run, work) * len(self._stretches)
        return sample_enough(self._run, partial(self._sample, work), Measured.verdict, work, default)

    def _sample(self, work: float, samples: int, risk: float) -> Measured:
        stretches, points, done = self._stretches, len(self._capacities), 0
        sums, ends = Sums(points + 1), [*(each.first for each in stretches[1:]), None]
        most = min(
            MOST_CELLS // points + 1,
            *(int(each.sampler.chunk_size * each.sampler.work / work) + 1 for each in stretches),
        )
        for stretch in stretches:
            stretch.sampler.begin()
        for size in self._run.portions(samples, most):
            for stretch, end in zip(stretches, ends, strict=True):
                self._add(sums, stretch, end, -(-size // len(stretches)))
            done += size
        blind, (*values, failing) = [each.sampler.unseen() for each in stretches], sums.moments()[0]
        own = np.searchsorted([each.first for each in stretches], np.arange(points + 1), "right") - 1
        resolution, unmeasured = np.array([(each.resolution, each.unmeasured) for each in blind])[own].T
        unseen = Unseen(resolution, unmeasured, next((each.doubt for each in blind if each.doubt), None))
        sizes: Floats | None = None
        if self._measure == "shortfall":
            sizes = np.full(
                points + 1, values[0] / failing if failing else float(self._builder.demand * self._builder.unit)
            )
            sizes[-1] = 0
        found = sums.measured(stretches[0].sampler.method, done, risk, unseen, sizes)
        return Measured(
            found.value[:-1], found.std_error[:-1], found.ci[:, :-1], found.interval, found.method, done, found.doubt
        )

    def _add(self, sums: Sums, stretch: _Stretch, end: int | None, samples: int) -> None:
        """The falls from each point to `end`, and in one more column the chance of failing at the first point."""
        for part, failures in enumerate(stretch.sampler.draw(samples, self._run.next_key())):
            states = failures.states
            before, after = (self._flows.shortfalls(each, states)[:, None] for each in (stretch.problem, self._largest))
            own = self._builder.capacities_of(self._arc, self._capacities, states)
            lacking = np.maximum(before - np.maximum(own - own[:, stretch.first, None], 0), after)
            values = lacking * float(self._builder.unit) if self._measure == "shortfall" else (lacking > 0) * 1.0
            if end is not None:
                values = np.maximum(values - values[:, end, None], 0)
            terms = np.column_stack([values, np.full(len(states), stretch.first == 0)]) * failures.weights[:, None]
            sums.add((stretch.first, part), failures.draws, failures.draw, terms)
