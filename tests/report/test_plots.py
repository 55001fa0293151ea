import itertools
import sys

import numpy as np
import pytest

import jaxnet
from jaxnet.results import GainCurves, Surface, Target
from tests.report import made

OLD_MATPLOTLIB = "ignore:.* deprecated - use |.* argument is deprecated, use "  # it calls pyparsing by former names


def line(figure, label):
    return next(each for each in figure.axes[0].lines if each.get_label() == label)


def network_of(pairs, names=None, **more):
    arcs = [{"tail": tail, "head": head, "capacity": 1} for tail, head in pairs]
    named = [arc | {"id": name} for arc, name in zip(arcs, names or [None] * len(arcs), strict=True)]
    return jaxnet.from_dict({"arcs": named, **more})


def test_a_curve_is_steps_in_order_of_capacity():
    figure = jaxnet.plot(made.curve({3: 0.125, 1: 0.25, float("inf"): 0.1}))
    steps = line(figure, "estimate")
    assert (steps.get_drawstyle(), steps.get_xydata().tolist()) == ("steps-post", [[1, 0.75], [3, 0.875]])
    assert "infinity is not drawn" in figure.get_supxlabel().replace("\n", " ")


def test_bounds_hold_between_the_points():
    lower, upper = (each for each in jaxnet.plot(made.curve({1: 0.25, 3: 0.125})).axes[0].lines if each.is_dashed())
    assert (lower.get_drawstyle(), upper.get_drawstyle()) == ("steps-post", "steps-pre")


def test_rare_failure_is_on_a_log_scale():
    figure = jaxnet.plot(made.curve({1: 1e-12, 2: 1e-18}))
    low, high = figure.axes[0].get_ylim()
    assert (figure.axes[0].get_yscale(), list(line(figure, "estimate").get_ydata())) == ("log", [1e-12, 1e-18])
    assert 1e-20 < low < 1e-18 and 1e-12 < high < 1e-10


def test_a_bar_too_short_to_see_has_its_figure_beside_it():
    figure = jaxnet.plot(made.plan({"long": 1000, "seen": 100, "short": 3}))
    assert [text.get_text() for text in figure.axes[0].texts] == ["3"]


def test_a_short_run_is_marked():
    assert "STOPPED" in jaxnet.plot(made.reliability(0.1, 0.01, stopped="interrupt")).get_supxlabel()


CELLS = {name: np.array([[0.1, 1e-5], [0.2, 0]]) for name in ("reliability", "unreliability", "std_error")}
ODD_RESULTS = [
    made.reliability(0),
    made.reliability(1),
    made.reliability(0, 1e-4),
    made.curve({1: 0.5}, arc="$\\nope{$"),
    made.curve({1: 1e-9, 2: 0}, 0, target=Target(reliability=1, estimated=2, assured=2, possible=2)),
    made.curve({float("inf"): 0.1}),
    made.distribution({0: 0, 1: 1e-9, 7: 0.4}),
    made.ranking(made.AWKWARD),
    made.plan({}),
    made.shortfall({"$\\nope{$": 0.5, "b": 0}, 0, 0),
    made.hours([0.0] * 30),
    made.hours([0.1, 0], label="$x"),
    made.credit(3, (0, float("inf"))),
    made.shortfall_curve({1: 5, 2: 1e-4, 3: 0}, 8760),
    Surface(
        arc="a",
        demands=(2, 1),
        capacities=(1, 2),
        **CELLS,
        **dict.fromkeys(("unreliability_ci_low", "unreliability_ci_high"), CELLS["unreliability"]),
        **made.run(),
    ),
    GainCurves(
        arcs=("_a", "$\\nope{$"),
        additions=(1, 2),
        before=made.reliability(0.1),
        gain=CELLS["reliability"],
        gain_std_error=CELLS["std_error"],
        **CELLS,
        **made.run(),
    ),
]


