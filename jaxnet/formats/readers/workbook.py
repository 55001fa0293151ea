"""An edge list on one sheet of an xlsx workbook."""

from jaxnet.errors import located
from jaxnet.formats.options import Options
from jaxnet.formats.tables import edge_list, sheets
from jaxnet.network.model import Network


def parse(data: bytes, options: Options) -> Network:
    """The network on the chosen sheet, or on the only one that holds an edge list."""
    table = sheets.table(data, edge_list.scorer(options), options.sheet)
    with located(table.sheet):
        return edge_list.network(table, options)
