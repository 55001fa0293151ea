"""Which method serves. Nothing else reads the one that the user named.

Choices rest on work and on seeded pilots, never on a clock.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from jaxnet.engine import rectangles
from jaxnet.engine.dc import dc_source
from jaxnet.engine.pilots import failing_pilot, helpful_singles
from jaxnet.engine.statistic import Source
from jaxnet.errors import InputError
from jaxnet.exact import bounds
from jaxnet.exact.rectangles.closing import Closing
from jaxnet.exact.rectangles.partition import Partition, whole_space
from jaxnet.exact.reduced import Split, splitter_of
from jaxnet.flow.choice import narrow_order, platform_of
from jaxnet.flow.evaluators.by_circuit import CircuitEvaluator
from jaxnet.flow.evaluators.choice import is_gridlike, is_large_grid
from jaxnet.flow.evaluators.evaluator import Evaluator, work_per_state
from jaxnet.flow.kernels import paths
from jaxnet.flow.repairer import has_host
from jaxnet.flow.shapes import word_type
from jaxnet.flow.solver import Solver
from jaxnet.network.histogram import Histogram
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.question import Question
from jaxnet.results import Measure
from jaxnet.runtime.run import CHUNK_WORK, Run
from jaxnet.sampling.counting.rectangles import CountedExperiment, over_rectangles
from jaxnet.sampling.counting.repaired import RepairedExperiment
from jaxnet.sampling.counting.screening import screened
from jaxnet.sampling.counting.year import YearSampler, suits_devices
from jaxnet.sampling.grids.contingencies import search_work
from jaxnet.sampling.grids.strata import GridStrata
from jaxnet.sampling.plain import DeviceSampler
from jaxnet.sampling.rare.cut_strata import CutStrata
from jaxnet.sampling.rare.experiment import RareExperiment, by_cuts
from jaxnet.sampling.rare.sampler import StratifiedSampler, rare_sampler
from jaxnet.sampling.rare.strata import Strata
from jaxnet.sampling.reduced import reduced_sampler
from jaxnet.sampling.scenarios.strata import ScenarioStrata
from jaxnet.sampling.single_outages import find_singles
from jaxnet.sampling.tilted import SparseSampler, find_tilts
from jaxnet.stats.counts import CountedAnswer, no_bounds
from jaxnet.stats.estimates import Experiment
from jaxnet.stats.failures import FailureSampler
from jaxnet.stats.intervals import normal_width
from jaxnet.stats.stopping import DECENT_ERROR, is_too_late

# When failure counts as rare.
_RARE_FOR_RECTANGLES = 1e-2  # above this, a draw from a list of cuts costs more than the plain draws that it stands for
_RARE_FOR_STUDIES = 0.005  # there, two million plain samples no longer give the unreliability to 1%
_RARE_ON_A_GRID = 1e-3  # single outages are known exactly, and a search for cuts is dear
_SURELY_RARE = 1e-4  # below this, a pilot of plain draws would see nothing

_PATIENT_WORK = 4_000_000  # about what the rare-failure estimator spends before its first answer
_GUARANTEE = 4  # a guaranteed interval is worth this many times the work of an asymptotic one
_HOPELESS_WORK = 1e14  # years, so that a run of rectangles would see no failure at all
_MOST_ARCS_OF_A_QUICKER_CIRCUIT = 2000  # on grids the circuit wins at 700 arcs, and loses threefold at 2,900
_LEAST_ARCS_WITHOUT_STRATA = 1000  # from here on a split costs more than the samples that it saves
_PATHS_SHARE = 0.6  # augmenting paths take about this much of their nominal work where they are at their best
_FEWEST_TOGETHER = 32  # networks: fewer are through one by one, mostly exactly, before a batch has compiled

Ready = Experiment | CountedAnswer


def tries_exact(run: Run) -> bool:
    return run.settings.method in ("auto", "exact")


def tries_cuts(problem: Problem, run: Run) -> bool:
    """Whether to try the exact methods other than enumeration. They all take it that no outage helps."""
    return tries_exact(run) and problem.wiring is None


def refuse_under_dc(run: Run) -> None:
    """Any method that rests on outages never helping."""
    method = run.settings.method
    if method in ("importance", "stratified", "rare") or _is_decomposition_fixed(run):
        asked = "rounds and splits" if method in ("auto", "crude", "exact") else f"the method {method}"
        means = "cuts" if method == "rare" else "rectangles"
        raise InputError(
            f"{asked} cannot serve the model dc: {means} take it that an outage never helps, and under DC power flow "
            "losing a line can; use the method auto, crude or exact"
        )


def refuse_unlisted(problem: Problem, run: Run, is_listed: bool) -> None:
    if problem.wiring is not None and insists(run) and not is_listed:
        raise InputError(
            "under the model dc an outage can help, so the method exact must list every state, and there are too many; "
            "the method auto samples them"
        )


def insists(run: Run) -> bool:
    """Whether an answer is to be exact, or else only bounded."""
    return run.settings.method == "exact"


def is_crude(run: Run) -> bool:
    """Whether there are to be plain samples and nothing else, as a check on all the rest."""
    return run.settings.method == "crude"


def counts_thresholds(problem: Problem, measure: Measure) -> bool:
    """Whether the measure can be had by counting, with no look into the states."""
    return measure == "reliability" and problem.year is None and problem.wiring is None


def shares_plain_samples(run: Run) -> bool:
    """Whether to try one set of plain samples for many demands, before a curve for each."""
    settings = run.settings
    return settings.scenarios is None and settings.method in ("auto", "crude") and settings.rel_error is None


def name_without_samples(run: Run) -> str:
    """What a result calls its method where the one that was asked for finds nothing to draw."""
    return "exact" if tries_exact(run) else run.settings.method


def batch_method(run: Run, count: int) -> str | None:
    """By which `count` networks are solved together, if at all."""
    settings = run.settings
    if settings.scenarios is not None or settings.model == "dc" or _is_decomposition_fixed(run):
        return None
    if is_crude(run):
        return "crude" if settings.rel_error is None else None
    return settings.method if settings.method in ("auto", "importance", "exact") and count >= _FEWEST_TOGETHER else None


def split_of(question: Question, watched: Integers, run: Run) -> Split:
    """The pieces to sample. Rounds and splits are those of the user's own network."""
    method = run.settings.method
    if is_crude(run) or (_is_decomposition_fixed(run) and method != "rare"):
        return Split([question])
    splitter = splitter_of(question, run, bounds.QUICK_TABLES_WORK * (method == "auto"))
    if splitter is None or is_too_late(question.problem, run):
        return Split([question])
    split = splitter.exactly()
    return splitter.nearly(watched) if split.pieces and method == "auto" else split


