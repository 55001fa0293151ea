"""From the name of a method to an answer."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from jaxnet.engine.choose import FIRST_CLOSING_WORK, chosen, close_while_it_pays, sampling_work, work_needed
from jaxnet.engine.pieces import PiecesExperiment, combined, decomposition_of, is_whole, points_of
from jaxnet.exact import bounds
from jaxnet.exact.rectangles.closing import Closing
from jaxnet.exact.rectangles.partition import Partition, whole_space
from jaxnet.exact.rectangles.rounds import decompose_in_rounds
from jaxnet.exact.reduced import Split, splitter_of
from jaxnet.flow.evaluators.choice import is_gridlike
from jaxnet.flow.solver import Solver
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Integers
from jaxnet.network.question import Question
from jaxnet.runtime.run import Run
from jaxnet.sampling.counting.rectangles import (
    CertainBounds,
    CountedAnswer,
    CountedExperiment,
    knowledge_of,
    no_knowledge,
    over_rectangles,
)
from jaxnet.sampling.counting.repaired import RepairedExperiment, repaired
from jaxnet.sampling.counting.screening import screened
from jaxnet.sampling.rare.experiment import RareExperiment, by_cuts
from jaxnet.stats.estimates import Answer, Experiment
from jaxnet.stats.stopping import LEAST_WORK, is_too_late, sample_enough

_MOST_RARE_SAMPLES = 200_000  # nearly every weighted draw fails, so these already give a few parts in a thousand


def answer(question: Question, watched: Integers, run: Run, *, stratify: bool = True) -> Answer:
    """Answer by the method that `run` asks for. Precision is judged at the `watched` points.

    Without `stratify`, `auto` samples the open rectangles by importance sampling.
    """
    method = run.settings.method
    if _is_decomposition_fixed(run) and method in ("crude", "exact", "rare"):
        run.warn(f"rounds and splits have no effect on the method {method}")
    if method == "exact":
        return _exact(question, watched, run)
    run.require_key()
    split = _split(question, watched, run)
    if is_whole(split, question):
        experiment = _prepared(split.pieces[0], watched, run, stratify)
        if isinstance(experiment, CountedAnswer):
            return experiment
        return _sampled(experiment, watched, run, isinstance(experiment, RareExperiment))

    prepared, decompositions = [], []
    for piece in split.pieces:
        with _unannounced(run):
            prepared.append(_prepared(piece, np.unique(points_of(piece, watched)), run, stratify))
            decompositions.append(run.decomposition)
    if prepared and (whole := decomposition_of(question, split, prepared, decompositions)):
        run.announce(whole)
    name = "exact" if method == "auto" else method
    answers: list[Answer] = [each for each in prepared if isinstance(each, CountedAnswer)]
    if len(answers) == len(prepared):
        return combined(name, split, answers)
    is_rare = any(isinstance(each, RareExperiment) for each in prepared)
    return _sampled(PiecesExperiment(name, split, prepared), watched, run, is_rare)


def _is_decomposition_fixed(run: Run) -> bool:
    return run.settings.rounds is not None or run.settings.splits is not None


def _split(question: Question, watched: Integers, run: Run) -> Split:
    """Plain sampling is a check on all the rest, and rounds and splits are those of the user's own network."""
    method = run.settings.method
    if method == "crude" or (_is_decomposition_fixed(run) and method != "rare"):
        return Split([question])
    splitter = splitter_of(question, run, bounds.QUICK_TABLES_WORK * (method == "auto"))
    if splitter is None or is_too_late(question.problem, run):
        return Split([question])
    split = splitter.exactly()
    return splitter.nearly(watched) if split.pieces and method == "auto" else split


def _exact(question: Question, watched: Integers, run: Run) -> Answer:
    splitter = splitter_of(question, run, bounds.EXACT_WORK / 8)
    splitter = None if is_too_late(question.problem, run) else splitter
    split = splitter.exactly(sweep_last=False) if splitter else Split([question])
    work = (math.inf if run.settings.time_limit else bounds.EXACT_WORK) / max(len(split.pieces), 1)
    answers: list[Answer] = [bounds.exact_answer(piece, run, work) for piece in split.pieces]
    found = answers[0] if is_whole(split, question) else combined("exact", split, answers)
    if not is_whole(split, question):
        run.decomposition = None
    if found.method == "bounds" and splitter and not (nearly := splitter.nearly(watched)).pieces:
        other = combined("exact", nearly, [])
        if other.at(watched).relative_errors().max() < found.at(watched).relative_errors().max():
            run.decomposition = None
            return other
    return found


