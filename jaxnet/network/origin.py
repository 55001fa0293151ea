"""What a network's file held, and how it was read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Origin:
    """It travels with a network and takes no part in its equality. For a network built in code it is empty."""

    format: str | None = None
    dialect: str | None = None
    """The tool whose table was recognised."""
    columns: Mapping[str, str | None] = field(default_factory=dict, hash=False)
    """For each column or attribute, the key that it was read as, or None."""
    aliases: Mapping[str, str] = field(default_factory=dict, hash=False)
    """For each second name that the file gives an arc, such as a unit's `gen_name`, the arc's id."""
    warnings: tuple[str, ...] = ()
    """As they were raised while reading."""
    notes: tuple[str, ...] = ()
    """Rules that were applied and that the user may not expect. They are not raised, but shown beside a result."""
    folder: str | None = None
    """The full path, if the network was a folder."""
    options: Mapping[str, Any] = field(default_factory=dict, hash=False, repr=False)
    """Those with which a folder was read. Its snapshots are read with the same."""
