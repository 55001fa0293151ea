"""Birnbaum measures by sampling: what it is worth that an arc is at its top level and not at its lowest.

Failing states in which the arc is down tell that, but say little of an arc that is seldom down. For those the arc is
*swung* between its ends in plain states. Where that is too coarse as well, because it is rare for the arc to decide
anything, the arc is held down and failure is sampled afresh.
"""

from dataclasses import replace

import numpy as np

from jaxnet.engine import choose
from jaxnet.engine.statistic import Outcome, Statistic
from jaxnet.engine.study import Study
from jaxnet.flow.evaluators.choice import is_gridlike, is_large_grid
from jaxnet.flow.evaluators.evaluator import Effects
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.sampling.cut_sets.chernoff import Branch, WeightedCuts
from jaxnet.sampling.plain import DeviceSampler, EveryState
from jaxnet.sampling.tilted import SparseSampler
from jaxnet.stats.figures import Figures, between, exactly
from jaxnet.tuning import tuning

_RANGE, _ERROR = 1000, 0.03  # arcs within this factor of the most important are wanted to this standard error
_FEWEST_SWUNG, _MOST_SWUNG = 2000, 2_000_000  # fewer states resolve no arc that is worth 1%
_WORK_PER_SWING = 2  # on a grid, where a swing searches a few dozen nodes
_HELD_EFFORT = 0.1  # a hold gets a tenth of the usual search for cuts
_NOT_WORTH_HOLDING = 0.04  # a relative error that a hold would hardly better
_WORK_PER_HOLD = 250_000  # a small search for cuts, and its pilots; with scenarios, thrice that
_SEEN, _FEWEST_OF_A_CROWD = 3, 12  # errors above 0; a dozen holds cost as much as resolving a crowd does
_SCREEN_WORK, _SCREEN_TILTS = 1_500_000, 8  # as much as six holds, for a bound on each of some hundred arcs
_CROWD = 100  # an arc may be in many cuts like its likeliest, so the screen is this much wider than the range


def birnbaum_measures(study: Study, arcs: int) -> Outcome:
    """For the first `arcs`."""
    problem, run = study.problem, study.run
    span = (problem.capacities[:, -1] - problem.capacities[:, 0]) * (np.arange(len(problem.top)) < arcs)
    reach = study.reach_of(span)
    if study.is_sampled and study.measure == "reliability" and study.source.base.all():  # no arc can save any state
        return replace(study.measured(study.loss_alone, Outcome.of_measure), figures=exactly(np.zeros(arcs)))
    if study.is_sampled and isinstance(study.source.sampler, DeviceSampler) and problem.leader is None:
        swung = study.with_sampler(EveryState(study.source.sampler))
        found = swung.measured(_swings(study, np.arange(len(reach)), reach))
        figures = found.figures
    else:
        found = _by_restorations(study, reach)
        figures = found.figures
        if study.is_sampled and not choose.is_crude(run):
            figures = _with_swings(study, figures, reach)
    figures = _with_holds(study, figures, reach, found.method == "exact")
    return replace(found, figures=figures[:arcs])


def _by_restorations(study: Study, reach: Floats) -> Outcome:
    """Where failure is spread over a crowd of arcs, more samples resolve them all for less than holding each would."""
    chance, least, settings = (
        study.problem.probabilities[:, 0],
        _least_chance_of_lowest(study.problem),
        study.run.settings,
    )
    is_seen = least > 1e-280
    # A failing state of a scenario in which the arc is seldom down stands for all the more.
    statistic = _restorations(study, reach, np.where(is_seen, np.minimum(chance / np.maximum(least, 1e-280), 1e20), 1))

    def scaled(found: Outcome) -> Outcome:
        figures = found.figures.times(1 / np.maximum(chance, 1e-280)).at_most(reach)
        return replace(
            found, figures=figures.where(is_seen, between(0 * reach if study.evaluator.is_monotone else -reach, reach))
        )

    found = scaled(study.measured(statistic))
    if found.method != "rare" or settings.samples or settings.rel_error or study.run.should_stop():
        return found
    crowd = found.figures[_unresolved(found.figures, found.figures.ci[0].max())]
    errors = (crowd.std_error / np.maximum(crowd.value, 1e-300))[crowd.value > _SEEN * crowd.std_error]
    if len(errors) < _FEWEST_OF_A_CROWD:
        return found
    work = study.work_of(statistic.effects)
    samples = int(min(found.samples * (errors.max() / _ERROR) ** 2, tuning().holding_work / work))
    if samples < 2 * found.samples:
        return found
    more = scaled(study.sampled(statistic, samples, work))
    study.run.doubt(more.doubt)
    return more if more.samples > found.samples else found


def _least_chance_of_lowest(problem: Problem) -> Floats:
    """Each arc's [arcs], in any scenario."""
    chance, year = problem.probabilities[:, 0].copy(), problem.year
    if year is not None and len(year.chancy):
        chance[year.chancy] = year.probabilities(year.harshness.argmin(axis=0)[year.kind], np.arange(len(year.chancy)))[
            :, 0
        ]
    return chance


def _restorations(study: Study, reach: Floats, leverage: Floats) -> Statistic:
    """Each arc's measure times its chance of being at its lowest level."""
    problem = study.problem

    def effects(states: Outages) -> tuple[Integers, Effects]:
        shortfalls, found = study.evaluator.restorations(states, study.worth)
        if states.rows is not None:
            arc, rows = found.indices, np.repeat(states.rows, np.diff(found.indptr))
            found.data *= problem.probabilities[arc, 0] / problem.chance_of(arc, np.zeros_like(arc), rows)
        return shortfalls, found

    is_amount = study.measure == "shortfall"
    return Statistic(effects, reach, is_amount, "sum" if is_amount else "sole", leverage=leverage, is_signed=True)


