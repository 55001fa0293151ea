"""What sets the model dc apart: outages that help, prices, tolerance, refusals, and what transport proves."""

import json
import warnings

import pytest

import jaxnet
from jaxnet.cli import main
from jaxnet.tuning import forced
from tests.dc.truth import random_grid
from tests.paths import shared

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")

DC = {"model": "dc", "seed": 0}


def line(name, capacity, reactance, chance=0.0, tail="a", head="b"):
    ends = {"tail": tail, "head": head, "directed": False}
    return {"id": name, **ends, "capacity": capacity, "reactance": reactance, "failure_probability": chance}


def grid(*arcs, demand=100, **more):
    return jaxnet.from_dict({"source": "a", "sink": "b", "demand": demand, "arcs": list(arcs), **more})


def braess(weak=10, chance=0.1):
    """With both lines up they share alike, so 20 arrive. The strong one alone carries all 100."""
    return grid(line("strong", 100, 1, 0.01), line("weak", weak, 1, chance))


def test_losing_a_line_can_help():
    with pytest.warns(jaxnet.JaxnetWarning, match="sheds 80 with everything up"):
        found = jaxnet.importance(braess(), measure="shortfall", **DC)
    assert (found.model, found.method) == ("dc", "exact")
    assert found.before.expected_shortfall == pytest.approx(0.99 * 0.9 * 80 + 0.01 * (0.9 * 90 + 0.1 * 100))
    measures = {arc.arc: arc.birnbaum for arc in found.arcs}
    assert measures == pytest.approx({"strong": 0.9 * 10 + 0.1 * 100, "weak": -0.99 * 80 + 0.01 * 10})


@pytest.mark.parametrize("method", ["auto", "crude"])
def test_a_sampled_importance_is_negative_too(method):
    with forced(enumeration=False):
        weak = jaxnet.importance(braess(), cuts=0, method=method, samples=20_000, **DC).arcs[-1]
    assert weak.arc == "weak"
    assert weak.ci[0] <= -0.99 <= weak.ci[1] < -0.9


def test_a_unit_of_rating_can_save_two_and_the_limit_is_named():
    found = jaxnet.shortfall(braess(), **DC)
    assert {each.arc: (each.probability, each.mean_price) for each in found.binding} == {
        "weak": pytest.approx((0.9, 0.99 * 2 + 0.01))
    }
    best = jaxnet.rank(braess(), 5, measure="shortfall", **DC).arcs[0]
    assert (best.arc, best.gain) == ("weak", pytest.approx(0.9 * (0.99 * 10 + 0.01 * 5)))


def test_building_a_weak_line_harms_a_grid_that_works():
    network = braess(weak=0)
    worst = jaxnet.rank(network, 10, **DC).arcs[-1]
    assert (worst.arc, worst.gain) == ("weak", pytest.approx(-0.99 * 0.9))
    points = jaxnet.capacity_curve(network, "weak", [0, 10, 49, 50, 100], **DC).points
    assert [each.unreliability for each in points] == pytest.approx([0.01, 0.901, 0.901, 0.01, 0.001])
    credit = jaxnet.credit(network, "weak", 10, **DC)
    assert credit.credit == 0
    assert any("makes the measure worse" in each for each in credit.warnings)


@pytest.mark.parametrize(("rating", "shed"), [(150, 25), (200, 0)])
def test_a_loop_may_carry_more_than_the_demand(rating, shed):
    """The compensated line carries twice what arrives."""
    network = grid(line("plain", 1000, 2), line("compensated", rating, -1))
    assert jaxnet.shortfall(network, **DC).expected_shortfall == pytest.approx(shed)


@pytest.mark.parametrize("is_listed", [True, False])
@pytest.mark.parametrize(("rating", "fails"), [("99.9999995", 1e-4), ("99.999998", 1)])
def test_a_hundred_millionth_of_the_demand_counts_as_none(rating, fails, is_listed):
    with forced(enumeration=is_listed):
        found = jaxnet.reliability(grid(line("only", rating, 1, 1e-4)), samples=500, **DC)
    assert found.unreliability == pytest.approx(fails)


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 12))])
def test_on_a_tree_dc_is_transport(seed):
    document, columns = random_grid(seed, tree=True)
    first = {}
    for arc in document["arcs"]:  # a second circuit would close a loop
        if first.setdefault(frozenset((arc["tail"], arc["head"])), arc) is not arc and "reactance" in arc:
            del arc["reactance"]
            arc["directed"] = False
    document["arcs"] = [
        arc for arc in document["arcs"] if not arc["id"].startswith("line") or any(arc is a for a in first.values())
    ]
    names = {arc["id"] for arc in document["arcs"]}
    columns = {key: own for key, own in columns.items() if ":line" not in key or key.split(":")[1] in names}
    for risk in document.get("risks", []):
        risk["arcs"] = [name for name in risk["arcs"] if name in names]
    network = jaxnet.from_dict(document)
    transport, dc = (jaxnet.shortfall(network, scenarios=columns, model=each, seed=0) for each in ("transport", "dc"))
    assert dc.expected_shortfall == pytest.approx(transport.expected_shortfall, rel=1e-8)
    assert {n.node: n.at_risk for n in dc.nodes} == pytest.approx({n.node: n.at_risk for n in transport.nodes})


