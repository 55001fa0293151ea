import os
import subprocess
import sys
from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxnet
from tests.truth import Enumeration, grid, networkx_flow, random_network


def parallel(*capacities):
    return jaxnet.from_arrays([0] * len(capacities), [1] * len(capacities), list(capacities), source=0, sink=1)


def test_matches_enumeration_on_whole_decimal_and_unlimited_capacities():
    for seed in range(60):
        truth = Enumeration(random_network(seed))
        assert (jaxnet.max_flow(truth.network, truth.capacities) == truth.flows()).all()
        assert (jaxnet.max_flow(truth.network, truth.capacities / 100) == truth.flows() / 100).all()


@pytest.mark.parametrize(
    ("capacities", "flow"),
    [
        ([0.1, 0.7], 0.8),
        (np.array([0.1, 0.7], np.float32), 0.8),
        ([Decimal("0.1"), "0.7"], 0.8),
        ([10**10, 10**10 + 1], 2 * 10**10 + 1),
        ([2**31 - 1, 2**31 - 1], 2**32 - 2),
        ([2**58, 1], 2**58 + 1),
        ([10**30, 10**30], 2e30),
        ([1e-300, 1e-300], 2e-300),
        ([1 / 3, 1 / 7], 1 / 3 + 1 / 7),
        (np.array([200, 200], np.uint8), 400),
        ([np.inf, 1], np.inf),
        ([0, 0], 0),
    ],
)
def test_host_input_is_exact(capacities, flow):
    assert jaxnet.max_flow(parallel(1, 1), capacities).item() == flow


def test_a_huge_arc_does_not_spoil_the_decimals_beside_it():
    network = jaxnet.from_arrays([0, 1, 1], [1, 2, 2], [1e25, 0.1, 0.7], source=0, sink=2)
    assert jaxnet.max_flow(network) == 0.8


def test_shapes_and_refusals():
    network = parallel(1, 2)
    assert jaxnet.max_flow(network, np.ones((3, 5, 2))).shape == (3, 5)
    assert jaxnet.max_flow(network, np.ones((0, 2))).shape == (0,)
    assert jaxnet.max_flow(network, source=1, sink=0) == 0
    for bad, message in [([1, 2, 3], "last axis"), ([1, -2], "arc 2"), ([1, np.nan], "arc 2"), (["a", 1], "numbers")]:
        with pytest.raises(jaxnet.InputError, match=message):
            jaxnet.max_flow(network, bad)


def test_integers_under_jit_are_exact_and_never_wrap():
    small, large = parallel(1, 1), parallel(2 * 10**9, 2 * 10**9)
    solve = jax.jit(jaxnet.max_flow, static_argnums=0)
    assert solve(small, jnp.array([[10**9 + 7, 2], [2 * 10**9, 2 * 10**9], [-1, 5]])).tolist() == [10**9 + 9, -1, -1]
    assert solve(large, jnp.array([2 * 10**9, 2 * 10**9])) == 4e9
    assert jnp.isnan(solve(small, jnp.array([[-1.0, 5], [jnp.nan, 1]]))).all()


@pytest.mark.parametrize("size", [3, 14])
def test_jit_vmap_and_grad_on_narrow_and_wide_networks(size):
    network = grid(size, size)
    capacities = np.random.default_rng(0).uniform(1, 9, (2, 3, len(network.arcs))).astype(np.float32)
    solve = jax.jit(jax.vmap(jax.vmap(jax.value_and_grad(lambda row: jaxnet.max_flow(network, row)))))
    flows, gradients = map(np.asarray, solve(capacities))
    for cell in np.ndindex(2, 3):
        row, cut = capacities[cell].astype(float), np.asarray(gradients[cell])
        assert flows[cell] == pytest.approx(networkx_flow(network, row), rel=1e-6)
        assert set(cut) == {0, 1}
        assert row @ cut == pytest.approx(flows[cell], rel=1e-6)
        assert networkx_flow(network, row * (1 - cut)) == 0


def test_constants_inside_a_compiled_function():
    network = grid(14, 14)
    ones = np.ones(len(network.arcs))
    assert jax.jit(lambda: jaxnet.max_flow(network, jnp.asarray(ones)) + jaxnet.max_flow(network, ones))() == 4


def test_limited_nodes_are_at_their_top_unless_listed():
    arcs = [{"tail": "s", "head": "m", "capacity": 9}, {"tail": "m", "head": "t", "capacity": 9, "directed": False}]
    network = jaxnet.from_dict({"source": "s", "sink": "t", "nodes": [{"id": "m", "capacity": 2.5}], "arcs": arcs})
    assert jaxnet.max_flow(network, [9, 9]) == jaxnet.max_flow(network, jnp.array([9, 9])) == 2.5
    assert jaxnet.max_flow(network, [9, 9, 4]) == jaxnet.max_flow(network, jnp.array([9, 9, 4])) == 4


def test_the_result_does_not_depend_on_native_loops():
    program = "import jaxnet; from tests.truth import grid; print(*(jaxnet.max_flow(grid(n, n)) for n in (3, 14)))"
    environment = os.environ | {"JAXNET_NATIVE_LOOPS": "0"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True) == "2.0 2.0\n"
