import dataclasses
import itertools
import threading

import numpy as np
import pytest
from scipy import stats

import jaxnet
from jaxnet.analysis import batch
from jaxnet.many.stack import stack_plain
from jaxnet.network.problem import build_problem
from tests.exact.systems import Truth, with_risks
from tests.truth import ANSWERS, Enumeration, fewest_covered, grid, networkx_flow, random_document, uncertain_networks

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


@pytest.fixture(scope="module")
def common():
    networks = uncertain_networks(100)
    return networks, np.array([Enumeration(network).unreliability() for network in networks])


@pytest.fixture
def alone(monkeypatch):
    """The networks that were solved one by one."""
    seen = []
    monkeypatch.setattr(batch, "reliability", lambda each, **own: seen.append(each) or jaxnet.reliability(each, **own))
    return seen


def assert_honest(found, truth):
    scores = np.array([(f.unreliability - t) / f.std_error for f, t in zip(found, truth, strict=True) if f.samples])
    assert abs(scores).max() < 5
    assert abs(scores.mean()) < 4 / len(scores) ** 0.5
    covered = [
        f.unreliability_ci[0] <= t <= f.unreliability_ci[1] for f, t in zip(found, truth, strict=True) if f.samples
    ]
    assert sum(covered) >= fewest_covered(len(covered))


def test_crude_samples_agree_with_the_truth_and_follow_the_seed(common, alone):
    networks, truth = common
    found = jaxnet.reliability_many(networks, method="crude", samples=5001, seed=0)
    assert_honest(found, truth)
    assert {(each.method, each.samples, each.seed) for each in found} == {("crude", 5001, 0)}
    assert found == jaxnet.reliability_many(iter(networks), method="crude", samples=5001, seed=0)
    assert not alone


@pytest.mark.parametrize("chance", [None, 1e-7])
def test_auto_is_exact_on_the_smallest_networks_however_rare_their_failure(chance, alone):
    networks = uncertain_networks(40, chance=chance, most_states=300)
    found = jaxnet.reliability_many(networks, seed=0)
    for each, network in zip(found, networks, strict=True):
        assert (each.method, each.interval, each.demand) == ("exact", "exact", network.demand)
        assert each.unreliability == pytest.approx(Enumeration(network).unreliability(), rel=1e-9, abs=0)
    assert not alone


def test_samples_between_early_bounds_are_honest_and_reach_the_precision(common, force):
    force(closing=False, split_work=5)
    networks, truth = common
    found = jaxnet.reliability_many(networks, seed=0, rel_error=0.03)
    assert sum(each.method == "importance" for each in found) > 30
    assert_honest(found, truth)
    for each, true in zip(found, truth, strict=True):
        assert each.precision_met
        assert np.ptp(each.unreliability_ci) / 2 <= 0.03 * min(each.reliability, each.unreliability)
        assert each.unreliability_bounds[0] * (1 - 1e-9) <= true <= each.unreliability_bounds[1] * (1 + 1e-9)


def test_reliable_networks_that_do_not_close_are_each_within_a_few_per_cent(alone):
    chances, tails = np.geomspace(1e-2, 1e-9, 32), np.repeat(np.arange(5), 4)  # five bundles of four in a row
    question = {"source": 0, "sink": 5, "demand": 1}
    networks = [jaxnet.from_arrays(tails, tails + 1, 1, failure_probabilities=each, **question) for each in chances]
    found = jaxnet.reliability_many(networks, seed=0)
    truth = -np.expm1(5 * np.log1p(-(chances**4)))
    assert [each.unreliability for each in found] == pytest.approx(truth, rel=0.05, abs=0)
    assert {each.interval for each in found} == {"guaranteed"}
    assert not alone


def with_long_floats(seed):
    document, rng = random_document(seed, 300), np.random.default_rng(seed)
    for arc in document["arcs"]:
        arc["capacities"] = [float(level) * rng.uniform(1, 1.1) for level in arc["capacities"]]
    truth = Enumeration(jaxnet.from_dict(document))
    return truth.network, truth.unreliability()


def with_shared_risks(seed):
    truth = Truth(jaxnet.from_dict(with_risks(random_document(seed, 100), seed)))
    return truth.network, truth.unreliability()


def with_failing_nodes(seed):
    """Each inner node fails with a chance of 0.1, and so takes its arcs with it."""
    truth = Enumeration(network := jaxnet.from_dict(random_document(seed, 100)))
    inner, total = [node for node in network.node_ids if node not in (network.source, network.sink)], 0
    for are_down in itertools.product([False, True], repeat=len(inner)):
        down = set(itertools.compress(inner, are_down))
        lost = {place: 0 for place, arc in enumerate(network.arcs) if {arc.tail, arc.head} & down}
        total += np.where(are_down, 0.1, 0.9).prod() * truth.unreliability(lost)
    nodes = (jaxnet.Node(id=node, capacities=(0, "inf"), probabilities=(0.1, 0.9)) for node in inner)
    return dataclasses.replace(network, nodes=tuple(nodes)), total


