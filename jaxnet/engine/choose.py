"""How far to decompose, and when to turn to the rare-failure estimator. Choices rest on work, never on a clock."""

import numpy as np

from jaxnet.exact.bounds import close
from jaxnet.exact.rectangles.closing import Closing
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Floats, Integers
from jaxnet.runtime.run import Run
from jaxnet.sampling.counting.rectangles import CountedAnswer, knowledge_of, over_rectangles
from jaxnet.sampling.rare.experiment import RareExperiment
from jaxnet.stats.estimates import Answer, Experiment
from jaxnet.stats.intervals import normal_width
from jaxnet.stats.stopping import MOST_WORK, pilot_size

FIRST_CLOSING_WORK = 40_000  # enough to close a small network, and not felt beside the start of a process
_PATIENT_WORK = 4_000_000  # about what the rare-failure estimator spends before its first answer
_GUARANTEE = 4  # a guaranteed interval is worth this many times the work of an asymptotic one
_HOPELESS_WORK = 1e14  # years, so that a run of rectangles would see no failure at all
_DECENT_ERROR = 0.02  # what methods are compared at, where no precision is asked for
_RARE = 1e-2  # above this, a draw from a list of cuts costs more than the plain draws that it stands for
_SURELY_RARE = 1e-4  # below this, a pilot of plain draws would see nothing


def chosen(method: str, solver: Solver, watched: Integers, run: Run) -> Experiment | CountedAnswer:
    """Rectangles, unless failure is too rare for them and the rare-failure estimator does much better."""
    closing, is_asked = Closing(solver), run.settings.rel_error is not None
    close(closing, run, FIRST_CLOSING_WORK)
    known, sampling = knowledge_of(closing), sampling_work(solver, run)
    patience = _PATIENT_WORK if is_asked else sampling
    _, least, undecided = known.at(watched)
    open_points, least, undecided = watched[undecided > 0], least[undecided > 0], undecided[undecided > 0]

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
            needed, pilot = work_needed(over_rectangles(method, solver, closing.partition, known), watched, run)
            seen = pilot.at(watched)
            is_rare = seen.fails.value[seen.relative_errors().argmax()] < _RARE
        if is_rare and needed > patience and not run.should_stop():
            rare = RareExperiment(solver, known, watched, run)
            pilot = rare.so_far(run.alpha)
            rare_needed = rare.work_for((run.settings.rel_error or _DECENT_ERROR) / normal_width(run.alpha))
            if is_surely_rare:
                needed = work_if(pilot.at(open_points).fails.value)
            # An estimate that is in doubt, and says so, is still more than rectangles give if they are hopeless.
            if needed > max(patience, _GUARANTEE * rare_needed if pilot.doubt(watched) is None else _HOPELESS_WORK):
                return rare
    close_while_it_pays(closing, run, needed if is_asked else sampling)
    if closing.is_closed:
        return CountedAnswer("exact", knowledge_of(closing))
    return over_rectangles(method, solver, closing.partition, knowledge_of(closing), run)


def close_while_it_pays(closing: Closing, run: Run, sampling: float) -> None:
    """Double the decomposition for as long as the last doubling, repeated, would save more sampling than it costs."""
    asked = run.settings.rel_error is not None
    sampling = min(sampling, MOST_WORK)
    saving = 1.0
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
    narrowing = float(pilot.at(watched).relative_errors().max()) / (run.settings.rel_error or _DECENT_ERROR)
    return pilot.samples * experiment.work * min(narrowing, 1e100) ** 2, pilot


def sampling_work(solver: Solver, run: Run) -> float:
    work = _work_per_sample(solver)
    return work * (run.settings.samples or run.default_samples(work))


def _work_per_sample(solver: Solver) -> float:
    return 0.04 + solver.work + 0.002 * solver.question.problem.graph.arc_count
