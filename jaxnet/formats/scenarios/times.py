"""When each row of a table is, from its labels: a timestamp, or columns such as Year, Month, Day and Period."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxnet.errors import InputError, shown
from jaxnet.formats.scenarios import stamps
from jaxnet.formats.scenarios.columns import Columns, ScenarioColumn
from jaxnet.formats.scenarios.stamps import DAY, HOUR, MINUTE
from jaxnet.formats.tables.headings import MINUTES, stem, unit
from jaxnet.network.problem import Floats, Integers

Flags = NDArray[np.bool_]

_WORDS = {
    "year": r"year|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno",
    "month": r"month|mo|mon|mm|monat|mois|mes|mese",
    "day": r"day|dy|dd|dayof(month|year)|doy|tag|jour|d[ií]a|giorno",
    "hour": r"(opr|delivery|trade|local|utc)?(hour|hr|he|hb)(ending|end|beginning|ofday|ofyear|number)?"
    r"|h|hh|stunde|heure|hora|ora|uur",
    "minute": r"minute|min",
    "period": r"(opr|delivery|settlement|trading|dispatch)?(period|interval)(id|number)?"
    r"|halfhour|quarterhour|sp|isp|ptu",
    "time": r".*(time|date|zeit|datum|fecha|snapshot|utc|gmt).*|index|t|ts|dt|ds|mtu|start|from|von|data|column1|step"
    r"|interval(start|end|beginning|ending).*",
    "other": r"week|weekday|season|quarter|daytype|block",
}
_DOTTED_CLOCK = re.compile(r"[0-2]\d\.[0-5][05]|[12]?\d\.(00|15|30|45)")
_PERIOD_SECONDS = (HOUR, 1800, 900, 600, 300)
_LEAP_YEAR = 2000  # stands in where a table has months and days but no year
_CHANGES = {True: ((308, 314), (325, 407), (924, 1007)), False: ((401, 407), (1025, 1107))}
"""By whether clocks go forward: the weeks, as month and day, on whose Sunday they do in America, Europe or Oceania."""


class Times(NamedTuple):
    """`local` [rows] is in seconds by the clock, and NaN where a time cannot be read. `instants` heed offsets."""

    headings: list[str]
    local: Floats
    instants: Floats
    has_clock: bool
    has_date: bool
    has_year: bool

    def of(self, rows: Integers) -> "Times":
        return self._replace(local=self.local[rows], instants=self.instants[rows])

    def at_change(self, local: Floats, *, forward: bool) -> Flags:
        """Whether clocks may change around each of `local`. Tables that number the hours drop or add a day's last."""
        if not (self.has_date and self.has_clock):
            return np.zeros(len(local), np.bool_)
        days, clocks = np.divmod(np.nan_to_num(local) + HOUR, DAY)
        is_early, is_late = clocks <= 5 * HOUR, clocks <= 2 * HOUR
        return (is_early & self._is_change(days, forward)) | (is_late & self._is_change(days - 1, forward))

    def _is_change(self, days: Floats, forward: bool) -> Flags:
        dates = days.astype("datetime64[D]")
        months = dates.astype("datetime64[M]")
        code = (months.astype(np.int64) % 12 + 1) * 100 + (dates - months).astype(np.int64) + 1
        is_sunday = (days % 7 == 3) | (not self.has_year)
        return is_sunday & np.any([(first <= code) & (code <= last) for first, last in _CHANGES[forward]], axis=0)


def kind(column: ScenarioColumn) -> str:
    """Which part of a calendar a label's heading names, or ""."""
    if column.meaning is not None or column.role not in ("", "time"):
        return ""
    name = stem(column.heading)
    named = next((kind for kind, words in _WORDS.items() if re.fullmatch(words, name)), "")
    return named or column.role


def find(table: Columns) -> Times | None:
    """None if the labels tell no times."""
    labels = [column for column in table.columns if column.meaning is None and column.role in ("", "time")]
    chosen = [column for column in labels if column.role]
    found = _Finder(chosen or labels).times() if len(table.numbers) else None
    if chosen and found is None and len(table.numbers):
        raise InputError(f"{table.place(0)}, column {shown(chosen[0].heading)}: {shown(chosen[0].cells[0])} is no time")
    return found


