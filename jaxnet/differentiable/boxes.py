"""Rectangles on the device: their masses at any probabilities, and weighted draws from them."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet.differentiable import proposal
from jaxnet.differentiable.arithmetic import over_levels, product, running_sums
from jaxnet.exact.rectangles.partition import Rectangles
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
        within = over_levels(probabilities, self._holds)
        outside = over_levels(probabilities, lambda levels: ~self._holds(levels))
        masses = jnp.where(self._exists, product(within, outside), 0)
        if len(self.ends) == 1:  # a reduction adds in a tree, where a scatter would drop terms below its last digit
            can_work = jnp.arange(len(masses), dtype=jnp.int32) < self.ends[0]
            return jnp.where(can_work, masses, 0).sum()[None], jnp.where(can_work, 0, masses).sum()[None]
        masses = jnp.pad(masses, 1)
        return running_sums(masses)[self.ends], running_sums(masses, reverse=True)[self.ends + 1]

    def draw(
        self, probabilities: jax.Array, top: HostOrDevice, random: proposal.Randomness
    ) -> tuple[jax.Array, jax.Array]:
        """States [batch, arcs] and their weights [batch, points], which are 0 where the rectangle is known to fail."""
        soft = proposal.softened(probabilities, top)
        logs = jnp.where(self._exists, jnp.log(over_levels(soft, self._holds)).sum(axis=1), jnp.finfo(soft.dtype).min)
        shares = jnp.exp(logs - logs.max()) + jnp.where(self._exists, _LEAST_SHARE, 0).astype(soft.dtype)
        rectangle, drawn_with = proposal.draw_among(random.choices, shares)
        own = Boxes(self.lower[rectangle], self.upper[rectangle], self.ends, self.count)
        allowed = jnp.where(own._holds(jnp.arange(soft.shape[1], dtype=jnp.int32)[:, None, None]), soft.T[:, None], 0)
        states = proposal.draw_levels(random.arcs, allowed)
        weights = product(proposal.ratios(probabilities, soft, states) * over_levels(soft, own._holds))
        return states, jnp.where(rectangle[:, None] < self.ends[None], (weights / drawn_with[rectangle])[:, None], 0)

    @property
    def _exists(self) -> jax.Array:
        return jnp.arange(len(self.lower), dtype=jnp.int32) < self.count

    def _holds(self, levels: jax.Array) -> jax.Array:
        """Whether each range [levels, rectangles, arcs] holds `levels` [levels, 1, 1]."""
        return (levels >= self.lower[None].astype(jnp.int32)) & (levels <= self.upper[None].astype(jnp.int32))


def build_boxes(rectangles: Rectangles, arcs: int, points: Integers) -> Boxes:
    """Over the first `arcs` arcs, for the ascending `points` [points]."""
    order, room = np.argsort(rectangles.label, kind="stable"), len(rectangles) and snug(len(rectangles), _FEWEST)
    return Boxes(
        padded(rectangles.lower[order, :arcs], room),
        padded(rectangles.upper[order, :arcs], room),
        np.searchsorted(rectangles.label[order], points, "right").astype(np.int32),
        np.array(len(order), np.int32),
    )
