"""Which kernel looks into a problem's states."""

from jaxnet.flow.choice import narrow_order
from jaxnet.flow.evaluators.by_circuit import CircuitEvaluator
from jaxnet.flow.evaluators.by_repair import RepairEvaluator
from jaxnet.flow.evaluators.by_repair_in_scenarios import ScenarioRepairEvaluator
from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.flow.repairer import has_host
from jaxnet.flow.shapes import word_type
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Problem
from jaxnet.network.question import about_network
from jaxnet.tuning import tuning

_LEAST_ARCS_OF_A_GRID = 400  # below this, rectangles and circuits do better than single outages and repairs
_ARCS_PER_OUTAGE = 20  # at least, on average: a repair's cost follows the outages, so it pays where they are few
_MOST_ARCS_OF_A_CIRCUIT = 8000  # the circuit for every arc takes seconds to build there, and cannot be interrupted
_MOST_ARCS_LAID_OUT = 700  # measured: beyond, setting every arc for its scenario takes as long as a repair


def is_gridlike(problem: Problem) -> bool:
    return problem.year is None and has_few_outages(problem)


def is_large_grid(problem: Problem) -> bool:
    """Whether sweeps and searches over all of its arcs cost far more than its outages do."""
    return has_few_outages(problem) and (len(problem.top) > _MOST_ARCS_LAID_OUT or tuning().repairs) and has_host()


def has_few_outages(problem: Problem) -> bool:
    """Whether the network is large and nearly all of it works, so that a state is best told by its outages."""
    arcs = len(problem.top)
    outages = arcs - problem.probabilities[range(arcs), problem.top].sum()
    return tuning().repairs or (arcs >= _LEAST_ARCS_OF_A_GRID and bool(outages * _ARCS_PER_OUTAGE <= arcs))


def evaluator_for(problem: Problem) -> Evaluator:
    if problem.wiring is not None:
        from jaxnet.flow.evaluators.by_dc import DcEvaluator  # SciPy is slow to import

        return DcEvaluator(problem, evaluator_for)
    most = _MOST_ARCS_OF_A_CIRCUIT if problem.year is None else _MOST_ARCS_LAID_OUT
    is_large = has_host() and (has_few_outages(problem) or len(problem.top) > most)
    order = None if is_large else narrow_order(problem.graph, word_type(problem.demand))
    if order is not None:
        return CircuitEvaluator(Solver(about_network(problem)), order)
    return RepairEvaluator(problem) if problem.year is None else ScenarioRepairEvaluator(problem)
