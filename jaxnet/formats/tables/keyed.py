"""Tables whose rows are named by an id: keys for arcs, nodes, and shared risks."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jaxnet.errors import InputError, located, shown
from jaxnet.formats.draft import Record
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import body, columns, headings, multiples, overlooked, records
from jaxnet.formats.tables.lines import find_header, texts
from jaxnet.formats.tables.opening import open_table
from jaxnet.formats.tables.rows import Listing
from jaxnet.network import values

_UNIT_IDS = "genuid genname generatorname unitname unit gen generator unitid genid generatorid"
_ARC_NAMES = {"id": f"id {headings.SYNONYMS['id']} {_UNIT_IDS}"}
_NODE_NAMES = {
    "id": "id nodeid node busid busi busnumber bus junction site vertex nodename name busname",
    "label": "label name nodename busname",
    "demand": "demand load pd mwload",
}
_RISK_NAMES = {
    "id": "id riskid risk srlg name",
    "failure_probability": "probability prob p chance",
    "arcs": "arcs links edges",
    "nodes": "nodes",
}
_RISK_KEYS = (*headings.CHANCE_COLUMNS[1:], "length")
_ISOLATED_BUS = ("4", "4.0")


class Keyed(NamedTuple):
    """One record a row, each with its `id`. `chosen` are the keys of `--column` whose heading is here."""

    path: str
    records: list[Record]
    places: list[str]
    chosen: Sequence[str]


def arcs(path: str, options: ReadOptions) -> Keyed:
    """The table of `--attach`."""
    listing, chosen = _listing(path, options, "arc", _ARC_NAMES, headings.EDGE_COLUMNS)
    multiples.find(listing)
    found = columns.read(listing, options)
    multiples.multiply(listing, found, is_noted=False)
    overlooked.check_names(listing, found, options, refuse=True)
    if len(listing.columns) == 1:
        raise InputError(
            f"none of {headings.listed(listing.header)} is a key of an arc; say what a column holds, "
            "as in --column failure_probability=NAME"
        )
    overlooked.check_guesses(listing, found, is_direction_open=False)
    return _keyed(path, listing, found, chosen)


def nodes(path: str, options: ReadOptions) -> Keyed:
    """The table of `--nodes`."""
    listing, chosen = _listing(path, options, "node", _NODE_NAMES, ("node", *headings.NODE_COLUMNS))
    found = columns.read_nodes(listing, options)
    if headings.stem(listing.columns["id"].name) == "busi":  # MATPOWER's table of buses.
        for name in listing.unread():
            if headings.stem(name) in ("type", "bustype"):
                listing.columns["in_service"] = listing.column(name)
                for record, kind in zip(found, listing.words(name), strict=True):
                    record["in_service"] = kind not in _ISOLATED_BUS
    overlooked.check_names(listing, found, options, refuse=False)
    overlooked.check_guesses(listing, found, is_direction_open=False)
    return _keyed(path, listing, found, chosen)


def risks(path: str, options: ReadOptions) -> Keyed:
    """The table of `--risks`. A probability may be stated in any of the ways that an arc's may."""
    listing, chosen = _listing(path, options, "risk", _RISK_NAMES, _RISK_KEYS)
    columns.find_measures(listing, options)
    found = records.read(listing, options, None)
    for row, record in zip(listing.rows, found, strict=True):
        with located(row.place):
            if "failure_probability" not in record:
                raise InputError("a risk needs a probability")
            record["probability"] = values.probability(record.pop("failure_probability"), "probability")
        record |= {kind: [record[kind]] for kind in ("arcs", "nodes") if kind in record}
    return _keyed(path, listing, found, chosen)


def _listing(
    path: str, options: ReadOptions, kind: str, names: Mapping[str, str], keys: Sequence[str]
) -> tuple[Listing, list[str]]:
    """The entries of a table, and the keys of `--column` that it has. `names` has the headings that mean a key."""

    def choose(header: Sequence[str]) -> dict[str, str]:
        chosen = options.chosen(header, keys, strictly=False)
        chosen = {"id" if key == "node" else key: name for key, name in chosen.items()}
        free = {headings.stem(name): name for name in reversed(options.heeded(header)) if name not in chosen.values()}
        for key, stems in names.items():
            if key not in chosen and (stem := next((stem for stem in stems.split() if stem in free), None)):
                chosen[key] = free.pop(stem)
        return chosen

    def score(header: Sequence[str]) -> int:
        chosen = choose(header)
        if "id" not in chosen:
            return 0
        if kind != "arc" and headings.header_score(header, {}) == 2:  # The sheet of arcs in the same workbook.
            return 1
        return 2 if len(chosen) > 1 or headings.has_any(header, [key for key in keys if key != "id"]) else 1

    table = open_table(path, score, encoding=options.encoding, likely_sheet=kind + "s")
    lines = list(table.lines)
    found, start = find_header(lines, score)
    if not found:
        first = f" ({lines[0][0]} holds {headings.listed(texts(lines[0][1]))})" if lines else ""
        option = {"arc": ", or give --column id=NAME", "node": ", or give --column node=NAME"}.get(kind, "")
        raise InputError(f"no header has a column of {kind}s' ids{first}; call it id{option}")
    listing = body.listing(lines[start], lines[start + 1 :], table.usual_mark)
    with located(lines[start][0]):
        columns.match(listing, options, choose(listing.header), keys)
    body.trim(listing, ("id",))
    if not listing.rows:
        raise InputError("the table has no rows")
    return listing, list(options.chosen(listing.header, keys, strictly=False))


def _keyed(path: str, listing: Listing, found: list[Record], chosen: Sequence[str]) -> Keyed:
    seen: dict[str, str] = {}
    for row, record in zip(listing.rows, found, strict=True):
        if "id" not in record:
            raise InputError(f"{row.place}: the id, {shown(listing.columns['id'].name)}, is empty")
        record["id"] = values.identifier(record["id"], f"{row.place}: the id")
        if (earlier := seen.setdefault(record["id"], row.place)) != row.place:
            raise InputError(f"duplicate id {shown(record['id'])}, at {earlier} and {row.place}")
    listing.report()
    return Keyed(path, found, [row.place for row in listing.rows], chosen)
