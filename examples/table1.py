"""The experiment of Alexopoulos and Fishman, in the form of their Table 1, on a stand-in for their network."""

import jaxnet

STEPS = [20, 21, 22, 24, 26, 31, 32, 34, 36, 44, 46]


def main() -> jaxnet.Curve:
    network = jaxnet.example("expansion25")
    curve = jaxnet.capacity_curve(network, "3", range(20, 51), method="stratified", rounds=2, samples=65_536, seed=0)
    found = curve.decomposition
    print("This network is a stand-in: the paper's own figure is not reproduced here.")
    print(
        f"Demand {curve.demand}, arc {curve.arc}, N = {curve.samples:,}, {found.rectangles} rectangles after 2 rounds"
    )
    print(f"g_L = {found.bounds[0]:.4f}, g_U = {found.bounds[1]:.4f}, R* = {found.guaranteed_variance_ratio:.2f}\n")
    print(" c  estimate  1e8 x variance  crude/importance  importance/stratified  crude/stratified")
    for point in curve.points:
        if point.capacity in STEPS:
            ratios = point.variance_ratios
            print(
                f"{point.capacity:2} {point.reliability:9.5f} {1e8 * point.std_error**2:15.5f} "
                f"{ratios.crude_to_importance:17.2f} {ratios.importance_to_stratified:22.2f} "
                f"{ratios.crude_to_stratified:17.2f}"
            )
    return curve


if __name__ == "__main__":
    main()
