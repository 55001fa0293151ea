"""Networks from and to NetworkX graphs."""

import math
import numbers
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from jaxnet.errors import InputError, shown
from jaxnet.formats import attributed
from jaxnet.formats.additions import Additions
from jaxnet.formats.assembling import assemble
from jaxnet.formats.notices import Notices, gathered
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.reading import check_all_used
from jaxnet.formats.tables.rows import Row
from jaxnet.network import values
from jaxnet.network.document import arc_record, node_record, risk_record, written
from jaxnet.network.model import Arc, Network, with_origin

if TYPE_CHECKING:
    import networkx

_NAMES = ("id", "label", "group", attributed.TAIL)
_KEYWORDS = {
    "--default-capacity": "default_capacity",
    "--failure-probability": "failure_probability",
    "--ignore-column ": "ignore_columns=",
    "--in-service ": "in_service=",
    "--dialect none": "dialect='none'",
    "--column": "columns",
}


def from_networkx(
    graph: "networkx.Graph",
    *,
    source: Hashable | None = None,
    sink: Hashable | None = None,
    demand: values.Number | None = None,
    columns: Mapping[str, str] | None = None,
    ignore_columns: str | Sequence[str] = (),
    in_service: str | Sequence[str] = (),
    dialect: str | None = None,
    failure_probability: values.Number | None = None,
    default_capacity: values.Number | None = None,
) -> Network:
    """Build a network from a `Graph`, `DiGraph`, `MultiGraph` or `MultiDiGraph`.

    Attributes of edges, nodes and the graph are read as in a GraphML file, and the options are those of `read`.
    Nodes become text. A negative node `demand` is a supply, as it is in NetworkX.
    """
    import networkx

    if not isinstance(graph, networkx.Graph):
        raise InputError(f"expected a NetworkX graph, not {type(graph).__name__}")
    ids = {node: _name(node) for node in graph}
    node_default, edge_default = (_defaults(graph, key) for key in ("node_default", "edge_default"))
    nodes = [
        Row(f"node {shown(node)}", node_default | _cells(data), {"id": ids[node]})
        for node, data in graph.nodes(data=True)
    ]
    edges = []
    for tail, head, *key, data in graph.edges(data=True, **({"keys": True} if graph.is_multigraph() else {})):
        settled = {"tail": ids[tail], "head": ids[head]} | ({"id": key[0]} if key and isinstance(key[0], str) else {})
        edges.append(Row(f"edge {shown((tail, head, *key))}", edge_default | _cells(data), settled))
    about = attributed.without_provenance(_cells(graph.graph), nodes)
    about |= _cells({"source": source, "sink": sink, "demand": demand})
    about |= {terminal: _name(about[terminal]) for terminal in ("source", "sink") if terminal in about}
    with gathered("graph") as notices, _flags_as_keywords(notices):
        options = ReadOptions(
            columns=columns or {},
            ignore_columns=ignore_columns,
            in_service=in_service,
            dialect=dialect,
            failure_probability=failure_probability,
            default_capacity=default_capacity,
        )
        network = assemble(attributed.draft(about, nodes, edges, graph.is_directed(), options), options, Additions())
        check_all_used(options, notices)
    return with_origin(network, notices.origin("networkx"))


def to_networkx(network: Network, *, directed: bool | None = None, multigraph: bool | None = None) -> "networkx.Graph":
    """A NetworkX graph from which `from_networkx` builds an equal network.

    By default it is of the simplest kind that holds the network. Attributes have the keys of the JSON format, and
    every edge's `capacity` is its top level. In a directed graph, an undirected arc is two opposite edges.
    """
    import networkx

    one_way = next((arc for arc in network.arcs if arc.directed), None)
    if directed is None:
        directed = one_way is not None
    elif one_way is not None and not directed:
        raise InputError(f"an undirected graph cannot hold the directed arc {shown(one_way.id)}")
    parallel = _parallel(network, directed)
    if multigraph is None:
        multigraph = parallel is not None
    elif parallel is not None and not multigraph:
        raise InputError(f"arcs {shown(parallel[0])} and {shown(parallel[1])} are parallel, which needs a multigraph")
    kinds = (networkx.Graph, networkx.DiGraph), (networkx.MultiGraph, networkx.MultiDiGraph)
    graph = kinds[bool(multigraph)][bool(directed)]()
    graph.graph.update({key: text for key in ("name", "about", "source", "sink") if (text := getattr(network, key))})
    if network.demand is not None:
        graph.graph["demand"] = written(network.demand)
    if network.risks:
        graph.graph["risks"] = [risk_record(risk) for risk in network.risks]
    for node in network.nodes:
        graph.add_node(node.id, **{key: value for key, value in _numeric(node_record(node)).items() if key != "id"})
    graph.add_nodes_from(network.node_ids[len(network.nodes) :], **{attributed.UNLISTED: True})
    for position, arc in enumerate(network.arcs, 1):
        record = arc_record(arc, directed) | {"capacity": written(arc.capacities[-1]), attributed.ORDER: position}
        del record["tail"], record["head"]
        if not arc.directed:
            record[attributed.TAIL] = arc.tail
        for ends in _edges(arc, directed):
            graph.add_edge(*ends, *([arc.id] if multigraph else []), **_numeric(record))
    return graph


@contextmanager
def _flags_as_keywords(notices: Notices) -> Iterator[None]:
    """Messages about attributes name the command line's flags, and a graph never comes from there."""
    try:
        yield
    except InputError as error:
        raise InputError(_with_keywords(str(error))) from None
    notices.warnings = dict.fromkeys(map(_with_keywords, notices.warnings))
    notices.notes = dict.fromkeys(map(_with_keywords, notices.notes))


def _with_keywords(message: str) -> str:
    message = re.sub(r"--column (\w+)=NAME", r"columns={'\1': NAME}", message)
    for flag, keyword in _KEYWORDS.items():
        message = message.replace(flag, keyword)
    return message


def _defaults(graph: "networkx.Graph", key: str) -> dict[str, Any]:
    """NetworkX's readers keep a file's default values on the graph, and not on each node or edge."""
    return _cells(graph.graph[key]) if isinstance(graph.graph.get(key), Mapping) else {}


def _name(node: object) -> str:
    is_number = isinstance(node, numbers.Real | Decimal) and not isinstance(node, bool)
    return values.node_name(node if is_number or isinstance(node, tuple) else str(node))


def _cells(data: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        str(key): value
        for key, value in data.items()
        if value is not None and not (isinstance(value, str) and not value)
    }


def _numeric(record: Mapping[str, Any]) -> dict[str, Any]:
    """`record` with the infinity that NetworkX computes with in place of the text "inf"."""

    def number(value: Any) -> Any:
        return [number(item) for item in value] if isinstance(value, list) else math.inf if value == "inf" else value

    return {key: value if key in _NAMES else number(value) for key, value in record.items()}


def _edges(arc: Arc, directed: bool) -> list[tuple[str, str]]:
    both_ways = directed and not arc.directed and arc.tail != arc.head
    return [(arc.tail, arc.head), (arc.head, arc.tail)] if both_ways else [(arc.tail, arc.head)]


def _parallel(network: Network, directed: bool) -> tuple[str, str] | None:
    """The ids of two arcs that would be the same edge of a simple graph."""
    taken: dict[object, str] = {}
    for arc in network.arcs:
        for ends in _edges(arc, directed):
            if (earlier := taken.setdefault(ends if directed else frozenset(ends), arc.id)) != arc.id:
                return earlier, arc.id
    return None
