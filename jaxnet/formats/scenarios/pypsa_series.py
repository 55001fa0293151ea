"""PyPSA's time series, which mean nothing without their folder, among the scenarios that a user gives."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxnet.errors import InputError, shown
from jaxnet.formats.grids.pypsa.files import table_name, tables_in
from jaxnet.formats.grids.pypsa.table import ComponentTable
from jaxnet.formats.notices import gathered
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.scenarios.columns import Columns
from jaxnet.network.model import Network

_OWNERS = ("loads", "generators", "lines", "transformers", "links", "processes", "storage_units", "stores", "buses")


class Folder(NamedTuple):
    """`given` are the files that were named in its place, if any."""

    path: Path
    given: dict[str, Path]

    def __str__(self) -> str:
        return str(self.path)


def with_folders(sources: Sequence[Any], network: Network) -> list[Any]:
    """`sources` with a `Folder` for each folder, and one for all the time series of each."""
    found: list[Any] = []
    folders: dict[Path, Folder] = {}
    for source in sources:
        path = Path(os.path.expanduser(source)) if isinstance(source, str | os.PathLike) and str(source) else None
        if path is not None and os.path.isdir(path):
            folders[path.resolve()] = Folder(path, {})
            found.append(folders[path.resolve()])
        elif path is not None and (home := _home(path, network)):
            if home.resolve() not in folders:
                found.append(folders.setdefault(home.resolve(), Folder(home, {str(table_name(path)): path})))
            elif (given := folders[home.resolve()].given) and given.setdefault(str(table_name(path)), path) != path:
                raise InputError(f"{source}: it is the second {path.name} for the folder {home}")
        else:
            found.append(source)
    return found


def _home(file: Path, network: Network) -> Path | None:
    """The folder that `file` is a time series of: the one that it lies in, or else the network's."""
    name = table_name(file) or ""
    owner, _, attribute = name.partition("-")
    is_series = owner in _OWNERS and attribute.startswith(("p_", "s_", "e_", "q_", "efficiency", "rate", "inflow"))
    if not os.path.isfile(file) or not (is_series or name == "snapshots" or (owner in _OWNERS and attribute == "p")):
        return None
    if "buses" in tables_in(file.parent):
        return file.parent
    if network.origin.dialect == "pypsa" and network.origin.folder and is_series:
        return Path(network.origin.folder)
    if attribute.endswith("_pu"):
        raise InputError(f"{file}: it holds shares of ratings, not amounts; give its PyPSA folder as --scenarios")
    return None


def check_is_no_series(table: Columns, network: Network) -> None:
    """Refuse a time series of the network's folder that has another name, or comes as a DataFrame."""
    if network.origin.dialect != "pypsa" or (folder := network.origin.folder) is None:
        return
    advice = f"give the whole folder, as in --scenarios {folder}"
    bare = {
        column.heading: (column.figures, network.components[int(meaning.targets[0])].capacities[-1])
        for column in table.columns
        if (meaning := column.meaning) and meaning.key == "capacity" and column.heading == meaning.subject
    }
    shares = [name for name, (cells, top) in bare.items() if top > 1 and 0 < np.nanmax(cells, initial=0) <= 1]
    if shares and not any((cells > 1).any() for cells, _ in bare.values()):
        raise InputError(
            f"the column {shown(shares[0])} seems to hold shares of a rating, as p_max_pu does; {advice}, "
            f"or head amounts with capacity:{shares[0]}"
        )
    if labels := {column.heading for column in table.columns if column.meaning is None}:
        loads = _loads(Path(folder), ReadOptions(**network.origin.options))
        if load := next((name for name in loads if name in labels), None):
            raise InputError(f"the column {shown(load)} names a load, and not its bus; {advice}")


def _loads(folder: Path, options: ReadOptions) -> list[str]:
    """Their names. The folder may be gone by now."""
    names: list[str] = []
    with suppress(InputError), gathered("") as notices:
        if "loads" in (files := tables_in(folder)):
            names = ComponentTable("loads", files, options).names
        notices.warnings.clear()
    return names
