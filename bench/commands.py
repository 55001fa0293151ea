"""Whole processes, from start to exit, with an empty compilation cache unless a row says otherwise."""

import json
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jaxnet
from bench import networks
from bench.timing import CORES, Finished, command, table

ANSWERS = json.loads((Path(__file__).parent.parent / "tests" / "answers.json").read_text())


def first_results() -> Iterator[list]:
    runs = {
        "rts24 curve, 1,000,000 samples": [
            "curve",
            "example:rts24",
            "--arc=unit-23-350MW",
            "--capacities=350:750:50",
            "--samples=1e6",
        ]
    }
    for name in networks.available(["rts73"]):
        runs["rts73, no options"] = ["reliability", networks.file_of(name)]
        runs["rts73, crude, 100,000 samples"] = [
            "reliability",
            networks.file_of(name),
            "--method=crude",
            "--samples=1e5",
        ]
    for name, arguments in runs.items():
        times = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as cache:
                times.append([command(*arguments, cache=cache).seconds for _ in range(2)])
        yield [name, *map(min, zip(*times, strict=True))]


def long_runs() -> Iterator[list]:
    arguments = ["curve", "example:expansion25", "--arc=3", "--capacities=20:50", "--method=crude"]
    with tempfile.TemporaryDirectory() as cache, ThreadPoolExecutor(len(CORES)) as pool:

        def whole(samples: int, cores: list[int]) -> Finished:
            return command(*arguments, f"--samples={samples}", cores=cores, cache=cache)

        def apart(samples: int, cores: list[int]) -> Finished:
            """What the machine allows: a process for each core, with its share and nothing to wait for."""
            parts = pool.map(lambda core: whole(samples // len(cores), [core]), cores)
            return max(parts, key=lambda done: done.seconds)

        ways = [(whole, 10**7, CORES), (whole, 10**9, CORES), (whole, 10**9, CORES[:1]), (apart, 10**9, CORES)]
        tries = [[way(samples, cores) for way, samples, cores in ways] for _ in range(5)]
    if tries[0][1].output != tries[0][2].output or tries[0][1].output["samples"] != 10**9:
        raise AssertionError("the counts depend on the number of cores, or do not add up")
    best = [min(each[1:], key=lambda done: done.seconds) for each in zip(*tries, strict=True)]  # the first try compiles
    for (way, samples, cores), done in zip(ways, best, strict=True):
        point = done.output["points"][0]
        error = (point["unreliability"] - ANSWERS["expansion25"]["unreliability"]) / point["std_error"]
        speedup = best[2].seconds / done.seconds if samples == 10**9 else ""
        if way is apart:
            yield [samples, f"{len(cores)}, as separate processes", done.seconds, speedup, "", ""]
        else:
            yield [samples, len(cores), done.seconds, speedup, done.peak_megabytes, error]


def exact(folder: Path) -> Iterator[list]:
    done = command("curve", "example:expansion25", "--arc=3", "--capacities=20:50", "--method=exact")
    pairs = zip(done.output["points"], ANSWERS["expansion25"]["curve"]["unreliability"], strict=True)
    yield ["expansion25 curve", done.seconds, max(abs(point["unreliability"] / truth - 1) for point, truth in pairs)]
    for name in ("bridge", "dodecahedron", "grid6", "grid4-three-state", "rts-generation"):
        done = command("reliability", networks.file_of(name), "--method=exact")
        yield [name, done.seconds, abs(done.output["unreliability"] / ANSWERS[name]["unreliability"] - 1)]
    jaxnet.write(networks.ladder(100), folder / "ladder.json")
    done = command("reliability", folder / "ladder.json", "--method=exact")
    yield ["2 x 100 ladder (known to 10 digits)", done.seconds, abs(done.output["reliability"] / 0.3042931782 - 1)]
    done = command("reliability", "example:rts24", "--method=exact")
    yield [
        "rts24 (past the limits)",
        done.seconds,
        "bounds {:.5f} to {:.5f}".format(*done.output["unreliability_bounds"]),
    ]


def rare(folder: Path) -> Iterator[list]:
    cases = {name: (networks.file_of(name), ANSWERS[name]["unreliability"]) for name in ANSWERS if "rare" in name}
    for necks in (1, 3):
        network, truth = networks.bottlenecks(necks)
        jaxnet.write(network, folder / f"{necks}.json")
        cases[f"{necks} inner neck{'s' * (necks > 1)}, {len(network.arcs)} arcs"] = (
            str(folder / f"{necks}.json"),
            truth,
        )
    for name, (file, truth) in cases.items():
        row: list = [name, truth]
        for method in ("rare", "auto"):
            done = command("reliability", file, f"--method={method}", "--rel-error=0.01")
            if not done.output["precision_met"]:
                raise AssertionError(f"{method} did not reach 1% on {name}")
            row += [done.seconds, f"{done.output['unreliability'] / truth - 1:+.2%}"]
        yield [*row, done.output["method"]]


def run() -> None:
    table("First results", ["command", "first call, s", "second call, s"], first_results())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table("Exact answers", ["network", "seconds", "relative error"], exact(folder))
        header = ["network", "unreliability", "rare, s", "error", "auto, s", "error", "auto chose"]
        table("Rare failures to 1%", header, rare(folder))


def run_long() -> None:
    table(
        "Long runs of the expansion25 curve",
        ["samples", "cores", "seconds", "x one core", "peak memory, MB", "error / standard error"],
        long_runs(),
    )
