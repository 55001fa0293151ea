import numpy as np
import pytest

import jaxnet
from tests.truth import ANSWERS, Enumeration, uncertain_networks

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


def tail_mean(values, mass, share):
    order = np.argsort(-values)
    return np.diff(np.minimum(np.cumsum(mass[order]), share), prepend=0) @ values[order] / share


@pytest.mark.parametrize(
    "options", [{"method": "exact"}, {"method": "crude"}, {"splits": 1}, {"method": "rare"}], ids=str
)
def test_against_enumeration(options):
    for seed, network in enumerate(uncertain_networks(15)):
        truth = Enumeration(network)
        flows = truth.flows()
        if np.isinf(flows).any():
            with pytest.raises(jaxnet.InputError, match="unlimited"):
                jaxnet.distribution(network, seed=0)
            continue
        demand = truth.demand + 0.25
        found = jaxnet.distribution(network, demand=demand, cvar_level=0.6, seed=seed, samples=20_000, **options)
        assert {*flows, demand} <= {point.demand for point in found.points}
        for point in found.points:
            assert abs(point.unreliability - truth.unreliability(demand=point.demand)) <= 5 * point.std_error + 1e-12
        shortfalls = np.maximum(demand - flows, 0)
        expected = {
            "mean_flow": truth.mass @ flows,
            "expected_shortfall": truth.mass @ shortfalls,
            "shortfall_cvar": tail_mean(shortfalls, truth.mass, 0.4),
        }
        for name, value in expected.items():
            assert abs(getattr(found, name) - value) <= 5 * getattr(found, f"{name}_std_error") + 1e-10, (seed, name)


def test_the_known_means():
    found = jaxnet.distribution(jaxnet.example("expansion25"), method="exact")
    assert found.mean_flow == pytest.approx(ANSWERS["expansion25"]["mean_flow"], rel=1e-10)
    assert found.expected_shortfall == pytest.approx(ANSWERS["expansion25"]["expected_shortfall"], rel=1e-10)
    for name in ("rts24", "multistate40"):
        found, known = jaxnet.distribution(jaxnet.example(name), seed=0, samples=200_000), ANSWERS[name]
        error = np.hypot(found.expected_shortfall_std_error, known["shortfall_std_error"])
        assert abs(found.expected_shortfall - known["expected_shortfall"]) < 4 * error


@pytest.mark.parametrize("method", ["exact", "crude"])
def test_fine_decimals_the_largest_demand_and_no_demand(method):
    network = jaxnet.from_arrays(
        [0, 0], [1, 1], [25900.20064, 4958.180928], failure_probabilities=0.1, source=0, sink=1
    )
    found = jaxnet.distribution(network, target=0.85, method=method, samples=10_001, seed=0)
    assert [point.demand for point in found.points] == [0, 4958.180928, 25900.20064, 30858.381568]
    assert (found.target.estimated, found.expected_shortfall) == (25900.20064, None)
    assert abs(found.mean_flow - 0.9 * 30858.381568) <= 4 * found.mean_flow_std_error + 1e-9
    beyond = jaxnet.distribution(network, [1e9], target=0.5, method=method, samples=10, seed=0)
    assert (beyond.points[0].reliability, beyond.target.estimated) == (0, None)


def test_the_largest_demand_for_a_target_is_found_between_listed_steps():
    found = jaxnet.distribution(jaxnet.example("lattice4-rare"), target=1 - 1e-8, seed=0)
    assert found.target.estimated == found.target.assured == 11


@pytest.mark.parametrize("method", ["crude", "exact"])
def test_the_surface(method):
    for seed, network in enumerate(uncertain_networks(10)):
        truth, capacities, demands = Enumeration(network), [4, 0, 1.5, 20], [3, 0.5, 7]
        found = jaxnet.surface(network, 1, capacities, demands, method=method, samples=20_000, seed=seed)
        expected = [[truth.unreliability({0: capacity}, demand) for capacity in capacities] for demand in demands]
        assert (abs(found.unreliability - expected) <= 5 * found.std_error + 1e-12).all(), seed


def test_a_surface_of_rare_failures_is_not_left_at_zero():
    network = jaxnet.example("dodecahedron-rare")
    found, plain = (jaxnet.surface(network, 1, [1], [1], method=m, samples=1000, seed=0) for m in ("auto", "crude"))
    assert found.unreliability[0, 0] == pytest.approx(ANSWERS["dodecahedron-rare"]["unreliability"], rel=1e-9, abs=0)
    assert plain.unreliability_ci_low[0, 0] == 0 < plain.unreliability_ci_high[0, 0]
    assert found != plain
