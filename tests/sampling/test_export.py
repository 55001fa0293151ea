"""Kernels and samplers lower for accelerators, with no host callback and no 64-bit type. Nothing is run there."""

import re
from functools import partial

import jax
import numpy as np
import pytest

import jaxnet
from jaxnet.decomposition.closing import Closing
from jaxnet.decomposition.cuts import likely_cuts
from jaxnet.flow import batched, each_arc
from jaxnet.flow.kernels import paths
from jaxnet.flow.planning.adjacency import build_adjacency
from jaxnet.flow.planning.elimination import each_arc_circuit, elimination_order
from jaxnet.flow.solver import Solver
from jaxnet.flow.thresholds import build_judge
from jaxnet.network.problem import build_problem
from jaxnet.network.question import about_arc, about_network
from jaxnet.sampling import buckets, counting, listing, sharding
from jaxnet.sampling.draws import build_draws
from jaxnet.sampling.mixture import build_mixture
from jaxnet.sampling.randomness import cutoffs_of

KEY, COUNT = np.zeros(2, np.uint32), np.int32(100)


def lowered(platform, function, *arguments):
    return jax.export.export(jax.jit(function), platforms=[platform])(*arguments).mlir_module()


def faults(module):
    """Values of 64 bits, and callbacks. Attributes such as padding widths are always 64-bit, and do not count."""
    code = re.sub(r"dense<[^>]*> : tensor<[0-9x]*i64>", "", module)
    return re.findall(r"tensor<(?:\d+x)*(?:u?i64|f64)>|callback|infeed|outfeed", code)


def programs(backend):
    """A multistate network whose links run at up to 4e10, which is ordinary."""
    document = jaxnet.to_dict(jaxnet.example("multistate40")) | {"demand": 85 * 10**9}
    for arc in document["arcs"]:
        arc["capacities"] = [capacity * 10**9 for capacity in arc["capacities"]]
    problem, mesh = build_problem(jaxnet.from_dict(document)), sharding.all_devices()
    question = about_arc(problem, 0, np.arange(30, 60))
    judge, point = build_judge(question, backend), build_judge(about_network(problem), backend)
    closing = Closing(Solver(question))
    closing.advance()
    draws, slices = (
        build_draws(problem, closing.partition.open),
        counting.build_slices(closing.partition.open.mass, 100, True),
    )
    cuts = likely_cuts(problem, {}, 1e4, lambda: False).shortages
    mixture = build_mixture(problem, cuts, np.ones(len(cuts)))
    cutoffs, ranges = cutoffs_of(np.ones((48, 3, 2))), np.zeros((point.kernel.block, 48), np.uint8)
    member = buckets.Members(point.kernel, point.capacities, point.demand, cutoffs, ranges, KEY, COUNT)
    members = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), member)
    every = each_arc_circuit(problem.graph, elimination_order(problem.graph, 1e6))
    return [
        (batched.flows, point.kernel, np.ones((9, 40), np.float32), np.float32(np.inf)),
        (paths.usage, build_adjacency(problem.graph), np.ones((2, 48, 8), np.uint32), np.ones(8, np.uint32)),
        (each_arc._by_circuit.function, every, judge.capacities, judge.demand, np.ones((48, 8), np.uint8)),
        (partial(counting.count_pairs.function, mesh, False, 256), None, judge, draws, slices, KEY, COUNT),
        (partial(counting.list_pairs.function, mesh, False), judge, draws, slices, KEY, COUNT),
        (partial(listing.list_samples.function, mesh, 4, True), judge, mixture, KEY, COUNT),
        (partial(buckets.count_failures.function, mesh), members),
    ]


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_kernels_and_samplers(either_kernel, platform):
    for function, *arguments in programs(platform):
        assert faults(lowered(platform, function, *arguments)) == [], function


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_the_differentiable_functions(platform):
    network = jaxnet.example("expansion25")
    prepared, (capacities, probabilities) = jaxnet.prepare(network, splits=2), jaxnet.level_arrays(network)

    def loss(capacities, probabilities):
        shortfall = jaxnet.expected_shortfall(network, capacities, probabilities, KEY)
        return shortfall + jaxnet.evaluate(prepared, probabilities, KEY).unreliability

    assert faults(lowered(platform, jax.grad(loss, (0, 1)), capacities, probabilities)) == []


def test_the_check_sees_wide_types_and_callbacks():
    with jax.enable_x64(True):
        assert faults(lowered("tpu", lambda x: x + 1, np.ones(3, np.int64)))
    assert faults(jax.jit(lambda x: jax.pure_callback(np.sin, x, x)).lower(np.ones(3, np.float32)).as_text())