def test_a_failure_too_rare_to_see_is_never_below_what_transport_proves():
    network = grid(*(line(f"line{place}", 34, 1, 1e-5) for place in range(6)))
    proved = jaxnet.reliability(network, seed=0)
    with forced(enumeration=False):
        found = jaxnet.reliability(network, samples=2000, **DC)
    assert proved.interval == "exact"
    assert found.unreliability_ci[0] == pytest.approx(proved.unreliability, rel=1e-9, abs=0)
    assert found.unreliability_ci[1] > 1000 * proved.unreliability


@pytest.mark.parametrize(
    ("network", "options", "cause"),
    [
        (jaxnet.example("bridge"), {}, "needs reactances.*column reactance"),
        (grid(line("one", 5, 1) | {"directed": True}), {}, "arc 'one'.*directed"),
        (grid(line("one", 5, 1), nodes=[{"id": "b", "capacity": 3}]), {}, "node 'b'.*finite throughput"),
        (grid(line("one", 5, 1), line("two", 5, -1)), {}, "singular"),
        (braess(), {"method": "rare"}, "never helps"),
        (braess(), {"method": "importance"}, "never helps"),
        (braess(), {"method": "stratified"}, "never helps"),
        (braess(), {"splits": 3}, "rounds and splits"),
        (jaxnet.example("rts24-dc"), {"method": "exact"}, "too many"),
        (braess(), {"model": "ac"}, "model"),
    ],
)
def test_what_cannot_serve_is_refused_with_the_reason(network, options, cause):
    with pytest.raises(jaxnet.InputError, match=cause):
        jaxnet.reliability(network, **DC | options)


@pytest.mark.parametrize(
    ("name", "arguments"), [("distribution", ()), ("gain_curves", ([1],)), ("surface", ("weak", [1], [1]))]
)
def test_the_analyses_of_one_maximum_flow_are_refused(name, arguments):
    with pytest.raises(jaxnet.InputError, match=f"does not serve {name}"):
        getattr(jaxnet, name)(braess(), *arguments, **DC)


def test_transport_notes_its_lower_bound_and_raises_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", jaxnet.JaxnetWarning)
        found, plain = (jaxnet.reliability(each, seed=0) for each in (braess(), jaxnet.example("bridge")))
    assert (found.model, plain.warnings) == ("transport", ())
    assert ["lower bound" in each and "--model dc" in each for each in found.warnings] == [True]


def test_the_command_lists_and_draws_the_limits_that_bind(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr("jaxnet.cli.runtime.start_jax", lambda: True)
    jaxnet.write(braess(), file := str(tmp_path / "grid.json"))
    assert main(["shortfall", file, "--model", "dc", "--plot", str(tmp_path / "risk.svg")]) == 0
    assert ["weak", "0.9", "1.99"] in [each.split()[:3] for each in capfd.readouterr().out.splitlines()]
    assert "Limits that bind" in (tmp_path / "risk.svg").read_text()
    assert main(["shortfall", file]) == 0
    assert "lower bound" in capfd.readouterr().out


def published(case):
    known = json.loads(shared("cases/answers.json").read_text())[f"pglib_opf_case{case} under dc"]
    file = shared(f"data/pglib/pglib_opf_case{case}.m")
    return jaxnet.read(file, failure_probability=0.0005, unit_failure_probability=0.05), known


def is_near(value, error, known, known_error):
    return abs(value - known) <= 4 * (error**2 + known_error**2) ** 0.5 and error <= 2 * known_error


@pytest.mark.long
@pytest.mark.parametrize("case", ["300_ieee", "1354_pegase", "2000_goc", "2383wp_k"])
def test_the_figures_of_published_grids(case):
    network, known = published(case)
    found, samples = jaxnet.reliability(network, samples=30_000, **DC), 60_000 if case == "300_ieee" else 20_000
    assert is_near(found.unreliability, found.std_error, known["unreliability"], known["std_error"])
    ranking = jaxnet.rank(network, 50, measure="shortfall", samples=samples, **DC)
    before, gains = ranking.before, {arc.arc: arc for arc in ranking.arcs if arc.arc.startswith("branch")}
    assert is_near(
        before.expected_shortfall, before.std_error, known["expected_shortfall"], known["shortfall_std_error"]
    )
    for name, (gain, error) in known.get("saved_by_50_more", {}).items():
        assert abs(gains[name].gain - gain) <= 4 * (error**2 + gains[name].std_error ** 2) ** 0.5
    assert case != "2383wp_k" or next(iter(gains)) == "branch-31"
