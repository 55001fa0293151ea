"""pandapower's table of lines, whose limit is the current `max_i_ka` times `df` times `parallel`."""

from jaxnet.formats.dialects.dialect import Dialect
from jaxnet.formats.draft import Record
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import multiples
from jaxnet.formats.tables.rows import Listing
from jaxnet.network import values


def _adjust(record: Record, listing: Listing, options: ReadOptions) -> None:
    multiples.scale(record, record.pop("derating", values.ONE))


def _warn_of_loading(listing: Listing) -> None:
    if "max_loading_percent" in listing.header and set(listing.words("max_loading_percent")) - {
        "",
        "nan",
        "100",
        "100.0",
    }:
        warn("'max_loading_percent' was not read: it bounds an optimal power flow, and is no part of a line's rating")


LINES = Dialect(
    name="pandapower",
    rule=(
        "read as pandapower lines: each is two-way and carries max_i_ka * df * parallel, "
        "a current in kA that compares only within one voltage level"
    ),
    signs=("from_bus to_bus max_i_ka",),
    directed=False,
    columns={"tail": "from_bus", "head": "to_bus", "reactance": "reactance x_ohm_per_km"},
    capacity="max_i_ka",
    factors={"derating": "df", "circuits": "parallel"},
    passed="max_loading_percent",
    caveats=_warn_of_loading,
    adjust=_adjust,
)
