"""The rare-failure estimator on its own, without the reductions: what its list of cuts misses must be measured."""

import itertools
import threading
from functools import reduce

import numpy as np
import pytest
from scipy import stats

import jaxnet
from bench.networks import bottlenecks
from jaxnet.network.problem import build_problem
from jaxnet.runtime.run import Run
from jaxnet.sampling.cut_sets.search import likely_cuts
from jaxnet.sampling.rare.sampler import rare_sampler
from jaxnet.settings import Settings
from jaxnet.stats.failures import Failures
from jaxnet.stats.weights import Weights
from tests import families
from tests.exact.systems import Truth, arc, assorted, network_of, with_risks
from tests.truth import ANSWERS, Enumeration, fewest_covered, long, random_document, uncertain_networks

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
CROWD = families.bundles(1, 9, 1e-3).then(families.chains(np.full((12, 30), 1e-3)))


@pytest.fixture
def unreduced(force):
    force(reductions=False)


@pytest.fixture
def one_cut_listed(force, unreduced):
    force(most_cuts=1)


def assert_near(found, truth, within):
    assert abs(found.unreliability - truth) <= 4.5 * found.std_error + 1e-12 * truth
    assert found.std_error <= within * truth or within == np.inf


def test_the_families_have_the_truth_that_enumeration_gives():
    small = [
        families.layers([2, 2], 0.2, 0.4).then(families.bundles(1, 2, 0.1)),
        families.lattice(3, 2, 2, 0.2, 0.3),
        families.two_feeds([2, 3], [(0, 1), (1, 0)], (0.1, 0.2, 0.3), 2, 2, 0.4),
        families.chains([[0.1, 0.2], [0.3, 0.1]]).then(families.units([2, 3, 4], 2, 0.1, 0.05)),
    ]
    for case in small:
        assert Enumeration(case.network).unreliability() == pytest.approx(case.unreliability, rel=1e-12)


def test_the_error_of_draws_with_several_states():
    rng = np.random.default_rng(0)
    draw, thresholds, weights = np.sort(rng.integers(0, 30, 100)), rng.integers(1, 6, 100), rng.random(100)
    found = Weights().with_draws(Failures(40, None, draw, weights * 1e-250, thresholds))
    terms = np.array([np.bincount(draw, weights * (thresholds > point), 40) for point in range(5)])
    assert found.std_error(np.arange(5)) * 1e250 == pytest.approx(stats.sem(terms, axis=1))


@pytest.mark.parametrize("count", [6, *long(40)])
@pytest.mark.parametrize("chance", [0.3, 1e-3, 1e-30])
def test_rare_is_unbiased_with_bounded_error_on_random_curves(chance, count, unreduced):
    scores = []
    for seed, network in enumerate(uncertain_networks(count, chance=chance)):
        capacities = np.linspace(0, float(network.demand), 4)
        curve = jaxnet.capacity_curve(network, 1, capacities, method="rare", samples=4000, seed=seed)
        for point, truth in zip(curve.points, Enumeration(network).curve(0, capacities), strict=True):
            assert abs(point.unreliability - truth) <= 5 * point.std_error + 1e-12 * truth, seed
            assert point.std_error <= 0.08 * truth, seed
        if curve.points[-1].std_error and truth < 0.9:
            scores.append((curve.points[-1].unreliability - truth) / curve.points[-1].std_error)
    assert abs(sum(scores)) < 4 * len(scores) ** 0.5


@pytest.mark.long
def test_a_rare_distribution_over_three_hundred_orders_of_magnitude(unreduced):
    found = jaxnet.distribution(network_of([arc("s", "t", 1, 0.01)] * 200, 197), method="rare", samples=30_000, seed=0)
    points = [point for point in found.points if point.demand > 60]
    truth = stats.binom.sf([200 - point.demand for point in points], 200, 0.01)
    low, high = np.array([point.unreliability_ci for point in points]).T
    assert ((low <= truth) & (truth <= high)).mean() > 0.9
    assert all(
        abs(point.unreliability - value) < 5 * point.std_error for point, value in zip(points, truth, strict=True)
    )
    assert points[-4].std_error < 0.2 * truth[-4]


@pytest.mark.long
def test_a_search_that_is_cut_short_is_made_up_for(force, unreduced):
    force(cut_search_work=0)
    for network, truth in ((jaxnet.example("grid6"), ANSWERS["grid6"]["unreliability"]), bottlenecks(3)):
        found = jaxnet.reliability(network, method="rare", samples=2000, seed=0)
        assert_near(found, truth, 0.1)
        assert found.trusted


