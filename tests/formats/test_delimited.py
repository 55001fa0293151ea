from decimal import Decimal

import pytest

from jaxnet.errors import JaxnetWarning
from jaxnet.network.model import Arc

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = "tail,head,capacity,failure_probability\nZürich,m,1250.5,0.05\nm,t,2,0.125\n"
ARCS = (
    Arc(id="1", tail="Zürich", head="m", capacities=(0, "1250.5"), probabilities=(0.05, 0.95)),
    Arc(id="2", tail="m", head="t", capacities=(0, 2), probabilities=(0.125, 0.875)),
)
SAVED_AS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "Excel's Unicode text": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old line ends": PLAIN.replace("\n", "\r"),
    "semicolons": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "spaces": PLAIN.replace(",", "   "),
    "quoted thousands": PLAIN.replace("1250.5", '"1,250.5"'),
    "spaced thousands": PLAIN.replace("1250.5", "1\u202f250.5"),
    "title and empty rows": "Links from A to B, 2024\n,,,\n\n" + PLAIN.replace("\nm", "\n,,,\n\nm"),
    "comments and a total": "# a, b\n" + PLAIN + "# checked, twice, by, us, all\nTotal,,1252.5,\n",
    "code fence": f"```csv\n{PLAIN}```\n",
    "repeated header": PLAIN.replace("\nm", "\ntail,head,capacity,failure_probability\nm"),
    "decomposed accent": PLAIN.replace("ü", "u\u0308"),
    "synonyms": ' FROM , To ,Capacity (MW),Reliability,Notes\nZürich,m,1250.5,0.95,"a, b\nc"\nm,t,2,0.875\n',
    "pressure head": "from,to,head,cap,p_fail\nZürich,m,30,1250.5,5e-2\nm,t,40,2,.125\n",
    "percent cells": PLAIN.replace("0.05", "5%").replace("0.125", "12.5 %"),
    "percent heading": "source,target,capacity,Availability (%)\nZürich,m,1250.5,95\nm,t,2,87.5%\n",
    "row of units": "from,to,capacity,unavailability\n,,MW,%\nZürich,m,1250.5,5\nm,t,2,12.5\n",
    "levels": "tail,head,capacities,probabilities\nZürich,m,1250.5 0,0.95 0.05\nm,t,0|2,12.5 % | 87.5 %\n",
    "from pandas": ',from,to,capacities,probabilities\n0,Zürich,m,"[0, 1250.5]","[0.05, 0.95]"\n1,m,t,0 2,.125 .875',
    "times": "from,to,capacity,MTTF Hr,MTTR Hr\nZürich,m,1250.5,950,50\nm,t,2,7,1\n",
    "times in two units": "from,to,capacity,MTBF (days),MTTR (h)\nZürich,m,1250.5,19,24\nm,t,2,7,24\n",
    "agreeing ways": "from,to,capacity,FOR,mttf,mttr\nZürich,m,1250.5,0.05,950,50\nm,t,2,,7,1\n",
    "travel time": "from,to,capacity,availability,duration\nZürich,m,1250.5,.95,long\nm,t,2,.875,3\n",
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_one_table_saved_in_many_ways(load, content):
    assert load(content, "net.txt").arcs == ARCS


def test_code_pages(load, refusal):
    with pytest.warns(JaxnetWarning, match="Windows-1252; if 'Zürich'"):
        assert load(PLAIN.encode("cp1252")).arcs == ARCS
    cyrillic = PLAIN.replace("Zürich", "Москва").encode("cp1251")
    assert "line 2" in refusal(cyrillic) and "--encoding" in refusal(cyrillic)
    assert load(cyrillic, encoding="cp1251").arcs[0].tail == "Москва"
    assert "--encoding" in refusal(PLAIN.encode() + "Zürich,t,1,0\n".encode("cp1252"))


@pytest.mark.parametrize(
    ("heading", "hours"), [("Outage rate", 8760), ("Failure rate (1/yr)", 8760), ("outages per day", 24)]
)
def test_outage_rate_and_duration(load, heading, hours):
    arc = load(f"from,to,capacity,{heading},Duration\ns,t,5,0.24,16\n").arcs[0]
    assert arc.probabilities[0] == pytest.approx(0.24 * 16 / (hours + 0.24 * 16), rel=1e-15)


def test_a_tiny_failure_probability_keeps_its_digits(load):
    assert load("from,to,capacity,availability %\ns,t,1,99.9999999999999999\n").arcs[0].probabilities[0] == 1e-18


