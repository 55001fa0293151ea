"""Published grids in which every fatal single outage has been given a twin, as whole commands.

`python -m bench.secure` counts the intervals that hold the truth over 200 seeds, on a generated grid.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import jaxnet
from bench import grids
from bench.networks import SHARED
from bench.timing import command, table
from jaxnet.tuning import forced
from tests.grids import secure_grid

ODDS = ((1e-4, 0.03), (5e-4, 0.05))
TARGETS = {"1354_pegase": 10, "2000_goc": 10, "6470_rte": 30, "10000_goc": 60}


def rows(folder: Path) -> Iterator[list]:
    sys.path.insert(0, str(SHARED / "reference"))
    from secure import secured

    for case, target in TARGETS.items():
        (path := folder / f"{case}.m").write_text(secured(grids.file_of(case).read_text()))
        for branches, units in ODDS[: 1 if case == "10000_goc" else 2]:
            given = path, f"--failure-probability={branches}", f"--unit-failure-probability={units}", "--seed=0"
            line: list = [case, f"{branches:g}, {units:g}"]
            for name, key in (("reliability", "unreliability"), ("shortfall", "expected_shortfall")):
                done = command(name, *given, "--rel-error=0.02", f"--time-limit={2 * target}")
                is_met = done.output["precision_met"] and done.output["trusted"]
                line += [done.output[key], done.seconds if is_met else f"not in {2 * target}"]
            yield [
                *line,
                "" if case == "10000_goc" else command("rank", *given, "--add=50").seconds,
                done.peak_megabytes,
            ]


def run() -> None:
    if grids.is_here():
        with tempfile.TemporaryDirectory() as folder:
            header = [
                "case",
                "branches, units",
                "unreliability",
                "seconds",
                "shortfall",
                "seconds",
                "rank, seconds",
                "MB",
            ]
            table("Secured grids to 2%", header, rows(Path(folder)))


def coverage(seeds: int = 200) -> None:
    network, truth, _ = secure_grid()
    with forced(reductions=False):
        found = [jaxnet.reliability(network, seed=seed, samples=2000) for seed in range(seeds)]
    covered = sum(each.unreliability_ci[0] <= truth <= each.unreliability_ci[1] for each in found)
    worst = max(abs(each.unreliability - truth) / each.std_error for each in found)
    line = [len(network.arcs), seeds, covered, sum(each.trusted for each in found), f"{worst:.1f}"]
    table("Pairs, triples and a region of units", ["arcs", "seeds", "covered", "trusted", "most errors off"], [line])


if __name__ == "__main__":
    coverage()
