"""Each project's gain alone, or that of a twin or of the hardening of each arc, from one experiment.

A change of one arc for the better is part of a `Layer`. Any other project is tried as built, in the same states.
Figures are in the problem's units.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jaxnet import limits
from jaxnet.engine import choose, exact_projects, layers, switching
from jaxnet.engine.as_built import AsBuilt
from jaxnet.engine.exact_projects import Variants
from jaxnet.engine.layers import Layer
from jaxnet.engine.statistic import Outcome, Statistic
from jaxnet.engine.study import Study
from jaxnet.flow.evaluators.evaluator import Effects
from jaxnet.network.building.offer import Offer
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem
from jaxnet.network.projects import Project
from jaxnet.results import Measure
from jaxnet.runtime.run import Run
from jaxnet.sampling.plain import is_listable
from jaxnet.stats.figures import Figures

Posing = Callable[[Sequence[Project]], Offer]
"""The network with some projects."""


def hardening_gains(problem: Problem, count: int, factor: float, run: Run, measure: Measure) -> Outcome:
    """[count]. The arc is as it was with the chance `factor`, and else at its top level, so the gain is linear."""
    layer = layers.restoring(problem, count)
    variants = {arc: partial(problem.with_certain_top, arc) for arc in np.flatnonzero(layer.most[0]).tolist()}
    found = _of_each_arc(problem, layer, lambda: variants, run, measure)
    whole, share = found.figures, 1 - factor
    figures = Figures(whole.value * share + 0.0, whole.std_error * abs(share), np.sort(whole.ci * share, axis=0) + 0.0)
    return replace(found, figures=figures, means=None if share <= 0 else found.means)


def twin_gains(
    problem: Problem, count: int, twins: Callable[[], Sequence[Project]], pose: Posing, run: Run, measure: Measure
) -> Outcome:
    """[count], under transport, where a twin is more capacity in its arc's place and so needs no arc of its own."""
    return _of_each_arc(problem, layers.twinning(problem, count), lambda: _variants(twins(), pose), run, measure)


def project_gains(offer: Offer, pose: Posing, run: Run, measure: Measure) -> Outcome:
    """[projects]"""
    count, arcs = len(offer.projects), [offer.arcs_of(project) for project in range(len(offer.projects))]
    is_layered = offer.is_harmless & np.array([len(own) == 1 for own in arcs])
    alone, others = np.flatnonzero(is_layered).tolist(), np.flatnonzero(~is_layered).tolist()
    undrawn = np.array([arcs[each][0] for each in alone if offer.projects[each].new_arcs], np.int64)
    problem = offer.standing.with_certain_top(undrawn)
    is_listed = choose.tries_exact(run) and is_listable(problem) and not any(map(offer.changes_odds, others))
    if not is_listed and exact_projects.is_worth_trying(problem, count, run):
        variants = _variants(offer.projects, pose)
        if found := exact_projects.by_differences(pose(()).standing, variants, count, problem.unit, run, measure):
            return found
    study = Study(problem, run, measure)
    study.is_listed = is_listed
    choose.refuse_unlisted(problem, run, is_listed)
    return _measured(study, _layers(offer, problem, alone, arcs), AsBuilt(offer, study, others), count)


def _variants(projects: Sequence[Project], pose: Posing) -> Variants:
    return {place: partial(lambda one: pose([one]).built([0]), project) for place, project in enumerate(projects)}


def _of_each_arc(
    problem: Problem, layer: Layer, variants: Callable[[], Variants], run: Run, measure: Measure
) -> Outcome:
    count, found = len(layer.arcs), None
    if problem.year is None:
        found = exact_projects.in_one_pass(problem, layer, run, measure)
    is_listed = choose.tries_exact(run) and is_listable(problem)
    if found is None and not is_listed and problem.year and exact_projects.is_worth_trying(problem, count, run):
        found = exact_projects.by_differences(problem, variants(), count, problem.unit, run, measure)
    return found or _measured(Study(problem, run, measure), [layer], None, count)


def _layers(offer: Offer, problem: Problem, projects: list[int], arcs: list[Integers]) -> list[Layer]:
    """The first project of each arc is in the first layer, its second in the next, and so on."""
    members, depth = list[list[int]](), dict[int, int]()
    for project in projects:
        depth[arc] = place = depth.get(arc := int(arcs[project][0]), -1) + 1
        members += [[] for _ in range(len(members), place + 1)]
        members[place].append(project)
    limits.check(len(members) * problem.capacities.size, limits.ARC_LEVELS, "levels times the projects of one arc")
    return [
        layers.building(problem, offer.built(own), np.array([arcs[each][0] for each in own]), np.array(own))
        for own in members
    ]


def _measured(study: Study, stack: list[Layer], tried: AsBuilt | None, count: int) -> Outcome:
    """The figures of `tried` projects that do harm in failing states follow the first `count`."""
    from scipy.sparse import csr_array

    columns, is_dc = count + (len(tried.harmful) if tried else 0), study.problem.wiring is not None
    switched = switching.Switching(study, stack, columns) if is_dc else None
    parts = [switched.effects if switched else layers.effects_of(study, stack, columns)] if stack else []
    reach, can_harm = layers.reach_of(study, stack, columns), np.zeros(columns, bool)
    if switched:
        can_harm |= switched.can_harm
    if tried and tried.projects:
        parts.append(partial(tried.effects, columns=columns))
        reach = np.maximum(reach, tried.reach(columns))
        can_harm[tried.projects] |= is_dc

    def effects(states: Outages) -> tuple[Integers, Effects]:
        (shortfalls, found), *rest = (part(states) for part in parts)
        return shortfalls, sum((csr_array(more) for _, more in rest), found)

    is_amount, stacked = study.measure == "shortfall", sum(len(layer.arcs) for layer in stack[1:])
    statistic = Statistic(
        effects,
        reach,
        is_amount,
        "sum" if is_amount else "sole",
        cells=stacked,
        keeps=True,
        leverage=switched.leverage if switched else 1.0,
        is_signed=bool(can_harm.any()),
    )
    found = study.measured(statistic)
    if is_dc:
        figures = found.figures
        value, ci = (np.where(can_harm, each, np.maximum(each, 0)) for each in (figures.value, figures.ci))
        return replace(found, figures=Figures(value, figures.std_error, ci))
    if tried and tried.harmful:
        return replace(found, figures=tried.less_harm(found.figures, count), means=None)
    return found
