"""A PyPSA folder as its own scenarios."""

import json
import shutil

import pytest

import jaxnet
from jaxnet import InputError
from jaxnet.cli import main
from tests.formats.pypsa_folders import FIELD, columns, quietly, tops, write

pytestmark = pytest.mark.filterwarnings("error")

WIND = FIELD / "pypsa-wind"
SUN = {
    "generators": "name,bus,p_nom\ngas,north,100\nsun,north,40\n",
    "generators__p_max_pu": ",sun\n0,0\n1,0.5\n",
    "loads__p_set": ",town\n0,90\n1,80\n",
}


def year(folder, **options):
    return jaxnet.read_scenarios(folder, quietly(folder, **options))


@pytest.mark.parametrize(("name", "lole"), [("wind", 0.29), ("two-loads", 0.38), ("three-hours", 1.14)])
def test_the_field_cases_as_a_folder_and_as_its_series(name, lole):
    folder = FIELD / f"pypsa-{name}"
    network = jaxnet.read(folder, unit_failure_probability=0.1)
    for given in (folder, sorted(folder.glob("*-*.csv")), [folder, folder / "loads-p_set.csv"]):
        assert jaxnet.reliability(network, scenarios=given, method="exact").lole == pytest.approx(lole)


@pytest.mark.parametrize("name", ["loads-p_set", "generators-p_max_pu", "snapshots"])
def test_some_of_the_series_are_refused_by_naming_the_folder(name):
    with pytest.raises(InputError, match=r"depend on .*give the whole folder, as in --scenarios .*pypsa-wind"):
        jaxnet.read_scenarios(WIND / f"{name}.csv", jaxnet.read(WIND))


def test_series_that_were_moved_out_of_their_folder(tmp_path):
    network = jaxnet.read(WIND)
    moved = [shutil.copy(file, tmp_path) for file in WIND.glob("*-*.csv")]
    (tmp_path / "generators-p_max_pu.csv").write_text(",wind\n0,0.1\n1,0.2\n")
    assert columns(jaxnet.read_scenarios(moved, network)) == {"wind": [20, 40], "demand:south": [150, 160]}
    with pytest.raises(InputError, match="shares of ratings, not amounts; give its PyPSA folder"):
        jaxnet.read_scenarios(moved, jaxnet.from_dict(jaxnet.to_dict(network)))


def test_series_under_another_name_are_refused_by_naming_the_folder():
    wind, loads = jaxnet.read(WIND), jaxnet.read(FIELD / "pypsa-two-loads")
    with pytest.raises(InputError, match=r"'wind' seems to hold shares.*--scenarios .*pypsa-wind"):
        jaxnet.read_scenarios({"wind": [0.5, 0.9]}, wind)
    with pytest.raises(InputError, match=r"'south industry' names a load.*--scenarios .*pypsa-two-loads"):
        jaxnet.read_scenarios({"south": [90], "south industry": [60]}, loads)
    for table in ({"capacity:wind": [0.5]}, {"wind": [0.5], "gas1": [80], "season": ["winter"]}):
        assert columns(jaxnet.read_scenarios(table, wind))["wind"] == [0.5]


def test_a_solved_models_dispatch_is_no_scenario(tmp_path):
    folder = write(tmp_path, generators__p=",gas1\n0,5\n")
    with pytest.raises(InputError, match=r"generators-p\.csv sets no load and no limit"):
        jaxnet.read_scenarios(folder / "generators-p.csv", jaxnet.read(folder))


def test_each_period_has_its_own_units():
    found = year(FIELD / "pypsa-periods")
    assert columns(found) == {"old": [100, 0], "new": [0, 100], "demand:south": [140, 150]}
    assert found.labels["period"] == ["2025", "2040"] and "'years' was not read" in found.warnings[0]
    network = jaxnet.read(FIELD / "pypsa-periods", unit_failure_probability=0.1)
    with pytest.warns(jaxnet.JaxnetWarning):
        assert jaxnet.reliability(network, scenarios=found, method="exact").lole == pytest.approx(0.38)


@pytest.mark.parametrize(
    ("snapshots", "weights"),
    [
        (None, [1, 1]),
        (",snapshot\n0,2024-01-01 00:00\n1,2024-01-01 00:15\n", [1, 1]),
        (",snapshot,objective,stores,generators\n0,a,9,9,2\n1,b,9,9,0.5\n", [2, 0.5]),
        ("name,weightings\n2015-01-01 00:00,3\n2015-01-01 03:00,4\n", [3, 4]),
    ],
)
def test_weights(tmp_path, snapshots, weights):
    assert year(write(tmp_path, **SUN, snapshots=snapshots)).weights.tolist() == weights


def test_the_command_line_takes_the_folder_twice_and_says_what_it_covers(capfd, monkeypatch):
    monkeypatch.setattr("jaxnet.cli.runtime.start_jax", lambda: True)
    folder = str(FIELD / "pypsa-three-hours")
    assert main(["reliability", folder, "--scenarios", folder, "--unit-failure-probability", "0.1", "--json"]) == 0
    printed = json.loads(capfd.readouterr().out)
    assert printed["lole"] == pytest.approx(1.14)
    assert printed["period"] == "2 snapshots of total weight 6, from 2024-01-15 00:00:00 to 2024-01-15 03:00:00"


