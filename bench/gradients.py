"""Rare failures inside JAX programs: how often a key gives a good value and gradient, and what a call costs."""

from collections.abc import Callable, Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxnet
from bench import networks
from bench.timing import race, seconds, table

KEYS = 100
UNITS = networks.SHARED / "cases/hard/units40.json"


def by_convolution(sizes: np.ndarray, failing: np.ndarray, demand: int, measure: str) -> float:
    """The unreliability or the expected shortfall of units side by side."""
    chances = np.ones(1)
    for size, chance in zip(sizes, failing, strict=True):
        chances = chance * np.pad(chances, (0, size)) + (1 - chance) * np.pad(chances, (size, 0))
    return float(chances[:demand] @ (np.ones(demand) if measure == "unreliability" else demand - np.arange(demand)))


def true_gradient(truth: Callable[[np.ndarray], float], failing: np.ndarray) -> np.ndarray:
    return np.array(
        [truth(np.where(one, 1, failing)) - truth(np.where(one, 0, failing)) for one in np.eye(len(failing))]
    )


def accuracy() -> Iterator[list]:
    network = jaxnet.read(UNITS)
    prepared, capacities = jaxnet.prepare(network), jaxnet.level_arrays(network)[0]
    own, keys = np.asarray(prepared.failure_probabilities, float), jax.random.split(jax.random.key(0), KEYS)
    either_way = 3.0 ** np.random.default_rng(0).choice([-1, 1], len(own))
    functions = {
        "unreliability": lambda failing, key: jaxnet.evaluate(prepared, failing, key).unreliability,
        "expected shortfall": partial(jaxnet.expected_shortfall, network, capacities),
    }
    for measure, function in functions.items():
        solve = jax.jit(jax.value_and_grad(function))
        truth = partial(by_convolution, capacities[:, 1].astype(int), demand=int(network.demand), measure=measure)
        for name, factor in {"1": 1, "3": 3, "1/3": 1 / 3, "3 or 1/3, by arc": either_way}.items():
            failing = own * factor
            values, gradients = map(np.array, zip(*(solve(jnp.asarray(failing), key) for key in keys), strict=True))
            slope = true_gradient(truth, failing)
            off, turned = (
                abs(values / truth(failing) - 1),
                np.linalg.norm(gradients - slope, axis=1) / np.linalg.norm(slope),
            )
            good = int(np.count_nonzero((off <= 0.2) & (turned <= 0.35)))
            yield [
                measure,
                name,
                truth(failing),
                good,
                f"{np.quantile(off, 0.9):.1%}",
                f"{np.quantile(turned, 0.9):.1%}",
            ]


def cost() -> Iterator[list]:
    for name in ("expansion25", "dodecahedron", "rts24", "grid12-rare"):
        network, made = jaxnet.example(name), []
        jax.clear_caches()
        preparing = seconds(lambda network=network, made=made: made.append(jaxnet.prepare(network)))
        solve = jax.jit(jax.value_and_grad(lambda *inputs: jaxnet.evaluate(*inputs).unreliability, 1, allow_int=True))
        inputs = made[0], made[0].failure_probabilities, jax.random.key(0)
        call = partial(lambda solve, inputs: jax.block_until_ready(solve(*inputs)), solve, inputs)
        yield [name, "yes" if made[0].is_exact else "no", preparing, seconds(call), 1000 * race(call)[0]]


def run() -> None:
    if UNITS.exists():
        header = ["measure", "probabilities x", "truth", f"good keys of {KEYS}", "value off, 9 in 10", "gradient off"]
        table("units40: the value within 20% and the gradient within 35% for 9 keys in 10", header, accuracy())
    else:
        print("Skipped units40: ../shared/cases/hard/units40.json is not here.\n")
    header = ["network", "exact", "`prepare`, s", "first call, s", "value and gradient, ms"]
    table("The cost of `evaluate`", header, cost())
