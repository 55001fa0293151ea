"""How scenarios, or *rows*, differ from their problem.

Nothing here is [rows, arcs]. Ten thousand loads that follow one column share that column, and so do the arcs whose
odds one factor multiplies.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Integers = NDArray[np.integer[Any]]
_Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """The demand is the largest of any row. The `bypass`, the problem's last arc, leads from the source to the sink
    and carries what a row's own is short of that. So all rows have one graph and one demand, and a shortfall is the
    row's own.

    Loads that are scaled in proportion are rounded up, and their total is not. So a load that equals its line's
    capacity is met, and the loads may add up to a few units more than the demand, of which there are then 1e14 or more.
    """

    shares: _Floats  # [rows], which sum to 1
    demand: int
    bypass: int
    arcs: _Integers  # [varying], ascending: the arcs whose capacity follows a column. The bypass is the last.
    columns: _Floats  # [rows, columns]
    column: _Integers  # [varying]
    factor: _Floats  # [varying]; times its column, and rounded up, this is an arc's top level, which caps the others
    added: _Integers  # [varying], additions that come on top
    chancy: _Integers  # [chancy], ascending: the arcs whose probabilities differ between rows
    base: _Floats  # [chancy, 2, levels], the weights of the levels below the top, and that of the top
    kind: _Integers  # [chancy]
    scales: _Floats  # [weathers, kinds, 2], which multiply those two
    weather: _Integers  # [rows]

    def __len__(self) -> int:
        return len(self.shares)

    def tops(self, rows: _Integers, places: _Integers | None = None) -> _Integers:
        """Top levels, without `added`: [batch, varying] for `rows` [batch], or else one for each pair of a row and one
        of `places` in `arcs`, which broadcast together."""
        if places is None:
            rows, places = rows[:, None], np.arange(len(self.arcs))
        tops = np.ceil(self.columns[rows, self.column[places]] * self.factor[places])
        return np.minimum(tops, self.demand).astype(np.int64)

    def probabilities(self, weathers: _Integers, places: _Integers) -> _Floats:
        """The probabilities [..., levels] of the arcs at `places` in `chancy`, in `weathers`. The two broadcast."""
        scales, base = self.scales[weathers, self.kind[places]], self.base[places]
        weights = scales[..., :1] * base[..., 0, :] + scales[..., 1:] * base[..., 1, :]
        return weights / weights.sum(axis=-1, keepdims=True)

    @cached_property
    def harshness(self) -> _Floats:
        """The logarithm [weathers, kinds] of what multiplies the odds, kept finite."""
        return np.log(np.maximum(self.scales, 1e-300)) @ np.array([1.0, -1.0])

    @cached_property
    def varying_place(self) -> _Integers:
        """Each arc's place [arcs] in `arcs`, or -1."""
        return self._places(self.arcs)

    @cached_property
    def chancy_place(self) -> _Integers:
        """Each arc's place [arcs] in `chancy`, or -1."""
        return self._places(self.chancy)

    def with_fixed_capacity(self, arc: int) -> "ScenarioSet":
        """`arc` no longer follows a column."""
        kept = self.arcs != arc
        return replace(self, **{name: getattr(self, name)[kept] for name in ("arcs", "column", "factor", "added")})

    def with_fixed_odds(self, arc: int) -> "ScenarioSet":
        """`arc` no longer follows the weather."""
        kept = self.chancy != arc
        return replace(self, chancy=self.chancy[kept], base=self.base[kept], kind=self.kind[kept])

    def _places(self, arcs: _Integers) -> _Integers:
        places = np.full(self.bypass + 1, -1)
        places[arcs] = np.arange(len(arcs))
        return places
