"""Each result as a page of text for a terminal."""

import heapq
import textwrap
from collections import Counter
from collections.abc import Sequence
from functools import singledispatch

from jaxnet.network.model import Network
from jaxnet.report import digits, grid, wording
from jaxnet.report.text import printable
from jaxnet.results import (
    Amount,
    ArcGain,
    ArcImportance,
    Curve,
    Decomposition,
    Distribution,
    Estimate,
    Importance,
    Info,
    Plan,
    Ranking,
    Reliability,
    Result,
    Tabular,
    Target,
)

_MOST_POINTS, _EVEN_POINTS, _LARGEST_STEPS = 50, 32, 7
_MOST_ARCS = 30
_MOST_ARCS_OF_A_CUT = 12
_SHARES = "The shares are sampled, and +/- gives one standard error."
_SEE_ALL = "--json and --output hold them all."


def page(result: Tabular, width: int = 80, network: Network | None = None) -> str:
    """The text that a command prints for `result`. Its `network` adds what the result does not hold."""
    lines = _body(result, width, network)
    if isinstance(result, Result):
        lines += [part for caution in wording.cautions(result) for part in _prose(caution, width)]
    return "\n".join(lines) + "\n"


def decomposition_line(found: Decomposition) -> str:
    low, high = found.bounds
    lower, _, upper = digits.span(found.bounds, high, (high - low) / 100).partition(" to ")
    ratio = found.guaranteed_variance_ratio
    gain = "" if ratio is None else f"; guaranteed variance ratio to crude sampling R* = {ratio:.4g}"
    return f"After {found.splits:,} splits: reliability from g_L = {lower} to g_U = {upper}{gain}"


@singledispatch
def _body(result: Tabular, width: int, network: Network | None) -> list[str]:
    raise TypeError(f"there is no page for {type(result).__name__}")


@_body.register
def _reliability(result: Reliability, width: int, network: Network | None) -> list[str]:
    entries = {name: cells[0] for name, cells in _estimate_columns(result, [result], with_both=True).items()}
    hint = "Compare the demand with the flow at top levels, which `info` gives."
    return [
        f"Reliability at demand {result.demand}",
        "",
        *grid.pairs(entries),
        "",
        *(_prose(hint, width) if result.bounds[1] == 0 else []),
        *_footer(result, [result], width),
    ]


@_body.register
def _curve(result: Curve, width: int, network: Network | None) -> list[str]:
    return [
        f"Reliability at demand {result.demand}, by the capacity of arc {printable(result.arc)}",
        "",
        *_points(result, "capacity", [point.capacity for point in result.points], width),
        *_target(result.target, "least", "capacity", width),
        "",
        *_footer(result, result.points, width),
    ]


@_body.register
def _distribution(result: Distribution, width: int, network: Network | None) -> list[str]:
    figures = {
        "mean flow": (result.mean_flow, result.mean_flow_std_error),
        f"expected shortfall below {result.demand}": (result.expected_shortfall, result.expected_shortfall_std_error),
        f"CVaR of the shortfall at {digits.percent(result.cvar_level)}": (
            result.shortfall_cvar,
            result.shortfall_cvar_std_error,
        ),
    }
    means = {
        name: digits.with_error(value, error or 0) for name, (value, error) in figures.items() if value is not None
    }
    return [
        "Reliability by demand",
        "",
        *_points(result, "demand", [point.demand for point in result.points], width),
        "",
        *grid.pairs(means),
        *_target(result.target, "largest", "demand", width),
        "",
        *_footer(result, result.points, width, has_errors=bool(result.mean_flow_std_error)),
    ]


@_body.register
def _ranking(result: Ranking, width: int, network: Network | None) -> list[str]:
    shown, sizes = result.arcs[:_MOST_ARCS], Counter(arc.rank for arc in result.arcs)
    ranks = [f"{arc.rank}{'=' if sizes[arc.rank] > 1 else ' '}" for arc in shown]
    if not result.arcs[0].gain and result.before.unreliability > 0:
        note = "No one arc was found to gain. Try a larger --add, or `plan`, which expands several arcs together."
    elif any("=" in rank for rank in ranks):
        note = "A rank with = is a tie: this run cannot tell those arcs apart."
    else:
        note = ""
    return [
        f"Gain in reliability at demand {result.demand} from adding {result.add} to one arc",
        "",
        *_arcs(result, {"rank": ranks}, "gain", width, network),
        *_prose(note, width),
        "",
        *_standing(result, width),
    ]


