"""The rows below a table's header, without its units, rules, comments, totals and notes."""

from collections.abc import Sequence
from typing import Any

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.cells import adds_up, check_width, is_comment, is_number, is_rule, is_total
from jaxnet.formats.notices import warn
from jaxnet.formats.tables import numerals
from jaxnet.formats.tables.lines import Line, texts
from jaxnet.formats.tables.rows import Listing, Row

_FEW_ROWS = 100


def listing(header: Line, lines: Sequence[Line], usual_mark: str | None) -> Listing:
    """`lines` under their `header`."""
    place, titles = header
    with located(place):
        limits.check(len(titles), limits.COLUMNS, "columns")
    names = texts(titles)
    rows, width = [], len(names)
    for place, cells in lines:
        if cells == titles or is_rule(cells):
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
        elif row.cells and ((is_named and len(names) > 1) or not is_total(first)):
            kept.append(row)
        elif is_named:
            warn(f"{row.place} was taken for a row of totals")
    while kept:
        first = _first(kept[-1])
        if len(kept[-1].cells) == 1 and " " in str(first):
            warn(f"{kept.pop().place} was taken for a note: {shown(first)}")
        elif len(kept) > 1 and _is_total(kept, names):
            warn(f"{kept.pop().place} was taken for a row of totals")
        else:
            break
    listing.rows = kept
    if len(names) > 1:
        _doubt_totals(kept, names)


def _first(row: Row) -> Any:
    return next(iter(row.cells.values()))


def _title(row: Row) -> tuple[str, Any]:
    """The heading and the cell of a row's first word."""
    return next(((name, cell) for name, cell in row.cells.items() if not is_number(cell)), ("", ""))


def _is_total(rows: Sequence[Row], names: Sequence[str]) -> bool:
    """Of the last row. Where nodes are numbers, a spreadsheet sums them too. But a node may be called Total."""
    heading, title = _title(rows[-1])
    if not is_total(title):
        return False
    if heading in names:
        return not any(title in row.cells.values() for row in rows[:-1]) and adds_up(_figures(rows))
    are_sums = all(is_number(rows[-1].cells.get(name)) for name in names)
    return are_sums and (title is _first(rows[-1]) or adds_up(_figures(rows)))


def _doubt_totals(rows: Sequence[Row], names: Sequence[str]) -> None:
    """Warn of an arc that is named like a total, or that adds up like one."""
    suspects = [row for row in rows if is_total(_first(row)) and next(iter(row.cells)) not in names]
    if rows and _title(rows[-1])[0] and _may_sum_its_ends(rows, names):
        figures = _figures(rows)
        suspects += [rows[-1]] * (len(figures) > len(names) and adds_up(figures))
    if suspects:
        place, title = suspects[0].place, _title(suspects[0])[1]
        warn(f"{place}: {shown(title)} was read as an arc; if it is a total, remove the row")


def _may_sum_its_ends(rows: Sequence[Row], names: Sequence[str]) -> bool:
    """A quick test, on a few rows, that spares nearly every table the parsing of all its numbers."""
    ends = [[str(row.cells.get(name)) for row in rows[-_FEW_ROWS:]] for name in names]
    if not all(cell.isdecimal() and len(cell) < 20 for cells in ends for cell in cells):
        return False
    return all(sum(map(int, cells[:-1])) <= int(cells[-1]) for cells in ends)


def _figures(rows: Sequence[Row]) -> list[list[float]]:
    """The columns in which the last row has a number. There are none if one of them holds anything else."""
    columns = [
        [str(row.cells.get(name, 0)) for row in rows] for name, cell in rows[-1].cells.items() if is_number(cell)
    ]
    mark = numerals.decimal_mark((cell for column in columns for cell in column), ".")
    try:
        return [[float(numerals.number(cell, mark)) for cell in column] for column in columns]
    except InputError:
        return []


def _row(place: str, cells: Sequence[Any], header: Sequence[str]) -> Row:
    check_width(place, cells, len(header))
    return Row(place, {name: cell for name, cell in zip(header, cells, strict=False) if cell != ""})


def _holds_units(row: Row, names: Sequence[str]) -> bool:
    cells = [str(row.cells.get(name, "")) for name in names]
    return is_rule(cell.strip("()[]") for cell in cells) and not any(map(is_number, row.cells.values()))
