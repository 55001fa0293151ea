"""The proposal for rare failures, worked out from the probabilities of the moment.

Most draws pick a listed cut, in proportion to its probability of falling short, and draw a state in which it does
(the scheme of Karp and Luby). Where there are crowds, their tilts take half of those. The others are softened draws,
which keep the estimate unbiased whatever is not listed.

A cut falls short when its arcs' *losses* add up to more than its *slack*. Losses are counted in whole *steps* of a
grid, where one pass over the cut's arcs gives the probability and the conditional draws. Each cut has two *events*:
with its losses rounded up, which holds all of its failures, and rounded down, which holds nothing else. Where states
that only just work would swamp the first, the second still finds the failures. It is also the control.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxnet.differentiable import proposal
from jaxnet.differentiable.arithmetic import product
from jaxnet.differentiable.unlisted import Moved
from jaxnet.flow.shapes import HostOrDevice

CELLS = 2**19  # cuts x layers x steps: a few milliseconds, like the flows of some thousand states
_FEWEST_STEPS, _MOST_STEPS = 64, 1024  # rounding costs each failed arc up to a step of the slack
_STEPS_A_LAYER = 4  # a long cut fails by many arcs
CUTS_SHARE = 0.75  # the rest is softened, so no weight is much above 4
_ENOUGH_FAILURES = 512  # with that many, plain draws are as precise as the cuts' tend to be, and rely on no list
_LEAST_CHANCE = 1e-34  # below this, float32 loses the terms of a probability
_NUDGE = 1e-3  # of a step: far above rounding, so that whole amounts stay whole


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Cuts:
    """Zero padding is a cut that cannot fail."""

    arcs: HostOrDevice  # [cuts, layers], each cut's random arcs
    depth: HostOrDevice  # [cuts], how many they are
    losses: HostOrDevice  # [cuts, arcs, levels], what the cut lacks of its best capacity
    slack: HostOrDevice  # [cuts], its best capacity less the demand
    in_group: HostOrDevice  # [groups, cuts]; a group serves one capacity of a curve, and all get as many draws


class CutEventArrays(NamedTuple):
    """The events are the cuts rounded down, then the cuts rounded up."""

    cuts: Cuts
    steps: jax.Array  # [events, arcs, levels]
    need: jax.Array  # [events], the steps that make the event
    layered: jax.Array  # [layers, events, levels], the steps again
    tails: jax.Array  # [layers, events, grid + 1], the chance that the later layers add at least so many steps
    chances: jax.Array  # [events]

    @property
    def totals(self) -> jax.Array:
        """The sum [2, groups] of the chances of a group's events, rounded down and rounded up."""
        return jnp.where(self.cuts.in_group[None], self.chances.reshape(2, 1, -1), 0).sum(axis=2)

    @property
    def heaviest(self) -> jax.Array:
        """The most [groups] that a state weighs in which one of a group's cuts fails."""
        totals = lax.stop_gradient(self.totals)
        return totals[1] * jnp.sum(totals > _LEAST_CHANCE, dtype=totals.dtype) / CUTS_SHARE


def fewest_steps(layers: int) -> int:
    """The coarsest grid that will do for cuts of so many random arcs."""
    return min(max(_FEWEST_STEPS, _STEPS_A_LAYER * layers), _MOST_STEPS)


