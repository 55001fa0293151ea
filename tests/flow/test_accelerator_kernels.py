"""The kernels of GPUs and TPUs, run on the CPU (Pallas interprets its own) against NetworkX, and their trials."""

import jax
import numpy as np
import pytest

import jaxnet
from jaxnet.flow import choice, trial
from jaxnet.flow.kernels import fused, levels, lockstep, wide
from jaxnet.flow.kernels.entry import Expansion
from jaxnet.flow.shapes import padded, snug, word_type
from jaxnet.network.layout import lay_out
from tests.truth import grid, networkx_flow

BYTE, WORD, LIMBS = 2**7 - 1, 2**31 - 1, 2**62 - 1  # each limit fills its type, so that a sum too many would wrap
KERNELS = {  # with the limits that `make test` takes
    ("fused", "tpu"): (BYTE, WORD, LIMBS),
    ("levels", "gpu"): (BYTE, LIMBS),
    ("lockstep", "tpu"): (LIMBS,),
}
OUTPUTS = jax.jit(choice.Kernel.outputs, static_argnums=4)


def tangle(seed):
    """Loops, parallel and undirected arcs, busy nodes, and arcs into the source and out of the sink."""
    rng = np.random.default_rng(seed)
    tails, heads = np.append(rng.integers(0, 7, (2, 22)), [[0, 5], [1, 6]], axis=1)
    return jaxnet.from_arrays(tails, heads, 1, directed=(rng.random(24) < 0.6).tolist(), source=0, sink=6)


def solved(name, platform, network, states, limit, arc=None, top=None):
    """The outputs [outputs, batch] for `states` [batch, arcs], with the `arc` expanded to the limit."""
    graph, dtype = lay_out(network).graph, word_type(limit)
    kernel = choice.planned(name, choice.Request(graph, dtype, arc, platform, top, limit))
    expansion = None if arc is None else Expansion(np.int32(arc), np.full(len(states), limit, dtype))
    inputs = kernel.narrowed((padded(states.T.astype(dtype), snug(graph.arc_count)), np.array(limit, dtype), expansion))
    return wide.joined(jax.device_get(OUTPUTS(kernel, *inputs, 1 + (arc is not None))))


def by_networkx(network, states, limit):
    return [min(networkx_flow(network, row), limit) for row in states.tolist()]


