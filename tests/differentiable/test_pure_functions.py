import dataclasses

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxnet
from tests.truth import ANSWERS, Enumeration, uncertain_networks

KEY = jax.random.key(0)
KEYS = jax.random.split(KEY, 64)


def moved(network, seed):
    """The network with other probabilities, of which one is 0, and their table."""
    rng, arcs = np.random.default_rng(seed), []
    for place, arc in enumerate(network.arcs):
        chances = rng.dirichlet(np.ones(len(arc.capacities)))
        chances[0] *= place > 0 or len(chances) == 1
        arcs.append(dataclasses.replace(arc, probabilities=tuple(chances / chances.sum())))
    network = dataclasses.replace(network, arcs=tuple(arcs))
    return network, jaxnet.level_arrays(network)[1]


def true_gradient(truth, values):
    gradient = np.zeros(jaxnet.level_arrays(truth.network)[1].shape)
    for place, arc in enumerate(truth.network.arcs):
        for level in range(len(arc.capacities)):
            gradient[place, level] = truth.given_level(values, place, level)
    return gradient


def assert_unbiased(estimates, truth):
    estimates = np.asarray(estimates, float)
    error = estimates.std(axis=0, ddof=1) / len(estimates) ** 0.5
    assert (abs(estimates.mean(axis=0) - truth) <= 5 * error + 2e-5 * np.maximum(1, abs(truth))).all()


@pytest.mark.parametrize("splits", [None, 1])
def test_values_and_gradients_after_the_probabilities_move(splits):
    sampled = 0
    for seed, network in enumerate(uncertain_networks(4)):
        prepared = jaxnet.prepare(network, arc=1, capacities=[5, 1], splits=splits, samples=512)
        network, probabilities = moved(network, seed)
        truth = Enumeration(network)

        def unreliability(table, key, prepared=prepared):
            found = jaxnet.evaluate(prepared, table, key)
            return found.unreliability[0], found

        gradients, found = jax.jit(jax.vmap(jax.grad(unreliability, has_aux=True), (None, 0)))(probabilities, KEYS)
        assert_unbiased(found.unreliability, truth.curve(0, [5, 1]))
        assert_unbiased(found.reliability, 1 - truth.curve(0, [5, 1]))
        assert_unbiased(gradients, true_gradient(truth, truth.flows({0: 5}) < truth.demand))
        if splits is None:
            assert prepared.is_exact and not found.std_error.any() and not np.ptp(gradients, axis=0).any()
        sampled += not prepared.is_exact
    assert splits is None or sampled >= 2


def test_the_gradient_in_failure_probabilities_is_birnbaums_measure():
    prepared = jaxnet.prepare(jaxnet.example("expansion25"))
    gradient = jax.grad(lambda q: jaxnet.evaluate(prepared, q, KEY).unreliability)(prepared.failure_probabilities)
    assert gradient == pytest.approx([ANSWERS["expansion25"]["birnbaum"][arc] for arc in prepared.arcs], abs=1e-6)


def test_standard_errors_match_the_spread():
    prepared = jaxnet.prepare(jaxnet.example("grid6"), splits=3, samples=2048)
    found = jax.vmap(jaxnet.evaluate, (None, None, 0))(prepared, prepared.probabilities, KEYS)
    assert_unbiased(found.unreliability, ANSWERS["grid6"]["unreliability"])
    assert found.unreliability.std(ddof=1) / found.std_error.mean() == pytest.approx(1, abs=4 / 128**0.5)


def test_a_rare_failure_keeps_its_digits():
    network = jaxnet.from_arrays([0, 0], [1, 1], 1, failure_probabilities=1e-9, source=0, sink=1, demand=1)
    for splits in (None, 0):
        prepared = jaxnet.prepare(network, splits=splits)
        found = jax.vmap(jaxnet.evaluate, (None, None, 0))(prepared, prepared.probabilities, KEYS)
        assert_unbiased(found.unreliability * 1e18, 1)


