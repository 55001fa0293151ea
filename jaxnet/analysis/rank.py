"""Which arc should be expanded, doubled or hardened, or which project built?

Adding to an arc helps only in failing states in which it is at its top level and in every minimum cut. There it
lessens the shortfall by its *relief*, and saves the state if that is all of the shortfall.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import Any, Unpack

import numpy as np

from jaxnet import limits
from jaxnet.analysis import base_case, questions
from jaxnet.engine import exact
from jaxnet.engine.projects import hardening_gains, project_gains, twin_gains
from jaxnet.engine.statistic import Outcome, Statistic
from jaxnet.engine.study import Study, unit_of
from jaxnet.errors import InputError, shown
from jaxnet.flow.contexts import host_analysis
from jaxnet.network import amounts, values
from jaxnet.network.model import Network
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.projects import Project, checked_choice, twins
from jaxnet.results import ArcGain, GainCurves, Measure, ProjectGain, Ranking
from jaxnet.runtime.run import Run
from jaxnet.settings import Options
from jaxnet.stats import intervals

_UNIT_FOR_UNIT = "gain_curves, which takes a unit of capacity to save a unit; use rank with each addition"
_EQUAL = 1e-12  # exact gains that differ by less, relatively, differ by rounding


@host_analysis
def rank(
    network: Network,
    add: values.Number | None = None,
    *,
    projects: Any = None,
    twin: bool = False,
    harden: values.Number | None = None,
    measure: Measure = "reliability",
    **options: Unpack[Options],
) -> Ranking:
    """The gain from each of many changes alone, best first, all from one experiment. Give one of the first four.

    The gain is the rise in reliability, or with `measure="shortfall"` the fall in expected shortfall.

    Args:
        add: The capacity to add to an arc's top level.
        projects: A table of things that could be built: a path, a list of mappings or a DataFrame.
        twin: Whether to give an arc a second like it, which fails on its own but shares its risks.
        harden: What multiplies an arc's chance of each level below its top.
    """
    network, run = questions.begin(network, options)
    asked, measure = checked_choice(add, projects, twin, harden), base_case.checked_measure(measure)
    names, listed = network.component_ids, None
    if "add" in asked:
        problem, found = _of_additions(network, asked["add"], measure, run)
    elif "harden" in asked:
        problem, found = _of_hardening(network, float(asked["harden"]), measure, run)
    elif twin:
        (problem, found), names = _of_twins(network, measure, run), names[: len(network.arcs)]
    else:
        listed = questions.projects_of(projects, network, run)
        problem, found = _of_projects(network, listed, measure, run)
    gain = found.figures[: len(listed or names), 0] if found.figures.value.ndim > 1 else found.figures
    gain = gain[: len(listed or names)]
    ranks, gain = _ranks(found, gain.value, gain.std_error, run.alpha), gain.times(unit_of(problem, measure))
    rows = list(zip(gain.value.tolist(), gain.std_error.tolist(), map(tuple, gain.ci.T.tolist()), strict=True))
    figures: Iterator[tuple[int, dict[str, Any]]] = (
        (at, dict(zip(("rank", "gain", "std_error", "ci"), (place, *rows[at]), strict=True)))
        for at, place in ranks.items()
    )
    return Ranking(
        **{key: values.plain(amount) for key, amount in asked.items()},  # type: ignore[arg-type]
        twin=twin or None,
        measure=measure,
        before=base_case.estimate_of(found, problem, measure, run),
        arcs=() if listed else tuple(ArcGain(arc=names[at], **own) for at, own in figures),
        projects=tuple(_project_gain(listed[at], own) for at, own in figures) if listed else None,
        **questions.summary(network, run, found.method, found.samples),
    )


def _of_additions(network: Network, amount: Decimal, measure: Measure, run: Run) -> tuple[Problem, Outcome]:
    (problem, added), arcs = _posed(network, [amount], measure, run), len(network.components)
    found = exact.gains(problem, arcs, added, run, measure)
    if found is None:
        study = Study(problem, run, measure)
        found = study.measured(_gains(study, arcs, added, is_curve=False))
    return problem, found


def _of_hardening(network: Network, factor: float, measure: Measure, run: Run) -> tuple[Problem, Outcome]:
    problem, count = _posed(network, [], measure, run)[0], len(network.components)
    is_lower = np.arange(problem.capacities.shape[1]) < problem.top[:count, None]
    chances = (problem.worst_probabilities[:count] * is_lower).sum(axis=1)
    if factor * chances.max() > 1 + _EQUAL:
        name = shown(network.component_ids[chances.argmax()])
        raise InputError(f"hardening by {factor:g} would give {name} a chance of failure above 1")
    return problem, hardening_gains(problem, count, factor, run, measure)


def _of_twins(network: Network, measure: Measure, run: Run) -> tuple[Problem, Outcome]:
    """Under DC power flow a twin changes the reactance between its ends, and so is an arc of its own."""
    if questions.is_dc(run):
        return _of_projects(network, twins(network), measure, run)
    problem, pose = _posed(network, [], measure, run)[0], partial(questions.offer_of, network, run=run)
    return problem, twin_gains(problem, len(network.arcs), partial(twins, network), pose, run, measure)


def _of_projects(network: Network, listed: Sequence[Project], measure: Measure, run: Run) -> tuple[Problem, Outcome]:
    pose = partial(questions.offer_of, network, run=run)
    offer = pose(listed)
    questions.inspect(offer.standing, run)
    return offer.standing, project_gains(offer, pose, run, measure)


def _project_gain(project: Project, figures: dict[str, Any]) -> ProjectGain:
    ratio = figures["gain"] / float(project.cost) if project.cost else None
    return ProjectGain(project=project.name, cost=values.plain(project.cost), gain_per_cost=ratio, **figures)


@host_analysis
def gain_curves(network: Network, additions: Iterable[values.Number], **options: Unpack[Options]) -> GainCurves:
    """Every arc's whole curve, over the `additions` to its top level, all from one experiment."""
    network, run = questions.begin(network, options, only_transport=_UNIT_FOR_UNIT)
    listed, arcs = amounts.checked(additions, "additions"), len(network.components)
    limits.check(len(listed) * arcs, limits.RESULT_CELLS, "arcs times additions")
    problem, added = _posed(network, listed, "reliability", run)
    found = exact.gains(problem, arcs, added, run, "reliability")
    if found is None:
        study, (distinct, column) = Study(problem, run, "reliability"), np.unique(added, return_inverse=True)
        found = study.measured(_gains(study, arcs, distinct, is_curve=True))
        gain = found.figures.transposed[:arcs][:, column].times(added[None] > 0)
    else:
        gain = found.figures
    before = base_case.estimate_of(found, problem, "reliability", run)
    left = np.clip(before.unreliability - gain.value, 0, 1) if found.left is None else found.left
    return GainCurves(
        arcs=network.component_ids,
        additions=tuple(map(values.plain, listed)),
        before=before,
        gain=gain.value,
        gain_std_error=gain.std_error,
        reliability=np.where(left < 0.5, 1 - left, before.reliability + gain.value),
        unreliability=left,
        std_error=_error_of_what_is_left(found, gain.value, gain.std_error),
        **questions.summary(network, run, found.method, found.samples),
    )


