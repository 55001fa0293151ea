"""What a user may say about a file beyond its name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.formats.tables import headings
from jaxnet.network import values

_OTHER_KEYS = {"from": "tail", "to": "head"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `read`, checked, and what its further files mean for the first."""

    columns: Mapping[str, str] = field(default_factory=dict)
    ignore_columns: Sequence[str] = ()
    in_service: Sequence[str] = ()
    dialect: str | None = None
    failure_probability: values.Number | None = None
    unit_failure_probability: values.Number | None = None
    default_capacity: values.Number | None = None
    directed: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    has_source: bool = False
    has_sink: bool = False
    has_nodes: bool = False
    has_risks: bool = False
    attached: frozenset[str] = frozenset()
    """The keys that `--attach` gives to some arcs."""
    claimed: frozenset[str] = frozenset()
    """The keys of `columns` whose heading a further file has, so that the first need not."""

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping):
            raise InputError("columns must map keys to the file's names, as in {'capacity': 'Rating'}")
        with located("--column"):
            columns = {_OTHER_KEYS.get(key, key): name for key, name in self.columns.items()}
            if len(columns) < len(self.columns):
                raise InputError("from is the tail and to is the head; give each once")
            object.__setattr__(self, "columns", columns)
            for key, name in self.columns.items():
                if key not in headings.KEYS:
                    raise unknown("key", str(key), headings.KEYS)
                if not isinstance(name, str) or not name.strip():
                    raise InputError(f"{key} needs the name of a column, not {shown(name)}")
        object.__setattr__(self, "ignore_columns", _words(self.ignore_columns, "--ignore-column"))
        object.__setattr__(self, "in_service", _words(self.in_service, "--in-service"))
        if self.failure_probability is not None:
            values.probability(self.failure_probability, "--failure-probability")
        if self.unit_failure_probability is not None:
            values.probability(self.unit_failure_probability, "--unit-failure-probability")
        if self.default_capacity is not None:
            values.amount(self.default_capacity, "--default-capacity")
        if self.directed is not None and not isinstance(self.directed, bool):
            raise InputError(f"directed must be true or false, not {shown(self.directed)}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {shown(self.decimal)}")

    @property
    def unclaimed(self) -> dict[str, str]:
        """The columns that the first file must have."""
        return {key: name for key, name in self.columns.items() if key not in self.claimed}

    def direction(self, stated: bool) -> bool:
        """Whether arcs that do not say are directed, in a file whose own default is `stated`."""
        return stated if self.directed is None else self.directed

    def heeded(self, header: Sequence[str]) -> list[str]:
        """The headings that are not to be ignored."""
        ignored = {name for wanted in self.ignore_columns for name in headings.called(wanted, header)}
        return [name for name in header if name and name not in ignored]

    def chosen(self, header: Sequence[str], keys: Sequence[str], *, strictly: bool) -> dict[str, str]:
        """The user's names for `keys`. One that `header` lacks is left out, unless no other file can have it."""
        required = self.unclaimed if strictly else {}
        return {
            key: name
            for key, name in self.columns.items()
            if key in keys and (key in required or headings.called(name, header))
        }


def _words(given: object, flag: str) -> tuple[str, ...]:
    listed = () if given is None else given if isinstance(given, list | tuple | set) else (given,)
    return tuple(values.identifier(word, flag) for word in listed)
