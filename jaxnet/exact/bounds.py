"""Exact answers, by cut tables or by bounds that close."""

from jaxnet.exact.cut_tables.tables import CutTables
from jaxnet.exact.rectangles.closing import Closing
from jaxnet.exact.rectangles.partition import whole_space
from jaxnet.flow.solver import Solver
from jaxnet.network.question import Question
from jaxnet.runtime.run import Run
from jaxnet.stats.counts import CertainBounds, CountedAnswer, no_bounds
from jaxnet.stats.stopping import is_too_late

QUICK_TABLES_WORK = 300_000  # less than compiling one sampler, so a try that fails is hardly felt


def by_tables(question: Question, run: Run, work: float) -> CountedAnswer | None:
    """The exact answer, if cut tables give it for about `work`."""
    return sweep(CutTables(question), run, work)


def exact_answer(question: Question, run: Run, work: float) -> CountedAnswer:
    """Cut tables and closing bounds take turns until one is through. Past `work` there are only the bounds."""
    tables, share = CutTables(question), min(work, QUICK_TABLES_WORK)
    if solved := sweep(tables, run, share):
        return solved
    if is_too_late(question.problem, run):
        return _unfinished(no_bounds(question), run)
    closing = Closing(Solver(question))
    while True:
        close(closing, run, min(share, work - tables.work))
        if closing.is_closed:
            return CountedAnswer("exact", bounds_of(closing))
        share *= 2
        if solved := sweep(tables, run, min(share, work - closing.work)):
            return solved
        if run.should_stop() or share > 2 * work or not (tables.can_advance or closing.can_advance):
            break
    known = bounds_of(closing)
    run.decomposition = known.summary(question, closing.partition.splits, len(closing.partition.open))
    return _unfinished(known, run)


def _unfinished(known: CertainBounds, run: Run) -> CountedAnswer:
    run.stopped = run.stopped or "work-limit"
    run.warn("no exact answer within the limits: the bounds are certain, and the estimate is only their midpoint")
    return CountedAnswer("bounds", known)


def certain_failure(question: Question) -> CountedAnswer:
    return CountedAnswer("exact", CertainBounds(whole_space(question.problem, question.never).histogram))


def bounds_of(closing: Closing) -> CertainBounds:
    partition = closing.partition
    return CertainBounds(partition.decided, partition.open.histogram, int(closing.worst_threshold))


def close(closing: Closing, run: Run, work: float) -> None:
    while closing.can_advance and closing.work < work and not run.should_stop():
        closing.advance(stop=run.should_stop)
        run.report("decomposing", closing.splits)


def sweep(tables: CutTables, run: Run, work: float) -> CountedAnswer | None:
    """Take `tables` further, for as long as they promise to be through within `work`."""
    while tables.can_advance and tables.outlook < work and not run.should_stop():
        tables.advance()
    return None if tables.result is None else CountedAnswer("exact", CertainBounds(tables.result))
