"""Dates and times of day as people and programs write them.

A general parser decides cell by cell whether 01/02 is in January.
Here a column has one order of day and month, and each date and each time of day is parsed once.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxnet.network.problem import Floats

MINUTE, HOUR, DAY = 60, 3600, 86400

_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25569  # a spreadsheet's number for 1 January 1970
_TIME = r"(\d{1,2})(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))(?: ?([ap])\.?m\.?)?"
_ZONE = r" ?(?:z|(?:utc|gmt)? ?([+-])(\d\d):?(\d\d)?(?![\d:]))?"
_CLOCK = re.compile(rf"(?i){_TIME}(?:[ab*]| ?[a-z]{{2,5}}| ?\(.*\))?(?: ?(?:-|\u2013|to) ?\d[\d:apm. ]*)?")
_STAMP = re.compile(rf"(?i)(.*?)[\sT,_]*(?<![\d:]){_TIME}{_ZONE}(?![\d:]).*")
_DOTTED = re.compile(r"(?<=\d) (\d\d?)\.(\d\d)(?:\.(\d\d))?$")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T:_ ]?(\d\d)(\d\d)?(\d\d)?Z?)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")
_MONTH_NAMES = "jan feb mar/mär/mrz apr may/mai jun jul aug sep oct/okt nov dec/dez"
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split(), 1) for name in names.split("/")}
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = (2, 1, 0), (2, 0, 1), (0, 1, 2)  # the places of year, month and day
_LONGEST = 80  # characters, of an interval with both its dates


class Stamps(NamedTuple):
    """[rows] each, NaN where a cell has none. Days count from 1970, and the others are seconds."""

    days: Floats
    clocks: Floats
    offsets: Floats


def clock(text: str) -> float | None:
    """The second of the day at which "17:15" or "17:15 - 17:30" starts."""
    parts = _CLOCK.fullmatch(text) if len(text) <= _LONGEST else None
    return parts and _seconds(*parts.groups())


def month(text: str) -> int | None:
    """The number of a month's name."""
    return _MONTHS.get(text[:3].casefold())


def day_number(year: float, month: float, day: float) -> float:
    """NaN for no date."""
    try:
        return date(int(year), int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return np.nan


def iso_date(day: float) -> date:
    return date.fromordinal(int(day) + _EPOCH)


def read(cells: Sequence[str], *, may_be_numbers: bool) -> Stamps:
    """Of a column. A bare number is a time only if it `may_be_numbers`: 2024011517, Unix time, or a spreadsheet's."""
    if _ISO.fullmatch(cells[0]) and all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):  # as for 24:00
            days, clocks = np.divmod(np.array(cells, "datetime64[s]").astype(np.float64), DAY)
            return Stamps(days, clocks, np.zeros(len(cells)))
    parts = {cell: _split(cell, may_be_numbers) for cell in dict.fromkeys(cells)}
    texts = list(dict.fromkeys(text for text, _, _ in parts.values()))
    dates = dict(zip(texts, _days(texts), strict=True))
    rows = {cell: (dates[text], second, offset) for cell, (text, second, offset) in parts.items()}
    return Stamps(*np.array([rows[cell] for cell in cells], np.float64).T)


def is_stamp(cell: str, *, may_be_numbers: bool) -> bool:
    text, second, _ = _split(cell, may_be_numbers)
    return not (np.isnan(second) and np.isnan(_days([text])[0]))


def _split(cell: str, may_be_numbers: bool) -> tuple[str, float, float]:
    """The date as text, the second of the day, and the offset from UTC."""
    if len(cell) > _LONGEST:
        return "", np.nan, 0
    if may_be_numbers:
        cell = _spelt_out(cell)
    if (second := clock(cell)) is not None:
        return "", second, 0
    parts = _STAMP.fullmatch(_DOTTED.sub(lambda found: " " + ":".join(filter(None, found.groups())), cell))
    if parts is None or (second := _seconds(*parts.groups()[1:5])) is None:
        if hourly := re.fullmatch(r"(\d{4}-\d\d-\d\d)[ T](\d\d)Z?", cell):
            return hourly[1], int(hourly[2]) * HOUR, 0
        return cell, np.nan, 0
    sign, hours, minutes = parts.groups()[5:]
    return parts[1], second, (int(hours) * HOUR + int(minutes or 0) * MINUTE) * int(sign + "1") if sign else 0


def _spelt_out(cell: str) -> str:
    if (parts := _COMPACT.fullmatch(cell)) and not np.isnan(day_number(*map(int, parts.groups()[:3]))):
        return "-".join(parts.groups()[:3]) + (f" {parts[4]}:{parts[5] or '00'}:{parts[6] or '00'}" if parts[4] else "")
    if re.fullmatch(r"[12]\d{9}(000)?(\.0)?", cell):
        return str(np.datetime64(int(cell[:10]), "s"))
    if re.fullmatch(r"[3-6]\d{4}[.,]\d{1,20}", cell):
        return str(np.datetime64(round((float(cell.replace(",", ".")) - _SPREADSHEET_EPOCH) * DAY / MINUTE), "m"))
    return cell


@lru_cache(maxsize=4096)
def _seconds(hour: str, minute: str | None, second: str | None, half: str | None) -> float | None:
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    if hours > 25 or int(minute or 0) > 59:
        return None
    return hours * HOUR + int(minute or 0) * MINUTE + float((second or "0").replace(",", "."))


def _days(texts: Sequence[str]) -> list[float]:
    """Of the orders in which the most are dates, the one that puts them closest together."""
    fields = [_fields(text) for text in texts]
    orders = (_MONTH_FIRST, _DAY_FIRST) if "/" in texts[0] else (_DAY_FIRST, _MONTH_FIRST)
    readings = [[_day(parts, order) for parts in fields] for order in (*orders, _YEAR_FIRST)]

    def misfit(days: list[float]) -> tuple[int, float]:
        known = [day for day in days if not np.isnan(day)]
        return -len(known), max(known, default=0) - min(known, default=0)

    return min(readings, key=misfit)


def _fields(text: str) -> list[str]:
    """The three parts of a date, without a weekday."""
    parts = re.findall(r"\d+|[^\W\d_]{2,}", text.partition(" - ")[0])
    return parts[1:] if len(parts) == 4 and parts[0].isalpha() else parts


def _day(parts: list[str], order: tuple[int, int, int]) -> float:
    if len(parts) != 3:
        return np.nan
    year, name, day = (parts[place] for place in order)
    number = int(name) if name.isdecimal() else month(name)
    if not (number and year.isdecimal() and day.isdecimal() and len(year) in (2, 4) and len(day) <= 2):
        return np.nan
    return day_number(int(year) + (len(year) == 2) * (2000 if int(year) < 70 else 1900), number, int(day))
