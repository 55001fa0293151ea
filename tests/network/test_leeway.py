"""Amounts that were computed in floats are met, and those that were written are exact."""

from decimal import Decimal

import numpy as np
import pytest

import jaxnet
from jaxnet.network.problem import build_problem

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


def parallel(capacities, demand=None):
    arcs = [{"tail": 0, "head": 1, "capacity": capacity, "failure_probability": 0.1} for capacity in capacities]
    return jaxnet.from_dict({"source": 0, "sink": 1, "arcs": arcs} | ({} if demand is None else {"demand": demand}))


def is_met(capacities, demand):
    problem = build_problem(parallel(capacities, demand))
    return sum(problem.capacities[:, -1].tolist()) >= problem.demand


@pytest.mark.parametrize(
    "capacities", [(1 / 3, 1 / 7), (1 / 3, 2 / 3), (0.1, 0.2), (1e18 / 3, 1e18 / 7), ("0.33333333333333331", 2 / 3)]
)
def test_a_network_carries_its_own_maximum_flow_and_the_sum_of_its_floats(capacities):
    network = parallel(capacities)
    for demand in (jaxnet.max_flow(network), sum(map(float, capacities))):
        assert jaxnet.reliability(network, demand=demand, seed=0).reliability == pytest.approx(0.81)
        assert jaxnet.distribution(network, [demand], seed=0).points[0].reliability == pytest.approx(0.81)


def test_sums_of_random_floats_are_met_and_a_little_more_is_not():
    rng = np.random.default_rng(0)
    for count in rng.choice([2, 2, 3, 10, 300], 300):
        capacities = (rng.random(count) * 10.0 ** rng.integers(-3, 4, count)).tolist()
        assert is_met(capacities, sum(capacities)) and is_met(capacities, np.sum(capacities))
        assert not is_met(capacities, sum(capacities) * (1 + 3e-16 * (count + 3)))


@pytest.mark.parametrize(
    ("capacities", "demand"),
    [
        ((0.1, 0.2), "0.30000000000000001"),
        ((0.1, 0.2), 0.300000000000001),
        ((1 / 3, 1 / 7), Decimal("0.476190476190476151")),
        (("0.99999999999999999",), 1),
        ((10**16 - 2,), 10**16),
        ((5e13,) * 20, 1e15 + 1),
    ],
)
def test_a_demand_that_is_written_as_more_fails(capacities, demand):
    assert not is_met(capacities, demand)


@pytest.mark.parametrize(("present", "demand"), [(0.1, 0.3), (1 / 3, 1 / 3 + 1 / 7), (1 / 3, 1), (0.7, 0.1 + 0.8)])
def test_a_curve_takes_a_computed_capacity_and_its_own_steps(present, demand):
    network = parallel([present, 0], demand)
    steps = jaxnet.capacity_curve(network, 2, seed=0).points
    again = jaxnet.capacity_curve(network, 2, [demand - present, *(step.capacity for step in steps)], seed=0).points
    assert [step.reliability for step in steps] == pytest.approx([0, 0.81, 0.9])
    assert [point.reliability for point in again] == pytest.approx([0.81, 0, 0.81, 0.9])
    assert steps[-1].capacity == pytest.approx(demand, rel=1e-15)


def test_a_supply_meets_the_loads_that_it_is_the_sum_of():
    for loads in np.random.default_rng(0).random((20, 3)).tolist():
        nodes = [{"id": "plant", "supply": sum(loads)}, *({"id": at, "demand": load} for at, load in enumerate(loads))]
        arcs = [{"tail": "plant", "head": at, "capacity": 2, "availability": 0.9} for at in range(3)]
        network = jaxnet.from_dict({"nodes": nodes, "arcs": arcs})
        assert jaxnet.max_flow(network) == pytest.approx(sum(loads))
        assert jaxnet.reliability(network, seed=0).reliability == pytest.approx(0.729)
        assert jaxnet.distribution(network, seed=0).points[-1].reliability == pytest.approx(0.729)
