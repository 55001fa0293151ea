"""Systems too large to enumerate, whose truth has a closed form."""

import json
import math
import threading
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import jaxnet
from jaxnet.exact.reduced import splitter_of
from jaxnet.network.problem import build_problem
from jaxnet.network.question import about_network
from jaxnet.runtime.run import Run
from jaxnet.settings import Settings
from tests.exact.systems import arc, mesh, network_of
from tests.paths import shared
from tests.truth import grid

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
REDUCIBLE = """two-part-units units-and-bridge chains-and-bridge bundles spares birnbaum-scales units40
two-feed-units""".split()  # noqa: SIM905


def close(expected):
    return pytest.approx(expected, rel=1e-11, abs=0)


def split_of(network, **settings):
    splitter = splitter_of(about_network(build_problem(network)), Run(Settings(**settings)), 0)
    return splitter and splitter.exactly()


@pytest.mark.parametrize("name", REDUCIBLE)
def test_the_hard_cases_that_reduce_are_exact_by_every_method(name):
    known = json.loads(shared("cases/hard/answers.json").read_text())[name]
    network = jaxnet.read(shared(f"cases/hard/{name}.json"))
    for method in ("auto", "exact", "rare", "stratified", "importance"):
        found = jaxnet.reliability(network, method=method, seed=0)
        assert (found.method, found.samples, found.interval) == (method.replace("auto", "exact"), 0, "exact")
        assert found.unreliability == close(known["unreliability"])


def test_crude_sampling_and_a_fixed_decomposition_are_not_reduced():
    network = network_of([arc("s", "t", 1, 0.4)] * 12, 6)
    assert jaxnet.reliability(network, method="crude", samples=500, seed=0).samples == 500
    assert jaxnet.reliability(network, splits=1, samples=500, seed=0).decomposition.splits == 1


def test_both_tails_keep_their_digits_down_to_1e_300():
    for chance, demand in ((1e-2, 1), (0.99, 150)):
        found = jaxnet.reliability(network_of([arc("s", "t", 1, chance)] * 150, demand), seed=0)
        assert min(found.unreliability, found.reliability) == close(1e-300)


def test_a_long_path_and_a_deep_feeder():
    count, rng = 5000, np.random.default_rng(0)
    chances, stops = rng.random(count) * 1e-9, ["s", *range(count - 1), "t"]
    path = [arc(stops[at], stops[at + 1], 3 + at % 7, chances[at], directed=at % 2 == 0) for at in range(count)]
    expected = -math.expm1(math.fsum(np.log1p(-chances)))
    assert jaxnet.reliability(network_of(path, 3), seed=0).unreliability == close(expected)

    # A load at every stop nests the parts as deeply as the feeder is long.
    lines = [arc(stops[at], stops[at + 1], 5000, 1e-4, directed=False) for at in range(1500)]
    feeder = network_of(lines + [arc(at, "t", 1, 0) for at in range(1500)], 1200)
    assert jaxnet.reliability(feeder, seed=0).reliability == close(0.9999**1200)


@pytest.mark.parametrize("capacity", [40, 14])
def test_a_mesh_is_dropped_whether_one_path_carries_the_demand_or_three(capacity):
    units = [arc("s", "bus", 1, 0.02)] * 50
    network = network_of([*units, *mesh("bus", "t", capacity=capacity)], 40)
    found = jaxnet.reliability(network, seed=0)
    assert (found.method, found.unreliability) == ("exact", close(stats.binom.sf(10, 50, 0.02)))
    curve = jaxnet.capacity_curve(network, 1, [0, 1, 3], seed=0)
    expected = [0.02 * stats.binom.sf(9, 49, 0.02) + 0.98 * stats.binom.sf(9 + more, 49, 0.02) for more in (0, 1, 3)]
    assert [point.unreliability for point in curve.points] == close(expected)


def test_what_is_dropped_shows_in_the_bounds_unless_it_is_below_rounding():
    found = jaxnet.reliability(network_of([arc("s", "bus", 1, 1e-9), *mesh("bus", "t", chance=0.03)], 1), seed=0)
    low, high = found.unreliability_bounds
    assert (found.method, found.interval, found.stopped) == ("bounds", "bounds", None)
    assert low <= 1e-9 + 2 * 0.03**14 < high == pytest.approx(1e-9 + (1 - 0.97**3) ** 14, rel=1e-9)


