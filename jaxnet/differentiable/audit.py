"""Host: what the listed cuts miss. The rare-failure estimator finds such states, and a tilt is fitted to them."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxnet.differentiable.cut_list import CutList, CutListing
from jaxnet.differentiable.shortages import CUTS_SHARE, plain_reach
from jaxnet.differentiable.unlisted import Crowds
from jaxnet.errors import JaxnetWarning
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.network.question import about_network
from jaxnet.runtime.run import Run
from jaxnet.sampling.rare.sampler import rare_sampler
from jaxnet.settings import Settings

_SLIGHT = 1e-3  # a share of the failures that is below the error of the usual samples
_MODEST_MOVE = 10  # a fall in the unreliability; crowds are sought if cuts would be drawn from after it
_NOTABLE = 0.1  # unseen failures of this share are worth a warning
_EFFORT, _SAMPLES = 0.25, 2048  # a few seconds, for a figure that need only be right within a factor of 2
_REFITS, _REFIT_CELLS, _MOST_REFIT_STATES = 3, 2**22, 2**14  # each takes some tenths of a second
_KINDS_AN_OCTAVE = 2  # arcs are alike if their capacities and probabilities are within about 40%
_TELLING_STATES = 30  # a fit to fewer, by effective count, is mostly noise
_HEAVY = 0.25  # a state is unseen if one draw of it would add this share to the estimate
_WORTH_DRAWS = 0.5  # a tilt that sees less of its crowd would only add wild terms


class UnlistedCuts(NamedTuple):
    forced: Floats  # [arcs, levels]
    measured_at: Floats  # [arcs, levels]
    mass: float
    error: float  # a share of `mass`: what is unseen, and the standard error of the rest
    is_drawn: bool
    missed: float  # the unseen share of all failure at `measured_at`


def audit(lists: Sequence[CutList], undecided: float, samples: int) -> tuple[list[tuple[int, UnlistedCuts]], float]:
    """The crowds with their groups, and the share of failure that is unseen at the network's own probabilities.

    They matter where cuts are drawn in place of the `undecided` mass, or would be after a modest move. A curve is
    judged at its ends, and the mended network at the upper one.
    """

    def crowd_of(group: int, search: CutListing) -> UnlistedCuts | None:
        is_used = undecided > search.chance * plain_reach(samples) / _MODEST_MOVE
        return _crowd(search, lists[group].members, samples) if is_used else None

    last = len(lists) - 1
    own, *mended = lists[last].searches
    found = {group: crowd for group in sorted({0, last}) if (crowd := crowd_of(group, lists[group].searches[0]))}
    is_hidden = mended and (last not in found or found[last].mass < _NOTABLE * own.chance)
    hidden = [(last, crowd)] if is_hidden and (crowd := crowd_of(last, mended[-1])) else []
    return [*found.items(), *hidden], max((crowd.missed for crowd in found.values()), default=0.0)


def _crowd(search: CutListing, members: Flags, samples: int) -> UnlistedCuts | None:
    """The failures of the search's problem in which none of `members` [cuts, arcs] fails, unless they are slight."""
    problem = search.problem
    if search.left_out(members) <= _SLIGHT * search.chance or not search.chance:
        return None
    run = Run(Settings(seed=0))  # this sets a proposal and an error bar, and no estimate, so it needs no key
    sampler = rare_sampler(problem, run, effort=_EFFORT)
    sampler.begin()
    parts = sampler.draw(min(_SAMPLES, sampler.chunk_size), run.next_key())
    states = np.concatenate([part.states.dense(problem) for part in parts])
    weights = np.concatenate([part.weights / max(part.draws, 1) for part in parts])
    is_odd = np.concatenate([part.draw % 2 == 1 for part in parts])
    total, is_unlisted = weights.sum(), _is_unlisted(problem, members, states) & (weights > 0)
    if not is_unlisted.any():
        return None
    states, weights = states[is_unlisted], weights[is_unlisted]
    forced = _forced(problem, states, weights, is_odd[is_unlisted])
    forced = _refitted(problem, members, forced, np.random.default_rng(run.next_key()))
    steps = np.exp(np.minimum(_log_weights(problem, forced, states), 0)) / (samples * CUTS_SHARE / 2)
    is_heavy, mass = steps > _HEAVY * total, weights.sum()
    unseen, variance = weights[is_heavy].sum(), weights[~is_heavy] @ (steps[~is_heavy] / mass) / mass
    is_drawn = unseen < (1 - _WORTH_DRAWS) * mass
    error = np.hypot(unseen / mass, variance**0.5) if is_drawn else 1.0
    return UnlistedCuts(forced, problem.probabilities, mass, error, is_drawn, (unseen if is_drawn else mass) / total)


