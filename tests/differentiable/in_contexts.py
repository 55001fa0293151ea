"""Run as a program, since the number of devices is fixed when JAX starts: everything, in the caller's contexts."""

import sys
from functools import partial

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P

import jaxnet

jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")

NETWORK = jaxnet.from_arrays(
    [0, 0, 1, 1], [1, 1, 2, 2], [1, 2, 2, 1], failure_probabilities=1e-3, source=0, sink=2, demand=1
)
CHANCES = np.outer([1, 2, 3, 4], np.full(4, 1e-3)).astype(np.float32)
CAPACITIES = jaxnet.level_arrays(NETWORK)[0]
UNOPTIMISED = {"xla_backend_optimization_level": 0}  # compiles far sooner


def main(is_thorough):
    mesh = jax.make_mesh((2,), ("x",), (AxisType.Explicit,))
    key = jax.device_put(jax.random.key(0), NamedSharding(mesh, P()))
    with jax.set_mesh(mesh), jax.transfer_guard("disallow"):
        prepared, rows = jaxnet.prepare(NETWORK, splits=0, samples=256), jax.device_put(CHANCES, P("x"))
        row = jax.device_put(CHANCES[0], P("x"))
        functions = [
            lambda failing, prepared, key: jaxnet.evaluate(prepared, failing, key).unreliability,
            lambda failing, _, key: jaxnet.expected_shortfall(NETWORK, CAPACITIES, failing, key, samples=256),
        ]
        for function in functions:  # either measure is 2 q^2 to a close approximation, with slopes of q
            gradient = jax.grad(function)
            mapped = jax.vmap(gradient, (0, None, None))
            in_shards = jax.shard_map(mapped, in_specs=(P("x"), P(), P()), out_specs=P("x"))
            for way, given in ((in_shards, rows), (mapped, rows), (gradient, row))[: None if is_thorough else 1]:
                lowered = jax.jit(way).lower(given, prepared, key)
                if is_thorough or function is functions[0]:
                    found = jax.device_get(lowered.compile(UNOPTIMISED)(given, prepared, key))
                    np.testing.assert_allclose(found, jax.device_get(given), rtol=0.2)
            if is_thorough:
                np.testing.assert_allclose(jax.device_get(function(row, prepared, key)), 2e-6, rtol=0.2)

        flows = jaxnet.max_flow(NETWORK, rows)
        assert jax.typeof(flows).sharding.spec == P("x")
        np.testing.assert_allclose(jax.device_get(flows), 2 * CHANCES[:, 0])
        assert jaxnet.max_flow(NETWORK, [1 / 3, 1, 1 / 7, 0]) == 1 / 7
        found = jaxnet.reliability(NETWORK, key=key, method="crude", samples=100)
        assert found.unreliability_ci[0] < 2e-6 < found.unreliability_ci[1]
        if not is_thorough:
            return
        analyses(key)
    with jax.set_mesh(mesh):
        prepared = jaxnet.prepare(NETWORK, splits=0, samples=256)
        keys = jax.device_put(jax.random.split(jax.random.key(0)), P("x"))
        jax.jit(jax.vmap(jax.grad(functions[0]), (None, None, 0))).lower(CHANCES[0], prepared, keys)
        closed_over = jax.vmap(jax.grad(lambda failing: functions[0](failing, prepared, jax.random.key(0))))
        jax.jit(jax.shard_map(closed_over, in_specs=P("x"), out_specs=P("x"))).lower(rows)
    jax.jit(jax.grad(functions[0])).lower(row, prepared, key)  # sharded, with no mesh in context


def analyses(key):
    options = {"key": key, "method": "stratified", "rounds": 0, "samples": 100}
    for analysis, *arguments in (
        (jaxnet.capacity_curve, 1, [0, 1]),
        (jaxnet.distribution,),
        (jaxnet.importance,),
        (jaxnet.plan, 1),
        (jaxnet.rank, 1),
        (jaxnet.shortfall,),
    ):
        analysis(NETWORK, *arguments, **options)
    found = jaxnet.reliability_many([NETWORK] * 32, key=key)
    np.testing.assert_allclose([each.unreliability for each in found], 2e-6, rtol=0.02)


def over_a_stack_and_on_automatic_axes():
    networks = [
        jaxnet.from_arrays([0, 0], [1, 1], 1, failure_probabilities=q, source=0, sink=1, demand=1) for q in (0.1, 1e-5)
    ]
    stack, key = jaxnet.prepare(networks, splits=0, samples=1024), jax.random.key(0)
    gradient = jax.grad(lambda failing, one: jaxnet.evaluate(one, failing, key).unreliability)
    explicit, automatic = (jax.make_mesh((2,), ("x",), (kind,)) for kind in (AxisType.Explicit, AxisType.Auto))
    with jax.set_mesh(explicit):
        sharded = jax.device_put(stack, P("x"))
        found = jax.jit(jax.vmap(gradient))(sharded.failure_probabilities, sharded)
    np.testing.assert_allclose(found, stack.failure_probabilities, rtol=0.3)
    for spec in (P("x"), P(None, "x")):
        rows = jax.device_put(CHANCES * np.float32([1, 1, 2, 2]), NamedSharding(automatic, spec))
        cuts = jax.grad(lambda rows: jaxnet.max_flow(NETWORK, rows).sum())(rows)
        np.testing.assert_array_equal(cuts, np.tile([1, 1, 0, 0], (4, 1)))
    with jax.set_mesh(jax.make_mesh((2, 2), ("x", "y"), (AxisType.Explicit,) * 2)):
        in_shards = jax.shard_map(partial(jaxnet.max_flow, NETWORK), out_specs=P("x"), axis_names={"x"})
        np.testing.assert_allclose(jax.jit(in_shards)(jax.device_put(CHANCES, P("x"))), 2 * CHANCES[:, 0])
    row = jax.device_put(CHANCES[0], NamedSharding(automatic, P("x")))
    found = jaxnet.evaluate(jaxnet.prepare(NETWORK, splits=0, samples=255), row, key)
    np.testing.assert_allclose(found.unreliability, 2e-6, rtol=0.2)


if sys.argv[1] == "thorough":
    over_a_stack_and_on_automatic_axes()
main(sys.argv[1] == "thorough")
