"""The snapshots of a PyPSA folder as scenarios."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from jaxnet import limits
from jaxnet.errors import InputError, shown
from jaxnet.formats.assembling import REVERSE
from jaxnet.formats.grids.pypsa import amounts, export
from jaxnet.formats.grids.pypsa.assets import Asset
from jaxnet.formats.grids.pypsa.export import Export
from jaxnet.formats.grids.pypsa.files import Files, tables_in
from jaxnet.formats.grids.pypsa.peak import arc_at, load_at
from jaxnet.formats.notices import gathered, warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.scenarios.columns import Columns, ScenarioColumn, check_size
from jaxnet.formats.scenarios.meanings import Meaning
from jaxnet.formats.scenarios.pypsa_series import Folder
from jaxnet.formats.tables.headings import listed
from jaxnet.network.model import Network
from jaxnet.network.problem import Floats

_ROW, _WEIGHT = "snapshot", Meaning("weight")
_UNLIMITED = 10.0**limits.DECIMAL_EXPONENT
_UNSTATED = ReadOptions(failure_probability=0, unit_failure_probability=0, default_capacity=0)
"""For a network that came from elsewhere, and has its own probabilities."""


def from_folder(folder: Folder, network: Network, decimal: str | None, encoding: str | None) -> Columns:
    """The folder is read with the options that the network was, if that came from a folder too."""
    files = tables_in(folder.path) | folder.given
    if "buses" not in files:
        raise InputError("this is a folder, and holds no PyPSA network; name a file")
    options = ReadOptions(**network.origin.options) if network.origin.folder else _UNSTATED
    options = replace(options, decimal=decimal or options.decimal, encoding=encoding or options.encoding)
    model, said = _read(files, options)
    if not network.origin.folder and (unlike := _unlike(model, network)):  # It may have been saved as optimised.
        other = _read(files, replace(options, columns={"capacity": "p_nom_opt"}))
        model, said = other if len(_unlike(other[0], network)) < len(unlike) else (model, said)
    _check_whole(folder, model)
    for message in [*said, *model.snapshots.doubts]:
        if not any(earlier.endswith(message) for earlier in network.origin.warnings):
            warn(message)
    homes = {str(path.resolve()) for path in (folder.path, *(file.parent for file in folder.given.values()))}
    capacities, nameplates = _capacities(model, network, is_own=homes == {network.origin.folder})
    rows = len(model.snapshots.weights)
    amounted = [("weight", _WEIGHT, model.snapshots.weights), *_loads(model, network), *capacities]
    check_size(rows, len(amounted))
    columns = [ScenarioColumn(heading, None, cells) for heading, cells in model.snapshots.labels.items()]
    columns += [ScenarioColumn(heading, meaning, np.resize(cells, rows)) for heading, meaning, cells in amounted]
    return Columns(str(folder), columns, range(1, rows + 1), _ROW, nameplates=nameplates, span=model.snapshots.span)


def yielding_weights(tables: Sequence[Columns]) -> list[Columns]:
    """`tables`, where a folder whose snapshots all weigh 1 leaves the weights to a table that states them."""

    def is_weight(column: ScenarioColumn) -> bool:
        return str(column.meaning) == _WEIGHT.key

    def unweighed(table: Columns) -> Columns:
        kept = [each for each in table.columns if not is_weight(each) or np.any(np.not_equal(each.cells, 1))]
        return table._replace(columns=kept, span=None)

    if not any(is_weight(each) for table in tables if table.word != _ROW for each in table.columns):
        return list(tables)
    return [unweighed(table) if table.word == _ROW else table for table in tables]


def _read(files: Files, options: ReadOptions) -> tuple[Export, list[str]]:
    """The model, and the warnings about it."""
    with gathered("") as notices:
        model = export.read(files, options)
        said = [message.removeprefix(": ") for message in notices.warnings]
        notices.warnings.clear()
    return model, said


def _check_whole(folder: Folder, model: Export) -> None:
    """Some of a folder's series would be a study that its author never made."""
    given = [file.name for name, file in folder.given.items() if name != "snapshots"]
    advice = f"give the whole folder, as in --scenarios {folder}"
    if unused := [name for name in given if name not in model.series]:
        raise InputError(f"{unused[0]} sets no load and no limit; {advice}")
    if folder.given and (others := [name for name in model.series if name not in given]):
        raise InputError(f"its snapshots depend on {listed(others)} too; {advice}")


