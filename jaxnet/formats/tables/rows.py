"""Arcs or nodes as a file holds them, before their cells are read."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from jaxnet import limits
from jaxnet.errors import InputError, shown
from jaxnet.formats import notices
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.headings import Column

FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "wahr", "ja", "vrai", "oui", "verdadero", "sí"), True)
FLAGS |= dict.fromkeys(("false", "f", "no", "n", "0", "falsch", "nein", "faux", "non", "falso"), False)
_ZERO_OR_ONE = re.compile(r"[01]([.,]0{1,2}|\.0+(?=e)|\.0{4,})?(e\+?0+)?")
"""1.000 may be a thousand."""


class Row(NamedTuple):
    """Where the file has it, its cells that are not empty, and what its format settles."""

    place: str
    cells: Mapping[str, Any]
    settled: Mapping[str, Any] = {}


@dataclass
class Listing:
    """Rows under their headings, and what is known so far of how to read them."""

    header: Sequence[str]
    rows: list[Row]
    usual_mark: str | None = "."
    """The decimal mark that the kind of file implies."""
    is_table: bool = False
    """A table is typed by people. A graph's attributes come from a program, and are often of no concern here."""
    directed: bool | None = None
    """The file's own default, if it has one."""
    columns: dict[str, Column] = field(default_factory=dict)
    """By key. A second column for one key is under that key, a space and its heading."""
    scales: dict[str, list[Decimal]] = field(default_factory=dict)
    """By key: what each row's number is multiplied by, where the rows' units differ."""
    passed: set[str] = field(default_factory=set)
    """Headings that are known to change nothing."""
    stated_units: Mapping[str, str] = field(default_factory=dict)
    """By heading: the row of units below the header."""

    def column(self, name: str) -> Column:
        """The column under this heading, with the unit that the heading or a row of units gives it."""
        return headings.with_unit(Column(name, headings.unit(name)), self.stated_units.get(name, ""))

    def unread(self) -> list[str]:
        """The headings of which nothing is known yet."""
        known = self.passed | {column.name for column in self.columns.values()}
        return [name for name in self.header if name and name not in known]

    def words(self, name: str) -> list[str]:
        """Each row's cell as a word in lower case, or ""."""
        return [word(row.cells[name]) if name in row.cells else "" for row in self.rows]

    def unsettled(self, name: str, doubt: str, remedy: str) -> None:
        """A column may change the answer, and how is not plain. A table is refused, and a graph warned of."""
        message = f"{shown(name)} {doubt}; {remedy}, or pass over it with --ignore-column {shown(name)}"
        if self.is_table:
            raise InputError(message)
        notices.warn(f"{shown(name)} was not read: it{message.removeprefix(shown(name))}")
        self.passed.add(name)

    def report(self) -> None:
        """Record the key that each heading became."""
        keys = {column.name: key.partition(" ")[0] for key, column in reversed(self.columns.items())}
        notices.read_as({name: keys.get(name) for name in self.header if name})


def attribute_listing(rows: list[Row], directed: bool | None = None) -> Listing:
    """The listing of a graph's edges or nodes, under every name that one of them has a cell for."""
    header = list(dict.fromkeys(name for row in rows for name in row.cells))
    limits.check(len(header), limits.COLUMNS, "attribute names")
    return Listing(header, rows, directed=directed)


def word(cell: object) -> str:
    """A cell as text in lower case and of ordinary width, with 0 and 1 spelt so."""
    text = cell if isinstance(cell, str) else shown(cell)
    text = (text if text.isascii() else unicodedata.normalize("NFKC", text)).casefold()
    return text[0] if _ZERO_OR_ONE.fullmatch(text) else text
