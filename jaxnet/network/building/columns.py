"""Which arcs of a network's layout follow which column of its scenarios."""

from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from jaxnet.errors import InputError, shown
from jaxnet.network import values
from jaxnet.network.layout import lay_out
from jaxnet.network.model import Network, Node
from jaxnet.network.problem import Floats
from jaxnet.network.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class ArcColumn:
    """An amount that some arcs share. Without `amounts`, they keep the network's `constant` between them."""

    arcs: list[int]
    shares: list[Fraction]
    amounts: Floats | None  # [rows]
    constant: Decimal = values.ZERO
    is_load: bool = False


def completed(network: Network, scenarios: Scenarios) -> tuple[Network, Scenarios]:
    """The two with the same meaning, and with an arc or a level in the layout for everything that a column sets."""
    return _with_all_terminals(_with_failed_levels(network, scenarios), scenarios)


def columns_of(network: Network, scenarios: Scenarios, *, scales_loads: bool) -> list[ArcColumn]:
    """With `scales_loads`, the loads that no column names form one of their own."""
    layout, nodes = lay_out(network), {node.id: node for node in network.nodes}
    columns = [ArcColumn([arc], [Fraction(1)], amounts) for arc, amounts in scenarios.capacities.items()]
    for names, amounts in scenarios.supplies.items():
        shares = _shares([nodes[name].supply or values.ZERO for name in names])
        columns.append(ArcColumn([layout.supply_arcs[name] for name in names], shares, amounts))
    loads: dict[tuple[str, ...], Floats | None] = dict(scenarios.demands)
    named = {name for names in loads for name in names}
    if (loads or scales_loads) and (others := tuple(name for name in layout.demand_arcs if name not in named)):
        loads[others] = None
    for names, given in loads.items():
        own = [nodes[name].demand or values.ZERO for name in names]
        total = values.EXACT.divide(*sum(map(Fraction, own)).as_integer_ratio())
        columns.append(ArcColumn([layout.demand_arcs[name] for name in names], _shares(own), given, total, True))
    return columns


def _shares(amounts: list[Decimal]) -> list[Fraction]:
    """Shares in proportion. Amounts that are unlimited, or all 0, share equally."""
    is_unlimited = any(amount.is_infinite() for amount in amounts)
    parts = [Fraction(amount.is_infinite() if is_unlimited else amount if any(amounts) else 1) for amount in amounts]
    total = sum(parts)
    return [part / total for part in parts]


def _with_all_terminals(network: Network, scenarios: Scenarios) -> tuple[Network, Scenarios]:
    """A node with a column has a supply or a demand, if only of 0. A source or a sink with one becomes such a node."""
    for key, terminal, columns in (("supply", "source", scenarios.supplies), ("demand", "sink", scenarios.demands)):
        named, own = [name for names in columns for name in names], getattr(network, terminal)
        if own is not None and named and named != [own]:
            other = shown(next(name for name in named if name != own))
            raise InputError(f"the scenarios give {other} a {key}, but the network has the one {terminal} {shown(own)}")
        if own is not None and named and key == "demand":
            total = columns[own,] if scenarios.demand is None else scenarios.demand
            return network, replace(scenarios, demand=total, demands={})
        nodes = {node.id: node for node in network.nodes}
        if lacking := [name for name in named if getattr(nodes.get(name), key, None) is None]:
            nothing: dict[str, Any] = {key: values.ZERO}
            nodes |= {name: replace(nodes.get(name) or Node(id=name), **nothing) for name in lacking}
            changes: dict[str, Any] = {"nodes": tuple(nodes.values()), terminal: None}
            network = replace(network, **changes)
    return network, scenarios


def _with_failed_levels(network: Network, scenarios: Scenarios) -> Network:
    """A component of one level gets a second one, of 0, where the scenarios give it a chance to fail."""
    lacking = {
        id(each) for arc in scenarios.failure_probabilities if len((each := network.components[arc]).capacities) == 1
    }

    def two_state(each: Any) -> Any:
        if id(each) not in lacking:
            return each
        return replace(each, capacities=(values.ZERO, *each.capacities), probabilities=(0.0, 1.0))

    if not lacking:
        return network
    return replace(network, arcs=tuple(map(two_state, network.arcs)), nodes=tuple(map(two_state, network.nodes)))
