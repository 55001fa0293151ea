"""A table with a row for each time and place, as one with a column for each place."""

from collections.abc import Sequence

import numpy as np

from jaxnet.errors import InputError, located, shown
from jaxnet.formats.cells import is_number, is_total
from jaxnet.formats.notices import note, warn
from jaxnet.formats.scenarios import repeats, times, units
from jaxnet.formats.scenarios.choices import AMOUNT_ROLES, PLACE_ROLES, option
from jaxnet.formats.scenarios.columns import Columns, ScenarioColumn, check_size
from jaxnet.formats.scenarios.meanings import Meaning, Meanings, key_of, whole
from jaxnet.formats.scenarios.measures import unit_in, without_unit
from jaxnet.formats.scenarios.times import Times
from jaxnet.formats.tables.headings import listed
from jaxnet.network.problem import Integers

_PREFIXES = {"node": "node:", "group": "group:"}


def by_place(table: Columns, when: Times | None, meanings: Meanings) -> Columns:
    """`table` itself, unless one of its labels names places."""
    amounts = {place: key for place, column in enumerate(table.columns) if (key := _key(column))}
    found = _place_column(table, when, list(amounts.values()), meanings) if len(table.numbers) else None
    if found is None:
        if unplaced := next((column for column in table.columns if column.role in AMOUNT_ROLES), None):
            raise InputError(
                f"{shown(unplaced.heading)} needs a column that says whose {unplaced.role} it is, as in "
                f"{option('node' if unplaced.role == 'supply' else 'arc', 'NAME')}"
            )
        return table
    if not amounts:
        raise InputError(f"no column holds the amount of each {shown(found.heading)}; give {option('demand', 'NAME')}")
    position = next(place for place, column in enumerate(table.columns) if column is found)
    if (is_kept := np.array([not is_total(cell) for cell in found.labels])).any() and not is_kept.all():
        warn(f"{table.place(int(is_kept.argmin()))} and its like were taken for totals of the other places")
        table, when = table.of(np.flatnonzero(is_kept)), when and when.of(np.flatnonzero(is_kept))
    found = table.columns[position]
    names, rows = list(dict.fromkeys(found.labels)), _rows(table, when, found)
    columns = []
    for place, column in enumerate(table.columns):
        if place in amounts:
            columns += _spread(table, column, amounts[place], found, names, rows, meanings)
        elif place != position:
            columns += _common(table, column, rows, when)
    verb = "added up" if found.role == "parts" else "made one scenario"
    note(f"the rows for each {shown(found.heading)} ({listed(names)}) at one time were {verb}")
    return table._replace(columns=columns, numbers=np.asarray(table.numbers)[rows.min(axis=1)].tolist())


def _key(column: ScenarioColumn) -> str:
    """The key of a column whose amounts would belong to each row's place, or ""."""
    if column.meaning is not None:
        return "demand" if str(column.meaning) == "demand" else ""
    key = column.role or key_of(without_unit(column.heading)[0])
    return key if key in AMOUNT_ROLES else ""


def _place_column(table: Columns, when: Times | None, keys: Sequence[str], meanings: Meanings) -> ScenarioColumn | None:
    """Under a heading that does not say so, cells name places only if times repeat and they are not mere numbers."""
    labels = [column for column in table.columns if column.meaning is None]
    if chosen := [column for column in labels if column.role in PLACE_ROLES]:
        return chosen[0]
    free = [each for each in labels if not (each.role or times.kind(each) or repeats.is_case(each) or _key(each))]
    free = [each for each in free if when is None or each.heading not in when.headings]
    for column in sorted(free, key=lambda each: not repeats.place_kind(each)) if keys else ():
        if not repeats.place_kind(column) and is_number(column.labels[0]):
            continue
        names = [name for name in dict.fromkeys(column.labels) if not is_total(name)]
        known = (meanings.resolves(heading) for key in keys for heading in _headings(key, column, names, meanings))
        if names and all(known) and _is_long(table, when, column, len(names)):
            _check_plain(column, names, meanings)
            return column
    return None


def _is_long(table: Columns, when: Times | None, column: ScenarioColumn, places: int) -> bool:
    calendar = repeats.calendar(table, when)
    if places == 1 or not calendar:
        return bool(repeats.place_kind(column))
    return bool(repeats.codes(calendar, len(table.numbers)).max() + 1 < len(table.numbers))


def _headings(key: str, column: ScenarioColumn, names: Sequence[str], meanings: Meanings) -> list[str]:
    """Our heading for each place."""
    kind = repeats.place_kind(column)
    names = [name if meanings.is_id(name) else whole(name) or name for name in names]
    if kind not in ("node", "arc") and (areas := meanings.areas(names)):
        return [f"{key}:group:{area}" for area in areas]
    is_group = kind == "group" and (column.role or all(map(meanings.is_group, names)))
    prefix = _PREFIXES[kind] if key in ("demand", "supply") and (kind == "node" or is_group) else ""
    return [f"{key}:{prefix}{name}" for name in names]


