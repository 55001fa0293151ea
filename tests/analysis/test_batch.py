import numpy as np
import pytest

import jaxnet
from jaxnet.flow.thresholds import Judge
from tests.truth import ANSWERS, Enumeration, grid, uncertain_networks


def test_many_networks_agree_with_the_truth_and_trace_once_a_bucket(monkeypatch):
    traces, thresholds = [], Judge.thresholds
    monkeypatch.setattr(
        Judge, "thresholds", lambda judge, states: traces.append(states.shape) or thresholds(judge, states)
    )
    networks = uncertain_networks(150)
    found = jaxnet.reliability_many(networks, samples=5001, seed=0)
    scores = np.array(
        [(f.unreliability - Enumeration(n).unreliability()) / f.std_error for f, n in zip(found, networks, strict=True)]
    )
    assert abs(scores).max() < 5
    assert abs(scores.mean()) < 4 / len(scores) ** 0.5
    assert {each.samples for each in found} == {5001}
    assert 1 <= len(traces) <= 2  # one bucket, whose shapes are looked at before it is traced
    assert found == jaxnet.reliability_many(networks, samples=5001, seed=0)


def test_narrow_wide_and_64_bit_networks_in_one_call_agree_with_single_calls():
    large = jaxnet.from_arrays(
        [0, 0], [1, 1], [10**12, 1], failure_probabilities=0.2, source=0, sink=1, demand=10**12 + 1
    )
    networks = [
        grid(14, 14),
        jaxnet.example("rts24"),
        large,
        grid(13, 15),
        jaxnet.example("multistate40"),
        jaxnet.example("bridge"),
    ]
    found = jaxnet.reliability_many(networks, samples=8000, seed=1)
    for many, network in zip(found, networks, strict=True):
        single = jaxnet.reliability(network, method="crude", samples=8000, seed=2)
        assert abs(many.reliability - single.reliability) < 4 * np.hypot(many.std_error, single.std_error)
    assert abs(found[-1].unreliability - ANSWERS["bridge"]["unreliability"]) < 4 * found[-1].std_error


def test_refusals_name_the_network():
    assert jaxnet.reliability_many([], seed=0) == []
    with pytest.raises(jaxnet.InputError, match=r"network 2: .*no source"):
        jaxnet.reliability_many([grid(2, 2), jaxnet.from_arrays([0], [1], 1)], seed=0)
    with pytest.raises(jaxnet.InputError, match="one by one"):
        jaxnet.reliability_many([grid(2, 2)], seed=0, rel_error=0.1)
