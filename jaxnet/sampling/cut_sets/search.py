"""The cuts that are likeliest to fall below the demand, wherever they lie.

The lightest cut under Chernoff's weights comes first. The others are parted into branches, as in Lawler's k-best
search: branch j has the first j - 1 arcs of that cut and lacks the j-th. Branches are opened in the order of their
bounds, each at a tilt of its own. A cut that crosses gates of shared risks parts its branch by those risks first.

A branch's bound holds for each of its cuts, not for all together, and a *crowd* of unlikely cuts can outweigh the
likeliest: twelve chains of thirty arcs have 30^12. So only in a small network does the search bound what it left out.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxnet.network.problem import Flags, Floats, Problem
from jaxnet.sampling.cut_sets.chernoff import DEEPEST_LOG, Branch, WeightedCuts
from jaxnet.sampling.cut_sets.events import Automaton, CutEvent, CutEvents

_NEGLIGIBLE = 1e-5  # of the likeliest cut: a hundred such cuts are still lost in the sampling error
_NEARBY_TILTS = (-5, -1, 1, 5)  # a child's best tilt is its parent's as a rule, and else seldom further off
_LIKE_RARITY = 3  # branches this close are opened together, since a call to the kernel costs ten small cuts
_WORK_PER_CALL = 300  # measured: of one call for a batch of branches, beside its cuts
_WORK_BETWEEN_LOOKS = 100_000  # at the clock. A weighted cut of a large grid can take several times its nominal work.
_WORK_OF_ANY_CUT = 400_000  # what one automaton may cost beyond the budget: enough for the longest worth drawing from


@dataclass(frozen=True)
class LikelyCuts:
    shortages: list[CutEvent]  # in the order found
    unexplored: float  # the sum of the unopened branches' bounds
    is_complete: bool  # whether that is negligible beside the likeliest cut
    unlisted: float  # a certain bound on the chance that the network fails and none of `shortages` does
    work: float
    packed_sides: list[bytes]

    def likeliest(self, most: int, nodes: int) -> tuple[Floats, Flags]:
        """The probabilities [cuts] of all, descending, and the source's sides [most, nodes] of the first."""
        chances = np.array([each.automaton.probability for each in self.shortages])
        order = np.argsort(-chances, kind="stable")
        packed = np.frombuffer(b"".join(self.packed_sides[place] for place in order[:most]), np.uint8)
        return chances[order], np.unpackbits(packed.reshape(-1, (nodes + 7) // 8), axis=1, count=nodes) > 0


def likely_cuts(
    problem: Problem, known: dict[tuple, Automaton], work: float, stop: Callable[[], bool], *, deficits: bool = False
) -> LikelyCuts:
    """Search until the rest is negligible, `work` is spent or `stop` says so.

    With `deficits`, the rest is to be negligible even if each of its cuts loses the whole demand.
    """
    search = _BestFirst(problem, known, work, stop, deficits)
    root = max(search.solve([Branch(0, tilt) for tilt in range(0, len(search.weighted.tilts), 2)]))
    risks = np.unique(search.weighted.risk[search.weighted.risk >= 0])
    waiting = search.explored([root], work / 2 if len(risks) else work)
    if len(risks) and _bounds(waiting) > search.negligible and not stop():
        # Shared weights make many cuts look likely that are not. So search again at full price, after each likely risk.
        likeliest = risks[np.argsort(search.weighted.prices[risks], kind="stable")][: search.affordable(0.75 * work)]
        occurred = [(), *((risk,) for risk in likeliest.tolist())]
        roots = [Branch(0, root.tilt, occurred=each, is_shared=False) for each in occurred]
        search.explored(search.solve_at_best_tilt(roots), work)
    unexplored = _bounds(waiting)
    # A branch holds no more cuts than there are sets of nodes, or of arcs that can fail.
    choices = min(problem.graph.node_count - 2, int(np.count_nonzero(np.less(*problem.support))))
    log_bound = (math.log(unexplored) if unexplored else -DEEPEST_LOG) + choices * math.log(2)
    unlisted = min(1.0, math.exp(min(log_bound, 0)) + search.passed_over)
    return LikelyCuts(
        list(search.found),
        unexplored,
        unexplored <= search.negligible,
        unlisted,
        search.work,
        list(search.found.values()),
    )


def _bounds(branches: list[Branch]) -> float:
    return sum(math.exp(-branch.rarity) for branch in branches)


class _BestFirst:
    def __init__(
        self, problem: Problem, known: dict[tuple, Automaton], work: float, stop: Callable[[], bool], deficits: bool
    ) -> None:
        self.weighted, self._shortages = WeightedCuts(problem), CutEvents(problem, known)
        self._most_work, self._stop, self._demand = work, stop, problem.demand if deficits else None
        self._seen: set[tuple[int, ...]] = set()
        self.found: dict[CutEvent, bytes] = {}
        self.negligible, self.work = 0.0, 0.0
        self.passed_over = 0.0  # bounds the cuts that were too long to list

    def explored(self, roots: list[Branch], work: float) -> list[Branch]:
        """The branches that are left unopened."""
        waiting = sorted(roots)
        while waiting and self.work < work and not self._stop() and _bounds(waiting) > self.negligible:
            self.work += 0.1 * len(waiting)
            affordable = self.affordable(work)
            first, enough = waiting[0].rarity, min(16 + len(self.found) // 2, affordable)
            children: list[Branch] = []
            while waiting and len(children) < enough and waiting[0].rarity <= first + _LIKE_RARITY:
                parent = heapq.heappop(waiting)
                self._list(parent)
                children += self._children(parent, affordable + 1)
            # Children beyond the budget keep their parent's bound, unopened.
            for child in self.solve_at_best_tilt(children[:affordable]) + children[affordable:]:
                if child.rarity < DEEPEST_LOG:
                    heapq.heappush(waiting, child)
            if children[affordable:]:
                break
        return waiting

    def affordable(self, work: float) -> int:
        """How many more branches can be solved within `work`."""
        tries = 1 + len(_NEARBY_TILTS) * (len(self.weighted.tilts) > 1)
        return 1 + int(max(work - self.work, 0) / self.weighted.work_per_cut / tries)

    def solve(self, branches: list[Branch]) -> list[Branch]:
        """Each branch with its bound and its cut, at its tilt. Cuts that can fail are kept in `found`.

        Once stopped, the rest keep the bounds that they came with.
        """
        solved, step = list[Branch](), 1 + int(_WORK_BETWEEN_LOOKS / self.weighted.work_per_cut)
        while len(solved) < len(branches) and not (solved and self._stop()):
            solved += self.weighted.lightest(branches[len(solved) : len(solved) + step])
        self.work += _WORK_PER_CALL + len(branches) * self.weighted.work_per_cut
        asked = self.work
        for branch in sorted(solved, reverse=True):  # of the bounds on a cut, the tightest speaks first
            if math.exp(-branch.rarity) > self.negligible / 1000:
                self._list(branch)
            if self.work > asked + _WORK_OF_ANY_CUT / 2:
                asked = self.work
                if self._stop():
                    break
        return solved + branches[len(solved) :]

    def solve_at_best_tilt(self, branches: list[Branch]) -> list[Branch]:
        solved, last = self.solve(branches), len(self.weighted.tilts) - 1
        loose = [at for at, branch in enumerate(solved) if math.exp(-branch.rarity) > self.negligible / 100]
        for step in _NEARBY_TILTS if last else ():
            if self._stop():
                break
            moved = [branches[at]._replace(tilt=min(max(branches[at].tilt + step, 0), last)) for at in loose]
            for at, other in zip(loose, self.solve(moved), strict=True):
                solved[at] = max(solved[at], other)
        return solved

    def _children(self, parent: Branch, most: int) -> list[Branch]:
        """If there would be over `most`, the last one holds all the rest."""
        risk = self.weighted.risk
        crossed = dict.fromkeys(risk[list(parent.cut)].tolist())
        undecided = tuple(each for each in crossed if each >= 0 and each not in parent.occurred)[:most]
        if undecided and parent.is_shared:
            spared = (tuple(np.flatnonzero(risk == each).tolist()) for each in undecided)
            return [
                parent._replace(occurred=parent.occurred + undecided[:place], barred=parent.barred + gates)
                for place, gates in enumerate([*spared, ()])
            ]
        forced = set(parent.forced)
        free = tuple(arc for arc in parent.cut if arc not in forced and risk[arc] not in parent.occurred)
        return [
            parent._replace(forced=parent.forced + free[:place], barred=parent.barred + (arc,) * (place < most))
            for place, arc in enumerate(free[: most + 1])
        ]

    def _list(self, branch: Branch) -> None:
        if branch.cut in self._seen:
            return
        self._seen.add(branch.cut)
        cut, before = self.weighted.original[list(branch.cut)], self._shortages.work
        if self._shortages.work_of(cut) > _WORK_OF_ANY_CUT + min(self._most_work - self.work, 0) / 2:
            self.passed_over += math.exp(-branch.rarity) if branch.is_shared else 1
            return
        shortage = self._shortages.of(cut)
        self.work += self._shortages.work - before
        if chance := shortage.automaton.probability:
            self.found.setdefault(shortage, branch.side)
            stake = min(shortage.automaton.deficit / self._demand, 1) if self._demand else 1
            self.negligible = max(self.negligible, _NEGLIGIBLE * chance * stake)
