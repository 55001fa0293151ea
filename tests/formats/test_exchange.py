"""Grids that are read by way of powerio."""

import io
import json
import math
import re
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import powerio
import pytest
from hypothesis import given, settings

import jaxnet
from jaxnet.errors import JaxnetWarning
from tests.formats.flows import links
from tests.formats.test_mutations import EDITS, QUICK, check, mutated
from tests.paths import shared

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.errors.JaxnetWarning")

FIELD = Path(__file__).with_name("field")
TWO_BUSES, PLANNER, PANDAPOWER = (
    (FIELD / name).read_text() for name in ("two-buses.raw", "planner.raw", "pandapower.json")
)
CASE = """function mpc = ring
mpc.version = '2'; mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 220 1 1.1 0.9;
2 1 60 0 0 0 1 1 0 220 1 1.1 0.9;
3 1 90.5 0 0 0 2 1 0 220 1 1.1 0.9;
];
mpc.gen = [
1 0 0 9 -9 1 100 1 120 0;
3 0 0 9 -9 1 100 1 80 0;
];
mpc.branch = [
1 2 0.01 0.1 0 100 110 120 0 0 1 -360 360;
1 3 0.01 0.2 0 70 75 80 0 0 0 -360 360;
2 3 0.01 0.05 0 50 55 60 1.04 0 1 -360 360;
];
""".replace("; mpc", ";\nmpc")
TOKENS = {
    **{token: token for token in ("psse", "powerworld", "pslf", "xiidm", "jiidm", "ucte")},
    **{f"{name}-json": name for name in ("powermodels", "pandapower", "egret", "surge")},
    "psse34": "psse",
    "psse35": "psse",
    "psse-rawx": "rawx",
    "cgmes": "cgmes",
}


def written(token):
    """The case in another format: one file, or a zip file of several."""
    files = powerio.emit(powerio.parse(CASE.encode(), format="matpower"), token).artifacts
    if len(files) == 1:
        return files[0].data
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for file in files:
            archive.writestr(zipfile.ZipInfo(Path(file.name).name), file.data)
    return saved.getvalue()


def said(network):
    return "\n".join((*network.origin.warnings, *network.origin.notes))


def test_two_buses():
    network = jaxnet.read(FIELD / "two-buses.raw", unit_failure_probability=0.1)
    assert links(network) == ["branch-1: 1-2 300", "gen-1: supply>1 200"] and not network.origin.warnings
    assert [node.label for node in network.nodes[:2]] == ["ALDER", "BIRCH"]
    assert jaxnet.reliability(network, method="exact").unreliability == pytest.approx(0.1)


def test_rts_gmlc_against_its_own_tables():
    with pytest.warns(JaxnetWarning, match="powerio: PSS/E (OWNER|ZONE) section"):
        network = jaxnet.read(shared("data/rts-gmlc/RTS-GMLC.RAW"))
    branches = [arc for arc in network.arcs if arc.id.startswith("branch-")]
    assert (len(network.nodes) - 1, len(branches)) == (73, 120)
    assert sum(node.demand or 0 for node in network.nodes) == 8550
    rows = [line.split(",") for line in shared("data/rts-gmlc/branch.csv").read_text().splitlines()]
    table = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
    stated = sorted(
        (sorted((row["From Bus"], row["To Bus"])), float(row["X"]) * (float(row["Tr Ratio"]) or 1)) for row in table
    )
    found = sorted((sorted((arc.tail, arc.head)), arc.reactance) for arc in branches)
    assert found == [(ends, pytest.approx(x)) for ends, x in stated]


@pytest.mark.parametrize("token", TOKENS)
def test_one_grid_in_each_format(load, token):
    network = load(written(token), "grid")
    assert network.origin.format == TOKENS[token]
    assert load(written(token), "grid", format=TOKENS[token]) == network
    assert sorted(node.demand for node in network.nodes if node.demand) == [60, Decimal("90.5")]
    found = sorted((float(arc.capacities[-1]), arc.reactance or 0) for arc in network.arcs)
    close = 2e-3 if token == "ucte" else 1e-9  # It has few digits, and its ratings are whole amperes.
    assert found == [pytest.approx(each, rel=close) for each in [(50, 0.052), (80, 0), (100, 0.1), (120, 0)]]


