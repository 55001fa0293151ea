"""Importance sampling for rare failures: draws from a mixture, with their weights, on the device.

Most draws pick a likely cut, in proportion to its probability of failing, and draw a state in which it does (the
scheme of Karp and Luby). Their relative variance is at most the number of cuts, however rare failure is. The others
are *defensive*: they come from the network's own distribution, or from a harsher one. They keep the estimate unbiased
whatever cuts are missing, and no weight above 10.
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.decomposition.rectangles import whole_space
from jaxnet.decomposition.shortage import FAILED, Shortage
from jaxnet.flow.kernels.loops import Carry
from jaxnet.flow.shapes import HostOrDevice, padded, roomy
from jaxnet.flow.thresholds import level_table, look_up
from jaxnet.network.problem import Flags, Floats, Problem
from jaxnet.sampling.draws import Draws, build_draws
from jaxnet.sampling.randomness import Cutoffs, Region, Words, cutoffs_of

NOMINAL_SHARE = 0.1
_HARSH_SHARE = 0.04
_HARSH_REDRAWS = (4, 16)  # how many arcs, on average, take a level at random
CUTS_SHARE = 1 - NOMINAL_SHARE - _HARSH_SHARE * len(_HARSH_REDRAWS)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Mixture:
    """`products` are the defensive parts, the nominal one first. Padded cuts start and stay safe."""

    products: Draws  # stacked along a first axis
    log_ratios: HostOrDevice  # [products, arcs, levels], against the nominal distribution
    choice: Cutoffs  # [products + cuts - 1]
    log_factors: HostOrDevice  # [products + cuts]: the log of each part's share, over its probability for a cut
    is_early: HostOrDevice  # [cuts], found in the first half of the search
    arcs: HostOrDevice  # [layers, cuts]
    start: HostOrDevice  # [cuts]
    onward: HostOrDevice  # [automaton nodes, levels]
    cutoffs: Cutoffs  # [automaton nodes, levels - 1]

    @property
    def work(self) -> float:
        return 0.15 + 0.001 * self.log_ratios.size + 0.002 * self.arcs.size

    def draw(self, words: Words, batch: int) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
        """States [arcs, batch], then the logs of their weights [batch] and whether an early cut fails in them."""
        spare = words.one(Region.CUTS, len(self.arcs) + 1, 2, batch)
        part = jnp.searchsorted(self.choice.rounded(spare[0, 1, 0]), spare[0, 0] >> 1, side="right")
        states, *harsher = lax.map(lambda draws: draws.states(words, batch, None), self.products)
        for index, other in enumerate(harsher, 1):
            states = jnp.where((part == index)[None], other, states)
        cut = part.astype(jnp.int32) - len(self.log_ratios)
        states = self._force_shortage(states, cut, spare[1:])
        return states, self._weigh(states)

    def _force_shortage(self, states: jax.Array, cut: jax.Array, words: jax.Array) -> jax.Array:
        lanes, tables = jnp.arange(len(cut), dtype=jnp.int32), jax.tree.map(jnp.asarray, self)

        def layer(carry: Carry, inputs: Carry) -> tuple[Carry, None]:
            (states, node), (arcs, (word, rounding)) = carry, inputs
            cutoffs = jax.tree.map(lambda table: table[node], tables.cutoffs).rounded(rounding)
            level = ((word >> 1)[:, None] >= cutoffs).sum(axis=1).astype(states.dtype)
            level = jnp.where(node > FAILED, level, states[arcs[cut], lanes])
            return (states.at[arcs[cut], lanes].set(level), tables.onward[node, level]), None

        return lax.scan(layer, (states, jnp.where(cut >= 0, tables.start[cut], FAILED)), (self.arcs, words))[0][0]

    def _weigh(self, states: jax.Array) -> tuple[jax.Array, jax.Array]:
        onward, width = jnp.ravel(self.onward), self.onward.shape[1]

        def layer(nodes: jax.Array, arcs: HostOrDevice) -> tuple[jax.Array, None]:
            return onward.at[nodes * width + states[arcs].astype(jnp.int32)].get(mode="clip"), None

        start = jnp.broadcast_to(self.start[:, None], (len(self.start), states.shape[1]))
        short = lax.scan(layer, start, self.arcs)[0] == FAILED
        products = jnp.stack([look_up(table, states).sum(axis=0) for table in self.log_ratios])
        terms = jnp.concatenate([products, jnp.where(short, np.float32(0), -jnp.inf)]) + self.log_factors[:, None]
        return -jax.nn.logsumexp(terms, axis=0), (short & self.is_early[:, None]).any(axis=0)


def harsher(problem: Problem, redraws: float) -> Problem:
    """The problem in which about `redraws` arcs take any of their possible levels with equal chance."""
    possible = problem.probabilities > 0
    chance = min(0.5, redraws / max(1, int((possible.sum(axis=1) > 1).sum())))
    even = possible / possible.sum(axis=1, keepdims=True)
    return replace(problem, probabilities=(1 - chance) * problem.probabilities + chance * even)


def build_mixture(problem: Problem, shortages: list[Shortage], shares: Floats, is_early: Flags) -> Mixture:
    """The cuts' part of the mixture is divided in proportion to `shares` [cuts]."""
    variants = [problem, *(harsher(problem, redraws) for redraws in _HARSH_REDRAWS)]
    nominal = np.where(problem.probabilities > 0, problem.probabilities, 1)
    log_ratios = [
        np.log(np.where(each.probabilities > 0, each.probabilities, 1)) - np.log(nominal) for each in variants
    ]
    defensive = np.array([NOMINAL_SHARE] + [_HARSH_SHARE] * len(_HARSH_REDRAWS))
    shares = np.append(defensive, shares / shares.sum() * CUTS_SHARE if shortages else [])
    shares /= shares.sum()
    log_factors = np.log(shares) - np.log([1.0] * len(variants) + [each.automaton.probability for each in shortages])

    width = problem.capacities.shape[1]
    onward, weights, offsets = [np.repeat([[0], [FAILED]], width, axis=1)], [np.zeros((2, width))], {}
    nodes = 0
    for automaton in dict.fromkeys(shortage.automaton for shortage in shortages):
        offsets[automaton] = nodes
        onward.append(automaton.onward[2:] + nodes * (automaton.onward[2:] > FAILED))
        weights.append(automaton.weights[2:])
        nodes += len(onward[-1])
    cuts, nodes, levels = (
        roomy(len(shortages), 32, factor=2),
        roomy(nodes + 2, 256, factor=8),
        roomy(width, 2, factor=2),
    )
    arcs = np.zeros((roomy(max((len(each.arcs) for each in shortages), default=0), 8, factor=2), cuts), np.int32)
    start = np.zeros(cuts, np.int32)
    for index, shortage in enumerate(shortages):
        arcs[: len(shortage.arcs), index] = shortage.arcs
        start[index] = shortage.automaton.start + offsets[shortage.automaton] * (shortage.automaton.start > FAILED)
    return Mixture(
        products=jax.tree.map(
            lambda *leaves: np.stack(leaves), *(build_draws(each, whole_space(problem, 0)) for each in variants)
        ),
        log_ratios=np.stack([level_table(each) for each in log_ratios]).astype(np.float32),
        choice=cutoffs_of(padded(shares, len(variants) + cuts)),
        log_factors=padded(log_factors, len(variants) + cuts).astype(np.float32),
        is_early=padded(is_early, cuts),
        arcs=arcs,
        start=start,
        onward=padded(np.concatenate(onward), nodes, levels).astype(np.int32),
        cutoffs=cutoffs_of(padded(np.concatenate(weights), nodes, levels)),
    )
