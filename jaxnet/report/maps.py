"""A network coloured by a result: whole if it is small, else the surroundings of the worst few places."""

import heapq
from itertools import islice
from typing import Any

from jaxnet.errors import InputError, located, unknown
from jaxnet.network.model import RISK_PREFIX, Network
from jaxnet.report import canvas, drawing, risks, surroundings
from jaxnet.report.text import for_plot
from jaxnet.results import Importance, Plan, Ranking, Shortfall

_MOST_DRAWN_WHOLE = 400  # arcs; among more, a coloured one is hard to find and none can be named
_MOST_PARTS, _MOST_CENTRES = 6, 60
_NEW, _ALTERED = 1.0, 0.45  # places on the scale of colours


def draw(area: Any, network: Network, result: object) -> list[str]:
    """Fill a figure, or a part of one, and return the notes for its caption."""
    if not isinstance(network, Network):
        raise InputError(f"expected a Network, such as jaxnet.read returns, not {type(network).__name__}")
    built = result.built if isinstance(result, Plan) else {}
    if isinstance(result, Plan) and result.network is not None and built:
        with located("the result is of another network"):
            for name in sorted({arc.id for arc in network.arcs} - {arc.id for arc in result.network.arcs}):
                result.network.find_component(name)
        network = result.network
    meaning, of_arcs, of_nodes = _placed(network, result)
    most = _NEW if built else max([0, *of_arcs.values(), *of_nodes.values()])
    names, new = {arc: each.project for arc, each in built.items()}, (arc for arc in built if built[arc].is_new)
    colouring = drawing.Colouring(of_arcs, of_nodes, most, names, frozenset(new))
    name = f"{for_plot(network.name, 40)}: " if network.name else ""
    title, hubs = f"{name}{len(network.node_ids):,} nodes, {len(network.arcs):,} arcs", drawing.hubs(network)
    parts = []
    if len(network.arcs) > _MOST_DRAWN_WHOLE:
        places = [(-value, "arc", arc) for arc, value in of_arcs.items() if value > 0]
        places += [(-value, "node", node) for node, value in of_nodes.items() if value > 0]
        centres = [(kind, id) for _, kind, id in heapq.nsmallest(_MOST_CENTRES, places, key=lambda each: each[0])]
        parts = list(islice(surroundings.around(network, centres, hubs), _MOST_PARTS))
    if parts:
        columns = min(len(parts), 2 if len(parts) == 4 else 3)
        panels = [area.add_subplot(-(-len(parts) // columns), columns, at + 1) for at in range(len(parts))]
        area.suptitle(title, x=0.01, ha="left", fontsize=11)
        chosen = f"{len(parts)} of the places built on" if built else "the highest figures"
        notes = [f"Only the surroundings of {chosen} are drawn. Squares are sources, and diamonds sinks."]
        for axes, (centre, part) in zip(panels, parts, strict=True):
            axes.set_title(for_plot(centre, 34), fontsize=8, color=canvas.MUTED)
            drawing.draw_network(axes, part, colouring, [hub for hub in hubs if hub in part.node_ids], is_part=True)
    else:
        panels = [area.subplots()]
        panels[0].set_title(title, loc="left", fontsize=11)
        notes = drawing.draw_network(panels[0], network, colouring, hubs)
        drawing.draw_legend(panels[0])
    if built:
        return ["New arcs are dashed, and altered ones solid and in colour.", *notes]
    if most > 0:
        area.colorbar(colouring.scale, ax=panels, label=meaning, shrink=0.7, aspect=30)
    has_grey = of_arcs and any(of_arcs.get(arc.id, 0) <= 0 for arc in network.arcs)
    grey = "Coloured arcs: limits that bind." if isinstance(result, Shortfall) else f"Grey arcs: no {meaning} found."
    return [grey] * bool(has_grey) + notes


def _placed(network: Network, result: object) -> tuple[str, dict[str, float], dict[str, float]]:
    """What the figures mean, and those of arcs and of nodes, by id. A shared risk has no place."""
    meaning, figures = _figures(result)
    with located("the result is of another network"):
        if isinstance(result, Shortfall):
            for name in sorted(figures.keys() - set(network.node_ids)):
                raise unknown("node", name, network.node_ids)
            binding = {each.arc: each.probability for each in result.binding or ()}
            for name in sorted(binding.keys() - set(network.component_ids)):
                network.find_component(name)
            return meaning + " or of binding" * bool(binding), binding, figures
        for name in sorted(
            figures.keys() - {*network.component_ids, *(RISK_PREFIX + each.id for each in network.risks)}
        ):
            network.find_component(name)
    named = zip(network.component_ids[len(network.arcs) :], network.components[len(network.arcs) :], strict=True)
    of_nodes = {node.id: figures[name] for name, node in named if name in figures}
    return meaning, {arc.id: figures[arc.id] for arc in network.arcs if arc.id in figures}, of_nodes


def _figures(result: object) -> tuple[str, dict[str, float]]:
    match result:
        case None:
            return "", {}
        case Ranking():
            factor = risks.gain_factor(result.before)
            return risks.gain_name(result.before), {arc.arc: factor * arc.gain for arc in result.arcs}
        case Importance():
            factor = risks.gain_factor(result.before)
            return "Birnbaum importance", {arc.arc: factor * arc.birnbaum for arc in result.arcs}
        case Plan() if result.built:
            return "project", {arc: _NEW if each.is_new else _ALTERED for arc, each in result.built.items()}
        case Plan():
            return "addition", dict(result.additions)
        case Shortfall():
            return "chance of being at risk", {each.node: each.at_risk for each in result.nodes}
    raise InputError(
        f"a network is coloured by the result of shortfall, rank, importance or plan, not by {type(result).__name__}"
    )
