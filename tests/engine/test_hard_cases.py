"""Networks on which an estimator could easily be wrong and sure of itself."""

import math

import numpy as np
import pytest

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
