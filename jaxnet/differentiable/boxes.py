"""Rectangles on the device: their masses at any probabilities, and weighted draws from them."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet.decomposition.rectangles import Rectangles
from jaxnet.differentiable import proposal
from jaxnet.flow.shapes import HostOrDevice, padded, snug
from jaxnet.network.problem import Integers

_FEWEST = 64  # small networks then have one shape, and compile once
_LEAST_SHARE = 1e-12  # of the likeliest rectangle's draws, so that one of no mass still counts in the gradient


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Boxes:
    """Rectangles in the order of the first of the sorted points at which a state of theirs can work."""

    lower: HostOrDevice  # [rectangles, arcs]
    upper: HostOrDevice  # [rectangles, arcs]
    ends: HostOrDevice  # [points], how many can work at each point
    count: HostOrDevice  # []; the rest is padding

    def masses(self, probabilities: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The mass [points] that can work at each point, and the mass that cannot. Each is summed from its own end."""
        inside = self._inside(probabilities.shape[1])
        within, outside = (jnp.where(flags, probabilities[None], 0).sum(axis=-1) for flags in (inside, ~inside))
        # A factor near 1 has lost the digits of its complement, and over many arcs that would add up.
        is_large = outside < 0.5
        large = jnp.exp(jnp.log1p(-jnp.where(is_large, outside, 0)).sum(axis=1))
        masses = jnp.pad(jnp.where(self._exists, large * jnp.where(is_large, 1, within).prod(axis=1), 0), 1)
        if len(self.ends) == 1:
            can_work = jnp.arange(len(masses), dtype=jnp.int32) <= self.ends[0]
            return _total(jnp.where(can_work, masses, 0)), _total(jnp.where(can_work, 0, masses))
        return proposal.running_sums(masses)[self.ends], proposal.running_sums(masses, reverse=True)[self.ends + 1]

    def draw(self, probabilities: jax.Array, top: HostOrDevice, key: jax.Array, samples: int) -> tuple[jax.Array, jax.Array]:
        """States [batch, arcs] and their weights [batch, points], which are 0 where the rectangle is known to fail."""
        soft = proposal.softened(probabilities, top)
        chances = jnp.where(self._inside(soft.shape[1]), soft[None], 0).sum(axis=-1)
        logs = jnp.where(self._exists, jnp.log(chances).sum(axis=1), jnp.finfo(soft.dtype).min)
        shares = jnp.exp(logs - logs.max()) + jnp.where(self._exists, _LEAST_SHARE, 0).astype(soft.dtype)
        rectangle, drawn_with = proposal.draw_among(key, 0, samples, shares)
        own = Boxes(self.lower[rectangle], self.upper[rectangle], self.ends, self.count)
        allowed = jnp.where(own._inside(soft.shape[1]), soft[None], 0)
        states = proposal.draw_levels(proposal.uniforms(key, 1, samples, len(soft)), allowed)
        ratios = proposal.at_levels((probabilities / jnp.where(soft > 0, soft, 1))[None], states)
        weights = (ratios * chances[rectangle]).prod(axis=1) / drawn_with[rectangle]
        return states, jnp.where(rectangle[:, None] < self.ends[None], weights[:, None], 0)

    @property
    def _exists(self) -> jax.Array:
        return jnp.arange(len(self.lower), dtype=jnp.int32) < self.count

    def _inside(self, levels: int) -> jax.Array:
        """[rectangles, arcs, levels]"""
        each = jnp.arange(levels, dtype=self.lower.dtype)[None, None]
        return (each >= self.lower[..., None]) & (each <= self.upper[..., None])


def build_boxes(rectangles: Rectangles, arcs: int, points: Integers) -> Boxes:
    """Over the first `arcs` arcs, for the ascending `points` [points]."""
    order, room = np.argsort(rectangles.label, kind="stable"), len(rectangles) and snug(len(rectangles), _FEWEST)
    return Boxes(
        padded(rectangles.lower[order, :arcs], room),
        padded(rectangles.upper[order, :arcs], room),
        np.searchsorted(rectangles.label[order], points, "right").astype(np.int32),
        np.array(len(order), np.int32),
    )


def _total(terms: jax.Array) -> jax.Array:
    """The sum [1] of `terms` [terms], by halves. A running total would drop every term below its last digit."""
    while len(terms) > 1:
        terms = jnp.pad(terms, (0, len(terms) % 2))
        terms = terms[: len(terms) // 2] + terms[len(terms) // 2 :]
    return terms
