"""Columns that were not read and cells left blank, where they may have been meant to change the answer."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from jaxnet.errors import InputError, shown
from jaxnet.formats.notices import warn
from jaxnet.formats.options import Options, lacks
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.headings import Column
from jaxnet.formats.tables.rows import FLAGS, Row
from jaxnet.network.document import PROBABILITY_KEYS

_COST_PER = re.compile(r"(?i)(cost|price)[\W_]{0,3}(per|/)")
_FRACTION = re.compile(r"0?[.,]\d+|\d([.,]\d+)?[eE]-\d+|0|1([.,]0*)?")
_PERCENTAGE = re.compile(r"(\d?\d([.,]\d+)?|100([.,]0+)?)\s?%")


def check_names(
    rows: Sequence[Row],
    records: Sequence[Mapping[str, Any]],
    header: Sequence[str],
    columns: Mapping[str, Column],
    refuse: bool,
) -> None:
    """A misspelt column must not pass for one of notes, least of all if that leaves something that never fails."""
    certain = [row for row, record in zip(rows, records, strict=True) if lacks(record, *PROBABILITY_KEYS)]
    absent = [key for key in ("directed", "unit_cost", "max_addition", "supply", "demand") if key not in columns]
    for name in _unread(header, columns):
        if certain and headings.suggests_chance(name):
            row = next((row for row in certain if _has_digit(row.cells.get(name))), None)
            if row is not None and refuse:
                key = headings.resembled(name, headings.CHANCE_COLUMNS)
                key = key if key and headings.stem(name) != "probability" else "failure_probability"
                raise InputError(
                    f"{row.place}: this arc would never fail, because {shown(name)} is not a name that jaxnet knows; "
                    f"say what it holds, as in --column {key}=NAME, or pass over it with --failure-probability"
                )
            if row is not None:
                warn(f"{row.place}: {shown(name)} was not read as a probability")
        elif "unit_cost" in absent and _COST_PER.search(name):
            warn(f"{shown(name)} was not read; if it is the cost of a unit of capacity, give --column unit_cost=NAME")
        elif (key := headings.resembled(name, absent)) and headings.stem(name) != key:
            warn(f"{shown(name)} was not read; if it means {key!r}, rename it")


def check_cells(rows: Sequence[Row], header: Sequence[str], columns: Mapping[str, Column], options: Options) -> None:
    """In a typed table, a heading in any language is given away by its cells, and a blank may be a slip."""
    stating = [columns[key].name for key in headings.CHANCE_COLUMNS if key in columns]
    certain = [row for row in rows if lacks(row.cells, *stating)]
    if stating and certain and options.failure_probability is None:
        warn(
            f"{certain[0].place}: an arc with no probability never fails ({len(certain)} of {len(rows)} have none); "
            "fill them in, or give --failure-probability"
        )
    is_direction_open = options.directed is None and not columns.keys() & {"directed", "undirected"}
    for name in _unread(header, columns):
        if headings.suggests_chance(name) or headings.resembled(name, ["directed"]):
            continue
        cells = {str(row.cells[name])[:40].casefold() for row in rows if name in row.cells}
        if any(name in row.cells for row in certain) and _are_probabilities(cells, headings.unit(name)):
            warn(
                f"{shown(name)} was not read; if it holds probabilities, give --column availability=NAME "
                "or --column failure_probability=NAME"
            )
        elif is_direction_open and _are_answers(cells):
            warn(
                f"{shown(name)} was not read, and every arc is one-way; if it gives directions, "
                "use --column directed=NAME or --column undirected=NAME"
            )


def _unread(header: Sequence[str], columns: Mapping[str, Column]) -> list[str]:
    read = {column.name for column in columns.values()}
    return [name for name in header if name not in read]


def _has_digit(cell: object) -> bool:
    return any(letter.isdigit() for letter in shown(cell))


def _are_probabilities(cells: set[str], unit: str) -> bool:
    if unit == "%":
        return all(_PERCENTAGE.fullmatch(cell.removesuffix("%") + "%") for cell in cells)
    are_shares = all(_FRACTION.fullmatch(cell) or _PERCENTAGE.fullmatch(cell) for cell in cells)
    return not unit and are_shares and not cells <= FLAGS.keys()


def _are_answers(cells: set[str]) -> bool:
    return cells <= FLAGS.keys() and any(len(cell) > 1 and cell.isalpha() for cell in cells)
