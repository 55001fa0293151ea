"""All that changes what PyPSA can supply or carry and that a network cannot hold. Each is named in a warning."""

import re
from collections.abc import Collection

from jaxnet.errors import shown
from jaxnet.formats.grids.pypsa.files import Files
from jaxnet.formats.grids.pypsa.table import ComponentTable
from jaxnet.formats.notices import warn, within
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.rows import word

TABLES = {
    "storage_units": "storage is not modelled",
    "stores": "storage is not modelled",
    "global_constraints": "no limit on emissions, fuel or expansion is modelled",
    "shunt_impedances": "shunts draw no power here, as in PyPSA's optimiser",
}
_APART = "each snapshot stands alone"
_DISPATCHED = {
    "p_set": ("", "dispatch is free within its limits"),
    "committable": ("false 0", f"{_APART}, with no least output and no least time up or down"),
    "maintainable": ("false 0", "no maintenance is planned"),
    **dict.fromkeys((f"ramp_limit_{way}" for way in ("up", "down", "start_up", "shut_down")), ("1 inf", _APART)),
}
_ANGLES = {"v_ang_max": ("inf", "angles have no limit"), "v_ang_min": ("-inf", "angles have no limit")}
ATTRIBUTES = {
    "generators": _DISPATCHED | {"e_sum_max": ("inf", _APART), "e_sum_min": ("-inf 0", _APART)},
    "links": _DISPATCHED | {"delay": ("0", _APART)},
    "processes": _DISPATCHED | {"delay0": ("0", _APART), "delay1": ("0", _APART)},
    "lines": _ANGLES,
    "transformers": _ANGLES,
}
"""By table and attribute: the values that change nothing, and what holds in its place."""
_FURTHER_PORT = re.compile(r"bus([2-9]|[1-9]\d+)")
_PIECEWISE = re.compile(r"(links|processes)-(efficiency|rate)\d*-pw")


def warn_of_files(files: Files) -> None:
    for name, file in files.items():
        if name in TABLES:
            warn(f"{file.name} was not read: {TABLES[name]}")
        elif _PIECEWISE.fullmatch(name):
            warn(f"{file.name} was not read: an efficiency does not depend on the flow")


def warn_of_attributes(table: ComponentTable, rows: Collection[int]) -> None:
    """Of those `rows` that are part of the network."""
    ports = filter(_FURTHER_PORT.fullmatch, map(headings.stem, table.listing.header))
    unread = ATTRIBUTES[table.name] | dict.fromkeys(ports, ("", "only bus0 and bus1 are joined"))
    for attribute, (idle, instead) in unread.items():
        if name := table.series_file(attribute):
            warn(f"{table.files[name].name} was not read: {instead}")
        if heading := table.heading(attribute):
            table.listing.passed.add(heading)
            texts = table.texts(attribute)
            if stated := [row for row in rows if word(texts[row]) not in ("", *idle.split())]:
                with within(table.file):
                    warn(f"{shown(heading)} was not read: {instead} {table.some(stated)}")
