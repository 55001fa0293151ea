"""Each result as a page of text for a terminal."""

from collections import Counter
from collections.abc import Sequence
from functools import singledispatch

from jaxnet.network.model import Network
from jaxnet.network.wiring import LOWER_BOUND
from jaxnet.report import cells, digits, grid, listings, rankings, risks, wording
from jaxnet.report.grid import prose
from jaxnet.report.risks import AnyEstimate
from jaxnet.report.text import printable
from jaxnet.results import (
    Check,
    Credit,
    Curve,
    Distribution,
    Importance,
    Info,
    Plan,
    Ranking,
    Reliability,
    Result,
    Shortfall,
    Tabular,
    Target,
)

_MOST_ARCS_OF_A_CUT = 12
_SHARES = "The shares are sampled, and +/- gives one standard error."


def page(result: Tabular, width: int = 80, network: Network | None = None, notes: Sequence[str] = ()) -> str:
    """The text that a command prints. Its `network` adds what `result` does not hold, and how it was read."""
    lines = _body(result, width, network)
    remarks = [f"Note: {note}" for note in (*(() if network is None else network.origin.notes), *notes)]
    if isinstance(result, Result):
        remarks += [f"Note: {LOWER_BOUND}"] * (LOWER_BOUND in result.warnings)
        remarks = [f"The figures cover {result.period}."] * bool(result.period) + remarks + wording.cautions(result)
    return "\n".join(lines + [part for remark in remarks for part in prose(remark, width)]) + "\n"


@singledispatch
def _body(result: Tabular, width: int, network: Network | None) -> list[str]:
    raise TypeError(f"there is no page for {type(result).__name__}")


@_body.register
def _check(result: Check, width: int, network: Network | None) -> list[str]:
    devices = ", ".join(f"{count} x {kind}" for kind, count in Counter(result.devices).items())
    columns = {
        "kernel": [each.kernel for each in result.kernels],
        "bits": [str(each.bits) for each in result.kernels],
        "agrees": ["yes" if each.agrees else "NO" for each in result.kernels],
        "states a second": [
            f"{float(f'{each.states_per_second or 0:.2g}'):,.0f}" * each.agrees for each in result.kernels
        ],
    }
    faults = [f"{each.kernel}, {each.bits} bits, {each.fault}." for each in result.kernels if not each.agrees]
    remarks = [*faults, "FAILED." if faults else "Every kernel agrees with the host."]
    if result.platform != result.backend:
        remarks.append(f"The speeds say nothing of a {result.platform.upper()}: these devices stood in for one.")
    return [
        *grid.pairs({"Devices": devices, "JAX": result.jax_version, "Kernels for": result.platform}),
        "",
        *grid.table(columns, width, left=("kernel", "agrees")),
        "",
        *(line for remark in remarks for line in prose(remark, width)),
    ]


@_body.register
def _reliability(result: Reliability, width: int, network: Network | None) -> list[str]:
    means = _entries(cells.of_reliabilities(result, [result], with_both=True))
    hint = "Compare the demand with the flow at top levels, which `info` gives."
    return [
        f"Reliability {wording.setting(result, result)}",
        "",
        *grid.pairs(_sums(result) | means),
        "",
        *listings.scenarios(result, width),
        *(prose(hint, width) if result.bounds[1] == 0 else []),
        *_footer(result, [result], width, has_errors=bool(result.total_weight and result.std_error)),
    ]


@_body.register
def _shortfall(result: Shortfall, width: int, network: Network | None) -> list[str]:
    means = _entries(cells.of_risks(result, [risks.mean(result)], [result.interval]))
    nodes = listings.nodes(result, width, network)
    return [
        f"Shortfall {wording.setting(result, result)}",
        "",
        *grid.pairs(_sums(result) | means),
        "",
        *nodes,
        *[""] * bool(nodes),
        *listings.binding(result, width, network),
        *listings.scenarios(result, width),
        *_footer(result, [result], width, has_errors=bool(result.total_weight and result.std_error)),
    ]


