"""A table with a row for each day and a column for each hour, as one with a row for each hour."""

import numpy as np

from jaxnet.errors import InputError, located, shown
from jaxnet.formats.notices import note
from jaxnet.formats.scenarios import times
from jaxnet.formats.scenarios.choices import option
from jaxnet.formats.scenarios.columns import Columns, ScenarioColumn, check_size
from jaxnet.formats.scenarios.headings import OF_THE_DAY, part_of_day, read_header
from jaxnet.formats.scenarios.meanings import Meaning, Meanings

_HOURS = 24


def by_hour(table: Columns, meanings: Meanings) -> Columns:
    """Settle the columns that may be hours of the day."""
    hours = [column for column in table.columns if column.role in (OF_THE_DAY, "hours")]
    if not hours:
        return table
    others = [column for column in table.columns if column.role not in (OF_THE_DAY, "hours")]
    if hours[0].role == "hours" or _are_hours(hours, table._replace(columns=others), meanings):
        return _unfolded(table, hours, others)
    found = read_header([column.heading for column in hours], [], meanings, may_be_hours=False)
    own = {column.heading: _as_id(column, each.meaning) for column, each in zip(hours, found, strict=True)}
    return table._replace(
        columns=[own.get(each.heading, each) if each.role == OF_THE_DAY else each for each in table.columns]
    )


def _as_id(column: ScenarioColumn, meaning: Meaning | None) -> ScenarioColumn:
    if meaning is None:
        return ScenarioColumn(column.heading, None, [f"{cell:.15g}" for cell in column.figures.tolist()])
    assert column.meaning is not None
    with located(f"column {shown(column.heading)}"):
        return ScenarioColumn(column.heading, meaning.in_unit(column.meaning.unit or meaning.unit), column.cells)


def _are_hours(hours: list[ScenarioColumn], rest: Columns, meanings: Meanings) -> bool:
    """They are not if the rows are hours already, or if the demand is in another column."""
    names = [column.heading for column in hours]
    kinds, when = {times.kind(column) for column in rest.columns}, times.find(rest)
    has_demand = any(column.meaning and column.meaning.key == "demand" for column in rest.columns)
    if has_demand or kinds & {"hour", "period", "minute"} or (when is not None and when.has_clock):
        return False
    ids = sum(map(meanings.names_something, names))
    if when is None and "day" not in kinds:
        return 2 * ids < len(names)
    if ids >= len(names) - 1 and meanings.are_all({name.removesuffix(".0") for name in names}):
        other = "demand:*" if meanings.is_node(names[0]) else "capacity:*"
        raise InputError(
            f"the headings {shown(names[0])} to {shown(names[-1])} may be hours of the day, or ids; "
            f"give {option('hours', names[0])} for hours, or {option(other, '*')} for ids"
        )
    return True


def _unfolded(table: Columns, hours: list[ScenarioColumn], others: list[ScenarioColumn]) -> Columns:
    parts = [part_of_day(column.heading) for column in hours]
    check_size(len(table.numbers) * len(hours), len(others) + 2)
    loads = np.array([column.figures for column in hours]).T  # [days, hours]
    distinct = list(dict.fromkeys(parts))
    whole = len(distinct) // _HOURS * _HOURS or len(distinct)
    # The hour that daylight saving adds has a column of its own, which is blank or 0 on every other day.
    is_extra = [part in parts[:place] or distinct.index(part) >= whole for place, part in enumerate(parts)]
    day, hour = np.nonzero(~(np.array(is_extra) & (np.nan_to_num(loads) == 0)))
    name = "time of day" if not parts[0].isdecimal() else "hour" if whole == _HOURS else "period"
    columns = [column.of(day) for column in others]
    columns.append(ScenarioColumn(name, None, [parts[place] for place in hour.tolist()]))
    columns.append(ScenarioColumn(f"{hours[0].heading} to {hours[-1].heading}", hours[0].meaning, loads[day, hour]))
    note(f"each row is a day, and the columns {shown(hours[0].heading)} to {shown(hours[-1].heading)} hold its demands")
    return table._replace(columns=columns, numbers=np.asarray(table.numbers)[day].tolist())
