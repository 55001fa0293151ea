from functools import partial

import jax
import numpy as np

import jaxnet

KEY = jax.random.key(0)
KEYS = jax.random.split(KEY, 64)

quick_jit = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})
"""Compiles in a quarter of the time, to code that takes three times as long. The examples are optimised as usual."""


def true_gradient(truth, values):
    gradient = np.zeros(jaxnet.level_arrays(truth.network)[1].shape)
    for place, arc in enumerate(truth.network.arcs):
        for level in range(len(arc.capacities)):
            gradient[place, level] = truth.given_level(values, place, level)
    return gradient


def assert_unbiased(estimates, truth, slack=0.0):
    """`estimates` has a first axis of keys. `slack` allows for terms too rare for all their draws to show."""
    estimates = np.asarray(estimates, float)
    error = estimates.std(axis=0, ddof=1) / len(estimates) ** 0.5
    assert (abs(estimates.mean(axis=0) - truth) <= 5 * error + 2e-5 * abs(truth) + slack).all()
