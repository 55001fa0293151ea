"""Compiling for a described device, and reading the compiler's own figures off the result."""

import re
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies
from jaxlib._jax import hlo_module_cost_analysis

# NVIDIA's A100 with 80 GB, in the terms of XLA's GpuDeviceInfoProto
_A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "device_memory_size": 80 * 2**30,
    "memory_bandwidth": 2039 * 10**9,
    "l2_cache_size": 40 * 2**20,
    "threads_per_warp": 32,
    "threads_per_block_limit": 2**10,
    "threads_per_core_limit": 2**11,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "cuda_compute_capability": "{major: 8}",
}
# NVIDIA's T4, where it differs
_T4 = _A100 | {
    "core_count": 40,
    "clock_rate_ghz": 1.59,
    "device_memory_size": 16 * 2**30,
    "memory_bandwidth": 320 * 10**9,
    "l2_cache_size": 4 * 2**20,
    "threads_per_core_limit": 2**10,
    "shared_memory_per_block_optin": 64 * 2**10,
    "shared_memory_per_core": 64 * 2**10,
    "cuda_compute_capability": "{major: 7 minor: 5}",
}
_GPUS = {"A100": _A100, "T4": _T4}
_TPUS = {"v5e": "v5e:2x2", "v4": "v4:2x2x1", "v3": "v3:2x2", "v2": "v2:2x2"}
_NOT_LAUNCHED = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "while", "call", "conditional"}


class Compiled(NamedTuple):
    """`launches` and `bytes` count the body of each loop once."""

    seconds: float
    loops: int
    scratch: int
    launches: int
    bytes: float


def platform_of(target: str) -> str:
    return "gpu" if target in _GPUS else "tpu"


@cache
def device(target: str) -> Any:
    """One TPU or GPU of that name."""
    if len(Path("/proc/net/route").read_text().splitlines()) > 1:
        raise SystemExit("This process has a network. Start it by `make accelerators`.")
    if target in _TPUS:
        return topologies.get_topology_desc(_TPUS[target], "tpu").devices[0]
    facts = " ".join(f"{name}: {value}" for name, value in _GPUS[target].items())
    names = f'platform_name: "CUDA" device_description_str: "{target}" dnn_version_info {{major: 9}}'
    described = f"{names} gpu_device_info {{{facts}}}"
    return topologies.get_topology_desc(target, "cuda", target_config=described, topology="1x1x1").devices[0]


def compiled(target: str, function: Callable[..., Any], *arguments: Any, carried: int = 0) -> Compiled:
    """The seconds are the processor's, and include tracing. The last `carried` arguments are updated in place."""
    placed = getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding
    there = placed(device(target))
    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=there), arguments)
    started = time.process_time()
    program = (
        jax.jit(function, keep_unused=True, donate_argnums=range(len(arguments) - carried, len(arguments)))
        .lower(*shapes)
        .compile()
    )
    seconds, text = time.process_time() - started, program.as_text()
    # The GPU's compiler gives no figure without a device, so XLA's general model reads the program that it made.
    costs = program.cost_analysis() or hlo_module_cost_analysis(
        jax.devices("cpu")[0].client, program.runtime_executable().hlo_modules()[0]
    )
    moved = costs["bytes accessed"]
    return Compiled(seconds, text.count(" while("), program.memory_analysis().temp_size_in_bytes, launches(text), moved)


def launches(text: str) -> int:
    """The operations of a compiled program that do any work, where a fusion is one."""
    inner = set(re.findall(r"(?:calls|to_apply)=(%[\w.-]+)", text))
    count = 0
    for name, body in re.findall(r"^(?:ENTRY )?(%[\w.-]+) [^\n]*\{\n(.*?)^\}", text, re.M | re.S):
        if name not in inner:
            operations = re.findall(r"^ +(?:ROOT )?%[\w.-]+ = .*? ([a-z][a-z-]*)\(", body, re.M)
            count += sum(operation not in _NOT_LAUNCHED for operation in operations)
    return count