@pytest.mark.parametrize("token", TOKENS)
def test_without_the_extra_the_format_is_named(refusal, monkeypatch, token):
    content = written(token)
    monkeypatch.setitem(sys.modules, "powerio", None)
    message = refusal(content, "grid").lower()
    assert "pip install 'jaxnet-reliability[grids]'" in message
    assert TOKENS[token].replace("psse", "pss/e raw") in message


def test_a_folder_of_cgmes_profiles(load, tmp_path):
    zipfile.ZipFile(io.BytesIO(written("cgmes"))).extractall(tmp_path / "model")
    assert jaxnet.read(tmp_path / "model") == load(written("cgmes"), "model.zip")


def test_three_winding_transformers_and_dc_lines(load):
    """The reactances are also those that PowSyBl's own reader of RAW files gives."""
    network = load(PLANNER, "planner.raw")
    assert links(network) == [
        *("branch-1: 1-2 300", "branch-3: 2-3 100"),
        *("winding-1-1: 2-star-1 100", "winding-1-2: 3-star-1 80", "winding-1-3: 4-star-1 30"),
        *("winding-2-1: 2-star-2 100", "winding-2-2: 3-star-2 80"),
        *("dcline-1: 1>3 100", "dcline-2: 1>3 200", "dcline-3: 1>3 60.072", "gen-1: supply>1 200"),
    ]
    expected = [0.1, 0.231, 0.021, 0.08, 0.22, 0.53025, -0.305, None, None, None, None]
    assert [arc.reactance for arc in network.arcs] == expected
    assert {node.id: node.demand for node in network.nodes if node.demand} == {"2": 165, "4": 20}
    for words in ("VOLTAGE SOURCE CONVERTER", "scheduled power", "phase shifts", "meet at star-N", "only consume"):
        assert words in said(network)
    other = load(PLANNER, "planner.raw", columns={"capacity": "rateB", "group": "area"})
    assert [arc.capacities[0] for arc in other.arcs[:5]] == [310, 110, 110, 88, 33]
    assert [node.group for node in other.nodes[:5]] == ["area-1", "area-1", "area-2", "area-2", None]


@pytest.mark.parametrize(("status", "windings"), [(0, ""), (1, "123"), (2, "13"), (3, "12"), (4, "23")])
def test_the_status_of_windings(load, status, windings):
    network = load(PLANNER.replace("'THREE',1", f"'THREE',{status}"), "planner.raw")
    assert "".join(arc.id[-1] for arc in network.arcs if arc.id.startswith("winding-1")) == windings


def test_what_a_raw_file_calls_its_parts(load, saved):
    outages = saved("id,FOR\n1_G7,0.1\n1_2_A1,0.2\nTWO,0.3\n", "outages.csv")
    network = load(PLANNER, "planner.raw", attach=outages)
    chances = {arc.id: arc.probabilities[0] for arc in network.arcs if arc.is_random}
    assert chances == {"gen-1": 0.1, "branch-1": 0.2, "branch-3": 0.3}


def test_a_switch_does_not_fail_with_the_branches(load):
    switches = "".join(f"1,3,'@{on}',0.0001,40,0,0,0,0,0,0,0,0,0,0,0,{on},1,1,2,''\n" for on in (0, 1))
    text = written("psse35").decode().replace("0 / END OF SYSTEM SW", switches + "0 / END OF SYSTEM SW")
    (switch,) = (arc for arc in load(text, "a.raw", failure_probability=0.1).arcs if arc.id.startswith("switch"))
    assert (switch.id, switch.capacities[-1], switch.reactance, switch.is_random) == ("switch-2", 40, 0, False)


