"""What `powerio` takes on trust in a RAW file: that it is whole, of a known revision, and says where sections begin."""

import re

from jaxnet.errors import InputError
from jaxnet.formats.notices import warn
from jaxnet.formats.text import line_at

_SECTIONS = """BUS, LOAD, FIXED SHUNT, GENERATOR, BRANCH, SYSTEM SWITCHING DEVICE, TRANSFORMER, AREA, TWO-TERMINAL DC,
    VSC DC LINE, IMPEDANCE CORRECTION, MULTI-TERMINAL DC, MULTI-SECTION LINE, ZONE, INTER-AREA TRANSFER, OWNER,
    FACTS DEVICE, SWITCHED SHUNT, GNE, INDUCTION MACHINE"""
_HEADER = re.compile(r"\s*+(?:@!.*\n)*+(([^/\n]*).*)\n.*\n.*\n")
_SECTION_END = re.compile(r"(?m)^[ \t]*0[ \t,]*(/.*)?$")
_FILE_END = re.compile(r"(?im)^[ \t]*Q[ \t]*(/.*)?$")
_STARTS_WITH_A_BUS = re.compile(r"(?:\s*+@!.*+)*+\s*+[1-9]")


def prepared(text: str) -> str:
    """`text`, checked, with a comment that names the next section at the end of each.

    PSS/E knows a section by its place. `powerio` knows it by that comment, and passes over one that has none.
    """
    if (header := _HEADER.match(text)) is None:
        raise InputError("the file ends within the three lines that open a PSS/E RAW file")
    fields = re.split(r"\s*,\s*|\s+", header[2].strip())
    if fields[0] == "1":
        raise InputError("line 1: IC is 1, so this RAW file holds changes to another case; save the whole case")
    revision = fields[2] if len(fields) > 2 else ""
    if not revision and "FIXED SHUNT" not in text.upper():
        raise InputError(
            "line 1: this PSS/E RAW file states no revision, as those before 31 do; save it as revision 33, 34 or 35"
        )
    stop = _FILE_END.search(text, header.end())
    body = text[header.end() : stop.start() if stop else None].rstrip()
    sections = re.split(r",\s*", _SECTIONS)
    if revision[:2] not in ("34", "35"):
        sections.remove("SYSTEM SWITCHING DEVICE")
    elif not _STARTS_WITH_A_BUS.match(body):
        sections.insert(0, "SYSTEM-WIDE")
    ends = list(_SECTION_END.finditer(body))
    if stop is None:
        _check_whole(text, sections[len(ends) :], bool(ends) and ends[-1].end() == len(body))
    parts, start = [text[: header.end()]], 0
    for position, end in enumerate(ends[: len(sections) - 1]):
        comment = (end[1] or "").upper()
        is_vital = position < sections.index("TRANSFORMER")
        if not (any(f"BEGIN {name} DATA" in comment for name in sections) if is_vital else "BEGIN" in comment):
            if any(f"END OF {name} DATA" in comment for name in sections if name != sections[position]):
                line = line_at(text, header.end() + end.start())
                raise InputError(f"line {line}: by its place this ends the {sections[position].lower()} data")
            parts += (
                body[start : end.start()],
                f"0 / END OF {sections[position]} DATA, BEGIN {sections[position + 1]} DATA",
            )
            start = end.end()
    return "".join([*parts, body[start:], "\nQ\n"])


def _check_whole(text: str, missing: list[str], is_between_sections: bool) -> None:
    place = f"line {line_at(text, len(text.rstrip()))}: the file ends with no Q"
    if "TRANSFORMER" in missing or ("SWITCHED SHUNT" in missing and not is_between_sections):
        raise InputError(f"{place}, before its {missing[0].lower()} data does; is it cut short?")
    if "MULTI-TERMINAL DC" in missing:
        warn(f"{place}, before its {missing[0].lower()} data; if it is cut short, DC lines may be missing")
