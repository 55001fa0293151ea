"""A few figures side by side, each with its interval. Each function returns the notes that its caption needs."""

import heapq
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxnet.report import canvas, digits, rankings, risks, wording
from jaxnet.report.risks import AnyEstimate
from jaxnet.report.text import for_plot
from jaxnet.results import Credit, Importance, Plan, Range, Ranking, Reliability, Result, Shortfall

MOST_BARS = 20  # as many as can be named at a legible size
_ROUND_STEPS = [1, 2, 2.5, 5, 10]  # Matplotlib's own also put ticks at multiples of 1.5 and 8
_MOST_BINDING = 6
_TOO_SHORT = 0.02  # of the longest bar: a few pixels, so the figure is written beside it


def draw_ranking(axes: Axes, result: Ranking) -> list[str]:
    listed, kind = result.projects or result.arcs, "arc" if result.projects is None else "project"
    ranks = rankings.marked_ranks(listed, MOST_BARS)
    names = [f"{for_plot(getattr(each, kind))}  ({rank})" for each, rank in zip(listed, ranks, strict=False)]
    title = f"{wording.capitalised(rankings.change(result))}, {wording.setting(result, result.before)}"
    title = title if result.harden is None else f"Hardening one arc by {result.harden}, {title.rpartition(', ')[2]}"
    canvas.tidy(axes, title, risks.gain_name(result.before), f"{kind} (rank)")
    notes = _gains(axes, result, listed, names, [each.gain for each in listed[:MOST_BARS]], kind)
    return notes + (["A rank with = is a tie."] if any(name.endswith("=)") for name in names) else [])


def draw_value_for_cost(axes: Axes, result: Ranking) -> list[str]:
    """Beside the bars of `draw_ranking`, for the same projects. One that is free has no bar."""
    shown, factor = (result.projects or ())[:MOST_BARS], risks.gain_factor(result.before)
    scales = [factor / each.cost if each.cost else 0 for each in shown]
    canvas.tidy(axes, "For each unit of cost", f"{risks.gain_name(result.before)} / cost")
    ranges = [risks.scaled(each.ci, scale) for each, scale in zip(shown, scales, strict=True)]
    gains = [each.gain * scale for each, scale in zip(shown, scales, strict=True)]
    _bars(axes, [f"cost {each.cost}" for each in shown], gains, ranges, "")
    return []


def draw_importance(axes: Axes, result: Importance) -> list[str]:
    unit = "" if risks.plain([result.before]) else f", in {risks.total(result.before).name}"
    canvas.tidy(axes, f"Importance {wording.setting(result, result.before)}", f"Birnbaum measure{unit}", "arc")
    shown = result.arcs[:MOST_BARS]
    return _gains(axes, result, result.arcs, [for_plot(arc.arc) for arc in shown], [arc.birnbaum for arc in shown])


def draw_plan(axes: Axes, result: Plan) -> list[str]:
    """Its additions, or its projects' costs."""
    listed, figure, kind, nothing = result.additions, "capacity added", "arc", "no additions"
    if result.project_costs is not None:
        listed, figure, kind, nothing = result.project_costs, "cost", "project", "no projects"
    link = "of" if result.at_most is None else "for"
    canvas.tidy(axes, f"Plan that costs {result.cost} {link} {wording.goal(result)}", figure, kind)
    shown = heapq.nlargest(MOST_BARS, listed.items(), key=lambda item: item[1])
    names, amounts = [for_plot(name) for name, _ in shown], [amount for _, amount in shown]
    _bars(axes, names, amounts, [(each, each) for each in amounts], nothing)
    verdict = [] if result.at_most is None else [f"The standard, a dashed line, is {wording.verdict(result)}."]
    return _first(len(shown), len(listed), f"{kind}s") + verdict


def draw_nodes(axes: Axes, result: Shortfall) -> list[str]:
    at_risk = [each for each in result.nodes if each.at_risk > 0]
    shown = at_risk[:MOST_BARS]
    canvas.tidy(axes, "Nodes at risk", "chance that its demand may go unmet", "node")
    ranges = [(max(each.at_risk - 2 * each.std_error, 0), min(each.at_risk + 2 * each.std_error, 1)) for each in shown]
    names = [for_plot(each.node) for each in shown]
    has_whiskers = _bars(axes, names, [each.at_risk for each in shown], ranges, "no node was found at risk")
    return _first(len(shown), len(at_risk), "nodes at risk") + ["Nodes: two standard errors each way."] * has_whiskers


def draw_binding(axes: Axes, result: Shortfall) -> list[str]:
    shown = (result.binding or ())[:_MOST_BINDING]
    canvas.tidy(axes, "Limits that bind", "chance that it causes shedding", "branch (mean price)")
    ranges = [(max(each.probability - 2 * each.std_error, 0), each.probability + 2 * each.std_error) for each in shown]
    names = [f"{for_plot(each.arc)}  ({each.mean_price:.2g})" for each in shown]
    _bars(axes, names, [each.probability for each in shown], ranges, "")
    return _first(len(shown), len(result.binding or ()), "binding branches")


