import json

import pytest

import jaxnet
from jaxnet.cli import main
from jaxnet.tuning import forced
from tests.analysis.offers import RandomOffer
from tests.projects import as_built, random_rows
from tests.scenarios.years import YearTruth, random_year

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")

KEYS = {"reliability": "unreliability", "shortfall": "expected_shortfall"}
ARCS = [
    {"id": "old", "tail": "s", "head": "t", "capacity": 60, "failure_probability": 0.05},
    {"id": "spur", "tail": "s", "head": "m", "capacity": 30, "failure_probability": 0.01},
]
CORRIDOR = jaxnet.from_dict({"source": "s", "sink": "t", "demand": 50, "arcs": ARCS})
ROWS = [
    {"project": "bury", "cost": 30, "arc": "old", "failure_probability": 0.01},
    {"project": "bury deep", "cost": 50, "arc": "old", "failure_probability": 0.005},
    {"project": "uprate", "cost": 10, "arc": "spur", "capacity": 60},
    {"project": "line", "cost": 25, "from": "m", "to": "t", "capacity": 60, "failure_probability": 0.01},
    {"project": "idle", "cost": 0, "from": "t", "to": "m", "capacity": 5, "failure_probability": 0.01},
]


def check_against_every_set(seed, **switches):
    measure = [*KEYS][seed % 2]
    offer = RandomOffer(seed, measure)
    risks, budget = offer.risks, sum(offer.costs) * (2 + seed % 3) // 10
    standard = float(f"{(min(risks.values()) + 1e-9) ** 0.6 * risks[()] ** 0.4:.3g}")
    with forced(**switches):
        options = {"projects": offer.rows, "measure": measure, "seed": seed}
        within, meeting = (
            jaxnet.plan(offer.network, budget, **options),
            jaxnet.plan(offer.network, at_most=standard, **options),
        )
    first, second = (tuple(map(int, each.projects)) for each in (within, meeting))
    assert within.cost == offer.cost(first) <= budget
    assert risks[first] <= 1.1 * min(risk for each, risk in risks.items() if offer.cost(each) <= budget), seed
    costs = [offer.cost(each) for each, risk in risks.items() if risk <= standard * (1 + 1e-10)]
    assert meeting.met == bool(costs) == (risks[second] <= standard * (1 + 1e-10)), seed
    assert meeting.cost == offer.cost(second) <= 1.1 * min(costs, default=meeting.cost), seed
    for found, chosen in ((within, first), (meeting, second)):
        assert getattr(found.after, KEYS[measure]) == pytest.approx(risks[chosen], rel=1e-9, abs=1e-15)


@pytest.mark.long
def test_plans_on_100_networks_are_within_10_per_cent_of_the_best_set():
    for seed in range(100):
        check_against_every_set(seed, every_plan=seed % 10 > 1, enumeration=seed % 50 not in (2, 3))


@pytest.mark.parametrize("every_plan", [True, False])
def test_projects_that_help_only_together_and_those_that_exclude_each_other(every_plan):
    with forced(every_plan=every_plan):
        assert jaxnet.plan(CORRIDOR, 35, projects=ROWS, seed=0).projects == ("uprate", "line")
        assert jaxnet.plan(CORRIDOR, 999, projects=ROWS, seed=0).projects == ("bury deep", "uprate", "line")
        found = jaxnet.plan(CORRIDOR, at_most=0.01, projects=ROWS, seed=0)
    assert (found.projects, found.cost, found.met, found.budget) == (("bury",), 30, True, None)


def test_a_standard_out_of_reach_gives_the_best_there_is_and_one_that_is_met_costs_nothing():
    with pytest.warns(jaxnet.JaxnetWarning, match="nothing on offer"):
        found = jaxnet.plan(CORRIDOR, at_most=1e-9, projects=ROWS, seed=0)
    assert (found.projects, found.met) == (("bury deep", "uprate", "line"), False)
    found = jaxnet.plan(CORRIDOR, at_most=0.05, twin=True, seed=0)
    assert (found.projects, found.cost, found.met) == ((), 0, True)


def test_an_interval_that_straddles_the_standard_is_not_taken_for_meeting_it():
    with pytest.warns(jaxnet.JaxnetWarning, match="straddles"):
        found = jaxnet.plan(
            CORRIDOR, at_most=0.0025, twin=True, method="crude", samples=5000, confidence=0.9999, seed=0
        )
    assert (found.projects, found.met) == (("twin:old",), False)


def test_the_cheapest_additions_that_meet_a_standard():
    ends = {"tails": ["s", "a", "s"], "heads": ["a", "t", "t"]}
    network = jaxnet.from_arrays(
        *ends.values(), [20, 30, 10], failure_probabilities=[0.01, 0.01, 0.3], source="s", sink="t", demand=47
    )
    assert jaxnet.plan(network, at_most=0.4, seed=0).additions == {"3": 17}
    found = jaxnet.plan(network, at_most=0.02, seed=0)
    assert (found.additions, found.met) == ({"1": 27, "2": 17}, True)
    assert jaxnet.plan(network, at_most=0, seed=0).additions == {"1": 27, "2": 17, "3": 37}


