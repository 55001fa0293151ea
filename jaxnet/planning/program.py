"""The best plan as a mixed-integer program, solved by HiGHS, with cuts added as they prove necessary.

A state is saved when, for each of its cuts, the additions to the arcs that are up cover the deficit. That sees
arcs in series, which help only together. States with the same known cuts share one variable. If there are too many
kinds, the heaviest stand for all, and the plan is a start for `exchange` more than an optimum.
"""

import ctypes
import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from jaxnet.network.problem import Flags, Integers
from jaxnet.planning.failures import Failures, Prices

_Need = tuple[tuple[int, ...], int]
"""Arcs, and the steps that they must get between them."""

_MOST_ENTRIES = 6000
_MOST_NODES = 300
_MOST_ROUNDS = 30
_MOST_PATH_WORK = 1_000_000


def programmed_plan(failures: Failures, stop: Callable[[], bool]) -> Integers:
    prices, solver = failures.prices, failures.solver
    affordable = max(500, int(_MOST_PATH_WORK / (solver.paths.work + 10)))
    heaviest = np.argsort(-failures.weights, kind="stable")[:affordable]
    failures = Failures(solver, failures.each_arc, prices, failures.states[heaviest], failures.weights[heaviest])
    needs: list[frozenset[_Need]] = [frozenset()] * len(heaviest)
    plan = best = np.zeros_like(prices.most)
    best_gain, idle_rounds = 0.0, 0
    for _ in range(_MOST_ROUNDS):
        saved = failures.saved(plan)
        gain = float(failures.weights[saved].sum())
        idle_rounds += 1
        if gain > best_gain:
            best, best_gain, idle_rounds = plan, gain, 0
        is_met = {kind: all(plan[list(arcs)].sum() >= steps for arcs, steps in kind) for kind in set(needs)}
        mistaken = ~saved & np.array([is_met[kind] for kind in needs], bool)
        if not mistaken.any() or stop():
            break
        for state, need in zip(np.flatnonzero(mistaken), _unmet_needs(failures, plan, mistaken), strict=True):
            needs[state] |= {need}
        kinds = Counter[frozenset[_Need]]()
        for kind, weight in zip(needs, failures.weights.tolist(), strict=True):
            kinds[kind] += weight  # type: ignore[assignment]
        plan, is_optimal = _solve(kinds, prices)
        if not is_optimal and idle_rounds >= 2:
            break
    return plan if failures.gain(plan) > best_gain else best


def _unmet_needs(failures: Failures, plan: Integers, chosen: Flags) -> list[_Need]:
    problem, prices, states = failures.expanded(plan), failures.prices, failures.states[chosen]
    flows, sides = failures.solver.paths.cuts(problem.capacities_at(states))
    helping = problem.graph.crossing(sides) & (states == problem.top) & (prices.most > 0)
    steps = helping @ plan - (flows - problem.demand) // prices.step
    return [(tuple(np.flatnonzero(arcs).tolist()), need) for arcs, need in zip(helping, steps.tolist(), strict=True)]


def _solve(kinds: Counter[frozenset[_Need]], prices: Prices) -> tuple[Integers, bool]:
    """The plan that saves the most weight, and whether it is proven best for all kinds."""
    from scipy import optimize, sparse

    arcs, shares = len(prices.most), prices.shares
    entries, gains, is_whole = [(0, arc, share) for arc, share in enumerate(shares.tolist())], list[float](), True
    rows = 1
    for kind, weight in kinds.most_common():
        if any(steps * shares[list(helpers)].min(initial=2) > 1 + 1e-9 for helpers, steps in kind):
            continue
        if len(entries) > arcs + _MOST_ENTRIES:
            is_whole = False
            break
        for helpers, steps in sorted(kind):
            entries += [(rows, arcs + len(gains), 1.0), *((rows, arc, -1 / steps) for arc in helpers)]
            rows += 1
        gains.append(weight)
    if not gains:
        return np.zeros_like(prices.most), True
    row, column, value = zip(*entries, strict=True)
    # Variables with a vast range are left continuous, in shares of that range, and rounded afterwards.
    scale = np.append(np.where(prices.most > 10**5, prices.most, 1), np.ones(len(gains)))
    matrix = sparse.coo_array((value * scale[list(column)], (row, column)), shape=(rows, len(scale)))
    with _quiet_stdout():
        solution = optimize.milp(
            np.append(np.zeros(arcs), -1000 * np.array(gains) / sum(gains)),
            integrality=scale == 1,
            bounds=optimize.Bounds(0, np.append(prices.most, np.ones(len(gains))) / scale),
            constraints=optimize.LinearConstraint(matrix, ub=np.eye(1, rows)[0]),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-3},
        )
    if solution.x is None:
        return np.zeros_like(prices.most), False
    plan = np.clip(np.rint(solution.x * scale)[:arcs], 0, prices.most).astype(np.int64)
    while (excess := prices.spent(plan) - prices.budget) > 0:  # the solver's tolerance is not the user's
        dearest = int((plan * shares).argmax())
        plan[dearest] = max(0, plan[dearest] + (-excess // prices.cost[dearest]))
    return plan, is_whole and solution.status == 0


@contextmanager
def _quiet_stdout() -> Iterator[None]:
    """The HiGHS in some SciPy releases prints a debugging line from C, which would spoil a program's output."""
    flush = ctypes.CDLL(None if os.name == "posix" else "ucrtbase").fflush
    flush(None)
    kept, void = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(void, 1)
    try:
        yield
    finally:
        flush(None)
        os.dup2(kept, 1)
        os.close(kept)
        os.close(void)
