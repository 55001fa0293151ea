"""OSMnx's streets, as a graph or as a table of edges.

Its graphs are directed, and hold a two-way street as two edges that both have `oneway` false. A graph that it has
made undirected holds each street once, and keeps the direction of a one-way street in `from` and `to`.
"""

from jaxnet.formats.dialects.dialect import Dialect
from jaxnet.formats.draft import Record
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables.rows import Listing

_PASSED = "lanes reversed service"


def _is_undirected(listing: Listing) -> bool:
    return listing.directed is False or (listing.directed is None and {"u", "v", "from", "to"} <= {*listing.header})


def _is_its_own(listing: Listing) -> bool:
    """A table that someone else made from OpenStreetMap may list a two-way street once."""
    return listing.directed is not None or not {"u", "key", "reversed"}.isdisjoint(listing.header)


def _orient(record: Record, listing: Listing, options: ReadOptions) -> None:
    if str(record.pop("start_node", None)) == record["head"]:
        record["tail"], record["head"] = record["head"], record["tail"]


STREETS = Dialect(
    name="osmnx",
    rule="read as OSMnx's undirected streets: each is two-way unless oneway is true, and lanes are not counted",
    signs=("osmid oneway",),
    directed=False,
    columns={"tail": "from", "head": "to", "start_node": "from"},
    passed=_PASSED,
    fits=_is_undirected,
    adjust=_orient,
)

EDGES = Dialect(
    name="osmnx",
    rule="read as OSMnx's edges: each is one direction of a street whatever oneway says, and lanes are not counted",
    signs=("osmid oneway", "u v key oneway"),
    directed=True,
    passed=f"oneway {_PASSED}",
    fits=_is_its_own,
)
