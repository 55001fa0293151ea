"""Columns that make a row's capacity larger than it reads: lanes, parallel circuits, and the other direction."""

import re
from collections.abc import Sequence
from decimal import Decimal

from jaxnet.errors import InputError, shown
from jaxnet.formats.draft import Record
from jaxnet.formats.notices import note, warn
from jaxnet.formats.tables import headings, reactances
from jaxnet.formats.tables.headings import Column
from jaxnet.formats.tables.rows import Listing
from jaxnet.network import values

_COUNTED = "(?:n|no|nr|num|number|count)(?:of)?"
_COUNTS = {
    "lanes": re.compile(rf"({_COUNTED}|perm|through)?lanes|lane(s?count|num)|fahrstreifen"),
    "circuits": re.compile(
        rf"({_COUNTED})?(circuits|ckts|parallel(circuits|lines|pipes|links|cables|systems|units)?|units)"
        rf"|{_COUNTED}(lines|pipes|cables|links)|(circuit|parallel|unit)count|multiplicity|stromkreise"
    ),
}
_FOR_EACH = re.compile(r"(?i)(per|/|each)[\W_]{0,3}(lane|ln|circuit|ckt|unit|line|pipe|cable)|^lane|\beach\b|phpl")
_IN_ALL = re.compile(r"(?i)total|overall|aggregate")
_FORWARD = "ab|atob|forward|fwd|fromto"
_BACKWARD = "ba|btoa|reversed?|rev|backwards?|back|bwd|tofrom|return|opposite|otherway"
_PAIRS = {"ij": "ji", "ft": "tf", "12": "21", "uv": "vu", "fw": "bw", "up": "down", "down": "up"}
"""These mark the other direction only beside their partner. Alone, 21 may be a year."""
_CAPACITY = "capacity|cap|rating|bandwidth|throughput"


def reverse_column(header: Sequence[str], capacity: str | None) -> str | None:
    """The heading that gives the capacity of the other direction. `capacity` is the heading of the first, if known."""
    subject, marks = _CAPACITY, _BACKWARD
    if capacity is not None:
        stem = headings.stem(capacity)
        pair = next((mark for mark in _PAIRS if stem.startswith(mark) or stem.endswith(mark)), None)
        marks += f"|{_PAIRS[pair]}" if pair else ""
        forward = pair or _FORWARD
        subject = (
            re.escape(stem) + "|" + re.escape(re.sub(rf"^(?:{forward})(?=.)|(?<=.)(?:{forward})$", "", stem, count=1))
        )
    backward = re.compile(rf"(?:{marks})(?:direction)?(?:{subject})|(?:{subject})(?:{marks})(?:direction)?")
    for name in header:
        stem = headings.stem(name)
        if name != capacity and (backward.fullmatch(stem) or backward.fullmatch(stem + headings.unit(name))):
            return name
    return None


def find(listing: Listing) -> None:
    """Take a count of lanes or circuits where the capacity is said to be for each, and doubt it where nothing is."""
    capacity = next((listing.columns[key].name for key in ("capacity", "capacities") if key in listing.columns), None)
    if capacity and "reverse_capacity" not in listing.columns and (name := reverse_column(listing.unread(), capacity)):
        listing.columns["reverse_capacity"] = listing.column(name)
    if "reverse_capacity" not in listing.columns and (name := reverse_column(listing.unread(), None)):
        listing.unsettled(name, "may be the capacity of the other direction", "use --column reverse_capacity=NAME")
    for name in listing.unread():
        key = next((key for key, pattern in _COUNTS.items() if pattern.fullmatch(headings.stem(name))), None)
        if key is None or key in listing.columns:
            continue
        counts = set(listing.words(name)) - {"", "1"}
        if not any(re.match(r"\W*\d", count) for count in counts) or _IN_ALL.search(capacity or ""):
            continue
        if capacity is None:
            warn(f"{shown(name)} was not read, because no capacity stands beside it")
        elif _FOR_EACH.search(capacity) or _FOR_EACH.search(listing.stated_units.get(capacity, "")):
            listing.columns[key] = Column(name, "")
        else:
            doubt = f"leaves open whether {shown(capacity)} is for each or for all"
            listing.unsettled(name, doubt, f"to multiply by it, give --column {key}=NAME")
    reactances.find(listing, [name for name in listing.unread() if _COUNTS["circuits"].fullmatch(headings.stem(name))])


def multiply(listing: Listing, records: Sequence[Record], *, is_noted: bool) -> None:
    """Replace each record's counts by capacities for all. `is_noted` if a dialect's rule has said so already."""
    reactances.settle(listing, records)
    for key in _COUNTS:
        if key not in listing.columns:
            continue
        name, blank = listing.columns[key].name, None
        for row, record in zip(listing.rows, records, strict=True):
            count: Decimal | None = record.pop(key, None)
            if count is None:
                blank = blank or (row.place if record.get("capacity") or record.get("capacities") else None)
            elif not count.is_finite() or count.adjusted() > 9:
                raise InputError(f"{row.place}, {shown(name)}: {shown(count)} is not a number of {key}")
            else:
                scale(record, count)
        if blank:
            warn(f"{blank}: {shown(name)} is blank, which was taken for 1")
        if not is_noted:
            note(f"capacities are multiplied by {shown(name)}; the {key} of one row fail together")


def scale(record: Record, factor: Decimal) -> None:
    """Multiply all of a record's capacities."""
    for key in ("capacity", "reverse_capacity"):
        if key in record:
            record[key] = values.product(record[key], factor, key)
    if "capacities" in record:
        record["capacities"] = [values.product(level, factor, "capacity") for level in record["capacities"]]
