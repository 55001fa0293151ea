"""A sweep over the nodes that keeps the distribution of the cuts' capacities."""
