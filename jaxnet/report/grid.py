"""Text in aligned columns. No cell is ever cut short or wrapped."""

import textwrap
from collections.abc import Sequence

from rich.cells import cell_len

from jaxnet.report.text import printable

_GAP = "  "


def table(columns: dict[str, list[str]], width: int, *, left: Sequence[str] = ()) -> list[str]:
    """Lines of a table. Columns that would pass `width` go on in a block below, beside the first column again."""
    key, *others = (_column(name, cells, name in left) for name, cells in columns.items())
    blocks = [[key]]
    for column in others:
        if len(blocks[-1]) > 1 and cell_len(_GAP.join(each[0] for each in [*blocks[-1], column])) > width:
            blocks.append([key])
        blocks[-1].append(column)
    lines = []
    for block in blocks:
        lines += ["", *(_GAP.join(row).rstrip() for row in zip(*block, strict=True))]
    return lines[1:]


def pairs(entries: dict[str, str]) -> list[str]:
    """Lines of a name and its value."""
    longest = max(map(cell_len, entries))
    return [f"{name:<{longest}}{_GAP}{printable(value)}".rstrip() for name, value in entries.items()]


def prose(text: str, width: int) -> list[str]:
    """Lines of a paragraph, and none for no text."""
    return textwrap.wrap(printable(text), max(width, 40), break_long_words=False, break_on_hyphens=False)


def _column(name: str, cells: list[str], is_left: bool) -> list[str]:
    texts = [name, *map(printable, cells)]
    longest = max(map(cell_len, texts))
    texts.insert(1, "-" * longest)
    paddings = (" " * (longest - cell_len(text)) for text in texts)
    return [text + padding if is_left else padding + text for text, padding in zip(texts, paddings, strict=True)]
