"""Single outages, tilts and repairs, on networks that are too large for anything else."""

import json
import threading

import numpy as np
import pytest

import jaxnet
from jaxnet.analysis import questions
from jaxnet.engine.study import Study
from tests.grids import tight_region
from tests.paths import shared
from tests.truth import fewest_covered, grid

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")
CASES = ["300_ieee", "1354_pegase", "2000_goc", "2383wp_k", "6470_rte", "10000_goc"]


def pglib(case):
    name = f"pglib_opf_case{case}"
    network = jaxnet.read(shared(f"data/pglib/{name}.m"), failure_probability=0.0005, unit_failure_probability=0.05)
    return network, json.loads(shared("cases/answers.json").read_text())[name]


@pytest.mark.parametrize(
    "case", [case if case in CASES[:2] else pytest.param(case, marks=pytest.mark.long) for case in CASES]
)
def test_published_grids_agree_with_the_reference(case):
    network, known = pglib(case)
    found = jaxnet.reliability(network, rel_error=0.01, seed=0)
    assert (found.precision_met, found.interval) == (True, "guaranteed")
    assert abs(found.unreliability - known["unreliability"]) < 4 * np.hypot(found.std_error, known["std_error"])
    found = jaxnet.shortfall(network, rel_error=0.01, seed=0)
    assert found.precision_met
    assert abs(found.expected_shortfall - known["expected_shortfall"]) < 4 * np.hypot(
        found.std_error, known["shortfall_std_error"]
    )


def covered(network, truth, slack, seeds, samples):
    """Each seed finds its own tilts, as a user's run would."""
    runs = [jaxnet.shortfall(network, seed=seed, samples=samples) for seed in range(seeds)]
    return sum(run.ci[0] - slack <= truth <= run.ci[1] + slack for run in runs), runs


@pytest.mark.long
def test_intervals_cover_on_the_published_grid_with_a_heavy_tail():
    network, known = pglib("2383wp_k")
    assert covered(network, known["expected_shortfall"], 0, 200, 2000)[0] >= fewest_covered(200)
    runs = [jaxnet.reliability(network, seed=seed, samples=2000) for seed in range(200)]
    assert sum(
        run.unreliability_ci[0] <= known["unreliability"] <= run.unreliability_ci[1] for run in runs
    ) >= fewest_covered(200)


def test_a_tail_that_plain_samples_would_miss_is_found():
    """A run of 300 meets the units' failure one time in four, and it is most of the expected shortfall."""
    network, _, truth = tight_region()
    network, run = questions.begin(network, {"seed": 0})
    study = Study(questions.problem_of(network, run), run, "shortfall")
    runs = [study.sampled(study.loss_alone, 300, 100).before.times(float(study.problem.unit)) for _ in range(100)]
    assert truth > 2 * 300 * 5e-4
    assert sum(each.ci[0] <= truth <= each.ci[1] for each in runs) >= fewest_covered(100)
    assert (
        abs(np.mean([each.value for each in runs]) - truth)
        < 4 * np.std([each.value for each in runs]) / 10
        < 0.1 * truth
    )


@pytest.mark.parametrize("seeds", [3, pytest.param(60, marks=pytest.mark.long)])
def test_samples_that_are_added_until_a_shortfall_is_precise_still_cover(seeds, force):
    force(reductions=False)
    force(tail_samples=0)
    network, _, truth = tight_region()
    runs = [jaxnet.shortfall(network, seed=seed, rel_error=0.05) for seed in range(seeds)]
    assert all(run.precision_met and run.samples and np.ptp(run.ci) <= 0.1 * run.expected_shortfall for run in runs)
    assert sum(run.ci[0] <= truth <= run.ci[1] for run in runs) >= fewest_covered(seeds)


def test_single_outages_are_a_first_decomposition(force):
    force(reductions=False)
    network, truth, _ = tight_region()
    found = jaxnet.reliability(network, seed=0, samples=20_000)
    assert found.unreliability_bounds[0] >= (1 - (1 - 5e-4) ** 300) * (1 - 1e-9)
    assert abs(found.unreliability - truth) <= 4 * found.std_error < 0.01 * truth


def test_curves_by_repair_agree_with_those_by_the_other_kernels():
    network = grid(16, 16, demand=4, capacity=2, failure_probability=0.02)
    ours, other = (
        jaxnet.capacity_curve(network, 1, [0, 1, 2, 4], method=method, samples=20_000, seed=0)
        for method in ("auto", "stratified")
    )
    assert ours.method == "importance"
    for one, two in zip(ours.points, other.points, strict=True):
        assert abs(one.unreliability - two.unreliability) <= 4 * np.hypot(one.std_error, two.std_error) + 1e-12
    assert ours.points[1].unreliability > ours.points[2].unreliability > ours.points[3].unreliability


@pytest.mark.parametrize("stop", ["time_limit", "interrupt"])
def test_a_run_that_is_stopped_at_once_still_has_a_true_interval(stop):
    network, unreliability, shortfall = tight_region()
    interrupt = threading.Event()
    interrupt.set()
    options = {"seed": 0, "samples": 10**9, "confidence": 0.999} | (
        {"time_limit": 1e-6} if stop == "time_limit" else {"interrupt": interrupt}
    )
    results = [
        jaxnet.rank(network, 50, **options),
        jaxnet.importance(network, **options),
        jaxnet.plan(network, 99, **options),
    ]
    for result in results:
        assert result.stopped == stop.replace("_", "-")
        assert result.before.unreliability_ci[0] <= unreliability <= result.before.unreliability_ci[1]
    found = jaxnet.shortfall(network, **options)
    assert found.ci[0] <= shortfall <= found.ci[1]
    found = jaxnet.reliability(network, **options)
    assert found.unreliability_ci[0] <= unreliability <= found.unreliability_ci[1]
    repaired = jaxnet.reliability(grid(16, 16, demand=4, capacity=2, failure_probability=0.02), **options)
    assert 0 < repaired.samples < 100  # a pilot of four states must not size a large batch
