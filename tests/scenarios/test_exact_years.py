import numpy as np
import pytest

import jaxnet
from jaxnet.runtime.budget import OutOfReachError
from tests.scenarios.years import YearTruth, areas, random_year

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")

GENERATION, LOAD = jaxnet.example("rts-generation"), "example:rts79-load"
UNITS = [(arc.capacities[-1], arc.probabilities[0]) for arc in GENERATION.arcs]
HOURLY = jaxnet.read_scenarios(LOAD, GENERATION).demand


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-13)


def out_of_reach(*_):
    raise OutOfReachError


def test_the_published_year():
    found = jaxnet.reliability(GENERATION, scenarios=LOAD, each=True, seed=0)
    assert (found.method, found.total_weight, found.lole_std_error) == ("exact", 8736, 0)
    assert found.lole == close(9.394175489) == sum(row.unreliability for row in found.each)
    assert max(found.each, key=lambda row: row.unreliability).unreliability == close(0.08457806082601)
    assert jaxnet.shortfall(GENERATION, scenarios=LOAD, seed=0).eue == close(1176.29846)
    curve = jaxnet.capacity_curve(GENERATION, "30", [750, 400], scenarios=LOAD, seed=0)
    assert [point.lole for point in curve.points] == close([5.104758729, 7.863227063])
    curve = jaxnet.capacity_curve(GENERATION, "30", [450], scenarios=LOAD, measure="shortfall", seed=0)
    assert curve.points[0].eue == close(882.615238)
    assert jaxnet.credit(GENERATION, "30", 450, scenarios=LOAD, seed=0).credit == 44.848


@pytest.mark.parametrize(
    ("ties", "supply", "columns", "lole"),
    [
        ([(600, 0)], None, {"A": HOURLY, "demand:B": HOURLY}, 0.813678),
        ([(600, 0)], 6810, {"demand": 2 * HOURLY}, 0.813678),
        ([("inf", 0)] * 2, "inf", {"demand": 3 * HOURLY}, 0.138913921),
        ([(9999, 0)] * 2, None, dict.fromkeys("ABC", HOURLY), 0.138913921),
    ],
)
def test_areas_however_they_are_written(ties, supply, columns, lole):
    found = jaxnet.reliability(areas(UNITS, ties, supply=supply), scenarios=columns, seed=0)
    assert (found.method, found.lole) == ("exact", pytest.approx(lole, rel=1e-6))


@pytest.mark.parametrize("seed", range(10))
def test_trees_against_enumeration(seed, force):
    force(flow_distributions=False, enumeration=False)
    truth = YearTruth(*random_year(seed, tree=True, chance=1e-4 if seed % 4 == 0 else 1))
    options = {"scenarios": truth.columns, "method": "exact", "each": True}
    assert [row.unreliability for row in jaxnet.reliability(truth.network, **options).each] == close(truth.each())
    found = jaxnet.shortfall(truth.network, **options)
    assert [row.expected_shortfall for row in found.each] == close(truth.each("shortfall"))
    if "nodes" in truth.document:
        assert {node.node: node.at_risk for node in found.nodes} == close(truth.at_risk())


def check_every_analysis(seed, measure):
    truth = YearTruth(*random_year(seed, tree=seed % 2 == 1))
    network, options = truth.network, {"scenarios": truth.columns, "seed": seed, "measure": measure}
    ids, before = [arc.id for arc in network.arcs], truth.mean(measure)
    arc = next((place for place, name in enumerate(ids) if f"capacity:{name}" in truth.columns), 1)
    key = "expected_shortfall" if measure == "shortfall" else "unreliability"

    curve = jaxnet.capacity_curve(network, ids[arc], [0, 1.5, 7], **options)
    expected = [truth.mean(measure, expand={arc: capacity}) for capacity in (0, 1.5, 7)]
    assert [getattr(point, key) for point in curve.points] == close(expected)

    gains = {each.arc: each.gain for each in jaxnet.rank(network, 1.5, **options).arcs}
    assert gains == close({name: before - truth.mean(measure, add={place: 1.5}) for place, name in enumerate(ids)})

    measures = {each.arc: each.birnbaum for each in jaxnet.importance(network, cuts=0, **options).arcs}
    names = [*ids, *(f"risk:{risk['id']}" for risk in truth.risks)]
    assert measures == close({name: truth.birnbaum(place, measure) for place, name in enumerate(names)})

    capacity = float(network.arcs[arc].capacities[-1]) + 3
    credit = jaxnet.credit(network, ids[arc], capacity, **options).credit
    after = [truth.mean(measure, expand={arc: capacity}, extra=credit + more) for more in (0, 1e-6)]
    assert after[0] <= before * (1 + 1e-9) and after[1] > before

    found = jaxnet.distribution(network, [1, 2.5, 6], cvar_level=0.999, scenarios=truth.columns, seed=seed)
    assert [point.unreliability for point in found.points] == close([truth.flow_below(each) for each in (1, 2.5, 6)])
    assert (found.expected_shortfall, found.shortfall_cvar) == close((truth.mean("shortfall"), truth.cvar(0.999)))
    return truth


