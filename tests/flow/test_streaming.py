"""`max_flow` on batches long enough for it to guess their words and to use what their states share."""

import numpy as np
import pytest

import jaxnet
from jaxnet.flow.max_flow import _layout
from jaxnet.tuning import forced
from tests.flow.test_sandwich import tangle
from tests.truth import grid, networkx_flow

FORK = jaxnet.from_arrays([0, 1, 1], [1, 2, 2], [9, 9, 9], source=0, sink=2)
UNSEEN = 4001  # of 50,000 states, which reuse both buffers, the guess looks at every 781st


def usual(dtype):
    return np.random.default_rng(0).integers(0, 20, (50_000, 3)).astype(dtype)


@pytest.mark.parametrize(
    ("dtype", "odd", "flow"),
    [
        ("i8", [126, 100, 100], 126),
        ("i8", [127, 100, 100], 127),
        ("u1", [255, 255, 255], 255),
        ("i1", [127, 127, 127], 127),
        (">i4", [256, 1, 2], 3),
        ("i8", [2**59, 2**58, 1], 2**58 + 1),
        ("u8", [2**64 - 1, 2**63, 0], 2.0**63),
        ("f8", [5, 0.1, 0.7], 0.8),
        ("f4", [5, 0.1, 0.7], 0.8),
        ("f8", [5, 1 / 3, 0], 1 / 3),
        ("f8", [1e300, 3, 4], 7),
        ("f4", [np.inf, np.inf, 4], np.inf),
    ],
)
def test_one_state_unlike_the_others_is_exact(dtype, odd, flow):
    states = usual(dtype)
    expected = np.minimum(states[:, 0], states[:, 1] + states[:, 2]).tolist()
    states[UNSEEN], expected[UNSEEN] = odd, flow
    for arranged in (states, np.asfortranarray(states)):
        found = jaxnet.max_flow(FORK, arranged)
        assert found.tolist() == expected
        assert found.dtype == (float if "f" in dtype or isinstance(flow, float) else np.int64)


@pytest.mark.parametrize(("dtype", "bad"), [("i8", -1), ("i8", -256), ("i1", -128), ("f8", -1), ("f4", np.nan)])
@pytest.mark.parametrize("state", [0, UNSEEN, 49_999])
def test_a_bad_capacity_is_named_wherever_it_is(dtype, bad, state):
    states = usual(dtype)
    states[state, 2] = bad
    with pytest.raises(jaxnet.InputError, match=f"arc 3 of state {state + 1} "):
        jaxnet.max_flow(FORK, states)


@pytest.mark.parametrize(("times", "over"), [(1, 1), (1, 100), (10**10, 1)])
def test_a_limited_node_is_scaled_with_the_states(times, over):
    arcs = [{"tail": "s", "head": "m", "capacity": 9}, {"tail": "m", "head": "t", "capacity": 9}]
    nodes = [{"id": "m", "capacity": 12.5 * times / over}]
    network = jaxnet.from_dict({"source": "s", "sink": "t", "nodes": nodes, "arcs": arcs})
    states = usual("i8")[:, :2] * times
    found = jaxnet.max_flow(network, states if over == 1 else states / over)
    assert (found == np.minimum(states.min(axis=1), 12.5 * times) / over).all()


@pytest.mark.long
def test_bounds_from_one_batch_are_exact_for_it_and_for_an_unlike_one():
    network, random = grid(11, 11), np.random.default_rng(0)
    top = random.integers(5, 30, len(network.arcs))
    for chance in (0.05, 0.4):
        states = top * (random.random((4000, len(top))) > chance)
        found = jaxnet.max_flow(network, states)
        assert [known.kernel.name for known in _layout(network).solver._surveyed.values()] == ["sandwich"]
        assert found[::200].tolist() == [networkx_flow(network, row) for row in states[::200].tolist()]
        assert (found == np.concatenate([jaxnet.max_flow(network, part) for part in np.split(states, 8)])).all()


@pytest.mark.parametrize("seed", range(3))
def test_repairs_give_the_flows_of_networkx(seed):
    network, random = tangle(seed), np.random.default_rng(seed)
    states = random.integers(1, 20, 120) * (random.random((150, 120)) > 0.1)
    states[:, :10], states[1], states[3] = 10**6, states[1] * 3, states[3] // 2
    with forced(repairs=True):
        found, nothing = jaxnet.max_flow(network, states), jaxnet.max_flow(network, 0 * states)
    assert found[1::2].tolist() == [networkx_flow(network, row) for row in states[1::2].tolist()]
    assert not nothing.any()
