"""The network as the user described it. Every instance is valid, and none changes."""

import copy
import math
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import chain
from operator import attrgetter
from typing import Any

from jaxnet import limits
from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.network import values
from jaxnet.network.origin import Origin

_SUM_TOLERANCE = 1e-6  # Lets through thirds and the like that were typed to seven digits.
_CERTAIN = (1.0,)
NODE_PREFIX, RISK_PREFIX, LABEL_PREFIX = "node:", "risk:", "label:"


@dataclass(frozen=True, kw_only=True)
class Component:
    """Something with a random capacity: an arc, or a node that limits throughput.

    Levels are held in ascending order, each once. The exception is a candidate that is not built yet, whose
    failed level and top level are both 0. A single level means that the file gave no probability.

    The `firm_addition` is the part of the top level that comes on top of a scenario's capacity. With it, `follows`,
    `column_rating` and `keeps_probability` let a saved plan go with the scenarios that it was made for.
    """

    id: str
    capacities: tuple[Decimal, ...]
    probabilities: tuple[float, ...] = _CERTAIN
    unit_cost: Decimal = values.ONE
    max_addition: Decimal = values.UNLIMITED
    group: str | None = None
    firm_addition: Decimal = values.ZERO
    follows: str | None = None  # the component whose columns of scenarios it takes
    column_rating: Decimal | None = None  # the nameplate that its column of capacities stands for
    keeps_probability: bool = False  # whatever a column of failure probabilities says

    def __post_init__(self) -> None:
        own = vars(self)  # Frozen fields are set through it, which is several times as fast as object.__setattr__.
        own["capacities"], own["probabilities"] = _levels(self.capacities, self.probabilities)
        own["id"] = values.identifier(self.id, "id")
        own["unit_cost"] = values.amount(self.unit_cost, "unit_cost", unlimited=False)
        if self.max_addition is not values.UNLIMITED:
            own["max_addition"] = values.amount(self.max_addition, "max_addition")
        if self.group is not None:
            own["group"] = values.identifier(self.group, "group")
        if self.firm_addition is not values.ZERO:
            own["firm_addition"] = values.amount(self.firm_addition, "firm_addition", unlimited=False)
            if self.firm_addition > self.capacities[-1]:
                raise InputError("firm_addition is a part of the capacity, and cannot be more than that")
        if self.follows is not None:
            own["follows"] = values.identifier(self.follows, "follows")
        if self.column_rating is not None:
            own["column_rating"] = values.amount(self.column_rating, "column_rating", unlimited=False)
        _flag(self.keeps_probability, "keeps_probability")

    @property
    def is_planned(self) -> bool:
        """Whether it has a key that says how it goes with a table of scenarios."""
        return bool(self.firm_addition or self.follows or self.keeps_probability) or self.column_rating is not None

    @property
    def nameplate(self) -> Decimal:
        """The part of the top level that a scenario's capacity replaces."""
        return values.EXACT.subtract(self.capacities[-1], self.firm_addition)

    @property
    def is_random(self) -> bool:
        """Whether more than one level can occur."""
        return sum(chance > 0 for chance in self.probabilities) > 1


@dataclass(frozen=True, kw_only=True)
class Arc(Component):
    """A link. An undirected one has one random capacity, which serves either direction.

    A `reactance`, of either sign or 0, ties its flow to the angles of its ends under the DC power flow.
    """

    tail: str
    head: str
    directed: bool = True
    reactance: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        own = vars(self)
        own["tail"], own["head"] = values.identifier(self.tail, "tail"), values.identifier(self.head, "head")
        _flag(self.directed, "directed")
        if self.reactance is not None:
            own["reactance"] = values.reactance(self.reactance)


@dataclass(frozen=True, kw_only=True)
class Node(Component):
    """What is known of a node besides its arcs. With `through` false, flow may start or end there but not pass."""

    capacities: tuple[Decimal, ...] = (values.UNLIMITED,)
    label: str | None = None
    supply: Decimal | None = None
    demand: Decimal | None = None
    through: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _store(
            self,
            label=None if self.label is None else values.identifier(self.label, "label"),
            supply=None if self.supply is None else values.amount(self.supply, "supply"),
            demand=None if self.demand is None else values.amount(self.demand, "demand", unlimited=False),
            through=_flag(self.through, "through"),
        )

    @property
    def limits_flow(self) -> bool:
        """Whether the node has a throughput of its own."""
        return self.capacities != (values.UNLIMITED,)


