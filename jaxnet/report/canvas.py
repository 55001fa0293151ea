"""What all pictures share: colours, headings, and saving. Nothing here touches pyplot."""

import io
import os
import textwrap
import threading
from collections.abc import Sequence
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxnet.atomic import write_atomically
from jaxnet.errors import InputError
from jaxnet.report import wording
from jaxnet.results import Result

MAIN, BAND, FAINT, MUTED, ALERT = "#17558f", "#7fb2dc", "#c4c8cc", "#555b61", "#b3261e"

_RENDERING = threading.RLock()  # Matplotlib's settings belong to all threads
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_LETTERS_AN_INCH = 15


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return _rendered(self, "png")


def blank(width: float, height: float) -> Figure:
    return Picture(figsize=(width, height), dpi=120, layout="constrained")


def tidy(axes: Axes, title: str, across: str, up: str = "") -> None:
    axes.set_title(title, loc="left", fontsize=11)
    axes.set(xlabel=across, ylabel=up, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e8eaec", linewidth=0.7)


def spans_decades(values: Sequence[float]) -> bool:
    """Whether the positive values differ so much that the small ones need a log scale to be seen."""
    positive = [value for value in values if value > 0]
    return bool(positive) and max(positive) > 100 * min(positive)


def say(axes: Axes, text: str) -> None:
    """Words in place of an empty plot."""
    axes.text(0.5, 0.5, text, ha="center", color=MUTED, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def caption(figure: Figure, result: Result, notes: list[str]) -> None:
    """Under the picture: how the result was reached, in red if it is short of what was asked for."""
    cautions = wording.cautions(result)
    text = " ".join([*cautions, wording.provenance(result), *notes])
    wrapped = textwrap.fill(text, int(figure.get_figwidth() * _LETTERS_AN_INCH))
    figure.supxlabel(wrapped, x=0.01, ha="left", fontsize=8, color=ALERT if cautions else MUTED)


def saved(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    if path is not None:
        kind = Path(path).suffix.lower().removeprefix(".")
        if kind not in _UNDATED:
            raise InputError(f"{path}: cannot write it: its name must end in .png or .svg or .pdf")
        write_atomically(path, _rendered(figure, kind))
    return figure


def _rendered(figure: Figure, kind: str) -> bytes:
    """The same bytes for the same figure."""
    data = io.BytesIO()
    with _RENDERING:  # Not `rc_context`, which would also undo what other threads set meanwhile.
        salt, matplotlib.rcParams["svg.hashsalt"] = matplotlib.rcParams["svg.hashsalt"], "jaxnet"
        try:
            figure.savefig(data, format=kind, metadata=_UNDATED[kind])
        finally:
            matplotlib.rcParams["svg.hashsalt"] = salt
    return data.getvalue()
