"""From the name of a method to an answer."""

import math

import numpy as np

from jaxnet.decomposition.closing import Closing
from jaxnet.decomposition.histogram import Histogram
from jaxnet.decomposition.rectangles import Partition, whole_space
from jaxnet.decomposition.rounds import decompose_in_rounds
from jaxnet.estimation import exact
from jaxnet.estimation.choice import FIRST_CLOSING_WORK, chosen, close_while_it_pays, sampling_work, work_needed
from jaxnet.estimation.estimates import Answer, Experiment
from jaxnet.estimation.rare import RareExperiment
from jaxnet.estimation.rectangle_counts import (
    CountedAnswer,
    CountedExperiment,
    Knowledge,
    knowledge_of,
    no_knowledge,
    over_rectangles,
)
from jaxnet.estimation.run import Run
from jaxnet.estimation.stopping import sample_enough
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Integers
from jaxnet.network.question import Question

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
        return exact.exact_answer(question, run, math.inf if settings.time_limit else exact.EXACT_WORK)
    run.require_key()
    is_free = method == "auto" and not is_decomposition_fixed
    if is_free and (solved := exact.by_tables(question, run, exact.QUICK_TABLES_WORK)):
        return solved

    solver = Solver(question)
    if method == "auto":
        method = "stratified" if stratify else "importance"
    if method == "crude":
        experiment = _crude(solver)
    elif method == "rare":
        experiment = _rare(solver, watched, run)
    else:
        experiment = (chosen if is_free else _decomposed)(method, solver, watched, run)
    return experiment if isinstance(experiment, CountedAnswer) else _sampled(experiment, watched, run)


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
        partition = decompose_in_rounds(solver, settings.rounds, settings.splits, run.should_stop)
        if partition.is_full:
            run.warn(f"the decomposition ran out of memory after {partition.splits:,} splits; the rest is sampled")
        common = Histogram.of(np.full(len(partition.open), question.smallest), partition.open.mass)
        return over_rectangles(method, solver, partition, Knowledge(partition.decided, common, question.never), run)
    closing = Closing(solver)
    if settings.splits is not None:
        while closing.can_advance and closing.splits < settings.splits and not run.should_stop():
            closing.advance(settings.splits - closing.splits)
            run.report("decomposing", closing.splits, settings.splits)
    else:
        sampling = sampling_work(solver, run)
        exact.close(closing, run, min(sampling / 4, FIRST_CLOSING_WORK))
        if settings.rel_error is not None and not closing.is_closed:
            sampling = work_needed(
                over_rectangles(method, solver, closing.partition, knowledge_of(closing)), watched, run
            )[0]
        close_while_it_pays(closing, run, sampling)
    return over_rectangles(method, solver, closing.partition, knowledge_of(closing), run)


def _sampled(experiment: Experiment, watched: Integers, run: Run) -> Answer:
    most = {"most": _MOST_RARE_SAMPLES} if isinstance(experiment, RareExperiment) else {}
    return sample_enough(
        run,
        lambda samples, risk: experiment.sample(run, samples, risk),
        lambda outcome: (float(outcome.at(watched).relative_errors().max()), outcome.doubt(watched)),
        experiment.work,
        run.default_samples(experiment.work, **most),
    )
