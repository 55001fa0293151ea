"""The network itself, with its arcs coloured by a figure of each."""

import math
from collections import Counter
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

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
_MOST_CURVED = 3_000  # among more arcs a bow cannot be seen, and straight lines are drawn ten times as fast
_TERMINALS = {"source": ("s", "#2e8b57"), "sink": ("D", canvas.ALERT)}


class Colouring(NamedTuple):
    """Figures by id, and the one at the top of the scale. What has none, or 0, gets no colour.

    Some arcs may have other `names` than their ids, and some may be `dashed`.
    """

    of_arcs: dict[str, float]
    of_nodes: dict[str, float]
    most: float
    names: Mapping[str, str] = MappingProxyType({})
    dashed: frozenset[str] = frozenset()

    @property
    def scale(self) -> ScalarMappable:
        return ScalarMappable(Normalize(0, self.most or 1), _COLOURS)


def hubs(network: Network) -> list[str]:
    """The terminals to draw once for each of their arcs. A node that only gives, or only takes, counts as one."""
    givers = {node.id for node in network.nodes if node.supply is not None}
    takers = {node.id for node in network.nodes if node.demand is not None}
    for arc in network.arcs:
        givers.difference_update((arc.head,) if arc.directed else (arc.tail, arc.head))
        takers.difference_update((arc.tail,) if arc.directed else (arc.tail, arc.head))
    terminals, (index, ends) = givers | takers | {network.source, network.sink}, _numbered(network)
    found = layout.hubs(len(index), ends, [place for name, place in index.items() if name in terminals])
    return [network.node_ids[node] for node in found]


def draw_network(
    axes: Axes, network: Network, colouring: Colouring, hubs: list[str], *, is_part: bool = False
) -> list[str]:
    """A part of a network is drawn small, beside others, and has no room for the names of arcs."""
    index, ends = _numbered(network)
    source, sink = (None if name is None else index[name] for name in (network.source, network.sink))
    nodes, ends = layout.untangled(len(index), ends, [index[hub] for hub in hubs])
    places = layout.positions(nodes, ends, source, sink) @ np.array([1, 1j])
    extent = max(np.ptp(places.real), np.ptp(places.imag), 1)
    is_coloured = bool(colouring.of_arcs or colouring.of_nodes)
    grey = canvas.FAINT if is_coloured else "#8a9199"
    if len(ends) > _MOST_CURVED:  # Only networks without any figure are drawn whole at this size.
        line = np.column_stack([places[ends], np.full(len(ends), complex(np.nan, np.nan))]).ravel()
        axes.plot(line.real, line.imag, color=grey, linewidth=0.3)
    else:
        paths = _paths(places, ends, extent)
        values = np.array([colouring.of_arcs.get(arc.id, 0) for arc in network.arcs], float)
        colours = np.where(values[:, None] > 0, colouring.scale.to_rgba(values), to_rgba(grey))
        is_pointed = np.array([arc.directed for arc in network.arcs]) & ~layout.stubs(nodes, ends)
        styles = np.array(["--" if arc.id in colouring.dashed else "-" for arc in network.arcs])
        _draw_arcs(axes, is_pointed, paths, values / (colouring.most or 1), colours, styles, extent * (1 + is_part))
        if not is_part:
            names = [colouring.names.get(arc.id, arc.id) for arc in network.arcs]
            _name_largest(axes, names, values, paths, extent, insists=bool(colouring.names))
    _draw_nodes(axes, network, [network.node_ids[node] for node in nodes], places, colouring, set(hubs), is_part)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1 if is_part else 0.06)
    axes.set_axis_off()
    return ["Directions are not shown."] * (len(ends) > _MOST_ARROWS)


def draw_legend(axes: Axes) -> None:
    """Of the marks for sources and sinks."""
    if axes.get_legend_handles_labels()[0]:
        legend = axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, fontsize=8, frameon=False)
        for mark in legend.get_lines():
            mark.set(markersize=6, markeredgewidth=1)


