"""A network from and to plain dicts and lists, laid out as in the JSON format."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from jaxnet import limits
from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.network import values
from jaxnet.network.model import Arc, Component, Network, Node

FORMAT = 1

PROBABILITY_KEYS = ("probabilities", "failure_probability", "availability")
_COMPONENT_KEYS = ("id", "capacity", "capacities", *PROBABILITY_KEYS, "unit_cost", "max_addition")
ARC_KEYS = (*_COMPONENT_KEYS, "tail", "head", "directed")
NODE_KEYS = (*_COMPONENT_KEYS, "label", "supply", "demand", "through")
_TOP_KEYS = ("format", "name", "about", "directed", "source", "sink", "demand", "arcs", "nodes")


def from_dict(document: Mapping[str, Any]) -> Network:
    """Build a network from a dict with the keys of the JSON format."""
    if isinstance(document, Mapping):
        _check_format(document.get("format", FORMAT))
    top = _fields(document, _TOP_KEYS)
    if "arcs" not in top:
        raise InputError("the key 'arcs' is missing")
    directed = top.get("directed", True)
    if not isinstance(directed, bool):
        raise InputError(f"directed must be true or false, not {shown(directed)}")
    arcs, nodes = [], []
    for position, record in enumerate(_items(top["arcs"], "arcs", limits.ARCS), 1):
        with located(_place("arc", position, record)):
            arcs.append(arc_from_record(record, position, directed))
    for position, record in enumerate(_items(top.get("nodes", ()), "nodes", limits.NODES), 1):
        with located(_place("node", position, record)):
            nodes.append(node_from_record(record))
    named = {key: top[key] for key in ("source", "sink", "demand", "name", "about") if key in top}
    return Network(tuple(arcs), tuple(nodes), **named)


def arc_from_record(record: Mapping[str, Any], position: int, directed: bool) -> Arc:
    """One arc. `position` counts from 1 and is its default id; `directed` is the file's default."""
    fields = _fields(record, ARC_KEYS)
    for key in ("tail", "head"):
        if key not in fields:
            raise InputError(f"the key {key!r} is missing")
    if "capacity" not in fields and "capacities" not in fields:
        raise InputError("it has no 'capacity' or 'capacities'")
    return Arc(**{"id": str(position), "directed": directed, **_with_levels(fields)})


def node_from_record(record: Mapping[str, Any]) -> Node:
    """One node. With a probability and no capacity, it passes everything or nothing."""
    fields = _fields(record, NODE_KEYS)
    if "id" not in fields:
        raise InputError("the key 'id' is missing")
    if "capacities" not in fields:
        fields.setdefault("capacity", values.UNLIMITED)
    return Node(**_with_levels(fields))


def to_dict(network: Network) -> dict[str, Any]:
    """The dict from which `from_dict` builds an equal network. An amount that no float holds stays a `Decimal`."""
    directed = any(arc.directed for arc in network.arcs)
    document: dict[str, Any] = {"format": FORMAT}
    document |= {key: getattr(network, key) for key in ("name", "about") if getattr(network, key)}
    document["directed"] = directed
    document |= {key: getattr(network, key) for key in ("source", "sink") if getattr(network, key) is not None}
    if network.demand is not None:
        document["demand"] = written(network.demand)
    if network.nodes:
        document["nodes"] = [node_record(node) for node in network.nodes]
    document["arcs"] = [arc_record(arc, directed) for arc in network.arcs]
    return document


def arc_record(arc: Arc, directed: bool) -> dict[str, Any]:
    """The record of one arc, in a file whose default is `directed`."""
    record = {"id": arc.id, "tail": arc.tail, "head": arc.head, **_level_record(arc), **_cost_record(arc)}
    return record if arc.directed == directed else record | {"directed": arc.directed}


def node_record(node: Node) -> dict[str, Any]:
    """The record of one node, without the keys that hold their default."""
    record: dict[str, Any] = {"id": node.id}
    if node.label is not None:
        record["label"] = node.label
    if node.limits_flow:
        record |= _level_record(node)
    record |= {key: written(getattr(node, key)) for key in ("supply", "demand") if getattr(node, key) is not None}
    return record | _cost_record(node) | ({} if node.through else {"through": False})


def _check_format(stated: object) -> None:
    version = values.decimal(stated, "format")
    if version > FORMAT:
        raise InputError(f"format {shown(version)} is newer than format {FORMAT}, which this jaxnet reads; upgrade it")
    if version != FORMAT:
        raise InputError(f"there is no format {shown(version)}; this jaxnet reads format {FORMAT}")


def _fields(record: object, allowed: Sequence[str]) -> dict[str, Any]:
    """The keys of `record` that hold a value. A null is the same as a key left out."""
    if not isinstance(record, Mapping):
        raise InputError(f"expected an object with keys, not {shown(record)}")
    for key in record:
        if key not in allowed:
            raise unknown("key", str(key), allowed)
    return {key: value for key, value in record.items() if value is not None}


def _items(value: Any, what: str, limit: int) -> Sequence[Any]:
    if not isinstance(value, list | tuple | range) and getattr(value, "ndim", 0) != 1:
        raise InputError(f"{what} must be a list, not {shown(value)}")
    limits.check(len(value), limit, what)
    return value


def _place(kind: str, position: int, record: object) -> str:
    name = record.get("id") if isinstance(record, Mapping) else None
    return f"{kind} {position}" if name is None else f"{kind} {position} (id {shown(name)})"


def _with_levels(fields: dict[str, Any]) -> dict[str, Any]:
    """Replace the several ways to state a random capacity by `capacities` and `probabilities`."""
    for rivals in (("capacity", "capacities"), PROBABILITY_KEYS):
        given = [key for key in rivals if key in fields]
        if len(given) > 1:
            raise InputError(f"give {given[0]!r} or {given[1]!r}, not both")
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
        return fields | {"capacities": (capacity,)}
    return fields | {"capacities": (values.ZERO, capacity), "probabilities": chances}


def _level_record(component: Component) -> dict[str, Any]:
    capacities, chances = component.capacities, component.probabilities
    if chances == (1.0,):
        return {"capacity": written(capacities[0])}
    if len(chances) == 2 and capacities[0] == 0 and values.complement(Decimal(repr(chances[0]))) == chances[1]:
        return {"capacity": written(capacities[1]), "failure_probability": chances[0]}
    return {"capacities": [written(capacity) for capacity in capacities], "probabilities": list(chances)}


def _cost_record(component: Component) -> dict[str, Any]:
    defaults = {"unit_cost": 1, "max_addition": values.UNLIMITED}
    return {key: written(getattr(component, key)) for key in defaults if getattr(component, key) != defaults[key]}


def written(number: Decimal) -> int | float | str | Decimal:
    """An amount in the simplest form that holds it exactly."""
    if number.is_infinite():
        return "inf"
    simple = values.plain(number)
    return simple if Decimal(repr(simple)) == number else number
