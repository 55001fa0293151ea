"""What each row of a table of projects does to the network."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property, reduce

from jaxnet import limits
from jaxnet.errors import InputError, shown, unknown
from jaxnet.formats import additions
from jaxnet.formats.assembling import REVERSE
from jaxnet.formats.draft import Record, lacks
from jaxnet.formats.lookalikes import Names
from jaxnet.formats.notices import warn
from jaxnet.network import projects, values
from jaxnet.network.document import PROBABILITY_KEYS, arc_from_record, arc_record
from jaxnet.network.model import Arc, Component, Network
from jaxnet.network.projects import TWIN_PREFIX, Alteration, NewArc, Project

_LEVEL_KEYS = ("capacity", "capacities", *PROBABILITY_KEYS)


@dataclass
class _Rows:
    """One project's, so far."""

    place: str
    costs: list[Decimal] = field(default_factory=list)
    alterations: dict[int, Alteration] = field(default_factory=dict)
    new_arcs: list[NewArc] = field(default_factory=list)
    setting: dict[tuple[int, str], str] = field(default_factory=dict)  # the place of the row that set each key


class Gatherer:
    """Turns records into projects. `certain` then has the places of the new arcs that never fail."""

    def __init__(self, network: Network) -> None:
        self._network, self.certain = network, set[str]()
        self._arcs, self._nodes = Names([*network.component_ids, *network.origin.aliases]), Names(network.node_ids)
        self._risks, self._risks_of = Names(risk.id for risk in network.risks), projects.risks_of_arcs(network)
        self._taken = dict.fromkeys(network.component_ids, "the network")
        self._copies = Counter[str]()
        self._is_direction_told = False

    def projects(self, places: Sequence[str], records: Sequence[Record]) -> tuple[Project, ...]:
        """In the order in which the table first names them."""
        found, unpriced, place = dict[str, _Rows](), list[str](), ""
        try:
            for place, record in zip(places, records, strict=True):
                self._reserve(place, record)
            for place, given in zip(places, records, strict=True):
                record = dict(given)
                if "project" not in record:
                    raise InputError("the project's name is empty; repeat it in each of its rows")
                rows = found.setdefault(values.identifier(record.pop("project"), "the project's name"), _Rows(place))
                if "cost" in record:
                    rows.costs.append(values.amount(record.pop("cost"), "cost", unlimited=False))
                else:
                    unpriced.append(place)
                self._add(rows, place, record, values.identifier(given["project"], ""))
            for name, rows in found.items():
                if not rows.costs:
                    place = rows.place
                    raise InputError(f"the cost of {shown(name)} is missing; for a project that is free, write 0")
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        limits.check(len(self._network.arcs) + sum(len(rows.new_arcs) for rows in found.values()), limits.ARCS, "arcs")
        if unpriced:
            warn(f"{unpriced[0]}: the cost is blank, so its project costs what its other rows state")
        return tuple(
            Project(name, reduce(values.EXACT.add, rows.costs), tuple(rows.alterations.values()), tuple(rows.new_arcs))
            for name, rows in found.items()
        )

    def _reserve(self, place: str, record: Record) -> None:
        """The ids that rows state come before those that are made up."""
        if "id" in record and "arc" not in record:
            name = record["id"] = values.identifier(record["id"], "id")
            if (other := self._taken.setdefault(name, place)) != place:
                advice = "; to change that arc, name it under arc" if other == "the network" else ""
                raise InputError(f"the id {shown(name)} is that of an arc in {other}{advice}")

    def _add(self, rows: _Rows, place: str, record: Record, project: str) -> None:
        if "arc" in record and "twin" in record:
            raise InputError("it has both an arc and a twin; give each change a row of its own")
        if "arc" in record:
            self._alter(rows, place, record)
        elif "twin" in record:
            rows.new_arcs += self._twin(record)
        elif "tail" in record or "head" in record:
            rows.new_arcs += self._new_arc(place, record, project)
        else:
            raise InputError("the row changes nothing; name an arc, a twin, or the two ends of a new arc")

    def _component(self, name: object) -> int:
        return self._network.find_component(self._arcs.find(values.identifier(name, "an arc's id")))

    def _node(self, name: object) -> str:
        return self._network.find_node(self._nodes.find(values.node_name(name)))

    def _check_ends(self, record: Record, own: Component) -> None:
        """A row may repeat the ends of the arc that it names."""
        stated = {end: self._node(record.pop(end)) for end in ("tail", "head") if end in record}
        ends = [(own.tail, own.head), (own.head, own.tail)][: 2 - own.directed] if isinstance(own, Arc) else []
        if stated and not any(stated.items() <= {"tail": tail, "head": head}.items() for tail, head in ends):
            said = f"leads from {shown(ends[0][0])} to {shown(ends[0][1])}" if ends else "is a node"
            raise InputError(f"{shown(own.id)} {said}; leave from and to empty, or else the arc and the twin")

    def _alter(self, rows: _Rows, place: str, record: Record) -> None:
        position = self._component(record.pop("arc"))
        own, name = self._network.components[position], shown(self._network.component_ids[position])
        self._check_ends(record, own)
        if "risks" in record and set(self._listed_risks(record["risks"])) == set(self._risks_of.get(own.id, ())):
            del record["risks"]
        for key, value in record.items():
            if key not in _LEVEL_KEYS and not _is_same(value, getattr(own, key, None)):
                raise InputError(
                    f"only the capacity and the probabilities of {name} can be set, and not its {key}; "
                    "to replace the arc, give it a capacity of 0 and add a twin in the same project"
                )
        if lacks(record, *_LEVEL_KEYS):
            raise InputError(f"the row changes nothing; give {name} a capacity or a probability")
        new = _alteration(position, own, record)
        if projects.can_fail(projects.altered(own, new)) == projects.can_fail(own):
            raise InputError(f"the row changes nothing: {name} is so already")
        for claim in new.keys:
            if (earlier := rows.setting.setdefault(claim, place)) != place:
                raise InputError(f"the project contradicts itself: {earlier} sets the {claim[1]} of {name} too")
        old = rows.alterations.get(position, new)
        rows.alterations[position] = Alteration(
            position, new.capacities or old.capacities, new.probabilities or old.probabilities
        )
        if new.capacities and 0 < new.capacities[-1] < own.capacities[-1]:
            warn(f"{place}: this makes {name} smaller; a capacity is the arc's new one, and not what is added to it")

    def _twin(self, record: Record) -> list[NewArc]:
        position = self._component(record.pop("twin"))
        own = self._network.components[position]
        if not isinstance(own, Arc):
            raise InputError(f"{shown(own.id)} is a node, and only an arc can have a twin")
        self._check_ends(record, own)
        has_own_chances = not lacks(record, *PROBABILITY_KEYS)
        levels = {key: record.pop(key) for key in _LEVEL_KEYS if key in record}
        fields = arc_record(own, not own.directed)
        if "capacities" in levels and "probabilities" in levels:
            fields = {key: value for key, value in fields.items() if key not in _LEVEL_KEYS} | levels
        elif levels:
            fields = arc_record(projects.altered(own, _alteration(position, own, levels)), not own.directed)
        risks = self._listed_risks(record.pop("risks")) if "risks" in record else self._risks_of.get(own.id, ())
        fields |= record | {"id": record.get("id") or self._free_id(TWIN_PREFIX + own.id)}
        return [NewArc(arc, risks, position, has_own_chances) for arc in self._both_ways(fields)]

    def _new_arc(self, place: str, record: Record, project: str) -> list[NewArc]:
        for end, heading in (("tail", "from"), ("head", "to")):
            if end not in record:
                raise InputError(f"a new arc needs both its ends, and {heading} is empty")
            record[end] = self._node(record[end])
        if record["tail"] == record["head"]:
            raise InputError(f"the row changes nothing: its arc leads from {shown(record['tail'])} to itself")
        if lacks(record, "capacity", "capacities"):
            raise InputError("a new arc needs a capacity")
        if lacks(record, *PROBABILITY_KEYS):
            self.certain.add(place)
        if "directed" not in record and "reverse_capacity" not in record:
            record["directed"] = self._is_directed(place, record["tail"], record["head"])
        risks = self._listed_risks(record.pop("risks")) if "risks" in record else ()
        record["id"] = record.get("id") or self._free_id(project)
        return [NewArc(arc, risks) for arc in self._both_ways(record)]

    def _both_ways(self, record: Record) -> list[Arc]:
        """An arc with another capacity each way is two, as in a table of arcs."""
        reverse = record.pop("reverse_capacity", None)
        if reverse and "capacities" in record:
            raise InputError("an arc with several levels cannot have a reverse capacity; give it two rows")
        if reverse is not None:
            record["directed"] = reverse != record.get("capacity")
        arcs = [arc_from_record(record, 0, True)]
        if reverse and arcs[0].directed:
            back = {"id": self._free_id(arcs[0].id + REVERSE), "tail": arcs[0].head, "head": arcs[0].tail}
            arcs.append(arc_from_record(record | back | {"capacity": reverse}, 0, True))
        if not any(arc.capacities[-1] for arc in arcs):
            raise InputError("the row changes nothing: its arc has no capacity")
        return arcs

    def _free_id(self, wanted: str) -> str:
        self._copies[wanted] += 1
        count = self._copies[wanted]
        name = projects.free_id(wanted if count == 1 else f"{wanted}-{count}", self._taken)
        self._taken[name] = "this table"
        return name

    def _listed_risks(self, cell: object) -> tuple[str, ...]:
        names = additions.listed(cell, self._risks)
        for name in names:
            if name not in self._risks:
                raise unknown("risk", name, self._risks.ids)
        return tuple(dict.fromkeys(names))

    def _is_directed(self, place: str, tail: str, head: str) -> bool:
        """As most links of the network are. An arc out of a node that nothing enters is one-way, as a unit's is."""
        entered, left, kinds = self._directions
        if (tail in left and tail not in entered) or (head in entered and head not in left) or not kinds:
            return True
        is_directed = kinds[True] > kinds[False]
        if len(kinds) > 1 and not self._is_direction_told:
            self._is_direction_told = True
            kind = "one-way" if is_directed else "two-way"
            warn(f"{place}: a new arc is {kind}, as most of the network's are; say so in a column headed directed")
        return is_directed

    @cached_property
    def _directions(self) -> tuple[set[str], set[str], Counter[bool]]:
        """The nodes that flow can enter, those that it can leave, and how many arcs between such are directed."""
        arcs = self._network.arcs
        both = {end for arc in arcs if not arc.directed for end in (arc.tail, arc.head)}
        entered, left = both | {arc.head for arc in arcs}, both | {arc.tail for arc in arcs}
        return entered, left, Counter(arc.directed for arc in arcs if arc.tail in entered and arc.head in left)


