"""Reliability as a pure function of the arcs' probabilities and a key.

The mass of the decided rectangles is a polynomial in the probabilities. The open ones are sampled, unless failure is
too rare for that; then the likely cuts are. The choice rests on the probabilities and not on the draws, so it costs
no bias.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.differentiable import shortages, unlisted
from jaxnet.differentiable.inputs import key_words, level_probabilities
from jaxnet.differentiable.prepared import Prepared, checksum
from jaxnet.differentiable.proposal import Drawn, held, randomness
from jaxnet.errors import InputError, shown
from jaxnet.flow.batched import with_vmap_as_batch
from jaxnet.flow.contexts import on_any_mesh
from jaxnet.flow.kernels import wide
from jaxnet.flow.shapes import snug
from jaxnet.flow.thresholds import ThresholdEvaluator

_PLAIN_MISS = 20  # over the samples, about the most mass that the softened draws can miss altogether
_ROUNDINGS = 8  # what a sum of products loses, at most about


class Evaluation(NamedTuple):
    """Each is [] for a network, or [points] for a curve. `std_error` is 0 where the decomposition has closed."""

    reliability: jax.Array
    unreliability: jax.Array
    std_error: jax.Array


@jax.jit
def evaluate(prepared: Prepared, probabilities: jax.typing.ArrayLike, key: jax.Array) -> Evaluation:
    """An unbiased estimate with unbiased derivatives in `probabilities`, or exact ones if `prepared.is_exact`.

    `probabilities` are shaped like `prepared.probabilities` or like `prepared.failure_probabilities`. If they are
    not valid, or the capacities inside `prepared` were altered, the result is NaN.
    """
    if not isinstance(prepared, Prepared):
        raise InputError(f"expected what jaxnet.prepare returns, not {shown(prepared)}")
    if prepared._top.ndim > 1:
        raise InputError("this is a stack of prepared networks; map over it with jax.vmap(jaxnet.evaluate)")
    return on_any_mesh(_evaluate, prepared, jnp.asarray(probabilities), key_words(key))


def _evaluate(prepared: Prepared, probabilities: jax.Array, key: jax.Array) -> Evaluation:
    table, factor = level_probabilities(probabilities, prepared.probabilities, prepared._top)
    factor = factor * jnp.where(checksum(jnp, prepared._question) == prepared._checksum, 1, jnp.nan).astype(table.dtype)
    works, fails = prepared._decided.masses(table)
    std_error = jnp.zeros_like(works)
    if not prepared.is_exact:
        works, fails, std_error = _sampled(prepared, table, key, works, fails)
    is_failure = fails <= works  # the smaller side has its digits, and the larger is its complement
    sides = jnp.where(is_failure, 1 - fails, works), jnp.where(is_failure, fails, 1 - works)
    error = lax.stop_gradient(factor * std_error)
    return Evaluation(*(each[prepared._point_of] for each in (factor * sides[0], factor * sides[1], error)))


def _sampled(
    prepared: Prepared, table: jax.Array, key: jax.Array, works: jax.Array, fails: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The reliability, the unreliability and their error, each [points], given what `works` and `fails` for sure."""
    samples, group, dtype = prepared.samples, prepared._group_of, table.dtype
    undecided, failed = prepared._open.masses(table)
    fails = fails + failed
    found, crowded = shortages.shortages_at(prepared._cuts, table), unlisted.moved(prepared._crowds, held(table))
    least, doubt = _at_points(prepared, crowded, held(found.totals[1]))
    likely = jnp.maximum(fails, found.totals[0][group] + least)
    is_rare = (undecided > likely * shortages.plain_reach(samples)) & (found.heaviest[group] > 0)

    random = randomness(key, samples, len(table), len(found.layered))  # each point uses one of the two draws
    states, weights = prepared._open.draw(table, prepared._top, random)
    in_boxes = Drawn(states, weights, jnp.ones_like(weights), undecided)
    is_wanted = (is_rare[None] & (group[None] == jnp.arange(len(found.heaviest), dtype=jnp.int32)[:, None])).any(axis=1)
    at_cuts = shortages.draw(found, crowded, table, prepared._top, random, is_wanted)
    at_cuts = at_cuts._replace(control=at_cuts.control[:, group], mean=at_cuts.mean[group])
    if len(group) == 1:
        first_points = [_first_points(jnp.where(is_rare[0], at_cuts.states, states), prepared._question)] * 2
    else:
        first_points = jnp.split(_first_points(jnp.concatenate([states, at_cuts.states]), prepared._question), 2)
    points = jnp.arange(len(group), dtype=jnp.int32)[None]
    (failing, spread), (rare, rare_spread) = (
        drawn.mean_of((first[:, None] > points).astype(dtype))
        for drawn, first in zip((in_boxes, at_cuts), first_points, strict=True)
    )

    # No error is less than what one more failing draw would add, nor than what the cuts are known to miss.
    spread = jnp.maximum(spread, undecided / samples)
    missed = jnp.maximum(jnp.minimum(doubt, _PLAIN_MISS / samples), jnp.maximum(fails, least / 2) - rare)
    rare_spread = jnp.maximum(jnp.maximum(rare_spread, found.heaviest[group] / samples), missed)
    works, fails = (
        jnp.where(is_rare, 1 - rare, works + (undecided - failing)),
        jnp.where(is_rare, rare, fails + failing),
    )
    rounding = _ROUNDINGS * float(jnp.finfo(dtype).eps) * jnp.minimum(works, fails)
    return works, fails, jnp.where(undecided > 0, jnp.maximum(jnp.where(is_rare, rare_spread, spread), rounding), 0)


def _at_points(prepared: Prepared, crowded: unlisted.Moved, listed: jax.Array) -> tuple[jax.Array, ...]:
    """The crowds' `least` and `error` [points].

    Along a curve, what fails at one capacity fails at all below. Where no crowd was measured, the error keeps in step
    with the `listed` mass [groups].
    """
    measured, group = prepared._crowds.group[:, None], prepared._group_of[None]
    is_measured = ((measured == group) & (prepared._crowds.mass[:, None] > 0)).any(axis=0, keepdims=True)
    holds = (measured >= group).astype(listed.dtype)
    steps = jnp.where(is_measured | (listed[measured] == 0), holds, listed[group] / listed[measured])
    figures = crowded.least[:, None] * holds, jnp.nan_to_num(crowded.error[:, None] * steps)
    return tuple(each.max(axis=0, initial=0) for each in figures)


@with_vmap_as_batch
def _first_points(states: jax.Array, question: tuple[ThresholdEvaluator, Any]) -> jax.Array:
    """The first of the sorted points [batch] at which each of `states` [batch, arcs] works."""
    judge, points = question
    count, block = len(states), min(judge.kernel.block, snug(len(states), 2))
    narrow = states.astype(np.min_scalar_type(judge.capacities.shape[1]))
    blocks = jnp.pad(narrow, ((0, -count % block), (0, len(judge.capacities) - states.shape[1])))
    found = lax.map(
        lambda part: wide.count_below(points, judge.thresholds(part.T)), blocks.reshape(-1, block, blocks.shape[1])
    )
    return found.ravel()[:count]
