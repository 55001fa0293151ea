"""How far to decompose into rectangles before the rest is sampled."""

import numpy as np

from jaxnet.exact.bounds import bounds_of, close
from jaxnet.exact.rectangles.closing import Closing
from jaxnet.exact.rectangles.rounds import decompose_in_rounds
from jaxnet.flow.solver import Solver
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Integers
from jaxnet.runtime.run import Run
from jaxnet.sampling.counting.rectangles import over_rectangles
from jaxnet.stats.counts import CertainBounds, CountedAnswer
from jaxnet.stats.estimates import Answer, Experiment
from jaxnet.stats.stopping import DECENT_ERROR, MOST_WORK, pilot_size
from jaxnet.tuning import tuning

_FIRST_CLOSING_WORK = 40_000  # enough to close a small network, and not felt beside the start of a process


def first_closing(solver: Solver, run: Run, most_work: float = np.inf) -> Closing:
    closing = Closing(solver)
    close(closing, run, min(most_work, _FIRST_CLOSING_WORK if tuning().closing else 1))
    return closing


def decomposed(method: str, solver: Solver, watched: Integers, run: Run) -> Experiment | CountedAnswer:
    settings, question = run.settings, solver.question
    if settings.rounds is not None:
        partition = decompose_in_rounds(solver, settings.rounds, settings.splits, run.should_stop)
        if partition.is_full:
            run.warn(f"the decomposition ran out of memory after {partition.splits:,} splits; the rest is sampled")
        common = Histogram.of(np.full(len(partition.open), question.smallest), partition.open.mass)
        return over_rectangles(method, solver, partition, CertainBounds(partition.decided, common, question.never), run)
    if settings.splits is not None:
        closing = Closing(solver)
        while closing.can_advance and closing.splits < settings.splits and not run.should_stop():
            closing.advance(settings.splits - closing.splits, run.should_stop)
            run.report("decomposing", closing.splits, settings.splits)
        if not closing.can_advance and not closing.is_closed and closing.splits < settings.splits and not run.stopped:
            run.warn(f"the decomposition ran out of memory after {closing.splits:,} splits; the rest is sampled")
    else:
        sampling = sampling_work(solver, run)
        closing = first_closing(solver, run, sampling / 4)
        if settings.rel_error is not None and not closing.is_closed:
            sampling = work_needed(
                over_rectangles(method, solver, closing.partition, bounds_of(closing)), watched, run
            )[0]
        close_while_it_pays(closing, run, sampling)
    return over_rectangles(method, solver, closing.partition, bounds_of(closing), run)


def close_while_it_pays(closing: Closing, run: Run, sampling: float) -> None:
    """Double the decomposition for as long as the last doubling, repeated, would save more sampling than it costs."""
    asked = run.settings.rel_error is not None
    sampling = min(sampling, MOST_WORK)
    saving = float(tuning().closing)
    while closing.can_advance and closing.work < sampling * saving / 2 and not run.should_stop():
        before = closing.open_mass
        close(closing, run, 2 * closing.work + 1)
        left = closing.open_mass / before
        # Variance falls at least as fast as the open mass, and the finer strata take off about as much again.
        saving, sampling = 1 - left**2, sampling * left if asked else sampling


def work_needed(experiment: Experiment | CountedAnswer, watched: Integers, run: Run) -> tuple[float, Answer]:
    """What the precision asked for, or else a decent one, would cost, going by a pilot that serves nothing else."""
    if isinstance(experiment, CountedAnswer):
        return 0, experiment
    pilot = experiment.sample(run, pilot_size(experiment.work), run.alpha)
    narrowing = float(pilot.at(watched).relative_errors().max()) / (run.settings.rel_error or DECENT_ERROR)
    return pilot.samples * experiment.work * min(narrowing, 1e100) ** 2, pilot


def sampling_work(solver: Solver, run: Run) -> float:
    work = work_per_sample(solver)
    return work * (run.settings.samples or run.default_samples(work))


def work_per_sample(solver: Solver) -> float:
    return 0.04 + solver.work + 0.002 * solver.question.problem.graph.arc_count
