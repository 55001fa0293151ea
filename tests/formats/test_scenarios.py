import random
import re
from contextlib import suppress

import numpy as np
import openpyxl
import pandas
import pytest

import jaxnet
from jaxnet import InputError, read_scenarios
from jaxnet.formats.scenarios import body, columns, files
from tests.paths import shared

GRID = jaxnet.from_dict(
    {
        "nodes": [
            {"id": "plant", "supply": 90},
            {"id": "a", "demand": 10, "group": "1"},
            {"id": "b", "demand": 30, "group": "1"},
            {"id": "c", "demand": 5, "group": "2", "label": "Zürich"},
            {"id": "pump", "capacity": 40, "failure_probability": 0.1},
        ],
        "arcs": [
            {"id": "wind_1", "tail": "plant", "head": "a", "capacity": 50, "failure_probability": 0.1, "group": "air"},
            {"id": "30", "tail": "plant", "head": "pump", "capacity": 50, "failure_probability": 0.1},
            {"id": "c", "tail": "pump", "head": "c", "capacities": [0, 1, 9], "probabilities": [0.1, 0.1, 0.8]},
            {"id": "line (old)", "tail": "pump", "head": "b", "capacity": 50, "group": "air"},
        ],
    }
)
PLAIN = "hour,demand\n1,1530.5\n2,1439.25\n3,900\n"
LOADS = [1530.5, 1439.25, 900]


@pytest.fixture
def read(written):
    return lambda *contents, network=GRID, **options: read_scenarios(written(contents), network, **options)


def listed(field):
    return {key: cells.tolist() for key, cells in dict(field).items()}


def test_every_kind_of_heading():
    headings = {
        "Weight (h)": "weight",
        "demand": "demand",
        "1": "demand:1",
        "demand:Zürich": "demand:Zürich",
        "supply: plant": "supply:plant",
        "wind_1 [MW]": "capacity:wind_1",
        "line (old)": "capacity:line (old)",
        "capacity:c": "capacity:c",
        "failure_probability:pump": "failure_probability:pump",
        "Failure probability:30 (%)": "failure_probability:30",
        "failure_factor": "failure_factor",
        "failure_factor:air": "failure_factor:air",
        "Year": None,
    }
    found = read_scenarios({heading: [place / 10] for place, heading in enumerate(headings, 1)} | {"Year": [7]}, GRID)
    assert (found.columns, found.labels, found.warnings) == (headings, {"Year": ["7"]}, ())
    assert (found.weights.tolist(), found.demand.tolist()) == ([0.1], [0.2])
    assert listed(found.demands) == {("a", "b"): [0.3], ("c",): [0.4]}
    assert listed(found.supplies) == {("plant",): [0.5]}
    assert listed(found.capacities) == {0: [0.6], 3: [0.7], 2: [0.8]}
    assert listed(found.failure_probabilities) == {4: [0.9], 1: [0.01]}
    assert listed(found.failure_factors) == {(0, 1, 2, 3, 4): [1.1], (0, 3): [1.2]}


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-16"),
        "\ufeff" + PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        "sep=;\nhour;demand\n1;1.530,5\n2;1439,25\n3;900\n",
        'hour,demand\n1,"1530,5"\n2,"1439,25"\n3,900\n',
        '"hour","demand"\n"1","1,530.5"\n"2","1,439.25"\n"3","900"',
        "Demand,\nYear,2020\n\n" + PLAIN,
        "Hourly demand of 1 area\n" + PLAIN + "\nSource: the utility\n",
        "# " + PLAIN,
        "# by hand\n" + PLAIN.replace("\n3", "\n# a remark\n,\n3"),
        PLAIN.replace("demand", "demand\n-,MW"),
        PLAIN.replace("demand", '"demand\n(MW)"'),
        PLAIN.replace("\n3", "\nhour,demand\n3"),
        PLAIN.replace("\n", ",,\n"),
        PLAIN + "Total,3869.75\n",
        "| hour | demand |\n|---|---|\n| 1 | 1530.5 |\n| 2 | 1439.25 |\n| 3 | 900 |\n",
    ],
)
def test_tables_as_people_save_them(read, content):
    found = read(content)
    assert (found.demand.tolist(), found.labels, found.weights.tolist()) == (LOADS, {"hour": ["1", "2", "3"]}, [1] * 3)


def test_one_column_may_have_decimal_commas_and_row_names_need_no_heading(read):
    assert read("demand\n1530,5\n1439,25\n900\n").demand.tolist() == LOADS
    assert read(PLAIN.replace("hour", "")).demand.tolist() == LOADS


def test_headings_that_are_numbers_are_told_from_rows_that_hold_ids(read):
    assert listed(read("Loads\nday,1,2.0\n1,1,2\n2,30,1\n").demands) == {("a", "b"): [1, 30], ("c",): [2, 1]}
    with pytest.raises(InputError, match="no column says anything of the network \\(it has 'hour', 'price'"):
        read("hour,price\n1,30\n2,30\n")


