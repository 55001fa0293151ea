"""Nodes that fail, limit, supply, demand or bar through flow, against a linear program written from their meaning."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import jaxnet


def delivered(network, arc_capacities, node_capacities):
    """Variables: each arc in each direction, then each node's supply, then its delivery."""
    nodes, arcs = {node.id: node for node in network.nodes}, network.arcs
    leaves = np.array([[a.tail == n for a in arcs] + [a.head == n for a in arcs] for n in nodes], float)
    enters = np.roll(leaves, len(arcs), axis=1)
    own, none = np.eye(len(nodes)), np.zeros((len(nodes), len(nodes)))
    rows = [
        np.hstack([enters, own, none]),
        np.hstack([np.tile(np.eye(len(arcs)), 2), np.zeros((len(arcs), 2 * len(nodes)))]),
    ]
    limits = [*(node_capacities.get(name, 1e6) for name in nodes), *arc_capacities]
    rows.append(np.hstack([leaves, -own, none])[[not node.through for node in nodes.values()]])
    bounds = [(0, None)] * len(arcs) + [(0, 0 if arc.directed else None) for arc in arcs]
    bounds += [(0, float(getattr(node, key) or 0)) for key in ("supply", "demand") for node in nodes.values()]
    costs = [0] * (2 * len(arcs) + len(nodes)) + [-1] * len(nodes)
    balance = np.hstack([enters - leaves, own, -own])
    return -linprog(costs, np.vstack(rows), limits + [0] * len(rows[-1]), balance, [0] * len(nodes), bounds).fun


def network_with_nodes(seed):
    rng = np.random.default_rng(seed)
    nodes = [{"id": name} for name in "12345"]
    for key, places in (("supply", [0, rng.integers(4)]), ("demand", [4, rng.integers(1, 5)])):
        for place in places:
            nodes[place][key] = int(rng.integers(3, 9) if key == "supply" else rng.integers(1, 4))
    first, second, zone = rng.choice(5, 3, replace=False)
    nodes[first] |= {"capacities": [1, 6], "probabilities": [0.3, 0.7]}
    nodes[second] |= {"failure_probability": 0.2}
    nodes[zone]["through"] = False
    arcs = [
        {"tail": tail, "head": head, "capacity": int(rng.integers(1, 6)), "directed": bool(rng.random() < 0.4)}
        for tail, head in (rng.choice(list("12345"), 2, replace=False) for _ in range(9))
    ]
    arcs[0]["failure_probability"] = 0.25
    return jaxnet.from_dict({"nodes": nodes, "arcs": arcs})


@pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")
def test_flows_and_reliability_with_nodes():
    uncertain = 0
    for seed in range(40):
        network = network_with_nodes(seed)
        demand, count, expected = sum(node.demand or 0 for node in network.nodes), len(network.arcs), 0
        for state in itertools.product(*(zip(c.capacities, c.probabilities, strict=True) for c in network.components)):
            capacities, chances = np.array(state, float).T
            limited = {c.id: min(x, 1e6) for c, x in zip(network.components[count:], capacities[count:], strict=True)}
            flow = delivered(network, capacities[:count], limited)
            assert jaxnet.max_flow(network, capacities) == pytest.approx(flow, abs=1e-6), seed
            expected += chances.prod() * (flow > float(demand) - 1e-6)
        assert jaxnet.reliability(network, method="exact").reliability == pytest.approx(expected, abs=1e-12)
        uncertain += 0 < expected < 0.999
    assert uncertain > 10


@pytest.mark.filterwarnings("ignore:the nodes demand")
def test_every_analysis_answers_in_the_users_ids():
    nodes = [
        {"id": "plant", "supply": 10},
        {"id": "1", "capacity": 4, "failure_probability": 0.1},
        {"id": "town", "demand": 5},
    ]
    arcs = [{"tail": "plant", "head": 1, "capacity": 9}, {"tail": 1, "head": "town", "capacity": 9, "directed": False}]
    network = jaxnet.from_dict({"nodes": nodes, "arcs": arcs})
    assert jaxnet.reliability(network, seed=0).reliability == 0
    assert [p.reliability for p in jaxnet.capacity_curve(network, "node:1", [4, 5], seed=0).points] == [0, 0.9]
    assert jaxnet.plan(network, 3, seed=0).additions == {"node:1": 1}
    assert jaxnet.distribution(network, seed=0).expected_shortfall == pytest.approx(0.9 * 1 + 0.1 * 5)
    for method in ("exact", "crude"):
        best, *others = jaxnet.rank(network, 1, seed=0, method=method, samples=100_000).arcs
        assert (best.arc, [(arc.arc, arc.gain) for arc in others]) == ("node:1", [("1", 0), ("2", 0)])
        assert abs(best.gain - 0.9) <= 4 * best.std_error + 1e-9 < (0.004 if method == "crude" else 2e-9)
        found = jaxnet.importance(network, demand=4, seed=0, method=method, samples=100)
        assert (found.arcs[0].arc, found.arcs[0].birnbaum, found.cuts[0].arcs) == ("node:1", 1, ("node:1",))


def test_a_demand_in_place_of_the_nodes_own_is_pointed_out():
    with pytest.warns(jaxnet.JaxnetWarning, match="only the total delivered counts"):
        jaxnet.reliability(network_with_nodes(1), demand=0.5, seed=0)
