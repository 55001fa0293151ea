"""The sweeps against a plain one that looks each state up in an enumeration."""

from decimal import Decimal

import numpy as np
import pytest

import jaxnet
from jaxnet.network.problem import build_problem
from jaxnet.runtime.budget import Budget
from jaxnet.sampling.tempering.chain import GibbsChain
from tests.exact.systems import Truth, assorted, with_risks
from tests.truth import random_document


def all_states(truth, problem):
    """Arcs and risks come first in a problem, and the gates that follow stay at their top."""
    states = np.tile(problem.top.astype(problem.level_type), (len(truth.states), 1))
    states[:, : truth.states.shape[1]] = truth.states
    return states


def plain_sweep(state, fails, problem, noise, pace):
    state, rate = state.copy(), 0.0
    for arc, chances in enumerate(problem.probabilities):
        below = np.cumsum(chances)
        while state[arc] < problem.support[1][arc] and fails[(state + np.eye(len(state), dtype=int)[arc]).tobytes()]:
            state[arc] += 1
        rate -= pace[arc] * np.log(below[state[arc]])
        state[arc] = np.searchsorted(below, below[state[arc]] * np.exp(-noise[arc]))
    return state, rate


@pytest.mark.parametrize("is_huge", [False, True])
def test_a_sweep_is_the_plain_one(is_huge):
    huge = (Truth(jaxnet.from_dict(with_risks(random_document(seed, 200), seed))) for seed in range(8))
    swept = 0
    for truth in huge if is_huge else assorted(30):
        problem = build_problem(truth.network, amounts=[Decimal("1e-15")] * is_huge)
        assert (problem.demand > 2**32) == is_huge
        chain, states, fails = (
            GibbsChain(problem, Budget(np.inf, lambda: False)),
            all_states(truth, problem),
            truth.flows() < truth.demand,
        )
        assert np.array_equal(chain.fails(states), fails)
        table = {state.tobytes(): each for state, each in zip(states.astype(int), fails, strict=True)}
        some = np.random.default_rng(0).permutation(states[fails & (truth.chances > 0).all(axis=1)])[:40]
        powers, pace = 0.5 ** np.random.default_rng(2).integers(0, 3, (2, len(problem.top)))
        found = chain.swept(some, powers, np.random.default_rng(1), pace)
        noise = np.random.default_rng(1).standard_exponential((len(some), len(powers)), np.float32)
        for state, own, moved, rate in zip(some.astype(int), noise, found.states, found.rate, strict=True):
            expected, expected_rate = plain_sweep(state, table, problem, own / powers, pace)
            assert np.array_equal(moved, expected)
            assert rate == pytest.approx(expected_rate, abs=1e-12)
            swept += 1
    assert swept > 200
