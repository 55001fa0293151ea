"""How units and loads enter a network. Units are arcs, and so can fail and be expanded. Loads belong to nodes."""

from decimal import Decimal

from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.notices import note
from jaxnet.formats.options import ReadOptions
from jaxnet.network import values

_SUPPLY = "supply"


def load_keys(load: Decimal, options: ReadOptions) -> Record:
    """What a bus says of its load. A negative one is a supply that never fails."""
    if load > 0 and not options.has_sink:
        return {"demand": load}
    return {"supply": load.copy_negate()} if load < 0 and not options.has_source else {}


def add_units(draft: Draft, units: list[tuple[str, Record]], options: ReadOptions) -> None:
    """Lead each unit, given with its place, from one node of unlimited supply to its `head`."""
    if options.has_sink:
        note("the sink takes the place of the grid's loads")
    if options.has_source:
        note("the source takes the place of the grid's units")
        draft.left_out |= {unit["id"] for _, unit in units}
        units = []
    draft.units = {unit["id"] for _, unit in units}
    name, taken = _SUPPLY, {node["id"] for node in draft.nodes}
    while name in taken:
        name += "_"
    if units:
        draft.add_node("the supply", {"id": name, "supply": values.UNLIMITED})
    for place, unit in units:
        draft.add_arc(place, unit | {"tail": name, "directed": True})