def _numbered(network: Network) -> tuple[dict[str, int], NDArray[np.int64]]:
    index = {name: place for place, name in enumerate(network.node_ids)}
    return index, np.array([[index[arc.tail] for arc in network.arcs], [index[arc.head] for arc in network.arcs]]).T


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
    axes: Axes, is_pointed: NDArray, paths: Places, shares: NDArray, colours: NDArray, styles: NDArray, extent: float
) -> None:
    order, thinnest = np.argsort(shares, kind="stable"), np.clip(12 / math.sqrt(len(paths)), 0.2, 1.1)
    widths = thinnest + (shares > 0) * 0.3 + 1.6 * thinnest * shares.clip(0)
    lines = LineCollection(list(_plane(paths[order])), colors=colours[order], linewidths=widths[order])
    if (styles != "-").any():
        lines.set_linestyle(styles[order].tolist())
    axes.add_collection(lines)
    pointed = order[is_pointed[order]]
    if len(pointed) and len(paths) <= _MOST_ARROWS:
        heading = np.exp(1j * np.angle(paths[pointed, 15] - paths[pointed, 13]))
        size = 0.007 * extent * (0.8 * thinnest + 0.4 * widths[pointed])
        corners = paths[pointed, 14, None] + (heading * size)[:, None] * np.array([1.3, -1 + 0.8j, -1 - 0.8j])
        axes.add_collection(PolyCollection(list(_plane(corners)), facecolors=colours[pointed], linewidths=0, zorder=2))


def _draw_nodes(
    axes: Axes, network: Network, names: list[str], places: Places, colouring: Colouring, hubs: set[str], is_part: bool
) -> None:
    """`names` [spots] repeats a hub, which is then named in the legend alone."""
    count, labels = len(network.node_ids), {node.id: node.label or node.id for node in network.nodes}
    size = float(np.clip(900 / count, 1, 14 if is_part else 30))
    values = np.array([colouring.of_nodes.get(name, 0) for name in names], float)
    limiting = {node.id for node in network.nodes if node.limits_flow}
    sizes = np.array([0 if name in hubs else 3 * size if name in limiting else size for name in names])
    if count <= _MOST_CURVED:
        axes.scatter(places.real, places.imag, sizes, "white", edgecolors=canvas.MUTED, linewidths=0.7, zorder=3)
    if (values > 0).any():
        at, faces = places[values > 0], colouring.scale.to_rgba(values[values > 0])
        axes.scatter(at.real, at.imag, max(6 * size, 70), faces, edgecolors=canvas.MUTED, linewidths=0.7, zorder=4.5)
    roles = {
        "source": {network.source, *(node.id for node in network.nodes if node.supply)} - {None},
        "sink": {network.sink, *(node.id for node in network.nodes if node.demand)} - {None},
    }
    for role, (marker, colour) in _TERMINALS.items():
        if marked := [place for place, name in enumerate(names) if name in roles[role]]:
            at, first = places[marked], names[marked[0]]
            is_one = len(roles[role]) == 1 and not is_part
            width = 10 if is_one and first not in hubs else math.sqrt(size) * (0.8 if first in hubs else 1.6)
            label = f"{role} {for_plot(labels.get(first, first))}" if is_one else f"{role}s"
            label += ", drawn once for each of its arcs" if is_one and first in hubs else ""
            axes.plot(
                at.real, at.imag, marker, color=colour, ms=width, mfc="none", mew=width / 6, zorder=4, label=label
            )
    worst = set(np.argsort(-values, kind="stable")[: min(_MOST_ARCS_NAMED, np.count_nonzero(values))].tolist())
    for spot in range(len(names)) if count <= _MOST_NODES_NAMED else worst:
        if (name := names[spot]) not in hubs:
            above = 8 if name in (network.source, network.sink) or values[spot] > 0 else 4
            _write(axes, for_plot(labels.get(name, name), 16), places[spot], above, {"edgecolor": "none", "alpha": 0.8})


def _name_largest(
    axes: Axes, names: list[str], values: NDArray, paths: Places, extent: float, *, insists: bool
) -> None:
    """Each name goes on its arc, if the arc is long enough to show, where it covers no other name.

    A short arc is named beside itself, if it is the first or the caller `insists`.
    """
    taken: list[tuple[complex, float]] = []
    for arc in np.argsort(-values, kind="stable")[: min(_MOST_ARCS_NAMED, np.count_nonzero(values > 0))]:
        name = for_plot(names[arc], 20)
        half, spots = 0.008 * extent * (len(name) + 2), paths[arc, [10, 8, 12, 6, 16, 4]]
        if abs(paths[arc, -1] - paths[arc, 0]) < 2.5 * half:
            if taken and not insists:
                continue
            spots = paths[arc, 10] + np.array([-0.045j, 0.045j, -0.09j, 0.09j]) * extent
        for place in spots:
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
        in_layout=False,
    )
