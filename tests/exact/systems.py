"""Networks that reduce, wholly or in part, and their truth by enumeration, shared risks included."""

import itertools

import numpy as np

import jaxnet
from tests.truth import Enumeration, random_document


def nested_document(seed, arcs=8, chance=0.3):
    """Arcs in series and in parallel, of any direction, with now and then a bridge or a dangling loop."""
    rng, fresh, ends = np.random.default_rng(seed), itertools.count(2), [(0, 1)]
    while len(ends) < arcs:
        (tail, head), kind = ends.pop(rng.integers(len(ends))), rng.choice(4, p=[0.33, 0.5, 0.12, 0.05])
        one = next(fresh)
        other = next(fresh)
        bridge = [(tail, one), (tail, other), (one, other), (one, head), (other, head)]
        ends += [[(tail, one), (one, head)], [(tail, head)] * 2, bridge, [(tail, head), (tail, one), (one, tail)]][kind]
    listed = []
    for place, (tail, head) in enumerate(ends):
        count = 3 if place < 2 else int(rng.choice([1, 2], p=[0.15, 0.85]))
        levels = np.sort(rng.choice(np.arange(1, 9), count, replace=False))
        levels[0] *= count == 1 or rng.random() < 0.3
        weights = np.append(chance * rng.random(count - 1) / count, 0)
        weights[-1] = 1 - weights.sum()
        direction = rng.choice(3, p=[0.5, 0.42, 0.08])
        tail, head = (head, tail) if direction == 2 or (direction == 1 and rng.random() < 0.5) else (tail, head)
        arc = {"tail": tail, "head": head, "capacities": levels.tolist(), "probabilities": weights.tolist()}
        listed.append(arc | {"directed": bool(direction != 1)})
    document = {"source": 0, "sink": 1, "demand": 1, "arcs": listed}
    flows = Enumeration(jaxnet.from_dict(document)).flows()
    return document | {"demand": int(rng.choice(np.unique(np.maximum(flows, 1))))}


def with_risks(document, seed, count=3):
    """Risks that overlap."""
    rng, arcs = np.random.default_rng(seed), len(document["arcs"])
    listed = [1 + rng.choice(arcs, min(arcs, rng.integers(1, 5)), replace=False) for _ in range(count)]
    risks = [
        {"id": f"r{place}", "probability": float(rng.choice([0.2, 0.03, 1e-3])), "arcs": list(map(str, names))}
        for place, names in enumerate(listed)
    ]
    return document | {"risks": risks}


def assorted(count):
    """Nested and random networks, half of them with risks, and some that hardly ever fail."""
    for seed in range(count):
        chance = 1e-40 if seed % 5 == 4 else 0.3
        document = nested_document(seed, chance=chance) if seed % 3 else random_document(seed, 300, chance=chance)
        yield Truth(jaxnet.from_dict(with_risks(document, seed) if seed % 2 else document))


def arc(tail, head, capacity, chance, directed=True):
    return {"tail": tail, "head": head, "capacity": capacity, "failure_probability": chance, "directed": directed}


def network_of(arcs, demand, **more):
    return jaxnet.from_dict({"source": "s", "sink": "t", "demand": demand, "arcs": arcs, **more})


def mesh(entry, exit, width=14, capacity=100, chance=1e-3):
    """Two complete layers, too wide for cut tables."""
    first, second = ([f"{entry}{layer}{place}" for place in range(width)] for layer in "mn")
    ends = [*((entry, node) for node in first), *itertools.product(first, second), *((node, exit) for node in second)]
    return [arc(tail, head, capacity, chance) for tail, head in ends]


class Truth(Enumeration):
    """Every state of the arcs with every set of risks. A risk is a column after the arcs, at 0 where it occurs."""

    def __init__(self, network):
        super().__init__(network)
        spared = np.array(list(itertools.product([0, 1], repeat=len(network.risks))), int)
        chances = np.array([[risk.probability for risk in network.risks]])
        count = len(self.states)
        self.states, self.is_top, self.capacities, self.chances = (
            np.tile(each, (len(spared), 1)) for each in (self.states, self.is_top, self.capacities, self.chances)
        )
        spared = spared.repeat(count, axis=0)
        self.states = np.hstack([self.states, spared])
        self.chances = np.hstack([self.chances, np.where(spared, 1 - chances, chances)])
        self.mass = self.chances.prod(axis=1)
        lists = np.array([[arc.id in risk.arcs for arc in network.arcs] for risk in network.risks], int)
        self.is_shut = (1 - spared) @ lists.reshape(-1, len(network.arcs)) > 0

    def flows(self, expansions=None):
        capacities = self.capacities.copy()
        for arc, capacity in (expansions or {}).items():
            capacities[:, arc] = np.where(self.is_top[:, arc], capacity, np.minimum(capacities[:, arc], capacity))
        capacities[self.is_shut] = 0
        return np.min([capacities[:, cut].sum(axis=1) for cut in self.cuts], axis=0)

    def losses(self, measure, expansions=None):
        """Each state's loss."""
        short = np.maximum(self.demand - self.flows(expansions), 0)
        return short if measure == "shortfall" else 1.0 * (short > 0)
