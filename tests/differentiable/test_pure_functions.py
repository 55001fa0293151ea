import dataclasses

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxnet
from jaxnet.differentiable.arithmetic import product
from tests.differentiable.checks import KEY, KEYS, assert_unbiased, quick_jit, true_gradient
from tests.truth import ANSWERS, Enumeration, uncertain_networks


def moved(network, seed):
    """The network with other probabilities, of which one is 0, and their table."""
    rng, arcs = np.random.default_rng(seed), []
    for place, arc in enumerate(network.arcs):
        chances = rng.dirichlet(np.ones(len(arc.capacities)))
        chances[0] *= place > 0 or len(chances) == 1
        arcs.append(dataclasses.replace(arc, probabilities=tuple(chances / chances.sum())))
    network = dataclasses.replace(network, arcs=tuple(arcs))
    return network, jaxnet.level_arrays(network)[1]


@pytest.mark.parametrize("splits", [None, 1])
def test_a_stack_of_curves_and_its_gradients_after_the_probabilities_move(splits):
    """They were rare when the networks were prepared. For half of the networks they stay so."""
    networks = uncertain_networks(4) + uncertain_networks(4, chance=1e-5)
    stack = jaxnet.prepare(networks, arc=1, capacities=[5, 1], splits=splits, samples=512)
    networks[:4] = (moved(network, seed)[0] for seed, network in enumerate(networks[:4]))
    tables = np.array(stack.probabilities)
    for table, own in zip(tables, (jaxnet.level_arrays(network)[1] for network in networks), strict=True):
        table[: len(own), : own.shape[1]] = own

    def unreliability(table, prepared, key):
        found = jaxnet.evaluate(prepared, table, key)
        return found.unreliability[0], found

    solve = jax.vmap(jax.vmap(jax.grad(unreliability, has_aux=True), (None, None, 0)), (0, 0, None))
    gradients, found = jax.device_get(quick_jit(solve)(tables, stack, KEYS))
    assert stack.is_exact == (splits is None) == (not found.std_error.any())
    for place, truth in enumerate(map(Enumeration, networks)):
        assert stack.arcs[place] == truth.network.component_ids
        for point, true in enumerate(truth.curve(0, [5, 1])):
            assert_unbiased(found.unreliability[place, :, point], true)
            assert_unbiased(found.reliability[place, :, point], 1 - true, slack=1e-6)
        true = true_gradient(truth, truth.flows({0: 5}) < truth.demand)
        assert_unbiased(gradients[place, :, : len(true), : true.shape[1]], true, slack=1e-4 * true.max())
    with pytest.raises(jaxnet.InputError, match="vmap"):
        jaxnet.evaluate(stack, tables, KEY)


def test_the_gradient_in_failure_probabilities_is_birnbaums_measure():
    prepared = jaxnet.prepare(jaxnet.example("expansion25"))
    gradient = jax.grad(lambda q: jaxnet.evaluate(prepared, q, KEY).unreliability)(prepared.failure_probabilities)
    assert gradient == pytest.approx([ANSWERS["expansion25"]["birnbaum"][arc] for arc in prepared.arcs], abs=1e-6)


def test_vmap_makes_one_batch():
    prepared = jaxnet.prepare(jaxnet.example("bridge"), splits=0, samples=512)
    traced = jax.jit(jax.vmap(jaxnet.evaluate, (None, None, 0))).trace(prepared, prepared.probabilities, KEYS)
    assert f"i32[{len(KEYS) * 512},{len(prepared.arcs)}]" in str(traced.jaxpr)


@pytest.mark.long
def test_standard_errors_match_the_spread():
    prepared = jaxnet.prepare(jaxnet.example("grid6"), splits=3, samples=2048)
    found = jax.jit(jax.vmap(jaxnet.evaluate, (None, None, 0)))(prepared, prepared.probabilities, KEYS)
    assert_unbiased(found.unreliability, ANSWERS["grid6"]["unreliability"])
    assert found.unreliability.std(ddof=1) / found.std_error.mean() == pytest.approx(1, abs=4 / 128**0.5)


@pytest.mark.parametrize("either_kernel", ["elimination", pytest.param("paths", marks=pytest.mark.long)], indirect=True)
def test_64_bit_amounts_need_no_setting_with_either_kernel(either_kernel):
    network = jaxnet.from_arrays(
        [0] * 3, [1] * 3, [2**40, 2**40 + 1, 1], failure_probabilities=0.5, source=0, sink=1, demand=2**40 + 1
    )
    large = jaxnet.prepare(network, splits=0, samples=512)
    solve = quick_jit(jax.vmap(lambda key: jaxnet.evaluate(large, large.probabilities, key).reliability))
    assert_unbiased(solve(KEYS), 0.625)
    assert not jax.config.jax_enable_x64


def test_scan_and_new_values_trace_once():
    prepared = jaxnet.prepare(jaxnet.example("bridge"))

    @quick_jit
    @chex.assert_max_traces(n=1)
    def descend(prepared, chances, key):
        def step(chances, key):
            value, slope = jax.value_and_grad(lambda q: jaxnet.evaluate(prepared, q, key).unreliability)(chances)
            return (chances - 0.02 * slope).clip(0, 1), value

        return jax.lax.scan(step, chances, jax.random.split(key, 20))[1]

    for scale, key in zip((1.0, 0.9, 1.1), KEYS, strict=False):
        values = descend(prepared, prepared.failure_probabilities * scale, key)
        assert values[-1] < values[0] - 0.05


