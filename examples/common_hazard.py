"""Failures that share a cause: which duct, or the storm, does most harm, and what independent arcs would hide."""

from dataclasses import replace

import jax
import jax.numpy as jnp

import jaxnet

OWN_CHANCE = 0.002  # that a link fails by itself


def with_risks() -> jaxnet.Network:
    """Two of the three links at each end share a duct, and a storm takes every third link."""
    network = jaxnet.example("dodecahedron")
    arcs = tuple(replace(arc, probabilities=(OWN_CHANCE, 1 - OWN_CHANCE)) for arc in network.arcs)
    risks = [jaxnet.Risk(id="storm", probability=0.005, arcs=tuple(arc.id for arc in arcs[::3]))]
    for end, chance in ((network.source, 0.001), (network.sink, 0.0002)):
        links = [arc.id for arc in arcs if end in (arc.tail, arc.head)]
        risks.append(jaxnet.Risk(id=f"duct-{end}", probability=chance, arcs=tuple(links[:2])))
    return replace(network, arcs=arcs, risks=tuple(risks))


def main() -> tuple[float, float]:
    network, key = with_risks(), jax.random.key(0)
    prepared, links = jaxnet.prepare(network), len(network.arcs)
    solve = jax.jit(jax.value_and_grad(lambda failing: jaxnet.evaluate(prepared, failing, key).unreliability))

    shared, slopes = solve(prepared.failure_probabilities)
    print(f"Unreliability with the shared risks: {shared:.3e}")
    for name, risk, slope in zip(prepared.arcs[links:], network.risks, slopes[links:].tolist(), strict=True):
        print(f"{name:14} slope {slope:.2e}; without it, {risk.probability * slope / float(shared):.0%} less")

    as_often = [
        OWN_CHANCE + sum(risk.probability for risk in network.risks if arc.id in risk.arcs) for arc in network.arcs
    ]
    independent, _ = solve(jnp.array(as_often + [0.0] * len(network.risks)))
    print(f"With independent links that fail just as often: {independent:.3e}")
    return float(shared), float(independent)


if __name__ == "__main__":
    main()
