"""Finding the cuts that carry a year's risk: best first in a few telling rows, then from unexplained failures."""

from dataclasses import dataclass

import numpy as np

from jaxnet.flow.evaluators.evaluator import Evaluator, work_per_state
from jaxnet.flow.kernels import paths
from jaxnet.network.building.builder import snapshot
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.runtime.run import Run
from jaxnet.sampling.cut_sets.events import Automaton
from jaxnet.sampling.cut_sets.search import likely_cuts
from jaxnet.sampling.scenarios.critical import critical_scenarios
from jaxnet.sampling.scenarios.cut_list import CutSetList
from jaxnet.sampling.scenarios.defensive import DefensiveMixture
from jaxnet.sampling.sparse import PlainDraws
from jaxnet.stats.weights import effective_size

# Together about two seconds where all of it is needed. Small networks are through long before.
_BEST_FIRST_WORK, _CATALOGUE_WORK, _ROUND_WORK = 500_000, 1_000_000, 150_000
# One round can miss a kind of failure, so there are a few. The other three bound the search where flows are cheap.
_FEWEST_ROUNDS, _MOST_ROUNDS, _MOST_DRAWS_A_ROUND, _CUTS_A_ROUND = 3, 8, 12_000, 64
_ARCS_A_ROUND = 1500  # a larger network gets more work for a round, up to three times
_COMMON = 0.004  # unexplained failures that are this likely are measured best by plain draws
_SLIGHT = 1e-3  # of the listed cuts' bounds: missing less than this costs no precision
_ROWS_SEARCHED = 8  # best first; the others are left to the rounds, which favour them too
_FIRST_DRAWS = 24  # of a round, which show how many it can afford
_CUTS_WHEN_LATE = 6  # of a pilot after the time limit, which only has to say how much is missing
_ALL_BUT_PLAIN = 0.1  # a draw with a weight above this is one that plain draws meet too
_MOST_CELLS = 2**22  # states times arcs that are laid out at once: 32 MB
_FITTED_TO = 50  # effective samples; weights are flattened until there are this many


@dataclass(frozen=True, eq=False)
class Unexplained:
    """The failing `states` of `count` harsh draws that no listed cut explains, worst first.

    Hits that have nothing to do with a failure make its weight erratic. So it is weighed by the arcs of its minimum
    cut alone, unless it is all but plain. That is no unbiased estimate, but a steadier sign of what is missing.
    """

    count: float
    states: Outages
    cuts: Flags  # [states, arcs], with a shared risk for each of its gates
    weights: Floats  # [states]
    shortfalls: Integers  # [states]

    @property
    def missing(self) -> float:
        return float(self.weights.sum()) / self.count

    @property
    def harms(self) -> Floats:
        """Each state's share [states] of the missing failures, plus that of their shortfall."""
        weights = self.weights / (self.weights.sum() or 1)
        return weights + weights * self.shortfalls / (weights @ self.shortfalls or 1)

    def unexplained(self, cut_list: CutSetList) -> "Unexplained":
        return self[~cut_list.explains(self.states)]

    def __getitem__(self, kept: Flags | Integers) -> "Unexplained":
        return Unexplained(self.count, self.states[kept], self.cuts[kept], self.weights[kept], self.shortfalls[kept])


def flattened(weights: Floats, wanted: float = _FITTED_TO) -> Floats:
    """`weights` to the highest power that leaves the `wanted` effective samples, with a sum of 1."""
    weights = np.maximum(weights / max(float(weights.max()), 1e-300), 1e-300)
    while effective_size(weights) < min(wanted, len(weights) / 2):
        weights = weights**0.8
    return weights / weights.sum()


