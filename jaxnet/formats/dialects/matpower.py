"""MATPOWER's table of branches, under the headings of its case files or of its manual."""

from jaxnet.formats.dialects.dialect import Dialect
from jaxnet.formats.draft import Record
from jaxnet.formats.notices import note
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.rows import Listing
from jaxnet.network import values


def _adjust(record: Record, listing: Listing, options: ReadOptions) -> None:
    ratio, shift = record.pop("tap ratio", None), record.pop("phase shift", None)
    if "reactance" in record and headings.stem(listing.columns["reactance"].name) in ("x", "brx"):
        record["reactance"] = values.reactance(record["reactance"], ratio or values.ONE)
        if shift:
            note("phase shifts are taken as 0")
    if record.get("capacity") == 0 and headings.stem(listing.columns["capacity"].name) in ("ratea", "rateb", "ratec"):
        record["capacity"] = values.UNLIMITED


BRANCHES = Dialect(
    name="matpower",
    rule="read as MATPOWER branches: each is two-way, a rating of 0 is unlimited, and status 0 is out of service",
    signs=("fbus tbus rateA",),
    directed=False,
    columns={
        "tail": "fbus",
        "head": "tbus",
        "in_service": "status br_status",
        "reactance": "reactance x br_x",
        "tap ratio": "ratio tap",
        "phase shift": "angle shift",
    },
    signed=("phase shift",),
    capacity="rateA",
    passed="PF QF PT QT",
    adjust=_adjust,
)
