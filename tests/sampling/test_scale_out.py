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
results = [
    jaxnet.capacity_curve(network, 3, range(20, 51), seed=1, rounds=2, samples=30_001, time_limit=1e6),
    jaxnet.reliability(jaxnet.example("lattice4-rare"), seed=1, method="rare", samples=10_000),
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


def test_a_process_that_dies_gives_an_error_and_no_answer(tmp_path):
    command = ["-m", "jaxnet", "reliability", "example:expansion25", "--method", "crude", "--samples", "1e11", "--json"]
    with started([command, ["-c", DIES_WHILE_SAMPLING]], 1, tmp_path) as (survivor, victim):
        printed, complaint = survivor.communicate(timeout=150)
        assert victim.wait(timeout=10) == 9
    assert survivor.returncode not in (0, 2)
    assert printed == ""
    assert "a process of this run was lost" in complaint or "heartbeat" in complaint.lower()  # whichever is first
    assert "Traceback" not in complaint
