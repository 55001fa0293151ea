"""GraphML, with nested graphs flattened.

NetworkX's reader is not used, because it expands XML entities, refuses mixed graphs and loses the order of edges.
"""

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException, ElementTree

from jaxnet import limits
from jaxnet.errors import InputError, shown
from jaxnet.formats import attributed
from jaxnet.formats.options import Options
from jaxnet.formats.tables.rows import Row
from jaxnet.network.model import Network

_EDGE_DEFAULTS = {"directed": True, "undirected": False}


def parse(text: str, options: Options) -> Network:
    """The network of a GraphML file."""
    root = _root(text)
    graphs = _children(root, "graph")
    if _tag(root) != "graphml" or len(graphs) != 1:
        raise InputError("expected a <graphml> element that holds one <graph>")
    keys = _Keys(root)
    nodes: list[Row] = []
    edges: list[Row] = []
    directed = _direction(graphs[0], options.directed, options)
    for element, directed_here in _members(graphs[0], directed, options, 1):
        if _tag(element) == "node":
            place = f"node {len(nodes) + 1} (id {shown(element.get('id', ''))})"
            nodes.append(Row(place, keys.attributes(element, place), {"id": element.get("id", "")}))
        else:
            ends = {"tail": element.get("source", ""), "head": element.get("target", "")}
            place = f"edge {len(edges) + 1} ({shown(ends['tail'])} to {shown(ends['head'])})"
            own = {name: element.attrib[name] for name in ("id", "directed") if element.get(name)}
            nested = {} if directed_here == directed else {"directed": directed_here}
            edges.append(Row(place, own | keys.attributes(element, place), ends | nested))
    about = attributed.without_provenance(keys.attributes(graphs[0], "the graph"), nodes)
    return attributed.network(about, nodes, edges, directed, options)


class _Keys:
    """The attributes that a file declares: their names, and their defaults for each kind of element."""

    def __init__(self, root: Element) -> None:
        declared = _children(root, "key")
        limits.check(len(declared), limits.COLUMNS, "attribute names")
        self.names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in declared}
        self.defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        for key in declared:
            for default in _children(key, "default"):
                for kind, defaults in self.defaults.items():
                    if key.get("for", "all") in (kind, "all") and (text := (default.text or "").strip()):
                        defaults[self.names[key.get("id")]] = text
        self.cells = 0

    def attributes(self, element: Element, place: str) -> dict[str, Any]:
        """What `element` states, over the defaults."""
        stated: dict[str, str] = {}
        drawn: dict[str, str] = {}
        for data in _children(element, "data"):
            if data.get("key") not in self.names:
                raise InputError(f"{place}: no <key> declares {shown(data.get('key', ''))}")
            name = self.names[data.get("key")]
            if name in stated:
                raise InputError(f"{place}: {shown(name)} is given twice")
            if text := (data.text or "").strip():
                stated[name] = text
            for label in data.iterfind("*/{*}NodeLabel") if len(data) else ():  # Where yEd keeps a node's name.
                if text := (label.text or "").strip():
                    drawn.setdefault("label", text)
        attributes = self.defaults[_tag(element)] | drawn | stated
        self.cells += len(attributes)
        limits.check(self.cells, limits.CELLS, "attributes or more")
        return attributes


def _root(text: str) -> Element:
    try:
        return ElementTree.fromstring(text.lstrip() if text.lstrip().startswith("<?xml") else text)
    except DefusedXmlException:
        raise InputError("the file declares XML entities, which are refused") from None
    except ElementTree.ParseError as error:
        line, column = error.position
        raise InputError(f"line {line}, column {column + 1}: broken XML: {ErrorString(error.code)}") from None


def _members(graph: Element, directed: bool, options: Options, depth: int) -> Iterator[tuple[Element, bool]]:
    """Nodes and edges in file order, each with the default direction of the graph that holds it."""
    limits.check(depth, limits.NESTING, "levels of nesting")
    for element in graph:
        if _tag(element) == "hyperedge":
            raise InputError("the graph has a <hyperedge>, and an arc joins just two nodes")
        if _tag(element) in ("node", "edge"):
            yield element, directed
            for inner in _children(element, "graph"):
                yield from _members(inner, _direction(inner, directed, options), options, depth + 1)


def _direction(graph: Element, inherited: bool | None, options: Options) -> bool:
    stated = _EDGE_DEFAULTS.get(graph.get("edgedefault", "").strip().lower(), inherited)
    if stated is None:
        raise InputError(
            "the <graph> has no edgedefault of 'directed' or 'undirected'; give --directed or --undirected"
        )
    return options.direction(stated)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _children(parent: Element, tag: str) -> list[Element]:
    return [child for child in parent if _tag(child) == tag]