@pytest.mark.parametrize("token", [None, "psse34", "psse35"])
@pytest.mark.parametrize("comment", ["", r" / end of \1 data", " / next"])
def test_sections_are_known_by_their_place(load, token, comment):
    text = written(token).decode() if token else PLANNER
    assert load(re.sub(r" / END OF (.*?) DATA.*", comment, text), "a.raw") == load(text, "a.raw")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (TWO_BUSES[: TWO_BUSES.index("300.00") + 2], "line 12: the file ends with no Q, before its branch data does"),
        (TWO_BUSES.partition("0 / END OF TRANS")[0], "before its transformer data does; is it cut short?"),
        (PLANNER.partition("'DC2'")[0], "before its two-terminal dc data does"),
        (TWO_BUSES.replace(" 0,   100", " 1,   100"), "changes to another case"),
        (TWO_BUSES.replace(", 33,", ", 30,"), "expected integral 32, 33, 34, or 35"),
        (TWO_BUSES.replace(", 33, 0, 0, 60.00", "").replace("FIXED ", ""), "states no revision"),
        (TWO_BUSES.replace("LOAD DATA, BEGIN FIXED SHUNT", "GENERATOR"), "line 8: by its place this ends the load"),
        (TWO_BUSES.replace("  300.00,", " -300.00,"), "branch-1, from bus 1 to 2: capacity is negative"),
        (TWO_BUSES.replace("2,'1 ',1,", "7,'1 ',1,"), "line 7: powerio cannot read it as a PSS/E RAW file: load ref"),
        ("\n" + PLANNER.replace(" 151.8,0", " high,0"), "line 35: powerio cannot read it"),
    ],
    ids=lambda value: ascii(value[-24:]),
)
def test_refusals(refusal, content, expected):
    assert expected in refusal(content, "a.raw")


def test_sections_under_other_names(load):
    text = PLANNER.replace("GENERATOR DATA", "Machines").replace("BRANCH DATA", "Non-transformer branch data")
    assert load(text, "a.raw") == load(PLANNER, "a.raw")


def test_the_columns_of_the_common_data_format_stay_in_place(load):
    text = """ 01/15/24 MADE UP              100.0  2024 W two buses
BUS DATA FOLLOWS                             2 ITEMS
   1 Alder     HV  1  1  3 1.000    0.0      0.0      0.0     21.5     0.0     0.0  1.000     0.0     0.0   0.0    0.0
   2 Birch     HV  1  1  0 1.000    0.0     21.5      0.0      0.0     0.0     0.0  0.0       0.0     0.0   0.0    0.0
-999
BRANCH DATA FOLLOWS                          1 ITEMS
   1    2  1  1 1 0  0.01000   0.05000     0.0000    50     0     0    0 0  0.0       0.0 0.0    0.0     0.0    0.0
-999
END OF DATA
"""
    network = load(text, "case.txt")
    assert (links(network)[0], network.arcs[0].reactance, network.nodes[1].demand) == ("branch-1: 1-2 50", 0.05, 21.5)


def test_a_pslf_case_that_is_cut_short(refusal):
    assert "no end marker" in refusal(written("pslf").rpartition(b"end")[0], "a.epc")


def test_doubtful_numbers_are_named(load):
    assert "stands for no stated limit" in said(load(TWO_BUSES.replace("100.0,   200.000", "100.0, 9999"), "a.raw"))
    assert "state no maximum output" in said(load(TWO_BUSES.replace("100.0,   200.000", "100.0, 0"), "a.raw"))
    assert "none limits the flow" in said(load(TWO_BUSES.replace("300.00", "0"), "a.raw"))
    assert "cut short" in said(load(written("ucte").rstrip(), "a.uct"))
    assert "DC lines may be missing" in said(load(TWO_BUSES.removesuffix("Q\n"), "a.raw"))


def test_a_table_that_starts_like_a_raw_file_is_still_a_table(load):
    assert links(load("0,100,33\n1,2,3\n2,3,4\n3,4,5\n", "edges.raw"))[0] == "1: 0>100 33"


