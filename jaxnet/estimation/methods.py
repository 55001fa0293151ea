"""The methods, and the choice among them. Every choice is made on work counted, never on time taken."""

import math

import numpy as np

from jaxnet.decomposition.closing import Closing
from jaxnet.decomposition.histogram import Histogram
from jaxnet.decomposition.rectangles import Partition, whole_space
from jaxnet.decomposition.rounds import decompose_in_rounds
from jaxnet.decomposition.tables import CutTables
from jaxnet.estimation.counted import CountedAnswer, CountedExperiment, Knowledge
from jaxnet.estimation.estimates import Answer, Experiment
from jaxnet.estimation.rare import RareExperiment
from jaxnet.estimation.run import Run
from jaxnet.estimation.stopping import MOST_WORK, pilot_size, sample_enough
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Floats, Integers
from jaxnet.network.question import Question

QUICK_TABLES_WORK = 300_000
EXACT_WORK = 8_000_000
_FIRST_CLOSING_WORK = 40_000
_PATIENT_WORK = 2_000_000  # a guaranteed interval is worth this much waiting
_DECENT_ERROR = 0.02
_HOPELESS_WORK = 1e14
_RARE, _SURELY_RARE = 1e-2, 1e-4
_MOST_RARE_SAMPLES = 200_000


def answer(question: Question, watched: Integers, run: Run, *, stratify: bool = True) -> Answer:
    """Answer by the method that `run` asks for. Precision is judged at the `watched` points.

    Without `stratify`, `auto` samples the open rectangles by importance sampling.
    """
    settings = run.settings
    method, is_decomposition_fixed = settings.method, settings.rounds is not None or settings.splits is not None
    if is_decomposition_fixed and method in ("crude", "exact", "rare"):
        run.warn(f"rounds and splits have no effect on the method {method}")
    if method == "exact":
        return exact_answer(question, run, math.inf if settings.time_limit else EXACT_WORK)
    run.require_key()
    if method == "auto" and not is_decomposition_fixed and (solved := by_tables(question, run, QUICK_TABLES_WORK)):
        return solved

    solver = Solver(question)
    experiment: Experiment | Answer
    if method == "crude":
        experiment = _crude(solver)
    elif method == "rare":
        experiment = _rare(solver, watched, run)
    elif method == "auto" and not is_decomposition_fixed:
        experiment = _chosen("stratified" if stratify else "importance", solver, watched, run)
    else:
        experiment = _decomposed("stratified" if method == "auto" else method, solver, watched, run)
    if isinstance(experiment, CountedAnswer):
        return experiment
    return _sampled(experiment, watched, run)  # type: ignore[arg-type]


def by_tables(question: Question, run: Run, work: float) -> CountedAnswer | None:
    """The exact answer, if cut tables give it for about `work`."""
    return _sweep(CutTables(question), run, work)


def exact_answer(question: Question, run: Run, work: float) -> CountedAnswer:
    """Cut tables and closing bounds take turns until one is through. Past `work` there are only the bounds."""
    tables, share = CutTables(question), min(work, QUICK_TABLES_WORK)
    if solved := _sweep(tables, run, share):
        return solved
    closing = Closing(Solver(question))
    while True:
        _close(closing, run, min(share, work - tables.work))
        if closing.is_closed:
            return CountedAnswer("exact", knowledge_of(closing))
        share *= 2
        if solved := _sweep(tables, run, min(share, work - closing.work)):
            return solved
        if run.should_stop() or share > 2 * work or not (tables.can_advance or closing.can_advance):
            break
    known = knowledge_of(closing)
    run.stopped = run.stopped or "work-limit"
    run.decomposition = known.summary(closing.partition, question)
    run.warn("no exact answer within the limits: the bounds are certain, and the estimate is only their midpoint")
    return CountedAnswer("bounds", known)


def certain_failure(question: Question) -> CountedAnswer:
    return CountedAnswer("exact", Knowledge(whole_space(question.problem, question.never).histogram))


def knowledge_of(closing: Closing) -> Knowledge:
    partition = closing.partition
    return Knowledge(partition.decided, partition.open.histogram, int(closing.worst_threshold))


def no_knowledge(question: Question) -> Knowledge:
    return Knowledge(Histogram(), whole_space(question.problem, question.smallest).histogram, question.never)


def _crude(solver: Solver) -> Experiment | CountedAnswer:
    question = solver.question
    if np.array_equal(*question.problem.support):
        return CountedAnswer("crude", knowledge_of(Closing(solver)))
    everything = Partition(Histogram(), whole_space(question.problem, question.smallest), 0)
    return CountedExperiment("crude", solver, everything, no_knowledge(question))


def _rare(solver: Solver, watched: Integers, run: Run) -> Experiment | CountedAnswer:
    known = knowledge_of(Closing(solver))
    return RareExperiment(solver, known, watched, run) if known.floors.total else CountedAnswer("rare", known)


def _decomposed(method: str, solver: Solver, watched: Integers, run: Run) -> Experiment | CountedAnswer:
    settings, question = run.settings, solver.question
    if settings.rounds is not None:
        partition, _ = decompose_in_rounds(solver, settings.rounds, settings.splits, run.should_stop)
        if settings.rounds and partition.splits != settings.splits and partition.open.lower.size >= 2**27:
            run.warn(f"the decomposition ran out of memory after {partition.splits:,} splits; the rest is sampled")
        common = Histogram.of(np.full(len(partition.open), question.smallest), partition.open.mass)
        return _over(method, solver, partition, Knowledge(partition.decided, common, question.never), run)
    closing = Closing(solver)
    if settings.splits is not None:
        while closing.can_advance and closing.splits < settings.splits and not run.should_stop():
            closing.advance(settings.splits - closing.splits)
            run.report("decomposing", closing.splits, settings.splits)
    else:
        sampling = _sampling_work(solver, run)
        _close(closing, run, min(sampling / 4, _FIRST_CLOSING_WORK))
        if settings.rel_error is not None and not closing.is_closed:
            sampling = _work_needed(_over(method, solver, closing.partition, knowledge_of(closing)), watched, run)[0]
        _close_while_it_pays(closing, run, sampling)
    return _over(method, solver, closing.partition, knowledge_of(closing), run)


