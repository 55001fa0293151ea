"""The strata of one scenario's rare failure: the listed cuts, and what is near and far from them at some anchors."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from jaxnet.flow.solver import Solver
from jaxnet.network.outages import DenseOutages
from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.runtime.budget import OutOfReachError, Stop
from jaxnet.runtime.randomness import KeyData
from jaxnet.runtime.run import Run
from jaxnet.sampling.counting.listing import Lister
from jaxnet.sampling.cut_sets.karp_luby import Listed
from jaxnet.sampling.cut_sets.proposal import problem_at, propose
from jaxnet.sampling.rare.ceiling import TemperedCeiling
from jaxnet.sampling.rare.strata import CHUNK_CELLS, SWEEPS, Strata, Stratum, up_to
from jaxnet.sampling.tempering.chain import GibbsChain
from jaxnet.sampling.tempering.residual import Excursions, Residual
from jaxnet.sampling.tempering.smc import TemperingSchedule
from jaxnet.stats.failures import Failures
from jaxnet.stats.stopping import is_large, is_too_late

_ANCHORS_WORK = 6_000_000  # for the ladders of a curve's anchors, where no precision is asked for
_SLIVER = 0.03  # a list that holds less of the failure has nothing worth finding near it
_FEWEST_EXCURSIONS, _EXCURSIONS = 32, 512  # at the start: one in a hundred that leaves the list is then seen
_EXCURSIONS_WORK = 300_000  # a fifth of what the first runs of a ladder cost
_LEAST_DEFICIT = 1e-3  # of the demand: by this much at most is the negligible share cut where shortfalls count


class CutStrata(Strata):
    """With `deficits`, failures count by their shortfalls too, and their states are kept."""

    def __init__(
        self, solver: Solver, watched: Integers, ceiling: int, run: Run, *, effort: float = 1.0, deficits: bool = False
    ) -> None:
        super().__init__(problem := solver.question.problem, run, effort)
        self._solver, self._keeps_states, self._ceiling = solver, deficits, TemperedCeiling(solver, run)
        self.proposal = proposal = propose(solver.question, watched, ceiling, run, effort, deficits)
        self.anchors, self.knows_tail = proposal.anchors, not run.should_stop()
        self._lister = Lister(solver, proposal.mixture, keep_states=True)
        self._listed = Listed(proposal.mixture, proposal.ranks)
        self.late_draws *= not is_too_late(problem, run)
        if self.late_draws and is_large(problem):
            self._lister.draw(1, run.next_key())  # compiles now, since the ladders may take all the time there is
        self._negligible = np.full(len(proposal.anchors), self.negligible)
        if deficits:
            self._negligible *= np.clip(proposal.deficit / max(problem.demand, 1), _LEAST_DEFICIT, 1)
        self.negligible = float(self._negligible.max())
        is_bounded = proposal.unlisted <= self._negligible * proposal.likeliest
        is_watched = np.isin(np.arange(len(is_bounded)), proposal.anchor_for(watched[watched < ceiling]))
        ladders = self._ladders(np.flatnonzero(~is_bounded & is_watched), np.flatnonzero(~is_bounded & ~is_watched))
        # Each of these anchors answers for the thresholds up to the next one.
        self._starts = np.array(sorted({0, *ladders, *np.flatnonzero(is_bounded).tolist()}))
        work = self._lister.work + 0.2 + self._listed.work * (len(self._starts) > 1)

        def hit(points: Integers) -> Floats:
            return proposal.weights[self._start_for(points)]

        self.all = [Stratum("listed", self._listed_draws, hit, work, self._lister.chunk_size)]
        for start, end in pairwise([*self._starts.tolist(), len(is_bounded)]):
            self.all += self._unlisted(range(start, end), *ladders[start]) if start in ladders else []

    @property
    def allowances(self) -> Floats:
        bounds = np.zeros(len(self.anchors))
        bounds[self._starts] = self.proposal.unlisted[self._starts]
        for each in self.measured:
            bounds[each.group] = 0
        return np.minimum(np.cumsum(bounds[::-1])[::-1], 1)[self._start_for(self.anchors)]

    def ceiling(self, points: Integers) -> Floats:
        return self._ceiling.at(points)

    def _start_for(self, points: Integers) -> Integers:
        """The place [points] of the anchor that answers for the thresholds just above each point."""
        return self._starts[np.searchsorted(self._starts, self.proposal.anchor_for(points), "right") - 1]

    def _listed_draws(self, count: int, key: KeyData, stop: Stop) -> Failures:
        drawn = self._lister.draw(count, key)
        kept = (drawn.weights > 0) & (drawn.thresholds > self._solver.question.smallest)
        if len(self._starts) > 1:
            kept[kept] = self._listed(drawn.states(kept).T) >= self._start_for(drawn.thresholds[kept] - 1)
        states = DenseOutages(self.problem, drawn.states(kept & self._keeps_states).T)
        return Failures(count, states, np.flatnonzero(kept), drawn.weights[kept], drawn.thresholds[kept])

    def _ladders(self, watched: Integers, others: Integers) -> dict[int, tuple[Residual, list[TemperingSchedule]]]:
        """For as many of these anchors as there is work for."""
        run, proposal, found, promised = self.run, self.proposal, {}, 0.0
        is_asked, run_work = run.settings.rel_error is not None, self.run_work(len(watched) + len(others))
        for turn, place in enumerate([*_spread_out(watched), *_spread_out(others)]):
            is_needed = turn < 2 or (is_asked and turn < len(watched))
            budget = self.most_work / 2 if is_needed else self.effort * _ANCHORS_WORK
            if self.meter.spent + promised > budget or run.should_stop():
                break
            run.report("measuring unlisted cuts", turn)
            with suppress(OutOfReachError):
                residual, known = self._residual(place), float(proposal.likeliest[place])
                ladders = residual.schedules(known, self._negligible[place], proposal.likely[place], run_work, run)
                if ladders and (work := self.runs * sum(ladder.work for ladder in ladders)) <= self.most_work:
                    found[place], promised = (residual, ladders), promised + work
        return found

    def _residual(self, place: int) -> Residual:
        """Cuts of earlier anchors count as unlisted. They are drawn, but seldom fail by so much."""
        question = self._solver.question

        def is_unlisted(states: Integers) -> Flags:
            self.meter.spent += self._listed.work * len(states)
            return self._listed(states) < place

        def thresholds(states: Integers) -> Integers:
            return self._solver.thresholds(states) if question.is_curve else np.full(len(states), question.never)

        chain = GibbsChain(problem_at(question, int(self.anchors[place])), self.meter)
        return Residual(chain, is_unlisted, thresholds=thresholds)

    def _unlisted(self, anchors: range, residual: Residual, ladders: list[TemperingSchedule]) -> Iterator[Stratum]:
        anchor, end = np.append(self.anchors, self._solver.question.never)[[anchors.start, anchors.stop]].tolist()
        scale, first = min(1.0, float(self.proposal.scale[anchors.start])), ladders[0]
        sweeps = SWEEPS * (scale > _SLIVER * max(ladder.total for ladder in ladders))
        residual = replace(residual, chain=first.chain, sweeps=sweeps, end=end)
        if sweeps:
            work = self._lister.work + 2 * (first.work / first.states / len(first.powers) + self._listed.work)
            fewest = int(np.clip(self.effort * _EXCURSIONS_WORK / work, _FEWEST_EXCURSIONS, _EXCURSIONS))
            near = Excursions(residual, self._lister, scale, anchor, anchors.start > 0)
            hit = up_to(end, float(self.proposal.weights[anchors.start]))
            most = min(max(1, CHUNK_CELLS // len(self.problem.top)), self._lister.chunk_size)
            yield Stratum("near", near.draw, hit, work, most, anchors, fewest)
        yield from self.far(residual, ladders, anchors, self.runs)


def _spread_out(places: Integers) -> list[int]:
    """In an order that begins with the ends and keeps halving the widest gap."""
    order, distances = [], np.full(len(places), np.inf)
    for _ in places:
        order.append(int(places[distances.argmax()]))
        distances = np.minimum(distances, abs(places - order[-1]))
    return order