def _posed(network: Network, additions: list[Decimal], measure: Measure, run: Run) -> tuple[Problem, Integers]:
    """A part of a unit never saves a state, but it does lessen a shortfall."""
    problem = questions.problem_of(network, run, additions if measure == "shortfall" else ())
    questions.inspect(problem, run)
    return problem, amounts.in_units(additions, problem)


def _gains(study: Study, arcs: int, additions: Integers, *, is_curve: bool) -> Statistic:
    """For the first `arcs` and ascending `additions` [points]."""
    problem = study.problem
    can_gain = problem.capacities[:, -1] < problem.ceiling
    if problem.year is not None:
        can_gain[problem.year.arcs] = True
    added = additions[-1] * (can_gain & (np.arange(len(can_gain)) < arcs))
    return Statistic(
        lambda states: study.evaluator.expansions(states, added, study.worth),
        reach=study.worth(added, added).astype(float),
        is_amount=study.measure == "shortfall",
        control=None if is_curve else "sole" if study.measure == "reliability" else "sum",
        onsets=additions if is_curve else None,
        keeps=not is_curve,
        is_signed=bool(added[problem.is_unbuilt].any()),
    )


def _ranks(found: Outcome, gain: Floats, error: Floats, alpha: float) -> dict[int, int]:
    """Each arc's rank, best first. An arc shares that of its leader until their difference is beyond doubt."""
    # A leader leads partly by luck, so the risk is shared among all the pairs that could have been compared.
    width = intervals.normal_width(alpha / max(1, math.comb(np.count_nonzero(gain), 2)))

    def is_behind(leader: int, arc: int) -> bool:
        lead = gain[leader] - gain[arc] - _EQUAL * abs(gain[leader])
        if found.means is None or lead <= 0:
            return bool(lead > width * (error[leader] + error[arc]))
        # One disagreement that the kept draws would not show is allowed for as well.
        unseen = found.floor[[leader, arc]].max() / math.sqrt(found.means.kept_share)
        if not width * unseen < lead <= width * (error[leader] + error[arc] + unseen):
            return bool(lead > width * unseen)
        return bool(lead > width * math.hypot(found.means.difference_error(leader, arc), unseen))

    ranks: dict[int, int] = {}
    leader = place = last = 0
    for arc in np.argsort(-gain, kind="stable").tolist():
        # Arcs that gain nothing, as most of a large grid's do, cannot be told apart.
        if not ranks or ((gain[last] or gain[arc]) and is_behind(leader, arc)):
            leader, place = arc, len(ranks) + 1
        ranks[arc], last = place, arc
    return ranks


def _error_of_what_is_left(found: Outcome, gain: Floats, error: Floats) -> Floats:
    """The states that are saved are among those that fail, so their errors partly cancel."""
    before, whole = float(found.before.value), float(found.before.std_error)
    if found.means is None or found.least:
        return error + whole if found.means is None else np.hypot(error, whole)
    if not before:
        return np.full_like(gain, whole)
    share, left = gain / before, np.maximum(1 - gain / before, 0)
    relative = (
        (whole / before) ** 2 - np.minimum(error / before, whole / before) ** 2 + 2 * share * left / found.samples
    )
    return np.maximum(before * np.sqrt(relative), np.maximum(whole * left, found.floor.max()))
