"""The failing states that a plan is fitted to, and what additions cost."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from jaxnet.estimation.common_samples import CommonSamples
from jaxnet.estimation.run import Run
from jaxnet.flow.each_arc import EachArc
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.network.question import about_network
from jaxnet.sampling.listing import Samples

_MOST_ENUMERATED = 2**17
_MOST_FAILING = 100_000
_MOST_CELLS = 2**23


@dataclass(frozen=True, eq=False)
class Prices:
    """A *plan* [arcs] counts the steps added to each arc."""

    budget: Fraction
    step: int  # in the problem's units
    cost: list[Fraction]  # [arcs], of one step
    most: Integers  # [arcs], the steps that are allowed, affordable and of any use

    def spent(self, plan: Integers) -> Fraction:
        return sum((self.cost[arc] * int(plan[arc]) for arc in np.flatnonzero(plan)), Fraction(0))

    def room(self, plan: Integers) -> Integers:
        """How many more steps [arcs] each arc could take, were it the only one to take any."""
        left, allowed = self.budget - self.spent(plan), (self.most - plan).tolist()
        return np.array(
            [min(most, left // cost) if cost else most for most, cost in zip(allowed, self.cost, strict=True)]
        )

    @cached_property
    def shares(self) -> Floats:
        """The part of the budget [arcs] that one step takes."""
        return np.array(
            [float(min(cost / self.budget, Fraction(2))) if self.budget else float(cost > 0) for cost in self.cost]
        )


@dataclass(frozen=True, eq=False)
class Failures:
    """Distinct failing states that some plan might save. Weights are in proportion to probability, and sum to 1."""

    solver: Solver
    each_arc: EachArc
    prices: Prices
    states: Integers  # [states, arcs]
    weights: Floats  # [states]

    def expanded(self, plan: Integers) -> Problem:
        return self.solver.question.problem.with_additions(plan * self.prices.step)

    def saved(self, plan: Integers) -> Flags:
        """Which states [states] work with `plan`."""
        problem = self.expanded(plan)
        return self.solver.flows(problem.capacities_at(self.states)) == problem.demand

    def gain(self, plan: Integers) -> float:
        return float(self.weights[self.saved(plan)].sum())


def gather_failures(problem: Problem, prices: Prices, run: Run) -> Failures:
    """All failing states where they are few enough to list, or else those among common samples."""
    levels = [np.flatnonzero(row) for row in problem.probabilities > 0]
    is_small = sum(math.log2(len(each)) for each in levels) <= math.log2(
        min(_MOST_ENUMERATED, _MOST_CELLS / len(levels))
    )
    if is_small:
        count = math.prod(map(len, levels))
        solver = Solver(about_network(problem))
        states, stride = np.zeros((count, len(levels)), problem.level_type), 1
        for arc, possible in enumerate(levels):
            states[:, arc] = possible[np.arange(count) // stride % len(possible)]
            stride *= len(possible)
        states = states[solver.thresholds(states) > 0]
        each_arc, weights = EachArc(solver), problem.chance_between(states, states).prod(axis=1)
    else:
        run.require_key("a plan for this many states is fitted to samples, which")
        common = CommonSamples(problem, run)
        solver, each_arc = common.solver, EachArc(common.solver)
        states, weights = _sampled(common, each_arc, run)
    everything = Failures(solver, each_arc, prices, states, weights)
    savable = everything.saved(prices.most) & (weights > 0)
    return Failures(solver, each_arc, prices, states[savable], weights[savable] / (weights[savable].sum() or 1))


def _sampled(common: CommonSamples, each_arc: EachArc, run: Run) -> tuple[Integers, Floats]:
    found: list[tuple[Integers, Floats]] = []

    def keep(drawn: Samples) -> None:
        fails = drawn.thresholds > 0
        found.append((drawn.states(fails).T, drawn.weights[fails]))

    share, arcs = max(common.failing_share, 1e-4), common.solver.question.problem.graph.arc_count
    most = int(min(_MOST_FAILING, _MOST_CELLS // arcs) / share)
    default = run.default_samples((common.work + 8 * share * each_arc.work) / 2, most)
    common.draw(min(max(run.settings.samples or 0, default), most), run.risk, keep, most)
    states, weights = (np.ascontiguousarray(np.concatenate(parts)) for parts in zip(*found, strict=True))
    _, firsts, groups = np.unique(
        states.view(f"V{arcs * states.itemsize}").ravel(), return_index=True, return_inverse=True
    )
    as_drawn = np.argsort(firsts)
    return states[firsts[as_drawn]], np.bincount(groups, weights, len(firsts))[as_drawn].astype(float)
