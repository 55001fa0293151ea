"""A table with one arc a row, under a header or without one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats import foreign
from jaxnet.formats.cells import is_number
from jaxnet.formats.dialects.dialect import Dialect
from jaxnet.formats.draft import Draft
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import arcs, body, headings
from jaxnet.formats.tables.headings import Column
from jaxnet.formats.tables.lines import HEADER_LINES, Line, Scorer, Table, find_header, is_remark, texts
from jaxnet.formats.tables.rows import Listing


def scorer(options: ReadOptions) -> Scorer:
    """What knows the header of an edge list."""
    chosen = options.unclaimed
    ends = [chosen.get(end, "") for end in ("tail", "head")]
    if all(end.isdecimal() for end in ends) and "0" not in ends:  # Positions. Headings from pandas count from 0.
        return lambda names: 0
    return partial(headings.header_score, chosen=chosen)


def draft(table: Table, options: ReadOptions, dialect: Dialect | None = None) -> Draft:
    """The arcs of `table`, in the given `dialect` or in the one that its headings show."""
    lines = list(table.lines)
    score, start = find_header(lines, scorer(options))
    if score < 2 and _is_matrix(lines):
        raise InputError(foreign.ADJACENCY_MATRIX)
    if score:
        header, lines = lines[start], lines[start + 1 :]
    else:
        header, lines, options = _numbered(lines, options)
    listing = body.listing(header, lines, table.usual_mark)
    with located(header[0]):
        dialect = arcs.match(listing, options, headings.ARC_COLUMNS, dialect)
    body.trim(listing, ("tail", "head"))
    _settle_by_content(listing, options, dialect)
    return arcs.draft(listing, options, dialect)


def _settle_by_content(listing: Listing, options: ReadOptions, dialect: Dialect | None) -> None:
    """A "name" is an id only if none repeats, and a "type" is a direction only if it says so, as Gephi's does."""
    columns = listing.columns
    if "id" in columns:
        name, seen = columns["id"].name, dict[object, str]()
        for row in listing.rows:
            if name in row.cells and (earlier := seen.setdefault(row.cells[name], row.place)) != row.place:
                repeat = f"duplicate arc id {shown(row.cells[name])}, at {earlier} and {row.place}"
                if "id" in options.columns or headings.stem(name).endswith("id"):
                    raise InputError(repeat)
                if dialect is None:
                    warn(f"{repeat}, so arcs are numbered from 1 instead")
                del columns["id"]
                break
    for name in listing.unread():
        if headings.stem(name) == "type" and "directed" not in columns:
            words = set(listing.words(name))
            if "undirected" in words or words == {"directed"}:
                columns["directed"] = Column(name, "")


def _is_matrix(lines: Sequence[Line]) -> bool:
    """Square, and with the same names along both sides or with no names and zeros down the diagonal."""
    rows = [cells for _, cells in lines if not is_remark(cells[0])]
    if len(rows) < 3:
        return False
    names = texts([cells[0] for cells in rows[1:]])
    if texts(rows[0][-len(names) :]) == names and all(len(cells) == len(rows) for cells in rows[1:]):
        return len(rows) > 3 or rows[0][0] == "" or len(rows[0]) == len(names)
    return all(
        len(cells) == len(rows) and all(map(is_number, cells)) and not str(cells[position]).strip("0.,e+")
        for position, cells in enumerate(rows)
    )


def _numbered(lines: list[Line], options: ReadOptions) -> tuple[Line, list[Line], ReadOptions]:
    """A header of positions for a table that has none: the two ends and then, if that is all, the capacity."""
    rows = [(place, _without_blank_end(cells)) for place, cells in lines if not is_remark(cells[0])]
    if not rows or not _starts_with_an_arc(rows) or not all(name.isdecimal() for name in options.unclaimed.values()):
        raise _no_header(lines, options)
    first_place, width = rows[0][0], len(rows[0][1])
    for place, cells in rows:
        if len(cells) != width:
            raise InputError(f"there is no header, and {place} has {len(cells)} cells but {first_place} has {width}")
    chosen = {"tail": "1", "head": "2"} | dict(options.columns)
    taken = {*chosen.values(), *options.ignore_columns}
    if width > 3 and not options.unclaimed.keys() - {"tail", "head"}:
        raise InputError(
            f"no header says what the {width} columns hold; add one such as from,to,capacity,availability, or name "
            "them by position, as in --column capacity=3 --column availability=4"
        )
    if width == 3 and "3" not in taken and "capacity" not in options.unclaimed:
        chosen["capacity"] = "3"
        warn("there is no header, so the columns were read as from, to and capacity; if not, give --column KEY=3")
    header = first_place, [str(position) for position in range(1, min(width, limits.COLUMNS + 1) + 1)]
    rows = [(place, [*cells, ""]) for place, cells in rows]  # So that the arc 1, 2, 3 is not taken for the header.
    return header, rows, replace(options, columns=chosen)


def _without_blank_end(cells: list[object]) -> list[object]:
    return cells[: max(position for position, cell in enumerate(cells, 1) if cell != "")]


def _starts_with_an_arc(rows: Sequence[Line]) -> bool:
    """A header in words that we do not know has no number, and its names are no nodes of later rows."""
    first = rows[0][1]
    if len(first) != 2:
        return len(first) > 2 and is_number(first[2])
    return any(map(is_number, first)) or any(cell in first for _, cells in rows[1:] for cell in cells[:2])


def _no_header(lines: Sequence[Line], options: ReadOptions) -> InputError:
    if not lines:
        return InputError("the table is empty")
    place, cells = max(lines[:HEADER_LINES], key=lambda line: sum(cell != "" for cell in line[1]))
    header = [name for name in texts(cells[: limits.COLUMNS]) if name]
    with located(place):
        headings.match(header, options.unclaimed, ())
    return InputError(
        f"no header names the two ends of an arc ({place} holds {headings.listed(header)}); start the table with "
        "one such as from,to,capacity, or give --column tail=NAME --column head=NAME"
    )