@_body.register
def _importance(result: Importance, width: int, network: Network | None) -> list[str]:
    lines = [f"Birnbaum importance at demand {result.demand}", "", *_arcs(result, {}, "birnbaum", width, network), ""]
    if result.cuts:
        lines.append(f"Cuts that cause failure, from {result.cut_samples:,} failing samples")
        shares = [digits.with_error(cut.share, cut.std_error) for cut in result.cuts]
        columns = {"share of failures": shares, "arcs": [_cut(cut.arcs) for cut in result.cuts]}
        lines += ["", *grid.table(columns, width, left=["arcs"]), _SHARES, ""]
    return lines + _standing(result, width)


@_body.register
def _plan(result: Plan, width: int, network: Network | None) -> list[str]:
    additions = {"arc": list(result.additions), "addition": list(map(str, result.additions.values()))}
    estimates = [result.before, result.after]
    note = "This is the best plan that was found, and is not proven best. The method below is that of its evaluation."
    if network is not None and all(each.unit_cost == 1 for each in network.components):
        note = f"A unit of capacity costs 1 on every arc; unit_cost sets other prices. {note}"
    return [
        f"Plan for a budget of {result.budget}, at demand {result.demand}",
        "",
        *(_arc_table(additions, width, network) if result.additions else ["No additions."]),
        "",
        *grid.table({"": ["before", "after"]} | _estimate_columns(result, estimates), width, left=[""]),
        "",
        *grid.pairs({"cost": str(result.cost), "gain": digits.with_error(result.gain, result.gain_std_error)}),
        "",
        *_prose(note, width),
        *_footer(result, estimates, width, has_errors=bool(result.gain_std_error)),
    ]


@_body.register
def _info(result: Info, width: int, network: Network | None) -> list[str]:
    entries = {
        "nodes": f"{result.nodes:,}" + (f" ({result.limited_nodes:,} limit flow)" if result.limited_nodes else ""),
        "arcs": f"{result.arcs:,} ({result.random_arcs:,} random, {result.undirected_arcs:,} undirected)",
        "source": result.source,
        "sink": result.sink,
        "demand": result.demand,
        "max flow": "needs a source and a sink" if result.max_flow is None else f"{result.max_flow} at top levels",
    }
    heading = _prose(result.name, width) + _prose(result.about, width)
    stated = {name: str(value) for name, value in entries.items() if value is not None}
    return [*heading, *([""] if heading else []), *grid.pairs(stated)]


def _prose(text: str, width: int) -> list[str]:
    return textwrap.wrap(printable(text), max(width, 40), break_long_words=False, break_on_hyphens=False)


def _footer(result: Result, estimates: Sequence[Estimate], width: int, *, has_errors: bool = False) -> list[str]:
    notes = [wording.interval_note(estimates)]
    notes += ["+/- gives one standard error."] if has_errors and result.method != "bounds" else []
    return [wording.provenance(result), *(part for note in notes for part in _prose(note, width))]


def _estimate_columns(
    result: Result, estimates: Sequence[Estimate], *, with_both: bool = False
) -> dict[str, list[str]]:
    is_rare, is_exact = wording.is_rare(estimates), all(each.interval == "exact" for each in estimates)
    columns = {"reliability": [digits.reliability(each) for each in estimates]}
    if is_rare or is_exact or with_both:
        columns["unreliability"] = [digits.measured(each.unreliability, each.std_error) for each in estimates]
    if is_exact:
        return columns

    def spans(key: str) -> list[str]:
        side, key = ("unreliability", f"unreliability_{key}") if is_rare else ("reliability", key)
        return [
            "" if each.interval == "exact" else digits.span(getattr(each, key), getattr(each, side), each.std_error)
            for each in estimates
        ]

    of = " (unrel.)" if is_rare else " (rel.)" if with_both else ""
    if result.method != "bounds":
        columns["std error"] = [_error(each.std_error, each.interval) for each in estimates]
        columns[wording.interval_name(result) + of] = spans("ci")
    if result.method == "bounds" or wording.has_bounds(estimates):
        columns[f"certain bounds{of}"] = spans("bounds")
    return columns


def _error(error: float, interval: str) -> str:
    return interval if interval in ("exact", "bounds") else digits.standard_error(error)