@pytest.mark.parametrize("capacities", [None, pytest.param([1, 2], marks=pytest.mark.long)])
def test_exact_means_six_digits_also_over_very_many_rectangles(capacities):
    """Of 17 units, any 9 will do. That takes some 50,000 rectangles, most of them far below the sum's last digit."""
    network = jaxnet.from_arrays([0] * 17, [1] * 17, 1, failure_probabilities=0.1, source=0, sink=1, demand=9)
    prepared = jaxnet.prepare(network, arc=capacities and 1, capacities=capacities, splits=10**6)

    def sides(chance):
        found = jaxnet.evaluate(prepared, jnp.full(17, chance), KEY)
        return jnp.stack([found.reliability.ravel()[0], found.unreliability.ravel()[0]])

    solve = jax.jit(lambda chance: (sides(chance), jax.jacrev(sides)(chance)))
    for chance in np.float32([1e-3, 0.1, 0.5, 0.95]):
        values, slopes = solve(chance)
        true = stats.binom.cdf(8, 17, float(chance)), stats.binom.sf(8, 17, float(chance))
        assert prepared.is_exact and values == pytest.approx(true, rel=2e-6, abs=0)
        slope = 17 * stats.binom.pmf(8, 16, float(chance))
        assert slopes == pytest.approx([-slope, slope], rel=1e-5, abs=0)


@pytest.mark.long
def test_the_dodecahedron_closes_to_six_digits():
    prepared = jaxnet.prepare(jaxnet.example("dodecahedron"), splits=10**6)
    found = jaxnet.evaluate(prepared, prepared.probabilities, KEY)
    assert prepared.is_exact
    assert found.unreliability == pytest.approx(ANSWERS["dodecahedron"]["unreliability"], rel=2e-6)


def test_a_long_product_keeps_its_digits():
    for factors in ([1 - 3e-8] * 20_000, [1e-6] * 5 + [0.999] * 100, [0.75, 1.4] * 50, [1e-25, 0.5], [1e-15] * 3):
        exact = np.array([factors])
        found = jax.jit(product)(jnp.asarray(exact, jnp.float32), jnp.asarray(1 - exact, jnp.float32))
        assert found[0] == pytest.approx(exact.prod(), rel=2e-6, abs=1e-38)


def test_bad_input_is_refused_or_gives_nan():
    prepared = jaxnet.prepare(jaxnet.example("bridge"))
    table = prepared.probabilities
    assert jaxnet.evaluate(prepared, table, KEY).unreliability == pytest.approx(0.388585)
    for bad in (
        table * 1.01,
        table.at[2].set(jnp.array([0.1, 0.8, 0.1, 0])),
        table.at[2, :2].set(jnp.array([-1.0, 2])),
    ):
        assert jnp.isnan(jaxnet.evaluate(prepared, bad, KEY).reliability)
    judge, points = prepared._question
    altered = dataclasses.replace(
        prepared, _question=(dataclasses.replace(judge, capacities=judge.capacities * 2), points)
    )
    assert jnp.isnan(jaxnet.evaluate(altered, table, KEY).reliability)
    with pytest.raises(jaxnet.InputError, match="shape"):
        jaxnet.evaluate(prepared, table[:3], KEY)
    for keys in (KEYS, KEYS[:1], jax.random.key_data(KEYS)):
        with pytest.raises(jaxnet.InputError, match="one key"):
            jaxnet.evaluate(prepared, table, keys)
    with pytest.raises(jaxnet.InputError, match=r"jax\.random\.key"):
        jaxnet.evaluate(prepared, table, 0)
    with pytest.raises(jaxnet.InputError, match="outside jit"):
        jax.jit(lambda: jaxnet.prepare(jaxnet.example("bridge")))()
    with pytest.raises(jaxnet.InputError, match="prepare"):
        jax.jit(lambda key: jaxnet.reliability(jaxnet.example("bridge"), key=key))(KEY)


@pytest.mark.parametrize("chance", [pytest.param(None, marks=pytest.mark.long), 1e-5])
def test_expected_shortfall_and_its_gradients(chance):
    network = uncertain_networks(2, chance=chance)[chance is None]
    rng = np.random.default_rng(0)  # odd amounts, so that no two cuts tie and the derivative exists
    arcs = [
        dataclasses.replace(a, capacities=tuple(np.sort(rng.uniform(0.1, 5, len(a.capacities))))) for a in network.arcs
    ]
    other = dataclasses.replace(
        network, arcs=tuple(arcs)
    )  # the cuts were found for other capacities and another demand
    truth, (capacities, probabilities) = Enumeration(other), jaxnet.level_arrays(other)
    demand = 0.9 * truth.flows().max()

    def shortfall(capacities, probabilities, demand, key):
        return jaxnet.expected_shortfall(network, capacities, probabilities, key, demand=demand, samples=512)

    solve = quick_jit(jax.vmap(jax.value_and_grad(shortfall, (0, 1, 2)), (None, None, None, 0)))
    values, (by_capacity, by_probability, by_demand) = solve(capacities, probabilities, demand, KEYS)
    lacking = np.maximum(demand - truth.flows(), 0)
    assert_unbiased(values, truth.mass @ lacking)
    assert values.std() < 0.1 * values.mean()
    assert_unbiased(by_demand, truth.mass @ (lacking > 0))
    assert_unbiased(by_probability, true_gradient(truth, lacking), slack=1e-4)
    for place, arc in enumerate(arcs):
        raised = np.maximum(demand - truth.flows({place: float(arc.capacities[-1]) + 1e-6}), 0)
        true = truth.mass @ (raised - lacking) / 1e-6
        assert_unbiased(by_capacity[:, place, len(arc.capacities) - 1], true, slack=1e-3 * truth.mass @ (lacking > 0))
