"""All that a folder says: its buses, the load at each, its assets and its snapshots."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxnet.errors import InputError, shown
from jaxnet.formats.grids.pypsa import amounts, assets, caveats, snapshots
from jaxnet.formats.grids.pypsa.assets import Asset
from jaxnet.formats.grids.pypsa.files import Files
from jaxnet.formats.grids.pypsa.reactances import Bus
from jaxnet.formats.grids.pypsa.snapshots import Snapshots
from jaxnet.formats.grids.pypsa.table import SINGULAR, ComponentTable
from jaxnet.formats.notices import note, warn, within
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings
from jaxnet.network.problem import Floats

_ELECTRIC = {"": "AC", "ac": "AC", "dc": "DC"}


class Export(NamedTuple):
    buses: ComponentTable
    loads: dict[str, list[Floats]]
    """By bus, what each of its loads draws: [snapshots], or [1] if that never changes. It may be negative."""
    branches: list[Asset]
    units: list[Asset]
    snapshots: Snapshots
    series: list[str]
    """The names of the files of time series that were used."""

    @property
    def peak(self) -> int:
        """The first snapshot of most load."""
        return int(_all_load(self.loads).argmax())


def read(files: Files, options: ReadOptions) -> Export:
    """Call it inside `notices.gathered`."""
    options = replace(options, claimed=frozenset(options.columns))  # No one table need have a chosen column.
    tables = {name: ComponentTable(name, files, options) for name in SINGULAR if name in files}
    for name, file in files.items():
        if (owner := name.partition("-")[0]) in SINGULAR and owner not in tables:
            warn(f"{file.name} was not read, because there is no {owner}.csv")
    series = [each for table in tables.values() for each in table.series.values()]
    times = snapshots.read(files, series, options)
    bus_table = tables.pop("buses")
    buses = _buses(bus_table)
    loads = _loads(tables.pop("loads"), buses) if "loads" in tables else {}
    peak_load = float(_all_load(loads).max())
    found = {name: assets.read(table, buses, times, peak_load) for name, table in tables.items()}
    _tell_apart(found)
    units = found.pop("generators", [])
    branches = [asset for table in found.values() for asset in table]
    _add_consumers(loads, units)
    if not any(asset.record.get("reactance") for asset in branches):  # PyPSA's default of 0 says nothing.
        for asset in branches:
            asset.record.pop("reactance", None)
    caveats.warn_of_files(files)
    return Export(bus_table, loads, branches, units, times, [each.file for each in series])


def _all_load(loads: Mapping[str, Sequence[Floats]]) -> Floats:
    return sum((load for own in loads.values() for load in own), np.zeros(1))


def _buses(table: ComponentTable) -> dict[str, Bus]:
    table.used("name", "id")
    with within(table.file):
        table.listing.report()
    stated = zip(table.names, table.numbers("v_nom", 1).tolist(), table.texts("carrier"), strict=True)
    return {name: Bus(v_nom, _ELECTRIC.get(carrier.casefold(), carrier)) for name, v_nom, carrier in stated}


def _loads(table: ComponentTable, buses: Mapping[str, Bus]) -> dict[str, list[Floats]]:
    """A load gives its bus `sign` times `p_set`."""
    loads = defaultdict[str, list[Floats]](list)
    for attribute, key in (("bus", "head"), ("sign", "demand")):
        table.used(attribute, key)
    draws = table.over_time("p_set", 0, "demand")
    stated = zip(table.identifiers("bus"), table.numbers("sign", -1)[:, None], draws, table.in_service, strict=True)
    for row, (bus, sign, draw, is_active) in enumerate(stated):
        if bus not in buses:
            raise InputError(f"{table.place(row)}: there is no bus {shown(bus)}")
        if is_active:
            loads[bus].append(amounts.product(-sign, draw))
    with within(table.file):
        table.listing.report()
        carriers = sorted({"AC" if buses[bus].carrier == "DC" else buses[bus].carrier for bus in loads})
        if len(carriers) > 1:
            warn(f"loads on buses of several carriers are added up as one demand: {headings.listed(carriers)}")
    return dict(loads)


def _add_consumers(loads: dict[str, list[Floats]], units: Sequence[Asset]) -> None:
    for unit in units:
        if unit.back.any() and unit.record.get("in_service", True) and unit.rating[0]:
            if not np.isfinite(unit.rating[0]):
                raise InputError(f"{unit.place}: it must consume a share of a rating that is not finite")
            loads.setdefault(unit.record["head"], []).append(amounts.product(unit.rating, unit.back))
            note("what a generator must consume is part of its bus's load")
        unit.back = np.zeros(1)


def _tell_apart(tables: Mapping[str, Sequence[Asset]]) -> None:
    """Each of PyPSA's tables has names of its own."""
    uses = Counter(asset.record["id"] for table in tables.values() for asset in table)
    for name, table in tables.items():
        if any(uses[asset.record["id"]] > 1 for asset in table):
            for asset in table:
                asset.record["id"] = f"{SINGULAR[name]}-{asset.record['id']}"
