"""What readers have to say of a file. It is held back until the file is known to be a network."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from jaxnet import errors
from jaxnet.errors import located
from jaxnet.network.origin import Origin


@dataclass
class Notices:
    """`part` names the further file that is being read, if any."""

    place: str
    part: str = ""
    dialect: str | None = None
    warnings: dict[str, None] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    columns: dict[str, str | None] = field(default_factory=dict)
    headings: dict[str, None] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)

    def origin(self, format: str) -> Origin:
        """All that was said so far."""
        said: dict[str, Any] = {"warnings": tuple(self.warnings), "notes": tuple(self.notes)}
        return Origin(format=format, dialect=self.dialect, columns=self.columns, aliases=self.aliases, **said)


_held: ContextVar[Notices] = ContextVar("held")


def warn(message: str) -> None:
    """Have the enclosing `gathered` warn of something that may be a slip."""
    held = _held.get()
    held.warnings[f"{held.place}: {held.part}{message}"] = None


def note(message: str) -> None:
    """Record a rule that was applied, to be shown beside a result."""
    _held.get().notes[message] = None


def recognised(dialect: str, rule: str) -> None:
    """Record whose table this is, and the rule that follows."""
    _held.get().dialect = dialect
    note(rule)


def also_called(aliases: Mapping[str, str]) -> None:
    """Record the arc that each second name means."""
    _held.get().aliases |= aliases


def read_as(keys: Mapping[str, str | None], table: str = "") -> None:
    """Record the key that each heading became. Where nodes and arcs share a heading, its first key stays."""
    held = _held.get()
    held.headings |= dict.fromkeys(keys)
    for name, key in keys.items():
        title = held.part + table + name
        held.columns[title] = held.columns.get(title) or key


@contextmanager
def within(part: str) -> Iterator[None]:
    """Put the name of a further file in front of its errors, warnings and headings."""
    held = _held.get()
    outer, held.part = held.part, f"{part}: "
    try:
        with located(part):
            yield
    finally:
        held.part = outer


@contextmanager
def gathered(place: str) -> Iterator[Notices]:
    """Raise the warnings that were given inside, once each and after `place`, unless an error ends the reading."""
    held = Notices(place)
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)
    for message in held.warnings:
        errors.warn(message)
