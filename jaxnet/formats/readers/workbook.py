"""An edge list on one sheet of an xlsx workbook."""

from jaxnet.errors import located, shown
from jaxnet.formats.draft import Draft
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import edge_list, headings, sheets


def parse(data: bytes, options: ReadOptions) -> Draft:
    """The arcs on the chosen sheet, or on the only one that holds an edge list."""
    table = sheets.table(data, edge_list.scorer(options), options.sheet)
    for title in table.other_sheets:
        kind = headings.stem(title)
        if (kind == "nodes" and not options.has_nodes) or (kind == "risks" and not options.has_risks):
            warn(f"the sheet {shown(title)} was not read; to read it, name this workbook again with --{kind}")
    with located(table.sheet):
        return edge_list.draft(table, options)
