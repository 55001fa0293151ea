"""A file of scenarios: CSV, TSV or a workbook."""

import functools
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from jaxnet import limits
from jaxnet.errors import InputError, located
from jaxnet.formats.cells import USUAL_MARKS, Numbered, is_number, split
from jaxnet.formats.loading import ZIP, load
from jaxnet.formats.scenarios.body import Body
from jaxnet.formats.scenarios.columns import Columns
from jaxnet.formats.scenarios.header import Header, find_header
from jaxnet.formats.scenarios.meanings import Meanings, is_load
from jaxnet.formats.tables import numerals
from jaxnet.formats.tables.lines import HEADER_LINES
from jaxnet.formats.text import decode

_SEPARATORS = "\t;|, "  # Of those that fit equally well, the first is taken.
_BLOCK = 2**19  # characters: a hundredth of a second in bulk, and a third of one cell by cell
_PRINTABLE = bytes([*b"\t\n\r", *range(32, 127)])


def from_file(
    path: str | os.PathLike[str],
    name: str,
    meanings: Meanings,
    mark: str | None,
    encoding: str | None,
    sheet: str | None,
) -> Columns:
    content = _content(load(path, limits.SCENARIO_BYTES), encoding)
    if isinstance(content, bytes):
        return _from_workbook(content, name, meanings, mark, sheet)
    return _from_text(content, name, meanings, mark)


def _content(data: bytes, encoding: str | None) -> str | bytes:
    if data.startswith(ZIP):
        return data
    if len(data) > _BLOCK and encoding is None and not data.translate(None, _PRINTABLE):  # ten times as quick to check
        text = data.decode()
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    return decode(data, encoding)


def _from_text(text: str, name: str, meanings: Meanings, given_mark: str | None) -> Columns:
    separator, header = _layout(text, meanings)
    body = Body(header, meanings, "line", is_spaced=separator == " ")
    start = 0
    for _ in range(header.last):
        start = _line_end(text, start)
    while text.count('"', 0, start) % 2 and start < min(len(text), _BLOCK) and '"' in text[start:_BLOCK]:
        start = _line_end(text, start)  # A heading may run over several lines.

    usual = "." if len(header.headings) == 1 else USUAL_MARKS[separator]

    @functools.cache
    def mark() -> str | None:
        rows = chain.from_iterable(split(block, separator, first) for first, block in _blocks(text, start))
        return given_mark or numerals.decimal_mark(body.numeric_texts(rows), usual)

    for first, block in _blocks(text, start):
        has_no_choice = '"' not in block if separator == "," else "." not in block and "," not in block
        bulk_mark = given_mark or ("." if has_no_choice else mark())
        if bulk_mark is None or not body.add_plain(block, first, separator, bulk_mark):
            body.add_rows(split(block, separator, first), mark)
    lines = functools.cache(lambda: text.split("\n"))
    return body.columns(name, lambda number: not lines()[number - 1].strip(' \t"'), (given_mark, usual))


def _layout(text: str, meanings: Meanings) -> tuple[str, Header]:
    """The separator, and the header under it."""
    start, headers = text[: _line_end(text, _BLOCK)], {}
    for separator in _SEPARATORS:
        rows: list[Numbered] = []
        with suppress(InputError):
            rows.extend(islice(split(start, separator, 1), HEADER_LINES))
        with suppress(InputError):
            headers[separator] = find_header(rows, meanings)
    if (spaced := headers.pop(" ", None)) is not None:  # Any title splits at spaces, so they must do better than that.
        is_only = spaced.fit[0] and not any(each.fit[2] or len(each.headings) > 1 for each in headers.values())
        headers |= {" ": spaced} if spaced.fit[1] or is_only else {}
    if not headers:
        return ",", find_header(list(split(start, ",", 1)), meanings)
    return max(headers.items(), key=lambda pair: (pair[1].fit, len(pair[1].headings) > 1 and not pair[1].fit[1]))


def _line_end(text: str, start: int) -> int:
    return text.find("\n", start) + 1 or len(text)


def _blocks(text: str, start: int) -> Iterator[tuple[int, str]]:
    """Runs of whole rows, each with the number of its first line."""
    first = text.count("\n", 0, start) + 1
    while start < len(text):
        end = _line_end(text, start + _BLOCK)
        if text.find('"', start, end) >= 0 and text.count('"', start, end) % 2:
            quote = text.find('"', end, end + _BLOCK)
            end = end if quote < 0 else _line_end(text, quote)
        block = text[start:end]
        yield first, block
        first, start = first + block.count("\n"), end


def _from_workbook(data: bytes, name: str, meanings: Meanings, given_mark: str | None, sheet: str | None) -> Columns:
    from jaxnet.formats.tables import sheets  # openpyxl is slow to import.

    def score(cells: Sequence[str]) -> int:
        return max(
            (1 if is_number(cell) else 2 for cell in cells if meanings.names_something(cell) or is_load(cell)),
            default=0,
        )

    table = sheets.table(data, score, sheet)
    rows = [(int(place.split()[-1]), cells) for place, cells in table.lines]
    with located(table.sheet):
        header = find_header(rows[:HEADER_LINES], meanings)
        body, below = Body(header, meanings, "row"), [row for row in rows if row[0] > header.last]
        mark = given_mark or numerals.decimal_mark(body.numeric_texts(below), None)
        body.add_rows(below, lambda: mark)
        filled = {number for number, _ in below}
        return body.columns(name, lambda number: number not in filled, (given_mark, "."))
