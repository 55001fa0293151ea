"""Rectangles and tables against enumeration."""

import numpy as np
import pytest

import jaxnet
from jaxnet.exact.cut_tables.tables import CutTables
from jaxnet.exact.rectangles.closing import Closing
from jaxnet.exact.rectangles.partition import joined
from jaxnet.exact.rectangles.rounds import decompose_in_rounds
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import build_problem
from jaxnet.network.question import about_arc
from tests.exact.systems import Truth, with_risks
from tests.truth import Enumeration, random_document, uncertain_networks


@pytest.fixture(scope="module")
def cases():
    """A question about one arc, the true threshold of every state, and the enumeration."""
    found = []
    for seed, network in enumerate(uncertain_networks(250)):
        rng, truth, problem = np.random.default_rng(seed), Enumeration(network), build_problem(network)
        arc = int(rng.integers(3))
        question = about_arc(problem, arc, rng.integers(0, problem.demand + 1, 5))
        works = np.array([truth.flows({arc: c * float(problem.unit)}) >= truth.demand for c in question.points])
        found.append((question, np.append(question.points, question.never)[(~works).sum(axis=0)], truth))
    assert sum(len(set(thresholds)) > 2 for _, thresholds, _ in found) > 80
    return found


def members(rectangles, truth):
    """[rectangles, states]"""
    return ((rectangles.lower[:, None] <= truth.states) & (truth.states <= rectangles.upper[:, None])).all(axis=2)


def check_partition(decided, still_open, thresholds, truth):
    everything = joined([decided, still_open])
    inside = members(everything, truth)
    assert (inside.sum(axis=0) == 1).all()
    assert everything.mass == pytest.approx(inside @ truth.mass, rel=1e-12)
    assert (thresholds == decided.label[:, None])[members(decided, truth)].all()
    assert (thresholds >= still_open.label[:, None])[members(still_open, truth)].all()


@pytest.mark.parametrize(("rounds", "splits"), [(1, None), (2, None), (50, None), (50, 3)])
def test_the_papers_rounds_part_the_states_and_keep_property_1(cases, rounds, splits):
    for question, thresholds, truth in cases:
        partition = decompose_in_rounds(Solver(question), rounds, splits)
        check_partition(joined(partition.settled), partition.open, thresholds, truth)
        assert set(partition.open.label) <= {question.smallest, question.smallest + 1}
        assert set(partition.decided.values) <= {question.smallest, question.never}
        assert partition.splits <= (splits or np.inf)
        if rounds == 50 and splits is None:
            assert (partition.open.label > question.smallest).all()


def test_closing_bounds_part_the_states_at_every_step_and_meet(cases):
    for question, thresholds, truth in cases:
        closing = Closing(Solver(question), for_any_probabilities=True)
        while True:
            check_partition(joined(closing.partition.settled), closing.partition.open, thresholds, truth)
            if closing.is_closed:
                break
            closing.advance(1 + closing.splits)
        expected = [truth.mass[thresholds > point].sum() for point in question.points]
        assert closing.partition.decided.above(question.points) == pytest.approx(expected, rel=1e-12)


def test_cut_tables_are_exact(cases):
    for question, thresholds, truth in cases:
        tables = CutTables(question)
        while tables.can_advance:
            tables.advance()
        for tail, compare in ((tables.result.above, np.greater), (tables.result.up_to, np.less_equal)):
            expected = [truth.mass[compare(thresholds, point)].sum() for point in question.points]
            assert tail(question.points) == pytest.approx(expected, rel=1e-12)


def test_with_overlapping_risks_tables_closing_and_rounds_agree_with_enumeration():
    telling = 0
    for seed in range(60):
        truth = Truth(jaxnet.from_dict(with_risks(random_document(seed, 100), seed)))
        problem = build_problem(truth.network)
        question = about_arc(problem, seed % 3, np.arange(problem.demand + 1)[seed % 2 :])
        expected = truth.curve(seed % 3, question.points * float(problem.unit))
        telling += problem.leader is not None and 0 < expected[-1] < expected[0]
        tables, closing = CutTables(question), Closing(Solver(question))
        for method in (tables, closing):
            while method.can_advance:
                method.advance()
        assert tables.result.above(question.points) == pytest.approx(expected, rel=1e-12)
        assert closing.partition.decided.above(question.points) == pytest.approx(expected, rel=1e-12)
        for rounds in (1, 50):
            partition = decompose_in_rounds(Solver(question), rounds)
            everything = partition.decided + partition.open.histogram
            assert everything.total == pytest.approx(1, rel=1e-12)
            assert (partition.decided.above(question.points) <= expected + 1e-12).all()
            assert (partition.decided.up_to(question.points) <= 1 - expected + 1e-12).all()
        assert everything.above(question.points[0]) == pytest.approx(expected[0], rel=1e-12)
    assert telling > 10


def test_a_split_that_would_be_too_large_is_not_made(force):
    force(piece_cells=10)
    for options in ({"splits": 5}, {"rounds": 2}):
        with pytest.warns(jaxnet.JaxnetWarning, match="out of memory after 0 splits"):
            found = jaxnet.reliability(jaxnet.example("bridge"), samples=2000, seed=0, **options)
        assert abs(found.unreliability - 0.388585) < 4 * found.std_error


def test_a_split_that_is_stopped_halfway_still_parts_the_states(cases, force):
    force(poll_work=0)
    for question, thresholds, truth in cases[:60]:
        closing = Closing(Solver(question), for_any_probabilities=True)
        for is_stopped in (False, True):
            if closing.can_advance:
                closing.advance(stop=lambda is_stopped=is_stopped: is_stopped)
        assert not closing.can_advance
        check_partition(joined(closing.partition.settled), closing.partition.open, thresholds, truth)


def test_a_tiny_level_between_large_ones_keeps_its_mass():
    network = jaxnet.from_arrays([0], [1], [[0, 1, 2]], probabilities=[[0.5, 1e-25, 0.5]], source=0, sink=1, demand=2)
    middle = np.ones(1, np.uint8)
    assert build_problem(network).chance_between(middle, middle)[0] == pytest.approx(1e-25, rel=1e-12, abs=0)