@dataclass(frozen=True, kw_only=True)
class Risk:
    """A cause that several arcs and nodes share. When it occurs, all that it lists has capacity 0."""

    id: str
    probability: float
    arcs: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _store(
            self,
            id=values.identifier(self.id, "id"),
            probability=values.chance(self.probability, "probability"),
            arcs=_names(self.arcs, "arcs"),
            nodes=_names(self.nodes, "nodes"),
        )


@dataclass(frozen=True, repr=False)
class Network:
    """Arcs, what is known of the nodes, and the question that the file asks by default."""

    arcs: tuple[Arc, ...]
    nodes: tuple[Node, ...] = ()
    risks: tuple[Risk, ...] = field(default=(), kw_only=True)
    source: str | None = field(default=None, kw_only=True)
    sink: str | None = field(default=None, kw_only=True)
    demand: Decimal | None = field(default=None, kw_only=True)
    name: str = field(default="", kw_only=True)
    about: str = field(default="", kw_only=True)
    origin: Origin = field(default=Origin(), kw_only=True, compare=False)

    def __post_init__(self) -> None:
        _store(self, arcs=tuple(self.arcs), nodes=tuple(self.nodes), risks=tuple(self.risks))
        _store(self, name=values.text(self.name, "name"), about=values.text(self.about, "about"))
        if not self.arcs:
            raise InputError("the network has no arcs")
        limits.check(len(self.arcs), limits.ARCS, "arcs")
        limits.check(len(self.node_ids), limits.NODES, "nodes")
        _check_distinct(self.arcs, "arc")
        _check_distinct(self.nodes, "node")
        _check_distinct(self.risks, "risk")
        _check_members(self)
        self._settle_question()

    def _settle_question(self) -> None:
        if self.demand is not None:
            _store(self, demand=values.amount(self.demand, "demand", unlimited=False))
        for terminal, key in (("source", "supply"), ("sink", "demand")):
            if getattr(self, terminal) is not None:
                with located(terminal):
                    _store(self, **{terminal: self.find_node(getattr(self, terminal))})
                    if any(getattr(node, key) is not None for node in self.nodes):
                        raise InputError(f"leave it out, because nodes state their own {key}")
        if self.source is not None and self.source == self.sink:
            raise InputError(f"source and sink are the same node, {shown(self.source)}")

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        """Without the hash, since text hashes differently in each process."""
        return {name: value for name, value in vars(self).items() if name != "_hash"}

    @cached_property
    def _hash(self) -> int:
        return hash((self.arcs, self.nodes, self.risks, self.source, self.sink, self.demand))

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.node_ids)} nodes, {len(self.arcs)} arcs>"

    @cached_property
    def node_ids(self) -> tuple[str, ...]:
        """Every node: the listed ones, then the others in the order in which arcs name them."""
        ends = chain.from_iterable(map(attrgetter("tail", "head"), self.arcs))
        return tuple(dict.fromkeys(chain((node.id for node in self.nodes), ends)))

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """The arcs in file order, then the nodes that limit throughput."""
        return self.arcs + tuple(node for node in self.nodes if node.limits_flow)

    @cached_property
    def component_ids(self) -> tuple[str, ...]:
        """What results call each component: its id, after "node:" where an arc has a node's id too."""
        taken = {arc.id for arc in self.arcs}
        ids = [arc.id for arc in self.arcs]
        for node in self.components[len(self.arcs) :]:
            name = node.id
            while name in taken:
                name = NODE_PREFIX + name
            taken.add(name)
            ids.append(name)
        return tuple(ids)

    @cached_property
    def _labelled_nodes(self) -> dict[str, list[str]]:
        """The nodes that have each label, with its prefix or without."""
        labelled: dict[str, list[str]] = {}
        for node in self.nodes:
            if node.label is not None:
                labelled.setdefault(node.label, []).append(node.id)
        return labelled | {LABEL_PREFIX + label: ids for label, ids in labelled.items()}

    @cached_property
    def _known_nodes(self) -> frozenset[str]:
        return frozenset(self.node_ids)

    @cached_property
    def _component_positions(self) -> dict[str, int]:
        limiting = enumerate(self.components[len(self.arcs) :], len(self.arcs))
        prefixed = {NODE_PREFIX + node.id: position for position, node in limiting}
        return prefixed | {name: position for position, name in enumerate(self.component_ids)}

    def find_node(self, name: object) -> str:
        """The id of the node with this id or, failing that, this label. "label:NAME" asks for the label."""
        text = values.node_name(name)
        if text in self._known_nodes:
            return text
        labelled = self._labelled_nodes.get(text, [])
        if len(labelled) > 1:
            ids = ", ".join(map(shown, labelled[:8]))
            raise InputError(f"{len(labelled)} nodes have the label {shown(text)}; name one by its id: {ids}")
        if not labelled:
            raise unknown("node", text, [*self.node_ids, *(node.label for node in self.nodes if node.label)])
        return labelled[0]

    def find_component(self, name: object) -> int:
        """The position in `components` of the arc, or limiting node, with this id or, failing that, this alias."""
        text = values.identifier(name, "an arc's id")
        if text not in self._component_positions:
            text = self.origin.aliases.get(text, text)
        if text not in self._component_positions:
            raise unknown("arc", text, [*self.component_ids, *self.origin.aliases])
        return self._component_positions[text]


