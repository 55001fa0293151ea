"""Families of years, with exact unreliabilities from convolutions and recurrences and none of jaxnet's algorithms."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

import jaxnet
from tests import families


@dataclass(frozen=True)
class YearCase:
    document: dict
    columns: dict
    each: np.ndarray  # [rows], unreliabilities

    @property
    def network(self):
        return jaxnet.from_dict(self.document)

    @property
    def unreliability(self):
        return float(np.average(self.each, weights=self.columns["weight"]))


def stormy(chance, factor):
    return chance * factor / (chance * factor + (1 - chance))


def weather(rng, groups, most_rows):
    """Weights [rows], and a factor [rows] for each group: a few storms of any weight, or a weather for every hour."""
    kind = rng.integers(3)
    rows = int(rng.integers(3, 9)) if kind == 0 else int(rng.integers(most_rows // 4, most_rows))
    if kind == 2:
        shared = rng.normal(size=rows) * rng.uniform(0.1, 0.8)
        return np.ones(rows), {group: np.exp(shared + 0.3 * rng.normal(size=rows)).round(3) for group in groups}
    storms = np.arange(1, rows) if kind == 0 else rng.choice(rows, int(rng.integers(1, 9)), replace=False)
    factors = {group: np.ones(rows) for group in groups}
    for column in factors.values():
        column[storms] = rng.choice([1, 1, 2, 5, 20], len(storms))
    return np.append(1000, 10 ** rng.uniform(-4, 1, rows - 1)) if kind == 0 else np.ones(rows), factors


def _columns(weights, factors, **more):
    return {"weight": weights, **{f"failure_factor:{group}": column for group, column in factors.items()}, **more}


def _arc(tail, head, capacity, chance, group, **more):
    return {"tail": tail, "head": head, "capacity": capacity, "failure_probability": chance, "group": group} | more


def ring(rng):
    """Three areas. Each unit is two or three arcs in series, in steps of 10. At times some share their fuel."""
    weights, factors = weather(rng, ["g0", "g1", "g2", "ties"], 200)
    arcs, units, rows = [], [[], [], []], len(weights)
    for area in range(3):
        for unit in range(int(rng.integers(10, 20))):
            size, chances = int(rng.choice([1, 1, 2, 3, 5])), rng.uniform(0.002, 0.02, rng.integers(2, 4)).round(4)
            stops = ["G", *(f"x{area}_{unit}_{step}" for step in range(len(chances) - 1)), f"A{area}"]
            for step, (ends, chance) in enumerate(zip(itertools.pairwise(stops), chances.tolist(), strict=True)):
                arcs.append(_arc(*ends, 10 * size, chance, f"g{area}", id=f"u{area}_{unit}_{step}"))
            units[area].append((size, chances))
    ties = [(*ends, int(rng.integers(2, 8)), 10.0 ** -rng.integers(2, 5)) for ends in ((0, 1), (1, 2), (0, 2))]
    arcs += [
        _arc(f"A{one}", f"A{other}", 10 * size, chance, "ties", directed=False) for one, other, size, chance in ties
    ]
    fuel = float(rng.choice([0, 0, 1e-3]))
    totals = np.array([[sum(size for size, _ in own)] for own in units])
    loads = (10 * totals * rng.uniform(0.5, 0.8) * rng.uniform(0.6, 1, rows) * rng.uniform(0.9, 1, (3, rows))).round(
        2
    ) + 0.001

    def delivered(area, row, shut=0):
        lost = [1 - np.prod(1 - stormy(chances, factors[f"g{area}"][row])) for _, chances in units[area]]
        return families.convolved([size for size, _ in units[area]], [1.0] * shut + lost[shut:])

    each = np.zeros(rows)
    for row in range(rows):
        first = (1 - fuel) * delivered(0, row) + fuel * delivered(0, row, shut=4)
        second, third = delivered(1, row), np.append(0, np.cumsum(delivered(2, row)))
        spare = np.arange(len(first))[:, None] - loads[0, row] / 10, np.arange(len(second)) - loads[1, row] / 10
        for works in itertools.product([0, 1], repeat=3):
            downs = [stormy(tie[3], factors["ties"][row]) for tie in ties]
            chance = math.prod(1 - down if up else down for down, up in zip(downs, works, strict=True))
            (ab, bc, ac), (a, b) = (tie[2] * up for tie, up in zip(ties, works, strict=True)), spare
            is_short = (a + ab + ac < 0) | (b + ab + bc < 0) | (a + b + ac + bc < 0)
            helped = np.minimum(np.minimum(ac + bc, a + ab + bc), np.minimum(b + ab + ac, a + b))
            needed = np.ceil(loads[2, row] / 10 - helped).astype(int).clip(0, len(third) - 1)
            each[row] += chance * (first @ np.where(is_short, 1, third[needed]) @ second)
    nodes = [{"id": "G", "supply": "inf"}, *({"id": f"A{area}", "demand": 100} for area in range(3))]
    risks = [{"id": "fuel", "probability": fuel, "arcs": [f"u0_{unit}_0" for unit in range(4)]}] * bool(fuel)
    columns = _columns(weights, factors, **{f"demand:A{area}": loads[area] for area in range(3)})
    return YearCase({"nodes": nodes, "arcs": arcs, "risks": risks}, columns, each)


def _disconnected(sizes, down):
    """That a complete graph on the source and two kinds of node is not connected, by Gilbert's recurrence [rows]."""
    fails = {}
    for a, b in itertools.product(*(range(size + 1) for size in sizes)):
        fails[a, b] = 0.0
        for i, j in list(itertools.product(range(a + 1), range(b + 1)))[:-1]:
            cut = {"sa": a - i, "sb": b - j, "aa": i * (a - i), "bb": j * (b - j), "ab": i * (b - j) + j * (a - i)}
            ways = math.comb(a, i) * math.comb(b, j) * (1 - fails[i, j])
            fails[a, b] += ways * math.prod(down[group] ** count for group, count in cut.items())
    return fails[tuple(sizes)]


