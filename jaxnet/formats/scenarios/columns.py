"""A table of scenarios as columns, and the ones that come from memory: a mapping or a DataFrame."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.cells import clean
from jaxnet.formats.scenarios.headings import read_header
from jaxnet.formats.scenarios.meanings import AMOUNTS, Meaning, Meanings
from jaxnet.formats.tables import numerals
from jaxnet.formats.tables.lines import Unknown
from jaxnet.network import values
from jaxnet.network.problem import Floats, Integers

_MOST_ROWS = 10_000_000  # a thousand years of hours
_BLANKS = frozenset(("", "-", "n/a", "na", "n/e", "nan", "null", "none", "<na>"))


class ScenarioColumn(NamedTuple):
    """A label has no `meaning`, and its cells are text. It may have a `role` in the table's layout.

    A blank amount is NaN. `numbers` are the lines of the cells, where they are not those of the table's rows.
    """

    heading: str
    meaning: Meaning | None
    cells: Floats | list[str]
    role: str = ""
    numbers: Integers | None = None

    @property
    def labels(self) -> list[str]:
        assert isinstance(self.cells, list)
        return self.cells

    @property
    def figures(self) -> Floats:
        assert isinstance(self.cells, np.ndarray)
        return self.cells

    def of(self, rows: Integers) -> "ScenarioColumn":
        cells = [self.cells[row] for row in rows.tolist()] if isinstance(self.cells, list) else self.cells[rows]
        return self._replace(cells=cells, numbers=None if self.numbers is None else self.numbers[rows])


class Columns(NamedTuple):
    """One file or mapping. `numbers` has the line, or the row, of each scenario.

    A table `is_raw` if its layout and its times are still to be looked at. `marks` are the decimal mark that the user
    gave, and the one that is usual in such a file.
    """

    name: str
    columns: list[ScenarioColumn]
    numbers: Sequence[int]
    word: str = "row"
    nameplates: Mapping[int, Decimal] = {}
    span: str | None = None
    is_raw: bool = False
    marks: tuple[str | None, str | None] = (None, ".")

    def place(self, row: int, column: ScenarioColumn | None = None) -> str:
        return f"{self.word} {(self.numbers if column is None or column.numbers is None else column.numbers)[row]}"

    def of(self, rows: Integers) -> "Columns":
        numbers = np.asarray(self.numbers)[rows].tolist()
        return self._replace(columns=[column.of(rows) for column in self.columns], numbers=numbers)

    def numbers_in(self, label: ScenarioColumn, meaning: Meaning) -> Floats:
        """The cells of a label that turns out to hold amounts."""
        known = dict.fromkeys(label.labels, 0.0)
        mark = self.marks[0] or numerals.decimal_mark(known, self.marks[1])
        for cell in known:
            try:
                known[cell] = cell_number(cell, meaning, mark)
            except InputError as error:
                place = self.place(label.labels.index(cell))
                raise InputError(f"{place}, column {shown(label.heading)}: {error}") from None
        return np.array([known[cell] for cell in label.labels])


def check_size(rows: int, columns: int) -> None:
    limits.check(columns, limits.COLUMNS, "columns")
    limits.check(rows, _MOST_ROWS, "scenarios or more")
    limits.check(rows * columns, limits.SCENARIO_CELLS, "cells or more")


def cell_number(cell: Any, meaning: Meaning, mark: str | None) -> float:
    """One cell, before the percent sign of its heading is applied. A blank is NaN, which daylight saving may excuse."""
    if cell is None or (isinstance(cell, str) and cell.strip().casefold() in _BLANKS):
        return np.nan
    if isinstance(cell, Unknown):
        raise InputError(f"{shown(str(cell))} is not a number: {cell.cause}")
    if isinstance(cell, bool | np.bool_):
        raise InputError(f"{cell} is not a number")
    number = numerals.number(cell, mark) if isinstance(cell, str) else cell
    if isinstance(number, numerals.Share):
        if meaning.key in AMOUNTS:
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
    columns: list[ScenarioColumn] = []
    header = read_header([heading for heading, _ in named], [], meanings)
    for (heading, given), (meaning, role) in zip(named, header, strict=True):
        with located(f"column {shown(heading)}"):
            cells = _array(given)
            check_size(len(cells), len(named))
            if columns and len(cells) != len(columns[0].cells):
                first = columns[0]
                raise InputError(f"it has {len(cells):,} rows, but {shown(first.heading)} has {len(first.cells):,}")
        read = [str(cell) for cell in given] if meaning is None else _floats(cells, heading, meaning)
        columns.append(ScenarioColumn(heading, meaning, read, role))
    return Columns(name, columns, range(1, len(columns[0].cells) + 1), is_raw=True)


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