@_body.register
def _curve(result: Curve, width: int, network: Network | None) -> list[str]:
    first = result.points[0]
    name = "Reliability" if risks.plain([first]) else wording.capitalised(risks.total(first).name)
    return [
        f"{name} {wording.setting(result, first)}, by the capacity of arc {printable(result.arc)}",
        "",
        *listings.points(result, "capacity", [point.capacity for point in result.points], width),
        *_target(result.target, "least", "capacity", width),
        "",
        *_footer(result, result.points, width),
    ]


@_body.register
def _distribution(result: Distribution, width: int, network: Network | None) -> list[str]:
    is_plain = bool(risks.plain(result.points[:1]))
    below = f" below {result.demand}" if is_plain else " below each scenario's own demand"
    figures = {
        "mean flow": (result.mean_flow, result.mean_flow_std_error),
        f"expected shortfall{below}": (result.expected_shortfall, result.expected_shortfall_std_error),
        f"CVaR of the shortfall at {digits.percent(result.cvar_level)}": (
            result.shortfall_cvar,
            result.shortfall_cvar_std_error,
        ),
    }
    means = {
        name: digits.with_error(value, error or 0) for name, (value, error) in figures.items() if value is not None
    }
    return [
        "Reliability by demand" + ("" if is_plain else ", taken to be the same in every scenario"),
        "",
        *listings.points(result, "demand", [point.demand for point in result.points], width),
        "",
        *grid.pairs(means),
        *_target(result.target, "largest", "demand", width),
        "",
        *_footer(result, result.points, width, has_errors=bool(result.mean_flow_std_error)),
    ]


@_body.register
def _ranking(result: Ranking, width: int, network: Network | None) -> list[str]:
    return [
        *rankings.lines(result, width, network),
        "",
        *_standing(result, width, is_sampled=any(each.ci[0] < each.ci[1] for each in result.projects or result.arcs)),
    ]


@_body.register
def _importance(result: Importance, width: int, network: Network | None) -> list[str]:
    unit = "" if risks.plain([result.before]) else f", in {risks.total(result.before).name},"
    lines = [f"Birnbaum importance{unit} {wording.setting(result, result.before)}", ""]
    lines += [*listings.arcs(result, {}, "birnbaum", width, network), ""]
    if result.cuts:
        lines.append(f"Cuts that cause failure, from {result.cut_samples:,} failing samples")
        shares = [digits.with_error(cut.share, cut.std_error) for cut in result.cuts]
        arcs = [wording.few(cut.arcs, _MOST_ARCS_OF_A_CUT) or "(none)" for cut in result.cuts]
        lines += ["", *grid.table({"share of failures": shares, "arcs": arcs}, width, left=["arcs"]), _SHARES, ""]
    return lines + _standing(result, width, is_sampled=any(arc.ci[0] < arc.ci[1] for arc in result.arcs))


@_body.register
def _plan(result: Plan, width: int, network: Network | None) -> list[str]:
    estimates, factor = [result.before, result.after], risks.gain_factor(result.before)
    note = "This is the best plan that was found, and is not proven best. The method below is that of its evaluation."
    if result.projects is None and network is not None and all(each.unit_cost == 1 for each in network.components):
        note = f"A unit of capacity costs 1 on every arc; unit_cost sets other prices. {note}"
    name = "gain" if risks.plain(estimates) else risks.gain_name(result.before)
    gain, error = factor * result.gain, factor * result.gain_std_error
    entries = {"cost": str(result.cost), name: digits.with_error(gain, error)}
    if result.gain_ci is not None and result.gain_ci[0] < result.gain_ci[1]:
        entries[wording.interval_name(result)] = digits.span(risks.scaled(result.gain_ci, factor), gain, error)
    if result.at_most is not None:
        entries["standard"] = wording.verdict(result)
    return [
        f"Plan for {wording.goal(result)}, {wording.setting(result, result.before)}",
        "",
        *listings.planned(result, width, network),
        "",
        *grid.table({"": ["before", "after"]} | cells.of_estimates(result, estimates), width, left=[""]),
        "",
        *grid.pairs(entries),
        "",
        *prose(note, width),
        *_footer(result, estimates, width, has_errors=bool(result.gain_std_error)),
    ]


