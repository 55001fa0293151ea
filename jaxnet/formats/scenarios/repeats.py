"""Rows that have the same time: the doubled hour of daylight saving, cases of one hour, or a slip."""

import re
from collections.abc import Sequence

import numpy as np

from jaxnet.errors import InputError, shown
from jaxnet.formats.notices import note, warn
from jaxnet.formats.scenarios import steps, times
from jaxnet.formats.scenarios.choices import option
from jaxnet.formats.scenarios.columns import Columns, ScenarioColumn
from jaxnet.formats.scenarios.times import Times
from jaxnet.formats.tables.headings import stem
from jaxnet.network.problem import Integers

_CASES = re.compile(r".*(year|scenario|sample|member|case|draw|weather|climate|season|realis|realiz|iteration).*|run")
_PLACES = {
    "node": re.compile(r"(load)?(node|bus|busbar|junction|substation|knoten)(id|i|name|number|no)?"),
    "group": re.compile(
        r"(load|bidding|price|control|weather)?(area|zone|region|group|country)(id|name|code|number|no)?"
    ),
    "arc": re.compile(r"(arc|unit|gen|generator|line|link|branch|plant|pipe)(id|uid|name)?"),
    "any": re.compile(r"place|location|site|ort"),
}


def place_kind(column: ScenarioColumn) -> str:
    """What a label's heading, or the user, says that its cells name: a node, a group, an arc, any of these, or ""."""
    if column.meaning is not None or column.role:
        return column.role if column.role in _PLACES else ""
    return next((kind for kind, words in _PLACES.items() if words.fullmatch(stem(column.heading))), "")


def is_case(column: ScenarioColumn) -> bool:
    """Whether a label tells alternatives apart, as a weather year does."""
    if column.meaning is not None or place_kind(column):
        return False
    return column.role == "label" or (not column.role and bool(_CASES.fullmatch(stem(column.heading))))


def codes(columns: Sequence[Sequence[object]], rows: int) -> Integers:
    """A number [rows] for each distinct row, in the order of their first appearance."""
    known: dict[object, int] = {}
    keys = zip(*columns, strict=True) if columns else [()] * rows
    return np.array([known.setdefault(key, len(known)) for key in keys], np.int64)


def calendar(table: Columns, when: Times | None) -> list[Sequence[object]]:
    """The columns that together say when a row is."""
    if when is not None and when.has_date and when.has_clock and not np.isnan(when.instants).any():
        return [when.instants.tolist()]
    return [column.labels for column in _calendar_labels(table, when)]


def _calendar_labels(table: Columns, when: Times | None) -> list[ScenarioColumn]:
    used = when.headings if when else ()
    return [
        column
        for column in table.columns
        if column.meaning is None
        and (column.heading in used or (times.kind(column) and stem(column.heading) not in ("index", "column1")))
    ]


def check(table: Columns, when: Times | None, *, has_weights: bool) -> None:
    """Say why times repeat, or refuse them."""
    named = [
        column
        for column in _calendar_labels(table, when)
        if (column.heading in when.headings if when else _is_counter(column))
    ]
    if not named:
        _doubt_places(table)
    if not named or (when is not None and (np.diff(when.instants) > 0).all()):
        return
    keys = codes(calendar(table, when), len(table.numbers))
    firsts = np.unique(keys, return_index=True)[1]
    again = np.flatnonzero(firsts[keys] != np.arange(len(keys)))
    if not len(again):
        return
    row, most = int(again[0]), int(np.bincount(keys).max())
    time = " ".join(column.labels[row] for column in named)
    repeat = f"{table.place(row)} repeats the time of {table.place(firsts[keys[row]])}, {shown(time)}"
    if when is not None and most == 2 and _is_doubled_hour(when, again):
        note(f"{repeat}, where clocks go back for daylight saving; both rows count")
        return
    repeat += f" (repeats: {len(again):,})"
    is_sure = when is not None and when.has_clock and when.has_date and not has_weights
    telling = _telling(table, keys, most)
    if case := next(filter(is_case, telling), None):
        note(f"{repeat}; each {shown(case.heading)} counts in full, so sums are over all of them together")
    elif telling and (is_sure or any(map(place_kind, telling))):
        name = next(filter(place_kind, telling), telling[0]).heading
        raise InputError(
            f"{repeat}, for another {shown(name)}; give {option('parts', name)} to add such rows up, "
            f"{option('node', name)} or group= if it names those of the network, "
            f"or {option('label', name)} if each row is a scenario"
        )
    elif is_sure:
        raise InputError(f"{repeat}; remove it, or give {option('label', named[-1].heading)} if each row is a scenario")
    else:
        hint = f"; to add them up, give {option('parts', telling[0].heading)}" if telling and not has_weights else ""
        warn(f"{repeat}; each row counts as a scenario of its own{hint}")


def _doubt_places(table: Columns) -> None:
    """With no times to repeat, a heading alone shows that rows may be parts of a scenario."""
    has_total = any(str(column.meaning) == "demand" for column in table.columns)
    for column in filter(place_kind, table.columns):
        if has_total and len(set(column.labels)) > 1:
            warn(
                f"{shown(column.heading)} names no places of the network, so each row is a scenario with the whole "
                f"demand; to add them up, give {option('parts', column.heading)}"
            )


def _is_counter(column: ScenarioColumn) -> bool:
    return times.kind(column) in ("time", "hour", "period", "day") and column.labels[0][:1].isdigit()


def _is_doubled_hour(when: Times, again: Integers) -> bool:
    return bool(when.at_change(when.local[again], forward=False).all()) and steps.within_an_hour(when.local[again])


def _telling(table: Columns, keys: Integers, most: int) -> list[ScenarioColumn]:
    """The labels that tell the rows of one time apart. One with more values than such rows is a measurement."""
    labels = (column for column in table.columns if column.meaning is None)
    few = (column for column in labels if place_kind(column) or is_case(column) or len(set(column.labels)) <= most)
    told = [(int(codes([keys.tolist(), column.labels], len(keys)).max() - keys.max()), column) for column in few]
    best = max((count for count, _ in told), default=0)
    return [column for count, column in told if count and 4 * count >= best]  # A time zone tells one hour a year.