def test_an_open_decimal_mark_is_asked_for(read):
    with pytest.raises(InputError, match="line 2, column 'demand': '1,500' is ambiguous"):
        read("hour\tdemand\n1\t1,500\n")
    assert [read("hour\tdemand\n1\t1,500\n", decimal=mark).demand[0] for mark in ".,"] == [1500, 1.5]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (["hour,demand\n1,5\n2,\n"], "t1.csv: line 3, column 'demand': the cell is blank"),
        (["hour,demand\n1,\n2,30\n3,30\n"], "t1.csv: line 2, column 'demand': the cell is blank"),
        (["demand\n5\n\n6\n7\n"], "t1.csv: line 3, column 'demand': the cell is blank"),
        (["demand\n\n6\n7\n"], "t1.csv: line 2, column 'demand': the cell is blank"),
        (["\nweight,demand\n1,5\n-2,5\n"], "t1.csv: line 4, column 'weight': the weight is negative: -2"),
        (["weight,demand\n0,5\n"], "every weight is 0"),
        (["hour,demand\n1,nan\n2,5"], "line 2, column 'demand': the cell is blank or NaN"),
        (["hour,wind_1\n1,inf\n2,5"], "the capacity must be finite"),
        (["hour,demand\n1,80%\n"], "not a percentage"),
        (["hour,demand (p.u.)\n1,0.8\n"], "not a share"),
        (["failure_probability:30\n2\n"], "must be between 0 and 1, not 2"),
        (["hour,demand\n1,5,5\n2,5\n3,5\n"], "line 2 has 3 cells but the header has 2"),
        (["hour,demand\n1,5\n#2,5\n"], "line 3: '#2' may start a comment or a scenario"),
        (["hour,demand\n1,5\n2,6\n3,7\n,18\n"], "line 5 seems to sum up"),
        (["hour,demand\n1,5\n2,6\n3,7\nMean,6\n"], "line 5 seems to sum up"),
        (["hour,demand\n"], "no scenarios below the header"),
        (["5.5\n6\n"], "line 1 holds numbers only"),
        (["hour,capacity:wind1\n1,5\n"], "t1.csv: line 1, column 'capacity:wind1': unknown arc 'wind1'; did you mean"),
        (["c\n5\n"], "write capacity:c or demand:c"),
        (["plant\n5\n"], "write supply:plant"),
        (["failure_probability:c\n0.5\n"], "has 3 levels"),
        (["failure_factor:sea\n2\n"], "unknown group of arcs 'sea'"),
        (["1,a\n5,5\n"], "both give the demand of 'a'"),
        ([PLAIN, "hour,30\n1,5\n2,5\n"], "t2.csv: it ends at line 3 with 2 rows, but t1.csv has 3"),
        (
            [PLAIN, "Hour,30\n1,5\n3,5\n2,5\n"],
            "t2.csv: line 3, column 'Hour': '3' differs from '2' in column 'hour' of",
        ),
        ([PLAIN, PLAIN.replace("900", "901")], "line 4, column 'demand': 901.0 differs from 900.0"),
    ],
)
def test_a_refusal_has_the_file_the_place_and_the_cause(read, contents, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(*contents)


def test_files_are_joined_and_their_common_columns_agree(read):
    found = read(PLAIN, "hour;demand;wind_1\n01;1530,5;1\n02;1439,25;2\n03;900;3\n")
    assert (list(found.labels), found.demand.tolist(), listed(found.capacities)) == (["hour"], LOADS, {0: [1, 2, 3]})


@pytest.mark.parametrize(
    ("heading", "meant"),
    [("WIND 1", "wind_1"), ("wind_2", "wind_1"), ("030", "30"), ("hours", "weight"), ("capacity_30", "capacity:30")],
)
def test_a_label_that_nearly_means_something_gets_a_warning(read, heading, meant):
    (warning,) = read(f"hour,temperature,demand,{heading}\n1,2,3,4\n").warnings
    assert warning == f"t1.csv: the column {heading!r} is only a label; did you mean {meant!r}?"


def test_with_one_sink_only_the_total_can_change():
    pair = jaxnet.from_arrays(["s"], ["t"], 1, source="s", sink="t")
    assert read_scenarios({"demand:t": [2]}, pair).demand.tolist() == [2]
    with pytest.raises(InputError, match="one source, 's', so no node has a supply"):
        read_scenarios({"supply:s": [2]}, pair)


def test_mappings_and_data_frames():
    hours = pandas.date_range("2020-01-01", periods=2, freq="h", name="time")
    found = read_scenarios(pandas.DataFrame({"demand": np.float32([0.1, 0.7]), 30: [1, 2]}, hours), GRID)
    assert (found.demand.tolist(), listed(found.capacities)) == ([0.1, 0.7], {1: [1, 2]})
    assert found.labels == {"time": ["2020-01-01 00:00:00", "2020-01-01 01:00:00"]}
    assert read_scenarios([pandas.Series([4, 5], name="demand"), {"weight": ("1.5", 2)}], GRID).weights[0] == 1.5
    assert read_scenarios(found, GRID) is found
    refused = {
        "row 2, column 'demand': the cell is blank": {"demand": [1, None]},
        "row 1, column 'demand': the cell is blank or NaN": pandas.DataFrame({"demand": [np.nan, 1]}),
        "True is not a number": {"demand": [1, True]},
        "it has 1 rows, but 'demand' has 2": {"demand": [1, 2], "weight": [1]},
        "one value for each scenario": {"demand": 5},
        "expected a path": [1, 2],
    }
    for message, given in refused.items():
        with pytest.raises(InputError, match=message):
            read_scenarios(given, GRID)
    with pytest.raises(InputError, match="other arcs"):
        read_scenarios(found, jaxnet.example("bridge"))


def test_a_workbook_gives_the_sheet_that_holds_scenarios(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("load")
    for row in [["Winter"], [], ["hour", "demand", 30], *([hour, load, 0.1 + 0.7] for hour, load in enumerate(LOADS))]:
        sheet.append(row)
    book.save(tmp_path / "year.xlsx")
    found = read_scenarios(tmp_path / "year.xlsx", GRID)
    assert (found.demand.tolist(), listed(found.capacities)) == (LOADS, {1: [0.8] * 3})


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ",")])
def test_plain_blocks_are_read_in_bulk_and_places_stay_right(read, monkeypatch, separator, mark):
    monkeypatch.setattr(files, "_BLOCK", 2000)
    slow, one_cell = [], body.cell_number
    monkeypatch.setattr(body, "cell_number", lambda *given: slow.append(given) or one_cell(*given))
    loads = np.random.default_rng(0).random(2000) * 1000
    lines = [f'"1.{row}, a"{separator}{str(load).replace(".", mark)}' for row, load in enumerate(loads.tolist())]
    lines[700:700] = ["# a remark"]
    found = read("\r\n".join([f"date{separator}demand", *lines]))
    assert found.demand.tolist() == loads.tolist() and 0 < len(slow) < 100
    assert found.labels["date"] == [f"1.{row}, a" for row in range(2000)]
    with pytest.raises(InputError, match="line 1502, column 'demand': the demand is negative"):
        read("\n".join([f"date{separator}demand", *lines[:1500], f"x{separator}-1", *lines[1500:]]))


