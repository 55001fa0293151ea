"""Expected shortfall as a pure function of capacities and probabilities. It uses no rectangles, so both may change."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet.differentiable import proposal
from jaxnet.errors import InputError
from jaxnet.flow.max_flow import max_flow
from jaxnet.network.model import Network, aimed
from jaxnet.network.problem import Floats, demand_of
from jaxnet.settings import whole_number

_ROUNDINGS = 8


def level_arrays(network: Network) -> tuple[Floats, Floats]:
    """The network's own capacities and probabilities [arcs, levels]: levels ascending, then zeros in both."""
    width = max(len(component.capacities) for component in aimed(network).components)
    capacities, probabilities = np.zeros((2, len(network.components), width))
    for arc, component in enumerate(network.components):
        capacities[arc, : len(component.capacities)] = [float(capacity) for capacity in component.capacities]
        probabilities[arc, : len(component.capacities)] = component.probabilities
    return capacities, probabilities


def expected_shortfall(
    network: Network,
    capacities: jax.typing.ArrayLike,
    probabilities: jax.typing.ArrayLike,
    key: jax.Array,
    *,
    demand: jax.typing.ArrayLike | None = None,
    samples: int = 4096,
    source: str | int | None = None,
    sink: str | int | None = None,
) -> jax.Array:
    """An unbiased estimate [] of E[max(demand - maximum flow, 0)], from arrays shaped like `level_arrays(network)`.

    It differentiates in `capacities` through each state's minimum cut, and in `probabilities` and `demand` too.
    As in `evaluate`, `probabilities` may be [arcs], and invalid input gives NaN.
    """
    network = aimed(network, source, sink)
    samples, stated = whole_number(samples, "samples", 2, 2**24), demand_of(network)
    if demand is None and stated is None:
        raise InputError("the network states no demand; give one with demand=")
    _, nominal = level_arrays(network)
    top = np.array([len(component.capacities) - 1 for component in network.components], np.int32)
    table, validity = proposal.level_probabilities(probabilities, nominal, top)
    levels = jnp.asarray(capacities, table.dtype)
    if levels.shape != nominal.shape:
        raise InputError(f"capacities need the shape {nominal.shape}, not {levels.shape}")
    words, _ = proposal.words_for(key, samples, len(top))
    states, chances = proposal.draw(words, proposal.proposal_for(table, top)[None])
    weights = (proposal.at_levels(table[None], states) / chances).prod(axis=1)
    flows = max_flow(network, proposal.at_levels(levels[None], states))
    wanted = jnp.asarray(float(stated or 0) if demand is None else demand, table.dtype)
    # A flow that meets the demand on paper can fall a few roundings short of it, which is no shortfall.
    shortfalls = jnp.where(flows >= wanted * (1 - _ROUNDINGS * jnp.finfo(table.dtype).eps), 0, wanted - flows)
    typical = proposal.baseline(weights, shortfalls)
    return validity * (table.sum(axis=1).prod() * typical.mean() + (weights * (shortfalls - typical)).mean())
