"""Whole commands under `--model dc`, on published grids whose units fail 5% of the time and whose branches 0.05%."""

import json
from collections.abc import Iterator

from bench.grids import FAILURES, file_of, is_here
from bench.networks import SHARED
from bench.timing import Finished, command, table

CASES = ["300_ieee", "1354_pegase", "2000_goc", "2383wp_k"]
_BY_SHORTFALL = ("--measure", "shortfall")


def _under_dc(name: str, case: str, *options: object) -> Finished:
    return command(name, file_of(case), *FAILURES, "--model", "dc", *options)


def _precise(done: Finished, name: str, target: int, key: str = "expected_shortfall") -> list:
    if not done.output["precision_met"]:
        raise AssertionError(f"{name} did not reach its precision")
    return [name, done.seconds, target, done.peak_megabytes, done.output["fallbacks"], done.output[key]]


def _answer(case: str) -> dict:
    return json.loads((SHARED / "cases/answers.json").read_text())[f"pglib_opf_case{case} under dc"]


def shortfalls() -> Iterator[list]:
    year = command("shortfall", "example:rts24-dc", "--scenarios=example:rts79-load", "--model=dc", "--rel-error=0.02")
    yield [*_precise(year, "a year of rts24-dc to 2%, MWh", 20, "eue"), ""]
    if not is_here():
        return
    for case in CASES:
        done, known = _under_dc("shortfall", case, "--rel-error=0.02"), _answer(case)
        row = _precise(done, f"{case} to 2%", 60 if case == "2383wp_k" else 20)
        yield [*row, f"{known['expected_shortfall']} ± {known['shortfall_std_error']}"]
    yield [*_precise(_under_dc("shortfall", "10000_goc", "--rel-error=0.05"), "10000_goc to 5%", 120), ""]
    limited = _under_dc("shortfall", "10000_goc", "--rel-error=0.0001", "--time-limit=15")
    figures = limited.peak_megabytes, limited.output.get("fallbacks", ""), limited.output["expected_shortfall"]
    yield ["10000_goc, --time-limit 15", limited.seconds, 15, *figures, ""]


def rankings() -> Iterator[list]:
    for case in CASES:
        done, known = _under_dc("rank", case, "--add=50", *_BY_SHORTFALL), _answer(case).get("saved_by_50_more", {})
        best = next(arc for arc in done.output["arcs"] if arc["arc"].startswith("branch"))
        reference = "{} ± {}".format(*known[best["arc"]]) if best["arc"] in known else ""
        yield [case, done.seconds, 60, best["arc"], best["gain"], best["std_error"], reference]


def plans() -> Iterator[list]:
    for case in CASES:
        done = _under_dc("plan", case, "--budget=500", "--step=50", *_BY_SHORTFALL)
        yield [case, done.seconds, 120, done.output["gain"], done.output["gain_std_error"]]


def run() -> None:
    header = ["run", "seconds", "target", "peak memory, MB", "states left to HiGHS", "shortfall", "reference"]
    table("Shortfall under DC power flow", header, shortfalls())


def run_decisions() -> None:
    if is_here():
        header = ["case", "seconds", "target", "best branch", "MW saved", "std error", "reference"]
        table("Ranking 50 MW more under DC power flow", header, rankings())
        table("Planning 500 MW in steps of 50", ["case", "seconds", "target", "MW saved", "std error"], plans())
