"""Tables as they are published, brought to one row a scenario, in the network's unit, and with their weights."""

import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress

import numpy as np

from jaxnet.errors import InputError, shown
from jaxnet.formats.notices import note
from jaxnet.formats.scenarios import days, places, repeats, steps, times, units
from jaxnet.formats.scenarios.columns import Columns, ScenarioColumn
from jaxnet.formats.scenarios.meanings import Meaning, Meanings, is_load
from jaxnet.formats.scenarios.measures import measure, unit_in
from jaxnet.formats.scenarios.stamps import DAY, HOUR
from jaxnet.formats.scenarios.times import Times
from jaxnet.network.problem import Floats

Reading = Callable[[str], AbstractContextManager[object]]
"""For a table's name, the context that gathers what is said of it."""

_LOAD_WORD = re.compile(r"(?i)(?<![a-z])(load|demand|consumption|last|verbrauch|consommation|demanda|carga)(?![a-z])")
_NO_AMOUNT = re.compile(r"(?i)factor|share|scal|multipl|growth|level|index|price|cost|shed|response|%|\bp\.?u\b|_pu\b")
_LEAST_SHARE = 0.05  # A column of loads that peaks below this share of the network's demand may hold factors.


def shaped(
    given: Sequence[Columns], meanings: Meanings, reading: Reading
) -> tuple[list[Columns], Floats | None, str | None]:
    """The tables, the weights that their times give if they have none, and what they cover."""
    tables = list(given)
    raw = [place for place, table in enumerate(tables) if table.is_raw and len(table.numbers)]
    for place in raw:
        with reading(tables[place].name):
            tables[place] = days.by_hour(tables[place], meanings)
    _find_load(tables, raw, meanings, reading)
    has_weights, timed = _weights(tables) is not None, dict[int, Times]()
    for place in raw:
        with reading(tables[place].name):
            when = times.find(tables[place])
            if (wide := places.by_place(tables[place], when, meanings)) is not tables[place]:
                tables[place], when = wide, times.find(wide)
            repeats.check(wide, when, has_weights=has_weights)
            timed |= {} if when is None else {place: when}
    step = _common_step(tables, timed, reading, is_needed=not has_weights)
    _drop_skipped_hours(tables, timed, reading)
    units.check_one_unit(tables, meanings)
    for place in raw:
        with reading(tables[place].name):
            tables[place] = units.converted(tables[place], meanings, step)
    if not timed:
        return tables, None, None
    first = max(timed, key=lambda place: timed[place].has_year)
    table, weights = tables[first], None
    if not has_weights and step is not None and step not in (HOUR, DAY):
        weights = np.full(len(table.numbers), step / HOUR)
        with reading(table.name):
            note(f"the times step by {steps.duration(step)}, so each row weighs {step / HOUR:.4g} hours")
    return tables, weights, steps.span(table, timed[first], step, _weights(tables))


def _weights(tables: Sequence[Columns]) -> Floats | None:
    return next((each.figures for table in tables for each in table.columns if str(each.meaning) == "weight"), None)


def _find_load(tables: list[Columns], raw: Sequence[int], meanings: Meanings, reading: Reading) -> None:
    """Where no column gives a demand, the one that is headed like a load does."""
    keys = {column.meaning.key for table in tables for column in table.columns if column.meaning}
    if "demand" in keys:
        return
    found: list[tuple[int, int]] = []
    for place in raw:
        for position, column in enumerate(tables[place].columns):
            is_loose = not keys - {"weight"} and _LOAD_WORD.search(column.heading)
            is_named = column.meaning is None and (is_load(column.heading) or is_loose) and not column.role
            is_amount = is_named and not (_NO_AMOUNT.search(column.heading) or repeats.place_kind(column))
            if is_amount and any(cell[:1].isdigit() for cell in column.labels[:3]) and not times.kind(column):
                found.append((place, position))
    if len(found) != 1:
        return
    ((place, position),) = found
    table = tables[place]
    column, meaning = table.columns[position], Meaning("demand")
    with reading(table.name):
        meaning = meaning.in_unit(unit_in(column.heading))
        if (cells := _loads(table, column, meaning, meanings, is_alone=not keys)) is not None:
            columns = [
                *table.columns[:position],
                ScenarioColumn(column.heading, meaning, cells),
                *table.columns[position + 1 :],
            ]
            tables[place] = table._replace(columns=columns)
            note(f"the column {shown(column.heading)} was read as the demand")


def _loads(
    table: Columns, column: ScenarioColumn, meaning: Meaning, meanings: Meanings, *, is_alone: bool
) -> Floats | None:
    """None if the cells do not bear the heading out. Their faults count if the table has nothing else to offer."""
    with suppress(*() if is_alone else (InputError,)):
        cells = table.numbers_in(column, meaning)
        is_placed = any(map(repeats.place_kind, table.columns))
        least = 0 if is_placed or measure(meaning.unit) else _LEAST_SHARE * meanings.stated_demand(meaning)
        return cells if np.nanmax(cells, initial=0) >= least else None
    return None


def _common_step(
    tables: Sequence[Columns], timed: dict[int, Times], reading: Reading, *, is_needed: bool
) -> float | None:
    """A mere count of hours gives way to a table that has dates."""
    found: dict[float, str] = {}
    has_dates = any(when.has_date and when.has_clock for when in timed.values())
    for place, when in timed.items():
        if has_dates and not (when.has_date and when.has_clock):
            continue
        with reading(tables[place].name):
            if (step := steps.step_of(tables[place], when, is_needed=is_needed)) is not None:
                found.setdefault(step, tables[place].name)
                other, name = next(iter(found.items()))
                if other != step and is_needed:
                    raise InputError(
                        f"its times step by {steps.duration(step)}, but those of {name} by {steps.duration(other)}; "
                        "tables are joined row by row"
                    )
    return next(iter(found), None)


def _drop_skipped_hours(tables: list[Columns], timed: dict[int, Times], reading: Reading) -> None:
    """An hour that did not exist goes from every table that has a row for it."""
    lengths = [len(table.numbers) for table in tables]
    dropped = {length: np.zeros(length, np.bool_) for length in lengths}
    for place, when in timed.items():
        with reading(tables[place].name):
            dropped[lengths[place]] |= steps.skipped_hours(tables[place], when)
    for place, length in enumerate(lengths):
        if dropped[length].any() and not dropped[length].all():
            kept = np.flatnonzero(~dropped[length])
            tables[place] = tables[place].of(kept)
            if place in timed:
                timed[place] = timed[place].of(kept)
