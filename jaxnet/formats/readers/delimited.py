"""An edge list as CSV or TSV."""

from jaxnet.formats.options import Options
from jaxnet.formats.tables import edge_list, separated
from jaxnet.network.model import Network


def parse(text: str, options: Options) -> Network:
    """The network of a table in text."""
    return edge_list.network(separated.table(text, edge_list.scorer(options)), options)
