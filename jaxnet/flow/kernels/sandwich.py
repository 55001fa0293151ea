"""A wide network between two narrow ones: the CPU's kernel for many states that resemble one another.

Deleting arcs can only lower a flow, and merging nodes can only raise it. One circuit gives both bounds for a whole
batch, and only the states where they differ go on to augmenting paths. So every flow is exact, whichever arcs were
deleted and whichever nodes merged; that choice decides the speed alone.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet.flow.kernels import circuit, paths
from jaxnet.flow.kernels.adjacency import Adjacency
from jaxnet.flow.kernels.circuit import Circuit
from jaxnet.flow.kernels.entry import Expansion, before_and_after
from jaxnet.flow.shapes import HostOrDevice


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sandwich:
    bounds: Circuit  # output 0 is at most the flow, and output 1 at least
    whole: Adjacency
    open_share: HostOrDevice  # [], of the states, about how many the bounds leave open


def flows(
    program: Sandwich, capacities: jax.Array, limit: jax.Array, expansion: Expansion | None, platform: str
) -> Any:
    def values(capacities: jax.Array, limits: jax.Array) -> jax.Array:
        lower, upper = jnp.minimum(circuit.run(program.bounds, capacities, capacities[0], limit), limits[None])
        return paths.between(program.whole, capacities, lower, upper)

    return before_and_after(values, capacities, limit, expansion)


def block(program: Sandwich, dtype: np.dtype[Any], platform: str) -> int:
    return circuit.block(program.bounds, dtype, platform)


def work(program: Sandwich, dtype: np.dtype[Any]) -> float:
    return circuit.work(program.bounds, dtype) + float(program.open_share) * paths.work(program.whole, dtype)
