"""Timing in this process and of whole commands, and the tables that the results are printed in."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CORES = sorted(os.sched_getaffinity(0))


def seconds(function: Callable[[], Any]) -> float:
    started = time.perf_counter()
    function()
    return time.perf_counter() - started


def race(*functions: Callable[[], Any], rounds: int = 5) -> list[float]:
    """The best time of each. They take turns, so that a noisy spell hits all alike."""
    times = [[seconds(function) for function in functions] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


@dataclass(frozen=True)
class Finished:
    seconds: float
    peak_megabytes: float
    output: dict[str, Any]


def command(*arguments: object, cores: list[int] = CORES, cache: str | None = None) -> Finished:
    """`jaxnet ARGUMENTS --json` as a whole process, on all cores and with nothing compiled unless told otherwise."""
    line = [
        "taskset",
        "-c",
        ",".join(map(str, cores)),
        sys.executable,
        "-m",
        "jaxnet",
        *map(str, arguments),
        "--json",
    ]
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile() as printed:
        started, peak = time.perf_counter(), 0
        environment = os.environ | {"XDG_CACHE_HOME": cache or empty}
        process = subprocess.Popen(line, stdout=printed, stderr=subprocess.DEVNULL, env=environment)
        while process.poll() is None:  # the peak that wait4 reports would include this process's own
            peak = max(
                [peak, *map(int, re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text()))]
            )
            time.sleep(0.02)
        elapsed = time.perf_counter() - started
        if process.returncode:
            raise RuntimeError(f"jaxnet {arguments} failed with status {process.returncode}")
        printed.seek(0)
        return Finished(elapsed, peak / 1024, json.load(printed))


def table(title: str, header: list[str], rows: Iterable[Iterable[object]]) -> None:
    """Print Markdown, a row as soon as it is measured."""
    print(f"### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
    print()


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