class CutSetSearch:
    """Afterwards `harsh` is fitted to the failures that the `cut_list` leaves, and `pilot` has fresh draws of it."""

    def __init__(self, cut_list: CutSetList, evaluator: Evaluator, plain: PlainDraws, run: Run, effort: float) -> None:
        self.cut_list, self._evaluator, self._plain, self._run = cut_list, evaluator, plain, run
        self._problem, self._year, self._effort = cut_list.problem, cut_list.year, effort
        self._random, arcs = np.random.default_rng(run.next_key()), len(self._problem.top)
        self._cut_work = 10 + paths.WORK_PER_ARC * arcs * (1 + min(arcs / 1500, 4))  # paths grow longer too
        self._side_work = 0.03 * arcs if evaluator.repairs else self._cut_work
        self._telling, self.extremity = critical_scenarios(self._problem)
        run.report("searching for cuts", 0)
        self.flow_work = work_per_state(evaluator, Outages.alike(self._problem, self._problem.top, self._telling[:1]))
        if evaluator.repairs:  # there, the search best first takes seconds, and common failures need none
            self._draw_pilot(None)
        if not evaluator.repairs or (self.pilot.missing < _COMMON and not run.should_stop()):
            self._best_first()
            self._draw_pilot(None)
        for done in range(1, _MOST_ROUNDS):
            run.report("searching for cuts", len(cut_list.entries))
            is_slight = self.pilot.missing < _SLIGHT * cut_list.mass
            is_done = is_slight or cut_list.work > _CATALOGUE_WORK or self.pilot.missing > _COMMON
            if not len(self.pilot.states) or (is_done and done >= _FEWEST_ROUNDS) or run.should_stop():
                break
            self.learn_from(self.pilot.states)
            self._draw_pilot(self.pilot.unexplained(cut_list))

    def _affordable(self, work: float) -> int:
        return int(self._effort * _ROUND_WORK * np.clip(len(self._problem.top) / _ARCS_A_ROUND, 1, 3) / work) + 1

    def _best_first(self) -> None:
        """In each telling row, the likeliest cuts, and those that would lose the most."""
        known, left, problem = dict[tuple, Automaton](), self._effort * _BEST_FIRST_WORK, self._problem
        for row in self._telling[:_ROWS_SEARCHED].tolist():
            if left < 60 * self._cut_work or self._run.should_stop():
                return
            found = likely_cuts(snapshot(problem, row), known, left / 3, self._run.should_stop, deficits=True)
            left -= found.work
            for crossing in problem.graph.crossing(found.likeliest(_CUTS_A_ROUND, problem.graph.node_count)[1]):
                if self.cut_list.work < _CATALOGUE_WORK and not self._run.should_stop():
                    self.cut_list.add(crossing)

    def mixture(self, last: Unexplained | None, mildness: float) -> DefensiveMixture:
        """One that is fitted to the `last` pilot's failures."""
        cut_list, rows, fitted = self.cut_list, len(self._year), None
        risks = sum(
            (cut_list.risks(entry) for entry in sorted(cut_list.entries, key=lambda each: -each.mass)[:16]),
            np.zeros(rows),
        )
        parts = [
            (0.35 + mildness, cut_list.shares),
            (0.05, np.ones(rows)),
            (0.1, np.bincount(self._telling, minlength=rows)),
            (0.15, self.extremity),
            (0.1, 1 / np.bincount(self._year.weather)[self._year.weather]),
            (0.35, np.sqrt(risks)),
        ]
        if last is not None and len(states := last.states):
            weights, worst = flattened(last.harms), self.harsh.worst
            down = np.bincount(states.arc, weights[states.state] * last.cuts[states.state, states.arc], len(worst))
            fitted = np.maximum(down - weights @ last.cuts * worst, 0) / np.maximum(1 - worst, 1e-9)
            parts.append((0.2, np.bincount(states.rows, weights, rows)))  # type: ignore[arg-type]
        favour = np.sum([share * each / each.sum() for share, each in parts if each.any()], axis=0)
        by_weight = parts[0][0] / sum(share for share, _ in parts)
        return DefensiveMixture(self._problem, self._plain, favour, by_weight, fitted, mildness)

    def _draw_pilot(self, last: Unexplained | None) -> None:
        self.harsh = self.mixture(last, 0.0 if last is None else min(last.missing / _COMMON, 1))
        problem, (count, states, shortfalls) = self._problem, self._harsh_round()
        failing = np.flatnonzero(shortfalls)
        most = min(self._affordable(self._side_work), _MOST_CELLS // len(problem.top) + 1)
        kept = self._random.permutation(failing)[: _CUTS_WHEN_LATE if self._run.should_stop() else most]
        cuts = problem.graph.crossing(self._evaluator.source_sides(states := states[kept]))
        if problem.leader is not None:
            np.logical_or.at(cuts.T, problem.leader, cuts.T)
        own = self.harsh.weights(states)
        weights = np.maximum(self.harsh.weights(states, cuts), own * (own > _ALL_BUT_PLAIN))
        pilot = Unexplained(count * max(len(kept), 1) / max(len(failing), 1), states, cuts, weights, shortfalls[kept])
        self.pilot = pilot[np.argsort(-pilot.harms, kind="stable")]

    def _harsh_round(self) -> tuple[int, Outages, Integers]:
        """How many were drawn, the states that no listed cut explains, and their shortfalls [states]."""
        most, spent = min(_MOST_DRAWS_A_ROUND, self.cut_list.most_at_once), self._evaluator.spent
        count, size, states, shortfalls = 0, _FIRST_DRAWS, [], []
        while size > count / 4 and not (count and self._run.should_stop()):
            drawn = self.harsh.draw(size, self._random)
            states.append(drawn[~self.cut_list.explains(drawn)])
            shortfalls.append(self._evaluator.shortfalls(states[-1]))
            count += size
            self.flow_work = 1 + (self._evaluator.spent - spent) / count
            size = min(self._affordable(self.harsh.work + self.flow_work), most, 16 * count) - count
        return count, Outages.joined(states), np.concatenate(shortfalls)

    def learn_from(self, states: Outages) -> None:
        """List the minimum cuts of the first `states`, a few at a time, passing over those explained by then."""
        step = min(16, _MOST_CELLS // len(self._problem.top) + 1)
        for start in range(0, min(len(states), _CUTS_A_ROUND, self._affordable(self._side_work)), step):
            if start and self._run.should_stop():
                return
            some = states[start : start + step]
            if len(some := some[~self.cut_list.explains(some)]):
                capacities = self._problem.capacities_in(some.rows, some.dense(self._problem))
                self._add_cuts(capacities, self._evaluator.source_sides(some))

    def _add_cuts(self, capacities: Integers, sides: Flags) -> None:
        """For failing states' `capacities` [states, arcs] and the source `sides` [states, nodes] of their cuts.

        A minimum cut may enclose several pockets that are short each by itself. Each is a cut of its own.
        """
        from scipy.sparse import coo_array, csgraph

        cut_list, graph = self.cut_list, self._problem.graph
        for own, side in zip(capacities, sides, strict=True):
            if cut_list.work > _CATALOGUE_WORK or self._run.should_stop():
                break
            is_sink = np.arange(graph.node_count) == graph.sink
            short = ~side & ~is_sink
            inside = short[graph.tail] & short[graph.head]
            links = coo_array((np.ones(inside.sum()), (graph.tail[inside], graph.head[inside])), shape=(len(side),) * 2)
            pocket = np.where(short, csgraph.connected_components(links, directed=False)[1], -1)
            cuts = [graph.crossing((pocket != name) & ~is_sink) for name in np.unique(pocket[short])[:_CUTS_A_ROUND]]
            failing = [cut for cut in cuts if sum(own[cut].tolist()) < self._problem.demand]
            cut_list.work += 200 + 0.02 * len(own) * (3 + len(cuts))
            for cut in failing or [graph.crossing(side)]:
                cut_list.add(cut)
