import itertools

import numpy as np
import pytest

import jaxnet
from tests.truth import Enumeration, grid, random_document

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


def plans(costs, caps, budget):
    """Every plan within the budget, as {arc: addition}."""
    if not costs:
        yield {}
        return
    for more in range(min(caps[-1], budget // costs[-1]) + 1):
        for rest in plans(costs[:-1], caps[:-1], budget - more * costs[-1]):
            yield rest | {len(costs) - 1: more} if more else rest


@pytest.mark.parametrize("sampled", [False, True])
def test_plans_reach_98_per_cent_of_the_best_by_enumeration(sampled, force, capfd):
    if sampled:
        force(enumeration=False)
    several = 0
    for seed in range(40):
        rng, document = np.random.default_rng(seed), random_document(seed, most_states=150)
        costs, caps = (rng.integers(1, top, len(document["arcs"])).tolist() for top in (4, 5))
        for arc, cost, cap in zip(document["arcs"], costs, caps, strict=True):
            arc |= {"unit_cost": cost, "max_addition": cap}
        network = jaxnet.from_dict(document | {"demand": document["demand"] + 1})
        truth, found = Enumeration(network), jaxnet.plan(network, 5, seed=seed)
        additions = {int(arc) - 1: more for arc, more in found.additions.items()}
        assert found.cost == sum(costs[arc] * more for arc, more in additions.items()) <= 5
        assert all(0 < more <= caps[arc] for arc, more in additions.items())
        assert found.gain == pytest.approx(truth.gain(additions), abs=1e-12)
        assert found.gain >= 0.98 * max(map(truth.gain, plans(costs, caps, 5))) - 1e-12, seed
        several += len(additions) > 1
    assert several >= 5
    assert capfd.readouterr().out == ""


def test_arcs_in_series_are_expanded_together():
    tails, heads = ["s", "a", "b", "s"], ["a", "b", "t", "t"]
    network = jaxnet.from_arrays(
        tails, heads, [2, 2, 2, 3], failure_probabilities=[0.01] * 3 + [0.4], source="s", sink="t", demand=3.5
    )
    assert jaxnet.rank(network, 2, seed=0).arcs[1].gain == 0
    found = jaxnet.plan(network, 4.6, step=0.5, seed=0)
    assert (found.additions, found.cost) == ({"1": 1.5, "2": 1.5, "3": 1.5}, 4.5)
    assert found.after.reliability == pytest.approx(0.99**3)


def test_a_wide_network_whose_two_corners_must_both_grow():
    network = grid(13, 13, demand=3, failure_probability=0.001)
    found = jaxnet.plan(network, 2, seed=0, samples=2000)
    ends = itertools.chain(*((arc.tail, arc.head) for arc in network.arcs if arc.id in found.additions))
    assert {network.source, network.sink} <= set(ends)
    assert found.before.reliability == 0
    assert found.gain > 0.95


def test_link_speeds_free_arcs_and_no_budget():
    arcs = [
        {"tail": 0, "head": 1, "capacity": 1e10, "availability": 0.9},
        {"tail": 1, "head": 2, "capacity": 1e9, "unit_cost": 0},
    ]
    network = jaxnet.from_dict({"source": 0, "sink": 2, "demand": 1.5e10 + 1, "arcs": arcs})
    assert jaxnet.plan(network, 1e10, seed=0).additions == {"1": 5 * 10**9 + 1, "2": 14 * 10**9 + 1}
    nothing = jaxnet.plan(network, 0, seed=0)
    assert (nothing.additions, nothing.cost, nothing.gain) == ({}, 0, 0)
    with pytest.raises(jaxnet.InputError, match="step"):
        jaxnet.plan(network, 1, step=0, seed=0)
