"""The distribution of one arc's threshold, by counting: the door of the engine for a problem without scenarios."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from jaxnet.engine import choose
from jaxnet.engine.pieces import PiecesExperiment, combined, decomposition_of, is_whole, points_of
from jaxnet.exact import bounds
from jaxnet.exact.reduced import Split, splitter_of
from jaxnet.network.problem import Integers
from jaxnet.network.question import Question, is_connected
from jaxnet.runtime.run import Run
from jaxnet.runtime.sharding import share_of
from jaxnet.stats.counts import CountedAnswer
from jaxnet.stats.estimates import Answer, Experiment
from jaxnet.stats.stopping import is_too_late, sample_enough
from jaxnet.tuning import tuning


def thresholds(question: Question, watched: Integers, run: Run, *, stratify: bool = True) -> Answer:
    """Answer by the method that `run` asks for. Precision is judged at the `watched` points.

    Without `stratify`, `auto` samples the open rectangles by importance sampling.
    """
    if not is_connected(question.problem, question.arc):
        return bounds.certain_failure(question)
    choose.warn_of_unused_options(run)
    if choose.insists(run):
        return _exact(question, watched, run)
    run.require_key()
    split = choose.split_of(question, watched, run)
    if is_whole(split, question):
        experiment = choose.experiment_for(split.pieces[0], watched, run, stratify)
        return experiment if isinstance(experiment, CountedAnswer) else _sampled(experiment, watched, run)

    prepared, decompositions = [], []
    for piece in split.pieces:
        with _unannounced(run):
            prepared.append(choose.experiment_for(piece, np.unique(points_of(piece, watched)), run, stratify))
            decompositions.append(run.decomposition)
    if prepared and (whole := decomposition_of(question, split, prepared, decompositions)):
        run.announce(whole)
    name = choose.name_without_samples(run)
    answers: list[Answer] = [each for each in prepared if isinstance(each, CountedAnswer)]
    if len(answers) == len(prepared):
        return combined(name, split, answers)
    return _sampled(PiecesExperiment(name, split, prepared), watched, run)


def _exact(question: Question, watched: Integers, run: Run) -> Answer:
    splitter = splitter_of(question, run, tuning().exact_work / 8)
    splitter = None if is_too_late(question.problem, run) else splitter
    split = splitter.exactly(sweep_last=False) if splitter else Split([question])
    work = (math.inf if run.settings.time_limit else tuning().exact_work) / max(len(split.pieces), 1)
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


def _sampled(experiment: Experiment, watched: Integers, run: Run) -> Answer:
    return sample_enough(
        run,
        lambda samples, alpha: experiment.sample(run, samples, alpha),
        lambda outcome: (float(outcome.at(watched).relative_errors().max()), outcome.doubt(watched)),
        experiment.work,
        run.default_samples(experiment.work, experiment.default_samples, share_of(experiment, experiment.work)),
        experiment.least_work,
    )
