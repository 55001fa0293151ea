"""TNTP road networks: `<TAG> value` lines, `~` comments, then one link a line."""

import io
import re

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.options import Options
from jaxnet.formats.tables import headings, records
from jaxnet.formats.tables.rows import Row
from jaxnet.network import values
from jaxnet.network.model import Network, Node

_TAG = re.compile(r"<([^>]*)>(.*)")
_LINKS, _FIRST_THROUGH = "NUMBER OF LINKS", "FIRST THRU NODE"
_LIMITS = {
    "NUMBER OF NODES": (limits.NODES, "nodes"),
    _LINKS: (limits.ARCS, "arcs"),
    _FIRST_THROUGH: (limits.NODES, "zones"),
}
_STANDARD_HEADER = ["init_node", "term_node", "capacity"]


def parse(text: str, options: Options) -> Network:
    """The network of a TNTP file. Nodes below FIRST THRU NODE are zones, which carry no through flow."""
    counts: dict[str, int] = {}
    header = _STANDARD_HEADER
    links: list[tuple[str, list[str]]] = []
    for number, line in enumerate(map(str.strip, io.StringIO(text)), 1):
        if tag := _TAG.match(line):
            if (name := " ".join(tag[1].upper().split())) in _LIMITS:
                with located(f"line {number}"):
                    counts[name] = values.count(tag[2].strip(), *_LIMITS[name])
        elif line.startswith("~"):
            titles = [title.strip() for title in re.split(r"\t|\s{2,}" if "\t" in line else r"\s", line.strip("~; \t"))]
            if not links and headings.header_score(titles[: limits.COLUMNS], options.columns) == 2:
                header = [title for title in titles[: limits.COLUMNS] if title]
        elif words := line.rstrip(";").split():
            links.append((f"line {number}", words))
    for name in (_LINKS, _FIRST_THROUGH):
        if name not in counts:
            raise InputError(f"<{name}> is missing; jaxnet reads the network file, whose name ends in _net.tntp")
    if len(links) != counts[_LINKS]:
        raise InputError(f"<{_LINKS}> is {counts[_LINKS]} but the file holds {len(links)}")
    columns = headings.match(header, options.columns, headings.ARC_COLUMNS)
    if "tail" not in columns or "head" not in columns:
        raise InputError("name the two ends with --column tail=NAME --column head=NAME")
    ends = columns["tail"].name, columns["head"].name
    rows = [_row(place, words, header, ends, len(links[0][1])) for place, words in links]
    arcs = records.arcs(rows, header, columns, options, True, ".")
    numbers = sorted({int(end) for arc in arcs for end in (arc.tail, arc.head)})
    return Network(arcs, tuple(Node(id=str(zone), through=False) for zone in numbers if zone < counts[_FIRST_THROUGH]))


def _row(place: str, words: list[str], header: list[str], ends: tuple[str, str], width: int) -> Row:
    if len(words) != width:
        raise InputError(f"{place} has {len(words)} values but the first link has {width}")
    cells = dict(zip(header, words, strict=False))
    for end in ends:
        word = cells.get(end, "")
        if not (word.isdecimal() and len(word) < 20):
            raise InputError(f"{place}: a node is a whole number, not {shown(word)}")
        cells[end] = str(int(word))
    return Row(place, cells)
