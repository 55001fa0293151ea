import pytest


def assert_refused(outcome, starts, words):
    assert (outcome.status, outcome.out, starts) == (2, "", [])
    assert outcome.err.startswith("error: ") and outcome.err.count("\n") == 1
    assert [word for word in words if word not in outcome.err] == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"sink": "t"', '"sink": "s"', ["same node"]),
        ('"sink": "t"', '"sink": "tt"', ["sink", "did you mean 't'"]),
        ('"availability": 0.8', '"availabilty": 0.8', ["lower", "did you mean 'availability'"]),
        ('"lower"', '"upper"', ["duplicate arc id 'upper'"]),
        ('"capacity": 1', '"capacity": -1', ["upper", "negative"]),
        ("0.9", "NaN", ["NaN"]),
        ('"capacity": 1, "availability": 0.9', '"capacities": [0, 1], "probabilities": [0.5, 0.6]', ["upper", "sum"]),
        ('"demand": 2', '"demand": 2, "format": 4', ["format", "4"]),
        ("]}", "]", ["line 1"]),
        ('"demand": 2,', "", ["--demand"]),
        ('"source": "s",', "", ["--source"]),
    ],
)
def test_a_bad_file_is_refused_before_any_file_is_computed(cli, folder, starts, old, new, words):
    (folder / "bad.json").write_text((folder / "pair.json").read_text().replace(old, new))
    assert_refused(cli("reliability pair.json bad.json --json"), starts, ["bad.json", *words])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("info absent.json", ["absent.json", "no such file"]),
        ("info example:brige", ["did you mean 'bridge'"]),
        ("example ../version", ["unknown example"]),
        ("example --output x.json", ["name of an example"]),
        ("info pair.json --source t", ["pair.json", "same node"]),
        ("info pair.json --sink s --sink t", ["--sink takes one value", "nodes"]),
        ("info pair.json --demand -1", ["demand is negative"]),
        ("info pair.json --column capacity", ["KEY=NAME"]),
        ("info pair.json --column id=a --column id=b", ["two columns"]),
        ("curve pair.json --arc uper", ["pair.json", "did you mean 'upper'"]),
        ("curve pair.json --arc upper --capacities 0:1e12", ["--capacities", "limit of 100,000"]),
        ("curve pair.json --arc upper --capacities 0:1e100:1e-100", ["limit of 100,000"]),
        ("curve pair.json --arc upper --capacities 5:1", ["below its start"]),
        ("curve pair.json --arc upper --capacities 1:5:0", ["step"]),
        ("curve pair.json --arc upper --capacities 1:2:3:4", ["A:B:STEP"]),
        ("curve pair.json --arc upper --capacities 0:inf", ["finite"]),
        ("curve pair.json --arc upper --capacities 1,,2", ["must be a number"]),
        ("curve pair.json --arc upper --target 99.9", ["--target", "between 0 and 1"]),
        ("curve pair.json --arc upper --target 0.999999999999999999", ["too near 1"]),
        ("distribution pair.json --cvar-level 1", ["--cvar-level"]),
        ("rank pair.json --add nan", ["--add", "NaN"]),
        ("importance pair.json --cuts 1.5", ["--cuts", "whole"]),
        ("plan pair.json --budget inf", ["--budget", "finite"]),
        ("plan pair.json --budget 1 --step 0", ["--step"]),
        ("reliability pair.json --method exakt", ["did you mean 'exact'"]),
        ("reliability pair.json --samples 0", ["--samples"]),
        ("reliability pair.json --samples 1e999999999", ["--samples"]),
        ("reliability pair.json --seed -1", ["--seed"]),
        ("reliability pair.json --rel-error 1%", ["--rel-error"]),
        ("reliability pair.json --time-limit 0", ["--time-limit"]),
        ("reliability pair.json --confidence 95", ["--confidence"]),
        ("reliability pair.json --failure-probability 2", ["--failure-probability"]),
        ("reliability pair.json --output r.xlsx", ["r.xlsx", ".csv or .json"]),
        ("reliability pair.json --output absent/r.csv", ["folder does not exist"]),
        ("reliability pair.json --output .", ["is a folder"]),
        ("reliability pair.json --output ./pair.json", ["input file"]),
        ("reliability pair.json --plot r.gif", [".png"]),
        ("reliability pair.json pair.json --plot r.png", ["one file"]),
        ("rank pair.json --add 1 --measure shortfal", ["did you mean 'shortfall'"]),
        ("credit pair.json --arc uper --capacity 2", ["did you mean 'upper'"]),
        ("credit pair.json --arc upper --capacity -2", ["--capacity", "negative"]),
        ("shortfall pair.json --each", ["--each", "--scenarios"]),
        ("reliability pair.json --scenarios absent.csv", ["absent.csv", "no such file"]),
        ("reliability pair.json --scenarios example:rts79", ["did you mean 'rts79-load'"]),
        ("reliability pair.json --scenarios load.csv --output load.csv", ["input file"]),
        ("convert pair.json pair.json", ["input file"]),
        ("convert pair.json pair.csv", [".json"]),
    ],
)
def test_a_bad_option_is_refused_before_jax_starts(cli, starts, line, words):
    assert_refused(cli(line), starts, words)


def test_a_link_to_the_input_is_not_overwritten(cli, folder, starts):
    (folder / "link.json").symlink_to("pair.json")
    assert_refused(cli("info pair.json --output link.json"), starts, ["input file"])


def test_a_control_character_in_a_message_is_escaped(cli, starts):
    assert_refused(cli("info", "\x1b[2J\n.json"), starts, ["\\x1b[2J\\n.json"])


@pytest.mark.parametrize("line", ["rank pair.json", "curve pair.json", "reliability", "info pair.json --bogus", "nope"])
def test_bad_usage_has_status_2(cli, line):
    outcome = cli(line)
    assert (outcome.status, outcome.out) == (2, "")
    assert "Usage" in outcome.err
