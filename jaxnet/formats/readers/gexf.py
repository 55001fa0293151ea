"""GEXF, as Gephi and NetworkX write it, with nested nodes flattened.

NetworkX's reader is not used, because it expands XML entities, refuses mixed graphs and loses the order of edges.
"""

from typing import Any
from xml.etree.ElementTree import Element

from jaxnet import limits
from jaxnet.errors import InputError, shown
from jaxnet.formats import attributed
from jaxnet.formats.draft import Draft
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables.rows import Row
from jaxnet.formats.xml_tree import children, only_graph, tag

_DIRECTED = {"directed": True, "undirected": False, "mutual": False}
_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}


def parse(text: str, options: ReadOptions) -> Draft:
    """The network of a GEXF file, which is undirected unless it says otherwise."""
    _, graph = only_graph(text, "gexf")
    default = graph.get("defaultedgetype", "undirected")
    directed = default != "mixed" and _direction(default, "the graph")  # Gephi writes that, and types the edges
    declared = _Attributes(graph)
    nodes: list[Row] = []
    edges: list[Row] = []
    for element in graph.iter():
        kind = tag(element)
        if kind == "node":
            place = f"node {len(nodes) + 1} (id {shown(element.get('id', ''))})"
            nodes.append(Row(place, declared.of(element, place, ("label",)), {"id": element.get("id", "")}))
        elif kind == "edge":
            settled: dict[str, Any] = {"tail": element.get("source", ""), "head": element.get("target", "")}
            place = f"edge {len(edges) + 1} ({shown(settled['tail'])} to {shown(settled['head'])})"
            if "type" in element.attrib:
                settled["directed"] = _direction(element.attrib["type"], place)
            edges.append(Row(place, declared.of(element, place, ("id", "label", "weight")), settled))
        if kind == "spell" or (kind in ("node", "edge") and not _TIMES.isdisjoint(element.attrib)):
            warn("the graph changes over time, and was read with every node and edge that it ever has")
    return attributed.draft({"name": graph.get("name", "")}, nodes, edges, directed, options)


class _Attributes:
    """The titles and defaults that a file declares for nodes and for edges."""

    def __init__(self, graph: Element) -> None:
        self.titles: dict[tuple[str | None, str | None], str] = {}
        self.defaults: dict[str | None, dict[str, str]] = {}
        for block in children(graph, "attributes"):
            for attribute in children(block, "attribute"):
                title = attribute.get("title") or attribute.get("id", "")
                self.titles[block.get("class"), attribute.get("id")] = title
                for default in children(attribute, "default"):
                    if text := (default.text or "").strip():
                        self.defaults.setdefault(block.get("class"), {})[title] = text
        limits.check(len(self.titles), limits.COLUMNS, "attribute names")
        self.cells = 0

    def of(self, element: Element, place: str, own: tuple[str, ...]) -> dict[str, str]:
        """What `element` states, over the defaults. `own` are the XML attributes that count as well."""
        stated: dict[str, str] = {}
        for block in children(element, "attvalues"):
            for value in children(block, "attvalue"):
                name = value.get("for", value.get("id", ""))
                title = self.titles.get((tag(element), name), name if name in own else None)
                if title is None:
                    raise InputError(f"{place}: no <attribute> declares {shown(name)}")
                text = value.get("value", "").strip()
                if text and stated.setdefault(title, text) != text:
                    raise InputError(f"{place}: {shown(title)} has several values; export the graph at one time")
        cells = self.defaults.get(tag(element), {}) | {name: element.attrib[name] for name in own if element.get(name)}
        self.cells += len(cells) + len(stated)
        limits.check(self.cells, limits.CELLS, "attributes or more")
        return cells | stated


def _direction(word: str, place: str) -> bool:
    if word.strip().lower() not in _DIRECTED:
        raise InputError(f"{place}: an edge is directed, undirected or mutual, not {shown(word)}")
    return _DIRECTED[word.strip().lower()]
