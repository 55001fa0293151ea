"""Failures that a common hazard correlates. Given the weather, arcs are independent, so mix over the weather."""

import jax
import jax.numpy as jnp

import jaxnet

WEATHER = {"calm": (0.97, 0.002), "gale": (0.025, 0.05), "hurricane": (0.005, 0.4)}  # its chance, and each arc's


def main() -> tuple[float, float]:
    prepared = jaxnet.prepare(jaxnet.example("dodecahedron"), samples=32_768)
    chances, failing = jnp.array(list(WEATHER.values())).T
    scenarios = jnp.outer(jnp.append(failing, chances @ failing), jnp.ones(len(prepared.arcs)))
    found = jax.vmap(jaxnet.evaluate, (None, 0, 0))(prepared, scenarios, jax.random.split(jax.random.key(0), 4))
    for name, value, error in zip(WEATHER, found.unreliability, found.std_error, strict=False):
        print(f"{name:10} unreliability {value:.3e} +- {error:.1e}")
    mixed, independent = chances @ found.unreliability[:-1], found.unreliability[-1]
    print(f"\nOver all weather:  {mixed:.3e} +- {jnp.linalg.norm(chances * found.std_error[:-1]):.1e}")
    print(f"With independent arcs that fail just as often: {independent:.3e}")
    return float(mixed), float(independent)


if __name__ == "__main__":
    main()
