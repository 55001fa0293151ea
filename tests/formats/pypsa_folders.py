"""Small PyPSA folders for tests."""

import warnings
from pathlib import Path

import jaxnet

FIELD = Path(__file__).with_name("field")
TWO_UNITS = {
    "buses": "name,v_nom\nnorth,380\nsouth,380\n",
    "generators": "name,bus,p_nom\ngas1,north,100\ngas2,north,100\n",
    "lines": "name,bus0,bus1,s_nom\nL,north,south,300\n",
    "loads": "name,bus,p_set\ntown,south,150\n",
}


def write(folder, **tables):
    """Two units and a load, but for `tables`. Two underscores in a name stand for a dash, and None for no file."""
    folder.mkdir(exist_ok=True)
    for name, text in (TWO_UNITS | tables).items():
        if text is not None:
            (folder / f"{name.replace('__', '-')}.csv").write_text(text, encoding="utf-8")
    return folder


def quietly(folder, **options):
    """The network, whose origin holds the warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxnet.JaxnetWarning)
        return jaxnet.read(folder, **options)


def tops(network):
    return {arc.id: float(arc.capacities[-1]) for arc in network.arcs}


def columns(scenarios):
    """The amounts of each row, by the id of the arc or by the key and the node."""
    found = {scenarios.components[arc]: cells for arc, cells in scenarios.capacities.items()}
    for key, given in (("demand", scenarios.demands), ("supply", scenarios.supplies)):
        found |= {f"{key}:{node}": cells for (node,), cells in given.items()}
    return {name: cells.tolist() for name, cells in found.items()}
