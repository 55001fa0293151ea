"""Bias, coverage and standard errors. Every test is seeded, and its tolerance follows from the standard error."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxnet
from jaxnet.stats import intervals
from tests.truth import ANSWERS, Enumeration, fewest_covered, grid, long, uncertain_networks

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")

SAMPLERS = {
    "crude": {"method": "crude"},
    "importance": {"method": "importance", "rounds": 1},
    "stratified": {"method": "stratified", "rounds": 1},
    "stratified, closing": {"method": "stratified", "splits": 1},
}
CURVE = ANSWERS["expansion25"]["curve"]


def column(curve, field):
    return np.array([getattr(point, field) for point in curve.points])


@pytest.mark.parametrize("count", [20, *long(200)])
@pytest.mark.parametrize("options", SAMPLERS.values(), ids=SAMPLERS)
def test_on_random_networks_bounds_hold_and_errors_add_up_to_noise(options, count):
    """With 3 samples, often fewer than the rectangles, the errors of many networks must still cancel."""
    errors, covered = [], 0
    for seed, network in enumerate(uncertain_networks(count)):
        capacities = np.linspace(0, float(network.demand), 5)
        truth = Enumeration(network).curve(seed % 3, capacities)
        few, many = (
            jaxnet.capacity_curve(network, 1 + seed % 3, capacities, seed=seed, samples=n, **options)
            for n in (3, 20_000)
        )
        for curve in (few, many):
            low, high = column(curve, "unreliability_bounds").T
            assert (low - 1e-12 <= truth).all() and (truth <= high + 1e-12).all(), seed
            assert column(curve, "reliability") + column(curve, "unreliability") == pytest.approx(1)
        assert (abs(column(many, "unreliability") - truth) <= 5.5 * column(many, "std_error") + 1e-12).all(), seed
        errors.append(few.points[2].unreliability - truth[2])
        covered += few.points[2].unreliability_ci[0] - 1e-12 <= truth[2] <= few.points[2].unreliability_ci[1] + 1e-12
    assert abs(np.sum(errors)) < 4 * np.linalg.norm(errors)
    assert covered >= fewest_covered(count)


@pytest.mark.parametrize(("samples", "runs"), [(5, 40), (2000, 40), *long((1, 120), (5, 120), (2000, 120))])
@pytest.mark.parametrize("options", SAMPLERS.values(), ids=SAMPLERS)
def test_over_repeated_runs_estimates_centre_cover_and_spread_as_reported(options, samples, runs):
    network, truth = jaxnet.example("expansion25"), np.array(CURVE["unreliability"])[[0, 10, 30]]
    curves = [
        jaxnet.capacity_curve(network, 3, [20, 30, 50], seed=seed, samples=samples, **options) for seed in range(runs)
    ]
    values, errors, cis = (
        np.array([column(c, name) for c in curves]) for name in ("unreliability", "std_error", "unreliability_ci")
    )
    assert {curve.samples for curve in curves} == {samples}
    assert options["method"] == "crude" or curves[0].decomposition.rectangles > 5
    assert (abs(values.mean(axis=0) - truth) < 4 * values.std(axis=0) / runs**0.5).all()
    assert (((cis[..., 0] <= truth) & (truth <= cis[..., 1])).sum(axis=0) >= fewest_covered(runs)).all()
    if samples == 2000:
        assert values.std(axis=0, ddof=1) / np.sqrt((errors**2).mean(axis=0)) == pytest.approx(
            1, abs=4 / (2 * runs) ** 0.5
        )


@pytest.mark.parametrize("trials", [1, 2, 3, 10])
def test_the_interval_covers_for_unequal_chances_too(trials):
    low, high = intervals.for_count(np.arange(trials + 1.0), trials, 0.05)
    rng = np.random.default_rng(0)
    lopsided = [np.eye(1, trials)[0] * chance for chance in np.linspace(0, 0.1, 401)]
    for chances in [*lopsided, *(rng.random((2000, trials)) ** rng.uniform(0.1, 8, (2000, 1)))]:
        counts = np.ones(1)
        for chance in chances:
            counts = np.convolve(counts, [1 - chance, chance])
        assert counts[chances.mean() < low].sum() <= 0.025 + 1e-12
        assert counts[chances.mean() > high].sum() <= 0.025 + 1e-12


def test_the_interval_is_clopper_and_pearsons():
    expected = stats.binomtest(30, 1000).proportion_ci(0.9)
    assert intervals.for_count(np.array([30.0]), 1000, 0.1)[:, 0] == pytest.approx([expected.low, expected.high])


def test_the_guaranteed_ratio_of_the_papers_bounds():
    assert intervals.guaranteed_ratio(0.4651, 1 - 0.6226, 0.6226 - 0.4651) == pytest.approx(40.0, abs=0.05)


@pytest.mark.parametrize("options", SAMPLERS.values(), ids=SAMPLERS)
def test_no_failure_seen_is_not_certainty(options):
    found = jaxnet.reliability(jaxnet.example("dodecahedron-rare"), seed=0, samples=1000, **options)
    assert found.unreliability_ci[0] <= 2.000006e-18 < found.unreliability_ci[1]
    assert found.ci[0] < found.ci[1]
    assert found.std_error > 0
    assert found.interval == "guaranteed"


def test_the_papers_experiment():
    shown = []
    options = {"method": "stratified", "rounds": 2, "samples": 65_536, "seed": 0, "progress": shown.append}
    curve = jaxnet.capacity_curve(jaxnet.example("expansion25"), 3, range(20, 51), **options)
    truth, error = np.array(CURVE["unreliability"]), column(curve, "std_error")
    assert (abs(column(curve, "unreliability") - truth) < 4 * error).all()
    crude_over_ours = truth * (1 - truth) / 65_536 / error**2
    assert crude_over_ours.min() >= 40
    assert [p.variance_ratios.crude_to_stratified for p in curve.points] == pytest.approx(crude_over_ours, rel=0.01)
    assert (
        min(p.variance_ratios.crude_to_importance for p in curve.points)
        > 0.99 * curve.decomposition.guaranteed_variance_ratio
    )
    assert {(round(low, 3), round(high, 3)) for low, high in column(curve, "bounds")} == {(0.463, 0.630)}
    assert [shown[0].decomposition, shown[1].stage] == [curve.decomposition, "sampling"]


def test_amounts_too_large_for_32_bits_are_sampled_exactly():
    for seed, network in enumerate(uncertain_networks(4, scale=10**11)):
        document = jaxnet.to_dict(network)
        document["arcs"].append(
            {"id": "odd", "tail": network.source, "head": network.sink, "capacity": 1, "failure_probability": 0.5}
        )
        network = jaxnet.from_dict(document | {"demand": network.demand + 1})
        truth, capacities = Enumeration(network), [0, 1, 10**11, 3 * 10**11 + 1]
        curve = jaxnet.capacity_curve(network, 1, capacities, seed=seed, method="crude", samples=20_000)
        assert (
            abs(column(curve, "unreliability") - truth.curve(0, capacities)) < 4.5 * column(curve, "std_error")
        ).all()


@pytest.mark.long
def test_a_wide_network_is_sampled_by_the_general_kernel():
    """Far corners of a large grid are cut off almost independently, each as in a smaller grid."""
    found = jaxnet.reliability(grid(16, 16), seed=0, samples=20_000)
    assert found.method == "stratified"
    assert abs(found.unreliability - ANSWERS["grid6"]["unreliability"]) < 4 * found.std_error + 1e-4


def test_a_seed_fixes_the_result_and_a_key_stands_for_it():
    network = jaxnet.example("rts24")
    first, again, other = (jaxnet.reliability(network, seed=seed, samples=10_000) for seed in (5, 5, 6))
    assert first == again
    assert (first.reliability, first.std_error) != (other.reliability, other.std_error)
    for key in (jax.random.key(5), jax.random.PRNGKey(5)):
        assert jaxnet.reliability(network, key=key, samples=10_000).reliability == first.reliability
    with jax.enable_x64(True):
        assert jaxnet.reliability(network, seed=5, samples=10_000) == first
