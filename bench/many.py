"""Thousands of small networks in one call, with compiling included, against loops over a part of them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import networkx as nx
import numpy as np

import jaxnet
from bench import networks
from bench.sampling import peer_run
from bench.timing import seconds, table

EVERY = 25  # a loop costs the same for each network, so it runs over this part of them and is scaled up


def reliable(seed: int) -> jaxnet.Network:
    """10 to 20 nodes and twice as many links, which fail with chances from 1e-6 to 1e-2. The ends lie far apart."""
    graph, rng = nx.connected_watts_strogatz_graph(10 + seed % 11, 4, 0.5, seed=seed), np.random.default_rng(seed)
    tails, heads = zip(*graph.edges, strict=True)
    chances = 10 ** (rng.uniform(-5, -3) + rng.uniform(-1, 1, len(tails)))
    question = {"source": 0, "sink": len(graph) // 2, "demand": int(rng.choice([5, 10, 20]))}
    capacities = rng.integers(10, 30, len(tails))
    return jaxnet.from_arrays(tails, heads, capacities, failure_probabilities=chances, directed=False, **question)


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    made = []
    taken = seconds(lambda: made.append(function()))
    return made[0], taken


def exactly(every: list[jaxnet.Network]) -> list[jaxnet.Reliability]:
    return [jaxnet.reliability(network, method="exact") for network in every]


def crude() -> Iterator[list]:
    every = [networks.small_random(seed) for seed in range(10_000)]
    jax.clear_caches()
    ours = seconds(partial(jaxnet.reliability_many, every, method="crude", samples=4096, seed=0))
    peer = EVERY * seconds(lambda: [peer_run(network, 4096) for network in every[::EVERY]])
    yield [ours, peer, peer / ours, 20]


def auto() -> Iterator[list]:
    for name, make in (("reliable", reliable), ("failing 10% of the time", networks.small_random)):
        every = [make(seed) for seed in range(3000)]
        jax.clear_caches()
        found, ours = timed(partial(jaxnet.reliability_many, every, seed=0))
        exactly(every[:3])  # the loop is scaled up, and its compiling must not be
        exact, loop = timed(partial(exactly, every[::EVERY]))
        loop *= EVERY
        pairs = [(one, true) for one, true in zip(found[::EVERY], exact, strict=True) if true.method == "exact"]
        worst = max(abs(one.unreliability / true.unreliability - 1) for one, true in pairs if true.unreliability)
        widest = max(np.ptp(one.unreliability_ci) / 2 / one.unreliability for one in found if one.unreliability)
        median = float(np.median([one.unreliability for one in found]))
        yield [name, median, ours, loop, loop / ours, f"{worst:.1%}", f"{widest:.1%}"]


def run() -> None:
    header = ["`reliability_many`, s", "NumPy and OR-Tools, s", "x OR-Tools", "target"]
    table("10,000 networks at 4,096 crude samples", header, crude())
    header = ["links", "median unreliability", "`reliability_many`, s", "exact calls, s", "x exact calls"]
    table("3,000 networks under auto", [*header, "worst error of those checked", "widest interval"], auto())
