"""How many cores this process may keep busy. A container often sees all of its host's, and is allowed only a few."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def usable_cores(process: Path = Path("/proc/self")) -> int:
    """Those that it may run on, or the tightest quota of its control groups, rounded up, if that is fewer."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        return min([visible, *(quota for folder in _groups(process) if (quota := _quota(folder)))])
    except (OSError, ValueError):  # not Linux, or not as Linux writes it
        return visible


def _groups(process: Path) -> Iterator[Path]:
    """The folders of the process's group and of those above it, in each hierarchy that can limit its CPU time."""
    own = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        mount, _, system = line.partition(" - ")
        kind, options = system.split(" ")[0], system.split(" ")[-1].split(",")
        if kind in own and (kind == "cgroup2" or "cpu" in options):
            root, point = map(_unescaped, mount.split(" ")[3:5])
            # A container's mount may start at its own group, whatever the host calls that.
            inside = own[kind].relative_to(root) if own[kind].is_relative_to(root) else PurePosixPath()
            if ".." not in inside.parts:
                yield from (Path(point, each) for each in (inside, *inside.parents))


def _quota(folder: Path) -> int | None:
    """In cores. Version 2 writes "max" where there is no limit, and version 1 writes -1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
            return math.ceil(quota / period) if min(quota, period) > 0 else None
    return None


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)
