"""A network from and to plain dicts and lists, laid out as in the JSON format."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from itertools import combinations
from typing import Any, TypeVar

from jaxnet import limits
from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.network import values
from jaxnet.network.model import Arc, Component, Network, Node, Risk
from jaxnet.network.shortcuts import plain_arc, plain_node

FORMAT = 3
"""The newest format. Format 2 adds `risks` and `group`, and 3 `reactance` and the keys of a saved plan.

The oldest that serves is written.
"""

PROBABILITY_KEYS = ("probabilities", "failure_probability", "availability")
_PLANNING_DEFAULTS = {"unit_cost": 1, "max_addition": values.UNLIMITED, "firm_addition": 0, "column_rating": None}
_NAMING_KEYS = ("group", "follows", "keeps_probability")
_COMPONENT_KEYS = ("id", "capacity", "capacities", *PROBABILITY_KEYS, *_PLANNING_DEFAULTS, *_NAMING_KEYS)
_ARC_KEYS = dict.fromkeys((*_COMPONENT_KEYS, "tail", "head", "directed", "reactance"))
_NODE_KEYS = dict.fromkeys((*_COMPONENT_KEYS, "label", "supply", "demand", "through"))
_RISK_KEYS = dict.fromkeys(("id", "probability", "arcs", "nodes"))
_HEADING_KEYS = ("source", "sink", "demand", "name", "about")
_TOP_KEYS = dict.fromkeys(("format", *_HEADING_KEYS, "directed", "arcs", "nodes", "risks"))
_RIVALS = (("capacity", "capacities"), *combinations(PROBABILITY_KEYS, 2))
_LIMITS = {"arcs": limits.ARCS, "nodes": limits.NODES, "risks": limits.RISKS}

Built = TypeVar("Built")


def from_dict(document: Mapping[str, Any]) -> Network:
    """Build a network from a dict with the keys of the JSON format."""
    return build(top_fields(document), {})


def top_fields(document: object) -> dict[str, Any]:
    """The keys of a document, checked, with a list for each of arcs, nodes and risks."""
    if isinstance(document, Mapping):
        _check_format(document.get("format", FORMAT))
    top = _fields(document, _TOP_KEYS)
    if "arcs" not in top:
        raise InputError("the key 'arcs' is missing")
    if not isinstance(top.setdefault("directed", True), bool):
        raise InputError(f"directed must be true or false, not {shown(top['directed'])}")
    return top | {key: list(_items(top.get(key, ()), key, limit)) for key, limit in _LIMITS.items()}


def build(top: Mapping[str, Any], places: Mapping[str, Sequence[str]]) -> Network:
    """The network of `top_fields`. `places` may say where a file has each "arc", "node" and "risk"."""

    def each(kind: str, make: Callable[[Any, int], Built]) -> tuple[Built, ...]:
        built: list[Built] = []
        try:
            for position, record in enumerate(top[kind + "s"], 1):
                built.append(make(record, position))
        except InputError as error:
            place = places[kind][len(built)] if kind in places else place_of(kind, position, record)
            raise InputError(f"{place}: {error}") from None
        return tuple(built)

    directed = top["directed"]
    return Network(
        each("arc", lambda record, at: plain_arc(record, at, directed) or arc_from_record(record, at, directed)),
        each("node", lambda record, _: plain_node(record) or _node_from_record(record)),
        risks=each("risk", lambda record, _: _risk_from_record(record)),
        **{key: top[key] for key in _HEADING_KEYS if key in top},
    )


def arc_from_record(record: Mapping[str, Any], position: int, directed: bool) -> Arc:
    """One arc. `position` counts from 1 and is its default id; `directed` is the file's default."""
    fields = _fields(record, _ARC_KEYS)
    for key in ("tail", "head"):
        if key not in fields:
            raise InputError(f"the key {key!r} is missing")
    if "capacity" not in fields and "capacities" not in fields:
        raise InputError("it has no 'capacity' or 'capacities'")
    fields.setdefault("id", position)
    fields.setdefault("directed", directed)
    return Arc(**_with_levels(fields))


def _risk_from_record(record: Mapping[str, Any]) -> Risk:
    """One shared risk."""
    fields = _fields(record, _RISK_KEYS)
    for key in ("id", "probability"):
        if key not in fields:
            raise InputError(f"the key {key!r} is missing")
    return Risk(**fields)


def checked_risks(records: Sequence[Any]) -> list[dict[str, Any]]:
    """The records of risks, with every id as text."""
    checked = []
    for position, record in enumerate(records, 1):
        with located(place_of("risk", position, record)):
            checked.append(risk_record(_risk_from_record(record)))
    return checked


def risk_record(risk: Risk) -> dict[str, Any]:
    """The record of one risk, without a list that is empty."""
    members = {key: list(getattr(risk, key)) for key in ("arcs", "nodes") if getattr(risk, key)}
    return {"id": risk.id, "probability": risk.probability} | members


def _node_from_record(record: Mapping[str, Any]) -> Node:
    """One node. With a probability and no capacity, it passes everything or nothing."""
    fields = _fields(record, _NODE_KEYS)
    if "id" not in fields:
        raise InputError("the key 'id' is missing")
    if "capacities" not in fields:
        fields.setdefault("capacity", values.UNLIMITED)
    return Node(**_with_levels(fields))