def warn_of_unused_options(run: Run) -> None:
    if _is_decomposition_fixed(run) and run.settings.method in ("crude", "exact", "rare"):
        run.warn(f"rounds and splits have no effect on the method {run.settings.method}")


def experiment_for(question: Question, watched: Integers, run: Run, stratify: bool) -> Ready:
    """For one piece. Without `stratify`, `auto` samples the open rectangles by importance sampling."""
    method = run.settings.method
    if is_crude(run):
        return _crude(question, watched, run)
    may_repair = (
        is_large_grid(question.problem) if method == "rare" else method == "auto" and not _is_decomposition_fixed(run)
    )
    if may_repair and (by_repair := _repaired(question, watched, run)):
        return by_repair
    if is_too_late(question.problem, run):
        return CountedAnswer("bounds", no_bounds(question))
    solver = Solver(question)
    if method != "auto":
        return _ESTIMATORS[method](solver, watched, run)
    prepare = rectangles.decomposed if _is_decomposition_fixed(run) else _rectangles_or_cuts
    return prepare("stratified" if stratify else "importance", solver, watched, run)


_ESTIMATORS: dict[str, Callable[[Solver, Integers, Run], Ready]] = {
    "importance": partial(rectangles.decomposed, "importance"),
    "stratified": partial(rectangles.decomposed, "stratified"),
    "rare": by_cuts,
}
"""Each gets one piece of the reduced network, and the points at which precision is judged."""


def source_for(evaluator: Evaluator, run: Run, measure: Measure, by_row: bool, effort: float) -> Source:
    """For a study. `auto` takes plain samples, or tilted ones for the shortfall, unless failure is rare."""
    problem, method = evaluator.problem, run.settings.method
    run.require_key("this analysis is sampled here, which")
    if method in ("importance", "stratified") or _is_decomposition_fixed(run):
        run.warn(
            "rectangles serve one arc at a time; this analysis takes samples that are common to all arcs"
            if problem.year is None
            else "rectangles serve one scenario at a time; with scenarios, the draws follow the likely cuts instead"
        )
    stratified = partial(_stratified_source, run=run, measure=measure, by_row=by_row, effort=effort)
    if not evaluator.is_monotone and not is_crude(run):
        return dc_source(evaluator, run, measure, by_row, effort, stratified)
    may_be_plain = is_crude(run) or (problem.year is None and method != "rare")
    return (_plain_source(evaluator, run, measure, effort) if may_be_plain else None) or stratified(evaluator)


