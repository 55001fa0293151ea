"""Lists with no header, gzip, what NetworkX writes, and files that are known but not read."""

import gzip
import io
import json
import zipfile

import networkx
import pytest

from jaxnet import limits
from jaxnet.errors import JaxnetWarning
from jaxnet.formats.graphs import from_networkx
from jaxnet.formats.reading import read
from tests.formats.flows import links
from tests.formats.samples import CASE, GEXF, TEXTS, TNTP

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("content", ["1 2 3\n2 4 0.5\n", "% a, b, c\n1\t2\t3\n2\t4\t0.5\n", "# x\n1;2;3\n2;4;0,5;\n"])
def test_a_list_with_no_header(load, content):
    with pytest.warns(JaxnetWarning, match="read as from, to and capacity"):
        assert links(load(content, "net.txt")) == ["1: 1>2 3", "2: 2>4 0.5"]


def test_other_widths_with_no_header(load, refusal):
    assert links(load("New York,Los Angeles\nLos Angeles,Reno\n", default_capacity=1))[1] == "2: Los Angeles>Reno 1"
    assert "no header names" in refusal("Von,Nach\na,b\nb,c\n", default_capacity=1)
    assert "--column capacity=3" in refusal("1 2 3 0.5\n")
    columns = {"tail": "2", "head": "1", "capacity": "3", "availability": "4"}
    (arc,) = load("1 2 3 0.75\n", columns=columns).arcs
    assert (arc.tail, arc.capacities, arc.probabilities) == ("2", (0, 3), (0.25, 0.75))
    assert "line 2 has 3 cells but line 1 has 2" in refusal("3 2\n1 2 5\n2 3 5\n")
    assert links(load("# u v capacity\n1 2 3\n")) == ["1: 1>2 3"]


@pytest.mark.parametrize("content", [*TEXTS.values(), CASE, "from,to,capacity\ns,t,1\n"], ids=[*TEXTS, "m", "csv"])
def test_gzip(load, refusal, content):
    packed = gzip.compress(content.encode())
    assert load(packed, "net.gz") == load(content, "net")
    assert "cut short" in refusal(packed[:-9], "net.gz")


def test_gzip_past_the_limit(refusal, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10**5)
    assert "when unpacked is past the limit" in refusal(gzip.compress(b"1 2 3\n" * 10**6), "net.gz")


@pytest.mark.parametrize("kind", [networkx.Graph, networkx.DiGraph, networkx.MultiDiGraph])
def test_what_networkx_writes_reads_as_its_graph_does(tmp_path, kind):
    graph = kind()
    graph.add_edges_from([((0, 0), (0, 1)), ((0, 1), (1, 1))], capacity=2.5, availability=0.75)
    expected = [
        (arc.tail, arc.head, arc.capacities, arc.probabilities, arc.directed) for arc in from_networkx(graph).arcs
    ]
    (tmp_path / "a").write_text(json.dumps(networkx.node_link_data(graph)))
    networkx.write_gexf(graph, tmp_path / "b")
    networkx.write_edgelist(graph, tmp_path / "c")
    for name, format in {"a": "node-link", "b": "gexf", "c": "edgelist"}.items():
        network = read(tmp_path / name, directed=graph.is_directed() if name == "c" else None)
        assert [
            (arc.tail, arc.head, arc.capacities, arc.probabilities, arc.directed) for arc in network.arcs
        ] == expected
        assert network.origin.format == format


def test_gexf_mixed_and_changing_graphs(load, refusal):
    mixed = load(GEXF.replace('target="3"', 'target="3" type="mutual"'))
    assert [arc.directed for arc in mixed.arcs] == [True, False, True]
    by_gephi = load(GEXF.replace('"directed"', '"mixed"').replace('target="3"', 'target="3" type="directed"'))
    assert [arc.directed for arc in by_gephi.arcs] == [False, True, False]
    with pytest.warns(JaxnetWarning, match="changes over time"):
        load(GEXF.replace('target="3"', 'target="3" end="2020"'))
    assert "several values" in refusal(GEXF.replace('value="5"/>', 'value="5"/><attvalue for="0" value="6"/>'))


def test_tntp_with_no_first_through_node_or_a_blank_time(load):
    assert load(TNTP.replace("<FIRST THRU NODE> 2", "")).nodes == ()
    wide = TNTP.replace("\t6\t;", "\t6\t1\t;").replace("\t6;", "\t\t1;")
    assert load(wide) == load(TNTP)


def ods():
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    return saved.getvalue()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("[TITLE]\nNet1\n[JUNCTIONS]\n;ID Elev\n10 710\n[PIPES]\n1 10 11 10530 18 100\n", "EPANET"),
        ('<?xml version="1.0"?>\n<network><nodes/><links capperiod="01:00:00"/></network>', "MATSim"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 5\n2 3 4\n", "Matrix Market"),
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        ("?SNDlib native format; type: network; version: 1.0\n# network a\nNODES (\n  A ( 1.0 2.0 )\n)", "SNDlib"),
        ("# network a\n\nNODES (\n  A ( 1.0 2.0 )\n)\nLINKS (\n  L ( A B ) 0 0 0 0 ( 40 9 )\n)", "SNDlib"),
        ('<?xml version="1.0"?>\n<network xmlns="http://sndlib.zib.de/network" version="1.0"></network>', "SNDlib"),
        ("Clear\nNew Circuit.feeder basekv=12.47\nNew Line.a bus1=s bus2=t\n", "OpenDSS"),
        ("0 5 2\n0 0 4\n1 0 0\n", "adjacency matrix"),
        ("0.000e+00,5\t,2,1\n0,0.0,4,1\n1,0,0,1\n1,1,1,0\n", "adjacency matrix"),
        (",u,v\nu,0,5\nv,4,0\n", "adjacency matrix"),
        ("node,a,b,c\na,0,5,\nb,4,0,1\nc,,1,0\n", "adjacency matrix"),
        (ods(), "ods"),
        ("digraph G {\n a -> b\n}", "Graphviz"),
    ],
    ids=lambda value: ascii(value)[:16],
)
def test_known_files_are_named(refusal, content, expected):
    assert expected in refusal(content, "net.dat")
