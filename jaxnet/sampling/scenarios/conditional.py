"""Drawing the arcs of one cut so that they lose more than its *slack*, which is its capacity less the demand.

A guide knows, before each arc, the chance that the arcs to come lose more than any amount. It takes each arc at its
worst over the guide's rows, and rounds sums of losses up, so that chance is an upper bound. A draw uses the row's own
probabilities and losses, and leans each level by the bound on what must follow. So its weight is exact, never passes
the bound, and equals it where the rows are alike and nothing was rounded.
"""

from dataclasses import dataclass

import numpy as np

from jaxnet.network.problem import Floats, Integers, Problem

# Rounding adds about half a bin to each outage, so longer cuts get more bins, within 32 MB a guide.
_FEWEST_BINS, _BINS_AN_ARC, _MOST_BINS, _MOST_CELLS = 256, 16, 4096, 2**21
_DEVIATIONS = 12  # sums this far past the least slack are too unlikely to be worth telling apart
_ARC_WORK, _SUM_WORK = 25.0, 0.025  # measured: of an arc's calls, and of sorting one of its sums
DRAW_WORK = 0.09  # measured: of one arc in one draw


@dataclass(frozen=True, eq=False)
class Cut:
    """What a cut has at top levels is `firm`, plus the row's columns times `slopes`, plus its varying `arcs`."""

    arcs: Integers  # [random], those that can be below their top, largest loss first; a shared risk by its leader
    counts: Floats  # [random], how often each is cut: a risk once for each of its gates
    firm: float  # less the demand
    slopes: Floats  # [columns]


class ConditionalSampler:
    """For `cut` in `rows`, whose slacks are `slacks` [rows]."""

    def __init__(self, problem: Problem, cut: Cut, rows: Integers, slacks: Floats) -> None:
        self._problem, self.cut = problem, cut
        losses, chances = self._worst(rows)
        bins = int(np.clip(_BINS_AN_ARC * len(losses), _FEWEST_BINS, _MOST_BINS))
        bins = max(min(bins, _MOST_CELLS // max(len(losses), 1)), 16)
        means = (losses * chances).sum(axis=1)
        spread = np.sqrt((chances * (losses - means[:, None]) ** 2).sum())
        largest = max(float(slacks.max()), 0) + losses.max(initial=0)  # sums past this all count as one
        reach = min(largest, max(slacks.min(), means.sum()) + _DEVIATIONS * spread + 2 * losses.max(initial=0)) + 1
        sums, mass = np.zeros(1), np.ones(1)
        self._layers, self.work = [(sums, np.array([1.0, 0.0]))], 100 + 0.01 * len(rows)
        for loss, chance in zip(losses[::-1], chances[::-1], strict=True):
            loss, chance = loss[chance > 0, None], chance[chance > 0, None]
            sums, mass = np.minimum(sums + loss, largest + 1).ravel(), (mass * chance).ravel()
            order = np.argsort(sums, kind="stable")
            sums, self.work = sums[order], self.work + _ARC_WORK + _SUM_WORK * len(order)
            is_last = sums[1:] != sums[:-1]
            if np.count_nonzero(is_last) > 2 * bins:
                # Past the reach the bins widen with the amount.
                ratios = sums * (1 / reach)
                places = np.floor(bins * np.where(ratios > 1, 1 + np.log(np.maximum(ratios, 1)) / 8, ratios))
                is_last = places[1:] != places[:-1]
            lasts = np.flatnonzero(is_last)
            mass, sums = np.add.reduceat(mass[order], np.append(0, lasts + 1)), np.append(sums[lasts], sums[-1])
            tail = np.append(np.cumsum(mass[::-1])[::-1], 0)
            self._layers.append((sums, tail / tail[0]))
        self._layers.reverse()

    def bounds(self, slacks: Floats, layer: int = 0) -> Floats:
        """At least the chance [...] that the arcs from `layer` on lose more than `slacks` [...]."""
        sums, tail = self._layers[layer]
        return tail[sums.searchsorted(slacks, "right")]

    def excess(self, slack: float) -> float:
        """About how much more than `slack` is lost when the cut fails, in units."""
        sums, tail = self._layers[0]
        return float(np.maximum(sums - slack, 0) @ -np.diff(tail)) / max(float(self.bounds(np.array(slack))), 1e-300)

    def draw(self, rows: Integers, slacks: Floats, random: np.random.Generator) -> tuple[Integers, Floats]:
        """The levels [arcs, draws] of the cut's arcs in `rows` [draws], and each draw's weight [draws]."""
        levels = np.zeros((len(self.cut.arcs), len(rows)), self._problem.level_type)
        weights, draws = np.ones(len(rows)), np.arange(len(rows))
        for layer in range(len(levels)):
            losses, chances = self._arc_in(layer, rows)
            left = slacks - losses
            onward = self.bounds(left, layer + 1)
            running = chances * onward
            for level in range(1, len(running)):
                running[level] += running[level - 1]
            levels[layer] = (running[:-1] <= random.random(len(rows)) * running[-1]).sum(axis=0)
            chosen = levels[layer].astype(np.intp) * len(rows) + draws
            slacks = left.take(chosen)
            weights *= running[-1] / np.maximum(onward.take(chosen), 1e-300)
        return levels, weights * (slacks < 0)

    def _arc_in(self, layer: int, rows: Integers) -> tuple[Floats, Floats]:
        """One arc's losses and chances [levels, rows], with one column for all rows where they agree."""
        problem, arc, year = self._problem, self.cut.arcs[layer], self._problem.year
        assert year is not None
        count = problem.top[arc] + 1
        capacities, chances = problem.capacities[arc, :count, None], problem.probabilities[arc, :count, None]
        if year.varying_place[arc] >= 0:
            capacities = problem.capacity_of(arc, np.arange(count)[:, None], rows)
        if year.chancy_place[arc] >= 0:
            chances = year.probabilities(year.weather[rows], year.chancy_place[arc]).T[:count]
        return (capacities[-1] - capacities) * self.cut.counts[layer], chances

    def _worst(self, rows: Integers) -> tuple[Floats, Floats]:
        """Each arc's losses and chances [arcs, levels] where each is worst among `rows`."""
        problem, arcs, year = self._problem, self.cut.arcs, self._problem.year
        assert year is not None
        fullest, varying = np.zeros(len(arcs), np.int64), np.flatnonzero(year.varying_place[arcs] >= 0)
        for place in varying:
            fullest[place] = rows[year.columns[rows, year.column[year.varying_place[arcs[place]]]].argmax()]
        capacities = problem.capacity_of(arcs[:, None], np.arange(problem.capacities.shape[1]), fullest[:, None])
        chances, chancy = problem.probabilities[arcs], np.flatnonzero(year.chancy_place[arcs] >= 0)
        if len(chancy):
            places, weathers = year.chancy_place[arcs[chancy]], np.flatnonzero(np.bincount(year.weather[rows]))
            chances[chancy] = year.worst_probabilities(weathers, places)
        return (capacities[:, -1:] - capacities) * self.cut.counts[:, None], chances
