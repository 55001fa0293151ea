"""An edge list as CSV or TSV."""

from jaxnet.formats.draft import Draft
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import edge_list, separated


def parse(text: str, options: ReadOptions) -> Draft:
    """The arcs of a table in text."""
    return edge_list.draft(separated.table(text, edge_list.scorer(options)), options)
