"""The search for `RegionalCuts`: the cuts of the fatal pairs, of harsh states, and of states in which one ball is hit.

In a ball, a few of the usual arcs go out, and most of those that fail far more often, as units do. Later balls are
centred on the outages that the cuts so far have shown to matter. A region may be far wider than a ball, and has a cut
for each line that feeds it. So the units of the cuts so far also go out beside blocks of arcs from all over the grid.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem
from jaxnet.runtime.run import Run
from jaxnet.sampling.cut_losses import CutFinder
from jaxnet.sampling.grids.contingencies import CutSets
from jaxnet.sampling.grids.regions import RegionalCuts
from jaxnet.sampling.sparse import Categorical, Events, tempered

_ROUNDS, _WORK_PER_EVENT, _WORK_PER_CELL = 3, 25, 0.03  # the work of a round, and of the host on a ball's event
_BALLS, _LARGEST_BALL = (1024, 512, 256, 128, 128, 64, 64, 64, 64), 400  # at once, by radius; nodes on average
_FEWEST_OUT, _MOST_OUT, _HARSHEST = 0.3, 3, (0.3, 0.9)  # usual arcs in a ball; the chances of the likely ones
_POWERS = (0.8, 0.7, 0.6, 0.5)  # of the odds of the whole grid, under which a region of many units soon fails
_LIKELY = 10  # times the median chance, above which an event is taken for a unit's
_BLOCKS_WORK = 2  # times that of the balls
_BLOCKS, _MOST_BATCHES = 128, 64  # states at once, and how often in a round
_HUB = 64  # arcs at a node that would join everything, as the terminals do
_MOST_PAIRS_TRIED, _LONGEST = 8192, 128  # the likeliest; events of a cut, beyond which rounding makes its bound loose
_MOST_FOUND, _MOST_KEPT = 60_000, 30_000  # events of all cuts, in a round and after it
_SLIGHT = 1e-5  # of the known failure: a cut with less is left to thinning
_HEAVY, _TRIES = 0.02, 32  # a cut with more is kept only if one of so many of its draws counts
_PILOT_DRAWS, _LEAST_SHARE = 4096, 1e-3  # all are left to thinning if they add less than this to the known failure


def regional_cuts(
    evaluator: Evaluator, listed: CutSets, run: Run, random: Generator, effort: float
) -> tuple[RegionalCuts | None, float]:
    """Those worth a stratum, if any are, and about how likely they fail without a listed set."""
    from scipy import sparse

    problem, events = evaluator.problem, listed.events
    finder, chances = CutFinder(evaluator, events, _LONGEST), problem.probabilities[events.arc, events.level]
    known, balls = listed.chances(problem), _Balls(problem, events)
    found = [finder.fresh(listed[np.argsort(-known, kind="stable")[:_MOST_PAIRS_TRIED]].states(), _MOST_FOUND // 2)]
    cuts, mass, interest = None, 0.0, chances / chances.sum()
    work = min(effort, 1) * _WORK_PER_EVENT * len(events)
    limit = evaluator.spent + work
    for power in _POWERS:
        if evaluator.spent < limit and not run.should_stop():
            found += finder.under(tempered(problem.probabilities, power), work / len(_POWERS), _MOST_FOUND, run)
    for _ in range(_ROUNDS):
        limit, most = evaluator.spent + balls.spent + work, finder.entries + _MOST_FOUND
        while evaluator.spent + balls.spent < limit and not run.should_stop():
            run.report("searching for cuts", len(finder))
            for states in balls.hit(Categorical(interest), random):
                found.append(finder.fresh(states, most))
                if evaluator.spent + balls.spent > limit + work or run.should_stop():
                    break
        limit, most = evaluator.spent + _BLOCKS_WORK * work, finder.entries + _MOST_FOUND
        for states in _beside_units(cuts, random) if cuts else ():
            if evaluator.spent >= limit or run.should_stop():
                break
            found.append(finder.fresh(states, most))
        if run.should_stop():
            break
        losses, slack = zip(*found, strict=True)
        every = RegionalCuts(problem, listed, sparse.vstack(losses, format="csr"), np.concatenate(slack))
        cuts = _worthwhile(every.tightened(), float(known.sum()), random)
        found, mass = [(cuts.losses, cuts.slack)], 0.0
        if len(cuts):
            states = cuts.within(Categorical(cuts.bounds).draw(_PILOT_DRAWS, random), random)[1]
            weights = cuts.bounds.sum() / _PILOT_DRAWS / np.maximum(cuts.failures(states), 1)
            mass, seen = float(weights.sum()), np.sqrt(weights @ events.incidence(states))
            interest = chances / chances.sum() + seen / (seen.sum() or 1)
    return (cuts, mass) if mass > _LEAST_SHARE * known.sum() else (None, 0.0)


def _worthwhile(cuts: RegionalCuts, known: float, random: Generator) -> RegionalCuts:
    """The likeliest, but for those that only rounding or a listed set makes likely."""
    bounds, sizes = cuts.bounds, np.diff(cuts.losses.indptr)
    is_kept = (bounds > _SLIGHT * known) & (sizes > 2)
    tried = np.flatnonzero(is_kept & (bounds > _HEAVY * known)).repeat(_TRIES)
    is_kept[tried] = False
    is_kept[tried[cuts.within(tried, random)[0]]] = True
    order = np.flatnonzero(is_kept)[np.argsort(-bounds[is_kept], kind="stable")]
    return cuts[order[np.cumsum(sizes[order]) <= _MOST_KEPT]]


def _beside_units(cuts: RegionalCuts, random: Generator) -> Iterator[Outages]:
    """Batches of states, each with a block of any arcs out, and some of one cut's likely ones, if it has several."""
    events = cuts.listed.events
    chances = cuts.problem.probabilities[events.arc, events.level]
    units = cuts.losses[:, likely := np.flatnonzero(chances > _LIKELY * np.median(chances))]
    weights, size = np.sqrt(cuts.bounds) * (np.diff(units.indptr) > 1), int(len(events) ** 0.5) + 1
    for _ in range(_MOST_BATCHES if weights.any() else 0):
        own = units[Categorical(weights).draw(_BLOCKS, random)].tocoo()
        is_out = random.random(own.nnz) < random.uniform(*_HARSHEST, _BLOCKS)[own.row]
        state = np.append(own.row[is_out], np.arange(_BLOCKS).repeat(size))
        event = np.append(likely[own.col[is_out]], random.integers(len(events), size=_BLOCKS * size))
        states = Outages.listed(_BLOCKS, state, *events.of(event), None)
        is_new = cuts.failures(states) == 0  # the others would give known cuts, joined to whatever else fails
        is_new[cuts.listed.held(states)[0]] = False
        if is_new.any():
            yield states[is_new]


