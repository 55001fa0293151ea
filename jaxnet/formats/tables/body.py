"""The rows below a table's header, without its units, rules, comments, totals and notes."""

import re
from collections.abc import Sequence
from typing import Any

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.notices import warn
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.lines import Line, is_comment, is_number, texts
from jaxnet.formats.tables.rows import Listing, Row

_RULE = re.compile(r"[-=_*:+` ]*")
_TOTALS = ("total", "totals", "sum", "grandtotal", "subtotal")


def listing(header: Line, lines: Sequence[Line], usual_mark: str | None) -> Listing:
    """`lines` under their `header`."""
    place, titles = header
    with located(place):
        limits.check(len(titles), limits.COLUMNS, "columns")
    names = texts(titles)
    rows, width = [], len(names)
    for place, cells in lines:
        if cells == titles or (_RULE.fullmatch(str(cells[0])) and _is_rule(cells)):
            continue
        is_full = len(cells) == width and "" not in cells
        rows.append(Row(place, dict(zip(names, cells))) if is_full else _row(place, cells, names))  # noqa: B905 (slower)
    return Listing(names, rows, usual_mark, is_table=True)


def trim(listing: Listing, keys: Sequence[str]) -> None:
    """Drop the rows that are not entries. An entry has a name under each of `keys`, whose columns are known."""
    names = [listing.columns[key].name for key in keys]
    if listing.rows and _holds_units(listing.rows[0], names):
        units = listing.rows.pop(0).cells
        listing.stated_units = {name: str(unit) for name, unit in units.items()}
        listing.columns = {key: listing.column(column.name) for key, column in listing.columns.items()}
    rows, first_name, last_name = listing.rows, names[0], names[-1]
    firsts = [next(iter(row.cells.values()), "") for row in rows]
    hashes_are_names = all(map(is_comment, firsts))
    heads = {row.cells.get(last_name) for row in rows} if len(names) > 1 and any(map(is_comment, firsts)) else ()
    kept = []
    for row, first in zip(rows, firsts, strict=True):
        is_named = first_name in row.cells and last_name in row.cells
        if is_comment(first) and not hashes_are_names and first not in heads:
            if is_named and any(map(is_number, row.cells.values())):
                raise InputError(f"{row.place}: {shown(first)} may start a comment or an arc; remove the row or the #")
        elif row.cells and ((is_named and len(names) > 1) or headings.stem(str(first)) not in _TOTALS):
            kept.append(row)
    if len(kept) > 1 and _is_total(kept[-1], names):
        warn(f"{kept.pop().place} was taken for a row of totals")
    while kept and len(kept[-1].cells) == 1 and " " in str(note := next(iter(kept[-1].cells.values()))):
        warn(f"{kept.pop().place} was taken for a note: {shown(note)}")
    listing.rows = kept


def _is_total(row: Row, names: Sequence[str]) -> bool:
    """Where nodes are numbers, a spreadsheet sums them too."""
    heading, first = next(iter(row.cells.items()))
    are_sums = all(is_number(row.cells.get(name)) for name in names)
    return heading not in names and are_sums and headings.stem(str(first)) in _TOTALS


def _is_rule(cells: Sequence[Any]) -> bool:
    return all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in cells)


def _row(place: str, cells: Sequence[Any], header: Sequence[str]) -> Row:
    if any(cell != "" for cell in cells[len(header) :]) and not is_comment(cells[0]):
        raise InputError(
            f"{place} has {len(cells)} cells but the header has {len(header)}; "
            "name every column, and put quotes round a cell that holds the separator"
        )
    return Row(place, {name: cell for name, cell in zip(header, cells, strict=False) if cell != ""})


def _holds_units(row: Row, names: Sequence[str]) -> bool:
    cells = [str(row.cells.get(name, "")) for name in names]
    return all(_RULE.fullmatch(cell.strip("()[]")) for cell in cells) and not any(map(is_number, row.cells.values()))