def _check_plain(column: ScenarioColumn, names: Sequence[str], meanings: Meanings) -> None:
    """Numbered zones are nodes only if they are all the nodes that have a load."""
    kind, numbers = repeats.place_kind(column), [number for name in names if (number := whole(name))]
    if len(numbers) < len(names) or kind in ("node", "arc") or not all(map(meanings.is_node, numbers)):
        return
    doubt = f"{shown(column.heading)} holds {listed(names)}, which may be nodes or areas"
    as_nodes = f"{option('node', column.heading)} for nodes"
    if meanings.areas(numbers):
        if kind != "group":
            raise InputError(f"{doubt}; give {as_nodes}, or {option('group', column.heading)} for areas")
    elif kind == "group" and set(numbers) != meanings.loaded and not all(map(meanings.is_group, numbers)):
        raise InputError(f"{doubt}; give {as_nodes}, or read the network with its areas, as by --column group=area")


def _rows(table: Columns, when: Times | None, places: ScenarioColumn) -> Integers:
    """The row [scenarios, places] of each. The second row of a time and place belongs to a second scenario."""
    count = len(table.numbers)
    cases = [column.labels for column in table.columns if repeats.is_case(column) and not times.kind(column)]
    moment = repeats.codes([*repeats.calendar(table, when), *cases, *_years(table)], count)
    place = repeats.codes([places.labels], count)
    width = int(place.max()) + 1
    pair = moment * width + place
    order = np.argsort(pair, kind="stable")
    turn = np.empty(count, np.int64)
    turn[order] = np.arange(count) - np.searchsorted(pair[order], pair[order])
    scenario = repeats.codes([moment.tolist(), turn.tolist()], count)
    if (is_short := np.bincount(scenario)[scenario] < width).any():
        row = int(is_short.argmax())
        own = places.labels[row]
        if turn[row]:
            raise InputError(f"{table.place(row)} is a second row for {shown(own)} at its time; remove one")
        there = {places.labels[each] for each in np.flatnonzero(scenario == scenario[row])}
        lacking = next(name for name in places.labels if name not in there)
        raise InputError(f"{table.place(row)}: its time has a row for {shown(own)}, but none for {shown(lacking)}")
    check_size(count // width, width)
    rows = np.empty((count // width, width), np.int64)
    rows[scenario, place] = np.arange(count)
    return rows


def _years(table: Columns) -> list[list[str]]:
    return [column.labels for column in table.columns if times.kind(column) == "year"]


def _spread(
    table: Columns,
    column: ScenarioColumn,
    key: str,
    places: ScenarioColumn,
    names: list[str],
    rows: Integers,
    meanings: Meanings,
) -> list[ScenarioColumn]:
    """The columns that one column of amounts becomes."""
    with located(f"column {shown(column.heading)}"):
        own = column.meaning or Meaning(key).in_unit(unit_in(column.heading))
    cells, lines = column.figures if column.meaning else table.numbers_in(column, own), np.asarray(table.numbers)
    if places.role == "parts":
        if key != "demand":
            raise InputError(f"only demands are added up, and {shown(column.heading)} holds a {key.replace('_', ' ')}")
        return [ScenarioColumn(column.heading, own, units.to_the_digit(cells[rows].sum(axis=1)))]
    columns = []
    for heading, own_rows in zip(_headings(key, places, names, meanings), rows.T, strict=True):
        with located(f"{table.place(own_rows[0])}, column {shown(places.heading)}"):
            meaning = meanings.of(heading)
        assert meaning is not None
        title = f"{column.heading} of {places.labels[own_rows[0]]}"
        columns.append(ScenarioColumn(title, meaning.in_unit(own.unit), cells[own_rows], numbers=lines[own_rows]))
    return columns


def _common(table: Columns, column: ScenarioColumn, rows: Integers, when: Times | None) -> list[ScenarioColumn]:
    """A column that speaks of the whole scenario. A label that differs from place to place is dropped."""
    cells = column.figures if column.meaning else repeats.codes([column.labels], len(column.cells))
    first = cells[rows[:, :1]]
    differs = (cells[rows] != first) & ~(np.isnan(cells[rows]) & np.isnan(first))
    if differs.any() and column.meaning:
        scenario, place = np.argwhere(differs)[0]
        raise InputError(
            f"{table.place(rows[scenario, place])}, column {shown(column.heading)}: "
            f"it differs from {table.place(rows[scenario, 0])}, which is the same scenario"
        )
    is_time = when is not None and column.heading in when.headings
    return [column.of(rows[:, 0])] if is_time or not differs.any() else []
