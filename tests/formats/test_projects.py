"""The table of projects, in each of its forms."""

from decimal import Decimal

import pandas
import pytest

import jaxnet
from jaxnet import limits
from jaxnet.network.projects import built, exclusions, twins

NETWORK = jaxnet.from_dict(
    {
        "source": "s",
        "sink": "t",
        "demand": 5,
        "directed": False,
        "arcs": [
            {"id": "unit", "tail": "s", "head": 1, "capacity": 9, "directed": True},
            {"id": "a", "tail": 1, "head": 2, "capacity": 4, "failure_probability": 0.1, "reactance": 0.5},
            {"id": "b", "tail": 2, "head": "t", "capacities": [0, 3, 6], "probabilities": [0.05, 0.15, 0.8]},
        ],
        "risks": [{"id": "duct", "probability": 0.01, "arcs": ["a"]}],
    }
)
HEADER = "project,cost,arc,twin,from,to,capacity,failure_probability,risks\n"
TABLE = """uprate,40,a,,,,8,,
bury,0.1,b,,,,,0.02,
bury,0.2,a,,,,,0.001,
second,120,,a,,,,,
apart,130,,a,,,5,,none
new line,150,,,1,t,7,0.0004,duct
new unit,9,,,s,2,1,0.5,
larger,50,a,,,,9,,
"""


def read(tmp_path, text, name="projects.csv"):
    (tmp_path / name).write_text(text)
    return jaxnet.read_projects(tmp_path / name, NETWORK)


def test_each_row_does_what_the_manual_says(tmp_path):
    found = read(tmp_path, HEADER + TABLE)
    assert not found.warnings
    assert [each.cost for each in found.listed[:2]] == [40, Decimal("0.3")]
    assert exclusions(found.listed) == [[0, 6]]
    after = built(NETWORK, found.listed[:6])
    arcs = {arc.id: arc for arc in after.arcs}
    assert list(arcs) == ["unit", "a", "b", "twin:a", "twin:a-2", "new line", "new unit"]
    assert (arcs["a"].capacities, arcs["a"].probabilities) == ((0, 8), (0.001, 0.999))
    assert arcs["b"].probabilities == pytest.approx((0.005, 0.015, 0.98))
    assert arcs["twin:a"] == twins(NETWORK)[1].new_arcs[0].arc
    assert (arcs["twin:a-2"].capacities, arcs["twin:a-2"].reactance) == ((0, 5), 0.5)
    assert (arcs["new line"].directed, arcs["new unit"].directed) == (False, True)
    assert after.risks[0].arcs == ("a", "twin:a", "new line")
    with pytest.raises(jaxnet.InputError, match="'uprate' and 'larger' both set"):
        built(NETWORK, found.listed)


def test_every_form_reads_alike(tmp_path):
    expected = read(tmp_path, HEADER + TABLE).listed
    frame = pandas.read_csv(tmp_path / "projects.csv")
    frame.to_excel(tmp_path / "projects.xlsx", index=False)
    for given in (frame, frame.set_index("project"), frame.convert_dtypes(), frame.to_dict("records")):
        assert jaxnet.read_projects(given, NETWORK).listed == expected
    assert jaxnet.read_projects(tmp_path / "projects.xlsx", NETWORK).listed == expected
    header = "Options for 2030\nProject;Cost (M EUR);Line;Twin of;From bus;To bus;Rating (MW);FOR;SRLG\n"
    assert read(tmp_path, header + TABLE.replace(",", ";").replace(".", ",")).listed == expected


def test_a_probability_may_be_spelt_as_in_any_table(tmp_path):
    text = "project,cost,arc,availability (%),mttf,mttr,status\nx,1,a,99,,,planned\ny,1,a,,990,10,proposed\n"
    assert [each.alterations[0].probabilities for each in read(tmp_path, text).listed] == [(0.01, 0.99)] * 2


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("x,1,aa,,,,8,,", "unknown arc 'aa'; did you mean 'a'"),
        ("x,1,,c,,,,,", "unknown arc 'c'"),
        ("x,1,,,1,9,8,,", "unknown node '9'"),
        ("x,1,,a,,,,,dyke", "unknown risk 'dyke'"),
        ("x,1,a,,,,,,", "changes nothing"),
        ("x,1,a,,,,4,0.1,", "changes nothing"),
        ("x,1,,,,,4,,", "changes nothing"),
        ("x,1,,,1,1,4,,", "changes nothing"),
        ("x,1,,,1,2,0,,", "changes nothing"),
        ("x,1,,,1,,4,,", "to is empty"),
        ("x,1,,,1,2,,0.1,", "needs a capacity"),
        ("x,,a,,,,8,,", "cost of 'x' is missing"),
        ("x,-1,a,,,,8,,", "cost is negative"),
        ("x,inf,a,,,,8,,", "cost must be finite"),
        ("x,dear,a,,,,8,,", "'dear'"),
        (",1,a,,,,8,,", "name is empty"),
        ("first,1,b,,,,9,,", "contradicts itself: line 2 sets the capacity of 'b'"),
        ("x,1,a,b,,,8,,", "both an arc and a twin"),
        ("x,1,a,,1,t,8,,", "'a' leads from '1' to '2'"),
        ("x,1,a,,,,8,,none", "not its risks"),
        ("x,1,a,,,,,1.5,", "between 0 and 1"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(tmp_path, rows, cause):
    with pytest.raises(jaxnet.InputError, match=rf"projects\.csv: line 3\b.*{cause}"):
        read(tmp_path, f"{HEADER}first,1,b,,,,7,,\n{rows}\n")


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("x,1,a,,,,2,,", "line 2: this makes 'a' smaller"),
        ("x,1,,,1,t,2,,", "line 2: a new arc with no probability never fails"),
        ("x,1,a,,,,8,,\nx,,b,,,,8,,", "line 3: the cost is blank"),
    ],
)
def test_what_may_be_a_slip_is_warned_of(tmp_path, rows, warning):
    (found,) = read(tmp_path, HEADER + rows).warnings
    assert warning in found


def test_tables_that_are_not_of_projects_are_refused(tmp_path, monkeypatch):
    for text, cause in (("from,to\n1,2", "projects' names"), ("project,arc\nx,a", "costs"), (HEADER, "no rows")):
        with pytest.raises(jaxnet.InputError, match=cause):
            read(tmp_path, text)
    with pytest.raises(jaxnet.InputError, match=r"line 2.*'failure probabilty'"):
        read(tmp_path, "project,cost,from,to,capacity,failure probabilty\nx,1,1,t,3,0.1")
    with pytest.raises(jaxnet.InputError, match="row 2: expected a mapping"):
        jaxnet.read_projects([{}, "uprate"], NETWORK)
    monkeypatch.setattr(limits, "PROJECTS", 6)
    with pytest.raises(jaxnet.InputError, match="7 projects is past the limit of 6"):
        read(tmp_path, HEADER + TABLE)
