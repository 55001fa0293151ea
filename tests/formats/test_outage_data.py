"""Outage rates as planners publish them, and rows that are no arcs."""

import random
import warnings
from pathlib import Path

import pandas
import pytest

import jaxnet
from jaxnet import InputError, JaxnetWarning
from tests.formats.flows import max_flow
from tests.paths import shared

pytestmark = pytest.mark.filterwarnings("error")

FIELD = Path(__file__).with_name("field")


def table(header, *rows):
    return f"from,to,capacity,{header}\n" + "".join(f"s,t,1,{row}\n" for row in rows)


def chances(network):
    return [arc.probabilities[0] if arc.is_random else 0 for arc in network.arcs]


def test_eford_in_per_cent_without_a_sign():
    grid = jaxnet.read(FIELD / "two-units.m", attach=FIELD / "eford-percent.csv")
    assert jaxnet.reliability(grid, seed=0).unreliability == pytest.approx(0.190025)
    assert "'EFORd' holds numbers above 1, so all of it was read as per cent" in grid.origin.notes


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("EFOR", 0.05, 0.125, 0), {}),
        (table("EFORd (%)", 5, 12.5, 0), {}),
        (table("eford_pct", 5, 12.5, 0), {}),
        (table("Equivalent Forced Outage Rate - Demand", 5, 12.5, 0), {}),
        (table("FOR", 5, 12.5, 0), {}),
        (table("availability", 95, 87.5, 100), {}),
        (table("Summer", 5, 12.5, 0), {"columns": {"failure_probability": "Summer"}}),
        (table("probability", 5, 12.5, 0), {"columns": {"failure_probability": "probability %"}}),
        (table("FOR,EFORd", "0.05,5", "0.125,12.5", "0,0"), {}),
        (table("failure_probability,EFORd", "0.05,", ",0.125", "0,0"), {}),
        (table("FOR,EFORd", "0.04,5", "0.1,12.5", "0,0"), {"columns": {"failure_probability": "EFORd"}}),
        (table("availability,reliability,uptime", "0.95,high,8322", "0.875,low,7665", "1,high,8760"), {}),
        (table("MTTF,MTTR", "950,50", "7,1", "0,0"), {}),
        (table("MTTF,MTTR", "950,50", "7,1", ",0"), {}),
        (table("FOR,MTTF Hr,MTTR Hr", "0.05,950,50", "0.125,0,0", "0,0,0"), {}),
        (table("FOR,failure rate,duration", "0.05,,", "0.125,,", ",0,"), {}),
        (table("FOR,failure rate,duration", "0.05,,", "0.125,,", "0,0,0"), {}),
        (table("FOR,failure rate,duration", "0.05,0,0", "0.125,0,0", ",0,0"), {}),
    ],
)
def test_ways_to_state_the_same_chances(load, content, options):
    assert chances(load(content, **options)) == pytest.approx([0.05, 0.125, 0])


def test_a_row_of_zeros_keeps_the_default_off(load):
    assert chances(load(table("mttf,mttr", "0,0", ","), failure_probability=0.25)) == [0, 0.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("FOR,EFORd", "0.05,0.04"), "'FOR' gives a failure probability of 0.05 but 'EFORd' gives 0.04; choose"),
        (table("failure_probability,FOR", "0.05,0.1"), "--column failure_probability=NAME"),
        (table("availability,reliability", "0.9,0.99"), "--column availability=NAME"),
        (table("EFORd,availability", "5,0.9", "5,0.95"), "line 2: 'EFORd' gives a failure probability of 0.05 but"),
        (table("FOR,mttf,mttr", "0,950,50"), "'mttf' gives 0.05"),
        (table("FOR,FOR", "0.1,0.2"), "could be the failure_probability"),
        (table("EFORd", 0.05, 0.04, 3), "give --column 'failure_probability=EFORd %'"),
        (table("EFORd", 5, 4, 300), "must be between 0 and 1"),
        (table("failure_probability", 5, 4), "must be between 0 and 1"),
        (table("availability", 99, 98, 0.97), "must be between 0 and 1"),
        (table("Summer EFORd", 5, 4), "'Summer EFORd' is not a name that jaxnet knows"),
    ],
)
def test_refusals(refusal, content, message):
    assert message in refusal(content)


def test_columns_that_may_be_either_shares_or_per_cent_get_a_warning(load):
    with pytest.warns(JaxnetWarning, match="all of it was read as per cent"):
        assert chances(load(table("EFORd", 5, 4, 0.5))) == pytest.approx([0.05, 0.04, 0.005])
    with pytest.warns(JaxnetWarning, match="was read as shares of 1"):
        assert chances(load(table("EFORd", 0.8, 0.6))) == pytest.approx([0.8, 0.6])


def test_the_units_of_rts_gmlc_as_published(load):
    path = shared("data/rts-gmlc") / "gen.csv"
    units = pandas.read_csv(path)
    with pytest.warns(JaxnetWarning, match="was not read"):
        network = load("id,from,to,capacity\n" + "".join(f"{name},s,t,1\n" for name in units["GEN UID"]), attach=path)
    assert chances(network) == pytest.approx(units["FOR"].tolist())


def test_a_damaged_table_of_outages_gives_a_network_or_a_refusal(load):
    warnings.simplefilter("ignore", JaxnetWarning)
    draw, whole = random.Random(0), table("FOR,EFORd,MTTF,MTTR", "0.05,5,950,50", "0.125,12.5,7,1", "0,0,0,0")
    readable = 0
    for _ in range(200):
        letters = list(whole)
        for _ in range(draw.randint(1, 2)):
            at = draw.randrange(len(letters))
            letters[at : at + draw.choice([0, 1, 3])] = draw.choice([*'0019.,-%e"\n ', "", "nan", "inf"])
        try:
            found = chances(load("".join(letters)))
        except InputError:
            continue
        readable += 1
        assert all(0 <= chance <= 1 for chance in found)
    assert 10 < readable < 190


def test_osm2pgrouting_has_two_columns_for_one_way_streets():
    roads = jaxnet.read(FIELD / "osm2pgrouting-ways.csv")
    assert [max_flow(roads, *ends) for ends in ((1, 4), (4, 1), (2, 1))] == [1000, 0, 1000]


@pytest.mark.parametrize(
    "content",
    [
        (FIELD / "total-row.csv").read_text(),
        "id,from,to,capacity\na,1,2,5\nb,2,3,6\nGesamt:,3,5,11\nSource: the utility\n",
        "id,from,to,capacity\na,1,2,5\nb,2,3,6\nSubtotal,3,5,11\nTotal général,3,5,11\n",
        "capacity,to,from,id\n5,2,1,a\n6,3,2,b\n11,5,3,Summe\n",
        "from,to,capacity\na,2,5\nb,3,6\nTotaal,5,11\n",
    ],
)
def test_a_row_of_totals_is_no_arc(load, content):
    with pytest.warns(JaxnetWarning) as caught:
        assert len(load(content).arcs) == 2
    assert any("taken for a row of totals" in str(each.message) for each in caught)


def test_an_arc_that_may_be_a_total_stays(load):
    assert len(load("from,to,capacity\na,b,5\nb,Total,6\nTotal,c,11\n").arcs) == 3
    with pytest.warns(JaxnetWarning, match="line 4: 'Yhteensä' was read as an arc; if it is a total"):
        assert len(load("id,from,to,capacity\na,1,2,5\nb,2,3,6\nYhteensä,3,5,11\n").arcs) == 3
