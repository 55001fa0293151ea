"""A grid as a folder of CSV files: PyPSA's, or the tables of a MATPOWER case."""

from collections.abc import Sequence
from pathlib import Path

from jaxnet.errors import InputError, shown
from jaxnet.formats.draft import Draft
from jaxnet.formats.grids import matpower
from jaxnet.formats.grids.matlab import Matrix
from jaxnet.formats.grids.pypsa import peak
from jaxnet.formats.grids.pypsa.files import tables_in
from jaxnet.formats.notices import within
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.lines import find_header, texts
from jaxnet.formats.tables.opening import open_table

_FIRST_HEADINGS = {"bus": ("busi",), "gen": ("bus", "genbus"), "branch": ("fbus",), "dcline": ("fbus",)}


def parse(folder: Path, options: ReadOptions) -> Draft:
    """The grid of a folder that holds PyPSA's buses.csv, or MATPOWER's bus.csv, gen.csv and branch.csv."""
    files = tables_in(folder)
    if options.dialect == "none":
        raise InputError("a folder is read only by its tool's rules; with --dialect none, name one of its tables")
    if "buses" in files:
        found = peak.draft(files, options)
    elif files.keys() >= {"bus", "gen", "branch"}:
        tables = {name: _matrix(name, files[name], options) for name in _FIRST_HEADINGS if name in files}
        found = matpower.draft(tables, (), options)
    else:
        advice = (
            f"name the table of links, such as {shown(str(folder / 'link.csv'))}" if "link" in files else "name a file"
        )
        raise InputError(f"this is a folder, and holds neither a PyPSA network nor MATPOWER's tables; {advice}")
    found.top["name"] = folder.resolve().name
    return found


def _matrix(name: str, file: Path, options: ReadOptions) -> Matrix:
    """MATPOWER's columns are known by their order. Any in front of its first, such as an index, are dropped."""

    def first(cells: Sequence[str]) -> int | None:
        return next((at for at, cell in enumerate(cells) if headings.stem(cell) in _FIRST_HEADINGS[name]), None)

    def score(cells: Sequence[str]) -> int:
        return 0 if first(cells) is None else 2

    with within(file.name):
        lines = list(open_table(file, score, encoding=options.encoding).lines)
        found, start = find_header(lines, score)
        if not found:
            raise InputError(f"no header has MATPOWER's column {matpower.COLUMNS[name][0]}")
        header = texts(lines[start][1])
        for place, cells in lines[start + 1 :]:
            if len(cells) != len(header):
                raise InputError(f"{place} has {len(cells)} cells but the header has {len(header)}")
        return [
            (
                f"{file.name}, {place}",
                " ".join(cell.replace(" ", "_") or "NaN" for cell in texts(cells[first(header) :])),
            )
            for place, cells in lines[start + 1 :]
        ]