def draw_scenarios(axes: Axes, result: Reliability | Shortfall) -> list[str]:
    """For a table of a few rows."""
    rows = result.each or ()
    figures = [risks.of_scenario(each) for each in rows]
    names = [for_plot(" ".join(each.labels.values())) or f"row {each.row}" for each in rows]
    canvas.tidy(axes, "RiskFigure in each scenario", figures[0].name)
    has_whiskers = _bars(axes, names, [each.value for each in figures], [each.ci for each in figures], "")
    return [_whiskers(result)] * has_whiskers


def draw_credit(axes: Axes, result: Credit) -> list[str]:
    figure, interval = wording.credit(result)
    title = f"Credit of arc {for_plot(result.arc)} at a capacity of {result.capacity}"
    canvas.tidy(axes, title, f"demand that can be added at the same {risks.total(result.before).name}")
    if not math.isfinite(result.credit):
        canvas.say(axes, "no limit")
        return []
    is_finite = all(map(math.isfinite, result.ci))
    _bars(axes, [figure], [result.credit], [result.ci if is_finite else (result.credit, result.credit)], "")
    return [_whiskers(result) if is_finite else f"The interval is {interval}."] * bool(interval)


def draw_estimates(axes: Axes, result: Result, estimates: dict[str, AnyEstimate]) -> list[str]:
    listed = list(estimates.values())
    figures, plain = [risks.total(each) for each in listed], risks.plain(listed)
    standard = result.at_most if isinstance(result, Plan) else None
    is_risk = not plain or wording.is_rare(plain) or standard is not None
    if not is_risk:
        figures = [risks.RiskFigure("reliability", each.reliability, each.std_error, each.ci, None) for each in plain]
    names, ends, side = [], [end for each in figures for end in each.ci], figures[0].name
    for row, (name, each) in enumerate(zip(estimates, figures, strict=True)):
        arms = None if listed[row].interval == "exact" else _arms([each.value], [each.ci])
        axes.errorbar(each.value, row, xerr=arms, fmt="o", color=canvas.MAIN, capsize=4)
        names.append(f"{name}\n{digits.measured(each.value, each.std_error)}".strip())
    if standard is not None:
        axes.axvline(standard, color=canvas.ALERT, linestyle="--", linewidth=1)
        ends.append(standard)
    if is_risk and 0 < 10 * min(ends) < max(ends):
        axes.set_xscale("log")
    else:
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=_ROUND_STEPS))
        low, high = axes.get_xlim()
        axes.set_xlim(max(low, -0.02 * high), min(high, 1 + 0.02 * (1 - low)) if plain else high)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    canvas.tidy(axes, f"{wording.capitalised(side)} {wording.setting(result, listed[0])}", side)
    has_bars = any(each.interval != "exact" for each in listed)
    return [_whiskers(result)] * has_bars + [wording.interval_note(listed)]


def _gains(
    axes: Axes,
    result: Ranking | Importance,
    listed: Sequence[Any],
    names: list[str],
    values: list[float],
    kind: str = "arc",
) -> list[str]:
    """Of the first of those `listed`. With scenarios, each figure is drawn as a sum over them."""
    factor = risks.gain_factor(result.before)
    ranges = [risks.scaled(arc.ci, factor) for arc in listed[: len(names)]]
    has_whiskers = _bars(axes, names, [factor * value for value in values], ranges, f"no {kind} is listed")
    return _first(len(names), len(listed), f"{kind}s") + [_whiskers(result)] * has_whiskers


def _bars(axes: Axes, names: list[str], values: Sequence[float], ranges: Sequence[Range], if_none: str) -> bool:
    """Returns whether any bar has whiskers."""
    if not names:
        canvas.say(axes, if_none)
        return False
    rows, heights, arms = range(len(names)), np.array(values, float), _arms(values, ranges)
    axes.barh(rows, heights, height=0.7, color=canvas.BAND)
    if arms.any():
        axes.errorbar(heights, rows, xerr=arms, fmt="none", ecolor="black", elinewidth=0.9, capsize=2.5)
    for row in np.flatnonzero((heights > 0) & (heights < _TOO_SHORT * heights.max())).tolist():
        end = (heights[row] + arms[1, row], row)
        axes.annotate(f"{heights[row]:.2g}", end, (5, 0), textcoords="offset points", va="center", fontsize=8)
    axes.set_yticks(rows, names, fontsize=8)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.set_xlim(left=min(0, *(low for low, _ in ranges)))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=_ROUND_STEPS))
    axes.yaxis.grid(False)
    return bool(arms.any())


def _first(shown: int, count: int, what: str) -> list[str]:
    return [f"The first {shown} of {count:,} {what}."] * (shown < count)


def _arms(values: Sequence[float], ranges: Sequence[Range]) -> np.ndarray:
    """How far [2, values] each range reaches below and above its value."""
    return np.maximum((np.array(ranges, float).T - np.array(values, float)) * [[-1], [1]], 0)


def _whiskers(result: Result) -> str:
    return f"Whiskers: {wording.interval_name(result)}."
