"""The table of projects: one change a row, read by the code that reads a table of arcs."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.draft import Record
from jaxnet.formats.notices import gathered, warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.project_rows import Gatherer
from jaxnet.formats.scenarios.reading import table_file
from jaxnet.formats.tables import body, columns, headings, multiples, overlooked, records
from jaxnet.formats.tables.lines import Line, find_header, texts
from jaxnet.formats.tables.opening import open_table
from jaxnet.formats.tables.rows import Listing
from jaxnet.network.model import Network, aimed
from jaxnet.network.projects import Projects

Given = Projects | str | os.PathLike[str] | Sequence[Mapping[str, Any]] | Any
"""A path, a list of mappings, a DataFrame, or what `read_projects` returned."""

_NAMES = {
    "project": "project projectname projectid projects candidate option scheme name",
    "cost": "cost costs projectcost totalcost investmentcost capitalcost capex investment price",
    "arc": "arc arcid existingarc edge edgeid link linkid line lineid branch branchid pipe pipeid",
    "twin": "twin twinof",
    "id": "id newid newarc",
}
_KEYS = tuple(key for key in headings.ARC_COLUMNS if key != "id" and "service" not in key)
_COST_IN = re.compile(r"(cost|capex|price)(in)?[kmb]?(usd|eur|gbp|chf|[kmb]|millions?|thousands?|dollars|euros)")


def read_projects(
    given: Given,
    network: Network,
    *,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
) -> Projects:
    """Read a table of projects once, to pass as `projects=` to several analyses of `network`.

    What is doubtful is kept in the result's `warnings`, which each analysis reports as its own.

    Args:
        given: The path of a CSV, TSV or xlsx file, a list of mappings with one change each, or a DataFrame.
        network: The network whose arcs, nodes and risks the rows name.
        columns: The table's own headings for the keys of an arc, as in `{"capacity": "Rating A"}`.
        ignore_columns: Headings to pass over.
        decimal: The decimal mark, "." or ",", where a file's numbers leave it open.
        encoding: The encoding of a text file that has no byte-order mark.

    Raises:
        InputError: With the file, the line and the cause.
    """
    network = aimed(network)
    if isinstance(given, Projects):
        if given.components != network.component_ids:
            raise InputError("these projects were read for a network with other arcs; read them again for this one")
        return given
    options = ReadOptions(
        columns=columns or {}, ignore_columns=ignore_columns, decimal=decimal, encoding=encoding, has_risks=True
    )
    is_path = isinstance(given, str | os.PathLike)
    name = str(given) if is_path else "projects"
    with gathered(name) as notices, located(name):
        listing = _listing(*(_from_file(given, options) if is_path else _from_memory(given)), options)
        gatherer = Gatherer(network)
        found = _records(listing, options)
        listed = gatherer.projects([row.place for row in listing.rows], found)
        _check_unread(listing, found, options, gatherer.certain)
        warnings = tuple(notices.warnings)
        notices.warnings.clear()
    return Projects(listed, network.component_ids, warnings, tuple(f"{name}: {note}" for note in notices.notes))


def _chosen(header: Sequence[str], options: ReadOptions) -> dict[str, str]:
    """The headings of the keys that a table of arcs does not have, and those that the user named."""
    chosen, free = options.chosen(header, _KEYS, strictly=False), dict[str, list[str]]()
    for name in options.heeded(header):
        if name not in chosen.values():
            free.setdefault(headings.stem(name), []).append(name)
    for key, stems in _NAMES.items():
        fitting = [*stems.split(), *(filter(_COST_IN.fullmatch, free) if key == "cost" else ())]
        if stem := next((stem for stem in fitting if stem in free), None):
            chosen[key], *others = free.pop(stem)
            if others:
                raise InputError(f"both {shown(chosen[key])} and {shown(others[0])} could be the {key}; rename one")
    return chosen


def _score(header: Sequence[str]) -> int:
    stems = set(map(headings.stem, header))
    has = {key for key, names in _NAMES.items() if not stems.isdisjoint(names.split())}
    return 0 if "project" not in has else 2 if has & {"cost", "arc", "twin"} else 1


def _from_file(path: Any, options: ReadOptions) -> tuple[Line, Sequence[Line], str | None]:
    with table_file(path) as file:
        table = open_table(file, _score, encoding=options.encoding, likely_sheet="projects")
        lines = []
        for line in table.lines:
            lines.append(line)
            limits.check(len(lines) - 1, limits.ROWS, "rows")
    if not lines:
        raise InputError("the table is empty")
    found, start = find_header(lines, _score)
    if not found:
        first = f"{lines[0][0]} holds {headings.listed(texts(lines[0][1]))}"
        raise InputError(f"no header has a column of projects' names ({first}); call it project")
    return lines[start], lines[start + 1 :], table.usual_mark


def _from_memory(given: Any) -> tuple[Line, Sequence[Line], str | None]:
    if hasattr(given, "to_dict") and hasattr(given, "columns"):
        limits.check(len(given), limits.ROWS, "rows")
        if any(name is not None and name not in given.columns for name in given.index.names):
            given = given.reset_index()
        header, rows = list(given.columns), given.astype(object).where(given.notna(), None).to_numpy().tolist()
    elif isinstance(given, list | tuple):
        limits.check(len(given), limits.ROWS, "rows")
        for position, row in enumerate(given, 1):
            if not isinstance(row, Mapping):
                raise InputError(f"row {position}: expected a mapping such as {{'project': ...}}, not {shown(row)}")
        header = list(dict.fromkeys(key for row in given for key in row))
        limits.check(len(header) * len(given), limits.CELLS, "cells")
        rows = [[row.get(key) for key in header] for row in given]
    else:
        raise InputError(f"expected a path, a list of mappings or a DataFrame, not {shown(given)}")
    if not rows:
        raise InputError("the table has no rows")
    return ("the header", header), [(f"row {at}", list(map(_cell, row))) for at, row in enumerate(rows, 1)], "."


def _cell(value: Any) -> Any:
    """As a file would hold it, with "" for one that is missing."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None or (isinstance(value, float) and value != value):
        return ""
    return value.strip() if isinstance(value, str) else (value or "none") if isinstance(value, list | tuple) else value


