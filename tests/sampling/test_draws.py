import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import stats

import jaxnet
from jaxnet.exact.rectangles.partition import rectangles, whole_space
from jaxnet.network.problem import build_problem
from jaxnet.runtime.randomness import Region, Words, cutoffs_of, threefry
from jaxnet.sampling.counting.counter import build_slices
from jaxnet.sampling.counting.draws import build_draws
from tests.truth import Enumeration, uncertain_networks

KEY = np.array([1, 2], np.uint32)
BATCH = 2**15


@jax.jit
def draw_in_second_rectangle(draws):
    return draws.states(Words(KEY, jnp.int32(0)), BATCH, jnp.ones(BATCH, jnp.int32))


def test_the_generator_is_jaxs_own():
    counters = np.random.default_rng(0).integers(2**32, size=(2, 1000), dtype=np.uint32)
    assert (jnp.stack(threefry(KEY, *counters)) == threefry_2x32(KEY, counters)).all()


def test_states_follow_the_joint_distribution_inside_their_rectangle():
    for seed, network in enumerate(uncertain_networks(30, most_states=300)):
        truth, problem = Enumeration(network), build_problem(network)
        corners = truth.states[np.random.default_rng(seed).integers(len(truth.states), size=(3, 2))].astype(np.uint8)
        lower, upper = corners.min(axis=0), corners.max(axis=0)
        drawn = draw_in_second_rectangle(build_draws(problem, rectangles(problem, lower, upper, 0)))
        cells = np.ravel_multi_index(np.asarray(drawn)[: len(network.arcs)], problem.top + 1)
        counts = np.bincount(cells, minlength=len(truth.states))
        shares = truth.mass * ((lower[1] <= truth.states) & (truth.states <= upper[1])).all(axis=1)
        low, high = stats.binom.interval(1 - 1e-8, BATCH, shares / shares.sum())
        assert ((low <= counts) & (counts <= high)).all(), seed


@pytest.mark.parametrize("chance", [1e-9, 1e-12, 0])
def test_a_very_unlikely_level_gets_its_due(chance):
    """Averaged over its rounding, the cutoff is the probability, though that is one word in 2^31 or far less."""
    cutoffs = cutoffs_of(np.array([[chance, 1 - chance]]))
    words = np.arange(2**11, 2**32, 2**12, dtype=np.uint32)[:, None]
    rounded = jax.vmap(cutoffs.rounded)(words)
    assert np.asarray(rounded).mean() / 2**31 == pytest.approx(chance, rel=1e-3, abs=0)


@pytest.mark.parametrize("levels", [[0, 1], [0, 1, 2]])
def test_only_the_smallest_words_draw_a_level_of_one_in_a_billion(levels):
    chances = [1e-9] + [(1 - 1e-9) / (len(levels) - 1)] * (len(levels) - 1)
    problem = build_problem(jaxnet.from_arrays([0], [1], [levels], probabilities=[chances], source=0, sink=1, demand=2))
    draws = jax.tree.map(jnp.asarray, build_draws(problem, whole_space(problem, 0)))

    class Counting(Words):
        """The words 0, 1, 2 and so on, and the key's first word to round with."""

        def pairs(self, region, *shape):
            words = self.key[0] if region == Region.ROUNDING else jnp.arange(shape[-1], dtype=jnp.uint32)
            return (jnp.broadcast_to(words, shape),) * 2

    sources = (Counting(jnp.full(2, word, jnp.uint32), jnp.int32(0)) for word in (0, 2**32 - 1))
    lowest = [int((draws.states(source, 64, None)[0] == 0).sum()) for source in sources]
    assert lowest == [6, 4]  # 1e-9 * 2^32 is 4.29


def test_many_levels():
    chances = np.random.default_rng(0).dirichlet(np.ones(300))
    network = jaxnet.from_arrays([0], [1], [list(range(300))], probabilities=[chances], source=0, sink=1, demand=280)
    found = jaxnet.reliability(network, method="crude", samples=50_000, seed=0)
    assert abs(found.reliability - chances[280:].sum()) < 4 * found.std_error


@pytest.mark.parametrize("pairs", [1, 7, 1000])
def test_slices_find_the_rectangle_that_a_search_in_float64_finds(pairs):
    rng = np.random.default_rng(pairs)
    mass = rng.random(500) ** 8
    numbers, words = (
        np.sort(rng.integers(pairs, size=4096)).astype(np.int32),
        rng.integers(2**32, size=4096, dtype=np.uint32),
    )
    found = jax.jit(lambda slices: slices.rectangles(numbers, words))(build_slices(mass, pairs, True))
    assert (found == np.searchsorted(np.cumsum(mass) / mass.sum(), (numbers + words / 2**32) / pairs)).all()
