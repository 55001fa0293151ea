import jax
import numpy as np
import pytest

import jaxnet
from tests.truth import ANSWERS, Enumeration, uncertain_networks

METHODS = ["auto", "crude", "importance", "stratified", "exact", "rare"]


def parallel(capacities, demand, failure=0.1):
    ends = [0] * len(capacities), [1] * len(capacities)
    return jaxnet.from_arrays(*ends, capacities, failure_probabilities=failure, source=0, sink=1, demand=demand)


def test_the_24_bus_curve():
    known = ANSWERS["rts24"]["curve"]
    curve = jaxnet.capacity_curve(jaxnet.example("rts24"), known["arc"], known["capacities"], samples=10**6, seed=0)
    for point, value, error in zip(curve.points, known["unreliability"], known["std_error"], strict=True):
        assert abs(point.unreliability - value) < 4 * np.hypot(error, point.std_error)


@pytest.mark.parametrize("method", METHODS)
def test_decimals_are_exact(method):
    curve = jaxnet.capacity_curve(
        parallel([0.1, 0.3], 0.8), 2, [0.7, 0.69999, "inf"], method=method, samples=20_000, seed=0
    )
    assert [point.capacity for point in curve.points] == [0.7, 0.69999, np.inf]
    for point, expected in zip(curve.points, [0.81, 0, 0.9], strict=True):
        assert abs(point.reliability - expected) <= 4 * point.std_error + 1e-12


def test_capacities_with_more_digits_than_a_word_are_rounded_with_a_warning():
    with pytest.warns(jaxnet.JaxnetWarning, match="rounded"):
        found = jaxnet.reliability(parallel([1e-3 / 3, 1000], 1000.0003), seed=0)
    assert found.reliability == pytest.approx(0.81)


def test_a_candidate_that_is_not_built_yet():
    curve = jaxnet.capacity_curve(parallel([0], 5), 1, [0, 4, 5], seed=0)
    assert [point.reliability for point in curve.points] == [0, 0, 0.9]
    assert curve.warnings == ()


def test_without_capacities_the_curve_has_every_step_and_finds_a_target():
    for network in uncertain_networks(30):
        truth, capacities = Enumeration(network), range(int(network.demand) + 1)
        values = 1 - truth.curve(0, capacities)
        curve = jaxnet.capacity_curve(network, 1, target=0.6, seed=0)
        assert {c for c in capacities[1:] if values[c] > values[c - 1] + 1e-12} <= {p.capacity for p in curve.points}
        assert curve.target.estimated == curve.target.assured == next((c for c in capacities if values[c] >= 0.6), None)


def test_a_sampled_target_has_a_range():
    curve = jaxnet.capacity_curve(
        jaxnet.example("expansion25"), 3, range(51), target=0.547, method="crude", samples=50_000, seed=0
    )
    assert curve.target.possible <= 34 <= curve.target.assured
    assert curve.target.possible < curve.target.assured


@pytest.mark.parametrize("method", METHODS)
def test_degenerate_questions(method):
    with pytest.warns(jaxnet.JaxnetWarning, match="cannot be reached"):
        found = jaxnet.reliability(parallel([1], 1), source=1, sink=0, method=method, seed=0)
    assert (found.reliability, found.unreliability, found.std_error) == (0, 1, 0)
    assert jaxnet.reliability(parallel([1], 0), method=method, seed=0, samples=100).reliability == 1
    assert jaxnet.reliability(parallel([1], 2), method=method, seed=0, samples=100).reliability == 0
    assert jaxnet.reliability(parallel([1, 1], 2, [0, 1]), method=method, seed=0).reliability == 0
    with pytest.warns(jaxnet.JaxnetWarning, match="--failure-probability"):
        assert jaxnet.reliability(parallel([1], 1, None), method=method, seed=0).reliability == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": None}, "needs key"),
        ({"key": jax.random.PRNGKey(0)}, "not both"),
        ({"sample": 5}, "did you mean 'samples'"),
        ({"seed": -1}, "seed must be"),
        ({"samples": 0}, "samples must be"),
        ({"samples": 2.5}, "samples must be"),
        ({"rel_error": float("nan")}, "rel_error must be"),
        ({"confidence": 95}, "confidence must be"),
        ({"method": "stratifed"}, "did you mean 'stratified'"),
        ({"demand": -1}, "negative"),
        ({"sink": 0}, "same node"),
        ({"arc": "11"}, "did you mean '1'"),
        ({"capacities": []}, "empty"),
        ({"capacities": 5}, "list of numbers"),
        ({"capacities": range(10**12)}, "limit"),
        ({"target": 99.9}, "target must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(jaxnet.InputError, match=message):
        jaxnet.capacity_curve(parallel([1], 1), **{"arc": 1, "capacities": [1], "seed": 0} | options)
