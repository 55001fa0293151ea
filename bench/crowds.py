"""Crowds of cuts: the hard cases to 2%, and the coverage of `auto` on generated networks with exact answers.

`python -m bench.crowds hours 300 FILE` is the full run, which takes about a quarter of an hour, and `years` in place of
`hours` gives each network scenarios. Each outcome is added to FILE as it comes, and a run that was cut short goes on
from there.
"""

import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jaxnet
from bench import networks
from bench.timing import command, table
from tests.families import random_case
from tests.scenarios.families import random_year_case

HARD = networks.SHARED / "cases/hard"
KINDS = {"hours": random_case, "years": random_year_case}
FIRST_SEED = 72_000  # the tests and the tuning use lower ones


def hard_rows() -> Iterator[list]:
    for name, known in json.loads((HARD / "answers.json").read_text()).items():
        done, truth = command("reliability", HARD / f"{name}.json", "--rel-error=0.02"), known["unreliability"]
        found, (low, high) = done.output, done.output["unreliability_ci"]
        is_held = low * (1 - 1e-9) <= truth <= high * (1 + 1e-9)
        if not (found["precision_met"] and found["trusted"]):
            raise AssertionError(f"auto did not reach 2% on {name}")
        yield [name, truth, found["method"], done.seconds, f"{found['unreliability'] / truth - 1:+.2%}", is_held]


def run_hard() -> None:
    if not HARD.exists():
        print("Skipped the hard cases: ../shared/cases/hard is not here.\n")
        return
    header = ["network", "unreliability", "auto chose", "seconds", "error", "in its interval"]
    table("Crowds of cuts to 2%", header, hard_rows())


def outcome(kind: str, seed: int) -> dict:
    """`off` is in standard errors, and `error` is the standard error over the truth."""
    name, case = KINDS[kind](seed)
    with warnings.catch_warnings(action="ignore", category=jaxnet.JaxnetWarning):
        found = jaxnet.reliability(case.network, scenarios=getattr(case, "columns", None), seed=seed)
    truth, (low, high) = case.unreliability, found.unreliability_ci
    rounding = 1e-9 * truth  # of the truth itself
    return {
        "seed": seed,
        "family": name,
        "method": found.method,
        "sampled": found.samples > 0,
        "covered": low - rounding <= truth <= high + rounding,
        "trusted": found.trusted,
        "off": (found.unreliability - truth) / (found.std_error + rounding),
        "error": found.std_error / truth,
    }


def outcomes(kind: str, count: int, log: Path | None) -> list[dict]:
    found = [json.loads(line) for line in log.read_text().splitlines()] if log and log.exists() else []
    for seed in range(FIRST_SEED + len(found), FIRST_SEED + count):
        found.append(outcome(kind, seed))
        if log:
            with log.open("a") as file:
                print(json.dumps(found[-1]), file=file)
    return found[:count]


def family_rows(found: list[dict]) -> Iterator[list]:
    groups = {each["family"]: [other for other in found if other["family"] == each["family"]] for each in found}
    for name, rows in (
        groups | {"all": found, "the sampled ones": [each for each in found if each["sampled"]]}
    ).items():
        counts = [sum(row[key] for row in rows) for key in ("sampled", "covered", "trusted")]
        exact, errors = sum(row["method"] == "exact" for row in rows), [row["error"] for row in rows if row["sampled"]]
        worst = max((abs(row["off"]) for row in rows if row["trusted"]), default=0.0)
        yield [name, len(rows), exact, *counts, f"{worst:.1f}", f"{np.median(errors):.1%}" if errors else ""]


def run(kind: str = "hours", count: int = 32, log: Path | None = None) -> None:
    counts = ["networks", "exact", "sampled", "covered", "trusted"]
    header = ["family", *counts, "most errors off, if trusted", "median error, if sampled"]
    table(f"`auto` at its default effort on {count} generated {kind}", header, family_rows(outcomes(kind, count, log)))


if __name__ == "__main__":
    run(sys.argv[1], int(sys.argv[2]), *map(Path, sys.argv[3:]))
