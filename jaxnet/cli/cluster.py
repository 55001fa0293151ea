"""Joining the other processes of a run, and which of a host's GPUs this one takes under Slurm or Open MPI.

Left alone, JAX gives the Nth process of a host the Nth GPU that it sees. That leaves GPUs idle when there are fewer
processes than GPUs, and fails when the launcher shows each process only its own.
"""

import re
from collections.abc import Mapping

from jaxnet.errors import InputError, shown

_VISIBLE = ("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES")
_OWN_NAMES = ("JAXNET_PROCESSES", "JAXNET_PROCESS_ID")
_LAUNCHERS_NAMES = (("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"), ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"))
_HEARTBEAT_SECONDS = 20  # how long a lost process holds the others up; JAX waits 100
_JOIN_SECONDS = 300  # enough to start a process by hand on each host, or to read a large file from a slow disk


def join(coordinator: str, environment: Mapping[str, str]) -> None:
    """Wait for the other processes. `coordinator` is the value of JAXNET_COORDINATOR."""
    import jax

    if coordinator == "auto":
        _join_by_detection(environment)
        return
    address = re.fullmatch(r"\S+:([0-9]{1,5})", coordinator)
    if address is None or not 0 < int(address[1]) < 2**16:
        raise InputError(f"JAXNET_COORDINATOR must be HOST:PORT or auto, not {shown(coordinator)}")
    offered = (names for names in (_OWN_NAMES, *_LAUNCHERS_NAMES) if names[0] in environment)
    names, gpus = next(offered, _OWN_NAMES), None
    processes = _whole_variable(environment, names[0], 1, 10**6)
    if names != _OWN_NAMES and "JAX_LOCAL_DEVICE_IDS" not in environment and (place := _place_on_host(environment)):
        gpus = own_gpus(environment) or ([place[0]] if place[1] > 1 else None)
    jax.distributed.initialize(
        coordinator,
        processes,
        _whole_variable(environment, names[1], 0, processes - 1),
        local_device_ids=gpus,
        cluster_detection_method="deactivate",
        coordinator_bind_address=coordinator,
        initialization_timeout=_JOIN_SECONDS,
        heartbeat_timeout_seconds=_HEARTBEAT_SECONDS,
    )


def _join_by_detection(environment: Mapping[str, str]) -> None:
    import jax

    try:
        jax.distributed.initialize(
            local_device_ids=own_gpus(environment),
            initialization_timeout=_JOIN_SECONDS,
            heartbeat_timeout_seconds=_HEARTBEAT_SECONDS,
        )
    except jax.errors.JaxRuntimeError:  # the cluster was found, and a process of it was not
        raise
    except (ValueError, RuntimeError, LookupError, ImportError, OSError) as error:
        is_launched = any(count in environment for count, _ in _LAUNCHERS_NAMES)
        numbers = "" if is_launched else ", JAXNET_PROCESSES to their number and JAXNET_PROCESS_ID to each one's own"
        raise InputError(
            f"JAXNET_COORDINATOR is auto, but JAX detects no cluster here (it says {shown(str(error))}); "
            f"in all processes, set it to HOST:PORT of the first{numbers}, or unset it to run alone"
        ) from None


def _whole_variable(environment: Mapping[str, str], name: str, least: int, most: int) -> int:
    text = environment.get(name, "")
    if not (text.isdecimal() and len(text) < 10 and least <= int(text) <= most):
        raise InputError(f"with JAXNET_COORDINATOR, {name} must be a number from {least} to {most}, not {shown(text)}")
    return int(text)


def own_gpus(environment: Mapping[str, str]) -> list[int] | None:
    """Positions among the visible GPUs, or None to leave the choice to JAX."""
    listed = next((environment[name] for name in _VISIBLE if name in environment), "")
    visible = len([name for name in listed.split(",") if name.strip() not in ("", "-1", "NoDevFiles")])
    place = _place_on_host(environment)
    if "JAX_LOCAL_DEVICE_IDS" in environment or not visible or place is None:
        return None
    own, processes = place
    is_bound = "SLURM_GPUS_PER_TASK" in environment or "gpu" in environment.get("SLURM_TRES_PER_TASK", "")
    if is_bound or visible < processes:
        return list(range(visible))
    share = visible // processes  # JAX needs every process to have as many devices as the others.
    return list(range(own * share, (own + 1) * share))


def _place_on_host(environment: Mapping[str, str]) -> tuple[int, int] | None:
    """This process's number on its host, and how many there are."""
    try:
        if "OMPI_COMM_WORLD_LOCAL_RANK" in environment:
            return int(environment["OMPI_COMM_WORLD_LOCAL_RANK"]), int(environment["OMPI_COMM_WORLD_LOCAL_SIZE"])
        # "2(x3),1" is three hosts of two processes and one of one. The fullest host sets the share.
        counts = re.sub(r"\(x\d+\)", "", environment["SLURM_STEP_TASKS_PER_NODE"]).split(",")
        return int(environment["SLURM_LOCALID"]), max(map(int, counts))
    except (KeyError, ValueError):
        return None
