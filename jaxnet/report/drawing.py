"""The network itself, with its arcs coloured by a figure of each."""

import math
from collections import Counter

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from numpy.typing import NDArray

from jaxnet.network.model import Network
from jaxnet.report import canvas, layout
from jaxnet.report.text import for_plot

Places = NDArray[np.complex128]

_COLOURS = ListedColormap(colormaps["plasma_r"](np.linspace(0.1, 1, 256)))
_ALONG = np.linspace(0, 1, 21)
_MOST_NODES_NAMED = 80
_MOST_ARCS_NAMED = 8
_MOST_ARROWS = 400
_TERMINALS = {"source": ("s", "#2e8b57"), "sink": ("D", canvas.ALERT)}


def draw_network(axes: Axes, network: Network, figures: dict[str, float], meaning: str) -> list[str]:
    """`figures` are by component id. Components with none, or with 0, are grey."""
    index = {name: place for place, name in enumerate(network.node_ids)}
    ends = np.array([(index[arc.tail], index[arc.head]) for arc in network.arcs])
    source, sink = (None if name is None else index[name] for name in (network.source, network.sink))
    nodes, ends = layout.untangled(len(index), ends, [end for end in (source, sink) if end is not None])
    places = layout.positions(nodes, ends, source, sink) @ np.array([1, 1j])
    extent = max(np.ptp(places.real), np.ptp(places.imag), 1)
    paths = _paths(places, ends, extent)

    values = np.array([figures.get(name, 0) for name in network.component_ids], float)
    scale = ScalarMappable(Normalize(0, values.max() if values.max() > 0 else 1), _COLOURS)
    colours = np.where(values[:, None] > 0, scale.to_rgba(values), to_rgba(canvas.FAINT if figures else "#8a9199"))
    is_pointed = np.array([arc.directed for arc in network.arcs]) & ~layout.stubs(nodes, ends)
    _draw_arcs(axes, is_pointed, paths, np.asarray(scale.norm(values))[: len(paths)], colours, extent)
    limiting = {
        node.id: colour for node, colour in zip(network.components[len(paths) :], colours[len(paths) :], strict=True)
    }
    _draw_nodes(axes, network, [network.node_ids[node] for node in nodes], places, limiting)
    if values.max() > 0:
        axes.figure.colorbar(scale, ax=axes, label=meaning, shrink=0.7, aspect=30)
        _name_largest(axes, network, values[: len(paths)], paths, extent)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.06)
    axes.set_axis_off()
    notes = [f"Grey arcs: no {meaning} found."] if meaning and (values[: len(paths)] <= 0).any() else []
    return notes + ["Directions are not shown."] * (len(paths) > _MOST_ARROWS)


def _paths(places: Places, ends: NDArray[np.int64], extent: float) -> Places:
    """Points [arcs, along] on each arc. Arcs between the same two nodes bow apart, and loops nest."""
    pairs = [(min(pair), max(pair)) for pair in ends.tolist()]
    sizes, seen, turns = Counter(pairs), Counter[tuple[int, int]](), []
    for pair in pairs:
        turns.append((seen[pair], sizes[pair]))
        seen[pair] += 1
    turn, size = np.array(turns).T[:, :, None]
    tail, head = places[ends.T][:, :, None]
    length = np.maximum(np.abs(head - tail), 1e-9)
    sideways = 1j * (head - tail) / length * np.where(ends[:, :1] < ends[:, 1:], 1, -1)
    gap = np.minimum(0.6 * length / size, np.minimum(0.16 * length, 0.1 * extent / np.sqrt(len(places))))
    bow = (turn - (size - 1) / 2) * gap + _detours(places, tail, head, sideways, extent)
    bowed = tail + (head - tail) * _ALONG + sideways * bow * 4 * _ALONG * (1 - _ALONG)
    outward = np.exp(1j * np.angle(tail - places.mean()))
    loops = tail + outward * min(0.05 * extent, 0.3) * (1 + turn / size) * (1 - np.exp(2j * np.pi * _ALONG))
    return np.where(ends[:, :1] == ends[:, 1:], loops, bowed)


def _detours(places: Places, tail: Places, head: Places, sideways: Places, extent: float) -> NDArray | float:
    """How far [arcs, 1] each arc bows aside so as not to seem to end at a node that it only passes."""
    if len(tail) > _MOST_ARROWS:
        return 0.0
    length = np.maximum(np.abs(head - tail), 1e-9)
    along, aside = ((places - tail) * (head - tail).conj()).real / length**2, ((places - tail) * sideways.conj()).real
    is_passed = (np.abs(along - 0.5) < 0.4) & (np.abs(aside) < np.minimum(0.02 * extent, 0.05 * length))
    away = np.where((aside * is_passed).sum(axis=1, keepdims=True) > 0, -1, 1)
    return is_passed.any(axis=1, keepdims=True) * away * 0.12 * length


