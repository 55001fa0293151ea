import threading
from dataclasses import replace

import numpy as np
import pytest

import jaxnet
from examples import rts_gmlc
from tests.paths import shared
from tests.scenarios.years import YearTruth, random_year, ten_hours
from tests.truth import fewest_covered

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")

NETWORK, COLUMNS, UNRELIABILITY, SHORTFALL = ten_hours()
KEYS = {"reliability": "unreliability", "shortfall": "expected_shortfall"}


def assert_near(found, key, expected):
    """Within 4.5 standard errors, which a correct figure leaves once in 150,000 times."""
    values, errors = np.array([(getattr(each, key), each.std_error) for each in found]).T
    assert (np.abs(values - expected) <= 4.5 * errors + 1e-9 * np.abs(expected) + 1e-15).all(), (
        values,
        errors,
        expected,
    )


def check_sampled(seed, method, measure):
    truth = YearTruth(*random_year(seed, chance=1e-3 if method == "rare" and seed % 3 == 0 else 1))
    samples = 30_000 if method == "crude" else 4000  # a standard error from a dozen failures is no yardstick
    network, options = truth.network, {"scenarios": truth.columns, "seed": seed, "method": method, "samples": samples}
    found = jaxnet.reliability(network, each=True, **options)
    is_certain = min(truth.mean(), 1 - truth.mean()) < 1e-14  # then there is nothing to draw
    assert found.method == ("crude" if method == "crude" else "rare") or (is_certain and found.method == "exact")
    assert_near([found, *found.each], "unreliability", [truth.mean(), *truth.each()])
    assert found.std_error <= (0.01 if method == "crude" else 0.05 * truth.mean())
    found = jaxnet.shortfall(network, each=True, **options)
    assert_near([found, *found.each], "expected_shortfall", [truth.mean("shortfall"), *truth.each("shortfall")])
    if "nodes" in truth.document:
        assert_near(found.nodes, "at_risk", [truth.at_risk()[node.node] for node in found.nodes])

    ids, options = [arc.id for arc in network.arcs], options | {"measure": measure}
    arc = next((place for place, name in enumerate(ids) if f"capacity:{name}" in truth.columns), 1)
    curve = jaxnet.capacity_curve(network, ids[arc], [0, 1.5, 30], **options)
    assert_near(curve.points, KEYS[measure], [truth.mean(measure, expand={arc: capacity}) for capacity in (0, 1.5, 30)])
    ranked = jaxnet.rank(network, 1.5, **options).arcs
    assert_near(
        ranked, "gain", [truth.mean(measure) - truth.mean(measure, add={ids.index(each.arc): 1.5}) for each in ranked]
    )
    names = [*ids, *(f"risk:{risk['id']}" for risk in truth.risks)]
    ranked = jaxnet.importance(network, cuts=0, **options).arcs
    assert_near(ranked, "birnbaum", [truth.birnbaum(names.index(each.arc), measure) for each in ranked])
    return truth


def check_plan_and_credit(truth, measure, **options):
    network, options = truth.network, options | {"scenarios": truth.columns, "measure": measure}
    ids = [arc.id for arc in network.arcs]
    arc = next((place for place, name in enumerate(ids) if f"capacity:{name}" in truth.columns), 1)
    plan = jaxnet.plan(network, 2, **options)
    left = truth.mean(measure, add={ids.index(name): amount for name, amount in plan.additions.items()})
    assert abs(plan.gain - (truth.mean(measure) - left)) <= 4.5 * plan.gain_std_error + 1e-15
    capacity = float(network.arcs[arc].capacities[-1]) + 3
    low, high = jaxnet.credit(network, ids[arc], capacity, confidence=0.99999, **options).ci
    after = [truth.mean(measure, expand={arc: capacity}, extra=min(more, 1e4)) for more in (low, high + 1e-6)]
    assert after[0] <= truth.mean(measure) * (1 + 1e-9) and (high == np.inf or after[1] > truth.mean(measure))


def test_sampled_analyses_against_enumeration():
    assert check_sampled(12, "rare", "shortfall").risks


@pytest.mark.long
@pytest.mark.parametrize("seed", range(30))
def test_sampled_analyses_on_many_networks(seed, force):
    if seed % 4 > 1:  # as on a large grid
        force(repairs=True, complete_nodes=0)
    method, measure = ["rare", "rare", "crude", "importance", "stratified"][seed % 5], list(KEYS)[seed % 2]
    check_plan_and_credit(check_sampled(seed, method, measure), measure, method=method, samples=4000, seed=seed)


def test_risk_in_ten_hours_is_found_and_put_where_it_lies():
    found = jaxnet.reliability(NETWORK, scenarios=COLUMNS, method="rare", rel_error=0.02, each=True, seed=0)
    assert found.precision_met and found.trusted
    assert_near([found], "unreliability", UNRELIABILITY)
    risks = np.array([row.unreliability for row in found.each])
    assert risks.sum() == pytest.approx(found.lole)
    assert set(np.argsort(-risks)[:10]) == set(np.flatnonzero(COLUMNS["demand:c"] > 50))


def test_failures_outside_the_list_are_measured(force):
    force(most_cuts=0)
    found = jaxnet.reliability(NETWORK, scenarios=COLUMNS, method="rare", samples=60_000, seed=0)
    assert_near([found], "unreliability", UNRELIABILITY)
    assert found.std_error < 0.2 * UNRELIABILITY


