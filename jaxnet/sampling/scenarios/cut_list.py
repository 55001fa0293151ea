"""The cuts that are known to fail, each with a bound on its chance of failing in every row.

A cut is a set of nodes, so it is a cut in every row. Only its slack changes, and perhaps the odds of its arcs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxnet.network.building.digits import FINE_DEMAND
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.runtime.budget import Stop
from jaxnet.sampling.scenarios.conditional import ConditionalSampler, Cut
from jaxnet.tuning import tuning

NEGLIGIBLE = 1e-4  # of all the bounds; a cut with less is left to the draws that follow no cut
_NOTABLE_IN_ROW = 0.02  # of a row's bounds so far: less than the error of a figure for one row
_MOST_CUTS = 256  # every draw is checked against each
_COMPLETING_WORK = 300_000  # a small network gets its whole list even from a run that is stopped
_EXACT_SUM = 2.0**53  # below this, float64 adds whole numbers exactly; a larger cut gets a margin
_LOOSE = 0.05  # of the bounds; rows whose bound may be too high by less are not split further
_LOOSEST = 2  # where splitting gains more than this factor, cuts that it has not reached are left out
_LEAST_GAIN = 0.03  # two splits in a row that each take less than this off a bound end the splitting there
_LOOKUP_WORK = 0.04  # measured: of one row's bound
_MOST_CELLS = 2**22  # states times cuts and columns that are checked at once: 32 MB of floats


@dataclass(eq=False)
class ListedCut:
    cut: Cut
    guides: list[ConditionalSampler]
    guide_of: Integers | None  # [rows], where there are several
    mass: float  # the weighted mean of its bounds
    severity: float  # about the shortfall that it causes, in units
    is_needed: bool = False  # by some row, however little it adds to the whole

    def bounds(self, rows: Integers, slacks: Floats) -> Floats:
        """At least its chance [batch] of failing in `rows` [batch], in which it has `slacks` [batch]."""
        if self.guide_of is None:
            return self.guides[0].bounds(slacks)
        found, own = np.zeros(len(rows)), self.guide_of[rows]
        for place, guide in enumerate(self.guides):
            found[own == place] = guide.bounds(slacks[own == place])
        return found


class CutSetList:
    """With `by_row`, a cut is also listed if it matters to any one row. One that `is_complete` has every cut."""

    def __init__(self, problem: Problem, *, by_row: bool = False) -> None:
        assert problem.year is not None
        self._row_bounds = np.zeros(len(problem.year)) if by_row else None
        self.problem, self.year, self.work = problem, problem.year, 0.0
        self.entries: list[ListedCut] = []
        self.shares, self.is_complete = problem.shares, False
        self._rows, self._seen = np.arange(len(self.year)), set[bytes]()
        self.leader = problem.followed(np.arange(len(problem.top)))
        self.is_random = (problem.support[0] < problem.top)[self.leader]
        self._varying = self.year.arcs[self.is_random[self.year.arcs]]

    @property
    def mass(self) -> float:
        """At least the chance that a listed cut fails."""
        return sum(entry.mass for entry in self.entries)

    def add(self, crossing: Flags) -> None:
        """List the cut of the arcs `crossing` [arcs] if it is new and matters."""
        if (key := np.packbits(crossing).tobytes()) in self._seen:
            return
        self._seen.add(key)
        cut = self._cut(crossing)
        slacks = self._slacks_of(cut)
        rows, counts = self._rows, cut.counts
        if slacks.min() >= np.ptp(self.problem.capacities[cut.arcs], axis=1).astype(float) @ counts + self._varied(cut):
            return
        guide = ConditionalSampler(self.problem, cut, rows, slacks[rows])
        bounds = guide.bounds(slacks[rows])
        self.work += guide.work + _LOOKUP_WORK * len(rows)
        risks = bounds * self.shares[rows]
        entry = ListedCut(cut, [guide], None, float(risks.sum()), guide.excess(slacks[rows[risks.argmax()]]) + 1)
        if self._row_bounds is not None:
            entry.is_needed = bool((bounds > _NOTABLE_IN_ROW * self._row_bounds[rows]).any())
            self._row_bounds[rows] += bounds
        if entry.mass and (self.is_complete or entry.is_needed or self._share_of(entry) > NEGLIGIBLE):
            self.entries.append(entry)
            if len(self.entries) > min(_MOST_CUTS, tuning().most_cuts):
                self.entries.remove(min(self.entries, key=self._share_of))
            self.__dict__.pop("_table", None)

    def complete(self, stop: Stop) -> bool:
        """List every cut that can fail, if there are few nodes. Then no failure is left outside the list."""
        graph = self.problem.graph
        inner = np.setdiff1d(np.append(graph.tail, graph.head), [graph.source, graph.sink])
        if len(inner) > tuning().complete_nodes or 2 ** len(inner) > tuning().most_cuts:
            return False
        sides = np.zeros((2 ** len(inner), graph.node_count), bool)
        sides[:, graph.source], sides[:, inner] = True, np.arange(len(sides))[:, None] >> np.arange(len(inner)) & 1
        self.is_complete = True
        for crossing in graph.crossing(sides):
            if self.work > _COMPLETING_WORK and stop():
                self.is_complete = False
                break
            self.add(crossing)
        return self.is_complete

    def risks(self, entry: ListedCut) -> Floats:
        """Its bound times the row's weight [rows]."""
        self.work += _LOOKUP_WORK * len(self._rows)
        return entry.bounds(self._rows, self._slacks_of(entry.cut)) * self.shares

    def slacks(self, rows: Integers) -> Floats:
        """Of each listed cut [batch, cuts]."""
        counts, firm, slopes = self._table
        return self.year.columns[rows] @ slopes + firm + self._tops(rows, self._varying) @ counts[self._varying]

    def failing(self, states: Outages) -> Flags:
        """Which listed cuts fail [states, cuts]."""
        from scipy.sparse import csr_array

        problem, rows, counts = self.problem, states.rows, self._table[0]
        assert rows is not None
        top, own = (
            problem.capacity_of(states.arc, at, rows[states.state]) for at in (problem.top[states.arc], states.level)
        )
        losses = csr_array(((top - own).astype(float), states.arc, states.starts), shape=(len(states), len(counts)))
        distinct, places = np.unique(rows, return_inverse=True)
        return losses @ counts > self.slacks(distinct)[places]

    def explains(self, states: Outages) -> Flags:
        """Whether each of `states` [states] is known to fail."""
        return self.failing(states).sum(axis=1) > 0

    def has(self, places: Integers, arcs: Integers) -> Flags:
        """Whether the cut at each of `places` [entries] draws its arc in `arcs` [entries]."""
        return self._table[0][arcs, places] > 0

    @property
    def most_at_once(self) -> int:
        """How many states to check at a time."""
        return _MOST_CELLS // (len(self.entries) + self.year.columns.shape[1] + 8)

    def sharpen(self, work: float, stop: Stop) -> None:
        """Give guides of their own to rows whose odds or losses are far from a cut's worst. Then drop what is left.

        A bound that is far too high would take the draws from the rows that matter. So where `work` does not reach to
        a cut, and its bound is likely to be such a one, its failures are left to be measured with the unlisted ones.
        """
        limit, before, after = self.work + work * (3 if self.is_complete else 1), 0.0, 0.0
        for entry in sorted(self.entries, key=lambda each: -each.mass):
            pending = [(entry.mass, 0, 0)] * (
                entry.guide_of is None and self._traits(entry.cut, self._rows[:1]).size > 0
            )
            if pending and (self.work > limit or stop()):
                entry.mass *= self.is_complete or before <= _LOOSEST * after or entry.mass < _LOOSE * after / 4
                continue
            before += entry.mass
            while pending and max(pending)[0] > _LOOSE * max(entry.mass, after / 4) and self.work < limit + work:
                pending.remove(chosen := max(pending))
                whole, masses = self._split(entry, chosen[1])
                misses = chosen[2] + 1 if sum(masses.values()) > (1 - _LEAST_GAIN) * whole else 0
                pending += [(mass, part, misses) for part, mass in masses.items() if misses < 2]
            after += entry.mass
        self.entries = [
            entry
            for entry in self.entries
            if entry.mass and (self.is_complete or entry.is_needed or self._share_of(entry) > NEGLIGIBLE / 10)
        ]
        self.__dict__.pop("_table", None)

    def _varied(self, cut: Cut) -> float:
        """At least what the arcs of `cut` that follow a column can lose beyond their levels' own range."""
        return float(self.problem.demand) * np.count_nonzero(self.year.varying_place[cut.arcs] >= 0)

    def _split(self, entry: ListedCut, guide: int) -> tuple[float, dict[int, float]]:
        """Part a guide's rows into those like the most overrated one, and the worse. Returns the masses of both."""
        guide_of = np.zeros(len(self._rows), np.int16) if entry.guide_of is None else entry.guide_of
        rows = np.flatnonzero(guide_of == guide)
        if len(rows) < 2:
            return 0.0, {}
        slacks, traits = self._slacks_of(entry.cut)[rows], self._traits(entry.cut, rows)
        risks = entry.guides[guide].bounds(slacks) * self.shares[rows]
        self.work += 0.02 * traits.size
        overrated = risks * -np.expm1(-(traits.max(axis=0) - traits).max(axis=1))
        if not overrated.any():
            return 0.0, {}
        worse = np.maximum(traits - traits[overrated.argmax()], 0).max(axis=1)
        is_worse, masses = worse > worse.max() / 2, {}
        entry.guides.append(entry.guides[guide])
        for place, chosen in ((guide, ~is_worse), (len(entry.guides) - 1, is_worse)):
            entry.guides[place] = part = ConditionalSampler(self.problem, entry.cut, rows[chosen], slacks[chosen])
            guide_of[rows[chosen]], self.work = place, self.work + part.work
            masses[place] = float(part.bounds(slacks[chosen]) @ self.shares[rows[chosen]])
        entry.guide_of = guide_of
        entry.mass = float(self.risks(entry).sum())
        return float(risks.sum()), masses

    def _traits(self, cut: Cut, rows: Integers) -> Floats:
        """What makes rows differ for a cut [rows, traits], on scales where 1 is a marked difference."""
        year, chancy, varying = self.year, self.year.chancy_place[cut.arcs], self.year.varying_place[cut.arcs]
        odds = year.harshness[np.ix_(year.weather[rows], np.unique(year.kind[chancy[chancy >= 0]]))]
        largest = float(self.problem.capacities[cut.arcs, -1].max()) or 1.0
        tops = year.tops(rows[:, None], varying[varying >= 0]) * (3 / largest)
        return np.hstack([np.maximum(odds.clip(max=40), np.minimum(odds.max(axis=0), 40) - 12), tops])

    def _share_of(self, entry: ListedCut) -> float:
        """Its part of the failures or of the shortfall, whichever is larger."""
        others = [other for other in self.entries if other is not entry]
        mass, harm = sum(other.mass for other in others), sum(other.mass * other.severity for other in others)
        return max(entry.mass / (entry.mass + mass), entry.mass * entry.severity / (entry.mass * entry.severity + harm))

    def _cut(self, crossing: Flags) -> Cut:
        problem, year, varies = self.problem, self.year, self.year.varying_place >= 0
        arcs, counts = np.unique(self.leader[crossing & self.is_random], return_counts=True)
        order = np.argsort(
            (problem.capacities[arcs, 0] - problem.capacities[arcs, -1]) * counts.astype(float), kind="stable"
        )
        places = year.varying_place[crossing & varies & ~self.is_random]
        slopes = np.bincount(year.column[places], year.factor[places], year.columns.shape[1]).astype(float)
        whole = sum(problem.capacities[crossing & ~varies, -1].tolist()) + sum(year.added[places].tolist())
        # Shares are rounded up arc by arc, and floats may round too. With this margin, a cut that fails here does fail.
        size = float(problem.capacities[crossing, -1].sum(dtype=float))
        margin = (
            (len(places) + 8) * (1 + int(4 * size / _EXACT_SUM)) * (problem.demand >= FINE_DEMAND or size >= _EXACT_SUM)
        )
        return Cut(arcs[order], counts[order].astype(float), float(whole - problem.demand + margin), slopes)

    def _slacks_of(self, cut: Cut) -> Floats:
        used, varying = np.flatnonzero(cut.slopes), cut.arcs[self.year.varying_place[cut.arcs] >= 0]
        self.work += 50 + len(self._rows) * (0.002 * len(used) + 0.02 * len(varying))
        slacks = np.full(len(self._rows), cut.firm)
        for column in used:
            slacks += self.year.columns[:, column] * cut.slopes[column]
        return slacks + self._tops(self._rows, varying).sum(axis=1)

    def _tops(self, rows: Integers, arcs: Integers) -> Floats:
        places = self.year.varying_place[arcs]
        return np.minimum(self.year.tops(rows[:, None], places) + self.year.added[places], self.year.demand).astype(
            float
        )

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """All cuts side by side: their counts [arcs, cuts], firm parts [cuts] and slopes [columns, cuts]."""
        counts = np.zeros((len(self.leader), len(self.entries)))
        slopes = np.zeros((self.year.columns.shape[1], len(self.entries)))
        for place, entry in enumerate(self.entries):
            counts[entry.cut.arcs, place], slopes[:, place] = entry.cut.counts, entry.cut.slopes
        return counts, np.array([entry.cut.firm for entry in self.entries]), slopes
