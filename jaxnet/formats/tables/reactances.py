"""A column of reactances, which may be stated for each unit of length and for each of several circuits."""

import re
from collections.abc import Sequence

from jaxnet.errors import InputError, located, shown
from jaxnet.formats.draft import Record
from jaxnet.formats.notices import warn
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.rows import Listing
from jaxnet.network import values

_HEADING = re.compile(r"(series|line|branch)?reactance(in)?(pu|perunit|ohms?|ω)?((per)?(km|mi|miles?|circuit))?")
_BY_LENGTH = re.compile(rf"(?i)(per|/)[\W_]*(1000?)?[\W_]*({'|'.join(headings.METRES)}|kft)(?![a-z])")
_BY_CIRCUIT = re.compile(r"(?i)(per|/)[\W_]*(circuit|ckt)|^x_ohm_per_km$")
"""pandapower's is always that of one circuit."""
_LENGTH, _CIRCUITS = "reactance length", "reactance circuits"


def find(listing: Listing, counts: Sequence[str]) -> None:
    """Find the column, and those that scale it. `counts` are the headings that may count parallel circuits."""
    is_chosen = "reactance" in listing.columns
    if not is_chosen:
        names = [name for name in listing.unread() if _HEADING.fullmatch(headings.stem(name))]
        if len(names) > 1:
            warn(f"none of {headings.listed(names)} was read; choose one with --column reactance=NAME")
        if len(names) != 1:
            return
        listing.columns["reactance"] = listing.column(names[0])
    name = listing.columns["reactance"].name
    heading = f"{name} {listing.stated_units.get(name, '')}".strip()
    if _BY_LENGTH.search(heading):
        if (length := _length(listing)) is None:
            warn(f"{shown(name)} was not read: it needs a column headed length, in one unit")
            listing.passed.add(listing.columns.pop("reactance").name)
            return
        listing.columns[_LENGTH] = listing.column(length)
    if counts and "circuits" not in listing.columns and _BY_CIRCUIT.search(heading):
        listing.columns[_CIRCUITS] = listing.column(counts[0])


def _length(listing: Listing) -> str | None:
    by_stem = {headings.stem(name): name for name in reversed(listing.header) if name not in listing.passed}
    stem = next((stem for stem in headings.LENGTHS if stem in by_stem), None)
    if stem is None or (stem + "unit" in by_stem and len(set(listing.words(by_stem[stem + "unit"]))) > 1):
        return None
    return by_stem[stem]


def settle(listing: Listing, records: Sequence[Record]) -> None:
    """Make each reactance that of the row's whole length, and of its circuits in parallel."""
    if not listing.columns.keys() & {_LENGTH, _CIRCUITS, "circuits"} or "reactance" not in listing.columns:
        return
    for row, record in zip(listing.rows, records, strict=True):
        length, count = record.pop(_LENGTH, None), record.pop(_CIRCUITS, record.get("circuits"))
        if "reactance" not in record:
            continue
        with located(row.place):
            if length is None and _LENGTH in listing.columns:
                raise InputError(f"the reactance needs a length, and {shown(listing.columns[_LENGTH].name)} is empty")
            factor = values.ONE if length is None else length
            record["reactance"] = values.reactance(record["reactance"], factor, count or values.ONE)