def _points(result: Curve | Distribution, key: str, labels: list[Amount], width: int) -> list[str]:
    """A long table keeps its ends, rows evenly between them, its largest steps, and the rows asked about."""
    rows = list(range(len(labels)))
    if len(rows) > _MOST_POINTS:
        marked = [result.demand] if key == "demand" else []
        marked += [result.target.estimated, result.target.assured, result.target.possible] if result.target else []
        stride, failing = -(-len(rows) // _EVEN_POINTS), [point.unreliability for point in result.points]
        steps = heapq.nlargest(_LARGEST_STEPS, rows[1:], key=lambda row: abs(failing[row] - failing[row - 1]))
        sides = {side for row in steps if failing[row] != failing[row - 1] for side in (row - 1, row)}
        rows = sorted({*rows[::stride], rows[-1], *sides, *(labels.index(each) for each in marked if each in labels)})
    columns = {key: [str(labels[row]) for row in rows]} | _estimate_columns(
        result, [result.points[row] for row in rows]
    )
    thinned = [f"Showing {len(rows)} of {len(labels):,} rows; {_SEE_ALL}"] if len(rows) < len(labels) else []
    return grid.table(columns, width) + thinned


def _target(target: Target | None, extreme: str, what: str, width: int) -> list[str]:
    if target is None:
        return []
    goal = f"reliability {target.reliability}"
    if target.possible is None:
        return ["", *_prose(f"No {what} of those computed reaches {goal}.", width)]
    heading = f"The {extreme} {what} of those computed that reaches {goal}:"
    if target.estimated == target.assured == target.possible:
        return ["", *_prose(f"{heading} {target.estimated}", width)]
    answers = {
        "  assured, by the interval's low end": target.assured,
        "  by the estimate": target.estimated,
        "  possible, by the interval's high end": target.possible,
    }
    return ["", heading, *grid.pairs({name: "none" if each is None else str(each) for name, each in answers.items()})]


def _arcs(
    result: Ranking | Importance, more: dict[str, list[str]], figure: str, width: int, network: Network | None
) -> list[str]:
    shown: Sequence[ArcGain | ArcImportance] = result.arcs[:_MOST_ARCS]
    columns = {"arc": [arc.arc for arc in shown], **more}
    columns[figure] = [digits.measured(getattr(arc, figure), arc.std_error) for arc in shown]
    if any(arc.ci[0] < arc.ci[1] for arc in shown):
        if result.method != "bounds":
            columns["std error"] = [digits.standard_error(arc.std_error) for arc in shown]
        columns[wording.interval_name(result)] = [
            digits.span(arc.ci, getattr(arc, figure), arc.std_error) for arc in shown
        ]
    thinned = [f"Showing the first {len(shown)} of {len(result.arcs):,} arcs; {_SEE_ALL}"]
    return _arc_table(columns, width, network) + (thinned if len(shown) < len(result.arcs) else [])


def _arc_table(columns: dict[str, list[str]], width: int, network: Network | None) -> list[str]:
    """With each arc's ends, where there is room for them."""
    plain = grid.table(columns, width, left=["arc"])
    if network is None:
        return plain
    arcs, labels = {arc.id: arc for arc in network.arcs}, {node.id: node.label for node in network.nodes}
    ends = [
        (" -> " if arc.directed else " <-> ").join(labels.get(end) or end for end in (arc.tail, arc.head))
        if (arc := arcs.get(name))
        else "(a node)"
        for name in columns["arc"]
    ]
    wider = grid.table(columns | {"ends": ends}, width, left=["arc", "ends"])
    return wider if len(wider) == len(plain) else plain


def _standing(result: Ranking | Importance, width: int) -> list[str]:
    before = result.before
    side = "unreliability" if wording.is_rare([before]) else "reliability"
    line = f"As the network stands, its {side} is {digits.with_error(getattr(before, side), before.std_error)}."
    if before.interval == "exact" and any(arc.ci[0] < arc.ci[1] for arc in result.arcs):
        return [line, wording.provenance(result)]
    return [line, *_footer(result, [before], width, has_errors=bool(before.std_error))]


def _cut(arcs: tuple[str, ...]) -> str:
    more = f" and {len(arcs) - _MOST_ARCS_OF_A_CUT} more" if len(arcs) > _MOST_ARCS_OF_A_CUT else ""
    return ", ".join(arcs[:_MOST_ARCS_OF_A_CUT]) + more or "(none)"
