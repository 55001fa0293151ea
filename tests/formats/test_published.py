"""Other people's files, against their known values. NetworkX computes the flows."""

import json
import runpy
from collections import Counter

import pytest

from jaxnet.errors import InputError, JaxnetWarning
from jaxnet.formats.reading import read
from tests.formats.flows import max_flow
from tests.paths import ROOT, shared

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("name", "nodes", "arcs", "source", "sink", "flow"),
    [
        ("dimacs/max_flow.dat", 8, 20, None, None, 13),
        ("dimacs/max_flow6.dat", 100, 400, None, None, 112),
        ("tntp/SiouxFalls_net.tntp", 24, 76, 1, 20, 28361.654118),
        ("tntp/Anaheim_net.tntp", 416, 914, 25, 33, 21600),
        ("pypsa/lines.csv", 8, 7, "London", "Norwich", 80000),
        ("topology-zoo/Rediris.gml", 19, 32, "Baleares", "Nacional", 1.399e9),
        ("topology-zoo/Rediris.graphml", 19, 32, "Baleares", "Nacional", 1.399e9),
    ],
)
def test_known_flows(name, nodes, arcs, source, sink, flow):
    network = read(shared(f"data/{name}"))
    assert (len(network.node_ids), len(network.arcs)) == (nodes, arcs)
    assert max_flow(network, source or network.source, sink or network.sink) == flow


def test_missing_speeds_need_an_option():
    path = shared("data/topology-zoo/Geant2012.gml")
    with pytest.raises(InputError, match=r"22 of 61 .* --default-capacity"):
        read(path)
    network = read(path, default_capacity=7)
    assert (len(network.node_ids), len(network.arcs)) == (40, 61)
    assert sum(arc.capacities == (7,) for arc in network.arcs) == 22


def test_a_repeated_label_names_no_node():
    network = read(shared("data/topology-zoo/SwitchL3.gml"))
    assert (len(network.node_ids), len(network.arcs)) == (42, 63)
    label = Counter(node.label for node in network.nodes).most_common(1)[0][0]
    with pytest.raises(InputError, match="name one by its id"):
        network.find_node(label)


def assert_same_arcs(arcs, expected):
    """The reference rounds its probabilities to four digits."""
    assert [(arc.id, arc.tail, arc.head, arc.directed, arc.capacities) for arc in arcs] == [
        (arc.id, arc.tail, arc.head, arc.directed, arc.capacities) for arc in expected
    ]
    assert [arc.probabilities[0] for arc in arcs] == pytest.approx([arc.probabilities[0] for arc in expected], rel=5e-4)


def test_the_rts_branch_table_reads_with_one_column_named():
    lines = read(shared("data/rts-gmlc/branch.csv"), columns={"capacity": "Cont Rating"}, directed=False)
    assert_same_arcs(lines.arcs, [arc for arc in read(shared("cases/rts73.json")).arcs if not arc.directed])


def test_the_rts_example_holds_the_lines_units_and_loads_of_rts73():
    reference = read(shared("cases/rts73.json"))
    network = runpy.run_path(str(ROOT / "examples/rts_gmlc.py"))["build"](shared("data/rts-gmlc"))
    expected = {arc.id: arc for arc in reference.arcs if arc.head != reference.sink}
    assert_same_arcs([arc for arc in network.arcs if arc.id in expected], list(expected.values()))
    assert {arc.group for arc in network.arcs if arc.id not in expected} == {"pv", "rtpv", "wind"}
    loads = {arc.tail: arc.capacities[-1] for arc in reference.arcs if arc.head == reference.sink}
    assert {node.id: node.demand for node in network.nodes if node.demand} == loads
    assert sum(loads.values()) == reference.demand
    assert network.source == reference.source


def test_gmns_arlington():
    with pytest.warns(JaxnetWarning, match="carry nothing|taken for 1"):
        network = read(shared("data/gmns/link.csv"))
    assert (len(network.node_ids), len(network.arcs), max_flow(network, 2, 5)) == (20, 27, 1000)


def test_topohub_polska():
    network = read(shared("data/topohub/polska.json"), default_capacity=1)
    assert (len(network.node_ids), len(network.arcs), max_flow(network, 0, 10)) == (12, 18, 3)


def test_munich_has_no_first_through_node_and_one_blank_time():
    network = read(shared("data/tntp/munich_net.tntp"))
    assert (len(network.node_ids), len(network.arcs), network.nodes) == (742, 1872, ())


def test_the_pypsa_folder():
    between = read(shared("data/pypsa"), source="London", sink="Norwich")
    assert (len(between.node_ids), len(between.arcs)) == (9, 7 + 4)
    assert max_flow(between, "London", "Norwich") == 80000 + 900
    loads = [line.split(",")[1:] for line in shared("data/pypsa/loads-p_set.csv").read_text().splitlines()[1:]]
    whole = read(shared("data/pypsa"))
    assert float(sum(node.demand or 0 for node in whole.nodes)) == pytest.approx(
        max(sum(map(float, row)) for row in loads)
    )


def test_pglib_cases_have_their_known_sizes():
    answers = json.loads(shared("cases/answers.json").read_text())
    for name in ("pglib_opf_case300_ieee", "pglib_opf_case2000_goc", "pglib_opf_case2383wp_k"):
        network, known = read(shared(f"data/pglib/{name}.m")), answers[name]
        kinds = Counter(arc.id.partition("-")[0] for arc in network.arcs)
        assert (len(network.nodes) - 1, kinds["branch"], kinds["gen"]) == (
            known["buses"],
            known["branches"],
            known["units"],
        )
        assert float(sum(node.demand or 0 for node in network.nodes)) == pytest.approx(known["demand"], abs=1e-5)
