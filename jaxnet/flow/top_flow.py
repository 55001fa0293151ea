"""The maximum flow with everything at its top level, to the last decimal."""

from decimal import ROUND_UP, Context, Decimal

from jaxnet.flow.max_flow import max_flow
from jaxnet.flow.solver import Solver
from jaxnet.network import values
from jaxnet.network.building.builder import ScenarioBuilder
from jaxnet.network.layout import lay_out
from jaxnet.network.model import Network
from jaxnet.network.problem import build_problem
from jaxnet.network.question import about_network
from jaxnet.network.scenarios import Scenarios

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


def top_flow_in(network: Network, scenarios: Scenarios) -> Decimal:
    """At least that of any scenario, to three digits."""
    stated = [level for component in network.components for level in component.capacities]
    stated += [amount for node in network.nodes for amount in (node.supply, node.demand) if amount]
    columns = [*scenarios.capacities.values(), *scenarios.supplies.values(), *scenarios.demands.values()]
    columns += [] if scenarios.demand is None else [scenarios.demand]
    beyond = 2 * (sum(float(each) for each in stated if each.is_finite()) + sum(float(each.max()) for each in columns))
    problem = ScenarioBuilder(network, scenarios, total=Decimal(f"{beyond or 1:.1e}")).problem()
    flow = int(Solver(about_network(problem)).flows(problem.capacities[None, :, -1])[0])
    if flow == problem.demand:
        return values.UNLIMITED
    return Context(prec=3, rounding=ROUND_UP).divide(*(flow * problem.unit).as_integer_ratio())
