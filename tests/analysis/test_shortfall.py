"""Both measures in every analysis, on grids with loads at several nodes, by each way of computing them."""

import itertools

import numpy as np
import pytest

import jaxnet
from tests.grids import GridTruth, small_grid

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")
MEASURES = ["reliability", "shortfall"]


@pytest.fixture(params=["tables", "listed by circuit", "listed by repair", "sampled by circuit", "sampled as a grid"])
def way(request, force):
    if request.param != "tables":
        force(reductions=False, arc_curves=False)
    if "sampled" in request.param:
        force(enumeration=False)
    if request.param.endswith(("repair", "grid")):
        force(repairs=True)
    force(holding_work=600_000, swinging_work=30_000)
    return request.param


def cases(count):
    for seed in range(count):
        network = small_grid(seed, risks=seed % 2)
        yield network, GridTruth(network), {"seed": seed, "samples": 10_000}


def assert_near(value, error, truth, way, scale=1):
    assert abs(value - truth) <= 5 * error + 1e-11
    assert error <= (0.03 * scale if "sampled" in way else 0)


def test_the_expected_shortfall_and_the_nodes_at_risk(way):
    for network, truth, options in cases(6):
        found, at_risk = jaxnet.shortfall(network, **options), truth.at_risk()
        assert_near(found.expected_shortfall, found.std_error, truth.loss("shortfall"), way, 3)
        assert [node.at_risk for node in found.nodes] == sorted((node.at_risk for node in found.nodes), reverse=True)
        assert {node.node for node in found.nodes} == set(at_risk)
        for node in found.nodes:
            assert_near(node.at_risk, node.std_error, at_risk[node.node], way)


@pytest.mark.parametrize("measure", MEASURES)
def test_gains_and_birnbaum_measures(way, measure):
    for network, truth, options in cases(4):
        for arc in jaxnet.rank(network, 1.25, measure=measure, **options).arcs:
            gain = truth.loss(measure) - truth.left(measure, {truth.names.index(arc.arc): 1.25})
            assert_near(arc.gain, arc.std_error, gain, way)
        found = jaxnet.importance(network, measure=measure, cuts=0, **options)
        assert {arc.arc for arc in found.arcs} == set(truth.names)
        for arc in found.arcs:
            assert_near(arc.birnbaum, arc.std_error, truth.birnbaum(measure, truth.names.index(arc.arc)), way, 10)


def test_the_curve_of_the_shortfall(way):
    capacities = [9, 0, 2.75, 40]
    for network, truth, options in cases(4):
        arc = len(network.arcs) - 1 - options["seed"]
        curve = jaxnet.capacity_curve(network, arc + 1, capacities, measure="shortfall", **options)
        assert [point.capacity for point in curve.points] == capacities
        for point in curve.points:
            expected = truth.loss("shortfall", truth.expanded({arc: point.capacity}))
            assert_near(point.expected_shortfall, point.std_error, expected, way, 3)


@pytest.mark.parametrize("way", ["tables", "sampled as a grid"], indirect=True)
@pytest.mark.parametrize("measure", MEASURES)
def test_a_plan_leaves_within_a_tenth_of_the_least_that_any_does(way, measure):
    for network, truth, options in cases(3):
        found = jaxnet.plan(network, 4, step=2, measure=measure, **options)
        left = truth.left(measure, {truth.names.index(arc): more for arc, more in found.additions.items()})
        pairs = itertools.combinations_with_replacement(range(len(network.arcs)), 2)
        assert left <= 1.1 * min(truth.left(measure, {a: 2, b: 2} if a != b else {a: 4}) for a, b in pairs)
        assert abs(found.gain - (truth.loss(measure) - left)) <= 5 * found.gain_std_error + 1e-11
        assert found.gain_ci[0] <= found.gain <= found.gain_ci[1]


def test_a_single_sink_is_at_risk_whenever_the_network_fails():
    found = jaxnet.shortfall(jaxnet.example("expansion25"), method="exact")
    assert found.expected_shortfall == pytest.approx(6.795738946417)
    assert [(node.node, node.at_risk) for node in found.nodes] == [
        (jaxnet.example("expansion25").sink, pytest.approx(0.515371836105))
    ]


def test_an_unknown_measure_is_refused():
    with pytest.raises(jaxnet.InputError, match="did you mean 'shortfall'"):
        jaxnet.rank(small_grid(0), 1, measure="shortfal", seed=0)


def test_the_shares_of_failing_cuts_name_risks_too():
    arcs = [{"id": name, "tail": "s", "head": "t", "capacity": 1, "failure_probability": 0.1} for name in "ab"]
    risks = [{"id": "duct", "probability": 0.01, "arcs": ["a", "b"]}]
    network = jaxnet.from_dict({"source": "s", "sink": "t", "demand": 1, "arcs": arcs, "risks": risks})
    shares = {cut.arcs: cut for cut in jaxnet.importance(network, seed=0).cuts}
    assert set(shares) == {("a", "b"), ("risk:duct",)}
    assert np.isclose(shares["risk:duct",].share, 0.01 / 0.0199, atol=5 * shares["risk:duct",].std_error)
