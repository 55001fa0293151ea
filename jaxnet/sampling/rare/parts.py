"""The independent parts of a rare failure: the listed cuts, and what is near and far from them at some anchors."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.runtime.randomness import KeyData
from jaxnet.runtime.run import Run
from jaxnet.sampling.counting.listing import Lister
from jaxnet.sampling.cut_sets.karp_luby import Listed
from jaxnet.sampling.cut_sets.proposal import problem_at, propose
from jaxnet.sampling.tempering.chain import GibbsChain, Meter, StoppedError, UnaffordableError
from jaxnet.sampling.tempering.easing import with_eased
from jaxnet.sampling.tempering.residual import Excursions, Residual, TemperedRuns
from jaxnet.sampling.tempering.smc import Stop, TemperingSchedule, ladders_for
from jaxnet.stats.stopping import MOST_WORK, is_large, is_too_late
from jaxnet.stats.weights import WeightedThresholds, Weights

_NEGLIGIBLE = 1e-3  # of the unreliability, or less where a finer precision or many samples are asked for
_RUNS = 16  # of a ladder, at the least: their spread is then known to a fifth, and they hold up to 1,000 states
_RUNS_WORK = 1_500_000  # what that many should cost
_MOST_RUNS_WORK = 25_000_000  # beyond this the ladders wait for a precision or a time limit to be named
_ANCHORS_WORK = 6_000_000  # for the ladders of a curve's anchors, where no precision is asked for
_SWEEPS = 8  # J: most excursions from a list that holds a good share of failure are over by then
_SLIVER = 0.03  # a list that holds less of the failure has nothing worth finding near it
_FEWEST_EXCURSIONS, _EXCURSIONS = 32, 512  # at the start: one in a hundred that leaves the list is then seen
_EXCURSIONS_WORK = 300_000  # a fifth of what the first runs of a ladder cost
_LATE_DRAWS = 16  # from the list, where a large network's run is stopped before any: under a second of flows
_CHUNK_WORK, _CHUNK_CELLS = 300_000, 2**22  # of one call for draws: it ends soon, and its states are a few megabytes


@dataclass(frozen=True, eq=False)
class Stratum:
    """A way to draw, and the `weights` drawn so far. It is measured once it has half of its `fewest` draws."""

    kind: Literal["listed", "near", "far"]
    draw: Callable[[int, KeyData, Stop], WeightedThresholds | None]
    hit: Callable[[Integers], Floats]  # the term [points] of a draw that finds what the others missed
    anchors: range  # those whose unlisted failure it measures
    fewest: int
    most_at_once: int
    work: float  # of a draw
    weights: Weights = field(default_factory=Weights)
    is_abandoned: bool = False
    stay: int = 1  # how many states such a draw is taken to bring, each of that weight

    @property
    def chunk_size(self) -> int:
        return max(1, min(self.most_at_once, int(_CHUNK_WORK / self.work))) if self.anchors else self.most_at_once

    @property
    def is_measured(self) -> bool:
        return not self.is_abandoned and 2 * self.weights.draws >= self.fewest

    def resolution(self, points: Integers) -> Floats:
        return self.stay * self.hit(points) / max(self.weights.draws, 1)


class RareParts:
    """`all` are the parts, the listed one first. With `deficits`, failures count by their shortfalls too."""

    def __init__(
        self, solver: Solver, watched: Integers, ceiling: int, run: Run, *, effort: float = 1.0, deficits: bool = False
    ) -> None:
        self._solver, self._run, self._effort, self._meter = solver, run, effort, Meter(stop=run.should_stop)
        self.proposal = proposal = propose(solver.question, watched, ceiling, run, effort, deficits)
        self._lister, self._listed = (
            Lister(solver, proposal.mixture, keep_states=True),
            Listed(proposal.mixture, proposal.ranks),
        )
        self._late_draws = 0 if is_too_late(solver.question.problem, run) else _LATE_DRAWS
        if self._late_draws and is_large(solver.question.problem):
            self._lister.draw(1, run.next_key())  # compiles now, since the ladders may take all the time there is
        self._keeps_states, self._runs = deficits, _RUNS if effort >= 1 else _RUNS // 2
        precision = min(run.settings.rel_error or 1, 3 / (run.settings.samples or 1) ** 0.5)
        self._negligible = np.full(len(proposal.anchors), min(_NEGLIGIBLE, precision / 10))
        if deficits:
            self._negligible *= np.clip(proposal.deficit / max(solver.question.problem.demand, 1), _NEGLIGIBLE, 1)
        is_bounded = proposal.unlisted <= self._negligible * proposal.likeliest
        is_watched = np.isin(np.arange(len(is_bounded)), proposal.anchor_for(watched[watched < ceiling]))
        ladders = self._ladders(np.flatnonzero(~is_bounded & is_watched), np.flatnonzero(~is_bounded & ~is_watched))
        # Each of these anchors answers for the thresholds up to the next one.
        self._starts = np.array(sorted({0, *ladders, *np.flatnonzero(is_bounded).tolist()}))
        work = self._lister.work + 0.2 + self._listed.work * (len(self._starts) > 1)

        def hit(points: Integers) -> Floats:
            return proposal.weights[self._start_for(points)]

        self.all = [Stratum("listed", self._listed_draws, hit, range(0), 1, self._lister.chunk_size, work)]
        for start, end in pairwise([*self._starts.tolist(), len(is_bounded)]):
            self.all += self._parts_of(range(start, end), ladders[start]) if start in ladders else []

    @property
    def measured(self) -> list[Stratum]:
        """The listed part, and those of the anchors at which all are measured."""
        lacking = {part.anchors for part in self.all[1:] if not part.is_measured}
        return [part for part in self.all if part.anchors not in lacking]

    @property
    def allowances(self) -> Floats:
        """A certain bound [anchors] on the failure that the measured parts leave out."""
        bounds = np.zeros(len(self.proposal.anchors))
        bounds[self._starts] = self.proposal.unlisted[self._starts]
        for part in self.measured:
            bounds[part.anchors] = 0
        return np.minimum(np.cumsum(bounds[::-1])[::-1], 1)[self._start_for(self.proposal.anchors)]

    @property
    def passed_over(self) -> float:
        """The share of failure that the pilots may have left without a ladder."""
        return float(self._negligible.max()) * (len(self.all) > 1)

    def draw(self, place: int, count: int, key: KeyData) -> WeightedThresholds | None:
        """Draws of one part, which are added to its weights. There are none if the run stops first."""
        part, before = self.all[place], self._meter.spent
        if is_too_late(self._solver.question.problem, self._run):
            count = 0 if place or part.weights.draws else min(count, self._late_draws)
        try:
            found = None if part.is_abandoned or not count else part.draw(count, key, self._run.should_stop)
        except StoppedError:
            found = None
        except UnaffordableError:
            self.all[place], found = replace(part, is_abandoned=True), None
        if found is not None:
            weights, spent = part.weights.with_draws(found), self._meter.spent - before
            work = (part.work * part.weights.draws + spent) / weights.draws if spent else part.work
            self.all[place] = replace(part, weights=weights, work=work)
            if part.kind == "far" and len(found.weights):
                # States can stay unlisted for all the sweeps. So may the excursion that has not been drawn yet.
                self.all = [
                    replace(each, stay=_SWEEPS) if (each.kind, each.anchors) == ("near", part.anchors) else each
                    for each in self.all
                ]
        return found

    def forget(self) -> None:
        self.all = [replace(part, weights=Weights()) for part in self.all]

    def _start_for(self, points: Integers) -> Integers:
        """The place [points] of the anchor that answers for the thresholds just above each point."""
        return self._starts[np.searchsorted(self._starts, self.proposal.anchor_for(points), "right") - 1]

    def _listed_draws(self, count: int, key: KeyData, stop: Stop) -> WeightedThresholds:
        drawn = self._lister.draw(count, key)
        kept = (drawn.weights > 0) & (drawn.thresholds > self._solver.question.smallest)
        if len(self._starts) > 1:
            kept[kept] = self._listed(drawn.states(kept).T) >= self._start_for(drawn.thresholds[kept] - 1)
        states = drawn.states(kept & self._keeps_states).T
        return WeightedThresholds(count, np.flatnonzero(kept), drawn.thresholds[kept], drawn.weights[kept], states)

    def _ladders(self, watched: Integers, others: Integers) -> dict[int, list[TemperingSchedule]]:
        """For as many of these anchors as there is work for."""
        run, found = self._run, dict[int, list[TemperingSchedule]]()
        is_asked = run.settings.rel_error is not None
        most = MOST_WORK if is_asked or run.settings.time_limit else _MOST_RUNS_WORK
        run_work = self._effort * _RUNS_WORK / self._runs / np.clip(len(watched) + len(others), 1, 4)
        promised = 0.0
        for turn, place in enumerate([*_spread_out(watched), *_spread_out(others)]):
            budget = most / 2 if turn < 2 or (is_asked and turn < len(watched)) else self._effort * _ANCHORS_WORK
            if self._meter.spent + promised > budget or run.should_stop():
                break
            run.report("measuring unlisted cuts", turn)
            with suppress(UnaffordableError):
                ladders = self._ladders_at(place, run_work)
                if ladders and (work := self._runs * sum(ladder.work for ladder in ladders)) <= most:
                    found[place], promised = ladders, promised + work
        return found

    def _ladders_at(self, place: int, run_work: float) -> list[TemperingSchedule] | None:
        proposal, stop, negligible = self.proposal, self._run.should_stop, self._negligible[place]
        chain = GibbsChain(problem_at(self._solver.question, int(proposal.anchors[place])), self._meter)
        known, random = float(proposal.likeliest[place]), np.random.default_rng(self._run.next_key())
        if not (ladders := ladders_for(chain, known, negligible, run_work, random, stop)):
            return None

        def is_unlisted(states: Integers) -> Flags:
            return self._listed(states) < place

        least = negligible * max(known, *(ladder.total for ladder in ladders))
        return with_eased(ladders, proposal.likely[place], is_unlisted, least, run_work, random, stop)

    def _parts_of(self, anchors: range, ladders: list[TemperingSchedule]) -> Iterator[Stratum]:
        proposal, question = self.proposal, self._solver.question
        anchor, end = np.append(proposal.anchors, question.never)[[anchors.start, anchors.stop]].tolist()
        scale, first = min(1.0, float(proposal.scale[anchors.start])), ladders[0]
        sweeps = _SWEEPS * (scale > _SLIVER * max(ladder.total for ladder in ladders))
        stretch = Residual(anchors.start, anchor, end, self._solver, first.chain, self._listed, sweeps)
        room = max(1, _CHUNK_CELLS // len(question.problem.top))
        if sweeps:
            work = self._lister.work + 2 * (first.work / first.states / len(first.powers) + self._listed.work)
            fewest = int(np.clip(self._effort * _EXCURSIONS_WORK / work, _FEWEST_EXCURSIONS, _EXCURSIONS))
            near, hit = Excursions(stretch, self._lister, scale), float(proposal.weights[anchors.start])
            yield Stratum(
                "near", near.draw, _up_to(end, hit), anchors, fewest, min(room, self._lister.chunk_size), work
            )
        for place, ladder in enumerate(ladders):
            inner = [each.chain for each in ladders[place + 1 :]]
            # States of one run are akin, so what it finds it finds more than once.
            far, hit = TemperedRuns(stretch, ladder, inner), 2 * ladder.total / ladder.states
            yield Stratum(
                "far", far.draw, _up_to(end, hit), anchors, self._runs, room // ladder.states, ladder.work + 1
            )


def _up_to(end: int, size: float) -> Callable[[Integers], Floats]:
    return lambda points: np.where(points < end, size, 0.0)


def _spread_out(places: Integers) -> list[int]:
    """In an order that begins with the ends and keeps halving the widest gap."""
    order, distances = [], np.full(len(places), np.inf)
    for _ in places:
        order.append(int(places[distances.argmax()]))
        distances = np.minimum(distances, abs(places - order[-1]))
    return order


def draws_for(parts: list[Stratum], points: Integers, errors: Floats) -> Floats:
    """The draws [parts] that cost least for standard errors within `errors` [points], as Neyman allocates them."""
    draws, works = np.array([(max(part.weights.draws, 1), part.work) for part in parts]).T[:, :, None]
    with np.errstate(over="ignore"):
        spreads = np.minimum([part.weights.std_error(points) / errors for part in parts] * np.sqrt(draws), 1e50)
        # Parts that have found nothing may take a fifth of the variance between them.
        blind = np.minimum([part.stay * part.hit(points) / errors for part in parts], 1e50) * np.sqrt(5 * len(parts))
    neyman = spreads / np.sqrt(works) * (spreads * np.sqrt(works)).sum(axis=0)
    return np.maximum(neyman, blind).max(axis=1, initial=0)
