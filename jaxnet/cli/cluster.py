"""Which of a host's GPUs this process takes under Slurm or Open MPI.

Left alone, JAX gives the Nth process of a host the Nth GPU that it sees. That leaves GPUs idle when there are fewer
processes than GPUs, and fails when the launcher shows each process only its own.
"""

import re
from collections.abc import Mapping

_VISIBLE = ("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES")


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
