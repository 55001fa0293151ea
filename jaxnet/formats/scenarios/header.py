"""Where the header of a table of scenarios is.

Its headings are the user's own ids, and these are often numbers. So a row of data can hold ids, and a title can hold
the word "demand". What lies below a row tells them apart.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from jaxnet.errors import InputError
from jaxnet.formats.cells import Numbered, is_number, is_rule
from jaxnet.formats.scenarios.meanings import Meanings, is_load
from jaxnet.formats.scenarios.measures import is_unit
from jaxnet.formats.tables.lines import texts

LEAST_RULE = 3  # dashes in a cell of a drawn line. A lone dash is a missing value.


class Header(NamedTuple):
    """`last` is the number of its last line, which may be that of its units. A higher `fit` is a likelier reading."""

    number: int
    last: int
    headings: list[str]
    units: list[str]
    fit: tuple[bool, ...]


def find_header(start: Sequence[Numbered], meanings: Meanings) -> Header:
    """`start` holds the first rows that are not empty."""
    rows = [(number, texts(cells)) for number, cells in start if not is_rule(cells, LEAST_RULE)]
    if not rows:
        raise InputError("the table is empty")
    later = [cells for _, cells in rows[len(rows) // 2 :]]
    sure, likely = (
        next((place for place in range(len(rows)) if _heads_numbers(rows[place : place + 3], meanings, names)), None)
        for names in (meanings.names_something, is_load)
    )
    place = _first_full(rows, _usual([_filled(cells) for cells in later]))
    if sure is not None or (likely is not None and not any(map(meanings.names_something, rows[place][1]))):
        place = next(each for each in (sure, likely) if each is not None)
    number, headings = rows[place][0], _uncommented(rows[place][1], meanings)
    last, units = number, list[str]()
    if place + 2 < len(rows) and _holds_units(rows[place + 1][1], meanings):
        last, units = rows[place + 1]
    is_read = any(
        meanings.resolves(heading) or meanings.choices.mentions(heading) or is_load(heading) for heading in headings
    )
    is_even = len(headings) == _usual([len(cells) for cells in later])
    fit = (is_read and sure is not None, is_read and is_even, is_read, is_even and len(headings) > 1)
    return Header(number, last, headings, units, fit)


def _heads_numbers(rows: Sequence[Numbered], meanings: Meanings, names: Callable[[str], bool]) -> bool:
    """Whether the first row has a word that `names` something, with a number below it."""
    headings = _uncommented(rows[0][1], meanings)
    named = [place for place, cell in enumerate(headings) if not is_number(cell) and names(cell)]
    below = next((cells for _, cells in rows[1:] if not _holds_units(cells, meanings)), [])
    is_wide = 2 * _filled(headings) >= _filled(below) and not any(below[len(headings) :])
    return is_wide and any(place < len(below) and is_number(below[place]) for place in named)


def _first_full(rows: Sequence[Numbered], usual: int) -> int:
    """The first row that is as full as the data. A column of row names may go without a heading."""
    full = [place for place, (_, cells) in enumerate(rows) if _filled(cells) + (not cells[0]) >= usual]
    return next((place for place in full if not rows[place][1][0].startswith("#")), full[0])


def _uncommented(cells: list[str], meanings: Meanings) -> list[str]:
    """NumPy writes its header as a comment."""
    if not cells[0].startswith("#") or meanings.names_something(cells[0]):
        return cells
    return [cells[0].lstrip("# "), *cells[1:]]


def _holds_units(cells: list[str], meanings: Meanings) -> bool:
    has_units = any(map(is_unit, cells)) or set(cells) == {"", "-"}
    return has_units and not any(is_number(cell) or meanings.names_something(cell) for cell in cells)


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _usual(counts: list[int]) -> int:
    return Counter(counts).most_common(1)[0][0]
