import numpy as np
import pytest

import jaxnet
from jaxnet.network.problem import build_problem
from jaxnet.sampling.cut_sets.events import CutEvents
from jaxnet.sampling.cut_sets.search import likely_cuts
from tests.truth import Enumeration, uncertain_networks


@pytest.mark.parametrize("chance", [None, 1e-6])
def test_a_shortage_has_the_probability_that_enumeration_gives(chance):
    for network in uncertain_networks(40, chance=chance):
        truth, shortages = Enumeration(network), CutEvents(build_problem(network), {})
        for cut in truth.cuts:
            expected = truth.mass[truth.capacities[:, cut].sum(axis=1) < truth.demand].sum()
            assert shortages.of(np.flatnonzero(cut)).automaton.probability == pytest.approx(expected, rel=1e-10, abs=0)


def test_the_search_misses_no_cut_that_matters():
    for network in uncertain_networks(60, chance=1e-4):
        truth = Enumeration(network)
        found = likely_cuts(build_problem(network), {}, 1e9, lambda: False)
        listed = np.array([shortage.automaton.probability for shortage in found.shortages])
        assert found.is_complete
        for cut in truth.cuts:
            chance = truth.mass[truth.capacities[:, cut].sum(axis=1) < truth.demand].sum()
            assert chance <= max(listed.max(), found.unexplored) * (1 + 1e-9)
        assert truth.unreliability() <= (listed.sum() + len(truth.cuts) * found.unexplored) * (1 + 1e-9)


def test_too_many_partial_sums_give_a_slightly_larger_event():
    capacities = np.random.default_rng(0).integers(10**6, 2 * 10**6, 16)
    demand = int(capacities.sum() * 0.6)
    network = jaxnet.from_arrays(
        [0] * 16, [1] * 16, capacities, failure_probabilities=0.1, source=0, sink=1, demand=demand
    )
    found = CutEvents(build_problem(network), {}).of(np.arange(16)).automaton.probability
    assert 1 < found / Enumeration(network).unreliability() < 1.2
