"""The compilers' tables of docs/accelerators.md. Start it by `make accelerators`, which takes the network away."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any
from unittest import mock

import jax
import numpy as np

import jaxnet
from bench import networks
from bench.accelerators.compilers import compiled, platform_of
from bench.accelerators.turns import counted
from bench.timing import table
from jaxnet.exact.rectangles.closing import Closing
from jaxnet.exact.rectangles.partition import whole_space
from jaxnet.flow import choice
from jaxnet.flow.dc.arrays import FIRST
from jaxnet.flow.dc.grid import DcGrid
from jaxnet.flow.dc.kernel import shed
from jaxnet.flow.dc.layout import DcLayout
from jaxnet.flow.dc.solver import tape_of
from jaxnet.flow.programs import Program
from jaxnet.flow.shapes import padded, snug
from jaxnet.flow.solver import Solver
from jaxnet.flow.thresholds import ThresholdEvaluator, build_judge
from jaxnet.network.problem import Problem, build_problem
from jaxnet.network.question import about_network
from jaxnet.sampling.counting import counter, on_chip
from jaxnet.sampling.counting.draws import build_draws

TARGETS = ("v5e", "A100")
_OLDEST = {"v4": ["fused"], "v2": ["levels", "lockstep", "circuit", "preflow"]}
_OLDEST["T4"] = _OLDEST["v2"]
HEADER = ["network", "for", "kernel", "block", "compile, s", "loops", "turns", "launches", "scratch, MB", "kB a sample"]
_KEY = np.array([1, 2], np.uint32)
_PLAIN_STATES = 64  # push-relabel's turns follow its hardest state, so counting them on so few favours it
# These run on the CPU, whatever other devices there are.
_HOST_PROGRAMS = ("solver._cuts", "solver._usage", "repairer.", "tempering.", "many.closing.")


def problem_of(name: str) -> Problem | None:
    if name == "rts73" or name.endswith("grid"):
        return build_problem(networks.load(name)) if networks.available([name]) else None
    file = networks.SHARED / "data" / "pglib" / f"pglib_opf_case{name}.m"
    if not file.exists():
        print(f"Skipped {name}: ../shared/data/pglib is not here.", file=sys.stderr)
        return None
    return build_problem(jaxnet.read(file, failure_probability=0.0005, unit_failure_probability=0.05))


def before_and_after(problem: Problem, platform: str) -> tuple[ThresholdEvaluator, ThresholdEvaluator]:
    """With the plain kernel that a CPU's choice stands for, and with the platform's own."""
    question = about_network(problem)
    judge = build_judge(question, platform)
    request = choice.Request(problem.graph, judge.demand.dtype, None, choice.OTHER)
    plain = choice.planned("preflow" if judge.kernel.name == "lockstep" else "circuit", request)
    # Forced, so that the turns which the CPU counts are those of the same kernel.
    before, after = (replace(judge, kernel=replace(each, is_forced=True)) for each in (plain, judge.kernel))
    return before, after


def figures(target: str, judge: ThresholdEvaluator, function: Callable, arguments: tuple, loops: Any) -> list[Any]:
    """A row's last columns, for one block."""
    with judge.words():
        once = compiled(target, function, *arguments)
        launches, moved = loops.totals(target, once)[0]
    turns = " + ".join(str(loop.turns) for loop in loops.nested()) or 0
    block = judge.kernel.block
    return [block, once.seconds, once.loops, turns, int(launches), once.scratch / 1e6, moved / block / 1e3]


def kernels(names: tuple[str, ...] = ("rts73", "1354_pegase", "20 x 20 grid", "2000_goc")) -> Iterator[list[Any]]:
    """From states to thresholds."""
    for name in names:
        if (problem := problem_of(name)) is None:
            continue
        counts = {}
        for target in TARGETS:
            for judge in before_and_after(problem, platform_of(target)):
                kernel, judge = judge.kernel, judge.narrowed(judge)
                states = _states(problem, kernel.block)
                with judge.words():
                    if kernel.name not in counts or kernel.name == "fused":
                        counts[kernel.name] = _turns(judge, states)
                row = figures(target, judge, ThresholdEvaluator.thresholds, (judge, states), counts[kernel.name])
                yield [name, target, kernel.name, *row]


def _states(problem: Problem, count: int) -> np.ndarray:
    draws = np.random.default_rng(0).random((len(problem.top), count), np.float32)
    levels = sum(draws >= cutoff[:, None] for cutoff in problem.probabilities.cumsum(axis=1).T[:-1])
    return padded(np.minimum(levels, problem.top[:, None]).astype(np.uint8), snug(len(problem.top)))


def _turns(judge: ThresholdEvaluator, states: np.ndarray) -> Any:
    """Only the lockstep kernel is run on a whole block."""
    few = states if judge.kernel.name == "lockstep" else states[:, :_PLAIN_STATES]
    return counted(ThresholdEvaluator.thresholds, (judge, states), (judge, few))


def samplers() -> Iterator[list[Any]]:
    """From the key to the counts, or to the thresholds where there are rectangles."""
    if (problem := problem_of("rts73")) is None:
        return
    closing = Closing(Solver(about_network(problem)))
    closing.advance()
    for label, within in (("crude", whole_space(problem, 0)), ("stratified", closing.partition.open)):
        draws, slices = build_draws(problem, within), counter.build_slices(within.mass, 10**6, True)
        for target in TARGETS:
            for judge in before_and_after(problem, platform_of(target)):
                is_on_chip = on_chip.takes(judge, draws)
                function, inputs = partial(counter.pair_thresholds, is_on_chip), (draws, slices, _KEY, np.int32(0))
                if is_on_chip and slices is None:
                    points, share = np.zeros(1, judge.demand.dtype), np.array([0, 1, 1], np.int32)
                    function, inputs = on_chip.count_up_to, (draws, _KEY, points, share, np.int32(10**6))
                few = judge if is_on_chip else replace(judge, kernel=replace(judge.kernel, block=2048))
                loops = counted(function, (judge, *inputs), (few, *inputs))
                row = figures(target, judge, function, (judge, *inputs), loops)
                yield [f"rts73, {label}", target, judge.kernel.name, *row]