def test_64_bit_amounts_need_no_setting_with_either_kernel(either_kernel):
    network = jaxnet.from_arrays(
        [0] * 3, [1] * 3, [2**40, 2**40 + 1, 1], failure_probabilities=0.5, source=0, sink=1, demand=2**40 + 1
    )
    large = jaxnet.prepare(network, splits=0)
    gradient = jax.grad(lambda q, key: jaxnet.evaluate(large, q, key).reliability)
    assert_unbiased(
        jax.jit(jax.vmap(gradient, (None, 0)))(large.failure_probabilities, KEYS), np.array([-0.25, -0.75, -0.25])
    )
    assert not jax.config.jax_enable_x64


def test_scan_and_new_values_trace_once():
    prepared = jaxnet.prepare(jaxnet.example("bridge"), splits=1, samples=64)

    @jax.jit
    @chex.assert_max_traces(n=1)
    def descend(prepared, chances, key):
        def step(chances, key):
            value, slope = jax.value_and_grad(lambda q: jaxnet.evaluate(prepared, q, key).unreliability)(chances)
            return (chances - 0.02 * slope).clip(0, 1), value

        return jax.lax.scan(step, chances, jax.random.split(key, 20))[1]

    for scale, key in zip((1.0, 0.9, 1.1), KEYS, strict=False):
        values = descend(prepared, prepared.failure_probabilities * scale, key)
        assert values[-1] < values[0] - 0.05


def test_invalid_probabilities_and_altered_capacities_give_nan():
    prepared = jaxnet.prepare(jaxnet.example("bridge"))
    table = prepared.probabilities
    assert jaxnet.evaluate(prepared, table, KEY).unreliability == pytest.approx(0.388585)
    for bad in (table * 1.01, table.at[2].set(jnp.array([0.1, 0.8, 0.1, 0])), table.at[2, :2].set(jnp.array([-1, 2]))):
        assert jnp.isnan(jaxnet.evaluate(prepared, bad, KEY).reliability)
    judge, points = prepared._question
    altered = dataclasses.replace(
        prepared, _question=(dataclasses.replace(judge, capacities=judge.capacities * 2), points)
    )
    assert jnp.isnan(jaxnet.evaluate(altered, table, KEY).reliability)
    with pytest.raises(jaxnet.InputError, match="shape"):
        jaxnet.evaluate(prepared, table[:3], KEY)
    with pytest.raises(jaxnet.InputError, match="prepare"):
        jax.jit(lambda key: jaxnet.reliability(jaxnet.example("bridge"), key=key))(KEY)


def test_expected_shortfall_and_its_gradients():
    for seed, network in enumerate(uncertain_networks(2)):
        rng = np.random.default_rng(seed)  # odd amounts, so that no two cuts tie and the derivative exists
        arcs = [
            dataclasses.replace(a, capacities=tuple(np.sort(rng.uniform(0.1, 5, len(a.capacities)))))
            for a in network.arcs
        ]
        network = dataclasses.replace(network, arcs=tuple(arcs), demand=7)
        truth, (capacities, probabilities) = Enumeration(network), jaxnet.level_arrays(network)

        def shortfall(capacities, probabilities, key, network=network):
            return jaxnet.expected_shortfall(network, capacities, probabilities, key, samples=512)

        solve = jax.jit(jax.vmap(jax.value_and_grad(shortfall, (0, 1)), (None, None, 0)))
        values, (by_capacity, by_probability) = solve(capacities, probabilities, KEYS)
        lacking = np.maximum(7 - truth.flows(), 0)
        assert_unbiased(values, truth.mass @ lacking)
        assert_unbiased(by_probability, true_gradient(truth, lacking))
        for place, arc in enumerate(arcs):
            raised = np.maximum(7 - truth.flows({place: float(arc.capacities[-1]) + 1e-6}), 0)
            assert_unbiased(by_capacity[:, place, len(arc.capacities) - 1], truth.mass @ (raised - lacking) / 1e-6)
