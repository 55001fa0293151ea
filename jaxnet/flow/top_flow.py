"""The maximum flow with everything at its top level, to the last decimal."""

from decimal import Decimal

from jaxnet.flow.max_flow import max_flow
from jaxnet.flow.solver import Solver
from jaxnet.network import values
from jaxnet.network.layout import lay_out
from jaxnet.network.model import Network
from jaxnet.network.problem import build_problem
from jaxnet.network.question import about_network

_FLOAT_DIGITS = 15  # every decimal this short survives a float


def top_flow(network: Network) -> Decimal:
    """A float holds it unless the capacities have many digits. Then it is solved again in whole units."""
    flow = Decimal(str(max_flow(network)))
    if flow.is_infinite() or not flow:
        return flow
    ceiling = values.EXACT.multiply(flow, Decimal("1.001"))
    tops = {component.capacities[-1] for component in network.components} | {*lay_out(network).fixed}
    last_digits = [values.EXACT.normalize(top).as_tuple().exponent for top in tops if 0 < top < ceiling]
    if flow.adjusted() - min(map(int, last_digits)) < _FLOAT_DIGITS - 1:
        return flow
    problem = build_problem(network, Decimal(f"{ceiling:.5e}"))
    units = int(Solver(about_network(problem)).flows(problem.capacities[None, :, -1])[0])
    return values.EXACT.divide(*(units * problem.unit).as_integer_ratio())
