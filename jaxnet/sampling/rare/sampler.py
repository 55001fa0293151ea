"""Failing states for the analyses that look into them, where failure is too rare for plain draws."""

import math

import numpy as np

from jaxnet.flow.solver import Solver
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Problem
from jaxnet.network.question import THE_POINT, about_network
from jaxnet.runtime.randomness import KeyData, Streams
from jaxnet.runtime.run import Run
from jaxnet.sampling.rare.answer import StrataSums
from jaxnet.sampling.rare.parts import RareParts
from jaxnet.stats.failures import Failures, Unseen
from jaxnet.stats.stopping import FIRST_LOOK
from jaxnet.stats.weights import WeightedThresholds

_PILOT_SHARE = 0.25  # of a part's fewest draws: enough to share out the work
_UNLISTED_WORK = 8  # the other parts may take this many times the listed one's, unless a precision asks for more
_UNFELT = 0.07  # of the listed part's variance, which is within the margin that looks are planned with


class RareSampler:
    """A `FailureSampler`. A sample is one listed draw and a share of a draw of each other part.

    An experiment's first call also brings the fewest draws that measure those. `effort` scales the work of that, and
    of all that comes before.
    """

    method = "rare"

    def __init__(self, problem: Problem, run: Run, *, effort: float = 1.0) -> None:
        solver, self._problem = Solver(about_network(problem)), problem
        self._parts = parts = RareParts(solver, THE_POINT, solver.question.never, run, effort=effort, deficits=True)
        self._shares, states = np.ones(1), np.ones(1)
        if len(parts.all) > 1:
            pilots = np.array([FIRST_LOOK / 2, *(part.fewest * _PILOT_SHARE for part in parts.all[1:])])
            states = np.array([len(each.weights) / max(each.draws, 1) for each in self._up_to(pilots, run.next_key())])
            self._shares = self._shares_for(is_asked=run.settings.rel_error is not None)
        self.work = float(self._shares @ [part.work for part in parts.all])
        self.failing_share = float(self._shares @ states)
        self.chunk_size = max(1, int(parts.all[0].chunk_size / max(self.failing_share, 1)))
        self._fewest = np.zeros(len(parts.all))
        parts.forget()

    def begin(self) -> None:
        self._parts.forget()
        self._fewest = np.array([part.fewest for part in self._parts.all], float)

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        total = self._parts.all[0].weights.draws + samples
        return self._up_to(np.maximum(np.floor(total * self._shares), self._fewest), key)

    def unseen(self) -> Unseen:
        sums = StrataSums.of(self._parts)
        resolution = math.hypot(*(float(part.resolution(THE_POINT)[0]) for part in sums.parts))
        allowance = float(sums.allowance(THE_POINT)[0])
        if not resolution + allowance:
            return Unseen(1e-300)  # no cut can fail, as far as float64 can tell
        # Uneven terms come out low far more often than high, and say little of their own error.
        unmeasured = allowance + (0 if sums.is_even(THE_POINT)[0] else 4 * float(sums.value(THE_POINT)[0]))
        return Unseen(max(resolution, 1e-300), min(unmeasured, 1.0), sums.doubt(THE_POINT))

    def _shares_for(self, *, is_asked: bool) -> Floats:
        """The draws [parts] for each sample."""
        parts = self._parts.all
        value = max(sum(float(part.weights.mean(THE_POINT)[0]) for part in parts), 1e-300)
        # Whatever is measured varies from one listed state to the next about as much as an indicator does.
        spreads = np.array([float(part.weights.std_error(THE_POINT)[0]) * part.weights.draws**0.5 for part in parts])
        spreads[0] = max(spreads[0], float(parts[0].weights.mean(THE_POINT)[0]), 1e-6 * value)
        works = np.array([part.work for part in parts])
        shares = spreads / spreads[0] * np.sqrt(works[0] / works)
        shares[1:] /= max(1, shares[1:] @ works[1:] / (_UNLISTED_WORK * works[0]))
        if is_asked:
            # Looks are planned as if errors fell with the root of the samples. So a part whose error can be felt must
            # grow with them from the first look on.
            fewest = np.array([part.fewest for part in parts]) / FIRST_LOOK
            shares = np.maximum(shares, np.minimum(fewest, (spreads / spreads[0]) ** 2 / _UNFELT))
        # A part that has found nothing yet still grows, so that what it may have missed falls with the rest.
        blind = np.array([float(part.hit(THE_POINT)[0]) for part in parts]) / value
        return np.append(1, np.maximum(shares, blind / 30)[1:])

    def _up_to(self, wanted: Floats, key: KeyData) -> list[Failures]:
        """Draw each part until it has its number in `wanted` [parts], or the run is stopped."""
        parts, keys, drawn = self._parts, Streams(key.tolist()), []
        for place, count in enumerate(np.ceil(wanted).astype(int).tolist()):
            chunks: list[WeightedThresholds] = []
            while (missing := count - parts.all[place].weights.draws) > 0:
                if (found := parts.draw(place, min(missing, parts.all[place].chunk_size), keys.next())) is None:
                    break
                chunks.append(found)
            drawn.append(self._joined(chunks))
        return drawn

    def _joined(self, chunks: list[WeightedThresholds]) -> Failures:
        firsts = np.cumsum([0, *(found.draws for found in chunks)])
        none = np.zeros((0, len(self._problem.top)), self._problem.level_type)
        return Failures(
            int(firsts[-1]),
            Outages.joined([Outages.of(self._problem, states) for states in [none, *(each.states for each in chunks)]]),
            np.concatenate([firsts[:0], *(found.draw + first for found, first in zip(chunks, firsts, strict=False))]),
            np.concatenate([np.zeros(0), *(found.weights for found in chunks)]),
        )
