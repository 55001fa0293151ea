import itertools
import sys

import networkx as nx
import numpy as np
import pytest

import jaxnet
from jaxnet.flow.evaluators.choice import evaluator_for
from jaxnet.network.outages import Outages
from jaxnet.network.problem import build_problem
from jaxnet.runtime.run import Run
from jaxnet.sampling.cut_losses import CutFinder
from jaxnet.sampling.grids.contingencies import CutSets, fatal_sets
from jaxnet.sampling.grids.regions import RegionalCuts
from jaxnet.sampling.grids.thinning import ThinnedDraws
from jaxnet.sampling.sparse import Categorical, PlainDraws, events_of
from jaxnet.settings import Settings
from tests.grids import GridTruth, secure_grid, small_grid
from tests.paths import shared
from tests.truth import fewest_covered, long, networkx_flow

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


def found_sets(network):
    sets = fatal_sets(evaluator_for(build_problem(network)), Run(Settings(seed=0)))
    return {frozenset(arcs) for arcs in sets.events.arc[sets.members].tolist()}


@pytest.mark.parametrize("seed", [0, *long(1, 2, 3, 4, 5)])
def test_the_fatal_sets_are_those_that_trying_every_pair_finds(seed, force):
    force(repairs=True)
    rng, graph = np.random.default_rng(seed), nx.connected_watts_strogatz_graph(14, 4, 0.4, seed=seed)
    arcs = [{"tail": a, "head": b, "capacity": int(rng.integers(2, 6)), "directed": False} for a, b in graph.edges]
    arcs += [{"tail": "s", "head": bus, "capacity": int(rng.integers(4, 9))} for bus in range(0, 14, 3)]
    arcs = [arc | {"failure_probability": 0.01} for arc in arcs]
    loads = [{"tail": bus, "head": "t", "capacity": int(rng.integers(1, 3))} for bus in range(14)]
    demand = sum(load["capacity"] for load in loads)
    network = jaxnet.from_dict({"source": "s", "sink": "t", "demand": demand, "arcs": arcs + loads})

    def fails(*out):
        return (
            networkx_flow(network, [0 if at in out else each["capacity"] for at, each in enumerate(arcs + loads)])
            < demand
        )

    singles = {arc for arc in range(len(arcs)) if fails(arc)}
    pairs = {frozenset(pair) for pair in itertools.combinations(set(range(len(arcs))) - singles, 2) if fails(*pair)}
    assert pairs and found_sets(network) == pairs | {frozenset([arc]) for arc in singles}


