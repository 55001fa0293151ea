"""What was read?"""

from decimal import Decimal

from jaxnet.analysis import questions
from jaxnet.errors import InputError, warn
from jaxnet.flow.contexts import host_analysis
from jaxnet.flow.top_flow import top_flow
from jaxnet.formats.scenarios import Given, read_scenarios
from jaxnet.network import leeway, values
from jaxnet.network.model import Network, aimed
from jaxnet.network.problem import demand_of
from jaxnet.network.scenarios import Headings
from jaxnet.results import Info, ScenarioTable
from jaxnet.settings import NO_SCENARIOS


@host_analysis
def info(
    network: Network,
    *,
    source: str | int | None = None,
    sink: str | int | None = None,
    demand: values.Number | None = None,
    scenarios: Given | None = None,
    scenario_columns: Headings | None = None,
) -> Info:
    """Counts, terminals, the demand, the maximum flow with everything at its top level, and how files were read."""
    network = aimed(network, source, sink, demand)
    has_source = network.source is not None or any(node.supply is not None for node in network.nodes)
    has_sink = network.sink is not None or any(node.demand is not None for node in network.nodes)
    flow = top_flow(network) if has_source and has_sink else None
    wanted, notes = demand_of(network), []
    if flow == 0:
        notes.append(questions.UNREACHABLE)
    elif flow is not None and wanted is not None and _falls_short(network, flow, wanted):
        notes.append("the demand is more than the network carries even with every arc at its top level")
    table, rules = None, network.origin.notes
    if scenarios is not None:
        read = read_scenarios(scenarios, network, columns=scenario_columns)
        table = ScenarioTable(
            rows=len(read.weights), total_weight=read.total_weight, period=read.period, columns=read.columns
        )
        notes += read.warnings
        rules += read.notes
    elif scenario_columns:
        raise InputError(NO_SCENARIOS)
    for note in notes:
        warn(note)
    return Info(
        name=network.name,
        about=network.about,
        nodes=len(network.node_ids),
        arcs=len(network.arcs),
        random_arcs=sum(arc.is_random for arc in network.arcs),
        undirected_arcs=sum(not arc.directed for arc in network.arcs),
        limited_nodes=len(network.components) - len(network.arcs),
        source=network.source,
        sink=network.sink,
        demand=None if wanted is None else values.plain(wanted),
        max_flow=None if flow is None else values.plain(flow),
        warnings=(*network.origin.warnings, *rules, *notes),
        columns=dict(network.origin.columns),
        scenarios=table,
    )


def _falls_short(network: Network, flow: Decimal, wanted: Decimal) -> bool:
    return flow < wanted and flow < leeway.to_meet(network, [wanted], are_sums=network.demand is None)[0]
