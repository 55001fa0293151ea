"""OSMnx's streets, as GraphML or as a table of edges.

Its graphs are directed, and hold a two-way street as two edges that both have `oneway` false. A graph that it has
made undirected holds each street once, and keeps the direction of a one-way street in `from` and `to`.
"""

from jaxnet.formats.dialects.dialect import Dialect
from jaxnet.formats.draft import Record
from jaxnet.formats.options import Options
from jaxnet.formats.tables.rows import Listing

_PASSED = "lanes reversed service access"


def _orient(record: Record, listing: Listing, options: Options) -> None:
    if (start := record.pop("start", None)) is not None and record.get("directed") and str(start) == record["head"]:
        record["tail"], record["head"] = record["head"], record["tail"]


STREETS = Dialect(
    name="osmnx",
    rule="read as OSMnx's undirected streets: each is two-way unless oneway is true, and lanes are not counted",
    signs=("osmid oneway from to",),
    directed=False,
    columns={"tail": "from", "head": "to", "start": "from"},
    passed=_PASSED,
    adjust=_orient,
)

EDGES = Dialect(
    name="osmnx",
    rule="read as OSMnx's edges: each is one direction of a street whatever oneway says, and lanes are not counted",
    signs=("osmid oneway u v", "osmid oneway reversed", "osmid oneway length", "osmid oneway highway"),
    directed=True,
    passed=f"oneway {_PASSED}",
)
