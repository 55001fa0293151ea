import json
import os
import shutil
import socket
import subprocess
import sys
from importlib.util import find_spec

import jax
import pytest

from jaxnet import InputError
from jaxnet.cli import runtime
from jaxnet.cli.cluster import join, own_gpus
from jaxnet.cli.cores import usable_cores
from tests.paths import ROOT


def test_the_compilation_cache_is_the_users_alone_or_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = runtime._private_cache()
    assert (folder, folder.stat().st_mode & 0o777) == (tmp_path / "jaxnet", 0o700)
    folder.chmod(0o777)
    assert runtime._private_cache() is None
    folder.rmdir()
    folder.write_text("")
    assert runtime._private_cache() is None


@pytest.fixture
def joins(monkeypatch):
    """What JAX would have been asked to join. Nothing is opened."""
    calls = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda *given, **named: calls.append((given, named)))
    return calls


def variables_in(text):
    return dict(pair.split("=") for pair in text.split())


@pytest.mark.parametrize(
    ("coordinator", "variables", "complaint"),
    [
        ("127.0.0.1:1", "JAXNET_PROCESSES=2 JAXNET_PROCESS_ID=2", "JAXNET_PROCESS_ID must be a number from 0 to 1"),
        ("127.0.0.1:1", "", "JAXNET_PROCESSES must be a number"),
        ("127.0.0.1", "JAXNET_PROCESSES=2 JAXNET_PROCESS_ID=0", "must be HOST:PORT or auto"),
        ("127.0.0.1:70000", "JAXNET_PROCESSES=2 JAXNET_PROCESS_ID=0", "must be HOST:PORT or auto"),
    ],
)
def test_a_bad_address_or_process_number_is_refused(joins, coordinator, variables, complaint):
    with pytest.raises(InputError, match=complaint):
        join(coordinator, variables_in(variables))
    assert not joins


OPEN_MPI = "OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_RANK=3 OMPI_COMM_WORLD_LOCAL_RANK=1 OMPI_COMM_WORLD_LOCAL_SIZE=2"


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        (OPEN_MPI, (4, 3, [1])),
        (f"{OPEN_MPI} CUDA_VISIBLE_DEVICES=0,1,2,3", (4, 3, [2, 3])),
        (f"{OPEN_MPI} JAXNET_PROCESSES=2 JAXNET_PROCESS_ID=0", (2, 0, None)),
        ("SLURM_STEP_NUM_TASKS=3 SLURM_PROCID=2 SLURM_LOCALID=0 SLURM_STEP_TASKS_PER_NODE=1(x3)", (3, 2, None)),
    ],
)
def test_under_a_launcher_the_address_is_enough(joins, variables, expected):
    join("127.0.0.1:1", variables_in(variables))
    ((given, named),) = joins
    assert (*given[1:], named["local_device_ids"]) == expected
    assert (named["cluster_detection_method"], named["coordinator_bind_address"]) == ("deactivate", "127.0.0.1:1")


@pytest.mark.long
@pytest.mark.parametrize("variables", ["", f"{OPEN_MPI} OMPI_VERSION=5.0.3"])
def test_where_jax_detects_no_cluster_one_line_says_what_to_set(variables):
    """Detection may ask a cloud's metadata service, so it is only tried with no network."""
    isolated = ["unshare", "--net", "--map-root-user"]
    if not shutil.which("unshare") or subprocess.run([*isolated, "true"]).returncode or find_spec("mpi4py"):
        pytest.skip("needs `unshare --net`, and no mpi4py")
    environment = {"JAXNET_COORDINATOR": "auto", "JAX_PLATFORMS": "cpu", "PYTHONPATH": str(ROOT)}
    line = [shutil.which("unshare"), *isolated[1:], sys.executable, "-m", "jaxnet", "reliability", "pair.json"]
    ended = subprocess.run(line, env=environment | variables_in(variables), capture_output=True, text=True, timeout=100)
    (complaint,) = ended.stderr.splitlines()
    assert (ended.returncode, ended.stdout) == (2, "")
    assert "detects no cluster" in complaint and "HOST:PORT" in complaint
    assert ("JAXNET_PROCESS_ID" in complaint) == (not variables)


UNIFIED, LEGACY = "cgroup2 cgroup2 rw", "cgroup cgroup rw,cpu,cpuacct"


@pytest.mark.parametrize(
    ("group", "root", "system", "files", "expected"),
    [
        ("0::/", "/", UNIFIED, {"cpu.max": "200000 100000"}, 2),
        ("0::/", "/", UNIFIED, {"cpu.max": "max 100000"}, 64),
        ("0::/", "/", UNIFIED, {"cpu.max": "10000 100000"}, 1),
        ("0::/", "/", UNIFIED, {"cpu.max": "9900000 100000"}, 64),
        ("0::/", "/", UNIFIED, {"cpu.max": ""}, 64),
        ("0::/pod/job", "/", UNIFIED, {"pod/cpu.max": "250000 100000", "pod/job/cpu.max": "800000 100000"}, 3),
        ("0::/../other", "/", UNIFIED, {"cpu.max": "200000 100000"}, 64),
        ("3:cpu,cpuacct:/docker/a", "/docker/a", LEGACY, {"cpu.cfs_quota_us": "200", "cpu.cfs_period_us": "50"}, 4),
        ("3:cpu:/a\n2:cpuset:/b\n0::/", "/", LEGACY, {"a/cpu.cfs_quota_us": "50", "a/cpu.cfs_period_us": "10"}, 5),
        ("3:cpu,cpuacct:/", "/", LEGACY, {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100000"}, 64),
        ("nonsense", "/", UNIFIED, {}, 64),
    ],
)
def test_the_cores_follow_a_containers_quota(folder, monkeypatch, group, root, system, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert usable_cores(folder) == 64
    (folder / "cgroup").write_text(f"{group}\n")
    (folder / "mountinfo").write_text(f"33 32 0:30 {root} {folder}/all\\040groups rw shared:9 - {system}\n")
    for name, text in files.items():
        (folder / "all groups" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "all groups" / name).write_text(f"{text}\n")
    assert usable_cores(folder) == expected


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
    assert own_gpus({"CUDA_VISIBLE_DEVICES": visible} | variables_in(variables)) == expected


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