@pytest.mark.parametrize(("seed", "measure"), [(2, "reliability"), (1, "shortfall")])
def test_every_analysis_against_enumeration(seed, measure):
    assert check_every_analysis(seed, measure).risks


@pytest.mark.long
@pytest.mark.parametrize("seed", range(30))
def test_every_analysis_on_many_networks(seed):
    truth = check_every_analysis(seed, measure := ["reliability", "shortfall"][seed // 2 % 2])
    plan = jaxnet.plan(truth.network, 2, scenarios=truth.columns, measure=measure, seed=seed)
    ids = [arc.id for arc in truth.arcs]
    left = truth.mean(measure, add={ids.index(name): amount for name, amount in plan.additions.items()})
    assert abs(plan.gain - (truth.mean(measure) - left)) <= 4.5 * plan.gain_std_error + 1e-12
    assert left <= 1.1 * min(truth.mean(measure, add={place: 2}) for place in range(len(ids)))


def test_many_states_and_one_sink_take_one_distribution():
    network, demands = jaxnet.example("grid4-three-state"), [0.5, 1, 2.5, 3]
    columns = {"demand": demands * 2, "failure_factor": [1] * 4 + [0] * 4}
    rows = jaxnet.reliability(network, scenarios=columns, each=True, seed=0)
    alone = [jaxnet.reliability(network, demand=demand, method="exact").unreliability for demand in demands]
    assert rows.method == "exact"
    assert [row.unreliability for row in rows.each] == close([*alone, 0, 0, 0, 0])


def test_a_surface_over_weather():
    document, _ = random_year(3, risks=False)
    document = {key: document[key] for key in ("source", "arcs")} | {"sink": "n0"}
    columns = {"failure_factor": [1, 3], "weight": [4, 1]}
    found = jaxnet.surface(jaxnet.from_dict(document), "unit0", [1, 9], [3, 8], scenarios=columns, seed=0)
    truths = [YearTruth(document | {"demand": demand}, columns) for demand in (3, 8)]
    expected = [[truth.mean(expand={1: capacity}) for capacity in (1, 9)] for truth in truths]
    assert found.unreliability == close(np.array(expected))


def test_the_credit_of_what_is_not_built():
    def credit(capacity, chance, **options):
        arcs = [
            *jaxnet.to_dict(GENERATION)["arcs"],
            {"id": "new", "tail": "1", "head": "2", "capacity": capacity} | chance,
        ]
        network = jaxnet.from_dict({"source": "1", "sink": "2", "demand": 2850, "arcs": arcs})
        return jaxnet.credit(network, "new", 100, seed=0, **options)

    assert credit(0, {}).credit == 100  # a firm unit carries its own capacity
    assert 80 < credit(0, {"failure_probability": 0.05}, scenarios=LOAD).credit < 100
    hourly = {"demand": HOURLY[:500]}
    assert credit(50, {}, scenarios=hourly | {"new": [20] * 500}, measure="shortfall").credit == 20
    with pytest.warns(jaxnet.JaxnetWarning, match="not built yet"):
        assert credit(0, {}, scenarios=hourly | {"new": [1] * 500}, measure="shortfall").credit == 100


def test_a_network_that_always_fails_has_no_limit_to_its_credit():
    assert jaxnet.credit(GENERATION, "30", 400, demand=4000, seed=0).credit == np.inf


def test_insisting_on_what_is_out_of_reach_gives_bounds():
    found = jaxnet.reliability(jaxnet.example("rts24-buses"), scenarios=LOAD, method="exact")
    assert (found.method, found.stopped, found.unreliability_ci) == ("bounds", "work-limit", pytest.approx((0, 1)))