def _store(instance: object, **fields: object) -> None:
    vars(instance).update(fields)


def _flag(value: object, what: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{what} must be true or false, not {shown(value)}")
    return value


def _levels(
    capacities: tuple[Decimal, ...], probabilities: tuple[float, ...]
) -> tuple[tuple[Decimal, ...], tuple[float, ...]]:
    if len(capacities) == 2 == len(probabilities) and capacities[0] is values.ZERO:  # Nearly every arc.
        top, (down, up) = values.amount(capacities[1], "capacity"), probabilities
        if type(down) is type(up) is float and down > 0 < up and down + up == 1:
            return (values.ZERO, top), (down, up)
    elif probabilities is _CERTAIN and len(capacities) == 1:
        return (values.amount(capacities[0], "capacity"),), _CERTAIN
    limits.check(len(capacities), limits.LEVELS, "levels")
    if len(capacities) != len(probabilities):
        raise InputError(f"{len(capacities)} capacities but {len(probabilities)} probabilities")
    amounts = [values.amount(capacity, "capacity") for capacity in capacities]
    chances = [values.chance(chance, "probability") for chance in probabilities]
    if abs(math.fsum(chances) - 1) > _SUM_TOLERANCE:
        raise InputError(f"probabilities sum to {math.fsum(chances):.9g}, not 1")
    if amounts == [0, 0]:
        return tuple(amounts), tuple(chances)
    merged: dict[Decimal, float] = {}
    for capacity, chance in sorted(zip(amounts, chances, strict=True)):
        merged[capacity] = min(1.0, merged.get(capacity, 0.0) + chance)
    return tuple(merged), tuple(merged.values())


def _names(given: Any, what: str) -> tuple[str, ...]:
    if not isinstance(given, list | tuple):
        raise InputError(f"{what} must be a list, not {shown(given)}")
    return tuple(dict.fromkeys(values.identifier(name, f"an id in {what}") for name in given))


def _check_members(network: Network) -> None:
    if not network.risks:
        return
    arcs, nodes = dict.fromkeys(arc.id for arc in network.arcs), dict.fromkeys(network.node_ids)
    for risk in network.risks:
        for kind, names, known in (("arc", risk.arcs, arcs), ("node", risk.nodes, nodes)):
            for name in names:
                if name not in known:
                    with located(f"risk {shown(risk.id)}"):
                        raise unknown(kind, name, known)


def _check_distinct(components: tuple[Component | Risk, ...], kind: str) -> None:
    if len({component.id for component in components}) == len(components):
        return
    for name, count in Counter(component.id for component in components).items():
        if count > 1:
            first, second, *_ = (place for place, other in enumerate(components, 1) if other.id == name)
            raise InputError(f"duplicate {kind} id {shown(name)}, at {kind}s {first} and {second}")


def aimed(network: Network, source: object = None, sink: object = None, demand: object = None) -> Network:
    """`network` with whichever of these are given in place of its own."""
    if not isinstance(network, Network):
        raise InputError(f"expected a Network, such as jaxnet.read returns, not {shown(network)}")
    given: dict[str, Any] = {"source": source, "sink": sink, "demand": demand}
    changes = {name: value for name, value in given.items() if value is not None}
    if changes:
        network = copy.copy(network)  # Its arcs and nodes need no second check.
        _store(network, **changes)
        network._settle_question()
    return network


def with_origin(network: Network, origin: Origin) -> Network:
    """`network`, with this account of its file."""
    network = copy.copy(network)
    _store(network, origin=origin)
    return network
