"""What comes before and after an analysis at full size: reading scenarios, and writing and drawing results."""

import io
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import jaxnet
from bench.timing import table
from jaxnet import results
from jaxnet.report import records, tables
from jaxnet.report.plots import plot_with_network

HOURS = 8760


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = ["Rows", "Columns", "Separator and mark", "MB", "CPU seconds"]
        table("Reading a table of scenarios", header, reading(Path(folder) / "years.csv"))
        header = ["Result", "Table, CPU seconds", "JSON", "CSV", "Picture"]
        table("Writing a result", header, writing(Path(folder) / "picture.png"))


def cpu_seconds(function: Callable[[], Any]) -> float:
    started = time.process_time()
    function()
    return time.process_time() - started


def reading(path: Path) -> Iterator[list]:
    columns, year = 500, io.StringIO()
    network = jaxnet.from_arrays([0] * columns, [1] * columns, 1, source=0, sink=1)
    figures = np.random.default_rng(0).random((HOURS, columns)) * 500
    np.savetxt(year, np.column_stack([np.arange(HOURS), figures]), ["%d"] + ["%.2f"] * columns, ",")
    header = ",".join(["hour", *(f"capacity:{arc.id}" for arc in network.arcs)]) + "\n"
    for years, marks in ((1, ",."), (1, ";,"), (30, ",.")):
        with path.open("w") as file:
            head, body = (text.translate(str.maketrans(",.", marks)) for text in (header, year.getvalue()))
            file.writelines([head, *[body] * years])
        seconds = cpu_seconds(partial(jaxnet.read_scenarios, path, network))
        yield [years * HOURS, columns, " and ".join(f"`{mark}`" for mark in marks), path.stat().st_size / 1e6, seconds]


def writing(path: Path) -> Iterator[list]:
    side, draw = 224, np.random.default_rng(0)
    nodes = np.arange(side * side).reshape(side, side)
    tails, heads = np.append(nodes[:-1], nodes[:, :-1]), np.append(nodes[1:], nodes[:, 1:])
    lattice = jaxnet.from_arrays(tails, heads, 1, directed=False, source=0, sink=side * side - 1, demand=1)
    run = {"method": "crude", "samples": 10**6, "seed": 0, "demand": 1, "confidence": 0.95}
    figures = {"expected_shortfall": 0.5, "std_error": 0.01, "ci": (0.48, 0.52), "interval": "asymptotic"}
    gains = zip(
        draw.permutation(lattice.component_ids).tolist(), np.sort(draw.random(len(tails)))[::-1].tolist(), strict=True
    )
    arcs = tuple(
        results.ArcGain(rank=rank, arc=arc, gain=gain, std_error=gain / 30, ci=(gain * 0.9, gain * 1.1))
        for rank, (arc, gain) in enumerate(gains, 1)
    )
    each = tuple(
        results.ScenarioShortfall(
            row=row,
            labels={"hour": str(row)},
            weight=1.0,
            expected_shortfall=risk,
            std_error=risk / 9,
            ci=(risk / 2, risk * 2),
        )
        for row, risk in enumerate(draw.random(30 * HOURS).tolist(), 1)
    )
    before = results.ShortfallEstimate(**figures)
    made = {
        f"`rank` on {len(arcs):,} arcs": results.Ranking(add=1, before=before, arcs=arcs, measure="shortfall", **run),
        f"`--each` on {len(each):,} rows": results.Shortfall(nodes=(), each=each, **figures, **run),
    }
    for name, result in made.items():
        done = [records.Record(result, {"file": "lattice.json"})]
        ways = [
            partial(tables.page, result, 120, lattice),
            partial(records.json_text, done),
            partial(records.csv_text, done),
            partial(plot_with_network, result, lattice, path),
        ]
        yield [name, *map(cpu_seconds, ways)]
    yield [
        f"The whole network of {len(arcs):,} arcs",
        "",
        "",
        "",
        cpu_seconds(partial(jaxnet.plot_network, lattice, None, path)),
    ]
