"""Counts in the open part of a partition: the experiment of crude, importance and stratified."""

from jaxnet.exact.rectangles.partition import Partition
from jaxnet.flow.solver import Solver
from jaxnet.runtime.run import MOST_BY_DEFAULT, Run
from jaxnet.sampling.counting.counter import Counter
from jaxnet.sampling.counting.screening import screened
from jaxnet.stats.counts import CertainBounds, CountedAnswer, Tally


class CountedExperiment:
    """Draws from the open rectangles of `partition`."""

    default_samples, least_work = MOST_BY_DEFAULT, 0.0

    def __init__(self, method: str, solver: Solver, partition: Partition, known: CertainBounds) -> None:
        self._method, self._known = method, known
        self._counter = Counter(solver, partition.open, stratified=method == "stratified")
        self.work = self.sharded_work = self._counter.work

    def sample(self, run: Run, samples: int, alpha: float) -> CountedAnswer:
        tally = Tally()
        for size in run.portions(samples, self._counter.replicate_size):
            for part in filter(None, (size - size % 2, size % 2)):
                tally += self._counter.count(part, run.next_key())
        return CountedAnswer(self._method, self._known, tally, alpha)


def over_rectangles(
    method: str, solver: Solver, partition: Partition, known: CertainBounds, announce_to: Run | None = None
) -> CountedExperiment | CountedAnswer:
    """The experiment on the open rectangles, or the answer if there are none. Only a pilot goes unannounced."""
    if announce_to is not None:
        announce_to.announce(known.summary(solver.question, partition.splits, len(partition.open)))
        solver = screened(solver, partition.open, announce_to) or solver
    return CountedExperiment(method, solver, partition, known) if len(partition.open) else CountedAnswer(method, known)
