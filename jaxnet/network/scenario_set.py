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

TRACE = 1e-100
"""The share that a row without weight is given, where its own figure is asked for."""


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """The demand is the largest of any row. The `bypass`, the problem's last arc, leads from the source to the sink
    and carries what a row's own is short of that. So all rows have one graph and one demand, and a shortfall is the
    row's own.

    Loads that are scaled in proportion are rounded up, and their total is not. So a load that equals its line's
    capacity is met, and the loads may add up to a few units more than the demand, of which there are then 1e14 or more.
    """

    shares: _Floats  # [rows], which sum to 1
    demand: int  # which caps capacities: the problem's `ceiling`
    bypass: int
    arcs: _Integers  # [varying], ascending: the arcs whose capacity follows a column. The bypass is the last.
    columns: _Floats  # [rows, columns]
    column: _Integers  # [varying]
    factor: _Floats  # [varying]; times its column, and rounded up, this is an arc's top level, which caps the others
    added: _Integers  # [varying], additions that come on top
    chancy: _Integers  # [chancy], ascending: the arcs whose probabilities differ between rows
    base: _Floats  # [chancy, terms, levels], weights of the levels. The last term has the top, and the others the rest.
    kind: _Integers  # [chancy]
    scales: _Floats  # [weathers, kinds, terms], which multiply those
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
        weights = scales[..., :1] * base[..., 0, :]
        for term in range(1, base.shape[-2]):
            weights += scales[..., term, None] * base[..., term, :]
        return weights / weights.sum(axis=-1, keepdims=True)

    def worst_probabilities(self, weathers: _Integers, places: _Integers) -> _Floats:
        """Probabilities [places, levels] under which each level or less is as likely as in any of `weathers`."""
        kinds, kind = np.unique(self.kind[places], return_inverse=True)
        harshest = weathers[self._log_odds[np.ix_(weathers, kinds)].argmax(axis=0)]
        found = self.probabilities(harshest[kind], places[:, None])
        return found[:, 0] if found.shape[1] == 1 else np.diff(found.cumsum(axis=2).max(axis=1), prepend=0)

    @cached_property
    def _log_odds(self) -> _Floats:
        """The logarithm [weathers, kinds, terms - 1] of what multiplies the odds of each term or an earlier one."""
        earlier, later = self.scales.cumsum(axis=2)[..., :-1], self.scales[..., ::-1].cumsum(axis=2)[..., -2::-1]
        return np.log(np.maximum(earlier, 1e-300)) - np.log(np.maximum(later, 1e-300))

    @property
    def harshness(self) -> _Floats:
        """The logarithm [weathers, kinds] of what multiplies the odds of being below the top, kept finite."""
        return self._log_odds[..., -1]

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

    def with_fixed_odds(self, arc: int | _Integers) -> "ScenarioSet":
        """`arc` no longer follows the weather."""
        kept = ~np.isin(self.chancy, arc)
        return replace(self, chancy=self.chancy[kept], base=self.base[kept], kind=self.kind[kept])

    def _places(self, arcs: _Integers) -> _Integers:
        places = np.full(self.bypass + 1, -1)
        places[arcs] = np.arange(len(arcs))
        return places
