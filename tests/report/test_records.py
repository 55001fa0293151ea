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


def test_keys_for_scenarios_appear_only_with_scenarios():
    assert not {"lole", "total_weight", "rows", "each"} & {
        *made.reliability(0.1).to_dict(),
        *table(made.reliability(0.1)),
    }
    document = made.hours([0.25, 0.5]).to_dict()
    assert (document["lole"], [row["reliability"] for row in document["rows"]]) == (0.75, [0.75, 0.5])


def test_the_whole_result_does_not_replace_the_figures_of_its_rows():
    loaded = table(made.hours([0.25, 0.5], label="weight"))
    assert list(loaded.columns[:3]) == ["row", "label_weight", "weight"]
    assert (list(loaded["unreliability"]), list(loaded["overall_unreliability"])) == ([0.25, 0.5], [0.375] * 2)
    nodes = table(made.shortfall({"a": 0.5}))
    assert list(nodes.loc[0, ["at_risk_std_error", "std_error", "expected_shortfall"]]) == [0.025, 0.1, 2.5]
    assert table(made.hours([0.5], label="=A1")).columns[1] == "'=A1"


def test_results_with_different_columns_share_one_table():
    text = csv_text(
        [Record(result, SETTINGS) for result in (made.plan({}), made.shortfall({"a": 0.5}), made.plan({"b": 2}))]
    )
    loaded = pandas.read_csv(io.StringIO(text), keep_default_na=False)
    assert loaded[["arc", "node", "budget"]].to_numpy().tolist() == [["", "", "9"], ["", "a", ""], ["b", "", "9"]]


def test_json_is_indented_but_for_the_items_of_a_long_list():
    for count in (3, 1500):
        result = made.ranking(map(str, range(count)), range(1, count + 1))
        text = json_text([Record(result, SETTINGS)])
        assert json.loads(text)["arcs"] == result.to_dict()["arcs"]
        assert text == json.dumps(json.loads(text), indent=1) + "\n" if count == 3 else text.count("\n") < count + 100
