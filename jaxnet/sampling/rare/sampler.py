"""Failing states for the analyses that look into them, from strata: those of one scenario, or of many."""

import math
from dataclasses import replace

import numpy as np

from jaxnet.flow.solver import Solver
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Problem
from jaxnet.network.question import THE_POINT, about_network
from jaxnet.runtime.randomness import KeyData, Streams
from jaxnet.runtime.run import Run
from jaxnet.sampling.rare.allocation import Allocation
from jaxnet.sampling.rare.answer import StrataSums
from jaxnet.sampling.rare.cut_strata import CutStrata
from jaxnet.sampling.rare.strata import Strata
from jaxnet.stats.failures import Failures, Unseen
from jaxnet.stats.stopping import FIRST_STAGE

_LEAST_SPREAD = 0.5  # what an analysis measures varies about as much as an indicator does
_SWEEPING_WORK = {False: 3, True: 8}  # times the samples' own, without a precision to reach and with one
_UNEVEN = 4  # uneven terms come out low far more often than high, by up to this factor


class StratifiedSampler:
    """A `FailureSampler`. A sample is one draw of a direct stratum, and the others get their draws alongside.

    Those wait for `begin`, so that a pilot before it is cheap.
    """

    method, failing_share = "rare", 1.0

    def __init__(self, strata: Strata) -> None:
        self.strata, self._samples, self._has_begun = strata, 0, False
        self._spreads: Floats = np.zeros(len(strata.all))
        direct = [each for each in strata.all if each.is_direct]
        self.work = len(direct) / sum(1 / each.work for each in direct) if direct else 1.0
        self.chunk_size = min((each.chunk_size for each in direct), default=2**17)

    def steer(self, spreads: Floats) -> None:
        """Later draws go by these relative `spreads` [strata] too, and not only by those of the weights."""
        self._spreads = spreads[: len(self.strata.all)]

    def begin(self) -> None:
        self.strata.forget()
        self._samples, self._has_begun = 0, True

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        strata, keys, nothing = self.strata, Streams(key.tolist()), np.zeros(0, np.int64)
        none = Failures(0, Outages.alike(strata.problem, strata.problem.top, nothing), nothing, np.zeros(0))
        chunks: list[list[Failures]] = [[] for _ in strata.all]

        def taken(place: int, found: Failures, _: object) -> None:
            chunks[place].append(replace(found, states=strata.restored(found.states, keys.next())))

        if strata.all:
            allocation = Allocation(strata, THE_POINT, keys.next, taken, _LEAST_SPREAD, self._spreads)
            if self._has_begun and not self._samples:
                allocation.begin(min(samples, FIRST_STAGE))
            self._samples += samples
            sweeping = _SWEEPING_WORK[strata.run.settings.rel_error is not None] * self._has_begun
            allocation.take(self._samples, 1 / math.sqrt(self._samples), sweeping)
            if self._has_begun:
                allocation.even_out()
        return [Failures.joined(each or [none]) for each in chunks] or [replace(none, draws=samples)]

    def unseen(self) -> Unseen:
        sums = StrataSums.of(self.strata)
        resolutions = [(each.kind == "base", float(each.resolution(THE_POINT)[0])) for each in sums.strata]
        beyond, base = (math.hypot(*(size for own, size in resolutions if own == each)) for each in (False, True))
        found = Unseen(beyond, float(sums.allowance(THE_POINT)[0]), None, self.strata.knows_tail, base_resolution=base)
        if not found.resolution + found.unmeasured or (doubt := sums.doubt(THE_POINT)) is None:
            return found
        ceiling, value = float(sums.ceiling(THE_POINT)[0]), float(sums.value(THE_POINT)[0])
        unmeasured = found.unmeasured if sums.is_even(THE_POINT)[0] else max(ceiling, _UNEVEN * value)
        return replace(found, unmeasured=min(unmeasured, ceiling), doubt=doubt, ceiling=ceiling)

    def unseen_by_scenario(self) -> Unseen:
        return self.strata.by_scenario()


def rare_sampler(problem: Problem, run: Run, *, effort: float = 1.0) -> StratifiedSampler:
    """For a problem without scenarios. `effort` scales the work before the first sample."""
    solver = Solver(about_network(problem))
    return StratifiedSampler(CutStrata(solver, THE_POINT, solver.question.never, run, effort=effort, deficits=True))
