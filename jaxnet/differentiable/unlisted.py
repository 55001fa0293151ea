"""Crowds on the device: failures in which no listed cut fails, as the host's audit describes them.

A crowd's *tilt* forces each arc down, independently, about as often as it is down because of the crowd. That draws
failures of many small parts well, and those of lattices badly. What it cannot draw is *unseen*, and counts as error.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxnet.flow.shapes import HostOrDevice

_FURTHEST = 1e15  # no move of a probability counts for more, either way, so that float32 holds the sums


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Crowds:
    """Zero padding is a crowd of no mass."""

    forced: HostOrDevice  # [crowds, arcs, levels], 0 at the top level
    measured_at: HostOrDevice  # [crowds, arcs, levels], the probabilities of the audit
    mass: HostOrDevice  # [crowds], there
    error: HostOrDevice  # [crowds], a share of the mass that an estimate may well be off by
    is_drawn: HostOrDevice  # [crowds]
    group: HostOrDevice  # [crowds], as in `Cuts`


class Moved(NamedTuple):
    """The crowds at other probabilities."""

    tilts: jax.Array  # [crowds, arcs, levels], distributions
    is_drawn: jax.Array  # [crowds]
    least: jax.Array  # [crowds], about the least that the mass can be
    error: jax.Array  # [crowds], about the most that an estimate's error can be


def moved(crowds: Crowds, plain: jax.Array) -> Moved:
    """At the constant probabilities `plain` [arcs, levels].

    A failure takes about the same number of arcs wherever it is. Its chance moves by that power of a mean of their
    moves: the geometric one if it needs particular arcs, and the arithmetic one if any will do.
    """
    forced, before, mass, error = (
        jax.lax.stop_gradient(jnp.asarray(each)).astype(plain.dtype)
        for each in (crowds.forced, crowds.measured_at, crowds.mass, crowds.error)
    )
    moves = (plain[None] / jnp.where(before > 0, before, 1)).clip(1 / _FURTHEST, _FURTHEST)
    count = forced.sum(axis=(1, 2))
    mean = jnp.where(count > 0, (forced * moves).sum(axis=(1, 2)) / count, 1)
    urges, free = forced * moves / mean[:, None, None], jnp.maximum(1 - forced.sum(axis=2, keepdims=True), 1e-6)
    tilts = (urges + free * plain[None]) / (urges.sum(axis=2, keepdims=True) + free)
    logs = jnp.log(mass) + (forced * jnp.log(moves)).sum(axis=(1, 2)), jnp.log(mass * error) + count * jnp.log(mean)
    return Moved(tilts, jnp.asarray(crowds.is_drawn), *(jnp.exp(jnp.minimum(each, 0)) for each in logs))
