"""Draws that follow no cut, under a ladder of harsher odds. They find cuts, and measure what the listed ones miss.

On each *rung* every arc is hit with a chance of its own, besides failing as it would in its row. Rungs that hit the
unreliable arcs most find crowds of cuts, and those that hit all alike find a lone arc that hardly ever fails. A state
is weighed against all the rungs together, the plain one among them, so that no weight is large.
"""

import numpy as np

from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.sampling.sparse import Categorical, PlainDraws, fired, levels_at

_PLAIN_SHARE = 0.3  # so that no weight is above about three
_FITTED_SHARE = 0.4  # for the fitted odds; the other rungs keep the rest, for failures that the fit missed
_MOST_MILDNESS = 0.85  # some draws stay harsh, for failures that are rare but large
_LEANINGS = (1.0, 0.5, 0.0)  # powers of an arc's own odds, in proportion to which it is hit
_MOST_HITS = 256  # in a state; weights that rest on more are of no use
_MOST_CHANCE = 0.9  # of a fitted hit, so that an arc that was down in every pilot can still be up


class DefensiveMixture:
    """Rows are drawn in proportion to `rows` [rows], a part `by_weight` of which follows their weights.

    `fitted` [arcs] are the chances of one more rung. With a `mildness` of up to 1, more of the draws are plain.
    `plain_reach` is the share that counts as plain draws of the whole year.
    """

    def __init__(
        self,
        problem: Problem,
        plain: PlainDraws,
        rows: Floats,
        by_weight: float,
        fitted: Floats | None,
        mildness: float,
        most_hits: int = _MOST_HITS,
    ) -> None:
        assert problem.year is not None
        self._problem, self._year, self._plain, self.rows = problem, problem.year, plain, Categorical(rows)
        self.worst = _below_top(problem, np.arange(len(problem.top)), problem.worst_probabilities).sum(axis=1)
        rungs = ladder(self.worst, most_hits)
        shares = np.append(_PLAIN_SHARE, np.full(len(rungs) - 1, (1 - _PLAIN_SHARE) / max(len(rungs) - 1, 1)))
        if fitted is not None:
            rungs.append(np.minimum(fitted, _MOST_CHANCE) * (self.worst > 0))
            shares = np.append(shares * (1 - _FITTED_SHARE), _FITTED_SHARE)
        self._rungs, self._shares = np.array(rungs), shares / shares.sum() * (1 - _MOST_MILDNESS * mildness)
        self._shares[0] += _MOST_MILDNESS * mildness
        self.plain_share, self.plain_reach = float(self._shares[0]), float(self._shares[0]) * by_weight
        # An arc that cannot fail in some weather is not hit there, and so is not missed either.
        year, self._misses = self._year, np.log1p(-self._rungs.T)
        self._misses_by_kind = np.zeros((year.scales.shape[1], len(rungs)))
        self._is_firm = year.scales[..., :-1].sum(axis=2) == 0  # [weathers, kinds]
        is_spared = _below_top(problem, year.chancy, year.base[:, -1]).sum(axis=1) == 0
        np.add.at(self._misses_by_kind, year.kind[is_spared], self._misses[year.chancy[is_spared]])
        outages = float(self.worst.sum() + self._shares @ self._rungs.sum(axis=1))
        self.work = 1 + outages * (0.35 + 0.015 * len(rungs))

    def draw(self, count: int, random: np.random.Generator) -> Outages:
        rows = random.permutation(self.rows.draw(count, random))
        edges = np.append(0, np.cumsum(random.multinomial(count, self._shares)))
        drawn = [fired(rung, size, random) for rung, size in zip(self._rungs, np.diff(edges).tolist(), strict=True)]
        state = np.concatenate([own.astype(np.int64) + start for (own, _), start in zip(drawn, edges, strict=False)])
        arc = np.concatenate([own for _, own in drawn])
        chances = self._outage_chances(arc, rows[state])
        level = levels_at(chances, random.random(len(arc)) * chances.sum(axis=1))
        kept = level < chances.shape[1]
        return self._plain.within(rows, random).overlaid(slice(None), state[kept], arc[kept], level[kept])

    def weights(self, states: Outages, within: Flags | None = None) -> Floats:
        """Each state's probability [states] over its chance of being drawn; or of its arcs `within` [states, arcs]."""
        year, rows = self._year, states.rows
        assert rows is not None
        own = self._outage_chances(states.arc, rows[states.state]).sum(axis=1, keepdims=True)
        with np.errstate(over="ignore"):
            terms = np.log1p(np.minimum((self._rungs / (1 - self._rungs)).T[states.arc] / own, 1e300))
        if within is None:
            logs = self._misses.sum(axis=0) - self._is_firm[year.weather[rows]] @ self._misses_by_kind
        else:
            logs, terms = within @ self._misses, terms * within[states.state, states.arc, None]
        some = np.flatnonzero(np.diff(states.starts))
        logs[some] += np.add.reduceat(terms, states.starts[some]) if len(some) else 0
        largest = logs.max(axis=1)
        weights = np.exp(-largest) / (np.exp(logs - largest[:, None]) @ self._shares)
        return weights * year.shares[rows] / self.rows.chances[rows]

    def _outage_chances(self, arcs: Integers, rows: Integers) -> Floats:
        return _below_top(self._problem, arcs, self._problem.chances_in(arcs, rows))


def _below_top(problem: Problem, arcs: Integers, chances: Floats) -> Floats:
    """`chances` [entries, levels] of `arcs` [entries], with 0 for the top level."""
    return chances * (np.arange(chances.shape[1]) < problem.top[arcs, None])


def ladder(chances: Floats, most_hits: int) -> list[Floats]:
    """Rungs [arcs] with 0, 1, 2, 4, ... hits, up to most of the arcs that can fail."""
    rungs, random = [np.zeros(len(chances))], np.flatnonzero(chances)
    wanted = 2.0 ** np.arange(-1, 9)
    wanted = wanted[wanted <= min(0.8 * len(random), most_hits)]
    odds = np.log(chances[random]) - np.log1p(-np.minimum(chances[random], 0.999))
    distinct, places, counts = np.unique(odds.round(1), return_inverse=True, return_counts=True)
    for leaning in _LEANINGS[: len(distinct) and (1 if np.ptp(distinct) < 1 else None)]:
        low, high = np.full(len(wanted), -800.0), np.full(len(wanted), 800.0)
        for _ in range(16):
            middle = (low + high) / 2
            found = 0.5 + np.tanh((leaning * distinct + middle[:, None]) / 2) / 2
            low, high = np.where(found @ counts < wanted, [middle, high], [low, middle])
        for own in found:
            rungs.append(np.zeros(len(chances)))
            rungs[-1][random] = np.minimum(own, 0.95)[places]
    return rungs
