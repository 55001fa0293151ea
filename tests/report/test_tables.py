import math
import random
from dataclasses import replace

import pytest

import jaxnet
from jaxnet.report import digits
from jaxnet.report.tables import page
from jaxnet.results import Estimate, Target
from tests.report import made


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.123456, 0.0021, "0.1235"),
        (0.1 + 0.2, 0, "0.3"),
        (2.00123e-18, 3.1e-21, "2.0012e-18"),
        (3e-9, 0.01, "3.0e-09"),
        (2849.678, 120, "2850"),
        (0, 0.001, "0"),
    ],
)
def test_digits_suit_the_error(value, error, text):
    assert digits.measured(value, error) == text


def test_a_printed_range_holds_the_true_one():
    draw = random.Random(0)
    for _ in range(2000):
        value = draw.choice([10 ** draw.uniform(-30, 0), 1 - 10 ** draw.uniform(-16, 0)])
        error = value * 10 ** draw.uniform(-14, 1)
        ends = (max(value - error * draw.uniform(0, 1e3), 0), min(value + error * 10 ** draw.uniform(0, 9), 1))
        low, high = map(float, digits.span(ends, value, error).split(" to "))
        assert low <= ends[0] and ends[1] <= high <= 1


@pytest.mark.parametrize("error", [0, 1e-20])
def test_a_rare_failure_is_never_a_bare_one(error):
    rows = dict(line.split(maxsplit=1) for line in page(made.reliability(1e-18, error)).splitlines() if line)
    assert float(rows["unreliability"]) == 1e-18
    assert rows["reliability"] == f"1 - {rows['unreliability']}"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "Method crude, 1,000 samples, seed 3"),
        ({}, "are guaranteed"),
        ({"error": 0}, "are exact"),
        ({"interval": "asymptotic"}, "are asymptotic"),
        ({"interval": "bounds", "method": "bounds", "stopped": "work-limit"}, "BOUNDS ONLY"),
        ({"interval": "bounds", "method": "bounds"}, "are bounds only"),
        ({"confidence": 0.999}, "99.9% interval"),
        ({"stopped": "time-limit"}, "STOPPED at the time limit"),
        ({"precision_met": False}, "PRECISION NOT MET"),
        ({"trusted": False}, "NOT TO BE TRUSTED"),
    ],
)
def test_the_page_says_how_far_to_trust_it(changes, words):
    assert words in page(made.reliability(0.1, **{"error": 0.01} | changes))


def test_a_narrow_page_folds_its_columns_and_loses_no_digit():
    curve = made.curve({10**12 + step: 1.2345e-18 / step for step in (1, 2, 3)}, 1e-5)
    assert max(map(len, page(curve, 80).splitlines())) <= 80 < max(map(len, page(curve, 200).splitlines()))
    assert set(page(curve, 80).split()) == set(page(curve, 200).split())


def test_a_long_table_is_thinned_but_keeps_its_ends_and_the_target():
    target = Target(reliability=0.9, estimated=503, assured=None, possible=7)
    text = page(made.curve({step: 0.2 - step / 5000 for step in range(900)}, target=target))
    firsts = [line.split()[0] for line in text.splitlines() if line]
    assert {"0", "7", "503", "899"} <= set(firsts) and len(firsts) < 70
    assert "of 900 rows" in text
    answers = [line.split()[-1] for line in text.splitlines() if line.startswith(("  assured", "  by", "  possible"))]
    assert answers == ["none", "503", "7"]


def test_a_thinned_table_shows_where_the_curve_jumps():
    text = page(made.curve({step: 0.2 if step < 617 else 0.1 for step in range(900)}))
    assert {"616", "617"} <= {line.split()[0] for line in text.splitlines() if line}


def test_arcs_are_shown_with_their_ends_where_those_fit():
    network = jaxnet.from_arrays(["s", "m"], ["m", "t" * 30], 1, directed=[True, False])
    assert "s -> m" in page(made.ranking("12"), 120, network) and "m <-> ttt" in page(made.plan({"2": 3}), 80, network)
    assert page(made.ranking("12"), 60, network) == page(made.ranking("12"), 60)


def test_pages_explain_an_answer_of_nothing():
    series = jaxnet.from_arrays([0, 1], [1, 2], 1, failure_probabilities=0.1, source=0, sink=2, demand=2)
    assert "the flow at top levels" in page(jaxnet.reliability(series, method="exact"))
    assert "No one arc was found to gain" in page(jaxnet.rank(series, 1, method="exact"))
    assert "No one arc" not in page(made.ranking("ab"))
    assert "costs 1 on every arc" in page(jaxnet.plan(series, 2, method="exact"), 200, series)


def test_a_target_out_of_reach_is_said_to_be():
    target = Target(reliability=0.999, estimated=None, assured=None, possible=None)
    assert "No capacity of those computed reaches reliability 0.999" in page(made.curve({1: 0.1}, target=target))


def test_ties_are_marked():
    rows = [line.split()[:2] for line in page(made.ranking("abc", [1, 1, 3])).splitlines()[4:7]]
    assert rows == [["a", "1="], ["b", "1="], ["c", "3"]]


def test_ids_stay_text():
    text = page(made.ranking(made.AWKWARD))
    assert all(name in text for name in made.AWKWARD if name.isprintable())
    assert "\x1b" not in text and "\\x1b[2J\\n" in text


def test_with_scenarios_the_sums_lead():
    text = page(made.hours([0.001] * 50 + [0.2, 0.05]))
    assert text.splitlines()[2].split()[:4] == ["LOLE", "0.3000", "+/-", "0.0060"]
    assert [line.split()[0] for line in text.splitlines() if line.endswith("%")][:2] == ["51", "52"]
    assert "worst 12 of 52 scenarios" in text and "at demand" not in text
    assert page(made.shortfall_curve({1: 3}, 100)).splitlines()[4].split()[:3] == ["1", "300", "10"]
    ranking = replace(made.ranking("a"), before=Estimate(**made.yearly(0.2, 0.01, 1000)))
    assert page(ranking).startswith("Fall in LOLE") and page(ranking).splitlines()[4].split()[2:4] == ["100.0", "1.0"]


def test_of_many_nodes_the_worst_are_shown_with_their_neighbours():
    path = jaxnet.from_arrays(range(500), range(1, 501), 1)
    text = page(made.shortfall({str(node): 0.5 / node if node < 400 else 0 for node in range(1, 500)}), 120, path)
    assert "worst 20 of 399 nodes at risk" in text and len(text.splitlines()) < 40
    assert next(line for line in text.splitlines() if line.startswith("7 ")).endswith("6, 8")


@pytest.mark.parametrize(
    ("value", "ci", "words"),
    [
        (44.848, (44.848, 44.848), "credit  44.848"),
        (44.848, (41.23, 47.91), "41.2 to 48.0"),
        (5, (1, math.inf), "to inf"),
    ],
)
def test_a_credit_has_the_digits_of_its_interval(value, ci, words):
    assert words in page(made.credit(value, ci))