def to_dict(network: Network) -> dict[str, Any]:
    """The dict from which `from_dict` builds an equal network. An amount that no float holds stays a `Decimal`."""
    directed = any(arc.directed for arc in network.arcs)
    document: dict[str, Any] = {"format": _oldest_format(network)}
    document |= {key: getattr(network, key) for key in ("name", "about") if getattr(network, key)}
    document["directed"] = directed
    document |= {key: getattr(network, key) for key in ("source", "sink") if getattr(network, key) is not None}
    if network.demand is not None:
        document["demand"] = written(network.demand)
    if network.nodes:
        document["nodes"] = [node_record(node) for node in network.nodes]
    document["arcs"] = [arc_record(arc, directed) for arc in network.arcs]
    if network.risks:
        document["risks"] = [risk_record(risk) for risk in network.risks]
    return document


def _oldest_format(network: Network) -> int:
    if any(arc.reactance is not None for arc in network.arcs) or any(each.is_planned for each in network.components):
        return 3
    return 2 if network.risks or any(part.group is not None for part in (*network.arcs, *network.nodes)) else 1


def arc_record(arc: Arc, directed: bool) -> dict[str, Any]:
    """The record of one arc, in a file whose default is `directed`."""
    record = {"id": arc.id, "tail": arc.tail, "head": arc.head, **_level_record(arc), **_extra_record(arc)}
    if arc.reactance is not None:
        record["reactance"] = arc.reactance
    return record if arc.directed == directed else record | {"directed": arc.directed}


def node_record(node: Node) -> dict[str, Any]:
    """The record of one node, without the keys that hold their default."""
    record: dict[str, Any] = {"id": node.id}
    if node.label is not None:
        record["label"] = node.label
    if node.limits_flow:
        record |= _level_record(node)
    record |= {key: written(getattr(node, key)) for key in ("supply", "demand") if getattr(node, key) is not None}
    return record | _extra_record(node) | ({} if node.through else {"through": False})


def _check_format(stated: object) -> None:
    version = values.decimal(stated, "format")
    if version > FORMAT:
        raise InputError(f"format {shown(version)} is newer than format {FORMAT}, which this jaxnet reads; upgrade it")
    if version not in range(1, FORMAT + 1):
        raise InputError(f"there is no format {shown(version)}; this jaxnet reads formats 1 to {FORMAT}")


def _fields(record: object, allowed: Mapping[str, None]) -> dict[str, Any]:
    """The keys of `record` that hold a value. A null is the same as a key left out."""
    if not isinstance(record, dict) and not isinstance(record, Mapping):  # The first is far quicker to ask.
        raise InputError(f"expected an object with keys, not {shown(record)}")
    if not record.keys() <= allowed.keys():
        raise unknown("key", str(next(key for key in record if key not in allowed)), allowed)
    return {key: value for key, value in record.items() if value is not None}


def _items(value: Any, what: str, limit: int) -> Sequence[Any]:
    if not isinstance(value, list | tuple | range) and getattr(value, "ndim", 0) != 1:
        raise InputError(f"{what} must be a list, not {shown(value)}")
    limits.check(len(value), limit, what)
    return value


def place_of(kind: str, position: int, record: object) -> str:
    """Where a document has an arc, node or risk."""
    name = record.get("id") if isinstance(record, (dict, Mapping)) else None
    return f"{kind} {position}" if name is None else f"{kind} {position} (id {shown(name)})"


def _with_levels(fields: dict[str, Any]) -> dict[str, Any]:
    """Replace the several ways to state a random capacity by `capacities` and `probabilities`."""
    for first, second in _RIVALS:
        if first in fields and second in fields:
            raise InputError(f"give {first!r} or {second!r}, not both")
    if "capacities" in fields:
        capacities = tuple(_items(fields["capacities"], "capacities", limits.LEVELS))
        if "probabilities" in fields:
            chances = tuple(_items(fields["probabilities"], "probabilities", limits.LEVELS))
            return fields | {"capacities": capacities, "probabilities": chances}
        if len(capacities) != 1:
            raise InputError("'capacities' needs 'probabilities', one for each level")
        fields["capacity"] = fields.pop("capacities")[0]
    if "probabilities" in fields:
        raise InputError("'probabilities' goes with 'capacities'; with 'capacity', give 'failure_probability'")
    capacity = fields.pop("capacity")
    if "failure_probability" in fields:
        failure = values.probability(fields.pop("failure_probability"), "failure_probability")
        chances = (float(failure), values.complement(failure))
    elif "availability" in fields:
        availability = values.probability(fields.pop("availability"), "availability")
        chances = (values.complement(availability), float(availability))
    else:
        fields["capacities"] = (capacity,)
        return fields
    fields["capacities"], fields["probabilities"] = (values.ZERO, capacity), chances
    return fields


def _level_record(component: Component) -> dict[str, Any]:
    capacities, chances = component.capacities, component.probabilities
    if chances == (1.0,):
        return {"capacity": written(capacities[0])}
    if len(chances) == 2 and capacities[0] == 0 and values.complement(Decimal(repr(chances[0]))) == chances[1]:
        return {"capacity": written(capacities[1]), "failure_probability": chances[0]}
    return {"capacities": [written(capacity) for capacity in capacities], "probabilities": list(chances)}


def _extra_record(component: Component) -> dict[str, Any]:
    costs = {
        key: written(own) for key, usual in _PLANNING_DEFAULTS.items() if (own := getattr(component, key)) != usual
    }
    return costs | {key: value for key in _NAMING_KEYS if (value := getattr(component, key))}


def written(number: Decimal) -> int | float | str | Decimal:
    """An amount in the simplest form that holds it exactly."""
    if number.is_infinite():
        return "inf"
    simple = values.plain(number)
    return simple if Decimal(repr(simple)) == number else number
