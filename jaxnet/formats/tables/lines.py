"""A table as rows of cells, whatever file held it, and the search for its header."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from jaxnet import limits

Line = tuple[str, list[Any]]
"""Where a row is, and its cells: text or numbers, with "" for an empty one."""

Scorer = Callable[[Sequence[str]], int]
"""How much a row looks like the header that is wanted: 0 not at all, 1 perhaps, 2 surely."""

HEADER_LINES = 100
"""The header is looked for in this many rows that are not empty: far more than any title takes."""


class Table(NamedTuple):
    """The rows that are not empty, the decimal mark that usually goes with their separator, and their sheet."""

    lines: Iterator[Line]
    usual_mark: str | None
    sheet: str = ""
    other_sheets: Sequence[str] = ()


class Unknown(str):
    """A workbook's cell that shows no value: a formula that was never calculated, or an error."""

    cause = ""


def is_remark(cell: object) -> bool:
    """Whether a row that starts so is a comment in a list with no header, where % starts one too."""
    return isinstance(cell, str) and cell.startswith(("#", "%", "sep="))


def texts(cells: Sequence[Any]) -> list[str]:
    """Cells as headings."""
    return [" ".join(str(cell).split()) for cell in cells]


def find_header(lines: Sequence[Line], scorer: Scorer) -> tuple[int, int]:
    """The score and the position of the first line that looks most like a header. A score of 0 is no header."""
    best = (0, 0)
    for position, (_, cells) in enumerate(lines[:HEADER_LINES]):
        score = scorer(texts(cells[: limits.COLUMNS]))
        if score == 2:
            return score, position
        if score > best[0]:
            best = (score, position)
    return best
