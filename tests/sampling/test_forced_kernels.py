"""Every analysis with an accelerator's kernels, on the CPU: right answers, from programs that it could run.

`make test` takes a few cases, and `make test-long` takes every case.
"""

import itertools
from functools import cache, partial

import jax
import pytest

import jaxnet
from jaxnet.flow import choice, trial
from jaxnet.flow.max_flow import _layout
from jaxnet.flow.programs import Program
from tests.grids import GridTruth, small_grid, tight_region
from tests.sampling.lowering import faults, lowered

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning", "error::jaxnet.errors.KernelWarning")
SAMPLED = {"method": "crude", "samples": 8000, "seed": 0}
ON_THE_HOST = ("solver._cuts", "solver._usage", "repairer.", "many.closing.", "batched.flows")  # the last, if wide


@cache
def case(scale):
    """A small grid whose amounts have no common unit, and its truth."""
    document = jaxnet.to_dict(small_grid(2))
    for node in document["nodes"]:
        node["demand"] *= scale
    for place, arc in enumerate(document["arcs"]):
        levels = arc.pop("capacities", None)
        arc |= (
            {"capacities": [each * scale for each in levels]}
            if levels
            else {"capacity": arc["capacity"] * scale + place}
        )
    network = jaxnet.from_dict(document)
    return network, GridTruth(network)


def near(value, error, truth):
    assert abs(value - truth) <= 4.5 * error + 1e-9 * abs(truth)


def reliability(network, truth, scale, **options):
    found = jaxnet.reliability(network, **SAMPLED | options)
    assert 0 < found.std_error < 0.01
    near(found.unreliability, found.std_error, truth.loss("reliability"))


def curve(network, truth, scale, **options):
    arc = len(network.arcs) - 1
    for point in jaxnet.capacity_curve(network, arc + 1, [0, 7 * scale, 20 * scale], **SAMPLED | options).points:
        near(point.unreliability, point.std_error, truth.loss("reliability", truth.expanded({arc: point.capacity})))


def shortfall(network, truth, scale):
    found, at_risk = jaxnet.shortfall(network, **SAMPLED), truth.at_risk()
    near(found.expected_shortfall, found.std_error, truth.loss("shortfall"))
    for node in found.nodes:
        near(node.at_risk, node.std_error, at_risk[node.node])


def distribution(network, truth, scale):
    found = jaxnet.distribution(network, **SAMPLED)
    near(found.expected_shortfall, found.expected_shortfall_std_error, truth.loss("shortfall"))


def rank(network, truth, scale):
    for arc in jaxnet.rank(network, 2 * scale, **SAMPLED).arcs:
        left = truth.left("reliability", {truth.names.index(arc.arc): 2 * scale})
        near(arc.gain, arc.std_error, truth.loss("reliability") - left)


def importance(network, truth, scale):
    for arc in jaxnet.importance(network, measure="shortfall", **SAMPLED).arcs:
        near(arc.birnbaum, arc.std_error, truth.birnbaum("shortfall", truth.names.index(arc.arc)))


def plan(network, truth, scale):
    found = jaxnet.plan(network, 4 * scale, step=2 * scale, **SAMPLED)
    left = truth.left("reliability", {truth.names.index(arc): more for arc, more in found.additions.items()})
    assert found.gain > 0
    near(found.gain, found.gain_std_error, truth.loss("reliability") - left)


def scenarios(network, truth, scale):
    total = sum(truth.loads.values())
    found = jaxnet.reliability(network, scenarios={"weight": [1, 3], "demand": [total, total / 2]}, **SAMPLED)
    halved = (truth.lacks(truth.values) - truth.sets @ list(truth.loads.values()) / 2).max(axis=1) > 0
    near(found.lole, found.lole_std_error, truth.loss("reliability") + 3 * truth.mass @ halved)


def many(network, truth, scale):
    first, second = jaxnet.reliability_many([network, jaxnet.example("bridge")], **SAMPLED)
    near(first.unreliability, first.std_error, truth.loss("reliability"))
    near(second.unreliability, second.std_error, 0.388585)


def evaluate(network, truth, scale):
    prepared = jaxnet.prepare(network, splits=1)
    found = jaxnet.evaluate(prepared, prepared.probabilities, jax.random.key(0))
    assert not prepared.is_exact
    near(float(found.unreliability), float(found.std_error), truth.loss("reliability"))


ANALYSES = {
    "crude": reliability,
    "stratified": partial(reliability, method="stratified", splits=2),
    "rare": partial(reliability, method="rare"),
    "stratified curve": partial(curve, method="stratified", splits=2),
    **{
        each.__name__: each
        for each in (curve, shortfall, distribution, rank, importance, plan, scenarios, many, evaluate)
    },
}
QUICK = {("tpu", "fused", 10**10, name) for name in ("stratified", "shortfall")}
QUICK |= {("gpu", "levels", 2, name) for name in ("curve", "scenarios")} | {("tpu", "fused", 2, "many")}
CASES = [
    pytest.param(*each, marks=() if each in QUICK else pytest.mark.long)
    for kernel in (("tpu", "fused"), ("gpu", "levels"), ("gpu", "lockstep"))  # the last two are the same on a TPU
    for each in itertools.product(*zip(kernel), (2, 10**10), ANALYSES)
    if each[1] == "fused" or each[3] != "many"  # and take no stack
]


@pytest.mark.parametrize(("platform", "kernel", "scale", "analysis"), CASES)
def test_an_analysis(monkeypatch, platform, kernel, scale, analysis):
    monkeypatch.setenv("JAXNET_KERNELS", platform)
    names, sent, call = list(choice.KERNELS), {}, Program.__call__
    monkeypatch.setattr(choice, "KERNELS", {name: choice.KERNELS[name] for name in names[names.index(kernel) :]})

    def noted(program, *arguments):
        name = f"{program.function.__module__}.{program.function.__name__}"
        if not any(part in name for part in ON_THE_HOST) and jax.config.jax_default_device is None:
            sent[name] = partial(program.function, *arguments[: program.static]), *arguments[program.static :]
        return call(program, *arguments)

    monkeypatch.setattr(Program, "__call__", noted)
    _layout.cache_clear()  # it keeps the kernels of another table
    ANALYSES[analysis](*case(scale), scale)
    assert any(case[0] == kernel and verdict for case, verdict in trial._verdicts.items())
    for name, (function, *arguments) in sent.items():
        assert not any(leaf.dtype.itemsize == 8 for leaf in jax.tree.leaves(arguments)), name
        assert faults(lowered("cuda" if platform == "gpu" else platform, function, *arguments)) == [], name


@pytest.mark.long
def test_a_long_run_on_a_large_grid_goes_to_the_accelerator_and_a_short_one_stays(monkeypatch, force):
    monkeypatch.setenv("JAXNET_KERNELS", "tpu")
    force(reductions=False)
    force(circuits=False)
    force(compiling_work=10_000)
    force(acceleration=1000)
    monkeypatch.setattr(trial, "_verdicts", {})
    network, unreliability, _ = tight_region(margin=2)
    for samples, kernels in ((100, []), (10_000, ["lockstep"])):
        found = jaxnet.reliability(network, samples=samples, seed=0)
        assert [case[0] for case in trial._verdicts] == kernels
        near(found.unreliability, found.std_error, unreliability)
