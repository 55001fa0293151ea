"""Independent truth: every state and every cut of a small network, with none of jaxnet's algorithms."""

import itertools
import json
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import jaxnet

ANSWERS = json.loads((Path(__file__).parent / "answers.json").read_text())


def random_document(seed, most_states=1500, scale=1, chance=None):
    """A small network with loops, parallel, antiparallel, undirected, certain, unlimited and unbuilt arcs.

    Its demand is one that some states meet. With `chance`, every level below the top is about that unlikely.
    """
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(2, 7))
    ends = [(0, int(rng.integers(1, nodes))), (int(rng.integers(0, nodes - 1)), nodes - 1)]
    ends += [tuple(rng.integers(0, nodes, 2).tolist()) for _ in range(rng.integers(nodes, nodes + 6))]
    arcs, states = [], 1
    for tail, head in ends:
        count = int(rng.choice([1, 2, 2, 2, 3, 4]))
        count = count if states * count <= most_states else 1
        states *= count
        levels = sorted(rng.choice(9, count, replace=False).tolist())
        if count > 1 and rng.random() < 0.5:
            levels[0] = 0
        levels = [level * scale for level in levels]
        if rng.random() < 0.05:
            levels[-1] = "inf"
        elif count == 2 and rng.random() < 0.05:
            levels = [0, 0]
        weights = rng.dirichlet(np.append(np.ones(count - 1), 3))
        if chance is not None:
            weights[:-1] *= chance
            weights[-1] = 1 - weights[:-1].sum()
        arc = {"tail": tail, "head": head, "capacities": levels, "probabilities": weights.tolist()}
        arcs.append(arc | {"directed": bool(rng.random() < 0.6)})
    document = {"source": 0, "sink": nodes - 1, "demand": scale, "arcs": arcs}
    flows = Enumeration(jaxnet.from_dict(document)).flows()
    met = np.unique(flows[(flows > 0) & np.isfinite(flows)])
    return document | {"demand": int(rng.choice(met)) if len(met) else scale}


def random_network(seed, **options):
    return jaxnet.from_dict(random_document(seed, **options))


def uncertain_networks(count, **options):
    """The first `count` random networks that sometimes work and sometimes fail."""
    networks = (random_network(seed, **options) for seed in itertools.count())
    telling = (each for each in networks if len(set(Enumeration(each).flows() >= float(each.demand))) == 2)
    return list(itertools.islice(telling, count))


def grid(rows, columns, demand=1, capacity=1, failure_probability=0.1):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns))
    nx.set_edge_attributes(graph, capacity, "capacity")
    ends = {"source": 0, "sink": rows * columns - 1}
    return jaxnet.from_networkx(graph, demand=demand, failure_probability=failure_probability, **ends)


def networkx_flow(network, capacities):
    graph = nx.DiGraph()
    graph.add_nodes_from(network.node_ids)
    for arc, capacity in zip(network.arcs, capacities, strict=True):
        for tail, head in [(arc.tail, arc.head)] + ([] if arc.directed else [(arc.head, arc.tail)]):
            graph.add_edge(tail, head, capacity=capacity + graph.get_edge_data(tail, head, {}).get("capacity", 0))
    return nx.maximum_flow_value(graph, network.source, network.sink)


class Enumeration:
    def __init__(self, network):
        self.network, self.demand, arcs = network, float(network.demand), network.arcs
        self.states = np.array(list(itertools.product(*(range(len(arc.capacities)) for arc in arcs))))
        self.is_top = self.states == [[len(arc.capacities) - 1 for arc in arcs]]
        self.capacities = self._looked_up([arc.capacities for arc in arcs])
        self.chances = self._looked_up([arc.probabilities for arc in arcs])
        self.mass = self.chances.prod(axis=1)
        inner = [node for node in network.node_ids if node not in (network.source, network.sink)]
        self.cuts = []
        for bits in itertools.product([False, True], repeat=len(inner)):
            side = dict(zip(inner, bits, strict=True)) | {network.source: True, network.sink: False}
            self.cuts.append([side[a.tail] != side[a.head] and (side[a.tail] or not a.directed) for a in arcs])

    def _looked_up(self, rows):
        return np.stack([np.array(row, float)[self.states[:, arc]] for arc, row in enumerate(rows)], axis=1)

    def flows(self, expansions=None):
        """Each state's maximum flow, with arcs expanded to the capacities in `expansions`."""
        capacities = self.capacities.copy()
        for arc, capacity in (expansions or {}).items():
            capacities[:, arc] = np.where(self.is_top[:, arc], capacity, np.minimum(capacities[:, arc], capacity))
        return np.min([capacities[:, cut].sum(axis=1) for cut in self.cuts], axis=0)

    def unreliability(self, expansions=None, demand=None):
        return math.fsum(self.mass[self.flows(expansions) < (self.demand if demand is None else demand)])

    def curve(self, arc, capacities):
        return np.array([self.unreliability({arc: capacity}) for capacity in capacities])

    def gain(self, additions):
        expansions = {arc: float(self.network.arcs[arc].capacities[-1]) + more for arc, more in additions.items()}
        return math.fsum(self.mass[(self.flows() < self.demand) & (self.flows(expansions) >= self.demand)])

    def given_level(self, values, arc, level):
        """The mean of `values` [states] with one arc held at one level."""
        chosen = self.states[:, arc] == level
        return np.delete(self.chances[chosen], arc, axis=1).prod(axis=1) @ values[chosen]

    def birnbaum(self, arc):
        fails, top = self.flows() < self.demand, len(self.network.arcs[arc].capacities) - 1
        return self.given_level(fails, arc, 0) - self.given_level(fails, arc, top)


def long(*cases):
    """Parameters that only `make test-long` runs. A tuple is the several arguments of one case."""
    return [pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.long) for case in cases]


def fewest_covered(runs, confidence=0.95):
    """Three and a half standard errors under the number of intervals that should hold the truth."""
    return runs * confidence - 3.5 * math.sqrt(runs * confidence * (1 - confidence))
