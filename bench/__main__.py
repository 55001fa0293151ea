"""`python -m bench [SECTION ...]` prints the tables of docs/benchmarks.md. It needs Linux and the `bench` extra."""

import os
import resource
import sys
from importlib import import_module

from bench.timing import CORES

SECTIONS = {
    "grids": ("grids", "run"),
    "stressed": ("grids", "run_stressed"),
    "limits": ("grids", "run_limits"),
    "dc": ("dc", "run"),
    "dc-agreement": ("dc", "run_agreement"),
    "secure": ("secure", "run"),
    "dc-commands": ("dc_commands", "run"),
    "dc-decisions": ("dc_commands", "run_decisions"),
    "projects": ("projects", "run"),
    "year": ("year", "run"),
    "plans": ("plans", "run"),
    "devices": ("devices", "run"),
    "flows": ("flows", "run"),
    "sampling": ("sampling", "run"),
    "wide": ("wide", "run"),
    "many": ("many", "run"),
    "gradients": ("gradients", "run"),
    "commands": ("commands", "run"),
    "long": ("commands", "run_long"),
    "hard": ("crowds", "run_hard"),
    "families": ("crowds", "run"),
    "reductions": ("reductions", "run"),
    "rivals": ("rare_rivals", "run"),
    "coverage": ("coverage", "run"),
    "reading": ("reading", "run"),
    "output": ("input_output", "run"),
}


def main(chosen: list[str]) -> None:
    if set(chosen) - set(SECTIONS):
        sys.exit(f"the sections are: {', '.join(SECTIONS)}")
    os.sched_setaffinity(0, CORES[:1])  # before JAX and NumPy start their threads
    import jax

    print(
        f"Python {sys.version.split()[0]}, JAX {jax.__version__}, {jax.devices()[0].device_kind}, {len(CORES)} cores\n"
    )
    for section in chosen or SECTIONS:
        module, function = SECTIONS[section]
        getattr(import_module(f"bench.{module}"), function)()
    print(
        f"Peak memory of this process, peers included: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB"
    )


main(sys.argv[1:])
