"""From states to thresholds on the device: two flows a state, however many capacities are asked about."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet.flow.choice import Kernel, choose_kernel
from jaxnet.flow.kernels import wide
from jaxnet.flow.kernels.loops import read, write
from jaxnet.flow.kernels.wide import Amount
from jaxnet.flow.shapes import HostOrDevice, padded, roomy, snug, word_type
from jaxnet.network.problem import Integers
from jaxnet.network.question import Question

_MOST_LEVELS_SELECTED = 8  # beyond this, a gather is cheaper than a select for each level


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ThresholdEvaluator:
    """A question, ready for the device. All amounts have the same word type."""

    kernel: Kernel
    capacities: Amount  # [arcs, levels]
    demand: Amount  # []
    arc: HostOrDevice | None  # []
    smallest: Amount  # []
    largest: Amount  # []
    leader: HostOrDevice | None = None  # [arcs], as in `Problem`

    def narrowed(self, amounts: Any) -> Any:
        """A pytree of the host's, such as this judge, with no 64-bit amount if the kernel can do without.

        What comes back from a narrowed judge goes through `wide.joined`.
        """
        return wide.narrowed(amounts) if self.kernel.in_limbs else amounts

    def words(self) -> AbstractContextManager[Any]:
        """The context in which to place and to run what is `narrowed`."""
        return self.kernel.words(np.dtype(self.demand.dtype))

    def thresholds(self, states: jax.Array) -> Amount:
        """The thresholds [batch] of `states` [arcs, batch], not yet rounded up to the capacities asked about."""
        states = states if self.leader is None else states[self.leader]
        return self.solve(wide.each(lambda table: look_up(table, states), self.capacities))[1]

    def solve(self, capacities: Amount) -> tuple[Amount, Amount]:
        """The flows [batch] at the smallest expansion, and the thresholds [batch], for `capacities` [arcs, batch]."""
        demand = wide.each(jnp.asarray, self.demand)
        if self.arc is None:
            flows = self.kernel.flows(capacities, demand)
            return flows, threshold_of(flows, flows >= demand, demand, self.smallest)
        arc, own = jnp.asarray(self.arc), read(capacities, self.arc)
        capacities = write(capacities, arc, wide.minimum(own, self.smallest))
        flows, saved = self.kernel.flows_before_and_after(capacities, arc, wide.minimum(own, self.largest), demand)
        return flows, threshold_of(flows, saved, demand, self.smallest)


def threshold_of(flows: Amount, saved: jax.Array, demand: Amount, smallest: Amount) -> Amount:
    """Until another cut binds, each unit added to the arc is one more unit of flow."""
    return wide.where(saved, smallest + (demand - flows), demand + 1)


def build_judge(
    question: Question, backend: str | None = None, least_word: type = np.uint8, kernel: Kernel | None = None
) -> ThresholdEvaluator:
    problem = question.problem
    dtype = np.promote_types(word_type(problem.demand), least_word)
    top = problem.capacities[:, -1].copy()
    if question.arc is not None:
        top[question.arc] = question.smallest
    return ThresholdEvaluator(
        kernel=kernel or choose_kernel(problem.graph, dtype, question.arc, backend, top, problem.demand),
        capacities=level_table(problem.capacities).astype(dtype),
        demand=np.array(problem.demand, dtype),
        arc=None if question.arc is None else np.array(question.arc, np.int32),
        smallest=np.array(question.smallest, dtype),
        largest=np.array(question.largest, dtype),
        leader=None if problem.leader is None else padded(problem.leader.astype(np.int32), snug(len(problem.top))),
    )


def level_table(table: Integers) -> Integers:
    """A table [arcs, levels], padded as the device expects it."""
    return padded(table, snug(len(table)), roomy(table.shape[1], 2, factor=2))


def look_up(table: HostOrDevice, states: jax.Array) -> jax.Array:
    """The entries [..., batch] of `table` [..., levels] at `states` [..., batch]. Selecting beats gathering."""
    if table.shape[-1] > _MOST_LEVELS_SELECTED:
        return jnp.take_along_axis(table, states.astype(jnp.int32), axis=-1, mode="promise_in_bounds")
    entries = jnp.broadcast_to(table[..., :1], states.shape)
    for level in range(1, table.shape[-1]):
        entries = jnp.where(states == level, table[..., level, None], entries)
    return entries