def _stratified_source(evaluator: Evaluator, run: Run, measure: Measure, by_row: bool, effort: float) -> Source:
    problem = evaluator.problem
    if problem.year is not None:
        strata = ScenarioStrata(evaluator, run, measure, by_row=by_row, effort=effort)
        return _stratified(strata)
    rare = partial(rare_sampler, run=run, effort=effort)
    base = evaluator.shortfalls(Outages.alike(problem, problem.top, np.zeros(1, np.int64)))
    if is_large_grid(problem) and not base.any() and (grid := GridStrata(evaluator, run, measure, effort=effort)).all:
        return _stratified(grid)
    return Source(reduced_sampler(problem, run, rare) or rare(problem), base)


def _stratified(strata: Strata) -> Source:
    return Source(sampler := StratifiedSampler(strata), strata.base, steer=sampler.steer)


def _plain_source(evaluator: Evaluator, run: Run, measure: Measure, effort: float) -> Source | None:
    problem, nothing = evaluator.problem, np.zeros(len(evaluator.problem.shares), np.int64)
    plain: FailureSampler = SparseSampler(evaluator)
    is_counted = problem.year is None and (measure == "reliability" or is_crude(run))
    if is_counted and isinstance(evaluator, CircuitEvaluator) and evaluator.solver.question.problem is problem:
        plain = DeviceSampler(evaluator.solver)
    elif suits_devices(evaluator, run):
        plain = YearSampler(evaluator)
    states, samples = failing_pilot(plain, evaluator, run, effort)
    if is_crude(run):
        return Source(plain, nothing)
    is_grid = is_gridlike(problem)
    singles = find_singles(evaluator, run) if is_grid or measure == "shortfall" else None
    share = max(plain.failing_share, singles.none_and_any[1] if singles is not None and is_grid else 0)
    is_rare = share < (_RARE_ON_A_GRID if is_grid else _RARE_FOR_STUDIES)
    if singles is not None and is_large_grid(problem) and not singles.least:
        unexplained = np.count_nonzero(np.diff(singles.incidence(states).indptr) == 0) / samples
        work = plain.work + work_per_state(evaluator, plain.states(64, run.next_key()))  # type: ignore[attr-defined]
        is_rare = is_rare or _needs_cut_sets(
            problem, run, singles.none_and_any[1] + unexplained, unexplained, samples, work
        )
    if is_rare and not run.should_stop():
        return None
    if singles is None:
        return Source(plain, nothing)
    if measure == "shortfall":
        shortfalls = evaluator.shortfalls(states)
        singles = helpful_singles(singles, states, shortfalls, samples)
        mean = max(shortfalls.sum(dtype=float) / samples, float(singles.chances @ singles.shortfalls))
        tilts = find_tilts(evaluator, singles, mean, run)
        plain = SparseSampler(evaluator, tilts, knows_tail=not run.should_stop())
    return Source(plain, nothing + singles.least, singles)


def _needs_cut_sets(problem: Problem, run: Run, failing: float, unexplained: float, samples: int, work: float) -> bool:
    """Whether a grid's fatal pairs cost less than plain samples of `work` each would.

    A pilot of so many `samples` has found that much `failing`, of which some is `unexplained` by single outages.
    """
    error = max((run.settings.rel_error or DECENT_ERROR) * failing, 1e-100)
    needed = 4 * (unexplained + 1 / samples) / error**2 + 4 / error
    return needed * work > search_work(problem) + _PATIENT_WORK


def _is_decomposition_fixed(run: Run) -> bool:
    return run.settings.rounds is not None or run.settings.splits is not None


def _crude(question: Question, watched: Integers, run: Run) -> Ready:
    """On a grid repairs come first. Elsewhere bounds do, and the network's own kernel is the last resort."""
    is_grid = is_gridlike(question.problem)
    if is_grid and (by_repair := _repaired(question, watched, run)):
        return by_repair
    solver = Solver(question)
    if np.array_equal(*question.problem.support):
        return CountedAnswer("crude", bounds.bounds_of(Closing(solver)))
    everything = Partition(Histogram(), whole_space(question.problem, question.smallest), 0)
    by_bounds = screened(solver, everything.open, run)
    if by_bounds is None and not is_grid and (by_repair := _repaired(question, watched, run)):
        return by_repair
    return CountedExperiment("crude", by_bounds or solver, everything, no_bounds(question))