@pytest.mark.parametrize(
    ("name", "platform", "limit"),
    [
        pytest.param(*kernel, limit, marks=() if limit in quick else pytest.mark.long)
        for kernel, quick in KERNELS.items()
        for limit in (BYTE, WORD, LIMBS)
    ],
)
def test_flows_before_and_after_an_expansion(monkeypatch, name, platform, limit):
    monkeypatch.setenv("JAXNET_KERNELS", platform)
    reached = []
    for seed in range(8):
        network, rng = tangle(seed), np.random.default_rng(seed)
        top = np.minimum(rng.integers(0, limit + limit // 4, 24), limit)
        states = top * (rng.random((16, 24)) < np.linspace(1, 0.4, 16)[:, None]) // rng.choice([1, 1, 3], (16, 24))
        before, after = solved(name, platform, network, states, limit, seed, top if seed % 2 else None)
        assert before.tolist() == by_networkx(network, states, limit), seed
        states[:, seed] = limit
        assert (after == limit).tolist() == [flow == limit for flow in by_networkx(network, states, limit)], seed
        reached += (before == limit).tolist()
    assert 0.1 < np.mean(reached) < 0.9


def test_lockstep_on_a_wide_network_with_more_states_than_lanes(monkeypatch):
    monkeypatch.setenv("JAXNET_KERNELS", "gpu")
    network, rng = grid(12, 12), np.random.default_rng(0)
    top = rng.integers(5, 30, len(network.arcs))
    top[["0" in (arc.tail, arc.head) or network.sink in (arc.tail, arc.head) for arc in network.arcs]] = 40
    states, order = top * (rng.random((30, len(top))) < np.linspace(1, 0.6, 30)[:, None]), rng.integers(30, size=700)
    expected = np.array(by_networkx(network, states, 40))
    assert len(set(expected)) > 10
    assert (solved("lockstep", "gpu", network, states[order], 40, top=top)[0] == expected[order]).all()


def test_lockstep_where_one_node_feeds_many_units_whether_or_not_its_own_supply_holds(monkeypatch):
    monkeypatch.setenv("JAXNET_KERNELS", "tpu")
    for seed in range(6):
        rng = np.random.default_rng(seed)
        units, lines = np.stack([np.ones(10, int), rng.integers(3, 8, 10)]), rng.integers(1, 8, (2, 9))
        tails, heads = np.hstack([[[0, 0], [1, 3]], units, lines, [[4, 5, 6, 7], [8] * 4]])
        network = jaxnet.from_arrays(tails, heads, 1, directed=[k < 12 or k > 18 for k in range(25)], source=0, sink=8)
        top = np.append(LIMBS, rng.integers(0, LIMBS // 8, 24) * np.repeat([1, 4], [20, 4]))
        states = top * (rng.random((16, 25)) < np.linspace(1, 0.6, 16)[:, None])
        states[:, 0] = np.resize([LIMBS, LIMBS // 7, LIMBS, 0], 16)
        request = choice.Request(lay_out(network).graph, word_type(LIMBS), None, "tpu", top, LIMBS)
        assert request.junctions().feeds.sum() >= 10
        assert solved("lockstep", "tpu", network, states, LIMBS, 0, top)[0].tolist() == by_networkx(
            network, states, LIMBS
        )


@pytest.mark.parametrize("platform", ["gpu", "tpu"])
def test_the_choice_follows_the_size_and_the_width(monkeypatch, platform):
    monkeypatch.setenv("JAXNET_KERNELS", platform)
    monkeypatch.setattr(trial, "passes", lambda *_: True)
    graphs = [lay_out(grid(*sides)).graph for sides in ((4, 4), (2, 700), (20, 20))]
    assert [choice.choose_kernel(graph, np.dtype(np.uint64)).name for graph in graphs] == [
        "fused" if platform == "tpu" else "levels",
        "levels",
        "lockstep",
    ]


@pytest.fixture
def first_use(monkeypatch):
    """No verdict and no traced kernel is carried into the test, or out of it."""
    monkeypatch.setenv("JAXNET_KERNELS", "tpu")
    monkeypatch.setattr(trial, "_verdicts", {})
    monkeypatch.setattr(trial, "_outputs", jax.jit(lambda *inputs: choice.Kernel.outputs(*inputs), static_argnums=4))


def refuses(*_):
    raise NotImplementedError("no lowering\nfor this chip")


def finds_nothing(program, capacities, *_):
    return capacities[:2] * np.uint8(0)


@pytest.mark.usefixtures("first_use")
def test_kernels_that_differ_or_will_not_compile_give_way_with_one_warning_each(monkeypatch):
    for module, flows in ((fused, refuses), (levels, finds_nothing), (lockstep, refuses)):
        monkeypatch.setattr(module, "flows", flows)
    with pytest.warns(jaxnet.JaxnetWarning) as caught:
        results = [jaxnet.reliability(jaxnet.example("bridge"), method="crude", samples=4000, seed=s) for s in (0, 1)]
    assert [str(each.message).partition(" on this device")[0] for each in caught] == [
        "the fused kernel fails (NotImplementedError: no lowering for this chip)",
        "the levels kernel differs from the host's answer",
        "the lockstep kernel fails (NotImplementedError: no lowering for this chip)",
    ]
    assert all(abs(each.unreliability - 0.388585) < 4 * each.std_error for each in results)


@pytest.mark.usefixtures("first_use")
def test_a_sampler_that_miscounts_gives_way(monkeypatch):
    monkeypatch.setattr("jaxnet.sampling.counting.counter._count_up_to", lambda *_: np.zeros((2, 1), np.int32))
    with pytest.warns(jaxnet.JaxnetWarning, match="the fused sampling kernel differs"):
        result = jaxnet.reliability(jaxnet.example("bridge"), method="crude", samples=4000, seed=0)
    assert abs(result.unreliability - 0.388585) < 4 * result.std_error


@pytest.mark.usefixtures("first_use")
def test_a_stack_of_networks_has_its_trial_too(monkeypatch):
    monkeypatch.setattr(fused, "flows", finds_nothing)
    with pytest.warns(jaxnet.JaxnetWarning, match="the fused kernel differs"):
        (result,) = jaxnet.reliability_many([jaxnet.example("bridge")], method="crude", samples=4000, seed=0)
    assert abs(result.unreliability - 0.388585) < 4 * result.std_error


def test_an_unknown_platform_is_refused(monkeypatch):
    monkeypatch.setenv("JAXNET_KERNELS", "cuda")
    for call in (jaxnet.check, lambda: jaxnet.max_flow(grid(2, 2))):
        with pytest.raises(jaxnet.InputError, match="JAXNET_KERNELS must be cpu, gpu or tpu, not 'cuda'"):
            call()
