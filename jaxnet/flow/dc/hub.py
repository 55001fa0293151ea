"""A file's units often hang on one *hub*: a bus with no branch, which the source feeds without limit.

The kernel evens out only the units that leave the source itself, so the hub is bypassed. That drops the limit on its
feeder, which changes nothing in a state where the feeder could carry all that is served.
"""

from dataclasses import replace

import numpy as np

from jaxnet.flow.dc.grid import DcGrid
from jaxnet.network.problem import Flags, Floats, Integers

_ROUNDING = 1 - 1e-12


def without_hub(grid: DcGrid) -> tuple[DcGrid, int | None]:
    """The grid with its largest hub bypassed, and that hub's feeder, which then leads nowhere."""
    outs, ins, two_way = (
        np.bincount(ends, minlength=grid.buses + 2) for ends in (grid.tail, grid.head, grid.tail[grid.is_two_way])
    )
    is_ample = grid.capacities >= _ROUNDING * grid.capacities[grid.is_load].sum()
    is_hub = (ins == 1) & (outs > 1) & (two_way == 0)
    feeders = np.flatnonzero((grid.tail == grid.buses) & is_ample & is_hub[grid.head])
    if not len(feeders):
        return grid, None
    feeder = int(feeders[outs[grid.head[feeders]].argmax()])
    tail = np.where(grid.tail == grid.head[feeder], grid.buses, grid.tail)
    tail[feeder] = grid.head[feeder]
    return replace(grid, tail=tail), feeder


def is_starved(feeder: int, base: float, starts: Integers, link: Integers, capacity: Floats, served: Floats) -> Flags:
    """The states [states] in which the `feeder`, whose capacity is `base` unless changed, might be the limit."""
    limits, own = np.full(len(served), base, np.float64), np.flatnonzero(link[starts[0] : starts[-1]] == feeder)
    limits[np.searchsorted(starts, starts[0] + own, "right") - 1] = capacity[starts[0] + own]
    return limits < _ROUNDING * served
