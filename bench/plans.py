"""Plans over projects and twins, as whole commands. The tables of projects are made up here, from a seed."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jaxnet
from bench.grids import FAILURES, file_of, is_here
from bench.timing import command, table

YEAR = ("example:rts24-buses", "--scenarios", "example:rts79-load")
_HEADINGS = ("project", "cost", "arc", "twin", "from", "to", "capacity", "failure_probability", "reactance")


def random_projects(network: jaxnet.Network, count: int, path: Path) -> Path:
    """A quarter each of upratings, hardenings, twins and new lines. Costs grow with size, give or take a half."""
    rng, lines = np.random.default_rng(0), [arc for arc in network.arcs if not arc.directed]
    arcs = [arc for arc in network.arcs if arc.is_random and 0 < arc.capacities[-1] < 5000]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, _HEADINGS)
        writer.writeheader()
        for place in range(count):
            arc, line = arcs[rng.integers(len(arcs))], lines[rng.integers(len(lines))]
            size, chance = float(arc.capacities[-1]), arc.probabilities[0]
            far = next((each for each in lines if line.head in (each.tail, each.head) and each is not line), line)
            end = far.tail if far.tail not in (line.tail, line.head) else far.head
            new = {"from": line.tail, "to": line.head if end == line.tail else end, "reactance": line.reactance}
            kind, row, price = [
                ("uprate", {"arc": arc.id, "capacity": round(1.25 * size + 1)}, 0.25),
                ("harden", {"arc": arc.id, "failure_probability": chance / 4}, 0.1),
                ("twin", {"twin": arc.id}, 1),
                ("line", new | {"capacity": round(size + 1), "failure_probability": line.probabilities[0]}, 1),
            ][place % 4]
            cost = (5 + price * size * (0.6 if arc.directed and kind != "line" else 0.1)) * rng.uniform(0.5, 1.5)
            writer.writerow(row | {"project": f"{kind} {place + 1}", "cost": round(cost, 1)})
    return path


def runs(folder: Path) -> Iterator[tuple[str, int, tuple]]:
    """Each one's name, its target in seconds, and its arguments."""
    few = random_projects(jaxnet.example("rts24-buses"), 50, folder / "few.csv")
    yield "rts24-buses, a year, 50 projects, LOLE at most 2.4", 30, (*YEAR, "--projects", few, "--at-most", 2.4)
    if not is_here():
        return
    grid = jaxnet.read(file_of("2383wp_k"), failure_probability=FAILURES[1], unit_failure_probability=FAILURES[3])
    many = random_projects(grid, 1000, folder / "many.csv")
    for measure in ("reliability", "shortfall"):
        case = (file_of("2383wp_k"), *FAILURES, "--measure", measure)
        yield f"2383wp_k, 1,000 projects, budget 300, {measure}", 60, (*case, "--projects", many, "--budget", 300)
        yield f"2383wp_k, ten twins, {measure}", 60, (*case, "--twin", "--budget", 10)


def rows() -> Iterator[list]:
    with tempfile.TemporaryDirectory() as folder:
        for name, target, arguments in runs(Path(folder)):
            done = command("plan", *arguments)
            found = done.output
            key = next(key for key in ("lole", "unreliability", "expected_shortfall") if key in found["before"])
            figures = [len(found["projects"]), found["cost"], found["before"][key], found["after"][key]]
            if found.get("met") is False:
                raise AssertionError(f"{name}: the standard was not met")
            yield [name, done.seconds, target, done.peak_megabytes, *figures]


def run() -> None:
    header = ["plan", "seconds", "target", "peak memory, MB", "projects", "cost", "before", "after"]
    table("Plans over projects", header, rows())
