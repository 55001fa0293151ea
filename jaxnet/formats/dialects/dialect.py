"""What a dialect says. Headings are written as the tool writes them; case and punctuation do not matter."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import NamedTuple

from jaxnet.formats.draft import Record
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables.rows import Listing


class Dialect(NamedTuple):
    name: str
    """For `--dialect`."""
    rule: str
    """Whose table it is and what follows from that, in a line for the user."""
    signs: tuple[str, ...]
    """Sets of headings, any of which marks such a table."""
    directed: bool
    """Of an arc that does not say."""
    columns: Mapping[str, str] = {}
    """The headings for a key, best first. A key that is not ours holds a number, for `adjust` to remove."""
    capacity: str = ""
    """The tool's headings for the capacity, best first. A column that a user added under our own name comes first."""
    factors: Mapping[str, str] = {}
    """Like `columns`, but read only beside one of the tool's own capacities."""
    passed: str = ""
    """Headings that mean something else in other tables, and here change nothing."""
    signed: tuple[str, ...] = ()
    """Keys whose numbers may be negative."""
    fits: Callable[[Listing], bool] = lambda listing: True
    """Whether the cells bear out the headings."""
    caveats: Callable[[Listing], None] = lambda listing: None
    """Warns of what the table says and a network cannot hold."""
    adjust: Callable[[Record, Listing, ReadOptions], None] = lambda record, listing, options: None
    """Brings the record of a row in service to our keys."""


def each_way(record: Record, forward: Decimal | None, backward: Decimal | None, ways: tuple[bool, bool]) -> None:
    """Give `record` the `ways` that exist, along it and against it. A capacity of None is one that is not stated."""
    for key in ("capacity", "reverse_capacity"):
        record.pop(key, None)
    if not any(ways):
        record["in_service"] = False
    elif not ways[0]:
        record["tail"], record["head"], forward = record["head"], record["tail"], backward
    record["directed"] = not all(ways)
    if forward is not None:
        record["capacity"] = forward
    if all(ways) and backward is not None:
        record["reverse_capacity"] = backward
