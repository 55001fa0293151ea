"""Whole analyses through the public functions, on one core, compiled beforehand unless a table says otherwise."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial

import jax
import numpy as np

import jaxnet
from bench import networks, peers
from bench.timing import race, seconds, table
from jaxnet.exact.rectangles.closing import Closing
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import build_problem
from jaxnet.network.question import about_arc, about_network

CURVES = {"expansion25": ("3", 20, 50), "rts24": ("unit-23-350MW", 350, 750), "rts73": ("121_NUCLEAR_1", 400, 800)}
PEER_SAMPLES = 5000


def peer_run(network: jaxnet.Network, samples: int, arc: str | None = None) -> float:
    """Crude sampling with NumPy and OR-Tools: one flow a state, or for a curve two. Returns the unreliability."""
    problem = build_problem(network)
    ortools, states = peers.OrTools(problem.graph), peers.numpy_draws(problem, samples, np.random.default_rng(0))
    if arc is not None:
        states = np.repeat(states, 2, axis=0)
        states[:, network.find_component(arc)] = np.tile([0, problem.demand], samples)
    return float((ortools.flows(ortools.arranged(states)) < problem.demand).mean())


def curves() -> Iterator[list]:
    for name in networks.available(list(CURVES)):
        network, (arc, first, last) = networks.load(name), CURVES[name]
        samples = 400_000_000 // len(network.arcs) // 10**5 * 10**5
        curve = partial(jaxnet.capacity_curve, network, arc, samples=samples, seed=0)
        few, many, stratified, peer = race(
            partial(curve, [first, last], method="crude"),
            partial(curve, np.linspace(first, last, 1000), method="crude"),
            partial(curve, [first, last], method="stratified", rounds=1),
            partial(peer_run, network, PEER_SAMPLES, arc),
            rounds=10,
        )
        rate = PEER_SAMPLES / peer
        yield [name, samples, samples / few, rate, samples / few / rate, samples / stratified / rate, many / few]


def efficiency() -> Iterator[list]:
    cases = [(name, networks.load(name)) for name in networks.available(["rts24", "rts73", "multistate40"])]
    for name, network in [*cases, ("multistate40, demand 85", replace(cases[-1][1], demand=Decimal(85)))]:
        (peer,), row = race(partial(peer_run, network, PEER_SAMPLES)), [name]
        for method in ("crude", "importance", "stratified", "rare", "auto"):
            samples = 20_000 if method == "rare" else 2_000_000
            ask = partial(jaxnet.reliability, network, method=method, samples=samples, seed=0)
            found, (ours,) = ask(), race(ask, rounds=2)
            crude = found.reliability * found.unreliability * peer / PEER_SAMPLES
            row.append(crude / (found.std_error**2 * ours) if found.std_error else f"exact in {ours:.2g} s")
        yield row


def splits() -> Iterator[list]:
    network = networks.load("multistate40")
    cases = {f"demand {d}": about_network(build_problem(network, Decimal(d))) for d in (60, 85)}
    cases["demand 95, curve of arc 1"] = about_arc(build_problem(network, Decimal(95)), 0, np.arange(36, 96))
    for name, question in cases.items():
        solver, made = Solver(question), []

        def decompose(solver: Solver = solver, made: list = made) -> None:
            closing = Closing(solver)
            while closing.can_advance and closing.splits < 20_000:
                closing.advance()
            made.append((closing.splits, "yes" if closing.is_closed else "no"))

        (best,) = race(decompose, rounds=3)
        yield [name, *made[0], best, made[0][0] / best]


def growth() -> Iterator[list]:
    base = None
    for columns in (44, 430):
        network, samples = networks.grid(4, columns), 90_000_000 // columns
        ask = partial(jaxnet.reliability, network, method="crude", seed=0)
        jax.clear_caches()
        first = seconds(partial(ask, samples=2))
        setting_up, whole = race(partial(ask, samples=2), partial(ask, samples=samples), rounds=3)
        each = (whole - setting_up) / samples * 1e6
        base = base or each
        yield [f"4 x {columns} grid", len(network.arcs), first, each, each / base]


def ranking() -> Iterator[list]:
    for name in networks.available(["rts73"]):
        network, (arc, first, last) = networks.load(name), CURVES[name]
        curve = partial(jaxnet.capacity_curve, network, arc, range(first, last + 1, 50), samples=10**6, seed=0)
        ranked, curves, crude, auto = race(
            partial(jaxnet.rank, network, 50, samples=10**6, seed=0),
            partial(jaxnet.gain_curves, network, range(0, 401, 50), samples=10**6, seed=0),
            partial(curve, method="crude"),
            curve,
            rounds=3,
        )
        yield ["`rank`", ranked, ranked / crude, ranked / auto]
        yield ["`gain_curves`, 9 additions", curves, curves / crude, curves / auto]


def exact() -> Iterator[list]:
    for name in ("grid4-three-state", "grid6"):
        yield [name, seconds(partial(jaxnet.reliability, networks.load(name), method="exact"))]


def run() -> None:
    header = [
        "network",
        "samples",
        "samples a second",
        "peer",
        "crude x peer",
        "stratified x peer",
        "1,000 capacities / 2",
    ]
    table("A whole curve, draws included", header, curves())
    header = ["network", "crude", "importance", "stratified", "rare", "auto"]
    table("Variance x time: how many times better than crude sampling over OR-Tools", header, efficiency())
    table("Decomposition of multistate40", ["question", "splits", "closed", "seconds", "splits a second"], splits())
    table("Ten times the arcs", ["network", "arcs", "first result, s", "µs a sample", "ratio"], growth())
    table(
        "All 264 arcs of rts73 at 1,000,000 samples",
        ["", "seconds", "x one curve, crude", "x one curve, auto"],
        ranking(),
    )
    table("Exact answers in process", ["network", "seconds"], exact())
