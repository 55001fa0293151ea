"""Small grids with reactances, and their truth from a linear program for every state. It shares no code with jaxnet."""

import math

import numpy as np
from scipy import optimize, sparse

from tests.scenarios.years import YearTruth, random_year

_MOST_STATES = 16  # of the arcs, besides the new line, a failing node and the risks


def random_grid(seed, *, chance=1.0, tree=False, rows=3):
    """A year as `random_year` makes it, with fewer states, with reactances of any sign, and with an unbuilt line."""
    document, columns = random_year(seed, chance=chance, more=True, rows=rows, tree=tree)
    rng, arcs, states = np.random.default_rng(seed), document["arcs"], 1
    for arc in arcs:
        if arc["id"].startswith("line") and (arc["id"] == "line0" or not arc["directed"]):
            arc |= {"directed": False, "reactance": float(rng.choice([1.1, 2.3, 0.7, 5.9, -0.2, 0]))}
    for arc in (arcs[place] for place in rng.permutation(len(arcs))):
        levels = arc.get("capacities") or [0, arc.pop("capacity")]
        if states * len(levels) > _MOST_STATES:
            columns.pop(f"failure_probability:{arc['id']}", None)
            arc.pop("failure_probability", None)
            arc |= {"capacities": levels[-1:], "probabilities": [1]}
        else:
            states *= len(levels)
            arc |= {} if "capacities" in arc else {"capacity": levels[-1]}
    if not tree:
        ends = {"tail": "n0", "head": "n1", "directed": False}
        arcs.insert(1, {"id": "unbuilt", **ends, "capacity": 0, "failure_probability": 0.2 * chance, "reactance": 0.13})
    return document, columns


class DcTruth(YearTruth):
    at_risk = None  # which of several optima sheds where is the solver's choice

    def __init__(self, document, columns):
        super().__init__(document, columns)
        self._served = {}

    def shortfalls(self, row, *, extra=0, **changes):
        loads, total = self.loads(row, extra)
        supplies = self.supplies_in(row)
        if "sink" in self.document:
            loads = total * (np.array(self.nodes) == self.document["sink"])
        capacities = self.capacities(row, **changes)
        is_up = np.ones((len(self.states), len(self.nodes)))
        for place, node in enumerate(self.failing, len(self.arcs)):
            is_up[:, self.nodes.index(node["id"])] = self.states[:, place]
        keys = list(map(tuple, np.hstack([capacities, is_up * supplies, is_up * loads])))
        if fresh := list(set(keys) - set(self._served)):
            self._served |= dict(zip(fresh, self._solved(np.array(fresh)), strict=True))
        lacking = total - np.array([self._served[key] for key in keys])
        return np.where(lacking >= 1e-8 * total, lacking, 0)

    def _solved(self, limits):
        """The load served in each state. Its columns are flows, supplies, loads and angles."""
        arcs, buses = len(self.arcs), len(self.nodes)
        ends = np.array([[(a.tail == node) - (a.head == node) for node in self.nodes] for a in self.arcs], float)
        reactances = np.array([math.nan if arc.reactance is None else arc.reactance for arc in self.arcs])
        balance = np.hstack([-ends.T, np.eye(buses), -np.eye(buses), np.zeros((buses, buses))])
        law = np.hstack([np.diag(np.nan_to_num(reactances)), np.zeros((arcs, 2 * buses)), -ends])
        holds = np.hstack([np.ones((len(limits), buses), bool), (limits[:, :arcs] > 0) & ~np.isnan(reactances)])
        rows = sparse.kron(sparse.eye_array(len(limits)), np.vstack([balance, law]), format="csr")[holds.ravel()]
        upper = np.hstack([limits, np.full((len(limits), buses), np.inf)])
        is_two_way = np.array([not arc.directed for arc in self.arcs] + [False] * 2 * buses + [True] * buses)
        is_load = np.repeat([0, 0, 1, 0], [arcs, buses, buses, buses])
        bounds = np.column_stack([np.where(is_two_way, -upper, 0).ravel(), upper.ravel()])
        options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        found = optimize.linprog(
            -np.tile(is_load, len(limits)), A_eq=rows, b_eq=np.zeros(rows.shape[0]), bounds=bounds, options=options
        )
        assert found.success
        return found.x.reshape(len(limits), -1) @ is_load
