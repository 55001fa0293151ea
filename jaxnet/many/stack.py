"""Many small problems as one set of arrays, with a first axis of `networks`.

A *plain* network has nothing but arcs between a source and a sink. Those are laid out all at once, and the others
each by `lay_out`.

Amounts with too many digits for a 32-bit word are rounded down. A state that then works is sure to work, and one whose
flow is short by more than a *margin* is sure to fail. A network with a state between the two must be solved alone.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from jaxnet.network import values
from jaxnet.network.layout import Layout
from jaxnet.network.model import Network
from jaxnet.network.outages import runs
from jaxnet.network.problem import Flags, Floats, Integers, demand_of

MOST_NODES = 64  # a set of nodes is one word
_ARC_ROOMS = (48, 96, 192, 384)  # each size compiles once; beyond the last, one network is a batch by itself
_LEVEL_ROOMS = (2, 4, 8)  # draws keep a table for each range of levels, which grows as the cube
_MOST_DEMAND = 2**30 - 1  # twice this fits a 32-bit word
_UNITS_LOST = 3  # by an arc that is rounded down: one to the floor, and one either way to the floats
_SCALE = 10**6  # plain amounts are whole millionths, which a 64-bit word holds up to 4e12
_UNLIMITED, _AWKWARD = 2**62, -1  # marks that no amount in millionths can equal


@dataclass(frozen=True, eq=False)
class Stack:
    """As in `Problem` and `Graph`. An arc that is padding is a loop at node 0, certain to have no capacity."""

    place: Integers  # [networks], in the caller's list
    source: Integers  # [networks]
    sink: Integers  # [networks]
    demand: Integers  # [networks]
    margin: Integers  # [networks], 0 unless the capacities were rounded
    arc_count: Integers  # [networks]
    tail: Integers  # [networks, arcs]
    head: Integers  # [networks, arcs]
    undirected: Flags  # [networks, arcs]
    behind: Integers  # [networks, arcs], how many places an arc comes after its leader, which as a rule is itself
    top: Integers  # [networks, arcs]
    capacities: Integers  # [networks, arcs, levels]
    probabilities: Floats  # [networks, arcs, levels]

    def __len__(self) -> int:
        return len(self.place)

    def __getitem__(self, chosen: Integers | Flags | slice) -> "Stack":
        return Stack(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def is_ordinary(self) -> Flags:
        """Whether each network [networks] has a random arc and a way to the sink."""
        tails, heads = bits(self.tail), bits(self.head)
        ahead = self.capacities[..., -1] > 0
        reached, before = bits(self.source), np.zeros(len(self), np.uint64)
        while (reached != before).any():
            found = heads * (ahead & (reached[:, None] & tails > 0))
            found |= tails * (ahead & self.undirected & (reached[:, None] & heads > 0))
            reached, before = reached | np.bitwise_or.reduce(found, axis=1), reached
        is_random = ((self.probabilities > 0).sum(axis=2) > 1).any(axis=1)
        return (reached & bits(self.sink) > 0) & is_random

    def buckets(self) -> Iterator["Stack"]:
        """Networks of like size together, with no more padding than their size has."""
        arcs = np.take(_ARC_ROOMS, np.searchsorted(_ARC_ROOMS, self.arc_count))
        levels = np.take(_LEVEL_ROOMS, np.searchsorted(_LEVEL_ROOMS, self.top.max(axis=1) + 1))
        for room, width in sorted(set(zip(arcs.tolist(), levels.tolist(), strict=True))):
            chosen = np.flatnonzero((arcs == room) & (levels == width))
            arrays = (getattr(self, field.name) for field in fields(self))
            yield Stack(*(array[(chosen, slice(room), slice(width))[: array.ndim]] for array in arrays))


def bits(nodes: Integers) -> Integers:
    """Each of `nodes` as a set of one."""
    return np.uint64(1) << nodes.astype(np.uint64)


def is_small(network: Network) -> bool:
    return len(network.arcs) <= _ARC_ROOMS[-1] and len(network.node_ids) <= MOST_NODES


def is_plain(network: Network) -> bool:
    return (
        not network.risks
        and network.source is not None
        and network.sink is not None
        and network.demand is not None
        and all(node.through and not node.limits_flow for node in network.nodes)
    )


def stack_plain(networks: Sequence[Network], places: Sequence[int]) -> Stack:
    """Of small, plain `networks`. Those with too many levels, or with no demand, are left out."""
    arcs = list(chain.from_iterable(map(attrgetter("arcs"), networks)))
    counts = np.array([len(network.arcs) for network in networks])
    owner, each = np.repeat(np.arange(len(networks)), counts), np.arange(len(networks))

    ends = (map(attrgetter("tail"), arcs), map(attrgetter("head"), arcs))
    names, name = _numbered(chain(*ends, map(attrgetter("source"), networks), map(attrgetter("sink"), networks)))
    of_network = np.concatenate([owner, owner, each, each])
    nodes, node = np.unique(of_network * len(names) + name, return_inverse=True)
    node -= np.searchsorted(nodes, each * len(names))[of_network]
    tail, head, source, sink = np.split(node, np.cumsum([len(arcs), len(arcs), len(networks)]))

    undirected = ~np.fromiter(map(attrgetter("directed"), arcs), bool)
    wiring = _Wiring(np.array(places), source, sink, counts, tail, head, undirected, np.zeros_like(tail))
    levels, chances = list(map(attrgetter("capacities"), arcs)), map(attrgetter("probabilities"), arcs)
    return _stack(wiring, map(attrgetter("demand"), networks), levels, chances)


def fits(layout: Layout) -> bool:
    return layout.graph.node_count <= MOST_NODES and layout.graph.arc_count <= _ARC_ROOMS[-1]


def stack_laid_out(networks: Sequence[Network], layouts: Sequence[Layout], places: Sequence[int]) -> Stack:
    """Like `stack_plain`, for any `networks` whose layout `fits`."""
    graphs = [layout.graph for layout in layouts]
    by_network = np.array(list(map(attrgetter("source", "sink", "arc_count"), graphs))).T
    by_arc = (np.concatenate(list(map(attrgetter(name), graphs))) for name in ("tail", "head", "undirected"))
    levels, chances, behind = zip(*chain.from_iterable(map(_arcs_of, networks, layouts)), strict=True)
    wiring = _Wiring._make((np.array(places), *by_network, *by_arc, np.array(behind)))
    return _stack(wiring, (demand_of(network) or values.ZERO for network in networks), levels, chances)


def _arcs_of(network: Network, layout: Layout) -> list[tuple[tuple[Decimal, ...], tuple[float, ...], int]]:
    """Each arc's capacities and probabilities, and how far it is behind its leader."""
    arcs = [(component.capacities, component.probabilities, 0) for component in network.components]
    arcs += [((values.ZERO, values.UNLIMITED), (risk.probability, 1 - risk.probability), 0) for risk in network.risks]
    arcs += [((capacity,), (1.0,), 0) for capacity in layout.fixed[len(network.risks) :]]
    for follower, leader in layout.leaders.items():
        levels = arcs[leader][0]
        arcs[follower] = levels, (0.0,) * (len(levels) - 1) + (1.0,), follower - leader
    return arcs


