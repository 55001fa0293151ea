"""Failure that is spread over more cuts than can be listed, by the ladders of `sampling/tempering/smc.py`.

Ladders are first run in a few rows, as an audit of the catalogue. Where they meet a crowd, they measure it: a draw is
then one row, and one run of each ladder in that row.
"""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from numpy.random import Generator

from jaxnet.network.building.builder import snapshot
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Problem
from jaxnet.sampling.scenarios.cut_list import CutSetList
from jaxnet.sampling.scenarios.search import CutSetSearch
from jaxnet.sampling.tempering.chain import GibbsChain, Meter, UnaffordableError
from jaxnet.sampling.tempering.smc import Stop, TemperingSchedule, ladders_for
from jaxnet.stats.failures import Failures
from jaxnet.yearly.sampled.plain_draws import Choice

FEWEST_RUNS = 16  # their spread is then known to a fifth
_NOTABLE = 3e-3  # of all failure: a smaller crowd is within the error of any ordinary run
_COMMON = 0.02  # where failure is likelier than this, plain draws meet a notable crowd
_FEWEST_RANDOM_ARCS = 17  # fewer have too few states to hide a crowd from the harsh draws
_MOST_ROWS_AUDITED = 3  # each needs a chain and ladders of its own
# What a ladder's run aims at, what one row's runs or its profile may take, and after how much no further row is begun.
_RUN_WORK, _AUDIT_WORK, _MOST_AUDITS_WORK = 60_000, 250_000, 1_500_000
_STATES_AUDITED = 1000  # which meet a notable crowd three times
_CUTS_PROFILED = 6  # of a crowd, whose risks say how it spreads over the rows; each is bounded in every row
_COVERED = 0.999  # of the crowd's likely mass; the other rows are left to the harsh draws
_CHAINS_KEPT = 64  # one a row: a row that is drawn again need not build its own anew, and memory stays bounded


class Crowd:
    """Draws rows in proportion to `favour` [rows], and the failing states in them that no listed cut explains."""

    def __init__(
        self, catalogue: CutSetList, ladders: list[TemperingSchedule], favour: Floats, stop: Stop, mass: float = 0.0
    ) -> None:
        self._catalogue, self._ladders, self._stop, self.mass = catalogue, ladders, stop, mass
        self.rows, self.work = (
            Choice(favour),
            sum(ladder.work for ladder in ladders) + 20.0 * len(catalogue.problem.top),
        )
        self._chain = lru_cache(_CHAINS_KEPT)(partial(_chain_of, catalogue.problem, Meter()))

    def draw(self, count: int, random: Generator) -> Failures:
        """It has fewer draws than `count` if the run is stopped."""
        problem, year = self._catalogue.problem, self._catalogue.year
        states, draw, weights = (
            [Outages.of(problem, problem.top[None][:0], problem.top[:0])],
            [np.zeros(0, int)],
            [np.zeros(0)],
        )
        done = 0
        for row in random.permutation(self.rows.draw(count, random)).tolist():
            chains = [self._chain(row).holding(ladder.chain.held) for ladder in self._ladders]
            try:
                runs = [
                    replace(ladder, chain=chain).run(random, self._stop)
                    for ladder, chain in zip(self._ladders, chains, strict=True)
                ]
            except UnaffordableError:
                break
            if any(run is None for run in runs):
                break
            for (found, weight), inner in zip(filter(None, runs), [*chains[1:], None], strict=True):
                own = found if inner is None else found[~inner.fails(found)]
                listed = Outages.of(problem, own, np.full(len(own), row))
                states.append(listed := listed[~self._catalogue.explains(listed)])
                draw.append(np.full(len(listed), done))
                weights.append(np.full(len(listed), weight * year.shares[row] / self.rows.chances[row]))
            done += 1
        return Failures(done, Outages.joined(states), np.concatenate(draw), np.concatenate(weights))


@dataclass(frozen=True, eq=False)
class Audit:
    crowd: Crowd | None = None
    is_undone: bool = False  # whether one was called for and could not be afforded


