"""The tables of a MATPOWER case as a network, by the column numbers of its `caseformat`."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from operator import itemgetter
from typing import Any

from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.grids import matlab, supply
from jaxnet.formats.grids.caseformat import COLUMNS
from jaxnet.formats.grids.matlab import Matrix
from jaxnet.formats.notices import note, read_as, warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings
from jaxnet.network import values

Columns = Mapping[str, list[Any]]
"""Of one table, by key: the ids of buses as text, and the other numbers."""

_ENDS = {"tail": "fbus", "head": "tbus", "in_service": "status"}
_FOR_DC = {"reactance": "x", "reactance ratio": "ratio", "reactance shift": "angle"}
_KEYS = {
    "bus": {"id": "bus_i", "in_service": "type", "demand": "Pd"},
    "gen": {"head": "bus", "in_service": "status", "capacity": "Pmax", "demand": "Pmin"},
    "branch": {**_ENDS, "capacity": "rateA", **_FOR_DC},
    "dcline": {**_ENDS, "capacity": "Pmax", "reverse_capacity": "Pmin"},
}
_PLAIN_BUSES = re.compile("(?:[1-9][0-9]*+ )*+")
_CHOICES = {"capacity": ("branch", ("rateA", "rateB", "rateC")), "group": ("bus", ("area", "zone"))}
ISOLATED = 4  # MATPOWER's type for a bus that is out of service


def draft(
    tables: Mapping[str, Matrix],
    names: Sequence[str],
    options: ReadOptions,
    computed: Mapping[str, Mapping[int, str]] | None = None,
) -> Draft:
    """The grid of the `tables` bus, gen, branch and perhaps dcline. `names` are those of the buses, if any.

    `computed` has, by table and column, the statements that leave numbers other than those of `tables`.
    """
    keys = chosen(options)
    columns = {
        name: _columns(name, tables[name], keys[name], (computed or {}).get(name, {}))
        for name in COLUMNS
        if name in tables
    }
    return grid({name: [place for place, _ in tables[name]] for name in columns}, columns, names, options)


def grid(
    places: Mapping[str, Sequence[str]], tables: Mapping[str, Columns], names: Sequence[str], options: ReadOptions
) -> Draft:
    """The grid of `tables` whose rows are at `places`. Any but bus, gen and dcline holds branches.

    An arc's id is its table's name and its row's number, unless the table has ids.
    """
    found, buses = Draft(top={"directed": False}), tables["bus"]
    in_service: dict[str, bool] = {}
    for place, bus, kind in zip(places["bus"], buses["id"], buses["in_service"], strict=True):
        if bus in in_service:
            raise InputError(f"{place}: bus {bus} is listed twice")
        in_service[bus] = kind != ISOLATED
    served = {name: _served(found, name, places[name], tables[name], in_service) for name in tables if name != "bus"}
    units, loads = _units(found, served.pop("gen"), tables["gen"], options)
    _add_buses(found, places["bus"], buses, loads, names, options)
    for name, arcs in served.items():
        (_add_dc_lines if name == "dcline" else _add_branches)(found, arcs, tables[name])
    supply.add_units(found, units, options)
    return found


def chosen(options: ReadOptions) -> dict[str, dict[str, str]]:
    """The column of each key in each table."""
    keys = {name: dict(own) for name, own in _KEYS.items()}
    for key, wanted in options.unclaimed.items():
        with located("--column"):
            if key not in _CHOICES:
                raise InputError("in a grid's case, choose only capacity=rateB or rateC, and group=area or zone")
            table, choices = _CHOICES[key]
            if not (same := headings.called(wanted, choices)):
                raise unknown("column", wanted, choices)
            keys[table][key] = same[0]
    return keys


def _columns(name: str, rows: Matrix, keys: dict[str, str], computed: Mapping[int, str]) -> Columns:
    width = len(rows[0][1].split()) if rows else len(COLUMNS[name])
    if name == "gen" and width <= COLUMNS[name].index("Pmin"):
        del keys["demand"]
    for key, title in list(keys.items()):
        if (statement := computed.get(COLUMNS[name].index(title))) and key in keys:
            if key not in _FOR_DC:
                raise InputError(f"{statement} the column {title}, and {matlab.REMEDY}")
            warn(f"{statement} the column {title}, so no reactance was read")
            keys = {key: title for key, title in keys.items() if key not in _FOR_DC}
    by_title = {title: key.partition(" ")[0] for key, title in keys.items() if title != "angle"}
    read_as({title: by_title.get(title) for title in COLUMNS[name][:width]}, name + ".")
    positions = [COLUMNS[name].index(title) for title in keys.values()]
    if (last := max(positions)) >= width:
        raise InputError(
            f"{rows[0][0]}: a row of {name} has {width} numbers, and {COLUMNS[name][last]} is number {last + 1}"
        )
    pick, picked = itemgetter(*positions), []
    for place, row in rows:
        if len(cells := row.split()) != width:
            raise matlab.uneven(place, len(cells), name, width)
        picked += pick(cells)
    columns = {}
    for at, (key, title) in enumerate(keys.items()):
        texts = picked[at :: len(keys)]
        convert = _bus if key in ("id", "tail", "head") else values.signed
        is_read_later = key == "reactance" or (name, key) == ("gen", "demand")  # Only in the rows that need them.
        if is_read_later or (convert is _bus and _PLAIN_BUSES.fullmatch(" ".join(texts) + " ")):
            columns[key] = texts
            continue
        known: dict[str, Any] = dict.fromkeys(texts)
        try:
            for text in known:
                known[text] = convert(text, title)
        except InputError as error:
            raise InputError(f"{rows[texts.index(text)][0]}: {error}") from None
        columns[key] = [known[text] for text in texts]
    if "group" in columns:
        columns["group"] = [
            f"{keys['group']}-{values.identifier(number, place + ': ' + keys['group'])}"
            for (place, _), number in zip(rows, columns["group"], strict=True)
        ]
    return columns


def _bus(text: str, title: str) -> str:
    number = values.amount(text, title, unlimited=False)
    if number != number.to_integral_value():
        raise InputError(f"{title} must be a whole number, not {shown(text)}")
    return str(int(number))


Served = list[tuple[int, str, Record]]
"""The rows in service: the position of each, its place and its arc."""


def _served(found: Draft, name: str, places: Sequence[str], own: Columns, buses: Mapping[str, bool]) -> Served:
    ids = own.get("id") or [f"{name}-{number}" for number in range(1, len(places) + 1)]
    cells = zip(places, ids, own.get("tail", own["head"]), own["head"], own["in_service"], own["capacity"], strict=True)
    served = []
    for position, (place, arc, tail, head, status, capacity) in enumerate(cells):
        if tail not in buses or head not in buses:
            raise InputError(f"{place}: there is no bus {shown(head if tail in buses else tail)}")
        if status > 0 and buses[tail] and buses[head]:
            served.append((position, place, {"id": arc, "tail": tail, "head": head, "capacity": capacity}))
        else:
            found.left_out.add(arc)
    return served


def _units(
    found: Draft, rows: Served, own: Columns, options: ReadOptions
) -> tuple[list[tuple[str, Record]], dict[str, Decimal]]:
    """The units that supply, and by bus the load of those that can only consume."""
    units, consuming = [], []
    loads: dict[str, Decimal] = {}
    for position, place, arc in rows:
        if arc["capacity"] > 0:
            units.append((place, arc))
            continue
        found.left_out.add(arc["id"])
        with located(place):
            pmin = values.signed(own["demand"][position], "Pmin") if "demand" in own else values.ZERO
            if (least := min(pmin, arc["capacity"])) < 0:
                load = values.amount(least.copy_negate(), "the load of a unit that can only consume", unlimited=False)
                loads[arc["head"]] = values.EXACT.add(loads.get(arc["head"], 0), load)
                consuming.append(arc["id"])
    if consuming and not options.has_sink:
        note(f"each unit that can only consume is read as a load ({len(consuming)}, such as {shown(consuming[0])})")
    return units, loads


def _add_branches(found: Draft, rows: Served, own: Columns) -> None:
    for _, place, arc in rows:
        arc["capacity"] = arc["capacity"] or values.UNLIMITED
        found.add_arc(place, arc)
    if "reactance" not in own:
        return
    reactances, ratios, shifts = (own[key] for key in _FOR_DC)
    for position, _, arc in rows:
        try:
            x, ratio = float(reactances[position]), ratios[position]
            arc["reactance"] = float(f"{x * float(ratio):.15g}") if ratio and ratio != 1 else x  # As decimals multiply.
        except ValueError:
            arc["reactance"] = reactances[position]  # The model refuses it, with its place.
    if shifted := [arc["id"] for position, _, arc in rows if shifts[position]]:
        note(f"phase shifts are taken as 0 ({len(shifted)}, such as that of {shown(shifted[0])})")


def _add_dc_lines(found: Draft, rows: Served, own: Columns) -> None:
    for position, place, arc in rows:
        back = max(own["reverse_capacity"][position].copy_negate(), values.ZERO)
        found.add_arc(place, arc | {"capacity": max(arc["capacity"], values.ZERO), "reverse_capacity": back})
        note("each DC line is an arc dcline-N that carries up to Pmax, and -Pmin back, without losses")


def _add_buses(
    found: Draft,
    places: Sequence[str],
    own: Columns,
    loads: Mapping[str, Decimal],
    names: Sequence[str],
    options: ReadOptions,
) -> None:
    for position, (place, bus) in enumerate(zip(places, own["id"], strict=True)):
        if own["in_service"][position] != ISOLATED:
            node = {"id": bus} | supply.load_keys(own["demand"][position], options)
            if bus in loads:
                node |= supply.load_keys(values.EXACT.add(node.get("demand", 0), loads[bus]), options)
            if names and names[position].strip():
                node["label"] = " ".join(names[position].split())
            if "group" in own and own["group"][position] is not None:
                node["group"] = own["group"][position]
            found.add_node(place, node)