class _Wiring(NamedTuple):
    """As in `Stack`, with the arcs of all networks end to end."""

    place: Integers  # [networks]
    source: Integers  # [networks]
    sink: Integers  # [networks]
    arc_count: Integers  # [networks]
    tail: Integers  # [arcs]
    head: Integers  # [arcs]
    undirected: Flags  # [arcs]
    behind: Integers  # [arcs]


def _stack(
    wiring: _Wiring,
    demands: Iterable[Decimal],
    levels: Sequence[tuple[Decimal, ...]],
    probabilities: Iterable[tuple[float, ...]],
) -> Stack:
    """From each network's demand, and each arc's capacities and probabilities."""
    counts, widths = wiring.arc_count, np.fromiter(map(len, levels), int)
    amounts, amount = _numbered(chain([values.ZERO], demands, chain.from_iterable(levels)))
    demand, capacities = np.split(amount[1:], [len(counts)])
    room = next(room for room in _ARC_ROOMS if room >= counts.max())
    width = next((width for width in _LEVEL_ROOMS if width >= widths.max()), _LEVEL_ROOMS[-1])
    where = np.repeat(np.arange(len(counts)), counts), runs(np.zeros_like(counts), counts)[1]

    def spread(entries: Any) -> Any:
        array = np.zeros((len(counts), room, *entries.shape[1:]), entries.dtype)
        array[where] = entries
        return array

    level = (np.cumsum(widths) - widths)[:, None] + np.minimum(np.arange(width), widths[:, None] - 1)
    chances = np.fromiter(chain.from_iterable(probabilities), float)
    chances = spread(np.where(np.arange(width) < widths[:, None], chances[level], 0))
    chances[..., 0] += ~chances.any(axis=2)
    stack = Stack(
        **wiring._asdict() | {name: spread(getattr(wiring, name)) for name in ("tail", "head", "undirected", "behind")},
        demand=demand,
        margin=np.zeros_like(demand),
        top=spread(widths - 1),
        capacities=spread(capacities[level]),
        probabilities=chances / chances.sum(axis=2, keepdims=True),
    )
    return _in_units(stack[(stack.top.max(axis=1) < width) & (demand > 0)], amounts)


def _in_units(stack: Stack, amounts: list[Decimal]) -> Stack:
    """`stack` has places among the `amounts` where it should have amounts."""
    millionths = np.array(list(map(_millionths, amounts)))
    demand, capacities = millionths[stack.demand], millionths[stack.capacities]
    is_awkward = (demand == _AWKWARD) | (capacities == _AWKWARD).any(axis=(1, 2))
    capacities = np.minimum(capacities, demand[:, None, None])
    unit = np.gcd(np.gcd.reduce(capacities, axis=(1, 2)), demand)
    demand, capacities = demand // unit, capacities // unit[:, None, None]
    if (is_long := is_awkward | (demand > _MOST_DEMAND)).any():
        floats, own, asked = np.array(list(map(float, amounts))), stack.capacities[is_long], stack.demand[is_long]
        shares = floats[own] / floats[asked, None, None]
        is_full = (shares > 1) | (own == asked[:, None, None])
        capacities[is_long] = np.where(is_full, _MOST_DEMAND, np.maximum(shares * _MOST_DEMAND - 1, 0))
        demand[is_long] = _MOST_DEMAND
    return replace(stack, capacities=capacities, demand=demand, margin=is_long * _UNITS_LOST * stack.arc_count)


def _numbered(items: Iterable[Any]) -> tuple[list[Any], Integers]:
    """The distinct ones among `items`, and each item's place [items] among those."""
    listed = list(items)
    places = {item: place for place, item in enumerate(dict.fromkeys(listed))}
    return list(places), np.fromiter(map(places.__getitem__, listed), np.int64, len(listed))


def _millionths(amount: Decimal) -> int:
    if amount.is_infinite():
        return _UNLIMITED
    top, bottom = amount.as_integer_ratio()
    whole, rest = divmod(top * _SCALE, bottom)
    return _AWKWARD if rest or whole >= _UNLIMITED else whole
