"""A year's plain samples on the devices: rounding clears no failing state, and scenarios come by their weight."""

import numpy as np
import pytest

import jaxnet
from jaxnet.flow.evaluators.choice import evaluator_for
from jaxnet.network.building.builder import ScenarioBuilder
from jaxnet.runtime import sharding
from jaxnet.sampling.counting import year
from jaxnet.sampling.counting.coarse import coarsened
from jaxnet.sampling.sparse import PlainDraws
from jaxnet.tuning import forced
from tests.scenarios.years import YearTruth, random_year

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")
KEY = np.array([3, 4], np.uint32)


def problem_of(network, scenarios):
    return ScenarioBuilder(network, jaxnet.read_scenarios(scenarios, network), ()).problem()


def least_cuts(graph, capacities):
    """The flows [states] for `capacities` [states, arcs], from every cut."""
    sides = (np.arange(2**graph.node_count)[:, None] >> np.arange(graph.node_count) & 1).astype(bool)
    sides = sides[sides[:, graph.source] & ~sides[:, graph.sink]]
    tails, heads = sides[:, graph.tail], sides[:, graph.head]
    return (capacities.astype(np.int64) @ ((tails != heads) & (tails | graph.undirected)).T).min(axis=1)


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(3, 20))])
def test_a_state_that_works_in_the_coarse_unit_works(seed):
    document, columns = random_year(seed, chance=2, risks=False)
    rng = np.random.default_rng(seed)
    columns["demand"] = rng.uniform(2, 9, len(columns["weight"])).round(5).tolist()
    given = problem_of(jaxnet.from_dict(document), columns)
    additions = rng.integers(given.demand // 4, size=len(given.top)) * (np.arange(len(given.top)) < len(given.top) - 1)
    for problem in (given, given.with_additions(additions)):
        states = PlainDraws(problem).draw(2000, rng)
        levels = states.dense(problem)
        works = least_cuts(problem.graph, problem.capacities_in(states.rows, levels)) >= problem.demand
        for most in (20, 127, 2**15 - 1, 2**62):
            coarse = coarsened(problem, most)
            capacities, varying = coarse.problem.capacities_at(levels), problem.year.arcs
            capacities[:, varying] = np.minimum(capacities[:, varying], coarse.ceilings[states.rows])
            cleared = least_cuts(problem.graph, capacities) >= coarse.problem.demand
            assert capacities.max() <= coarse.problem.demand <= most
            assert not (cleared & ~works).any()
            assert most < 1000 or cleared.sum() >= 0.5 * works.sum() > 0


@pytest.mark.parametrize(
    "shares", [[1], [1] * 64, [1] * 37, [0, 1e-100, 5, 1e-9, 0, 2], np.random.default_rng(0).lognormal(0, 4, 60)]
)
def test_the_alias_table_gives_each_scenario_its_weight(shares):
    shares = np.array(shares, float) / sum(shares)
    kept, alias = year.alias_table(shares, 64)
    drawn = (kept + np.bincount(alias, 1 - kept, 64)) / 64
    np.testing.assert_allclose(drawn, np.pad(shares, (0, 64 - len(shares))), rtol=1e-12)


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.long) for seed in (2, 4))])
def test_each_scenario_of_a_year_against_enumeration(seed, monkeypatch):
    truth, calls, suspects = YearTruth(*random_year(seed, more=True)), [], year.Sieve.suspects
    monkeypatch.setattr(year.Sieve, "suspects", lambda *given: calls.append(given[1]) or suspects(*given))
    with forced(device_samples=1):
        options = {"scenarios": truth.columns, "method": "crude", "samples": 60_001, "seed": 0}
        found = jaxnet.reliability(truth.network, each=True, **options)
    assert sum(calls) > found.samples == 60_001
    for row, known in zip([found, *found.each], [truth.mean(), *truth.each()], strict=True):
        assert abs(row.unreliability - known) <= 4.5 * row.std_error < 0.1


@pytest.mark.long
def test_few_suspects_are_the_same_as_those_of_a_block_with_room_for_all():
    problem = problem_of(jaxnet.example("rts24-buses"), "example:rts79-load")
    sieve = year.Sieve(problem, 2**15 - 1)
    places, states = sieve.suspects(100_001, KEY)
    assert 0.95 * len(places) < len(evaluator_for(problem).failing(states)[0]) > 50
    sieve._room = 1  # which some block overflows
    again, others = sieve.suspects(100_001, KEY)
    assert sieve._room > 1 and np.array_equal(again, places)
    assert np.array_equal(others.rows, states.rows) and np.array_equal(others.dense(problem), states.dense(problem))


@pytest.mark.long
def test_where_rounding_breaks_a_tie_in_every_state_the_words_are_widened():
    arcs = [{"tail": "s", "head": "a", "capacity": 1.000003}, {"tail": "s", "head": "b", "capacity": 2.00001}]
    nodes = [{"id": "a", "demand": 1.000003}, {"id": "b", "demand": 1}]
    network = jaxnet.from_dict({"source": "s", "nodes": nodes, "arcs": [arcs[0], arcs[1] | {"availability": 0.999}]})
    problem = problem_of(network, {"demand:b": [1, 1.5]})
    assert len(year.Sieve(problem, 2**15 - 1).suspects(1000, KEY)[0]) == 1000
    sampler = year.YearSampler(evaluator_for(problem))
    assert len(sampler._sieve.suspects(100_000, KEY)[0]) == len(sampler.draw(100_000, KEY)[0].draw) in range(60, 140)


def test_a_default_run_grows_with_the_devices_and_a_sized_one_does_not(monkeypatch):
    def sizes():
        runs = (jaxnet.reliability(jaxnet.example("bridge"), method="crude", seed=0, samples=n) for n in (None, 500))
        return [each.samples for each in runs]

    alone, sized = sizes()
    monkeypatch.setattr("jax.device_count", lambda: 12)
    assert (sharding.speed(), sizes()) == (3, [3 * alone, sized])
    monkeypatch.setattr("jax.default_backend", lambda: "gpu")
    assert sharding.speed() == 12 * 32