@pytest.mark.parametrize(
    "content",
    [
        "from;to;capacity\ns;t;1,500\n",
        "from\tto\tcapacity\ns\tt\t1.500\n",
        'from,to,capacity\ns,t,"1,500"\n',
        "from;to;capacity;availability\ns;t;1.500;0.9\n",
    ],
)
def test_an_ambiguous_number_needs_an_option(load, refusal, content):
    assert "line 2, 'capacity': '1" in refusal(content) and "--decimal" in refusal(content)
    content = content.replace("0.9", "1")
    assert {load(content, decimal=mark).arcs[0].capacities[-1] for mark in ".,"} == {1500, Decimal("1.5")}


@pytest.mark.parametrize(
    ("content", "capacity"),
    [
        ("from,to,capacity\ns,t,1.500\n", 1.5),
        ("from;to;capacity;availability\ns;t;1.500;0,9\n", 1500),
        ("from;to;capacity;availability\ns;t;1,500;0,9\n", 1.5),
        ("from;to;capacity\ns;t;1.500\ns;t;2.5\n", 1.5),
        ('from,to,capacity,availability\ns,t,"1,500",0.9\n', 1500),
        ("from,to,capacity\ns,t,Unlimited\n", float("inf")),
    ],
)
def test_other_numbers_settle_the_decimal_mark(load, content, capacity):
    assert load(content).arcs[0].capacities[-1] == capacity


@pytest.mark.parametrize(
    "name", ["failure_probabilty", "availabilty", "avialability", "probability", "p", "q", "Fail chance"]
)
def test_an_unread_probability_is_never_silent(load, refusal, name):
    content = f"from,to,capacity,{name}\ns,t,1,0.25\n"
    assert f"would never fail, because '{name}'" in refusal(content)
    assert load(content, columns={"failure_probability": name}).arcs[0].probabilities == (0.25, 0.75)
    with pytest.warns(JaxnetWarning, match="not read as a probability"):
        assert load(content, failure_probability=0.5).arcs[0].probabilities == (0.5, 0.5)


def test_notes_about_failure_are_only_notes(load):
    assert not load("from,to,capacity,failure mode\ns,t,1,rust\n").arcs[0].is_random


def test_other_columns_pass_in_silence_where_they_could_change_nothing(load):
    assert not load("from,to,capacity,length (km),year,lanes\ns,t,1,0.5,1990,1\n").arcs[0].is_random
    (arc,) = load("from,to,capacity,availability,length,buried\ns,t,1,0.9,0.5,yes\n", directed=True).arcs
    assert arc.directed and arc.probabilities == (0.1, 0.9)


@pytest.mark.parametrize(
    "content", [PLAIN, '{"arcs": [{"tail": "s", "head": "t", "capacity": 1, "failure_probability": 0.05}]}']
)
def test_a_failure_probability_for_no_arc_is_not_taken_for_an_override(load, content):
    with pytest.warns(JaxnetWarning, match="has no effect"):
        assert load(content, failure_probability=0.5).arcs[0].probabilities[0] == 0.05


def test_from_and_to_name_the_ends_in_the_column_option(load, refusal):
    content = PLAIN.replace("tail,head", "Von,Nach")
    assert load(content, columns={"from": "Von", "to": "Nach"}).arcs == ARCS
    assert "give each once" in refusal(content, columns={"from": "Von", "tail": "Nach"})


def test_a_chosen_column_wins(load):
    content = "A,B,capacity,Winter,availability,Storm\ns,t,1,7,0.9,0.5\n"
    arc = load(content, columns={"tail": "a", "head": "B", "capacity": "winter", "failure_probability": "Storm"}).arcs[
        0
    ]
    assert arc == Arc(id="1", tail="s", head="t", capacities=(0, 7), probabilities=(0.5, 0.5))