def _plane(places: Places) -> NDArray[np.float64]:
    return np.stack([places.real, places.imag], axis=-1)


def _draw_arcs(
    axes: Axes, is_pointed: NDArray, paths: Places, shares: NDArray, colours: NDArray, extent: float
) -> None:
    order, thinnest = np.argsort(shares, kind="stable"), np.clip(12 / math.sqrt(len(paths)), 0.2, 1.1)
    widths = thinnest + (shares > 0) * 0.3 + 1.6 * thinnest * shares.clip(0)
    axes.add_collection(LineCollection(list(_plane(paths[order])), colors=colours[order], linewidths=widths[order]))
    pointed = order[is_pointed[order]]
    if len(pointed) and len(paths) <= _MOST_ARROWS:
        heading = np.exp(1j * np.angle(paths[pointed, 15] - paths[pointed, 13]))
        size = 0.007 * extent * (0.8 * thinnest + 0.4 * widths[pointed])
        corners = paths[pointed, 14, None] + (heading * size)[:, None] * np.array([1.3, -1 + 0.8j, -1 - 0.8j])
        axes.add_collection(PolyCollection(list(_plane(corners)), facecolors=colours[pointed], linewidths=0, zorder=2))


def _draw_nodes(axes: Axes, network: Network, names: list[str], places: Places, limiting: dict[str, NDArray]) -> None:
    """`names` [spots] repeats a hub, which is then named in the legend alone."""
    spots, labels = Counter(names), {node.id: node.label or node.id for node in network.nodes}
    size = float(np.clip(900 / len(spots), 1, 30))
    sizes = [0 if spots[name] > 1 else 3 * size if name in limiting else size for name in names]
    faces = [limiting.get(name, to_rgba("white")) for name in names]
    axes.scatter(places.real, places.imag, sizes, np.array(faces), edgecolors=canvas.MUTED, linewidths=0.7, zorder=3)
    roles = {
        "source": {network.source, *(node.id for node in network.nodes if node.supply)} - {None},
        "sink": {network.sink, *(node.id for node in network.nodes if node.demand)} - {None},
    }
    for role, (marker, colour) in _TERMINALS.items():
        if marked := [place for place, name in enumerate(names) if name in roles[role]]:
            at, first = places[marked], names[marked[0]]
            width = 10 if len(marked) == 1 else math.sqrt(size) * (0.8 if spots[first] > 1 else 2)
            label = f"{role} {for_plot(labels.get(first, first))}" if len(roles[role]) == 1 else f"{role}s"
            label += ", drawn once for each of its arcs" if spots[first] > 1 else ""
            axes.plot(
                at.real, at.imag, marker, color=colour, ms=width, mfc="none", mew=width / 6, zorder=4, label=label
            )
    if any(roles.values()):
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, fontsize=8, frameon=False)
    for name, place in zip(names, places, strict=True):
        if len(spots) <= _MOST_NODES_NAMED and spots[name] == 1:
            above = 8 if name in (network.source, network.sink) else 4
            _write(axes, for_plot(labels.get(name, name), 16), place, above, {"edgecolor": "none", "alpha": 0.6})


def _name_largest(axes: Axes, network: Network, values: NDArray, paths: Places, extent: float) -> None:
    """Each name goes on its arc, if the arc is long enough to show, where it covers no other name."""
    taken: list[tuple[complex, float]] = []
    for arc in np.argsort(-values, kind="stable")[: min(_MOST_ARCS_NAMED, np.count_nonzero(values > 0))]:
        name = for_plot(network.arcs[arc].id, 20)
        half = 0.008 * extent * (len(name) + 2)
        if abs(paths[arc, -1] - paths[arc, 0]) < 2.5 * half:
            continue
        for place in paths[arc, [10, 8, 12, 6, 16, 4]]:
            if all(
                abs((place - at).real) > half + more or abs((place - at).imag) > 0.045 * extent for at, more in taken
            ):
                taken.append((place, half))
                _write(axes, name, place, 0, {"edgecolor": canvas.MUTED, "linewidth": 0.5, "alpha": 0.9})
                break


def _write(axes: Axes, text: str, place: complex, above: float, box: dict[str, object]) -> None:
    axes.annotate(
        text,
        (place.real, place.imag),
        (0, above),
        textcoords="offset points",
        ha="center",
        va="bottom" if above else "center",
        fontsize=7,
        bbox={"boxstyle": "round,pad=0.15", "facecolor": "white"} | box,
        zorder=5,
    )
