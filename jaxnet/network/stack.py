"""Many small problems as one set of arrays, with a first axis of `networks`.

A *plain* network has nothing but arcs between a source and a sink. Those are laid out all at once, and the others
through `build_problem`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np

from jaxnet.network.model import Network
from jaxnet.network.outages import runs
from jaxnet.network.problem import Flags, Floats, Integers, Problem

MOST_NODES = 64  # a set of nodes is one word
_ARC_ROOMS = (48, 96, 192, 384)  # each size compiles once; beyond the last, one network is a batch by itself
_LEVEL_ROOMS = (2, 4, 8)  # draws keep a table for each range of levels, which grows as the cube
_MOST_DEMAND = 2**30  # twice this fits a 32-bit word
_SCALE = 10**6  # plain amounts are whole millionths, which a 64-bit word holds up to 4e12
_UNLIMITED, _AWKWARD = 2**62, -1


@dataclass(frozen=True, eq=False)
class Stack:
    """As in `Problem` and `Graph`. An arc that is padding is a loop at node 0, certain to have no capacity."""

    place: Integers  # [networks], in the caller's list
    source: Integers  # [networks]
    sink: Integers  # [networks]
    demand: Integers  # [networks]
    arc_count: Integers  # [networks]
    tail: Integers  # [networks, arcs]
    head: Integers  # [networks, arcs]
    undirected: Flags  # [networks, arcs]
    top: Integers  # [networks, arcs]
    capacities: Integers  # [networks, arcs, levels]
    probabilities: Floats  # [networks, arcs, levels]

    def __len__(self) -> int:
        return len(self.place)

    def __getitem__(self, chosen: Integers | Flags | slice) -> "Stack":
        return Stack(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def is_ordinary(self) -> Flags:
        """Whether each network [networks] has a random arc, a demand that fits, and a way to the sink."""
        tails, heads = bits(self.tail), bits(self.head)
        ahead = self.capacities[..., -1] > 0
        reached, before = bits(self.source), np.zeros(len(self), np.uint64)
        while (reached != before).any():
            found = heads * (ahead & (reached[:, None] & tails > 0))
            found |= tails * (ahead & self.undirected & (reached[:, None] & heads > 0))
            reached, before = reached | np.bitwise_or.reduce(found, axis=1), reached
        is_random = ((self.probabilities > 0).sum(axis=2) > 1).any(axis=1)
        return (reached & bits(self.sink) > 0) & is_random & (self.demand < _MOST_DEMAND)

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
    """Of small, plain `networks`. Those with too many levels, or with amounts of too many digits, are left out."""
    arcs = list(chain.from_iterable(map(attrgetter("arcs"), networks)))
    counts = np.array([len(network.arcs) for network in networks])
    owner, each = np.repeat(np.arange(len(networks)), counts), np.arange(len(networks))

    ends = (map(attrgetter("tail"), arcs), map(attrgetter("head"), arcs))
    names, name = _numbered(chain(*ends, map(attrgetter("source"), networks), map(attrgetter("sink"), networks)))
    of_network = np.concatenate([owner, owner, each, each])
    nodes, node = np.unique(of_network * len(names) + name, return_inverse=True)
    node -= np.searchsorted(nodes, each * len(names))[of_network]
    tail, head, source, sink = np.split(node, np.cumsum([len(arcs), len(arcs), len(networks)]))

    levels = list(map(attrgetter("capacities"), arcs))
    distinct, amount = _numbered(chain(map(attrgetter("demand"), networks), chain.from_iterable(levels)))
    demand, capacities = np.split(np.array(list(map(_millionths, distinct)))[amount], [len(networks)])
    chances = np.fromiter(chain.from_iterable(map(attrgetter("probabilities"), arcs)), float)
    widths = np.fromiter(map(len, levels), int)
    undirected = ~np.fromiter(map(attrgetter("directed"), arcs), bool)
    stack = _padded(np.array(places), source, sink, demand, counts, tail, head, undirected, widths, capacities, chances)

    stack = stack[(stack.demand > 0) & (stack.capacities != _AWKWARD).all(axis=(1, 2))]
    capped = np.minimum(stack.capacities, stack.demand[:, None, None])
    unit = np.gcd(np.gcd.reduce(capped, axis=(1, 2)), stack.demand)
    return replace(stack, capacities=capped // unit[:, None, None], demand=stack.demand // unit)


def stack_problems(problems: dict[int, Problem]) -> Iterator[Stack]:
    """One stack of those `problems`, by their places, that fit in one; or none."""
    fitting = {
        place: problem
        for place, problem in problems.items()
        if problem.leader is None
        and problem.demand > 0
        and problem.graph.node_count <= MOST_NODES
        and problem.graph.arc_count <= _ARC_ROOMS[-1]
    }
    if fitting:
        scalars = attrgetter("graph.source", "graph.sink", "demand", "graph.arc_count")
        source, sink, demand, counts = np.array(list(map(scalars, fitting.values()))).T
        tail, head, undirected, widths, capacities, chances = map(
            np.concatenate, zip(*map(_listed, fitting.values()), strict=True)
        )
        places = np.array(list(fitting))
        yield _padded(places, source, sink, demand, counts, tail, head, undirected, widths, capacities, chances)


def _listed(problem: Problem) -> tuple[Any, ...]:
    graph, exists = problem.graph, np.arange(problem.capacities.shape[1]) <= problem.top[:, None]
    levels = problem.capacities[exists], problem.probabilities[exists]
    return graph.tail, graph.head, graph.undirected, problem.top + 1, *levels


def _padded(
    place: Integers,
    source: Integers,
    sink: Integers,
    demand: Integers,
    counts: Integers,
    tail: Integers,
    head: Integers,
    undirected: Flags,
    widths: Integers,
    capacities: Integers,
    chances: Floats,
) -> Stack:
    """From the arcs of all networks end to end, `counts` of each, and their levels end to end, `widths` of each."""
    room = next(room for room in _ARC_ROOMS if room >= counts.max())
    width = next((width for width in _LEVEL_ROOMS if width >= widths.max()), _LEVEL_ROOMS[-1])
    where = np.repeat(np.arange(len(counts)), counts), runs(np.zeros_like(counts), counts)[1]

    def spread(entries: Any) -> Any:
        array = np.zeros((len(counts), room, *entries.shape[1:]), entries.dtype)
        array[where] = entries
        return array

    level = (np.cumsum(widths) - widths)[:, None] + np.minimum(np.arange(width), widths[:, None] - 1)
    probabilities = spread(np.where(np.arange(width) < widths[:, None], chances[level], 0))
    probabilities[..., 0] += ~probabilities.any(axis=2)
    probabilities /= probabilities.sum(axis=2, keepdims=True)
    arrays = map(spread, (tail, head, undirected, widths - 1, capacities[level]))
    stack = Stack(place, source, sink, demand, counts, *arrays, probabilities)  # type: ignore[call-arg, arg-type]
    return stack[stack.top.max(axis=1) < width]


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
