"""The table on one sheet of an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils.cell import range_boundaries

from jaxnet import limits
from jaxnet.errors import InputError, shown, unknown, warnings_ignored
from jaxnet.formats.cells import clean
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.lines import HEADER_LINES, Line, Scorer, Table, Unknown, find_header
from jaxnet.formats.tables.numerals import Share

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_CAUSES = {"f": "a formula with no saved result; open the workbook and save it again", "e": "an error"}
_LITERAL = re.compile(r'"[^"]*"|\\.')


def table(data: bytes, score: Scorer, title: str | None, likely: str = "") -> Table:
    """The table on the sheet with this `title`, or on the one whose header scores best. `likely` breaks a tie."""
    with _library_errors():
        archive = zipfile.ZipFile(io.BytesIO(data))
        limits.check(sum(part.file_size for part in archive.infolist()), limits.FILE_BYTES, "bytes when unpacked")
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError("this is a zip archive, not an xlsx workbook; unpack it first")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
        sheet = _choose(book.worksheets, score, title, likely)
        grid = list(_cells(sheet))
        if any(isinstance(cell, Unknown) for row in grid for cell in row):
            results = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False, data_only=True)
            _put_results(grid, results[sheet.title])
        _fill_merged(grid, archive.read(sheet._worksheet_path))  # openpyxl lists no merged cells in read-only mode.
    others = [each.title for each in book.worksheets if each is not sheet and each.sheet_state == "visible"]
    return Table(iter(_lines(grid)), None, f"sheet {shown(sheet.title)}", others)


@contextmanager
def _library_errors() -> Iterator[None]:
    """openpyxl has no error of its own for a damaged file, and warns of features that do not matter here."""
    try:
        with warnings_ignored("openpyxl"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"this is not an xlsx workbook, or it is damaged ({shown(error)})") from None


def _choose(sheets: list[Any], scorer: Scorer, title: str | None, likely: str) -> Any:
    if title is not None:
        for sheet in sheets:
            if sheet.title.casefold() == str(title).casefold():
                return sheet
        raise unknown("sheet", str(title), [sheet.title for sheet in sheets])
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    starts = [_lines(list(islice(_cells(sheet), 10 * HEADER_LINES))) for sheet in visible]
    scores = [(find_header(start, scorer)[0], bool(start)) for start in starts]
    best = [sheet for sheet, score in zip(visible, scores, strict=True) if score == max(scores)]
    best = [sheet for sheet in best if headings.stem(sheet.title) == likely] or best
    if len(best) > 1 and max(scores)[1]:
        titles = headings.listed([sheet.title for sheet in best])
        raise InputError(f"the table may be on any of the sheets {titles}; choose one with --sheet")
    return best[0]


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
    cells = 0
    for count, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        limits.check(count, limits.ROWS, "rows or more")
        limits.check(cells, limits.CELLS, "cells or more")
        yield row


def _cells(sheet: Any) -> Iterator[list[Any]]:
    return ([_value(cell) for cell in row] for row in _rows(sheet))


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type in _CAUSES:
        blank = Unknown(value if isinstance(value, str) else "=")
        blank.cause = f"cell {cell.coordinate} holds {_CAUSES[cell.data_type]}"
        return blank
    if isinstance(value, bool) or not isinstance(value, int | float):
        return clean(str(value))
    # A spreadsheet works to 15 digits: its 0.1 + 0.7 is 0.8.
    number = Decimal(value if isinstance(value, int) else f"{value:.15g}")
    return Share(number) if "%" in _LITERAL.sub("", cell.number_format) else number


def _put_results(grid: list[list[Any]], results: Any) -> None:
    """A formula that was never calculated stays as its text, so that it cannot pass for an empty cell."""
    for row, saved in zip(grid, _rows(results), strict=True):
        for column, cell in enumerate(saved):
            if isinstance(row[column], Unknown) and (cell.value is not None or cell.data_type == "str"):
                row[column] = _value(cell)


def _fill_merged(grid: list[list[Any]], sheet_xml: bytes) -> None:
    """A cell that is merged down several rows belongs to each of them."""
    filled = 0
    for reference in _MERGED.findall(sheet_xml):
        column, top, _, bottom = range_boundaries(reference.decode())
        if top <= len(grid) and column <= len(grid[top - 1]):
            for row in grid[top:bottom]:
                filled += max(1, column - len(row))
                limits.check(filled, limits.CELLS, "merged cells or more")
                row.extend([""] * (column - len(row)))
                row[column - 1] = grid[top - 1][column - 1]


def _lines(grid: list[list[Any]]) -> list[Line]:
    return [(f"row {number}", row) for number, row in enumerate(grid, 1) if any(cell != "" for cell in row)]
