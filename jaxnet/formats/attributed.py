"""A graph whose nodes and edges carry attributes, as GML, GraphML and NetworkX hold one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from jaxnet.errors import InputError, shown
from jaxnet.formats.notices import warn
from jaxnet.formats.options import Options
from jaxnet.formats.tables import headings, records
from jaxnet.formats.tables.rows import Row
from jaxnet.network.model import Arc, Network, Node

ORDER = "jaxnet_order"
"""On an edge: the position of its arc, which NetworkX does not keep."""
TAIL = "jaxnet_tail"
"""On an undirected edge: the end that is its arc's tail."""
UNLISTED = "jaxnet_unlisted"
"""On a node: the network knew it only as the end of an arc."""


def network(
    about: Mapping[str, Any], node_rows: Sequence[Row], edge_rows: Sequence[Row], directed: bool, options: Options
) -> Network:
    """The network of a graph with the attributes `about`. Rows settle a node's id, and an edge's tail and head."""
    nodes = records.nodes(node_rows, options)
    header = records.attribute_names(edge_rows)
    if {"tail", "head"} & options.columns.keys():
        raise InputError("--column: a graph states the ends of its edges itself, so leave out tail and head")
    columns = headings.match(header, options.columns, headings.EDGE_COLUMNS)
    edge_rows = _without_twins(edge_rows)
    if all(isinstance(row.cells.get(ORDER), int | str) and str(row.cells[ORDER]).isdecimal() for row in edge_rows):
        edge_rows = sorted(edge_rows, key=lambda row: str(row.cells[ORDER]).zfill(20))
    arcs = _distinct(records.arcs(edge_rows, header, columns, options, directed, "."), "id" in options.columns)
    declared = {node.id for node in nodes}
    for row, arc in zip(edge_rows, arcs, strict=True):
        for end in (arc.tail, arc.head):
            if end not in declared:
                raise InputError(f"{row.place}: there is no node {shown(end)}")
    arcs = tuple(_oriented(arc, row) for row, arc in zip(edge_rows, arcs, strict=True))
    linked = {end for arc in arcs for end in (arc.tail, arc.head)}
    listed = tuple(
        node
        for row, node in zip(node_rows, nodes, strict=True)
        if not (UNLISTED in row.cells and node.id in linked and node == Node(id=node.id))
    )
    _warn_of_labels(nodes, declared)
    return Network(arcs, listed, **_question(about))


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


def _oriented(arc: Arc, row: Row) -> Arc:
    if not arc.directed and TAIL in row.cells and str(row.cells[TAIL]) == arc.head != arc.tail:
        return replace(arc, tail=arc.head, head=arc.tail)
    return arc


def _distinct(arcs: tuple[Arc, ...], ids_were_chosen: bool) -> tuple[Arc, ...]:
    """Programs repeat edge ids freely: NetworkX writes 0 for the first edge between each pair of nodes."""
    ids = {arc.id for arc in arcs}
    if len(ids) == len(arcs) or ids_were_chosen:
        return arcs
    if "0" not in ids:
        warn("edge ids repeat, so arcs are numbered from 1 instead")
    return tuple(replace(arc, id=str(position)) for position, arc in enumerate(arcs, 1))


def _warn_of_labels(nodes: Sequence[Node], ids: set[str]) -> None:
    for node in nodes:
        if node.label != node.id and node.label in ids:
            warn(
                f"{shown(node.label)} is the label of node {shown(node.id)} and the id of another; "
                "where a name is both, it means the id"
            )
            return


def _question(about: Mapping[str, Any]) -> dict[str, Any]:
    stated = {key: about[key] for key in ("source", "sink", "demand") if key in about}
    texts = {"name": about.get("name", about.get("label")), "about": about.get("about")}
    return stated | {key: text for key, text in texts.items() if isinstance(text, str)}
