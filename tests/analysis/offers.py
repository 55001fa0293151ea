"""Random small networks with projects, and the risk that each set of them leaves, from every state and every cut."""

import itertools

import numpy as np

import jaxnet


class RandomOffer:
    """Node 0 is the source and node 1 the sink. Node 5 lies on a corridor whose two halves are separate projects."""

    def __init__(self, seed, measure, count=9):
        rng, self.measure = np.random.default_rng(seed), measure
        ends = [(0, 2), (0, 3), (2, 4), (3, 1), (4, 1), tuple(rng.choice(5, 2, replace=False).tolist())]

        def link(tail, head):
            chance = float(rng.choice([0.002, 0.02, 0.05, 0.2]))
            return {"tail": tail, "head": head, "capacity": int(rng.integers(2, 8)), "failure_probability": chance}

        self.arcs, self.demand = [link(*pair) for pair in ends], int(rng.integers(2, 7))
        self.changes = [(None, link(0, 5)), (None, link(5, 1))]
        while len(self.changes) < count:
            arc, kind = int(rng.integers(len(ends))), rng.choice(["uprate", "harden", "trade", "twin", "new"])
            own = self.arcs[arc]
            if kind in ("twin", "new") and sum(place is None for place, _ in self.changes) < 5:
                self.changes.append((None, own if kind == "twin" else link(*rng.choice(5, 2, replace=False).tolist())))
            elif kind == "harden":
                self.changes.append(
                    (arc, {"failure_probability": own["failure_probability"] * rng.choice([0, 0.1, 0.5])})
                )
            else:
                worse = (
                    {"failure_probability": own["failure_probability"] * 2} if kind == "trade" and seed % 3 == 0 else {}
                )
                self.changes.append((arc, {"capacity": own["capacity"] + int(rng.integers(1, 5))} | worse))
        self.costs = rng.integers(5, 40, count).tolist()
        question = {"source": 0, "sink": 1, "demand": self.demand, "directed": False, "nodes": [{"id": 5}]}
        self.network = jaxnet.from_dict(question | {"arcs": self.arcs})
        self.rows = [
            {"project": str(place), "cost": cost} | keys | ({} if arc is None else {"arc": str(arc + 1)})
            for place, (cost, (arc, keys)) in enumerate(zip(self.costs, self.changes, strict=True))
        ]
        sets = (each for size in range(count + 1) for each in itertools.combinations(range(count), size))
        self.risks = {each: self._risk(each) for each in sets if self._is_allowed(each)}

    def cost(self, chosen):
        return sum(self.costs[place] for place in chosen)

    def _is_allowed(self, chosen):
        keys = [(arc, key) for arc, keys in map(self.changes.__getitem__, chosen) if arc is not None for key in keys]
        return len(keys) == len(set(keys))

    def _risk(self, chosen):
        arcs = list(self.arcs)
        for arc, keys in map(self.changes.__getitem__, chosen):
            if arc is None:
                arcs.append(keys)
            else:
                arcs[arc] = arcs[arc] | keys
        tail, head, capacity, chance = (np.array([arc[key] for arc in arcs]) for key in arcs[0])
        is_up = np.arange(2 ** len(arcs))[:, None] >> np.arange(len(arcs)) & 1
        sides = (4 * np.arange(16) + 2)[:, None] >> np.arange(6) & 1
        lacking = (self.demand - (is_up * 1.0 * capacity @ (sides[:, tail] != sides[:, head]).T).min(axis=1)).clip(0)
        losses = lacking if self.measure == "shortfall" else lacking > 0
        return float(np.where(is_up, 1 - chance, chance).prod(axis=1) @ losses)
