"""Buy reliability with Optax: from one failure in a thousand to fewer than one in ten million, for the least outlay.

Each unit spent on a generator or a line of the IEEE 24-bus system halves its chance of failing. Plain samples would
soon see no failure at all, and leave the optimiser without a gradient. `evaluate` turns to the likely cuts instead.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import optax

import jaxnet

DEMAND, TARGET = 2250, 5e-8
STEPS = 40
PENALTY = 20.0  # the outlay that missing the target by a factor of e is worth


def main() -> tuple[float, float]:
    network = replace(jaxnet.example("rts24"), demand=DEMAND)
    prepared = jaxnet.prepare(network, splits=200, samples=2048)
    optimiser = optax.sgd(optax.cosine_decay_schedule(0.05, STEPS))

    def loss(spending: jax.Array, key: jax.Array) -> tuple[jax.Array, jax.Array]:
        unreliability = jaxnet.evaluate(prepared, prepared.failure_probabilities * 0.5**spending, key).unreliability
        excess = jnp.log(unreliability / TARGET)
        return spending.sum() + PENALTY * jax.nn.softplus(4 * excess) / 4, unreliability

    def step(state: tuple, key: jax.Array) -> tuple[tuple, jax.Array]:
        spending, moments = state
        gradient, unreliability = jax.grad(loss, has_aux=True)(spending, key)
        updates, moments = optimiser.update(gradient, moments)
        return (jnp.maximum(optax.apply_updates(spending, updates), 0), moments), unreliability

    nothing = jnp.zeros(len(prepared.arcs))
    keys = jax.random.split(jax.random.key(0), STEPS)
    (spending, _), path = jax.lax.scan(step, (nothing, optimiser.init(nothing)), keys)
    for count in (0, 4, 8, 16, 32, STEPS - 1):
        print(f"step {count:3}: unreliability {path[count]:.2e}")
    print(f"\nSpent {spending.sum():.1f}, most of it on:")
    for spent, arc in sorted(zip(spending.tolist(), prepared.arcs, strict=True), reverse=True)[:6]:
        print(f"{arc:20} {spent:.1f}")

    # An optimiser is drawn to whatever its estimate overlooks, so the design is checked by other means.
    arcs = [
        replace(arc, probabilities=(chance, 1 - chance)) if arc.is_random else arc
        for arc, chance in zip(network.arcs, (prepared.failure_probabilities * 0.5**spending).tolist(), strict=True)
    ]
    checked = jaxnet.reliability(replace(network, arcs=tuple(arcs)), seed=0, rel_error=0.05)
    print(f"\nChecked by jaxnet.reliability: {checked.unreliability:.2e} +- {checked.std_error:.1e}")
    return float(path[0]), checked.unreliability


if __name__ == "__main__":
    main()
