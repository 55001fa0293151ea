"""Plans and importance where the answer lies orders of magnitude below what one sample of the network shows."""

import itertools
import json
import math

import numpy as np
import pytest

import jaxnet
from tests.paths import shared
from tests.truth import Enumeration

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


@pytest.fixture
def only_samples(force):
    force(reductions=False)


def bridged(seed, built):
    """A bridge, which does not reduce, with a second arc beside four of its five. They are `built` or candidates."""
    rng = np.random.default_rng(seed)
    ends = [("s", "a"), ("s", "b"), ("a", "t"), ("b", "t"), ("a", "b")]
    tails, heads = zip(*ends, *ends[:4], strict=True)
    chances, capacities = 10 ** rng.uniform(-6, -2, 9), [2] * 5 + [2 * built] * 4
    return jaxnet.from_arrays(tails, heads, capacities, failure_probabilities=chances, source="s", sink="t", demand=2)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 12))])
def test_a_plan_goes_on_below_its_first_sample(seed, only_samples):
    network = bridged(seed, built=False)
    truth, found = Enumeration(network), jaxnet.plan(network, 6, step=2, method="rare", seed=seed)
    least = min(truth.unreliability(dict.fromkeys(arcs, 2)) for arcs in itertools.combinations(range(5, 9), 3))
    left = truth.unreliability({int(arc) - 1: 2 for arc in found.additions})
    assert left <= 1.1 * least < 0.02 * truth.unreliability()
    assert abs(found.after.unreliability - left) <= 5 * found.after.std_error + 1e-9 * left
    assert abs(found.gain - (truth.unreliability() - left)) <= 5 * found.gain_std_error + 1e-9 * found.gain


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 12))])
def test_every_arc_within_a_thousandth_of_the_first_is_known_to_a_tenth(seed, only_samples):
    network = bridged(seed, built=True)
    enumeration = Enumeration(network)
    truth = [enumeration.birnbaum(arc) for arc in range(9)]
    in_range = {str(arc + 1): value for arc, value in enumerate(truth) if value > max(truth) / 1000}
    found = {arc.arc: arc.birnbaum for arc in jaxnet.importance(network, cuts=0, method="rare", seed=seed).arcs}
    assert len(in_range) > 1
    assert {arc: found[arc] for arc in in_range} == pytest.approx(in_range, rel=0.1, abs=0)


def hard(name):
    known = json.loads(shared("cases/hard/answers.json").read_text())[name]
    return jaxnet.read(shared(f"cases/hard/{name}.json")), known


def test_the_whole_budget_goes_to_spares():
    network, known = hard("spares")
    found = jaxnet.plan(network, known["budget"], step=known["step"], seed=0)
    assert found.additions == known["best_plan"]
    assert math.isclose(found.after.unreliability, known["best_after"], rel_tol=1e-6)


def test_arcs_that_are_never_drawn_failed_have_their_importance():
    network, known = hard("birnbaum-scales")
    found = {arc.arc: arc.birnbaum for arc in jaxnet.importance(network, cuts=0, seed=0).arcs}
    assert {arc: found[arc] for arc in known["birnbaum"]} == pytest.approx(known["birnbaum"], rel=0.01, abs=0)


def test_a_lone_bridge_gets_only_its_share_of_the_blame():
    network, known = hard("units-and-bridge")
    cut = jaxnet.importance(network, seed=0).cuts[0]
    assert cut.arcs == ("dom",)
    assert abs(cut.share - 1e-9 / known["unreliability"]) < 4 * cut.std_error < 0.05
