"""Screen every way to add two chords to a ring of eight sites, then solve the best few exactly."""

from itertools import combinations

import jaxnet

RING = [(site, (site + 1) % 8) for site in range(8)]
CHORDS = [(one, other) for one, other in combinations(range(8), 2) if 1 < other - one < 7 and (one, other) != (0, 4)]


def design(chords: tuple) -> jaxnet.Network:
    tails, heads = zip(*RING, *chords, strict=True)
    question = {"source": 0, "sink": 4, "demand": 20, "name": str(chords)}
    return jaxnet.from_arrays(tails, heads, 10, failure_probabilities=0.05, directed=False, **question)


def main() -> tuple[jaxnet.Network, list[jaxnet.Network]]:
    designs = [design(chords) for chords in combinations(CHORDS, 2)]
    screened = jaxnet.reliability_many(designs, seed=0)
    # The best estimate is partly luck. Keep every design whose interval reaches the best one's, and look again.
    bar = max(result.ci[0] for result in screened)
    shortlist = [network for network, result in zip(designs, screened, strict=True) if result.ci[1] >= bar]
    exact = {network: jaxnet.reliability(network, method="exact").reliability for network in shortlist}
    print(f"{len(designs)} designs screened, {len(shortlist)} solved exactly:")
    for network in sorted(exact, key=exact.get, reverse=True):
        print(f"chords {network.name}: {exact[network]:.6f}")
    return max(exact, key=exact.get), designs


if __name__ == "__main__":
    main()
