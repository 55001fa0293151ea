"""Pictures of results and of networks. Each is a Matplotlib figure of its own, outside pyplot."""

import os
from typing import Any

from matplotlib.figure import Figure

from jaxnet.errors import InputError, located
from jaxnet.network.model import Network
from jaxnet.report import bars, canvas, families, steps, wording
from jaxnet.report.text import for_plot
from jaxnet.results import (
    Curve,
    Distribution,
    GainCurves,
    Importance,
    Info,
    Plan,
    Ranking,
    Reliability,
    Result,
    Surface,
    Tabular,
)

FilePath = str | os.PathLike[str]
ByArc = Ranking | Importance | Plan


def plot(result: Result, path: FilePath | None = None) -> Figure:
    """Draw the result of an analysis, and save it if there is a `path`: a .png, .svg or .pdf file."""
    figure = canvas.blank(*_size(result))
    canvas.caption(figure, result, _draw(figure, result))
    return canvas.saved(figure, path)


def plot_network(network: Network, result: ByArc | None = None, path: FilePath | None = None) -> Figure:
    """Draw `network`, with arcs coloured by their gain, importance or addition if its `result` is given."""
    figure = canvas.blank(8, 6.5)
    notes = _draw_network(figure, network, result)
    if result is not None:
        canvas.caption(figure, result, notes)
    elif notes:
        figure.supxlabel(" ".join(notes), fontsize=8, color=canvas.MUTED)
    return canvas.saved(figure, path)


def plot_with_network(result: Tabular, network: Network, path: FilePath) -> Figure:
    """What `--plot` draws: the result, with the network beside it where it has a figure for each arc."""
    if isinstance(result, Info):
        return plot_network(network, None, path)
    if not isinstance(result, ByArc):
        assert isinstance(result, Result)
        return plot(result, path)
    figure = canvas.blank(13, 6.2)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[2, 3])[0]
    canvas.caption(figure, result, _draw(left, result) + _draw_network(right, network, result))
    return canvas.saved(figure, path)


def _size(result: Result) -> tuple[float, float]:
    if isinstance(result, Distribution) and wording.is_rare(result.points):
        return 10, 4.2
    return (7, 2.2) if isinstance(result, Reliability) else (7, 5.2) if isinstance(result, ByArc) else (7, 4.2)


def _draw(area: Any, result: Result) -> list[str]:
    """Fill a figure, or a part of one, and return the notes for its caption."""
    match result:
        case Reliability():
            return bars.draw_estimates(area.subplots(), result, {"": result})
        case Curve():
            return steps.draw_curve(area.subplots(), result)
        case Distribution():
            panels = area.subplots(1, 1 + wording.is_rare(result.points), squeeze=False, sharex=True)[0]
            notes = (steps.draw_distribution(axes, result, is_log=axes is not panels[0]) for axes in panels)
            return list(dict.fromkeys(note for each in notes for note in each))
        case Ranking():
            return bars.draw_ranking(area.subplots(), result)
        case Importance():
            return bars.draw_importance(area.subplots(), result)
        case Plan():
            upper, lower = area.subplots(2, height_ratios=[3, 1])
            estimates = {"before": result.before, "after": result.after}
            return bars.draw_additions(upper, result) + bars.draw_estimates(lower, result, estimates)
        case GainCurves():
            return families.draw_gain_curves(area.subplots(), result)
        case Surface():
            return families.draw_surface(area.subplots(), result)
    raise InputError(f"plot draws the result of an analysis, not {type(result).__name__}; see also plot_network")


def _draw_network(area: Any, network: Network, result: ByArc | None) -> list[str]:
    from jaxnet.report.drawing import draw_network  # Only this picture needs SciPy's graphs.

    if not isinstance(network, Network):
        raise InputError(f"expected a Network, such as jaxnet.read returns, not {type(network).__name__}")
    figures, meaning = _by_arc(result)
    with located("the result is of another network"):
        for name in sorted(figures.keys() - set(network.component_ids)):
            network.find_component(name)
    axes, name = area.subplots(), f"{for_plot(network.name, 40)}: " if network.name else ""
    axes.set_title(f"{name}{len(network.node_ids):,} nodes, {len(network.arcs):,} arcs", loc="left", fontsize=11)
    return draw_network(axes, network, figures, meaning)


def _by_arc(result: ByArc | None) -> tuple[dict[str, float], str]:
    match result:
        case None:
            return {}, ""
        case Ranking():
            return {arc.arc: arc.gain for arc in result.arcs}, "gain in reliability"
        case Importance():
            return {arc.arc: arc.birnbaum for arc in result.arcs}, "Birnbaum importance"
        case Plan():
            return dict(result.additions), "addition"
    raise InputError(f"arcs are coloured by the result of rank, importance or plan, not by {type(result).__name__}")
