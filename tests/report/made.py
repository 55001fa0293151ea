"""Results with chosen figures, made without computing anything."""

from jaxnet import results

AWKWARD = ["=A1", "[red]", "$x$", "$\\nope{$", "<b>&", "\x1b[2J\n", "_hidden"]


def figures(failure, error=0.0, interval=None):
    ci, bounds = (max(failure - 2 * error, 0), failure + 2 * error), (failure / 2, min(1, failure * 2 + 3 * error))
    bounds = bounds if error else ci
    return {
        "reliability": 1 - failure,
        "unreliability": failure,
        "std_error": error,
        "ci": (1 - ci[1], 1 - ci[0]),
        "unreliability_ci": ci,
        "bounds": (1 - bounds[1], 1 - bounds[0]),
        "unreliability_bounds": bounds,
        "interval": interval or ("guaranteed" if error else "exact"),
    }


def run(**changes):
    return {"method": "crude", "samples": 1000, "seed": 3, "demand": 5, "confidence": 0.95} | changes


def reliability(failure, error=0.0, interval=None, **changes):
    return results.Reliability(**figures(failure, error, interval), **run(**changes))


def curve(failures, relative_error=0.01, arc="a", **changes):
    """`failures` maps each capacity to its unreliability."""
    points = (results.CapacityPoint(capacity=c, **figures(q, q * relative_error)) for c, q in failures.items())
    return results.Curve(arc=arc, points=tuple(points), **run(**changes))


def distribution(failures):
    points = (results.DemandPoint(demand=demand, **figures(q, q / 100)) for demand, q in failures.items())
    means = dict.fromkeys(("mean_flow", "expected_shortfall", "shortfall_cvar"), 1.5)
    errors = {f"{name}_std_error": 0.01 for name in means}
    return results.Distribution(points=tuple(points), cvar_level=0.95, **means, **errors, **run())


def ranking(names, ranks=None):
    arcs = (
        results.ArcGain(rank=rank, arc=name, gain=0.1 / rank, std_error=0.001, ci=(0.09 / rank, 0.11 / rank))
        for name, rank in zip(names, ranks or range(1, len(names) + 1), strict=True)
    )
    return results.Ranking(add=1, before=results.Estimate(**figures(0.2, 0.01)), arcs=tuple(arcs), **run())


def plan(additions):
    before, after = (results.Estimate(**figures(failure, 0.01)) for failure in (0.2, 0.1))
    spent = {"budget": 9, "cost": sum(additions.values()), "gain": 0.1, "gain_std_error": 0.014}
    return results.Plan(additions=additions, before=before, after=after, **spent, **run())


def unserved(value, error=0.0, weight=None):
    sums = {} if weight is None else {"total_weight": weight, "eue": value * weight, "eue_std_error": error * weight}
    spread = {"std_error": error, "ci": (max(value - 2 * error, 0), value + 2 * error)}
    return {"expected_shortfall": value, "interval": "asymptotic" if error else "exact", **spread, **sums}


def yearly(failure, error=0.0, weight=8760):
    return figures(failure, error) | {
        "total_weight": weight,
        "lole": failure * weight,
        "lole_std_error": error * weight,
    }


def shortfall(at_risk, value=2.5, error=0.1, weight=None, **changes):
    """`at_risk` maps each node to its chance, worst first."""
    nodes = (results.NodeAtRisk(node=node, at_risk=chance, std_error=chance / 20) for node, chance in at_risk.items())
    return results.Shortfall(nodes=tuple(nodes), **unserved(value, error, weight), **run(**changes))


def hours(failures, label="hour"):
    """A reliability with one row for each of `failures`."""
    each = (
        results.ScenarioReliability(
            row=row,
            labels={label: str(row)},
            weight=1.0,
            unreliability=q,
            std_error=q / 8,
            unreliability_ci=(q / 2, q * 1.5),
        )
        for row, q in enumerate(failures, 1)
    )
    mean = sum(failures) / len(failures)
    return results.Reliability(each=tuple(each), **yearly(mean, mean / 50, len(failures)), **run())


def credit(value, ci):
    return results.Credit(arc="a", capacity=450, credit=value, ci=ci, before=results.Estimate(**yearly(1e-3)), **run())


def shortfall_curve(shortfalls, weight=None):
    points = (results.ShortfallPoint(capacity=c, **unserved(s, s / 30, weight)) for c, s in shortfalls.items())
    return results.Curve(arc="a", points=tuple(points), measure="shortfall", **run())
