"""What projects do to a table of scenarios.

A capacity scales its arc's column, as a nameplate does. A probability takes the place of its arc's column, and factors
still apply. A twin follows the columns of its arc. Any new arc has the factors of all arcs and those of its group.
"""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from jaxnet.errors import located, shown
from jaxnet.network.building.builder import nameplate_of
from jaxnet.network.model import Network
from jaxnet.network.problem import Floats
from jaxnet.network.projects import NewArc, Project, merged
from jaxnet.network.scenarios import Scenarios

_UNLIMITED = 1e100  # as large as an amount can be


def built_scenarios(network: Network, scenarios: Scenarios, projects: Sequence[Project]) -> Scenarios:
    """The `scenarios` of `network` as those of `built(network, projects)`."""
    found = with_new_arcs(network, scenarios, [new for each in projects for new in each.new_arcs])
    count, more = len(network.arcs), sum(len(each.new_arcs) for each in projects)
    for place, alteration in merged(projects).items():
        moved = place + more * (place >= count)
        if alteration.probabilities is not None:
            found.failure_probabilities.pop(moved, None)
        if alteration.capacities is not None and place in scenarios.capacities:
            found.capacities[moved] = _scaled(network, scenarios, place, alteration.capacities[-1])
            found.nameplates[moved] = alteration.capacities[-1]
    return found


def with_new_arcs(network: Network, scenarios: Scenarios, added: Sequence[NewArc]) -> Scenarios:
    """A copy for the network with the `added` arcs after its own."""
    count = len(network.arcs)

    def moved(place: int) -> int:
        return place + len(added) * (place >= count)

    fields: dict[str, Any] = {
        name: {moved(place): value for place, value in getattr(scenarios, name).items()}
        for name in ("capacities", "nameplates", "failure_probabilities")
    }
    for place, new in enumerate(added, count):
        if (first := new.twin_of) is not None and first in scenarios.capacities:
            top, is_alike = new.arc.capacities[-1], new.arc.capacities[-1] == network.arcs[first].capacities[-1]
            column = scenarios.capacities[first] if is_alike else _scaled(network, scenarios, first, top)
            fields["capacities"][place] = column
        if first is not None and first in scenarios.failure_probabilities and not new.has_own_chances:
            fields["failure_probabilities"][place] = scenarios.failure_probabilities[first]
    factors = [
        ((*map(moved, places), *(count + new for new in _under_factor(network, scenarios, places, added))), column)
        for places, column in scenarios.failure_factors
    ]
    return replace(scenarios, **fields, failure_factors=factors, components=())


def _under_factor(network: Network, scenarios: Scenarios, places: Sequence[int], added: Sequence[NewArc]) -> list[int]:
    """Which of the `added` arcs a factor applies to, if it does so to the components at `places`."""
    groups, listed = {network.components[place].group for place in places}, set(places)
    group = next(iter(groups)) if len(groups) == 1 else None
    is_for_all = len(listed) == len(network.components) and (
        group is None or "failure_factor" in scenarios.columns.values()
    )

    def applies(new: NewArc) -> bool:
        if new.twin_of is not None and new.arc.group == network.arcs[new.twin_of].group:
            return new.twin_of in listed
        return is_for_all or (group is not None and new.arc.group == group)

    return [place for place, new in enumerate(added) if applies(new)]


def _scaled(network: Network, scenarios: Scenarios, place: int, capacity: Decimal) -> Floats:
    """The column [rows] of the component at `place`, at a nameplate of `capacity`."""
    with located(f"arc {shown(network.component_ids[place])}"):
        nameplate, column = nameplate_of(network, scenarios, place), scenarios.capacities[place]
    return scaled(column, capacity, nameplate)


def scaled(column: Floats, capacity: Decimal, nameplate: Decimal) -> Floats:
    """The `column` [rows] of a `nameplate`, at another `capacity`."""
    if capacity.is_infinite() or not nameplate:
        return np.where(column > 0, _UNLIMITED, 0.0)
    return np.array([float(Decimal(repr(cell)) * capacity / nameplate) for cell in column.tolist()])
