"""What every reader gives: a file's arcs and nodes as records, before other files and the options add to them."""

from dataclasses import dataclass, field
from typing import Any

from jaxnet.errors import InputError
from jaxnet.network import values

Record = dict[str, Any]
"""The keys of the JSON format, and those of `DRAFT_KEYS`."""

DRAFT_KEYS = frozenset(("in_service", "reverse_capacity", "risks"))
"""What a record may say only until the network is assembled."""


@dataclass
class Draft:
    """`top` has the document's other keys. `places` say where the file has each arc or node."""

    arcs: list[Record] = field(default_factory=list)
    arc_places: list[str] = field(default_factory=list)
    nodes: list[Record] = field(default_factory=list)
    node_places: list[str] = field(default_factory=list)
    top: Record = field(default_factory=dict)
    units: set[str] | None = None
    """The ids of a grid's generating units. None for a file of a kind that has none."""
    left_out: set[str] = field(default_factory=set)
    """The ids of rows that the reader dropped, which other files may still name."""
    aliases: dict[str, list[str]] = field(default_factory=dict)
    """By a name that the file has for arcs beside their ids: those arcs, whether they are in service or not."""
    format: str | None = None
    """Where only the content, once parsed, tells it."""

    def add_arc(self, place: str, record: Record) -> None:
        self.arcs.append(record)
        self.arc_places.append(place)

    def add_node(self, place: str, record: Record) -> None:
        self.nodes.append(record)
        self.node_places.append(place)

    def add_alias(self, name: str, arc: str) -> None:
        """Give `arc` a second name. Runs of spaces in it count as one, and one that is blank is none."""
        if (name := " ".join(name.split())) and name != arc:
            self.aliases.setdefault(name, []).append(arc)

    def settle_names(self) -> None:
        """Make ids and ends text, and give each arc without an id its position, so that it keeps that."""
        for position, arc in enumerate(self.arcs, 1):
            if arc.get("id") is None:
                arc["id"] = position
        for records, places in ((self.arcs, self.arc_places), (self.nodes, self.node_places)):
            for record, place in zip(records, places, strict=True):
                try:
                    for key in ("id", "tail", "head"):
                        if record.get(key) is not None:
                            record[key] = values.identifier(record[key], key)
                except InputError as error:
                    raise InputError(f"{place}: {error}") from None


def lacks(record: Any, *keys: str) -> bool:
    """Whether `record` has a value for none of `keys`."""
    for key in keys:  # noqa: SIM110 (a generator would take three times as long, and this runs for every arc)
        if record.get(key) is not None:
            return False
    return True
