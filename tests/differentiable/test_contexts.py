import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxnet
from jaxnet.flow import streaming
from tests.paths import ROOT
from tests.truth import grid


@pytest.mark.parametrize("extent", ["quick", pytest.param("thorough", marks=pytest.mark.long)])
def test_under_a_mesh_a_guard_on_transfers_and_strict_promotion(extent):
    subprocess.run([sys.executable, "-m", "tests.differentiable.in_contexts", extent], check=True, cwd=ROOT)


def test_a_seed_under_jit_is_told_what_to_do():
    for call in (
        lambda _: jaxnet.reliability_many([grid(2, 2)], seed=0),
        lambda seed: jaxnet.reliability(grid(2, 2), seed=seed),
    ):
        with pytest.raises(jaxnet.InputError, match=r"jaxnet\.evaluate"):
            jax.jit(call)(0)


def test_numpy_floats_that_need_64_bits_get_the_hosts_kernel(monkeypatch):
    calls, solve = [], streaming._streamed
    monkeypatch.setattr(streaming, "_streamed", lambda *inputs: calls.append(inputs) or solve(*inputs))
    monkeypatch.setattr(jax, "default_backend", lambda: "tpu")
    assert jaxnet.max_flow(grid(1, 3), np.array([1 / 3, 1 / 7])) == 1 / 7
    assert {kernel.platform for kernel, batch, _ in calls if batch.limit.dtype.itemsize == 8} == {"cpu"}
