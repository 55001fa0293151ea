import json
import os
import socket

import pytest

from jaxnet import InputError
from jaxnet.cli import runtime
from jaxnet.cli.cluster import own_gpus


def test_the_compilation_cache_is_the_users_alone_or_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = runtime._private_cache()
    assert (folder, folder.stat().st_mode & 0o777) == (tmp_path / "jaxnet", 0o700)
    folder.chmod(0o777)
    assert runtime._private_cache() is None
    folder.rmdir()
    folder.write_text("")
    assert runtime._private_cache() is None


def test_a_bad_process_number_is_refused(monkeypatch):
    monkeypatch.setenv("JAXNET_PROCESS_ID", "2")
    with pytest.raises(InputError, match="JAXNET_PROCESS_ID must be a number from 0 to 1"):
        runtime._whole_variable("JAXNET_PROCESS_ID", 0, 1)


def test_a_relative_cache_home_is_ignored(folder, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    monkeypatch.setenv("HOME", str(folder / "home"))
    assert runtime._private_cache() == folder / "home" / ".cache" / "jaxnet"
    assert not (folder / "relative").exists()


def test_the_cache_keeps_the_kernels_last_used_that_fit(folder):
    for age, name in enumerate(["new.program", "jit_f-0-cache", "old.program", "jit_g-1-cache", "notes.txt"]):
        (folder / name).write_bytes(bytes(100))
        os.utime(folder / name, (1000 - age, 1000 - age))
    runtime._trim(folder, 250)
    assert {file.name for file in folder.iterdir()} - {"pair.json", "load.csv"} == {
        "new.program",
        "jit_f-0-cache",
        "notes.txt",
    }


@pytest.mark.parametrize(
    ("visible", "variables", "expected"),
    [
        ("0,1,2,3", "SLURM_LOCALID=2 SLURM_STEP_TASKS_PER_NODE=4(x2)", [2]),
        ("0,1,2,3", "SLURM_LOCALID=0 SLURM_STEP_TASKS_PER_NODE=1(x2)", [0, 1, 2, 3]),
        ("4,5,6,7", "SLURM_LOCALID=1 SLURM_STEP_TASKS_PER_NODE=2(x3),1", [2, 3]),
        ("3", "SLURM_LOCALID=3 SLURM_STEP_TASKS_PER_NODE=4", [0]),
        ("2,3", "SLURM_LOCALID=1 SLURM_STEP_TASKS_PER_NODE=2 SLURM_GPUS_PER_TASK=2", [0, 1]),
        ("0,1", "OMPI_COMM_WORLD_LOCAL_RANK=1 OMPI_COMM_WORLD_LOCAL_SIZE=2", [1]),
        ("0,1", "SLURM_LOCALID=0 SLURM_STEP_TASKS_PER_NODE=1 JAX_LOCAL_DEVICE_IDS=1", None),
        ("", "SLURM_LOCALID=0 SLURM_STEP_TASKS_PER_NODE=1", None),
        ("0,1", "", None),
    ],
)
def test_the_processes_of_a_host_share_its_gpus(visible, variables, expected):
    assert own_gpus({"CUDA_VISIBLE_DEVICES": visible} | dict(pair.split("=") for pair in variables.split())) == expected


AGAIN_AND_DAMAGED = """
import gc, sys
from jaxnet.cli import main, runtime
from jaxnet.flow.programs import Program
main(sys.argv[1:])
(kept,) = Program.folder.iterdir()
print(kept.stat().st_ino, flush=True)
kept.write_bytes(kept.read_bytes()[:1000])
for program in [each for each in gc.get_objects() if type(each) is Program]:
    program._loaded.clear()
runtime.start_jax = lambda: True
main(sys.argv[1:])
"""


def test_kept_programs_are_reused_and_a_damaged_one_is_replaced(spawn, tmp_path):
    line = ["reliability", "pair.json", "--method=crude", "--samples=1000", "--json"]
    first = spawn("-m", "jaxnet", *line).communicate(timeout=200)[0]
    (kept,) = (tmp_path / "cache" / "jaxnet").iterdir()
    written = kept.stat().st_ino
    assert '"samples": 1000' in first
    assert spawn("-c", AGAIN_AND_DAMAGED, *line).communicate(timeout=200)[0] == f"{first}{written}\n{first}"
    assert kept.stat().st_size > 1000


TERMINATED_WHILE_SAMPLING = """
import os, signal
from jaxnet.cli import launch, progress
def report(display, progress):
    if progress.stage == "sampling" and progress.done and not display._interrupt.is_set():
        os.kill(os.getpid(), signal.SIGTERM)
progress.Display.__call__ = report
launch()
"""


def test_sigterm_in_one_of_two_processes_gives_the_answer_so_far(spawn):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        variables = {"JAXNET_COORDINATOR": f"127.0.0.1:{probe.getsockname()[1]}", "JAXNET_PROCESSES": "2"}
    line = ["reliability", "pair.json", "--method=crude", "--samples=1e14", "--json"]
    speaker, other = (
        spawn(*program, *line, JAXNET_PROCESS_ID=str(number), JAX_NUM_CPU_DEVICES="1", **variables)
        for number, program in enumerate([("-m", "jaxnet"), ("-c", TERMINATED_WHILE_SAMPLING)])
    )
    document = json.loads(speaker.communicate(timeout=200)[0])
    assert (document["stopped"], speaker.returncode, other.wait(60)) == ("interrupt", 130, 143)
    assert abs(document["reliability"] - 0.72) < 5 * document["std_error"]
