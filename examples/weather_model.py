"""Learn how wind and heat make arcs fail, from no more than whether the network met its demand each day.

The days are simulated from known coefficients, so that the fit can be checked.
"""

import jax
import jax.numpy as jnp
import optax

import jaxnet

SPELLS, DAYS = 100, 40  # spells of steady weather, and the days in each
TRUTH = {"base": -3.5, "wind": 1.0, "heat": 0.4}


def main() -> dict[str, float]:
    network = jaxnet.example("expansion25")
    prepared = jaxnet.prepare(network)
    weather_key, failure_key, key = jax.random.split(jax.random.key(0), 3)
    wind, heat = jax.random.normal(weather_key, (2, SPELLS))

    def failure_probabilities(model: dict) -> jax.Array:
        """[spells, arcs]"""
        chance = jax.nn.sigmoid(model["base"] + model["wind"] * wind + model["heat"] * heat)
        return jnp.broadcast_to(chance[:, None], (SPELLS, len(prepared.arcs)))

    is_down = jax.random.bernoulli(failure_key, jnp.tile(failure_probabilities(TRUTH), (DAYS, 1, 1)))
    flows = jaxnet.max_flow(network, jnp.where(is_down, 0, jaxnet.level_arrays(network)[0][None, None, :, 1]))
    met = (flows >= float(network.demand)).mean(axis=0)

    def loss(model: dict) -> jax.Array:
        spells = jax.vmap(jaxnet.evaluate, (None, 0, None))(prepared, failure_probabilities(model), key)
        return -(met * jnp.log(spells.reliability) + (1 - met) * jnp.log(spells.unreliability)).mean()

    optimiser = optax.adam(optax.cosine_decay_schedule(0.15, 60))

    @jax.jit
    def step(model: dict, moments: optax.OptState) -> tuple:
        updates, moments = optimiser.update(jax.grad(loss)(model), moments)
        return optax.apply_updates(model, updates), moments

    model = {"base": jnp.float32(-3), "wind": jnp.float32(0), "heat": jnp.float32(0)}
    moments = optimiser.init(model)
    for _ in range(60):
        model, moments = step(model, moments)
    for name, value in TRUTH.items():
        print(f"{name}: true {value:5.2f}, learnt {model[name]:5.2f}")
    return {name: float(value) for name, value in model.items()}


if __name__ == "__main__":
    main()
