"""The tables of a MATPOWER case as a transport model, by the column numbers of its `caseformat`."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.grids import supply
from jaxnet.formats.grids.matlab import Matrix
from jaxnet.formats.notices import note, read_as, warn
from jaxnet.formats.options import Options
from jaxnet.formats.tables import headings
from jaxnet.network import values

COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin".split(),  # noqa: SIM905
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin".split(),  # noqa: SIM905
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax".split(),  # noqa: SIM905
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax".split(),  # noqa: SIM905
}
_KEYS = {
    "bus": {"id": "bus_i", "in_service": "type", "demand": "Pd"},
    "gen": {"head": "bus", "in_service": "status", "capacity": "Pmax"},
    "branch": {"tail": "fbus", "head": "tbus", "in_service": "status", "capacity": "rateA"},
    "dcline": {"tail": "fbus", "head": "tbus", "in_service": "status", "capacity": "Pmax", "reverse_capacity": "Pmin"},
}
_CHOICES = {"capacity": ("branch", ("rateA", "rateB", "rateC")), "group": ("bus", ("area", "zone"))}
_ISOLATED = 4


def draft(tables: Mapping[str, Matrix], names: Sequence[str], options: Options) -> Draft:
    """The grid of the `tables` bus, gen, branch and perhaps dcline. `names` are those of the buses, if any."""
    keys = _chosen(options)
    columns = {name: _columns(name, tables[name], keys[name]) for name in COLUMNS if name in tables}
    found = Draft(top={"directed": False})
    in_service = _add_buses(found, tables["bus"], columns["bus"], names, keys["bus"].get("group"), options)
    units = []
    for name in ("branch", "dcline", "gen"):
        for number, ((place, _), *cells) in enumerate(
            zip(tables.get(name, ()), *columns.get(name, {}).values(), strict=True), 1
        ):
            arc: Record = dict(zip(keys[name], cells, strict=True), id=f"{name}-{number}")
            if not _is_kept(arc, in_service, place) or (name == "gen" and arc["capacity"] <= 0):
                found.left_out.add(arc["id"])
            elif name == "gen":
                units.append((place, arc))
            elif name == "branch":
                arc["capacity"] = arc["capacity"] or values.UNLIMITED
                found.add_arc(place, arc)
            else:
                limits = max(arc["capacity"], values.ZERO), max(arc["reverse_capacity"].copy_negate(), values.ZERO)
                found.add_arc(place, arc | dict(zip(("capacity", "reverse_capacity"), limits, strict=True)))
                note("each DC line is an arc dcline-N that carries up to Pmax, and -Pmin back, without losses")
    supply.add_units(found, units, options)
    return found


def _chosen(options: Options) -> dict[str, dict[str, str]]:
    """The column of each key in each table."""
    keys = {name: dict(own) for name, own in _KEYS.items()}
    for key, wanted in options.unclaimed.items():
        with located("--column"):
            if key not in _CHOICES:
                raise InputError("in a MATPOWER case, choose only capacity=rateB or rateC, and group=area or zone")
            table, choices = _CHOICES[key]
            if not (same := headings.called(wanted, choices)):
                raise unknown("column", wanted, choices)
            keys[table][key] = same[0]
    return keys


def _columns(name: str, rows: Matrix, keys: Mapping[str, str]) -> dict[str, list[Any]]:
    """By key: the ids of buses as text, and the other numbers."""
    width = len(rows[0][1]) if rows else len(COLUMNS[name])
    by_title = {title: key for key, title in keys.items()}
    read_as({title: by_title.get(title) for title in COLUMNS[name][:width]}, name + ".")
    columns = {}
    for key, title in keys.items():
        position = COLUMNS[name].index(title)
        if position >= width:
            raise InputError(f"{rows[0][0]}: a row of {name} has {width} numbers, and {title} is number {position + 1}")
        convert = cache(_bus if key in ("id", "tail", "head") else values.signed)
        column: list[Any] = []
        try:
            for _, cells in rows:
                column.append(convert(cells[position], title))
        except InputError as error:
            raise InputError(f"{rows[len(column)][0]}: {error}") from None
        columns[key] = column
    return columns


def _bus(text: str, title: str) -> str:
    if text.isdecimal() and text.isascii() and text[0] != "0":
        return text
    number = values.amount(text, title, unlimited=False)
    if number != number.to_integral_value():
        raise InputError(f"{title} must be a whole number, not {shown(text)}")
    return str(int(number))


def _add_buses(
    found: Draft,
    rows: Matrix,
    columns: Mapping[str, list[Any]],
    names: Sequence[str],
    group: str | None,
    options: Options,
) -> dict[str, bool]:
    """Gives, by id, whether each bus is in service."""
    if names and len(names) != len(rows):
        warn(f"bus_name was not read: it has {len(names)} names for {len(rows)} buses")
        names = ()
    in_service: dict[str, bool] = {}
    for position, (place, _) in enumerate(rows):
        bus = columns["id"][position]
        if bus in in_service:
            raise InputError(f"{place}: bus {bus} is listed twice")
        in_service[bus] = columns["in_service"][position] != _ISOLATED
        if in_service[bus]:
            node = {"id": bus} | supply.load_keys(columns["demand"][position], options)
            if names and names[position].strip():
                node["label"] = " ".join(names[position].split())
            if group:
                node["group"] = f"{group}-{values.identifier(columns['group'][position], f'{place}: {group}')}"
            found.add_node(place, node)
    return in_service


def _is_kept(arc: Record, buses: Mapping[str, bool], place: str) -> bool:
    """Whether the arc is in service, and its buses too. Its own status is removed."""
    is_kept = arc.pop("in_service") > 0
    for bus in (arc["tail" if "tail" in arc else "head"], arc["head"]):
        if bus not in buses:
            raise InputError(f"{place}: there is no bus {shown(bus)}")
        is_kept = is_kept and buses[bus]
    return is_kept