def test_limits_of_branches_follow_their_series(tmp_path):
    tables = {
        "lines__s_max_pu": ",L\n0,0.5\n1,0.7\n",
        "links": "name,bus0,bus1,p_nom,p_min_pu\neven,north,south,10,-1\nuneven,north,south,10,-1\n",
        "links__p_max_pu": ",even,uneven\n0,1,1\n1,0.3,0.3\n",
        "links__p_min_pu": ",even\n0,-1\n1,-0.3\n",
    }
    expected = {"L": [150, 210], "even": [10, 3], "uneven": [10, 3], "uneven-reverse": [10, 10]}
    assert columns(year(write(tmp_path, **tables))) == expected | {"demand:south": [150, 150]}


def test_a_bus_may_draw_in_one_snapshot_and_supply_in_the_next(tmp_path):
    loads = "name,bus,p_set\ntown,south,0\nroof,south,-0.1\n"
    found = year(write(tmp_path, loads=loads, loads__p_set=",town\n0,0.4\n1,0.03\n"))
    assert columns(found) == {"demand:south": [0.3, 0], "supply:south": [0, 0.07]}


def test_a_load_that_equals_a_profile_on_paper_is_met(tmp_path):
    tables = {
        "generators": "name,bus,p_nom\nwind,north,100\n",
        "generators__p_max_pu": ",wind\n0,0.57\n1,0.003\n",
        "loads": "name,bus\na,south\nb,south\n",
        "loads__p_set": ",a,b\n0,50,7\n1,0.1,0.2\n",
    }
    network = jaxnet.read(write(tmp_path, **tables), unit_failure_probability=0.1)
    assert jaxnet.reliability(network, scenarios=tmp_path, method="exact").lole == pytest.approx(0.2)


def test_the_snapshots_have_the_ratings_that_the_network_was_read_with(tmp_path):
    generators = "name,bus,p_nom,p_nom_opt\nsun,north,40,60\n"
    folder = write(
        tmp_path / "grid", **SUN | {"generators": generators, "generators__p_max_pu": ",sun\n0,0.1\n1,0.5\n"}
    )
    assert columns(year(folder))["sun"] == [4, 20]
    assert "sun" not in columns(year(folder, ignore_columns="p_max_pu"))
    optimised = jaxnet.read(folder, columns={"capacity": "p_nom_opt"})
    for network in (optimised, jaxnet.from_dict(jaxnet.to_dict(optimised))):
        found = jaxnet.read_scenarios(folder, network)
        assert (columns(found)["sun"], found.warnings) == ([6, 30], ())
    (tmp_path / "more.csv").write_text("id,capacity\nsun,100\n")
    assert columns(year(folder, attach=tmp_path / "more.csv"))["sun"] == [10, 50]


def test_another_folder_as_the_scenarios(tmp_path):
    network = jaxnet.read(write(tmp_path / "one", **SUN))
    other = write(tmp_path / "two", **SUN | {"generators": "name,bus,p_nom\ngas,north,90\nsun,north,80\nnew,north,1\n"})
    found = jaxnet.read_scenarios(other, network)
    assert columns(found)["sun"] == [0, 40]
    lacking, kept = found.warnings
    assert "network lacks were passed over (1, such as 'new')" in lacking and "keep the network's capacity" in kept
    with pytest.raises(InputError, match="the network has no node 'south'"):
        jaxnet.read_scenarios(other, jaxnet.example("rts24-buses"))
    with pytest.raises(InputError, match="holds no PyPSA network"):
        jaxnet.read_scenarios(tmp_path, network)


def test_a_table_joins_the_folder_row_by_row():
    network = jaxnet.read(WIND, unit_failure_probability=0.1)
    storm = {"failure_probability:gas1": [0.5, 0.1]}
    assert jaxnet.reliability(network, scenarios=[WIND, storm], method="exact").lole == pytest.approx(0.55 + 0.1)
    assert jaxnet.read_scenarios([WIND, {"weight": [2, 3]}], network).weights.tolist() == [2, 3]


def test_a_source_and_a_sink_replace_units_and_loads(tmp_path):
    found = year(write(tmp_path, **SUN, lines__s_max_pu=",L\n0,1\n1,0.5\n"), source="north", sink="south")
    assert columns(found) == {"L": [300, 150]}


def test_expanding_a_profile_sets_its_rating_even_if_it_gives_nothing_at_the_peak(tmp_path):
    network = jaxnet.read(write(tmp_path, **SUN), unit_failure_probability=0.5)
    assert tops(network)["sun"] == 0
    options = {"scenarios": tmp_path, "measure": "shortfall", "method": "exact"}
    points = jaxnet.capacity_curve(network, "sun", [40, 100], **options).points
    assert [point.eue for point in points] == pytest.approx([45 + 20 + 15, 45 + 20 + 7.5])
    with pytest.raises(InputError, match="a capacity of 40 already"):
        jaxnet.credit(network, "sun", 30, **options)
    candidate = write(tmp_path, **SUN | {"generators": "name,bus,p_nom\ngas,north,100\nsun,north,0\n"})
    with pytest.raises(InputError, match="a share of a rating of 0"):
        jaxnet.credit(jaxnet.read(candidate, unit_failure_probability=0.5), "sun", 30, **options)
