import io
import json

import pandas

from jaxnet.report.records import Record, csv_text, json_text
from tests.report import made

SETTINGS = {"command": "rank", "file": "=cmd.json", "sha256": "00", "options": {"add": "1"}}


def table(result):
    return pandas.read_csv(io.BytesIO(csv_text([Record(result, SETTINGS)]).encode()))


def test_a_spreadsheet_finds_no_formula():
    loaded = table(made.ranking(["=A1", "+x", "-x", "@x", " =1", "\t=1", "-5", 'a,"b', "Zürich"]))
    assert list(loaded["arc"]) == ["'=A1", "'+x", "'-x", "'@x", "' =1", "\\t=1", "-5", 'a,"b', "Zürich"]
    assert loaded["file"][0] == "'=cmd.json"
    assert json.loads(loaded["settings"][0]) == SETTINGS
    assert loaded.columns[0] == "rank"


def test_rows_say_that_a_run_was_short():
    loaded = table(made.curve({1: 1e-18, 2: 1e-19}, stopped="interrupt", trusted=False))
    assert list(loaded["unreliability"]) == [1e-18, 1e-19]
    assert (set(loaded["stopped"]), set(loaded["trusted"])) == ({"interrupt"}, {False})


def test_the_stated_demand_does_not_replace_those_of_the_rows():
    loaded = table(made.distribution({1: 0.1, 2: 0.2}))
    assert (list(loaded["demand"]), list(loaded["stated_demand"])) == ([1, 2], [5, 5])


def test_an_empty_plan_still_has_its_figures():
    assert list(table(made.plan({}))["before_reliability"]) == [0.8]


def test_an_unlimited_capacity_is_valid_json():
    text = json_text([Record(made.curve({float("inf"): 0.1}), SETTINGS)])
    assert json.loads(text)["points"][0]["capacity"] == "inf"


def test_a_result_is_a_pandas_table():
    frame = made.curve({1: 0.25, 2: 0.125}).to_pandas()
    assert list(frame.columns[:3]) == ["capacity", "reliability", "unreliability"]
    assert list(frame["reliability"]) == [0.75, 0.875]
    assert (frame["ci_low"] < frame["ci_high"]).all()


def test_a_notebook_shows_ids_as_text_and_a_rare_failure_in_full():
    shown = made.ranking(made.AWKWARD)._repr_html_()
    assert "&lt;b&gt;&amp;" in shown and "$x$" not in shown
    assert "<td>1e-18</td>" in made.reliability(1e-18)._repr_html_()
