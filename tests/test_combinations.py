"""Every analysis, measure and method, with and without scenarios, against enumeration, through public functions.

The networks mix levels, failing nodes, shared risks, unbuilt candidates and every kind of scenario column. A new
analysis joins by a line in `ANALYSES`, and a new way through the engine by a line in `PATHS`.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

import jaxnet
from jaxnet.tuning import forced
from tests.dc.truth import DcTruth, random_grid
from tests.projects import as_built, gains_of, hardening_gain, random_rows
from tests.scenarios.years import YearTruth, random_year

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")

KEYS = {"reliability": "unreliability", "shortfall": "expected_shortfall"}
# A correct figure leaves 4.5 standard errors, or such an interval, once in 100,000 times or less.
ERRORS, CONFIDENCE = 4.5, 0.99999


@dataclass
class Figure:
    name: object
    truth: float
    value: float
    std_error: float
    ci: tuple = (-np.inf, np.inf)

    def holds(self, noise):
        rounding = 1e-9 * abs(self.truth) + noise
        is_near = abs(self.value - self.truth) <= ERRORS * self.std_error + rounding
        return is_near and self.ci[0] - rounding <= self.truth <= self.ci[1] + rounding


def figure(name, truth, found, key):
    ci = getattr(found, "unreliability_ci" if key == "unreliability" else "ci", (-np.inf, np.inf))
    return Figure(name, truth, getattr(found, key), found.std_error, ci)


def varied_arc(truth):
    """One that follows a column, if any does."""
    return next((place for place, arc in enumerate(truth.arcs) if f"capacity:{arc.id}" in truth.columns), 1)


def totals(truth, measure, options):
    each = options["scenarios"] is not None
    found = getattr(jaxnet, measure)(truth.network, each=each, **options)
    yield figure("all", truth.mean(measure), found, KEYS[measure])
    for row, known in zip(found.each or (), truth.each(measure), strict=each):
        yield figure(row.row, known, row, KEYS[measure])
    if measure == "shortfall" and "nodes" in truth.document and truth.at_risk:
        at_risk = truth.at_risk()
        yield from (figure(node.node, at_risk[node.node], node, "at_risk") for node in found.nodes)


def curve(truth, measure, options):
    arc, capacities = varied_arc(truth), [30, 0, 1.5]
    found = jaxnet.capacity_curve(truth.network, truth.arcs[arc].id, capacities, measure=measure, **options)
    for point, capacity in zip(found.points, capacities, strict=True):
        yield figure(capacity, truth.mean(measure, expand={arc: capacity}), point, KEYS[measure])


def rank(truth, measure, options):
    found, before = jaxnet.rank(truth.network, 1.5, measure=measure, **options), truth.mean(measure)
    gains = {arc.id: before - truth.mean(measure, add={place: 1.5}) for place, arc in enumerate(truth.arcs)}
    yield figure("before", before, found.before, KEYS[measure])
    yield from (figure(each.arc, gains.get(each.arc, 0), each, "gain") for each in found.arcs)


def projects(truth, measure, options):
    rows = random_rows(truth, options["seed"])
    if "model" in options:  # each project's truth is a linear program for every state
        rows = [row for row in rows if row["project"] in ("uprate", "line", "both", "bad trade", "bad swap")]
    found, gains = jaxnet.rank(truth.network, projects=rows, measure=measure, **options), gains_of(truth, rows, measure)
    yield figure("before", truth.mean(measure), found.before, KEYS[measure])
    yield from (figure(each.project, gains.pop(each.project), each, "gain") for each in found.projects)
    assert not gains


def planned(truth, measure, options):
    """To a budget by one measure, and to a standard by the other."""
    names = ("uprate", "line", "both", "bad trade") + ("bury", "apart", "bad swap") * ("model" not in options)
    rows, before = [row for row in random_rows(truth, options["seed"]) if row["project"] in names], truth.mean(measure)
    standard = 0.7 * before * (1 if options["scenarios"] is None else truth.total_weight)
    goal = {"budget": 6} if measure == "shortfall" else {"at_most": standard}
    found = jaxnet.plan(truth.network, projects=rows, measure=measure, **goal, **options)
    left = as_built(truth, [row for row in rows if row["project"] in found.projects]).mean(measure)
    assert not found.met or left <= 0.7 * before
    yield figure("after", left, found.after, KEYS[measure])
    yield Figure("gain", before - left, found.gain, found.gain_std_error, found.gain_ci)


def twins(truth, measure, options):
    found = {each.arc: each for each in jaxnet.rank(truth.network, twin=True, measure=measure, **options).arcs}
    rows = [{"project": arc.id, "twin": arc.id} for arc in truth.arcs[: 4 if "model" in options else None]]
    yield from (figure(name, gain, found[name], "gain") for name, gain in gains_of(truth, rows, measure).items())


def harden(truth, measure, options):
    for each in jaxnet.rank(truth.network, harden=0.25, measure=measure, **options).arcs:
        place = truth.network.component_ids.index(each.arc)
        yield figure(each.arc, hardening_gain(truth, place, 0.25, measure), each, "gain")


def gain_curves(truth, measure, options):
    found, before = jaxnet.gain_curves(truth.network, [1, 4], **options), truth.mean()
    for place, (column, added) in itertools.product(range(len(truth.arcs)), enumerate([1, 4])):
        left, at = truth.mean(add={place: added}), (place, column)
        yield Figure(("gain", *at), before - left, found.gain[at], found.gain_std_error[at])
        yield Figure(("left", *at), left, found.unreliability[at], found.std_error[at])


def importance(truth, measure, options):
    names = [*truth.network.component_ids, *(f"risk:{risk['id']}" for risk in truth.risks)]
    for each in jaxnet.importance(truth.network, cuts=2, measure=measure, **options).arcs:
        yield figure(each.arc, truth.birnbaum(names.index(each.arc), measure), each, "birnbaum")


def plan(truth, measure, options):
    found, ids = jaxnet.plan(truth.network, 2, measure=measure, **options), truth.network.component_ids
    left = truth.mean(measure, add={ids.index(name): amount for name, amount in found.additions.items()})
    yield figure("after", left, found.after, KEYS[measure])
    yield Figure("gain", truth.mean(measure) - left, found.gain, found.gain_std_error, found.gain_ci)


def credit(truth, measure, options):
    """The true credit is in the interval if the measure at its lower end is no worse than before, and past it worse."""
    arc, before = varied_arc(truth), truth.mean(measure)
    capacity = float(truth.arcs[arc].capacities[-1]) + 3
    found = jaxnet.credit(truth.network, truth.arcs[arc].id, capacity, measure=measure, **options)
    step = 1e-4 if found.model == "dc" else 1e-6
    if any("makes the measure worse" in warning for warning in found.warnings):
        yield Figure("harm", before, before, 0, (0, truth.mean(measure, expand={arc: capacity})))
        return
    low, high = (
        truth.mean(measure, expand={arc: capacity}, extra=min(end, 1e4)) for end in (found.ci[0], found.ci[1] + step)
    )
    yield figure("before", before, found.before, KEYS[measure])
    yield Figure("credit", before, before, 0, (low, np.inf if found.ci[1] == np.inf else high))


def distribution(truth, measure, options):
    found = jaxnet.distribution(truth.network, [1, 3.5, 6], cvar_level=0.9, **options)
    yield from (figure(each.demand, truth.flow_below(each.demand), each, "unreliability") for each in found.points)
    yield Figure("mean flow", truth.mean_flow(), found.mean_flow, found.mean_flow_std_error)
    yield Figure("shortfall", truth.mean("shortfall"), found.expected_shortfall, found.expected_shortfall_std_error)
    yield Figure("CVaR", truth.cvar(0.9), found.shortfall_cvar, found.shortfall_cvar_std_error)


def surface(truth, measure, options):
    columns = {heading: column for heading, column in truth.columns.items() if not heading.startswith("demand")}
    arc, options = varied_arc(truth), options | {"scenarios": options["scenarios"] and columns}
    found = jaxnet.surface(truth.network, truth.arcs[arc].id, [0, 5], [1, 3], **options)
    truth = YearTruth(truth.document, columns)
    for at in np.ndindex(2, 2):
        known = truth.flow_below(found.demands[at[0]], expand={arc: found.capacities[at[1]]})
        ci = found.unreliability_ci_low[at], found.unreliability_ci_high[at]
        yield Figure(at, known, found.unreliability[at], found.std_error[at], ci)


ANALYSES = [
    *itertools.product([totals, curve, rank, importance, plan, credit], KEYS),
    *itertools.product([gain_curves, distribution, surface], ["reliability"]),
]
NO_EXACT = {"enumeration": False, "flow_distributions": False, "reductions": False, "closing": False}
PATHS = {
    "auto": ({}, {}),
    "exact": ({"method": "exact"}, {}),
    "crude": ({"method": "crude", "samples": 30_000}, {}),
    "importance": ({"method": "importance", "samples": 4000}, {}),
    "stratified": ({"method": "stratified", "samples": 4000}, {"circuits": False}),
    "rare": ({"method": "rare", "samples": 4000}, {}),
    "tempering": ({"method": "rare", "samples": 4000}, {"complete_nodes": 0, "most_cuts": 2}),
    "grid": ({"samples": 8000}, NO_EXACT | {"repairs": True, "complete_nodes": 0}),
}
SCENARIOS = ["year", "one", "none"]


@cache
def case(seed, scenarios):
    """Every third network seldom fails."""
    document, columns = random_year(seed, chance=1e-3 if seed % 3 == 0 else 1, more=True, rows=4)
    return YearTruth(document, columns if scenarios == "year" else {"weight": [1]})


def combinations():
    """Each gets a network of its own. By default every analysis runs once with a year, and every path at least once."""
    everything = itertools.product(enumerate(ANALYSES), enumerate(PATHS), SCENARIOS)
    for seed, ((row, (analysis, measure)), (column, path), scenarios) in enumerate(everything):
        is_quick = scenarios == "year" and column == (3 * row + 6) % len(PATHS)
        name, marks = f"{analysis.__name__}-{measure}-{path}-{scenarios}", [] if is_quick else [pytest.mark.long]
        yield pytest.param(analysis, measure, path, scenarios, seed // 3 + row, id=name, marks=marks)


def of_projects(cases, quick):
    """Each gain needs a truth of its own, so these take each path once, with the measures in turn."""
    for row, analysis in enumerate([projects, twins, harden, planned]):
        for column, (path, scenarios, seed) in enumerate(cases):
            measure, marks = [*KEYS][(row + column) % 2], [] if (analysis, path) in quick else [pytest.mark.long]
            name = f"{analysis.__name__}-{measure}-{path}-{scenarios}"
            yield pytest.param(analysis, measure, path, scenarios, seed, id=name, marks=marks)


PROJECT_CASES = [
    ("exact", "none", 2),
    ("auto", "year", 5),
    ("crude", "year", 7),
    ("rare", "none", 3),
    ("grid", "year", 6),
]


@pytest.mark.parametrize(
    ("analysis", "measure", "path", "scenarios", "seed"),
    [*combinations(), *of_projects(PROJECT_CASES, [(projects, "exact"), (twins, "exact"), (harden, "crude")])],
)
def test_every_figure_holds_the_enumerated_truth(analysis, measure, path, scenarios, seed):
    """One scenario and none have the same network, and so must agree through the truth."""
    truth, (options, switches) = case(seed, scenarios), PATHS[path]
    options = options | {
        "seed": seed,
        "confidence": CONFIDENCE,
        "scenarios": None if scenarios == "none" else truth.columns,
    }
    with forced(holding_work=1_000_000, **switches):
        figures = list(analysis(truth, measure, options))
    assert figures
    assert [each for each in figures if not each.holds(1e-15)] == []
    if path == "exact":
        assert not any(each.std_error for each in figures)


DC_PATHS = {
    "exact": ({"method": "exact"}, {}),
    "crude": ({"method": "crude", "samples": 20_000}, {}),
    "sampled": ({"samples": 6000}, {"enumeration": False}),
    "grid": ({"samples": 6000}, NO_EXACT | {"repairs": True, "complete_nodes": 0}),
}


@cache
def dc_case(seed, scenarios):
    document, columns = random_grid(seed, chance=1e-3 if seed % 3 == 0 else 1)
    return DcTruth(document, columns if scenarios == "year" else {"weight": [1]})


DC_PROJECT_CASES = [("exact", "none", 1), ("sampled", "none", 2), ("exact", "year", 2), ("sampled", "year", 1)]


def dc_combinations():
    """Each path has a year for one measure and none for the other. By default every analysis runs exactly, once."""
    served = itertools.product([totals, curve, rank, importance, plan, credit], KEYS)
    everything = itertools.product(enumerate(served), DC_PATHS, ["year", "none"])
    for place, ((row, (analysis, measure)), path, scenarios) in enumerate(everything):
        if (place + place // 2 + row) % 2:
            continue
        is_quick = (path, scenarios) == ("exact", "year")
        name, marks = f"{analysis.__name__}-{measure}-{path}-{scenarios}", [] if is_quick else [pytest.mark.long]
        yield pytest.param(analysis, measure, path, scenarios, (place // 2 + row // 2) % 9, id=name, marks=marks)


@pytest.mark.parametrize(
    ("analysis", "measure", "path", "scenarios", "seed"),
    [*dc_combinations(), *of_projects(DC_PROJECT_CASES, [])],
)
def test_every_figure_under_dc_holds_the_truth_of_a_linear_program(analysis, measure, path, scenarios, seed):
    truth, (options, switches) = dc_case(seed, scenarios), DC_PATHS[path]
    options = options | {"model": "dc", "seed": seed, "confidence": CONFIDENCE}
    with forced(holding_work=300_000, **switches):
        figures = list(
            analysis(truth, measure, options | {"scenarios": truth.columns if scenarios == "year" else None})
        )
    assert figures
    assert [each for each in figures if not each.holds(1e-9 if measure == "shortfall" else 1e-15)] == []
    if path == "exact":
        assert not any(each.std_error for each in figures)


@pytest.mark.long
@pytest.mark.parametrize(("analysis", "measure"), ANALYSES)
def test_a_year_that_is_drawn_on_the_devices(analysis, measure):
    with forced(device_samples=1):
        test_every_figure_holds_the_enumerated_truth(analysis, measure, "crude", "year", 4)
