"""Every kernel alike, against all cuts of small networks and against NetworkX on larger ones."""

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

import jaxnet
from jaxnet.flow.choice import choose_kernel
from jaxnet.flow.kernels import paths, preflow
from jaxnet.flow.kernels.adjacency import Adjacency
from jaxnet.flow.kernels.circuit import Circuit
from jaxnet.flow.layouts.adjacency import build_adjacency
from jaxnet.flow.shapes import padded, snug, words_of
from jaxnet.flow.solver import Solver
from jaxnet.network.layout import lay_out
from jaxnet.network.problem import build_problem
from jaxnet.network.question import about_arc, about_network
from tests.truth import Enumeration, grid, networkx_flow, random_network

CUT_KERNELS = {"paths": jax.jit(paths.cuts), "preflow": jax.jit(preflow.cuts)}


def solve_with_cuts(name, graph, capacities, limit, dtype):
    columns = padded(capacities.T.astype(dtype), snug(graph.arc_count))
    with words_of(np.dtype(dtype)):
        flows, sides = CUT_KERNELS[name](build_adjacency(graph), columns, np.full(len(capacities), limit, dtype))
    return np.asarray(flows), graph.crossing(np.asarray(sides).T)


@pytest.mark.parametrize("scale", [1, 1000, 10**6, 10**12])
def test_flows_match_enumeration(either_kernel, scale):
    for seed in range(200 if scale == 1 else 25):
        network = random_network(seed, scale=scale)
        network = jaxnet.Network(network.arcs, source=network.source, sink=network.sink, demand=network.demand + 1)
        truth, problem = Enumeration(network), build_problem(network)
        flows = Solver(about_network(problem)).flows(problem.capacities_at(truth.states))
        assert (flows * int(problem.unit) == np.minimum(truth.flows(), truth.demand)).all(), seed


@pytest.mark.parametrize(
    ("name", "dtype", "scale"),
    [
        *((name, dtype, 1) for name in CUT_KERNELS for dtype in (np.uint32, np.float32)),
        ("paths", np.uint64, 10**12),
        pytest.param("preflow", np.uint64, 10**12, marks=pytest.mark.long),
    ],
)
def test_general_kernels_give_flows_and_the_cuts_that_prove_them(name, dtype, scale):
    for seed in range(200 if dtype == np.uint32 else 30):
        network = random_network(seed, scale=scale)
        truth, limit = Enumeration(network), np.inf if dtype == np.float32 else 100 * scale
        chosen = np.random.default_rng(seed).integers(len(truth.states), size=64)
        capacities, expected = np.minimum(truth.capacities[chosen], limit), np.minimum(truth.flows()[chosen], limit)
        flows, cuts = solve_with_cuts(name, lay_out(network).graph, capacities, limit, dtype)
        assert (flows == expected).all(), seed
        assert (np.where(cuts, capacities, 0).sum(axis=1) == expected)[expected < limit].all(), seed


@pytest.mark.parametrize("name", ["paths", pytest.param("preflow", marks=pytest.mark.long)])
@pytest.mark.parametrize(
    "graph",
    [nx.gnm_random_graph(60, 400, seed=1, directed=True), nx.random_regular_graph(4, 200, seed=2), nx.path_graph(300)],
)
def test_general_kernels_on_wide_and_long_networks(name, graph):
    network = jaxnet.from_networkx(graph, source=0, sink=len(graph) - 1, default_capacity=1)
    rng = np.random.default_rng(0)
    capacities = rng.integers(1, 1000, (8, len(network.arcs))) * (rng.random((8, len(network.arcs))) > 0.003)
    capacities[:, ["0" in (arc.tail, arc.head) or network.sink in (arc.tail, arc.head) for arc in network.arcs]] *= 50
    flows, _ = solve_with_cuts(name, lay_out(network).graph, capacities, 10**7, np.uint32)
    assert flows.tolist() == [networkx_flow(network, row.tolist()) for row in capacities]


@pytest.mark.parametrize("name", CUT_KERNELS)
def test_a_small_float_flow_survives_huge_neighbours(name):
    network = jaxnet.from_arrays([0, 0, 1, 2, 1], [1, 2, 2, 3, 3], 1, source=0, sink=3)
    flows, _ = solve_with_cuts(
        name, lay_out(network).graph, np.array([[1e30, 1e12, np.inf, 0.5, 0.25]]), np.inf, np.float32
    )
    assert flows[0] == 0.75


def test_the_kernel_follows_from_the_width():
    word = np.dtype(np.uint8)
    assert isinstance(choose_kernel(lay_out(grid(4, 300)).graph, word).program, Circuit)
    assert isinstance(choose_kernel(lay_out(grid(25, 25)).graph, word).program, Adjacency)


@pytest.mark.long
def test_the_accelerators_kernel_gives_the_same_thresholds(force):
    from jaxnet.flow.thresholds import build_judge

    question = about_arc(build_problem(jaxnet.example("expansion25")), 2, np.arange(20, 51))
    states = jnp.asarray(np.random.default_rng(0).random((32, 512)) < 0.9, jnp.uint8)
    solve = jax.jit(lambda judge: judge.thresholds(states))
    expected = solve(build_judge(question))
    force(circuits=False)
    assert len(np.unique(expected)) > 3
    assert (solve(build_judge(question, backend="gpu")) == expected).all()


def test_thresholds_of_one_arc(either_kernel):
    for seed in range(100):
        network = random_network(seed, most_states=200)
        truth, problem = Enumeration(network), build_problem(network)
        capacities = np.arange(problem.demand + 1)
        arc = seed % len(network.arcs)
        works = np.array([truth.flows({arc: c * float(problem.unit)}) >= truth.demand for c in capacities])
        expected = (~works).sum(axis=0)
        assert (Solver(about_arc(problem, arc, capacities)).thresholds(truth.states) == expected).all(), seed
