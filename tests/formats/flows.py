"""A network's arcs in brief, and its flow at top levels as NetworkX computes it."""

from collections import Counter

import networkx


def links(network):
    """Such as "a: s>t 5" for a directed arc, and "b: s-t 2.5" for an undirected one."""
    return [
        f"{arc.id}: {arc.tail}{'>' if arc.directed else '-'}{arc.head} {float(arc.capacities[-1]):g}"
        for arc in network.arcs
    ]


def max_flow(network, source, sink):
    source, sink = network.find_node(source), network.find_node(sink)
    closed = {node.id for node in network.nodes if not node.through} - {source}
    capacities = Counter()
    for arc in network.arcs:
        capacities[arc.tail, arc.head] += arc.capacities[-1]
        capacities[arc.head, arc.tail] += 0 if arc.directed else arc.capacities[-1]
    graph = networkx.DiGraph((*ends, {"capacity": top}) for ends, top in capacities.items() if ends[0] not in closed)
    graph.add_nodes_from(network.node_ids)
    return float(networkx.maximum_flow_value(graph, source, sink))
