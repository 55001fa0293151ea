"""Ranking and importance."""

import numpy as np
import pytest

import jaxnet
from tests.truth import ANSWERS, Enumeration, fewest_covered, grid, uncertain_networks

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


def assert_near(entries, field, truth):
    for entry in entries:
        assert (
            abs(getattr(entry, field) - truth[entry.arc]) <= 5 * entry.std_error + 1e-12 + 1e-10 * truth[entry.arc]
        ), entry
    assert len(entries) == len(truth)
    assert [getattr(entry, field) for entry in entries] == sorted((getattr(e, field) for e in entries), reverse=True)


@pytest.mark.parametrize("method", ["auto", "crude", "rare"])
def test_the_known_gains_and_birnbaum_measures(method):
    network, options = jaxnet.example("expansion25"), {"method": method, "samples": 100_000, "seed": 0}
    ranking = jaxnet.rank(network, 10, **options)
    assert_near(ranking.arcs, "gain", ANSWERS["expansion25"]["gain_from_adding_10"])
    assert_near(jaxnet.importance(network, **options).arcs, "birnbaum", ANSWERS["expansion25"]["birnbaum"])
    assert ranking.method == method.replace("auto", "exact")
    assert [arc.rank for arc in ranking.arcs[9:]] == [10] * 16


@pytest.mark.parametrize("method", ["exact", "crude"])
def test_against_enumeration(either_kernel, method):
    for seed, network in enumerate(uncertain_networks(20)):
        truth, ids, options = (
            Enumeration(network),
            network.component_ids,
            {"method": method, "samples": 5000, "seed": seed},
        )
        assert_near(
            jaxnet.rank(network, 2.5, **options).arcs, "gain", {id_: truth.gain({a: 2.5}) for a, id_ in enumerate(ids)}
        )
        assert_near(
            jaxnet.importance(network, cuts=0, **options).arcs,
            "birnbaum",
            {id_: truth.birnbaum(a) for a, id_ in enumerate(ids)},
        )
        curves = jaxnet.gain_curves(network, [3, 0, 1], **options)
        gains = np.array([[truth.gain({arc: more}) for more in (3, 0, 1)] for arc in range(len(ids))])
        assert (abs(curves.gain - gains) <= 5 * curves.gain_std_error + 1e-12).all()
        assert (abs(curves.unreliability - (truth.unreliability() - gains)) <= 5 * curves.std_error + 1e-12).all()


def test_rare_failures_keep_their_relative_accuracy():
    for seed, network in enumerate(uncertain_networks(20, chance=1e-8)):
        truth, options = Enumeration(network), {"method": "rare", "samples": 10_000, "seed": seed}
        for arc in jaxnet.rank(network, 3, **options).arcs:
            assert abs(arc.gain - truth.gain({int(arc.arc) - 1: 3})) <= 5 * arc.std_error, seed
            assert arc.std_error < 0.03 * truth.unreliability(), seed
        for arc in jaxnet.importance(network, cuts=0, **options).arcs:
            assert abs(arc.birnbaum - truth.birnbaum(int(arc.arc) - 1)) <= 5 * arc.std_error + 1e-15, seed


def test_a_wide_network_with_rare_failures():
    """Each corner fails if either of its two arcs does, and doubling an arc saves the loss of the other."""
    network = grid(13, 13, demand=2, failure_probability=1e-7)
    corners = {arc.id for arc in network.arcs if {arc.tail, arc.head} & {network.source, network.sink}}
    ranking = jaxnet.rank(network, 1, seed=0, samples=4000)
    assert ranking.method == "rare"
    assert {arc.arc for arc in ranking.arcs if arc.rank < 5} == corners
    assert_near(ranking.arcs[:4], "gain", dict.fromkeys(corners, 1e-7))
    found = jaxnet.importance(network, seed=0, samples=2000)
    assert_near(found.arcs[:4], "birnbaum", dict.fromkeys(corners, 1 - 3e-7))
    assert found.arcs[0].std_error < 0.1
    assert {arc for cut in found.cuts[:2] for arc in cut.arcs} == corners
    assert all(abs(cut.share - 0.5) < 4 * cut.std_error for cut in found.cuts[:2])


def test_common_samples_tell_close_arcs_apart_and_equal_ones_tie():
    chances = [0.2, 0.2, 0.23, 0.2, 0.2, 0.2]
    network = jaxnet.from_arrays([0] * 6, [1] * 6, 1, failure_probabilities=chances, source=0, sink=1, demand=5)
    truth, tied = Enumeration(network), 0
    for seed in range(40):
        ranks = {arc.arc: arc.rank for arc in jaxnet.rank(network, 1, method="crude", samples=200_000, seed=seed).arcs}
        assert truth.gain({2: 1}) < truth.gain({0: 1}) and ranks["3"] == 6
        tied += ranks["1"] == ranks["2"]
    assert tied >= fewest_covered(40)


def test_a_ranking_to_a_precision():
    ranking = jaxnet.rank(jaxnet.example("expansion25"), 10, method="crude", rel_error=0.01, seed=0)
    assert ranking.precision_met
    assert np.ptp(ranking.arcs[0].ci) / 2 <= 0.01 * ranking.arcs[0].gain


def test_exact_past_its_limits_gives_bounds(force):
    force(exact_work=100_000)
    ranking = jaxnet.rank(jaxnet.example("rts24"), 100, method="exact")
    assert ranking.method == "bounds"
    low, high = next(arc.ci for arc in ranking.arcs if arc.arc == "unit-23-350MW")
    assert low < 0.084716 - 0.052624 < high
