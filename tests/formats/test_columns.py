"""Columns that change the answer are used or refused, and others change nothing."""

import networkx
import pytest

from jaxnet.errors import JaxnetWarning
from jaxnet.formats.graphs import from_networkx
from tests.formats.flows import links

pytestmark = pytest.mark.filterwarnings("error")


def table(heading, *cells, capacity="capacity"):
    return f"from,to,{capacity},{heading}\n" + "".join(f"s,t,10,{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("heading", "out", "served"),
    [
        ("in_service", "False", "True"),
        ("In service?", "no", ""),
        ("isActive", "0", "1"),
        ("Active", "", "x"),
        ("Disabled", "yes", "no"),
        ("Status", "0", "1"),
        ("Line status", "Out of Service", "In-Service"),
        ("state", "DOWN", "up"),
    ],
)
def test_rows_out_of_service_are_left_out_and_keep_their_number(load, heading, out, served):
    network = load(f"from,to,capacity,{heading}\ns,far,n/a,{out}\ns,t,10,{served}\n")
    assert links(network) == ["2: s>t 10"] and "far" in network.node_ids
    assert "service" in network.origin.columns[heading]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("status", ("closed", "Closed")),
        ("unit", ("MW", "mw")),
        ("unit", ("G1", "G2")),
        ("state", ("OK", "TX")),
        ("active", ("1", "25.3")),
        ("retired", ("2031", "2040")),
        ("lanes", ("1", "")),
        ("circuit", ("1", "2")),
        ("capacity_21", ("5", "6")),
        ("risk", ("high", "low")),
        ("length", ("0.5", "0.25")),
        ("R (pu),x,resistance,Länge", ("0.01,0.1,0.2,0.3",) * 2),
        ("from_km,to_km", ("0,5", "5,9")),
    ],
)
def test_columns_that_change_nothing_pass_in_silence(load, heading, cells):
    assert load(table(heading, *cells)) == load(table("notes", "a", "b"))


@pytest.mark.parametrize(
    ("heading", "cells", "remedy", "options", "expected"),
    [
        ("status", ("existing", "planned", "retired"), "--in-service", {"in_service": "planned"}, [10, 10]),
        ("status", ("1", "2", "3"), "--in-service", {"in_service": [2, 3]}, [10, 10, 10]),
        ("closed", ("yes", "no", "no"), "out_of_service=NAME", {"columns": {"out_of_service": "closed"}}, [10, 10]),
        ("alarm status", ("on", "off"), "--ignore-column", {"ignore_columns": ["Alarm Status"]}, [10, 10]),
        ("No. of lanes", ("2", "3"), "lanes=NAME", {"columns": {"lanes": "No. of lanes"}}, [20, 30]),
        ("parallel", ("2", "2"), "circuits=NAME", {"columns": {"circuits": "parallel"}}, [20, 20]),
        ("units", ("MW", "t/h"), "one unit", {"ignore_columns": "units"}, [10, 10]),
        ("capacity unit", ("MW", "kW", ""), "one unit", {"ignore_columns": "capacity unit"}, [10, 10, 10]),
    ],
)
def test_what_is_not_plain_is_refused_with_its_remedy(load, refusal, heading, cells, remedy, options, expected):
    message = refusal(table(heading, *cells))
    assert repr(heading) in message and remedy in message
    assert [arc.capacities[-1] for arc in load(table(heading, *cells), **options).arcs] == expected


def test_a_graph_is_warned_of_where_a_table_is_refused():
    graph = networkx.DiGraph([(1, 2, {"capacity": 5, "lanes": 2}), (2, 3, {"capacity": 5, "in_service": False})])
    with pytest.warns(JaxnetWarning, match=r"'lanes' was not read.*columns=\{'lanes': NAME\}"):
        assert links(from_networkx(graph)) == ["1: 1>2 5"]


