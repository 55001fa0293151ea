"""Small power grids with independent truth, and a large one whose truth is a convolution."""

import itertools

import numpy as np
from scipy import stats

import jaxnet


def small_grid(seed, risks=False):
    """Units at some buses, loads at others, and few enough states and cuts to go through them all."""
    rng = np.random.default_rng(seed)
    buses = int(rng.integers(3, 6))
    ends = [(int(rng.integers(0, bus)), bus) for bus in range(1, buses)] + rng.integers(0, buses, (2, 2)).tolist()
    chance = lambda: float(rng.choice([0.002, 0.05, 0.3]))  # noqa: E731
    arcs = [
        {"tail": a, "head": b, "directed": False, "capacity": int(rng.integers(2, 9)), "failure_probability": chance()}
        for a, b in ends
    ]
    for bus in rng.integers(0, buses, 3).tolist():
        size, low = int(rng.integers(4, 10)), chance()
        arcs.append(
            {"tail": "plant", "head": bus, "capacities": [0, size / 2, size], "probabilities": [low, 0.1, 0.9 - low]}
        )
    nodes = [{"id": bus, "demand": int(rng.integers(bus == 0, 5))} for bus in range(buses)]
    shared = [
        {"id": name, "probability": chance(), "arcs": (1 + rng.choice(len(arcs), 2, replace=False)).tolist()}
        for name in "ab"
    ]
    return jaxnet.from_dict({"source": "plant", "nodes": nodes, "arcs": arcs} | ({"risks": shared} if risks else {}))


class GridTruth:
    """A set of buses lacks its load less what can enter it. The shortfall is the most that any set lacks."""

    def __init__(self, network):
        arcs, risks = network.arcs, network.risks
        levels = [list(map(float, arc.capacities)) for arc in arcs] + [[0, 1]] * len(risks)
        chances = [arc.probabilities for arc in arcs] + [(risk.probability, 1 - risk.probability) for risk in risks]
        self.names = [arc.id for arc in arcs] + [f"risk:{risk.id}" for risk in risks]
        self.values = np.array(list(itertools.product(*levels)))
        self.chances = np.array(list(itertools.product(*chances)))
        self.mass, self.levels = self.chances.prod(axis=1), levels
        self.covers = np.array([[arc.id in risk.arcs for arc in arcs] for risk in risks]).reshape(len(risks), len(arcs))
        self.loads = {node.id: float(node.demand) for node in network.nodes}
        self.sets = np.array(list(itertools.product([False, True], repeat=len(self.loads))))
        inside = dict(zip(self.loads, self.sets.T, strict=True)) | {"plant": self.sets[:, 0] & False}
        self.enters = np.array([(inside[a.tail] != inside[a.head]) & (inside[a.head] | (not a.directed)) for a in arcs])

    def lacks(self, values):
        own, risks = np.split(values, [len(self.enters)], axis=1)
        return self.sets @ list(self.loads.values()) - (own * ((1 - risks) @ self.covers == 0)) @ self.enters

    def loss(self, measure, values=None):
        shortfalls = self.lacks(self.values if values is None else values).max(axis=1)
        return self.mass @ (shortfalls > 0 if measure == "reliability" else shortfalls)

    def expanded(self, capacities):
        values = self.values.copy()
        for arc, capacity in capacities.items():
            values[:, arc] = np.where(
                values[:, arc] == self.levels[arc][-1], capacity, np.minimum(values[:, arc], capacity)
            )
        return values

    def left(self, measure, additions):
        return self.loss(measure, self.expanded({arc: self.levels[arc][-1] + more for arc, more in additions.items()}))

    def birnbaum(self, measure, arc):
        held = (np.where(np.arange(len(self.levels)) == arc, self.levels[arc][end], self.values) for end in (0, -1))
        return np.subtract(*(self.loss(measure, values) for values in held))

    def at_risk(self):
        """A load is met by every maximum flow just if lowering it a little does not lessen the shortfall."""
        lacks = self.lacks(self.values)
        return {
            bus: self.mass @ ((lacks - 0.1 * self.sets[:, place]).max(axis=1) < lacks.max(axis=1)) * (load > 0)
            for place, (bus, load) in enumerate(self.loads.items())
        }


