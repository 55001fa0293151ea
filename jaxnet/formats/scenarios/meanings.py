"""What a heading says of one network."""

import difflib
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from jaxnet.errors import InputError, shown, unknown
from jaxnet.formats.scenarios.choices import Choices
from jaxnet.formats.scenarios.measures import LONGEST_HEADING, without_unit
from jaxnet.network.model import NODE_PREFIX, Network
from jaxnet.network.problem import demand_of

_ALONE = ("weight", "demand", "failure_factor")
_WITH_ID = ("demand", "supply", "capacity", "failure_probability", "failure_factor")
KEYS = tuple(dict.fromkeys((*_ALONE, *_WITH_ID)))
AMOUNTS = ("demand", "supply", "capacity")
_GROUP_PREFIX = "group:"
_LIKE_KEYS = {
    "demand": "load loads demands totaldemand totalload systemload systemdemand netload consumption",
    "weight": "weights weighting weightings hours duration probability share",
    "failure_factor": "failurefactors",
    "capacity:ID": "capacity",
    "supply:ID": "supply",
    "failure_probability:ID": "failureprobability",
}
_CALENDAR = frozenset({"year", "month", "week", "day", "date", "hour", "time", "period", "season", "scenario", "index"})
_WHOLE = re.compile(r"(?!0\d)(\d{1,30})(?:[.,]0+)?")
NUMBERED_AREA = re.compile(r"(?i)(?:area|zone|region)[ _-]?(\d+)")
_GRID_ARC = re.compile(r"(gen|branch)-\d+")
_MOST_COMPARISONS = 300_000  # of headings with ids, letter by letter: about a second
_NEAR = 0.8  # one letter in five may differ


class Meaning(NamedTuple):
    """`targets` are ids of nodes for a demand or a supply, else positions of components. The total has none."""

    key: str
    targets: tuple[str, ...] | tuple[int, ...] = ()
    subject: str = ""
    is_percent: bool = False
    unit: str = ""

    def in_unit(self, unit: str) -> "Meaning":
        is_percent = unit.casefold() in ("%", "percent")
        if self.key in AMOUNTS and (is_percent or re.fullmatch(r"(?i)p\.?u\.?", unit)):
            raise InputError(f"a {self.key} is an amount in the network's own unit, not a share ({unit})")
        return self._replace(is_percent=is_percent, unit=unit)

    def __str__(self) -> str:
        return f"{self.key}:{self.subject}" if self.subject else self.key


