import pytest

from jaxnet.errors import JaxnetWarning
from tests.formats.samples import DIMACS, GML, GRAPHML, TEXTS, TNTP

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_content_tells_the_format_and_arcs_keep_their_order(load, kind, encoding):
    network = load(TEXTS[kind].replace("\n", "\r\n").encode(encoding), "net.dat")
    found = [(arc.id, arc.tail, arc.head, *arc.capacities, arc.directed) for arc in network.arcs]
    assert found == [("1", "1", "2", 4, True), ("2", "2", "3", 5, True), ("3", "1", "2", 0.5, True)]


@pytest.mark.parametrize("kind", TEXTS)
def test_options_apply(load, kind):
    network = load(TEXTS[kind], "net", format=kind, failure_probability=0.25, directed=False)
    assert {(arc.probabilities, arc.directed) for arc in network.arcs} == {((0.25, 0.75), False)}


def test_what_each_format_says_of_nodes(load):
    dimacs = load(DIMACS)
    assert (dimacs.source, dimacs.sink, sorted(dimacs.node_ids)) == ("1", "3", ["1", "2", "3", "4"])
    assert [(node.id, node.through) for node in load(TNTP).nodes] == [("1", False)]
    assert load(GML).find_node("Zürich") == load(GRAPHML).find_node("Zürich") == "1"
    assert load(GML.replace('label "m"', "availability 0.75")).nodes[1].probabilities == (0.25, 0.75)


def test_gml_is_undirected_by_default(load):
    assert not any(arc.directed for arc in load(GML.replace("directed 1", "")).arcs)


def test_a_source_that_names_no_node_is_provenance(load):
    assert load(GML.replace("directed 1", 'source "a survey"')).source is None


def test_graphml_declared_encoding_mixed_edges_and_nested_graphs(load):
    inner = '<node id="3"><graph edgedefault="undirected"><node id="4"/><edge source="4" target="1"/></graph></node>'
    text = GRAPHML.replace("UTF-8", "ISO-8859-1").replace('<node id="3"/>', inner)
    network = load(text.replace('target="3"', 'target="3" directed="false" id="x"').encode("latin-1"))
    assert network.nodes[0].label == "Zürich"
    assert [(arc.id, arc.directed) for arc in network.arcs] == [("1", False), ("2", True), ("x", False), ("4", True)]


def test_a_label_that_is_another_nodes_id_is_warned_of(load):
    with pytest.warns(JaxnetWarning, match="it means the id"):
        load(GML.replace('"m"', '"3"'))


@pytest.mark.parametrize(
    ("text", "old", "new", "expected"),
    [
        (DIMACS, "max 4", "max 1000000000000", "line 2: 1,000,000,000,000 nodes is past the limit"),
        (DIMACS, "max", "min", "line 2: expected 'p max"),
        (DIMACS, "a 2 3 5\n", "", "states 3 arcs but the file holds 2"),
        (DIMACS, "4 3", "4 2", "line 7: more arcs"),
        (DIMACS, "a 2 3", "a 2 9", "line 6: a node is a number from 1 to 4"),
        (DIMACS, "3 t", "3 s", "line 4: a second source"),
        (DIMACS, "3 t", "1 t", "the same node"),
        (TNTP, "LINKS> 3", "LINKS> 4", "is 4 but the file holds 3"),
        (TNTP, "NODES> 3", "NODES> 1e12", "past the limit"),
        (TNTP, "<NUMBER OF LINKS> 3", "", "<NUMBER OF LINKS> is missing"),
        (TNTP, "\t5\t", "\t\t", "line 8 has 3 values"),
        (GML, "target 3", "target 9", "edge at line 8: there is no node '9'"),
        (GML, "target 3", "", "edge at line 8: it has no target"),
        (GML, "capacity 4", "", "--default-capacity"),
        (GML, "capacity 4", "capacity 4 capacity 5", "must be a number"),
        (GML, "capacity 4", "capacity 4 availabilty 0.5", "would never fail"),
        (GML, "directed 1", "node [ id 1 ]", "duplicate node id"),
        (GML, "\n]", "", "line 2 is closed"),
        (GML, "x 1.5", "x [ " * 5000, "nesting"),
        (GRAPHML, "<graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml', "XML entities"),
        (GRAPHML, "</graph>", "", "line 13, column 3: broken XML"),
        (GRAPHML, ' edgedefault="directed"', "", "--undirected"),
        (GRAPHML, 'key="c">5', 'key="z">5', "edge 2 ('2' to '3'): no <key> declares 'z'"),
        (GRAPHML, "</graph>", "<locator/></graph>", "<locator>"),
        (GRAPHML, '<node id="2"/>', '<node id="2"><locator/></node>', "<locator>"),
        (GRAPHML, "</graph>", "<hyperedge/></graph>", "hyperedge"),
        (GRAPHML, '<node id="2"/>', '<node id="2"><graph>' * 5000 + "</graph></node>" * 5000, "nesting"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_refusals(refusal, text, old, new, expected):
    assert expected in refusal(text.replace(old, new), "net.dat")
