"""Share out a maintenance budget with Optax. Each unit spent on an arc halves its chance of failing."""

import jax
import jax.numpy as jnp
import optax

import jaxnet

BUDGET = 20.0


def main() -> tuple[float, float]:
    prepared = jaxnet.prepare(jaxnet.example("expansion25"))
    optimiser = optax.adam(0.1)

    def unreliability(logits: jax.Array, key: jax.Array) -> jax.Array:
        failing = prepared.failure_probabilities * 0.5 ** (BUDGET * jax.nn.softmax(logits))
        return jaxnet.evaluate(prepared, failing, key).unreliability

    def step(state: tuple, key: jax.Array) -> tuple[tuple, jax.Array]:
        logits, moments = state
        value, gradient = jax.value_and_grad(unreliability)(logits, key)
        updates, moments = optimiser.update(gradient, moments)
        return (optax.apply_updates(logits, updates), moments), value

    even = jnp.zeros(len(prepared.arcs))
    (logits, _), values = jax.lax.scan(step, (even, optimiser.init(even)), jax.random.split(jax.random.key(0), 300))
    print(f"Unreliability with the budget spread evenly: {values[0]:.4f}; optimised: {values[-1]:.4f}")
    for spent, arc in sorted(zip((BUDGET * jax.nn.softmax(logits)).tolist(), prepared.arcs, strict=True), reverse=True)[
        :9
    ]:
        print(f"arc {arc:>2}: {spent:.2f}")
    return float(values[0]), float(values[-1])


if __name__ == "__main__":
    main()