class _Finder:
    def __init__(self, labels: Sequence[ScenarioColumn]) -> None:
        self._used: list[str] = []
        self._stamped: list[tuple[ScenarioColumn, stamps.Stamps]] = []
        self._counts: dict[str, tuple[ScenarioColumn, Floats]] = {}
        for column in labels:
            part, cells = kind(column), column.labels
            if part == "time" and not unit(column.heading) and all(map(_DOTTED_CLOCK.fullmatch, cells)):
                cells = [cell.replace(".", ":") for cell in cells]
            probes = [cells[0], cells[len(cells) // 2], cells[-1]]
            if any(stamps.is_stamp(cell, may_be_numbers=part in ("time", "day", "hour")) for cell in probes):
                read = stamps.read(cells, may_be_numbers=bool(part))
                # Under another heading, a time may be that of publication or of sunrise.
                if part or column is labels[0] or (_is_mostly(read.days) and len(set(cells)) > 1):
                    self._stamped.append((column, read))
            elif part and _is_mostly(numbers := _numbers(cells, part)):
                self._counts.setdefault("hour" if column.role and part == "time" else part, (column, numbers))
        self._stamped.sort(key=lambda each: ("utc" not in stem(each[0].heading), -len(set(each[0].cells))))

    def times(self) -> Times | None:
        for column, read in self._stamped:
            is_whole = _is_mostly(read.days) and _is_mostly(np.where(np.isnan(read.clocks), np.nan, 0), 0.4)
            if is_whole and (_varies(read.clocks) or not self._has_other_clock(column)):
                local = _rounded(read.days * DAY + np.nan_to_num(read.clocks))
                return Times([column.heading], local, local - read.offsets, bool(np.nansum(read.clocks)), True, True)
        days, has_date, has_year = self._days()
        clocks = self._clocks(is_daily=days is not None)
        if clocks is not None and days is not None and np.nanmax(clocks) > DAY + HOUR:  # Hours run on through the year.
            days, has_date, has_year, self._used = None, False, False, self._used[-1:]
        if clocks is None and not has_date:
            return None
        local = _rounded(sum(part for part in (None if days is None else days * DAY, clocks) if part is not None))
        if np.isnan(local).all():
            return None
        return Times(self._used, local, local, clocks is not None, has_date, has_year)

    def _has_other_clock(self, own: ScenarioColumn) -> bool:
        others = (read.clocks for column, read in self._stamped if column is not own)
        return bool(self._counts.keys() & {"hour", "period"}) or any(map(_varies, others))

    def _count(self, part: str) -> Floats:
        column, numbers = self._counts[part]
        self._used.append(column.heading)
        return numbers

    def _days(self) -> tuple[Floats | None, bool, bool]:
        """Each row's day, and whether these are dates, and have years."""
        for column, read in self._stamped:
            if _is_mostly(read.days):
                self._used.append(column.heading)
                return read.days, True, True
        if self._counts.keys() >= {"month", "day"}:
            has_year = "year" in self._counts and np.nanmin(self._counts["year"][1]) > 1000
            parts = [self._count(part) for part in ("year", "month", "day")[not has_year :]]
            distinct, rows = np.unique(np.nan_to_num(parts), axis=1, return_inverse=True)
            days = np.array([stamps.day_number(*(_LEAP_YEAR, *each)[-3:]) for each in distinct.T.tolist()])
            if _is_mostly(days):
                return days[rows.ravel()], True, bool(has_year)
            self._used.clear()
        return (self._count("day") if "day" in self._counts else None), False, False

    def _clocks(self, *, is_daily: bool) -> Floats | None:
        """Seconds from the start of the day, or without days from the start of the table."""
        for column, read in self._stamped:
            if _is_mostly(read.clocks) and (_varies(read.clocks) or not _is_mostly(read.days)):
                self._used.append(column.heading)
                return read.clocks
        if "hour" in self._counts:
            hours = self._count("hour")
            if is_daily and 100 <= np.nanmax(hours) <= 2500 and not np.nansum(hours % 5):  # 1715 is a quarter past five
                return hours // 100 * HOUR + hours % 100 * MINUTE
            seconds = (hours - (np.nanmin(hours) == 1 or np.nanmax(hours) in (24, 25))) * HOUR
            if "minute" in self._counts:
                return hours * HOUR + self._count("minute") * MINUTE
            if "period" in self._counts and (most := np.nanmax(self._counts["period"][1])) in (2, 4, 6, 12):
                return seconds + (self._count("period") - 1) * HOUR / most
            return seconds if (clocks := self._periods()) is None else clocks
        if "minute" in self._counts:
            return self._count("minute") * MINUTE
        if "time" in self._counts and (minutes := MINUTES.get(unit(self._counts["time"][0].heading))):
            return self._count("time") * minutes * MINUTE
        return self._periods() if is_daily else None

    def _periods(self) -> Floats | None:
        """A day has as many as fill it, give or take the hour of daylight saving."""
        if "period" not in self._counts:
            return None
        numbers = self._counts["period"][1]
        first = min(np.nanmin(numbers), 1)
        for step in _PERIOD_SECONDS:
            if abs((np.nanmax(numbers) - first + 1) * step - DAY) <= HOUR:
                return (self._count("period") - first) * step
        return None


def _numbers(cells: Sequence[str], part: str) -> Floats:
    """NaN for what is no count. A letter or a star marks the doubled hour of daylight saving."""
    known = dict.fromkeys(cells, np.nan)
    for cell in known:
        if found := re.fullmatch(r"(?i)(?:he|h)? ?(\d{1,9}(?:[.,]\d{1,20})?) ?[abhx*]?", cell):
            known[cell] = float(found[1].replace(",", "."))
        elif part == "month":
            known[cell] = stamps.month(cell) or np.nan
    return np.array([known[cell] for cell in cells])


def _is_mostly(numbers: Floats, share: float = 0.5) -> bool:
    return bool(np.mean(~np.isnan(numbers)) >= share)


def _varies(clocks: Floats) -> bool:
    """A spreadsheet leaves out the time at midnight."""
    return bool(np.ptp(np.nan_to_num(clocks)))


def _rounded(seconds: Floats | int) -> Floats:
    """A spreadsheet's 18:00 can be 17:59:59.999, or 17:59:59."""
    whole, minutes = np.round(seconds), np.round(np.divide(seconds, MINUTE)) * MINUTE
    is_near = not (np.abs(whole - minutes) > 1).any() and len(np.unique(whole)) == len(np.unique(minutes))
    return np.asarray(minutes if is_near else whole, np.float64)
