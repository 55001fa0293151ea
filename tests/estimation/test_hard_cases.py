"""Networks on which an estimator could easily be wrong and sure of itself."""

import math

import numpy as np
import pytest
from scipy import stats

import jaxnet

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def network_of(arcs, demand=1):
    """From (tail, head, capacity, failure probability)."""
    tails, heads, capacities, chances = zip(*arcs, strict=True)
    return jaxnet.from_arrays(
        tails, heads, capacities, failure_probabilities=chances, source="s", sink="t", demand=demand
    )


def chains(count, length, chance):
    stops = [["m", *(f"{chain}-{stop}" for stop in range(length - 1)), "t"] for chain in range(count)]
    return [(each[stop], each[stop + 1], 1, chance) for each in stops for stop in range(length)]


@pytest.mark.parametrize("options", [{"samples": 5000}, {"rel_error": 0.02}])
def test_a_crowd_of_unlikely_cuts_is_noticed(options):
    """No one of the 30^12 cuts through the chains is near the neck's 1e-27, but together they make 4.5e-19."""
    found = jaxnet.reliability(
        network_of(chains(12, 30, 1e-3) + [("s", "m", 1, 1e-3)] * 9), method="rare", seed=0, **options
    )
    assert not found.trusted and not found.precision_met
    assert found.unreliability_ci[0] < (1 - 0.999**30) ** 12 < found.unreliability_ci[1]


def test_a_rare_distribution_over_three_hundred_orders_of_magnitude():
    found = jaxnet.distribution(network_of([("s", "t", 1, 0.01)] * 200, 197), method="rare", samples=30_000, seed=0)
    points = [point for point in found.points if point.demand > 60]
    truth = stats.binom.sf([200 - point.demand for point in points], 200, 0.01)
    low, high = np.array([point.unreliability_ci for point in points]).T
    assert ((low <= truth) & (truth <= high)).mean() > 0.9
    assert all(
        abs(point.unreliability - value) < 5 * point.std_error for point, value in zip(points, truth, strict=True)
    )
    assert points[-4].std_error < 0.2 * truth[-4]


@pytest.mark.parametrize("loads", [(100 / 3, 200 / 7), (1e-3 / 3, 1e-3 / 7, 400), (2**53 + 1,)])
def test_loads_with_many_digits_are_still_met(loads):
    nodes = [{"id": "plant", "supply": "inf"}, *({"id": place, "demand": load} for place, load in enumerate(loads))]
    arcs = [
        {"tail": "plant", "head": place, "capacity": 2 * load, "availability": 0.9} for place, load in enumerate(loads)
    ]
    network = jaxnet.from_dict({"nodes": nodes, "arcs": arcs})
    assert jaxnet.info(network).warnings == ()
    assert jaxnet.reliability(network, seed=0).reliability == pytest.approx(0.9 ** len(loads))
    assert jaxnet.distribution(network, seed=0).points[-1].reliability == pytest.approx(0.9 ** len(loads))


def test_stranded_nodes_do_not_split_a_cut():
    network = network_of([("s", "m", 1, 0.1), ("m", "t", 1, 0), *((f"spur {n}", "t", 1, 0.1) for n in range(60))])
    assert [(cut.arcs, cut.share) for cut in jaxnet.importance(network, seed=0).cuts] == [(("1",), 1)]


def test_the_error_of_a_mean_allows_for_a_large_loss_that_was_not_seen():
    network = network_of([("s", "m", 1000, 1e-5), ("m", "t", 999, 0), ("m", "t", 1, 1e-3)], 1000)
    for seed in range(6):
        found = jaxnet.distribution(network, method="crude", samples=20_000, seed=seed)
        assert abs(found.expected_shortfall - 0.011) < 4 * found.expected_shortfall_std_error


def test_a_tiny_reliability_keeps_its_digits():
    stops = ["s", *range(19), "t"]
    network = network_of([(stops[stop], stops[stop + 1], 7, 0.9) for stop in range(20)], 7)
    assert math.isclose(jaxnet.distribution(network, seed=0).mean_flow, 7e-20)
    assert math.isclose(jaxnet.gain_curves(network, [1], seed=0).reliability[0, 0], 1e-20)


def test_rounding_is_no_shortfall():
    network = network_of([("s", "t", capacity, 0) for capacity in (100.1, 200.7, 50.3)], 351.1)
    assert abs(jaxnet.expected_shortfall(network, *jaxnet.level_arrays(network), np.zeros(2, np.uint32))) < 1e-12


@pytest.mark.parametrize("method", ["crude", "rare"])
def test_rankings_of_nothing(method):
    never_fails, never_gains = (network_of([("s", "t", 1, 0.1)] * 2, demand) for demand in (0, 9))
    assert [arc.gain for arc in jaxnet.rank(never_fails, 1, method=method, samples=100, seed=0).arcs] == [0, 0]
    assert jaxnet.rank(never_gains, 1, method=method, rel_error=0.01, seed=0).precision_met
