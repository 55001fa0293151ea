"""Device programs that the host calls directly: how they are compiled, and how the command line keeps them.

JAX's own cache saves compiling but not tracing, which takes a good part of a short command's time. So whole
executables are kept, by the shapes that they were compiled for.
"""

import hashlib
import os
import pickle
import platform
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable

from jaxnet.atomic import write_atomically
from jaxnet.errors import InputError

# Blocks are sized for one core's cache. Splitting their operations among threads costs more than it saves.
# A core that has vectors of 512 bits runs gates up to half as fast again with them. Any other uses its widest.
_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner", "xla_cpu_prefer_vector_width": 512}
_MOST_KEPT = 500  # compiled programs on disk; older ones are deleted, so that the cache stays bounded


class Program:
    """`jax.jit(function)`, whose first `static` arguments are static."""

    folder: Path | None = None
    """Where executables are kept, if anywhere. They are code, so nobody else may be able to write there."""

    def __init__(self, function: Callable[..., Any], static: int = 0) -> None:
        self.function, self.static = function, static
        self._jitted = jax.jit(function, static_argnums=range(static), compiler_options=_OPTIONS)
        self._loaded: dict[tuple, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        if self.folder is None:
            return self._jitted(*arguments)
        static, arrays = arguments[: self.static], arguments[self.static :]
        leaves, structure = jax.tree.flatten(arrays)
        layout = tuple((leaf.shape, leaf.dtype, getattr(leaf, "sharding", None)) for leaf in leaves)
        signature = (static, structure, layout, jax.dtypes.canonicalize_dtype(int))
        if signature not in self._loaded:
            name = repr((_circumstances(), self.function.__module__, self.function.__name__, signature))
            file = self.folder / f"{self.function.__name__}-{hashlib.sha256(name.encode()).hexdigest()[:32]}.program"
            self._loaded[signature] = _read(file) or _kept(file, self._jitted.lower(*arguments).compile())
        return self._loaded[signature](*arrays)


def program(static: int = 0) -> Callable[[Callable[..., Any]], Program]:
    return partial(Program, static=static)


def _read(file: Path) -> Any:
    try:
        code, inputs, outputs, count = pickle.loads(file.read_bytes())
        return serialize_executable.deserialize_and_load(code, inputs, outputs, execution_devices=jax.devices()[:count])
    except Exception:  # a missing or damaged file is compiled anew
        return None


def _kept(file: Path, compiled: Any) -> Any:
    devices = len(jax.tree.leaves(compiled.output_shardings)[0].device_set)
    with suppress(InputError, OSError):  # a full disk, or another process at the same task, only costs time
        for old in sorted(file.parent.glob("*.program"), key=os.path.getmtime)[:-_MOST_KEPT]:
            old.unlink()
        write_atomically(file, pickle.dumps((*serialize_executable.serialize(compiled), devices)))
    return compiled


@cache
def _circumstances() -> tuple:
    """All else that an executable depends on: this package's source, JAX, its settings and the processor."""
    source = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.parent.rglob("*.py"))))
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX", "XLA")))
    processor = [platform.node(), platform.machine()]
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor.append(next(line for line in lines if line.startswith(("flags", "Features"))))
    return source.hexdigest(), jax.__version__, jaxlib.__version__, settings, processor, jax.device_count()
