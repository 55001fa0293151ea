"""Families of networks whose failure is spread over a crowd of cuts, with their exact unreliabilities.

Truth comes from convolutions and transfer matrices, which only add and multiply, and from none of jaxnet's algorithms.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

import jaxnet

AMPLE = 10**6


@dataclass(frozen=True)
class Case:
    """`arcs` are (tail, head, capacity, failure probability), from "s" to "t"."""

    arcs: list
    demand: int
    unreliability: float

    @property
    def network(self):
        tails, heads, capacities, chances = zip(*self.arcs, strict=True)
        ends = {"source": "s", "sink": "t", "demand": self.demand}
        return jaxnet.from_arrays(tails, heads, capacities, failure_probabilities=chances, **ends)

    def then(self, other):
        """The two in series. One with a demand of 1 is scaled up to the other's."""
        demand, mark = max(self.demand, other.demand), f"{len(self.arcs)}-{len(other.arcs)}"
        assert min(self.demand, other.demand) == 1 or self.demand == other.demand

        def renamed(case, prefix, ends):
            return [
                (ends.get(tail, prefix + tail), ends.get(head, prefix + head), size * (demand // case.demand), chance)
                for tail, head, size, chance in case.arcs
            ]

        arcs = renamed(self, "a", {"s": "s", "t": mark}) + renamed(other, "b", {"s": mark, "t": "t"})
        return Case(arcs, demand, self.unreliability + other.unreliability * (1 - self.unreliability))

    def beside(self, other):
        """The two in parallel, both with a demand of 1."""
        assert self.demand == other.demand == 1
        arcs = [
            (tail if tail == "s" else prefix + tail, head if head == "t" else prefix + head, size, chance)
            for prefix, case in (("l", self), ("r", other))
            for tail, head, size, chance in case.arcs
        ]
        return Case(arcs, 1, self.unreliability * other.unreliability)


def chance_for(unreliability, target):
    """The failure probability at which the rising function `unreliability` is about `target`."""
    log = optimize.brentq(lambda log: math.log(unreliability(math.exp(log)) / target + 1e-200), -40, -1e-3, xtol=0.01)
    return float(f"{math.exp(log):.3g}")


def convolved(sizes, chances):
    """The distribution [sum of sizes + 1] of what units of `sizes` deliver, each failing with its chance."""
    total = np.ones(1)
    for size, chance in zip(sizes, chances, strict=True):
        total = np.append(total * chance, np.zeros(size)) + np.append(np.zeros(size), total * (1 - chance))
    return total


def at_demand(arcs, delivered, target):
    """The case whose demand the distribution `delivered` falls short of about as often as `target`."""
    short = np.cumsum(delivered)
    demand = int(np.searchsorted(short, target)) + 1
    return Case(arcs, demand, float(short[demand - 1]))


def bundles(length, count, chance):
    """`length` bundles in series, each of `count` parallel arcs."""
    stops = ["s", *map(str, range(length - 1)), "t"]
    arcs = [(*ends, 1, chance) for ends in itertools.pairwise(stops) for _ in range(count)]
    return Case(arcs, 1, -math.expm1(length * math.log1p(-(chance**count))))


def chains(chances):
    """Parallel chains, whose arcs fail with `chances` [chains, length]."""
    arcs = []
    for chain, own in enumerate(chances):
        stops = ["s", *(f"{chain}-{stop}" for stop in range(len(own) - 1)), "t"]
        arcs += [(*ends, 1, float(chance)) for ends, chance in zip(itertools.pairwise(stops), own, strict=True)]
    return Case(arcs, 1, float(np.prod(-np.expm1(np.log1p(-np.asarray(chances)).sum(axis=1)))))


def units(sizes, parts, chance, target):
    """Parallel units, each of `parts` arcs in series."""
    arcs = []
    for unit, size in enumerate(sizes):
        stops = ["s", *(f"{unit}-{stop}" for stop in range(parts - 1)), "t"]
        arcs += [(*ends, int(size), chance) for ends in itertools.pairwise(stops)]
    return at_demand(arcs, convolved(sizes, [1 - (1 - chance) ** parts] * len(sizes)), target)


def layers_unreliability(widths, outer, inner):
    """By the number of nodes that are reached in each layer."""
    reached = stats.binom.pmf(widths[0] - np.arange(widths[0] + 1), widths[0], outer)
    for width in widths[1:]:
        missed = inner ** np.arange(len(reached))
        reached = reached @ stats.binom.pmf(width - np.arange(width + 1), width, missed[:, None])
    return float(reached @ outer ** np.arange(len(reached)))


def layers(widths, outer, inner):
    """Each layer joined completely to the next. Arcs at the terminals fail with `outer`."""
    names = [["s"], *([f"{layer}_{node}" for node in range(width)] for layer, width in enumerate(widths)), ["t"]]
    arcs = [
        (tail, head, 1, outer if tail == "s" or head == "t" else inner)
        for tails, heads in itertools.pairwise(names)
        for tail, head in itertools.product(tails, heads)
    ]
    return Case(arcs, 1, layers_unreliability(widths, outer, inner))


def lattice_unreliability(width, length, reach, outer, inner):
    """By the set of nodes that are reached in each ring."""
    members = np.arange(2**width)[:, None] >> np.arange(width) & 1
    missed = inner ** sum(np.roll(members, step, axis=1) for step in range(reach))
    onward = np.ones((2**width, 1))
    for node in range(width):
        onward = np.hstack([onward * missed[:, [node]], onward * (1 - missed[:, [node]])])
    reached = np.where(members, 1 - outer, outer).prod(axis=1)
    for _ in range(length - 1):
        reached = reached @ onward
    return float(reached @ outer ** members.sum(axis=1))


def lattice(width, length, reach, outer, inner):
    """Rings of `width` nodes, each of which leads to `reach` nodes of the next ring."""
    arcs = [("s", f"0_{node}", 1, outer) for node in range(width)]
    for ring, node, step in itertools.product(range(length - 1), range(width), range(reach)):
        arcs.append((f"{ring}_{node}", f"{ring + 1}_{(node + step) % width}", 1, inner))
    arcs += [(f"{length - 1}_{node}", "t", 1, outer) for node in range(width)]
    return Case(arcs, 1, lattice_unreliability(width, length, reach, outer, inner))


def two_feeds(sizes, feeds, chances, hubs, outlets, target):
    """Units that each feed two of the `hubs`, which are joined completely to the `outlets`.

    `chances` are those of a unit, a feed and an arc of the mesh. Given the hubs that lead to the sink, units deliver
    independently.
    """
    of_unit, of_feed, of_mesh = chances
    arcs = []
    for unit, (size, pair) in enumerate(zip(sizes, feeds, strict=True)):
        arcs += [("s", f"g{unit}", int(size), of_unit), *((f"g{unit}", f"m{hub}", int(size), of_feed) for hub in pair)]
    arcs += [(f"m{hub}", f"n{out}", AMPLE, of_mesh) for hub, out in itertools.product(range(hubs), range(outlets))]
    arcs += [(f"n{out}", "t", AMPLE, of_mesh) for out in range(outlets)]
    opened = stats.binom.pmf(outlets - np.arange(outlets + 1), outlets, of_mesh)
    stranded, delivered = of_mesh ** np.arange(outlets + 1), 0
    for is_live in map(np.array, itertools.product([0, 1], repeat=hubs)):
        chance = opened @ (stranded ** (hubs - is_live.sum()) * (1 - stranded) ** is_live.sum())
        lost = of_unit + (1 - of_unit) * of_feed ** is_live[np.asarray(feeds)].sum(axis=1)
        delivered = delivered + chance * convolved(sizes, lost)
    return at_demand(arcs, delivered, target)


def _series_parallel(rng, target):
    """Chains, units or bundles, behind a mesh that is too wide for the exact methods."""
    kind = rng.integers(3)
    if kind == 0:
        spread = rng.uniform(0.3, 1, (rng.integers(3, 9), rng.integers(5, 25)))
        case = chains(spread * chance_for(lambda chance: chains(spread * chance).unreliability, target))
    elif kind == 1:
        sizes = rng.integers(5, 40, rng.integers(25, 70))
        case = units(sizes, int(rng.integers(2, 4)), float(rng.choice([0.005, 0.01, 0.02, 0.04])), target)
    else:
        count, length = int(rng.integers(2, 6)), int(rng.integers(20, 90))
        case = bundles(length, count, (target / length) ** (1 / count))
    return case.then(layers([13, 13], 1e-3, 1e-3))


def _layers(rng, target):
    widths, power = rng.integers(6, 13, rng.integers(2, 5)).tolist(), rng.uniform(0.12, 0.7)
    chance = chance_for(lambda chance: layers_unreliability(widths, chance, chance**power), target)
    return layers(widths, chance, chance**power)


def _lattice(rng, target):
    shape = int(rng.integers(7, 12)), int(rng.integers(4, 9)), int(rng.integers(2, 4))
    power = rng.uniform(0.8, 1.3) / (1 if rng.random() < 0.5 else shape[2])
    chance = chance_for(lambda chance: lattice_unreliability(*shape, chance, chance**power), target)
    return lattice(*shape, chance, chance**power)


def _two_feeds(rng, target):
    """The mesh ranges from all but infallible to a rival of the units."""
    sizes, hubs, outlets = rng.integers(5, 35, rng.integers(25, 70)), int(rng.integers(4, 8)), int(rng.integers(4, 8))
    feeds = [rng.choice(hubs, 2, replace=False) for _ in sizes]
    of_mesh = (target * 10 ** rng.uniform(-10, -1)) ** (1 / outlets)
    return two_feeds(sizes, feeds, (rng.uniform(0.005, 0.04), rng.uniform(0.03, 0.2), of_mesh), hubs, outlets, target)


FAMILIES = {"series-parallel": _series_parallel, "layers": _layers, "lattice": _lattice, "two feeds": _two_feeds}


def random_case(seed):
    """The name of a family, and a case of it. Seeds take the families in turn, without and with a dominant cut."""
    rng, (has_cut, place) = np.random.default_rng([seed, 10]), divmod(seed % (2 * len(FAMILIES)), len(FAMILIES))
    name, make = list(FAMILIES.items())[place]
    case = make(rng, 10 ** rng.uniform(-15, -4.7 if has_cut else -4))
    if not has_cut:
        return name, case
    count = int(rng.integers(1, 4))
    cut = bundles(1, count, (case.unreliability * 10 ** rng.uniform(-0.3, 0.6)) ** (1 / count))
    return f"{name} and a dominant cut", cut.then(case)
