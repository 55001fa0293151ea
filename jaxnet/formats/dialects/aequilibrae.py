"""AequilibraE's links. A `direction` of 1 runs from a to b, -1 from b to a, and 0 both ways."""

from jaxnet.errors import InputError, shown
from jaxnet.formats.cells import is_number
from jaxnet.formats.dialects.dialect import Dialect, each_way
from jaxnet.formats.draft import Record
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.rows import Listing
from jaxnet.network import values


def _has_codes(listing: Listing) -> bool:
    names = headings.called("direction", listing.header)
    return any(is_number(row.cells.get(name)) for name in names for row in listing.rows)


def _adjust(record: Record, listing: Listing, options: ReadOptions) -> None:
    code = record.pop("direction", 0)
    if code not in (-1, 0, 1):
        raise InputError(f"direction must be -1, 0 or 1, not {shown(code)}")
    forward = backward = record.get("capacity")
    if "reverse_capacity" in listing.columns:
        backward = record.get("reverse_capacity")
        if code <= 0 and backward is None and forward is not None:
            if options.default_capacity is None:
                name = listing.columns["reverse_capacity"].name
                raise InputError(f"no capacity in {shown(name)}; fill it in, or give --default-capacity")
            backward = values.amount(options.default_capacity, "--default-capacity")
    each_way(record, forward, backward, (code >= 0, code <= 0))


LINKS = Dialect(
    name="aequilibrae",
    rule="read as AequilibraE links: direction 1 is a to b, -1 is b to a and 0 is both, each with its own capacity",
    signs=("a_node b_node direction",),
    directed=True,
    columns={"id": "link_id", "tail": "a_node", "head": "b_node", "direction": "direction"},
    capacity="capacity_ab",
    passed="lanes_ab lanes_ba",
    signed=("direction",),
    fits=_has_codes,
    adjust=_adjust,
)
