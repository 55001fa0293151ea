"""Covering rows under a budget, solved by HiGHS."""

from typing import Any, NamedTuple

import numpy as np

from jaxnet.network.problem import Floats, Integers
from jaxnet.planning.prices import Prices
from jaxnet.planning.quiet import quiet_stdout
from jaxnet.runtime.sharding import of_first_process

_MOST_NODES, _GAP = 300, 1e-3  # HiGHS stops at either, which bounds its effort without a clock
_VAST = 10**5  # steps; a variable with more is left continuous, in shares of its range, and rounded afterwards
_SLIGHT = 1e-8  # HiGHS takes a coefficient of 1e-9 for 0


class Constraint(NamedTuple):
    """`worth` times the steps of `items`, plus `excuse` times the variable `loss`, must come to 1."""

    items: Integers
    worth: Floats
    loss: int
    excuse: float


def cheapest_plan(
    prices: Prices, rows: list[Constraint], costs: Floats, is_all_or_nothing: bool, seconds: float | None
) -> tuple[Integers, bool]:
    """The plan with the least sum of `costs` [losses] times losses, and whether it is proven so.

    How far HiGHS gets in `seconds` depends on the host, and every process must go on from the same plan.
    """
    found = of_first_process(np.append(*_solved(prices, rows, costs, is_all_or_nothing, seconds)))
    return found[:-1], bool(found[-1])


def _solved(
    prices: Prices, rows: list[Constraint], costs: Floats, is_all_or_nothing: bool, seconds: float | None
) -> tuple[Integers, bool]:
    from scipy import optimize, sparse

    plan = np.zeros_like(prices.most)
    if not rows:
        return plan, True
    items, place = np.unique(np.concatenate([row.items for row in rows]).astype(np.int64), return_inverse=True)
    count, numbers = len(items), np.arange(1, len(rows) + 1)
    row = np.concatenate([np.zeros(count), numbers.repeat([len(each.items) for each in rows]), numbers])
    column = np.concatenate([np.arange(count), place, [count + each.loss for each in rows]])
    excuses = np.clip([each.excuse for each in rows], _SLIGHT, 1 / _SLIGHT)
    value = np.concatenate([-prices.shares[items], *(each.worth for each in rows), excuses])
    most = prices.most[items]
    scale = np.append(np.where(most > _VAST, most, 1), np.ones(len(costs)))
    cells = row.astype(np.int32), column.astype(np.int32)
    matrix = sparse.csc_array((value * scale[column], cells), shape=(len(rows) + 1, len(scale)))
    rivals = sparse.hstack([prices.rivals[:, items], sparse.csr_array((prices.rivals.shape[0], len(costs)))], "csr")
    limits = [optimize.LinearConstraint(matrix, lb=np.append(-1, np.ones(len(rows))))]
    if rivals.nnz:
        limits.append(optimize.LinearConstraint(_narrow(rivals[np.diff(rivals.indptr) > 0]), ub=1))
    with quiet_stdout:
        solution = optimize.milp(
            np.append(np.zeros(count), 1000 * costs),
            integrality=np.append(most <= _VAST, np.full(len(costs), is_all_or_nothing)),
            bounds=optimize.Bounds(0, np.append(most, np.full(len(costs), 1 if is_all_or_nothing else np.inf)) / scale),
            constraints=limits,
            options={"node_limit": _MOST_NODES, "mip_rel_gap": _GAP}
            | ({} if seconds is None else {"time_limit": seconds}),
        )
    if solution.x is None:
        return plan, False
    plan[items] = np.clip(np.rint(solution.x * scale)[:count], 0, most)
    while (excess := prices.spent(plan) - prices.budget) > 0:  # the solver's tolerance is not the user's
        dearest = int((plan * prices.shares).argmax())
        plan[dearest] = max(0, plan[dearest] + (-excess // prices.cost(dearest)))
    return plan, solution.status == 0


def _narrow(matrix: Any) -> Any:
    """Older releases of SciPy hand HiGHS only indices of 32 bits."""
    matrix = matrix.astype(float).tocsc()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix
