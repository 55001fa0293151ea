"""One table of components, such as generators.csv, with the files of its time series."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np

from jaxnet.errors import InputError, located, shown
from jaxnet.formats.cells import adds_up, is_total
from jaxnet.formats.grids.pypsa import series
from jaxnet.formats.grids.pypsa.files import Files, opened
from jaxnet.formats.lookalikes import Names
from jaxnet.formats.notices import read_as, warn, within
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import body, headings, numerals, service
from jaxnet.formats.tables.rows import FLAGS, word
from jaxnet.network import values
from jaxnet.network.problem import Floats

SINGULAR = {
    "buses": "bus",
    "loads": "load",
    "lines": "line",
    "transformers": "transformer",
    "links": "link",
    "processes": "process",
    "generators": "generator",
}
_IN_TIME = {
    "loads": ("p_set",),
    "lines": ("s_max_pu",),
    "transformers": ("s_max_pu",),
    "links": ("p_max_pu", "p_min_pu", "efficiency"),
    "processes": ("p_max_pu", "p_min_pu", "rate0", "rate1"),
    "generators": ("p_max_pu", "p_min_pu"),
}
"""The attributes whose time series are used."""
_IN_A_HEADER = frozenset(("name", "bus", "bus0", "vnom", "snom", "xperlength", "snapshot", "period", "weightings"))
_NAMING = ("name", "bus", "type")  # Names such as 1.2 say nothing of the decimal mark.


class ComponentTable:
    """A heading is found whatever its case and unit. Each method gives one value a row."""

    def __init__(self, name: str, files: Files, options: ReadOptions) -> None:
        self.name, self.file, self.files, self.options = name, files[name].name, files, options
        with within(self.file):
            (place, titles), lines, self._usual_mark = opened(files[name], self._score, options)
            at = next((at for at, title in enumerate(titles) if str(title).casefold() == "name"), 0)
            self.first_heading = str(titles[at])
            rows = [line for line in lines if line[1] != titles]
            self.listing = body.listing((place, [*titles[:at], "name", *titles[at + 1 :]]), rows, ".")
        self._by_stem: dict[str, list[str]] = {}
        for heading in options.heeded(self.listing.header):
            self._by_stem.setdefault(headings.stem(heading), []).append(heading)
        if name in SINGULAR and len(self) > 1 and self._ends_in_a_total():
            with within(self.file):
                warn(f"{self.listing.rows.pop().place} was taken for a row of totals")

    def _ends_in_a_total(self) -> bool:
        """A component may be called Total, but then it has a bus, and a bus has a voltage of its own."""
        if not is_total(self.texts("name")[-1]):
            return False
        if self.name == "buses":
            return adds_up([self.numbers("v_nom", 0).tolist()])
        return not self.texts("bus")[-1] and not self.texts("bus0")[-1]

    def _score(self, cells: Sequence[str]) -> int:
        stems = {headings.stem(cell) for cell in cells if " " not in cell}
        return 2 if stems & {*_IN_A_HEADER, SINGULAR.get(self.name)} else int(len(cells) > 1)

    def __len__(self) -> int:
        return len(self.listing.rows)

    def heading(self, attribute: str) -> str | None:
        """None if the table lacks it, or the user passes over it."""
        found = self._by_stem.get(headings.stem(attribute), [])
        found = [heading for heading in found if heading == attribute] or found
        if len(found) > 1:
            raise InputError(f"{self.file}: {len(found)} columns are called {shown(attribute)}")
        return found[0] if found else None

    def place(self, row: int) -> str:
        return f"{self.file}: {self.listing.rows[row].place}"

    def some(self, rows: Sequence[int]) -> str:
        """How many rows a message is about, and the first."""
        return f"({len(rows)}, such as {shown(self.names[rows[0]])})"

    def used(self, attribute: str, key: str) -> None:
        """Record what the column became, if there is one."""
        if heading := self.heading(attribute):
            self.listing.passed.add(heading)
            with within(self.file):
                read_as({heading: key})

    @cached_property
    def names(self) -> list[str]:
        return self.identifiers("name")

    def identifiers(self, attribute: str) -> list[str]:
        """Names, of which none may be missing."""
        if (heading := self.heading(attribute)) is None and len(self):
            raise InputError(f"{self.file}: it has no column {shown(attribute)}")
        return [
            values.identifier(row.cells.get(str(heading), ""), f"{self.file}: {row.place}: {shown(heading)}")
            for row in self.listing.rows
        ]

    def texts(self, attribute: str) -> list[str]:
        """With "" for what is not stated."""
        if (heading := self.heading(attribute)) is None:
            return [""] * len(self)
        cells = (str(row.cells.get(heading, "")) for row in self.listing.rows)
        return ["" if cell in series.MISSING else cell for cell in cells]

    def flags(self, attribute: str) -> list[bool]:
        """False unless stated."""
        return [FLAGS.get(word(text), False) for text in self.texts(attribute)]

    @cached_property
    def in_service(self) -> list[bool]:
        """By `active`, or by any other column of statuses."""
        self.listing.passed |= set(self.listing.header).difference(self.options.heeded(self.listing.header))
        with within(self.file):
            return service.in_service(self.listing, self.options) or [True] * len(self)

    def stated(self, attribute: str) -> list[Decimal | None]:
        """Numbers of either sign, with None for a blank."""
        texts = self.texts(attribute)
        mark = self.options.decimal or numerals.decimal_mark(texts, self._mark)
        known: dict[str, Decimal | None] = {"": None}
        for row, text in enumerate(texts):
            if text not in known:
                with located(f"{self.place(row)}, {shown(self.heading(attribute))}"):
                    number = -values.UNLIMITED if text.lower() == "-inf" else numerals.number(text, mark)
                    values.amount(number.copy_abs(), attribute)
                    known[text] = number
        return [known[text] for text in texts]

    @cached_property
    def _mark(self) -> str | None:
        if self._usual_mark == ".":
            return "."
        cells = (cell for row in self.listing.rows for key, cell in row.cells.items() if not key.startswith(_NAMING))
        return numerals.decimal_mark(map(str, cells), self._usual_mark)

    def numbers(self, attribute: str, default: float) -> Floats:
        """[rows], finite unless the default is not."""
        numbers = np.array([default if each is None else float(each) for each in self.stated(attribute)], np.float64)
        if np.isfinite(default) and not np.isfinite(numbers).all():
            raise InputError(f"{self.place(int(np.isfinite(numbers).argmin()))}: {attribute} must be finite")
        return numbers

    def series_file(self, attribute: str) -> str | None:
        """The name among the files of this attribute's time series, unless the user passes over it."""
        name = f"{self.name}-{attribute}"
        if name not in self.files:
            return None
        with within(self.files[name].name):
            read_as({attribute: None})
        return name if self.options.heeded([attribute]) else None

    @cached_property
    def series(self) -> dict[str, series.Series]:
        """The time series that are used, by attribute."""
        found = {}
        for attribute in _IN_TIME.get(self.name, ()):
            if name := self.series_file(attribute):
                names = Names(self.names)
                with within(self.files[name].name):
                    found[attribute] = series.read(self.files[name], names, self.options)
        if found and len(set(self.names)) < len(self):
            firsts = {name: row for row, name in reversed(list(enumerate(self.names)))}
            row = next(row for row, name in enumerate(self.names) if firsts[name] < row)
            raise InputError(f"{self.place(row)}: the name {shown(self.names[row])} is taken by an earlier row")
        return found

    def over_time(self, attribute: str, default: float, key: str) -> list[Floats]:
        """Each is [snapshots], or [1] if it has no series. The attribute is recorded as read for `key`."""
        self.used(attribute, key)
        found = list(self.numbers(attribute, default)[:, None])
        if (given := self.series.get(attribute)) is None:
            return found
        with within(given.file):
            read_as({attribute: key})
            gapped = []
            for row, name in enumerate(self.names):
                if (column := given.columns.get(name)) is not None:
                    if (is_blank := np.isnan(column)).any():
                        gapped.append(f"{shown(name)} at snapshot {given.labels[int(is_blank.argmax())]}")
                        column = np.where(is_blank, found[row], column)
                    found[row] = column
            if gapped:
                warn(f"blank cells take the {attribute} of {self.file}, or else {default:g}, such as {gapped[0]}")
        return found
