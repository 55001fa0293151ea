"""What a user may say about a file beyond its name."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.formats.notices import warn
from jaxnet.formats.tables.headings import ARC_COLUMNS
from jaxnet.network import values
from jaxnet.network.document import PROBABILITY_KEYS

_OTHER_KEYS = {"from": "tail", "to": "head"}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `read`, checked."""

    columns: Mapping[str, str] = field(default_factory=dict)
    failure_probability: values.Number | None = None
    default_capacity: values.Number | None = None
    directed: bool | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping):
            raise InputError("columns must map keys to the file's names, as in {'capacity': 'Rating'}")
        with located("--column"):
            columns = {_OTHER_KEYS.get(key, key): name for key, name in self.columns.items()}
            if len(columns) < len(self.columns):
                raise InputError("from is the tail and to is the head; give each once")
            object.__setattr__(self, "columns", columns)
            for key, name in self.columns.items():
                if key not in ARC_COLUMNS:
                    raise unknown("key", str(key), ARC_COLUMNS)
                if not isinstance(name, str) or not name.strip():
                    raise InputError(f"{key} needs the name of a column, not {shown(name)}")
        if self.failure_probability is not None:
            values.probability(self.failure_probability, "--failure-probability")
        if self.default_capacity is not None:
            values.amount(self.default_capacity, "--default-capacity")
        if self.directed is not None and not isinstance(self.directed, bool):
            raise InputError(f"directed must be true or false, not {shown(self.directed)}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {shown(self.decimal)}")

    def direction(self, stated: bool) -> bool:
        """Whether arcs that do not say are directed, in a file whose own default is `stated`."""
        return stated if self.directed is None else self.directed

    def completed(self, record: dict[str, Any]) -> dict[str, Any]:
        """An arc's record with the capacity and failure probability that the options give where it has none."""
        if self.default_capacity is not None and lacks(record, "capacity", "capacities"):
            record = record | {"capacity": self.default_capacity}
        if self.failure_probability is not None and lacks(record, *PROBABILITY_KEYS):
            record = record | {"failure_probability": self.failure_probability}
        return record

    def warn_if_unused(self, records: Iterable[Mapping[str, Any]]) -> None:
        """Someone who gives a failure probability for arcs that all have one may think that it replaces theirs."""
        if self.failure_probability is not None and not any(lacks(each, *PROBABILITY_KEYS) for each in records):
            warn("the failure probability given has no effect, because every arc states its own")


def lacks(record: Mapping[str, Any], *keys: str) -> bool:
    """Whether `record` has a value for none of `keys`."""
    return all(record.get(key) is None for key in keys)
