"""GraphML, with nested graphs flattened.

NetworkX's reader is not used, because it expands XML entities, refuses mixed graphs and loses the order of edges.
"""

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from jaxnet import limits
from jaxnet.errors import InputError, shown
from jaxnet.formats import attributed
from jaxnet.formats.draft import Draft
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables.rows import Row
from jaxnet.formats.xml_tree import children, only_graph, tag

_EDGE_DEFAULTS = {"directed": True, "undirected": False}


def parse(text: str, options: ReadOptions) -> Draft:
    """The network of a GraphML file."""
    root, graph = only_graph(text, "graphml")
    keys = _Keys(root)
    nodes: list[Row] = []
    edges: list[Row] = []
    directed = _direction(graph, options.directed, options)
    for element, directed_here in _members(graph, directed, options, 1):
        if tag(element) == "node":
            place = f"node {len(nodes) + 1} (id {shown(element.get('id', ''))})"
            nodes.append(Row(place, keys.attributes(element, place), {"id": element.get("id", "")}))
        else:
            ends = {"tail": element.get("source", ""), "head": element.get("target", "")}
            place = f"edge {len(edges) + 1} ({shown(ends['tail'])} to {shown(ends['head'])})"
            own = {name: element.attrib[name] for name in ("id", "directed") if element.get(name)}
            nested = {} if directed_here == directed else {"directed": directed_here}
            edges.append(Row(place, own | keys.attributes(element, place), ends | nested))
    about = attributed.without_provenance(keys.attributes(graph, "the graph"), nodes)
    return attributed.draft(about, nodes, edges, directed, options)


class _Keys:
    """The attributes that a file declares: their names, and their defaults for each kind of element."""

    def __init__(self, root: Element) -> None:
        declared = children(root, "key")
        limits.check(len(declared), limits.COLUMNS, "attribute names")
        self.names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in declared}
        self.defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        for key in declared:
            for default in children(key, "default"):
                for kind, defaults in self.defaults.items():
                    if key.get("for", "all") in (kind, "all") and (text := (default.text or "").strip()):
                        defaults[self.names[key.get("id")]] = text
        self.cells = 0

    def attributes(self, element: Element, place: str) -> dict[str, Any]:
        """What `element` states, over the defaults."""
        stated: dict[str, str] = {}
        drawn: dict[str, str] = {}
        for data in children(element, "data"):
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
        attributes = self.defaults[tag(element)] | drawn | stated
        self.cells += len(attributes)
        limits.check(self.cells, limits.CELLS, "attributes or more")
        return attributes


def _members(graph: Element, directed: bool, options: ReadOptions, depth: int) -> Iterator[tuple[Element, bool]]:
    """Nodes and edges in file order, each with the default direction of the graph that holds it."""
    limits.check(depth, limits.NESTING, "levels of nesting")
    for element in graph:
        if tag(element) == "hyperedge":
            raise InputError("the graph has a <hyperedge>, and an arc joins just two nodes")
        if tag(element) == "locator" or (len(element) and children(element, "locator")):
            raise InputError("a <locator> says that part of the graph is in another file; put that part in this one")
        if tag(element) in ("node", "edge"):
            yield element, directed
            for inner in children(element, "graph"):
                yield from _members(inner, _direction(inner, directed, options), options, depth + 1)


def _direction(graph: Element, inherited: bool | None, options: ReadOptions) -> bool:
    stated = _EDGE_DEFAULTS.get(graph.get("edgedefault", "").strip().lower(), inherited)
    if stated is None:
        raise InputError(
            "the <graph> has no edgedefault of 'directed' or 'undirected'; give --directed or --undirected"
        )
    return options.direction(stated)
