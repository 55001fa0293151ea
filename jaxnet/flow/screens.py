"""When a sandwich kernel is worth its survey."""

from typing import Any

import numpy as np

from jaxnet.flow.choice import Kernel, Request, planned, work_per_flow
from jaxnet.flow.kernels.circuit import Circuit
from jaxnet.flow.layouts.survey import Pilot
from jaxnet.network.graph import Graph

_LEAST_ARCS, _MOST_ARCS = 64, 12_000  # fewer are quick by any kernel, and more leave a survey too few states
_GATES_PER_ARC = 64  # bounds take up to about half as many, so a smaller circuit is left alone
_SURVEY_SHARE = 0.15  # of the flows that are to come, which is all that is lost if the bounds do not meet
_MOST_SURVEY_WORK = 400_000  # a short wait
_LEAST_GAIN = 1.3  # a margin for the errors of nominal work, which on the whole overrates a sandwich's


def may_gain(kernel: Kernel, graph: Graph) -> bool:
    """Whether any sandwich could replace `kernel`."""
    is_narrow = isinstance(kernel.program, Circuit) and kernel.program.gate_count <= _GATES_PER_ARC * graph.arc_count
    return not is_narrow and kernel.on_cpu and _LEAST_ARCS <= graph.arc_count <= _MOST_ARCS


def survey_work(work_to_come: float) -> float:
    return min(_SURVEY_SHARE * work_to_come, _MOST_SURVEY_WORK)


def better_sandwich(graph: Graph, pilot: Pilot, limit: int, dtype: np.dtype[Any], rival_work: float) -> Kernel | None:
    """One that clearly beats a rival which takes `rival_work` a state."""
    found = planned("sandwich", Request(graph, dtype, None, "cpu", demand=limit, pilot=pilot))
    return found if found is not None and _LEAST_GAIN * work_per_flow(found, dtype) < rival_work else None
