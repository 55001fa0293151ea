"""Reductions of small networks, of any shape and with overlapping risks, against every state of them."""

import itertools
from decimal import Decimal

import numpy as np
import pytest

import jaxnet
from jaxnet.exact import each_arc
from jaxnet.exact.cut_tables.cores import Cores
from jaxnet.exact.reduced import exact_flow, exact_measure
from jaxnet.exact.reduction.flows import Flows
from jaxnet.exact.reduction.merging import tree_of
from jaxnet.exact.reduction.needs import Objective
from jaxnet.exact.reduction.reduction import possible
from jaxnet.exact.reduction.ties import tie
from jaxnet.network.histogram import Histogram
from jaxnet.network.outages import Outages
from jaxnet.network.problem import build_problem
from jaxnet.runtime.budget import Budget
from jaxnet.runtime.run import Run
from jaxnet.sampling.reduced import reduced_sampler
from jaxnet.settings import Settings
from jaxnet.stats.failures import Failures, Unseen
from tests.exact.systems import Truth, assorted, network_of
from tests.exact.systems import arc as new_arc

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
MEASURES = ["reliability", "shortfall"]


def close(expected, floor=0):
    return pytest.approx(expected, rel=1e-10, abs=floor)


def new_run(method="auto"):
    return Run(Settings(seed=0, method=method))


@pytest.fixture(scope="module", params=[40, pytest.param(900, marks=pytest.mark.long)])
def cases(request):
    return [(truth, build_problem(truth.network, amounts=[Decimal(1)])) for truth in assorted(request.param)]


def test_reliability_and_curves(cases):
    for seed, (truth, _) in enumerate(cases):
        found = jaxnet.reliability(truth.network, seed=0)
        assert (found.method, found.unreliability) == ("exact", close(truth.unreliability())), seed
        for capacities in (None, [1, 2, 5]):
            curve = jaxnet.capacity_curve(truth.network, 1 + seed % 4, capacities, method="exact")
            expected = truth.curve(seed % 4, [point.capacity for point in curve.points])
            assert [point.unreliability for point in curve.points] == close(expected), seed


def test_flows_and_measures(cases):
    for seed, (truth, problem) in enumerate(cases):
        flow, flows = exact_flow(problem, new_run(), 1e6), np.minimum(truth.flows(), truth.demand)
        points = np.arange(problem.demand + 1)
        assert flow.up_to(points) == close([truth.mass[flows <= point].sum() for point in points]), seed
        assert flow.above(points) == close([truth.mass[flows > point].sum() for point in points]), seed
        for measure in MEASURES:
            assert exact_measure(problem, measure, new_run(), 1e6) == close([truth.mass @ truth.losses(measure)] * 2)


@pytest.mark.parametrize("measure", MEASURES)
def test_every_arcs_gain(cases, measure):
    for seed, (truth, problem) in enumerate(cases):
        tops = problem.capacities[: len(truth.network.arcs), -1:]
        capacities = np.minimum(tops + np.array([[0, 1, 4]]), problem.demand)
        before, gain, left = each_arc.exact_rises(problem, capacities, new_run(), False, measure=measure)
        assert before.at(np.zeros(1, int)).fails.value == close([truth.unreliability()])
        for arc, row in enumerate(capacities):
            now, *after = (truth.losses(measure, {arc: capacity}) for capacity in row)
            assert gain.value[arc] == close([truth.mass @ (now - each) for each in after]), seed
            assert left[arc] == close([truth.mass @ each for each in after]), seed


