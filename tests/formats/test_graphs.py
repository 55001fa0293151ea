from decimal import Decimal
from pathlib import Path

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxnet.errors import InputError
from jaxnet.formats.graphs import from_networkx, to_networkx
from jaxnet.formats.reading import read
from jaxnet.network.document import from_dict

KINDS = [networkx.Graph, networkx.DiGraph, networkx.MultiGraph, networkx.MultiDiGraph]
LEVELS = [
    {"capacity": "inf"},
    {"capacity": "0.1000000000000000000001", "failure_probability": 1e-18},
    {"capacity": 0, "availability": 0.9, "unit_cost": 2},
    {"capacities": [1, 2.5, "inf"], "probabilities": [0.1, 0.2, 0.7]},
]


@st.composite
def networks(draw):
    names = st.sampled_from(["b", "a", "1", "inf"])
    arc = st.fixed_dictionaries({"tail": names, "head": names, "directed": st.booleans()})
    arcs = [each | draw(st.sampled_from(LEVELS)) for each in draw(st.lists(arc, min_size=1, max_size=5))]
    extra = st.sampled_from([{}, {"label": "x"}, {"through": False}, {"supply": "inf"}, {"demand": 2}, *LEVELS])
    nodes = [{"id": name} | draw(extra) for name in draw(st.lists(names, unique=True))]
    return from_dict({"name": "n", "about": "a", "demand": 0.5, "arcs": arcs, "nodes": nodes})


def network_of(*arcs):
    return from_dict(
        {"arcs": [{"tail": tail, "head": head, "capacity": 1, "directed": way} for tail, head, way in arcs]}
    )


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(networks())
def test_round_trips_lose_nothing(network):
    assert from_networkx(to_networkx(network)) == network
    assert from_networkx(to_networkx(network, directed=True, multigraph=True)) == network


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_both_ways(kind):
    graph = kind(name="demo")
    graph.add_edge((0, 0), 1, mw=np.float32(0.1), availability=0.75, colour="red")
    graph.add_edge(1, "t")
    network = from_networkx(
        graph,
        source=(0, 0),
        sink="t",
        demand=1,
        columns={"capacity": "mw"},
        default_capacity=3,
        failure_probability=0.5,
    )
    assert (network.name, network.source, network.sink, network.demand) == ("demo", "(0, 0)", "t", 1)
    assert [(arc.capacities[-1], arc.probabilities[0]) for arc in network.arcs] == [(Decimal("0.1"), 0.25), (3, 0.5)]
    assert {arc.directed for arc in network.arcs} == {graph.is_directed()}
    back = to_networkx(network, multigraph=graph.is_multigraph())
    assert type(back) is kind and from_networkx(back) == network


def test_networkx_finds_the_flow_at_top_levels():
    arcs = [
        {"tail": "s", "head": "m", "capacities": [0, 1, 3], "probabilities": [0.1, 0.1, 0.8]},
        {"tail": "t", "head": "m", "capacity": "inf", "directed": False},
    ]
    assert networkx.maximum_flow_value(to_networkx(from_dict({"arcs": arcs})), "s", "t") == 3


def test_a_kind_that_cannot_hold_the_network_is_refused():
    with pytest.raises(InputError, match="cannot hold the directed arc '1'"):
        to_networkx(network_of(("s", "t", True)), directed=False)
    with pytest.raises(InputError, match="'1' and '2' are parallel"):
        to_networkx(network_of(("s", "t", True), ("t", "s", False)), multigraph=False)


def test_half_of_an_undirected_arc_cannot_be_changed_alone():
    graph = to_networkx(network_of(("s", "t", False)), directed=True)
    graph["t"]["s"]["capacity"] = 5
    with pytest.raises(InputError, match="attributes differ"):
        from_networkx(graph)


def test_a_negative_demand_is_a_supply():
    graph = networkx.DiGraph([("s", "t", {"capacity": 5})])
    networkx.set_node_attributes(graph, {"s": -4, "t": 4}, "demand")
    assert [(node.supply, node.demand) for node in from_networkx(graph).nodes] == [(4, None), (None, 4)]


@pytest.mark.parametrize(
    ("graph", "options", "expected"),
    [
        ({}, {}, "expected a NetworkX graph"),
        (networkx.Graph(), {}, "no arcs"),
        (networkx.Graph([(1, 2, {"weight": 1})]), {}, "columns={'capacity': NAME}, or .* with default_capacity"),
        (networkx.Graph([(1, "1", {"capacity": 1})]), {}, "duplicate node id"),
        (networkx.Graph([(1, 2, {"capacity": float("nan")})]), {}, r"edge \(1, 2\), 'capacity': capacity is NaN"),
        (networkx.Graph([(1, 2, {"capacity": 1})]), {"source": 9}, "unknown node '9'"),
    ],
)
def test_refusals(graph, options, expected):
    with pytest.raises(InputError, match=expected):
        from_networkx(graph, **options)


def test_files_that_networkx_writes(tmp_path):
    graph = networkx.MultiGraph(source=1, sink=3)
    graph.add_edges_from([(1, 2), (1, 2), (2, 3)], capacity=10**10, availability=0.75)
    networkx.write_graphml(graph, tmp_path / "net.graphml")
    assert read(tmp_path / "net.graphml") == from_networkx(graph)
    networkx.write_gml(graph, tmp_path / "net.gml")
    with pytest.warns(UserWarning, match="it means the id"):
        network = read(tmp_path / "net.gml")
    labels = {node.id: node.label for node in network.nodes}
    assert (labels[network.source], labels[network.sink]) == ("1", "3")
    assert [arc.capacities for arc in network.arcs] == [(0, 10**10)] * 3


def test_tuples_of_numpy_integers_are_the_tuples_of_python():
    graph = networkx.Graph([((np.int64(0), np.int32(1)), (np.int64(1), np.int64(1))), ((1, 1), (2, 1))])
    network = from_networkx(graph, source=(0, 1), sink=tuple(np.array([2, 1])), default_capacity=1)
    assert (network.node_ids, network.source, network.sink) == (("(0, 1)", "(1, 1)", "(2, 1)"), "(0, 1)", "(2, 1)")
    assert network.find_node((np.int8(1), 1)) == "(1, 1)"


@pytest.mark.parametrize("name", ["format1.json", "format2.json", "format3.json"])
def test_the_stored_files_make_the_round_trip(name):
    network = read(Path(__file__).with_name(name))
    assert from_networkx(to_networkx(network)) == network
