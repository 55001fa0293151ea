"""How the command line sets JAX up: a device for each core, a compilation cache, and other hosts if there are any.

The library never does any of this. It uses whatever devices its caller has given JAX.
"""

import os
import stat
from contextlib import suppress
from pathlib import Path

from jaxnet.cli.cluster import join
from jaxnet.cli.cores import usable_cores

_MOST_CACHE_BYTES = 2**30  # a kernel takes from 0.1 to a few MB
_CACHED = (".program", "-cache")


def has_peers() -> bool:
    """Whether this is one of several processes."""
    return bool(os.environ.get("JAXNET_COORDINATOR"))


def in_any_process(flag: bool) -> bool:
    """Whether `flag` holds here or in a peer. All must ask at the same point, once JAX has started."""
    from jaxnet.runtime import sharding

    return sharding.in_any_process(flag)


def start_jax() -> bool:
    """Call once, before anything computes. Returns whether this process is the one that prints and writes."""
    import jax

    from jaxnet.flow.programs import Program

    flags = os.environ.get("XLA_FLAGS", "")
    if "JAX_NUM_CPU_DEVICES" not in os.environ and "xla_force_host_platform_device_count" not in flags:
        jax.config.update("jax_num_cpu_devices", usable_cores())
    coordinator = os.environ.get("JAXNET_COORDINATOR")
    if not coordinator:
        if "JAX_COMPILATION_CACHE_DIR" not in os.environ and (folder := _private_cache()):
            _trim(folder, _MOST_CACHE_BYTES)
            if jax.default_backend() == "cpu":
                Program.folder = folder
            else:
                jax.config.update("jax_compilation_cache_dir", str(folder))
                jax.config.update("jax_persistent_cache_enable_xla_caches", "none")  # XLA's own would not be trimmed.
        return True
    # On JAX 0.12.1, CPU processes wait for each other for ever unless their executables are the same to the byte.
    # One that came from the cache is not, nor is one that records another call stack.
    jax.config.update("jax_traceback_in_locations_limit", 0)
    jax.config.update("jax_enable_compilation_cache", False)
    jax.config.update("jax_enable_preemption_service", False)  # It would take SIGTERM for itself.
    join(coordinator, os.environ)

    from jaxnet.runtime import sharding

    sharding.connect()
    return jax.process_index() == 0


def _private_cache() -> Path | None:
    """Whoever can write to the cache can run code as the user. So it is the user's alone, or it is not used."""
    try:
        stated = Path(os.environ.get("XDG_CACHE_HOME", ""))  # By its specification, a relative path does not count.
        folder = (stated if stated.is_absolute() else Path.home() / ".cache") / "jaxnet"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.lstat()
    except (OSError, RuntimeError):
        return None
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o077):
        return None
    return folder if stat.S_ISDIR(status.st_mode) else None


def _trim(folder: Path, most_bytes: int) -> None:
    """Keep the kernels that were last used. JAX's cache never shrinks, and its own limit needs a further package."""
    with suppress(OSError):  # Another process may be at the same task.
        kept = [(file.stat(), file) for file in folder.iterdir() if file.name.endswith(_CACHED)]
        for status, file in sorted(kept, key=lambda each: -max(each[0].st_atime, each[0].st_mtime)):
            most_bytes -= status.st_size
            if most_bytes < 0:
                file.unlink()
