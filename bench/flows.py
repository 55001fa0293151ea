"""Maximum flows a second, on the same states as the peers. Each solver gets the states in its own layout."""

import statistics
from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

import jaxnet
from bench import networks, peers
from bench.timing import race, seconds, table
from jaxnet.flow.choice import choose_kernel
from jaxnet.flow.kernels.circuit import Circuit
from jaxnet.flow.shapes import padded, snug, word_type, words_of
from jaxnet.flow.top_flow import top_flow
from jaxnet.network.problem import build_problem
from jaxnet.tuning import forced

FEWEST = 10_000  # states, from which on the targets hold
HEADER = [
    "network",
    "kernel",
    "compile, s",
    "µs a flow",
    "OR-Tools, µs",
    "Dinic, µs",
    "x OR-Tools",
    "x Dinic",
    "max_flow x OR-Tools",
    "on 10,000 states",
    "max_flow x Dinic",
    "its first call, s",
]


def measure(name: str) -> list:
    network = networks.load(name)
    problem = build_problem(network, top_flow(network))  # no state's flow is larger, so nothing is cut short
    graph, dtype = problem.graph, word_type(problem.demand)
    kernel = choose_kernel(graph, dtype)
    is_narrow = isinstance(kernel.program, Circuit)
    count = max(kernel.block, 32_768 if name in networks.NARROW else 10_240)
    states = peers.numpy_draws(problem, count, np.random.default_rng(0))
    blocks = padded(states.astype(dtype), count, snug(graph.arc_count)).reshape(-1, kernel.block, snug(graph.arc_count))
    solve = jax.jit(lambda kernel, blocks, limit: jax.lax.map(lambda block: kernel.flows(block, limit), blocks))
    ortools, dinic, few = peers.OrTools(graph), peers.Dinic(graph), min(count, 4096)
    for_ortools, for_dinic = ortools.arranged(states[:few]), dinic.arranged(states)
    public = states[:, : len(network.arcs)]
    others = peers.numpy_draws(problem, len(states), np.random.default_rng(1))[:, : len(network.arcs)]
    jax.clear_caches()
    first_call = seconds(lambda: jaxnet.max_flow(network, others))  # whatever it plans, it plans from other states
    if not (jaxnet.max_flow(network, public) == dinic.flows(for_dinic)).all():
        raise AssertionError(f"max_flow on {name} differs")
    with words_of(dtype):
        inputs = jax.device_put((kernel, np.ascontiguousarray(blocks.swapaxes(1, 2)), np.array(problem.demand, dtype)))
        compiling = seconds(lambda: solve.lower(*inputs).compile())
        found = np.asarray(solve(*inputs)).ravel()
        if not (found == dinic.flows(for_dinic)).all() or not (found[:few] == ortools.flows(for_ortools)).all():
            raise AssertionError(f"the flows on {name} differ")
        ours, by_ortools, by_dinic, by_max_flow, on_fewer = race(
            lambda: solve(*inputs).block_until_ready(),
            lambda: ortools.flows(for_ortools),
            lambda: dinic.flows(for_dinic),
            lambda: jaxnet.max_flow(network, public),
            lambda: jaxnet.max_flow(network, public[:FEWEST]),
        )
    ours, by_ortools, by_dinic, by_max_flow = 1e6 * np.array(
        [ours / count, by_ortools / few, by_dinic / count, by_max_flow / count]
    )
    kind = f"{'elimination' if is_narrow else 'general'}, {8 * dtype.itemsize} bits"
    return [
        name,
        kind,
        compiling,
        ours,
        by_ortools,
        by_dinic,
        by_ortools / ours,
        by_dinic / ours,
        by_ortools / by_max_flow,
        by_ortools / (1e6 * on_fewer / FEWEST),
        by_dinic / by_max_flow,
        first_call,
    ]


def with_geometric_mean(names: list[str]) -> Iterator[list]:
    rows = []
    for name in networks.available(names):
        rows.append(measure(name))
        yield rows[-1]
    yield [
        "geometric mean",
        *[""] * 5,
        *(statistics.geometric_mean(row[column] for row in rows) for column in (6, 7, 8, 9, 10)),
        "",
    ]


def merged_arcs() -> Iterator[list]:
    """What a sample of `auto` adds to a run, since planning does not depend on their number."""
    for name in networks.available(["rts73"]):
        network, cells = networks.load(name), []
        for reductions in (True, False):
            few, many = (partial(jaxnet.reliability, network, samples=count, seed=0) for count in (10**6, 9 * 10**6))
            with forced(reductions=reductions):
                error, (short, long) = many().std_error, race(few, many, rounds=2)
            cells.append((short, (long - short) / 8, error**2 * long))
        (short, each, cost), (plain_short, plain_each, plain_cost) = cells
        yield [name, each, plain_each, short, plain_short, plain_cost / cost]


def run() -> None:
    table("Flows on narrow networks", HEADER, with_geometric_mean(networks.NARROW))
    table("Flows on wide networks", HEADER, with_geometric_mean(networks.WIDE))
    header = ["network", "µs a sample", "without", "1,000,000 samples, s", "without", "variance x time, times better"]
    table("`auto` with reductions, and without", header, merged_arcs())