@pytest.mark.parametrize(
    ("name", "one_way", "two_way"),
    [
        ("directed", "TRUE", "no"),
        ("Bidirectional", "0", "yes"),
        ("Reversible?", "Nein", "Ja"),
        ("Type", "Directed", "Undirected"),
        ("Direction", "one-way", "both"),
    ],
)
def test_directions(load, name, one_way, two_way):
    network = load(f"from,to,capacity,{name}\ns,m,1,{one_way}\nm,t,1,{two_way}\ns,t,1,\n")
    assert [arc.directed for arc in network.arcs] == [True, False, True]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("from,to,capacity,directd\ns,t,1,no\n", "if it means 'directed'"),
        ("name,from,to,capacity\nx,s,t,1\nx,s,t,1\n", "numbered from 1"),
        ("from,to,capacity,oneway\ns,t,1,no\nt,s,1,no\n", "also listed the other way round"),
        ("from,to,capacity\ns,t,1\nFigures from 2020\n", "line 3 was taken for a note"),
        ("from,to,capacity\ns,1,1\n1.0,t,1\n", "look alike"),
        ("from,to,capacity\ns,12,1\n1.2E+01,t,1\n", "look alike"),
        ("from,to,capacity,group\ns,t,1,North\ns,t,1,north\n", "two groups"),
        ("id,from,to,capacity\na,1,2,1\nb,2,3,1\nTotal,3,5,2\n", "line 4 was taken for a row of totals"),
        ("from,to,capacity\ns,Köln,1\nKoln,t,1\n", "look alike"),
        ("from,to,capacity,uptime\ns,t,1,0.9\ns,t,1,\n", r"line 3: an arc with no probability never fails \(1 of 2"),
        ("from;to;capacity;Verfügbarkeit\ns;t;1;99,5 %\n", "'Verfügbarkeit' was not read; if it holds probabilities"),
        ("from;to;capacity;Ausfall (%)\ns;t;1;2\n", "if it holds probabilities"),
        ("from,to,capacity,Panne\ns,t,1,1e-3\ns,t,1,0\n", "if it holds probabilities"),
        ("from,to,capacity,Beidseitig\ns,t,1,Ja\ns,t,1,Nein\n", "every arc is one-way"),
        ("from,to,capacity,Cost per l/s\ns,t,1,40\n", "--column unit_cost=NAME"),
    ],
)
def test_warnings(load, content, expected):
    with pytest.warns(JaxnetWarning, match=expected):
        load(content)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Von,Nach,MW\ns,t,1\n", "no header"),
        ("from,to,capacity\n", "no arcs"),
        ("from,to,weight\ns,t,1\n", "--column capacity=NAME"),
        ("from,to,capacity\ns,t,1\ns,t,\n", "line 3: no capacity in 'capacity' (1 of 2"),
        ("from,to,capacity\ns,,1\n", "line 2: the head, 'to', is empty"),
        ("from,to,capacity\ns,t,1,5\n", "line 2 has 4 cells"),
        ("from to capacity availability\ns t 1\n", "line 2 has 3 cells"),
        ("from,to,capacity\ns,t,-1\n", "negative"),
        ("from,to,capacity\ns,t,10³\n", "not a number"),
        ("from,to,capacity\ns,t,5%\n", "cannot be a percentage"),
        ("from,to,capacity\ns,t,1\n#s,t,2\n", "line 3: '#s' may start a comment"),
        ('from,to,capacity,notes\ns,t,1,"open\ns,t,2,x\n', "line 2: a quote is not closed"),
        ("from;to;capacity\ns;t;0,5\ns;t;0.5\n", "line 3, 'capacity': '0.5' does not fit the decimal comma"),
        ("from,to,capacity,Capacity\ns,t,1,2\n", "could be the capacity"),
        ("id,from,to,capacity\na,s,t,1\na,s,t,1\n", "duplicate arc id 'a', at line 2 and line 3"),
        ("from,to,capacity,availability\ns,t,1,99\n", "put % in the cell"),
        ("from,to,capacity,availability\ns,t,1,n/a\n", "not a number"),
        ("from,to,capacity,availability (%)\ns,t,1,0.99\n", "ambiguous"),
        ("from,to,capacity,unavailability (ppm)\ns,t,1,0.5\n", "unit"),
        ("from,to,capacity,availability,unavailability\ns,t,1,0.9,0.2\n", "choose one"),
        ("from,to,capacity,failure rate\ns,t,1,0.1\n", "--column failure_probability=NAME"),
        ("from,to,capacity,failure rate (per km),mttr\ns,t,1,0.1,5\n", "unit"),
        ("from,to,capacity,mttf,mttr\ns,t,1,,5\n", "needs an mttf"),
        ("from,to,capacity,mttf,mttr\ns,t,1,0,5\n", "is 0"),
        ("from,to,capacity,mttf (years),mttr\ns,t,1,3,5\n", "state both"),
        ("from,to,capacities,probabilities\ns,t,0 1,0.5 0.4\n", "line 2: probabilities sum to 0.9"),
        ("from,to,capacity,directed\ns,t,1,maybe\n", "true or false"),
    ],
)
def test_refusals(refusal, content, expected):
    assert expected in refusal(content)


def test_a_misspelt_column_option_gets_the_nearest(refusal):
    assert "did you mean 'Start'" in refusal("Start,Stop,MW\ns,t,1\n", columns={"tail": "Strat", "head": "Stop"})