def _swings(study: Study, arcs: Integers, reach: Floats) -> Statistic:
    def effects(states: Outages) -> tuple[Integers, Effects]:
        return study.evaluator.swings(states, arcs, study.worth)

    return Statistic(effects, reach[arcs], study.measure == "shortfall", cells=len(arcs), is_signed=True)


def _unresolved(figures: Figures, leader: float) -> Integers:
    """The arcs that may be in range and are not yet precise, the largest first."""
    is_open = (figures.ci[1] > leader / _RANGE) & (
        figures.std_error > _ERROR * np.maximum(figures.value, leader / _RANGE)
    )
    arcs = np.flatnonzero(is_open)
    return arcs[np.lexsort((-figures.ci[1, arcs], -figures.ci[0, arcs]))]


def _with_swings(study: Study, figures: Figures, reach: Floats) -> Figures:
    problem, arcs = study.problem, _unresolved(figures, figures.ci[0].max())
    if study.evaluator.repairs:
        arcs = arcs[: int(tuning().swinging_work / (_WORK_PER_SWING * _FEWEST_SWUNG))]
    elif problem.leader is not None:
        arcs = arcs[np.bincount(problem.leader, minlength=len(reach))[arcs] == 1]
    if not len(arcs) or study.run.should_stop():
        return figures
    swung, statistic = study.with_sampler(EveryState(SparseSampler(study.evaluator))), _swings(study, arcs, reach)
    work = swung.work_of(statistic.effects, statistic.cells)
    budget = min(study.dearness * tuning().swinging_work, 2 * study.default_work)
    found = swung.sampled(statistic, int(min(budget / work, _MOST_SWUNG)) + 2, work)
    return figures.improved(arcs, found.figures.at_most(reach[arcs]))


def _with_holds(study: Study, figures: Figures, reach: Floats, is_exact: bool) -> Figures:
    """Among listed states, only an arc that cannot be at its lowest level is left, and is listed with it there."""
    run, spent = study.run, 0.0
    if choose.is_crude(run) or not (is_exact or study.is_sampled):
        return figures
    arcs = np.flatnonzero(figures.std_error) if is_exact else _unresolved(figures, figures.ci[0].max())
    if not is_exact:
        arcs = arcs[figures.std_error[arcs] > _NOT_WORTH_HOLDING * figures.value[arcs]]
    for arc in arcs if is_exact else _screened(study, arcs, figures):
        if not is_exact and (spent > tuning().holding_work or run.should_stop()):
            break
        if not is_exact and arc not in _unresolved(figures, figures.ci[0].max()):
            continue
        held = study.of(study.problem.with_certain_lowest(int(arc)), _HELD_EFFORT)

        def effects(states: Outages, held: Study = held, arc: int = int(arc)) -> tuple[Integers, Effects]:
            shortfalls, found = held.evaluator.restorations(states, held.worth)
            return shortfalls, found[:, [arc]]

        statistic = Statistic(effects, reach[[arc]], study.measure == "shortfall", is_signed=True)
        if held.is_sampled:
            work = held.work_of(effects)
            found = held.sampled(statistic, 2048, work)
            wanted = _ERROR * max(float(found.figures.value[0]), figures.ci[0].max() / _RANGE, 1e-300)
            samples = min(
                2048 * min(float(found.figures.std_error[0]) / wanted, 1e3) ** 2, tuning().holding_work / 10 / work
            )
            found = held.sampled(statistic, int(samples), work) if samples > 2048 else found
            spent += _WORK_PER_HOLD * (1 if held.problem.year is None else 3) + work * (2048 + found.samples)
        else:
            found = held.measured(statistic)
        figures = figures.improved(np.array([arc]), found.figures.at_most(reach[[arc]]))
    return figures


def _screened(study: Study, arcs: Integers, figures: Figures) -> Integers:
    """Those of `arcs` whose likeliest cut, with the arc down, may be in range by Chernoff's bound. Likeliest first."""
    problem = study.problem
    is_grid = is_large_grid(problem) or (is_gridlike(problem) and study.source.singles is not None)
    if not len(arcs) or study.run.should_stop() or is_grid:
        return arcs[:0]
    if problem.year is not None or not study.evaluator.is_monotone:
        return arcs
    weighted = WeightedCuts(problem)
    tilts = np.unique(np.linspace(0, len(weighted.tilts) - 1, _SCREEN_TILTS).round().astype(int)).tolist()
    arcs = arcs[: int(_SCREEN_WORK / (2 * len(tilts) * weighted.work_per_cut))]
    copies = np.flatnonzero(np.isin(weighted.original, arcs) & (weighted.risk < 0))
    rarity, own = np.zeros(len(copies)), weighted.original[copies]
    for tilt in (tilt for tilt in tilts if len(copies) and not study.run.should_stop()):
        solved = weighted.lightest([Branch(0, tilt, (copy,)) for copy in copies.tolist()])
        held = weighted.tilts[tilt] * problem.capacities[own, 0] - weighted.weights(Branch(0, tilt))[copies]
        rarity = np.maximum(rarity, np.array([branch.rarity for branch in solved]) + held)
    bound = np.zeros(len(problem.top))
    bound[weighted.risk[weighted.risk >= 0]] = 1  # a risk with several gates is in no one cut's way
    np.maximum.at(bound, own, np.exp(-rarity))
    bound *= study.worth(problem.capacities[:, -1], problem.capacities[:, -1])
    arcs = arcs[np.argsort(-bound[arcs], kind="stable")]
    return arcs[bound[arcs] * _CROWD * _RANGE >= figures.ci[0].max()]
