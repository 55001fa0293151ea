"""Cores in series are sampled one by one, and their answers joined."""

import numpy as np
import pytest

import jaxnet
from tests.exact.systems import arc, network_of
from tests.truth import Enumeration, fewest_covered

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


def bridge(entry, exit, chance):
    one, other = f"{entry}1", f"{entry}2"
    ends = [(entry, one, 3), (entry, other, 2), (one, other, 1), (one, exit, 2), (other, exit, 3)]
    return [arc(tail, head, capacity, chance, directed=False) for tail, head, capacity in ends]


@pytest.fixture(scope="module")
def chain():
    arcs = [*bridge("s", "a", 0.1), arc("a", "b", 3, 0.05), arc("a", "b", 2, 0.02), *bridge("b", "t", 0.15)]
    network = network_of(arcs, 3)
    return network, Enumeration(network)


@pytest.fixture
def no_closing(force):
    """A bridge would be solved before any sample was drawn."""
    force(closing=False)


@pytest.mark.parametrize("expanded", [1, 5])
def test_over_repeated_runs_a_curve_centres_covers_and_spreads_as_reported(chain, no_closing, expanded):
    (network, truth), runs, shown = chain, 40, []
    options = {"method": "importance", "samples": 1000, "progress": shown.append}
    curves = [jaxnet.capacity_curve(network, 1 + expanded, [1, 3], seed=seed, **options) for seed in range(runs)]
    expected = truth.curve(expanded, [1, 3])
    values, errors, cis, bounds = (
        np.array([[getattr(point, name) for point in curve.points] for curve in curves])
        for name in ("unreliability", "std_error", "unreliability_ci", "unreliability_bounds")
    )
    assert {(each.method, each.samples, each.points[0].interval) for each in curves} == {
        ("importance", 1000, "guaranteed")
    }
    assert (abs(values.mean(axis=0) - expected) < 4 * values.std(axis=0) / runs**0.5).all()
    assert values.std(axis=0, ddof=1) / errors.mean(axis=0) == pytest.approx(1, abs=4 / (2 * runs) ** 0.5)
    assert (((cis[..., 0] <= expected) & (expected <= cis[..., 1])).sum(axis=0) >= fewest_covered(runs)).all()
    assert ((bounds[..., 0] <= expected) & (expected <= bounds[..., 1])).all()
    low, high = curves[0].decomposition.bounds
    assert low <= 1 - expected[0] < 1 - expected[1] <= high
    assert [event.decomposition for event in shown if event.decomposition] == [each.decomposition for each in curves]


def test_a_distribution_and_its_means(chain, no_closing):
    (network, truth), scores = chain, []
    flows = truth.flows()
    for seed in range(25):
        found = jaxnet.distribution(network, method="importance", samples=2000, seed=seed)
        for point in found.points:
            assert abs(point.unreliability - truth.unreliability(demand=point.demand)) <= 5 * point.std_error + 1e-15
        shortfall = found.expected_shortfall - truth.mass @ np.maximum(3 - flows, 0)
        scores.append(
            [
                (found.mean_flow - truth.mass @ flows) / found.mean_flow_std_error,
                shortfall / found.expected_shortfall_std_error,
            ]
        )
    assert (abs(np.mean(scores, axis=0)) < 4 / 25**0.5).all()
    assert np.std(scores, axis=0) == pytest.approx(1, abs=4 / 50**0.5)


def test_the_precision_is_that_of_the_whole(chain, no_closing):
    network, truth = chain
    found = jaxnet.reliability(network, method="stratified", rel_error=0.01, seed=0)
    assert found.precision_met and found.samples
    assert np.ptp(found.unreliability_ci) / 2 <= 0.01 * found.unreliability
    assert abs(found.unreliability - truth.unreliability()) < 4 * found.std_error


def test_many_cores_are_exact_by_tables_or_sampled_as_a_few(no_closing):
    stops = ["s", *"abcdefg", "t"]
    network = network_of([each for at in range(8) for each in bridge(stops[at], stops[at + 1], 0.02)], 3)
    expected = (1 - Enumeration(network_of(bridge("s", "t", 0.02), 3)).unreliability()) ** 8
    assert jaxnet.reliability(network, seed=0).reliability == pytest.approx(expected, rel=1e-12)
    found = jaxnet.reliability(network, method="importance", samples=5000, seed=0)
    assert found.samples == 5000
    assert abs(found.reliability - expected) < 4 * found.std_error
