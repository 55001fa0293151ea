"""The small parts of a large network that lie around a few of its arcs or nodes."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import islice

from jaxnet.network.model import Network

_MOST_NODES, _MOST_ARCS = 14, 36  # what a sixth of a page can name


def around(
    network: Network, centres: Iterable[tuple[str, str]], hubs: Collection[str]
) -> Iterator[tuple[str, Network]]:
    """For each centre, ("arc", id) or ("node", id), that no earlier part shows: a title and the part around it.

    A part grows outward by the fewest arcs, and never through one of the `hubs`.
    """
    touching, places = defaultdict[str, list[int]](list), {}
    for place, arc in enumerate(network.arcs):
        places[arc.id] = place
        touching[arc.tail].append(place)
        touching[arc.head].append(place)
    listed, shown = {node.id: node for node in network.nodes}, set[tuple[str, str]]()
    for kind, name in centres:
        if (kind, name) in shown:
            continue
        first = [places[name]] if kind == "arc" else touching[name][:1]
        if not first:
            continue
        kept, ends = dict.fromkeys(first), (network.arcs[first[0]].tail, network.arcs[first[0]].head)
        nodes = list(dict.fromkeys(ends if kind == "arc" else (name, *ends)))
        for node in nodes:  # It grows meanwhile.
            for place in islice(touching[node], 0 if node in hubs else _MOST_ARCS):
                arc = network.arcs[place]
                other = arc.head if arc.tail == node else arc.tail
                if len(kept) < _MOST_ARCS and (other in nodes or other in hubs or len(nodes) < _MOST_NODES):
                    kept[place] = None
                    nodes += [other] * (other not in nodes)
        arcs = tuple(network.arcs[place] for place in kept)
        shown |= {("arc", arc.id) for arc in arcs} | {("node", node) for node in nodes}
        source, sink = (end if end in nodes else None for end in (network.source, network.sink))
        own = tuple(listed[node] for node in nodes if node in listed)
        title = f"{name} ({ends[0]} to {ends[1]})" if kind == "arc" else f"node {name}"
        yield title, replace(network, arcs=arcs, nodes=own, risks=(), source=source, sink=sink)
