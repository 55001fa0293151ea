"""The network of a folder: that of its snapshot of most load, with every arc that some snapshot has."""

from decimal import Decimal
from functools import reduce

from jaxnet.errors import located
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.grids import supply
from jaxnet.formats.grids.pypsa import amounts, export
from jaxnet.formats.grids.pypsa.assets import Asset
from jaxnet.formats.grids.pypsa.export import Export
from jaxnet.formats.grids.pypsa.files import Files
from jaxnet.formats.notices import note, recognised
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import multiples
from jaxnet.network import values

_RULE = "read as a PyPSA folder: each branch and generator carries its s_nom or p_nom times its limit per unit"


def draft(files: Files, options: ReadOptions) -> Draft:
    recognised("pypsa", _RULE)
    model, found = export.read(files, options), Draft()
    peak, rows = model.peak, len(model.snapshots.weights)
    if rows > 1:
        note(
            f"alone, the folder is its snapshot of most load, {model.snapshots.name(peak)}; "
            f"for all {rows:,}, give it as --scenarios too"
        )
    for name, row in zip(model.buses.names, model.buses.listing.rows, strict=True):
        found.add_node(f"buses, {row.place}", {"id": name} | supply.load_keys(load_at(model, name, peak), options))
    for branch in model.branches:
        found.add_arc(branch.place, arc_at(branch, peak))
    supply.add_units(found, [(unit.place, arc_at(unit, peak)) for unit in model.units if unit.is_arc], options)
    found.left_out |= {unit.record["id"] for unit in model.units if not unit.is_arc}
    return found


def load_at(model: Export, bus: str, snapshot: int) -> Decimal:
    """The net load, exactly."""
    return reduce(values.EXACT.add, (amounts.at(load, snapshot) for load in model.loads.get(bus, ())), values.ZERO)


def arc_at(asset: Asset, snapshot: int) -> Record:
    """A link whose two directions differ in any snapshot is two arcs in all."""
    arc = dict(asset.record)
    with located(asset.place):
        if asset.ahead.shape != (1,) or asset.ahead[0] != 1:
            multiples.scale(arc, amounts.at(asset.ahead, snapshot))
        if asset.back.any() and "capacity" in arc:
            back = amounts.at(asset.back, snapshot)
            arc["reverse_capacity"] = values.product(asset.record["capacity"], back, "capacity")
            if len(asset.ahead) > 1 or len(asset.back) > 1:
                arc["two_arcs"] = not arc["reverse_capacity"] or bool((asset.ahead != asset.back).any())
    return arc
