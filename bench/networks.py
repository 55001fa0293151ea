"""The networks that are measured."""

import itertools
from pathlib import Path

import networkx as nx
import numpy as np

import jaxnet

SHARED = Path(__file__).resolve().parent.parent.parent / "shared"
NARROW = ["expansion25", "dodecahedron", "multistate40", "rts24", "rts73", "Sioux Falls"]
WIDE = ["10 x 10 grid", "30 x 30 grid", "random 4-regular, 200 nodes", "Anaheim"]
_OUTSIDE = {
    "rts73": ("cases/rts73.json", None),
    "Sioux Falls": ("data/tntp/SiouxFalls_net.tntp", ("1", "20")),
    "Anaheim": ("data/tntp/Anaheim_net.tntp", ("25", "33")),
}


def available(names: list[str]) -> list[str]:
    """Those of `names` that can be loaded. Some networks may not be passed on, and lie beside the project."""
    missing = [name for name in names if name in _OUTSIDE and not (SHARED / _OUTSIDE[name][0]).exists()]
    for name in missing:
        print(f"Skipped {name}: ../shared/{_OUTSIDE[name][0]} is not here.\n")
    return [name for name in names if name not in missing]


def file_of(name: str) -> str:
    """As the command line names it."""
    return str(SHARED / _OUTSIDE[name][0]) if name in _OUTSIDE else f"example:{name}"


def load(name: str) -> jaxnet.Network:
    if name in _OUTSIDE:
        ends = _OUTSIDE[name][1]
        if ends is None:
            return jaxnet.read(file_of(name))
        network = jaxnet.read(file_of(name), failure_probability=0.1)
        return jaxnet.Network(network.arcs, network.nodes, source=ends[0], sink=ends[1])
    if name.endswith("grid"):
        return grid(*map(int, name.split()[:3:2]))
    if name.startswith("random"):
        return with_random_capacities(nx.random_regular_graph(4, 200, seed=1), 1)
    return jaxnet.example(name)


def grid(rows: int, columns: int) -> jaxnet.Network:
    return with_random_capacities(nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns)), 1)


def ladder(rungs: int) -> jaxnet.Network:
    tails, heads = zip(*nx.convert_node_labels_to_integers(nx.grid_2d_graph(2, rungs)).edges, strict=True)
    ends = {"source": 0, "sink": 2 * rungs - 1}
    return jaxnet.from_arrays(tails, heads, 1, failure_probabilities=0.1, directed=False, demand=1, **ends)


def with_random_capacities(graph: nx.Graph, seed: int) -> jaxnet.Network:
    """Capacities 5 to 29 and 10% failures, from the first node to the last."""
    tails, heads = zip(*graph.edges, strict=True)
    capacities = np.random.default_rng(seed).integers(5, 30, len(tails))
    question = {"source": 0, "sink": len(graph) - 1, "demand": 20}
    return jaxnet.from_arrays(tails, heads, capacities, failure_probabilities=0.1, directed=False, **question)


def small_random(seed: int) -> jaxnet.Network:
    """A connected network of 10 to 20 nodes and twice as many links."""
    return with_random_capacities(nx.connected_watts_strogatz_graph(10 + seed % 11, 4, 0.5, seed=seed), seed)


def bottlenecks(necks: int, chance: float = 1e-6) -> tuple[jaxnet.Network, float]:
    """A chain of random 6-regular blobs of 60 nodes, each joined to the next by three links, and its unreliability.

    The terminals lie inside the end blobs. Any cut but a neck has six links or more, so the necks alone count.
    """
    graph = nx.disjoint_union_all([nx.random_regular_graph(6, 60, seed=blob) for blob in range(necks + 1)])
    for blob, link in itertools.product(range(necks), range(3)):
        graph.add_edge(60 * blob + 40 + link, 60 * (blob + 1) + 10 + link)
    question = {"source": 0, "sink": len(graph) - 1, "demand": 1}
    return jaxnet.from_networkx(graph, default_capacity=1, failure_probability=chance, **question), necks * chance**3
