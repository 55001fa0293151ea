"""Years on which a sampler can be wrong with confidence, and generated ones with exact truth."""

import itertools
import threading

import numpy as np
import pytest

import jaxnet
from tests import families
from tests.engine.test_rare import SHARED
from tests.paths import shared
from tests.scenarios.families import random_year_case
from tests.truth import fewest_covered, long

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


def hard(name, analysis, **options):
    folder = shared("cases/hard/scenarios")
    return analysis(jaxnet.read(folder / f"{name}.json"), **{"scenarios": folder / f"{name}.csv", "seed": 0} | options)


def network(demand, *arcs, **more):
    """From "s" to "t". Each arc is a tail, a head, a capacity and a failure probability."""
    keys = "tail", "head", "capacity", "failure_probability"
    listed = [dict(zip(keys, arc, strict=True)) for arc in arcs]
    return jaxnet.from_dict({"source": "s", "sink": "t", "demand": demand, "arcs": listed} | more)


@pytest.mark.parametrize(
    ("name", "truth", "options"),
    [
        ("three-areas-weather", 3.02347e-4, {"rel_error": 0.02}),
        ("candidate", 2.001e-8, {"method": "rare", "samples": 4000}),
        *long(("three-areas", 2.31108e-9, {"rel_error": 0.02}), ("light-storm", 7.59e-4, {"seed": 17})),
    ],
)
def test_a_hard_year(name, truth, options):
    found = hard(name, jaxnet.reliability, **options)
    assert found.trusted and found.std_error < 0.02 * truth
    assert abs(found.unreliability - truth) < 4.5 * found.std_error + 1e-5 * truth


def test_an_arc_that_is_seldom_down_in_the_row_where_it_matters():
    columns = {"demand": [1, 2], "failure_probability:1": [0.5, 1e-7]}
    pair = network(1, ("s", "t", 1, 1e-6), ("s", "t", 1, 0.01))
    found = jaxnet.importance(pair, scenarios=columns, method="rare", samples=4000, seed=0, cuts=0).arcs[1]
    assert found.arc == "1" and abs(found.birnbaum - 0.5) < 4.5 * found.std_error < 0.05


def test_a_rare_large_loss_in_rows_that_always_fail():
    arcs = [
        {"tail": "s", "head": "a", "capacity": 0.99},
        {"tail": "s", "head": "b", "capacity": 200, "failure_probability": 1e-7},
    ]
    grid = jaxnet.from_dict(
        {"source": "s", "nodes": [{"id": "a", "demand": 1}, {"id": "b", "demand": 100}], "arcs": arcs}
    )
    options = {"scenarios": {"failure_factor": [1, 2]}, "method": "rare", "samples": 4000, "seed": 0}
    found = jaxnet.shortfall(grid, **options)
    assert abs(found.expected_shortfall - 0.010015) < 4.5 * found.std_error < 1e-5
    assert found.nodes[1].at_risk == pytest.approx(1.5e-7, rel=1e-3)
    assert [(each.birnbaum, each.std_error) for each in jaxnet.importance(grid, cuts=0, **options).arcs] == [(0, 0)] * 2


@pytest.mark.parametrize("scenarios", [None, {"weight": [1, 1]}])
def test_plain_draws_allow_for_a_tail_in_every_amount(scenarios):
    """The trunk's failure is all but never drawn, and is 10 of the 10.1."""
    trunk = network(10**6, ("s", "a", 10**6, 1e-5), ("a", "t", 10**6 - 1, 0), ("a", "t", 1, 0.1))
    options = {"scenarios": scenarios, "method": "crude", "samples": 10_000, "seed": 0}
    found = jaxnet.shortfall(trunk, each=scenarios is not None, **options)
    for each in (
        found,
        *(found.each or ()),
        *jaxnet.capacity_curve(trunk, 3, [1], measure="shortfall", **options).points,
    ):
        assert each.ci[0] <= 10.1 <= each.ci[1]
        assert abs(each.expected_shortfall - 10.1) < each.std_error


def test_a_mean_flow_that_no_draw_has_seen_vary_has_an_error():
    pair = network(1, ("s", "t", 10, 1e-6), ("s", "t", 5, 1e-6))
    options = {"method": "crude", "samples": 1000, "seed": 0}
    errors = [
        jaxnet.distribution(pair, scenarios=each, **options).mean_flow_std_error for each in (None, {"weight": [1]})
    ]
    assert all(0.0149 < error < 0.03 for error in errors)  # one more draw could lose all 15


def test_a_node_at_risk_has_the_error_of_one_draw_beside_a_control():
    found = hard("at-risk", jaxnet.shortfall, scenarios=None, method="importance", samples=4000, seed=17)
    assert abs(found.nodes[0].at_risk - 0.0171811) < 4.5 * found.nodes[0].std_error


@pytest.mark.long
@pytest.mark.parametrize("scenarios", [None, {"failure_factor": [0.99999, 1.00001]}])
def test_a_later_stop_never_widens_an_untrusted_interval(scenarios, force):
    force(flow_distributions=False, reductions=False)
    case, widths = families.layers([9, 9, 9], 0.02, 0.3), []
    for polls in (0, 5, 30, 200, 600, 1500):
        interrupt, calls = threading.Event(), itertools.count()
        interrupt.is_set = lambda calls=calls, polls=polls: next(calls) >= polls
        found = jaxnet.reliability(case.network, scenarios=scenarios, rel_error=0.01, interrupt=interrupt, seed=0)
        low, high = found.unreliability_ci
        assert found.trusted or low <= case.unreliability <= high
        widths.append(high - low)
    assert all(later <= 1.05 * earlier for earlier, later in itertools.pairwise(widths)), widths
    assert widths[-1] < 1e-3


@pytest.mark.long
@pytest.mark.parametrize("scenarios", [{"weight": [1]}, {"failure_factor": np.linspace(0.9999, 1.0001, 8760)}])
def test_a_bridge_that_fails_together_with_a_crowd(scenarios):
    found = jaxnet.reliability(SHARED.network, scenarios=scenarios, method="rare", seed=0)
    assert (
        found.trusted and abs(found.unreliability - SHARED.unreliability) < 4.5 * found.std_error < found.unreliability
    )


@pytest.mark.long
def test_generated_years_are_covered():
    covered = 0
    for seed in range(12):
        case = random_year_case(seed)[1]
        found = jaxnet.reliability(case.network, scenarios=case.columns, method="rare", seed=seed)
        assert found.trusted and abs(found.unreliability - case.unreliability) < 4.5 * found.std_error, seed
        covered += found.unreliability_ci[0] <= case.unreliability <= found.unreliability_ci[1]
    assert covered >= fewest_covered(12)
