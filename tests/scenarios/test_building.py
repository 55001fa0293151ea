import tracemalloc

import numpy as np
import pytest

import jaxnet
from jaxnet.network.building.builder import ScenarioBuilder

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


def feeders(loads, lines):
    """Each load behind a firm line of its own, and one unit that fails a tenth of the time."""
    arcs = [{"tail": "hub", "head": f"n{place}", "capacity": line} for place, line in enumerate(lines)]
    arcs.append({"tail": "plant", "head": "hub", "capacity": 1e6, "failure_probability": 0.1})
    nodes = [{"id": f"n{place}", "demand": load, "group": "all"} for place, load in enumerate(loads)]
    return jaxnet.from_dict({"source": "plant", "arcs": arcs, "nodes": nodes})


@pytest.mark.parametrize("heading", ["demand", "demand:all"])
@pytest.mark.parametrize("others", [[1, 1], [0.123456789, 1.876543211]])
def test_a_scaled_load_that_equals_its_line_is_met_and_a_hair_more_is_not(heading, others):
    network = feeders([1, *others], [0.7, 99, 99])
    columns = {heading: [2.1, 2.100000001, 1 / 3, 0]}
    found = jaxnet.shortfall(network, scenarios=columns, each=True, method="exact")
    expected = [0.21, 0.2100000001 + 0.9 * 1e-9 / 3, 0.1 / 3, 0]
    assert [row.expected_shortfall for row in found.each] == pytest.approx(expected, rel=1e-11)
    rows = jaxnet.reliability(network, scenarios=columns, each=True, method="exact").each
    assert [row.unreliability for row in rows] == pytest.approx([0.1, 1, 0.1, 0])


def test_the_total_is_exact_where_no_share_is():
    arcs = [{"tail": "plant", "head": "a", "capacity": 10, "failure_probability": 0.1}]
    arcs += [{"tail": "a", "head": head, "capacity": 99} for head in "bc"]
    network = jaxnet.from_dict({"source": "plant", "arcs": arcs, "nodes": [{"id": id_, "demand": 1} for id_ in "abc"]})
    columns = {"demand": [10, 10.000000001], "demand:a": [np.pi, np.e]}
    rows = jaxnet.reliability(network, scenarios=columns, each=True, method="exact").each
    assert [row.unreliability for row in rows] == pytest.approx([0.1, 1])


def test_columns_for_what_the_network_does_not_state():
    arcs = [{"id": "line", "tail": "a", "head": "b", "capacity": 5}, {"tail": "b", "head": "c", "capacity": 9}]
    network = jaxnet.from_dict({"arcs": arcs, "nodes": [{"id": "a", "supply": 9}, {"id": "b", "demand": 0}]})
    columns = {"demand:c": [4, 6, 6, 0], "supply:b": [0, 0.5, 1, 0], "failure_probability:line": [0.2, 0, 0.3, 1]}
    found = jaxnet.shortfall(network, scenarios=columns | {"weight": [1, 1, 0, 2]}, each=True, method="exact")
    assert [row.expected_shortfall for row in found.each] == pytest.approx([0.8, 0.5, 1.5, 0])
    assert (found.eue, found.total_weight) == pytest.approx((1.3, 4))
    assert {node.node: node.at_risk for node in found.nodes} == pytest.approx({"c": 0.3, "b": 0})


def test_thirty_years_of_a_thousand_loads_are_not_laid_out():
    network, rng = feeders(range(1, 1001), [2000] * 1000), np.random.default_rng(0)
    columns = {"demand": rng.integers(2e7, 5e7, 262_800) / 100, "failure_factor": rng.integers(1, 500, 262_800)}
    scenarios = jaxnet.read_scenarios(columns, network)
    tracemalloc.start()
    problem = ScenarioBuilder(network, scenarios).problem()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # a table of rows times loads would take 2,100 MB
    loads = problem.year.tops(np.array([7]))[0, :-1] * float(problem.unit)
    assert loads == pytest.approx(np.arange(1, 1001) / 500_500 * columns["demand"][7], rel=1e-8)


def test_what_is_refused():
    network, columns = jaxnet.example("rts-generation"), {"demand": [2000, 2500]}
    with pytest.raises(jaxnet.InputError, match="needs --scenarios"):
        jaxnet.reliability(network, each=True, seed=0)
    with pytest.raises(jaxnet.InputError, match="sets the demand itself"):
        jaxnet.surface(network, "30", [400], [2000], scenarios=columns, seed=0)
    with pytest.raises(jaxnet.InputError, match="350 already"):
        jaxnet.credit(network, "30", 300, scenarios=columns, seed=0)
    with pytest.raises(jaxnet.InputError, match="measure"):
        jaxnet.credit(network, "30", 400, measure="lole", seed=0)
    with pytest.raises(jaxnet.InputError, match="a target is a reliability"):
        jaxnet.capacity_curve(network, "30", measure="shortfall", target=0.99, seed=0)
    with pytest.raises(jaxnet.InputError, match="states no demand"):
        jaxnet.reliability(jaxnet.Network(network.arcs, source="1", sink="2"), scenarios={"weight": [1]}, seed=0)
