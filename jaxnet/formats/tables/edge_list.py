"""An edge list in rows and columns: its header, and the rows that are not arcs."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.notices import warn
from jaxnet.formats.options import Options, lacks
from jaxnet.formats.tables import headings, overlooked, records
from jaxnet.formats.tables.headings import Column
from jaxnet.formats.tables.lines import HEADER_LINES, Line, Scorer, Table, find_header, texts
from jaxnet.formats.tables.rows import Row
from jaxnet.network.model import Network

_RULE = re.compile(r"[-=_*:+ ]*")
_NUMBER = re.compile(r"[\d\s.,%eE+-]*\d[\s%]*$|inf$")
_TOTALS = ("total", "totals", "sum", "grandtotal", "subtotal")


def scorer(options: Options) -> Scorer:
    """What knows the header of an edge list."""
    return partial(headings.header_score, chosen=options.columns)


def network(table: Table, options: Options) -> Network:
    """The network of a table with one arc a row."""
    lines, usual_mark = list(table.lines), table.usual_mark
    score, start = find_header(lines, scorer(options))
    if not score:
        raise _no_header(lines, options)
    place, titles = lines[start]
    header, body = texts(titles), lines[start + 1 :]
    with located(place):
        limits.check(len(header), limits.COLUMNS, "columns")
        columns = headings.match([name for name in header if name], options.columns, headings.ARC_COLUMNS)
        if "tail" not in columns or "head" not in columns:
            raise InputError("name the two ends with --column tail=NAME --column head=NAME")
    rows = [_row(line, header) for line in body if line[1] != titles and not _is_rule(line[1])]
    if rows and _holds_units(rows[0], columns):
        units = rows.pop(0).cells
        columns = {key: headings.with_unit(column, units.get(column.name, "")) for key, column in columns.items()}
    rows = _arc_rows(rows, columns)
    _settle_by_content(rows, header, columns, options)
    named = [name for name in header if name]
    arcs = records.arcs(rows, named, columns, options, True, usual_mark)
    overlooked.check_cells(rows, named, columns, options)
    return Network(arcs)


def _is_rule(cells: Sequence[Any]) -> bool:
    return all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in cells)


def _row(line: Line, header: Sequence[str]) -> Row:
    place, cells = line
    if any(cell != "" for cell in cells[len(header) :]) and not _is_comment(cells[0]):
        raise InputError(
            f"{place} has {len(cells)} cells but the header has {len(header)}; "
            "name every column, and put quotes round a cell that holds the separator"
        )
    return Row(place, {name: cell for name, cell in zip(header, cells, strict=False) if cell != ""})


def _is_comment(cell: object) -> bool:
    return isinstance(cell, str) and cell.startswith("#")


def _is_number(cell: object) -> bool:
    return cell is not None and (not isinstance(cell, str) or bool(_NUMBER.match(cell[:200])))


def _holds_units(row: Row, columns: Mapping[str, Column]) -> bool:
    ends = [str(row.cells.get(columns[end].name, "")) for end in ("tail", "head")]
    return all(_RULE.fullmatch(end.strip("()[]")) for end in ends) and not any(map(_is_number, row.cells.values()))


def _arc_rows(rows: Sequence[Row], columns: Mapping[str, Column]) -> list[Row]:
    """Without comments, totals and the notes below the table."""
    tail, head = columns["tail"].name, columns["head"].name
    heads = {row.cells.get(head) for row in rows}
    firsts = [next(iter(row.cells.values()), "") for row in rows]
    hashes_are_names = all(map(_is_comment, firsts))
    kept = []
    for row, first in zip(rows, firsts, strict=True):
        has_ends = tail in row.cells and head in row.cells
        if _is_comment(first) and not hashes_are_names and first not in heads:
            if has_ends and any(map(_is_number, row.cells.values())):
                raise InputError(f"{row.place}: {shown(first)} may start a comment or an arc; remove the row or the #")
        elif row.cells and (has_ends or headings.stem(str(first)) not in _TOTALS):
            kept.append(row)
    while kept and len(kept[-1].cells) == 1 and " " in str(note := next(iter(kept[-1].cells.values()))):
        warn(f"{kept.pop().place} was taken for a note: {shown(note)}")
    return kept


def _settle_by_content(
    rows: Sequence[Row], header: Sequence[str], columns: dict[str, Column], options: Options
) -> None:
    """A "name" is an id only if none repeats, and a "type" is a direction only if it says so, as Gephi's does."""
    if "id" in columns:
        name, seen = columns["id"].name, dict[object, str]()
        for row in (row for row in rows if not lacks(row.cells, name)):
            if (earlier := seen.setdefault(row.cells[name], row.place)) != row.place:
                repeat = f"duplicate arc id {shown(row.cells[name])}, at {earlier} and {row.place}"
                if "id" in options.columns or headings.stem(name).endswith("id"):
                    raise InputError(repeat)
                warn(f"{repeat}, so arcs are numbered from 1 instead")
                del columns["id"]
                break
    for name in header:
        if headings.stem(name) == "type" and "directed" not in columns:
            words = {str(row.cells.get(name, "directed")).casefold() for row in rows}
            if "undirected" in words:
                columns["directed"] = Column(name, "")


def _no_header(lines: Sequence[Line], options: Options) -> InputError:
    if not lines:
        return InputError("the table is empty")
    place, cells = max(lines[:HEADER_LINES], key=lambda line: sum(cell != "" for cell in line[1]))
    header = [name for name in texts(cells[: limits.COLUMNS]) if name]
    with located(place):
        headings.match(header, options.columns, ())
    return InputError(
        f"no header names the two ends of an arc ({place} holds {headings.listed(header)}); start the table with "
        "one such as from,to,capacity, or give --column tail=NAME --column head=NAME"
    )
