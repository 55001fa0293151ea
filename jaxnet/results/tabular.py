"""How a result turns into plain data, rows and a notebook's table."""

import functools
import html
import itertools
import math
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas

OPTIONAL = {"optional": True}  # the metadata of a field that is left out of every output while it is None
UNLISTED = {"unlisted": True}  # that of one which is for Python alone

_MOST_ROWS_SHOWN = 60  # as pandas does
_ALREADY_PLAIN = frozenset({str, int, bool, type(None)})


class Tabular:
    """A result that is also a table, in pandas and in a notebook."""

    def to_dict(self) -> dict[str, Any]:
        """Plain dicts, lists, text and numbers, as the command prints them with --json."""
        return _plain(self)

    def rows(self) -> list[dict[str, Any]]:
        """The main table. A pair such as `ci` becomes the columns `ci_low` and `ci_high`."""
        return [flat(self)]

    def to_pandas(self) -> "pandas.DataFrame":
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas; install it with: pip install pandas") from None
        return pandas.DataFrame(self.rows())

    def _caption(self) -> str:
        return type(self).__name__

    def _repr_html_(self) -> str:
        rows = self.rows()
        lines = [_html_row("th", list(rows[0]))] if rows else []
        lines += [_html_row("td", list(row.values())) for row in rows[:_MOST_ROWS_SHOWN]]
        more = f"; first {_MOST_ROWS_SHOWN} of {len(rows):,} rows" if len(rows) > _MOST_ROWS_SHOWN else ""
        caption = f"<caption>{_html_text(self._caption() + more)}</caption>"
        return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{"".join(lines)}</table>'


def flat(record: Any, kind: type | None = None) -> dict[str, Any]:
    """One row from the fields of `kind`, by default from all of the record's."""
    row = {}
    for name, key, optional in _keys(kind or type(record)):
        value = getattr(record, name)
        if isinstance(value, tuple):
            row[f"{key}_low"], row[f"{key}_high"] = value
        elif name != "variance_ratios" and not (optional and value is None):
            row[key] = value
    return row


def grid_rows(result: Any, axes: dict[str, tuple[Any, ...]]) -> list[dict[str, Any]]:
    """A row for each cell of the result's arrays, which all have these axes."""
    arrays = {name: value.ravel().tolist() for name, value in vars(result).items() if isinstance(value, np.ndarray)}
    names = [*axes, *arrays]
    cells = zip(itertools.product(*axes.values()), zip(*arrays.values(), strict=True), strict=True)
    return [dict(zip(names, labels + values, strict=True)) for labels, values in cells]


@functools.cache
def _keys(kind: Any) -> tuple[tuple[str, str, bool], ...]:
    """For each field: its name, its key in the output, and whether it is optional."""
    listed = (each for each in fields(kind) if "unlisted" not in each.metadata)
    return tuple((each.name, each.metadata.get("key", each.name), "optional" in each.metadata) for each in listed)


def _plain(value: Any) -> Any:
    if type(value) in _ALREADY_PLAIN:
        return value
    if isinstance(value, float):
        return "inf" if value == math.inf else float(value)  # JSON has no infinity; network files spell it so too
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if not hasattr(value, "__dataclass_fields__"):
        return value
    items = ((key, getattr(value, name), optional) for name, key, optional in _keys(value.__class__))
    return {key: _plain(item) for key, item, optional in items if not (optional and item is None)}


def _html_text(text: str) -> str:
    return html.escape(text).replace("$", "<span>$</span>")  # a dollar sign alone in its element starts no formula


def _html_row(tag: str, cells: list[Any]) -> str:
    texts = (f"{cell:.7g}" if isinstance(cell, float) else str(cell) for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{_html_text(text)}</{tag}>" for text in texts) + "</tr>"
