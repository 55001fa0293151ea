"""Exact answers, rare failures, and stopping at a precision, a time limit or an interrupt."""

import threading

import networkx as nx
import numpy as np
import pytest

import jaxnet
from bench.networks import bottlenecks
from tests.paths import shared
from tests.truth import ANSWERS, fewest_covered, grid, long

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


@pytest.mark.parametrize(
    "name", ["bridge", "dodecahedron", "dodecahedron-rare", "grid6", "grid4-three-state", "rts-generation"]
)
def test_exact_answers(name):
    found = jaxnet.reliability(jaxnet.example(name), method="exact")
    assert found.unreliability == pytest.approx(ANSWERS[name]["unreliability"], rel=1e-10, abs=0)
    assert (found.method, found.std_error, found.samples, found.interval) == ("exact", 0, 0, "exact")
    assert found.bounds == found.ci == (found.reliability,) * 2


def test_an_exact_curve_and_an_exact_ladder():
    curve = jaxnet.capacity_curve(jaxnet.example("expansion25"), 3, range(20, 51), method="exact")
    assert [p.unreliability for p in curve.points] == pytest.approx(
        ANSWERS["expansion25"]["curve"]["unreliability"], rel=1e-10
    )
    assert jaxnet.reliability(grid(2, 100), method="exact").reliability == pytest.approx(0.3042931782, abs=1e-10)


def test_exact_closes_bounds_where_tables_are_too_wide():
    graph = nx.complete_graph(16)
    nx.set_edge_attributes(graph, 1, "capacity")
    nx.set_edge_attributes(graph, {(0, other): 0.5 for other in range(1, 6)}, "failure_probability")
    found = jaxnet.reliability(jaxnet.from_networkx(graph, source=0, sink=15, demand=14), method="exact")
    assert (found.method, found.reliability) == ("exact", pytest.approx(6 / 32))


def test_exact_past_its_limits_gives_bounds_and_says_so(force):
    force(exact_work=100_000)
    with pytest.warns(jaxnet.JaxnetWarning, match="no exact answer"):
        found = jaxnet.reliability(jaxnet.example("rts24"), method="exact")
    assert (found.method, found.interval, found.stopped) == ("bounds", "bounds", "work-limit")
    assert 0.07 < found.unreliability_bounds[0] < 0.0846 < 0.0848 < found.unreliability_bounds[1] < 0.2
    assert found.ci == found.bounds
    assert found.std_error > 0


@pytest.mark.parametrize("name", ["rts24", "multistate40", *long("rts73")])
def test_auto_matches_long_plain_runs(name):
    import json

    network = jaxnet.read(shared("cases/rts73.json")) if name == "rts73" else jaxnet.example(name)
    known = json.loads(shared("cases/answers.json").read_text())[name] if name == "rts73" else ANSWERS[name]
    found = jaxnet.reliability(network, seed=0, samples=200_000)
    assert abs(found.unreliability - known["unreliability"]) < 4 * np.hypot(found.std_error, known["std_error"])


@pytest.mark.parametrize("method", ["rare", "auto"])
@pytest.mark.parametrize(
    "name", ["dodecahedron-rare", "lattice4-rare", "one neck", *long("grid12-rare", "three necks")]
)
def test_one_per_cent_on_rare_failures(name, method):
    if "neck" in name:
        network, truth = bottlenecks(1 if name == "one neck" else 3)
    else:
        network, truth = jaxnet.example(name), ANSWERS[name]["unreliability"]
    found = jaxnet.reliability(network, method=method, rel_error=0.01, seed=0)
    assert found.precision_met and found.trusted
    assert np.ptp(found.unreliability_ci) / 2 <= 0.01 * found.unreliability
    assert abs(found.unreliability - truth) < 4 * found.std_error + 1e-7 * truth
    assert (found.interval == "asymptotic") == (found.method == "rare" and found.samples > 0)


def test_rare_distrusts_a_handful_of_samples():
    found = jaxnet.reliability(jaxnet.example("dodecahedron-rare"), method="rare", samples=10, seed=0)
    assert not found.trusted
    assert found.unreliability_ci[0] <= ANSWERS["dodecahedron-rare"]["unreliability"] < found.unreliability_ci[1] / 100


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("dodecahedron", {"method": "crude", "rel_error": 0.1}),
        ("grid6", {"method": "stratified", "splits": 5, "rel_error": 0.03}),
        *long(("dodecahedron-rare", {"method": "rare", "rel_error": 0.01})),
        *long(("lattice4-rare", {"method": "rare", "samples": 1000})),
    ],
)
def test_intervals_cover_under_stopping_and_for_rare_failures(name, options):
    network, truth, runs = jaxnet.example(name), ANSWERS[name]["unreliability"], 80
    found = [jaxnet.reliability(network, seed=seed, **options) for seed in range(runs)]
    assert sum(each.unreliability_ci[0] <= truth <= each.unreliability_ci[1] for each in found) >= fewest_covered(runs)
    assert all(np.ptp(each.unreliability_ci) / 2 <= options.get("rel_error", 1) * each.unreliability for each in found)


def test_the_precision_is_that_of_the_smaller_probability():
    found = jaxnet.reliability(grid(4, 4, failure_probability=0.75), method="crude", rel_error=0.05, seed=0)
    assert found.reliability < 0.02
    assert np.ptp(found.ci) / 2 <= 0.05 * found.reliability


def test_a_cap_on_samples_is_marked_as_short_of_the_precision():
    found = jaxnet.reliability(jaxnet.example("grid6"), method="crude", rel_error=1e-4, samples=50_000, seed=0)
    assert (found.samples, found.precision_met, found.stopped) == (50_000, False, "work-limit")


@pytest.mark.parametrize("method", ["auto", "crude", "stratified", "rare", "exact"])
def test_a_time_limit_gives_the_answer_so_far(method):
    found = jaxnet.reliability(jaxnet.example("rts24"), method=method, rel_error=1e-9, time_limit=1e-6, seed=0)
    assert (found.stopped, found.precision_met) == ("time-limit", False)
    assert abs(found.unreliability - 0.08465) < 4.5 * found.std_error
    assert "short of the precision" in found.warnings[-1]


@pytest.mark.parametrize("method", ["stratified", "rare", "exact"])
def test_nothing_is_begun_on_a_large_network_once_the_time_is_up(method, monkeypatch, force):
    force(large_arcs=0)
    monkeypatch.setattr("jaxnet.flow.solver.build_judge", None)
    found = jaxnet.reliability(jaxnet.example("rts24"), method=method, time_limit=1e-6, seed=0)
    assert (found.method, found.stopped, found.unreliability_ci) == ("bounds", "time-limit", (0, pytest.approx(1)))


def test_an_interrupt_keeps_whole_replicates():
    interrupt = threading.Event()

    def progress(event):
        if event.stage == "sampling" and event.done:
            interrupt.set()

    options = {"rounds": 1, "samples": 10**13, "progress": progress, "interrupt": interrupt}
    found = jaxnet.reliability(jaxnet.example("expansion25"), seed=0, **options)
    assert found.stopped == "interrupt"
    assert 0 < found.samples < 10**8
    assert abs(found.unreliability - ANSWERS["expansion25"]["unreliability"]) < 4 * found.std_error
