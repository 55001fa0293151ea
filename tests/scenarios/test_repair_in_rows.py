"""The repair of states that have a scenario, against every cut of the same states."""

from decimal import Decimal

import numpy as np
import pytest

import jaxnet
from jaxnet.flow.evaluators.by_repair_in_scenarios import ScenarioRepairEvaluator
from jaxnet.flow.evaluators.evaluator import lessening
from jaxnet.network.building.builder import ScenarioBuilder
from jaxnet.network.model import aimed
from jaxnet.sampling.sparse import PlainDraws
from tests.scenarios.years import random_year


def by_every_cut(problem, capacities):
    """The shortfalls [states] of `capacities` [states, arcs]."""
    graph = problem.graph
    sides = np.arange(2**graph.node_count)[:, None] >> np.arange(graph.node_count) & 1 > 0
    cuts = graph.crossing(sides[sides[:, graph.source] & ~sides[:, graph.sink]])
    return np.maximum(problem.demand - (capacities.astype(np.int64) @ cuts.T).min(axis=1), 0)


@pytest.mark.parametrize("seed", range(24))
def test_shortfalls_cuts_and_expansions(seed):
    document, columns = random_year(seed, risks=seed % 4 == 0)
    network, random = aimed(jaxnet.from_dict(document)), np.random.default_rng(seed)
    # The last is a demand that is not the sum of the loads, as a distribution has it.
    asked = [{}, {"spare": Decimal(20)}, {"total": Decimal(11)}][seed % 3]
    builder = ScenarioBuilder(network, jaxnet.read_scenarios(columns, network), **asked)
    first = builder.problem()
    evaluator, step = ScenarioRepairEvaluator(first), max(first.demand // 20, 1)
    more = step * (np.arange(len(first.top)) == 1)
    for problem in (first, first.with_additions(more), builder.problem(step * ("spare" in asked)), first):
        evaluator, states = evaluator.of(problem), PlainDraws(problem).within(random.integers(5, size=60), random)
        capacities = problem.capacities_in(states.rows, states.dense(problem)).astype(np.int64)
        shortfalls = by_every_cut(problem, capacities)
        assert evaluator.shortfalls(states).tolist() == shortfalls.tolist()

        fails = shortfalls > 0
        cut = (capacities[fails] * problem.graph.crossing(evaluator.source_sides(states[fails]))).sum(axis=1)
        assert (problem.demand - cut).tolist() == shortfalls[fails].tolist()

        expanded = problem.with_additions(more).capacities_in(states.rows, states.dense(problem))
        reliefs = evaluator.expansions(states, more, lessening)[1].toarray()[:, 1]
        assert reliefs.tolist() == (shortfalls - by_every_cut(problem, expanded)).tolist()
