"""The arcs of a listing, from a table or from a graph's edges."""

from collections.abc import Sequence

from jaxnet import limits
from jaxnet.errors import InputError, shown
from jaxnet.formats.dialects import recognition
from jaxnet.formats.dialects.dialect import Dialect
from jaxnet.formats.draft import Draft, Record, lacks
from jaxnet.formats.notices import note, warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import columns, headings, multiples, overlooked
from jaxnet.formats.tables.rows import Listing


def match(
    listing: Listing, options: ReadOptions, keys: Sequence[str], dialect: Dialect | None = None
) -> Dialect | None:
    """Find the columns of `keys`, by the rules of the tool whose table this is, if any."""
    chosen = options.chosen(listing.header, keys, strictly=True)
    dialect = dialect or recognition.recognise(listing, options)
    if dialect is not None:
        chosen = recognition.choose(dialect, listing, options, chosen, keys)
    columns.match(listing, options, chosen, keys)
    if "tail" in keys and not {"tail", "head"} <= listing.columns.keys():
        raise InputError("name the two ends with --column tail=NAME --column head=NAME")
    return dialect


def draft(listing: Listing, options: ReadOptions, dialect: Dialect | None) -> Draft:
    """One arc a row, in service or not."""
    if not listing.rows:
        raise InputError("the network has no arcs")
    limits.check(len(listing.rows), limits.ARCS, "arcs")
    multiples.find(listing)
    records = columns.read(listing, options, dialect.signed if dialect else ())
    for row, record in zip(listing.rows, records, strict=True):
        if not record.get("in_service", True):
            continue
        try:
            if "tail" not in record or "head" not in record:
                end = "head" if "tail" in record else "tail"
                raise InputError(f"the {end}, {shown(listing.columns[end].name)}, is empty")
            if dialect is not None:
                dialect.adjust(record, listing, options)
            elif record.get("reverse_capacity") and record.get("directed"):
                raise InputError("it is marked as one-way, but has a capacity for the other direction")
        except InputError as error:
            raise InputError(f"{row.place}: {error}") from None
    multiples.multiply(
        listing, records, is_noted=dialect is not None and not options.columns.keys() & {"lanes", "circuits"}
    )
    _check_capacities(listing, records, options)
    overlooked.check_names(listing, records, options, refuse=options.failure_probability is None)
    states_direction = bool(listing.columns.keys() & {"directed", "undirected", "reverse_capacity"})
    directed = dialect.directed if dialect and listing.directed is None else listing.directed
    is_open = directed is None and options.directed is None and not states_direction
    if is_open and "directed" not in options.attached:
        note("the file says nothing of direction, so each link is one-way; for two-way links, give --undirected")
    if listing.is_table:
        overlooked.check_cells(listing, records, options, is_direction_open=is_open)
    if options.directed is False or states_direction:
        _warn_of_doubling(records, options.direction(directed is not False))
    listing.report()
    return Draft(records, [row.place for row in listing.rows], top={"directed": directed is not False})


def _check_capacities(listing: Listing, records: Sequence[Record], options: ReadOptions) -> None:
    if options.default_capacity is not None or options.attached & {"capacity", "capacities"}:
        return
    empty = [
        row
        for row, record in zip(listing.rows, records, strict=True)
        if lacks(record, "capacity", "capacities") and record.get("in_service", True)
    ]
    held = [listing.columns[key].name for key in ("capacity", "capacities") if key in listing.columns]
    if empty and not held:
        named = [name for name in listing.header if name]
        among = f" among {headings.listed(named)}" if named else ""
        raise InputError(
            f"no capacity was found{among}; name it with --column capacity=NAME, "
            "or give every arc one with --default-capacity"
        )
    if empty:
        raise InputError(
            f"{empty[0].place}: no capacity in {shown(held[0])} ({len(empty)} of {len(records)} arcs have none); "
            "fill them in, or give --default-capacity"
        )


def _warn_of_doubling(records: Sequence[Record], directed: bool) -> None:
    """Road data lists a two-way street once for each direction, and may still mark both rows as two-way."""
    two_way = (record for record in records if not record.get("directed", directed) and record.get("in_service", True))
    pairs = {(str(record["tail"]), str(record["head"])) for record in two_way if record["tail"] != record["head"]}
    if pairs and all((head, tail) in pairs for tail, head in pairs):
        warn("every undirected arc is also listed the other way round, so each direction has the capacity of both")
