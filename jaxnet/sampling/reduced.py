"""Failing states of the user's own arcs, drawn in the reduced network and handed down its tree."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxnet.exact.reduced import objective_for
from jaxnet.exact.reduction.flows import Flows
from jaxnet.exact.reduction.parts import Kind, Part, in_series, joined
from jaxnet.exact.reduction.reduction import reduction_of
from jaxnet.exact.reduction.residue import Residue, residue_of
from jaxnet.exact.reduction.scenarios import LEAST_GAIN
from jaxnet.exact.reduction.states import Given, States
from jaxnet.network.histogram import Histogram
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem
from jaxnet.runtime.budget import OutOfReachError
from jaxnet.runtime.randomness import KeyData
from jaxnet.runtime.run import Run
from jaxnet.stats.failures import Failures, FailureSampler, Unseen

_UNSEEN = 1e-6  # the share of failure that may be dropped: far less than one sample of any run
_SELDOM = 0.01  # of the states: a tail that is missed only among so few is missed by no more than that
_MOST_ARCS = 20_000  # states are dense here, and each part costs a call of NumPy for every chunk
_MOST_CELLS = 2**23  # of the states of one chunk, whose random numbers then take 64 MB
_ARC_WORK = 0.12  # for one state, of drawing one arc twice and listing it


def reduced_sampler(
    problem: Problem, run: Run, core_sampler: Callable[[Problem], FailureSampler]
) -> FailureSampler | None:
    """None where reductions gain little. `core_sampler` gives a sampler for what they leave, if they leave anything."""
    if len(problem.top) > _MOST_ARCS:
        return None
    if (reduction := reduction_of(problem, run.should_stop)) is None:
        return None
    tied, flows = reduction.within(_UNSEEN, objective_for(problem, "reliability")), reduction.flows
    flows.of(tied.root)
    pieces = in_series(tied.root)
    solved = joined(Kind.SERIES, [part for part in pieces if flows.has(part)])
    unsolved = [part for part in pieces if not flows.has(part)]
    if (flow := flows.of(solved)) is None:
        return None
    residue = None
    if unsolved and flow.values[-1] == problem.demand:
        flows.of(rest := joined(Kind.SERIES, unsolved))
        residue = residue_of(rest, flows)
        if flow.values[0] == problem.demand and len(residue.parts) > (1 - LEAST_GAIN) * len(problem.top):
            return None
    try:
        states = States([solved, *(residue.parts if residue else [])], flows)
    except OutOfReachError:
        return None
    core = (residue, core_sampler(residue.problem)) if residue else None
    return _ReducedSampler(flows, states, (solved, flow), core, tied.dropped, not unsolved)


class _ReducedSampler:
    """In the first part of failure a solved piece fails, which is drawn exactly. In the others only a core does."""

    def __init__(
        self,
        flows: Flows,
        states: States,
        solved: tuple[Part, Histogram],
        core: tuple[Residue, FailureSampler] | None,
        dropped: float,
        is_solved: bool,
    ) -> None:
        self._flows, self._states, self._core, self._dropped = flows, states, core, dropped
        self._is_solved = is_solved
        problem, (self._solved, flow) = flows.problem, solved
        self._failing = flow.only(flow.values < problem.demand)
        # Half of the draws go by probability, and half by the part in the expected shortfall.
        harms = self._failing.weights * (problem.demand - self._failing.values)
        self._chances = (self._failing.weights / (self._failing.total or 1) + harms / (harms.sum() or 1)) / 2
        self._works, self._samples = float(flow.above(np.array(problem.demand - 1))), 0
        self.method = core[1].method if core else "rare"
        self.failing_share = bool(self._failing.total) + (core[1].failing_share if core else 0.0)
        self.work = (
            0.1 + self.failing_share * (states.work + _ARC_WORK * len(problem.top)) + (core[1].work if core else 0)
        )
        self._at_once = max(1, _MOST_CELLS // max(len(problem.top), 4 * states.widest))
        self.chunk_size = min(self._at_once, core[1].chunk_size) if core else self._at_once

    def begin(self) -> None:
        self._samples = 0
        if self._core:
            self._core[1].begin()

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        rng, failing = np.random.default_rng(key.tolist()), self._failing
        self._samples += samples
        count = samples if failing.total else 0
        drawn = rng.choice(len(failing.values), count, p=self._chances) if count else np.zeros(0, np.int64)
        weights = failing.weights[drawn] / self._chances[drawn]
        parts = [Failures(samples, self._expanded(failing.values[drawn], None, rng), np.arange(count), weights)]
        for part in self._core[1].draw(samples, rng.integers(2**32, size=2, dtype=np.uint32)) if self._core else ():
            states = self._expanded(np.full(len(part.states), self._flows.problem.demand), part.states, rng)
            parts.append(Failures(part.draws, states, part.draw, part.weights * self._works))
        return parts

    def unseen(self) -> Unseen:
        core, own = self._core[1].unseen() if self._core else Unseen(0.0, knows_tail=True), self._failing.total
        return replace(
            core,
            resolution=max(2 * own / max(self._samples, 1), self._works * core.resolution),
            unmeasured=self._works * (core.unmeasured + self._dropped),
            # Beside a solved piece that fails, a core is drawn plainly.
            knows_tail=core.knows_tail and (self._is_solved or own < _SELDOM),
            ceiling=min(own + core.ceiling + self._dropped, 1.0),
        )

    def _expanded(self, flows: Integers, of_core: Outages | None, rng: np.random.Generator) -> Outages:
        """States in which the solved pieces have `flows` [states], and the core is as in `of_core`, if given."""
        problem, chunks = self._flows.problem, []
        for start in range(0, max(len(flows), 1), self._at_once):
            chunk = slice(start, start + self._at_once)
            rows = np.arange(len(flows[chunk]))
            everywhere = np.ones(len(rows), bool)
            draws, states = rng.random((len(rows), len(problem.top))), np.zeros((1, 1), problem.level_type)
            for cutoffs in np.cumsum(problem.probabilities, axis=1).T:
                states = states + (draws >= cutoffs[None])
            states = np.minimum(states, problem.support[1][None])
            self._states.fill(states, self._solved, Given(rows, flows[chunk], everywhere), rng)
            if self._core and of_core is not None:
                residue = self._core[0]
                levels = residue.problem.followed(of_core[chunk].dense(residue.problem))
                for part, capacities, own in zip(residue.parts, residue.problem.capacities, levels.T, strict=True):
                    if part.kind is Kind.ARC:
                        states[:, part.arc] = own
                    else:
                        self._states.fill(states, part, Given(rows, capacities[own], everywhere), rng)
            chunks.append(Outages.of(problem, states))
        return Outages.joined(chunks)
