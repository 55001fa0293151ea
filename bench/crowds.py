"""Crowds of cuts: the hard cases to 2%, and the coverage of `auto` on generated networks with exact answers.

`python -m bench.crowds 300` is the full run, which takes about a quarter of an hour.
"""

import json
import sys
import warnings
from collections.abc import Iterator

import numpy as np

import jaxnet
from bench import networks
from bench.timing import command, table
from tests.families import random_case

HARD = networks.SHARED / "cases/hard"
FIRST_SEED = 5000  # the tests and the tuning use lower ones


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


def outcome(seed: int) -> tuple[str, list[float]]:
    """The family; whether the case was sampled, covered and trusted; its errors from the truth; and its own error."""
    name, case = random_case(seed)
    with warnings.catch_warnings(action="ignore", category=jaxnet.JaxnetWarning):
        found = jaxnet.reliability(case.network, seed=seed)
    truth, (low, high) = case.unreliability, found.unreliability_ci
    rounding = 1e-9 * truth  # of the truth itself
    off = abs(found.unreliability - truth) / (found.std_error + rounding)
    return name, [
        found.samples > 0,
        low - rounding <= truth <= high + rounding,
        found.trusted,
        off,
        found.std_error / truth,
    ]


def family_rows(outcomes: list[tuple[str, list[float]]]) -> Iterator[list]:
    for family in [*dict.fromkeys(name for name, _ in outcomes), "all"]:
        sampled, covered, trusted, off, error = np.array([row for name, row in outcomes if family in (name, "all")]).T
        worst, usual = float((off * trusted).max()), float(np.median(error[sampled > 0])) if sampled.any() else 0.0
        yield [family, len(off), *(int(each.sum()) for each in (sampled, covered, trusted)), worst, f"{usual:.1%}"]


def run(count: int = 32) -> None:
    header = ["family", "networks", "sampled", "covered", "trusted", "most errors off, if trusted", "median error"]
    outcomes = [outcome(FIRST_SEED + seed) for seed in range(count)]
    table(f"`auto` at its default effort on {count} generated networks", header, family_rows(outcomes))


if __name__ == "__main__":
    run(*map(int, sys.argv[1:]))