def programs() -> Iterator[list[Any]]:
    """Whatever some analyses send to the devices, with each platform's kernels forced, and the JAX functions."""
    document = jaxnet.to_dict(jaxnet.example("multistate40"))
    for place, arc in enumerate(document["arcs"]):  # amounts above 2^31 units, which take the longer code
        arc["capacities"] = [capacity * (10**9 + place) for capacity in arc["capacities"]]
    network = jaxnet.from_dict(document | {"demand": 85 * 10**9})
    for target in ("v5e", "T4"):
        with mock.patch.dict(os.environ, JAXNET_KERNELS=platform_of(target)), mock.patch("jaxnet.flow.trial.passes"):
            found = {**_programs_of_analyses(network), **_jax_functions(network)}
            for name, (function, arguments) in found.items():
                once = compiled(target, function, *arguments)
                yield [name, target, once.seconds, once.loops, once.scratch / 1e6]


def oldest() -> Iterator[list[Any]]:
    """Each kernel for the oldest device that it is said to serve, on a 5 x 5 grid."""
    problem, dtype = build_problem(networks.grid(5, 5), Decimal(1)), np.dtype(np.uint32)
    for target, names in _OLDEST.items():
        for name in names:
            kernel = choice.planned(name, choice.Request(problem.graph, dtype, None, platform_of(target)))
            capacities = np.zeros((snug(problem.graph.arc_count), 2048), dtype)
            once = compiled(target, choice.Kernel.flows, kernel, capacities, np.array(1, dtype))
            yield [name, target, once.seconds]


def _programs_of_analyses(network: jaxnet.Network) -> dict[str, tuple[Callable, tuple]]:
    found, call = {}, Program.__call__

    def noted(program: Program, *arguments: Any) -> Any:
        name = f"{program.function.__module__.removeprefix('jaxnet.')}.{program.function.__name__}"
        if not any(part in name for part in _HOST_PROGRAMS):
            found[name] = partial(_on_one_device, program, arguments[: program.static]), arguments[program.static :]
        return call(program, *arguments)

    with mock.patch.object(Program, "__call__", noted):
        for method in ("crude", "stratified", "rare"):
            jaxnet.reliability(network, method=method, samples=2048, seed=0)
        jaxnet.rank(network, 10**9, method="crude", samples=2048, seed=0)
        year = {"demand": [84.999e9, 70e9], "failure_factor": [1, 2]}
        jaxnet.reliability(network, scenarios=year, method="crude", samples=2048, seed=0)
        jaxnet.reliability_many([network], method="crude", samples=1024, seed=0)
    return found


def _on_one_device(program: Program, static: tuple, *arrays: Any) -> Any:
    """The program with its mesh, if it has one, standing for any one device."""
    meshes = (each.abstract_mesh if isinstance(each, jax.sharding.Mesh) else each for each in static)
    return program.function(*meshes, *arrays)


def _jax_functions(network: jaxnet.Network) -> dict[str, tuple[Callable, tuple]]:
    wide, prepared = networks.grid(20, 20), jaxnet.prepare(network, splits=2)
    states = np.ones((2**14, len(wide.arcs)), np.int32)
    failing = jax.grad(lambda chances, key: jaxnet.evaluate(prepared, chances, key).unreliability)
    return {
        "max_flow, 20 x 20 grid": (partial(jaxnet.max_flow, wide), (states,)),
        "grad of max_flow": (jax.grad(partial(jaxnet.max_flow, network)), (np.ones(len(network.arcs), np.float32),)),
        "grad of evaluate": (failing, (prepared.probabilities, _KEY)),
    }


def dc_kernel() -> Iterator[list[Any]]:
    """It needs float64, so only the GPU's compiler is asked."""
    buses = np.arange(count := 2000)
    tail = np.concatenate([buses, np.full(count, count), buses])
    head = np.concatenate([np.roll(buses, 1), buses, np.full(count, count + 1)])
    reactance = np.repeat([1, np.nan, np.nan], count)
    layout = DcLayout(DcGrid(count, tail, head, reactance, reactance > 0, np.ones(len(tail))))
    tape = tape_of(layout.batch(np.array([0, 1]), np.array([0]), np.zeros(1)), 0, 1)
    with jax.enable_x64(True):
        once = compiled("A100", partial(shed, FIRST), layout.arrays, tape)
    yield ["a ring of 2,000 buses", "A100", once.seconds, once.loops, once.scratch / 1e6]


PARTS = {
    "dc": lambda: table("The DC kernel", ["case", "for", "compile, s", "loops", "scratch, MB"], dc_kernel()),
    "oldest": lambda: table("The oldest devices", ["kernel", "for", "compile, s"], oldest()),
    "programs": lambda: table("Other programs", ["program", "for", "compile, s", "loops", "scratch, MB"], programs()),
    "samplers": lambda: table("Samplers", HEADER, samplers()),
    "kernels": lambda: table("Kernels", HEADER, kernels()),
}

if __name__ == "__main__":
    warnings.simplefilter("error")  # so that nothing deprecated, and no kernel that gave way, goes unseen
    print(f"JAX {jax.__version__}\n")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
