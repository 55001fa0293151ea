"""The base flow and the kernel that repairs it, against NetworkX."""

import networkx as nx
import numpy as np
import pytest

import jaxnet
from jaxnet.flow.layouts.base_flow import base_flow
from jaxnet.flow.layouts.pools import pooled
from jaxnet.flow.repairer import Changes, Repairer
from jaxnet.network.problem import build_problem
from tests.truth import networkx_flow


def random_problem(seed, scale=1):
    """With loops, parallel and undirected arcs, and a demand that the top levels may or may not meet."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(2, 25))
    tails, heads = rng.integers(0, nodes, (2, 3 * nodes)).tolist()
    capacities = [int(each) * scale + int(rng.integers(0, min(scale, 1000))) for each in rng.integers(0, 12, 3 * nodes)]
    arcs = [0, *tails], [nodes - 1, *heads], [0, *capacities]
    directed = (rng.random(3 * nodes + 1) < 0.5).tolist()
    demand = int(rng.integers(1, 25)) * scale
    network = jaxnet.from_arrays(
        *arcs, failure_probabilities=0.1, directed=directed, source=0, sink=nodes - 1, demand=demand
    )
    return network, build_problem(network), rng


def shortfall(network, problem, capacities):
    return max(problem.demand - networkx_flow(network, capacities.tolist()), 0)


@pytest.mark.parametrize("scale", [1, 10**15])
def test_the_base_flow_is_feasible_and_as_large_as_is_wanted(scale):
    for seed in range(30):
        network, problem, _ = random_problem(seed, scale)
        graph, top = problem.graph, problem.capacities[:, -1]
        flow = base_flow(graph, top, problem.demand)
        assert (flow <= top).all() and (flow >= -top * graph.undirected).all()
        excess = np.zeros(graph.node_count, np.int64)
        np.add.at(excess, graph.head, flow)
        np.add.at(excess, graph.tail, -flow)
        assert excess[graph.sink] == -excess[graph.source] == problem.demand - shortfall(network, problem, top)
        assert not np.delete(excess, [graph.source, graph.sink]).any()


def test_the_base_flow_leaves_slack_on_parallel_arcs():
    problem = build_problem(jaxnet.from_arrays([0] * 4, [1] * 4, 100, source=0, sink=1, demand=299))
    assert base_flow(problem.graph, problem.capacities[:, -1], 299).max() == 75


@pytest.mark.parametrize("scale", [1, 10**15])
def test_any_changes_in_any_chain_give_the_flows_of_networkx(scale):
    unmet = 0
    for seed in range(40):
        network, problem, rng = random_problem(seed, scale)
        repairer, top = Repairer(problem), problem.capacities[:, -1]
        unmet += shortfall(network, problem, top) > 0
        counts, is_last = rng.integers(0, 9, 12), np.append(rng.random(11) < 0.5, True)
        arcs = rng.integers(0, len(top), counts.sum())
        values = rng.integers(0, problem.demand + 1, counts.sum()) * (rng.random(counts.sum()) < 0.4)
        changes = Changes(np.append(0, np.cumsum(counts)), arcs, values)
        found, capacities = repairer.play(changes, is_last).shortfalls, top.copy()
        for step in range(12):
            for change in range(*changes.starts[step : step + 2]):
                capacities[arcs[change]] = values[change]
            assert found[step] == shortfall(network, problem, capacities), (seed, step)
            capacities = top.copy() if is_last[step] else capacities
    assert 10 <= unmet <= 30


@pytest.mark.parametrize("scale", [1, 10**13])
def test_a_stressed_grid_of_many_units_has_the_shortfalls_and_cuts_of_networkx(scale):
    """Its spare is pooled, and its lines are tight enough that paths break while a search goes on."""
    rng, buses = np.random.default_rng(0), 144
    lines = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(12, 12)).edges)
    units = [(buses, int(bus)) for bus in rng.choice(buses, 40)]
    ends = [*lines, *units, *((bus, buses + 1) for bus in range(buses))]
    top = np.concatenate([rng.integers(10, 90, len(lines)), rng.integers(20, 66, 40), np.full(buses, 10)]) * scale + 1
    directed, demand = [buses in arc or buses + 1 in arc for arc in ends], int(top[-buses:].sum())
    question = {"source": buses, "sink": buses + 1, "demand": demand, "directed": directed}
    network = jaxnet.from_arrays(*zip(*ends, strict=True), top.tolist(), failure_probabilities=0.1, **question)
    problem = build_problem(network)
    assert (problem.capacities[:, -1] == top).all()
    flow = base_flow(problem.graph, top, demand)
    assert (pooled(problem.graph, top, flow, demand, evenly=True) != flow).any()
    states = top * ((rng.random((30, len(top))) > 0.08) | (np.arange(len(top)) >= len(top) - buses))
    state, arc = np.nonzero(states != top)
    played = Repairer(problem).play(Changes.gathered(30, [(state, arc, states[state, arc])]), lists=True)
    assert played.shortfalls.tolist() == [shortfall(network, problem, row) for row in states]
    assert 5 <= np.count_nonzero(played.shortfalls) <= 25
    for index in np.flatnonzero(played.shortfalls):
        side = np.arange(problem.graph.node_count) != problem.graph.sink
        side[played.dead[slice(*played.starts[index : index + 2])]] = False
        assert states[index, problem.graph.crossing(side)].sum() == demand - played.shortfalls[index]


def test_tapes_and_logs_that_run_full():
    """Every arc changes twice a state, and every state lists nearly all nodes."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30))
    network = jaxnet.from_networkx(graph, default_capacity=1, failure_probability=0.1, source=0, sink=899, demand=2)
    problem, arcs = build_problem(network), len(network.arcs)
    states = (np.random.default_rng(0).random((200, arcs)) < 0.9).astype(np.int64)
    states[:, 0] *= np.arange(200) % 5 == 0
    twice = np.hstack([0 * states, states])
    changes = Changes(np.arange(201) * 2 * arcs, np.tile(np.arange(arcs), 400), twice.ravel())
    played = Repairer(problem).play(changes, lists=True)
    assert (played.shortfalls == 2 - jaxnet.max_flow(network, states)).all()
    short = Changes(np.arange(401), np.zeros(400, np.int64), np.zeros(400, np.int64))
    assert (np.diff(Repairer(problem).play(short, lists=True).starts) == 899).all()
