"""Do the kernels give right answers on this machine's devices, and how fast?"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np

from jaxnet.exact.rectangles.partition import whole_space
from jaxnet.flow import choice, trial
from jaxnet.flow.evaluators.by_repair import RepairEvaluator
from jaxnet.flow.kernels import wide
from jaxnet.flow.layouts.survey import Pilot
from jaxnet.flow.repairer import has_host
from jaxnet.flow.shapes import padded, snug, word_type
from jaxnet.flow.solver import Solver
from jaxnet.network.arrays import from_arrays
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem, build_problem
from jaxnet.network.question import about_network
from jaxnet.results import Check, KernelCheck
from jaxnet.runtime import sharding
from jaxnet.sampling.counting.counter import Counter, chip_agrees_with_host
from jaxnet.sampling.counting.draws import build_draws

_SIDE = 5  # of a square grid that every kernel takes, and NetworkX solves in a millisecond
_CAPACITIES = {32: 2**20, 64: 2**40}  # by the bits of the words that they need
_STATES = 64  # that differ; a block repeats them
_REPAIRS = 8192  # enough states that the cost of a call does not show
_TIMINGS = 3  # a fixed number, since all processes must make the same calls

_Exercise = Callable[[], tuple[bool, int, Callable[[], Any]]]
"""Whether a kernel agrees with the host, and how many states it solves in the call that comes third."""


def check() -> Check:
    """Run each kernel that is meant for the present devices, on all of them, against the host's answer.

    The host's flows are NetworkX's, on a 5 x 5 grid with amounts of 32 and of 64 bits. JAXNET_KERNELS picks another
    platform's kernels. A kernel that differs or will not compile is reported, and nothing is raised.
    """
    platform = choice.platform_of()
    rows = [row for bits in _CAPACITIES for row in _rows(bits, platform)]
    return Check(
        passed=all(row.agrees for row in rows),
        jax_version=jax.__version__,
        backend=jax.default_backend(),
        devices=tuple(device.device_kind for device in jax.devices()),
        platform=platform,
        kernels=tuple(rows),
    )


def _rows(bits: int, platform: str) -> Iterator[KernelCheck]:
    problem, random = _grid(_CAPACITIES[bits]), np.random.default_rng(0)
    states = (random.random((_STATES, len(problem.top))) > np.linspace(0, 0.3, _STATES)[:, None]).astype(np.uint8)
    flows = np.array([_host_flow(problem, row) for row in problem.capacities_at(states)])
    dtype, top = word_type(problem.demand), problem.capacities[:, -1]
    pilot = Pilot(problem.capacities_at(states[::-1]), np.inf)
    request = choice.Request(problem.graph, dtype, None, platform, top, problem.demand, pilot)
    for name, offer in choice.KERNELS.items():
        if platform in offer.platforms and (kernel := choice.planned(name, request)):
            yield (row := _row(name, bits, partial(_solving, kernel, problem, states, flows)))
            if name == "fused" and row.agrees:
                yield _row("fused sampling", bits, partial(_sampling, problem))
    if has_host():
        yield _row("repair (host)", bits, partial(_repairing, problem, states, flows))


def _row(name: str, bits: int, exercise: _Exercise) -> KernelCheck:
    speeds = []

    def agrees() -> bool:
        is_right, states, call = exercise()
        for _ in range(_TIMINGS):
            started = time.perf_counter()
            call()
            speeds.append(states / (time.perf_counter() - started))
        return is_right

    fault = trial.fault_of(agrees)
    speed = None if fault else max(speeds)
    return KernelCheck(kernel=name, bits=bits, agrees=fault is None, states_per_second=speed, fault=fault)


def _solving(kernel: choice.Kernel, problem: Problem, states: Integers, flows: Integers) -> tuple[bool, int, Any]:
    """Every device solves one whole block."""
    kernel, dtype = replace(kernel, block=choice.emulated(kernel.block, kernel.platform)), word_type(problem.demand)
    mesh, repeated = sharding.all_devices(), np.arange(kernel.block) % _STATES
    capacities = padded(problem.capacities_at(states)[repeated].T.astype(dtype), snug(len(problem.top)))
    with kernel.words(dtype):
        inputs = sharding.replicated((kernel, *kernel.narrowed((capacities, np.array(problem.demand, dtype)))), mesh)

    def call() -> Any:
        with kernel.words(dtype):
            return wide.joined(sharding.fetched(_on_each_device(mesh, inputs)))

    return bool((call() == flows[repeated]).all()), kernel.block * mesh.size, call


@partial(jax.jit, static_argnums=0)
def _on_each_device(mesh: jax.sharding.Mesh, inputs: tuple) -> Any:
    return sharding.collect_blocks(
        mesh, lambda own, _: choice.Kernel.flows(*own), inputs, jnp.int32(mesh.size), mesh.size
    )


def _sampling(problem: Problem) -> tuple[bool, int, Any]:
    """From the draw to the count. The host draws the same states and solves them."""
    solver, everything = Solver(about_network(problem)), whole_space(problem, 0)
    is_right = chip_agrees_with_host(solver, build_draws(problem, everything), everything.mass)
    counter, samples = Counter(solver, everything, False), solver.judge.kernel.block * jax.device_count()
    return is_right, samples, partial(counter.count, samples, np.array([0, 1], np.uint32))


def _repairing(problem: Problem, states: Integers, flows: Integers) -> tuple[bool, int, Any]:
    """The kernel of large grids runs on the host's cores, whatever other devices there are."""
    repeated = np.arange(_REPAIRS) % _STATES
    call = partial(RepairEvaluator(problem).shortfalls, Outages.of(problem, states[repeated]))
    return np.array_equal(problem.demand - call(), flows[repeated]), _REPAIRS, call


def _grid(least: int) -> Problem:
    """From corner to corner. Capacities lie between `least` and twice that, and some states meet the demand."""
    tails, heads = zip(*nx.convert_node_labels_to_integers(nx.grid_2d_graph(_SIDE, _SIDE)).edges, strict=True)
    capacities = np.random.default_rng(0).integers(least, 2 * least, len(tails))
    question: dict[str, Any] = {"source": 0, "sink": _SIDE**2 - 1, "demand": 2 * least}
    return build_problem(from_arrays(tails, heads, capacities, failure_probabilities=0.1, directed=False, **question))


def _host_flow(problem: Problem, capacities: Integers) -> int:
    graph, links = problem.graph, nx.Graph()
    ends = zip(graph.tail.tolist(), graph.head.tolist(), capacities.tolist(), strict=True)
    links.add_weighted_edges_from(ends, "capacity")
    return min(nx.maximum_flow_value(links, graph.source, graph.sink), problem.demand)