@pytest.mark.parametrize(
    ("capacity", "heading", "expected"),
    [
        ("capacity per lane", "lanes", ["1: s>t 30"]),
        ("Rating (MW/circuit)", "Circuits", ["1: s>t 30"]),
        ("total capacity", "lanes", ["1: s>t 10"]),
        ("capacity", "Reverse capacity", ["1: s>t 10", "1-reverse: t>s 3"]),
        ("Capacity (forward)", "Capacity (backward)", ["1: s>t 10", "1-reverse: t>s 3"]),
        ("capacity_ij", "capacity_ji", ["1: s>t 10", "1-reverse: t>s 3"]),
    ],
)
def test_plain_multiples_are_used(load, capacity, heading, expected):
    assert links(load(table(heading, 3, capacity=capacity))) == expected


@pytest.mark.parametrize(
    ("units", "expected"),
    [(("GW", "MW"), [10000, 10]), (("l/s", "m³/h"), [36, 10]), (("MB/s", "Mbit/s"), [80, 10])],
)
def test_units_that_differ_become_the_smallest(load, units, expected):
    with pytest.warns(JaxnetWarning, match="converted to"):
        assert [arc.capacities[-1] for arc in load(table("Units", *units)).arcs] == expected


@pytest.mark.parametrize(
    ("heading", "cells", "failures_a_year"),
    [
        ("failures per km per year,length_km,mttr", "0.01,200,24", 2),
        ("failure rate (per 100 km/a),Length (m),mttr", "4,50000,24", 2),
        ("outage rate (1/mile/yr),length (km),mttr", "0.5,6.437376,24", 2),
        ("FIT,mttr", "1e6,24", 8.76),
        ("failure rate (FIT/km),distance (km),mttr", "500,2000,24", 8.76),
        ("failure rate,length (km),mttr,mttr unit", "2,200,1,days", 2),
    ],
)
def test_failure_rates(load, heading, cells, failures_a_year):
    down = failures_a_year * 24
    assert load(table(heading, cells)).arcs[0].probabilities[0] == pytest.approx(down / (8760 + down), rel=1e-14)


def test_records_of_failures_beside_a_probability_are_only_notes(load):
    network = load(table("availability,outages 2020,outages 2021,failures per km", "0.75,3,4,0.1"))
    assert network.arcs[0].probabilities == (0.25, 0.75)


def test_times_in_a_unit_for_each_row(load):
    network = load(table("mttf (days),mttr,mttr unit", "3,1,d", "3,24,hours"))
    assert [arc.probabilities[0] for arc in network.arcs] == [0.25, 0.25]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (table("status", "off", "off"), "'off' in every row"),
        (table("status", "active", ""), "line 3: 'status' is blank"),
        (table("failure rate (1/km/yr),length,mttr", "0.01,200,24"), "'length' states no unit"),
        (table("risks", "corrosion"), "give their probabilities with --risks"),
    ],
)
def test_warnings(load, content, expected):
    with pytest.warns(JaxnetWarning, match=expected):
        assert load(content).arcs[0].capacities[-1] == 10


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (table("in service", "no"), {}, "every arc is out of service"),
        (table("status", "open", "closed"), {"in_service": "clsed"}, "did you mean 'closed'"),
        (table("notes", "a"), {"in_service": "closed"}, "no column holds a status"),
        (table("notes", "a"), {"ignore_columns": "ntes"}, "did you mean 'notes'"),
        (table("oneway,reverse capacity", "yes,5"), {}, "line 2: it is marked as one-way"),
        (table("failure rate (1/km/yr),length (km),mttr", "0.01,,24"), {}, "'length (km)' is empty"),
        (table("notes", "a").replace(",t,", ",#REF!,"), {}, "line 2, 'to': '#REF!' is a spreadsheet's error"),
    ],
)
def test_refusals(refusal, content, options, expected):
    assert expected in refusal(content, **options)


def test_a_group_is_read_where_it_is_a_name(load):
    assert [arc.group for arc in load(table("Group", "north", "")).arcs] == ["north", None]
    assert from_networkx(networkx.Graph([(1, 2, {"capacity": 1, "group": [1, 2]})])).arcs[0].group is None


def test_one_way_is_noted_only_where_nothing_says_so(load):
    cases = [(table("notes", "a"), {}), (table("notes", "a"), {"directed": True}), (table("oneway", "yes"), {})]
    assert [len(load(content, **options).origin.notes) for content, options in cases] == [1, 0, 0]
