"""Small networks with scenarios and overlapping risks, and their truth from every state and every cut."""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np

import jaxnet

_TIE = 1e-9  # amounts here have few digits, so what is nearer than this is equal


def random_year(seed, *, tree=False, risks=True, chance=1.0, rows=5, more=False):
    """A network's document and columns of every kind. Without `tree` it has rings, and at times one sink.

    With `more` it also has an unbuilt candidate, a unit of two arcs, and at times a failing node and a supply.
    """
    rng = np.random.default_rng(seed)
    count, arcs = int(rng.integers(2, 5)), []

    def add(name, tail, head, capacity, **more):
        states = math.prod(len(arc["capacities"]) for arc in arcs)
        levels = [[capacity], [0, capacity], [0, capacity // 2, capacity]][rng.choice([0, 1, 1, 1, 2]) * (states < 150)]
        weights = rng.uniform(0.02, 0.2, len(levels)) * chance
        weights[-1] = 1 - weights[:-1].sum()
        arcs.append(
            {"id": name, "tail": tail, "head": head, "capacities": levels, "probabilities": weights.tolist()} | more
        )

    ends = [(int(rng.integers(node)), node) for node in range(1, count)]
    ends += [ends[0]] * int(rng.integers(2)) if tree else [tuple(rng.choice(count, 2, replace=False)) for _ in range(2)]
    for place in range(count + 2):
        if place < len(ends):
            tail, head = (f"n{end}" for end in ends[place])
            add(
                f"line{place}",
                tail,
                head,
                int(rng.choice([2, 3, 5, 99])),
                directed=bool(rng.random() < 0.2),
                group="lines",
            )
        add(f"unit{place}", "plant", f"n{place % count}", int(rng.integers(3, 9)))
    document, columns = {"source": "plant", "arcs": arcs}, {"weight": rng.integers(1, 9, rows).tolist()}

    def amounts(low, high):
        return (rng.integers(2 * low, 2 * high + 1, rows) / 2).tolist()

    if rng.random() < 0.25:
        document |= {"sink": "n0", "demand": 6}
        columns["demand"] = amounts(2, 9)
    else:
        nodes = [{"id": f"n{node}", "demand": int(rng.integers(1, 5))} for node in range(count)]
        document["nodes"] = [node | {"group": "west"} for node in nodes[:2]] + nodes[2:]
        for heading, often, high in (("demand", 0.5, 3 * count), ("demand:west", 0.4, 7), ("demand:n2", 0.5, 4)):
            if rng.random() < often and (count > 2 or heading != "demand:n2"):
                columns[heading] = amounts(1, high)
    for arc in arcs:
        if rng.random() < 0.15:
            columns[f"capacity:{arc['id']}"] = amounts(0, 8)
        if len(arc["capacities"]) < 3 and rng.random() < 0.1:
            columns[f"failure_probability:{arc['id']}"] = (rng.choice([0, 0.1, 0.4], rows) * chance).tolist()
    for heading in ("failure_factor", "failure_factor:lines"):
        if rng.random() < 0.3:
            columns[heading] = rng.choice([0, 0.5, 1, 4], rows).tolist()
    if risks and rng.random() < 0.6:
        names = [arc["id"] for arc in arcs]
        first, second, third = rng.choice(names, 3, replace=False).tolist()
        document["risks"] = [
            {"id": "duct", "probability": 0.05 * chance, "arcs": [first, second]},
            {"id": "flood", "probability": 0.02 * chance, "arcs": [second, third]},
        ]
    if more:
        arcs[-1], head = arcs[-1] | {"head": "yard"}, arcs[-1]["head"]
        arcs.append({"id": "feed", "tail": "yard", "head": head, "capacity": 6, "failure_probability": 0.03 * chance})
        arcs.append({"id": "new", "tail": "plant", "head": "n1", "capacity": 0, "failure_probability": 0.1 * chance})
        if "nodes" in document and rng.random() < 0.6:
            document["nodes"][1]["failure_probability"] = 0.01 * chance
        if "nodes" in document and rng.random() < 0.4:
            document["nodes"].append({"id": document.pop("source"), "supply": 4 * count})
            columns["supply:plant"] = amounts(3 * count, 5 * count)
    return document, columns


class YearTruth:
    """Follows the documented meaning of each column, for documents as `random_year` makes them."""

    def __init__(self, document, columns):
        self.document, self.columns, self.network = document, columns, jaxnet.from_dict(document)
        self.rows = len(next(iter(columns.values())))
        weights = np.array(columns.get("weight", [1] * self.rows), float)
        self.total_weight, self.shares = weights.sum(), weights / weights.sum()
        self.arcs, self.risks = self.network.arcs, document.get("risks", [])
        self.levels = [
            [0.0] * (len(arc.capacities) == 1 and f"failure_probability:{arc.id}" in columns)
            + [*map(float, arc.capacities)]
            for arc in self.arcs
        ]
        self.failing = [node for node in document.get("nodes", []) if "failure_probability" in node]
        counts = [*map(len, self.levels), *[2] * (len(self.failing) + len(self.risks))]
        self.states = np.array(list(itertools.product(*map(range, counts))))
        self.nodes = [node for node in self.network.node_ids if node != document.get("source")]
        self.supplies = {node["id"]: node["supply"] for node in document.get("nodes", []) if "supply" in node}
        self.short = np.array(list(itertools.product([False, True], repeat=len(self.nodes))))  # the sink's side
        if "sink" in document:
            self.short = self.short[self.short[:, self.nodes.index(document["sink"])]]
        side = {"plant": np.zeros(len(self.short), bool)} | dict(zip(self.nodes, self.short.T, strict=True))
        self.cuts = np.array([(side[a.tail] != side[a.head]) & (side[a.head] | (not a.directed)) for a in self.arcs])

    @functools.cache  # noqa: B019
    def chances(self, row):
        """Of each state's level [states, arcs and failing nodes and risks]."""
        found = []
        for arc in self.arcs:
            own, given = np.array(arc.probabilities), self.columns.get(f"failure_probability:{arc.id}")
            own = own if given is None else np.array([given[row], 1 - given[row]])
            for heading in ("failure_factor", f"failure_factor:{arc.group}"):
                own[:-1] *= self.columns.get(heading, [1] * self.rows)[row]
            found.append(own / own.sum())
        for node in self.failing:
            factors = (
                self.columns.get(name, [1] * self.rows)
                for name in ("failure_factor", f"failure_factor:{node.get('group')}")
            )
            odds = (
                math.prod(each[row] for each in factors)
                * node["failure_probability"]
                / (1 - node["failure_probability"])
            )
            found.append(np.array([odds, 1]) / (1 + odds))
        found += [np.array([risk["probability"], 1 - risk["probability"]]) for risk in self.risks]
        return np.column_stack([own[levels] for own, levels in zip(found, self.states.T, strict=True)])

    def loads(self, row, extra=0):
        """Of each node [nodes], and the total."""
        nodes = {node["id"]: node for node in self.document.get("nodes", [])}
        loads = {name: Fraction(node.get("demand", 0)) for name, node in nodes.items()}
        for heading, column in self.columns.items():
            named = [name for name in nodes if heading in (f"demand:{name}", f"demand:{nodes[name].get('group')}")]
            whole = sum(loads[name] for name in named)
            loads |= {name: loads[name] / whole * Fraction(column[row]) for name in named}
        whole = sum(loads.values())
        total = extra + (
            self.columns["demand"][row] if "demand" in self.columns else float(whole or self.document["demand"])
        )
        return np.array([float(loads.get(name, 0) / (whole or 1)) * total for name in self.nodes]), total

    def capacities(self, row, *, expand=None, add=None):
        """[states, arcs]. `expand` and `add` map an arc's position to its new nameplate and to an addition."""
        capacities = np.zeros((len(self.states), len(self.arcs)))
        for place, arc in enumerate(self.arcs):
            levels, column = self.levels[place], self.columns.get(f"capacity:{arc.id}")
            top = (expand or {}).get(place, levels[-1])
            if column is not None:
                top = column[row] * (top / (levels[-1] or max(column)) if place in (expand or {}) else 1)
            own = np.append(np.minimum(levels[:-1], top), top + (add or {}).get(place, 0))
            hits = [node["id"] in (arc.tail, arc.head) for node in self.failing]
            hit = len(self.arcs) + np.flatnonzero(hits + [arc.id in risk["arcs"] for risk in self.risks])
            capacities[:, place] = own[self.states[:, place]] * self.states[:, hit].all(axis=1)
        return capacities

    def supplies_in(self, row):
        columns = (self.columns.get(f"supply:{name}", [self.supplies.get(name, 0)] * self.rows) for name in self.nodes)
        return np.array([column[row] for column in columns], float)

    def cut_values(self, row, *, extra=0, **changes):
        """[states, cuts]."""
        ends = ~self.short @ self.loads(row, extra)[0] + self.short @ self.supplies_in(row)
        return self.capacities(row, **changes) @ self.cuts + ends

    def shortfalls(self, row, **changes):
        lacking = self.loads(row, changes.get("extra", 0))[1] - self.cut_values(row, **changes).min(axis=1)
        return np.where(lacking > _TIE, lacking, 0)

    def values(self, row, measure, **changes):
        lacking = self.shortfalls(row, **changes)
        return lacking if measure == "shortfall" else lacking > 0

    def each(self, measure="reliability", **changes):
        return np.array(
            [self.chances(row).prod(axis=1) @ self.values(row, measure, **changes) for row in range(self.rows)]
        )

    def mean(self, measure="reliability", **changes):
        return float(self.shares @ self.each(measure, **changes))

    def birnbaum(self, place, measure="reliability"):
        """Of an arc, or of a failing node or a risk by its place after the arcs."""
        found, levels = 0, self.states[:, place]
        for row, share in enumerate(self.shares):
            terms = np.delete(self.chances(row), place, axis=1).prod(axis=1) * self.values(row, measure)
            found += share * (terms[levels == 0].sum() - terms[levels == levels.max()].sum())
        return found

    def at_risk(self):
        """By node: the chance that some maximum flow leaves its demand unmet."""
        found = np.zeros(len(self.nodes))
        for row, share in enumerate(self.shares):
            values = self.cut_values(row)
            least = (values < values.min(axis=1, keepdims=True) + _TIE) & (self.shortfalls(row) > 0)[:, None]
            sure = ~(least @ ~self.short)  # on the sink's side of every minimum cut
            found += (
                share
                * (self.chances(row).prod(axis=1) @ (sure & least.any(axis=1)[:, None]))
                * (self.loads(row)[0] > 0)
            )
        return dict(zip(self.nodes, found, strict=True))

    def cvar(self, level):
        """The mean of the worst shortfalls that have a probability of 1 - `level` between them."""
        lacking = np.concatenate([self.shortfalls(row) for row in range(self.rows)])
        mass = np.concatenate([share * self.chances(row).prod(axis=1) for row, share in enumerate(self.shares)])
        order = np.argsort(-lacking)
        return np.diff(np.minimum(np.cumsum(mass[order]), 1 - level), prepend=0) @ lacking[order] / (1 - level)

    def mean_flow(self):
        flows = (self.chances(row).prod(axis=1) @ self.cut_values(row).min(axis=1) for row in range(self.rows))
        return float(self.shares @ list(flows))

    def flow_below(self, demand, **changes):
        terms = (
            self.chances(row).prod(axis=1) @ (self.cut_values(row, **changes).min(axis=1) < demand - _TIE)
            for row in range(self.rows)
        )
        return float(self.shares @ list(terms))


def areas(units, ties, *, supply=None, peak=2850):
    """Copies of `units`, which are (capacity, failure probability), joined in a chain by `ties` of the same form."""
    names = "ABCDEF"[: len(ties) + 1]
    arcs = [
        {"id": f"{name}{place}", "tail": "plant", "head": name, "capacity": capacity, "failure_probability": chance}
        for name in names
        for place, (capacity, chance) in enumerate(units, 1)
    ]
    for (tail, head), (capacity, chance) in zip(itertools.pairwise(names), ties, strict=True):
        tie = {"id": tail + head + "-tie", "tail": tail, "head": head, "capacity": capacity, "directed": False}
        arcs.append(tie | ({"failure_probability": chance} if chance else {}))
    nodes = [{"id": name, "demand": peak} for name in names]
    if supply is None:
        return jaxnet.from_dict({"source": "plant", "nodes": nodes, "arcs": arcs})
    return jaxnet.from_dict({"nodes": [{"id": "plant", "supply": supply}, *nodes], "arcs": arcs})


def ten_hours(rows=8760):
    """A ring of three buses, its columns, and its unreliability. Ten hours of a local load hold 99% of the risk."""
    lines = [
        ("ab", "a", "b", 30),
        ("bc", "b", "c", 20),
        ("ca", "c", "a", 20),
        ("ab2", "a", "b", 30),
        ("bc2", "b", "c", 20),
    ]
    units = [("a", 60), ("a", 60), ("a", 40), ("b", 40), ("b", 30), ("c", 15), ("c", 15)]
    arcs = [
        {"id": name, "tail": tail, "head": head, "capacity": size, "failure_probability": 1e-4, "directed": False}
        for name, tail, head, size in lines
    ]
    arcs += [
        {"id": f"unit{place}", "tail": "plant", "head": bus, "capacity": size, "failure_probability": 0.003}
        for place, (bus, size) in enumerate(units)
    ]
    document = {"source": "plant", "arcs": arcs, "nodes": [{"id": bus, "demand": 20} for bus in "abc"]}
    hours = np.arange(rows)
    columns = {"demand:a": 20 + hours % 24 / 2, "demand:c": np.full(rows, 14.5)}
    columns["demand:c"][np.linspace(rows // 7, rows - 2, 10).astype(int)] = np.linspace(52, 68.2, 10)
    distinct, counts = np.unique(np.column_stack(list(columns.values())), axis=0, return_counts=True)
    truth = YearTruth(document, dict(zip(columns, distinct.T, strict=True)) | {"weight": counts})
    risks = truth.each() * truth.shares
    assert risks[counts == 1].sum() > 0.99 * risks.sum()
    return truth.network, columns, truth.mean(), truth.mean("shortfall")
