"""CSV and TSV. The separator is the one under which a header appears."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from jaxnet import limits
from jaxnet.errors import InputError
from jaxnet.formats.cells import USUAL_MARKS, check_width, is_number, split
from jaxnet.formats.tables.lines import HEADER_LINES, Line, Scorer, Table, find_header, is_remark

_START = 2**18  # Characters that settle the separator: a header and some rows of the widest tables met.


def table(text: str, score: Scorer) -> Table:
    """The table in `text`. Its rows are split as they are asked for."""
    separator = max(USUAL_MARKS, key=lambda each: _fit(text[:_START], each, score))
    lines = _lines(text, separator)
    return Table(_aligned(lines, score) if separator == " " else lines, USUAL_MARKS[separator])


def _fit(start: str, separator: str, scorer: Scorer) -> tuple[bool, bool, int, bool, int]:
    lines: list[Line] = []
    with suppress(InputError):
        for line in islice(_lines(start, separator), HEADER_LINES):
            lines.append(line)
    score, position = find_header(lines, scorer)
    rows = [cells for _, cells in lines if not is_remark(cells[0])]
    width = len(lines[position][1]) if score else max(map(len, rows), default=0)
    is_bare_list = not score and all(
        len(row) == width == 2 or (len(row) > 2 and is_number(row[2])) for row in rows[:-1] or rows
    )
    # A title such as "Links from A to B" passes for a header when split at spaces, so spaces come last.
    return score > 0 and separator != " ", score == 2 or (separator != " " and width > 2), score, is_bare_list, width


def _lines(text: str, separator: str) -> Iterator[Line]:
    for count, (number, cells) in enumerate(split(text, separator), 1):
        if count > limits.ROWS:
            limits.check(count, limits.ROWS, "rows or more")
        yield f"line {number}", cells


def _aligned(lines: Iterator[Line], scorer: Scorer) -> Iterator[Line]:
    """The rows of a table that spaces separate, each as wide as its header."""
    first = list(islice(lines, HEADER_LINES))
    score, start = find_header(first, scorer)
    if score and first[start][1][0] == "#" and len(first[start][1]) == len(first[-1][1]) + 1:  # As NumPy writes it.
        del first[start][1][0]
    for position, (place, cells) in enumerate(chain(first, lines)):
        if score and position > start:
            check_width(place, cells, len(first[start][1]), is_spaced=True)
        yield place, cells
