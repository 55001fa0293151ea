import hashlib
import json
import re
from decimal import Decimal

import pandas
import pytest

import jaxnet
from jaxnet.bundled import example_names
from jaxnet.cli import files, parsing, unanswered
from jaxnet.report.records import Record, csv_text
from jaxnet.report.tables import page
from tests.paths import shared

ANALYSES = [
    "reliability",
    "shortfall",
    "curve --arc upper",
    "distribution",
    "rank --add 1",
    "importance",
    "plan --budget 1",
    "credit --arc upper --capacity 2",
]


def test_json_is_the_result_and_what_repeats_it(cli, folder):
    line = "reliability pair.json --method crude --samples 1e3 --seed 7 --json"
    first = cli(line)
    document = first.document
    settings = document.pop("settings")
    expected = jaxnet.reliability(jaxnet.read("pair.json"), method="crude", samples=1000, seed=7).to_dict()
    assert (first.status, first.err) == (0, "")
    assert document == expected | {"version": jaxnet.__version__}
    assert settings["sha256"] == hashlib.sha256((folder / "pair.json").read_bytes()).hexdigest()
    flags = [f"--{flag}={value}" for flag, value in settings["options"].items()]
    assert cli(f"{settings['command']} {settings['file']} --json", *flags).out == first.out
    assert cli(line.replace("7", "8")).document["reliability"] != document["reliability"]


@pytest.mark.parametrize("command", [*ANALYSES, "info"])
def test_every_command_prints_saves_and_draws(cli, folder, starts, command):
    shown = cli(f"{command} pair.json --output r.csv --plot r.png")
    assert (shown.status, len(starts)) == (0, 1)
    assert max(map(len, shown.out.splitlines())) <= 80
    assert (folder / "r.png").read_bytes().startswith(b"\x89PNG")
    table = pandas.read_csv("r.csv")
    assert json.loads(table["settings"][0])["command"] == command.split()[0]
    assert set(table["version"]) == {jaxnet.__version__}
    assert command == "info" or set(table["seed"]) == {0}
    assert cli(f"{command} pair.json --output r.json --json").out == (folder / "r.json").read_text()


@pytest.mark.parametrize("command", [*ANALYSES, "info"])
def test_several_files_give_one_document(cli, command):
    alone = cli(f"{command} pair.json --json").document
    assert cli(f"{command} pair.json pair.json --json").document == {"results": [{"file": "pair.json"} | alone] * 2}


def test_own_options_reach_the_analysis(cli):
    curve = cli("curve pair.json --arc upper --capacities 1:2:0.5 --target 0.9 --json").document
    assert {point["capacity"]: round(point["reliability"], 9) for point in curve["points"]} == {
        1: 0.72,
        1.5: 0.72,
        2: 0.9,
    }
    assert curve["target"]["assured"] == 2
    flows = cli("distribution pair.json --demands 1,2 --target 0.95 --cvar-level 0.5 --json").document
    assert (flows["target"]["estimated"], flows["cvar_level"], flows["mean_flow"]) == (1, 0.5, pytest.approx(1.7))
    assert cli("rank pair.json --add 1 --json").document["arcs"][0]["gain"] == pytest.approx(0.18)
    assert len(cli("importance pair.json --cuts 0 --json").document["cuts"]) == 0
    assert cli("plan pair.json --budget 3 --step 3 --json").document["additions"] == {"upper": 3}
    assert cli("reliability pair.json --demand 1 --confidence 0.5 --json").document["confidence"] == 0.5


def test_amounts_stay_exact(cli):
    assert parsing.points("0.1:0.3:0.1", "") == [Decimal("0.1"), Decimal("0.2"), Decimal("0.3")]
    assert parsing.points("1:4:2", "") == [1, 3]
    assert parsing.points("4, inf,2.5", "") == [4, Decimal("inf"), Decimal("2.5")]
    assert cli("info pair.json --json --demand 9007199254740993").document["demand"] == 2**53 + 1
    assert cli(f"reliability pair.json --json --seed {2**64 - 1}").document["seed"] == 2**64 - 1


def test_crude_sampling_of_several_files_is_one_batch(cli, monkeypatch):
    monkeypatch.setattr("jaxnet.analysis.reliability.reliability", None)
    outcome = cli("reliability pair.json example:bridge --method crude --samples 4096 --json --output r.csv")
    for result, truth in zip(outcome.document["results"], (0.72, 0.611415), strict=True):
        assert abs(result["reliability"] - truth) < 5 * result["std_error"]
    assert list(pandas.read_csv("r.csv")["file"]) == ["pair.json", "example:bridge"]