def _repaired(question: Question, watched: Integers, run: Run) -> Ready | None:
    """For `crude`, `auto` or `rare`. None where another kernel or another estimator does better."""
    problem, is_plain = question.problem, is_crude(run)
    arcs, is_grid = len(problem.top), is_gridlike(problem)
    if not has_host() or (is_plain and platform_of() != "cpu") or np.array_equal(*problem.support):
        return None
    if not (is_plain or is_grid or arcs >= _LEAST_ARCS_WITHOUT_STRATA):
        return None
    is_settled = is_grid and (not is_plain or arcs > _MOST_ARCS_OF_A_QUICKER_CIRCUIT)
    if not is_settled and narrow_order(problem.graph, word_type(problem.demand)) is not None:
        return None
    run.report("finding a base flow", 0)
    experiment = RepairedExperiment(question)
    if not is_plain and (certain := experiment.decompose(run)):
        return certain
    pilot = experiment.pilot(run)
    if is_plain:
        return experiment if is_grid or experiment.work < _PATHS_SHARE * paths.WORK_PER_ARC * arcs else None
    # A curve must be resolved at its far end too, but for one that lists its own steps, down to no failure at all.
    judged = pilot.at(np.array([question.smallest if question.points is None else question.largest]))
    found, least = float(judged.fails.value[0]), float(judged.fails.bounds[0, 0])
    is_rare = run.settings.method == "rare" or _needs_cut_sets(
        problem, run, found, found - least, pilot.samples, experiment.work
    )
    if (
        is_rare
        and is_large_grid(problem)
        and not pilot.known.floors.above(np.array(question.smallest))
        and not run.should_stop()
    ):
        strata = GridStrata(experiment.smallest, run, "reliability", thresholds=experiment.thresholds)
        if strata.all:
            return RareExperiment(strata, pilot.known, watched)
    if (run.settings.method == "rare" or found < _RARE_ON_A_GRID) and not run.should_stop():
        return None
    run.announce(pilot.known.summary(question, 1, 1))
    if platform_of() != "cpu":
        error = float(judged.relative_errors()[0])
        asked = run.settings.rel_error and pilot.samples * min(error / run.settings.rel_error, 1e12) ** 2
        return experiment.on_accelerator(run.settings.samples or asked or 0) or experiment
    return experiment if is_grid else experiment.by_bounds(run) or experiment


def _rectangles_or_cuts(method: str, solver: Solver, watched: Integers, run: Run) -> Ready:
    """Rectangles, unless failure is too rare for them and the rare-failure estimator does much better."""
    closing, is_asked = rectangles.first_closing(solver, run), run.settings.rel_error is not None
    known, sampling = bounds.bounds_of(closing), rectangles.sampling_work(solver, run)
    patience, error = _PATIENT_WORK if is_asked else sampling, run.settings.rel_error or DECENT_ERROR
    _, least, undecided = known.at(watched)
    open_points, least, undecided = watched[undecided > 0], least[undecided > 0], undecided[undecided > 0]

    def work_if(unreliability: Floats) -> float:
        """What rectangles would cost at these unreliabilities [open points], to a precision and with few hits."""
        with np.errstate(over="ignore"):
            draws = closing.open_mass / np.maximum(unreliability, 1e-300) * 4 / error
            hits = 1 + np.clip(1 - least / np.maximum(unreliability, 1e-300), 0, 1) / error
            return rectangles.work_per_sample(solver) * float((draws * hits).max(initial=0))

    needed = work_if(least + np.minimum(least, undecided))  # the dearest case: as much fails unseen as is known to
    if needed > patience and not run.should_stop():
        is_surely_rare = is_rare = bool((least + undecided).min() < _SURELY_RARE)
        if not is_surely_rare:
            experiment = over_rectangles(method, solver, closing.partition, known)
            needed, pilot = rectangles.work_needed(experiment, watched, run)
            seen = pilot.at(watched)
            is_rare = seen.fails.value[seen.relative_errors().argmax()] < _RARE_FOR_RECTANGLES
        if is_rare and needed > patience and not run.should_stop():
            rare = RareExperiment(CutStrata(solver, watched, known.ceiling, run), known, watched)
            pilot = rare.so_far(run.alpha)
            found = pilot.at(open_points).fails
            needed = work_if(found.value) if is_surely_rare else needed
            if pilot.samples and pilot.doubt(watched) is None:
                is_better = needed > max(patience, _GUARANTEE * rare.work_for(error / normal_width(run.alpha)))
            elif run.should_stop():  # rectangles would still get one batch, and the narrower interval is to stand
                is_better = work_if(found.ci[1] - found.ci[0]) * error**2 > CHUNK_WORK
            else:  # an estimate that is in doubt, and says so, is still more than rectangles give if they are hopeless
                is_better = needed > _HOPELESS_WORK
            if is_better:
                return rare
    rectangles.close_while_it_pays(closing, run, needed if is_asked else sampling)
    if closing.is_closed:
        return CountedAnswer("exact", bounds.bounds_of(closing))
    return over_rectangles(method, solver, closing.partition, bounds.bounds_of(closing), run)
