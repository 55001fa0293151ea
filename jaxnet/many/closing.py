"""Bounds that close, for a whole stack of networks at once.

The open rectangles of all networks lie in one list. A rectangle whose upper corner fails has failed throughout. In any
other, a flow at that corner gives an operating rectangle, and what is left is parted by the first arc that falls short.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet.flow.kernels import paths
from jaxnet.flow.kernels.adjacency import Adjacency
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import padded
from jaxnet.flow.thresholds import look_up
from jaxnet.flow.trial import host_device
from jaxnet.many.layouts import adjacencies
from jaxnet.many.stack import Stack
from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.tuning import tuning

MOST_NETWORKS = 256  # enough that a round's NumPy calls cost little for each, and their rectangles stay within memory
_MOST_CELLS = 2**27  # in each corner of the open rectangles, as for one network
_BLOCK = 512  # rectangles a call, which then takes far longer than its dispatch

_LIGHTEST_SPLIT = 0.5  # of a network's mean open rectangle: close to heaviest first, in few rounds


class StackClosing:
    """`works`, `fails` and `open_mass` [networks] add up to 1. `owner` [rectangles] gives each open one's network.

    The figures of a network are void once it `is_in_doubt` [networks]: a flow fell within its margin.
    """

    def __init__(self, stack: Stack) -> None:
        self._stack = stack
        levels, possible = np.arange(stack.capacities.shape[2], dtype=np.uint8), stack.probabilities > 0
        # [networks, arcs, lowest, highest], each summed from its own lowest level
        self._between = np.cumsum(stack.probabilities[:, :, None] * (levels >= levels[:, None]), axis=3)
        self._likely, self._is_follower = _likely_levels(stack), stack.behind > 0
        at_source = (stack.tail == stack.source[:, None]) != (stack.head == stack.source[:, None])
        inputs = adjacencies(stack), stack.capacities.astype(np.uint32), stack.demand.astype(np.uint32), at_source
        self._inputs = jax.device_put(jax.tree.map(lambda leaf: padded(leaf, MOST_NETWORKS), inputs), host_device())
        self.owner, self.mass = np.arange(len(stack)), np.ones(len(stack))
        self.lower = possible.argmax(axis=2).astype(np.uint8)
        self.upper = levels[-1] - possible[..., ::-1].argmax(axis=2).astype(np.uint8)
        self.works, self.fails = np.zeros((2, len(stack)))
        self.splits, self.is_in_doubt = np.zeros(len(stack), np.int64), np.zeros(len(stack), bool)

    @property
    def open_mass(self) -> Floats:
        return self._by_network(self.owner, self.mass)

    @property
    def open_count(self) -> Integers:
        return np.bincount(self.owner, minlength=len(self._stack))

    @property
    def is_open(self) -> Flags:
        """Whether there is anything left to find out about each network [networks]."""
        return (self.open_count > 0) & ~self.is_in_doubt

    @property
    def work(self) -> Floats:
        """What each network [networks] has cost so far."""
        return self.splits * tuning().split_work * self.lower.shape[1]

    @property
    def is_full(self) -> bool:
        return self.lower.size >= _MOST_CELLS

    def advance(self, networks: Flags) -> None:
        """Split the heavier open rectangles of the flagged `networks` [networks]."""
        least = np.where(networks, _LIGHTEST_SPLIT * self.open_mass / np.maximum(self.open_count, 1), np.inf)
        is_chosen = self.mass >= least[self.owner]
        is_chosen &= np.cumsum(is_chosen) <= _MOST_CELLS // self.lower.shape[1] ** 2  # a child for each arc, at worst
        everything: tuple[np.ndarray, ...] = self.owner, self.mass, self.lower, self.upper
        children = self._split(*(column.compress(is_chosen, axis=0) for column in everything))
        self.owner, self.mass, self.lower, self.upper = (
            np.concatenate([old.compress(~is_chosen, axis=0), new])
            for old, new in zip(everything, children, strict=True)
        )

    def _split(self, owner: Integers, mass: Floats, lower: Integers, upper: Integers) -> tuple[np.ndarray, ...]:
        operating, flows = self._operating_corners(owner, lower, upper)
        lacking = self._stack.demand[owner] - flows
        is_working = lacking <= 0
        self.is_in_doubt[owner[~is_working & (lacking <= self._stack.margin[owner])]] = True
        self.splits += np.bincount(owner, minlength=len(self._stack))
        self.fails += self._by_network(owner, mass * ~is_working)
        parent, arc = np.nonzero((operating > lower) & is_working[:, None])
        low, needed, high = (corner[parent, arc] for corner in (lower, operating, upper))
        whole, inside, outside = (
            self._between[owner[parent], arc, first, last]
            for first, last in ((low, high), (needed, high), (low, needed - 1))
        )
        shares = np.ones((len(owner), lower.shape[1] + 1))
        shares[:, 0], shares[parent, arc + 1] = mass, inside / whole
        left = np.cumprod(shares, axis=1, dtype=np.float64)
        self.works += self._by_network(owner, left[:, -1] * is_working)

        masses = left[parent, arc] * (outside / whole)
        has_mass = masses > 0
        parent, arc, needed, masses = parent[has_mass], arc[has_mass], needed[has_mass], masses[has_mass]
        is_before = np.tri(lower.shape[1], k=-1, dtype=np.uint8).take(arc, axis=0)
        lower, upper = np.maximum(lower.take(parent, 0), operating.take(parent, 0) * is_before), upper.take(parent, 0)
        upper[np.arange(len(arc)), arc] = needed - 1
        return owner[parent], masses, lower, upper

    def _operating_corners(self, owner: Integers, lower: Integers, upper: Integers) -> tuple[Integers, Integers]:
        """States [rectangles, arcs] from which up to `upper` all work, if the flow [rectangles] at `upper` does.

        The flow first takes the capacity that the rectangle is sure of, then what is likely, and only then the rest.
        """
        stages = np.stack([lower, np.clip(self._likely.take(owner, 0), lower, upper), upper], axis=1)
        rectangle, gate = np.nonzero(self._is_follower.take(owner, 0))
        leader = gate - self._stack.behind[owner[rectangle], gate]
        stages[rectangle, :, gate] = stages[rectangle, :, leader]
        size = -(-len(owner) // _BLOCK) * _BLOCK
        owners, stages = padded(owner.astype(np.int32), size, fill=-1), padded(stages, size)
        found = [
            _corners(*self._inputs, owners[start : start + _BLOCK], stages[start : start + _BLOCK])
            for start in range(0, size, _BLOCK)
        ]
        needed, flows = (np.concatenate(parts)[: len(owner)] for parts in zip(*found, strict=True))
        np.maximum.at(needed, (rectangle, leader), needed[rectangle, gate])
        return np.maximum(lower, needed), flows

    def _by_network(self, owner: Integers, masses: Floats) -> Floats:
        return np.bincount(owner, masses, len(self._stack)).astype(np.float64)


def _likely_levels(stack: Stack) -> Integers:
    """The highest levels [networks, arcs] that arcs miss no more often than is typical in their network."""
    below = np.cumsum(stack.probabilities, axis=2)[..., :-1]
    is_risky = (below > 0) & (np.arange(below.shape[2]) < stack.top[..., None])
    logs = np.log(np.where(is_risky, below, 1))
    typical = np.exp(logs.sum(axis=(1, 2)) / np.maximum(is_risky.sum(axis=(1, 2)), 1))
    return (below <= 1.001 * typical[:, None, None]).sum(axis=2, dtype=np.uint8)


@program()
def _corners(
    graphs: Adjacency,
    capacities: jax.Array,
    demands: jax.Array,
    at_source: jax.Array,
    owner: jax.Array,
    stages: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """The levels [batch, arcs] that a flow through `stages` [batch, stages, arcs] needs, and its size [batch]."""
    network = jnp.maximum(owner, 0)
    tables, limits = capacities[network], jnp.where(owner < 0, 0, demands[network])
    offered, own = (
        look_up(tables, stages.swapaxes(1, 2)).swapaxes(1, 2),
        jax.tree.map(lambda leaf: leaf[network], graphs),
    )
    carried = jax.vmap(paths.usage)(own, offered[..., None], limits[:, None])[..., 0]
    needed = sum((tables[..., level] < carried).astype(jnp.uint8) for level in range(tables.shape[2] - 1))
    return needed, jnp.where(at_source[network], carried, 0).sum(axis=1, dtype=jnp.uint32)  # type: ignore[return-value]
