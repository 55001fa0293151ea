"""A table of scenarios as columns, and the ones that come from memory: a mapping or a DataFrame."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.cells import clean
from jaxnet.formats.scenarios.meanings import Meaning, Meanings
from jaxnet.formats.tables import numerals
from jaxnet.formats.tables.lines import Unknown
from jaxnet.network import values
from jaxnet.network.problem import Floats

_MOST_ROWS = 10_000_000  # a thousand years of hours


class Column(NamedTuple):
    """A label has no `meaning`, and its cells are text."""

    heading: str
    meaning: Meaning | None
    cells: Floats | list[str]


class Columns(NamedTuple):
    """One file or mapping. `numbers` has the line, or the row, of each scenario."""

    name: str
    columns: list[Column]
    numbers: Sequence[int]
    word: str = "row"
    nameplates: Mapping[int, Decimal] = {}

    def place(self, row: int) -> str:
        return f"{self.word} {self.numbers[row]}"


def check_size(rows: int, columns: int) -> None:
    limits.check(columns, limits.COLUMNS, "columns")
    limits.check(rows, _MOST_ROWS, "scenarios or more")
    limits.check(rows * columns, limits.SCENARIO_CELLS, "cells or more")


def cell_number(cell: Any, meaning: Meaning, mark: str | None) -> float:
    """One cell, before the percent sign of its heading is applied."""
    if cell is None or (isinstance(cell, str) and not cell.strip()):
        raise InputError("the cell is blank")
    if isinstance(cell, Unknown):
        raise InputError(f"{shown(str(cell))} is not a number: {cell.cause}")
    if isinstance(cell, bool | np.bool_):
        raise InputError(f"{cell} is not a number")
    number = numerals.number(cell, mark) if isinstance(cell, str) else cell
    if isinstance(number, numerals.Share):
        if meaning.key in ("demand", "supply", "capacity"):
            raise InputError(f"a {meaning.key} is an amount in the network's own unit, not a percentage")
        return float(number.scaleb(2) if meaning.is_percent else number)
    try:
        return float(number if isinstance(number, float | Decimal) else str(number))
    except ValueError:
        raise InputError(f"{shown(cell)} is not a number") from None


def from_memory(table: Any, meanings: Meanings, name: str) -> Columns:
    """The columns of a mapping, a DataFrame or a named Series."""
    named = [(clean(values.identifier(heading, "a heading")), cells) for heading, cells in _items(table)]
    if not named:
        raise InputError("the table has no columns")
    columns: list[Column] = []
    for heading, given in named:
        with located(f"column {shown(heading)}"):
            cells, meaning = _array(given), meanings.of(heading)
            check_size(len(cells), len(named))
            if columns and len(cells) != len(columns[0].cells):
                first = columns[0]
                raise InputError(f"it has {len(cells):,} rows, but {shown(first.heading)} has {len(first.cells):,}")
        read = [str(cell) for cell in given] if meaning is None else _floats(cells, heading, meaning)
        columns.append(Column(heading, meaning, read))
    return Columns(name, columns, range(1, len(columns[0].cells) + 1))


def _items(table: Any) -> list[tuple[Any, Any]]:
    if isinstance(table, Mapping):
        return list(table.items())
    if not hasattr(table, "columns"):
        table = table.to_frame()
    if not hasattr(table, "index"):
        return [(heading, table[heading]) for heading in table.columns]
    # An index of names or times labels the rows. Mere row numbers say nothing.
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    kept = [level for level in levels if level.name is not None or level.dtype.kind not in "iu"]
    return [(level.name or f"index{place or ''}", level) for place, level in enumerate(kept)] + list(table.items())


def _array(given: Any) -> np.ndarray:
    if np.ma.is_masked(given):
        given = given.tolist()
    # A list that mixes types must keep them: NumPy would turn True into 1.
    is_mixed = isinstance(given, list | tuple) and not set(map(type, given)) <= {int, float}
    cells = np.fromiter(given, object) if is_mixed else np.asarray(given)
    if cells.ndim != 1:
        raise InputError(f"it must list one value for each scenario, not {shown(given)}")
    return cells


def _floats(cells: np.ndarray, heading: str, meaning: Meaning) -> Floats:
    if cells.dtype.kind == "f" and cells.itemsize < 8:  # 0.1 in 32 bits is still one tenth
        distinct, places = np.unique(cells, return_inverse=True)
        return distinct.astype(str).astype(np.float64)[places]
    if cells.dtype.kind in "iuf":
        return cells.astype(np.float64)
    mark = numerals.decimal_mark((cell for cell in cells if isinstance(cell, str)), ".")
    numbers = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            numbers[row] = cell_number(cell, meaning, mark)
        except InputError as error:
            raise InputError(f"row {row + 1}, column {shown(heading)}: {error}") from None
    return numbers