@_body.register
def _credit(result: Credit, width: int, network: Network | None) -> list[str]:
    figure, interval = wording.credit(result)
    entries = {"credit": figure} | ({wording.interval_name(result): interval} if interval else {})
    every = "" if result.before.total_weight is None else " to every scenario"
    meaning = f"This much demand can be added{every} with the {risks.total(result.before).name} no higher than now."
    return [
        f"Capacity credit of arc {printable(result.arc)} at a capacity of {result.capacity}",
        "",
        *grid.pairs(entries),
        "",
        *prose(meaning, width),
        *_standing(result, width, is_sampled=bool(interval)),
    ]


@_body.register
def _info(result: Info, width: int, network: Network | None) -> list[str]:
    entries = {
        "nodes": f"{result.nodes:,}" + (f" ({result.limited_nodes:,} limit flow)" if result.limited_nodes else ""),
        "arcs": f"{result.arcs:,} ({result.random_arcs:,} random, {result.undirected_arcs:,} undirected)",
        "shared risks": f"{len(network.risks):,}" if network is not None and network.risks else None,
        "source": result.source,
        "sink": result.sink,
        "demand": result.demand,
        "max flow": "needs a source and a sink" if result.max_flow is None else f"{result.max_flow} at top levels",
    }
    heading = prose(result.name, width) + prose(result.about, width)
    stated = {name: str(value) for name, value in entries.items() if value is not None}
    lines = [*heading, *([""] if heading else []), *grid.pairs(stated)]
    if result.columns:
        lines += ["", *listings.headings(result.columns, "Passed over", width)]
    if (table := result.scenarios) is not None:
        lines += ["", f"{table.rows:,} scenarios, of total weight {table.total_weight:,.10g}"]
        lines += [*(prose(f"They cover {table.period}.", width) if "weight" not in table.period else ()), ""]
        lines += listings.headings(table.columns, "Labels", width)
    return lines


def _entries(columns: cells.Columns) -> dict[str, str]:
    return {name: texts[0] for name, texts in columns.items()}


def _sums(result: Reliability | Shortfall) -> dict[str, str]:
    """With scenarios: the weighted sum over them, with its interval."""
    if result.total_weight is None:
        return {}
    risk = risks.total(result)
    figure = digits.with_error(risk.value, 0 if result.method == "bounds" else risk.std_error)
    if result.interval != "exact":
        figure += f" ({wording.interval_name(result)} {digits.span(risk.ci, risk.value, risk.std_error)})"
    return {risk.name: figure, "total weight": f"{result.total_weight:,.10g}", "": ""}


def _footer(result: Result, estimates: Sequence[AnyEstimate], width: int, *, has_errors: bool = False) -> list[str]:
    notes = [wording.interval_note(estimates)]
    notes += ["+/- gives one standard error."] if has_errors and result.method != "bounds" else []
    return [wording.provenance(result), *(part for note in notes for part in prose(note, width))]


def _target(target: Target | None, extreme: str, what: str, width: int) -> list[str]:
    if target is None:
        return []
    goal = f"reliability {target.reliability}"
    if target.possible is None:
        return ["", *prose(f"No {what} of those computed reaches {goal}.", width)]
    heading = f"The {extreme} {what} of those computed that reaches {goal}:"
    if target.estimated == target.assured == target.possible:
        return ["", *prose(f"{heading} {target.estimated}", width)]
    answers = {
        "  assured, by the interval's low end": target.assured,
        "  by the estimate": target.estimated,
        "  possible, by the interval's high end": target.possible,
    }
    return ["", heading, *grid.pairs({name: "none" if each is None else str(each) for name, each in answers.items()})]


def _standing(result: Ranking | Importance | Credit, width: int, *, is_sampled: bool) -> list[str]:
    """`is_sampled` is said of the result's own figures, which an exact `before` must not seem to vouch for."""
    before, risk = result.before, risks.total(result.before)
    name, value = risk.name, risk.value
    if (plain := risks.plain([before])) and not wording.is_rare(plain):
        name, value = "reliability", plain[0].reliability
    line = prose(f"As the network stands, its {name} is {digits.with_error(value, risk.std_error)}.", width)
    if before.interval == "exact" and is_sampled:
        return [*line, wording.provenance(result)]
    return [*line, *_footer(result, [before], width, has_errors=bool(before.std_error))]