@pytest.mark.parametrize("by_tree", [True, False])
@pytest.mark.parametrize("measure", MEASURES)
def test_the_importance_of_every_arc_and_risk(cases, measure, by_tree, force):
    if not by_tree:
        force(reductions=False)
    for seed, (truth, problem) in enumerate(cases[: None if by_tree else len(cases) // 8]):
        losses, (arcs, rows) = truth.losses(measure), (len(truth.network.arcs), truth.states.shape[1])
        _, gain, _ = each_arc.exact_rises(problem, problem.capacities[:rows, [0, -1]], new_run(), True, True, measure)
        for arc in range(rows):
            down, up = (truth.states[:, arc] == level for level in (0, problem.top[arc]))
            expected = np.delete(truth.chances[up], arc, axis=1).prod(axis=1) @ (losses[down] - losses[up])
            is_difference = arc >= arcs or not by_tree
            floor = is_difference * 1e-14 * truth.given_level(losses, arc, 0)
            assert gain.value[arc, 0] == close(expected, floor), (seed, arc)


@pytest.mark.parametrize("measure", MEASURES)
def test_an_objective_of_many_demands(cases, measure):
    for seed, (truth, problem) in enumerate(cases[::2]):
        demands = np.arange(1, problem.demand + 1)
        weights = np.random.default_rng(seed).random(len(demands))

        def loss(expansions, truth=truth, demands=demands, weights=weights):
            short = np.maximum(demands[None] - truth.flows(expansions)[:, None], 0)
            return truth.mass @ (short if measure == "shortfall" else short > 0) @ weights

        capacities = np.minimum(problem.capacities[:3, -1:] + np.array([[0, 2]]), problem.demand)
        objective = Objective(Histogram(demands, weights), measure)
        found = each_arc.objective_rises(problem, capacities, objective, new_run(), 1e7)
        after = np.array([loss({arc: row[1]}) for arc, row in enumerate(capacities)])
        assert found.before == close([loss({})] * 2), seed
        assert found.left[:, 0] == close(after), seed
        assert found.gain.value[:, 0] == close(loss({}) - after, 1e-13 * loss({})), seed


@pytest.mark.parametrize("spare", [False, True])
def test_ties_however_bold_are_off_by_no_more_than_their_bound(spare):
    """Dense little cores, in which ties are allowed to fail often enough for enumeration to see it."""
    telling = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        pairs = [pair for pair in itertools.combinations(["s", 1, 2, 3, "t"], 2) if pair != ("s", "t")]
        arcs = [new_arc(*pair, int(rng.integers(1, 4)), 0.1 * rng.random(), bool(rng.random() < 0.2)) for pair in pairs]
        truth = Truth(network_of(arcs, int(rng.integers(1, 4))))
        problem = build_problem(truth.network)
        root = tree_of(problem, *possible(problem), effort := Budget(np.inf, lambda: False))
        tied = tie(root, Flows(problem, effort), 10 ** rng.uniform(-2, 0.5), spare=spare)
        telling += tied.dropped > 0
        for down in range(len(arcs)) if spare else [None]:
            variant = problem if down is None else problem.with_certain_lowest(down)
            flow = Cores(Flows(variant, effort), new_run(), 1e6).flow_of(tied.root)
            fails = truth.losses("reliability")
            expected = truth.mass @ fails if down is None else truth.given_level(fails, down, 0)
            low = flow.up_to(np.array(problem.demand - 1))
            assert low - 1e-14 <= expected <= low + tied.dropped * (1 - low) + 1e-14, seed
    assert telling > 15


class Enumerator:
    """Stands in for the sampler of a core: it draws from a list of all failing states."""

    method, work, failing_share, chunk_size = "listed", 1, 1, 10**6

    def __init__(self, problem):
        graph, is_own = problem.graph, problem.followed(np.arange(len(problem.top))) == np.arange(len(problem.top))
        states = np.indices(problem.top * is_own + 1).reshape(len(is_own), -1).T + (problem.top * ~is_own)[None]
        sides = np.indices([1, 1] + [2] * (graph.node_count - 2)).reshape(graph.node_count, -1).T > 0
        sides[:, graph.source] = True
        fails = (problem.capacities_at(states) @ graph.crossing(sides).T.astype(float)).min(axis=1) < problem.demand
        self.states = Outages.of(problem, states[fails])
        self.mass = np.take_along_axis(problem.probabilities, states[fails].T, axis=1).prod(axis=0)

    def draw(self, samples, key):
        count, total = samples * bool(self.mass.any()), self.mass.sum()
        picked = np.searchsorted(np.cumsum(self.mass), total * np.random.default_rng(key).random(count))
        return [Failures(samples, self.states[picked], np.arange(count), np.full(count, total))]

    def unseen(self):
        return Unseen(0)


def test_drawn_failures_have_the_distribution_of_the_users_own_states(cases):
    draws, with_cores = 4000, 0
    for seed, (truth, problem) in enumerate(cases):
        if len(problem.top) > 17 or (sampler := reduced_sampler(problem, new_run(), Enumerator)) is None:
            continue
        with_cores += sampler.method == "listed"
        failing, rows = truth.mass * truth.losses("reliability"), truth.states.shape[1]
        found = np.zeros(len(failing))
        places = {tuple(state): place for place, state in enumerate(truth.states.tolist())}
        for part in sampler.draw(draws, np.array([seed, 1], np.uint32)):
            drawn = [places[tuple(state)] for state in part.states.dense(problem)[:, :rows].tolist()]
            np.add.at(found, drawn, part.weights / part.draws)
        assert not found[failing == 0].any(), seed
        # Half of the draws go by probability, so no weight is above twice the total.
        assert failing.sum() == close(found.sum(), sampler.unseen().unmeasured + 4.5 * failing.sum() / draws**0.5), seed
        if failing.any():
            share = failing / failing.sum()
            assert (abs(found / failing.sum() - share) < 5.5 * np.sqrt(share / draws) + 4 / draws).all(), seed
    assert with_cores
