"""Columns that were not read and cells left blank, where they may have been meant to change the answer."""

import re
from collections.abc import Sequence

from jaxnet.errors import InputError, shown
from jaxnet.formats.draft import Record, lacks
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.rows import FLAGS, Listing, Row
from jaxnet.network.document import PROBABILITY_KEYS

_COST_PER = re.compile(r"(?i)(cost|price)[\W_]{0,3}(per|/)")
_FRACTION = re.compile(r"0?[.,]\d+|\d([.,]\d+)?[eE]-\d+|0|1([.,]0*)?")
_PERCENTAGE = re.compile(r"(\d?\d([.,]\d+)?|100([.,]0+)?)\s?%")
_MEASURE = re.compile(
    r"length|länge|laenge|longueur|longitud|distan|resist|react|suscept|conduct|imped|admitt|charging|widerstand|ohm"
    r"|diam|rough|slope|gradient|elevation|width|height|speed|time|delay|latency|cost|price|toll|efficien|loss|perkm"
    r"|factor|fraction|ramp|^(br|line)?[rxbgyzl][01]?(pu|eff|pueff)?$|^(len|dist)(km|m|mi|ft)?$|^(km|miles|grade|tap|(tr|tap)?ratio|shift"
    r"|angle|df|lat|lon|lng|latitude|weight|alpha|beta|vm|va|vmax|vmin|gs|bs|vmag)$|pu$"
)
"""Headings of quantities that often lie between 0 and 1, and are no probabilities."""


def check_names(listing: Listing, records: Sequence[Record], options: ReadOptions, *, refuse: bool) -> None:
    """A misspelt column must not pass for one of notes, least of all if that leaves something that never fails."""
    unread = listing.unread()
    certain = _certain(listing, records) if unread else []
    refuse = refuse and not options.attached.intersection(PROBABILITY_KEYS)
    absent = [
        key for key in ("directed", "unit_cost", "max_addition", "supply", "demand") if key not in listing.columns
    ]
    for name in unread:
        if certain and headings.suggests_chance(name):
            row = next((row for row in certain if _has_digit(row.cells.get(name))), None)
            if row is not None and refuse:
                key = headings.resembled(name, headings.CHANCE_COLUMNS)
                key = key if key and headings.stem(name) != "probability" else "failure_probability"
                raise InputError(
                    f"{row.place}: this arc would never fail, because {shown(name)} is not a name that jaxnet knows; "
                    f"say what it holds, as in --column {key}=NAME, or pass over it with --ignore-column NAME"
                )
            if row is not None:
                warn(f"{row.place}: {shown(name)} was not read as a probability")
        elif "unit_cost" in absent and _COST_PER.search(name):
            warn(f"{shown(name)} was not read; if it is the cost of a unit of capacity, give --column unit_cost=NAME")
        elif (key := headings.resembled(name, absent)) and headings.stem(name) != key:
            warn(f"{shown(name)} was not read; if it means {key!r}, rename it")


def check_cells(listing: Listing, records: Sequence[Record], options: ReadOptions, *, is_direction_open: bool) -> None:
    """In a typed table, a blank may be a slip."""
    is_filled_later = options.failure_probability is not None or options.attached.intersection(PROBABILITY_KEYS)
    is_stated = listing.columns.keys() & {*headings.CHANCE_COLUMNS}
    if is_stated and not is_filled_later and (certain := _certain(listing, records)):
        warn(
            f"{certain[0].place}: an arc with no probability never fails ({len(certain)} of {len(records)} have none); "
            "fill them in, or give --failure-probability"
        )
    check_guesses(listing, records, is_direction_open=is_direction_open)


def check_guesses(listing: Listing, records: Sequence[Record], *, is_direction_open: bool) -> None:
    """A heading in any language is given away by its cells."""
    unread = listing.unread()
    certain = _certain(listing, records) if unread else []
    for name in unread:
        if headings.suggests_chance(name) or headings.resembled(name, ["directed"]):
            continue
        if _MEASURE.search(headings.stem(name)):
            continue
        cells = {word[:40] for word in listing.words(name) if word}
        if any(name in row.cells for row in certain) and _are_probabilities(cells, listing.column(name).unit):
            warn(
                f"{shown(name)} was not read; if it holds probabilities, give --column availability=NAME "
                "or --column failure_probability=NAME"
            )
        elif is_direction_open and _are_answers(cells):
            warn(
                f"{shown(name)} was not read, and every arc is one-way; if it gives directions, "
                "use --column directed=NAME or --column undirected=NAME"
            )


def _certain(listing: Listing, records: Sequence[Record]) -> list[Row]:
    """The rows in service that have no probability."""
    return [
        row
        for row, record in zip(listing.rows, records, strict=True)
        if lacks(record, *PROBABILITY_KEYS) and record.get("in_service", True)
    ]


def _has_digit(cell: object) -> bool:
    return any(letter.isdigit() for letter in shown(cell))


def _are_probabilities(cells: set[str], unit: str) -> bool:
    if unit == "%":
        return all(_PERCENTAGE.fullmatch(cell.removesuffix("%") + "%") for cell in cells)
    are_shares = all(_FRACTION.fullmatch(cell) or _PERCENTAGE.fullmatch(cell) for cell in cells)
    return not unit and are_shares and not cells <= FLAGS.keys()


def _are_answers(cells: set[str]) -> bool:
    return cells <= FLAGS.keys() and any(len(cell) > 1 and cell.isalpha() for cell in cells)
