"""What reductions and cut tables settle, and the smaller questions that they leave."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from jaxnet.exact.cut_tables.cores import Cores
from jaxnet.exact.reduction.convolution import least, positive
from jaxnet.exact.reduction.needs import Objective, needs
from jaxnet.exact.reduction.parts import Kind, Part, in_series, joined
from jaxnet.exact.reduction.reduction import ROUNDING, Reduction, possible, reduction_of
from jaxnet.exact.reduction.residue import residue_of
from jaxnet.exact.reduction.scenarios import LEAST_GAIN
from jaxnet.exact.reduction.ties import Tied
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Integers, Problem
from jaxnet.network.question import Question, about_arc, about_network
from jaxnet.runtime.budget import Budget, OutOfReachError
from jaxnet.runtime.run import Run

_SLIGHT = 1e-3  # a share of the answer that is well under the error of a run that was asked for no precision
_MOST_PIECES = 4  # each has its own programs to compile, and its own share of the risk


@dataclass(frozen=True, eq=False)
class Split:
    """The threshold is the largest of independent ones: one from `settled`, and one for each of `pieces`.

    With a chance of `dropped` at most it is higher than that, but never above `ceiling`.
    """

    pieces: list[Question]
    settled: Histogram = field(default_factory=lambda: Histogram.at(0))
    dropped: float = 0.0
    ceiling: int = 0


def slight_share(run: Run) -> float:
    """The share of an answer that may be left to certain bounds."""
    return min(_SLIGHT, (run.settings.rel_error or 1) / 10)


def splitter_of(question: Question, run: Run, work: float) -> "Splitter | None":
    """With `work` for cut tables. None for a large network that does not reduce."""
    problem, arc, graph = question.problem, question.arc, question.problem.graph
    lowest, highest = possible(problem)
    # What an arc from source to sink must carry is what the rest lacks, and that is the most that any piece lacks.
    is_bypass = (graph.tail == graph.source) & (graph.head == graph.sink) & (lowest == problem.demand)
    if arc is not None and is_bypass[arc]:
        lowest[arc], highest[arc], arc = 0, 0, None
    reduction = reduction_of(problem, run.should_stop, expanded=arc, reach=(lowest, highest), work=work)
    return Splitter(question, reduction, run, work) if reduction else None


class Splitter:
    def __init__(self, question: Question, reduction: Reduction, run: Run, work: float) -> None:
        self._question, self._reduction, self._run, self._work = question, reduction, run, work
        self._is_bypass = question.arc != reduction.flows.expanded
        self._ceiling = question.problem.demand if self._is_bypass else question.never
        self._cores = Cores(reduction.flows, run, work)
        self._made: dict[Tied, Split] = {}

    def exactly(self, *, sweep_last: bool = True) -> Split:
        """Drop only what is below rounding at every point. Without `sweep_last`, a lone core gets no cut tables."""
        points = self._question.points
        return self._within(ROUNDING, np.array([self._ceiling - 1]) if points is None else points, sweep_last)

    def nearly(self, watched: Integers) -> Split:
        """Drop what is slight at the `watched` points."""
        return self._within(slight_share(self._run), watched, True)

    def _within(self, share: float, points: Integers, sweep_last: bool) -> Split:
        demand = self._question.problem.demand
        point = min(int(points[points < self._ceiling].max(initial=0)), demand)
        tied = self._reduction.within(share, Objective(Histogram.at(demand - point * self._is_bypass)), point)
        if tied not in self._made:
            self._made[tied] = self._split(tied, sweep_last)
        return self._made[tied]

    def _split(self, tied: Tied, sweep_last: bool) -> Split:
        question, flows = self._question, self._reduction.flows
        solved, unsolved, settled = [], [], [Histogram.at(question.smallest)]
        flows.of(tied.root)
        for part in in_series(tied.root):
            if not flows.has(part) and part.kind is not Kind.CORE and self._work:
                self._cores.flow_of(part)
            if flows.has(part):
                solved.append(part)
            elif flows.varies(part) and (found := self._thresholds_in(part)):
                settled.append(found)
            else:
                unsolved.append(part)
        if (flow := flows.of(rest := joined(Kind.SERIES, solved))) is None:
            unsolved.append(rest)
        else:
            lacking = question.problem.demand - flow.values
            settled.append(positive(lacking if self._is_bypass else question.never * (lacking > 0), flow.weights))

        pieces: dict[Part, Question] = {}
        for part in unsolved:
            piece = self._question_about(part)
            if len(unsolved) == 1 and self._gains_little(piece, settled, tied):
                piece = question
            if self._work and (sweep_last or len(unsolved) > 1) and (found := self._cores.thresholds(piece)):
                settled.append(found)
            else:
                pieces[part] = piece
        largest = sorted(pieces, key=lambda part: -len(pieces[part].problem.top))
        if len(largest) > _MOST_PIECES:
            flows.of(rest := joined(Kind.SERIES, largest[_MOST_PIECES - 1 :]))
            pieces[rest], largest[_MOST_PIECES - 1 :] = self._question_about(rest), [rest]
        known = self._largest(settled)
        if known.values[0] > question.largest:
            return Split([], known)
        return Split([pieces[part] for part in largest], known, tied.dropped, self._ceiling)

    def _gains_little(self, piece: Question, settled: list[Histogram], tied: Tied) -> bool:
        is_whole = not tied.dropped and all(each.values[-1] <= self._question.smallest for each in settled)
        return is_whole and len(piece.problem.top) > (1 - LEAST_GAIN) * len(self._question.problem.top)

    def _question_about(self, part: Part) -> Question:
        residue = residue_of(part, self._reduction.flows)
        if self._is_bypass:
            return about_arc(residue.problem.with_bypass(), len(residue.parts), self._question.points)
        if residue.expanded is None:
            return about_network(residue.problem)
        return Question(residue.problem, residue.expanded, self._question.points)

    def _thresholds_in(self, part: Part) -> Histogram | None:
        """The thresholds of the `part` that holds the expanded arc, unless the arc lies in a core."""
        question, reduction = self._question, self._reduction
        problem, found = question.problem, Histogram()
        whole = objective_for(problem, "reliability")
        own = Histogram.of(problem.capacities[question.arc], problem.probabilities[question.arc])
        try:
            for _, asked in needs(part, whole, reduction.flows, reduction.most, {question.arc}, _shut):
                values, weights = asked.demands.values, asked.demands.weights
                found += Histogram(values, weights * own.above(values - 1))
                found += Histogram.at(question.never, asked.loss(own))
        except OutOfReachError:
            return None
        return found.only(found.weights > 0)

    def _largest(self, thresholds: list[Histogram]) -> Histogram:
        negated = [Histogram(-each.values[::-1], each.weights[::-1]) for each in thresholds]
        found = least(negated, Budget(np.inf, lambda: False))
        return Histogram.of(self._question.snap(-found.values), found.weights)


def _shut(*arguments: object) -> Iterator[tuple[Part, Objective]]:
    raise OutOfReachError


def objective_for(problem: Problem, measure: str) -> Objective:
    """The unreliability, or the expected shortfall in units."""
    return Objective(Histogram.at(problem.demand), measure)


def solved_tree(
    reduction: Reduction, cores: Cores, objective: Objective, shares: list[float], *, spare: bool = False
) -> tuple[Tied, Histogram] | None:
    """The tree for the first of `shares` that can be solved, and a flow of it that serves for `objective`."""
    tried = None
    for share in shares:
        tied = reduction.within(share, objective, spare=spare)
        if tied is not tried and (flow := cores.flow_of(tied.root, objective)) is not None:
            return tied, flow
        tried = tied
    return None


def loss_bounds(objective: Objective, flow: Histogram, dropped: float) -> tuple[float, float]:
    low = objective.loss(flow)
    more = dropped * max(float(objective.losses(np.array(0))) - low, 0)
    return low, low + more * (more > ROUNDING * low)


def exact_loss(problem: Problem, objective: Objective, run: Run, work: float) -> tuple[float, float] | None:
    """Certain bounds on the mean loss: equal ones, or slightly apart. None if cut tables need more than `work`."""
    if (reduction := reduction_of(problem, run.should_stop, work=work)) is None:
        return None
    solved = solved_tree(reduction, Cores(reduction.flows, run, work), objective, [ROUNDING, slight_share(run)])
    return solved and loss_bounds(objective, solved[1], solved[0].dropped)


def exact_measure(problem: Problem, measure: str, run: Run, work: float) -> tuple[float, float] | None:
    """`exact_loss` for the unreliability, or the expected shortfall in units."""
    return exact_loss(problem, objective_for(problem, measure), run, work)


def exact_flow(problem: Problem, run: Run, work: float) -> Histogram | None:
    """The distribution of min(flow, demand), with every tail right to rounding."""
    if (reduction := reduction_of(problem, run.should_stop, work=work)) is None:
        return None
    tied = reduction.within(ROUNDING, Objective(Histogram.at(1)))
    return Cores(reduction.flows, run, work).flow_of(tied.root)