def shortages_at(cuts: Cuts, probabilities: jax.Array) -> CutEventArrays:
    """Only the `chances` have a derivative in `probabilities` [arcs, levels]."""
    count, layers = cuts.arcs.shape
    grid = min(max(CELLS // (count * layers), fewest_steps(layers)), _MOST_STEPS)
    losses, slack = lax.stop_gradient((jnp.asarray(cuts.losses), jnp.asarray(cuts.slack)))
    scale = (grid - 1) / jnp.maximum(slack, 1e-30)
    scale = jnp.where(scale >= 1, jnp.floor(scale), scale)
    exact = losses * scale[:, None, None]
    steps = jnp.concatenate([jnp.floor(exact + _NUDGE), jnp.ceil(exact - _NUDGE)]).clip(0, grid).astype(jnp.int32)
    need = jnp.tile(jnp.where(slack < 0, 0, jnp.floor(slack * scale + _NUDGE) + 1).clip(0, grid).astype(jnp.int32), 2)
    arcs, is_layer = _layers(cuts)
    layered = jnp.where(is_layer[..., None], steps[jnp.arange(2 * count, dtype=jnp.int32)[None], arcs], 0)
    places = jnp.arange(grid + 1, dtype=jnp.int32)

    def shifted(tail: jax.Array, steps: jax.Array) -> jax.Array:
        return lax.dynamic_slice_in_dim(tail, grid - steps, grid + 1, allow_negative_indices=False)

    def add_layer(tail: jax.Array, layer: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        own, chances = layer
        later = jax.vmap(jax.vmap(shifted, (None, 0)))(jnp.pad(tail, ((0, 0), (grid, 0)), constant_values=1), own)
        return (chances[..., None] * later).sum(axis=1), lax.stop_gradient(tail)

    chances = probabilities[arcs]
    # Inside `shard_map`, a loop's first value has to vary over the same axes as its later ones.
    zero = jnp.zeros_like(chances[0, :, :1]) + jnp.zeros_like(layered[0, :, :1], chances.dtype)
    first, tails = lax.scan(add_layer, jnp.where(places[None] == 0, 1, zero), (layered, chances), reverse=True)
    return CutEventArrays(cuts, steps, need, layered, tails, jnp.take_along_axis(first, need[:, None], axis=1)[:, 0])


def plain_reach(samples: int) -> float:
    """Failure is *rare* if the mass that plain draws would come from is more than this many times its own."""
    return max(samples / _ENOUGH_FAILURES, 1 / (1 - CUTS_SHARE))


def draw(
    found: CutEventArrays,
    crowds: Moved,
    probabilities: jax.Array,
    top: HostOrDevice,
    random: proposal.Randomness,
    is_wanted: jax.Array,
    stakes: jax.Array | None = None,
) -> proposal.Drawn:
    """Weights [batch, 1], and a control for each group. Groups that are not wanted [groups] get no draws.

    The events that are rounded down are drawn in proportion to their chances times their cuts' `stakes` [cuts], if any.
    """
    plain, soft, dtype = proposal.held(probabilities), proposal.softened(probabilities, top), probabilities.dtype
    chances = proposal.held(found.chances)
    chances = jnp.where(chances > _LEAST_CHANCE, chances, 0)
    urges = chances if stakes is None else chances * jnp.concatenate([stakes, jnp.ones_like(stakes)])
    urges = jnp.where((found.cuts.in_group & is_wanted[:, None])[None], urges.reshape(2, 1, -1), 0)
    shares = _normalised(_normalised(urges).sum(axis=1).ravel())
    tilted = _normalised((crowds.is_drawn & is_wanted.any()).astype(dtype))
    shares = CUTS_SHARE * _normalised(jnp.concatenate([shares, tilted]))
    part, drawn_with = proposal.draw_among(random.choices, jnp.append(shares, 1 - CUTS_SHARE))

    events, tables = len(chances), plain.T[:, None]
    for place, table in enumerate([*crowds.tilts, soft], events):
        tables = jnp.where((part == place)[None, :, None], table.T[:, None], tables)
    states = proposal.draw_levels(random.arcs, tables)
    states = _forced(found, plain, states, part, random.layers)

    levels = (states[..., None] == jnp.arange(soft.shape[1], dtype=jnp.int32)[None, None]).astype(jnp.float32)
    lost = jnp.einsum("bal,eal->be", levels, found.steps.astype(jnp.float32), precision="highest")
    is_short = (lost >= found.need[None].astype(jnp.float32)).astype(dtype)
    density = drawn_with[:events] / jnp.where(chances > 0, chances, 1)
    counted = jnp.pad(found.cuts.in_group.astype(dtype), ((0, 0), (0, len(found.cuts.slack))))
    sums = jnp.matmul(is_short, jnp.vstack([density, counted]).T, precision="highest")
    ratio = product(proposal.ratios(probabilities, soft, states))
    mixture = drawn_with[-1] + sums[:, 0] * lax.stop_gradient(ratio)
    for place, tilt in enumerate(crowds.tilts, events):
        mixture += drawn_with[place] * product(proposal.ratios(tilt, soft, states))
    weights = ratio / mixture
    return proposal.Drawn(states, weights[:, None], sums[:, 1:], found.totals[0])


def _forced(
    found: CutEventArrays, plain: jax.Array, states: jax.Array, part: jax.Array, uniforms: jax.Array
) -> jax.Array:
    """`states` [batch, arcs] with the arcs of each one's event in `part` [batch], if any, drawn so that it occurs."""
    event = jnp.minimum(part, len(found.need) - 1)
    arcs, is_layer = (each[:, event] for each in _layers(found.cuts))

    def draw_layer(need: jax.Array, layer: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        arc, steps, tail, uniform = layer
        left = jnp.maximum(need[:, None] - steps[event], 0)
        level = proposal.draw_levels(uniform, (plain[arc] * tail[event[:, None], left]).T)
        return jnp.take_along_axis(left, level[:, None], axis=1)[:, 0], level

    _, levels = lax.scan(draw_layer, found.need[event], (arcs, found.layered, found.tails, uniforms))
    arcs = jnp.where(is_layer & (part == event)[None], arcs, states.shape[1])
    return states.at[jnp.arange(len(states), dtype=jnp.int32)[None], arcs].set(levels, mode="drop")


def _layers(cuts: Cuts) -> tuple[jax.Array, jax.Array]:
    """The arcs [layers, events], and which of them are no padding."""
    is_layer = jnp.arange(cuts.arcs.shape[1], dtype=jnp.int32)[:, None] < cuts.depth[None]
    return jnp.tile(cuts.arcs.T, (1, 2)), jnp.tile(is_layer, (1, 2))


def _normalised(weights: jax.Array) -> jax.Array:
    """So that the last axis sums to 1, unless it is all zeros."""
    total = weights.sum(axis=-1, keepdims=True)
    return weights / jnp.where(total > 0, total, 1)