def _chosen(method: str, solver: Solver, watched: Integers, run: Run) -> Experiment | CountedAnswer:
    """Rectangles, unless failure is too rare for them and the rare-failure estimator does much better."""
    closing, is_asked = Closing(solver), run.settings.rel_error is not None
    _close(closing, run, _FIRST_CLOSING_WORK)
    known, sampling = knowledge_of(closing), _sampling_work(solver, run)
    patience = _PATIENT_WORK if is_asked else sampling
    _, least, undecided = known.at(watched)
    open_points, least, undecided = (each[undecided > 0] for each in (watched, least, undecided))

    def work_if(unreliability: Floats) -> float:
        """What rectangles would cost at these unreliabilities [open points], to a precision and with few hits."""
        error = run.settings.rel_error or _DECENT_ERROR
        with np.errstate(over="ignore"):
            draws = closing.open_mass / np.maximum(unreliability, 1e-300) * 4 / error
            hits = 1 + np.clip(1 - least / np.maximum(unreliability, 1e-300), 0, 1) / error
            return _work_per_sample(solver) * float((draws * hits).max(initial=0))

    needed = work_if(least + np.minimum(least, undecided))  # the dearest case: as much fails unseen as is known to
    if needed > patience and not run.should_stop():
        is_surely_rare = is_rare = bool((least + undecided).min() < _SURELY_RARE)
        if not is_surely_rare:
            needed, pilot = _work_needed(_over(method, solver, closing.partition, known), watched, run)
            seen = pilot.at(watched)
            is_rare = seen.fails.value[seen.relative_errors().argmax()] < _RARE
        if is_rare and needed > patience and not run.should_stop():
            rare = RareExperiment(solver, known, watched, run)
            rare_needed, pilot = _work_needed(rare, watched, run)
            if is_surely_rare:
                needed = work_if(pilot.at(open_points).fails.value)
            # An estimate that is in doubt, and says so, is still more than rectangles give if they are hopeless.
            if needed > max(patience, 4 * rare_needed if pilot.doubt(watched) is None else _HOPELESS_WORK):
                return rare
    _close_while_it_pays(closing, run, needed if is_asked else sampling)
    if closing.is_closed:
        return CountedAnswer("exact", knowledge_of(closing))
    return _over(method, solver, closing.partition, knowledge_of(closing), run)


def _over(
    method: str, solver: Solver, partition: Partition, known: Knowledge, announce_to: Run | None = None
) -> Experiment | CountedAnswer:
    if announce_to is not None:
        announce_to.announce(known.summary(partition, solver.question))
    return CountedExperiment(method, solver, partition, known) if len(partition.open) else CountedAnswer(method, known)


def _sampled(experiment: Experiment, watched: Integers, run: Run) -> Answer:
    most = {"most": _MOST_RARE_SAMPLES} if isinstance(experiment, RareExperiment) else {}
    return sample_enough(
        run,
        lambda samples, risk: experiment.sample(run, samples, risk),
        lambda outcome: (float(outcome.at(watched).relative_errors().max()), outcome.doubt(watched)),
        experiment.work,
        run.default_samples(experiment.work, **most),
    )


def _work_per_sample(solver: Solver) -> float:
    return 0.04 + solver.work + 0.002 * solver.question.problem.graph.arc_count


def _sampling_work(solver: Solver, run: Run) -> float:
    work = _work_per_sample(solver)
    return work * (run.settings.samples or run.default_samples(work))


def _work_needed(experiment: Experiment | CountedAnswer, watched: Integers, run: Run) -> tuple[float, Answer]:
    """What the precision asked for, or else a decent one, would cost, going by a pilot that serves nothing else."""
    if isinstance(experiment, CountedAnswer):
        return 0, experiment
    pilot = experiment.sample(run, pilot_size(experiment.work), run.risk)
    narrowing = float(pilot.at(watched).relative_errors().max()) / (run.settings.rel_error or _DECENT_ERROR)
    return pilot.samples * experiment.work * min(narrowing, 1e100) ** 2, pilot


def _sweep(tables: CutTables, run: Run, work: float) -> CountedAnswer | None:
    while tables.can_advance and tables.outlook < work and not run.should_stop():
        tables.advance()
    return None if tables.result is None else CountedAnswer("exact", Knowledge(tables.result))


def _close(closing: Closing, run: Run, work: float) -> None:
    while closing.can_advance and closing.work < work and not run.should_stop():
        closing.advance()
        run.report("decomposing", closing.splits)


def _close_while_it_pays(closing: Closing, run: Run, sampling: float) -> None:
    """Double the decomposition for as long as the last doubling, repeated, would save more sampling than it costs."""
    asked = run.settings.rel_error is not None
    sampling = min(sampling, MOST_WORK)
    saving = 1.0
    while closing.can_advance and closing.work < sampling * saving / 2 and not run.should_stop():
        before = closing.open_mass
        _close(closing, run, 2 * closing.work + 1)
        left = closing.open_mass / before
        # Variance falls at least as fast as the open mass, and the finer strata take off about as much again.
        saving, sampling = 1 - left**2, sampling * left if asked else sampling
