"""Rare failure as *strata*: parts that are sampled independently, and add up without bias."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.question import THE_POINT
from jaxnet.runtime.budget import Budget, OutOfReachError, Stop
from jaxnet.runtime.randomness import KeyData
from jaxnet.runtime.run import Run
from jaxnet.sampling.tempering.chain import StoppedError
from jaxnet.sampling.tempering.residual import Residual, TemperedRuns
from jaxnet.sampling.tempering.smc import TemperingSchedule
from jaxnet.stats.failures import Failures, Unseen
from jaxnet.stats.stopping import MOST_WORK, is_too_late
from jaxnet.stats.weights import Weights
from jaxnet.tuning import tuning

SWEEPS = 8  # J: most excursions from a list that holds a good share of failure are over by then
CHUNK_CELLS = 2**22  # of the states of one call for draws: a few megabytes
_CHUNK_WORK = 300_000  # of one such call, so that it ends soon
_NEGLIGIBLE = 1e-3  # of the unreliability, or less where a finer precision or many samples are asked for
_RUNS = 16  # of a ladder, at the least: their spread is then known to a fifth, and they hold up to 1,000 states
_RUNS_WORK = 1_500_000  # what that many should cost
_LATE_DRAWS = 16  # where a large network's run is stopped before any: under a second of flows


@dataclass(frozen=True, eq=False)
class Stratum:
    """A way to draw, and the `weights` drawn so far. It is measured once it has half of its `fewest` draws."""

    kind: Literal["base", "listed", "regional", "plain", "near", "far", "thinned"]
    draw: Callable[[int, KeyData, Stop], Failures | None]
    hit: Callable[[Integers], Floats]  # the term [points] of a draw that finds what the others missed
    work: float  # of a draw
    most_at_once: int
    group: range = range(0)  # the anchors, or the class of scenarios, whose unlisted failure it measures
    fewest: int = 1
    weights: Weights = field(default_factory=Weights)
    is_abandoned: bool = False
    stay: int = 1  # how many states such a draw is taken to bring, each of that weight
    power: float = 1.0  # of the odds that it draws under: n draws then resolve n^(-1 / power)
    row_hit: Floats | None = None  # [rows], the same as `hit` for each scenario's own figure
    least_share: float = 0.1  # of the work of a given number of samples, beside the 1 that Neyman's rule shares out

    @property
    def is_direct(self) -> bool:
        """Whether a draw is one state, and counts as a sample."""
        return not self.group

    @property
    def chunk_size(self) -> int:
        return self.most_at_once if self.is_direct else max(1, min(self.most_at_once, int(_CHUNK_WORK / self.work)))

    @property
    def is_measured(self) -> bool:
        return not self.is_abandoned and 2 * self.weights.draws >= self.fewest

    def resolution(self, points: Integers) -> Floats:
        return (self.stay * self.hit(points) / max(self.weights.draws, 1)) ** (1 / self.power)

    def draws_to_resolve(self, points: Integers, chances: Floats) -> Floats:
        """How many [points] bring its `resolution` down to `chances` [points]."""
        with np.errstate(over="ignore"):
            return np.minimum(self.stay * self.hit(points) / np.maximum(chances, 1e-320) ** self.power, 1e50)


class Strata:
    """`all` are the strata of `problem`, the direct ones first. A subclass finds them, with `effort` times the work."""

    anchors: Integers = THE_POINT  # [anchors], capacities that each answer for the thresholds up to the next

    def __init__(self, problem: Problem, run: Run, effort: float) -> None:
        self.problem, self.run, self.effort, self.meter = problem, run, effort, Budget(np.inf, run.should_stop)
        self.all: list[Stratum] = []
        self.base: Integers = np.zeros(len(problem.shares), np.int64)  # [rows], what the stratum "base" lacks
        self.knows_tail, self.late_draws = False, _LATE_DRAWS
        self.runs = _RUNS if effort >= 1 else _RUNS // 2
        precision = min(run.settings.rel_error or 1, 3 / (run.settings.samples or 1) ** 0.5)
        self.negligible = min(_NEGLIGIBLE, precision / 10)
        is_asked = run.settings.rel_error is not None or run.settings.time_limit is not None
        self.most_work = MOST_WORK if is_asked else tuning().tempering_work

    @property
    def allowances(self) -> Floats:
        """A bound [anchors] on the failure that the measured strata leave out."""
        raise NotImplementedError

    def ceiling(self, points: Integers) -> Floats:
        """An upper confidence bound [points] on all failure, from draws that need no stratum to be measured."""
        raise NotImplementedError

    def by_scenario(self) -> Unseen:
        """What the draws may have missed of each row's own unreliability."""
        raise NotImplementedError

    def restored(self, states: Outages, key: KeyData) -> Outages:
        """Drawn `states` as states of `problem`."""
        return states

    @property
    def measured(self) -> list[Stratum]:
        """The direct strata, and those of the groups in which all are measured."""
        lacking = {each.group for each in self.all if not (each.is_direct or each.is_measured)}
        return [each for each in self.all if each.is_direct or each.group not in lacking]

    @property
    def passed_over(self) -> float:
        """The share of failure that the pilots may have left without a ladder."""
        return self.negligible * any(not each.is_direct for each in self.all)

    def run_work(self, groups: int) -> float:
        """What one run of a ladder is to take, where so many `groups` have ladders."""
        return self.effort * _RUNS_WORK / self.runs / float(np.clip(groups, 1, 4))

    def far(self, residual: Residual, ladders: list[TemperingSchedule], group: range, runs: int) -> Iterator[Stratum]:
        """One stratum for each of `ladders`."""
        room = max(1, CHUNK_CELLS // len(self.problem.top))
        for place, ladder in enumerate(ladders):
            inner = [each.chain for each in ladders[place + 1 :]]
            # States of one run are akin, so what it finds it finds more than once.
            hit = up_to(residual.end, 2 * residual.share * ladder.total / ladder.states)
            draw = TemperedRuns(residual, ladder, inner).draw
            yield Stratum("far", draw, hit, ladder.work + 1, room // ladder.states, group, runs)

    def draw(self, place: int, count: int, key: KeyData) -> Failures | None:
        """Draws of one stratum, which are added to its weights. There are none if the run stops first."""
        own, before = self.all[place], self.meter.spent
        if is_too_late(self.problem, self.run):
            count = min(count, self.late_draws) if own.is_direct and not own.weights.draws else 0
        try:
            found = None if own.is_abandoned or not count else own.draw(count, key, self.run.should_stop)
        except StoppedError:
            found = None
        except OutOfReachError:
            self.all[place], found = replace(own, is_abandoned=True), None
        if found is not None:
            weights, spent = own.weights.with_draws(found), self.meter.spent - before
            work = (own.work * own.weights.draws + spent) / weights.draws if spent else own.work
            self.all[place] = replace(own, weights=weights, work=work)
            if own.kind == "far" and len(found.weights):
                # States can stay unlisted for all the sweeps. So may the excursion that has not been drawn yet.
                self.all = [
                    replace(each, stay=SWEEPS) if (each.kind, each.group) == ("near", own.group) else each
                    for each in self.all
                ]
        return found

    def forget(self) -> None:
        self.all = [replace(each, weights=Weights()) for each in self.all]


def up_to(end: int, size: float) -> Callable[[Integers], Floats]:
    """A term of `size` at the points below `end`."""
    return lambda points: np.where(points < end, size, 0.0)
