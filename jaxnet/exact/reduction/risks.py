"""Parts that share a risk are not independent. They are once it is known whether the risk occurs."""

from collections import Counter
from collections.abc import Iterator

from jaxnet.exact.reduction.parts import NOTHING, PERFECT, Kind, Part, core_of, in_series, joined
from jaxnet.exact.reduction.splitting import Classes
from jaxnet.runtime.budget import Budget, OutOfReachError

_PART_WORK = 40  # a copy of a part, and its share of the convolutions that the copy will need
_MOST_DEPTH = 100  # well within Python's limit on recursion


def independent(root: Part, budget: Budget) -> Part:
    """`root` with a RISK over each group of parts that share one. A piece that is too tangled becomes a CORE."""
    if not root.risks:
        return root
    cases, pieces = _Cases(budget), []
    for group in sorted(_groups(in_series(root)), key=len):
        piece = joined(Kind.SERIES, group)
        try:
            pieces.append(cases.closed(piece, 0))
        except OutOfReachError:
            pieces.append(_tangle(piece))
    return joined(Kind.SERIES, pieces)


def _bits(risks: int) -> Iterator[int]:
    while risks:
        yield (risks & -risks).bit_length() - 1
        risks &= risks - 1


def _groups(parts: list[Part]) -> list[list[Part]]:
    """Two parts with a risk in common are in one group."""
    classes, holder = Classes(), dict[int, int]()
    for place, part in enumerate(parts):
        for bit in _bits(part.risks):
            classes.unite(place, holder.setdefault(bit, place))
    groups: dict[int, list[Part]] = {}
    for place, part in enumerate(parts):
        groups.setdefault(classes.find(place), []).append(part)
    return list(groups.values())


def _tangle(part: Part) -> Part:
    core = core_of([(0, 1, False, part)], 0, 1)
    core.risks = 0
    return core


class _Cases:
    """Cases that leave the same parts share them, so risks that overlap in a chain cost no power of two."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._split: dict[tuple[Kind, tuple[Part, ...]], Part] = {}
        self._held: dict[tuple[Part, int, Part], Part] = {}
        self._leader: dict[int, int] = {}

    def closed(self, part: Part, depth: int) -> Part:
        """For a `part` that holds all the gates of its risks."""
        if not part.risks:
            return part
        if part.kind is Kind.ARC:
            return Part(Kind.ARC, [], part.arc)
        if depth > _MOST_DEPTH:
            raise OutOfReachError
        self._budget.spend(_PART_WORK + len(part.children) + part.risks.bit_count())
        groups = _groups(part.children)
        if part.kind is Kind.CORE:
            alone = {group[0] for group in groups if len(group) == 1}
            children = [self.closed(child, depth + 1) if child in alone else child for child in part.children]
            return Part(Kind.CORE, children, graph=part.graph)
        return joined(part.kind, [self._by_cases(part.kind, group, depth + 1) for group in groups])

    def _by_cases(self, kind: Kind, group: list[Part], depth: int) -> Part:
        if len(group) == 1:
            return self.closed(group[0], depth)
        key = kind, tuple(group)
        if key not in self._split:
            together = joined(kind, group)
            risk = 1 << Counter(bit for part in group for bit in _bits(part.risks)).most_common(1)[0][0]
            cases = [self.closed(self._with_gates(together, risk, gate), depth) for gate in (NOTHING, PERFECT)]
            self._split[key] = Part(Kind.RISK, cases, self._leader[risk], whole=_tangle(together))
        return self._split[key]

    def _with_gates(self, root: Part, risk: int, gate: Part) -> Part:
        """`root` with `gate` in place of each gate of `risk`."""
        held, pending = self._held, [root]
        while pending:
            part = pending[-1]
            waiting = [child for child in part.children if child.risks & risk and (child, risk, gate) not in held]
            if waiting:
                pending += waiting
                continue
            pending.pop()
            if part.kind is Kind.ARC:
                self._leader[risk], held[part, risk, gate] = part.arc, gate
            else:
                self._budget.spend(_PART_WORK + len(part.children))
                children = [held.get((child, risk, gate), child) for child in part.children]
                held[part, risk, gate] = joined(part.kind, children, part.graph)
        return held[root, risk, gate]
