"""The risk in each of many scenarios, in their order. Each function returns the notes that its caption needs."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from jaxnet.report import canvas, digits, risks, wording
from jaxnet.report.text import for_plot
from jaxnet.results import Reliability, ScenarioRow, Shortfall

_MOST_STRIPS = 1_000  # about one to a pixel
_HOURS = 24
_LEAST_DAYS = 7  # fewer are as clear on the line
_OF_TIME = re.compile(r"(?i)hour|time|period|snapshot|^index$")


def are_hours(rows: Sequence[ScenarioRow]) -> bool:
    """Whether the rows seem to be the hours of whole days: by their number, their weights, and a label of time."""
    if len(rows) % _HOURS or len(rows) < _LEAST_DAYS * _HOURS or any(each.weight != rows[0].weight for each in rows):
        return False
    for name in filter(_OF_TIME.search, rows[0].labels):
        texts = [each.labels[name] for each in rows[: 2 * _HOURS]]
        counts = "hour" in name.casefold() and all(map(str.isdecimal, texts)) and len(set(texts)) == len(texts)
        clock = [re.split(r"[ T]", text)[-1] for text in texts]
        if counts or (len(set(clock)) == _HOURS and clock[:_HOURS] == clock[_HOURS:]):
            return True
    return False


def draw_line(axes: Axes, result: Reliability | Shortfall) -> list[str]:
    rows, values = result.each or (), _values(result)
    starts = np.unique(np.linspace(0, len(rows), _MOST_STRIPS, endpoint=False).astype(int))
    edges = np.append(starts, len(rows)) + 0.5
    axes.stairs(np.maximum.reduceat(values, starts), edges, fill=True, color=canvas.MAIN, linewidth=0.5, ec=canvas.MAIN)
    risk, name = risks.total(result), risks.mean(result).name
    title = f"{wording.capitalised(risk.name)} {digits.with_error(risk.value, risk.std_error)}, and when it arises"
    canvas.tidy(axes, title, "row of the table", name)
    axes.set_xlim(edges[0], edges[-1])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    notes = ["Where rows share a pixel, the worst is drawn."] * (len(starts) < len(rows))
    parts = np.sort(values * [each.weight for each in rows])[::-1].cumsum()
    if not parts[-1]:
        return [*notes, "No risk was found in any row."]
    worst = rows[int(values.argmax())]
    labels = ", ".join(f"{heading} {text}" for heading, text in worst.labels.items())
    notes.append(f"The worst is row {worst.row:,}" + (f" ({for_plot(labels, 60)})." if labels else "."))
    notes.append(f"Half of the risk lies in {np.searchsorted(parts, parts[-1] / 2) + 1:,} of the {len(rows):,} rows.")
    return notes + ["A single row's figure is far less sure than the sum."] * (result.interval != "exact")


def draw_days(axes: Axes, result: Reliability | Shortfall) -> list[str]:
    """The hour of the day against the day."""
    values = _values(result).reshape(-1, _HOURS).T
    image = axes.imshow(
        values,
        cmap="magma_r",
        norm=PowerNorm(0.5, 0, values.max() or 1),
        aspect="auto",
        origin="lower",
        interpolation="nearest" if values.shape[1] <= _MOST_STRIPS else "auto",
        extent=(0, values.shape[1], 0.5, _HOURS + 0.5),
    )
    axes.figure.colorbar(image, ax=axes, label=risks.mean(result).name, pad=0.01)
    axes.set(xlabel="days from the first row", ylabel="hour of the day", yticks=[1, 6, 12, 18, 24])
    return []


def _values(result: Reliability | Shortfall) -> NDArray[np.float64]:
    figure = "expected_shortfall" if isinstance(result, Shortfall) else "unreliability"
    return np.array([getattr(each, figure) for each in result.each or ()], float)
