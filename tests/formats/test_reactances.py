import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jaxnet
from jaxnet.errors import InputError, JaxnetWarning
from jaxnet.formats.writing import network_text
from tests.formats.samples import CASE

pytestmark = pytest.mark.filterwarnings("error")

STORED = Path(__file__).with_name("format3.json")


def reactances(network):
    return [arc.reactance for arc in network.arcs]


def test_format_3_keeps_its_meaning_and_is_written_only_when_needed():
    network = jaxnet.read(STORED)
    assert reactances(network) == [None, 0.0845, -0.02, 0, 1e-5]
    assert network_text(network) == STORED.read_text()
    without = replace(network, arcs=[replace(arc, reactance=None) for arc in network.arcs])
    assert without != network and json.loads(network_text(without))["format"] == 2
    assert json.loads(network_text(jaxnet.Network(network.arcs[3:4])))["format"] == 3


def test_arrays():
    ends = [0, 1, 2], [1, 2, 0], 5
    assert reactances(jaxnet.from_arrays(*ends, reactances=np.float32([0.1, -2, 0]))) == [0.1, -2, 0]
    assert reactances(jaxnet.from_arrays(*ends, reactances=[None, 1, 2])) == [None, 1, 2]
    assert reactances(jaxnet.from_arrays(*ends, reactances=0.5)) == [0.5] * 3


@pytest.mark.parametrize("bad", ["high", float("nan"), float("inf"), "-inf", True, [1], "1e-400", 10**400], ids=type)
def test_what_is_no_reactance_is_refused_with_its_place(bad):
    arcs = [{"tail": 1, "head": 2, "capacity": 1, "reactance": each} for each in (1, bad)]
    with pytest.raises(InputError, match="arc 2: reactance"):
        jaxnet.from_dict({"arcs": arcs})


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        ("capacity,Reactance (pu)\n5,0.1\n5,-0.2\n5,\n5,0", {}, [0.1, -0.2, None, 0]),
        ("capacity,reactance_ohm\n5,12", {}, [12]),
        ("capacity,reactance (%)\n5,12\n5,-4%", {}, [0.12, -0.04]),
        ("capacity,X\n5,0.1", {}, [None]),
        ("capacity,X\n5,0.1", {"columns": {"reactance": "X"}}, [0.1]),
        ("capacity,reactance\n5,high", {"ignore_columns": "reactance"}, [None]),
        ("capacity per circuit,circuits,reactance\n5,3,0.3\n5,1,0.3\n5,0,0.3", {}, [0.1, 0.3, 0.3]),
        ("total capacity,circuits,reactance\n5,3,0.3", {}, [0.3]),
        ("total capacity,circuits,reactance per circuit\n5,3,0.3", {}, [0.1]),
        ("capacity,length (km),reactance (ohm/km)\n5,30,0.4\n5,,", {}, [12, None]),
    ],
)
def test_tables(load, table, options, expected):
    header, *rows = table.split("\n")
    text = "\n".join([f"from,to,{header}", *(f"a,b,{row}" for row in rows)])
    assert reactances(load(text, **options)) == expected


def test_tables_that_leave_it_open(load, refusal):
    assert "line 3, 'reactance': 'high' is not a number" in refusal("from,to,capacity,reactance\na,b,1,2\nb,c,1,high")
    assert "line 2: the reactance needs a length" in refusal("from,to,capacity,length,reactance/km\na,b,1,,2")
    with pytest.warns(JaxnetWarning, match="needs a column headed length"):
        assert reactances(load("from,to,capacity,reactance per km\na,b,1,2")) == [None]
    with pytest.warns(JaxnetWarning, match="choose one with --column reactance=NAME"):
        assert reactances(load("from,to,capacity,reactance_pu,reactance_ohm\na,b,1,2,3")) == [None]


def test_attached(saved):
    network = jaxnet.read(STORED, attach=saved("id,reactance\nline,-0.5\ncable,\n", "x.csv"))
    assert reactances(network) == [None, -0.5, -0.02, 0, 1e-5]


def test_matpower_multiplies_by_the_tap_ratio(load):
    branches = "mpc.branch = [1 2 0 0.1 0 9 0 0 0 0 1; 1 30 0 -0.1 0 9 0 0 1.05 0 1; 2 30 0 0 0 9 0 0 1 0 1];"
    network = load(CASE + branches, "case.m")
    assert reactances(network) == [0.1, -0.105, 0, None]
    assert not any("phase" in note for note in network.origin.notes)
    shifted = load(CASE + branches.replace("1.05 0", "1.05 -3"), "case.m")
    assert shifted == network and any("phase shift" in note and "branch-2" in note for note in shifted.origin.notes)
    table = load("fbus,tbus,r,x,rateA,ratio,angle\n1,2,0,0.1,9,0,0\n1,3,0,-0.1,9,1.05,-3")
    assert reactances(table) == [0.1, -0.105] and any("phase shift" in note for note in table.origin.notes)


def test_pandapower_gives_ohms(load):
    table = "from_bus,to_bus,length_km,x_ohm_per_km,max_i_ka,df,parallel\n0,1,10,0.4,1.5,0.8,2\n1,2,2.5,0.1,0.5,1,1"
    assert reactances(load(table)) == [2, 0.25]
    with_own = table.replace(",df", ",total capacity")
    assert reactances(load(with_own, columns={"capacity": "total capacity"})) == [2, 0.25]
