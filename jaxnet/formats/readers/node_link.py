"""NetworkX's node-link JSON: `nodes`, and `edges` or, in older releases, `links`."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats import attributed
from jaxnet.formats.draft import Draft
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables.rows import Row
from jaxnet.network import values

_EDGE_KEYS = ("edges", "links")


def is_node_link(document: Mapping[str, Any]) -> bool:
    """A file of ours with "edges" for "arcs" has a tail and a head on them."""
    edges = next((document[key] for key in _EDGE_KEYS if key in document), None)
    if "arcs" in document or not isinstance(edges, list):
        return False
    return "multigraph" in document or any(isinstance(edge, dict) and "source" in edge for edge in edges[:1])


def draft(document: Mapping[str, Any], options: ReadOptions) -> Draft:
    """The graph is undirected unless it says otherwise. A node without an id is known by its position, from 0."""
    if all(key in document for key in _EDGE_KEYS):
        raise InputError("give 'edges' or 'links', not both")
    directed, about = document.get("directed", False), document.get("graph", {})
    if not isinstance(directed, bool):
        raise InputError(f"directed must be true or false, not {shown(directed)}")
    nodes = []
    for position, record in enumerate(_records(document, "nodes", limits.NODES)):
        with located(place := f"node {position + 1}"):
            nodes.append(Row(place, _cells(record, "id"), {"id": _name(record.get("id", position))}))
    edges = []
    for position, record in enumerate(_records(document, "edges" if "edges" in document else "links", limits.ARCS), 1):
        with located(place := f"edge {position}"):
            settled = {end: _name(record.get(key), key) for end, key in (("tail", "source"), ("head", "target"))}
        settled |= {"id": record["key"]} if isinstance(record.get("key"), str) else {}
        edges.append(Row(place, _cells(record, "source", "target"), settled))
    if "nodes" not in document:
        ends = dict.fromkeys(row.settled[end] for row in edges for end in ("tail", "head"))
        nodes = [Row(f"node {shown(name)}", {}, {"id": name}) for name in ends]
    about = _cells(about) if isinstance(about, dict) else {}
    about |= {key: _name(about[key], key) for key in ("source", "sink") if isinstance(about.get(key), list)}
    found = attributed.draft(attributed.without_provenance(about, nodes), nodes, edges, directed, options)
    found.format = "node-link"
    return found


def _records(document: Mapping[str, Any], key: str, limit: int) -> list[dict[str, Any]]:
    records = document.get(key, [])
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{key} must be a list of objects")
    limits.check(len(records), limit, key)
    return records


def _cells(record: Mapping[str, Any], *settled: str) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key not in settled and value is not None and value != ""}


def _name(node: object, what: str = "id") -> str:
    """A list stands for a tuple, and is spelt as `from_networkx` spells that."""
    if node is None:
        raise InputError(f"it has no {what}")
    return values.node_name(_tuple(node, 1)) if isinstance(node, list) else values.identifier(node, what)


def _tuple(item: object, depth: int) -> object:
    limits.check(depth, limits.NESTING, "levels of nesting")
    if isinstance(item, list):
        return tuple(_tuple(part, depth + 1) for part in item)
    return float(item) if isinstance(item, Decimal) else item
