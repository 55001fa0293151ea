"""Crude sampling on wide networks, against a Numba Dinic loop that stops at the demand and pays nothing for draws."""

import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial

import numpy as np

import jaxnet
from bench import networks, peers
from bench.timing import race, table
from jaxnet.flow.top_flow import top_flow
from jaxnet.network.problem import build_problem

HEADER = ["network", "demand", "reliability", "by Dinic", "samples a second", "Dinic", "x Dinic"]
SHARES = (0.25, 0.5, 0.9)  # of the median flow
SAMPLES, PEER_BATCHES, PEER_BATCH = 500_000, 10, 2000


def demands(network: jaxnet.Network) -> list[Decimal]:
    problem = build_problem(network, top_flow(network))
    dinic, states = peers.Dinic(problem.graph), peers.numpy_draws(problem, PEER_BATCH, np.random.default_rng(1))
    median = np.median(dinic.flows(dinic.arranged(states))) * float(problem.unit)
    return [Decimal(round(share * median)) for share in SHARES]


def measure(name: str, network: jaxnet.Network) -> list:
    problem, random = build_problem(network), np.random.default_rng(0)
    dinic = peers.Dinic(problem.graph)
    batches = [dinic.arranged(peers.numpy_draws(problem, PEER_BATCH, random)) for _ in range(PEER_BATCHES)]

    def by_dinic() -> float:
        return float(np.mean([dinic.flows(batch, problem.demand) >= problem.demand for batch in batches]))

    ask = partial(jaxnet.reliability, network, method="crude", samples=SAMPLES, seed=0)
    found, expected, count = ask(), by_dinic(), PEER_BATCHES * PEER_BATCH
    if abs(found.reliability - expected) > 4 * found.std_error * math.sqrt(1 + SAMPLES / count):
        raise AssertionError(f"the reliabilities of {name} differ: {found.reliability} and {expected}")
    ours, theirs = np.array([SAMPLES, count]) / race(ask, by_dinic, rounds=2)
    return [name, int(network.demand), f"{found.reliability:.4f}", f"{expected:.4f}", ours, theirs, ours / theirs]


def rows() -> Iterator[list]:
    for name in networks.available(networks.WIDE):
        network = networks.load(name)
        for demand in demands(network):
            yield measure(name, replace(network, demand=demand))


def run() -> None:
    table("Crude sampling on wide networks", HEADER, rows())
