"""Expected shortfall as a pure function of capacities and probabilities. It uses no rectangles, so both may change.

The host lists the likely cuts once for a network. What they can bear is worked out anew for each call's capacities and
demand, so a list that has gone stale costs precision, but no bias.
"""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.differentiable import proposal, shortages, unlisted
from jaxnet.differentiable.arithmetic import at_levels
from jaxnet.differentiable.audit import audit, build_crowds, warn_if_notable
from jaxnet.differentiable.cut_list import find_cuts, layers_of
from jaxnet.differentiable.inputs import key_words, level_probabilities
from jaxnet.differentiable.prepared import checked_samples
from jaxnet.errors import InputError
from jaxnet.flow.contexts import on_any_mesh, on_host, placed
from jaxnet.flow.max_flow import flows_of, max_flow
from jaxnet.flow.shapes import padded, snug
from jaxnet.network.layout import lay_out
from jaxnet.network.model import Network, aimed
from jaxnet.network.problem import Floats, build_problem, demand_of

_ROUNDINGS = 8  # a flow that meets the demand on paper can fall this far short of it, which is no shortfall
_OTHER_DEMANDS = (0.3, 0.9)  # shares of the top flow at which cuts are sought too, since the demand may move
_SAMPLES = 4096  # by default, and what the audit plans for; each costs a flow in every call
_KEPT_NETWORKS = 16  # whose cuts and compiled functions are remembered


def level_arrays(network: Network) -> tuple[Floats, Floats]:
    """The network's own capacities and probabilities [arcs, levels]: levels ascending, then zeros in both.

    A row for each shared risk follows. Its levels are that it occurs and that it does not; its capacities, 0 and 1,
    are never read.
    """
    rows = [(list(map(float, each.capacities)), each.probabilities) for each in aimed(network).components]
    rows += [([0.0, 1.0], (risk.probability, 1 - risk.probability)) for risk in network.risks]
    capacities, probabilities = np.zeros((2, len(rows), max(len(levels) for levels, _ in rows)))
    for arc, (levels, chances) in enumerate(rows):
        capacities[arc, : len(levels)], probabilities[arc, : len(levels)] = levels, chances
    return capacities, probabilities


def expected_shortfall(
    network: Network,
    capacities: jax.typing.ArrayLike,
    probabilities: jax.typing.ArrayLike,
    key: jax.Array,
    *,
    demand: jax.typing.ArrayLike | None = None,
    samples: int = _SAMPLES,
    source: str | int | None = None,
    sink: str | int | None = None,
) -> jax.Array:
    """An unbiased estimate [] of E[max(demand - maximum flow, 0)], from arrays shaped like `level_arrays(network)`.

    It differentiates in `capacities` through each state's minimum cut, and in `probabilities` and `demand` too.
    As in `evaluate`, `probabilities` may be [arcs], and invalid input gives NaN.
    """
    network = aimed(network, source, sink)
    samples = checked_samples(samples)
    if demand is None and demand_of(network) is None:
        raise InputError("the network states no demand; give one with demand=")
    wanted = _as_array(demand_of(network) if demand is None else demand)
    function, missed = _function_for(network)
    warn_if_notable(missed, "expected_shortfall", "Check results with jaxnet.shortfall")
    return function(samples, _as_array(capacities), _as_array(probabilities), key, wanted)


def _as_array(given: Any) -> jax.Array:
    """The host's numbers are narrowed there, and go to the device in the open, as a guard on transfers asks."""
    if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(given)):
        return jnp.asarray(given)
    is_short = getattr(given, "dtype", None) == np.float32
    return placed(np.asarray(given, np.float32 if is_short else jax.dtypes.canonicalize_dtype(float)))


@lru_cache(maxsize=_KEPT_NETWORKS)
@on_host
def _function_for(network: Network) -> tuple[Callable[..., jax.Array], float]:
    """Also the share of failure that it cannot see, at the network's own amounts and probabilities."""
    model = _Model(network)

    def shortfall(
        samples: int, capacities: jax.Array, given: jax.Array, key: jax.Array, demand: jax.Array
    ) -> jax.Array:
        return on_any_mesh(partial(model.shortfall, samples), capacities, given, key_words(key), demand)

    return jax.jit(shortfall, static_argnums=0), model.missed