def test_a_mesh_is_kept_where_it_is_what_fails():
    for others in ([arc("s", "bus", 1, 0)], [arc("s", "bus", 1, 1e-40)]):
        split = split_of(network_of([*others, *mesh("bus", "t")], 1))
        assert (split.dropped, len(split.pieces)) == (0, 1)


def test_a_mesh_between_units_and_loads_becomes_one_node():
    buses = [f"bus{place}" for place in range(14)]
    lines = [arc(one, other, 99, 1e-3, directed=False) for one in buses for other in buses if one < other]
    ends = [arc("s", bus, 1, 0.05) for bus in buses] + [arc(bus, "t", 1, 0.01) for bus in buses]
    found = jaxnet.reliability(network_of(lines + ends, 9), seed=0)
    units, loads = stats.binom.sf(5, 14, 0.05), stats.binom.sf(5, 14, 0.01)
    assert (found.method, found.unreliability) == ("exact", close(units + (1 - units) * loads))


def test_an_arc_that_all_but_never_fails_keeps_its_importance():
    network = network_of([arc("s", "a", 1, 1e-3), arc("a", "b", 1, 1e-60), *mesh("b", "t")], 1)
    found = jaxnet.importance(network, cuts=0, seed=0)
    assert found.method == "exact"
    assert {each.arc: each.birnbaum for each in found.arcs[:2]} == close({"1": 1, "2": 0.999})
    assert 0 < found.arcs[2].ci[1] < 1e-30


def test_a_storm_over_many_ducts():
    ducts, units = 30, [arc("s", "t", 1, 0)] * 60
    risks = [{"id": f"duct{at}", "probability": 0.01, "arcs": [2 * at + 1, 2 * at + 2]} for at in range(ducts)]
    risks.append({"id": "storm", "probability": 1e-4, "arcs": list(range(1, 7))})
    found = jaxnet.reliability(network_of(units, 48, risks=risks), seed=0)
    expected = 0.9999 * stats.binom.sf(6, 30, 0.01) + 1e-4 * stats.binom.sf(3, 27, 0.01)
    assert (found.method, found.unreliability) == ("exact", close(expected))


def test_sums_that_explode_are_left_to_the_other_methods_with_few_levels():
    sizes = [float(Fraction(size, 10**9)) for size in np.random.default_rng(0).integers(10**9, 10**10, 60).tolist()]
    split = split_of(network_of([arc("s", "bus", size, 0.1) for size in sizes] + [arc("bus", "t", 999, 0.25)], 250))
    (piece,) = split.pieces
    assert piece.problem.capacities.shape == (20, 8)
    assert split.settled.weights.tolist() == [0.75, 0.25]


@pytest.mark.parametrize(("width", "size", "left"), [(6, 20, 0), (14, 20 / 3, 1)])
def test_units_with_two_feeds_lose_a_narrow_mesh_and_one_behind_sums_that_explode(width, size, left):
    sizes = (size + (size % 1) * np.random.default_rng(0).random(60)).tolist()
    arcs = [each for each in mesh("a", "t", width, capacity=9999) if each["tail"] != "a"]
    for unit, own in enumerate(sizes):
        arcs += [arc("s", unit, own, 0.001), *(arc(unit, f"am{(unit + at) % width}", own, 0.15) for at in (0, 2))]
    splitter = splitter_of(about_network(build_problem(network_of(arcs, round(50 * size)))), Run(Settings()), 0)
    split = splitter.nearly(np.zeros(1, int))
    assert [len(piece.problem.top) for piece in split.pieces] == [20] * left
    assert left or split.settled.weights[1] == close(stats.binom.sf(10, 60, 1 - 0.999 * (1 - 0.15**2)))


def test_a_large_grid_is_declined_and_a_stop_is_heeded():
    assert split_of(grid(30, 30)) is None
    stopped, units = threading.Event(), network_of([arc("s", "t", 1000 + 7 * at, 0.1) for at in range(300)], 550_000)
    assert not split_of(units, interrupt=stopped).pieces
    stopped.set()
    assert split_of(units, interrupt=stopped).pieces