@pytest.mark.filterwarnings("error", OLD_MATPLOTLIB)
@pytest.mark.parametrize("result", ODD_RESULTS, ids=lambda result: type(result).__name__)
def test_odd_results_are_drawn_without_complaint(result):
    assert jaxnet.plot(result)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_a_saved_picture_is_the_same_each_time(tmp_path, name, start):
    saved = []
    for _ in range(2):
        jaxnet.plot_network(jaxnet.example("bridge"), path=tmp_path / name)
        saved.append((tmp_path / name).read_bytes())
    assert saved[0] == saved[1] and saved[0].startswith(start)
    assert "matplotlib.pyplot" not in sys.modules or not sys.modules["matplotlib.pyplot"].get_fignums()


@pytest.mark.filterwarnings("error", OLD_MATPLOTLIB)
def test_parallel_arcs_and_loops_each_have_a_path_and_a_colour(tmp_path):
    network = network_of(["st", "st", "ts", "ss", "ss", "tx", "yz"], made.AWKWARD, source="s", sink="t")
    figure = jaxnet.plot_network(network, made.ranking(made.AWKWARD), tmp_path / "a.svg")
    arcs = figure.axes[0].collections[0]
    middles = [path[len(path) // 2] for path in arcs.get_segments()]
    assert min(np.linalg.norm(one - other) for one, other in itertools.combinations(middles, 2)) > 0.05
    assert len({tuple(colour) for colour in arcs.get_colors()}) == 7
    assert line(figure, "source s").get_xdata() < line(figure, "sink t").get_xdata()


def test_a_hub_is_drawn_beside_each_of_its_neighbours():
    figure = jaxnet.plot_network(jaxnet.example("rts24"))
    assert [len(marks.get_xdata()) for marks in figure.axes[0].lines] == [32, 17]


@pytest.mark.filterwarnings("error", OLD_MATPLOTLIB)
@pytest.mark.parametrize("pairs", [["aa"], ["ab"], ["ab", "cd"], [(node, node + 1) for node in range(1500)]], ids=len)
def test_every_node_has_a_place_of_its_own(pairs):
    network = network_of(pairs)
    places = np.asarray(jaxnet.plot_network(network).axes[0].collections[-1].get_offsets())
    assert np.isfinite(places).all() and len(np.unique(places, axis=0)) == len(network.node_ids)


def test_what_cannot_be_drawn_is_refused(tmp_path):
    bridge = jaxnet.example("bridge")
    with pytest.raises(jaxnet.InputError, match="another network"):
        jaxnet.plot_network(bridge, made.ranking(["elsewhere"]))
    with pytest.raises(jaxnet.InputError, match="rank, importance or plan"):
        jaxnet.plot_network(bridge, made.reliability(0.1))
    with pytest.raises(jaxnet.InputError, match="plot_network"):
        jaxnet.plot(bridge)
    with pytest.raises(jaxnet.InputError, match="must end in"):
        jaxnet.plot(made.reliability(0.1), tmp_path / "a.gif")


def test_a_year_keeps_its_worst_hour_and_is_laid_out_by_day():
    failures = [0.001] * 8736
    failures[24 * 100 + 17] = 0.5
    line, days = jaxnet.plot(made.hours(failures)).axes[:2]
    assert line.patches[0].get_data().values.max() == 0.5
    assert days.images[0].get_array()[17, 100] == 0.5
    assert len(jaxnet.plot(made.hours(failures[:240], label="storm")).axes) == 1


def test_of_a_large_network_the_surroundings_of_the_worst_are_drawn():
    path = network_of([(node, node + 1) for node in range(1000)], source=0, sink=1000)
    for result in (made.ranking(["500", "501", "20"]), made.shortfall({"500": 0.5, "501": 0.2, "20": 0.1, "9": 0})):
        first, second, _ = jaxnet.plot_network(path, result).axes
        assert "500" in first.get_title().split() and "20" in second.get_title().split()
        assert {"498", "500", "503"} <= {text.get_text() for text in first.texts}
        assert len(first.collections[0].get_segments()) < 20
