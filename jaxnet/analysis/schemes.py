"""Plans in the user's terms: what is bought, the network as planned, and how to compare it with today's."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from jaxnet.analysis import questions
from jaxnet.engine.study import Study
from jaxnet.network import amounts, values
from jaxnet.network.building.following import built_to_follow
from jaxnet.network.building.planned import built_scenarios
from jaxnet.network.model import Component, Network
from jaxnet.network.problem import Integers
from jaxnet.network.projects import Project, built, rebuilt
from jaxnet.planning.additions import AdditionMarket
from jaxnet.planning.evaluation import Comparison, Pairing
from jaxnet.planning.pool import Market
from jaxnet.planning.projects import ProjectMarket
from jaxnet.results import Measure
from jaxnet.results.parts import BuiltArc
from jaxnet.runtime.run import Run

_YEARLY_EFFORT = 0.5  # a plan takes three studies or more, and a year's is dear to set up and precise all the same


class Scheme(Protocol):
    noun: str  # what its plans are made of
    market: Market
    study: Study  # for the search

    def under(self, plan: Integers) -> Study:
        """That of the network as planned."""

    def comparison(self, plan: Integers) -> Comparison: ...

    def fields(self, plan: Integers) -> dict[str, Any]:
        """Those of a `Plan` that say what it builds."""


class AdditionScheme:
    noun = "additions"

    def __init__(self, network: Network, size: Decimal, run: Run, measure: Measure) -> None:
        self._network, self._size, problem = network, size, questions.problem_of(network, run, [size])
        self.market: Market = AdditionMarket(network, problem, size)
        self.study = Study(problem, run, measure)

    def under(self, plan: Integers) -> Study:
        return self.study.of(self.market.problem(plan))

    def comparison(self, plan: Integers) -> Comparison:
        after = (lambda: self.under(plan)) if plan.any() else None
        pairing = Pairing(self.study, self.market.problem(plan))
        return Comparison(self.study, after, lambda: pairing, bool(plan[self.study.problem.is_unbuilt].any()))

    def fields(self, plan: Integers) -> dict[str, Any]:
        network, arcs, scenarios = self._network, np.flatnonzero(plan).tolist(), self.study.run.settings.scenarios
        parts, count = list(network.components), len(network.arcs)
        for arc in arcs:
            is_firm = bool(parts[arc].firm_addition) or (scenarios is not None and arc in scenarios.capacities)
            parts[arc] = _added_to(parts[arc], values.EXACT.multiply(self._size, int(plan[arc])), is_firm)
        additions = {network.component_ids[arc]: amounts.from_units(plan[arc], Fraction(self._size)) for arc in arcs}
        return {"additions": additions, "network": rebuilt(network, parts[:count], parts[count:], [])}


class ProjectScheme:
    """Its figures are those of the network with and without the plan, and no project that is left out has a part."""

    noun = "projects"

    def __init__(self, network: Network, projects: Sequence[Project], run: Run, measure: Measure) -> None:
        self._network, self._projects, self._run, self._measure = network, projects, run, measure
        self._offer = questions.offer_of(network, projects, run)
        self.market: Market = ProjectMarket(self._offer)
        self._effort = 1 if run.settings.scenarios is None else _YEARLY_EFFORT
        self.study, self._studies = Study(self._offer.problem, run, measure, effort=self._effort), dict[bytes, Study]()

    def under(self, plan: Integers) -> Study:
        if (name := plan.tobytes()) not in self._studies:
            chosen, scenarios = self._chosen(plan), self._run.settings.scenarios
            scenarios = scenarios and built_scenarios(self._network, scenarios, chosen)
            problem = questions.problem_of(built(self._network, chosen), self._run, scenarios=scenarios)
            self._studies[name] = Study(problem, self._run, self._measure, effort=self._effort)
        return self._studies[name]

    def comparison(self, plan: Integers) -> Comparison:
        before, is_harmless = self.under(0 * plan), self._offer.is_harmless[plan > 0].all()

        def pairing() -> Pairing | None:
            if not plan.any() or not is_harmless:
                return None
            offer = questions.offer_of(self._network, chosen := self._chosen(plan), self._run)
            after, rng = offer.built(range(len(chosen))), np.random.default_rng(self._run.next_key())
            study = Study(offer.problem, self._run, self._measure)
            return Pairing(study, after, lambda states: offer.moved(states, rng.random(len(states.arc)), after))

        after = (lambda: self.under(plan)) if plan.any() else None
        return Comparison(before, after, pairing, not (is_harmless and self.market.has_cuts))

    def fields(self, plan: Integers) -> dict[str, Any]:
        chosen, ids, arcs = self._chosen(plan), self._network.component_ids, dict[str, BuiltArc]()
        for each in chosen:
            arcs |= {ids[change.place]: BuiltArc(project=each.name, is_new=False) for change in each.alterations}
            arcs |= {new.arc.id: BuiltArc(project=each.name, is_new=True) for new in each.new_arcs}
        costs = {each.name: values.plain(each.cost) for each in chosen}
        listed = {"additions": {}, "projects": tuple(costs), "project_costs": costs}
        return listed | {"network": built_to_follow(self._network, self._run.settings.scenarios, chosen), "built": arcs}

    def _chosen(self, plan: Integers) -> list[Project]:
        return [self._projects[place] for place in np.flatnonzero(plan).tolist()]


def _added_to(component: Component, amount: Decimal, is_firm: bool) -> Component:
    """What `is_firm` comes on top of a scenario's column too."""
    *lower, top = component.capacities
    return replace(
        component,
        capacities=(*lower, values.EXACT.add(top, amount)),
        max_addition=values.EXACT.subtract(component.max_addition, amount),
        firm_addition=values.EXACT.add(component.firm_addition, amount * is_firm),
    )
