"""How a saved plan goes with the table of scenarios that it was made for, which knows nothing of its projects."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from jaxnet.errors import located, shown
from jaxnet.network.building.builder import nameplate_of
from jaxnet.network.building.planned import scaled
from jaxnet.network.model import Component, Network
from jaxnet.network.projects import Project, built, merged, rebuilt
from jaxnet.network.scenarios import Scenarios


def built_to_follow(network: Network, scenarios: Scenarios | None, projects: Sequence[Project]) -> Network:
    """The network as built, with the keys by which `followed` makes `built_scenarios` of the same table."""
    found = built(network, projects)
    if scenarios is None:
        return found
    added, count = [new for each in projects for new in each.new_arcs], len(network.arcs)
    parts = list(found.components)

    def resized(part: Component, first: int) -> dict[str, Any]:
        own, top = network.components[first], part.capacities[-1]
        if first not in scenarios.capacities or own.column_rating is not None:
            return {}
        rating = nameplate_of(network, scenarios, first)
        return {"column_rating": rating * part.nameplate / top if part.firm_addition and top.is_finite() else rating}

    for place, alteration in merged(projects).items():
        at = place + len(added) * (place >= count)
        keys = {} if alteration.capacities is None else resized(parts[at], place)
        if alteration.probabilities is not None and place in scenarios.failure_probabilities:
            keys["keeps_probability"] = True
        parts[at] = replace(parts[at], **keys)
    for at, new in enumerate(added, count):
        first = new.twin_of
        if first is not None and (first in scenarios.capacities or first in scenarios.failure_probabilities):
            own = network.arcs[first]
            keys = {} if new.arc.capacities[-1] == own.capacities[-1] else resized(new.arc, first)
            keeps = own.keeps_probability or (new.has_own_chances and first in scenarios.failure_probabilities)
            parts[at] = replace(parts[at], follows=own.follows or own.id, keeps_probability=keeps, **keys)
    return rebuilt(found, parts[: len(found.arcs)], parts[len(found.arcs) :], [])


def followed(network: Network, scenarios: Scenarios) -> Scenarios:
    """`scenarios` as they were read, with what the components' `follows` and like keys make of them."""
    capacities, chances = dict(scenarios.capacities), dict(scenarios.failure_probabilities)
    nameplates = dict(scenarios.nameplates)
    for place, part in enumerate(network.components):
        if part.follows is None and part.column_rating is None and not part.keeps_probability:
            continue
        with located(f"arc {shown(part.id)}: follows"):
            first = place if part.follows is None else network.find_component(part.follows)
        if part.keeps_probability:
            chances.pop(place, None)
        elif first in scenarios.failure_probabilities and len(part.capacities) <= 2:
            chances.setdefault(place, scenarios.failure_probabilities[first])
        if first not in scenarios.capacities or (first != place and place in scenarios.capacities):
            continue
        capacities[place] = scenarios.capacities[first]
        if part.column_rating is not None:
            capacities[place] = scaled(capacities[place], part.nameplate, part.column_rating)
            nameplates.pop(place, None)
    return replace(scenarios, capacities=capacities, failure_probabilities=chances, nameplates=nameplates)