@contextmanager
def _unannounced(run: Run) -> Iterator[None]:
    """A piece's decomposition has bounds that are not the network's, so the user does not get to see it."""
    settings = run.settings
    if (report := settings.progress) is not None:
        run.settings = replace(settings, progress=lambda event: None if event.decomposition else report(event))
    run.decomposition = None
    try:
        yield
    finally:
        run.settings, run.decomposition = settings, None


def _prepared(question: Question, watched: Integers, run: Run, stratify: bool) -> Experiment | CountedAnswer:
    method = run.settings.method
    if method == "crude":
        return _crude(question, run)
    if method == "auto" and not _is_decomposition_fixed(run) and (by_repair := repaired(question, run)):
        return by_repair
    if is_too_late(question.problem, run):
        return CountedAnswer("bounds", no_knowledge(question))
    solver = Solver(question)
    if method != "auto":
        return _ESTIMATORS[method](solver, watched, run)
    prepare = _decomposed if _is_decomposition_fixed(run) else chosen
    return prepare("stratified" if stratify else "importance", solver, watched, run)


def _crude(question: Question, run: Run) -> Experiment | CountedAnswer:
    """On a grid repairs come first. Elsewhere bounds do, and the network's own kernel is the last resort."""
    is_grid = is_gridlike(question.problem)
    if is_grid and (by_repair := repaired(question, run)):
        return by_repair
    solver = Solver(question)
    if np.array_equal(*question.problem.support):
        return CountedAnswer("crude", knowledge_of(Closing(solver)))
    everything = Partition(Histogram(), whole_space(question.problem, question.smallest), 0)
    by_bounds = screened(solver, everything.open, run)
    if by_bounds is None and not is_grid and (by_repair := repaired(question, run)):
        return by_repair
    return CountedExperiment("crude", by_bounds or solver, everything, no_knowledge(question))


def _decomposed(method: str, solver: Solver, watched: Integers, run: Run) -> Experiment | CountedAnswer:
    settings, question = run.settings, solver.question
    if settings.rounds is not None:
        partition = decompose_in_rounds(solver, settings.rounds, settings.splits, run.should_stop)
        if partition.is_full:
            run.warn(f"the decomposition ran out of memory after {partition.splits:,} splits; the rest is sampled")
        common = Histogram.of(np.full(len(partition.open), question.smallest), partition.open.mass)
        return over_rectangles(method, solver, partition, CertainBounds(partition.decided, common, question.never), run)
    closing = Closing(solver)
    if settings.splits is not None:
        while closing.can_advance and closing.splits < settings.splits and not run.should_stop():
            closing.advance(settings.splits - closing.splits, run.should_stop)
            run.report("decomposing", closing.splits, settings.splits)
        if not closing.can_advance and not closing.is_closed and closing.splits < settings.splits and not run.stopped:
            run.warn(f"the decomposition ran out of memory after {closing.splits:,} splits; the rest is sampled")
    else:
        sampling = sampling_work(solver, run)
        bounds.close(closing, run, min(sampling / 4, FIRST_CLOSING_WORK))
        if settings.rel_error is not None and not closing.is_closed:
            sampling = work_needed(
                over_rectangles(method, solver, closing.partition, knowledge_of(closing)), watched, run
            )[0]
        close_while_it_pays(closing, run, sampling)
    return over_rectangles(method, solver, closing.partition, knowledge_of(closing), run)


_ESTIMATORS: dict[str, Callable[[Solver, Integers, Run], Experiment | CountedAnswer]] = {
    "importance": partial(_decomposed, "importance"),
    "stratified": partial(_decomposed, "stratified"),
    "rare": by_cuts,
}
"""Each gets one piece of the reduced network, and the points at which precision is judged."""


def _sampled(experiment: Experiment, watched: Integers, run: Run, is_rare: bool) -> Answer:
    most = {"most": _MOST_RARE_SAMPLES} if is_rare else {}
    return sample_enough(
        run,
        lambda samples, alpha: experiment.sample(run, samples, alpha),
        lambda outcome: (float(outcome.at(watched).relative_errors().max()), outcome.doubt(watched)),
        experiment.work,
        run.default_samples(experiment.work, **most),
        LEAST_WORK * isinstance(experiment, RepairedExperiment),
    )
