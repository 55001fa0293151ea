"""The snapshots of a folder: their labels, weights and investment periods."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxnet.errors import InputError, shown
from jaxnet.formats.grids.pypsa.files import Files
from jaxnet.formats.grids.pypsa.series import Series
from jaxnet.formats.grids.pypsa.table import ComponentTable
from jaxnet.formats.options import ReadOptions
from jaxnet.network.problem import Floats

_WEIGHTS = ("generators", "weightings", "objective")
"""The first that is there counts. PyPSA sums energy by `generators`, and its early releases had only `weightings`."""


class Snapshots(NamedTuple):
    """`weights` and `periods` are [snapshots]. `doubts` concern only a study of all of them."""

    labels: dict[str, list[str]]
    weights: Floats
    periods: Floats | None = None
    doubts: Sequence[str] = ()

    def name(self, row: int) -> str:
        return " ".join(labels[row] for labels in self.labels.values())

    @property
    def span(self) -> str:
        """What a sum over them covers, in words."""
        rows = len(self.weights)
        ends = f", from {self.name(0)} to {self.name(-1)}" if rows > 1 else ""
        return f"{rows:,} snapshot{'s' * (rows != 1)} of total weight {self.weights.sum():,.10g}{ends}"


def read(files: Files, series: Sequence[Series], options: ReadOptions) -> Snapshots:
    """Those of snapshots.csv, or else of the first of `series`. Each of these must have a row for each, in order."""
    if "snapshots" in files:
        table = ComponentTable("snapshots", files, options)
        file, index = table.file, table.names
        found = _listed(table)
    else:
        file, index = (series[0].file, series[0].labels) if series else ("", ["now"])
        found = Snapshots({"snapshot": index}, np.ones(len(index)))
    if not index:
        raise InputError(f"{file}: there are no snapshots below the header")
    for each in series:
        if len(each.labels) != len(index):
            raise InputError(f"{each.file}: it has {len(each.labels):,} snapshots, but {file} has {len(index):,}")
        for own in (index, *found.labels.values()):
            if each.labels != own and sorted(each.labels) == sorted(own):
                row = next(row for row, label in enumerate(own) if label != each.labels[row])
                raise InputError(
                    f"{each.file}: it has snapshot {shown(each.labels[row])} where {file} has {shown(own[row])}; "
                    "put the rows in one order"
                )
    names, counts = zip(*Counter(map(found.name, range(len(index)))).most_common(1), strict=True)
    if counts[0] > 1:
        repeat = f"{file}: the snapshot {shown(names[0])} is listed {counts[0]} times, and counts each time"
        return found._replace(doubts=[*found.doubts, repeat])
    return found


def _listed(table: ComponentTable) -> Snapshots:
    """The first column numbers the rows, or in a folder of an early release holds their times or periods."""

    def column(attribute: str) -> str | None:
        return attribute if table.heading(attribute) else "name" if table.first_heading == attribute else None

    period, weight = column("period"), next(filter(table.heading, _WEIGHTS), None)
    labels = {"snapshot": table.identifiers(column("timestep") or column("snapshot") or "name")}
    if unknown := [each for each in table.listing.header if each.startswith("weight") and weight is None]:
        raise InputError(f"{table.file}: PyPSA has no column {shown(unknown[0])}; its weights are headed 'generators'")
    weights = table.numbers(weight, 1) if weight else np.ones(len(table))
    if (weights < 0).any():
        raise InputError(f"{table.place(int(weights.argmin()))}: the weight is negative: {weights.min():g}")
    doubts = []
    if weight and "" in table.texts(weight):
        doubts.append(f"{table.place(table.texts(weight).index(''))}: a blank weight counts as 1")
    if weight == "generators" and table.heading("objective") and (table.numbers("objective", 1) != weights).any():
        doubts.append(f"{table.file}: the weights are those of 'generators', from which those of 'objective' differ")
    if period is None:
        return Snapshots(labels, weights, None, doubts)
    if "investment_periods" in table.files:
        spans = ComponentTable("investment_periods", table.files, table.options)
        if (spans.numbers("years", 1) != 1).any():
            doubts.append(f"{spans.file}: 'years' was not read: a sum covers each period's snapshots once")
    return Snapshots({"period": table.identifiers(period)} | labels, weights, table.numbers(period, 0), doubts)
