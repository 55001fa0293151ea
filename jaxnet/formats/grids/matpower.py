"""The tables of a MATPOWER case as a network, by the column numbers of its `caseformat`."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.formats.draft import Draft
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
    "branch": {
        "tail": "fbus",
        "head": "tbus",
        "in_service": "status",
        "capacity": "rateA",
        "reactance": "x",
        "tap ratio": "ratio",
        "phase shift": "angle",
    },
    "dcline": {"tail": "fbus", "head": "tbus", "in_service": "status", "capacity": "Pmax", "reverse_capacity": "Pmin"},
}
_CHOICES = {"capacity": ("branch", ("rateA", "rateB", "rateC")), "group": ("bus", ("area", "zone"))}
_ISOLATED = 4  # MATPOWER's type for a bus that is out of service


def draft(tables: Mapping[str, Matrix], names: Sequence[str], options: Options) -> Draft:
    """The grid of the `tables` bus, gen, branch and perhaps dcline. `names` are those of the buses, if any."""
    keys = _chosen(options)
    columns = {name: _columns(name, tables[name], keys[name]) for name in COLUMNS if name in tables}
    found = Draft(top={"directed": False})
    in_service = _add_buses(found, tables["bus"], columns["bus"], names, keys["bus"].get("group"), options)
    units, shifted = [], []
    for name in (name for name in ("branch", "dcline", "gen") if name in tables):
        own = columns[name]
        cells = zip(
            tables[name], own.get("tail", own["head"]), own["head"], own["in_service"], own["capacity"], strict=True
        )
        for position, ((place, _), tail, head, status, capacity) in enumerate(cells):
            if tail not in in_service or head not in in_service:
                raise InputError(f"{place}: there is no bus {shown(head if tail in in_service else tail)}")
            arc = {"id": f"{name}-{position + 1}", "tail": tail, "head": head, "capacity": capacity}
            if not (status > 0 and in_service[tail] and in_service[head]) or (name == "gen" and capacity <= 0):
                found.left_out.add(arc["id"])
            elif name == "gen":
                units.append((place, arc))
            elif name == "branch":
                arc["capacity"] = capacity or values.UNLIMITED
                arc["reactance"] = own["reactance"][position]
                if ratio := own["tap ratio"][position]:
                    with located(place):
                        arc["reactance"] = values.reactance(arc["reactance"], ratio)
                if own["phase shift"][position]:
                    shifted.append(arc["id"])
                found.add_arc(place, arc)
            else:
                back = max(own["reverse_capacity"][position].copy_negate(), values.ZERO)
                found.add_arc(place, arc | {"capacity": max(capacity, values.ZERO), "reverse_capacity": back})
                note("each DC line is an arc dcline-N that carries up to Pmax, and -Pmin back, without losses")
    if shifted:
        note(f"phase shifts are taken as 0 ({len(shifted)}, such as that of {shown(shifted[0])})")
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
    width = len(rows[0][1].split()) if rows else len(COLUMNS[name])
    by_title = {title: key for key, title in keys.items()}
    read_as({title: by_title.get(title) for title in COLUMNS[name][:width]}, name + ".")
    positions = [COLUMNS[name].index(title) for title in keys.values()]
    if (last := max(positions)) >= width:
        raise InputError(
            f"{rows[0][0]}: a row of {name} has {width} numbers, and {COLUMNS[name][last]} is number {last + 1}"
        )
    pick, picked = itemgetter(*positions), []
    for place, row in rows:
        if len(cells := row.split()) != width:
            raise InputError(f"{place} has {len(cells)} numbers but the first row of {name} has {width}")
        picked += pick(cells)
    columns = {}
    for at, (key, title) in enumerate(keys.items()):
        convert = _bus if key in ("id", "tail", "head") else values.signed
        texts = picked[at :: len(keys)]
        known: dict[str, Any] = dict.fromkeys(texts)
        try:
            for text in known:
                known[text] = convert(text, title)
        except InputError as error:
            raise InputError(f"{rows[texts.index(text)][0]}: {error}") from None
        columns[key] = [known[text] for text in texts]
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
