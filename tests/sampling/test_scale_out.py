"""A seed gives the same answer on any number of devices and processes. All processes here talk over loopback."""

import json
import os
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.paths import ROOT

EVERY_SAMPLER = """
import json, jax, jaxnet
from jaxnet.cli.runtime import start_jax
start_jax()
network = jaxnet.example("expansion25")
year = {"method": "crude", "samples": 150_001, "seed": 1}
results = [
    jaxnet.capacity_curve(network, 3, range(20, 51), seed=1, rounds=2, samples=30_001, time_limit=1e6),
    jaxnet.reliability(jaxnet.example("lattice4-rare"), seed=1, method="rare", samples=10_000),
    jaxnet.shortfall(jaxnet.example("rts24-buses"), scenarios="example:rts79-load", **year),
    *jaxnet.reliability_many([network, jaxnet.example("dodecahedron")] * 3, method="crude", seed=1, samples=3000),
]
print("\\n" + json.dumps([jax.device_count(), [result.to_dict() for result in results]]))
"""

DIES_WHILE_SAMPLING = """
import os, threading, jaxnet
from jaxnet.cli.runtime import start_jax
start_jax()
def die(progress):
    if progress.stage == "sampling" and progress.done:
        os._exit(9)
options = {"method": "crude", "samples": 10**11, "progress": die, "interrupt": threading.Event()}
jaxnet.reliability(jaxnet.example("expansion25"), seed=0, **options)
"""

# Only HiGHS sees that the arcs in series help together, and in the second process its time runs out.
PLANS_ON_UNEQUAL_HOSTS = """
import json, sys, jax, jaxnet, numpy as np
from scipy import optimize
from jaxnet.cli.runtime import start_jax
from jaxnet.runtime.sharding import of_each_process
start_jax()
limits, milp = [], optimize.milp
def solve(*arguments, options, **keywords):
    limits.append(options["time_limit"])
    if jax.process_index():
        return optimize.OptimizeResult(x=None, status=1)
    return milp(*arguments, options=options, **keywords)
optimize.milp = solve
network = jaxnet.from_arrays(
    list("sabs"), list("abtt"), [2, 2, 2, 3], failure_probabilities=[0.01] * 3 + [0.4], source="s", sink="t", demand=3.5
)
found = jaxnet.plan(network, 4.6, step=0.5, seed=0, method=sys.argv[1], time_limit=1000)
wide = of_each_process(np.array([2**60 + jax.process_index()]))
print("\\n" + json.dumps([found.to_dict(), limits, wide.tolist()]))
"""

LATE_FROM_THE_START = """
import time
from jaxnet.cli import deadline, inputs, launch
deadline.Clock.started -= 2000
read = inputs.read
inputs.read = lambda *arguments: time.sleep(0.5) or read(*arguments)
launch()
"""

SLOW_AFTER_JOINING = """
import time
from jaxnet.cli import launch, runtime
start = runtime.start_jax
runtime.start_jax = lambda: (start(), time.sleep(60))[0]
launch()
"""


@contextmanager
def started(commands, devices, cache):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices), "XDG_CACHE_HOME": str(cache)}
    if len(commands) > 1:
        environment |= {"JAXNET_COORDINATOR": address, "JAXNET_PROCESSES": str(len(commands))}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": ROOT}
    processes = [
        subprocess.Popen([sys.executable, *command], env=environment | {"JAXNET_PROCESS_ID": str(number)}, **pipes)
        for number, command in enumerate(commands)
    ]
    try:
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def answers(processes, devices, cache):
    with started([["-c", EVERY_SAMPLER]] * processes, devices, cache) as running:
        outputs = [process.communicate(timeout=150) for process in running]
    assert [process.returncode for process in running] == [0] * processes, outputs
    return [json.loads(printed.splitlines()[-1]) for printed, _ in outputs]


@pytest.mark.parametrize(("processes", "devices"), [(1, 4), pytest.param(2, 1, marks=pytest.mark.long)])
def test_more_devices_or_processes_give_the_answers_of_one(tmp_path, processes, devices):
    ((_, expected),) = answers(1, 1, tmp_path)
    assert expected[0]["samples"] == 30_001
    assert answers(processes, devices, tmp_path) == [[processes * devices, expected]] * processes


@pytest.mark.long
def test_of_two_commands_the_first_prints_one_json_document(tmp_path):
    command = ["-m", "jaxnet", "reliability", "example:expansion25", "--method", "crude", "--samples", "1e5", "--json"]
    with started([command] * 2, 1, tmp_path) as running:
        first, second = (process.communicate(timeout=150)[0] for process in running)
    assert json.loads(first)["samples"] == 100_000
    assert second == ""


@pytest.mark.parametrize("method", ["exact", pytest.param("crude", marks=pytest.mark.long)])
def test_hosts_whose_solvers_get_unequally_far_find_one_plan(tmp_path, method):
    with started([["-c", PLANS_ON_UNEQUAL_HOSTS, method]] * 2, 1, tmp_path) as running:
        outputs = [process.communicate(timeout=150) for process in running]
    assert [process.returncode for process in running] == [0, 0], outputs
    first, second = (json.loads(printed.splitlines()[-1]) for printed, _ in outputs)
    assert first == second
    plan, limits, wide = first
    assert plan["additions"] == {"1": 1.5, "2": 1.5, "3": 1.5}
    assert 0 < max(limits) < 1000
    assert wide == [[2**60], [2**60 + 1]]


@pytest.mark.long
def test_a_host_that_is_past_its_limit_still_joins_and_all_skip_the_same_files(tmp_path):
    files = ["example:expansion25", "example:bridge"]
    line = ["shortfall", *files, "--method", "crude", "--samples", "1e14", "--time-limit", "1000", "--json"]
    with started([["-m", "jaxnet", *line], ["-c", LATE_FROM_THE_START, *line]], 1, tmp_path) as running:
        outputs = [process.communicate(timeout=150) for process in running]
    assert [process.returncode for process in running] == [0, 0], outputs
    document = json.loads(outputs[0][0])
    assert ([result["stopped"] for result in document["results"]], document["skipped"]) == (["time-limit"], files[1:])


@pytest.mark.long
def test_a_host_that_is_a_minute_behind_is_waited_for(tmp_path):
    line = ["reliability", "example:bridge", "--method", "crude", "--samples", "1e4", "--json"]
    with started([["-m", "jaxnet", *line], ["-c", SLOW_AFTER_JOINING, *line]], 2, tmp_path) as running:
        outputs = [process.communicate(timeout=200) for process in running]
    assert [process.returncode for process in running] == [0, 0], outputs
    assert json.loads(outputs[0][0])["samples"] == 10_000


def test_a_process_that_dies_gives_an_error_and_no_answer(tmp_path):
    command = ["-m", "jaxnet", "reliability", "example:expansion25", "--method", "crude", "--samples", "1e11", "--json"]
    with started([command, ["-c", DIES_WHILE_SAMPLING]], 1, tmp_path) as (survivor, victim):
        printed, complaint = survivor.communicate(timeout=150)
        assert victim.wait(timeout=10) == 9
    assert survivor.returncode not in (0, 2)
    assert printed == ""
    assert "a process of this run was lost" in complaint or "heartbeat" in complaint.lower()  # whichever is first
    assert "Traceback" not in complaint
