"""What whole columns of probabilities show: that two state the same thing, or that one is in per cent."""

from contextlib import suppress
from decimal import Decimal

from jaxnet.errors import InputError, shown
from jaxnet.formats.notices import note, warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings, numerals
from jaxnet.formats.tables.headings import Column
from jaxnet.formats.tables.rows import Listing

_SHARES = ("0", "0.", "0,", "1")  # how numbers up to 1 start, so that most columns need not be parsed twice
_SELDOM_OUT = Decimal("0.5")  # a typical unit is out for less of the time than this


def settle_columns(listing: Listing, options: ReadOptions) -> None:
    """Read every column that states a chance, so that they can be compared, and give each its unit."""
    is_chosen = bool(options.columns.keys() & {*headings.CHANCE_COLUMNS})
    for key in (key for key in headings.PLAIN_CHANCES if key in listing.columns):
        if headings.unit(options.columns.get(key, "")) == "%":
            listing.columns[key] = Column(listing.columns[key].name, "%")
        for name in () if is_chosen else listing.unread():
            if headings.has_any([name], [key]) and 0 <= max(_numbers(listing, name, options), default=-1) <= 100:
                listing.columns[f"{key} {name}"] = listing.column(name)
    for key, column in listing.columns.items():
        if (base := key.partition(" ")[0]) in headings.PLAIN_CHANCES and not column.unit:
            listing.columns[key] = Column(column.name, _unit(base, column.name, listing, options))


def _unit(key: str, name: str, listing: Listing, options: ReadOptions) -> str:
    """One number above 1 may be a slip. Several, and most of a column, are percentages without their sign."""
    stem, cells = headings.stem(name), (row.cells.get(name, "0") for row in listing.rows)
    if "prob" in stem or ("efor" not in stem and all(isinstance(cell, str) and cell[:2] in _SHARES for cell in cells)):
        return ""
    numbers = [number for number in _numbers(listing, name, options) if number]
    above = sum(number > 1 for number in numbers)
    if above >= max(2, len(numbers) / (1 if key == "availability" else 2)) and max(numbers) <= 100:
        say = note if above == len(numbers) else warn
        say(f"{shown(name)} holds numbers above 1, so all of it was read as per cent")
        return "%"
    if not above and numbers and "efor" in stem and min(numbers) >= _SELDOM_OUT:
        warn(f"{shown(name)} was read as shares of 1; if it is in per cent, give --column {shown(f'{key}={name} %')}")
    return ""


def _numbers(listing: Listing, name: str, options: ReadOptions) -> list[Decimal]:
    """The cells that are not blank, or none if one is no number."""
    cells = [row.cells[name] for row in listing.rows if name in row.cells]
    texts = {cell for cell in cells if isinstance(cell, str)}
    mark = options.decimal or numerals.decimal_mark(sorted(texts), listing.usual_mark)
    with suppress(InputError, ArithmeticError):
        known = {text: numerals.number(text, mark) for text in texts}
        numbers = [known[cell] if isinstance(cell, str) else Decimal(shown(cell)) for cell in cells]
        return numbers if all(number.is_finite() for number in numbers) else []
    return []