class Meanings:
    """The names of one network, indexed so that a heading costs no search."""

    def __init__(self, network: Network, choices: Choices | None = None) -> None:
        self.network, self.choices = network, choices or Choices(None)
        self._arcs = {arc.id: place for place, arc in enumerate(network.arcs)}
        self._nodes = dict.fromkeys(network.node_ids)
        self._listed = {node.id: node for node in network.nodes}
        self._node_groups, self._component_groups = defaultdict[str, list[str]](list), defaultdict[str, list[int]](list)
        for node in network.nodes:
            if node.group is not None:
                self._node_groups[node.group].append(node.id)
        for place, component in enumerate(network.components):
            if component.group is not None:
                self._component_groups[component.group].append(place)
        for name, arc in network.origin.aliases.items():
            if arc in self._arcs and not self.is_id(name):
                self._arcs[name] = self._arcs[arc]
        self._comparisons = 0

    def names_something(self, heading: str) -> bool:
        """Whether the heading is more than a label, be it right or wrong."""
        return self._split(heading) is not None or self.choices.mentions(heading)

    def of(self, heading: str) -> Meaning | None:
        """None for a label."""
        if (parts := self._split(heading)) is None:
            return None
        key, name, unit = parts
        return self._meaning(key, name).in_unit(unit)

    def resolves(self, heading: str) -> bool:
        """Whether the heading names something, and rightly."""
        with suppress(InputError):
            return self.of(heading) is not None
        return False

    def is_node(self, name: str) -> bool:
        return name in self._nodes

    def is_group(self, name: str) -> bool:
        return name in self._node_groups

    def are_all(self, names: set[str]) -> bool:
        """Whether these hold every node with a demand, or every arc."""
        return bool(self.loaded and self.loaded <= names) or all(arc.id in names for arc in self.network.arcs)

    def areas(self, names: Sequence[str]) -> list[str]:
        """The groups, such as area-1, if all of `names` are the numbers of some. Else none."""
        groups = [self._areas.get(name, []) for name in names]
        return [found[0] for found in groups] if all(len(found) == 1 for found in groups) else []

    def stated_demand(self, meaning: Meaning) -> float:
        """What the network itself gives for a column of demands, or else 0."""
        if meaning.key != "demand":
            return 0
        amounts = [getattr(self._listed.get(str(name)), "demand", None) for name in meaning.targets]
        total = float(sum(filter(None, amounts or [demand_of(self.network)])))
        return total if math.isfinite(total) else 0

    @cached_property
    def loaded(self) -> set[str]:
        """The nodes that have a demand."""
        return {node.id for node in self.network.nodes if node.demand}

    @cached_property
    def is_grid(self) -> bool:
        """Whether the network came from a power grid's file, which its arcs still show once it is saved as JSON."""
        if self.network.origin.format == "matpower" or self.network.origin.dialect in ("matpower", "pypsa"):
            return True
        return "supply" in self._nodes and any(_GRID_ARC.fullmatch(arc.id) for arc in self.network.arcs)

    @cached_property
    def _areas(self) -> dict[str, list[str]]:
        by_number = defaultdict[str, list[str]](list)
        for group in self._node_groups:
            if parts := NUMBERED_AREA.fullmatch(group):
                by_number[parts[1].lstrip("0") or "0"].append(group)
        return by_number

    def near_id(self, label: str) -> str | None:
        """The id that this label may have been meant for."""
        folded = _folded(label[:LONGEST_HEADING])
        if folded in self._ids_folded:
            return self._ids_folded[folded]
        if folded in _CALENDAR or self._comparisons > _MOST_COMPARISONS:
            return None
        self._comparisons += len(self._ids_folded)
        nearest = difflib.get_close_matches(folded, self._ids_folded, n=1, cutoff=_NEAR if len(folded) > 4 else 0.75)
        return self._ids_folded[nearest[0]] if nearest else None

    def near_key(self, label: str) -> str | None:
        """The heading of ours that this label may have been meant for."""
        start, colon, name = without_unit(label)[0].partition(":")
        folded = _folded(start)
        if folded in _CALENDAR:
            return None
        for key in _WITH_ID:  # with another sign in place of the colon
            if key_of(label[: len(key)]) == key and self.is_id(rest := label[len(key) :].strip(" _-.=/()[]")):
                return f"{key}:{rest}"
        near = [key for key, words in _LIKE_KEYS.items() if folded in words.split()]
        near += difflib.get_close_matches(key_of(start), (*_ALONE, *_WITH_ID), n=1, cutoff=_NEAR)
        if not near:
            return None
        return f"{near[0].removesuffix(':ID')}:{name.strip()}" if colon else near[0]

    def _split(self, heading: str) -> tuple[str, str, str] | None:
        """The key, the name and the unit. A bare id has no key. An id may itself end like a unit."""
        found = None
        for text, unit in dict.fromkeys([(heading, ""), without_unit(heading)]):
            start, colon, name = text.partition(":")
            if not colon and key_of(start) in _ALONE and (text not in self._arcs or text in _ALONE):
                return key_of(start), "", unit
            if self.is_id(text):
                return "", text, unit
            if (number := whole(text)) and self.is_id(number):
                return "", number, unit
            if colon and key_of(start) in _WITH_ID:
                found = key_of(start), name.strip() or " ", unit
                if self.is_id(bare := found[1].removeprefix(NODE_PREFIX).removeprefix(_GROUP_PREFIX)) or (
                    bare in self._component_groups or bare in self._labels
                ):
                    break
        return found

    def is_id(self, name: str) -> bool:
        return name in self._arcs or name in self._nodes or name in self._node_groups

    def _meaning(self, key: str, name: str) -> Meaning:
        if not key:
            return self._bare(name)
        if not name:
            return Meaning(key, tuple(range(len(self.network.components))) if key == "failure_factor" else ())
        if key in ("demand", "supply"):
            return self._of_nodes(key, name)
        if key == "failure_factor":
            if name not in self._component_groups:
                raise unknown("group of arcs", name, self._component_groups)
            return Meaning(key, tuple(self._component_groups[name]), name)
        place = self._arcs[name] if name in self._arcs else self.network.find_component(name)
        levels = self.network.components[place].capacities
        if key == "failure_probability" and len(levels) > 2:
            raise InputError(f"{shown(name)} has {len(levels)} levels, not two; use failure_factor on its group")
        return Meaning(key, (place,), name)

    def _bare(self, name: str) -> Meaning:
        sink = self.network.sink
        may_demand = name == sink or (sink is None and (name in self._nodes or name in self._node_groups))
        if name in self._arcs:
            if may_demand:
                raise InputError(f"an arc and a node or group have this id; write capacity:{name} or demand:{name}")
            return self._meaning("capacity", name)
        node = self._listed.get(name)
        if node is not None and node.demand is None and (node.supply is not None or node.limits_flow) and name != sink:
            other = "capacity" if node.supply is None else "supply"
            raise InputError(f"this node has no demand; write {other}:{name}, or demand:{name} to give it one")
        return self._of_nodes("demand", name)

    def _of_nodes(self, key: str, name: str) -> Meaning:
        group = name if self.is_id(name) else name.removeprefix(_GROUP_PREFIX)
        if group in self._node_groups:
            if name in self._nodes and self._node_groups[group] != [name]:
                raise InputError(
                    f"a node and a group have this id; write {key}:{NODE_PREFIX}{name} or {key}:{_GROUP_PREFIX}{name}"
                )
            nodes = self._sharing(key, group)
        else:
            bare = name if name in self._nodes else name.removeprefix(NODE_PREFIX)
            if bare not in self._nodes and bare not in self._labels:
                raise unknown("node or group", bare, [*self._node_groups, *self._nodes])
            nodes = (bare if bare in self._nodes else self.network.find_node(bare),)
        if key == "demand" and nodes == (self.network.sink,):
            return Meaning("demand")
        role = "sink" if key == "demand" else "source"
        if (terminal := getattr(self.network, role)) is not None:
            raise InputError(f"the network has one {role}, {shown(terminal)}, so no node has a {key} of its own")
        return Meaning(key, nodes, name)

    def _sharing(self, key: str, group: str) -> tuple[str, ...]:
        members = self._node_groups[group]
        amounts = {name: amount for name in members if (amount := getattr(self._listed[name], key)) is not None}
        if len(amounts or members) == 1:
            return tuple(amounts or members)
        if not any(amounts.values()) or any(amount.is_infinite() for amount in amounts.values()):
            raise InputError(
                f"the nodes of the group {shown(group)} state no finite {key} to share it in proportion to"
            )
        return tuple(amounts)

    @cached_property
    def _labels(self) -> dict[str, str]:
        return {node.label: node.id for node in self.network.nodes if node.label}

    @cached_property
    def _ids_folded(self) -> dict[str, str]:
        names = {name: name for name in (*self._component_groups, *self._node_groups, *self._nodes, *self._arcs)}
        return {_folded(text): name for text, name in (self._labels | names).items() if _folded(text)}


def whole(text: str) -> str:
    """The whole number in `text`, or "". 1.0 and 1 name the same thing."""
    return str(int(parts[1])) if (parts := _WHOLE.fullmatch(text)) else ""


def is_load(heading: str) -> bool:
    """Whether a heading is another word for the demand."""
    return _folded(without_unit(heading[:LONGEST_HEADING])[0]) in _LIKE_KEYS["demand"].split()


def key_of(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", text.strip().casefold())


def _folded(name: str) -> str:
    """Without letter case, punctuation, and the zeros that a spreadsheet adds to a number or drops."""
    return re.sub(r"[\W_]+|(?<!\d)0+(?=\d)", "", re.sub(r"(?<=\d)\.0+$", "", name.casefold()))
