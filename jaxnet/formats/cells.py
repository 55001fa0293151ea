"""Text as rows of cells, and the rows that hold no entry. Tables of arcs and of scenarios both go through here."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from jaxnet.errors import InputError

Numbered = tuple[int, list[Any]]
"""The number of a line, and its cells: text or numbers, with "" for an empty one."""

USUAL_MARKS = {",": ".", ";": ",", "\t": None, "|": None, " ": "."}
"""Each separator, and the decimal mark that usually goes with it."""

_NUMBER = re.compile(r"[+\u2212-]?[.,]?\d[\d\s.,'\u2019]*(?:[eE][+-]?\d+)?\s*%?|inf")
_RULE = re.compile(r"[-=_*:+` ]*")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff")) | {0xA0: " ", 0x202F: " "}
_TOTAL = re.compile(
    r"(?i)[\W_]*(grand|sub|sous|zwischen)?[\W_]*"
    r"(totals?|sum|summe|(ins)?gesamt(summe|ergebnis)?|totale|totaal|totalt|summa|suma|razem|итого|всего|合计|总计|合計)"
    r"( (général|general|geral|complessivo))?\s*([(\[][^()\[\]]*[)\]])?[\W_]*"
)
_ROUNDING = 1e-4  # by this share a total may differ from the sum of rounded figures


def split(text: str, separator: str, first: int = 1) -> Iterator[Numbered]:
    """The rows that are not empty. `first` is the number of the text's first line."""
    lines = (line.strip(" \n") + "\n" for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number, cleaned = first, str.strip if text.isascii() else clean
    try:
        for row in reader:
            if any(cells := list(map(cleaned, row))):
                yield number, cells
            number = first + reader.line_num
    except csv.Error as error:
        cause = "a cell is too long" if "limit" in str(error) else "a quote is not closed where its cell ends"
        raise InputError(f"line {number}: {cause}") from None


def check_width(place: str, cells: Sequence[Any], width: int, *, is_spaced: bool = False) -> None:
    """Refuse a row that is wider than its header. Spaces cannot show which cell of a short row is the empty one."""
    if is_comment(cells[0]):
        return
    if is_spaced and len(cells) != width:
        advice = "separate them with commas"
    elif any(cell != "" for cell in cells[width:]):
        advice = "name every column, and put quotes round a cell that holds the separator"
    else:
        return
    raise InputError(f"{place} has {len(cells)} cells but the header has {width}; {advice}")


def clean(cell: str) -> str:
    """A cell as it looks: without outer spaces or invisible marks, and with each accent written in one way."""
    return (cell if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_INVISIBLE))).strip()


def is_number(cell: object) -> bool:
    """Whether a cell looks like a number, with either decimal mark."""
    return cell is not None and (not isinstance(cell, str) or bool(_NUMBER.fullmatch(cell[:200].strip())))


def is_comment(cell: object) -> bool:
    return isinstance(cell, str) and cell.startswith("#")


def is_rule(cells: Iterable[Any], least: int = 0) -> bool:
    """Whether a row is a line drawn with dashes, some of which are at `least` so long."""
    longest = 0
    for cell in cells:
        if not (isinstance(cell, str) and _RULE.fullmatch(cell)):
            return False
        longest = max(longest, len(cell))
    return longest >= least


def is_total(cell: object) -> bool:
    """Whether a row that starts with this cell says that it sums others up."""
    return isinstance(cell, str) and len(cell) < 60 and bool(_TOTAL.fullmatch(cell))


def adds_up(columns: Sequence[Sequence[float]] | Any) -> bool:
    """Whether the last number of every column is the sum of two or more above it. That is a total in any language."""
    return any(column[-1] for column in columns) and all(
        len(column) > 2 and math.isclose(sum(column[:-1]), column[-1], rel_tol=_ROUNDING) for column in columns
    )
