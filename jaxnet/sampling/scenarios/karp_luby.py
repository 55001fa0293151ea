"""Draws in which a listed cut fails: first the row, then the cut, then its arcs by its guide, and the rest plainly.

A state in which several cuts fail could have come from any, and shares its weight between them (Karp and Luby).
"""

import numpy as np

from jaxnet.network.problem import Floats
from jaxnet.sampling.scenarios.conditional import DRAW_WORK
from jaxnet.sampling.scenarios.cut_list import CutSetList
from jaxnet.sampling.sparse import Categorical, PlainDraws
from jaxnet.stats.failures import Failures

_LEAST_EMPHASIS = 0.03  # a cut that others mostly explain still gets this much of its share of the draws


class KarpLubyDraws:
    """Cuts are drawn by their bound times their `emphasis` [cuts]. A part `even` of the draws is spread over rows."""

    def __init__(self, cut_list: CutSetList, plain: PlainDraws, emphasis: Floats, even: float = 0.0) -> None:
        self._cut_list, self._plain, self._emphasis = cut_list, plain, emphasis / emphasis.max()
        entries, risks, self.bounds = cut_list.entries, *np.zeros((2, len(cut_list.shares)))
        for entry, stress in zip(entries, self._emphasis, strict=True):
            own = cut_list.risks(entry)
            risks, self.bounds = risks + stress * own, self.bounds + own / np.maximum(cut_list.shares, 1e-300)
        is_open = risks > 0
        self.rows = Categorical((1 - even) * risks / risks.sum() + even * is_open / is_open.sum())
        shares = np.array([entry.mass for entry in entries]) * self._emphasis
        arcs = np.array([len(entry.cut.arcs) for entry in entries])
        self.heaviest = float(risks.sum()) / (1 - even)  # about the largest weight, where the emphasis is greatest
        self.work = 1 + 2 * plain.work + DRAW_WORK * float(shares @ arcs / shares.sum()) + 0.015 * len(entries)

    def draw(self, count: int, random: np.random.Generator) -> Failures:
        return self._draw(count, random)[0]

    def own_shares(self, count: int, random: np.random.Generator) -> Floats:
        """An emphasis [cuts] from a pilot: about what part of each cut's failures no larger cut explains too."""
        failures, chosen = self._draw(count, random)
        masses = np.array([entry.mass for entry in self._cut_list.entries])
        is_own = (self._cut_list.failing(failures.states) * masses).argmax(axis=1) == chosen
        own, drawn = (np.bincount(chosen, each, len(masses)) for each in (is_own, None))
        return np.maximum(np.sqrt((own + 0.5) / (drawn + 0.5)), _LEAST_EMPHASIS)

    def _draw(self, count: int, random: np.random.Generator) -> tuple[Failures, np.ndarray]:
        cut_list, entries, rows = self._cut_list, self._cut_list.entries, self.rows.draw(count, random)
        distinct, row = np.unique(rows, return_inverse=True)
        slacks = cut_list.slacks(distinct)
        bounds = np.column_stack([entry.bounds(distinct, slacks[:, place]) for place, entry in enumerate(entries)])
        running = np.cumsum(bounds * self._emphasis, axis=1)
        chosen = (running[row, :-1] <= (random.random(count) * running[row, -1])[:, None]).sum(axis=1)
        weights = cut_list.year.shares[rows] / self.rows.chances[rows]
        weights *= running[row, -1] / np.maximum(bounds[row, chosen], 1e-300)
        found = [np.zeros((3, 0), np.int64)]
        for place in np.unique(chosen).tolist():
            entry, draws = entries[place], np.flatnonzero(chosen == place)
            guides = np.zeros(len(draws), int) if entry.guide_of is None else entry.guide_of[rows[draws]]
            for guide in np.unique(guides).tolist():
                own = draws[guides == guide]
                levels, factors = entry.guides[guide].draw(rows[own], slacks[row[own], place], random)
                weights[own] *= factors
                layer, draw = np.nonzero(levels < cut_list.problem.top[entry.cut.arcs, None])
                found.append(np.stack([own[draw], entry.cut.arcs[layer], levels[layer, draw]]))
        others = self._plain.within(rows, random)
        states = others.overlaid(~cut_list.has(chosen[others.state], others.arc), *np.concatenate(found, axis=1))
        sharers = cut_list.failing(states) @ self._emphasis
        kept = np.flatnonzero((weights > 0) & (sharers > 0))
        return Failures(count, states[kept], kept, weights[kept] / sharers[kept]), chosen[kept]
