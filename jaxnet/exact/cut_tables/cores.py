"""Cut tables for the cores that reductions leave, within one limit on work."""

from collections.abc import Callable, Iterator

import numpy as np

from jaxnet.exact.bounds import sweep
from jaxnet.exact.cut_tables.tables import ARC_WORK, CutTables
from jaxnet.exact.reduction.flows import Flows
from jaxnet.exact.reduction.needs import Objective, Through, of_risk
from jaxnet.exact.reduction.parts import Kind, Part, bottom_up, in_series
from jaxnet.exact.reduction.residue import residue_of
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Problem
from jaxnet.network.question import Question, about_arc, about_network
from jaxnet.runtime.budget import OutOfReachError
from jaxnet.runtime.run import Run

_MOST_EXTRA_WORK = 4_000_000  # for a network of many small cores, each of which costs a few milliseconds
_MOST_PAIRS = 2**22  # of a core's cases and an objective's demands: 32 MB an array


class Cores:
    """One core may take `work`, and all together a little more. Cores that are alike are swept once.

    With `for_each_arc`, a core's work has to do for one sweep an arc.
    """

    def __init__(self, flows: Flows, run: Run, work: float, *, for_each_arc: bool = False) -> None:
        self._flows, self._run, self._work, self._for_each_arc = flows, run, work, for_each_arc
        self._left = work and work + min(2 * ARC_WORK * len(flows.problem.top), _MOST_EXTRA_WORK)
        self._swept: dict[tuple, CutTables | None] = {}
        self._outermost: set[Part] = set()
        self._has_failed = False

    def thresholds(self, question: Question) -> Histogram | None:
        tables = self._tables(question, self._work)
        return tables.result if tables else None

    def flow_of(self, root: Part, objective: Objective | None = None) -> Histogram | None:
        """The flow of `root`, or one that is as good for `objective`."""
        self._outermost = set(in_series(root)) if objective and self._is_all_or_nothing(objective) else set()
        self._has_failed = False
        self._flows.forget_failures(root)
        return self._flows.of(root, self._solve)

    def through(self, root: Part) -> Through:
        """For `needs`: one sweep for each arc of a core in `root`, and two for each risk in it."""
        arcs = sum(len(part.children) for part in bottom_up(root) if part.kind is Kind.CORE)
        work = 2 * self._left / max(arcs, 1)

        def objectives(
            core: Part, objective: Objective, is_wanted: Callable[[Part], bool]
        ) -> Iterator[tuple[Part, Objective]]:
            residue = residue_of(core, self._flows)
            problem = residue.problem
            gates = np.bincount(problem.followed(np.arange(len(problem.top))))
            wanted = [arc for arc in np.flatnonzero(gates).tolist() if is_wanted(residue.parts[arc])]
            for done, arc in enumerate(wanted):
                self._run.report("solving", done, len(wanted))
                if gates[arc] == 1:
                    own = self._objective_of(problem, arc, objective, work)
                else:
                    cases = problem.with_certain_lowest(arc), problem.with_certain_top(arc)
                    occurs, spared = (self._flow(case, self._is_all_or_nothing(objective), work) for case in cases)
                    own = of_risk(objective, occurs, spared, problem.demand) if occurs and spared else None
                if own is None:
                    raise OutOfReachError
                yield residue.parts[arc], own

        return objectives

    def _flow(self, problem: Problem, is_all_or_nothing: bool, work: float) -> Histogram | None:
        """The distribution of the flow. Where only the whole demand counts, any smaller flow is given as 0."""
        whole = problem.with_bypass()
        question = about_network(problem) if is_all_or_nothing else about_arc(whole, len(problem.top), None)
        if (tables := self._tables(question, work)) is None or tables.result is None:
            return None
        return Histogram.of(np.maximum(problem.demand - tables.result.values, 0), tables.result.weights)

    def _objective_of(self, problem: Problem, arc: int, objective: Objective, work: float) -> Objective | None:
        """What `objective`, of the whole `problem`, asks of one of its arcs."""
        is_plain = self._is_all_or_nothing(objective)
        tables = self._tables(about_arc(problem.with_certain_top(arc), arc, None), work, keep_ends=not is_plain)
        if tables is None or tables.result is None:
            return None
        if is_plain:
            lacking, demand = tables.result.values, problem.demand
            return objective.through(demand - lacking, demand * (lacking <= demand), tables.result.weights)
        ends, chances = tables.ends
        if len(chances) * len(objective.demands.values) > _MOST_PAIRS:
            return None
        self._flows.budget.spend(0.1 * len(chances) * len(objective.demands.values))
        return objective.through(ends[:, 0], ends[:, -1], chances)

    def _is_all_or_nothing(self, objective: Objective) -> bool:
        is_whole = objective.demands.values == self._flows.problem.demand
        return objective.measure == "reliability" and bool(is_whole.all())

    def _solve(self, core: Part) -> Histogram | None:
        work = self._work / (2 * len(core.children) + 2 if self._for_each_arc else 1)
        if self._has_failed or ARC_WORK * len(core.children) >= min(work, self._left):
            return None
        flow = self._flow(residue_of(core, self._flows).problem, core in self._outermost, work)
        self._has_failed = flow is None
        return flow

    def _tables(self, question: Question, work: float, *, keep_ends: bool = False) -> CutTables | None:
        problem, graph = question.problem, question.problem.graph
        arrays = graph.tail, graph.head, graph.undirected, problem.capacities, problem.probabilities, problem.leader
        key = (
            question.arc,
            keep_ends,
            *(None if each is None else each.tobytes() for each in (*arrays, question.points)),
        )
        if key not in self._swept:
            tables = CutTables(question, keep_ends=keep_ends)
            sweep(tables, self._run, min(work, self._left))
            self._left -= tables.work
            self._swept[key] = None if tables.result is None else tables
        return self._swept[key]
