"""Pictures of results and of networks. Each is a Matplotlib figure of its own, outside pyplot."""

import os
from typing import Any

from matplotlib.figure import Figure

from jaxnet.errors import InputError
from jaxnet.network.model import Network
from jaxnet.report import bars, canvas, families, steps, timeline, wording
from jaxnet.results import (
    Credit,
    Curve,
    Distribution,
    GainCurves,
    Importance,
    Info,
    Plan,
    Ranking,
    Reliability,
    Result,
    Shortfall,
    Surface,
    Tabular,
)

FilePath = str | os.PathLike[str]
Mapped = Ranking | Importance | Plan | Shortfall

_BINDING_HEIGHT = 7.5  # inches, with a panel of the limits that bind


def plot(result: Result, path: FilePath | None = None) -> Figure:
    """Draw the result of an analysis, and save it if there is a `path`: a .png, .svg or .pdf file."""
    figure = canvas.blank(*_size(result))
    canvas.caption(figure, result, _draw(figure, result))
    return canvas.saved(figure, path)


def plot_network(network: Network, result: Mapped | None = None, path: FilePath | None = None) -> Figure:
    """Draw `network`, coloured by the `result` of `rank`, `importance`, `plan` or `shortfall` if one is given.

    Of a network with more than 400 arcs, the surroundings of the highest figures are drawn.
    """
    figure = canvas.blank(8, 6.5)
    notes = _draw_network(figure, network, result)
    if result is not None:
        canvas.caption(figure, result, notes)
    elif notes:
        figure.supxlabel(" ".join(notes), fontsize=8, color=canvas.MUTED)
    return canvas.saved(figure, path)


def plot_with_network(result: Tabular, network: Network, path: FilePath) -> Figure:
    """What `--plot` draws: the result, with the network beside it where it has a figure for each arc or node."""
    if isinstance(result, Info):
        return plot_network(network, None, path)
    if not isinstance(result, Mapped) or not _is_worth_a_map(result):
        assert isinstance(result, Result)
        return plot(result, path)
    figure = canvas.blank(13, _BINDING_HEIGHT if isinstance(result, Shortfall) and result.binding else 6.2)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[2, 3])[0]
    canvas.caption(figure, result, _draw(left, result) + _draw_network(right, network, result))
    return canvas.saved(figure, path)


def _is_worth_a_map(result: Mapped) -> bool:
    if isinstance(result, Ranking) and result.projects is not None:
        return False
    if isinstance(result, Shortfall):
        return (len(result.nodes) > 1 or bool(result.binding)) and not result.each
    return bool(result.rows() if isinstance(result, Plan) else result.arcs) or result.stopped is None


def _size(result: Result) -> tuple[float, float]:
    if isinstance(result, Distribution) and wording.is_rare(result.points):
        return 10, 4.2
    if isinstance(result, Ranking) and result.projects:
        return 11, 5.2
    if isinstance(result, Reliability | Shortfall) and result.each:
        return (9, 5.6) if timeline.are_hours(result.each) else (8, 4.2)
    if isinstance(result, Shortfall) and result.binding:
        return 7, _BINDING_HEIGHT
    if isinstance(result, Reliability | Credit) or (isinstance(result, Shortfall) and len(result.nodes) < 2):
        return 7, 2.2
    return (7, 5.2) if isinstance(result, Mapped) else (7, 4.2)


def _draw(area: Any, result: Result) -> list[str]:
    """Fill a figure, or a part of one, and return the notes for its caption."""
    match result:
        case Reliability(each=rows) | Shortfall(each=rows) if rows:
            if len(rows) <= bars.MOST_BARS:
                return bars.draw_scenarios(area.subplots(), result)
            if not timeline.are_hours(rows):
                return timeline.draw_line(area.subplots(), result)
            upper, lower = area.subplots(2)
            return timeline.draw_line(upper, result) + timeline.draw_days(lower, result)
        case Shortfall() if result.binding:
            upper, middle, lower = area.subplots(3, height_ratios=[7, 3, 1])
            notes = bars.draw_nodes(upper, result) + bars.draw_binding(middle, result)
            return notes + bars.draw_estimates(lower, result, {"": result})
        case Shortfall() if len(result.nodes) > 1:
            upper, lower = area.subplots(2, height_ratios=[6, 1])
            return bars.draw_nodes(upper, result) + bars.draw_estimates(lower, result, {"": result})
        case Credit():
            return bars.draw_credit(area.subplots(), result)
        case Reliability() | Shortfall():
            return bars.draw_estimates(area.subplots(), result, {"": result})
        case Curve():
            return steps.draw_curve(area.subplots(), result)
        case Distribution():
            panels = area.subplots(1, 1 + wording.is_rare(result.points), squeeze=False, sharex=True)[0]
            drawn = (steps.draw_distribution(axes, result, is_log=axes is not panels[0]) for axes in panels)
            return list(dict.fromkeys(note for each in drawn for note in each))
        case Ranking(projects=projects) if projects:
            left, right = area.subplots(1, 2, width_ratios=[3, 2])
            return bars.draw_ranking(left, result) + bars.draw_value_for_cost(right, result)
        case Ranking():
            return bars.draw_ranking(area.subplots(), result)
        case Importance():
            return bars.draw_importance(area.subplots(), result)
        case Plan():
            upper, lower = area.subplots(2, height_ratios=[3, 1])
            estimates = {"before": result.before, "after": result.after}
            return bars.draw_plan(upper, result) + bars.draw_estimates(lower, result, estimates)
        case GainCurves():
            return families.draw_gain_curves(area.subplots(), result)
        case Surface():
            return families.draw_surface(area.subplots(), result)
    raise InputError(f"plot draws the result of an analysis, not {type(result).__name__}; see also plot_network")


def _draw_network(area: Any, network: Network, result: Mapped | None) -> list[str]:
    from jaxnet.report import maps  # Only this picture needs SciPy's graphs.

    return maps.draw(area, network, result)