class _Balls:
    """Of the grid without its terminals and hubs. `spent` adds up the host's work."""

    def __init__(self, problem: Problem, events: Events) -> None:
        from scipy.sparse import csr_array, eye_array

        graph, arcs = problem.graph, np.arange(problem.graph.arc_count)
        ends, arc = np.append(graph.tail, graph.head), np.tile(arcs, 2)
        is_inner = (ends != graph.source) & (ends != graph.sink) & (np.bincount(ends)[ends] < _HUB)

        def marks(rows: Integers, columns: Integers, *shape: int) -> Any:
            return csr_array((np.ones(len(rows), bool), (rows, columns)), shape=shape)

        touches = marks(ends[is_inner], arc[is_inner], graph.node_count, len(arcs))
        own = marks(events.arc, np.arange(len(events)), len(arcs), len(events))[problem.followed(arcs)]
        self._step = (touches @ touches.T + eye_array(graph.node_count, dtype=bool)).tocsr()
        self._events_at, self._events, self.spent = (touches @ own).tocsr(), events, 0.0
        self._nodes_of = self._events_at.T.tocsr()
        chances = problem.probabilities[events.arc, events.level]
        self._odds = chances / np.median(chances)

    def hit(self, centres: Categorical, random: Generator) -> Iterator[Outages]:
        """For each radius in turn, states whose balls lie around events drawn from `centres`."""
        nodes = self._nodes_of[random.permutation(centres.draw(_BALLS[0], random))]
        for count in _BALLS:
            near = ((nodes := nodes[:count]) @ self._events_at).tocsr()
            sizes, self.spent = np.diff(near.indptr), self.spent + 1000 + _WORK_PER_CELL * near.nnz
            state = np.arange(count).repeat(sizes)
            usual = np.exp(random.uniform(np.log(_FEWEST_OUT), np.log(_MOST_OUT), count)) / np.maximum(sizes, 1)
            chances = np.minimum(usual[state] * self._odds[near.indices], random.uniform(*_HARSHEST, count)[state])
            is_out = random.random(len(state)) < chances
            yield Outages.listed(count, state[is_out], *self._events.of(near.indices[is_out]), None)
            if (nodes := nodes @ self._step).nnz > _LARGEST_BALL * count:
                return
