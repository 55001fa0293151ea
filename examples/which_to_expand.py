"""Which generating unit, and which line, of the IEEE 24-bus system is most worth 50 MW more?"""

import jaxnet


def main() -> dict[str, str]:
    ranking = jaxnet.rank(jaxnet.example("rts24"), add=50, samples=500_000, seed=0)
    print(f"The peak load is not met with probability {ranking.before.unreliability:.4f}.")
    best = {}
    for kind in ("unit", "line"):  # the other arcs stand for loads, which are not for expanding
        print(f"\nrank  {kind:18} gain in reliability")
        arcs = [arc for arc in ranking.arcs if arc.arc.startswith(kind)]
        for arc in arcs[:8]:
            print(f"{arc.rank:4}  {arc.arc:18} {arc.gain:.6f} +- {arc.std_error:.6f}")
        best[kind] = arcs[0].arc
    print("\nEqual ranks are ties. Added capacity fails with its unit, so the most dependable units lead.")
    return best


if __name__ == "__main__":
    main()
