"""A few figures side by side, each with its interval. Each function returns the notes that its caption needs."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxnet.report import canvas, digits, wording
from jaxnet.report.text import for_plot
from jaxnet.results import Estimate, Importance, Plan, Range, Ranking, Result

_MOST_BARS = 20


def draw_ranking(axes: Axes, result: Ranking) -> list[str]:
    sizes = Counter(arc.rank for arc in result.arcs)
    names = [f"{for_plot(arc.arc)}  ({arc.rank}{'=' if sizes[arc.rank] > 1 else ''})" for arc in result.arcs]
    canvas.tidy(axes, f"Adding {result.add} to one arc, at demand {result.demand}", "gain in reliability", "arc (rank)")
    notes = _bars(axes, result, names, [arc.gain for arc in result.arcs], [arc.ci for arc in result.arcs])
    return notes + (["A rank with = is a tie."] if any(name.endswith("=)") for name in names[:_MOST_BARS]) else [])


def draw_importance(axes: Axes, result: Importance) -> list[str]:
    canvas.tidy(axes, f"Importance at demand {result.demand}", "Birnbaum measure", "arc")
    names = [for_plot(arc.arc) for arc in result.arcs]
    return _bars(axes, result, names, [arc.birnbaum for arc in result.arcs], [arc.ci for arc in result.arcs])


def draw_additions(axes: Axes, result: Plan) -> list[str]:
    canvas.tidy(axes, f"Plan that costs {result.cost} of a budget of {result.budget}", "capacity added", "arc")
    if not result.additions:
        axes.text(0.5, 0.5, "no additions", ha="center", color=canvas.MUTED, transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return []
    names, amounts = zip(*sorted(result.additions.items(), key=lambda item: -item[1]), strict=True)
    return _bars(axes, result, list(map(for_plot, names)), amounts, [(each, each) for each in amounts])


def draw_estimates(axes: Axes, result: Result, estimates: dict[str, Estimate]) -> list[str]:
    is_rare = wording.is_rare(estimates.values())
    side, names, ends = "unreliability" if is_rare else "reliability", [], list[float]()
    for row, (name, each) in enumerate(estimates.items()):
        value, interval = (each.unreliability, each.unreliability_ci) if is_rare else (each.reliability, each.ci)
        arms = None if each.interval == "exact" else _arms([value], [interval])
        axes.errorbar(value, row, xerr=arms, fmt="o", color=canvas.MAIN, capsize=4)
        names.append(f"{name}\n{digits.measured(value, each.std_error)}".strip())
        ends += interval
    if is_rare and 0 < 10 * min(ends) < max(ends):
        axes.set_xscale("log")
    else:
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        low, high = axes.get_xlim()
        axes.set_xlim(max(low, -0.02 * high), min(high, 1 + 0.02 * (1 - low)))
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    canvas.tidy(axes, f"{side.capitalize()} at demand {result.demand}", side)
    has_bars = any(each.interval != "exact" for each in estimates.values())
    return [_whiskers(result)] * has_bars + [wording.interval_note(estimates.values())]


def _bars(axes: Axes, result: Result, names: list[str], values: Sequence[float], ranges: list[Range]) -> list[str]:
    shown = min(len(names), _MOST_BARS)
    notes = [f"The first {shown} of {len(names):,} arcs."] if shown < len(names) else []
    heights = np.array(values[:shown], float)
    axes.barh(range(shown), heights, height=0.7, color=canvas.BAND)
    if (arms := _arms(values[:shown], ranges[:shown])).any():
        axes.errorbar(heights, range(shown), xerr=arms, fmt="none", ecolor="black", elinewidth=0.9, capsize=2.5)
        notes.append(_whiskers(result))
    axes.set_yticks(range(shown), names[:shown], fontsize=8)
    axes.set_ylim(shown - 0.4, -0.6)
    axes.set_xlim(left=min(0, *(low for low, _ in ranges[:shown])))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.yaxis.grid(False)
    return notes


def _arms(values: Sequence[float], ranges: Sequence[Range]) -> np.ndarray:
    """How far [2, values] each range reaches below and above its value."""
    return np.maximum((np.array(ranges, float).T - np.array(values, float)) * [[-1], [1]], 0)


def _whiskers(result: Result) -> str:
    return f"Whiskers: {wording.interval_name(result)}."