@pytest.mark.long
def test_the_pairs_and_the_figures_of_a_published_grid(tmp_path, monkeypatch):
    pytest.importorskip("numba")
    pytest.importorskip("ortools")
    monkeypatch.syspath_prepend(shared("reference"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    import secure

    (path := tmp_path / "secured.m").write_text(
        secure.secured(shared("data/pglib/pglib_opf_case1354_pegase.m").read_text())
    )
    network = jaxnet.read(path, failure_probability=1e-4, unit_failure_probability=0.03)
    failing, _, graph = secure.laid_out(path.read_text())
    first, second, _ = secure.fatal_pairs(failing, graph)
    ids = [arc.id for arc in network.arcs]
    order = [ids.index(name) for kind in ("branch", "gen") for name in ids if name.startswith(kind)]
    assert found_sets(network) == {
        frozenset([order[one], order[other]]) for one, other in zip(first, second, strict=True)
    }
    assert jaxnet.reliability(network, rel_error=0.02, seed=0).unreliability == pytest.approx(3.85e-5, rel=0.03)
    assert jaxnet.shortfall(network, rel_error=0.02, seed=0).expected_shortfall == pytest.approx(0.001679, rel=0.03)


@pytest.mark.parametrize("has_scenarios", [False, *long(True)])
def test_pairs_triples_and_a_region_of_units(has_scenarios, force):
    force(reductions=False)
    factors, weights = ([0.5, 1, 2], [5, 4, 0.1]) if has_scenarios else ([1], [1])
    truths = np.average([secure_grid(factor=factor)[1:] for factor in factors], axis=0, weights=weights)
    network, options = (
        secure_grid()[0],
        {"scenarios": {"failure_factor": factors, "weight": weights}} if has_scenarios else {},
    )
    found = jaxnet.importance(network, method="rare", samples=4000, seed=0, **options)
    assert (
        found.trusted and abs(found.before.unreliability - truths[0]) < 4.5 * found.before.std_error < 0.3 * truths[0]
    )
    assert any(len(cut.arcs) == 2 for cut in found.cuts)


def parts_of(network):
    """An evaluator, and a list with no cut set."""
    problem = build_problem(network)
    return evaluator_for(problem), CutSets(events_of(problem), np.zeros((0, 2), np.int64), np.zeros(0, np.int64))


def assert_mean(weights, draws, truth, within):
    error = np.append(weights, np.zeros(draws - len(weights))).std() / draws**0.5
    assert abs(weights.sum() / draws - truth) <= 4.5 * error + 1e-9 * truth and error < within * truth


@pytest.mark.parametrize("seed", range(3))
def test_thinning_alone_measures_a_region_that_needs_seven_of_sixty_units_out(seed, force):
    force(repairs=True)
    network, truth, _ = secure_grid(pairs=1, triples=1)
    draws = ThinnedDraws(*parts_of(network), Categorical(np.ones(1)), 0.57, lightest=0.1 * truth)
    assert_mean(draws.draw(20_000, np.random.default_rng(seed)).weights, 20_000, truth, 0.15)


@pytest.mark.parametrize("scale", [1, 1000])
def test_draws_from_all_of_a_grids_cuts_give_its_unreliability(scale, force):
    """At the larger scale, capacities have no common unit and their losses are rounded."""
    force(repairs=True)
    rng, tried, narrowed = np.random.default_rng(0), 0, 0
    for seed in range(8):
        document = jaxnet.to_dict(small_grid(seed, risks=seed % 2 == 0))
        for node in document["nodes"]:
            node["demand"] = node.get("demand", 0) * scale
        for place, arc in enumerate(document["arcs"]):
            key = "capacities" if "capacities" in arc else "capacity"
            arc[key] = (np.array(arc[key]) * (scale + place * (scale > 1))).tolist()
        truth = GridTruth(network := jaxnet.from_dict(document)).loss("reliability")
        if truth > 1 - 1e-9:
            continue
        evaluator, none = parts_of(network)
        problem, tried = evaluator.problem, tried + 1
        levels = (range(low, top + 1) if top else [0] for low, top in zip(problem.support[0], problem.top, strict=True))
        states = Outages.of(problem, np.array(list(itertools.product(*levels))))
        cuts = RegionalCuts(problem, none, *CutFinder(evaluator, none.events).fresh(states, 10**6))
        tight = cuts.tightened()
        assert (tight.failures(states) == cuts.failures(states)).all()
        narrowed += tight.losses.sum() < cuts.losses.sum()
        for each in (cuts, tight):
            assert_mean(each.draw(20_000, PlainDraws(problem), rng)[2], 20_000, truth, 0.03)
    assert tried >= 4 and narrowed >= 2


@pytest.mark.long
def test_coverage_where_part_of_the_risk_lies_in_triples(force):
    """`python -m bench.secure` does so over 200 seeds."""
    force(reductions=False)
    network, unreliability, shortfall = secure_grid()
    intervals = [jaxnet.reliability(network, seed=seed, samples=2000).unreliability_ci for seed in range(12)]
    assert sum(low <= unreliability <= high for low, high in intervals) >= fewest_covered(12)
    found = jaxnet.shortfall(network, seed=0, rel_error=0.05)
    assert found.precision_met and abs(found.expected_shortfall - shortfall) < 4.5 * found.std_error
