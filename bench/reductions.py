"""What reductions solve, and what they cost where they solve nothing."""

import json
import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import jaxnet
from bench.networks import SHARED
from bench.timing import command, table
from jaxnet.exact.bounds import QUICK_TABLES_WORK
from jaxnet.exact.reduced import splitter_of
from jaxnet.network.problem import build_problem
from jaxnet.network.question import about_network
from jaxnet.runtime.run import Run
from jaxnet.settings import Settings

HARD = SHARED / "cases/hard"
REDUCIBLE = ["two-part-units", "units-and-bridge", "chains-and-bridge", "bundles", "birnbaum-scales", "two-feed-units"]
GRID = {"failure_probability": 0.0005, "unit_failure_probability": 0.05}
LARGE: dict[str, tuple[str, dict[str, Any]]] = {
    "300_ieee": ("pglib/pglib_opf_case300_ieee.m", GRID),
    "10000_goc": ("pglib/pglib_opf_case10000_goc.m", GRID),
    "Chicago Regional": (
        "tntp/ChicagoRegional_net.tntp",
        {"failure_probability": 0.01, "source": 2000, "sink": 9000, "demand": 500},
    ),
}
PATH_ARCS, TIME_LIMIT = 100_000, 5


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def hard_rows() -> Iterator[list[object]]:
    answers = json.loads((HARD / "answers.json").read_text())
    for name in REDUCIBLE:
        network = jaxnet.read(HARD / f"{name}.json")
        found, seconds = timed(jaxnet.reliability, network, seed=0)
        measures, each_arc = timed(jaxnet.importance, network, cuts=0, seed=0)
        error = abs(found.unreliability / answers[name]["unreliability"] - 1)
        yield [name, len(network.arcs), found.method, error, seconds, measures.method, each_arc]


def cost_row(name: str, network: jaxnet.Network) -> list[object]:
    question = about_network(build_problem(network))

    def arcs_left() -> int:
        splitter = splitter_of(question, Run(Settings()), QUICK_TABLES_WORK)
        return sum(len(piece.problem.top) for piece in (splitter.exactly().pieces if splitter else [question]))

    return [name, len(question.problem.top), *timed(arcs_left)]


def cost_rows(present: list[str]) -> Iterator[list[object]]:
    stops, chances = np.arange(PATH_ARCS + 1), np.random.default_rng(0).random(PATH_ARCS) * 1e-6
    ends = {"source": 0, "sink": PATH_ARCS, "demand": 3}
    path = jaxnet.from_arrays(stops[:-1], stops[1:], 3 + stops[1:] % 97, failure_probabilities=chances, **ends)
    assert math.isclose(jaxnet.reliability(path, seed=0).reliability, math.exp(math.fsum(np.log1p(-chances))))
    yield cost_row("a path", path)
    for name in present:
        yield cost_row(name, jaxnet.read(SHARED / "data" / LARGE[name][0], **LARGE[name][1]))


def limit_rows(present: list[str]) -> Iterator[list[object]]:
    for name in present[1:]:
        file, options = LARGE[name]
        flags = [word for key, value in options.items() for word in (f"--{key.replace('_', '-')}", value)]
        for method in (["--method", "exact"], ["--rounds", 3, "--samples", 10**9]):
            done = command("reliability", SHARED / "data" / file, *flags, *method, "--time-limit", TIME_LIMIT)
            yield [name, " ".join(map(str, method[:2])), done.output["stopped"], done.seconds, done.peak_megabytes]


def run() -> None:
    warnings.simplefilter("ignore", jaxnet.JaxnetWarning)
    present = [name for name, (file, _) in LARGE.items() if (SHARED / "data" / file).exists()]
    if HARD.exists():
        header = ["network", "arcs", "method", "relative error", "seconds", "method of importance", "seconds"]
        table("Hard cases that reduce", header, hard_rows())
    if not HARD.exists() or len(present) < len(LARGE):
        print("Some cases are skipped: ../shared is not here.\n")
    table("The cost of reductions", ["network", "arcs", "arcs left", "seconds"], cost_rows(present))
    header = ["network", "options", "stopped", "seconds", "MB"]
    table(f"Whole commands with a time limit of {TIME_LIMIT} s", header, limit_rows(present))
