"""The DC kernel against the warm HiGHS of `dc_shed.py` and the Numba prototype `dc_simplex.py`, on the same states."""

import importlib
import multiprocessing
import re
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bench.grids import file_of, is_here
from bench.networks import SHARED
from bench.timing import table
from jaxnet.flow.dc.grid import DcGrid
from jaxnet.flow.dc.solver import DcSolver

CASES = ["300_ieee", "1354_pegase", "2000_goc", "2383wp_k"]
_LARGE, _LARGE_STATES = ["6470_rte", "10000_goc"], 2_000
_STATES, _PEER_STATES = 10_000, 150
_COMPARED = {"24_ieee_rts": 78_000, "300_ieee": 20_000} | dict.fromkeys(CASES[1:], 700) | dict.fromkeys(_LARGE, 30)
_NONE = 1e-8  # of the demand


def yardstick(name: str) -> Any:
    if str(SHARED / "reference") not in sys.path:
        sys.path.append(str(SHARED / "reference"))
    return importlib.import_module(name)


def grid_of(case: Any) -> DcGrid:
    """A grid of `dc_shed.py`. Its links are the sources, the branches and the loads."""
    buses, loaded, sources = len(case.demand), np.flatnonzero(case.demand), len(case.source_bus)
    reactance = np.concatenate([np.full(sources, np.nan), case.reactance, np.full(len(loaded), np.nan)])
    return DcGrid(
        buses,
        np.concatenate([np.full(sources, buses), case.tail, loaded]),
        np.concatenate([case.source_bus, case.head, np.full(len(loaded), buses + 1)]),
        reactance,
        ~np.isnan(reactance),
        np.concatenate([case.source_limit, case.rating, case.demand[loaded]]),
    )


def changes_of(states: list) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    out = [np.flatnonzero(~np.append(state.source_up, state.branch_up)) for state in states]
    starts = np.cumsum([0, *map(len, out)])
    return starts, np.concatenate(out), np.zeros(starts[-1])


def microseconds(function: Callable[[], Any], count: int) -> float:
    """Of the processor, for each of `count` states."""
    started = time.process_time()
    function()
    return (time.process_time() - started) / count * 1e6


def speeds(name: str) -> list:
    peer, prototype = yardstick("dc_shed"), yardstick("dc_simplex")
    case = peer.read_case(file_of(name))
    states, solver, shedder = peer.draw(case, _STATES, 1), DcSolver(grid_of(case)), peer.Shedder(case, True)
    changes, prepared = changes_of(states), prototype.prepare(case)
    up = np.array([state.source_up for state in states]), np.array([state.branch_up for state in states])
    first = microseconds(lambda: solver.solve(*changes_of(states[:1])), 1) / 1e6
    prototype.dense(*prepared, up[0][:1], up[1][:1])
    ours = min(microseconds(lambda: solver.solve(*changes), _STATES) for _ in range(2))
    dense = min(microseconds(lambda: prototype.dense(*prepared, *up), _STATES) for _ in range(2))
    warm = microseconds(lambda: [shedder.shed(state) for state in states[:_PEER_STATES]], _PEER_STATES)
    return [name, first, ours, warm, warm / ours, warm / dense]


def with_geometric_mean() -> Iterator[list]:
    rows = []
    for name in CASES:
        rows.append(speeds(name))
        yield rows[-1]
    yield ["geometric mean", "", "", "", *(statistics.geometric_mean(row[at] for row in rows) for at in (4, 5))]


def large(name: str) -> list:
    peer = yardstick("dc_shed")
    case = peer.read_case(file_of(name))
    states, solver = peer.draw(case, _LARGE_STATES, 1), DcSolver(grid_of(case))
    changes = changes_of(states)
    solver.solve(*changes_of(states[:1]))
    ours = microseconds(lambda: solver.solve(*changes), _LARGE_STATES)
    peak = re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]
    return [name, ours, solver.fallbacks, int(peak) // 1024]


def run() -> None:
    if is_here():
        header = ["case", "first state, s", "µs a state", "warm HiGHS, µs", "x HiGHS", "`dc_simplex.py` x HiGHS"]
        table("States under DC power flow, on one core", header, with_geometric_mean())
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            header = ["case", "µs a state", "left to HiGHS", "peak memory of the process, MB"]
            table("Large grids under DC power flow", header, pool.imap(large, _LARGE))


def agreement(name: str, count: int) -> list:
    peer = yardstick("dc_shed")
    case = peer.read_case(file_of(name))
    states, solver, shedder = peer.draw(case, count, 2), DcSolver(grid_of(case)), peer.Shedder(case, True)
    demand = case.demand.sum()
    truth = np.array([shedder.shed(state) for state in states])
    worst = np.abs(demand - solver.solve(*changes_of(states)).served - truth).max() / demand
    if not worst <= _NONE:
        raise AssertionError(f"the kernel is off HiGHS by {worst:.1e} of the demand of {name}")
    return [name, count, int((truth > _NONE * demand).sum()), worst, solver.fallbacks]


def run_agreement() -> None:
    if is_here():
        header = ["case", "states", "that shed load", "largest difference, of the demand", "left to HiGHS"]
        table("The DC kernel against HiGHS", header, (agreement(*each) for each in _COMPARED.items()))
