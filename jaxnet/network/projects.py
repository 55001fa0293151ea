"""Things that could be built, and the network once some of them are.

`formats.projects.read_projects` gives the projects of a table, and `twins` those that `--twin` stands for. `built`
says what a set of them means, and `building/planned.py` what that does to scenarios. `building/offer.py` poses
all of them as one problem.
"""

import math
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TypeVar

from jaxnet.errors import InputError, shown
from jaxnet.network import values
from jaxnet.network.model import Arc, Component, Network

TWIN_PREFIX = "twin:"

_Part = TypeVar("_Part", bound=Component)


@dataclass(frozen=True)
class Alteration:
    """New keys for the component at `place` in `Network.components`. What is None stays as it is."""

    place: int
    capacities: tuple[Decimal, ...] | None = None  # all its levels, or one: the top, which caps the others
    probabilities: tuple[float, ...] | None = None  # of all its levels, of which a certain component has two

    @property
    def keys(self) -> list[tuple[int, str]]:
        """What it sets."""
        stated = {"capacity": self.capacities, "probability": self.probabilities}
        return [(self.place, key) for key, value in stated.items() if value is not None]

    def levels(self, own: tuple[Decimal, ...]) -> tuple[Decimal, ...]:
        """What becomes of the component's `own` levels, one for one."""
        if self.capacities is None or len(self.capacities) > 1:
            return self.capacities or own
        return (*(min(level, self.capacities[0]) for level in own[:-1]), self.capacities[0])


@dataclass(frozen=True)
class NewArc:
    """Its id is taken by nothing in the network, nor in another project."""

    arc: Arc
    risks: tuple[str, ...] = ()
    twin_of: int | None = None  # the arc whose columns of scenarios it follows
    has_own_chances: bool = False  # if so, a twin follows no column of failure probabilities


@dataclass(frozen=True)
class Project:
    """Changes that are built together or not at all."""

    name: str
    cost: Decimal
    alterations: tuple[Alteration, ...] = ()  # of one component each
    new_arcs: tuple[NewArc, ...] = ()


@dataclass(frozen=True, repr=False)
class Projects:
    """A table of projects, resolved against one network."""

    listed: tuple[Project, ...]
    components: tuple[str, ...]  # the ids of the network that it was read for
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Projects: {len(self.listed)}>"


def exclusions(projects: Sequence[Project]) -> list[list[int]]:
    """Groups of places in `projects`, of each of which at most one can be built: they set one key of one arc."""
    setting: dict[tuple[int, str], list[int]] = {}
    for place, project in enumerate(projects):
        for key in (key for alteration in project.alterations for key in alteration.keys):
            setting.setdefault(key, []).append(place)
    return [list(group) for group in dict.fromkeys(map(tuple, setting.values())) if len(group) > 1]


def twins(network: Network) -> tuple[Project, ...]:
    """For each arc in order, the project "twin:ID" at a cost of 1. A twin shares its arc's risks."""
    risks, taken, found = risks_of_arcs(network), set(network.component_ids), []
    for place, arc in enumerate(network.arcs):
        taken.add(name := free_id(TWIN_PREFIX + arc.id, taken))
        twin = NewArc(replace(arc, id=name), risks.get(arc.id, ()), place)
        found.append(Project(TWIN_PREFIX + arc.id, values.ONE, new_arcs=(twin,)))
    return tuple(found)


def risks_of_arcs(network: Network) -> dict[str, tuple[str, ...]]:
    """By the id of each arc that has any."""
    found: dict[str, tuple[str, ...]] = {}
    for risk in network.risks:
        found |= {arc: (*found.get(arc, ()), risk.id) for arc in risk.arcs}
    return found


def free_id(wanted: str, taken: Container[str]) -> str:
    name, count = wanted, 1
    while name in taken:
        name = f"{wanted}-{(count := count + 1)}"
    return name


def can_fail(component: _Part) -> _Part:
    """The same component with two levels or more: a certain one gets a level of 0 that it never takes."""
    if len(component.capacities) > 1:
        return component
    return replace(component, capacities=(values.ZERO, *component.capacities), probabilities=(0.0, 1.0))


def with_failure(component: Component, failure: Decimal) -> tuple[float, ...]:
    """The probabilities of its levels if it is below its top with this chance. The lower ones keep their ratios."""
    lower = can_fail(component).probabilities[:-1]
    total = math.fsum(lower)
    shares = [chance / total for chance in lower] if total else [1.0] + [0.0] * (len(lower) - 1)
    return (*(float(failure) * share for share in shares), values.complement(failure))


def altered(component: _Part, alteration: Alteration) -> _Part:
    """A node that gets an unlimited throughput keeps two levels, and so its place among the components."""
    is_freed = not isinstance(component, Arc) and alteration.capacities == (values.UNLIMITED,)
    if is_freed or alteration.probabilities is not None or len(alteration.capacities or ()) > 1:
        component = can_fail(component)
    chances = alteration.probabilities or component.probabilities
    return replace(component, capacities=alteration.levels(component.capacities), probabilities=chances)


def merged(projects: Iterable[Project]) -> dict[int, Alteration]:
    """All that the projects do to each component, by its place. Projects that exclude each other are refused."""
    found: dict[int, Alteration] = {}
    setters: dict[tuple[int, str], str] = {}
    for project in projects:
        for each in project.alterations:
            for key in each.keys:
                if (other := setters.setdefault(key, project.name)) != project.name:
                    raise InputError(f"{shown(other)} and {shown(project.name)} both set one arc's {key[1]}")
            earlier = found.get(each.place, each)
            found[each.place] = Alteration(
                each.place, each.capacities or earlier.capacities, each.probabilities or earlier.probabilities
            )
    return found


def built(network: Network, projects: Sequence[Project]) -> Network:
    """The network with `projects` built. Their new arcs follow its own, in order."""
    parts, count = list(network.components), len(network.arcs)
    for place, alteration in merged(projects).items():
        parts[place] = altered(parts[place], alteration)
    return rebuilt(network, parts[:count], parts[count:], [new for each in projects for new in each.new_arcs])


def rebuilt(network: Network, arcs: Sequence[Component], nodes: Sequence[Component], added: list[NewArc]) -> Network:
    """With these `arcs` and limiting `nodes` in place of its own, and the `added` arcs in their risks."""
    by_id, struck = {node.id: node for node in nodes}, dict[str, list[str]]()
    for new in added:
        for risk in new.risks:
            struck.setdefault(risk, []).append(new.arc.id)
    return replace(
        network,
        arcs=(*arcs, *(new.arc for new in added)),  # type: ignore[arg-type]
        nodes=tuple(by_id.get(node.id, node) for node in network.nodes),  # type: ignore[misc]
        risks=tuple(replace(risk, arcs=(*risk.arcs, *struck.get(risk.id, ()))) for risk in network.risks),
    )


def checked_choice(add: object, projects: object, twin: object, harden: object) -> dict[str, Decimal]:
    """That just one of the things that `rank` compares is asked for. Returns its amount by name, if it has one."""
    if not isinstance(twin, bool):
        raise InputError(f"twin must be true or false, not {shown(twin)}")
    given = {"add": add, "projects": projects, "twin": twin or None, "harden": harden}
    if len(asked := [key for key, value in given.items() if value is not None]) != 1:
        found = f", not both --{asked[0]} and --{asked[1]}" if asked else ""
        raise InputError(f"give one of --add, --projects, --twin and --harden (in Python, add= and so on){found}")
    return {key: values.amount(given[key], key, unlimited=key == "add") for key in asked if key in ("add", "harden")}
