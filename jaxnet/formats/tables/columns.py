"""From headings to records: the steps that a listing of arcs and one of nodes have in common."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal

from jaxnet.errors import InputError, shown
from jaxnet.formats.draft import Record
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import chances, headings, multiples, outages, records, row_units, service
from jaxnet.formats.tables.headings import Column
from jaxnet.formats.tables.rows import Listing

_RISKS = ("risks", "sharedrisks", "riskids", "riskgroups", "srlg", "srlgs", "risk", "riskid", "riskgroup")


def match(listing: Listing, options: ReadOptions, chosen: Mapping[str, str], keys: Sequence[str]) -> None:
    """Find the column of each of `keys`. `chosen` is what the user or a dialect says."""
    listing.passed |= set(listing.header).difference(options.heeded(listing.header))
    wanted = {name for each in chosen.values() for name in headings.called(each, listing.header)}
    open_names = [name for name in listing.header if name and (name in wanted or name not in listing.passed)]
    if "reverse_capacity" in keys and "reverse_capacity" not in chosen:
        reverse = multiples.reverse_column([name for name in open_names if name not in wanted], chosen.get("capacity"))
        chosen = {**chosen, "reverse_capacity": reverse} if reverse else chosen
    listing.columns = headings.match(open_names, chosen, keys)


def read(listing: Listing, options: ReadOptions, signed: Collection[str] = ()) -> list[Record]:
    """One record a row, after a look at the cells for the columns that headings alone do not settle."""
    find_by_cells(listing, options)
    return records.read(listing, options, service.in_service(listing, options), signed)


def find_by_cells(listing: Listing, options: ReadOptions) -> None:
    """Find the group, the risks and the measures."""
    _find_group(listing)
    _find_risks(listing, options)
    find_measures(listing, options)


def find_measures(listing: Listing, options: ReadOptions) -> None:
    """Find the length that a rate is for, the units that rows state, and further columns of chances."""
    outages.find_length(listing)
    row_units.apply(listing)
    outages.check_length(listing)
    chances.settle_columns(listing, options)


def read_nodes(listing: Listing, options: ReadOptions) -> list[Record]:
    """As `read`. A negative demand is a supply, as it is in NetworkX and in MATPOWER."""
    found = read(listing, options, signed=("demand",))
    for row, record in zip(listing.rows, found, strict=True):
        if record.get("demand", 0) < 0:
            if record.get("supply"):
                raise InputError(f"{row.place}: a negative demand is a supply, and this node states one already")
            record["supply"] = record.pop("demand").copy_negate()
    return found


def _find_group(listing: Listing) -> None:
    """A group changes no number, so a column that is called so and holds something else is passed over."""
    for name in listing.unread():
        if "group" not in listing.columns and headings.stem(name) == "group":
            cells = (row.cells[name] for row in listing.rows if name in row.cells)
            if all(map(_is_name, cells)):
                listing.columns["group"] = Column(name, "")


def _is_name(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(cell.strip())
    return (type(cell) is int or (isinstance(cell, Decimal) and cell.is_finite())) and len(shown(cell)) < 20


def _find_risks(listing: Listing, options: ReadOptions) -> None:
    """Without their probabilities, risks cannot be read, and a column called so may be one of notes."""
    by_stem = {headings.stem(name): name for name in reversed(listing.unread())}
    stem = next((stem for stem in _RISKS if stem in by_stem), None)
    if "risks" in listing.columns and not options.has_risks:
        raise InputError("--column risks needs the risks' probabilities; give their table with --risks")
    if "risks" in listing.columns or stem is None:
        return
    if options.has_risks:
        listing.columns["risks"] = Column(by_stem[stem], "")
    elif stem != "risk" and any(by_stem[stem] in row.cells for row in listing.rows):
        warn(f"{shown(by_stem[stem])} was not read; if it lists shared risks, give their probabilities with --risks")
        listing.passed.add(by_stem[stem])
