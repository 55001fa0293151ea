"""A file of time series, such as loads-p_set.csv: a row for each snapshot, and a column for each component."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.cells import check_width
from jaxnet.formats.grids.pypsa.files import opened
from jaxnet.formats.lookalikes import Names
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import numerals
from jaxnet.formats.tables.lines import Line, texts
from jaxnet.network.problem import Floats

MISSING = ("", "NaN", "nan")
_INDEX_LEVELS = ("period", "timestep", "snapshot")
_LARGEST = 10.0**limits.DECIMAL_EXPONENT
_MARK_ROWS = 1000  # in which a number is sought that settles the decimal mark


class Series(NamedTuple):
    """`labels` are the first column. `columns` are [snapshots] by component, with NaN for a blank."""

    file: str
    labels: list[str]
    columns: dict[str, Floats]


def read(file: Path, names: Names, options: ReadOptions) -> Series:
    """The columns of the components in `names`."""

    def score(cells: Sequence[str]) -> int:
        is_data = any(letter.isdigit() for letter in cells[0])
        return 0 if len(cells) < 2 else 2 if not is_data and any(cell in names for cell in cells[1:]) else 1

    (_, titles), lines, usual = opened(file, score, options)
    header = texts(titles)
    places = _places(titles, names)
    start = list(islice(lines, _MARK_ROWS))
    typed = (cells[at] for _, cells in start for at in places.values() if at < len(cells))
    mark = options.decimal or (numerals.decimal_mark(map(str, typed), usual) if usual != "." else ".")
    index, rows = list[str](), list[Floats]()
    for part in (start, lines):
        for line in part:
            if line[1] != titles or not rows:
                _check_row(line, header, index)
                index.append(str(line[1][0]))
                rows.append(_numbers(line, header, list(places.values()), mark))
                limits.check(len(rows) * len(header), limits.SCENARIO_CELLS, "cells or more")
    table = np.array(rows).reshape(len(rows), len(places))
    return Series(file.name, index, dict(zip(places, table.T, strict=True)))


def _places(titles: Sequence[Any], names: Names) -> dict[str, int]:
    """The position of each component's column."""
    limits.check(len(titles), limits.COLUMNS, "columns")
    folded = {name.casefold(): name for name in names.ids}
    folded = folded if len(folded) == len(names.ids) else {}  # Letter case tells some names apart.
    header = [
        names.find(title) if title in names else folded.get(title.casefold(), title) for title in map(str, titles)
    ]
    if titles[0] in names and header[0] not in _INDEX_LEVELS:
        raise InputError(f"the first column must name the snapshots, but it is headed by {shown(header[0])}")
    if len(header) == 1:
        raise InputError("it has one column; PyPSA writes the snapshots, and then a column for each component")
    known = [name for name in header[1:] if name in names]
    if repeated := [name for name, count in Counter(known).items() if count > 1]:
        raise InputError(f"several columns are headed {shown(repeated[0])}")
    if strangers := [name for name in header[1:] if name not in names and name not in ("", *_INDEX_LEVELS)]:
        warn(f"columns that name no component were not read ({len(strangers)}, such as {shown(strangers[0])})")
    return {name: at for at, name in enumerate(header) if at and name in names}


def _check_row(line: Line, header: Sequence[str], index: Sequence[str]) -> None:
    place, cells = line
    check_width(place, cells, len(header))
    if "" in header[1:] and any(cell != "" and not name for cell, name in zip(cells[1:], header[1:], strict=False)):
        raise InputError(f"{place} has a number in a column with no heading")
    if index and index[0][:1].isdigit() and not any(letter.isdigit() for letter in str(cells[0])):
        raise InputError(f"{place}: {shown(cells[0])} is no snapshot like {shown(index[0])}; remove the row")


def _numbers(line: Line, header: Sequence[str], places: list[int], mark: str | None) -> Floats:
    """One row [components], at NumPy's speed where its numbers are plain."""
    place, cells = line
    cells = cells + [""] * (len(header) - len(cells))
    wanted = [cells[at] for at in places]
    if mark == ".":
        with suppress(ValueError):
            numbers = np.array(wanted, np.float64)
            if (np.abs(numbers) <= _LARGEST).all() and "_" not in "".join(map(str, wanted)):
                return numbers
    numbers = np.full(len(places), np.nan)
    for position, (at, cell) in enumerate(zip(places, wanted, strict=True)):
        if cell not in MISSING:
            with located(f"{place}, column {shown(header[at])}"):
                numbers[position] = float(numerals.number(str(cell), mark))
                if abs(numbers[position]) > _LARGEST:
                    raise InputError(f"{shown(cell)} must be finite, and at most {_LARGEST:g}")
    return numbers
