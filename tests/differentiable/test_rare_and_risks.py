import dataclasses
import itertools

import jax
import numpy as np
import pytest

import jaxnet
from tests.differentiable.checks import KEYS, assert_unbiased, quick_jit
from tests.truth import Enumeration

SIZES = np.random.default_rng(0).integers(500, 4000, 30)  # far finer than the grid that the draws are made on
DEMAND = int(0.72 * SIZES.sum())


def convolved(failing, measure):
    chances = np.ones(1)
    for size, chance in zip(SIZES, failing, strict=True):
        chances = chance * np.pad(chances, (0, size)) + (1 - chance) * np.pad(chances, (size, 0))
    return chances[:DEMAND] @ (np.ones(DEMAND) if measure == "unreliability" else DEMAND - np.arange(DEMAND))


@pytest.mark.parametrize("measure", ["unreliability", pytest.param("shortfall", marks=pytest.mark.long)])
def test_nine_keys_in_ten_see_a_rare_failure_and_its_gradient_after_a_move(measure):
    network = jaxnet.from_arrays([0] * 30, [1] * 30, SIZES, failure_probabilities=0.01, source=0, sink=1, demand=DEMAND)
    prepared, capacities = jaxnet.prepare(network, splits=20), jaxnet.level_arrays(network)[0]

    def estimate(failing, key):
        if measure == "shortfall":
            return jaxnet.expected_shortfall(network, capacities, failing, key), 0.0
        return jaxnet.evaluate(prepared, failing, key)[1:]

    solve = quick_jit(jax.value_and_grad(estimate, has_aux=True))
    for factor in (3.0 ** np.resize([1, -1], 30), np.full(30, 0.01)):
        failing = 0.01 * factor
        (values, errors), gradients = jax.tree.map(
            lambda *each: np.array(each), *(solve(failing, key) for key in KEYS[:30])
        )
        true = convolved(failing, measure)
        slope = np.array([(convolved(np.where(one, 1, failing), measure) - true) for one in np.eye(30)]) / (1 - failing)
        assert true < 1e-2 and np.count_nonzero(abs(values / true - 1) < 0.2) >= 27
        assert np.count_nonzero(np.linalg.norm(gradients - slope, axis=1) < 0.35 * np.linalg.norm(slope)) >= 27
        assert_unbiased(values, true)
        assert measure == "shortfall" or (abs(values - true) < 5 * errors).all()


@pytest.mark.long
def test_a_crowd_that_is_hidden_behind_a_bridge_is_seen_once_that_is_mended():
    """Five chains of six arcs side by side have 6^5 cuts, all alike."""
    nodes = [["m", *(f"{chain}.{step}" for step in range(5)), "t"] for chain in range(5)]
    tails, heads = zip("sm", *(pair for chain in nodes for pair in itertools.pairwise(chain)), strict=True)
    question = {"failure_probabilities": [0.01] + [1e-3] * 30, "source": "s", "sink": "t", "demand": 1}
    prepared = jaxnet.prepare(jaxnet.from_arrays(tails, heads, 1, **question), splits=5)
    solve = jax.jit(jax.value_and_grad(lambda *inputs: jaxnet.evaluate(prepared, *inputs)[1:], has_aux=True))
    for chance in (1e-3, 1e-4):
        failing, chain = np.append(1e-25, np.full(30, chance)), 1 - (1 - chance) ** 6
        (values, errors), gradients = jax.tree.map(lambda *each: np.array(each), *(solve(failing, k) for k in KEYS))
        assert_unbiased(values, true := chain**5)
        assert_unbiased(gradients[:, 1:], chain**4 * (1 - chance) ** 5)
        assert (abs(values - true) < 5 * errors).all() and np.median(errors) < true / 3