def dense(rng):
    """A complete graph in which every node has a demand, and each of five kinds of edge its own weather."""
    sizes, groups = rng.integers(5, 13, 2).tolist(), ["sa", "sb", "aa", "bb", "ab"]
    weights, factors = weather(rng, groups, 400)
    chances = dict(zip(groups, rng.uniform(0.1, 0.5, 5).round(2).tolist(), strict=True))
    names = ["s", *(f"{kind}{place}" for kind, size in zip("ab", sizes, strict=True) for place in range(size))]
    pairs = [(*ends, ends[0][0] + ends[1][0]) for ends in itertools.combinations(names, 2)]
    arcs = [_arc(tail, head, 100, chances[group], group, directed=False) for tail, head, group in pairs]
    document = {"source": "s", "arcs": arcs, "nodes": [{"id": name, "demand": 1} for name in names[1:]]}
    each = _disconnected(sizes, {group: stormy(chances[group], factors[group]) for group in groups})
    return YearCase(document, _columns(weights, factors), each)


def feeders(rng):
    """A ring of double links, and at each of its nodes a load at the end of several long circuits side by side."""
    weights, factors = weather(rng, ["backbone", "north", "south"], 3000)
    count, rows, of_ring = int(rng.integers(6, 25)), len(weights), 10 ** rng.uniform(-3, -1.7)
    arcs = [_arc(f"b{at}", f"b{(at + 1) % count}", 1e4, of_ring, "backbone", directed=False) for at in range(count)] * 2
    cut = stormy(of_ring, factors["backbone"]) ** 2
    logs, loads = np.log1p(-special.bdtrc(1, count, cut)), {}
    for at in range(count):
        circuits, length, group = int(rng.integers(3, 6)), int(rng.integers(2, 6)), ["north", "south"][at % 2]
        chance = float(f"{10 ** rng.uniform(-4.5, -3):.2g}")
        for circuit in range(circuits):
            stops = [f"b{at}", *(f"f{at}_{circuit}_{step}" for step in range(length - 1)), f"L{at}"]
            arcs += [_arc(*ends, 10, chance, group) for ends in itertools.pairwise(stops)]
        load = (10 * (circuits - 1.7) * rng.uniform(0.4, 0.8, rows) * (1 + 0.3 * (rng.random(rows) < 3 / rows))).round(
            2
        )
        lost = -np.expm1(length * np.log1p(-stormy(chance, factors[group])))
        logs += np.log1p(-special.bdtrc(circuits - np.ceil(load / 10).astype(int), circuits, lost))
        loads[f"demand:L{at}"] = load
    document = {"source": "b0", "arcs": arcs, "nodes": [{"id": f"L{at}", "demand": 10} for at in range(count)]}
    return YearCase(document, _columns(weights, factors, **loads), -np.expm1(logs))


def crowd(rng):
    """Layers, a lattice or chains, at times behind a bundle. Two groups of arcs have their own weather."""
    kind = rng.integers(3)
    weights, factors = weather(rng, ["outer", "inner"], 60 if kind == 1 else 400)
    widths, shape = (
        rng.integers(6, 12, rng.integers(2, 5)).tolist(),
        (7, int(rng.integers(4, 8)), int(rng.integers(2, 4))),
    )
    power, size = rng.uniform(0.15, 0.7) if kind == 0 else rng.uniform(0.5, 1.2), rng.integers([3, 5], [9, 25])

    def build(outer, inner):
        if kind == 2:
            return families.chains(np.where(np.arange(size[1]) % 2, inner, outer) * np.ones((size[0], 1)))
        return families.layers(widths, outer, inner) if kind == 0 else families.lattice(*shape, outer, inner)

    def missed(log):
        return math.log(build(math.exp(log), math.exp(log * power)).unreliability + 1e-300) - target

    target = rng.uniform(-30, -12)
    outer = float(f"{math.exp(optimize.brentq(missed, -40, -0.01, xtol=0.01)):.3g}")
    inner = float(f"{outer**power:.4g}") * 1.001
    cases, rows = np.unique(np.column_stack(list(factors.values())), axis=0, return_inverse=True)
    each = np.array([build(stormy(outer, one), stormy(inner, other)).unreliability for one, other in cases])[
        rows.ravel()
    ]
    arcs = [_arc(*arc, "outer" if arc[3] == outer else "inner") for arc in build(outer, inner).arcs]
    source, bundle = "s", math.sqrt(np.average(each, weights=weights) * rng.uniform(0.5, 4))
    if rng.random() < 0.5:
        source, each = "before", bundle**2 + each * (1 - bundle**2)
        arcs += [_arc(source, "s", 1, bundle, "bundle")] * 2
    return YearCase({"source": source, "sink": "t", "demand": 1, "arcs": arcs}, _columns(weights, factors), each)


FAMILIES = {"rings of areas": ring, "dense graphs": dense, "feeders on a backbone": feeders, "crowds of cuts": crowd}


def random_year_case(seed):
    """The name of a family, and a year of it. Seeds take the families in turn."""
    name, make = list(FAMILIES.items())[seed % len(FAMILIES)]
    return name, make(np.random.default_rng([seed, 16]))
