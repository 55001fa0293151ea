"""Long lists as tables that stay short: the worst few, and a line that says what is left out."""

import heapq
from collections.abc import Sequence

from jaxnet.network import values
from jaxnet.network.model import RISK_PREFIX, Network
from jaxnet.report import cells, digits, grid, risks, wording
from jaxnet.report.cells import Columns
from jaxnet.report.text import printable
from jaxnet.results import (
    Amount,
    ArcGain,
    ArcImportance,
    Curve,
    Distribution,
    Importance,
    Plan,
    Ranking,
    Reliability,
    ScenarioReliability,
    ScenarioShortfall,
    Shortfall,
)

MOST_ARCS = 30  # with its heading and notes, a table then fits a tall terminal
_MOST_POINTS, _EVEN_POINTS, _LARGEST_STEPS = 50, 32, 7
_MOST_NODES, _MOST_SCENARIOS, _MOST_LABELS, _MOST_COLUMNS, _MOST_NEIGHBOURS = 20, 12, 5, 40, 4
_MOST_BINDING, _MOST_HARMFUL = 10, 5
_LEAVES = {"transport": "some maximum flow", "dc": "a dispatch that sheds the least"}
_BINDS = "Binds: the chance that the limit causes shedding. Price: what one more unit of rating then saves."
_SEE_ALL = "--json and --output hold them all."