def test_the_limit_is_above_thirty_years_by_500_columns_and_holds(read, monkeypatch):
    columns.check_size(30 * 8784, 505)
    monkeypatch.setattr("jaxnet.limits.SCENARIO_CELLS", 5)
    with pytest.raises(InputError, match="6 cells or more is past the limit of 5"):
        read(PLAIN)


def test_a_damaged_table_gives_scenarios_or_a_refusal(read):
    draw, whole = random.Random(0), 'date,weight,1,"capacity:30"\n"a, b",1,2.5,3\nc,2,1e3,0\nd,1,4,5\n'
    readable = 0
    for _ in range(200):
        letters = list(whole)
        for _ in range(draw.randint(1, 4)):
            at = draw.randrange(len(letters))
            letters[at : at + draw.choice([0, 1, 6])] = draw.choice(['"', ",", "\n", ";", "-", "#", " ", "%", "é", ""])
        with suppress(InputError):
            found = read("".join(letters))
            cells = [found.weights, *found.demands.values(), *found.capacities.values()]
            assert np.isfinite(cells).all() and np.min(cells) >= 0
            readable += 1
    assert 10 < readable < 190


def test_the_day_ahead_files_of_rts_gmlc_as_published():
    paths = sorted(shared("data/rts-gmlc").glob("DAY_AHEAD_*.csv"))
    frames = {path.stem: pandas.read_csv(path, dtype=str).iloc[:, 4:].astype(float) for path in paths}
    loads = frames.pop("DAY_AHEAD_regional_Load")
    units = pandas.concat(frames.values(), axis=1)
    nodes = [{"id": f"{area}01", "demand": 1, "group": area} for area in loads]
    arcs = [{"id": unit, "tail": "s", "head": "101", "capacity": 1} for unit in units]
    found = read_scenarios(paths, jaxnet.from_dict({"source": "s", "nodes": nodes, "arcs": arcs}))
    assert (list(found.labels), found.warnings) == (["Year", "Month", "Day", "Period"], ())
    assert np.array_equal([found.capacities[arc] for arc in range(len(arcs))], units.to_numpy().T)
    assert np.array_equal([found.demands[(f"{area}01",)] for area in loads], loads.to_numpy().T)
