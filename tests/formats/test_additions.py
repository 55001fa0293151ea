"""The tables of --attach, --nodes and --risks."""

import openpyxl
import pytest

from jaxnet.errors import JaxnetWarning
from jaxnet.formats.reading import read
from jaxnet.network.model import Node, Risk
from tests.formats.flows import links
from tests.formats.samples import CASE, GML, TEXTS

pytestmark = pytest.mark.filterwarnings("error")

TABLE = "id,from,to,capacity,availability\n1,1,2,4,0.5\n2,2,3,5,0.5\n3,1,2,0.5,\n"
JSON = """{"arcs": [{"tail": 1, "head": 2, "capacity": 4}, {"tail": 2, "head": 3, "capacities": [5]},
 {"tail": 1, "head": 2, "capacity": 0.5}]}"""


@pytest.mark.parametrize("content", [*TEXTS.values(), TABLE, JSON], ids=[*TEXTS, "csv", "json"])
def test_attach_overrides_the_file_and_comes_before_the_default(load, saved, content):
    attach = saved("Rates\nArc;MTTF;MTTR;Capacity;Unit cost\n1;7;1;;2,5\n2;3;1;9;\n", "rates.csv")
    network = load(content, "net", attach=attach, failure_probability=0.01)
    found = [(arc.capacities[-1], arc.probabilities[0], arc.unit_cost) for arc in network.arcs]
    assert found == [(4, 0.125, 2.5), (9, 0.25, 1), (0.5, 0.01, 1)]
    assert network.origin.columns[f"{attach}: MTTF"] == "mttf"


def test_attach_gives_what_a_graph_lacks(load, refusal, saved):
    bare = GML.replace("capacity", "weight")
    attach = saved("id,Mbit\n1,1\n2,2\n3,3\n", "speeds.csv")
    assert links(load(bare, attach=attach, columns={"capacity": "Mbit"})) == ["1: 1>2 1", "2: 2>3 2", "3: 1>2 3"]
    assert "edge at line 8: it has no 'capacity'" in refusal(bare, attach=saved("id,capacity\n1,1\n", "few.csv"))


def test_attach_to_a_case_may_name_rows_that_were_left_out(load, saved):
    attach = saved("id,FOR,in service\ngen-1,0.5,\ngen-2,0.25,\nbranch-3,,no\n", "units.csv")
    with pytest.warns(JaxnetWarning, match="left out have no effect .*'gen-1'"):
        network = load(CASE, "case.m", attach=[attach], failure_probability=0.125)
    assert [(arc.id, arc.probabilities[0]) for arc in network.arcs] == [("branch-1", 0.125), ("gen-2", 0.25)]


def test_nodes(load, saved):
    nodes = saved("Node,Name,Supply,MW Load,Availability (%),through\n1,Well,8,,,no\n2,,,,75,\n3,Town,,2,,\n", "n.csv")
    assert load(TABLE, nodes=nodes, failure_probability=0).nodes == (
        Node(id="1", label="Well", supply=8, through=False),
        Node(id="2", capacities=(0, "inf"), probabilities=(0.25, 0.75)),
        Node(id="3", label="Town", demand=2),
    )
    by_label = saved("Ort,Bedarf\nt,2\n", "orte.csv")
    network = load(GML, nodes=by_label, columns={"node": "Ort", "demand": "Bedarf"})
    assert network.nodes[2] == Node(id="3", label="t", demand=2)
    with pytest.warns(JaxnetWarning, match="line 3: no arc reaches the node '9'"):
        load(GML, nodes=saved("id,demand\n3,1\n9,1\n", "n.csv"))


def test_risks(load, saved):
    risks = saved("id,probability,arcs\nduct 7,0.001,\nflood,1%,c\n", "risks.csv")
    arcs = "id,from,to,capacity,reverse capacity,risks\na,s,m,4,2,duct 7|flood\nb,m,t,5,,duct 7\nc,s,t,1,,-\n"
    assert load(arcs, risks=risks, nodes=saved("id,risks\nm,flood\n", "n.csv")).risks == (
        Risk(id="duct 7", probability=0.001, arcs=("a", "b", "a-reverse")),
        Risk(id="flood", probability=0.01, arcs=("c", "a", "a-reverse"), nodes=("m",)),
    )
    with pytest.warns(JaxnetWarning, match="'duct 7' strikes nothing"):
        load("id,from,to,capacity\nc,s,t,1\n", risks=risks)


def test_one_workbook_holds_all_three(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Lines": [["id", "from", "to", "capacity", "SRLG"], ["a", 1, 2, 5, 7]],
        "Nodes": [["id", "demand"], [1, -5], [2, 3]],
        "Risks": [["id", "availability"], [7, 0.75]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "all.xlsx")
    network = read(path, nodes=path, risks=path)
    assert network.nodes == (Node(id="1", supply=5), Node(id="2", demand=3))
    assert network.risks == (Risk(id="7", probability=0.25, arcs=("a",)),)
    with pytest.warns(JaxnetWarning, match="'Nodes' was not read; .* --nodes"):
        read(path, risks=path)


@pytest.mark.parametrize(
    ("option", "content", "expected"),
    [
        ("attach", "id,availability\n1,0.9\n33,0.9\n", "more.csv: line 3: unknown arc '33'"),
        ("attach", "id,availability\n1,0.9\n1,0.8\n", "duplicate id '1', at line 2 and line 3"),
        ("attach", "id,availability\n1,1.5e3\n", "more.csv: line 2: availability must be between 0 and 1"),
        ("attach", "id,failure_probability\n1,1.5e3\n", "more.csv, line 2: failure_probability must be between"),
        ("attach", "id,availabilty\n1,0.9\n", "would never fail"),
        ("attach", "id,colour\n1,red\n", "none of 'id', 'colour' is a key"),
        ("attach", "from,to,availability\n1,2,0.9\n", "no header has a column of arcs' ids"),
        ("attach", "id,availability\n,0.9\n", "line 2: the id, 'id', is empty"),
        ("nodes", "id,demand\nx,1\n", "--column node=NAME"),
        ("risks", "id,probability\nduct,\n", "line 2: a risk needs a probability"),
        ("risks", "id,probability,arcs\nduct,0.1,1 9\n", "risk 'duct': unknown arc '9'"),
    ],
)
def test_refusals(refusal, saved, option, content, expected):
    assert expected in refusal(GML, **{option: saved(content, "more.csv")})


def test_options_that_cannot_apply(refusal, saved):
    risks = saved("id,probability\nduct,0.1\n", "risks.csv")
    assert "line 2: unknown risk 'dcut'" in refusal("from,to,capacity,risks\ns,t,1,dcut\n", risks=risks)
    assert "MATPOWER" in refusal(GML, unit_failure_probability=0.1)
    assert "--nodes" in refusal(TABLE, columns={"demand": "capacity"})


def test_ids_are_found_as_other_programs_spell_them(load, saved):
    network = load(
        GML, attach=saved("id,in service\n1.0,0.0\n2E+00,1E+00\n", "a.csv"), nodes=saved("id,demand\n3.0,1\n", "n.csv")
    )
    assert [arc.id for arc in network.arcs] == ["2", "3"] and network.nodes[2].demand == 1