class _Model:
    """A network's graph and cuts. The *rows* are the arcs that the caller gives levels for."""

    def __init__(self, network: Network) -> None:
        layout, self._flows = lay_out(network), flows_of(network)
        self._nominal = level_arrays(network)[1]
        rows, components = len(self._nominal), len(network.components)
        self._top = np.array(
            [len(each.capacities) - 1 for each in network.components] + [1] * len(network.risks), np.int32
        )
        self._is_risk = np.arange(rows) >= components
        self._rest = rest = np.array([float(capacity) for capacity in layout.fixed[rows - components :]])
        self._source_of = np.array([layout.leaders.get(arc, arc) for arc in range(rows + len(rest))], np.int32)

        most = float(max_flow(network))
        demands = [Decimal(f"{share * most:.3g}") for share in _OTHER_DEMANDS if 0 < most < math.inf]
        demands = [demand for demand in (demand_of(network), *demands) if demand] or [Decimal(1)]
        lists = find_cuts([build_problem(network, demand) for demand in demands])
        members = np.unique(np.concatenate([each.members for each in lists]), axis=0)
        found, self.missed = audit([lists[0]._replace(members=members)], 1.0, _SAMPLES)
        self._crowds = build_crowds(found, *self._nominal.shape)
        self._is_cut = padded(np.ones((1, len(members)), bool), 1, snug(len(members), 8))
        members = padded(members, self._is_cut.shape[1])
        self._members, self._fixed = members[:, :rows], np.where(members[:, rows:], rest, 0).sum(axis=1)

    def shortfall(
        self, samples: int, capacities: jax.Array, given: jax.Array, key: jax.Array, demand: jax.Array
    ) -> jax.Array:
        table, factor = level_probabilities(given, self._nominal, self._top)
        dtype, top = table.dtype, jnp.asarray(self._top)
        if capacities.shape != self._nominal.shape:
            raise InputError(f"capacities need the shape {self._nominal.shape}, not {capacities.shape}")
        if demand.shape:
            raise InputError(f"demand must be one number, not of the shape {demand.shape}; map over it with jax.vmap")
        is_up, demand = np.arange(table.shape[1])[None] == 1, demand.astype(dtype)
        levels = jnp.where(self._is_risk[:, None], np.where(is_up, np.inf, 0).astype(dtype), capacities.astype(dtype))
        exists = np.arange(table.shape[1])[None] <= self._top[:, None]
        factor = factor * jnp.where(((levels >= 0) | ~exists).all() & (demand >= 0), 1, jnp.nan).astype(dtype)

        cuts = self._cuts(*lax.stop_gradient((jnp.where(exists, levels, 0), demand)))
        found = shortages.shortages_at(cuts, table)
        crowded = unlisted.moved(self._crowds, proposal.held(table))
        is_rare = (found.totals[0] * shortages.plain_reach(samples) < 1) & (found.heaviest > 0)
        stakes = jnp.where(exists[None], cuts.losses, 0).max(axis=(1, 2))  # about the most that a cut falls short by
        random = proposal.randomness(key, samples, len(table), len(found.layered))
        drawn = shortages.draw(found, crowded, table, top, random, is_rare, stakes / jnp.maximum(stakes.max(), 1e-30))
        drawn = drawn._replace(control=jnp.where(is_rare[0], drawn.control, 1), mean=jnp.where(is_rare, drawn.mean, 1))

        rest = jnp.broadcast_to(self._rest.astype(dtype), (samples, len(self._rest)))
        offered = jnp.concatenate([at_levels(levels, drawn.states), rest], axis=1)
        is_own = (self._source_of == np.arange(len(self._source_of))).all()
        flows = self._flows(offered if is_own else offered[:, self._source_of])
        lacking = jnp.where(flows >= demand * (1 - _ROUNDINGS * float(jnp.finfo(dtype).eps)), 0, demand - flows)
        return factor * drawn.mean_of(lacking[:, None])[0][0]

    def _cuts(self, levels: jax.Array, demand: jax.Array) -> shortages.Cuts:
        capped = jnp.minimum(levels, demand)
        best = capped.max(axis=1)
        whole = jnp.where(self._members, best[None], 0).sum(axis=1) + jnp.minimum(
            self._fixed.astype(best.dtype), demand
        )
        slack = whole - demand * (1 - _ROUNDINGS * float(jnp.finfo(best.dtype).eps))
        losses = jnp.where(self._members[..., None], (best[:, None] - capped)[None], 0)
        return shortages.Cuts(*layers_of(self._members, self._top), losses, slack, self._is_cut)
