"""A graph whose nodes and edges carry attributes, as GML, GraphML and NetworkX hold one."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import arcs, columns, headings, overlooked
from jaxnet.formats.tables.rows import Row, attribute_listing
from jaxnet.network.document import checked_risks
from jaxnet.network.model import LABEL_PREFIX

ORDER = "jaxnet_order"
"""On an edge: the position of its arc, which NetworkX does not keep."""
TAIL = "jaxnet_tail"
"""On an undirected edge: the end that is its arc's tail."""
UNLISTED = "jaxnet_unlisted"
"""On a node: the network knew it only as the end of an arc."""


def draft(
    about: Mapping[str, Any], node_rows: list[Row], edge_rows: list[Row], directed: bool, options: ReadOptions
) -> Draft:
    """The network of a graph with the attributes `about`. Rows settle a node's id, and an edge's tail and head."""
    if {"tail", "head"} & options.columns.keys():
        raise InputError("--column: a graph states the ends of its edges itself, so leave out tail and head")
    edge_rows = _without_twins(edge_rows)
    if all(isinstance(row.cells.get(ORDER), int | str) and str(row.cells[ORDER]).isdecimal() for row in edge_rows):
        edge_rows = sorted(edge_rows, key=lambda row: str(row.cells[ORDER]).zfill(20))
    edges = attribute_listing(edge_rows, directed)
    found = arcs.draft(edges, options, arcs.match(edges, options, headings.EDGE_COLUMNS))
    found.nodes, found.node_places = _nodes(node_rows, options), [row.place for row in node_rows]
    found.settle_names()
    _number_if_repeated(found.arcs, "id" in options.columns)
    declared = {node["id"] for node in found.nodes}
    for row, arc in zip(edge_rows, found.arcs, strict=True):
        for end in (arc["tail"], arc["head"]):
            if end not in declared:
                raise InputError(f"{row.place}: there is no node {shown(end)}")
        is_directed = arc.get("directed", options.direction(directed))
        if not is_directed and TAIL in row.cells and str(row.cells[TAIL]) == arc["head"]:
            arc["tail"], arc["head"] = arc["head"], arc["tail"]
    _warn_of_labels(found.nodes, declared)
    linked = {arc[end] for arc in found.arcs for end in ("tail", "head")}
    listed = [
        (row.place, node)
        for row, node in zip(node_rows, found.nodes, strict=True)
        if not (UNLISTED in row.cells and node["id"] in linked and len(node) == 1)
    ]
    found.node_places, found.nodes = [place for place, _ in listed], [node for _, node in listed]
    found.top |= _question(about)
    return found


def _nodes(rows: list[Row], options: ReadOptions) -> list[Record]:
    limits.check(len(rows), limits.NODES, "nodes")
    listing = attribute_listing(rows)
    with located("nodes"):
        columns.match(
            listing,
            options,
            options.chosen(listing.header, headings.NODE_ONLY[1:], strictly=False),
            headings.NODE_COLUMNS,
        )
    nodes = columns.read_nodes(listing, options)
    overlooked.check_names(listing, nodes, options, refuse=False)
    listing.report()
    return nodes


def without_provenance(about: dict[str, Any], node_rows: Sequence[Row]) -> dict[str, Any]:
    """A graph's attributes, less a `source` that has no `sink` and names no node: it says where the data is from."""
    source = str(about.get("source"))
    if "sink" in about or any(source in (row.settled["id"], str(row.cells.get("label"))) for row in node_rows):
        return about
    return {key: value for key, value in about.items() if key != "source"}


def _without_twins(rows: Sequence[Row]) -> list[Row]:
    """An undirected arc goes into a directed graph as two opposite edges, which are one arc again here."""
    waiting: dict[tuple[str, str, str], Row] = {}
    kept = []
    for row in rows:
        if TAIL in row.cells and "directed" in row.cells:
            arc, tail, head = shown(row.cells.get(ORDER)), str(row.settled["tail"]), str(row.settled["head"])
            if twin := waiting.pop((arc, head, tail), None):
                if repr(sorted(twin.cells.items())) != repr(sorted(row.cells.items())):
                    raise InputError(
                        f"{twin.place} and {row.place} are one undirected arc, but their attributes differ"
                    )
                continue
            waiting[arc, tail, head] = row
        kept.append(row)
    return kept


def _number_if_repeated(records: Sequence[Record], ids_were_chosen: bool) -> None:
    """Programs repeat edge ids freely: NetworkX writes 0 for the first edge between each pair of nodes."""
    ids = {arc["id"] for arc in records}
    if len(ids) < len(records) and not ids_were_chosen:
        if "0" not in ids:
            warn("edge ids repeat, so arcs are numbered from 1 instead")
        for position, arc in enumerate(records, 1):
            arc["id"] = str(position)


def _warn_of_labels(nodes: Sequence[Record], ids: set[str]) -> None:
    for node in nodes:
        label = shown(node["label"]).strip("'") if "label" in node else node["id"]
        if label != node["id"] and label in ids:
            warn(
                f"{shown(label)} is the label of node {shown(node['id'])} and the id of another; "
                f"where a name is both, it means the id, and {shown(LABEL_PREFIX + label)} means the label"
            )
            return


def _question(about: Mapping[str, Any]) -> dict[str, Any]:
    stated = {key: about[key] for key in ("source", "sink", "demand") if key in about}
    texts = {"name": about.get("name", about.get("label")), "about": about.get("about")}
    risks = about.get("risks")
    if isinstance(risks, list) and all(isinstance(risk, Mapping) and "probability" in risk for risk in risks):
        stated["risks"] = checked_risks(risks)
    return stated | {key: text for key, text in texts.items() if isinstance(text, str)}
