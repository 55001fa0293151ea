"""Projects, twins and hardening on networks whose gains are known by hand. test_combinations.py enumerates more."""

import json

import pytest

import jaxnet
from jaxnet.report import records, tables

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")

SPUR = jaxnet.from_dict(
    {
        "source": "s",
        "sink": "t",
        "demand": 5,
        "arcs": [{"id": "spur", "tail": "s", "head": "t", "capacity": 9, "failure_probability": 0.1}],
        "risks": [{"id": "duct", "probability": 0.2, "arcs": ["spur"]}],
    }
)
OFFER = [
    {"project": "same duct", "cost": 2, "twin": "spur"},
    {"project": "own route", "cost": 9, "twin": "spur", "risks": "none"},
    {"project": "=wider", "cost": 0, "arc": "spur", "capacity": 20},
    {"project": "cheap cable", "cost": 1, "arc": "spur", "failure_probability": 0.3},
]


def test_a_twin_in_the_same_duct_gains_only_what_it_should_and_harm_is_negative(tmp_path):
    found = jaxnet.rank(SPUR, projects=OFFER, seed=0)
    assert [each.project for each in found.projects] == ["own route", "same duct", "=wider", "cheap cable"]
    assert [each.rank for each in found.projects] == [1, 2, 3, 4]
    assert [each.gain for each in found.projects] == pytest.approx([0.28 * 0.9, 0.8 * 0.1 * 0.9, 0, -0.16])
    assert [each.gain_per_cost for each in found.projects] == pytest.approx([0.028, 0.036, None, -0.16])
    assert jaxnet.rank(SPUR, twin=True, seed=0).arcs[0].gain == pytest.approx(0.072)
    assert jaxnet.rank(SPUR, harden=2, seed=0).arcs[0].gain == pytest.approx(-0.08)

    record = [records.Record(found, {"file": "spur.json"})]
    assert json.loads(records.json_text(record)).keys() & {"add", "arcs", "projects"} == {"projects"}
    assert "\n3,'=wider,0,0.0," in records.csv_text(record)
    page = tables.page(found, 100, SPUR, ())
    assert "gain/cost" in page
    assert "harm, as for cheap cable" in page
    assert jaxnet.plot(found, tmp_path / "projects.png").axes[1].patches[0].get_width() == pytest.approx(0.028)


def test_under_dc_a_new_circuit_can_harm_a_grid_that_never_failed():
    """The new line has a tenth of the reactance, so it takes ten elevenths of the flow, and 1.1 gets through."""
    line = {"id": "line", "tail": "s", "head": "t", "capacity": 9, "reactance": 1}
    grid = jaxnet.from_dict({"source": "s", "sink": "t", "demand": 5, "directed": False, "arcs": [line]})
    row = {"project": "weak", "cost": 1, "twin": "line", "capacity": 1, "reactance": 0.1, "availability": 0.5}
    for method in ("exact", "crude"):
        found = jaxnet.rank(grid, projects=[row], model="dc", measure="shortfall", method=method, seed=0, samples=500)
        assert found.projects[0].gain == pytest.approx(-0.5 * 3.9)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [({}, "give one of"), ({"add": 1, "twin": True}, "not both --add and --twin"), ({"harden": 11}, "above 1")],
)
def test_what_has_no_meaning_is_refused(asked, cause):
    with pytest.raises(jaxnet.InputError, match=cause):
        jaxnet.rank(SPUR, seed=0, **asked)


def test_a_twin_that_is_not_built_has_none_of_its_firm_addition():
    """The arc has 3 or 6 with its addition, so it lacks 1.4 on average, and 0.23 with a twin."""
    arc = {"id": "wind", "tail": "s", "head": "t", "capacity": 6, "firm_addition": 2, "failure_probability": 0.1}
    network = jaxnet.from_dict({"source": "s", "sink": "t", "demand": 5, "arcs": [arc]})
    rows, year = [{"project": "twin", "cost": 1, "twin": "wind"}], {"capacity:wind": [1, 4]}
    found = jaxnet.rank(network, projects=rows, scenarios=year, measure="shortfall", seed=0)
    assert (found.before.expected_shortfall, found.projects[0].gain) == pytest.approx((1.4, 1.17))
