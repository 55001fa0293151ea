"""A dispatch of the base state that leaves slack on the branches. Every state starts from it.

Any dispatch gives the same answers. A good one gives them sooner, since fewer branches are then found overloaded.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from jaxnet.flow.dc.factors import Factors, GridEquations
from jaxnet.flow.dc.grid import DcGrid
from jaxnet.network.problem import Floats

_EASY_LOADING = 0.6  # a branch costs nothing up to this share of its rating
_EVENNESS, _BALANCE = 0.02, 1e3  # weights, against the branches' strain
_ROUNDS = 150


def slack_dispatch(grid: DcGrid, equations: GridEquations, factors: Factors) -> Floats:
    """The flows [links] of the units and of the other free links. Loads are served in full."""
    flows = np.zeros(len(grid.tail))
    is_unit = (grid.tail == grid.buses) & ~grid.is_load
    loads = np.where(grid.is_load & (grid.tail < grid.buses), grid.capacities, 0)
    demand = min(loads.sum(), grid.capacities[is_unit].sum())
    free = np.flatnonzero(~grid.is_branch & ~grid.is_load & (grid.capacities > 0))
    if not 0 < demand < np.inf:
        return flows
    loads = np.minimum(loads, demand)
    incidence = grid.incidence()
    incidence.resize(len(flows), equations.ground)
    sizes = np.minimum(grid.capacities[free], demand)
    injects, withdrawn = -incidence[free].T, incidence.T @ (loads * (demand / loads.sum()))
    ratings = np.where(
        equations.link < 0, demand / np.sqrt(_BALANCE), grid.capacities[equations.link].clip(1e-6 * demand)
    )
    loadings = sparse.diags_array(equations.is_wired / ratings) @ equations.readings()
    spreads = loadings.T.tocsr()
    easy = np.where(equations.link < 0, 0, _EASY_LOADING)
    even = is_unit[free] * demand / sizes[is_unit[free]].sum()
    stretch = np.sqrt(sizes / sizes.mean())  # of the shares, which evens out the curvature

    def strain(stretched: Floats) -> tuple[float, Floats]:
        shares = stretched / stretch
        loading = loadings @ factors.solve(injects @ (shares * sizes) - withdrawn)
        over, uneven = loading - loading.clip(-easy, easy), (shares - even) * stretch
        slope = factors.solve(spreads @ (over * (1 + 6 * np.abs(over)))) @ injects * sizes / stretch
        cost = (over**2 / 2 + 2 * np.abs(over) ** 3).sum() + _EVENNESS * (uneven**2).sum() / 2
        return cost, slope + _EVENNESS * uneven

    bounds = np.c_[-stretch * grid.is_two_way[free], stretch]
    found = minimize(strain, even * stretch, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": _ROUNDS})
    flows[free] = np.nan_to_num(found.x) / stretch * sizes
    return flows