@pytest.mark.long
def test_a_crowd_of_unlikely_cuts_is_measured_to_the_precision(unreduced):
    """No one of the 30^12 cuts through the chains is near the neck's 1e-27, but together they make 4.5e-19."""
    found = jaxnet.reliability(CROWD.network, method="rare", rel_error=0.1, seed=0)
    assert found.trusted and found.precision_met
    assert_near(found, CROWD.unreliability, 0.055)


def test_curves_with_risks_when_all_but_one_cut_is_unlisted(one_cut_listed):
    scores = []
    for seed, truth in enumerate(assorted(12)):
        capacities = [0, truth.demand]
        curve = jaxnet.capacity_curve(truth.network, 1, capacities, method="rare", samples=2000, seed=seed)
        for point, value in zip(curve.points, truth.curve(0, capacities), strict=True):
            assert_near(point, value, 0.1)
            scores += [(point.unreliability - value) / point.std_error] if 0 < value < 0.9 and point.std_error else []
    assert len(scores) > 8
    assert abs(sum(scores)) < 4 * len(scores) ** 0.5


def test_a_distribution_and_its_mean_when_all_but_one_cut_is_unlisted(one_cut_listed):
    for seed, network in enumerate(uncertain_networks(3, chance=0.01)):
        if np.isfinite((truth := Enumeration(network)).flows()).all():
            found = jaxnet.distribution(network, method="rare", samples=2000, seed=seed)
            for point in found.points:
                assert_near(
                    point, truth.unreliability(demand=point.demand), 0.1 if point.demand == truth.demand else np.inf
                )
            shortfall = truth.mass @ np.maximum(truth.demand - truth.flows(), 0)
            assert abs(found.expected_shortfall - shortfall) < 4.5 * found.expected_shortfall_std_error < shortfall


def test_failure_by_much_is_not_left_to_the_cuts_of_a_lower_capacity(one_cut_listed):
    """At capacity 0 the first stage always fails, so its cut covers every state, and is of no use at capacity 1."""
    stages = families.bundles(3, 2, 1e-4).arcs
    network = network_of([arc("in", "s", 1, 0), *(arc(*each) for each in stages)], 1, source="in")
    curve = jaxnet.capacity_curve(network, 1, [0, 1], method="rare", samples=2000, seed=0)
    assert_near(curve.points[1], 3e-8, 0.1)


def test_the_samplers_states_have_the_right_weights(one_cut_listed):
    for seed, truth in enumerate(assorted(6)):
        problem, run = build_problem(truth.network), Run(Settings(seed=seed))
        sampler, fails = rare_sampler(problem, run), truth.flows() < truth.demand
        sampler.begin()
        mean, variance = np.zeros((2, truth.states.shape[1]))
        for part in sampler.draw(2000, run.next_key()):
            terms = np.zeros((part.draws, len(mean)))
            is_down = part.states.dense(problem)[:, : len(mean)] < problem.top[: len(mean)]
            np.add.at(terms, part.draw, part.weights[:, None] * is_down)
            mean, variance = mean + terms.mean(axis=0), variance + terms.var(axis=0) / part.draws
        expected = (truth.mass * fails) @ (truth.states < problem.top[: len(mean)])
        assert (abs(mean - expected) <= 5 * (np.sqrt(variance) + sampler.unseen().resolution)).all()


def test_the_bound_on_unlisted_cuts_holds_with_risks():
    for seed in range(30):
        truth = Truth(jaxnet.from_dict(with_risks(random_document(seed, 100, chance=1e-3), seed)))
        problem = build_problem(truth.network)
        for work in (0, 1e9):
            found = likely_cuts(problem, {}, work, lambda: False)
            chances = [shortage.automaton.probability for shortage in found.shortages]
            assert max(chances, default=0) <= truth.unreliability() * (1 + 1e-9)
            assert truth.unreliability() <= (sum(chances) + found.unlisted) * (1 + 1e-9)
        assert found.is_complete


def test_a_cut_made_of_two_ducts_is_listed():
    """Each of its six arcs is very reliable, and so many other ducts are crossed that shared weights mislead."""
    case = families.layers([6, 6], 1e-9, 1e-9)
    ducts = [[1, 2, 3], [4, 5, 6], *(range(7 + first, 43, 5) for first in range(5))]
    risks = [{"id": f"d{at}", "probability": 1e-4, "arcs": list(map(str, each))} for at, each in enumerate(ducts)]
    network = network_of([arc(*each) for each in case.arcs], 1, risks=risks)
    found = likely_cuts(build_problem(network), {}, 1e5, lambda: False)
    assert max(shortage.automaton.probability for shortage in found.shortages) == pytest.approx(1e-8)


@pytest.mark.long
def test_a_crowd_that_another_hides_on_the_ladder(unreduced):
    """The units fail far more often at every low power, and fill the list, but end up a thousandth of the chains."""
    units = families.units(np.random.default_rng(0).integers(5, 30, 50), 2, 0.03, 1e-12)
    case = families.chains(np.full((6, 12), 2.5e-3)).then(units)
    found = jaxnet.reliability(case.network, method="rare", samples=2000, seed=0)
    assert_near(found, case.unreliability, 0.2)
    assert found.trusted


def even_chains(count, length, unreliability):
    return families.chains(np.full((count, length), unreliability ** (1 / count) / length))


def bridged(bridge, crowd):
    return families.bundles(1, 1, bridge).then(crowd)


SHARED = even_chains(3, 20, 1e-3).beside(bridged(1e-12, even_chains(10, 10, 1e-12)))
ROUTE = bridged(1e-9, even_chains(8, 10, 1e-11))
DECOYS = [even_chains(count, 8, 1e-11) for count in (5, 7, 9, 11, 14)]
HIDDEN = {
    "a bridge that fails together with a crowd": SHARED,
    "two routes, each a bridge and a crowd": ROUTE.beside(ROUTE),
    "a crowd behind five others": reduce(families.Case.then, DECOYS, even_chains(3, 20, 1e-9)),
}


@pytest.mark.parametrize("name", [*list(HIDDEN)[:1], *long(*list(HIDDEN)[1:])])
def test_failure_that_the_list_and_the_first_ladder_both_miss(name, unreduced):
    found = jaxnet.reliability(HIDDEN[name].network, method="rare", seed=0)
    assert_near(found, HIDDEN[name].unreliability, 0.2)
    assert found.trusted


def test_a_crowd_that_is_too_slight_for_a_ladder_is_within_the_error(unreduced):
    case = bridged(1e-9, even_chains(3, 12, 8e-13)).then(even_chains(12, 8, 1e-17))
    assert_near(jaxnet.reliability(case.network, method="rare", seed=0), case.unreliability, 0.01)


@pytest.mark.parametrize("seed", [71_037, *long(71_146)])
def test_the_error_allows_for_long_excursions_that_were_not_drawn(seed):
    _, case = families.random_case(seed)
    found = jaxnet.reliability(case.network, seed=seed)
    assert abs(found.unreliability - case.unreliability) < 3 * found.std_error < 0.05 * case.unreliability


@pytest.mark.parametrize("seed", [0, 2, 4, *long(1, 3, *range(5, 18))])
def test_auto_on_the_families(seed):
    _, case = families.random_case(seed)
    found = jaxnet.reliability(case.network, seed=seed, samples=2000)
    assert_near(found, case.unreliability, 0.2)


@pytest.mark.parametrize("cause", ["interrupt", "work"])
def test_an_unmeasured_crowd_widens_the_interval_and_the_error(cause, unreduced, force):
    case, interrupt = CROWD, threading.Event()
    if cause == "work":
        force(tempering_work=100_000)

    def progress(event):
        if cause == "interrupt" and event.stage == "measuring unlisted cuts":
            interrupt.set()

    found = jaxnet.reliability(case.network, method="rare", seed=0, samples=500, progress=progress, interrupt=interrupt)
    assert found.unreliability < 1e-6 * case.unreliability
    assert not found.trusted
    assert case.unreliability < min(found.std_error, found.unreliability_ci[1])


@pytest.mark.parametrize("is_large", [True, *long(False)])
def test_wherever_a_run_is_stopped_its_error_allows_for_the_crowd(is_large, unreduced, monkeypatch, force):
    if is_large:
        force(large_arcs=0)
    for looks in (0, 3, 60, 300):
        interrupt, calls = threading.Event(), itertools.count()
        monkeypatch.setattr(interrupt, "is_set", lambda calls=calls, looks=looks: next(calls) >= looks)
        found = jaxnet.reliability(SHARED.network, method="rare", seed=0, interrupt=interrupt)
        assert found.stopped == "interrupt"
        assert found.unreliability_ci[0] <= SHARED.unreliability <= found.unreliability_ci[1]
        assert_near(found, SHARED.unreliability, np.inf)


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"rel_error": 0.05}], ids=str)
def test_intervals_cover_on_a_lattice(options, unreduced):
    case, runs = families.lattice(8, 6, 2, 0.03, 0.03), 60
    found = [jaxnet.reliability(case.network, method="rare", seed=seed, **options) for seed in range(runs)]
    covered = sum(each.unreliability_ci[0] <= case.unreliability <= each.unreliability_ci[1] for each in found)
    assert covered >= fewest_covered(runs)