def _listing(header: Line, lines: Sequence[Line], usual_mark: str | None, options: ReadOptions) -> Listing:
    listing = body.listing(header, lines, usual_mark)
    with located(header[0]):
        chosen = _chosen(listing.header, options)
        for key, what in (("project", "projects' names"), ("cost", "costs")):
            if key not in chosen:
                raise InputError(f"none of {headings.listed(listing.header)} is a column of {what}; call it {key}")
        columns.match(listing, options, chosen, _KEYS)
    body.trim(listing, ("project",))
    if not listing.rows:
        raise InputError("the table has no rows")
    names = {str(row.cells.get(chosen["project"])) for row in listing.rows}
    limits.check(len(names), limits.PROJECTS, "projects")
    return listing


def _records(listing: Listing, options: ReadOptions) -> list[Record]:
    """A status says nothing here: no project is in service yet."""
    multiples.find(listing)
    columns.find_by_cells(listing, options)
    found = records.read(listing, options, None)
    multiples.multiply(listing, found, is_noted=False)
    return found


def _check_unread(listing: Listing, found: list[Record], options: ReadOptions, certain: set[str]) -> None:
    """`certain` are the places of the new arcs that never fail."""
    overlooked.check_names(listing, found, options, refuse=True)
    overlooked.check_guesses(listing, found, is_direction_open=False)
    absent = [key for key in ("arc", "twin", "capacity", "reactance", "risks") if key not in listing.columns]
    for name in listing.unread():
        if key := headings.resembled(name, absent):
            warn(f"{shown(name)} was not read; if it means {key!r}, rename it")
    if places := [row.place for row in listing.rows if row.place in certain]:
        warn(f"{places[0]}: a new arc with no probability never fails ({len(places)} are so)")