def audit(search: CutSetSearch, random: Generator, stop: Stop) -> Audit:
    """The crowd, if there is one that the harsh draws of `search` do not reach."""
    catalogue, meter = search.cut_list, Meter()
    problem, shares = catalogue.problem, catalogue.shares
    risks = sum(map(catalogue.risks, catalogue.entries), np.zeros(len(shares)))
    known = max(float(risks.max()), catalogue.mass / 2) + float(shares @ catalogue.is_certain)
    known += search.pilot.missing
    if known > _COMMON or np.count_nonzero(problem.support[0] < problem.top) < _FEWEST_RANDOM_ARCS:
        return Audit()
    if stop():
        return Audit(is_undone=True)
    rows = [
        row for row in dict.fromkeys([int(risks.argmax()), *search.harshest.tolist()]) if not catalogue.is_certain[row]
    ]
    found: list[tuple[float, Floats, list[TemperingSchedule]]] = []
    for row in rows[:_MOST_ROWS_AUDITED]:
        if meter.spent > _MOST_AUDITS_WORK or not search.can_fail(np.array([row])):
            continue
        try:
            chain, bound = _chain_of(problem, meter, row), float(risks[row] / shares[row])
            ladders = ladders_for(chain, bound / 2, _NOTABLE, _RUN_WORK, random, stop)
        except UnaffordableError:
            ladders = None
        if not ladders:
            return Audit(is_undone=True)
        if (profile := _profile(search, ladders, row, random, stop)) is not None:
            found.append((float(profile.sum()), profile, ladders))
    mass, _, ladders = max(found, key=lambda each: each[0], default=(0.0, risks, []))
    if mass < max(_NOTABLE * known, 2 * search.pilot.unexplained(catalogue).missing, 1e-300):
        return Audit()
    highest = np.max([profile for _, profile, _ in found], axis=0)
    favour = highest / highest.sum()
    order = np.argsort(-favour, kind="stable")
    is_covered = np.zeros(len(favour), bool)
    is_covered[order] = np.cumsum(favour[order]) - favour[order] < _COVERED
    others = (each / each.sum() for each in (np.sqrt(favour) * is_covered, risks * is_covered) if each.any())
    return Audit(Crowd(catalogue, ladders, favour * is_covered + 0.15 * sum(others), stop, mass))


def _profile(
    search: CutSetSearch, ladders: list[TemperingSchedule], row: int, random: Generator, stop: Stop
) -> Floats | None:
    """About what the failures that are still unexplained in `row` would add in each row [rows], if there are any.

    The cuts of the first ones are listed, in case they are few. Some of those after them show how the rows differ.
    """
    catalogue = search.cut_list
    crowd = Crowd(catalogue, ladders, (np.arange(len(catalogue.shares)) == row) * 1.0, stop)
    count = int(np.clip(min(_AUDIT_WORK / crowd.work, _STATES_AUDITED / ladders[0].states), 2, FEWEST_RUNS))
    if not len((first := crowd.draw(count, random)).states):
        return None
    search.learn_from(first.states[np.argsort(-first.weights * random.random(len(first.weights)))])
    if not len((fresh := crowd.draw(count, random)).states):
        return None
    typical = CutSetList(catalogue.problem)
    some = fresh.states[random.choice(len(fresh.states), _CUTS_PROFILED, p=fresh.weights / fresh.weights.sum())]
    for crossing in search.cuts_of(some):
        typical.add(crossing)
    typical.sharpen(_AUDIT_WORK, stop)
    profile = sum(map(typical.risks, typical.entries), np.zeros(len(catalogue.shares))) * ~catalogue.is_certain
    profile = profile if profile[row] else catalogue.shares * ~catalogue.is_certain
    return profile / profile[row] * (float(fresh.weights.sum()) / fresh.draws)


def _chain_of(problem: Problem, meter: Meter, row: int) -> GibbsChain:
    return GibbsChain(snapshot(problem, row), meter)
