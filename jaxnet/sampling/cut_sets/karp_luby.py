"""States in which a listed cut fails, with their weights, on the device.

A draw picks a cut, about in proportion to its probability of failing, and draws a state in which it does (the scheme
of Karp and Luby). The relative variance is at most the number of cuts, however rare failure is. No draw ever fails
outside the list: `sampling/tempering/residual.py` measures that.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.exact.rectangles.partition import whole_space
from jaxnet.flow.kernels.loops import Carry
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import HostOrDevice, padded, roomy, snug
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.runtime.randomness import Cutoffs, Region, Words, cutoffs_of
from jaxnet.sampling.counting.draws import Draws, build_draws
from jaxnet.sampling.cut_sets.events import FAILED, CutEvent

_WORK_PER_CELL = 0.002  # one layer of one cut, for one state; measured
_BLOCK = 128  # states tested at once: few are left of a ladder's run, and the call should not be mostly padding


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Mixture:
    """Padded cuts start and stay safe."""

    nominal: Draws
    choice: Cutoffs  # [cuts - 1]
    log_factors: HostOrDevice  # [cuts]: the log of each cut's share over its probability
    arcs: HostOrDevice  # [layers, cuts]
    start: HostOrDevice  # [cuts]
    onward: HostOrDevice  # [automaton nodes, levels]
    cutoffs: Cutoffs  # [automaton nodes, levels - 1]

    @property
    def work(self) -> float:
        return 0.15 + self.nominal.work + _WORK_PER_CELL * self.arcs.size

    def draw(self, words: Words, batch: int) -> tuple[jax.Array, jax.Array]:
        """States [arcs, batch], and the logs of their weights [batch]."""
        spare = words.one(Region.CUTS, len(self.arcs) + 1, 2, batch)
        cut = jnp.searchsorted(self.choice.rounded(spare[0, 1, 0]), spare[0, 0] >> 1, side="right")
        states = self._force_shortage(self.nominal.states(words, batch, None), cut.astype(jnp.int32), spare[1:])
        short = _short(self.arcs, self.start, self.onward, states)
        density = jax.nn.logsumexp(jnp.where(short, self.log_factors[:, None], np.float32(-np.inf)), axis=0)
        return states, jnp.where(density > -np.inf, -density, density)

    def _force_shortage(self, states: jax.Array, cut: jax.Array, words: jax.Array) -> jax.Array:
        lanes, tables = jnp.arange(len(cut), dtype=jnp.int32), jax.tree.map(jnp.asarray, self)

        def layer(carry: Carry, inputs: Carry) -> tuple[Carry, None]:
            (states, node), (arcs, (word, rounding)) = carry, inputs
            cutoffs = jax.tree.map(lambda table: table[node], tables.cutoffs).rounded(rounding)
            level = ((word >> 1)[:, None] >= cutoffs).sum(axis=1).astype(states.dtype)
            level = jnp.where(node > FAILED, level, states[arcs[cut], lanes])
            return (states.at[arcs[cut], lanes].set(level), tables.onward[node, level]), None

        return lax.scan(layer, (states, tables.start[cut]), (self.arcs, words))[0][0]


class Listed:
    """Tells the host which cuts of `mixture` fail in a state, by their `ranks` [cuts], none of them negative."""

    def __init__(self, mixture: Mixture, ranks: Integers) -> None:
        ranks = padded(ranks.astype(np.int32), len(mixture.start))
        self._tables, self.work = jax.device_put((ranks, mixture.arcs, mixture.start, mixture.onward)), mixture.work

    def __call__(self, states: Integers) -> Integers:
        """The highest rank [batch] of a cut that fails in `states` [batch, arcs], or -1."""
        filled = padded(states, -(-len(states) // _BLOCK) * _BLOCK, snug(states.shape[1]))
        found = [
            _highest_short(*self._tables, filled[start : start + _BLOCK]) for start in range(0, len(filled), _BLOCK)
        ]
        return np.concatenate([np.zeros(0, np.int32), *found])[: len(states)]


def _short(arcs: HostOrDevice, start: HostOrDevice, onward: HostOrDevice, states: jax.Array) -> jax.Array:
    """Which cuts fail [cuts, batch] in `states` [arcs, batch]."""
    flat, width = jnp.ravel(onward), onward.shape[1]

    def layer(nodes: jax.Array, arcs: HostOrDevice) -> tuple[jax.Array, None]:
        return flat.at[nodes * width + states[arcs].astype(jnp.int32)].get(mode="clip"), None

    return lax.scan(layer, jnp.broadcast_to(start[:, None], (len(start), states.shape[1])), arcs)[0] == FAILED


@program()
def _highest_short(
    ranks: jax.Array, arcs: jax.Array, start: jax.Array, onward: jax.Array, states: jax.Array
) -> jax.Array:
    return jnp.where(_short(arcs, start, onward, states.T), ranks[:, None], np.int32(-1)).max(axis=0)


def build_mixture(problem: Problem, shortages: list[CutEvent], shares: Floats) -> Mixture:
    """Draws are divided among the cuts in proportion to `shares` [cuts]. Without any cut, they all weigh 0."""
    shares = shares / (shares.sum() or 1)
    log_factors = np.log(shares) - np.log([each.automaton.probability for each in shortages])

    width = problem.capacities.shape[1]
    onward, weights, offsets = [np.repeat([[0], [FAILED]], width, axis=1)], [np.zeros((2, width))], {}
    nodes = 0
    for automaton in dict.fromkeys(shortage.automaton for shortage in shortages):
        offsets[automaton] = nodes
        onward.append(automaton.onward[2:] + nodes * (automaton.onward[2:] > FAILED))
        weights.append(automaton.weights[2:])
        nodes += len(onward[-1])
    cuts, nodes = roomy(len(shortages), 32, factor=2), roomy(nodes + 2, 256, factor=8)
    levels = roomy(width, 2, factor=2)
    arcs = np.zeros((roomy(max((len(each.arcs) for each in shortages), default=0), 8, factor=2), cuts), np.int32)
    start = np.zeros(cuts, np.int32)
    for index, shortage in enumerate(shortages):
        arcs[: len(shortage.arcs), index] = shortage.arcs
        start[index] = shortage.automaton.start + offsets[shortage.automaton] * (shortage.automaton.start > FAILED)
    return Mixture(
        nominal=build_draws(problem, whole_space(problem, 0)),
        choice=cutoffs_of(padded(shares, cuts)),
        log_factors=padded(log_factors, cuts).astype(np.float32),
        arcs=arcs,
        start=start,
        onward=padded(np.concatenate(onward), nodes, levels).astype(np.int32),
        cutoffs=cutoffs_of(padded(np.concatenate(weights), nodes, levels)),
    )
