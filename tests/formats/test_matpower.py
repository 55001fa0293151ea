from decimal import Decimal
from pathlib import Path

import pytest

import jaxnet
from jaxnet.errors import JaxnetWarning
from jaxnet.formats.reading import read
from tests.formats.flows import links
from tests.formats.samples import CASE

pytestmark = pytest.mark.filterwarnings("error")

FIELD = Path(__file__).with_name("field")
ARCS = ["branch-1: 1-2 inf", "branch-3: 30-2 120", "gen-2: supply>1 100"]
NODES = [("1", None, None), ("2", 10, None), ("30", None, Decimal("110.5")), ("supply", float("inf"), None)]
WRITTEN_AS = {
    "plain": CASE,
    "Windows line ends": CASE.replace("\n", "\r\n"),
    "commas": CASE.replace("\n\t", "\n").replace("\t", ", "),
    "no semicolons": CASE.replace(";\n", "\n"),
    "one line a table": CASE.replace("\n\t", " ").replace(";\n]", "]"),
    "comments": CASE.replace("0.9;", "0.9; % it's [fine]; 1 2 3\n%\t9\t1\t5;"),
    "block comment": CASE.replace("mpc.branch = [\n", "mpc.branch = [\n%{\n1 2 ];\n%}\n"),
    "continued rows": CASE.replace("\t0.1\t", "\t0.1 ... it's ]\n\t"),
    "results as further columns": CASE.replace("360;", "360\t1.5\t-2\tNaN;"),
    "decimal bus numbers": CASE.replace("\n\t30\t", "\n\t3.0e1\t"),
    "another struct": CASE.replace("mpc", "grid"),
    "version 1": CASE.replace("mpc =", "[baseMVA, bus, gen, branch] =").replace("mpc.", "") + "return;\n",
    "other fields": CASE
    + "mpc.gencost = [2 0 0; 1 2];\nmpc.note = 'a; % mpc.bus';\nmpc.if.map = [1 2]'; k = 50/3;\nend",
}


@pytest.mark.parametrize("content", WRITTEN_AS.values(), ids=WRITTEN_AS)
def test_one_case_written_in_many_ways(load, content):
    network = load(content, "case.m", failure_probability=0.25, unit_failure_probability=0.5)
    assert links(network) == ARCS and network.name == "small"
    assert [arc.probabilities[0] for arc in network.arcs] == [0.25, 0.25, 0.5]
    assert [(node.id, node.supply, node.demand) for node in network.nodes] == NODES
    assert network.components == network.arcs


def test_units_do_not_take_the_probability_of_branches(load):
    network = load(CASE, "case.txt", failure_probability=0.25)
    assert not network.arcs[-1].is_random and "--unit-failure-probability" in network.origin.notes[-1]


def test_names_ratings_and_areas(load, refusal):
    names = "mpc.bus_name = {\n 'Mill  Rd'; % 'no'\n 'St John''s}';\n '';\n 'x'};"
    network = load(CASE + names, "case.m", columns={"capacity": "RATE_B", "group": "area"})
    assert [(node.label, node.group) for node in network.nodes[:3]] == [
        ("Mill Rd", "area-1"),
        ("St John's}", "area-1"),
        (None, "area-2"),
    ]
    assert network.arcs[1].capacities == (130,)
    assert "choose only" in refusal(CASE, "case.m", columns={"availability": "r"})


def test_dc_lines_are_read_and_other_tools_tables_named(load):
    lines = "mpc.dcline = [1 30 1 0 0 0 0 1 1 -5 20; 1 30 0 0 0 0 0 1 1 0 9; 2 30 1 0 0 0 0 1 1 1 9];"
    assert links(load(CASE + lines, "case.m"))[2:-1] == [
        "dcline-1: 1>30 20",
        "dcline-1-reverse: 30>1 5",
        "dcline-3: 2>30 9",
    ]
    with pytest.warns(JaxnetWarning, match=r"line 23: mpc\.branchdc was not read"):
        load(CASE + "mpc.branchdc = [1 2];", "case.m")


def test_terminals_take_the_place_of_units_and_loads(load):
    network = load(CASE, "case.m", source=1, sink=30)
    assert links(network) == ARCS[:2] and (network.source, network.sink) == ("1", "30")


def test_the_tables_as_a_folder_of_csv_files(load, saved):
    headers = {
        "bus": "BUS_I,BUS_TYPE,PD,QD,GS,BS,BUS_AREA,VM,VA,BASE_KV,ZONE,VMAX,VMIN",
        "gen": "GEN_BUS,PG,QG,QMAX,QMIN,VG,MBASE,GEN_STATUS,PMAX,PMIN",
        "branch": "F_BUS,T_BUS,BR_R,BR_X,BR_B,RATE_A,RATE_B,RATE_C,TAP,SHIFT,BR_STATUS,ANGMIN,ANGMAX",
    }
    for name, header in headers.items():
        rows = CASE.partition(f"mpc.{name} = [\n")[2].partition("]")[0].replace("\t", ",").replace(";", "")
        folder = saved(f",{header}\n{rows}", f"small/{name}.csv").parent
    assert read(folder) == load(CASE, "case.m")
    tables = read(folder / "branch.csv", nodes=folder / "bus.csv")
    assert links(tables) == ["1: 1-2 inf", "3: 30-2 120"]
    assert [(node.supply, node.demand) for node in tables.nodes[1:]] == [(10, None), (None, 90.5), (None, None)]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CASE + "mpc = scale_load(2, mpc);", "line 23: 'mpc = scale_load(2, mpc)' computes"),
        (CASE.replace("0.9;\n];", "0.9;\n] / 1e3;"), "line 5: 'mpc.bus = [' computes"),
        (CASE.replace("0.9;\n];", "0.9;\n]';"), "line 5: 'mpc.bus = [' computes"),
        (CASE.replace("90.5", "90.5.1"), "line 8: Pd must be a number"),
        (CASE.replace("\t0\t-20", "\t0\t-Inf"), "line 14: the load of a unit that can only consume must be finite"),
        (CASE.replace("0.1\t0\t120", "NaN\t0\t120"), "line 20: reactance is NaN"),
        (CASE.replace("90.5", "NaN"), "line 8: Pd is NaN"),
        (CASE[:-20], "line 21: the file ends before 'mpc.branch', from line 17, is closed"),
        (CASE.partition("mpc.branch")[0], "line 16: the file ends with no mpc.branch"),
        (CASE.replace("\t120\t", "\t"), "line 20 has 12 numbers but the first row of branch has 13"),
        (CASE.replace("\t120\t", "\t-120\t"), "line 20: capacity is negative"),
        (CASE.replace("\t30\t2\t", "\t31\t2\t"), "line 20: there is no bus '31'"),
        (CASE.replace("\t4\t4\t", "\t2\t4\t"), "line 9: bus 2 is listed twice"),
        (CASE + "mpc.gen = [1 0 0];", "line 23: a row of gen has 3 numbers, and Pmax is number 9"),
    ],
    ids=lambda value: value[-24:],
)
def test_refusals(refusal, content, expected):
    assert expected in refusal(content, "case.m")