def test_a_crowd_out_of_reach_gets_a_warning_and_an_error_to_match(force):
    """The list has room for 8 of 40 bundles in a row."""
    force(most_cuts=8)
    tails = np.repeat(np.arange(40), 3)
    network = jaxnet.from_arrays(tails, tails + 1, 1, failure_probabilities=1e-4, source=0, sink=40, demand=1)
    with pytest.warns(jaxnet.JaxnetWarning, match="more cuts than can be listed"):
        prepared = jaxnet.prepare(network, splits=5, samples=512)
    solve = quick_jit(lambda factor: jaxnet.evaluate(prepared, prepared.failure_probabilities * factor, KEYS[0]))
    for factor in (1.0, 0.01):
        found, true = solve(factor), 40e-12 * factor**3
        assert true / 10 < found.unreliability < true / 2 < found.std_error < 2 * true
    with pytest.warns(jaxnet.JaxnetWarning, match="expected_shortfall sees only"):
        jax.eval_shape(lambda: jaxnet.expected_shortfall(network, *jaxnet.level_arrays(network), KEYS[0]))


def with_risks(chances):
    """A bridge with a multistate arc, two risks that overlap, and a third on a node."""
    ends = ["sa", "sb", "ab", "at", "bt"]
    arcs = [
        {"id": tail + head, "tail": tail, "head": head, "capacity": size, "failure_probability": chances[0]}
        for (tail, head), size in zip(ends, [3, 2, 1, 2, 3], strict=True)
    ]
    arcs[2] = {"id": "ab", "tail": "a", "head": "b", "capacities": [0, 1, 2], "probabilities": [0.1, 0.2, 0.7]}
    listed = [{"arcs": ["sa", "sb"]}, {"arcs": ["sb", "at"]}, {"nodes": ["a"]}]
    risks = [
        {"id": name, "probability": chance} | own for name, chance, own in zip("xyz", chances[1:], listed, strict=True)
    ]
    return jaxnet.from_dict({"source": "s", "sink": "t", "demand": 2, "arcs": arcs, "risks": risks})


def enumerated(network, chances):
    """The unreliability and the expected shortfall, with the risks at `chances`."""
    plain, total = Enumeration(dataclasses.replace(network, risks=())), np.zeros(2)
    for occurs in itertools.product([False, True], repeat=len(chances)):
        hit = {
            place: 0
            for risk in itertools.compress(network.risks, occurs)
            for place, arc in enumerate(network.arcs)
            if arc.id in risk.arcs or {arc.tail, arc.head} & {*risk.nodes}
        }
        lacking = np.maximum(plain.demand - plain.flows(hit), 0)
        total += np.where(occurs, chances, 1 - chances).prod() * np.array(
            [plain.mass @ (lacking > 0), plain.mass @ lacking]
        )
    return total


@pytest.mark.parametrize(
    "way", ["exact", *(pytest.param(way, marks=pytest.mark.long) for way in ("sampled", "shortfall"))]
)
def test_shared_risks_and_the_gradients_in_their_probabilities(way):
    first = with_risks([1e-4, 1e-8, 1e-5, 1e-4])
    prepared = jaxnet.prepare(first, splits=None if way == "exact" else 0, samples=512)
    assert prepared.arcs[5:] == ("risk:x", "risk:y", "risk:z") and prepared.is_exact == (way == "exact")
    capacities, table = jaxnet.level_arrays(first)
    assert table == pytest.approx(np.asarray(prepared.probabilities))

    def estimate(failing, key):
        if way == "shortfall":
            return jaxnet.expected_shortfall(first, capacities, failing, key, samples=512)
        return jaxnet.evaluate(prepared, failing, key).unreliability

    solve = quick_jit(jax.vmap(jax.value_and_grad(estimate), (None, 0)))
    for chances in np.array([[1e-4, 1e-8, 1e-5, 1e-4], [0.1, 0.05, 0.2, 0]]):
        network, measure = with_risks(chances.tolist()), int(way == "shortfall")
        values, gradients = solve(np.concatenate([np.where(np.arange(5) == 2, 0.3, chances[0]), chances[1:]]), KEYS)
        assert_unbiased(values, true := enumerated(network, chances[1:])[measure], slack=1e-3 * true)
        assert values.std() < 0.1 * true
        for risk, one in enumerate(np.eye(3)):
            held = (enumerated(network, np.where(one, level, chances[1:]))[measure] for level in (1, 0))
            assert_unbiased(gradients[:, 5 + risk], slope := np.subtract(*held), slack=0.01 * slope)
