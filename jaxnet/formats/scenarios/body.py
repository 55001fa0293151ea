"""The rows below the header, gathered into columns: in bulk where they are plain, else cell by cell."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from jaxnet.errors import InputError, shown
from jaxnet.formats.cells import Numbered, adds_up, check_width, clean, is_comment, is_number, is_rule, is_total
from jaxnet.formats.notices import warn
from jaxnet.formats.scenarios.columns import Columns, ScenarioColumn, cell_number, check_size
from jaxnet.formats.scenarios.header import LEAST_RULE, Header
from jaxnet.formats.scenarios.headings import read_header
from jaxnet.formats.scenarios.meanings import Meanings
from jaxnet.formats.tables.lines import texts
from jaxnet.network.problem import Floats

_SUMMARY = re.compile(r"(?i)(average|avg|mean|median|max(imum)?|min(imum)?|peak)[.:]?")
_ROWS_AT_ONCE = 4096  # as Python floats, which take four times the room
_POINT_STAND_IN = "\x01"  # no text file holds it, and no number
_TO_POINT = str.maketrans({",": ".", ".": _POINT_STAND_IN})
_TO_COMMA = str.maketrans({".": ",", _POINT_STAND_IN: "."})


class Body:
    def __init__(self, header: Header, meanings: Meanings, word: str, *, is_spaced: bool = False) -> None:
        """`word` is what the file calls a row, and `is_spaced` says that spaces separate its cells."""
        self._header, self._word, self._is_spaced = header, word, is_spaced
        check_size(1, len(header.headings))
        found = read_header(header.headings, header.units, meanings, f"{word} {header.number}, ")
        self._meanings, self._roles = [each.meaning for each in found], [each.role for each in found]
        if not any(self._meanings) and all(is_number(heading) for heading in header.headings if heading):
            raise InputError(f"{word} {header.number} holds numbers only; start with a header such as hour,demand")
        self._numeric = {place: meaning for place, meaning in enumerate(self._meanings) if meaning}
        self._labels: dict[int, list[str]] = {place: [] for place, each in enumerate(self._meanings) if not each}
        self._blocks: list[Floats] = []  # each [numeric columns, rows]
        self._numbers: list[int] = []
        self._note: Numbered | None = None

    def numeric_texts(self, rows: Iterable[Numbered]) -> Iterator[str]:
        """The cells that can settle the decimal mark."""
        for _, cells in rows:
            if not is_comment(cells[0]):
                yield from (cells[at] for at in self._numeric if at < len(cells) and isinstance(cells[at], str))

    def add_plain(self, text: str, first: int, separator: str, mark: str) -> bool:
        """Add the lines of `text` at NumPy's speed, unless one of them is anything but a full row of plain numbers."""
        if self._note or mark == separator or not text.strip():
            return False
        lines = (text.translate(_TO_POINT) if mark == "," else text).removesuffix("\n").split("\n")
        kinds = np.dtype([(f"c{place}", "f8" if each else "O") for place, each in enumerate(self._meanings)])
        try:
            table = np.loadtxt(lines, kinds, delimiter=separator, comments=None, quotechar='"', ndmin=1)
        except ValueError:
            return False
        labels = {}
        for place in self._labels:
            cells = table[f"c{place}"].tolist()
            cleaned = {cell: clean(cell.translate(_TO_COMMA) if mark == "," else cell) for cell in set(cells)}
            heading = self._header.headings[place]
            if any(_is_remark(cell) or cell == heading != "" for cell in cleaned.values()):
                return False
            labels[place] = [cleaned[cell] for cell in cells]
        is_any_empty = not self._numeric and not all(map(any, zip(*labels.values(), strict=True)))
        if len(table) != len(lines) or is_any_empty:
            return False
        for place, cells in labels.items():
            self._labels[place] += cells
        self._keep([table[f"c{place}"] for place in self._numeric], range(first, first + len(lines)))
        return True

    def add_rows(self, rows: Iterable[Numbered], mark: Callable[[], str | None]) -> None:
        """Add rows that may hold comments, totals, notes or numbers as people type them."""
        numbers: list[int] = []
        figures: list[list[float]] = []
        for number, cells in rows:
            if self._is_scenario(number, cells):
                cells += [""] * (len(self._meanings) - len(cells))
                figures.append([self._figure(cells[place], number, place, mark) for place in self._numeric])
                numbers.append(number)
                for place, labels in self._labels.items():
                    labels.append(str(cells[place]))
            if len(numbers) == _ROWS_AT_ONCE:
                self._keep(np.transpose(figures), numbers)
                numbers, figures = [], []
        self._keep(np.transpose(figures), numbers)

    def columns(self, name: str, is_blank: Callable[[int], bool], marks: tuple[str | None, str | None]) -> Columns:
        """All that was added. `is_blank` tells whether the line with this number is empty."""
        if len(self._meanings) == 1:
            self._check_gaps(is_blank)
        if self._note and self._numbers:
            warn(f"{self._word} {self._note[0]} was taken for a note: {shown(self._note[1][0])}")
        figures = np.concatenate(self._blocks, axis=1) if self._blocks else np.empty((len(self._numeric), 0))
        self._blocks.clear()
        self._doubt_last_row(figures)
        cells = dict(zip(self._numeric, figures, strict=True)) | self._labels
        columns = []
        for place, heading in enumerate(self._header.headings):
            if heading or any(cells[place]):
                if not heading and place:
                    warn(f"column {place + 1} has no heading, so it is only a label")
                title = heading or f"(column {place + 1})"
                columns.append(ScenarioColumn(title, self._meanings[place], cells[place], self._roles[place]))
        return Columns(name, columns, self._numbers, self._word, is_raw=True, marks=marks)

    def _keep(self, figures: Any, numbers: Iterable[int]) -> None:
        before = len(self._numbers)
        self._numbers += numbers
        check_size(len(self._numbers), len(self._meanings))
        self._blocks.append(np.array(figures, np.float64).reshape(len(self._numeric), len(self._numbers) - before))

    def _is_scenario(self, number: int, cells: list[Any]) -> bool:
        place, width = f"{self._word} {number}", len(self._meanings)
        filled = [cell for cell in cells if cell != ""]
        if is_rule(cells, LEAST_RULE) or (cells[0] == self._header.headings[0] and self._repeats_header(cells)):
            return False
        if is_comment(cells[0]) and not re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0]):  # but a spreadsheet's #N/A
            if 0 in self._labels and len(cells) == width and any(is_number(cells[at]) for at in self._numeric):
                raise InputError(
                    f"{place}: {shown(cells[0])} may start a comment or a scenario; remove the row or the #"
                )
            return False
        if is_total(filled[0]):
            warn(f"{place} was taken for a total, not a scenario")
            return False
        if (self._numeric or width > 1) and len(filled) == 1 and re.search(r"[^\W\d]{2}\S* +\S", str(cells[0])):
            self._note = self._note or (number, cells)
            return False
        if self._note:
            raise InputError(f"{self._word} {self._note[0]} holds no numbers, only {shown(self._note[1][0])}")
        check_width(place, cells, width, is_spaced=self._is_spaced)
        return True

    def _repeats_header(self, cells: list[Any]) -> bool:
        return texts(cells) == self._header.headings and not all(map(is_number, cells))

    def _figure(self, cell: Any, number: int, place: int, mark: Callable[[], str | None]) -> float:
        if isinstance(cell, str) and cell.isascii() and cell.isdigit():
            return float(cell)
        try:
            return cell_number(cell, self._numeric[place], mark())
        except InputError as error:
            raise InputError(f"{self._word} {number}, column {shown(self._header.headings[place])}: {error}") from None

    def _check_gaps(self, is_blank: Callable[[int], bool]) -> None:
        """In a table of one column an empty line is a blank cell, unless every line is followed by one."""
        gaps = [above + 1 for above, below in pairwise([self._header.last, *self._numbers]) if below > above + 1]
        blank = next(filter(is_blank, gaps), None)
        if blank is not None and len(gaps) < len(self._numbers):
            raise InputError(f"{self._word} {blank}, column {shown(self._header.headings[0])}: the cell is blank")

    def _doubt_last_row(self, figures: Floats) -> None:
        """A last row can sum the others up without saying "total"."""
        if len(self._numbers) < 4 or not self._labels:
            return
        labels = next(iter(self._labels.values()))
        is_summary = _SUMMARY.fullmatch(labels[-1]) and labels[0][:1].isdigit()
        is_odd = (labels[0] and not labels[-1]) or (labels[0][:1].isdigit() and not labels[-1][:1].isdigit())
        if is_summary or (is_odd and adds_up(figures)):
            raise InputError(f"{self._word} {self._numbers[-1]} seems to sum up the rows above it; remove it")


def _is_remark(label: str) -> bool:
    return label.startswith(("#", '"')) or is_total(label)