def test_comments_in_any_code_page(load):
    with pytest.warns(JaxnetWarning, match="line 2: .* not UTF-8"):
        assert links(load(CASE.replace("Four buses", "四节点系统").encode("gbk"), "case.m")) == ARCS


def test_a_dispatchable_load_is_a_load():
    network = read(FIELD / "dispatchable-load.m", unit_failure_probability=0.1)
    assert [node.demand for node in network.nodes] == [None, 60, 90, None]
    assert "as a load (1, such as 'gen-3')" in network.origin.notes[0]
    assert jaxnet.reliability(network, method="exact").unreliability == pytest.approx(0.19)


def test_which_units_are_loads(load):
    units = [(1, 1, 50, -50), (2, 1, 0, -3), (2, 1, -4, -4), (30, 0, 0, -7), (30, 1, 0, 0), (4, 1, 0, -9)]
    rows = ";".join(f"{bus} 0 0 0 0 1 100 {status} {most} {least}" for bus, status, most, least in units)
    network = load(f"{CASE}mpc.gen = [{rows}];", "case.m")
    assert [(node.supply, node.demand) for node in network.nodes[:3]] == [(None, None), (10, 7), (None, 90.5)]
    assert links(network)[2:] == ["gen-1: supply>1 50"]
    assert not any(node.demand for node in load(CASE, "case.m", sink=2).nodes)


def test_units_are_found_by_name(saved):
    path = FIELD / "named-units.m"
    network = read(path, attach=FIELD / "named-units.csv")
    assert jaxnet.reliability(network, method="exact").unreliability == pytest.approx(0.19)
    assert network == read(path, attach=saved("id,FOR\ngen-1,0.1\ngen-2,0.1", "ids.csv"))
    assert network == read(path, attach=saved("gen_name,FOR\nALDER_CT_2,0.1\ngen-1,0.1", "mixed.csv"))
    assert network.origin.aliases == {"ALDER_CT_1": "gen-1", "ALDER_CT_2": "gen-2"}
    assert network.components[network.find_component("ALDER_CT_2")].id == "gen-2"
    year = saved("demand,ALDER_CT_2,failure_probability:ALDER_CT_1\n150,40,0.5\n90,80,0.5", "year.csv")
    assert jaxnet.reliability(network, scenarios=year, method="exact").lole == pytest.approx(1.5)
    risky = read(path, risks=saved("id,probability,arcs\ngas,0.01,ALDER_CT_1|gen-2|BIRCH_WIND", "risks.csv"))
    assert risky.risks[0].arcs == ("gen-1", "gen-2")
    with pytest.warns(JaxnetWarning, match="left out have no effect"):
        read(path, attach=saved("id,FOR\nBIRCH_WIND,0.1", "idle.csv"))


@pytest.mark.parametrize(
    "names", ["{'a', 'b', 'c', 'd'}'", "{'a'; 'b'; 'c'; 'd'}", "{\n'a' 'x'\n'b' ... 'y'\n'x' % 'z'\n'c' 'x';'d' 'x'}"]
)
def test_lists_of_names(load, names):
    assert load(f"{CASE}mpc.gen_name = {names};", "case.m").origin.aliases == {"b": "gen-2"}


def test_names_that_leave_it_open(load, refusal, saved):
    named = CASE + "mpc.gen_name = {'a'; 'b'; 'a'; 'd'};"
    for rows, expected in [
        ("a,0.1", "line 2: 2 arcs are called 'a'; name each by its id: 'gen-1', 'gen-3'"),
        ("b,0.1\ngen-2,0.2", "line 3: line 2 names 'gen-2' too"),
        ("B,0.1", "did you mean 'b'"),
    ]:
        assert expected in refusal(named, "case.m", attach=saved("id,FOR\n" + rows, "units.csv"))
    for names, expected in [
        ("{'a' 'x'; 'b' 'y'}", "it has 2 names for 4 units"),
        ("{'a'; 'b'; 'c'; 'd'}; mpc.gen_name{2} = 'e'", "a later statement changes it"),
        ("{''; 'gen-1'; ''; ''}", "where a name is both, it means the id"),
    ]:
        with pytest.warns(JaxnetWarning, match=expected):
            assert not load(f"{CASE}mpc.gen_name = {names};", "case.m").origin.aliases
