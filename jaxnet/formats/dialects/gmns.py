"""The link table of the General Modeling Network Specification, whose capacity is for each lane."""

from jaxnet.formats.dialects.dialect import Dialect
from jaxnet.formats.draft import Record, lacks
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables.rows import Listing
from jaxnet.network import values


def _adjust(record: Record, listing: Listing, options: ReadOptions) -> None:
    """Paths and sidewalks are links too, with neither lanes nor a capacity."""
    is_open = options.default_capacity is None and {"lanes", "capacity"} <= listing.columns.keys()
    if is_open and not record.get("lanes") and lacks(record, "capacity", "capacities"):
        record["capacity"] = values.ZERO
        warn("links with no lanes and no capacity, such as sidewalks, carry nothing; see --default-capacity")


LINKS = Dialect(
    name="gmns",
    rule="read as GMNS links: capacity is for each lane, so it is multiplied by lanes",
    signs=("link_id from_node_id to_node_id lanes", "from_node_id to_node_id directed lanes"),
    directed=True,
    columns={"id": "link_id", "tail": "from_node_id", "head": "to_node_id"},
    capacity="capacity",
    factors={"lanes": "lanes"},
    passed="dir_flag",
    adjust=_adjust,
)