def test_an_hour_that_fails_with_everything_up_is_certain():
    columns = {"demand:c": [14.5, 91, 60], "weight": [1, 1e-9, 0]}
    found = jaxnet.reliability(NETWORK, scenarios=columns, method="rare", samples=2000, each=True, seed=0)
    truth = YearTruth(jaxnet.to_dict(NETWORK), columns)
    assert (found.each[1].unreliability, found.each[1].std_error) == (1, 0)
    assert_near([found, *found.each], "unreliability", [truth.mean(), *truth.each()])
    assert found.each[2].std_error < 0.1 * found.each[2].unreliability


def test_plain_sampling_and_a_sampled_distribution():
    columns = {"demand:c": [14.5, 60, 80], "failure_factor": [1, 10, 30]}
    truth, options = YearTruth(jaxnet.to_dict(NETWORK), columns), {"scenarios": columns, "samples": 20_000, "seed": 0}
    found = jaxnet.reliability(NETWORK, method="crude", **options)
    assert (found.interval, found.samples) == ("guaranteed", 20_000)
    assert_near([found], "unreliability", truth.mean())
    found = jaxnet.distribution(NETWORK, [54.5, 100, 120], method="rare", cvar_level=0.99, **options)
    assert_near(found.points, "unreliability", [truth.flow_below(each) for each in (54.5, 100, 120)])
    assert found.points[0].std_error < 0.1 * found.points[0].unreliability
    assert abs(found.shortfall_cvar - truth.cvar(0.99)) < 4.5 * found.shortfall_cvar_std_error


def credits(measure, seeds):
    """Sampled credits of a unit whose capacity follows a column, and the exact one."""
    rng = np.random.default_rng(0)
    columns = {"demand": rng.uniform(100, 200, 20).round(2), "unit5": rng.uniform(0, 15, 20).round(1)}
    question = {"arc": "unit5", "capacity": 45, "scenarios": columns, "measure": measure}
    sampled = [jaxnet.credit(NETWORK, **question, method="rare", samples=6000, seed=seed) for seed in seeds]
    return sampled, jaxnet.credit(NETWORK, **question, method="exact").credit


def test_a_sampled_credit():
    (found,), truth = credits("shortfall", [0])
    low, high = found.ci
    assert 0 < high - low < 0.3 * truth
    assert abs(found.credit - truth) < 4.5 / 1.96 * (high - low) / 2


def test_an_interrupt_still_gives_a_true_interval():
    interrupt = threading.Event()
    interrupt.set()
    found = jaxnet.reliability(NETWORK, scenarios=COLUMNS, rel_error=0.001, interrupt=interrupt, seed=0)
    assert found.stopped == "interrupt"
    assert found.unreliability_ci[0] <= UNRELIABILITY <= found.unreliability_ci[1]


@pytest.mark.long
def test_coverage_where_the_risk_lies_in_ten_hours():
    options = {"scenarios": jaxnet.read_scenarios(COLUMNS, NETWORK), "method": "rare", "samples": 4000}
    intervals = [jaxnet.reliability(NETWORK, seed=seed, **options).unreliability_ci for seed in range(200)]
    assert sum(low <= UNRELIABILITY <= high for low, high in intervals) >= fewest_covered(200)
    intervals = [jaxnet.shortfall(NETWORK, seed=seed, **options).ci for seed in range(200)]
    assert sum(low <= SHORTFALL <= high for low, high in intervals) >= fewest_covered(200)


@pytest.mark.long
@pytest.mark.parametrize("measure", ["reliability", "shortfall"])
def test_coverage_of_the_credit(measure):
    sampled, truth = credits(measure, range(40))
    assert sum(found.ci[0] <= truth <= found.ci[1] for found in sampled) >= fewest_covered(40)


@pytest.mark.long
def test_a_crowd_of_cuts_that_only_a_storm_brings_out():
    """Eight chains of twenty arcs behind a bridge. The network fails if the bridge does, or every chain."""
    ends = [("bridge", 0, "s", "a")]
    ends += [
        (chain, step, f"{chain}.{step}" if step else "a", f"{chain}.{step + 1}" if step < 19 else "t")
        for chain in range(8)
        for step in range(20)
    ]
    arcs = [
        {"tail": tail, "head": head, "capacity": 1, "failure_probability": 1e-3, "group": "chains"}
        for _, _, tail, head in ends
    ]
    network = jaxnet.from_dict({"source": "s", "sink": "t", "demand": 1, "arcs": arcs})
    network = replace(
        network, arcs=(replace(network.arcs[0], probabilities=(1e-10, 1 - 1e-10), group=None), *network.arcs[1:])
    )
    factors = np.append(np.linspace(0.5, 1, 990), np.linspace(4, 6, 10))
    down = factors / (factors + 999)
    truth = 1e-10 + np.mean((1 - (1 - down) ** 20) ** 8)
    found = jaxnet.reliability(network, scenarios={"failure_factor:chains": factors}, method="rare", seed=0)
    assert truth > 1.9e-10  # the crowd holds about half of the risk
    assert found.std_error < 0.15 * truth
    assert_near([found], "unreliability", truth)


@pytest.mark.long
def test_rts_gmlc_is_read_as_published():
    found = rts_gmlc.main(shared("data/rts-gmlc"))
    assert (found.total_weight, found.precision_met, found.trusted, found.warnings) == (8784, True, True, ())
