"""CSV and TSV. The separator is the one under which a header appears."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from jaxnet import limits
from jaxnet.errors import InputError
from jaxnet.formats import table
from jaxnet.formats.options import Options
from jaxnet.network.model import Network

_USUAL_MARKS = {",": ".", ";": ",", "\t": None, "|": None, " ": "."}
"""Each separator, and the decimal mark that usually goes with it."""
_START = 2**18


def parse(text: str, options: Options) -> Network:
    """The network of a table in text."""
    separator = max(_USUAL_MARKS, key=lambda each: _fit(text[:_START], each, options))
    lines = list(islice(_lines(text, separator), limits.ROWS + 1))
    limits.check(len(lines), limits.ROWS, "rows or more")
    if separator == " ":
        _check_aligned(lines, options)
    return table.network(lines, options, _USUAL_MARKS[separator])


def _fit(start: str, separator: str, options: Options) -> tuple[bool, bool, int, int]:
    lines: list[table.Line] = []
    with suppress(InputError):
        for line in islice(_lines(start, separator), table.HEADER_LINES):
            lines.append(line)
    score, position = table.find_header(lines, options)
    width = len(lines[position][1]) if score else max((len(cells) for _, cells in lines), default=0)
    # A title such as "Links from A to B" passes for a header when split at spaces, so spaces come last.
    return score > 0 and separator != " ", score == 2 or (separator != " " and width > 2), score, width


def _lines(text: str, separator: str) -> Iterator[table.Line]:
    rows = (line.strip(" \n") + "\n" for line in io.StringIO(text))
    reader = csv.reader(rows, delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    try:
        for row in reader:
            cells = [table.clean(cell) for cell in row]
            if any(cells):
                yield f"line {number}", cells
            number = reader.line_num + 1
    except csv.Error as error:
        cause = "a cell is too long" if "limit" in str(error) else "a quote is not closed where its cell ends"
        raise InputError(f"line {number}: {cause}") from None


def _check_aligned(lines: list[table.Line], options: Options) -> None:
    """Spaces cannot show which cell of a short row is the empty one."""
    score, start = table.find_header(lines, options)
    for place, cells in lines[start + 1 :] if score else ():
        if len(cells) != len(lines[start][1]) and not cells[0].startswith("#"):
            raise InputError(
                f"{place} has {len(cells)} cells but the header has {len(lines[start][1])}; separate them with commas"
            )
