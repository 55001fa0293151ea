"""Bounds from two narrow networks, and the flows between them, against NetworkX and against exact answers."""

import jax
import networkx as nx
import numpy as np
import pytest

import jaxnet
from jaxnet.exact.rectangles.partition import whole_space
from jaxnet.flow import screens
from jaxnet.flow.choice import Request, planned
from jaxnet.flow.kernels import circuit
from jaxnet.flow.layouts.survey import LEAST_STATES, Pilot, Survey
from jaxnet.flow.shapes import padded, snug, words_of
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import build_problem
from jaxnet.network.question import about_arc, about_network
from jaxnet.runtime.run import Run
from jaxnet.sampling.counting import screening
from jaxnet.settings import Settings
from tests.truth import grid, networkx_flow


def tangle(seed, scale=1):
    """40 nodes, and 120 arcs of both kinds, some of them parallel or opposite. The demand is about the usual flow."""
    random = np.random.default_rng(seed)
    tails = np.arange(120) % 40
    heads = (tails + random.integers(1, 40, 120)) % 40
    capacities, directed = random.integers(1, 20, 120) * scale + 1, (random.random(120) < 0.5).tolist()
    ends = {"source": 0, "sink": 39, "demand": 25 * scale}
    return jaxnet.from_arrays(tails, heads, capacities, failure_probabilities=0.1, directed=directed, **ends)


def drawn(problem, count, chance, seed=0):
    return (np.random.default_rng(seed).random((count, len(problem.top))) > chance).astype(np.uint8)


def sandwiched(question):
    problem, dtype = question.problem, Solver(question).dtype
    pilot = Pilot(question.capacities_at(drawn(problem, 128, 0.05, seed=1), question.smallest), np.inf)
    return Solver(
        question, planned("sandwich", Request(problem.graph, dtype, None, "cpu", None, problem.demand, pilot))
    )


@pytest.mark.parametrize(("scale", "networks"), [(1, 6), (10**12, 1)])
def test_flows_are_exact_even_for_states_unlike_the_pilot(scale, networks):
    closed = too_low = too_high = 0
    for seed in range(networks):
        network = tangle(seed, scale)
        problem = build_problem(network)
        solver = sandwiched(about_network(problem))
        capacities = problem.capacities_at(drawn(problem, 60, np.linspace(0, 0.5, 60)[:, None]))
        expected = np.minimum([networkx_flow(network, row) for row in capacities.tolist()], problem.demand)
        assert solver.judge.kernel.name == "sandwich"
        assert (solver.flows(capacities) == expected).all(), seed
        columns, bounds = padded(capacities.T.astype(solver.dtype), snug(120)), solver.judge.kernel.program.bounds
        with words_of(solver.dtype):
            lower, upper = np.array(jax.jit(circuit.run)(bounds, columns, columns[0], solver.judge.demand), np.int64)
        assert ((lower <= expected) & (expected <= upper)).all(), seed
        closed += (lower == upper).sum()
        too_low, too_high = too_low + (lower < expected).sum(), too_high + (upper > expected).sum()
    assert min(closed, too_low, too_high) > 0


def test_thresholds_are_those_of_the_plain_kernel():
    problem, seen = build_problem(tangle(0)), set()
    states = drawn(problem, 1000, 0.3)
    for arc in np.flatnonzero(problem.graph.tail == problem.graph.source).tolist():
        question = about_arc(problem, arc, None)
        expected = Solver(question).thresholds(states)
        seen |= set(expected.tolist())
        assert (sandwiched(question).thresholds(states) == expected).all()
    assert len(seen) > 5


@pytest.mark.parametrize("method", ["crude", "stratified", "auto"])
def test_sampling_through_bounds_meets_the_exact_answer(method, monkeypatch, force):
    """A dense mesh is wide and all but never fails, so the links in series with it decide."""
    graph = nx.random_regular_graph(12, 170, seed=0)
    graph.add_edges_from([("in", node) for node in range(3)] + [(169, "gate"), (168, "gate"), ("gate", "out")])
    ends = {"source": "in", "sink": "out", "demand": 1}
    network = jaxnet.from_networkx(graph, default_capacity=1, failure_probability=0.2, **ends)
    kernels = []
    monkeypatch.setattr(screens, "planned", lambda *request: kernels.append(planned(*request)) or kernels[-1])
    force(reductions=False)
    options = {"splits": 1} if method == "stratified" else {}
    found = jaxnet.reliability(network, method=method, samples=40_000, seed=0, **options)
    assert any(kernels)
    assert abs(found.reliability - (1 - 0.2**3) * (1 - 0.2**2) * 0.8) < 4 * found.std_error


def test_a_survey_gives_up_early_on_work_that_cannot_last():
    problem = build_problem(grid(40, 40, demand=2))
    survey = Survey(problem.graph)
    survey.study(Pilot(problem.capacities_at(drawn(problem, 64, 0.1)), 5000), problem.demand)
    assert survey.states < LEAST_STATES / 8


def test_narrow_networks_short_runs_and_bounds_that_seldom_meet_are_declined():
    def is_screened(network, samples):
        problem = build_problem(network)
        run = Run(Settings(samples=samples, seed=0))
        return screening.screened(Solver(about_network(problem)), whole_space(problem, 0), run) is not None

    assert is_screened(grid(12, 12), 10**5)
    assert not is_screened(grid(12, 12), 1000)
    assert not is_screened(grid(4, 50), 10**7)
    matching = nx.complete_bipartite_graph(30, 30)
    matching.add_edges_from([("in", node) for node in range(30)] + [(30 + node, "out") for node in range(30)])
    ends = {"source": "in", "sink": "out", "demand": 30}
    nx.set_edge_attributes(matching, dict.fromkeys(matching.edges(["in", "out"]), 0.01), "failure_probability")
    assert not is_screened(jaxnet.from_networkx(matching, default_capacity=1, failure_probability=0.7, **ends), 10**4)