def _is_same(stated: object, own: object) -> bool:
    return own is not None and (stated == own or (isinstance(stated, Decimal) and float(stated) == own))


def _alteration(position: int, own: Component, record: Record) -> Alteration:
    """Of the capacity and the probability that `record` states, in any of their ways."""
    for rivals in (("capacity", "capacities"), PROBABILITY_KEYS):
        if len(stated := [key for key in rivals if key in record]) > 1:
            raise InputError(f"give {stated[0]!r} or {stated[1]!r}, not both")
    found, levels = Alteration(position), projects.can_fail(own).capacities
    tops = record.get("capacities", [record["capacity"]] if "capacity" in record else [])
    chances = record.get("probabilities", [])
    for listed, least in ((tops, 1), (chances, 0)):
        if len(listed) > least and len(listed) != len(levels):
            raise InputError(
                f"{shown(own.id)} has {len(levels)} levels, not {len(listed)}; to replace the arc, give it a capacity "
                "of 0 and add a twin with capacities and probabilities in the same project"
            )
    order = sorted(range(len(tops)), key=tops.__getitem__) if len(tops) > 1 else range(len(levels))
    if tops:
        found = replace(found, capacities=tuple(sorted(values.amount(each, "capacity") for each in tops)))
    if chances:
        return replace(found, probabilities=tuple(values.chance(chances[at], "probability") for at in order))
    if "availability" in record:
        failure = values.EXACT.subtract(1, values.probability(record["availability"], "availability"))
    elif "failure_probability" in record:
        failure = values.probability(record["failure_probability"], "failure_probability")
    else:
        return found
    return replace(found, probabilities=projects.with_failure(own, failure))
