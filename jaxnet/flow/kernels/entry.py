"""What every kernel offers: a module with the three functions of `Entry`."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from jaxnet.flow.kernels.loops import read, write
from jaxnet.flow.kernels.wide import Amount, spread, stacked, where


class Expansion(NamedTuple):
    """A second question about each state: what if one arc had more capacity?"""

    arc: Any  # []
    capacity: Amount  # [batch]


class Entry(Protocol):
    def flows(
        self, program: Any, capacities: Amount, limit: Amount, expansion: Expansion | None, platform: str, /
    ) -> Amount:
        """min(maximum flow, `limit`) [outputs, batch] for `capacities` [arcs, batch], none of which passes `limit` [].

        With an `expansion` there is a second output, which equals the limit just where the expanded state reaches it.
        """

    def block(self, program: Any, dtype: np.dtype[Any], platform: str, /) -> int | None:
        """How many states to solve at once, or None if the kernel declines. It looks at shapes alone."""

    def work(self, program: Any, dtype: np.dtype[Any], /) -> float:
        """The work of one state, in nominal microseconds of one CPU core."""


def before_and_after(
    values: Callable[[Amount, Amount], Amount], capacities: Amount, limit: Amount, expansion: Expansion | None
) -> Amount:
    """`Entry.flows` by `values(capacities, limits [batch])`, which spends nothing on a state whose limit is 0."""
    limits = spread(limit, capacities.shape[1:])
    before = values(capacities, limits)
    if expansion is None:
        return before[None]
    in_doubt = (before < limit) & (before + (expansion.capacity - read(capacities, expansion.arc)) >= limit)
    after = values(write(capacities, expansion.arc, expansion.capacity), where(in_doubt, limits, 0))
    return stacked([before, where(in_doubt, after, before)])


def block_between(fitting: int, least: int, most: int) -> int:
    """The largest power of two up to `fitting`, kept within the bounds."""
    return min(max(1 << max(fitting.bit_length() - 1, 0), least), most)