def points(result: Curve | Distribution, key: str, labels: list[Amount], width: int) -> list[str]:
    """A long table keeps its ends, rows evenly between them, its largest steps, and the rows asked about."""
    rows = list(range(len(labels)))
    if len(rows) > _MOST_POINTS:
        marked = [result.demand] if key == "demand" else []
        marked += [result.target.estimated, result.target.assured, result.target.possible] if result.target else []
        stride, failing = -(-len(rows) // _EVEN_POINTS), [risks.mean(point).value for point in result.points]
        steps = heapq.nlargest(_LARGEST_STEPS, rows[1:], key=lambda row: abs(failing[row] - failing[row - 1]))
        sides = {side for row in steps if failing[row] != failing[row - 1] for side in (row - 1, row)}
        rows = sorted({*rows[::stride], rows[-1], *sides, *(labels.index(each) for each in marked if each in labels)})
    columns = {key: [str(labels[row]) for row in rows]} | cells.of_estimates(
        result, [result.points[row] for row in rows]
    )
    thinned = [f"Showing {len(rows)} of {len(labels):,} rows; {_SEE_ALL}"] if len(rows) < len(labels) else []
    return grid.table(columns, width) + thinned


def arcs(result: Ranking | Importance, more: Columns, figure: str, width: int, network: Network | None) -> list[str]:
    """With scenarios, each figure is shown as a sum over them."""
    shown: Sequence[ArcGain | ArcImportance] = result.arcs[:MOST_ARCS]
    harmful = [arc for arc in result.arcs[MOST_ARCS:] if arc.ci[1] < 0][-_MOST_HARMFUL:]
    shown = [*shown, *harmful]
    if not shown:
        return ["No arc is listed."]
    factor = risks.gain_factor(result.before)
    figures = [
        risks.RiskFigure(
            figure, factor * getattr(arc, figure), factor * arc.std_error, risks.scaled(arc.ci, factor), None
        )
        for arc in shown
    ]
    kind = "sampled" if any(arc.ci[0] < arc.ci[1] for arc in shown) else "exact"
    columns = {"arc": [arc.arc for arc in shown], **more} | cells.of_risks(result, figures, [kind] * len(shown))
    return _with_ends(columns, width, network) + _left_out(
        "first and most harmful" if harmful else "first", len(shown), len(result.arcs), "arcs", width
    )


def planned(result: Plan, width: int, network: Network | None) -> list[str]:
    """The additions, or the projects with their costs."""
    amounts = result.additions if result.project_costs is None else result.project_costs
    if not amounts:
        return ["No additions." if result.projects is None else "No projects."]
    names = list(amounts) if len(amounts) <= MOST_ARCS else heapq.nlargest(MOST_ARCS, amounts, amounts.__getitem__)
    if result.projects is not None:
        lines = grid.table({"project": names, "cost": [str(amounts[name]) for name in names]}, width, left=["project"])
        return lines + _left_out("dearest", len(names), len(amounts), "projects", width)
    columns = {"arc": names, "addition": [str(amounts[name]) for name in names]}
    return _with_ends(columns, width, network) + _left_out("largest", len(names), len(amounts), "additions", width)


def nodes(result: Shortfall, width: int, network: Network | None) -> list[str]:
    """Those that were seen at risk, with their demands and neighbours where there is room."""
    at_risk = [each for each in result.nodes if each.at_risk > 0]
    shown = at_risk[:_MOST_NODES]
    if not shown:
        return ["No node was found at risk."] if result.nodes else []
    columns = {"node": [each.node for each in shown]}
    columns["at risk"] = [digits.measured(each.at_risk, each.std_error) for each in shown]
    if any(each.std_error for each in shown):
        columns["std error"] = [digits.standard_error(each.std_error) for each in shown]
    lines = grid.table(columns, width, left=["node"])
    for name, texts in _about_nodes(columns["node"], network).items():
        wider = grid.table(columns | {name: texts}, width, left=["node", "label", "joined to"])
        if any(texts) and len(wider) == len(lines):
            lines, columns[name] = wider, texts
    return [
        *lines,
        *_left_out("worst", len(shown), len(at_risk), "nodes at risk", width),
        *grid.prose(f"At risk: the chance that {_LEAVES[result.model]} leaves the node's demand unmet.", width),
    ]


def binding(result: Shortfall, width: int, network: Network | None) -> list[str]:
    """Under DC power flow, the limits that most often cause shedding."""
    if not result.binding:
        return [] if result.binding is None else ["No branch's limit was found to cause shedding.", ""]
    shown = result.binding[:_MOST_BINDING]
    columns = {"arc": [each.arc for each in shown]}
    columns["binds"] = [digits.measured(each.probability, each.std_error) for each in shown]
    if any(each.std_error for each in shown):
        columns["std error"] = [digits.standard_error(each.std_error) for each in shown]
    columns["mean price"] = [f"{each.mean_price:.3g}" for each in shown]
    return [
        *_with_ends(columns, width, network),
        *_left_out("first", len(shown), len(result.binding), "binding branches", width),
        *grid.prose(_BINDS, width),
        "",
    ]


def scenarios(result: Reliability | Shortfall, width: int) -> list[str]:
    """Those that add most to the risk. A short table keeps its order."""
    every: Sequence[ScenarioReliability | ScenarioShortfall] = result.each or ()
    if not every:
        return []
    parts = [each.weight * risks.of_scenario(each).value for each in every]
    rows: Sequence[int] = range(len(every))
    if len(rows) > _MOST_SCENARIOS:
        rows = heapq.nlargest(_MOST_SCENARIOS, rows, parts.__getitem__)
    shown, whole = [every[row] for row in rows], sum(parts)
    labels = {name: [each.labels[name] for each in shown] for name in list(shown[0].labels)[:_MOST_LABELS]}
    figures = [risks.of_scenario(each) for each in shown]
    kinds = ["sampled" if any(each.ci[0] < each.ci[1] for each in figures) else "exact"] * len(shown)
    columns = {"row": [str(each.row) for each in shown]}
    # The space keeps a label apart from a column of ours with the same name.
    columns |= {f" {printable(name)}": texts for name, texts in labels.items()}
    if any(each.weight != 1 for each in every):
        columns["weight"] = [f"{each.weight:.6g}" for each in shown]
    columns |= cells.of_risks(result, figures, kinds)
    if whole:
        columns["share"] = [f"{parts[row] / whole:.1%}" for row in rows]
    return [*grid.table(columns, width), *_left_out("worst", len(shown), len(every), "scenarios", width), ""]


def headings(columns: dict[str, str | None], unread: str, width: int) -> list[str]:
    """Each column of a file with what it became, and then those that are `unread`."""
    read = {name: key for name, key in columns.items() if key is not None}
    names, others = list(read)[:_MOST_COLUMNS], [name for name in columns if name not in read]
    table = {"column": names, "read as": [read[name] for name in names]}
    lines = grid.table(table, width, left=list(table)) if read else []
    lines += [f"Showing {len(names)} of {len(read):,} columns; --json holds them all."] * (len(names) < len(read))
    return lines + (grid.prose(f"{unread}: {wording.few(others, _MOST_COLUMNS)}", width) if others else [])


def _left_out(which: str, shown: int, count: int, what: str, width: int) -> list[str]:
    return grid.prose(f"Showing the {which} {shown} of {count:,} {what}; {_SEE_ALL}", width) if shown < count else []


def _about_nodes(names: list[str], network: Network | None) -> Columns:
    if network is None:
        return {}
    listed = {node.id: node for node in network.nodes}
    joined: dict[str, dict[str, None]] = {name: {} for name in names}
    for arc in network.arcs:
        for end, other in ((arc.tail, arc.head), (arc.head, arc.tail)):
            if end in joined and other != end:
                joined[end][other] = None
    own = [listed.get(name) for name in names]
    return {
        "label": [node.label or "" if node else "" for node in own],
        "demand": [str(values.plain(node.demand)) if node and node.demand is not None else "" for node in own],
        "joined to": [wording.few(list(joined[name]), _MOST_NEIGHBOURS) for name in names],
    }


def _with_ends(columns: Columns, width: int, network: Network | None) -> list[str]:
    """With each arc's ends, where there is room for them."""
    plain = grid.table(columns, width, left=["arc"])
    if network is None:
        return plain
    arcs, labels = {arc.id: arc for arc in network.arcs}, {node.id: node.label for node in network.nodes}
    ends = [
        (" -> " if arc.directed else " <-> ").join(labels.get(end) or end for end in (arc.tail, arc.head))
        if (arc := arcs.get(name))
        else "(a shared risk)"
        if name.startswith(RISK_PREFIX)
        else "(a node)"
        for name in columns["arc"]
    ]
    wider = grid.table(columns | {"ends": ends}, width, left=["arc", "ends"])
    return wider if len(wider) == len(plain) else plain
