"""The one internal switch: what the engine may use, and the limits that decide between its paths.

Users never set it. Tests do, to send a small network down the path of a large or a hard one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Work is in nominal microseconds of one core."""

    reductions: bool = True  # series, parallel and separable parts, and the cut tables of what they leave
    arc_curves: bool = True  # one exact curve for each arc, where reductions do not give all gains at once
    closing: bool = True  # whether `auto` decomposes into rectangles before it samples
    enumeration: bool = True  # of every state, where there are few
    every_plan: bool = True  # whether `plan` tries them all, where there are few
    flow_distributions: bool = True  # one exact distribution for each kind of scenario
    circuits: bool = True  # without them, every network is a wide one
    repairs: bool = False  # with them, every network is a large grid
    dc_kernel: bool = True  # without it, HiGHS solves every state under DC power flow
    large_arcs: int = 2000  # from here on, planning, compiling and one batch of flows take seconds
    most_cuts: int = 2048  # in a list of cut sets
    complete_nodes: int = 8  # with no more between source and sink, every cut is listed for scenarios
    piece_cells: int = 2**24  # of the pieces of one rectangle; past that, a split takes seconds and a gigabyte
    cut_search_work: float = 1_000_000  # finds several times as many cuts as are kept
    tempering_work: float = 25_000_000  # beyond this, tempering waits for a precision or a time limit to be named
    exact_work: float = 8_000_000  # about as long as a user waits without having given a time limit
    holding_work: float = 10_000_000  # for the Birnbaum measures of a few dozen arcs that are held down in turn
    swinging_work: float = 3_000_000  # for those of the arcs that are seldom down, from plain states
    split_work: float = 0.12  # for each arc, of one split among many networks: a staged flow, and a few children
    poll_work: float = 200_000  # between two polls of the clock in a step of many small parts
    tail_samples: int = 20_000  # a run that ended sooner would often have met no large term at all
    device_samples: int = 100_000  # of a year; the host is through with fewer before a CPU's program has compiled
    compiling_work: float = 20_000_000  # the most that an accelerator's kernel takes to compile
    acceleration: float = 32  # a cautious guess at how many cores an accelerator is worth, which sizes runs


_CURRENT: ContextVar[Tuning | None] = ContextVar("tuning", default=None)
_USUAL = Tuning()


def tuning() -> Tuning:
    return _CURRENT.get() or _USUAL


@contextmanager
def forced(**changes: Any) -> Iterator[None]:
    """Inside, and in this thread alone, the engine runs with these fields changed."""
    token = _CURRENT.set(replace(tuning(), **changes))
    try:
        yield
    finally:
        _CURRENT.reset(token)
