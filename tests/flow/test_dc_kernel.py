"""The DC kernel against a linear program that is written out here, row by row."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
from scipy.optimize import linprog

from jaxnet.errors import InputError
from jaxnet.flow.dc.arrays import FIRST
from jaxnet.flow.dc.grid import DcGrid
from jaxnet.flow.dc.highs import solved_by_highs
from jaxnet.flow.dc.kernel import shed
from jaxnet.flow.dc.solver import DcSolver, tape_of
from jaxnet.tuning import forced

FREE = np.nan


def grid_of(buses, links):
    """From rows of tail, head, reactance, capacity and, for a free link, whether it is undirected."""
    tail, head, reactance, capacity, undirected = zip(*((*row, False)[:5] for row in links), strict=True)
    return DcGrid(buses, *map(np.array, (tail, head, reactance, undirected)), np.array(capacity, float))


def triangle(direct=2.0):
    """A unit and a load at two corners. The direct line between them is weak."""
    return grid_of(3, [(3, 0, FREE, 100), (0, 2, direct, 10), (0, 1, 1, 50), (1, 2, 1, 50), (2, 4, FREE, 80)])


def random_grid(rng, most=14):
    """Sparse enough for islands and bridges, with parallel branches, loops, candidates and DC links."""
    buses = int(rng.integers(2, most))

    def capacity(top):
        usual = rng.integers(1, top) if is_whole else rng.uniform(0.5, top)
        return rng.choice([usual, 0, 1e15], p=[0.8, 0.12, 0.08])

    def reactance():
        usual = rng.integers(1, 3) if is_whole else 10 ** rng.uniform(-2, 0)
        return rng.choice([usual, 0, -rng.uniform(0.01, 0.5), 1e-6 * usual], p=[0.72, 0.14, 0.1, 0.04])

    is_whole = rng.random() < 0.5  # whole numbers make ties
    links = [(*rng.integers(buses, size=2), reactance(), capacity(40)) for _ in range(rng.integers(1, 2.2 * buses))]
    links += [(*rng.integers(buses, size=2), FREE, capacity(20), rng.random() < 0.5) for _ in range(rng.integers(3))]
    links += [(buses, rng.integers(buses), FREE, capacity(80)) for _ in range(1 + buses // 2)]
    links += [(rng.integers(buses + 1), buses + 1, FREE, rng.integers(1, 25)) for _ in range(1 + buses // 2)]
    return grid_of(buses, [links[at] for at in rng.permutation(len(links))])


def random_states(rng, grid, count):
    """Capacities [states, links], with outages, deratings, expansions and candidates switched in."""
    shape = count, len(grid.tail)
    others = np.where(rng.random(shape) < 0.6, 0, rng.integers(1, 60, shape))
    return np.where(rng.random(shape) < rng.uniform(0, 0.4, (count, 1)), others, grid.capacities)


def solved(solver, states):
    state, link = np.nonzero(states != solver.grid.capacities)
    return solver.solve(np.searchsorted(state, np.arange(len(states) + 1)), link, states[state, link])


def truth(grid, capacities):
    links, buses = len(grid.tail), grid.buses
    rows, bounds = np.zeros((buses + 2 + links, links + buses)), []
    for link, (tail, head, reactance) in enumerate(zip(grid.tail, grid.head, grid.reactance, strict=True)):
        rows[tail, link] -= 1
        rows[head, link] += 1
        if not np.isnan(reactance) and capacities[link] > 0:
            rows[buses + 2 + link, link] = 1e3 * reactance
            rows[buses + 2 + link, links + tail] -= 1
            rows[buses + 2 + link, links + head] += 1
        top = capacities[link] if capacities[link] < 1e14 else np.inf
        bounds.append((-top if grid.undirected[link] or not np.isnan(reactance) else 0, top))
    laws = np.delete(rows, [buses, buses + 1], axis=0)
    found = linprog(-rows[buses + 1], A_eq=laws, b_eq=np.zeros(len(laws)), bounds=bounds + [(None, None)] * buses)
    assert found.success
    return -found.fun


def check_random_grids(seeds, count, most=14):
    fallbacks = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        grid = random_grid(rng, most)
        solver, states = DcSolver(grid), random_states(rng, grid, count)
        found = solved(solver, states)
        assert found.served == pytest.approx([truth(grid, state) for state in states], abs=2e-6), seed
        assert found.short_loads.sum(axis=1) == pytest.approx(states @ grid.is_load - found.served, abs=1e-6), seed
        fallbacks += solver.fallbacks
    assert fallbacks <= 0.01 * count * len(seeds)


def test_random_grids_are_served_as_the_linear_program_says():
    check_random_grids(range(30), 6)


@pytest.mark.long
def test_many_random_grids_and_larger_ones():
    check_random_grids(range(100, 350), 12)
    check_random_grids(range(500, 540), 12, most=40)


@pytest.mark.parametrize("has_kernel", [True, False])
def test_no_change_of_capacities_gains_more_than_the_prices_say(has_kernel):
    priced = 0
    for seed in range(12 if has_kernel else 6):
        rng = np.random.default_rng(seed)
        grid = random_grid(rng)
        solver, states = DcSolver(grid), random_states(rng, grid, 6)
        with forced(dc_kernel=has_kernel):
            found = solved(solver, states)
        assert has_kernel or solver.fallbacks == solver.solved == 6
        can_move = ~grid.is_load & ((states > 0) | ~grid.is_branch) & (states < 1e14)
        for _ in range(5):
            is_moved = can_move & (rng.random(states.shape) < 0.2)
            moves = is_moved * np.maximum(rng.normal(0, 3, states.shape), -0.9 * states)
            promised = (found.prices.toarray() * moves).sum(axis=1)
            assert (solved(solver, states + moves).served <= found.served + promised + 1e-5).all(), seed
        assert not found.prices.toarray()[:, grid.is_load].any()
        priced += found.prices.nnz
    assert priced > 20


def test_losing_a_weak_line_helps():
    solver = DcSolver(triangle())
    found = solver.solve(np.array([0, 0, 1]), np.array([1]), np.array([0.0]))
    assert found.served == pytest.approx([20, 50])
    assert found.prices.toarray()[0] == pytest.approx([0, 2, 0, 0, 0])
    assert found.short_loads.toarray()[:, 4] == pytest.approx([60, 30])
    assert (solver.solved, solver.fallbacks) == (2, 0)


def test_the_later_of_two_changes_holds():
    found = DcSolver(triangle()).solve(np.array([0, 2, 4]), np.array([1, 1, 1, 1]), np.array([0.0, 15, 15, 0]))
    assert found.served == pytest.approx([30, 50])


def test_units_behind_one_feeder_are_limited_by_it():
    units = [(3, 0, FREE, 100), (0, 1, FREE, 30), (0, 2, FREE, 50)]
    grid = grid_of(3, [*units, (1, 2, 1, 15), (1, 4, FREE, 40), (2, 4, FREE, 20)])
    solver, states = DcSolver(grid), random_states(np.random.default_rng(0), grid, 40)
    found = solved(solver, states)
    assert found.served == pytest.approx([truth(grid, state) for state in states])
    assert found.short_loads.sum(axis=1) == pytest.approx(states @ grid.is_load - found.served, abs=1e-9)
    assert 0 < solver.fallbacks <= (states[:, 0] < 100).sum() + (states @ grid.is_load > 100).sum()


def test_a_batch_may_be_empty():
    assert DcSolver(triangle()).solve(np.array([0]), np.zeros(0, int), np.zeros(0)).prices.shape == (0, 5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_of_power_and_of_reactance_do_not_matter(unit):
    grid = triangle()
    grid = replace(grid, capacities=grid.capacities * unit, reactance=grid.reactance / unit)
    assert solved(DcSolver(grid), grid.capacities[None]).served == pytest.approx([20 * unit], rel=1e-9, abs=0)
    assert solved_by_highs(grid, grid.capacities)[0] == pytest.approx(20 * unit, rel=1e-9, abs=0)


def test_reactances_that_cancel_are_named():
    with pytest.raises(InputError, match=r"'direct' \(-2\), 'first' \(1\), 'second' \(1\) cancel .* singular"):
        DcSolver(replace(triangle(-2.0), names=("unit", "direct", "first", "second", "load")))


def test_a_state_whose_reactances_cancel_is_still_solved():
    grid = grid_of(2, [(2, 0, FREE, 50), (0, 1, 1, 30), (0, 1, -1, 30), (0, 1, 1, 30), (1, 3, FREE, 40)])
    assert DcSolver(grid).solve(np.array([0, 0, 1]), np.array([3]), np.zeros(1)).served == pytest.approx([30, 0])


def test_answers_and_work_do_not_depend_on_how_states_are_dealt():
    rng = np.random.default_rng(3)
    grid = random_grid(rng)
    whole, parts, states = DcSolver(grid), DcSolver(grid), random_states(rng, grid, 5500)
    found, pieces = solved(whole, states), [solved(parts, each) for each in np.split(states, [1, 700, 5000])]
    assert np.array_equal(found.served, np.concatenate([piece.served for piece in pieces]))
    assert np.array_equal(found.prices.toarray(), np.vstack([piece.prices.toarray() for piece in pieces]))
    assert whole.spent == parts.spent > 0


@pytest.mark.long
def test_one_core_gives_what_several_do(monkeypatch):
    rng = np.random.default_rng(3)
    several, states = DcSolver(grid := random_grid(rng)), random_states(rng, grid, 999)
    if len(jax.devices("cpu")) < 2:
        pytest.skip("JAX has one CPU device")
    monkeypatch.setattr("jaxnet.flow.dc.solver.host_devices", lambda: jax.devices("cpu")[:1])
    one = DcSolver(grid)
    assert np.array_equal(solved(one, states).served, solved(several, states).served)
    assert one.spent == several.spent


@pytest.mark.long
def test_the_kernel_lowers_for_a_gpu():
    layout = DcSolver(triangle()).layout
    tape = tape_of(layout.batch(np.array([0, 1]), np.array([1]), np.zeros(1)), 0, 1)
    with jax.enable_x64(True):
        lowered = jax.jit(partial(shed, FIRST)).trace(layout.arrays, tape).lower(lowering_platforms=("cuda",))
    assert "stablehlo.while" in lowered.as_text()
    assert "xla_cpu" not in lowered.as_text()


def test_an_overload_that_the_pivots_leave_is_caught():
    """With the balance row spoiled, only the power flow can show that the load lacks supply."""
    solver = DcSolver(grid_of(2, [(2, 0, FREE, 30), (0, 1, 1, 50), (1, 3, FREE, 40)]))
    solver.layout.arrays.columns.net[:] *= 1e-12
    assert solver.solve(np.array([0, 0]), np.zeros(0, int), np.zeros(0)).served == pytest.approx([30])


def test_a_wrong_pivot_is_caught_and_left_to_highs():
    """With costs that prefer shedding to moving units, the pivots end at points that are feasible but not optimal."""
    rng = np.random.default_rng(3)
    grid = random_grid(rng)
    solver, states = DcSolver(grid), random_states(rng, grid, 30)
    columns = solver.layout.arrays.columns
    columns.cost[:] = np.where(columns.is_load, 1e-3, 1.0)
    assert solved(solver, states).served == pytest.approx([truth(grid, state) for state in states], abs=2e-6)
    assert solver.fallbacks > 0


@pytest.mark.long
@pytest.mark.parametrize(("out", "fallbacks"), [(100, 0), (300, 1)])
def test_a_state_with_very_many_outages(out, fallbacks):
    rng = np.random.default_rng(0)
    links = [(*rng.integers(60, size=2), rng.uniform(0.1, 1), rng.uniform(2, 9)) for _ in range(400)]
    links += [(60, bus, FREE, 90) for bus in range(10)] + [(bus, 61, FREE, 15) for bus in range(10, 60)]
    solver = DcSolver(grid := grid_of(60, links))
    state = np.where(np.arange(len(links)) < out, 0, grid.capacities)
    assert solved(solver, state[None]).served == pytest.approx([truth(grid, state)], abs=2e-6)
    assert solver.fallbacks == fallbacks
