"""A program made on a CPU, but lowered for an accelerator, gets that one's kernel and nothing that it cannot run."""

from functools import partial

import jax
import numpy as np
import pytest

import jaxnet
from tests.sampling.lowering import exported, faults, lowered
from tests.truth import grid

KEY = np.zeros(2, np.uint32)


def test_the_kernel_follows_the_platform_compiled_for():
    def kernels(platform, side, lower=lowered):
        network = grid(side, side)
        module = lower(platform, partial(jaxnet.max_flow, network), np.ones((8, len(network.arcs)), np.int32))
        assert platform == "cpu" or faults(module) == []
        marks = {"hint": "xla_cpu", "mosaic": "tpu_custom_call", "pallas on a GPU": "__gpu$", "lockstep": "@values"}
        return {name for name, mark in marks.items() if mark in module}

    assert kernels("cpu", 3) == {"hint"}
    assert kernels("tpu", 3) == kernels("tpu", 3, exported) == {"mosaic"}
    assert kernels("cuda", 3) == kernels("cuda", 3, exported) == set()  # plain XLA
    assert "hint" in kernels("cpu", 20)
    assert kernels("tpu", 20) == kernels("cuda", 20, exported) == {"lockstep"}


@pytest.mark.parametrize(
    ("platform", "forced", "either_kernel"),
    [
        ("tpu", "", "elimination"),
        pytest.param("cuda", "", "elimination", marks=pytest.mark.long),
        pytest.param("tpu", "tpu", "paths", marks=pytest.mark.long),
    ],
    indirect=["either_kernel"],
)
def test_the_differentiable_functions_with_a_demand_above_32_bits(monkeypatch, either_kernel, platform, forced):
    """A wide network is planned by `prepare`, which must then be told of the platform."""
    monkeypatch.setenv("JAXNET_KERNELS", forced)
    document = jaxnet.to_dict(jaxnet.example("multistate40")) | {"demand": 85 * 10**9}
    for place, arc in enumerate(document["arcs"]):
        arc["capacities"] = [capacity * (10**9 + place) for capacity in arc["capacities"]]
    network = jaxnet.from_dict(document)
    prepared, (capacities, probabilities) = jaxnet.prepare(network, splits=2), jaxnet.level_arrays(network)

    def loss(capacities, probabilities):
        shortfall = jaxnet.expected_shortfall(network, capacities, probabilities, KEY)
        return shortfall + jaxnet.evaluate(prepared, probabilities, KEY).unreliability

    assert faults(exported(platform, jax.value_and_grad(loss, (0, 1)), capacities, probabilities)) == []


def test_the_check_sees_wide_types_callbacks_and_hints():
    with jax.enable_x64(True):
        assert faults(exported("tpu", lambda x: x + 1, np.ones(3, np.int64)))
    assert faults(lowered("cpu", lambda x: jax.pure_callback(np.sin, x, x), np.ones(3, np.float32)))
    assert set(faults(lowered("cpu", partial(jaxnet.max_flow, grid(2, 2)), np.ones(4, np.int32)))) == {"xla_cpu"}
