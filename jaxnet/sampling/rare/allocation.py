"""How many draws each stratum gets: by Neyman's rule, from the draws so far, all of which are kept."""

import math
from collections.abc import Callable

import numpy as np

from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.runtime.randomness import KeyData
from jaxnet.runtime.run import DEFAULT_WORK
from jaxnet.sampling.rare.answer import StrataSums
from jaxnet.sampling.rare.strata import Strata
from jaxnet.stats.failures import Failures
from jaxnet.stats.stopping import MOST_WORK

_SWEEPING_WORK = 3  # given a number of samples, the strata of sweeps may take this many times their work
_SWEEP_WORK = 30  # or that of as many usual sweeps, up to a default run's, where samples are cheap
_FINE_SPREAD = 0.5  # sweeps need not do better than samples with this relative spread would
_SPREAD_PER_ERROR = 35  # or, beside the 20,000 samples that a tail needs anyway, than a quarter of the error asked for
_GRID_WORK = 2_000_000  # the samples' work counts up to here in a grid's default run, which has searched for long
_EVENING_WORK = 15_000_000  # up to here, strata with uneven terms are doubled before they are doubted
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 4  # of a stratum, before the errors are looked at again


class Allocation:
    """Errors are judged at `points`. `taken` gets each stratum's place and its new draws.

    With a `least_spread`, the draws serve other figures than the chance of failure. Those vary from one state of a
    direct stratum to the next by at least that much of their mean, however even the weights are. `spreads`
    [strata] are those that the main one of them has shown, over its whole value.
    """

    def __init__(
        self,
        strata: Strata,
        points: Integers,
        next_key: Callable[[], KeyData],
        taken: Callable[[int, Failures, Floats], object],
        least_spread: float = 0.0,
        spreads: Floats | float = 0.0,
    ) -> None:
        self._strata, self._points, self._next_key, self._taken = strata, points, next_key, taken
        self._least_spread, self._spreads, self._run = least_spread, np.reshape(spreads, (-1, 1)), strata.run
        self.is_direct: Flags = np.array([each.is_direct for each in strata.all], bool)
        self._most_work = math.inf if self._run.settings.time_limit else MOST_WORK

    @property
    def draws(self) -> Floats:
        return np.array([each.weights.draws for each in self._strata.all], float)

    @property
    def works(self) -> Floats:
        return np.array([each.work * (not each.is_abandoned) for each in self._strata.all])

    @property
    def relative_error(self) -> float:
        """The largest standard error, over the smaller of reliability and unreliability."""
        return float((StrataSums.of(self._strata).std_error(self._points) / self._scales()).max(initial=0))

    def draws_for(self, error: float) -> Floats:
        """The draws [strata] that cost least for such a relative standard error."""
        strata, points, errors = self._strata.all, self._points, np.maximum(error * self._scales(), 1e-320)
        draws, works = np.maximum(self.draws, 1)[:, None], np.array([[each.work] for each in strata])
        least = np.array([each.weights.mean(points) * self._least_spread * each.is_direct for each in strata])
        spreads = np.maximum([each.weights.std_error(points) for each in strata] * np.sqrt(draws), least)
        with np.errstate(over="ignore"):
            spreads = np.minimum(np.maximum(spreads / errors, self._spreads / max(error, 1e-50)), 1e50)
        # Strata that have found nothing may take a fifth of the variance between them, and dear harsh draws a third.
        parts = [3 if each.power < 1 else 5 * len(strata) for each in strata]
        blind = [each.draws_to_resolve(points, errors / part**0.5) for each, part in zip(strata, parts, strict=True)]
        neyman = spreads / np.sqrt(works) * (spreads * np.sqrt(works)).sum(axis=0)
        return np.maximum(neyman, blind).max(axis=1, initial=0)

    def begin(self, samples: float) -> None:
        """The fewest draws that measure each stratum, with `samples` among the direct ones."""
        fewest = [each.fewest for each in self._strata.all]
        self.up_to(np.where(self.is_direct, samples / max(int(self.is_direct.sum()), 1), fewest))

    def take(self, samples: int, error: float, sweeping_work: float = _SWEEPING_WORK) -> None:
        """`samples` in all of the direct strata, and of the others what goes with them at about that `error`."""
        wanted, works, is_direct = self.draws_for(error), np.maximum(self.works, 1e-9), self.is_direct
        shares = wanted * works * is_direct
        shares = (shares / (shares.sum() or 1) + [each.least_share for each in self._strata.all]) * is_direct / works
        own = samples * (shares / (shares.sum() or 1))
        settings, room = self._run.settings, max(float(own @ works), min(samples * _SWEEP_WORK, DEFAULT_WORK))
        if settings.samples is None and settings.rel_error is None and any(each.power < 1 for each in self._strata.all):
            room = min(room, _GRID_WORK)
        room = sweeping_work * room or 1e-9
        direct, sweeping = float(wanted @ is_direct), float(wanted @ (works * ~is_direct))
        wanted /= max(direct / samples, sweeping / min(room, self._most_work), 1e-9)
        spread = max(_FINE_SPREAD, _SPREAD_PER_ERROR * (settings.rel_error or 0))
        others = np.minimum(wanted, self.draws_for(spread / math.sqrt(samples)))
        self.up_to(np.where(is_direct, own, others if sweeping_work else self.draws))

    def narrow_to(self, error: float, most_samples: float) -> None:
        while self.relative_error > error and not self._run.should_stop():
            draws, wanted = self.draws, self.draws_for(error)
            # The strata that are furthest behind grow, even if their plain errors say that they need not.
            behind = wanted / np.maximum(draws, 1)
            wanted = draws * np.clip(behind * max(1, _LEAST_GROWTH / max(float(behind.max()), 1e-9)), 1, _MOST_GROWTH)
            wanted = np.where(self.is_direct, np.minimum(wanted, most_samples), wanted)
            room = (self._most_work - float(draws @ self.works)) / max(float((wanted - draws) @ self.works), 1)
            self.up_to(draws + (wanted - draws) * min(room, 1))
            if room <= 1 or np.array_equal(draws, self.draws):
                break

    def even_out(self) -> None:
        """Double the ladders' runs while a few of them decide the estimate at a point."""
        most = _EVENING_WORK / 2 * min(self._strata.effort, 1)
        while self.draws @ (self.works * ~self.is_direct) < most and not self._run.should_stop():
            points, draws = self._points[~StrataSums.of(self._strata).is_even(self._points)], self.draws
            norms = [each.weights.norm(points) / max(each.weights.draws, 1) for each in self._strata.all]
            self.up_to(draws * (1 + (np.isin(np.arange(len(draws)), np.argmax(norms, axis=0)) & ~self.is_direct)))
            if np.array_equal(draws, self.draws):
                break

    def up_to(self, wanted: Floats) -> None:
        """The strata advance together, so that a run that is stopped has its share of each."""
        strata, wanted = self._strata, np.ceil(np.maximum(wanted, self.is_direct))
        is_open = np.ones(len(wanted), bool)
        while not (self.draws[self.is_direct & is_open].all() and self._run.should_stop()):
            done = np.where(is_open & (wanted > 0), self.draws / np.maximum(wanted, 1), 1)
            if done.min(initial=1) >= 1:
                break
            place = int(done.argmin())
            count = min(strata.all[place].chunk_size, int(wanted[place] - self.draws[place]))
            if (found := strata.draw(place, count, self._next_key())) is None:
                is_open[place] = False
            else:
                self._taken(place, found, wanted)

    def _scales(self) -> Floats:
        """What an error [points] is a share of: the figure, or its error if that is more."""
        sums = StrataSums.of(self._strata)
        value = sums.value(self._points)
        value = value if self._least_spread else np.minimum(value, 1 - value)
        return np.maximum(np.maximum(value, sums.std_error(self._points)), 1e-300)