def test_an_unreachable_sink_is_zero_with_one_plain_warning(cli):
    outcome = cli("reliability pair.json --source t --sink s --json")
    assert (outcome.status, outcome.document["reliability"]) == (0, 0)
    assert outcome.err == "warning: the sink cannot be reached from the source, so no flow arrives\n"


def test_the_bounds_come_before_the_sampling(cli, monkeypatch, capfd):
    line = "curve example:bridge --arc 1 --capacities 2:4 --method stratified --rounds 1 --samples 100"
    assert cli(line + " --json").err == ""
    monkeypatch.setattr("jaxnet.runtime.run.Run.portions", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cli(line)
    said = capfd.readouterr().err
    assert all(symbol in said for symbol in ("g_L = 0.", "g_U = 0.", "R* = "))


def test_only_the_first_process_prints_and_writes(cli, monkeypatch, folder):
    monkeypatch.setattr("jaxnet.cli.runtime.start_jax", lambda: False)
    assert cli("reliability pair.json --source t --sink s --output r.csv --plot r.png") == (0, "", "")
    assert {file.name for file in folder.iterdir()} == {"pair.json", "load.csv"}


def test_convert_keeps_the_network_and_the_options(cli, folder, starts):
    (folder / "pipes.txt").write_bytes("from;to;Größe\nwell;town;1,5\nwell;town;\n".encode("cp1252"))
    reading = "--format csv --column capacity=Größe --decimal , --encoding cp1252 --default-capacity 4 --undirected"
    question = "--failure-probability 0.25 --source well --sink town --demand 0.1"
    assert cli(f"convert pipes.txt pipes.json {reading} {question}") == (0, "", "")
    arcs = [{"tail": "well", "head": "town", "capacity": each, "failure_probability": 0.25} for each in (1.5, 4)]
    expected = {"directed": False, "source": "well", "sink": "town", "demand": 0.1, "arcs": arcs}
    assert jaxnet.read("pipes.json") == jaxnet.from_dict(expected)
    assert not starts


def test_examples_are_listed_printed_and_saved(cli):
    assert [line for line in cli("example").out.splitlines() if line[0] != " "] == example_names()
    assert jaxnet.from_dict(cli("example bridge").document) == jaxnet.example("bridge")
    assert cli("example rts24 --output mine.json").status == 0
    assert jaxnet.read("mine.json") == jaxnet.example("rts24")


def test_a_published_file_without_probabilities_points_to_the_option(cli):
    path = str(next(shared("data/topology-zoo").glob("Rediris*")))
    outcome = cli("reliability --source Baleares --sink Nacional --demand 1e9 --json", path)
    assert outcome.document["reliability"] == 1
    assert "--failure-probability" in outcome.err


def test_info_counts_the_shared_risks(cli):
    arcs = [{"id": "a", "tail": "s", "head": "t", "capacity": 1}]
    risks = [{"id": name, "probability": 0.1, "arcs": ["a"]} for name in ("duct", "flood")]
    jaxnet.write(jaxnet.from_dict({"arcs": arcs, "risks": risks}), "ducts.json")
    assert re.search(r"^shared risks +2$", cli("info ducts.json").out, re.MULTILINE)
    assert "shared risks" not in cli("info example:bridge").out


def test_help_spells_out_the_ranges_and_names_no_python_type(cli):
    assert "FIRST:LAST:STEP" in cli("curve --help").out
    for command in ("", "shortfall", "convert", "example", "check"):
        assert not re.search(r"<(bool|str|list)", cli(f"{command} --help").out)


def test_help_cuts_no_flag_short_at_80_columns(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for command in ("rank", "distribution", "convert"):
        text = cli(f"{command} --help").out
        assert "--unit-failure-probability" in text and "…" not in text


def test_the_time_spent_reading_counts_and_files_share_the_rest(cli, monkeypatch):
    now, limits, load, curve = [1000.0], [], files.load, jaxnet.capacity_curve
    monkeypatch.setattr("time.monotonic", lambda: now[0])

    def slow_load(*given, **more):
        now[0] += 10
        return load(*given, **more)

    def slow_curve(network, time_limit, **options):
        limits.append(time_limit)
        now[0] += 45
        return curve(network, **options)

    monkeypatch.setattr(files, "load", slow_load)
    monkeypatch.setattr(jaxnet, "capacity_curve", slow_curve)
    outcome = cli("curve pair.json pair.json ./pair.json --arc upper --time-limit 90 --json")
    assert (outcome.status, limits, outcome.document["skipped"]) == (0, [20, 7.5], ["./pair.json"])
    assert "out of time: there is no answer for 1 of the files" in outcome.err


@pytest.mark.parametrize("measure", ["reliability", "shortfall"])
@pytest.mark.parametrize("function", unanswered.FUNCTIONS)
def test_the_answer_of_last_resort_is_true_and_can_be_shown(function, measure):
    network = jaxnet.read("pair.json")
    keywords = {"seed": 0, "confidence": 0.95, "rel_error": None, "arc": "upper", "capacities": None, "add": Decimal(1)}
    keywords |= {"budget": Decimal(1), "scenarios": jaxnet.read_scenarios("load.csv", network)}
    keywords |= {} if function in ("reliability", "shortfall") else {"measure": measure}
    result = unanswered.result(function, network, keywords, "time-limit", "compiling")
    estimate = result.points[0] if function == "capacity_curve" else getattr(result, "before", result)
    assert (estimate.ci, estimate.total_weight) == ((0, 1.25 if hasattr(estimate, "eue") else 1), 40)
    assert "BOUNDS ONLY" in page(result, 80, network) and "time-limit" in csv_text([Record(result, {"file": "f"})])


def test_what_was_read_is_said_beside_the_result_and_in_its_json(cli, folder):
    (folder / "links.csv").write_text("from,to,capacity,availability,colour\ns,t,1,0.9,red\ns,T,1,0.9,blue\n")
    line = "reliability links.csv --source s --sink t --demand 1"
    outcome = cli(f"{line} --json")
    alike, one_way = outcome.document["warnings"]
    assert "look alike" in alike and outcome.err == f"warning: {alike}\n"
    assert one_way in " ".join(cli(line).out.split())
    rows = [line.split(maxsplit=1) for line in cli("info links.csv").out.splitlines()]
    assert ["from", "tail"] in rows and ["Passed", "over: colour"] in rows


def test_the_measure_reaches_the_analysis(cli):
    def answer(line):
        return cli(f"{line} pair.json --measure shortfall --json").document

    assert cli("shortfall pair.json --json").document["expected_shortfall"] == pytest.approx(0.3)
    assert answer("curve --arc upper --capacities 2")["points"][0]["expected_shortfall"] == pytest.approx(0.12)
    assert answer("rank --add 1")["arcs"][0]["gain"] == pytest.approx(0.18)
    assert answer("importance")["before"]["expected_shortfall"] == pytest.approx(0.3)
    assert answer("plan --budget 1")["after"]["expected_shortfall"] == pytest.approx(0.12)
    assert answer("credit --arc upper --capacity 2")["measure"] == "shortfall"


def test_scenarios_are_joined_recorded_and_answered_row_by_row(cli, folder):
    (folder / "derated.csv").write_text("season;lower;uper\nsummer;0,5;1\nwinter;1;1\n")
    outcome = cli("reliability pair.json --scenarios load.csv --scenarios derated.csv --each --json --output r.csv")
    document = outcome.document
    assert [row["unreliability"] for row in document["rows"]] == pytest.approx([0.1, 0.28])
    assert (document["lole"], document["total_weight"]) == (pytest.approx(5.8), 40)
    assert document["warnings"] == ["derated.csv: the column 'uper' is only a label; did you mean 'upper'?"]
    assert outcome.err.count("did you mean") == 1
    assert (
        document["settings"]["other_files"]["load.csv"]
        == hashlib.sha256((folder / "load.csv").read_bytes()).hexdigest()
    )
    assert list(pandas.read_csv("r.csv")["season"]) == ["summer", "winter"]
    assert cli("shortfall pair.json --scenarios load.csv --json").document["eue"] == pytest.approx(3.6)


def test_a_load_file_s_own_heading_its_step_and_its_period(cli, folder):
    (folder / "meter.csv").write_text("time,Zähler\n2024-01-15 17:00,2\n2024-01-15 17:30,2\n", encoding="utf-8")
    line = "reliability pair.json --scenarios meter.csv --scenario-column demand=Zähler"
    document, page = cli(f"{line} --json").document, cli(line).out
    assert document["lole"] == pytest.approx(0.28) and "each row weighs 0.5 hours" in document["warnings"][0]
    assert f"The figures cover {document['period']}." in page and "Note: meter.csv: the times step" in page
    assert "needs them" in cli("reliability pair.json --scenario-column demand=x").err


@pytest.mark.parametrize("command", [*ANALYSES, "info"])
def test_every_command_takes_scenarios(cli, command):
    outcome = cli(f"{command} pair.json --scenarios load.csv")
    assert outcome.status == 0 and re.search("LOLE|unserved energy|2 scenarios", outcome.out)
    assert "None" not in outcome.out