@pytest.mark.parametrize("make", [with_long_floats, with_shared_risks, with_failing_nodes])
def test_networks_of_other_kinds_are_solved_together(make, alone):
    networks, truth = zip(*(each for each in map(make, range(60)) if 0.01 < each[1] < 0.99), strict=True)
    found = jaxnet.reliability_many(networks, method="exact")
    assert [each.unreliability for each in found] == pytest.approx(truth, rel=1e-9)
    assert_honest(jaxnet.reliability_many(networks, method="crude", samples=5001, seed=0), truth)
    assert not alone


def test_a_crude_state_that_rounding_could_decide_sends_its_network_on_alone(alone):
    question = {"failure_probabilities": 0.2, "source": 0, "sink": 1, "demand": 1}
    tied, clear = (jaxnet.from_arrays([0] * 3, [1] * 3, size, **question) for size in (1 / 3, 3 / 7))
    assert_honest(jaxnet.reliability_many([tied, clear], method="crude", seed=0), [1 - 0.8**3] * 2)
    assert alone == [tied]


def test_what_a_batch_cannot_do_is_solved_alone(alone):
    pair = {"source": 0, "sink": 1, "failure_probabilities": 0.2}
    units = jaxnet.from_arrays([0] * 40, [1] * 40, 1, source=0, sink=1, failure_probabilities=1e-3, demand=34)
    huge = jaxnet.from_arrays([0, 0], [1, 1], [10**12, 1], demand=10**12 + 1, **pair)
    apart = jaxnet.from_arrays([1], [0], 1, demand=1, **pair)
    both = jaxnet.from_arrays([0, 0], [1, 1], 1, demand=1, **pair)
    thirds = jaxnet.from_arrays([0] * 3, [1] * 3, 1 / 3, demand=1, **pair)
    short = jaxnet.from_arrays([0] * 3, [1] * 3, [0.5, 0.499999999999, 1], demand=1, **pair)
    found = jaxnet.reliability_many([units, huge, apart, thirds, short] + [both] * 30, seed=3)
    assert alone == [units, huge, apart, thirds, short]
    expected = [stats.binom.sf(6, 40, 1e-3), 0.36, 1, 1 - 0.8**3, 0.2, 0.04]
    assert [each.unreliability for each in found[:6]] == pytest.approx(expected, rel=1e-9, abs=0)
    assert "cannot be reached" in found[2].warnings[0]
    assert {each.seed for each in found} == {3}


@pytest.mark.parametrize("method", ["auto", "exact", "stratified", "rare"])
def test_a_few_networks_get_each_method(method):
    (found,) = jaxnet.reliability_many([jaxnet.example("bridge")], method=method, seed=0, rel_error=0.05)
    assert found.method == method.replace("auto", "exact") and found.precision_met
    assert abs(found.unreliability - ANSWERS["bridge"]["unreliability"]) < 4 * found.std_error + 1e-9


def test_wide_networks_and_those_with_supplies_are_sampled_together(alone):
    tails, heads = np.triu_indices(13, 1)
    dense = jaxnet.from_arrays(tails, heads, 1, failure_probabilities=0.5, directed=False, source=0, sink=12, demand=4)
    nodes = [{"id": "a", "supply": 3}, {"id": "m", "capacity": 2, "failure_probability": 0.1}, {"id": "b", "demand": 2}]
    arcs = [{"tail": tail, "head": head, "capacity": 2, "failure_probability": 0.2} for tail, head in ("am", "mb")]
    chain = jaxnet.from_dict({"nodes": nodes, "arcs": arcs})
    wide, supplied = jaxnet.reliability_many([dense, chain], method="crude", samples=4000, seed=1)
    assert not alone
    states = np.random.default_rng(0).integers(0, 2, (600, len(tails)))
    peer = np.mean([networkx_flow(dense, state) < 4 for state in states])
    assert abs(wide.unreliability - peer) < 4 * np.hypot(wide.std_error, (peer * (1 - peer) / 600) ** 0.5)
    assert abs(supplied.reliability - 0.8 * 0.9 * 0.8) < 4 * supplied.std_error


def test_plain_networks_get_the_units_that_they_would_get_alone():
    networks = uncertain_networks(20, scale=2.5)
    stack = stack_plain(networks, range(len(networks)))
    for place, problem in enumerate(map(build_problem, networks)):
        arcs, levels = problem.capacities.shape
        assert stack.demand[place] == problem.demand
        assert (stack.capacities[place, :arcs, :levels] == problem.capacities).all()
        assert stack.probabilities[place, :arcs, :levels] == pytest.approx(problem.probabilities)


def test_a_stopped_batch_gives_true_intervals(common):
    networks, truth = common
    stop = threading.Event()
    stop.set()
    for each, true in zip(jaxnet.reliability_many(networks, seed=0, interrupt=stop), truth, strict=True):
        assert (each.stopped, each.method) == ("interrupt", "bounds")
        assert each.unreliability_ci[0] <= true <= each.unreliability_ci[1]


def test_refusals_name_the_network():
    assert jaxnet.reliability_many([], seed=0) == jaxnet.reliability_many([], seed=0, method="crude") == []
    for method in ("auto", "crude"):
        with pytest.raises(jaxnet.InputError, match=r"network 2: .*no source"):
            jaxnet.reliability_many([grid(2, 2), jaxnet.from_arrays([0], [1], 1)], seed=0, method=method)
    with pytest.raises(jaxnet.InputError, match="list of networks"):
        jaxnet.reliability_many(grid(2, 2), seed=0)
