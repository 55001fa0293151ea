"""TNTP road networks: `<TAG> value` lines, `~` comments, then one link a line."""

import io
import re
from dataclasses import replace

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.draft import Draft
from jaxnet.formats.notices import note
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import arcs, headings
from jaxnet.formats.tables.rows import Listing, Row
from jaxnet.network import values

_TAG = re.compile(r"<([^>]*)>(.*)")
_LINKS, _FIRST_THROUGH = "NUMBER OF LINKS", "FIRST THRU NODE"
_LIMITS = {
    "NUMBER OF NODES": (limits.NODES, "nodes"),
    _LINKS: (limits.ARCS, "arcs"),
    _FIRST_THROUGH: (limits.NODES, "zones"),
}
_STANDARD_HEADER = ["init_node", "term_node", "capacity"]


def parse(text: str, options: ReadOptions) -> Draft:
    """The network of a TNTP file. Nodes below FIRST THRU NODE are zones, which carry no through flow."""
    counts: dict[str, int] = {}
    header = _STANDARD_HEADER
    links: list[tuple[str, str]] = []
    for number, line in enumerate(map(str.strip, io.StringIO(text)), 1):
        if tag := _TAG.match(line):
            if (name := " ".join(tag[1].upper().split())) in _LIMITS:
                with located(f"line {number}"):
                    counts[name] = values.count(tag[2].strip(), *_LIMITS[name])
        elif line.startswith("~"):
            titles = [title.strip() for title in re.split(r"\t|\s{2,}" if "\t" in line else r"\s", line.strip("~; \t"))]
            if not links and headings.header_score(titles[: limits.COLUMNS], options.unclaimed) == 2:
                header = [title for title in titles[: limits.COLUMNS] if title]
        elif line.rstrip("; \t"):
            links.append((f"line {number}", line.rstrip("; \t")))
    if _LINKS not in counts:
        raise InputError(f"<{_LINKS}> is missing; jaxnet reads the network file, whose name ends in _net.tntp")
    if len(links) != counts[_LINKS]:
        raise InputError(f"<{_LINKS}> is {counts[_LINKS]} but the file holds {len(links)}")
    listing = Listing(header, [], directed=True)
    arcs.match(listing, replace(options, dialect="none"), headings.ARC_COLUMNS)
    ends = listing.columns["tail"].name, listing.columns["head"].name
    width = max((len(line.split()) for _, line in links[:2]), default=0)
    unread = set(listing.unread())
    needed = [position for position, name in enumerate(header) if name not in unread]
    listing.rows = [_row(place, _words(place, line, width, needed), header, ends) for place, line in links]
    found = arcs.draft(listing, options, None)
    if _FIRST_THROUGH not in counts:
        note(f"the file has no <{_FIRST_THROUGH}>, so flow may pass through every node")
    for zone in sorted({int(arc[end]) for arc in found.arcs for end in ("tail", "head")}):
        if zone < counts.get(_FIRST_THROUGH, 0):
            found.add_node(f"zone {zone}", {"id": str(zone), "through": False})
    return found


def _words(place: str, line: str, width: int, needed: list[int]) -> list[str]:
    """Tabs show which value of a short line is missing, which does not matter unless it is `needed`."""
    words = line.split()
    if len(words) == width:
        return words
    cells = [cell.strip() for cell in line.split("\t")]
    if len(cells) != width or not all(cells[position] for position in needed if position < width):
        raise InputError(f"{place} has {len(words)} values but the first links have {width}")
    return cells


def _row(place: str, words: list[str], header: list[str], ends: tuple[str, str]) -> Row:
    cells = dict(zip(header, words, strict=False))
    for end in ends:
        word = cells.get(end, "")
        if not (word.isdecimal() and len(word) < 20):
            raise InputError(f"{place}: a node is a whole number, not {shown(word)}")
        cells[end] = str(int(word))
    return Row(place, cells)