def tight_region(units=150, spurs=300, margin=3.3):
    """Units that seldom fall short, but then by much, and spurs that are often cut off, but cost little.

    The lines between them are too strong to matter. Returns the unreliability and the expected shortfall too.
    """
    sizes = [100 + 50 * (unit % 7) for unit in range(units)]
    supply = np.ones(1)
    for size in sizes:
        supply = 0.05 * np.append(supply, np.zeros(size // 50)) + 0.95 * np.append(np.zeros(size // 50), supply)
    firm = 50 * int((0.95 * sum(sizes) - margin * np.sqrt(0.0475 * np.sum(np.square(sizes)))) / 50)
    arcs = [
        {"id": f"unit{at}", "tail": "plant", "head": at % 40, "capacity": size, "failure_probability": 0.05}
        for at, size in enumerate(sizes)
    ]
    arcs += [
        {"id": f"spur{at}", "tail": at % 40, "head": f"end{at}", "capacity": 9, "failure_probability": 5e-4}
        for at in range(spurs)
    ]
    arcs += [
        {"tail": at, "head": (at + skip) % 40, "capacity": 9000, "directed": False}
        for at in range(40)
        for skip in (1, 3, 7, 16)
    ]
    nodes = [{"id": at, "demand": (firm - spurs) / 40} for at in range(40)] + [
        {"id": f"end{at}", "demand": 1} for at in range(spurs)
    ]
    cut_off = np.arange(40)
    chances = np.cumprod(np.append((1 - 5e-4) ** spurs, (spurs - cut_off[:-1]) / cut_off[1:] * 5e-4 / (1 - 5e-4)))
    shortfalls = np.maximum(firm - 50 * np.arange(len(supply))[:, None], cut_off)
    network = jaxnet.from_dict({"source": "plant", "nodes": nodes, "arcs": arcs})
    return network, supply @ (shortfalls > 0) @ chances, supply @ shortfalls @ chances


def secure_grid(pairs=500, triples=300, units=60, chance=1e-4, factor=1.0):
    """Some 2,000 arcs, no one of which is fatal. Returns the unreliability and the expected shortfall too.

    Loads hang on two circuits or on three, and one more on a few dozen units, of which it can spare six. Each takes
    from a firm mesh, so they fail independently. The truth is at `factor` times the odds.
    """
    of_triple, of_unit = (0.25 * pairs / triples * chance**2) ** (1 / 3), 0.009
    arcs = [{"tail": "plant", "head": at, "capacity": 10**5} for at in range(0, 40, 5)]
    arcs += [
        {"tail": at, "head": (at + skip) % 40, "capacity": 10**5, "directed": False}
        for at in range(40)
        for skip in (1, 7)
    ]
    loads = [(2, chance, 1 + at % 5) for at in range(pairs)] + [(3, of_triple, 2 + at % 9) for at in range(triples)]
    for at, (circuits, own, load) in enumerate(loads):
        ends = [(at + 13 * circuit) % 40 for circuit in range(circuits)]
        arcs += [{"tail": end, "head": f"load{at}", "capacity": load, "failure_probability": own} for end in ends]
    arcs += [{"tail": "plant", "head": "region", "capacity": 10, "failure_probability": of_unit}] * units
    nodes = [{"id": f"load{at}", "demand": load} for at, (*_, load) in enumerate(loads)]
    nodes.append({"id": "region", "demand": 10 * (units - 6)})

    def stormy(own):
        return own * factor / (own * factor + 1 - own)

    lost, out = np.array([stormy(own) ** circuits for circuits, own, _ in loads]), np.arange(7, units + 1)
    short = stats.binom.pmf(out, units, stormy(of_unit))
    unreliability = -np.expm1(np.log1p(-np.append(lost, short.sum())).sum())
    network = jaxnet.from_dict({"source": "plant", "nodes": nodes, "arcs": arcs})
    return network, unreliability, lost @ [load for *_, load in loads] + short @ (10 * (out - 6))