def build_crowds(found: Sequence[tuple[int, UnlistedCuts]], arcs: int, levels: int) -> Crowds:
    """From each crowd with its group, over the first `arcs` arcs."""
    groups, crowds = [group for group, _ in found], [crowd for _, crowd in found]
    return Crowds(
        np.array([crowd.forced[:arcs] for crowd in crowds], np.float32).reshape(-1, arcs, levels),
        np.array([crowd.measured_at[:arcs] for crowd in crowds], np.float32).reshape(-1, arcs, levels),
        np.array([crowd.mass for crowd in crowds], np.float32),
        np.array([crowd.error for crowd in crowds], np.float32),
        np.array([crowd.is_drawn for crowd in crowds], bool),
        np.array(groups, np.int32),
    )


def warn_if_notable(missed: float, function: str, advice: str, which: str = "") -> None:
    """`missed` is the share of all failure that `function` cannot see."""
    if missed > _NOTABLE:
        message = (
            f"{which}failure is spread over more cuts than can be listed: where it is rare, {function} sees only "
            f"about {100 * (1 - missed):.2g}% of it. {advice}"
        )
        warnings.warn(message, JaxnetWarning, stacklevel=3)


def _is_unlisted(problem: Problem, members: Flags, states: Integers) -> Flags:
    used = members.any(axis=0)
    return (problem.capacities_at(states)[:, used].astype(float) @ members[:, used].T >= problem.demand).all(axis=1)


def _pooled_shares(problem: Problem, states: Integers, weights: Floats, is_odd: Flags) -> Floats:
    """Of the levels [arcs, levels]. Like arcs differ only as far as two independent halves of the states agree."""
    levels, halves = range(problem.probabilities.shape[1]), np.stack([weights, weights * is_odd, weights * ~is_odd])
    sums = np.stack([halves @ (states == level) for level in levels], axis=2)
    shares = sums / np.maximum(halves.sum(axis=1), 1e-300)[:, None, None]
    traits = np.hstack([problem.probabilities + 1e-300, problem.capacities + 1.0])
    kind = np.unique(np.rint(_KINDS_AN_OCTAVE * np.log2(traits)), axis=0, return_inverse=True)[1].ravel()

    def mean(figures: Floats) -> Floats:
        return (np.bincount(kind, figures) / np.bincount(kind))[kind]

    usual = np.apply_along_axis(mean, 1, shares)
    whole, odd, even = shares - usual
    agreed = mean((odd * even).sum(axis=1)) / np.maximum(mean((whole**2).sum(axis=1)), 1e-300)
    return usual[0] + agreed.clip(0, 1)[:, None] * whole


def _forced(problem: Problem, states: Integers, weights: Floats, is_odd: Flags) -> Floats:
    """How often [arcs, levels] to force each level, so that it is as common as among the weighted `states`."""
    levels, chances = np.arange(problem.probabilities.shape[1]), problem.probabilities
    shares = _pooled_shares(problem, states, weights, is_odd)
    is_lower = levels < problem.top[:, None]
    free = np.minimum((shares * ~is_lower).sum(axis=1) / np.maximum((chances * ~is_lower).sum(axis=1), 1e-300), 1)
    excess = np.maximum(shares - free[:, None] * chances, 0) * is_lower
    return excess * ((1 - free) / np.maximum(excess.sum(axis=1), 1e-300))[:, None]


def _tilt(problem: Problem, forced: Floats) -> Floats:
    return forced + np.maximum(1 - forced.sum(axis=1, keepdims=True), 0) * problem.probabilities


def _log_weights(problem: Problem, forced: Floats, states: Integers) -> Floats:
    """Of `states` [batch, arcs], were they drawn from the tilt."""
    logs = np.log(np.maximum(problem.probabilities, 1e-300)) - np.log(np.maximum(_tilt(problem, forced), 1e-300))
    return logs[np.arange(len(logs)), states].sum(axis=1)


def _refitted(problem: Problem, members: Flags, forced: Floats, random: np.random.Generator) -> Floats:
    """By the cross-entropy method: the audit's states are few and alike, and the tilt's own are cheap."""
    solver, arcs = Solver(about_network(problem)), len(problem.top)
    count, seen = min(_REFIT_CELLS // arcs + 1, _MOST_REFIT_STATES), 0.0
    for _ in range(_REFITS):
        uniform, ends = random.random((count, arcs), np.float32), np.cumsum(_tilt(problem, forced), axis=1)
        states = sum((uniform >= end for end in ends.T[:-1]), np.zeros(uniform.shape, problem.level_type))
        states = np.minimum(states, problem.top.astype(problem.level_type))
        states = states[solver.flows(problem.capacities_at(states)) < problem.demand]
        states = states[_is_unlisted(problem, members, states)]
        logs = _log_weights(problem, forced, states)
        weights = np.exp(logs - logs.max(initial=-np.inf))
        if not len(states) or (telling := weights.sum() ** 2 / (weights @ weights)) < _TELLING_STATES / 10:
            break
        seen += telling
        fitted = _forced(problem, states, weights, np.arange(len(states)) % 2 == 1)
        forced = forced + (fitted - forced) * telling / (seen + _TELLING_STATES)
    return forced
