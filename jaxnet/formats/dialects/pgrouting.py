"""pgRouting's edges. A direction with a negative number does not exist.

Its flow functions go by `capacity` and `reverse_capacity`, and its other functions by `cost` and `reverse_cost`.
"""

from jaxnet.formats.dialects.dialect import Dialect, each_way
from jaxnet.formats.draft import Record
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables.rows import Listing


def _adjust(record: Record, listing: Listing, options: ReadOptions) -> None:
    cost, reverse_cost = record.pop("cost", 0), record.pop("reverse_cost", -1)
    forward = record.get("capacity")
    exists = forward is None or forward >= 0
    if "reverse_capacity" in listing.columns:
        backward = record.get("reverse_capacity")
        each_way(record, forward, backward, (exists, backward is not None and backward > 0))
    else:
        each_way(record, forward, forward, (exists and cost >= 0, exists and reverse_cost >= 0))


EDGES = Dialect(
    name="pgrouting",
    rule="read as pgRouting edges: each runs both ways, but for a way whose capacity, or else cost, is negative",
    signs=("source target reverse_capacity", "source target cost reverse_cost"),
    directed=True,
    columns={"id": "id gid", "tail": "source", "head": "target", "cost": "cost", "reverse_cost": "reverse_cost"},
    passed="oneway",
    signed=("capacity", "reverse_capacity", "cost", "reverse_cost"),
    adjust=_adjust,
)
