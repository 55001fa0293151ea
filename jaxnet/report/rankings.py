"""A ranking of arcs or of projects as a table."""

from collections import Counter
from collections.abc import Sequence

from jaxnet.network.model import Network
from jaxnet.report import cells, digits, grid, listings, risks, wording
from jaxnet.report.text import printable
from jaxnet.results import ArcGain, ProjectGain, Ranking


def change(result: Ranking) -> str:
    """What each gain comes from."""
    if result.projects is not None:
        return "building one project"
    if result.harden is not None:
        return f"multiplying one arc's chance of failure by {result.harden}"
    return "giving one arc a twin" if result.twin else f"adding {result.add} to one arc"


def marked_ranks(listed: Sequence[ArcGain | ProjectGain], count: int) -> list[str]:
    """Of the first `count`, with = after a tie."""
    sizes = Counter(each.rank for each in listed)
    return [f"{each.rank}{'=' * (sizes[each.rank] > 1)}" for each in listed[:count]]


def lines(result: Ranking, width: int, network: Network | None) -> list[str]:
    listed: Sequence[ArcGain | ProjectGain] = result.projects or result.arcs
    kind = "arc" if result.projects is None else "project"
    ranks = [rank + " " * (not rank.endswith("=")) for rank in marked_ranks(listed, listings.MOST_ARCS)]
    notes = []
    if listed and listed[0].gain <= 0 < risks.mean(result.before).value and (result.harden or 0) < 1:
        advice = "a larger --add, or `plan`, which expands several arcs together"
        advice = advice if result.add is not None else "`plan`, which sees what helps only together"
        notes.append(f"No one {kind} was found to gain. Try {advice}.")
    elif any("=" in rank for rank in ranks):
        notes.append(f"A rank with = is a tie: this run cannot tell those {kind}s apart.")
    if harmful := [getattr(each, kind) for each in reversed(listed) if each.ci[1] < 0]:
        notes.append(f"A gain below 0 is harm, as for {wording.few(list(map(printable, harmful)), 3)}.")
    gain = wording.capitalised(risks.gain_name(result.before))
    return [
        *grid.prose(f"{gain} {wording.setting(result, result.before)} from {change(result)}", width),
        "",
        *(
            listings.arcs(result, {"rank": ranks}, "gain", width, network)
            if result.projects is None
            else _projects(result, result.projects, ranks, width)
        ),
        *grid.prose(" ".join(notes), width),
    ]


def _projects(result: Ranking, listed: Sequence[ProjectGain], ranks: list[str], width: int) -> list[str]:
    """With scenarios, each figure is shown as a sum over them."""
    shown, factor = listed[: len(ranks)], risks.gain_factor(result.before)
    if not shown:
        return ["No project is listed."]
    figures = [
        risks.RiskFigure("gain", factor * each.gain, factor * each.std_error, risks.scaled(each.ci, factor), None)
        for each in shown
    ]
    kind = "sampled" if any(each.ci[0] < each.ci[1] for each in shown) else "exact"
    columns = {"project": [each.project for each in shown], "rank": ranks, "cost": [str(each.cost) for each in shown]}
    columns |= cells.of_risks(result, figures, [kind] * len(shown))
    columns["gain/cost"] = [
        (
            digits.measured(own.value / each.cost, own.std_error / each.cost)
            if own.std_error
            else f"{own.value / each.cost:.4g}"
        )
        if each.cost
        else "free"
        for each, own in zip(shown, figures, strict=True)
    ]
    found = grid.table(columns, width, left=["project"])
    if len(shown) < len(listed):
        best = max(listed, key=lambda each: each.gain_per_cost or 0)
        note = f"Showing the first {len(shown)} of {len(listed):,} projects; --json and --output hold them all."
        found += grid.prose(
            note + f" The most gain for its cost is from {printable(best.project)}." * (best.gain > 0), width
        )
    return found
