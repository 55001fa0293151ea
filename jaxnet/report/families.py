"""Many curves in one picture. Each function returns the notes that its caption needs."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from numpy.typing import NDArray

from jaxnet.report import canvas, wording
from jaxnet.report.text import for_plot
from jaxnet.results import Amount, GainCurves, Surface

_MOST_CURVES = 8


def draw_gain_curves(axes: Axes, result: GainCurves) -> list[str]:
    best = np.lexsort((-result.gain.sum(axis=1), -result.gain.max(axis=1)))[:_MOST_CURVES]
    names = [f"arc {for_plot(result.arcs[arc])}" for arc in best]
    colours = colormaps["Dark2"](np.arange(len(best)))
    notes = _curves(axes, result.additions, result.gain[best], result.gain_std_error[best], names, colours)
    canvas.tidy(
        axes, f"Expanding one arc, {wording.setting(result, result.before)}", "capacity added", "gain in reliability"
    )
    return notes + [f"The best {len(best)} of {len(result.arcs):,} arcs."] * (len(best) < len(result.arcs))


def draw_surface(axes: Axes, result: Surface) -> list[str]:
    count = len(result.demands)
    rows = np.argsort(result.demands)[np.linspace(0, count - 1, min(count, _MOST_CURVES)).round().astype(int)]
    failing = result.unreliability[rows]
    is_log = bool(((failing > 0) & (failing < wording.RARE)).any())
    values = np.where(failing > 0, failing, np.nan) if is_log else result.reliability[rows]
    names = [f"demand {result.demands[row]}" for row in rows]
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(rows)))
    if is_log:
        axes.set_yscale("log")
    notes = _curves(axes, result.capacities, values, result.std_error[rows], names, colours)
    side = "unreliability" if is_log else "reliability"
    canvas.tidy(axes, f"{side.capitalize()} by capacity and demand", f"capacity of arc {for_plot(result.arc)}", side)
    notes += ["Points with no failure are not on the log scale."] * bool(np.isnan(values).any())
    return notes + [f"{len(rows)} of {count:,} demands."] * (len(rows) < count)


def _curves(
    axes: Axes, labels: Sequence[Amount], values: NDArray, errors: NDArray, names: list[str], colours: NDArray
) -> list[str]:
    """`values` and `errors` are [curves, labels]."""
    x = np.array(labels, float)
    order = np.argsort(x)[: np.isfinite(x).sum()]
    for value, error, name, colour in zip(values[:, order], errors[:, order], names, colours, strict=True):
        axes.step(x[order], value, where="post", color=colour, marker="." if len(x) <= 60 else "", label=name)
        low, high = (np.clip(value + sign * 2 * error, 0, 1) for sign in (-1, 1))
        axes.fill_between(x[order], low, high, step="post", color=colour, alpha=0.2, linewidth=0)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
    notes = ["Bands: two standard errors each way."] * bool(errors.any())
    return notes + ["The point at infinity is not drawn."] * (len(order) < len(x))