def _loads(model: Export, network: Network) -> list[tuple[str, Meaning, Floats]]:
    """A bus whose loads add up to less than 0 supplies. A source replaces all supplies, and a sink all loads."""
    known, stated = set(network.node_ids), {node.id: node for node in network.nodes}
    if network.sink is not None and model.loads:
        warn("the sink takes the place of the folder's loads")
    if network.sink is None and (strangers := [bus for bus in model.loads if bus not in known]):
        raise InputError(f"the network has no node {shown(strangers[0])}, at which the folder has a load")
    columns, changed = [], []
    for bus, loads in model.loads.items():
        net = amounts.total(loads)
        for key, terminal, cells in (("demand", network.sink, net), ("supply", network.source, -net)):
            own = getattr(stated.get(bus), key, None)
            if terminal is None and bus in known and ((cells > 0).any() or (key == "demand" and own is not None)):
                columns.append((f"{key}:{bus}", Meaning(key, (bus,), bus), np.maximum(cells, 0)))
                if len(net) == 1 and own is not None and own != load_at(model, bus, 0).copy_abs():
                    changed.append(bus)
    if changed:
        warn(f"the folder's loads take the place of the network's ({len(changed)}, such as at {shown(changed[0])})")
    if kept := [name for name, node in stated.items() if node.demand and name not in model.loads]:
        warn(f"nodes at which the folder has no load keep their demand ({len(kept)}, such as {shown(kept[0])})")
    return columns


def _served(model: Export, network: Network) -> list[Asset]:
    """A source takes the place of the units."""
    return [asset for asset in (*model.branches, *(() if network.source else model.units)) if asset.is_served]


def _unlike(model: Export, network: Network) -> dict[str, Decimal]:
    """The network's capacity of each arc that the folder, read alone, would give another."""
    tops, peak = {arc.id: arc.capacities[-1] for arc in network.arcs}, model.peak
    arcs = (arc_at(asset, peak) for asset in _served(model, network) if asset.record["id"] in tops)
    own = {arc["id"]: arc.get("capacity", max(arc.get("capacities", [None]))) for arc in arcs}
    return {name: tops[name] for name, top in own.items() if top is None or float(top) != float(tops[name])}


def _capacities(
    model: Export, network: Network, *, is_own: bool
) -> tuple[list[tuple[str, Meaning, Floats]], dict[int, Decimal]]:
    """The columns of the arcs that change, and the ratings of those that follow a profile.

    If the network `is_own`, read from these very files, a capacity that differs was given to it as a rating.
    """
    places, unlike = {arc.id: place for place, arc in enumerate(network.arcs)}, _unlike(model, network)
    columns, nameplates = [], {}
    lacking, replaced, kept = list[str](), list[str](), list[str]()
    for asset in _served(model, network):
        name, varies = asset.record["id"], len(asset.ahead) > 1 or len(asset.back) > 1
        if name not in places:
            lacking += [name] * (not is_own)
        elif not varies:
            kept += [name] * (name in unlike and not is_own)
        else:
            rating = np.array([float(unlike[name])]) if is_own and name in unlike else asset.rating
            if name in unlike and float(unlike[name]) != rating[0]:
                replaced.append(name)
            for arc, shares in _directions(asset, network, places):
                columns.append((f"capacity:{arc}", Meaning("capacity", (places[arc],), arc), _times(rating, shares)))
                if asset.has_profile and arc == name and np.isfinite(rating[0]):
                    nameplates[places[arc]] = amounts.at(rating, 0)
    for names, what in (
        (lacking, "parts of the folder that the network lacks were passed over"),
        (replaced, "arcs that change over time have the folder's rating, not the network's"),
        (kept, "arcs that do not change over time keep the network's capacity, not the folder's"),
    ):
        if names:
            warn(f"{what} ({len(names)}, such as {shown(names[0])})")
    return columns, nameplates


def _directions(asset: Asset, network: Network, places: dict[str, int]) -> list[tuple[str, Floats]]:
    """Each arc of an asset, with its shares."""
    name = asset.record["id"]
    arc, twin = network.arcs[places[name]], name + REVERSE
    if not asset.back.any() or (not arc.directed and (asset.ahead == asset.back).all()):
        return [(name, asset.ahead)]
    while twin in places and (network.arcs[places[twin]].tail, network.arcs[places[twin]].head) != (arc.head, arc.tail):
        twin += REVERSE
    if arc.directed and twin in places:
        return [(name, asset.ahead), (twin, asset.back)]
    raise InputError(
        f"{asset.place}: each direction of {shown(name)} has its own limit, but the network has no arc {shown(twin)}; "
        "read the network from this folder"
    )


def _times(rating: Floats, shares: Floats) -> Floats:
    """A scenario's capacity is finite, so one that is unlimited becomes the largest that is allowed."""
    return amounts.product(rating, shares) if np.isfinite(rating[0]) else np.where(shares > 0, _UNLIMITED, 0)