def test_pandapower(load):
    """The file is from pandapower 3.5, and the reactances are those of its own DC power flow."""
    network = load(PANDAPOWER, "net.json")
    assert links(network) == [
        *(f"line-4: 7-3 {math.sqrt(3) * 110 * 0.5 * 0.8 * 2:g}", "line-1: 7-5 76.2102", "line-2: 3-5 76.2102"),
        *("trafo-0: 5-9 45", "impedance-0: 9-12 inf"),
        *("winding-0-1: 3-star-0 40", "winding-0-2: 12-star-0 25", "winding-0-3: 0-star-0 15", "dcline-0: 7>5 30"),
        *("gen-6: supply>5 8", "ext_grid-0: supply>7 90", "sgen-0: supply>9 1"),
    ]
    expected = [0.00165289, 0.00495868, 0.00123967, 0.0251921, 0.04, 0.0233255, 0.0166565, 0.0566495]
    assert [arc.reactance for arc in network.arcs[:8]] == pytest.approx(expected, rel=1e-5)
    assert {node.label: node.demand for node in network.nodes if node.demand} == {"B12": 10, "B0": 4, "B9": 7}
    assert network.origin.aliases == {"north": "line-4", "mill": "gen-6"} and not network.origin.warnings


def test_pandapowers_switches_between_buses(load):
    document = json.loads(PANDAPOWER)
    rows = [[7, 3, "b", True], [7, 5, "b", False], [0, 0, "t3", False], [9, 0, "t", False]]
    table = {"columns": ["bus", "element", "et", "closed"], "index": [0, 1, 2, 3], "data": rows}
    document["_object"]["switch"]["_object"] = json.dumps(table)
    before, after = ({arc.id for arc in load(text, "net.json").arcs} for text in (PANDAPOWER, json.dumps(document)))
    assert (after - before, before - after) == ({"switch-0", "line-8"}, {"winding-0-3", "trafo-0"})


def test_powermodels_keeps_its_numbers(load):
    case = json.loads(written("powermodels-json"))
    case["branch"] = {"10": case["branch"]["1"] | {"index": 10}, "9": case["branch"]["3"] | {"index": 9}}
    assert links(load(json.dumps(case), "case.json"))[:2] == ["branch-9: 2-3 50", "branch-10: 1-2 100"]


def test_limits_in_amperes_at_either_end(load):
    limits = """<iidm:currentLimits1 permanentLimit="1000"/><iidm:currentLimits2 permanentLimit="500">
    <iidm:temporaryLimit name="a" acceptableDuration="600" value="700"/></iidm:currentLimits2>"""
    levels = "".join(
        f"""<iidm:voltageLevel id="V{end}" nominalV="400" topologyKind="BUS_BREAKER">
        <iidm:busBreakerTopology><iidm:bus id="B{end}"/></iidm:busBreakerTopology></iidm:voltageLevel>"""
        for end in "12"
    )
    ends = " ".join(f'bus{n}="B{n}" connectableBus{n}="B{n}" voltageLevelId{n}="V{n}" g{n}="0" b{n}="0"' for n in "12")
    text = f"""<iidm:network xmlns:iidm="http://www.powsybl.org/schema/iidm/1_5" id="n" forecastDistance="0"
    caseDate="2020-01-01T00:00:00.000Z" sourceFormat="test"><iidm:substation id="S">{levels}</iidm:substation>
    <iidm:line id="L" r="1" x="16" {ends}>{limits}</iidm:line></iidm:network>"""
    for rating, amperes in {"rateA": 500, "rateB": 700, "rateC": 700}.items():
        (arc,) = load(text, "n.xml", columns={"capacity": rating}).arcs
        assert (float(arc.capacities[0]), arc.reactance) == (pytest.approx(math.sqrt(3) * 0.4 * amperes), 0.01)


@pytest.mark.parametrize("token", ["planner", "pandapower", *TOKENS])
@settings(QUICK, max_examples=20)
@given(edits=EDITS)
def test_a_damaged_file_gives_a_network_or_a_refusal(load, token, edits):
    own = {"planner": PLANNER, "pandapower": PANDAPOWER}
    check(load, mutated(own[token].encode() if token in own else written(token), edits), "grid")
