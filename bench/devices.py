"""A year of rts24-buses by plain samples: how much of it is sharded, its speed, and its counts on other devices."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import jax
import numpy as np

import jaxnet
from bench.peers import OrTools
from bench.timing import CORES, seconds, table
from jaxnet.flow.programs import Program
from jaxnet.network.problem import Problem
from jaxnet.sampling.counting import year
from jaxnet.sampling.sparse import PlainDraws

_SAMPLES, _PEERS_STATES = 10**8, 20_000
_LOAD = "example:rts79-load"


def profiled(analysis: Callable[..., Any], samples: int) -> tuple[float, float, Problem]:
    """The seconds of a compiled run, those of them in programs that take the mesh of all devices, and its problem."""
    inside, call = [0.0], Program.__call__

    def timed(program: Program, *arguments: Any) -> Any:
        if not isinstance(arguments[0], jax.sharding.Mesh):
            return call(program, *arguments)
        started, results = time.perf_counter(), jax.block_until_ready(call(program, *arguments))
        inside.append(time.perf_counter() - started)
        return results

    options = {"scenarios": _LOAD, "method": "crude", "seed": 0}
    with mock.patch.object(year, "coarsened", wraps=year.coarsened) as built:
        analysis(samples=10**6, **options)
    with mock.patch.object(Program, "__call__", timed):
        return seconds(lambda: analysis(samples=samples, **options)), sum(inside), built.call_args.args[0]


def peers_rate(problem: Problem) -> float:
    """States a second. Drawing them and setting them out is not charged to the peer."""
    states, peer = PlainDraws(problem).draw(_PEERS_STATES, np.random.default_rng(0)), OrTools(problem.graph)
    arranged = peer.arranged(problem.capacities_in(states.rows, states.dense(problem)))
    return _PEERS_STATES / min(seconds(lambda: peer.flows(arranged)) for _ in range(3))


def one_core(samples: int) -> Iterator[list]:
    network = jaxnet.example("rts24-buses")
    analyses: dict[str, Callable[..., Any]] = {
        "reliability": lambda **options: jaxnet.reliability(network, **options),
        "shortfall": lambda **options: jaxnet.shortfall(network, **options),
        "curve, 9 points": lambda **options: jaxnet.capacity_curve(
            network, "unit-23-350MW", range(350, 751, 50), **options
        ),
        "rank": lambda **options: jaxnet.rank(network, 50, **options),
    }
    for name, analysis in analyses.items():
        whole, sharded, problem = profiled(analysis, samples)
        yield [name, whole, f"{sharded / whole:.0%}", samples / whole, samples / whole / peers_rate(problem)]


def spread_out(samples: int) -> Iterator[list]:
    """Whole commands, with nothing compiled. The processes talk over loopback."""
    line = [sys.executable, "-m", "jaxnet", "reliability", "example:rts24-buses", f"--scenarios={_LOAD}", "--json"]
    line += ["--method=crude", f"--samples={samples}", "--seed=0"]
    for processes, devices in ((1, 1), (1, 2), (2, 1)):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            peers = {"JAXNET_COORDINATOR": f"127.0.0.1:{probe.getsockname()[1]}", "JAXNET_PROCESSES": str(processes)}
        cores, started = ",".join(map(str, CORES[: processes * devices])), time.perf_counter()
        with tempfile.TemporaryDirectory() as empty:
            variables = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices), "XDG_CACHE_HOME": empty}
            running = [
                subprocess.Popen(
                    ["taskset", "-c", cores, *line],
                    env=variables | (peers | {"JAXNET_PROCESS_ID": str(number)} if processes > 1 else {}),
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )
                for number in range(processes)
            ]
            printed = [process.communicate()[0] for process in running]
        found = json.loads(printed[0])
        yield [processes, devices, round(found["unreliability"] * found["samples"]), time.perf_counter() - started]


def run(samples: int = _SAMPLES) -> None:
    title = f"A year of rts24-buses at {samples:,} crude samples"
    header = ["analysis", "seconds", "in sharded programs", "samples a second", "times OR-Tools"]
    table(f"{title}, compiled, on one core (targets: 80%, and 100 times)", header, one_core(samples))
    header = ["processes", "devices each", "failing samples", "seconds"]
    table(f"{title}, as whole commands (target: equal counts)", header, spread_out(samples))