@pytest.mark.parametrize("seed", [pytest.param(each, marks=[pytest.mark.long] * (each > 0)) for each in range(8)])
def test_a_saved_plan_read_back_gives_what_was_reported(seed, tmp_path):
    """One arc follows both kinds of column. Each project is saved in turn, since a plan may leave any out."""
    document, columns = random_year(seed, rows=3)
    unit = next(arc for arc in document["arcs"] if arc["id"].startswith("unit") and len(arc["capacities"]) < 3)
    columns |= {f"capacity:{unit['id']}": [0.5, 1, 0.25], f"failure_probability:{unit['id']}": [0.3, 0.2, 0.4]}
    columns |= {"failure_factor:lines": [1, 4, 2], "demand": [7, 9, 8]}
    truth, path = YearTruth(document, columns), tmp_path / "planned.json"
    options = {"scenarios": columns, "method": "exact", "seed": 0}
    own = [
        {"twin": unit["id"], "capacity": 7},
        {"twin": unit["id"], "failure_probability": 0.1},
        {"arc": unit["id"], "capacity": 20, "availability": 0.99},
    ]
    tables = [[row | {"project": "own", "cost": 1}] for row in own] + [random_rows(truth, seed, harm=False)[:7]] * bool(
        seed
    )
    for rows in tables:
        found = jaxnet.plan(truth.network, 99, projects=rows, measure="shortfall", save=path, **options)
        known = as_built(truth, [row for row in rows if row["project"] in found.projects]).mean("shortfall")
        again = jaxnet.shortfall(jaxnet.read(path), **options)
        assert found.projects or seed
        assert [found.after.expected_shortfall, again.expected_shortfall] == pytest.approx([known] * 2, rel=1e-9)
    for arc in document["arcs"]:
        arc["max_addition"] = 3 * (arc is unit)
    found = jaxnet.plan(jaxnet.from_dict(document), 2, measure="shortfall", save=path, **options)
    assert found.additions or seed
    assert jaxnet.shortfall(jaxnet.read(path), **options).eue == pytest.approx(found.after.eue, rel=1e-9)


@pytest.mark.parametrize("every_plan", [True, False])
def test_under_dc_a_circuit_that_does_harm_is_left_out_and_parallel_ones_grow_together(every_plan):
    line = {"tail": "s", "head": "t", "capacity": 40, "reactance": 1, "directed": False, "failure_probability": 0.01}
    network = jaxnet.from_dict({"source": "s", "sink": "t", "demand": 100, "arcs": [line, line]})
    weak = {
        "project": "weak",
        "cost": 1,
        "from": "s",
        "to": "t",
        "capacity": 25,
        "reactance": 0.1,
        "availability": 0.99,
    }
    rows = [weak | {"directed": False}, *({"project": arc, "cost": 2, "arc": arc, "capacity": 50} for arc in "12")]
    with forced(every_plan=every_plan):
        found = jaxnet.plan(network, 5, projects=rows, model="dc", measure="shortfall", seed=0)
        assert jaxnet.plan(network, 20, step=5, model="dc", seed=0).additions == {"1": 10, "2": 10}
    assert found.projects == ("1", "2")
    assert found.after.expected_shortfall == pytest.approx(1)


def test_the_command_saves_and_draws_a_plan(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxnet.cli.runtime.start_jax", lambda: True)
    jaxnet.write(CORRIDOR, "in.json")
    assert (
        main(
            [
                "plan",
                "in.json",
                "--twin",
                "--at-most",
                "0.01",
                "--save",
                "out.json",
                "--plot",
                "out.svg",
                "--output",
                "all.csv",
                "--json",
            ]
        )
        == 0
    )
    found = json.loads(capfd.readouterr().out)
    assert (found["projects"], found["met"], found["at_most"]) == (["twin:old"], True, 0.01)
    assert jaxnet.reliability(jaxnet.read("out.json"), seed=0).unreliability == pytest.approx(
        found["after"]["unreliability"]
    )
    assert "stroke-dasharray" in (tmp_path / "out.svg").read_text() and "twin:old" in (tmp_path / "all.csv").read_text()
    refusals = {
        "": "--budget or --at-most",
        "--budget 1 --at-most 0.1": "not both",
        "--at-most 2.4": "unreliability",
        "--budget 1 --twin --step 5": "--step",
        "--budget 1 --save in.json": "input file",
        "--budget 1 --save a.json --output a.json": "same file",
    }
    for options, words in refusals.items():
        assert main(["plan", "in.json", *options.split()]) == 2
        assert words in capfd.readouterr().err
