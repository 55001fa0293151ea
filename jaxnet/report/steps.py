"""Reliability against a capacity or a demand, as steps. Each function returns the notes that its caption needs."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from jaxnet.report import canvas, risks, wording
from jaxnet.report.risks import AnyEstimate
from jaxnet.report.text import for_plot
from jaxnet.results import Amount, Curve, Distribution

_MOST_MARKED = 60  # more markers would merge
_MOST_DRAWN = 4_000  # several to a pixel
_MOST_AVOIDED = 500  # Matplotlib is slow to find a free place for the legend among more points


def draw_curve(axes: Axes, result: Curve) -> list[str]:
    first, plain = result.points[0], risks.plain(result.points)
    is_log = (
        wording.is_rare(plain) if plain else canvas.spans_decades([risks.mean(each).value for each in result.points])
    )
    is_risk = is_log or not plain
    notes = _draw(axes, result, [point.capacity for point in result.points], "post", is_risk, is_log)
    side = risks.total(first).name if is_risk else "reliability"
    title = f"{wording.capitalised(side)} {wording.setting(result, first)}"
    canvas.tidy(axes, title, f"capacity of arc {for_plot(result.arc)}", side)
    return notes


def draw_distribution(axes: Axes, result: Distribution, *, is_log: bool) -> list[str]:
    demands = [point.demand for point in result.points]
    if result.demand is not None and min(demands) <= result.demand <= max(demands):
        axes.axvline(float(result.demand), color=canvas.MUTED, linewidth=0.8, label=f"demand {result.demand}")
    notes = _draw(axes, result, demands, "pre", is_log, is_log)
    risk = risks.total(result.points[0]).name
    title, up = ("The chance of falling short", risk) if is_log else ("Reliability by demand", "reliability")
    canvas.tidy(axes, title, "demand", up)
    return notes


def _draw(
    axes: Axes,
    result: Curve | Distribution,
    labels: list[Amount],
    step: Literal["pre", "post"],
    is_risk: bool,
    is_log: bool,
) -> list[str]:
    """A step holds its point's value toward the side on which the true reliability is no lower.

    With `is_risk`, what is drawn is the unreliability or the shortfall, or its sum over the scenarios.
    """
    places = np.array(labels, float)
    order = np.argsort(places, kind="stable")[: np.isfinite(places).sum()]
    notes = [wording.interval_note(result.points), "Values are held between the computed points."]
    notes += ["The point at infinity is not drawn."] if len(order) < len(labels) else []
    if not len(order):
        return notes
    if len(order) > _MOST_DRAWN:  # The curve is monotone, so the ends of each narrow strip say all that can be seen.
        cuts = np.searchsorted(places[order], np.linspace(places[order[0]], places[order[-1]], _MOST_DRAWN // 2))
        order = order[np.unique(np.clip([cuts - 1, cuts], 0, len(order) - 1))]
    x, points = places[order], [result.points[index] for index in order]
    value, interval, bounds = _series(points, is_risk)
    rises = (step == "post") != is_risk
    is_drawn = value > 0 if is_log else np.ones(len(x), bool)

    marker = "o" if len(x) <= _MOST_MARKED else ""
    name = "exact" if all(point.interval == "exact" for point in points) else "estimate"
    name = "midpoint of the bounds" if result.method == "bounds" else name
    line = np.where(is_drawn, value, np.nan)
    axes.step(x, line, where=step, color=canvas.MAIN, marker=marker, markersize=3.5, linewidth=1.4, label=name)
    goal = [] if result.target is None else [result.target.reliability]
    goal = [(1 - each) * risks.gain_factor(points[0]) for each in goal] if is_risk else goal
    has_bounds = result.method == "bounds" or wording.has_bounds(points)
    low, high = _view(np.concatenate([value, *interval, goal]), bounds if has_bounds else np.empty(0), is_log)
    if name == "estimate":
        _draw_interval(axes, x, np.maximum(interval, low), step, wording.interval_name(result))
        if not is_log and np.ptp(interval, axis=0).max() < 0.004 * (high - low):
            notes.append("The interval is narrower than the line.")
    if has_bounds:
        _draw_bounds(axes, x, bounds, rises)
        if (bounds[1] > high).any() or (bounds[0] < low).any():
            notes.append("The bounds reach beyond the picture.")
    unseen = ~is_drawn & (interval[1] > 0)
    if unseen.any():
        axes.plot(
            x[unseen], interval[1, unseen], "v", color=canvas.MAIN, markersize=4, label="no failure seen: at most"
        )
    if (~is_drawn & ~unseen).any():
        notes.append("Points that cannot fail are not on the log scale.")
    if result.target is not None:
        axes.axhline(
            goal[0], color=canvas.ALERT, linewidth=0.9, label=f"target reliability {result.target.reliability}"
        )
    if is_log:
        axes.set_yscale("log")
    else:
        axes.ticklabel_format(useOffset=False)
    axes.set_ylim(low, high)
    corner: Any = "best" if len(x) <= _MOST_AVOIDED else "lower right" if rises else "upper right"
    axes.legend(loc=corner, fontsize=8, framealpha=0.85, edgecolor="none")
    return notes


def _series(points: Sequence[AnyEstimate], is_risk: bool) -> tuple[NDArray[np.float64], ...]:
    """The values [points], the intervals [2, points] and the bounds [2, points]."""
    if is_risk:
        rows = [(each.value, each.ci, each.bounds or each.ci) for each in map(risks.total, points)]
    else:
        rows = list(map(attrgetter("reliability", "ci", "bounds"), points))
    return tuple(np.array(column, float).T for column in zip(*rows, strict=True))


def _draw_interval(axes: Axes, x: NDArray, interval: NDArray, step: Literal["pre", "post"], name: str) -> None:
    axes.fill_between(x, interval[0], interval[1], step=step, color=canvas.BAND, alpha=0.7, linewidth=0, label=name)
    end = -1 if step == "post" else 0  # the one point that has no step of its own
    axes.vlines(x[end], *interval[:, end], color=canvas.BAND, linewidth=4, zorder=1.5)


def _draw_bounds(axes: Axes, x: NDArray, bounds: NDArray, rises: bool) -> None:
    """The curve is monotone, so bounds that step the safe way are certain between the points too."""
    for side, is_held, label in zip(bounds, (rises, not rises), ("certain bounds", None), strict=True):
        style, marker = "steps-post" if is_held else "steps-pre", "_" if len(x) == 1 else ""
        axes.plot(x, side, "--", drawstyle=style, marker=marker, color=canvas.MUTED, lw=0.8, label=label, zorder=1.8)


def _view(needed: NDArray, bounds: NDArray, is_log: bool) -> tuple[float, float]:
    """Limits that hold all that is `needed`, and the bounds too unless they would flatten the curve."""
    if is_log:
        needed, bounds = np.log10(needed[needed > 0]), np.log10(bounds[bounds > 0])
    if not needed.size:
        return 0.1, 1
    low, high = needed.min(), needed.max()
    reach = max(high - low, 0.3 if is_log else 0) or 0.02 * abs(high) or 0.02
    near = bounds[(bounds >= low - reach) & (bounds <= high + reach)]
    low, high = near.min(initial=low), near.max(initial=high)
    margin = 0.06 * max(high - low, reach)
    return (10 ** (low - margin), 10 ** (high + margin)) if is_log else (low - margin, high + margin)
